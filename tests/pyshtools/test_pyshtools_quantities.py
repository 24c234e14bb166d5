"""Constants and grids of pyshtools as arguments."""

import numpy as np
import pyshtools as sh
import pytest
from numpy.testing import assert_allclose

import shtools_wavelet as sw

CLM = sh.SHCoeffs.from_random(np.r_[0.0, np.ones(8)], seed=1)
GRID = CLM.expand()
MARS = sh.constants.Mars.mean_radius


@pytest.mark.parametrize("data", [CLM, GRID])
def test_quantities_are_converted_to_metres(data):
    solve = data.sphwave.solve_helmholtz
    expected = solve(screening_length=MARS.value / 4, radius=MARS.value).to_array()
    length = MARS.to("km") / 4
    assert_allclose(solve(screening_length=length, radius=MARS).to_array(), expected, atol=1)
    assert_allclose(solve(-1 / length**2, radius=MARS.to("km")).to_array(), expected, atol=1)


def test_quantities_that_cannot_be_used_are_refused():
    with pytest.raises(sw.SphwaveError, match=r"'kg'.*converted to m"):
        GRID.sphwave.laplacian(radius=sh.constants.Mars.mass)
    with pytest.raises(sw.SphwaveError, match="wavelengths is in 'kg'"):
        GRID.sphwave.cwt(wavelengths=sh.constants.Mars.mass, radius=MARS)


def test_a_region_may_be_a_grid():
    field = GRID.sphwave.to_xarray()
    north = (field.lat > 0).broadcast_like(field)
    region = sh.SHGrid.from_array(north.values.astype(float))
    assert_allclose(GRID.sphwave.scalogram(region=region), sw.scalogram(field, region=north))
    assert_allclose(sw.scalogram(field, region=region), sw.scalogram(field, region=north))
