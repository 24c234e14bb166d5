"""From xarray to pyshtools, on fields that its Fortran code evaluated point by point."""

import numpy as np
import pyshtools as sh
import pytest
import xarray as xr
from helpers import ROWS, blank, healpix, latlon, octahedral, random_coefficients

import shtools_wavelet as sw


def random(lmax, kind="real"):
    return sh.SHCoeffs.from_array(random_coefficients(lmax, kind, seed=2))


def sample(clm, like):
    lat, lon = xr.broadcast(like.lat, like.lon)
    values = clm.expand(lat=lat.values.ravel(), lon=lon.values.ravel(), backend="shtools")
    return xr.DataArray(values.reshape(lat.shape), like.coords, lat.dims, "h", {"units": "m"})


EVERY_15 = np.arange(0, 360, 15.0)
GRIDS = {
    "poles": (blank(np.linspace(90, -90, 13), EVERY_15), 11),
    "south first from -180": (blank(np.linspace(-90, 90, 13), EVERY_15 - 180), 11),
    "seam from 30": (blank(np.linspace(-90, 90, 14), np.arange(30, 391, 15.0)), 11),
    "westward": (blank(np.linspace(90, -90, 13), 7 - EVERY_15), 11),
    "cell centres": (blank(np.arange(-82.5, 90, 15), EVERY_15 + 7.5), 11),
    "north pole only": (blank(np.arange(90, -90, -15.0), EVERY_15 - 45), 5),
    "south pole only": (blank(np.arange(-90, 90, 15.0), EVERY_15), 5),
    "gaussian": (blank(ROWS["gaussian"](12)[0][::-1], EVERY_15 - 180), 11),
    "ring": (healpix(4, "RING"), 8),
    "nested": (healpix(4, "NEST"), 8),
    "reduced": (octahedral(4, first=10.0), 7),
}


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("name", GRIDS)
def test_any_grid_gives_its_coefficients_at_full_resolution(name, kind):
    like, lmax = GRIDS[name]
    clm = random(lmax, kind)
    field = sample(clm, like).T
    found = field.sphwave.to_shcoeffs()
    assert (found.kind, found.lmax, found.name, found.units) == (kind, lmax, "h", "m")
    np.testing.assert_allclose(found.coeffs, clm.coeffs, atol=1e-11)
    low = field.sphwave.to_shcoeffs(lmax=3)
    np.testing.assert_allclose(low.coeffs, clm.coeffs[:, :4, :4], atol=1e-11)
    regridded = field.sphwave.to_shgrid().expand(backend="shtools")
    np.testing.assert_allclose(regridded.coeffs, clm.coeffs, atol=1e-11)


@pytest.mark.parametrize("csphase", [1, -1])
@pytest.mark.parametrize("normalization", ["4pi", "ortho", "schmidt", "unnorm"])
def test_conventions(normalization, csphase):
    field = sample(random(11), GRIDS["cell centres"][0])
    found = field.chunk(lat=4).sphwave.to_shcoeffs(normalization=normalization, csphase=csphase)
    assert (found.normalization, found.csphase) == (normalization, csphase)
    np.testing.assert_allclose(sample(found, field), field, atol=1e-11)


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("extend", [False, True])
@pytest.mark.parametrize("layout", ["DH1", "DH2", "GLQ"])
def test_what_pyshtools_writes_is_accepted(layout, extend, kind):
    clm = random(7, kind)
    grid = clm.expand(grid=layout, extend=extend, backend="shtools")
    found = grid.to_xarray().sphwave.to_shcoeffs()
    np.testing.assert_allclose(found.coeffs, clm.pad(found.lmax).coeffs, atol=1e-12)
    for field in grid.to_xarray(), grid.sphwave.to_xarray():
        back = field.isel(lat=slice(None, None, -1)).T.sphwave.to_shgrid()
        assert (type(back), back.extend) == (type(grid), extend)
        np.testing.assert_allclose(back.data, grid.data, atol=1e-13)


def test_values_on_a_pyshtools_grid_are_copied_with_their_gaps():
    values = np.random.default_rng(0).normal(size=(12, 24))
    values[2, 3] = np.nan
    field = GRIDS["north pole only"][0].copy(data=values)
    grid = field.sphwave.to_shgrid()
    np.testing.assert_array_equal(grid.data, np.roll(values, -3, axis=1))
    assert not np.shares_memory(grid.data, values)
    assert not np.shares_memory(grid.sphwave.to_xarray().values, grid.data)


def test_choosing_the_grid():
    clm = random(7)
    field = clm.sphwave.to_xarray()
    assert field.sphwave.to_shcoeffs().lmax == 7
    expected = clm.expand(grid="DH1", extend=False, backend="shtools").data
    np.testing.assert_allclose(field.sphwave.to_shgrid("DH1", extend=False).data, expected)
    np.testing.assert_allclose(clm.sphwave.to_xarray("DH1"), expected)


def test_gaps_are_refused_or_filled():
    field = GRIDS["poles"][0] + 3
    field[4, 5] = np.nan
    with pytest.raises(sw.MissingDataError, match="1 missing value"):
        field.sphwave.to_shcoeffs()
    assert field.sphwave.to_shcoeffs(missing="fill").coeffs[0, 0, 0] == pytest.approx(3)


def test_refusals():
    field = sample(random(3), GRIDS["poles"][0])
    assert field.expand_dims(time=1).sphwave.to_shcoeffs().lmax == 11
    with pytest.raises(sw.SphwaveError, match=r"isel\(time=0\)"):
        field.expand_dims(time=2).sphwave.to_shgrid()
    with pytest.raises(sw.SphwaveError, match="normalization='geodesy'"):
        field.sphwave.to_shcoeffs(normalization="geodesy")
    with pytest.raises(sw.SphwaveError, match="csphase=0"):
        field.sphwave.to_shcoeffs(csphase=0)
    with pytest.raises(sw.SphwaveError, match="grid='F1'"):
        field.sphwave.to_shgrid("F1")
    with pytest.raises(sw.GridError, match="regional"):
        field.isel(lat=slice(5)).sphwave.to_shcoeffs()
    with pytest.raises(sw.GridError, match=r"S\^3"):
        sw.harmonic(sw.hypersphere(3, 2), (0, 0, 0)).sphwave.to_shcoeffs()
    fine = latlon(rows=91, columns=180) + 1
    with pytest.raises(sw.SphwaveError, match="lmax=85"):
        fine.sphwave.to_shcoeffs(normalization="unnorm")
