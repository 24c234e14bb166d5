"""The double Fourier sphere solver of ``Δu + a u = f`` on the unit sphere, in N² log N steps.

`docs/theory.md` derives it. This module takes the FFTs; `fourier_kernels` has the compiled loops
between them, and describes their arrays.
"""

from itertools import pairwise

import ducc0
import numpy as np

from .._arrays import Array
from .._grids.base import Grid
from .._grids.latlon import MARGINS, LatLonGrid, Rows
from .._runtime import ThreadBuffer, cached, map_in_threads

#: Values in the buffer of one block of orders, chosen so that it stays in the cache.
_BUFFER_VALUES = 2**16
_LEAST_ORDERS = 48
#: Poisson's equation is solved as the limit of small ``a``, which changes the mean alone.
_SMALLEST_A = 1e-30

_buffer = ThreadBuffer()


def has_fourier_solver(grid: Grid) -> bool:
    """Whether the method is exact on `grid`: equiangular with both poles, or cell-centred."""
    return isinstance(grid, LatLonGrid) and grid.rows.geometry in ("CC", "F1")


def first_safe_order(a: Array) -> Array:
    """For each `a`, an even order from which on the solver needs no pivots and cannot resonate.

    For real `a` the systems of the orders from 1 on are diagonally dominant if ``a <= 0``, and
    otherwise once ``m² >= a + 2``. Order 0 and complex `a` are covered by tests, not by proof.
    """
    root = np.sqrt(np.clip(a.real, 0, 1e18) + 2)
    return np.where(a.real > 0, 2 * np.ceil(root / 2), 0).astype(int)


def solve_real_maps(
    maps: Array, rows: Rows, a: Array, factor: float, out: Array, nthreads: int
) -> Array:
    """Write `factor` times u into `out`, for real maps f and a real ``a <= 0`` for each.

    Both are ``(map, row, column)``. `out` must be contiguous, and holds the row spectra meanwhile,
    so no other memory is needed. Returns the mean of each f.
    """
    ducc0.fft.r2r_fftpack(maps, [2], True, True, inorm=2, out=out, nthreads=nthreads)
    means = _solve_in_place(out, rows, 0, a, factor, nthreads, is_packed=True)
    ducc0.fft.r2r_fftpack(out, [2], False, False, out=out, nthreads=nthreads)
    return means


def solve_row_spectra(
    spectra: Array,
    rows: Rows,
    first_order: int,
    a: Array,
    factor: float,
    nthreads: int,
    *,
    is_transposed: bool = False,
) -> Array:
    """Replace the row spectra of f, ``(map, part, row, order)``, by those of `factor` times u.

    They start at `first_order`, which is at least `first_safe_order` for the `a` of each map.
    Returns the mean of each f, or zeros if order 0 is not among them.
    """
    parts = spectra.shape[1]
    numbers = spectra.reshape(-1, *spectra.shape[2:]).view(spectra.real.dtype)
    assert np.may_share_memory(numbers, spectra) or not spectra.size  # a copy would lose the result
    a_of_parts = np.stack([a, a.conj()], axis=1)[:, :parts].ravel()
    means = _solve_in_place(
        numbers,
        rows,
        first_order,
        a_of_parts,
        factor,
        nthreads,
        is_packed=False,
        is_transposed=is_transposed,
    )
    return means[::parts]


def _solve_in_place(
    spectra: Array,
    rows: Rows,
    first_order: int,
    a: Array,
    factor: float,
    nthreads: int,
    *,
    is_packed: bool,
    is_transposed: bool = False,
) -> Array:
    """Turn real ``(map, row, number)`` spectra of f into those of `factor` times u.

    Returns the mean of each f. Packed spectra lack the imaginary part of order 0.
    """
    from . import fourier_kernels as kernels

    count, period = len(spectra), rows.period
    margin = MARGINS[rows.geometry][0]  # half steps from the pole to the first row: 0 or 1
    shift = 1 if is_packed else 0  # order m starts at number 2m - shift
    orders = spectra.shape[2] // 2 + shift
    nonzero_a = np.where(abs(a) < _SMALLEST_A, -_SMALLEST_A, a)
    width = max(_LEAST_ORDERS, _BUFFER_VALUES // period // 8 * 8)
    # A short last block is joined to the one before.
    blocks = list(pairwise([*range(0, max(orders - width // 8, 1), width), orders]))

    def solve_block(start: int, stop: int) -> None:
        """Solve for the orders from `start` to `stop`, counted from `first_order`."""
        circle = _buffer.array(count, period, (stop - start + 1) // 2, like=spectra)
        lanes = circle.view(spectra.dtype)
        numbers = 2 * start - shift, min(2 * stop - shift, spectra.shape[2])
        kernels.fold(spectra, *numbers, margin, lanes)
        ducc0.fft.r2r_fftpack(lanes, [1], True, True, out=lanes)
        if margin:
            kernels.rotate(lanes, _half_step(period), 1)
        if np.iscomplexobj(a):
            kernels.eliminate(circle, first_order + start, 1, nonzero_a, is_transposed)
        else:  # real and imaginary parts are independent, and take a lane each
            kernels.eliminate(lanes, first_order + start, 2, nonzero_a, is_transposed)
        if margin:
            kernels.rotate(lanes, _half_step(period), -1)
        ducc0.fft.r2r_fftpack(lanes, [1], False, False, out=lanes)
        kernels.unfold(lanes, *numbers, margin, factor / period, spectra)

    def solve_share(thread: int) -> None:
        """Solve neighbouring blocks, so that threads share no cache lines."""
        first, last = len(blocks) * thread // nthreads, len(blocks) * (thread + 1) // nthreads
        for start, stop in blocks[first:last]:
            solve_block(start, stop)

    zonal_numbers = 2 - shift if first_order == 0 else 0
    means = np.zeros(count, complex)
    mean_parts = means.view(float).reshape(count, 2)[:, :zonal_numbers]  # a view of `means`
    if not margin:
        kernels.clear_poles(spectra, zonal_numbers)
    if is_transposed:  # the mean is read as a plain sum, and spread by the weights
        zonal = spectra[..., :zonal_numbers]
        mean_parts[...] = zonal.sum(axis=1)
        zonal -= rows.weights[:, None] * mean_parts[:, None]
        spectra[:, rows.poles] *= 2  # on the circle, every other row stands twice
    else:
        kernels.read_means(spectra, rows.weights, mean_parts)

    map_in_threads(solve_share, range(nthreads), nthreads)

    means_of_f = means.copy()
    means *= factor / np.where(a == 0, np.inf, a)  # the mean of u is that of f over a, or zero
    if not margin:
        kernels.clear_poles(spectra, zonal_numbers)
    if is_transposed:
        spectra[:, rows.poles] /= 2
        zonal += rows.weights[:, None] * mean_parts[:, None]
    else:
        kernels.set_means(spectra, rows.weights, mean_parts)
    return means_of_f


@cached
def _half_step(period: int) -> Array:
    """The phase of each wave over the distance from the pole to the first row of cell centres."""
    return np.exp(-1j * np.pi / period * np.arange(period // 2))
