"""Gaps on rings that do not start at longitude 0."""

import numpy as np
import pytest
from helpers import healpix, octahedral, unit_vectors

from shtools_wavelet._grids.gaps import fill_gaps


@pytest.mark.parametrize("like", [healpix(16), octahedral(16, first=4.0)])
def test_a_gap_is_filled_from_its_own_longitude(like):
    y = unit_vectors(like)[1].values
    gaps = np.arange(y.size) % 7 == 0
    misses = (fill_gaps(like.sphwave.grid, np.where(gaps, np.nan, y)) - y)[gaps]
    assert np.sqrt(np.mean(misses**2)) < 0.016
