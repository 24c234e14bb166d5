"""Groups, and variables that point to others."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import shtools_wavelet as sw

HEALPIX = {"grid_mapping_name": "healpix", "healpix_nside": 4, "healpix_order": "nest"}


def load_tree(path, **options):
    with xr.open_datatree(path, **options) as tree:
        return tree.load()


def attribute(path, variable, name):
    with netCDF4.Dataset(path) as file:
        return getattr(file[variable], name, None)


@pytest.fixture
def related(fields):
    """``in.nc`` with a wind and other fields that point to variables in every way."""
    data = fields.assign(u=fields.f, v=fields.f, ps=fields.g, area=fields.g, flag=fields.f)
    data = data.assign(crs=0, two=2.0, ten=10.0, ap=fields.time * 1.0, lone=("lat", np.ones(19)))
    data["lat_bnds"] = fields.lat + xr.DataArray([-1, 1], dims="side")
    data.crs.attrs = {"grid_mapping_name": "latitude_longitude"}
    data.time.attrs = {"formula_terms": "ap: ap ps: ps"}
    placing = {"grid_mapping": "crs", "cell_measures": "area: area"}
    data["f"].attrs = placing | {"coordinates": "two", "ancillary_variables": "flag"}
    data["u"].attrs = data["v"].attrs = placing | {"coordinates": "ten"}
    data.to_netcdf("in.nc")
    return {"/", "/time", "/lat", "/lon", "/lat_bnds", "/crs", "/area", "/ap", "/ps"}


@pytest.mark.parametrize("command", ["poisson", "cwt"])
def test_each_variable_keeps_its_own_height(sphwave, related, command):
    sphwave(command, "in.nc", "out.nc")
    heights = {
        name: {"two", "ten"} & set((attribute("out.nc", name, "coordinates") or "").split())
        for name in ("f", "u", "g", "lone")
    }
    assert heights == {"f": {"two"}, "u": {"ten"}, "g": set(), "lone": set()}


def test_var_keeps_what_is_pointed_to(sphwave, related, stored):
    sphwave("poisson", "in.nc", "out.nc", "--var", "f")
    before = stored("in.nc")
    assert stored("out.nc", ["/f"]) == {path: before[path] for path in related | {"/two"}}


def test_denoise_keeps_the_ancillary_variable_that_it_still_names(sphwave, related, stored):
    sphwave("denoise", "in.nc", "out.nc", "--var", "f", "--sigma", 0.1)
    assert stored("out.nc")["/flag"] == stored("in.nc")["/flag"]


@pytest.mark.parametrize("sources", [["in.nc"], ["in.nc", "in.nc", "--u", "u", "--v", "v"]])
def test_wind_keeps_what_is_pointed_to(sphwave, related, stored, sources):
    sphwave("wind", *sources, "out.nc", "--fields", "vorticity")
    before = stored("in.nc")
    assert stored("out.nc", ["/vorticity"]) == {path: before[path] for path in related | {"/ten"}}
    assert attribute("out.nc", "vorticity", "coordinates") == "ten"


@pytest.mark.parametrize("names", ["ps", "f,ps"])
def test_var_treats_a_variable_that_is_pointed_to(sphwave, related, fields, load, names):
    sphwave("poisson", "in.nc", "out.nc", "--var", names)
    assert_allclose(load("out.nc").ps, -fields.g / 2, atol=1e-13)


def test_icwt_of_one_field_leaves_no_scales(sphwave, related, stored):
    sphwave("cwt", "in.nc", "w.nc")
    sphwave("icwt", "w.nc", "out.nc", "--var", "f")
    assert stored("out.nc").keys() == related | {"/f", "/two"}
    assert "scale" not in stored("out.nc")["/"]["dims"]
    assert attribute("out.nc", "f", "coordinates") == "two"


def test_icwt_copies_a_plain_field(sphwave, fields, stored):
    packed = {"g": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -9999}}
    sw.cwt(fields[["f"]]).assign(g=fields.g).to_netcdf("w.nc", encoding=packed)
    sphwave("icwt", "w.nc", "out.nc")
    assert stored("out.nc")["/g"]["values"] == stored("w.nc")["/g"]["values"]


def test_var_leaves_out_a_field_with_a_space_in_its_name(sphwave, fields, load):
    fields.assign({"a b": fields.g.where(fields.lat > 0)}).to_netcdf("in.nc")
    sphwave("poisson", "in.nc", "out.nc", "--var", "f")
    assert list(load("out.nc")) == ["f"]


@pytest.fixture
def tree(fields):
    child = fields.drop_vars(fields.coords).assign_attrs(title="child")
    child.f.attrs = {"cell_measures": "area: ../area", "grid_mapping": "/meta/crs"}
    groups = {
        "/": fields.assign(area=fields.g, length=0.5),
        "/child": child,
        "/child/below": child[["g"]],
        "/meta": xr.Dataset({"crs": ((), 0, {"grid_mapping_name": "latitude_longitude"})}),
    }
    xr.DataTree.from_dict(groups).to_netcdf("in.nc")


@pytest.mark.parametrize("target", ["out.nc", "out.zarr"])
def test_every_group_is_treated(sphwave, tree, fields, target):
    sphwave("helmholtz", "in.nc", target, "--screening-length", "length")
    out = load_tree(target, engine="zarr" if "zarr" in target else "netcdf4")
    for group in out, out["child"]:
        assert_allclose(group.f, -fields.f / 10, atol=1e-13)
    assert_allclose(out["area"], fields.g)
    assert "crs" in out["meta"]
    assert "Group /child/below\ng " in sphwave("info", "in.nc")


@pytest.mark.slow
def test_groups_go_through_cwt_and_icwt(sphwave, tree, fields, stored):
    sphwave("cwt", "in.nc", "w.nc")
    sphwave("icwt", "w.nc", "out.nc")
    assert stored("out.nc").keys() == stored("in.nc").keys()
    assert_allclose(load_tree("out.nc")["child/below/g"], fields.g, atol=1e-12)


def test_a_group_becomes_the_root_and_its_pointers_follow(sphwave, tree, stored):
    sphwave("poisson", "in.nc", "out.nc", "--group", "child")
    out, axes = stored("out.nc"), {"/", "/time", "/lat", "/lon"}
    assert out.keys() == axes | {"/f", "/g", "/area", "/crs", "/below", "/below/g"}
    assert out["/area"] == stored("in.nc")["/area"]
    assert attribute("out.nc", "f", "cell_measures") == "area: area"
    assert attribute("out.nc", "f", "grid_mapping") == "crs"


def test_var_takes_a_path(sphwave, tree, stored):
    sphwave("poisson", "in.nc", "out.nc", "--var", "child/below/g")
    assert stored("out.nc").keys() == {
        "/",
        "/lat",
        "/lon",
        "/child",
        "/child/below",
        "/child/below/g",
    }


def test_a_refusal_names_the_group(sphwave, fields):
    patch = fields.isel(lat=slice(4)).rename(lat="y")
    xr.DataTree.from_dict({"/": fields, "/patch": patch}).to_netcdf("in.nc")
    assert "In group '/patch'" in sphwave.refuses("poisson", "in.nc", "out.nc")


@pytest.mark.parametrize("attrs", [{}, {"grid_mapping": "crs"}])
@pytest.mark.parametrize("group", ["g", "/"])
def test_a_grid_mapping_in_the_parent_group(sphwave, attrs, group):
    import ducc0

    z = ducc0.healpix.Healpix_Base(4, "NEST").pix2vec(np.arange(192))[:, 2]
    groups = {
        "/": xr.Dataset({"crs": ((), 0, HEALPIX)}),
        "/g": xr.Dataset({"z": ("cell", z, attrs)}),
    }
    xr.DataTree.from_dict(groups).to_netcdf("in.nc")
    sphwave("poisson", "in.nc", "out.nc", "--group", group, "--unsolvable", "drop")
    out = load_tree("out.nc")
    assert_allclose(out["z" if group == "g" else "g/z"], -z / 2, atol=1e-7)
    assert out["crs"].attrs == HEALPIX


@pytest.mark.parametrize(
    ("command", "function"),
    [("poisson", "solve_poisson"), ("cwt", "cwt"), ("wind", "decompose_wind")],
)
def test_the_radius_is_passed_on_only_if_given(sphwave, related, monkeypatch, command, function):
    real, seen = getattr(sw, function), []

    def spy(*arguments, **keywords):
        seen.append(keywords.get("radius", "absent"))
        return real(*arguments, **keywords)

    monkeypatch.setattr(sw, function, spy)
    sphwave(command, "in.nc", "a.nc")
    sphwave(command, "in.nc", "b.nc", "--radius", 2)
    assert (seen[0], seen[-1]) == ("absent", 2)
    default = "earth" if command == "wind" else "1"
    assert f"[default: {default}]" in " ".join(sphwave(command, "--help").split())
