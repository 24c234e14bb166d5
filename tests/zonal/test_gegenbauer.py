from math import comb

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from shtools_wavelet import SphwaveError
from shtools_wavelet import gegenbauer as gg
from shtools_wavelet._zonal.eigenvalues import resonant_degree
from shtools_wavelet._zonal.polynomials import gauss_angles


def exact_polynomial(degree, t, n):
    before, value = 0, mpmath.mpf(1)
    for l in range(degree):
        before, value = value, ((2 * l + n - 1) * value * t - (l + n - 2) * before) / (l + 1)
    return value


@pytest.mark.slow
@pytest.mark.parametrize(("n", "degree"), [(2, 10_000), (3, 7), (8, 1001), (64, 10_000)])
def test_polynomials_match_extended_precision(n, degree):
    t = [1, 1 - 1e-9, 0.3, 9e-6, -0.9999, -1 + 1e-9, -1]
    with mpmath.workdps(30):
        expected = [float(exact_polynomial(degree, x, n)) for x in t]
    assert_allclose(gg.evaluate(degree, t, n=n), expected, rtol=2e-11)


def test_polynomials_broadcast_and_obey_their_bound():
    l = np.arange(1, 40)[:, None]
    values = gg.evaluate(l, np.linspace(-1, 1, 101), n=5)
    assert values.shape == (39, 101)
    assert (np.abs(values) <= (l + 3) ** 3).all()


@pytest.mark.parametrize("count", [1, 2, 5, 1500])
def test_rule_on_the_three_sphere_is_chebyshevs(count):
    theta, weights = gauss_angles(count, 3)
    k = np.arange(1, count + 1)
    assert_allclose(theta, k * np.pi / (count + 1), rtol=3e-15)
    sine = np.sin(np.minimum(k, k[::-1]) * np.pi / (count + 1))
    assert_allclose(weights, 2 * sine**2 / (count + 1), rtol=5e-14)


def test_first_legendre_node_and_weight_keep_their_digits():
    theta, weights = gauss_angles(721, 2)
    with mpmath.workdps(40):
        root = mpmath.findroot(lambda x: mpmath.legendre(721, mpmath.cos(x)), theta[0] + 1e-9)
        weight = (mpmath.sin(root) / (721 * mpmath.legendre(720, mpmath.cos(root)))) ** 2
    assert_allclose([theta[0], weights[0]], [float(root), float(weight)], rtol=5e-15)


@settings(derandomize=True)
@given(count=st.integers(1, 40), n=st.integers(2, 64))
def test_quadrature_makes_the_polynomials_orthogonal(count, n):
    t, weights = gg.quadrature(count, n=n)
    assert (np.diff(t) > 0).all()
    l = np.arange(count)
    norm = np.sqrt(gg.evaluate(l, 1, n=n) * (n - 1) / (2 * l + n - 1))
    basis = gg.evaluate(l, t[:, None], n=n) / norm
    assert_allclose((basis.T * weights) @ basis, np.eye(count), atol=1e-12)


def test_callers_cannot_spoil_the_cached_rule():
    gg.quadrature(4)[1][:] = 0
    assert gg.quadrature(4)[1].sum() == pytest.approx(1)
    assert not any(array.flags.writeable for array in gauss_angles(4, 2))


def test_area_eigenvalues_and_dimensions():
    assert_allclose([gg.area(n) for n in (2, 3, 4)], [4 * np.pi, 2 * np.pi**2, 8 * np.pi**2 / 3])
    l = np.arange(6)
    assert_array_equal(gg.eigenvalue(l.astype(np.uint8), n=4), -l * (l + 3))
    assert_array_equal(gg.dimension(l), 2 * l + 1)
    assert_array_equal(gg.dimension(l, n=3), (l + 1) ** 2)
    assert gg.dimension(1000, n=64) == pytest.approx(comb(1062, 62) * 2063 / 63)


def test_reproducing_kernel_keeps_small_angles_and_broadcasts():
    degree, theta = np.array([[10_000], [0], [3], [3]]), np.array([1e-9, 1e-5, 1, np.pi - 1e-5])
    with mpmath.workdps(30):
        expected = [
            [float(m * mpmath.sin(m * mpmath.mpf(x)) / mpmath.sin(x)) for x in theta]
            for m in (10_001, 1, 4, 4)
        ]
    assert_allclose(gg.reproducing_kernel(degree, theta, n=3), expected, rtol=1e-11)


@pytest.mark.parametrize("n", [2, 3, 6])
def test_poisson_kernel_is_its_series(n):
    theta, l = np.linspace(0, np.pi, 9), np.arange(90)[:, None]
    series = (0.5**l * gg.reproducing_kernel(l, theta, n=n)).sum(axis=0) / gg.area(n)
    assert_allclose(gg.poisson_kernel(0.5, theta, n=n), series, rtol=1e-11)


def test_resonance_allows_rounding_and_no_more():
    a = [0, 1e-300, 2, 6 + 1e-14, 6 + 1e-11, 6 + 1e-9j, -2, 1e300, np.nan, np.inf]
    assert_array_equal(resonant_degree(a, 2), [0, -1, 1, 2, -1, -1, -1, -1, -1, -1])
    assert resonant_degree(np.float32(8.000001), 3) == 2
    assert resonant_degree(8.000001, 3) == -1
    assert resonant_degree(8.000001, 3, eps=1.2e-7) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gg.area(1), "n=1"),
        (lambda: gg.evaluate(-1, 0), "degree=-1"),
        (lambda: gg.evaluate([1, 1.5], 0), "degree=1.5"),
        (lambda: gg.evaluate(10**9, 0), "to 100000"),
        (lambda: gg.evaluate(1, 1.01), "t=1.01"),
        (lambda: gg.evaluate([1, 2], [0, 0, 0]), "broadcast"),
        (lambda: gg.quadrature(10**6), "count=1000000"),
        (lambda: gg.poisson_kernel(1, 0.5), "r=1"),
        (lambda: gg.reproducing_kernel(2, 90), "radians"),
        (lambda: gg.reproducing_kernel(2, np.ma.array([1.0], mask=True)), "masked"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(SphwaveError, match=message):
        call()
