"""Every way of writing the coordinates of a latitude-longitude grid, and the refusals."""

import dataclasses
import pickle

import numpy as np
import pytest
import xarray as xr
from helpers import (
    ROWS,
    assert_solved,
    blank,
    error,
    every_kind,
    harmonic,
    latlon,
    points,
    tilted,
    unit_vectors,
)

import shtools_wavelet as sw

F = tilted(latlon(rows=19, columns=36))
SHUFFLE = np.random.default_rng(0).permutation


def axis(name, values, **attrs):
    return {name: (name, np.asarray(values), attrs)}


def labelled(f, lat, lon):
    """The values of `f` on other coordinates."""
    return xr.DataArray(f.values, lat | lon, (*lat, *lon))


LAT, LON = axis("lat", F.lat), axis("lon", F.lon)
#: Each turns a field into the same field, written another way.
REWRITINGS = {
    "south first": lambda f: f[::-1],
    "westward": lambda f: f[:, ::-1],
    "shuffled": lambda f: f[SHUFFLE(19), SHUFFLE(36)],
    "rolled": lambda f: f.roll(lon=7, roll_coords=True),
    "wrapped": lambda f: f.assign_coords(lon=(f.lon + 180) % 360 - 180),
    "turns away": lambda f: f.assign_coords(lon=f.lon - 720),
    "transposed": lambda f: f.T,
    "integers": lambda f: f.assign_coords(lat=f.lat.astype("i1"), lon=f.lon.astype("u2")),
    "seam": lambda f: f[:, np.r_[:36, 0]].assign_coords(lon=np.arange(0, 361, 10)),
    "seam westward": lambda f: f[:, np.r_[36:-1:-1] % 36].assign_coords(lon=np.r_[360:-1:-10]),
    "seam of equal labels": lambda f: f[:, np.r_[:36, 0]],
    "seam inside": lambda f: f[:, np.r_[:19, 18:36]].assign_coords(lon=np.r_[0:181:10, -180:0:10]),
    "radians": lambda f: labelled(
        f,
        axis("lat", np.radians(f.lat), units="radian"),
        axis("lon", np.radians(f.lon).astype("f4"), units="rad"),
    ),
    "colatitude": lambda f: labelled(f, axis("colatitude", 90 - f.lat), LON),
    "colatitude by long name": lambda f: labelled(
        f, axis("y", 90 - f.lat, long_name="Co-latitude"), LON
    ),
    "theta and phi": lambda f: labelled(f, axis("theta", 90 - f.lat), axis("phi", f.lon)),
    "theta as latitude": lambda f: labelled(f, axis("theta", f.lat), axis("phi", f.lon)),
    "x and y": lambda f: labelled(f, axis("y", f.lat), axis("x", f.lon)),
    "capitals": lambda f: labelled(f, axis("LATITUDE", f.lat), axis("Long", f.lon)),
    "numbered": lambda f: labelled(f, axis("lat_0", f.lat), axis("lon_0", f.lon)),
    "staggered": lambda f: labelled(f, axis("slat", f.lat), axis("lon_u", f.lon)),
    "by units": lambda f: labelled(
        f, axis("j", f.lat, units="degrees_N"), axis("i", f.lon, units="degreeE")
    ),
    "by standard name": lambda f: labelled(
        f,
        axis("j", f.lat, standard_name="latitude", units="degrees"),
        axis("i", f.lon, standard_name="longitude", units="degrees"),
    ),
    "counted west": lambda f: labelled(f, LAT, axis("lon", 360 - f.lon, units="degrees_west")),
    "counted south": lambda f: labelled(f, axis("lat", -f.lat, units="degrees_south"), LON),
    "on other dimensions": lambda f: xr.DataArray(
        f.values, {"lat": ("j", f.lat.values), "lon": ("i", f.lon.values)}, ("j", "i")
    ),
    "as tables": lambda f: xr.DataArray(
        f.values,
        {f"nav_{c.name}": (("j", "i"), c.values) for c in xr.broadcast(f.lat, f.lon)},
        ("j", "i"),
    ),
    "axes and tables": lambda f: f.assign_coords(lat2d=f.lat + 0 * f.lon, lon2d=0 * f.lat + f.lon),
}


@pytest.mark.parametrize("way", REWRITINGS)
def test_every_way_of_writing_coordinates(way):
    """A mirrored or turned grid solves alike, so the gradient checks the orientation too."""
    x, y, z = unit_vectors(F)
    lat, lon = np.radians(F.lat), np.radians(F.lon)
    east = -np.sin(lon) + 2 * np.cos(lon) + 0 * z
    north = -z * (np.cos(lon) + 2 * np.sin(lon)) + 3 * np.cos(lat)
    index = REWRITINGS[way](F.copy(data=np.arange(F.size).reshape(F.shape)))
    f, linear, east, north = (
        index.copy(data=part.transpose("lat", "lon").values.ravel()[index.values])
        for part in (F, x + 2 * y + 3 * z, east, north)
    )
    assert f.sphwave.grid.shape == (19, 36)
    assert_solved(f)
    slope = linear.sphwave.gradient()
    assert error(slope.eastward, east) < 1e-12
    assert error(slope.northward, north) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("rows", [8, 45, 180, 721, 2560])
@every_kind
def test_no_kind_is_taken_for_another(kind, rows):
    lat, lmax = ROWS[kind](rows)
    lat = lat[::-1] if kind == "gaussian" else lat  # as models write them
    lon = np.arange(2 * rows) * 180 / rows - 180
    for spoil in np.float32, lambda values: values.round(2):
        coords = {"lat": spoil(lat), "lon": spoil(lon)}
        found = xr.DataArray(np.broadcast_to(0.0, (rows, 2 * rows)), coords).sphwave.grid
        assert (found.kind, found.lmax, found.shape) == (kind.split()[0], lmax, (rows, 2 * rows))


def test_a_grid_is_a_frozen_value():
    grid = F.sphwave.grid
    assert repr(grid) == "<Grid: equiangular, 19 x 36, lmax 17>"
    assert grid == F.T.sphwave.grid == pickle.loads(pickle.dumps(grid))
    assert grid == sw.grid(F.coords) == xr.Dataset(coords=F.coords).sphwave.grid
    assert grid != latlon("gaussian", 19, 36).sphwave.grid
    with pytest.raises(dataclasses.FrozenInstanceError):
        grid.lmax = 3


def test_axes_can_be_named():
    f = labelled(F, axis("north", F.lat), axis("east", F.lon))
    with pytest.raises(sw.GridError, match="Name it with lat="):
        f.sphwave.solve_poisson()
    assert_solved(f, lat="north", lon="east")
    assert sw.grid(f, lat="north", lon="east").lmax == 17
    with pytest.raises(sw.GridError, match=r"lon='typo' is not among .*'east'"):
        f.sphwave.solve_poisson(lat="north", lon="typo")


def test_two_candidates_are_both_listed():
    f = REWRITINGS["on other dimensions"](F).assign_coords(latitude=("j", F.lat.values / 2))
    with pytest.raises(sw.GridError, match=r"\['lat', 'latitude'\].*lat="):
        f.sphwave.solve_poisson()
    assert_solved(f, lat="lat")


@pytest.mark.parametrize("as_coordinate", [True, False])
def test_nominal_axes_do_not_hide_a_curvilinear_grid(as_coordinate):
    data = F.to_dataset().assign(geolat=F.lat * (1 - 0.1 * np.sin(np.radians(F.lon)) ** 2))
    assert (data.set_coords("geolat") if as_coordinate else data).sphwave.grid.kind == "curvilinear"


def test_a_seam_counts_once_in_the_mean_and_the_spectrum():
    f = REWRITINGS["seam"](harmonic(F, 3) + 2)
    assert f.sphwave.global_mean() == pytest.approx(2, abs=1e-14)
    xr.testing.assert_allclose(f.sphwave.spectrum(), f[:, :-1].sphwave.spectrum(), atol=1e-15)


def warped():
    table = REWRITINGS["as tables"](F)
    return table.assign_coords(nav_lat=table.nav_lat * np.cos(table.nav_lon / 1000))


def with_value(name, index, value):
    values = F[name].values.copy()
    values[index] = value
    return F.assign_coords({name: values})


REFUSED = {
    "hemisphere": (F[:10], "0 to 90.*regional.*boundary="),
    "no polar caps": (F[2:-2], "-70 to 70.*regional"),
    "cell centres but one": (latlon("cell-centred")[1:], "regional"),
    "a column short": (F[:, :-1], "gap of 20 degrees.*regional"),
    "across the date line": (F[:, np.r_[:5, 30:36]], "regional"),
    "a row moved": (with_value("lat", 4, 50.02), "uneven.*0.02 degrees from equiangular"),
    "curvilinear": (warped()[2:-2], "curvilinear.*boundary="),
    "scattered": (points(*np.random.default_rng(0).uniform(0, 60, (2, 48))), "unstruct.*boundary="),
    "duplicate row": (F[np.r_[:19, 4]], "Latitude 50 occurs twice"),
    "duplicate column": (F[:, np.r_[:5, 4:36]], "Longitude 40 occurs twice"),
    "NaN latitude": (with_value("lat", 3, np.nan), "1 of the latitudes are NaN"),
    "infinite longitude": (with_value("lon", 3, np.inf), "1 of the longitudes are NaN"),
    "unlabelled radians": (F.assign_coords(lat=np.radians(F.lat)), "radians"),
    "unlabelled radians east": (F.assign_coords(lon=np.radians(F.lon)), "radians"),
    "unlabelled theta": (labelled(F, axis("theta", np.radians(90 - F.lat)), LON), "radians"),
    "unlabelled colatitude": (F.assign_coords(lat=90 - F.lat), "0 to 180.*colatitude"),
    "positions": (blank(np.arange(91), np.arange(360)), "regional"),
    "projected": (labelled(F, axis("y", F.lat, units="km"), LON), "units 'km'.*projected"),
    "text": (F.assign_coords(lat=F.lat.astype(str)), "must be an angle"),
    "no coordinates": (xr.DataArray(F.values, dims=F.dims), "set_coords"),
    "one meridian": (F.isel(lon=0), "longitude"),
    "one column": (F.isel(lon=[0]), "1 longitudes"),
    "no rows": (F[:0], "0 latitudes"),
    "only the poles": (F[::18], "nothing but the mean"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_name_the_grid_before_any_gap(case):
    f, words = REFUSED[case]
    gappy = f.where(np.arange(f.size).reshape(f.shape) % 2 == 0)
    for data in gappy, gappy.to_dataset(name="f"):
        with pytest.raises(sw.GridError, match=words):
            data.sphwave.solve_poisson()


#: Closed grids without harmonics, which finite volumes solve, and the reason that is given.
INEXACT = {
    "a row missing": (F[np.r_[:7, 8:19]], "uneven"),
    "stretched rows": (F.assign_coords(lat=90 * np.sin(np.radians(F.lat))), "uneven"),
    "a column moved": (with_value("lon", 4, 40.5), "longitudes are uneven.*9.5 to 10.5"),
    "stacked": (F.stack(point=["lat", "lon"]).reset_index("point"), "Unstack"),
}


@pytest.mark.parametrize("case", INEXACT)
def test_a_closed_grid_without_harmonics_is_solved_by_finite_volumes(case):
    like, words = INEXACT[case]
    f = tilted(like)
    u = f.sphwave.solve_poisson(unsolvable="drop")
    assert u.sphwave_method == "finite-volume"
    assert error(u, -f / 6) < 0.04
    with pytest.raises(sw.GridError, match=f"{words}.*harmonics.*scalogram"):
        f.sphwave.spectrum()
    with pytest.raises(sw.MissingDataError, match="boundary="):
        f.where(f > -0.3).sphwave.solve_poisson()


@pytest.mark.parametrize("longitudes", [np.r_[-5:361:5], np.r_[365:-11:-5], np.r_[355, 0:360:5, 0]])
def test_several_repeated_columns(longitudes):
    f = tilted(blank(F.lat.values, longitudes))
    assert f.sphwave.grid.shape == (19, 72)
    assert_solved(f)
    assert error(f.chunk(lat=7).sphwave.solve_poisson(split=True), -f / 6) < 1e-12


@pytest.mark.parametrize("name", ["lat", "lon"])
def test_axes_joined_from_two_precisions(name):
    f = tilted(latlon("gaussian", 16, 35))
    joined = f.combine_first(f.assign_coords({name: f[name].astype("f4")}))
    for options in {}, {"boundary": "neumann"}:
        with pytest.raises(sw.GridError, match=r"nearly repeat.*join='override'"):
            joined.sphwave.solve_poisson(**options)
