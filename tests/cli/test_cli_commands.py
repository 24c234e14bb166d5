import re
from pathlib import Path

import numpy as np
import pytest
import sympy
import xarray as xr
from helpers import noise
from numpy.testing import assert_allclose

import shtools_wavelet as sw
from shtools_wavelet._cli import main


def test_version(sphwave):
    assert sphwave("--version") == f"sphwave {sw.__version__}\n"


@pytest.mark.parametrize("name", main.commands)
def test_every_command_and_option_is_in_the_manual(sphwave, name):
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert f"sphwave {name}" in manual
    for flag in set(re.findall(r"--[\w-]+", sphwave(name, "--help"))):
        assert re.search(rf"{flag}\b", manual), flag


@pytest.mark.parametrize("method", ["auto", "fourier", "harmonic", "wavelet"])
def test_poisson(sphwave, fields, load, method):
    assert sphwave("poisson", "in.nc", "out.nc", "--method", method) == ""
    out = load("out.nc")
    assert_allclose(out.f, -fields.f / 6, atol=1e-9)
    assert_allclose(out.g, -fields.g / 2, atol=1e-9)
    xr.testing.assert_identical(out.time, fields.time)
    assert out.history.endswith(f"sphwave poisson in.nc out.nc --method {method}")


@pytest.mark.parametrize(("radius", "metres"), [("earth", 6.371e6), ("2e3", 2000)])
def test_radius_and_lmax(sphwave, fields, load, radius, metres):
    sphwave("poisson", "in.nc", "out.nc", "--radius", radius, "--lmax", 1)
    out = load("out.nc") / metres**2
    assert_allclose(out.f, 0, atol=1e-13)
    assert_allclose(out.g, -fields.g / 2, atol=1e-13)


def test_var_takes_some_fields_with_their_bounds(sphwave, fields, load):
    fields["h"] = 2 * fields.g
    fields["patch"] = fields.g[:4].rename(lat="y", lon="x")
    fields["time_bounds"] = fields.time + xr.DataArray([0, 1], dims="side")
    fields.time.attrs["bounds"] = "time_bounds"
    fields.to_netcdf("in.nc")
    sphwave("poisson", "in.nc", "out.nc", "--var", "f", "--var", "h")
    out = load("out.nc")
    assert set(out.data_vars) == {"f", "h", "time_bounds"}
    assert_allclose(out.h, -fields.g, atol=1e-13)


def test_lat_and_lon_name_the_axes(sphwave, fields, load):
    fields.drop_attrs().rename(lat="p", lon="q").to_netcdf("in.nc")
    sphwave("poisson", "in.nc", "out.nc", "--lat", "p", "--lon", "q")
    assert_allclose(load("out.nc").f, -fields.f / 6, atol=1e-13)


def test_nest_gives_the_order_of_bare_healpix_pixels(sphwave, load):
    import ducc0

    z = ducc0.healpix.Healpix_Base(4, "NEST").pix2vec(np.arange(192))[:, 2]
    xr.Dataset({"z": ("cell", z)}).to_netcdf("in.nc")
    sphwave("poisson", "in.nc", "out.nc", "--nest", "--unsolvable", "drop")
    assert_allclose(load("out.nc").z, -z / 2, atol=1e-7)


@pytest.mark.parametrize(
    ("option", "text", "a", "target"),
    [
        ("--a", "-10", -10, "out.nc"),
        ("--a", "2+1j", 2 + 1j, "out.nc"),
        ("--a", "-2 - i", -2 - 1j, "out.zarr"),
        ("--screening-length", "0.5", -4, "out.nc"),
    ],
)
def test_helmholtz(sphwave, fields, load, option, text, a, target):
    sphwave("helmholtz", "in.nc", target, option, text)
    out = load(target)
    assert_allclose(out.f, fields.f / (a - 6), atol=1e-13)
    assert np.iscomplexobj(out.f) == isinstance(a, complex)


def test_a_complex_result_can_be_read_again(sphwave, fields, load):
    sphwave("helmholtz", "in.nc", "once.nc", "--a", "1j")
    sphwave("poisson", "once.nc", "twice.nc")
    assert_allclose(load("twice.nc").f, fields.f / (6 - 1j) / 6, atol=1e-13)


def test_helmholtz_with_a_length_for_each_step(sphwave, fields, load):
    fields["length"] = ("time", [1, 0.5, 0.25])
    fields.to_netcdf("in.nc")
    sphwave("helmholtz", "in.nc", "out.nc", "--screening-length", "length", "--var", "f")
    assert_allclose(load("out.nc").f, fields.f / (-(fields.length**-2) - 6), atol=1e-13)


def test_a_mean_gives_one_plain_warning(sphwave, fields, load):
    (fields[["f"]] + 288).to_netcdf("in.nc")
    result = sphwave.run("poisson", "in.nc", "out.nc")
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 0
    assert re.fullmatch(r"Warning: .*288.*--unsolvable drop.*", line)
    assert_allclose(load("out.nc").f, -fields.f / 6, atol=1e-11)
    sphwave("poisson", "in.nc", "quiet.nc", "--unsolvable", "drop")
    assert "288" in sphwave.refuses("poisson", "in.nc", "no.nc", "--unsolvable", "raise")


def test_gaps_are_refused_or_kept(sphwave, fields, load):
    fields.f[1, 4, 5] = np.nan
    fields.to_netcdf("in.nc")
    assert re.search(
        "1 missing.*index 1.*--missing fill", sphwave.refuses("poisson", "in.nc", "o.nc")
    )
    sphwave("poisson", "in.nc", "out.nc", "--missing", "fill", "--unsolvable", "drop")
    assert_allclose(load("out.nc").f, -fields.f / 6, atol=1e-3)


@pytest.mark.parametrize("saved", ["w.nc", "w.zarr"])
def test_cwt_and_icwt_return_white_noise(sphwave, fields, load, saved):
    fields.f.values = noise(fields.f).values
    fields.to_netcdf("in.nc")
    sphwave("cwt", "in.nc", saved)
    assert load(saved).f.dims == ("scale", "time", "lat", "lon")
    sphwave("icwt", saved, "back.nc")
    xr.testing.assert_allclose(load("back.nc"), fields, atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        (
            ["--scales", "0.5,0.2", "--wavelet", "poisson2"],
            {"scales": [0.5, 0.2], "wavelet": "poisson2"},
        ),
        (["--wavelengths", "9e6", "--radius", "earth"], {"wavelengths": [9e6], "radius": "earth"}),
        (["--per-octave", "1", "--lmax", "8"], {"per_octave": 1, "lmax": 8}),
    ],
)
def test_cwt_passes_its_options_on(sphwave, fields, load, arguments, keywords):
    sphwave("cwt", "in.nc", "w.nc", "--var", "g", *arguments)
    xr.testing.assert_allclose(load("w.nc").g, sw.cwt(fields.g, **keywords), atol=1e-13)


def test_icwt_iterates_or_says_that_it_fell_short(sphwave, fields, load):
    sphwave("cwt", "in.nc", "w.nc", "--var", "g")
    sphwave("icwt", "w.nc", "back.nc", "--method", "cg", "--tol", 1e-10)
    assert_allclose(load("back.nc").g, fields.g, atol=1e-8)
    sphwave.refuses("icwt", "w.nc", "no.nc", "--method", "frame", "--tol", 1e-14, "--maxiter", 1)


@pytest.mark.parametrize("arguments", [[], ["--sigma", 0.1, "--mode", "soft", "--threshold", 2]])
def test_denoise(sphwave, harmonics, load, arguments):
    clean = harmonics(rows=37)[["g"]]
    (clean + 0.1 * noise(clean.g).values).to_netcdf("in.nc")
    sphwave("denoise", "in.nc", "out.nc", *arguments)
    assert (load("out.nc").g - clean.g).values.std() < 0.05


@pytest.fixture
def rotation(sphwave, harmonics):
    """Solid rotation at 10 m/s plus a flow to the north, and their vorticity and divergence."""
    grid = harmonics()
    lat = np.radians(grid.lat).broadcast_like(grid.f).drop_attrs(deep=False)
    wind = xr.Dataset({"u": 10 * np.cos(lat), "v": np.cos(lat)})
    wind.to_netcdf("uv.nc")
    wind[["u"]].to_netcdf("u.nc")
    wind[["v"]].to_netcdf("v.nc")
    return wind, 20 * np.sin(lat) / 6.371e6, -2 * np.sin(lat) / 6.371e6


@pytest.mark.slow
@pytest.mark.parametrize("sources", [["uv.nc"], ["u.nc", "v.nc"], ["v.nc", "u.nc"]])
def test_wind_from_one_file_or_two(sphwave, rotation, load, sources):
    wind, vorticity, divergence = rotation
    sphwave("wind", *sources, "out.nc")
    out = load("out.nc")
    assert_allclose(out.vorticity, vorticity, atol=1e-17)
    assert_allclose(out.divergence, divergence, atol=1e-17)
    assert_allclose(out.u_rotational, wind.u, atol=1e-11)


def test_wind_from_two_files_that_use_one_name(sphwave, rotation, load):
    wind, vorticity, divergence = rotation
    wind.u.rename("z").to_netcdf("u.nc")
    wind.v.rename("z").to_netcdf("v.nc")
    sphwave(
        "wind", "u.nc", "v.nc", "out.nc", "--u", "z", "--v", "z", "--fields", "vorticity,divergence"
    )
    out = load("out.nc")
    assert set(out.data_vars) == {"vorticity", "divergence"}
    assert_allclose(out.vorticity, vorticity, atol=1e-17)
    assert_allclose(out.divergence, divergence, atol=1e-17)


def test_wind_refuses_files_that_do_not_match(sphwave, rotation):
    v = rotation[0][["v"]]
    for other in (
        v.isel(time=[0, 1]),
        v.assign_coords(time=v.time.assign_attrs(units="hours since 1990-01-01")),
    ):
        other.to_netcdf("v.nc")
        assert "'time'" in sphwave.refuses("wind", "u.nc", "v.nc", "out.nc")
    assert "--v" in sphwave.refuses("wind", "u.nc", "out.nc")
    assert "two" in sphwave.refuses("wind", "u.nc", "v.nc", "uv.nc", "out.nc")
    assert "input" in sphwave.refuses("wind", "u.nc", "v.nc", "v.nc", "--force")


def test_info_names_fields_grid_and_gaps(sphwave, fields):
    fields.f[1, 4, 5:8] = np.nan
    fields.f[2] = np.nan
    fields.g[3, 3] = np.inf
    fields["weights"] = fields.lat * 0
    fields.to_netcdf("in.nc")
    text = sphwave("info", "in.nc")
    f, g = text.split("\ng ")
    assert "equiangular, 19 x 36, lmax 17" in f
    assert re.search(r"3 missing in 1 of 3 maps.*--missing", f)
    assert "1 of 3 maps all missing" in f
    assert "1 infinite" in g
    assert re.search("Not fields: weights", text)


def test_info_says_why_a_file_is_refused(sphwave, fields):
    fields.assign_coords(lat=fields.lat.assign_attrs(units="m")).to_netcdf("in.nc")
    assert "angle" in sphwave.refuses("info", "in.nc")


def test_info_says_when_a_field_needs_a_boundary(sphwave, fields):
    assert "--boundary" not in sphwave("info", "in.nc")
    fields.sel(lat=slice(30, -30)).to_netcdf("in.nc")
    assert re.search(r"7 x 36.*\n(  .*\n)+ +needs +--boundary", sphwave("info", "in.nc"))


def test_info_tells_good_fields_from_refused_ones(sphwave, fields):
    fields["patch"] = fields.g[:4].rename(lat="y", lon="x").drop_attrs()
    fields.to_netcdf("in.nc")
    text = sphwave("info", "in.nc")
    assert re.search(r"patch .*\n +refused .*no units", text)
    assert "lmax 17" in text


def test_green_prints_text_or_latex(sphwave):
    t = sympy.Symbol("t")
    assert sympy.simplify(sympy.sympify(sphwave("green")) - 1 - sympy.log((1 - t) / 2)) == 0
    form = sw.green_closed_form(5, 2)
    assert sphwave("green", "--n", 5, "--L", 2) == f"{form}\n"
    assert sphwave("green", "--n", 5, "--L", 2, "--latex") == f"{sympy.latex(form)}\n"


@pytest.mark.slow
def test_demo_is_accurate_and_replaces_only_its_own_picture(sphwave):
    Path("sphwave-demo.png").write_text("old")
    air, ocean = map(float, re.findall(r"error +(\S+)", sphwave("demo")))
    assert air < 1e-11
    assert ocean < 5e-3
    assert Path("sphwave-demo.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in sphwave.refuses("demo", "--output", "sphwave-demo.png")
    assert ".png" in sphwave.refuses("demo", "--output", "picture.nc")
