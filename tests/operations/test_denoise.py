"""Wavelet shrinkage, on fields of several kinds."""

import numpy as np
import pytest
import xarray as xr
from helpers import GAUSSIAN, angles, error, every_kind, gauss_mean, latlon, noise, smooth

import shtools_wavelet as sw


def rms(field):
    return (
        float((abs(field) ** 2).weighted(np.cos(np.radians(field.lat))).mean(skipna=False)) ** 0.5
    )


def fields(like):
    theta, phi = angles(like)
    x, z = np.sin(theta) * np.cos(phi), np.cos(theta) + 0 * phi
    centres = np.random.default_rng(5).normal(size=(12, 3))
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    cosines = np.stack([x, np.sin(theta) * np.sin(phi), z], axis=-1) @ centres.T
    return {
        "smooth": smooth(like, 6),
        "red": smooth(like, like.sphwave.grid.lmax, slope=2),
        "steps": like.copy(data=1.0 * (x > 0.5) - (z < -0.3)),
        "spots": like.copy(data=np.exp(300 * (cosines - 1)).sum(axis=-1)),
        "jet": like.copy(data=np.exp(-(((z - 0.6 - 0.1 * np.sin(5 * phi)) / 0.1) ** 2))),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["smooth", "red", "steps", "spots", "jet"])
@pytest.mark.parametrize("mode", ["hard", "soft"])
def test_defaults_suit_many_fields(name, mode):
    white = noise(latlon("gaussian", 96))
    truth = fields(white)[name]
    sigma = 0.5 * float(truth.std())
    clean = (truth + sigma * white).sphwave.denoise(mode=mode)
    assert rms(clean - truth) < 0.5 * sigma


@pytest.mark.slow
def test_topography(shared):
    import pyshtools

    coefficients = pyshtools.SHCoeffs.from_file(str(shared / "data" / "srtmp300.msl"), lmax=127)
    grid = coefficients.expand(grid="GLQ", extend=False)
    truth = xr.DataArray(grid.data, {"lat": grid.lats(), "lon": grid.lons()}, ("lat", "lon"))
    for seed in range(3):
        errors = np.random.default_rng(seed).normal(0, 1000, truth.shape)
        left = (truth + errors).sphwave.denoise() - truth
        assert max(gauss_mean(left**2), (left**2).mean()) ** 0.5 < 500


@pytest.mark.slow
@every_kind
def test_estimated_noise_does_as_well_as_the_true_one(kind):
    white = noise(latlon(kind, 64))
    truth = smooth(white, 8)
    estimated, given = ((truth + white).sphwave.denoise(sigma=sigma) for sigma in (None, 1))
    assert rms(estimated - given) < 0.05
    assert rms(estimated - truth) < 0.4


def test_a_clean_field_is_left_alone():
    truth = smooth(latlon("gaussian", 48), 10)
    assert error(truth.sphwave.denoise(), truth) < 1e-3


@pytest.mark.parametrize("mode", ["hard", "soft"])
@pytest.mark.parametrize("choice", [{"sigma": 0}, {"threshold": 0}])
def test_no_threshold_changes_nothing(mode, choice):
    assert error(noise(GAUSSIAN).sphwave.denoise(mode=mode, **choice), noise(GAUSSIAN)) < 1e-12


def test_a_huge_threshold_leaves_the_coarse_band():
    field = 5 + noise(GAUSSIAN)
    coarse = field.sphwave.mra().isel(scale=0, drop=True)
    assert error(field.sphwave.denoise(threshold=1e9), coarse) < 1e-12


def test_each_slice_has_its_own_noise_and_units_do_not_matter():
    field = smooth(GAUSSIAN, 5) + 0.3 * noise(GAUSSIAN)
    factors = xr.DataArray([1e-8, 1, 1e8], dims="level")
    clean = (factors * field + 7 * factors).sphwave.denoise() / factors - 7
    assert error(clean, field.sphwave.denoise().broadcast_like(clean)) < 1e-10


def test_complex_fields():
    like = latlon("gaussian", 48)
    truth = smooth(like, 5) + 1j * smooth(like, 5, seed=1)
    noisy = truth + noise(like) + 1j * noise(like, seed=1)
    assert rms(noisy.sphwave.denoise() - truth) < 0.4 * rms(noisy - truth)


@pytest.mark.parametrize("choice", [{"sigma": -1}, {"threshold": np.nan}, {"mode": "firm"}])
def test_bad_input_is_refused(choice):
    with pytest.raises(sw.SphwaveError, match=next(iter(choice))):
        noise(GAUSSIAN).sphwave.denoise(**choice)
