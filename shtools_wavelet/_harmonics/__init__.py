"""The exact engine: harmonic transforms of NumPy arrays, and the Fourier solver."""

from .._grids.base import SpectralGrid
from .._grids.hypersphere import HypersphereGrid
from .._grids.latlon import LatLonGrid
from .._grids.rings import RingGrid
from .base import Transform
from .hypersphere import HypersphereTransform
from .latlon import LatLonTransform
from .rings import RingTransform


def transform_on(grid: SpectralGrid, lmax: int, nthreads: int, repeats: int = 1) -> Transform:
    """The transform of `grid` to degree `lmax`, for `repeats` maps that are treated alike."""
    if isinstance(grid, LatLonGrid):
        return LatLonTransform(grid, lmax, nthreads, repeats)
    if isinstance(grid, RingGrid):
        return RingTransform(grid, lmax, nthreads)
    if isinstance(grid, HypersphereGrid):
        return HypersphereTransform(grid, lmax, nthreads)
    raise TypeError(f"{type(grid).__name__} has no transform.")
