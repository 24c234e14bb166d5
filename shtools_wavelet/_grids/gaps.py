"""Gaps: finding them, and filling them by Laplace's equation, relaxed from coarse to fine.

The private functions take one map as a picture: an array whose last axis is an azimuth and whose
others are polar angles, with NaN in its gaps.
"""

import numpy as np
import scipy

from .._arrays import Array
from .base import Grid
from .rings import RingGrid

#: Markers that no library turns into NaN: what netCDF reads where nothing was written, and
#: healpy's ``UNSEEN`` in double and in single precision.
MARKERS = np.array([9.969209968386869e36, -1.6375e30, np.float32(-1.6375e30)])

_SWEEPS = 12
#: Cells beside a wide gap that may be spoilt, as when a coast was interpolated with land as 0.
_RIM = 3


def find_gaps(values: Array) -> Array:
    """True where a value is missing."""
    return (
        np.isnan(values) | (values == MARKERS[0]) | (values == MARKERS[1]) | (values == MARKERS[2])
    )


def fill_gaps(grid: Grid, values: Array) -> Array:
    """A copy of one map, ``grid.shape``, with its NaN filled and the rest unchanged."""
    if not isinstance(grid, RingGrid):
        return np.where(np.isnan(values), _fill(_without_spoilt_rim(values)), values)
    # Stretch every ring to twice the length of the longest, and fill that picture.
    rings = grid.rings()
    lengths, starts, shifts = rings.lengths, rings.starts, rings.first_longitudes / (2 * np.pi)
    width = 2 * lengths.max()
    turns = np.arange(width) / width - shifts[:, None]
    nearest = np.rint(turns * lengths[:, None]).astype(int) % lengths[:, None]
    picture = _fill(values[starts[:, None] + nearest])
    ring = np.arange(lengths.size).repeat(lengths)
    turns = (np.arange(values.size) - starts[ring]) / lengths[ring] + shifts[ring]
    filled = picture[ring, np.rint(turns * width).astype(int) % width]
    return np.where(np.isnan(values), filled, values)


def _without_spoilt_rim(values: Array) -> Array:
    """The picture, with NaN for values beside wide gaps that those further out cannot explain.

    Spread over a continent, such outliers would make every coast a front.
    """
    gaps = np.isnan(values)
    wide = ~_widen(~gaps, 2)
    if not wide.any():
        return values
    near = _widen(wide, 2 + _RIM)
    inner = np.where(near, np.nan, values)
    steps = [abs(np.diff(inner, axis=axis)) for axis in range(values.ndim)]
    steps = [each[~np.isnan(each)] for each in steps]
    if not all(each.size for each in steps):
        return values
    steep = max(np.quantile(each, 0.99) for each in steps)
    spoilt = abs(values - _fill(inner)) > (_RIM + 1) * steep
    return np.where(spoilt & _widen(~np.isnan(inner), 2 * _RIM), np.nan, values)


def _widen(mask: Array, cells: int) -> Array:
    """True within so many cells of where `mask` is."""
    modes = ["nearest"] * (mask.ndim - 1) + ["wrap"]
    return scipy.ndimage.maximum_filter(mask, 2 * cells + 1, mode=modes)


def _fill(values: Array) -> Array:
    """A copy of the picture with every gap filled."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values.copy()
    guess = _fill(_coarsen(np.where(gaps, 0, values), ~gaps))
    for axis, size in enumerate(values.shape):
        guess = guess.take(np.arange(size) // 2, axis)
        guess = guess / 2 + _neighbour_sum(guess, axis) / 4
    filled = np.where(gaps, guess, values)
    couplings = _couplings(values.shape)
    for _ in range(_SWEEPS):
        relaxed = filled / 5  # damped, or the finest wave would never die
        for axis, coupling in enumerate(couplings):
            relaxed += 0.4 * coupling * _neighbour_sum(filled, axis)
        np.copyto(filled, relaxed, where=gaps)
    return filled


def _coarsen(values: Array, known: Array) -> Array:
    """The mean of the known values in each cell of 2 x 2 x ..., or NaN."""
    counts = known.astype(float)
    for axis, size in enumerate(values.shape):
        edges = np.arange(0, size, 2)
        values, counts = (np.add.reduceat(each, edges, axis) for each in (values, counts))
    return np.divide(values, counts, out=np.full_like(values, np.nan), where=counts > 0)


def _neighbour_sum(values: Array, axis: int) -> Array:
    """The sum of each cell's two neighbours along an axis; the azimuth wraps around."""
    index = np.arange(values.shape[axis])
    if axis == values.ndim - 1:
        return np.roll(values, 1, axis) + np.roll(values, -1, axis)
    return values.take(index - 1, axis, mode="clip") + values.take(index + 1, axis, mode="clip")


def _couplings(shape: tuple[int, ...]) -> list[Array]:
    """For each axis, one over the squared spacing on the sphere; scaled to add up to 1."""
    radius, couplings = np.ones((1,) * len(shape)), []
    for axis, size in enumerate(shape):
        step = (2 if axis == len(shape) - 1 else 1) * np.pi / size
        couplings.append((radius * step) ** -2.0)
        sines = np.sin((np.arange(size) + 0.5) * np.pi / size)
        radius = radius * sines.reshape((-1,) + (1,) * (len(shape) - axis - 1))
    total = sum(couplings)
    return [coupling / total for coupling in couplings]
