"""Values that are easily lost on the way to an operation or back."""

import dask
import numpy as np
import pytest
from helpers import error, latlon, noise

import shtools_wavelet as sw


@pytest.mark.parametrize("factor", [1e10, -1e10, 1e10j, -1e10j])
def test_single_precision_overflows_in_any_direction(factor):
    f = (latlon() + 1e30).astype("f4")
    with pytest.raises(sw.SphwaveError, match=r"reaches 1e\+40"):
        f.sphwave.filter(lambda l: factor * (l == 0))


@pytest.mark.parametrize("dtype", ["f8", "i2"])
def test_masks_survive_regrouping_through_scratch_files(dtype, tmp_path):
    f = (10 * noise(latlon(), time=12)).astype(dtype)
    tiles = f.chunk(lat=5, lon=10)
    # xarray applies the masks itself, unless the dask array claims to have none.
    tiles = tiles.copy(data=tiles.data.map_blocks(np.ma.masked_greater, 20, meta=f.values[:0]))
    with dask.config.set({"array.chunk-size": "6kB"}):
        lazy = tiles.sphwave.laplacian(missing="zero", scratch=tmp_path)
    assert any("regroup-save" in key[0] for key in lazy.data.dask)
    found, expected = lazy.compute(), f.where(f <= 20).sphwave.laplacian(missing="zero")
    assert np.array_equal(found.isnull(), f > 20)
    assert error(found.fillna(0), expected.fillna(0)) < 1e-6
