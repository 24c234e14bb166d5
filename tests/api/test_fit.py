import numpy as np
import pytest
import scipy
import xarray as xr
from helpers import error, harmonic, healpix, latlon, noise, points, zeros
from hypothesis import given, settings
from hypothesis import strategies as st
from toolkit_cases import GRIDS, assert_lazy_equals_eager, stacked, wind, worst

import shtools_wavelet as sw

TARGET = latlon("gaussian", 9)


def scattered(count, seed=0, highest=1.0):
    sines, turns = np.random.default_rng(seed).uniform(-1, 1, (2, count))
    return points(np.degrees(np.arcsin(highest * sines)), 180 * turns)


@settings(max_examples=8)
@given(st.integers(0, 12), st.integers(0, 99), st.sampled_from(list(GRIDS)))
def test_a_band_limited_field_is_recovered(degree, seed, name):
    f = harmonic(scattered(6 * (degree + 2) ** 2, seed), degree, seed, real=seed % 2)
    expected = harmonic(GRIDS[name], degree, seed, real=seed % 2)
    assert error(f.sphwave.fit(GRIDS[name], lmax=degree), expected) < 1e-8


@pytest.mark.parametrize("wavelength", [None, 1.5])
def test_it_is_the_minimum_that_a_dense_solve_finds(wavelength):
    f = noise(scattered(300, highest=0.9 if wavelength else 1))
    weights, f[:20] = 1 + noise(f, 1) ** 2, np.nan
    l, m = np.array([(l, m) for l in range(9) for m in range(-l, l + 1)]).T

    def basis(like):
        lat, lon = (np.radians(each.values)[..., None] for each in xr.broadcast(like.lat, like.lon))
        return scipy.special.sph_harm_y(l, m, np.pi / 2 - lat, lon) * np.sqrt(4 * np.pi)

    weighted = basis(f[20:]).conj().T * (weights[20:] / weights[20:].sum()).values
    penalty = np.diag(((wavelength or 0) / (2 * np.pi)) ** 4 * (l * (l + 1)) ** 2)
    series = np.linalg.solve(weighted @ basis(f[20:]) + penalty, weighted @ f.values[20:])
    for each in weights, 5 * weights.values:
        found = f.sphwave.fit(TARGET, wavelength=wavelength, weights=each)
        assert error(found, (basis(TARGET) @ series).real) < 1e-8


def test_a_spline_halves_its_wavelength():
    f, length = harmonic(healpix(16), 5), 2 * np.pi * 6371e3 / np.sqrt(30)
    found = f.sphwave.fit(TARGET, wavelength=length, radius="earth")
    assert error(found, harmonic(TARGET, 5) / 2) < 2e-3


def test_tracks_with_polar_gaps_and_a_continent():
    time, globe = np.arange(12000) / 200, latlon("gaussian", 40)
    like = points(66 * np.sin(2 * np.pi * time), 371.3 * time % 360).rename(cell="time")
    track = harmonic(like, 4).where((abs(like.lat) > 30) | (like.lon > 90)).assign_attrs(units="m")
    with pytest.raises(sw.GridError, match=r"along a track.*\.fit\(target\)"):
        track.sphwave.regrid(globe)
    with pytest.raises(sw.SphwaveError, match=r"too wide a gap.*lower lmax, or a wavelength"):
        track.sphwave.fit(globe, lmax=25)
    assert error(track.sphwave.fit(globe, lmax=4), harmonic(globe, 4)) < 1e-8
    found = track.to_dataset().reset_coords().sphwave.fit(globe, wavelength=0.1).f
    assert abs(found - harmonic(globe, 4)).sel(lat=slice(60, -60), lon=slice(100, 350)).max() < 0.01
    assert abs(found).max() < 1.5
    assert found.units == "m"


def test_pairs_stacks_swaths_and_higher_spheres():
    like = scattered(400)
    assert worst(wind(like).sphwave.fit(TARGET, lmax=5), wind(TARGET)) < 1e-8
    assert worst(wind(like).sphwave.fit(TARGET, wavelength=0.1), wind(TARGET)) < 1e-3

    f = stacked(harmonic(like, 3)).where(noise(like, time=3).values.T < 1)
    f[:, 1] = np.nan
    found = f.sphwave.fit(TARGET, lmax=3)
    assert error(found[::2], stacked(harmonic(TARGET, 3))[..., ::2]) < 1e-8
    assert found[1].isnull().all()
    assert_lazy_equals_eager(
        lambda data: data.assign_coords(like.coords).sphwave.fit(TARGET, lmax=3), f, time=2
    )
    xr.testing.assert_allclose(f.chunk(cell=99).sphwave.fit(TARGET, lmax=3), found)

    tables = {
        name: (("scan", "pixel"), like[name].values.reshape(20, 20).copy())
        for name in ("lat", "lon")
    }
    tables["lat"][1][0] = np.nan
    swath = xr.DataArray(harmonic(like, 3).values.reshape(20, 20), tables, ("scan", "pixel"))
    assert error(swath.sphwave.fit(TARGET, lmax=3), harmonic(TARGET, 3)) < 1e-8

    f = harmonic(zeros(sw.hypersphere(3, 3)), 3)
    stations = f.sphwave.sample(
        angles=[*np.random.default_rng(0).uniform(0, np.pi, (3, 200)) * [[1], [1], [2]]]
    )
    assert error(stations.sphwave.fit(f), f) < 1e-8


def test_a_table_of_pandas_and_noise_that_is_amplified():
    table = noise(scattered(95)).to_dataframe().convert_dtypes().to_xarray()
    with pytest.warns(sw.InputWarning, match="times as far .* wavelength"):
        table.sphwave.fit(TARGET)
    assert abs(table.sphwave.fit(TARGET, wavelength=1).f).max() < abs(table.f.astype(float)).max()


def test_refusals():
    f = noise(scattered(200))
    twice = xr.concat([f[:60]] * 2, "cell")
    for call, words in [
        (lambda: f[:80].sphwave.fit(TARGET), "80 points that count, which are too few"),
        (lambda: twice.sphwave.fit(TARGET), "the 81 harmonics"),
        (lambda: f.sphwave.fit(TARGET, weights=f), "not negative"),
        (lambda: f.sphwave.fit(TARGET, weights=0, wavelength=1), "0 points"),
        (lambda: f.sphwave.fit(TARGET, wavelength=5e5), "radius='earth'"),
        (lambda: f.sphwave.fit(TARGET, wavelength=500, radius="earth"), "one unit"),
        (lambda: f.assign_coords(lon=f.lon + 1080).sphwave.fit(TARGET), "lon % 360"),
        (lambda: f.sphwave.fit(TARGET, missing="zero"), "leaves the gaps out"),
        (lambda: f.sphwave.fit(sw.hypersphere(3, 2)), r"S\^3"),
    ]:
        with pytest.raises(sw.SphwaveError, match=words):
            call()
