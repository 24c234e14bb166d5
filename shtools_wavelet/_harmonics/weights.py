"""The weights by which a sum over the rows of a latitude-longitude grid integrates exactly."""

import ducc0
import numpy as np

from .._arrays import Array
from .._grids.latlon import MARGINS, Rows
from .._runtime import cached, one_blas_thread

#: For so many rows, `low_rank_part` is repaid by the first few maps, and takes little memory.
_LOW_RANK_ROWS = range(48, 4096)
#: Irregular vectors that find the range of `low_rank_part`, whose rank stays under 60.
_PROBES = 80


def weighs_by_blas(rows: Rows) -> bool:
    """Whether `weigh` takes matrix products."""
    return rows.fills_circle and rows.count in _LOW_RANK_ROWS


def weigh(rows: Rows, spectra: Array, is_odd: Array, *, is_transposed: bool = False) -> Array:
    """Weigh ``(component, row, order)`` so that a plain sum over the rows integrates exactly.

    Summed against a harmonic that the rows resolve, the result gives the area mean of the product.
    `is_odd`, ``(order,)``, says which of the consecutive orders change sign across a pole.
    """
    if not rows.fills_circle:
        return spectra * rows.weights[:, None]
    if not weighs_by_blas(rows) or len(is_odd) == 1:  # for one order the FFTs are as fast
        return np.stack([_weigh_interpolant(rows, each, is_odd, is_transposed) for each in spectra])
    (left, right), weighted = low_rank_part(rows), spectra * sine_weights(rows)[:, None]
    if is_transposed:
        left, right = right, left
    with one_blas_thread():
        for first, parity in enumerate(is_odd[:2].astype(int)):
            numbers = np.ascontiguousarray(spectra[..., first::2], complex).view(float)
            weighted[..., first::2] += (left[parity] @ (right[parity].T @ numbers)).view(complex)
    return weighted


def _weigh_interpolant(
    rows: Rows, spectra: Array, is_odd: Array, is_transposed: bool = False
) -> Array:
    """`weigh` for one component, on rows that resolve more than their weights integrate."""
    period, count, lmax = rows.period, rows.count, rows.lmax
    north, south = MARGINS[rows.geometry]

    # Continue each order over the poles, and take its waves around that circle.
    circle = np.empty((period, spectra.shape[1]), complex)
    circle[:count] = spectra
    circle[count:] = spectra[1 - north : count - 1 + south][::-1] * np.where(is_odd, -1, 1)
    circle[np.ix_(np.array(rows.poles, int), is_odd)] = 0
    ducc0.fft.c2c(circle, axes=[0], inorm=2, out=circle)

    # Multiply the trigonometric interpolant by |sin θ| on a circle too fine for aliasing.
    sine = _fine_sine(rows)
    fine = np.zeros((sine.size, circle.shape[1]), complex)
    fine[: lmax + 1], fine[sine.size - lmax :] = circle[: lmax + 1], circle[period - lmax :]
    has_shortest = period % 2 == 0  # that wave counts as a cosine
    if has_shortest and not is_transposed:
        fine[lmax + 1] = fine[-lmax - 1] = circle[lmax + 1] / 2
    ducc0.fft.c2c(fine, axes=[0], forward=False, out=fine)
    fine *= sine[:, None]
    ducc0.fft.c2c(fine, axes=[0], inorm=2, out=fine)

    # Keep the waves that a harmonic can have, and return to the rows.
    circle[: lmax + 1], circle[period - lmax :] = fine[: lmax + 1], fine[sine.size - lmax :]
    if has_shortest:
        circle[lmax + 1] = (fine[lmax + 1] + fine[-lmax - 1]) / 2 if is_transposed else 0
    ducc0.fft.c2c(circle, axes=[0], forward=False, out=circle)
    weighted = circle[:count] * (np.pi / period)
    weighted[rows.poles] /= 2  # a pole is its own mirror image
    return weighted


@cached
def _fine_sine(rows: Rows) -> Array:
    """``|sin θ|``, cut to the waves that matter, on a circle of over twice as many points."""
    return rows.absolute_sine(ducc0.fft.good_size(2 * rows.period + 2), rows.period)


def sine_weights(rows: Rows) -> Array:
    """``sin θ dθ / 2`` for evenly spaced rows, ``(row,)``."""
    return np.pi / rows.period * np.sin(rows.colatitudes)


@cached
def low_rank_part(rows: Rows) -> Array:
    """What `_weigh_interpolant` does beyond `sine_weights`, as ``left @ right.T``.

    Returns `left` and `right`, each ``(parity, row, rank)``, for even and for odd orders.
    """
    diagonal = sine_weights(rows)[:, None]

    def beyond(columns: Array) -> Array:
        """The matrix of each parity times its ``(parity, row, column)``."""
        count = columns.shape[-1]
        whole = [_weigh_interpolant(rows, columns[i], np.full(count, i == 1)).real for i in (0, 1)]
        return np.stack(whole) - diagonal * columns

    # The matrices are symmetric, but for what they do with the poles and the shortest wave.
    special = np.zeros((2, rows.count, 4))
    special[..., 0] = (-1) ** np.arange(rows.count)
    special[..., 1] = special[..., 0] * diagonal[:, 0]
    special[:, 0, 2] = special[:, -1, 3] = 1
    probes = np.cos(np.arange(2.0 * rows.count * _PROBES) ** 2).reshape(2, rows.count, _PROBES)
    with one_blas_thread():
        basis = np.linalg.qr(np.concatenate([special, beyond(probes)], axis=-1)).Q
        left, right = truncated(beyond(basis), basis, 2e-15 * diagonal.max())
    return np.stack([left, right])


def truncated(left: Array, right: Array, least: float) -> tuple[Array, Array]:
    """Factors of ``left @ right.mT``, without the singular values of `left` below `least`."""
    vectors, sizes, turn = np.linalg.svd(left, full_matrices=False)
    rank = (sizes > least).sum(axis=-1).max()
    return vectors[..., :rank] * sizes[..., None, :rank], right @ turn[..., :rank, :].mT
