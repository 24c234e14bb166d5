"""The numerics of the exact engine: harmonic transforms of NumPy arrays, and the Fourier solver."""

import os
import re

from .._grids.base import SpectralGrid
from .._grids.hypersphere import HypersphereGrid
from .._grids.latlon import LatLonGrid, Rows
from .._grids.rings import RingGrid
from .._runtime import available_threads
from .base import Transform
from .hypersphere import HypersphereTransform
from .latlon import LatLonTransform
from .rings import RingTransform
from .stacks import StackTransform, products_pay

for _variable in ("DUCC0_NUM_THREADS", "OMP_NUM_THREADS"):
    if not re.fullmatch("[0-9]{1,9}", os.getenv(_variable, "0")):
        available_threads()  # now, or ducc0 would fail on this value in its first transform


def transform_on(
    grid: SpectralGrid, lmax: int, nthreads: int, repeats: int = 1, dtype: type = float
) -> Transform:
    """The transform of `grid` to degree `lmax`, for a stack of `repeats` maps in all.

    On a latitude-longitude grid, it computes in the precision `dtype`.
    """
    if isinstance(grid, LatLonGrid):
        if products_pay(grid, lmax, repeats, repeats):
            return StackTransform(grid, lmax, nthreads, dtype)
        return LatLonTransform(grid, lmax, nthreads, dtype)
    if isinstance(grid, RingGrid):
        return RingTransform(grid, lmax, nthreads)
    if isinstance(grid, HypersphereGrid):
        return HypersphereTransform(grid, lmax, nthreads)
    raise TypeError(f"{type(grid).__name__} has no transform.")


def grid_that_integrates(n: int, degree: int) -> SpectralGrid:
    """A Gaussian grid of S^n whose weights are exact to this degree, and that resolves its half."""
    rows = degree // 2 + 2
    return LatLonGrid(Rows("GL", rows), 2 * rows) if n == 2 else HypersphereGrid(n, rows, 2 * rows)
