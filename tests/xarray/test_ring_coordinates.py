"""HEALPix and reduced Gaussian grids, in each way that files describe them."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_solved, error, healpix, latlon, octahedral, tilted

import shtools_wavelet as sw

SCHEMES = {"RING": "ring", "NEST": "nested"}


def bare(scheme, nside=4):
    return tilted(healpix(nside, scheme)).drop_vars(["lat", "lon"])


def mapping(**attrs):
    return xr.Variable((), 0, {"grid_mapping_name": "healpix", **attrs})


#: Each states the ordering of a field of nside 4.
STATEMENTS = {
    "CF": lambda f, word: f.assign_coords(crs=mapping(indexing_scheme=word, refinement_level=2)),
    "ICON": lambda f, word: f.assign_coords(crs=mapping(healpix_order=word[:4], healpix_nside=4)),
    "xdggs": lambda f, word: f.rename(cell="zone").assign_coords(
        ids=("zone", np.arange(192), {"grid_name": "healpix", "level": 2, "indexing_scheme": word})
    ),
}


@pytest.mark.parametrize("like", [healpix(4, "NEST"), octahedral(6)], ids=["healpix", "reduced"])
def test_ways_of_writing_the_points(like):
    f = tilted(like)
    radians = {name: np.radians(f[name].variable) for name in ("lat", "lon")}
    for angle in radians.values():
        angle.attrs["units"] = "radian"
    for written in (
        f[np.random.default_rng(0).permutation(f.size)],
        f.assign_coords(lon=(f.lon + 180) % 360 - 180),
        f.assign_coords(lat=f.lat.astype("f4"), lon=f.lon.astype("f4")),
        f.assign_coords(lat=f.lat.round(2), lon=f.lon.round(2)),
        f.assign_coords(radians),
        f.expand_dims(time=2, axis=-1),
        xr.concat([f, f], "time", coords="all"),
    ):
        assert_solved(written, 1e-9)


def test_a_stacked_gaussian_grid_is_a_reduced_one():
    assert_solved(tilted(latlon("gaussian", 8)).stack(point=["lon", "lat"]), 1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_ordering_as_a_keyword(scheme):
    nest = scheme == "NEST"
    assert_solved(bare(scheme), 1e-9, nest=nest)
    assert_solved(bare(scheme).rename(cell="dim_0"), 1e-9, nest=nest)
    assert_solved(bare(scheme).assign_coords(cell=np.arange(192))[::-1], 1e-9, nest=nest)
    placed = tilted(healpix(4, scheme))
    assert f"{SCHEMES[scheme]} order" in repr(placed.sphwave.grid)
    assert_solved(placed, 1e-9, nest=nest)
    with pytest.raises(sw.GridError, match="contradicts"):
        placed.sphwave.solve_poisson(nest=not nest)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("style", STATEMENTS)
def test_the_ordering_from_attributes(style, scheme):
    f = STATEMENTS[style](bare(scheme), SCHEMES[scheme])
    assert_solved(f, 1e-9)
    assert error(f.to_dataset().reset_coords().sphwave.solve_poisson().f, -f / 6) < 1e-9
    with pytest.raises(sw.GridError, match="agree with nest="):
        f.sphwave.solve_poisson(nest=scheme != "NEST")
    with pytest.raises(sw.GridError, match=r"nside 4.*has 48"):
        f[:48].sphwave.solve_poisson()


@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_each_field_follows_its_own_grid_mapping(decode_coords, tmp_path):
    data = xr.Dataset()
    for scheme, word in SCHEMES.items():
        data[scheme] = bare(scheme).assign_attrs(grid_mapping=word)
        data[word] = mapping(indexing_scheme=word)
    data.to_netcdf(tmp_path / "f.nc")
    u = xr.load_dataset(tmp_path / "f.nc", decode_coords=decode_coords).sphwave.solve_poisson()
    u.to_netcdf(tmp_path / "u.nc")
    again = xr.load_dataset(tmp_path / "u.nc").sphwave.laplacian()
    for scheme in SCHEMES:
        assert error(u[scheme], -data[scheme] / 6) < 1e-9
        assert error(again[scheme], data[scheme]) < 1e-9
    with pytest.raises(sw.GridError, match="grid_mapping"):
        data.assign(RING=bare("RING")).sphwave.solve_poisson()


@pytest.mark.parametrize("time", ["time", "valid"])
def test_a_series_of_192_steps_is_not_a_map(time):
    series = xr.DataArray(np.arange(192.0), {time: xr.date_range("2000", periods=192)})
    result = xr.Dataset({"f": bare("NEST"), "index": series}).sphwave.solve_poisson(nest=True)
    xr.testing.assert_identical(result["index"], series.rename("index"))


@pytest.mark.parametrize(
    ("f", "options", "words"),
    [
        (tilted(healpix(4, "NEST"))[:48], {}, "neither a whole HEALPix"),
        (octahedral(6)[20:], {}, "nor a whole reduced"),
        (bare("RING")[:100], {"nest": False}, "100 pixels"),
        (bare("NEST").assign_coords(cell=np.arange(192))[48:96], {"nest": True}, "48 pixels"),
        (bare("RING", 3), {"nest": True}, "power of two"),
        (STATEMENTS["CF"](bare("NEST"), "nuniq"), {}, "'nuniq'"),
        (bare("NEST").assign_coords(crs=mapping()), {}, "nest=True or nest=False"),
        (bare("NEST"), {"nest": "ring"}, "True, False or None"),
    ],
)
def test_refusals(f, options, words):
    with pytest.raises(sw.SphwaveError, match=words):
        f.sphwave.solve_poisson(**options)


@pytest.mark.parametrize("like", [healpix(4), octahedral(6)], ids=["healpix", "reduced"])
def test_a_gap_never_turns_the_result_into_zeros(like):
    f = tilted(like).where(np.arange(like.size) != 70)
    with pytest.raises(sw.MissingDataError):
        f.sphwave.solve_poisson()
    u = f.sphwave.solve_poisson(missing="fill", unsolvable="drop")
    xr.testing.assert_equal(u.isnull(), f.isnull())
    assert error(u.fillna(0), -f.fillna(0) / 6) < 0.03


@pytest.mark.parametrize("like", [healpix(8)[np.r_[1, 1:768]], octahedral(12)[1:]])
def test_rings_that_lack_a_point_are_a_mesh(like):
    f = tilted(like)
    u = f.sphwave.solve_poisson(unsolvable="drop")
    assert u.sphwave_method == "finite-volume"
    assert error(u, -f / 6) < 0.03
