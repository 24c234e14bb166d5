"""Gradients, and the decomposition of winds."""

import numpy as np
import pytest
import xarray as xr
from helpers import ROWS, blank, error, harmonic, healpix, latlon, octahedral

import shtools_wavelet as sw

GRIDS = [*(latlon(kind, 16, first=20.0) for kind in ROWS), healpix(4, "NEST"), octahedral(8)]


def known_wind(like):
    """ψ = sin φ cos φ cos λ - sin φ and χ = cos φ sin λ, on a sphere of radius 2."""
    lat, lon = np.radians(like.lat) + like, np.radians(like.lon) + like
    wave = np.sin(lat) * np.cos(lat) * np.cos(lon)
    return xr.Dataset(
        {
            "streamfunction": wave - np.sin(lat),
            "velocity_potential": np.cos(lat) * np.sin(lon),
            "vorticity": (-6 * wave + 2 * np.sin(lat)) / 4,
            "divergence": -2 * np.cos(lat) * np.sin(lon) / 4,
            "u_rotational": (np.cos(lat) - np.cos(2 * lat) * np.cos(lon)) / 2,
            "v_rotational": -np.sin(lat) * np.sin(lon) / 2,
            "u_divergent": np.cos(lon) / 2,
            "v_divergent": -np.sin(lat) * np.sin(lon) / 2,
        }
    )


def wind_of(parts):
    u, v = parts.u_rotational + parts.u_divergent, parts.v_rotational + parts.v_divergent
    return xr.Dataset({"u": u.assign_attrs(units="m/s"), "v": v.assign_attrs(units="m s**-1")})


@pytest.mark.parametrize("like", GRIDS)
def test_every_part_of_a_known_wind(like):
    exact = known_wind(like)
    found = wind_of(exact).sphwave.decompose_wind(radius=2)
    assert set(found) == set(exact)
    assert max(error(found[name], exact[name]) for name in exact) < 1e-12


@pytest.mark.parametrize("like", GRIDS)
def test_gradient_has_the_true_limit_at_the_poles(like):
    exact = known_wind(like)
    slope = exact.velocity_potential.sphwave.gradient(radius=2)
    assert error(slope.eastward, exact.u_divergent) < 1e-12
    assert error(slope.northward, exact.v_divergent) < 1e-12


@pytest.mark.parametrize("like", GRIDS)
def test_divergence_of_a_gradient_at_the_top_degree(like):
    top = like.sphwave.grid.lmax
    f = harmonic(like, top)
    found = f.sphwave.gradient().sphwave.decompose_wind("eastward", "northward", radius=1)
    assert error(found.divergence, -top * (top + 1) * f) < 1e-11
    assert abs(found.vorticity).values.max() < 1e-11 * top**2


def test_labels_and_a_choice_of_fields():
    wind = wind_of(known_wind(latlon())).astype("f4").chunk()
    found = wind.sphwave.decompose_wind(fields=["streamfunction", "v_divergent", "vorticity"])
    assert {name: part.units for name, part in found.items()} == {
        "streamfunction": "m2 s-1",
        "v_divergent": "m/s",
        "vorticity": "s-1",
    }
    assert found.vorticity.standard_name == "atmosphere_relative_vorticity"
    assert found.vorticity.chunks is not None
    everything = wind.compute().sphwave.decompose_wind()
    xr.testing.assert_identical(found.compute(), everything[list(found)])


def test_a_gap_in_one_component_is_a_gap_in_every_result():
    wind = wind_of(known_wind(latlon()))
    wind.v[3, 4] = np.nan
    with pytest.raises(sw.MissingDataError, match="1 missing value"):
        wind.sphwave.decompose_wind()
    found = wind.sphwave.decompose_wind(missing="fill")
    assert all((part.isnull() == wind.v.isnull()).all() for part in found.values())


def test_truncating_at_degree_0_leaves_nothing():
    found = wind_of(known_wind(latlon("gaussian"))).sphwave.decompose_wind(lmax=0)
    assert not found.to_dataarray().any()


def test_mistakes_are_named():
    wind = wind_of(known_wind(latlon()))
    for call, message in [
        (lambda: wind.sphwave.decompose_wind(u="east"), "u='east' is not among"),
        (lambda: wind.rename(v="north").sphwave.decompose_wind(), "Cannot tell v"),
        (lambda: wind.sphwave.decompose_wind("u", "u"), "both 'u'"),
        (lambda: wind.sphwave.decompose_wind(fields=["curl"]), "'curl' is not an option"),
        (lambda: wind.assign(v=wind.v.assign_attrs(units="kt")).sphwave.decompose_wind(), "units"),
        (lambda: sw.harmonic(sw.hypersphere(3, 2), (1, 0, 0)).sphwave.gradient(), "2-sphere"),
    ]:
        with pytest.raises(sw.SphwaveError, match=message):
            call()


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("folder", "kind", "rows"), [("regular", "equiangular", 73), ("gaussian", "gaussian", 72)]
)
def test_windspharm_reference(shared, folder, kind, rows, step):
    like = blank(ROWS[kind](rows)[0], np.arange(144) * 2.5)
    files = (shared / "data/windspharm_reference" / folder).glob("*.ref.npy")
    ref = xr.Dataset({file.name[:-8]: like.copy(data=np.load(file).squeeze()) for file in files})
    ref = ref.isel(lat=slice(None, None, step))
    found = ref.sphwave.decompose_wind("uwnd", "vwnd", radius=6_371_220)
    pairs = {
        "vrt": "vorticity",
        "div": "divergence",
        "psi": "streamfunction",
        "chi": "velocity_potential",
    }
    assert max(error(found[ours], ref[theirs]) for theirs, ours in pairs.items()) < 1e-6
    solved = ref[["vrt", "div"]].sphwave.solve_poisson(radius=6_371_220)
    assert error(solved.vrt, ref.psi) < 1e-6
    assert error(solved.div, ref.chi) < 1e-6
    assert error(ref.vrt.sphwave.filter(lambda l: l <= 21), ref.vrt_trunc) < 1e-6
