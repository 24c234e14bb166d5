"""Coasts, regions and meshes: the commands give what Python gives."""

import shlex
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull
from threadpoolctl import threadpool_limits

import shtools_wavelet as sw


@pytest.fixture(autouse=True, scope="module")
def _one_blas_thread():
    """Fitting the wavelets of a domain takes many small products, which crawl on busy cores."""
    with threadpool_limits(1, "blas"):
        yield


def assert_same(result, expected, tolerance=1e-10):
    assert result.dims == expected.dims
    size = float(abs(expected).max())
    assert size > 0
    np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance * size)


@pytest.fixture
def ocean(sphwave, harmonics):
    """A region with an island, as ``in.nc``."""
    data = harmonics(steps=2).sel(lat=slice(60, -30), lon=slice(0, 140))
    data["wet"] = ((abs(data.lat - 10) > 10) | (abs(data.lon - 70) > 10)).astype("i1")
    data["k"] = 2 + data.g
    data = data.assign(wet=data.wet.drop_attrs(deep=False), u=data.f + 1, v=data.f * data.g)
    data.to_netcdf("in.nc")
    return data


@pytest.mark.parametrize(
    ("line", "function", "keywords"),
    [
        ("poisson", sw.solve_poisson, {"boundary": "dirichlet", "boundary_values": 2}),
        (
            "poisson",
            sw.solve_poisson,
            {"boundary": "neumann", "open_boundary": "dirichlet", "boundary_values": "g"},
        ),
        ("poisson", sw.solve_poisson, {"boundary": "dirichlet-face", "diffusivity": "k"}),
        ("helmholtz", sw.solve_helmholtz, {"boundary": "neumann", "screening_length": "k"}),
        ("helmholtz", sw.solve_helmholtz, {"boundary": "dirichlet", "a": "k", "diffusivity": 9}),
        pytest.param(
            "filter", sw.smooth, {"boundary": "neumann", "width": 0.5}, marks=pytest.mark.slow
        ),
    ],
)
def test_keywords_are_options(sphwave, ocean, load, line, function, keywords):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in keywords.items()]
    sphwave(line, "in.nc", "out.nc", "--var", "f", "--mask", "wet", *flags)
    given = {key: ocean.data_vars.get(value, value) for key, value in keywords.items()}
    out = load("out.nc")
    assert_same(out.f, function(ocean.f, mask=ocean.wet, **given))
    xr.testing.assert_identical(out.wet, ocean.wet)


def test_finite_volumes_on_the_whole_sphere(sphwave, fields, load):
    sphwave("poisson", "in.nc", "out.nc", "--method", "finite-volume")
    assert_same(load("out.nc").f, sw.solve_poisson(fields.f, method="finite-volume"))


@pytest.mark.slow
def test_wind_on_a_domain(sphwave, ocean, load):
    line = "--boundary neumann --open-boundary neumann --mask wet --radius 3e6 --rotation 1e-4"
    names = ["streamfunction", "u_residual", "absolute_vorticity"]
    sphwave("wind", "in.nc", "out.nc", *line.split(), "--fields", ",".join(names))
    domain = {"boundary": "neumann", "open_boundary": "neumann", "mask": ocean.wet}
    expected = sw.decompose_wind(ocean, radius=3e6, rotation=1e-4, fields=names, **domain)
    for name in names:
        assert_same(load("out.nc")[name], expected[name])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("poisson", "--boundary neumann for no flux"),
        ("poisson --open-boundary neumann", "--open-boundary gives"),
        ("poisson --boundary-values 1", "--boundary-values gives"),
        ("poisson --boundary neumann --mask k", "--mask holds"),
        ("poisson --boundary neumann --mask sea", "--mask 'sea' is not a variable"),
        ("poisson --boundary neumann --diffusivity -1", "--diffusivity -1"),
        ("poisson --boundary neumann --lmax 4", "--lmax 4"),
        ("cwt --boundary neumann --directions 2", "--directions needs"),
        ("wind --boundary dirichlet", "--boundary"),
        ("filter --boundary neumann --lmin 3", "--width"),
    ],
)
def test_refusals_speak_of_options(sphwave, ocean, line, words):
    assert words in sphwave.refuses(*shlex.split(line), "in.nc", "out.nc")


@pytest.mark.slow
@pytest.mark.parametrize("saved", ["w.nc", "w.zarr"])
def test_planes_on_a_domain_go_through_a_file(sphwave, ocean, load, saved):
    line = "--var g,f --boundary neumann --mask wet --scales 1"
    sphwave("cwt", "in.nc", saved, *line.split())
    assert_same(load(saved).f, sw.cwt(ocean.f, scales=[1], boundary="neumann", mask=ocean.wet))
    sphwave("icwt", saved, "back.nc")
    back = load("back.nc")
    assert set(back.variables) == {"f", "g", "wet", "time", "lat", "lon"}
    assert_same(back.f, ocean.f.where(ocean.wet))
    assert_same(back.g, ocean.g.where(ocean.wet))


@pytest.mark.slow
def test_directions_go_through_a_file(sphwave, fields, load):
    sphwave("cwt", "in.nc", "w.nc", "--directions", 3, "--scales", 0.5)
    assert_same(load("w.nc").f, sw.cwt(fields.f, scales=[0.5], directions=3))
    sphwave("icwt", "w.nc", "back.nc")
    xr.testing.assert_allclose(load("back.nc"), fields, atol=1e-12)


@pytest.fixture(params=["ugrid", "mpas"])
def mesh(request):
    """A triangulated sphere with a hole, and a field `f` on its nodes."""
    lat = np.arcsin(np.linspace(-0.995, 0.995, 200))
    lon = np.arange(200) * np.pi * (3 - 5**0.5) % (2 * np.pi)
    points = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    faces = ConvexHull(points).simplices
    faces = faces[(faces < 170).all(axis=1)]
    lat, lon = lat[:170], lon[:170]
    if request.param == "mpas":
        variables = {"latCell": ("n", lat), "lonCell": ("n", lon), "f": ("n", np.sin(lat))}
        return xr.Dataset(variables | {"cellsOnVertex": (("vertex", "three"), faces + 1)})
    topology = {
        "cf_role": "mesh_topology",
        "node_coordinates": "lon lat",
        "face_node_connectivity": "faces",
    }
    return xr.Dataset(
        {
            "mesh": ((), 0, topology),
            "lat": ("n", np.degrees(lat)),
            "lon": ("n", np.degrees(lon)),
            "faces": (("face", "three"), faces),
            "f": ("n", np.sin(lat), {"mesh": "mesh", "location": "node"}),
        }
    )


def test_a_file_brings_its_own_mesh_and_keeps_it(sphwave, mesh, load):
    mesh.to_netcdf("in.nc")
    assert "mesh, 170 points" in sphwave("info", "in.nc")
    sphwave("poisson", "in.nc", "out.nc", "--var", "f", "--boundary", "dirichlet")
    out = load("out.nc")
    assert_same(out.f, mesh.sphwave.solve_poisson(boundary="dirichlet").f)
    assert set(out.variables) == set(mesh.variables)


@pytest.mark.slow
def test_a_mesh_in_another_file(sphwave, mesh, load):
    mesh[["f"]].to_netcdf("in.nc")
    grid = mesh.drop_vars("f").assign(wet=("n", np.arange(170) > 9))
    grid.to_netcdf("mesh.nc")
    assert "needs    --boundary" in sphwave("info", "in.nc", "--mesh", "mesh.nc")
    line = ["--mesh", "mesh.nc", "--boundary", "dirichlet", "--mask", "wet"]
    sphwave("poisson", "in.nc", "out.nc", *line)
    expected = sw.solve_poisson(mesh.f, mesh=grid, boundary="dirichlet", mask=grid.wet)
    assert_same(load("out.nc").f, expected)
    before = Path("mesh.nc").read_bytes()
    assert "input" in sphwave.refuses("poisson", "in.nc", "mesh.nc", "--force", *line)
    assert Path("mesh.nc").read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "field", "mask"),
    [
        ("regional.nc", "pr", None),
        ("harder/ctorca.nc", "sosstsst", None),
        ("harder/triangular_grid_ICON.nc", "S", "wet_c"),
    ],
)
def test_real_domains(sphwave, shared, load, name, field, mask):
    path, flags = shared / "data" / name, ["--mask", mask] if mask else []
    sphwave("poisson", path, "out.nc", "--var", field, "--boundary", "dirichlet", *flags)
    given = load(path).drop_vars(["urot", "vrot"], errors="ignore")
    expected = sw.solve_poisson(given, boundary="dirichlet", mask=given.get(mask))
    assert_same(load("out.nc")[field], expected[field], 1e-6)


@pytest.mark.slow
def test_real_currents_on_a_mesh(sphwave, shared, load):
    names = "u.fesom.1948.nc", "v.fesom.1948.nc", "fesom.mesh.diag.nc"
    u, v, mesh = (shared / "data" / "harder" / name for name in names)
    line = ["wind", u, v, "out.nc", "--boundary", "neumann", "--fields", "streamfunction"]
    assert "--mesh" in sphwave.refuses(*line)
    assert "--relative-to earth" in sphwave.refuses(*line, "--mesh", mesh)
    result = sphwave.run(*line, "--mesh", mesh, "--relative-to", "earth")
    assert "exact zeros" in result.stderr  # below the sea floor
    currents = load(u).assign(v=load(v).v)
    options = {"mesh": load(mesh), "relative_to": "earth", "mask": True}
    expected = sw.decompose_wind(currents, boundary="neumann", **options)
    assert_same(load("out.nc").streamfunction, expected.streamfunction)


@pytest.mark.slow
@pytest.mark.parametrize("frame", ["earth", "grid"])
def test_components_on_a_curvilinear_grid(sphwave, ocean, load, frame):
    data = ocean[["u", "v"]].rename(lat="y", lon="x")
    data = data.assign_coords(lat=data.y + data.x / 1000, lon=data.x + 0 * data.y)
    data = data.drop_vars(["x", "y"]).drop_attrs()
    data.to_netcdf("uv.nc")
    line = ["wind", "uv.nc", "out.nc", "--boundary", "neumann", "--fields", "vorticity"]
    assert "--relative-to earth" in sphwave.refuses(*line)
    sphwave(*line, "--relative-to", frame)
    expected = sw.decompose_wind(data, boundary="neumann", relative_to=frame)
    assert_same(load("out.nc").vorticity, expected.vorticity)


@pytest.mark.parametrize("output", [["out.nc"], ["-o", "out.nc"]])
@pytest.mark.parametrize("dim", ["lon", "lon_u"])
def test_staggered_inputs_are_refused(sphwave, ocean, output, dim):
    ocean[["u"]].assign_coords(lon=ocean.lon + 5).rename(lon=dim).to_netcdf("u.nc")
    ocean[["v"]].to_netcdf("v.nc")
    assert "staggered" in sphwave.refuses("wind", "u.nc", "v.nc", *output, "--boundary", "neumann")


def test_a_mask_in_the_mesh_may_name_its_dimensions_otherwise(sphwave, ocean, load):
    depths = [5.0, 15.0]
    data = (1 + 0 * ocean[["f"]]).expand_dims(deptht=depths, axis=1)
    data.to_netcdf("in.nc")
    wet = xr.concat([ocean.wet, ocean.wet * (ocean.lat > 0)], "z").transpose("z", ...)
    mesh = wet.rename(lat="y", lon="x").assign_coords(z=depths).expand_dims(time=[-1.0])
    mesh.to_dataset(name="tmask").to_netcdf("mesh.nc")
    line = "helmholtz in.nc out.nc --a -2 --boundary neumann --mesh mesh.nc --mask tmask --force"
    sphwave(*line.split())
    assert_allclose(load("out.nc").f[1], np.where(wet, -0.5, np.nan))
    mesh[:, ::-1].to_dataset(name="tmask").to_netcdf("mesh.nc")
    assert "from 15 to 5, but must match 'deptht'" in sphwave.refuses(*line.split())


@pytest.mark.slow
def test_the_mask_of_nemo(sphwave, shared, load):
    folder = shared / "data" / "staggered"
    (source,), mesh = folder.glob("GYRE*grid_T.nc"), folder / "mesh_mask.nc"
    line = "out.nc --var toce --width 2e5 --radius earth --boundary neumann --mask tmask"
    sphwave("filter", source, *line.split(), "--mesh", mesh)
    found, sea = load("out.nc").toce.values, load(mesh).tmask.values == 1
    np.testing.assert_array_equal(np.isfinite(found), sea)
    assert found[sea].min() >= load(source).toce.values[sea].min()  # no zero of the land gets in


def test_each_level_is_factorised_once(sphwave, ocean, factorised, monkeypatch):
    monkeypatch.setenv("SPHWAVE_CACHE", "0")
    f = ocean.g.expand_dims(time=6, depth=np.arange(4))
    f.where(f.lon > 10 * f.depth).to_netcdf("in.nc")
    with dask.config.set({"array.chunk-size": 8 * 2 * ocean.g.nbytes}):  # two maps are read at once
        sphwave("poisson", "in.nc", "out.nc", "--boundary", "dirichlet", "--nthreads", 1)
    assert len(factorised) == 4
