"""Wavelet families against the formulas of the paper."""

import pickle
from math import gamma

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal
from wavelet_families import NAMES

import shtools_wavelet as sw
from shtools_wavelet import gegenbauer as gg

DEGREES = np.arange(30.0)


def bump(rho, l, n):
    return 2 * rho * l * np.exp(-rho * l)


@pytest.mark.parametrize("n", [2, 3, 7])
def test_coefficients_are_those_of_the_paper(n):
    rho, l, order = 0.07, DEGREES, (n - 1) / 2
    expected = {
        "gauss-weierstrass": np.sqrt(2 * l * (l + 2 * order) * rho)
        * np.exp(-l * (l + 2 * order) * rho),
        "abel-poisson": np.sqrt(2 * l * rho) * np.exp(-l * rho),
    }
    for d in (1, 2, 9):
        expected[f"poisson{d}"] = 2**d / gamma(2 * d) ** 0.5 * (l * rho) ** d * np.exp(-l * rho)
    for name, values in expected.items():
        coefficients = sw.wavelet(name).coefficients(rho, l, n)
        assert_allclose(coefficients, values * (order + l) / order, rtol=1e-13, err_msg=name)


@pytest.mark.parametrize("n", [2, 5])
@pytest.mark.parametrize("name", NAMES)
def test_built_in_families_are_admissible(name, n):
    integrals = sw.wavelet(name).admissibility([0, 1, 2, 77, 10**5], n)
    assert_allclose(integrals, [0, 1, 1, 1, 1], atol=1e-12)
    assert sw.frame_bounds(name, n=n) == (1, 1)


def test_needlets_are_compact_and_tile_the_octaves():
    needlet, l = sw.wavelet("needlet"), np.arange(1, 200)
    assert_array_equal(np.flatnonzero(needlet.multiplier(1 / 8, DEGREES)), np.arange(5, 16))
    squares = needlet.multiplier(1.3 * 0.5 ** np.arange(-1, 10)[:, None], l) ** 2
    assert_allclose(np.log(2) * squares.sum(axis=0), 1, rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 4])
@pytest.mark.parametrize("name", NAMES)
def test_profile_has_the_coefficients_of_its_family(name, n):
    family, rho = sw.wavelet(name), 4.0 if name == "poisson64" else 0.3
    expanded = gg.multiplier(lambda theta: family.profile(rho, theta, n), 29, n=n)
    assert_allclose(expanded, family.multiplier(rho, DEGREES, n), atol=2e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("d", "n"), [(1, 2), (4, 2), (3, 5)])
def test_poisson_profile_keeps_its_digits_at_tiny_scales(d, n):
    r, t = sympy.symbols("r t")
    form = (1 - r**2) / (1 - 2 * r * t + r**2) ** sympy.Rational(n + 1, 2)
    for _ in range(d):
        form = r * form.diff(r)
    exact, rho = sympy.lambdify((r, t), form, "mpmath"), 1e-7
    theta = [0, 3e-8, 5e-7, 1e-3]
    with mpmath.workdps(90):
        expected = [float(exact(mpmath.exp(-rho), mpmath.cos(angle))) for angle in theta]
    expected = np.multiply(expected, (2 * rho) ** d / gamma(2 * d) ** 0.5)
    assert_allclose(sw.wavelet(f"poisson{d}").profile(rho, theta, n), expected, rtol=1e-11)


def test_poisson_profile_vanishes_at_huge_scales():
    assert_array_equal(sw.wavelet("poisson64").profile(1e9, [0, 1]), 0)


@pytest.mark.parametrize(("d", "n"), [(1, 2), (2, 2), (3, 4), (4, 9)])
def test_bounds_of_the_poisson_equations_wavelet(d, n):
    def coefficients(rho, l, n):
        return rho**d * l ** (d + 1) / (l + n - 1) * np.exp(-rho * l) * (2 * l + n - 1) / (n - 1)

    psi, upper = sw.Wavelet.from_coefficients(coefficients), gamma(2 * d) / 4**d
    assert_allclose(sw.frame_bounds(psi, n=n), [upper / n**2, upper], rtol=2e-12)
    assert_allclose(sw.frame_bounds(psi, n=n, lmax=9)[1], upper * (9 / (8 + n)) ** 2, rtol=1e-13)


def helmholtz_family(a, d=2):
    def theta(rho, l, n):
        return rho**2 * (np.conj(a) - l * (l + n - 1)) * (rho * l) ** d * np.exp(-rho * l)

    return sw.Wavelet(theta, "theta")


@pytest.mark.parametrize("a", [-10, 3.5, 5.99, 2 + 1j])
def test_energy_of_the_helmholtz_equations_wavelet(a):
    l = np.arange(1.0, 257)
    energy = gamma(8) / 4**4 * abs(l * (l + 1) - a) ** 2 / l**4
    assert_allclose(helmholtz_family(a).admissibility(l), energy, rtol=1e-12)
    bounds = sw.frame_bounds(helmholtz_family(a), lmax=256)
    assert_allclose(bounds, [energy.min(), energy.max()], rtol=1e-12)


def test_order_leaves_the_lowest_degrees_out_of_the_bounds():
    family = sw.Wavelet(lambda rho, l, n: (l > 2) * bump(rho, l, n), order=2)
    assert_allclose(sw.frame_bounds(family), [1, 1], rtol=1e-13)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (helmholtz_family(6), "misses degree 2;"),
        (sw.Wavelet(lambda rho, l, n: l % 2 * bump(rho, l, n)), "degrees 2, 4, 6, .* and more"),
        (sw.Wavelet(lambda rho, l, n: (l > 2) * bump(rho, l, n)), "misses degrees 1, 2;.*order="),
        (sw.Wavelet(lambda rho, l, n: 0), "misses degrees 1, 2, 3"),
        (sw.Wavelet(bump, order=1), "does not vanish at degree 1;"),
        (sw.Wavelet(lambda rho, l, n: np.exp(-rho * l)), "does not vanish at degree 0;"),
        (sw.Wavelet(lambda rho, l, n: (l > 0) * np.exp(-rho * l)), "diverges at degrees 1, 2"),
        (sw.Wavelet(lambda rho, l, n: bump(rho, l, n) * (2 * l + 1)), "infinity.*from_coeff"),
        (sw.Wavelet(lambda rho, l, n: bump(rho, l, n) / (l + 1)), "tends to zero"),
        (sw.Wavelet(lambda rho, l, n: bump(rho, l, n) * (l < 1e6)), "tends to zero"),
    ],
)
def test_a_family_that_is_no_frame_is_refused(family, message):
    with pytest.raises(sw.SphwaveError, match=f"no frame.*{message}"):
        sw.frame_bounds(family)


@pytest.mark.parametrize("name", NAMES)
def test_families_are_plain_values(name):
    family = sw.wavelet(name)
    copy = pickle.loads(pickle.dumps(family))
    assert {copy} == {sw.wavelet(name)} != {sw.wavelet("poisson7")}
    assert_array_equal(copy.multiplier(0.2, DEGREES), family.multiplier(0.2, DEGREES))
    assert sw.wavelet(family) is family
    assert repr(family) == f"Wavelet(name={name!r}, order=0)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sw.wavelet("morlet"), "'morlet' is unknown.*needlet"),
        (lambda: sw.wavelet(bump), "sw.Wavelet"),
        (lambda: sw.wavelet("poisson0"), "from 1 to 64"),
        (lambda: sw.wavelet("poisson65"), "from 1 to 64"),
        (lambda: sw.Wavelet("needlet"), r"sw.wavelet\(name\)"),
        (lambda: sw.Wavelet(bump, 2), "name=2"),
        (lambda: sw.Wavelet(bump, order=-1), "order=-1"),
        (lambda: sw.Wavelet(lambda rho, l, n: 1 / (l - 3)).multiplier(1, DEGREES), "inf .* l=3"),
        (lambda: sw.Wavelet(lambda rho, l, n: None).multiplier(1, 1), "must give numbers"),
        (lambda: sw.Wavelet(lambda rho, l, n: l[:2]).multiplier(1, DEGREES), r"shape \(30,\)"),
        (lambda: sw.wavelet("needlet").multiplier(0, 1), "rho=0"),
        (lambda: sw.wavelet("needlet").multiplier(1, -1), "l=-1"),
        (lambda: sw.wavelet("needlet").multiplier([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: sw.wavelet("poisson2").profile(0.1, 90), "radians"),
        (lambda: sw.wavelet("abel-poisson").profile(1e-6, 0, n=64), "larger rho"),
        (lambda: sw.wavelet("needlet").profile(1e-6, 0), "larger rho"),
        (lambda: sw.frame_bounds("needlet", n=1), "n=1"),
        (lambda: sw.frame_bounds("needlet", lmax=0), "lmax=0"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(sw.SphwaveError, match=message):
        call()
