"""Datasets and DataTrees: which variables are fields, and what happens to the rest."""

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import error, healpix, latlon, no_computing, tilted, with_gap

import shtools_wavelet as sw

F = tilted()
STAGGERED = tilted(latlon("cell-centred", 18)).rename(lat="slat", lon="slon")
STAGGERED.slat.attrs["units"], STAGGERED.slon.attrs["units"] = "degrees_north", "degrees_east"
FIELDS = ["f", "error_bounds", "edge"]
METHODS = {
    "solve_poisson": {},
    "solve_helmholtz": {"a": -1},
    "laplacian": {},
    "filter": {"multiplier": lambda l: l},
    "convolve": {"kernel": np.cos},
    "spectrum": {"lmax": 9},
    "global_mean": {},
    "cwt": {"scales": [1, 0.5]},
    "mra": {"scales": [1, 0.5]},
    "scalogram": {"scales": [1, 0.5]},
    "denoise": {"sigma": 0.1},
}


@pytest.fixture
def model():
    """Output of a model, with everything that comes along with its fields."""
    data = xr.Dataset(
        {
            "time_bnds": (("time", "nv"), [[0, 1], [1, 2]]),
            "f": F.expand_dims(time=[5, 3]).assign_attrs(cell_measures="area: cell_area"),
            "lat_edges": (("lat", "nv"), F.lat.values[:, None] + [5, -5]),
            "error_bounds": 2 * F,
            "cell_area": 1 + 0 * F,
            "lat2d": F.lat + 0 * F.lon,
            "zonal": F.mean("lon"),
            "mask": F > 0,
            "label": F.astype(str),
            "onset": F.copy(data=np.zeros(F.shape, "M8[ns]")),
            "title": "a run",
            "edge": STAGGERED,
        },
        {"height": 2.0, "member": ["a", "b"]},
        {"history": "made"},
    )
    data.lat.attrs["bounds"] = "lat_edges"
    data.encoding["unlimited_dims"] = {"time"}
    return data


@pytest.mark.parametrize("method", METHODS)
def test_each_field_is_treated_as_it_would_be_alone(model, method):
    before = model.copy(deep=True)
    result = getattr(model.sphwave, method)(**METHODS[method])
    assert list(result.data_vars) == list(model.data_vars)
    assert (result.attrs, result.encoding) == (model.attrs, model.encoding)
    assert set(model.coords) - {"slat", "slon"} <= set(result.coords)
    for name, variable in model.data_vars.items():
        if name in FIELDS:
            variable = getattr(sw, method)(variable, **METHODS[method])
        xr.testing.assert_identical(result[name].variable, variable.variable)
    xr.testing.assert_identical(model, before)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_computed_at_the_call(model, method):
    model = model.drop_vars("lat2d")
    with dask.config.set(scheduler=no_computing):
        lazy = getattr(model.chunk().sphwave, method)(**METHODS[method])
    assert all(lazy[name].chunks is not None for name in FIELDS)
    xr.testing.assert_allclose(lazy, getattr(model.sphwave, method)(**METHODS[method]), atol=1e-12)


def test_naming_one_grid_skips_no_field_of_another(model):
    result = model.sphwave.solve_poisson(lat="lat", lon="lon")
    assert error(result.edge, -STAGGERED / 6) < 1e-12
    with pytest.raises(sw.GridError, match="lat='typo'"):
        model.sphwave.solve_poisson(lat="typo")


def test_named_axes_may_be_data_variables():
    data = xr.Dataset({"f": (("j", "i"), F.values), "p": ("j", F.lat.values)})
    result = data.assign(q=("i", F.lon.values)).sphwave.solve_poisson(lat="p", lon="q")
    assert list(result.data_vars) == ["f", "p", "q"]
    np.testing.assert_allclose(result.f, -F / 6, atol=1e-14)


def test_a_field_that_only_sounds_like_an_axis_is_solved():
    result = xr.Dataset({"clat": F.assign_attrs(units="W m-2")}).sphwave.solve_poisson()
    assert error(result.clat, -F / 6) < 1e-12


def test_a_dataset_without_a_field_is_refused(model):
    for data in model.drop_vars(FIELDS)[["zonal", "title"]], xr.Dataset(), xr.DataTree():
        with pytest.raises(sw.GridError, match="None of the"):
            data.sphwave.solve_poisson()


def test_one_regional_field_refuses_the_call_by_name(model):
    with pytest.raises(sw.GridError, match=r"'edge'.*regional"):
        model.isel(slat=slice(5)).sphwave.solve_poisson()


def test_the_grid_of_a_dataset(model):
    assert model.drop_vars("edge").sphwave.grid == F.sphwave.grid
    with pytest.raises(sw.GridError, match=r"several grids.*'f'.*'edge'"):
        sw.grid(model)


def test_spectra_of_different_lengths_are_padded():
    coarse = tilted(healpix(2)).rename(lat="clat", lon="clon")
    power = xr.Dataset({"fine": F, "coarse": coarse}).sphwave.spectrum()
    assert (power.fine.count(), power.coarse.count()) == (18, 5)
    np.testing.assert_allclose(power.sel(degree=2).to_dataarray(), 1 / 15)


@pytest.fixture
def tree():
    groups = {
        "/": xr.Dataset(coords={"time": [1, 2]}, attrs={"title": "runs"}),
        "/air": xr.Dataset(coords=F.coords),
        "/air/run": xr.Dataset({"f": (("time", "lat", "lon"), np.stack([F, 2 * F]))}),
        "/sea": tilted(latlon("gaussian", 8)).to_dataset().assign_attrs(depth=5),
        "/notes": xr.Dataset({"text": ("time", ["a", "b"])}),
    }
    return xr.DataTree.from_dict(groups, name="all")


def test_a_tree(tree, tmp_path):
    result = tree.sphwave.solve_poisson()
    assert (result.name, result.groups) == (tree.name, tree.groups)
    for path in "air/run/f", "sea/f":
        assert error(result[path], -tree[path] / 6) < 1e-12
    for path in tree.groups:
        own, before = (t[path].to_dataset(inherit=False) for t in (result, tree))
        xr.testing.assert_identical(*(d.drop_vars("f", errors="ignore") for d in (own, before)))
    result.to_netcdf(tmp_path / "u.nc")
    with xr.open_datatree(tmp_path / "u.nc") as saved:
        assert error(saved["sea/f"], result["sea/f"]) == 0


def test_a_branch_keeps_the_coordinates_that_it_inherits(tree):
    assert error(tree["air/run"].sphwave.solve_poisson()["f"], -tree["air/run/f"] / 6) < 1e-12
    assert tree["air"].sphwave.grid == F.sphwave.grid


def test_a_tree_through_the_wavelets_and_the_statistics(tree):
    tree["air/f"] = F
    back, power = tree.sphwave.cwt().sphwave.icwt(), tree.sphwave.spectrum()
    for path in "air/f", "air/run/f", "sea/f":
        assert error(back[path], tree[path]) < 1e-12
        assert error(power[path], tree[path].sphwave.spectrum()) == 0


@pytest.mark.parametrize("like", [F, tilted(healpix(4, "NEST"))], ids=["rows", "points"])
def test_positions_in_a_parent_group(like):
    f = like.rename(lat="j", lon="i") if like.ndim == 2 else like.drop_vars(["lat", "lon"])
    dims = f.dims if like.ndim == 2 else f.dims * 2
    root = xr.Dataset({"lat": (dims[0], like.lat.values), "lon": (dims[1], like.lon.values)})
    tree = xr.DataTree.from_dict({"/": root, "/a/b": xr.Dataset({"f": f.variable})})
    result = tree.sphwave.solve_poisson()
    assert list(result["a/b"].variables) == ["f"]
    np.testing.assert_allclose(result["a/b/f"], -like / 6, atol=1e-12)


def test_a_group_and_its_parent_must_share_their_degrees():
    coarse = tilted(latlon(rows=9)).rename(lat="latitude", lon="longitude")
    tree = xr.DataTree.from_dict({"/": F.to_dataset(), "coarse": coarse.to_dataset()})
    with pytest.raises(sw.SphwaveError, match="an lmax that both resolve"):
        tree.sphwave.spectrum()
    assert tree.sphwave.spectrum(lmax=7)["coarse/f"].size == 8


@pytest.mark.parametrize(
    ("function", "data", "name"),
    [
        (sw.cwt, F.expand_dims(wavelength=[400, 550]), "wavelength"),
        (sw.mra, F.assign_coords(wavelength=550), "wavelength"),
        (sw.scalogram, sw.cwt(F), "scale"),
        (sw.cwt, xr.Dataset({"f": F, "scale": 2}), "scale"),
        (sw.cwt, xr.Dataset({"wavelength": F}), "wavelength"),
        (sw.spectrum, xr.Dataset({"f": F, "degree": 2}), "degree"),
    ],
)
def test_no_label_of_the_caller_is_overwritten(function, data, name):
    with pytest.raises(sw.SphwaveError, match=f"'{name}'.*rename it"):
        function(data)


def test_an_error_in_a_tree_names_the_group(tree):
    tree["sea/f"] = with_gap(tree["sea/f"])
    with pytest.raises(sw.MissingDataError, match="'/sea': 'f' has 1 missing"):
        tree.sphwave.solve_poisson()


def test_a_plain_field_beside_coefficients_passes_through_the_inverse():
    mixed = F.to_dataset().sphwave.cwt().assign(plain=2 * F)
    for data in mixed, xr.DataTree.from_dict({"group": mixed}):
        back = data.sphwave.icwt()
        back = back["group"] if isinstance(back, xr.DataTree) else back
        assert error(back["f"], F) < 1e-12
        assert error(back["plain"], 2 * F) == 0
        assert set(back.coords) == {"lat", "lon"}
