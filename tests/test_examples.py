import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import error, harmonic, latlon, noise

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parent.parent
EARTH = 6_371_000


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs an example in an empty folder, and returns its variables."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        variables = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        assert plt.imread(f"{name}.png").std() > 0.1
        return variables

    with plt.rc_context({"savefig.dpi": 40}):
        yield run
    plt.close("all")


def test_streamfunction_is_that_of_the_made_up_wind(example):
    psi = example("streamfunction")["flow"].streamfunction
    lat, lon = np.radians(psi.lat), np.radians(psi.lon)
    exact = -20 * np.sin(lat) ** 3 + 15 * np.cos(lat) ** 4 * np.sin(lat) * np.cos(4 * lon)
    assert error(psi, EARTH * exact) < 1e-10


def test_streamfunction_from_two_files(example):
    like = latlon("gaussian").expand_dims(time=2)
    (like + 10 * np.cos(np.radians(like.lat))).rename("east").to_netcdf("u.nc")
    like.rename("north").to_netcdf("v.nc")
    found = example("streamfunction", "u.nc", "v.nc", "--u", "east", "--v", "north")
    assert found["rotational"] == pytest.approx(100 / 3)


def test_potential_vorticity_is_inverted(example):
    found = example("potential_vorticity")
    assert abs(found["residual"]).values.max() < 1e-6 * abs(found["q"]).max()


def test_potential_vorticity_from_a_file(example):
    q = harmonic(latlon(), 3).expand_dims(time=2, mode=2)
    q.to_netcdf("q.nc")
    found = example("potential_vorticity", "q.nc", "--var=f", "--dim=mode", "--radii", 500, 2000)
    length = xr.DataArray([5e5, 2e6], dims="mode")
    assert error(found["psi"], -q / (12 / EARTH**2 + 1 / length**2)) < 1e-12


def test_topography_is_split_and_denoised(example):
    found = example("topography")
    assert error(found["bands"].sum("scale"), found["height"]) < 1e-12
    assert found["after"] < found["before"] / 3


def test_topography_from_coefficients(example):
    rows = [(l, m, 1000 * (l == 0), 0) for l in range(9) for m in range(l + 1)]
    np.savetxt("planet.txt", rows, fmt="%d")
    found = example("topography", "planet.txt", "--radius", "2e6")
    np.testing.assert_allclose(found["bands"].sel(scale=np.inf), 1000)


def test_topography_from_netcdf(example):
    height = 1000 * harmonic(latlon("cell-centred"), 4)
    height.to_netcdf("planet.nc")
    bands = example("topography", "planet.nc", "--var", "f", "--radius", "moon")["bands"]
    assert error(bands.sel(scale=0.25), height) < 1e-12


def test_the_planet_shows_what_was_put_into_it(example):
    found = example("planet")
    shared, strike = found["shared"].sel(lon=-60.5), found["strike"]
    np.testing.assert_allclose(shared.admittance.sel(lat=[60.5, -60.5]), [0.11, 0.03], rtol=0.02)
    assert found["shared"].coherence.sel(lat=0.5, lon=110.5) < 0.5
    assert strike.sel(lat=-10.5, lon=0.5) == pytest.approx(45, abs=8)
    assert abs(strike.sel(lat=10.5, lon=-100.5) - 90) > 82


def test_the_planes_of_the_ocean_show_fronts_and_no_coasts(example):
    found = example("ocean")
    plane = abs(found["planes"].set_xindex("wavelength").sel(wavelength=1e6))
    assert plane.sel(lat=slice(-21, 21)).max() < 0.2 * plane.sel(lat=slice(35, 45)).max()
    psi = found["psi"].sel(lon=179)
    assert psi.sel(lat=-69) - psi.sel(lat=-45) == pytest.approx(400, rel=0.1)


def test_the_cyclone_of_the_region(example):
    flow = example("region")["first"]
    centre = flow.velocity_potential.idxmax("lat").sel(lon=-25)
    assert centre == pytest.approx(47, abs=1)
    assert flow.streamfunction.sel(lat=47, lon=-25) < flow.streamfunction.sel(lat=47, lon=-55)


def test_the_wave_has_its_speed_and_the_jet_breaks(example):
    found = example("barotropic", "--rows", 48, "--days", 5)
    assert found["speed"] == pytest.approx(12.195, abs=0.002)
    assert found["jet"].std(axis=1).max() > 0.3 * abs(found["jet"].mean(axis=1)).max()


def test_stommels_gyre_meets_its_closed_form(example):
    found = example("stommel", "--step", 1)
    assert found["misfit"] < 4e-3
    assert found["psi"].sel(lat=30).idxmax() < -60


def test_long_record_reaches_the_store(example):
    record = example("long_record", "--days", 120)["record"]
    stored = xr.open_zarr("long_record.zarr", consolidated=False).p
    assert len(stored.chunksizes["time"]) > 1
    assert error(stored.sum("scale"), record) < 1e-5


def test_long_record_from_two_files(example):
    record = noise(latlon("gaussian"), time=6)
    record[:3].to_netcdf("a.nc")
    record[3:].to_netcdf("b.nc")
    example("long_record", "a.nc", "b.nc", "--var", "f")
    stored = xr.open_zarr("long_record.zarr", consolidated=False).f
    assert error(stored.sum("scale"), record) < 1e-12


def test_green_functions_and_the_three_sphere(example, capsys):
    found = example("green_functions")
    assert capsys.readouterr().out.count("  n=") == 9 + 28
    assert max(error(u, found["exact"]) for u in found["routes"].values()) < 1e-12


def test_the_guides_show_every_example():
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    shown = set(re.findall(r"images/(\w+)\.png\)\n\n.*examples/\1\.py", text))
    assert shown == {path.stem for path in (ROOT / "examples").glob("*.py")}
