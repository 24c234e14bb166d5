import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from shtools_wavelet import ConvergenceError, SphwaveError, green_function
from shtools_wavelet import gegenbauer as gg


@pytest.mark.slow
@settings(derandomize=True)
@given(n=st.integers(2, 6), lmax=st.integers(0, 12), seed=st.integers(0, 99))
def test_expansion_recovers_a_polynomial(n, lmax, seed):
    series = np.random.default_rng(seed).normal(size=(lmax + 1, 2)) @ [1, 1j]

    def function(theta):
        return gg.evaluate(np.arange(lmax + 1), np.cos(theta)[:, None], n=n) @ series

    assert_allclose(gg.expand(function, lmax + 2, n=n), np.r_[series, 0, 0], atol=1e-11)
    theta = np.linspace(0, np.pi, 7)
    assert_allclose(gg.synthesise(series, theta, n=n), function(theta), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 3, 16])
@pytest.mark.parametrize("r", [0.5, 0.999, 1 - 1e-9])
def test_poisson_kernel_multiplies_by_powers_of_the_radius(n, r):
    factors = gg.multiplier(lambda theta: gg.area(n) * gg.poisson_kernel(r, theta, n=n), 720, n=n)
    assert_allclose(factors, r ** np.arange(721), rtol=0, atol=1e-13)


@pytest.mark.slow
@settings(derandomize=True)
@given(radius=st.floats(1e-9, 3.14) | st.sampled_from([1e-7, np.pi / 2, np.pi / 2 + 1e-7]))
def test_spherical_cap(radius):
    l, mean = np.arange(1, 41), np.sin(radius / 2) ** 2
    rest = np.sin(radius) ** 2 * gg.evaluate(l - 1, np.cos(radius), n=4) / (2 * l * (l + 1))
    factors = gg.multiplier(lambda theta: theta < radius, 40)
    assert_allclose(factors, np.r_[mean, rest], rtol=0, atol=1e-12 * mean)


def test_narrow_peaks_on_a_background_are_found_at_both_poles():
    def function(theta):
        return 1 + 4e16 * np.exp(-((theta / 1e-8) ** 2)) + 1e6 * (theta > np.pi - 1e-5)

    cap = 1e6 * np.sin(1e-5 / 2) ** 2
    assert_allclose(gg.multiplier(function, 1), [2 + cap, 1 - cap], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "a"), [(2, 0), (3, 0), (4, 10), (2, -100), (5, 2 + 1j), (16, 0)])
def test_green_function_has_the_coefficients_of_its_series(n, a):
    divisor = a + gg.eigenvalue(np.arange(101), n=n)
    expected = (divisor != 0) / np.where(divisor == 0, 1, divisor)
    factors = gg.multiplier(lambda theta: green_function(theta, n=n, a=a), 100, n=n)
    assert_allclose(factors, expected, rtol=0, atol=1e-13)


def test_singularities_that_are_strong_or_written_with_a_cosine():
    assert_allclose(gg.multiplier(lambda theta: np.sin(theta / 2) ** -1.8, 0), 10, rtol=1e-12)
    factors = gg.multiplier(lambda theta: np.log((1 - np.cos(theta)) / 2), 2)
    assert_allclose(factors, [-1, -1 / 2, -1 / 6], rtol=1e-12)


def test_convolution_is_the_mean_over_the_sphere():
    f, g, n = [1, 2, -1, 0.5], [3, 1, 2], 4
    t, weights = gg.quadrature(8, n=n)
    s, across = gg.quadrature(8, n=n - 1)
    between = np.cos(0.7) * t[:, None] + np.sin(0.7) * np.sqrt(1 - t[:, None] ** 2) * s
    mean = weights * gg.synthesise(f, np.arccos(t), n=n)
    expected = mean @ gg.synthesise(g, np.arccos(between), n=n) @ across
    assert gg.synthesise(gg.convolve(f, g, n=n), 0.7, n=n) == pytest.approx(expected, rel=1e-13)


def test_funk_hecke_kernel_keeps_one_degree():
    factors = gg.multiplier(lambda theta: gg.reproducing_kernel(3, theta, n=5), 6, n=5)
    assert_allclose(factors, np.arange(7) == 3, atol=1e-13)


def test_constants_and_stacks():
    assert_allclose(gg.expand(lambda theta: 2, 1), [2, 0], atol=1e-14)
    assert not gg.expand(np.zeros_like, 3).any()
    assert_allclose(gg.synthesise(np.eye(2), [[0, np.pi]]), [[[1, 1]], [[1, -1]]])


@pytest.mark.parametrize(
    "function",
    [
        lambda theta: theta**-2,
        lambda theta: (np.pi - theta) ** -2,
        lambda theta: 1 / (theta - 1),
        lambda theta: np.cos(theta).astype(np.float32),
        lambda theta: np.full_like(theta, np.inf),
    ],
)
def test_poor_integrals_are_refused(function):
    with pytest.raises(ConvergenceError):
        gg.expand(function, 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gg.expand(lambda theta: np.sqrt(1 - theta), 4), "NaN at theta=1"),
        (lambda: gg.expand(lambda theta: theta[:3], 4), "one number for each"),
        (lambda: gg.expand([1, 2], 4), "cannot be called"),
        (lambda: gg.expand(np.cos, 10**5), "lmax=100000"),
        (lambda: gg.synthesise([], 1), "shape"),
        (lambda: gg.convolve([1, np.nan], [1, 1]), "first=nan"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(SphwaveError, match=message):
        call()
