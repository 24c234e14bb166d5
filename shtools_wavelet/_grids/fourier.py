"""The double Fourier sphere solver of ``Δu + a u = f``, in N² log N operations.

Continued over the poles, an even order is a cosine series in colatitude and an odd one a sine
series. So one real FFT around the whole meridian circle transforms the sum of two neighbouring
orders: the even one lands in its real parts and the odd one in its imaginary parts. Multiplied by
sin²θ, the equation couples wave ``k`` only to ``k ± 2``; `sweeps` solves those systems.
"""

from itertools import pairwise

import ducc0
import numpy as np

from .._arrays import Array
from .._runtime import ThreadBuffer, cached, map_in_threads
from .rows import MARGINS, Rows

GEOMETRIES = ("CC", "F1")

#: Values in the buffer of one block of orders, chosen so that it stays in the cache.
_BUFFER_VALUES = 2**16
_LEAST_ORDERS = 48
#: Poisson's equation is solved as the limit of small ``a``, which changes the mean alone.
_SMALLEST_A = 1e-30

_circles = ThreadBuffer()


def first_safe_order(a: Array) -> Array:
    """An even order from which on elimination needs no pivoting and meets no resonance.

    For real `a` the systems of the orders from 1 on are diagonally dominant if ``a <= 0``, and
    otherwise once ``m² >= a + 2``. Order 0 and complex `a` are covered by tests, not by proof.
    """
    root = np.sqrt(np.clip(a.real, 0, 1e18) + 2)
    return np.where(a.real > 0, 2 * np.ceil(root / 2), 0).astype(int)


def solve_maps(
    maps: Array, rows: Rows, a: Array, factor: float, out: Array, nthreads: int
) -> Array:
    """Solve real maps for ``a <= 0`` within a contiguous `out`, and return their means."""
    ducc0.fft.r2r_fftpack(maps, [2], True, True, inorm=2, out=out, nthreads=nthreads)
    means = _solve(out, 1, rows, 0, a, factor, nthreads)
    ducc0.fft.r2r_fftpack(out, [2], False, False, out=out, nthreads=nthreads)
    return means


def solve_orders(
    spectra: Array, rows: Rows, first: int, a: Array, factor: float, nthreads: int
) -> Array:
    """Replace ``(batch, part, row, order)`` spectra, from order `first` on, by `factor` times u.

    Returns the mean of each right-hand side, or zeros if order 0 is not among them.
    """
    parts = spectra.shape[1]
    numbers = spectra.reshape(-1, *spectra.shape[2:], copy=False).view(float)
    shifts = np.stack([a, a.conj()], axis=1)[:, :parts].ravel()
    return _solve(numbers, 0, rows, first, shifts, factor, nthreads)[::parts]


def _solve(
    spectra: Array, packed: int, rows: Rows, first: int, a: Array, factor: float, nthreads: int
) -> Array:
    """Work in place on spectra as `sweeps` describes them."""
    from . import sweeps

    count, orders = len(spectra), spectra.shape[2] // 2 + packed
    period, margin, weights = rows.period, MARGINS[rows.geometry][0], rows.weights
    floored = np.where(abs(a) < _SMALLEST_A, -_SMALLEST_A, a)
    # A real `a` solves the real and the imaginary part of an order in a lane each.
    per_pair = 1 if a.dtype.kind == "c" else 2
    width = max(_LEAST_ORDERS, _BUFFER_VALUES // period // 8 * 8)
    blocks = list(pairwise([*range(0, max(orders - width // 8, 1), width), orders]))

    def solve_blocks(thread: int) -> None:
        # Each thread keeps to its own stretch of every row, so that they share no cache lines.
        first_block, last_block = (len(blocks) * i // nthreads for i in (thread, thread + 1))
        for start, stop in blocks[first_block:last_block]:
            circle = _circles.array(count, period, (stop - start + 1) // 2)
            values = circle.view(float)
            span = 2 * start - packed, min(2 * stop - packed, spectra.shape[2])
            sweeps.fold(spectra, *span, margin, values)
            ducc0.fft.r2r_fftpack(values, [1], True, True, out=values)
            if margin:
                sweeps.rotate(values, _half_step(period), 1)
            sweeps.eliminate(values if per_pair == 2 else circle, first + start, per_pair, floored)
            if margin:
                sweeps.rotate(values, _half_step(period), -1)
            ducc0.fft.r2r_fftpack(values, [1], False, False, out=values)
            sweeps.unfold(values, *span, margin, factor / period, spectra)

    means = np.zeros(count, complex)
    zonal = means.view(float).reshape(count, 2)[:, : 0 if first else 2 - packed]
    sweeps.level(spectra, not margin, weights, zonal, False)
    map_in_threads(solve_blocks, range(nthreads), nthreads)
    found = means.copy()
    means *= factor / np.where(a == 0, np.inf, a)
    sweeps.level(spectra, not margin, weights, zonal, True)
    return found


@cached
def _half_step(period: int) -> Array:
    """The phase of each wave over the distance from the pole to the first row of cell centres."""
    return np.exp(-1j * np.pi / period * np.arange(period // 2))
