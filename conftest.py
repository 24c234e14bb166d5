import gc
import os
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import settings

import shtools_wavelet as sw
from shtools_wavelet._sparse import helmholtz

os.environ.setdefault("MPLBACKEND", "Agg")
# For the workers of pytest-xdist, whose spinning BLAS threads would take each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spare the garbage collector from walking over every imported module again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout, which is not distributed with it."""
    folder = Path(__file__).resolve().parent.parent / "shared"
    if not folder.is_dir():
        pytest.skip("no reference data beside the checkout")
    return folder


@pytest.fixture(scope="module")
def quick_workers():
    """On Linux, the workers of a cluster are forked from a process that has done their imports."""
    method = "spawn"
    if sys.platform == "linux":
        from multiprocessing import forkserver

        method = "forkserver"
        forkserver.set_forkserver_preload(["distributed", "dask.array", "shtools_wavelet"])
        forkserver.ensure_running()
    with dask.config.set({"distributed.worker.multiprocessing-method": method}):
        yield


@pytest.fixture
def factorised(monkeypatch):
    """The sparse matrices that are factorised during the test."""
    matrices, factorise = [], helmholtz.factorise
    monkeypatch.setattr(helmholtz, "factorise", lambda m: matrices.append(m) or factorise(m))
    return matrices


@pytest.fixture(autouse=True, scope="session")
def _names_in_doctests(doctest_namespace):
    doctest_namespace.update(np=np, xr=xr, sw=sw)
