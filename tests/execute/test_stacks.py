"""Stacks of whole maps on dask."""

import pickle

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from helpers import error, harmonic, healpix, latlon, no_computing, noise, quick_only

import shtools_wavelet as sw

CALLS = {
    "poisson": lambda f: f.sphwave.solve_poisson(unsolvable="drop"),
    "levels": lambda f: f.sphwave.solve_helmholtz(-1.0 - f.level),
    "lazy levels": lambda f: f.sphwave.solve_helmholtz(screening_length=1 + abs(f).max(f.dims[2:])),
    "spectrum": lambda f: f.sphwave.spectrum(),
    "mean": lambda f: f.sphwave.global_mean(),
    "cwt": lambda f: f.sphwave.cwt(scales=[1, 0.4]),
    "round trip": lambda f: f.sphwave.cwt(scales=[1, 0.4]).sphwave.icwt(),
    "scalogram": lambda f: f.sphwave.scalogram(scales=[1, 0.4]),
    "denoise": lambda f: f.sphwave.denoise(scales=[1, 0.4], sigma=0.3),
    "gradient": lambda f: f.sphwave.gradient().northward,
}


@pytest.mark.parametrize("limit", quick_only(["6kB"], ["128MiB", "6kB"]))
@pytest.mark.parametrize("like", [latlon(rows=13), healpix(4)], ids=["latlon", "healpix"])
@pytest.mark.parametrize("name", CALLS)
def test_lazy_equals_eager(name, like, limit, tmp_path):
    f = noise(like, time=3, level=2)
    tiles = f.chunk({"time": 2} | {dim: size // 2 for dim, size in like.sizes.items()})
    tiles = tiles.assign_coords(f.coords)  # chunked coordinates would have to be read
    settings = {"array.chunk-size": limit, "temporary-directory": str(tmp_path)}
    with dask.config.set(settings, scheduler=no_computing):
        lazy = CALLS[name](tiles)
    found = lazy.compute()
    assert lazy.chunks is not None
    assert lazy.dtype == found.dtype
    assert error(found, CALLS[name](f)) < 1e-12
    assert not list(tmp_path.iterdir())


def test_a_record_in_small_tiles_is_regrouped_through_scratch(tmp_path):
    f = noise(latlon(), time=60).astype("f4")
    with dask.config.set({"array.chunk-size": "30kB"}):
        lazy = f.chunk(lat=5, lon=10).sphwave.laplacian(scratch=tmp_path)
    assert lazy.data.chunksize[1:] == (19, 38)
    assert 4 * np.prod(lazy.data.chunksize) <= 30_000
    assert error(lazy[:3].compute(), f[:3].sphwave.laplacian()) < 1e-6
    assert not list(tmp_path.iterdir())
    assert error(lazy.compute(), f.sphwave.laplacian()) < 1e-6
    assert not list(tmp_path.iterdir())


def test_large_planes_are_chunked_along_scale():
    f = noise(latlon())
    with dask.config.set({"array.chunk-size": 3 * f.nbytes}):
        lazy = f.chunk().sphwave.cwt()
    assert max(lazy.chunksizes["scale"]) == 3
    assert error(lazy.compute(), f.sphwave.cwt()) < 1e-13


def test_the_graph_holds_the_tables_once():
    like = latlon("gaussian", 128)

    def size(steps):
        zeros = dask.array.zeros((steps, *like.shape), chunks=(1, -1, -1))
        lazy = xr.DataArray(zeros, like.coords, ("time", "lat", "lon")).sphwave.cwt(per_octave=8)
        return sum(len(pickle.dumps(task)) for task in dict(lazy.data.dask).values())

    assert (size(210) - size(10)) / 200 < 6000  # the multipliers take 58 kB


@pytest.mark.slow
def test_a_delayed_write_streams(tmp_path):
    held = []

    def count(key, result, graph, state, worker):
        held.append(
            sum(
                np.size(value) > 100
                for value in state["cache"].values()
                if isinstance(value, np.ndarray)
            )
        )

    noise(latlon(), time=60).to_netcdf(tmp_path / "in.nc")
    with xr.open_dataarray(tmp_path / "in.nc", chunks={"time": 1}) as f:
        result = f.sphwave.cwt(scales=[1]).sphwave.icwt().sphwave.solve_helmholtz(-1.0 - f.time)
        with Callback(posttask=count):
            result.to_netcdf(tmp_path / "out.nc", compute=False).compute(scheduler="sync")
    assert max(held) < 6


def test_errors_in_a_task_give_the_place_in_the_whole_record():
    f = noise(latlon(), time=7)
    f[5, 2, 2] = np.nan
    lazy = f.chunk(time=2).sphwave.laplacian()
    with pytest.raises(sw.MissingDataError, match=r"1 missing value.*index 5"):
        lazy.compute()


def test_many_tasks_warn_once():
    lazy = (harmonic(latlon(), 2) + 288).expand_dims(time=16).chunk(time=1).sphwave.solve_poisson()
    with pytest.warns(sw.UnsolvableWarning, match="288") as caught:
        lazy.compute()
    assert len(caught) == 1


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["f8", "i2"])
def test_masked_chunks_are_gaps(dtype, tmp_path):
    f = (100 * noise(latlon(), time=40)).astype(dtype)
    masked = f.copy(data=dask.array.ma.masked_greater(f.chunk(lat=5, lon=5).data, 250))
    with dask.config.set({"array.chunk-size": "6kB"}):
        lazy = masked.sphwave.laplacian(missing="zero", scratch=tmp_path)
    xr.testing.assert_allclose(lazy.compute(), f.where(f <= 250).sphwave.laplacian(missing="zero"))


def test_changing_a_after_the_call_changes_nothing():
    f, a = noise(latlon(), time=3), xr.DataArray([-1.0, -2, -3], dims="time")
    lazy, expected = f.chunk(time=1).sphwave.solve_helmholtz(a), f.sphwave.solve_helmholtz(a)
    a *= 2
    assert error(lazy, expected) < 1e-13
