"""An `a` at the edge of what the arithmetic can tell: near a resonance, or huge."""

import numpy as np
import pytest
import xarray as xr
from helpers import error, harmonic, healpix, latlon, tilted, unit_vectors, zeros

import shtools_wavelet as sw

F = tilted()
#: The ways to a solution, each from a field and `a` to a DataArray.
ROUTES = {
    "fourier": lambda f, a: sw.solve_helmholtz(f, a, radius=1),
    "harmonic": lambda f, a: sw.solve_helmholtz(f, a, radius=1, method="harmonic"),
    "wavelet": lambda f, a: sw.solve_helmholtz(f, a, radius=1, method="wavelet", unsolvable="drop"),
    "lazy": lambda f, a: sw.solve_helmholtz(f.chunk(), a, radius=1).compute(),
    "split": lambda f, a: sw.solve_helmholtz(f.chunk(lat=7), a, radius=1, split=True).compute(),
    "coefficients": lambda f, a: f.sphwave.to_shcoeffs().sphwave.solve_helmholtz(a, radius=1),
}
each_route = pytest.mark.parametrize("solve", ROUTES.values(), ids=ROUTES)


@each_route
@pytest.mark.parametrize(
    ("a", "degree"), [(1.4e-14, 0), (-1e-13, 0), (1e-14j, 0), (-1e-300, 0), (6 + 1e-12, 2)]
)
def test_an_a_that_is_resonant_but_for_rounding_warns(solve, a, degree):
    with pytest.warns(sw.InputWarning, match=f"resonance of degree {degree}") as caught:
        solve(F + 1e-3, a)
    assert len(caught) == 1


@each_route
def test_amplified_rounding_of_the_field_warns(solve):
    with pytest.warns(sw.InputWarning, match="resonance of degree 10"):
        solve(F, 110 + 1e-11)


@each_route
@pytest.mark.parametrize(("a", "mean"), [(1e-9, 0), (1e-9, 1e-3), (-1e-9, 1), (6 + 2.0**-20, 1)])
def test_a_near_resonance_that_is_meant_keeps_its_result(solve, a, mean):
    u = solve(F + mean, a)
    if isinstance(u, xr.DataArray):
        assert error(u, mean / a + F / (a - 6)) < 1e-6


@pytest.mark.parametrize("like", [healpix(4), zeros(sw.hypersphere(4, 4))], ids=["healpix", "S4"])
def test_a_rounded_zero_on_other_grids_and_radii(like):
    with pytest.warns(sw.InputWarning, match="only 1.4e-14 from"):
        sw.solve_helmholtz(harmonic(like, 2) + 1e-3, 1.4e-14 / 6371e3**2, radius="earth")


def test_single_precision_is_spoilt_sooner():
    f = harmonic(F, 4)
    assert error(sw.solve_helmholtz(f, -1e-8, radius=1), -f / 20) < 1e-6
    with pytest.warns(sw.InputWarning, match="degree 0"):
        u = sw.solve_helmholtz(f.astype("f4"), -1e-8, radius=1)
    assert error(u, -f / 20) > 1e-2


def test_the_warning_names_the_map():
    a = xr.DataArray([-1, 1e-14, 0], {"mode": [2, 1, 0]})
    with pytest.warns(sw.InputWarning, match=r"mode=1 \(index 1\)"):
        sw.solve_helmholtz((F + 1).expand_dims(mode=a.mode), a, radius=1, unsolvable="drop")


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("offset", [1e-9, -1e-3, 1e-9j])
@pytest.mark.parametrize(("kind", "rows"), [("equiangular", 145), ("cell-centred", 144)])
def test_a_resonance_above_lmax_amplifies_nothing(kind, rows, offset, split):
    x, a = unit_vectors(latlon(kind, rows, 192))[0], 100 * 101 + offset
    u = sw.solve_helmholtz(x.chunk(lat=50), a, method="fourier", split=split)
    assert error(u.compute(), x / (a - 2)) < 1e-11


def test_a_part_that_is_left_out_above_lmax_is_reported():
    z = unit_vectors(latlon(rows=19, columns=8))[2]
    f = z.copy(data=np.polynomial.Legendre.basis(10)(z.values))
    with pytest.warns(sw.InputWarning, match="nearly resonant degree 10.*more columns"):
        sw.solve_helmholtz(f, 110.001)
    assert error(sw.solve_helmholtz(f, 111), f) < 1e-12


@pytest.mark.parametrize("method", ["fourier", "harmonic", "wavelet"])
@pytest.mark.parametrize("a", [-1e160, 1e160j, 1e300])
def test_a_huge_a(method, a):
    assert error(a * sw.solve_helmholtz(F, a, method=method), F) < 1e-13
