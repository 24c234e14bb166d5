"""Series that magnify rounding or cancel on spheres of high dimension: right, or with a warning."""

import mpmath
import numpy as np
import pytest
from helpers import error

import shtools_wavelet as sw
from shtools_wavelet import gegenbauer as gg

THETA = np.linspace(0, np.pi, 9)


@pytest.mark.parametrize("n", [2, 20, 64])
@pytest.mark.parametrize("factor", [1, 2j])
def test_an_expansion_sums_to_its_function_at_the_poles_too(n, factor):
    def function(theta):
        return np.exp(factor * np.cos(theta))

    series = gg.expand(function, 400, n=n)
    assert error(gg.synthesise(series, THETA, n=n), function(THETA)) < 1e-7


@pytest.mark.parametrize("function", [lambda t: 1 / (1.1 - t), lambda t: np.cos(30 * t)])
def test_an_expansion_that_cannot_be_summed_warns(function):
    with pytest.warns(sw.InputWarning, match="uncertain"):
        gg.expand(lambda theta: function(np.cos(theta)), 200, n=40)


def abel_poisson(rho, theta, n):
    """As an integral over the derivative of the Poisson kernel, by √l ∝ l ∫ exp(-l s²) ds."""

    def kernel(x):
        r = mpmath.exp(-x)
        return (1 - r**2) / (1 - 2 * r * mpmath.cos(theta) + r**2) ** (mpmath.mpf(n + 1) / 2)

    integral = mpmath.quad(lambda s: -mpmath.diff(kernel, rho + s**2), [0, 0.5, 1, 2, 4, 8])
    return float(integral * mpmath.sqrt(8 * rho / mpmath.pi))


@pytest.mark.parametrize(("theta", "n"), [(3.0, 2), (3.0, 6), (0.5, 20)])
def test_a_profile_that_does_not_warn_is_right(theta, n):
    found = sw.wavelet("abel-poisson").profile(0.1, theta, n)
    assert found == pytest.approx(abel_poisson(0.1, theta, n), rel=1e-8)


@pytest.mark.parametrize(
    ("name", "rho"), [("abel-poisson", 0.1), ("gauss-weierstrass", 0.001), ("needlet", 0.002)]
)
def test_a_profile_that_cancels_warns(name, rho):
    sw.wavelet(name).profile(rho, THETA)
    with pytest.warns(sw.InputWarning, match="cancels") as caught:
        sw.wavelet(name).profile(rho, [0, 1.0, 3.0, np.pi], n=20)
    assert [warning.filename for warning in caught] == [__file__]
