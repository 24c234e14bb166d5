import mpmath
import numpy as np
import pytest
from green_references import OTHER_VALUES, RESONANT_VALUES
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from shtools_wavelet import SphwaveError, green_function
from shtools_wavelet import gegenbauer as gg

ANGLES = np.array([1e-7, 1e-3, 0.3, np.pi / 2, 2.2, np.pi - 1e-4, np.pi])


def hypergeometric(theta, n, a):
    with mpmath.workdps(60):
        order = mpmath.mpf(n - 1) / 2
        root = mpmath.sqrt(order**2 + a)
        scale = -mpmath.gamma(order - root) * mpmath.gamma(order + root) / mpmath.gamma(n)
        x = mpmath.cos(mpmath.mpf(theta) / 2) ** 2
        return complex(scale * mpmath.hyp2f1(order - root, order + root, order + 0.5, x))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "integral"])
def test_reference_values_at_resonances(method):
    assert len(RESONANT_VALUES) == 55
    for n, L, theta, expected in RESONANT_VALUES:
        value = green_function(theta, n=n, a=L * (L + n - 1), method=method)
        assert abs(value - expected) <= 1e-11 * abs(expected), (n, L, theta)


@pytest.mark.slow
def test_reference_values_elsewhere():
    assert len(OTHER_VALUES) == 95
    for n, a, theta, expected in OTHER_VALUES:
        value = green_function(theta, n=n, a=a)
        assert abs(value - expected) <= 1e-11 * abs(expected), (n, a, theta)


@pytest.mark.parametrize(
    ("n", "a"),
    [(2, -100), (2, 1e-12), (2, 6 + 1e-10), (4, 1000.5), (5, 2 + 1j), (7, 7.1), (33, -30 + 40j)],
)
def test_matches_the_hypergeometric_function(n, a):
    expected = [hypergeometric(theta, n, a) for theta in ANGLES]
    assert_allclose(green_function(ANGLES, n=n, a=a), expected, rtol=1e-12)


@pytest.mark.slow
@settings(derandomize=True)
@given(
    n=st.sampled_from([3, 5, 9]),
    modulus=st.floats(1e-3, 2e3),
    phase=st.floats(0.01, 6.27),
    theta=st.floats(1e-8, np.pi),
)
def test_matches_the_hypergeometric_function_anywhere(n, modulus, phase, theta):
    a = complex(modulus * np.exp(1j * phase))
    assert_allclose(green_function(theta, n=n, a=a), hypergeometric(theta, n, a), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("a", [-1e6, -1e8, 1e6 + 0.5, 1e6j])
def test_large_parameters_on_the_three_sphere(a):
    theta = [1e-300, 1e-20, 1e-6, 1e-3, 0.06, 0.6, 3.0]
    with mpmath.workdps(40):
        root, pi = mpmath.sqrt(1 + mpmath.mpmathify(a)), mpmath.pi
        scale = -pi / 2 / mpmath.sin(root * pi)
        expected = [complex(scale * mpmath.sin(root * (pi - x)) / mpmath.sin(x)) for x in theta]
    assert_allclose(green_function(theta, n=3, a=a), expected, rtol=1e-11)


@pytest.mark.parametrize("method", ["auto", "integral"])
def test_worked_example_on_the_two_sphere(method):
    theta = np.r_[1e-300, 1e-30, 3e-18, 1e-18, ANGLES]
    expected = 1 + 2 * np.log(np.sin(theta / 2))
    assert_allclose(green_function(theta, method=method), expected, rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 3, 4, 9, 16, 64])
@pytest.mark.parametrize("L", [0, 1, 12, 200])
def test_radial_integral_agrees_with_marching(n, L):
    theta, a = np.r_[0, 1e-200, 1e-19, ANGLES], L * (L + n - 1)
    integral = green_function(theta, n=n, a=a, method="integral")
    marched = green_function(theta, n=n, a=a)
    assert_allclose(integral, marched, rtol=1e-10 if L > 12 else 1e-12, atol=2e-14)


def test_generalised_function_is_the_limit_without_the_pole():
    offset = 2.0**-20
    sides = [green_function(ANGLES, n=4, a=10 + sign * offset) for sign in (1, -1)]
    assert_allclose(np.mean(sides, axis=0), green_function(ANGLES, n=4, a=10), rtol=1e-7)
    residue = (sides[0] - sides[1]) * offset / 2
    assert_allclose(residue[2:], gg.reproducing_kernel(2, ANGLES[2:], n=4), rtol=1e-9)


def test_rounding_does_not_hide_a_resonance():
    for a in (6 + 1e-14, np.float32(6.000001), 6 + 0j):
        assert_allclose(green_function(ANGLES, a=a), green_function(ANGLES, a=6), rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 3, 10, 64])
@pytest.mark.parametrize("a", [0, 1e-300, -1e6, 30.5, 5j])
def test_extremes_are_never_nan(n, a):
    values = green_function(np.r_[0, 5e-324, np.geomspace(1e-300, np.pi, 400)], n=n, a=a)
    assert values[0].real == -np.inf
    assert not np.isnan(values).any()


def test_a_huge_constant_term_survives_beside_the_singularity():
    assert green_function(1e-30, n=3, a=1e-30) == pytest.approx(1e30 * (1 - np.pi / 2), rel=1e-13)


@pytest.mark.parametrize("method", ["auto", "integral"])
def test_shapes_and_dtypes(method):
    assert isinstance(green_function(1, method=method), np.float64)
    assert green_function(1, a=2 + 0j, method=method).dtype == complex
    assert green_function([], method=method).shape == (0,)
    assert green_function(np.float32(np.pi), method=method) == pytest.approx(1)
    theta = np.linspace(0.1, 3, 20_000).reshape(100, 200).T
    assert_allclose(green_function(theta, method=method), green_function(theta.T).T, atol=1e-13)
    assert_array_equal(theta, np.linspace(0.1, 3, 20_000).reshape(100, 200).T)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"theta": -1e-20}, "theta=-1e-20"),
        ({"theta": [1, 45]}, "theta=45.*radians"),
        ({"theta": np.nan}, "theta=nan"),
        ({"theta": 1j}, "theta=1j"),
        ({"n": 1}, "n=1"),
        ({"a": np.nan}, "a=nan"),
        ({"a": -1e10}, r"1e\+09"),
        ({"a": 1e-310}, "1e-300"),
        ({"a": [1, 2]}, "shape"),
        ({"a": None}, "a=None"),
        ({"method": "series"}, "not an option"),
        ({"method": "integral", "a": 1}, "resonant"),
        ({"method": "integral", "a": 201 * 202}, "L=201"),
        ({"method": "integral", "theta": 1e-310}, "at least 1e-300"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(SphwaveError, match=message):
        green_function(**{"theta": 1.0, **arguments})
