"""Staggered pairs, several widths, filling and coarse-graining through the commands."""

import re

import numpy as np
import pytest
import staggered_cases
import xarray as xr
from numpy.testing import assert_allclose

import shtools_wavelet as sw

pytestmark = pytest.mark.slow
DAYS = {"units": "days since 2001-01-01"}


@pytest.fixture
def nemo(sphwave):
    """Writes ``u0.nc`` to ``v1.nc``, whose second day has twice the flow, and ``mesh.nc``."""
    g, parts, mesh = staggered_cases.nemo(24, "T")
    mesh.to_netcdf("mesh.nc")
    for part in parts:
        for day in 0, 1:
            step = part.copy(data=(day + 1) * part.values).expand_dims(time=[day])
            step.time.attrs = DAYS
            step.to_netcdf(f"{part.name[0]}{day}.nc")
    return g, sw.vector(*parts), mesh


@pytest.mark.parametrize(
    "files",
    ["u1.nc v1.nc", "v1.nc u1.nc", "u0.nc u1.nc v0.nc v1.nc -o", "v1.nc u0.nc v0.nc u1.nc -o"],
)
def test_wind_takes_a_file_or_a_series_for_each_face(sphwave, nemo, load, files):
    g, flow, mesh = nemo
    sphwave(*f"wind {files} out.nc --boundary neumann --mesh mesh.nc --reference -90,0".split())
    out = load("out.nc")
    assert out.time.values.tolist() == ([0, 1] if "-o" in files else [1])
    expected = flow.sphwave.decompose_wind(boundary="neumann", mesh=mesh, reference=(-90, 0))
    for name, each in expected.items():
        assert_allclose(out[name][-1], 2 * each, atol=1e-9 * float(abs(each).max()) + 1e-12)
    psi = staggered_cases.exact(g.world, g.f.lat, g.f.lon)["streamfunction"]
    assert np.median(abs(out.streamfunction[-1] / 2 - psi + psi[0, 0])) < 0.01 * np.ptp(psi)
    assert out.streamfunction.encoding["coordinates"].split() == ["gphif", "glamf"]


def test_faces_of_other_times_are_refused(sphwave, nemo, load):
    line = ["out.nc", "--boundary", "neumann", "--mesh", "mesh.nc"]
    assert "'time'" in sphwave.refuses("wind", "u0.nc", "v1.nc", *line)
    assert "'time'" in sphwave.refuses("wind", "u0.nc", "u1.nc", "v1.nc", "-o", *line)
    late = load("v1.nc")
    late.time.attrs["units"] = "days since 2002-01-01"
    late.to_netcdf("late.nc")
    assert "'time'" in sphwave.refuses("wind", "u1.nc", "late.nc", *line)


def test_wind_takes_both_faces_from_one_file(sphwave, load):
    _, ds, _ = staggered_cases.roms(16)
    ds.to_netcdf("in.nc")
    sphwave("wind", "in.nc", "out.nc", "--boundary", "neumann")
    expected = sw.decompose_wind(ds, boundary="neumann")
    assert_allclose(load("out.nc").streamfunction, expected.streamfunction, atol=1e-4)
    assert "corners" in sphwave("info", "out.nc", "--var", "vorticity")
    sphwave("plot", "out.nc", "psi.png", "--var", "streamfunction", "--contour-labels",
            "--arrows", "u_rotational,v_rotational")  # fmt: skip


def test_info_tells_points_pairs_masks_and_lengths(sphwave, nemo):
    def facts(*arguments):
        return re.findall(r"^  (\w+) +(.*)", sphwave("info", *arguments), re.MULTILINE)

    both = facts("u0.nc", "v0.nc", "--mesh", "mesh.nc")
    assert ("pair", "with vo, staggered and along the grid") in both
    assert [text for key, text in both if key == "sits"] == [f"on the faces of {c}" for c in "uv"]
    assert [text for key, text in both if key == "mask"] == [f"{c}mask of --mesh" for c in "uv"]
    assert "e2u" in dict(both)["lengths"]
    alone = dict(facts("v0.nc"))
    assert alone["sits"].startswith("perhaps on the faces of v")
    assert (alone["mask"][:8], alone["lengths"]) == ("its gaps", "from its positions")


def test_filter_takes_two_faces_as_one_vector(sphwave, nemo, load):
    _, flow, mesh = nemo
    domain = ["--boundary", "neumann", "--mesh", "mesh.nc", "--radius", "earth"]
    sphwave("filter", "u0.nc", "v0.nc", "-o", "out.nc", "--width", 3e6, *domain)
    expected = flow.sphwave.smooth(3e6, radius="earth", boundary="neumann", mesh=mesh)
    for name in "uo", "vo":
        assert_allclose(load("out.nc")[name][0], expected[name], atol=1e-5)
    sphwave("wind", "out.nc", "parts.nc", *domain)
    parts = expected.sphwave.decompose_wind(boundary="neumann", mesh=mesh)
    assert_allclose(load("parts.nc").vorticity[0], parts.vorticity, atol=1e-10)


def test_a_series_may_have_passed_through_xarray_in_part(sphwave, fields, load):
    fields["depth_bounds"] = "side", [0.0, 10.0], {"units": "m"}
    fields.isel(time=[0]).to_netcdf("a.nc")
    fields.depth_bounds.attrs = {}
    fields.isel(time=[1, 2]).to_netcdf("b.nc")
    sphwave("poisson", "a.nc", "b.nc", "-o", "out.nc")
    assert_allclose(load("out.nc").f, -fields.f / 6, atol=1e-9)


def test_coarse_grain(sphwave, nemo, load):
    _, flow, mesh = nemo
    line = "u1.nc v1.nc out.nc --width 2e6,4e6 --boundary neumann --mesh mesh.nc"
    sphwave("coarse-grain", *line.split())
    expected = flow.sphwave.coarse_grain([2e6, 4e6], boundary="neumann", mesh=mesh).energy_flux
    out = load("out.nc")
    assert_allclose(out.energy_flux[:, 0], 8 * expected, atol=1e-7 * float(abs(expected).max()))
    assert (out.energy_flux.units, out.width.values.tolist()) == ("m2 s-3", [2e6, 4e6])
    sphwave(
        "plot", "out.nc", "flux.png", "--var", "energy_flux", "--central-longitude", 180, "--robust"
    )
    assert "--width" in sphwave.refuses("coarse-grain", "u1.nc", "v1.nc", "other.nc")


@pytest.mark.parametrize("flags", ["--width 0.5,1", "--width 0.5 --width 1 --lmin 2"])
def test_filter_takes_several_widths(sphwave, fields, load, flags):
    sphwave("filter", "in.nc", "out.nc", *flags.split())
    out = load("out.nc")
    assert out.width.values.tolist() == [0.5, 1]
    assert_allclose(out.f, np.exp(-6 * out.width**2 / 24) * fields.f, atol=1e-12)


def test_fill_with_a_mask_from_another_file(sphwave, harmonics, load):
    whole = harmonics(rows=37)[["g"]]
    whole.where(abs(abs(whole.lat) - 30) > 6).to_netcdf("in.nc")
    xr.Dataset({"north": (whole.lat > 0 * whole.lon).astype("i1")}).to_netcdf("mask.nc")
    sphwave("fill", "in.nc", "all.nc")
    assert_allclose(load("all.nc").g, whole.g, atol=0.03)
    sphwave("fill", "in.nc", "out.nc", "--mesh", "mask.nc", "--mask", "north")
    out = load("out.nc").g
    assert_allclose(out.sel(lat=30), whole.g.sel(lat=30), atol=0.03)
    assert out.sel(lat=-30).isnull().all()
    assert_allclose(out.sel(lat=-60), whole.g.sel(lat=-60))


def test_the_gyre_of_nemo(sphwave, shared, load):
    folder = shared / "data" / "staggered"
    pair, mesh = sorted(folder.glob("GYRE*_[UV].nc")), folder / "mesh_mask.nc"
    sphwave(
        "wind", *pair, "out.nc", "--boundary", "neumann", "--mesh", mesh, "--reference", "-90,0"
    )
    flow = sw.vector(load(pair[0]).uoce, load(pair[1]).voce)
    expected = flow.sphwave.decompose_wind(boundary="neumann", mesh=load(mesh), reference=(-90, 0))
    assert_allclose(load("out.nc").streamfunction, expected.streamfunction, atol=0.1)
