"""From xarray to pyshtools, on fields that its Fortran code evaluated point by point."""

import ducc0
import numpy as np
import pyshtools as sh
import pytest
import xarray as xr

import shtools_wavelet as sw


def random(lmax, kind="real"):
    values = np.random.default_rng(2).normal(size=(2, 2, lmax + 1, lmax + 1))
    return sh.SHCoeffs.from_array(values[0] + 1j * values[1] if kind == "complex" else values[0])


def sample(clm, coords):
    lat, lon = xr.broadcast(coords["lat"], coords["lon"])
    values = clm.expand(lat=lat.values.ravel(), lon=lon.values.ravel(), backend="shtools")
    return xr.DataArray(values.reshape(lat.shape), coords, lat.dims, "h", {"units": "m"})


def rows(lat, lon):
    return xr.Coordinates({"lat": lat, "lon": lon})


def points(lat, lon):
    return xr.Coordinates({"lat": ("cell", lat), "lon": ("cell", lon)})


def gaussian(count):
    return np.degrees(np.arcsin(np.polynomial.legendre.leggauss(count)[0]))


def healpix(scheme):
    theta, phi = np.degrees(ducc0.healpix.Healpix_Base(4, scheme).pix2ang(np.arange(192))).T
    return points(90 - theta, phi)


def reduced():
    lengths = np.r_[20:36:4, 32:16:-4]
    longitudes = [10 + np.arange(count) * 360 / count for count in lengths]
    return points(gaussian(8).repeat(lengths), np.concatenate(longitudes))


EVERY_15 = np.arange(0, 360, 15.0)
GRIDS = {
    "poles": (rows(np.linspace(90, -90, 13), EVERY_15), 11),
    "south first from -180": (rows(np.linspace(-90, 90, 13), EVERY_15 - 180), 11),
    "seam from 30": (rows(np.linspace(-90, 90, 14), np.arange(30, 391, 15.0)), 11),
    "westward": (rows(np.linspace(90, -90, 13), 7 - EVERY_15), 11),
    "cell centres": (rows(np.arange(-82.5, 90, 15), EVERY_15 + 7.5), 11),
    "north pole only": (rows(np.arange(90, -90, -15.0), EVERY_15 - 45), 5),
    "south pole only": (rows(np.arange(-90, 90, 15.0), EVERY_15), 5),
    "gaussian": (rows(gaussian(12), EVERY_15 - 180), 11),
    "ring": (healpix("RING"), 8),
    "nested": (healpix("NEST"), 8),
    "reduced": (reduced(), 7),
}


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("name", GRIDS)
def test_any_grid_gives_its_coefficients_at_full_resolution(name, kind):
    coords, lmax = GRIDS[name]
    clm = random(lmax, kind)
    field = sample(clm, coords).T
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
    np.testing.assert_allclose(sample(found, field.coords), field, atol=1e-11)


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
    field = xr.DataArray(values, GRIDS["north pole only"][0])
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
    field = xr.DataArray(np.full((13, 24), 3.0), GRIDS["poles"][0])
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
    fine = xr.DataArray(np.ones((91, 180)), rows(np.linspace(90, -90, 91), np.arange(0, 360, 2)))
    with pytest.raises(sw.SphwaveError, match="lmax=85"):
        fine.sphwave.to_shcoeffs(normalization="unnorm")
