import mpmath
import numpy as np
import pytest
import sympy
from green_references import MISPRINTS, TABLES, closed_form
from numpy.testing import assert_allclose

from shtools_wavelet import SphwaveError, green_closed_form, green_function

t, theta, s = sympy.symbols("t theta s")
SINE = sympy.sqrt(1 - t**2)


def is_zero(expression):
    """Decide exactly, with the logarithm or (π - θ)/sin θ as a second variable."""
    rational = expression.xreplace({sympy.log((1 - t) / 2): s, theta: sympy.pi - s * SINE})
    return not sympy.QQ.frac_field(t, s).from_sympy(sympy.expand_mul(rational))


def residual(n, L):
    def derivative(f):
        return f.diff(t) - f.diff(theta) / SINE

    green, order = green_closed_form(n, L), sympy.Rational(n - 1, 2)
    slope = derivative(green)
    kernel = (order + L) / order * sympy.gegenbauer(L, order, t)
    return (1 - t**2) * derivative(slope) - n * t * slope + L * (L + n - 1) * green + kernel


@pytest.mark.parametrize(("resonant", "count"), [(False, 9), (True, 28)], ids=["table1", "table2"])
def test_corrected_tables_are_reproduced(resonant, count):
    rows = {(n, L): row for (n, L), row in TABLES.items() if (L > 0) == resonant}
    assert len(rows) == count
    for (n, L), row in rows.items():
        assert is_zero(green_closed_form(n, L) - closed_form(n, *row)), (n, L)


@pytest.mark.parametrize(("n", "L"), MISPRINTS)
def test_misprinted_rows_are_not_reproduced(n, L):
    assert not is_zero(green_closed_form(n, L) - closed_form(n, *MISPRINTS[n, L]))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "L"), [(2, 0), (2, 12), (3, 9), (6, 5), (11, 0), (15, 7), (16, 12)])
def test_closed_form_satisfies_its_equation_exactly(n, L):
    assert is_zero(residual(n, L))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "L"), [(2, 0), (2, 40), (3, 1), (9, 0), (15, 12), (16, 12), (64, 3)])
def test_closed_form_agrees_with_the_numerical_function(n, L):
    angles = [1e-4, 0.05, 0.9, 2.0, 3.1, np.pi - 1e-6]
    form = sympy.lambdify(theta, green_closed_form(n, L).subs(t, sympy.cos(theta)), "mpmath")
    with mpmath.workdps(150):
        expected = [float(form(mpmath.mpf(angle))) for angle in angles]
    assert_allclose(green_function(angles, n=n, a=L * (L + n - 1)), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("n", "L", "text"),
    [
        (2, 0, "log(1/2 - t/2) + 1"),
        (2, 2, "-(1 - 3*t**2)*log(1/2 - t/2)/2 + (41*t**2 + 30*t - 7)/20"),
        (3, 2, "t*(3 - 4*t**2)*(pi - theta)/(2*sqrt(1 - t**2)) - (1 - 4*t**2)/12"),
        (4, 0, "log(1/2 - t/2)/3 + (4 - 7*t)/(9*(1 - t))"),
    ],
)
def test_closed_form_prints_compactly(n, L, text):
    assert str(green_closed_form(n, L)) == text


@pytest.mark.parametrize(("n", "L"), [(1, 0), (65, 0), (2.5, 0), (2, -1), (2, 201), (2, True)])
def test_bad_input_is_refused(n, L):
    with pytest.raises(SphwaveError, match="whole number from"):
        green_closed_form(n, L)
