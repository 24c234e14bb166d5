"""Inputs that have broken other packages."""

from itertools import permutations

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import (
    assert_solved,
    blank,
    error,
    harmonic,
    healpix,
    latlon,
    no_computing,
    noise,
    tilted,
    unit_vectors,
    with_gap,
)

import shtools_wavelet as sw


@pytest.mark.parametrize("spoil", [lambda x: x.astype("f4"), lambda x: x.round(2)])
def test_inexact_gaussian_latitudes(spoil):
    f = tilted(latlon("gaussian", 64))
    assert_solved(f.assign_coords(lat=spoil(f.lat), lon=spoil(f.lon)))


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        (np.linspace(-90, 90, 96), np.arange(144) * 2.5),
        (np.arange(89.5, -90, -1), np.arange(0.5, 360)),
        (np.linspace(90, -90, 91), np.arange(0, 360, 2)),
        (np.linspace(90, -90, 91), np.arange(0, 361, 2)),
    ],
)
def test_common_grids(lat, lon):
    assert_solved(tilted(blank(lat, lon)))


@pytest.mark.parametrize("order", list(permutations(["time", "lat", "lon"])))
def test_south_first_from_the_date_line_in_any_order(order):
    f = tilted(latlon(first=-180)).sortby("lat") * xr.DataArray([1, 2, 3], dims="time")
    assert_solved(f.transpose(*order))


@pytest.mark.parametrize(
    ("cut", "found"), [({"lat": slice(30, -30)}, "-30 to 30"), ({"lon": slice(0, 180)}, "0 to 180")]
)
def test_a_region_is_refused(cut, found):
    with pytest.raises(sw.GridError, match=f"{found}.*regional.*boundary='neumann'"):
        tilted(latlon(rows=19, columns=36)).sel(cut).sphwave.solve_poisson()


def test_degree_71_on_73_rows():
    f = harmonic(latlon(rows=73, columns=144), 71)
    assert error(f.sphwave.solve_poisson(), -f / (71 * 72)) < 1e-11


def test_a_mean_is_removed_with_one_warning():
    with pytest.warns(sw.UnsolvableWarning, match="mean of 288 ") as caught:
        u = (tilted() + 288).sphwave.solve_poisson()
    assert len(caught) == 1
    assert error(u, -tilted() / 6) < 1e-11


@pytest.mark.parametrize("kind", ["equiangular", "gaussian"])
def test_helmholtz_at_an_eigenvalue(kind):
    rest = harmonic(latlon(kind), 3)
    f = tilted(rest) + rest
    with pytest.warns(sw.UnsolvableWarning, match="resonant degree 2"):
        assert error(f.sphwave.solve_helmholtz(6), -rest / 6) < 1e-12
    assert error(f.sphwave.solve_helmholtz(6, unsolvable="drop"), -rest / 6) < 1e-12
    assert error(rest.sphwave.solve_helmholtz(6, unsolvable="raise"), -rest / 6) < 1e-12
    with pytest.raises(sw.UnsolvableError, match="resonant degree 2"):
        f.sphwave.solve_helmholtz(6, unsolvable="raise")


@pytest.mark.parametrize("missing", ["zero", "fill"])
def test_one_gap_in_one_step(missing):
    f = with_gap(tilted().expand_dims(time=[10, 20, 30]), time=1)
    with pytest.raises(sw.MissingDataError, match=r"1 missing value .* time=20 \(index 1\)"):
        f.sphwave.solve_poisson()
    u = f.sphwave.solve_poisson(missing=missing, unsolvable="drop")
    assert error(u[::2], -f[::2] / 6) < 1e-12
    xr.testing.assert_equal(u.isnull(), f.isnull())


@pytest.mark.parametrize("lmax", [500, 72, -1, 3.5, True, "5"])
def test_a_bad_lmax_is_refused_early(lmax):
    f = latlon(rows=73, columns=144).chunk()
    with dask.config.set(scheduler=no_computing), pytest.raises(sw.SphwaveError, match="0 to 71"):
        f.sphwave.solve_poisson(lmax=lmax)


def test_a_packed_variable_is_saved_unpacked(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 2e-5, "add_offset": 0.0, "_FillValue": -32768}
    tilted().to_netcdf(tmp_path / "f.nc", encoding={"f": packing})
    u = xr.load_dataset(tmp_path / "f.nc").sphwave.solve_poisson(radius=1e3, unsolvable="drop")
    u.to_netcdf(tmp_path / "u.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "u.nc"), u)
    assert error(u.f, -1e6 * tilted() / 6) < 1e-4


def test_coordinates_edited_in_place():
    f = tilted(latlon("gaussian"))
    assert error(f.sphwave.solve_poisson(), -f / 6) < 1e-12
    other = tilted(latlon("equiangular"))
    f["lat"], f[...] = other.lat.values, other.values
    assert f.sphwave.grid.kind == "equiangular"
    assert error(f.sphwave.solve_poisson(), -other / 6) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["equiangular", "gaussian"])
def test_threads_agree_with_a_serial_run(kind):
    u = noise(latlon(kind), time=64).chunk(time=1).sphwave.solve_poisson(unsolvable="drop")
    threaded = u.compute(scheduler="threads", num_workers=4)
    xr.testing.assert_identical(threaded, u.compute(scheduler="synchronous"))


def test_small_tiles_are_joined_into_bounded_chunks():
    f = noise(latlon(rows=73, columns=144), time=100)
    with dask.config.set({"array.chunk-size": "2MiB"}, scheduler=no_computing):
        u = f.chunk(lat=10, lon=10).sphwave.solve_poisson(unsolvable="drop")
    assert u.chunks[1:] == ((73,), (144,))
    assert max(u.chunks[0]) * f[0].nbytes <= 2 * 2**20
    assert error(u.compute(), f.sphwave.solve_poisson(unsolvable="drop")) < 1e-13


def test_the_gradient_at_the_poles():
    x, _, z = unit_vectors(latlon())
    slope, lon = x.sphwave.gradient(), np.radians(x.lon)
    assert error(slope.eastward, -np.sin(lon).broadcast_like(x)) < 1e-12
    assert error(slope.northward, -z * np.cos(lon)) < 1e-12


def test_the_healpix_ordering_is_read_or_asked_for():
    f = tilted(healpix(4, "NEST"))
    assert_solved(f, 1e-9)
    with pytest.raises(sw.GridError, match="nest=True or nest=False"):
        f.drop_vars(["lat", "lon"]).sphwave.solve_poisson()


@pytest.mark.parametrize("f", [noise(latlon()), latlon() + 1], ids=["noise", "ones"])
def test_through_the_wavelets_and_back(f):
    assert error(f.sphwave.cwt().sphwave.icwt(), f) < 1e-12
