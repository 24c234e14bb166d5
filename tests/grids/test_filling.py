"""Filling gaps, so that they leave no edge in the result."""

import numpy as np
import pytest
import scipy.ndimage
import xarray as xr
from helpers import harmonic, healpix, latlon, octahedral


def continent(like):
    return (abs(like.lat - 20) < 25) & (abs((like.lon + 180) % 360 - 180) < 40)


@pytest.mark.parametrize("like", [latlon(rows=91), healpix(32), octahedral(32)])
def test_a_fill_leaves_far_less_of_an_edge_than_zeros(like):
    f = (harmonic(like, 2) + 10).where(~continent(like))
    edges = [abs(f.sphwave.filter(lambda l: l > 20, missing=m)).max() for m in ("fill", "zero")]
    assert edges[0] < 0.01 * edges[1]


def test_a_spoilt_coast_is_not_spread_inland():
    like = latlon(rows=181)
    land = continent(like)
    rim = land.copy(data=scipy.ndimage.maximum_filter(land, 3, mode="wrap")) & ~land
    clean = (harmonic(like, 2) + 20).where(~land)
    spoilt = clean.where(~rim, 0)
    change = spoilt.sphwave.global_mean(missing="fill") - clean.sphwave.global_mean(missing="fill")
    assert abs(change + (clean * rim).sphwave.global_mean(missing="zero")) < 0.01


@pytest.mark.slow
def test_sea_surface_temperature_shows_fronts_more_than_coasts(shared):
    sst = xr.load_dataset(shared / "data/SST.nc").z
    power = sst.sphwave.cwt(wavelengths=[1e6, 5e5], radius="earth", missing="fill")[1:-1] ** 2
    distance = sst.copy(data=scipy.ndimage.distance_transform_edt(sst.notnull()))
    coasts = power.where((distance >= 4) & (distance <= 8)).mean(sst.dims)
    for north, east in (40, 305), (37, 155), (-41, 35):  # Gulf Stream, Kuroshio, Agulhas
        front = power.sel(y=slice(north - 4, north + 4), x=slice(east - 10, east + 10))
        assert np.all(front.mean(sst.dims) > coasts)
