"""Power at each scale."""

import numpy as np
import pytest
import xarray as xr
from helpers import GAUSSIAN, angles, every_kind, gauss_mean, harmonic, latlon, noise, smooth
from numpy.testing import assert_allclose
from wavelet_families import every_family

import shtools_wavelet as sw


@pytest.mark.slow
@every_kind
@every_family
def test_scalogram_adds_up_to_the_mean_square(kind, family):
    like = latlon(kind, 24)
    lmax = like.sphwave.grid.lmax
    power = smooth(like, lmax).sphwave.scalogram(family)
    assert power.dims == ("scale",)
    assert power.min() >= 0
    assert_allclose(power.sum(), gauss_mean(smooth(GAUSSIAN, lmax) ** 2), rtol=1e-12)


def test_power_above_the_band_limit_is_counted():
    field = noise(GAUSSIAN) + 1j * noise(GAUSSIAN, seed=1)
    power = field.sphwave.scalogram(scales=[0.5, 0.1])
    assert_allclose(power.sum(), gauss_mean(abs(field) ** 2), rtol=1e-12)


def test_power_lies_at_the_scale_of_the_field():
    wave = harmonic(GAUSSIAN, 8, real=False)
    wave /= gauss_mean(abs(wave) ** 2) ** 0.5
    power = (2 + 3 * wave).sphwave.scalogram("needlet")
    assert_allclose(power, 4 * (power.scale == np.inf) + 9 * (power.peak_degree == 8), atol=1e-12)


def test_regions_are_weighted_by_area_and_make_up_the_whole():
    field = smooth(GAUSSIAN, 23)
    cap = (field.lat > 40) & (field.lon < 200)
    share = float(gauss_mean(1.0 * cap))
    inside, outside = (field.sphwave.scalogram(region=region) for region in (cap, ~cap))
    assert_allclose(share * inside + (1 - share) * outside, field.sphwave.scalogram(), rtol=1e-12)


def test_a_region_sees_what_is_in_it():
    like = latlon("cell-centred", 64)
    theta, phi = angles(like)
    field = like.copy(data=np.exp(-(((theta - 0.9) / 0.25) ** 2)) * np.cos(24 * phi))
    north, south = (field.sphwave.scalogram(region=sign * field.lat > 0) for sign in (1, -1))
    assert south.sum() < 1e-4 * north.sum()
    assert 22 < north.peak_degree[north.argmax("scale")] < 46


def test_a_region_may_change_from_slice_to_slice():
    field = noise(GAUSSIAN)
    regions = xr.concat([field.lat > 0, field.lat < -20], "time")
    power = field.expand_dims(time=2).sphwave.scalogram(region=regions)
    assert_allclose(power.isel(time=1), field.sphwave.scalogram(region=field.lat < -20))


@pytest.mark.parametrize(
    "region", [GAUSSIAN.lat > 100, noise(latlon("gaussian", 10))[:4] > 0, -noise(GAUSSIAN), "north"]
)
def test_bad_regions_are_refused(region):
    with pytest.raises(sw.SphwaveError, match="region"):
        noise(GAUSSIAN).sphwave.scalogram(region=region)


def test_a_region_is_matched_by_label():
    field = noise(GAUSSIAN)
    region = (field.lat > 20) & (field.lon < 100)
    shuffled = region.isel(lat=slice(None, None, -1)).roll(lon=5, roll_coords=True)
    assert_allclose(sw.scalogram(field, region=shuffled), sw.scalogram(field, region=region))
