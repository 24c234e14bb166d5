"""The Legendre transform of a block of orders, for many maps at once.

Here the maps are the last axis, so that one product with the table of an order transforms them
all. *Spectra* are ``(order, component, hemisphere, node, map)``, and *amplitudes* are
``(order, component, degree - order, map)``. `tables` explains nodes, symmetries and terms.
"""

import numpy as np

from .._arrays import Array
from .._grids.latlon import LatLonGrid
from . import tables


def as_numbers(values: Array) -> Array:
    """A view of complex `values` with real and imaginary parts in turn along the last axis."""
    return values.view(values.real.dtype)


def _by_parity(values: Array) -> Array:
    """A view of ``(order, any, degree - order, any)`` with the even and the odd ones apart.

    Returns ``(order, any, parity, degree, any)``.
    """
    return values.reshape(*values.shape[:2], -1, 2, values.shape[3]).swapaxes(2, 3)


class Weigher:
    """Weighs blocks of `spectra`, and pairs their hemispheres."""

    def __init__(self, grid: LatLonGrid, spectra: Array) -> None:
        self.weights = tables.node_weights(grid.rows, spectra.real.dtype)
        self.spin = spectra.shape[1] - 1
        # NumPy multiplies arrays of one shape faster than it broadcasts along a short axis.
        self.diagonal = self.weights.diagonal[:, None].repeat(2 * spectra.shape[-1], axis=1)

    def __call__(self, spectra: Array, orders: range) -> Array:
        """The weighted ``(order, component, symmetry, node, map)``. It spoils those `orders`."""
        block = spectra[orders.start : orders.stop]
        paired, spare = np.empty_like(block), as_numbers(block)
        numbers, left, right = as_numbers(paired), self.weights.left, self.weights.right
        _sum_and_difference(spare, numbers)
        if rank := left.shape[-1]:
            for first in (0, 1):
                parity = (orders.start + first + self.spin) % 2
                np.matmul(left[parity], right[parity] @ numbers[first::2], out=spare[first::2])
        numbers *= self.diagonal
        if rank:
            numbers += spare
        return paired


def _sum_and_difference(pairs: Array, out: Array) -> None:
    """Turn hemispheres into symmetries, or back; both are the third axis."""
    np.add(pairs[:, :, 0], pairs[:, :, 1], out=out[:, :, 0])
    np.subtract(pairs[:, :, 0], pairs[:, :, 1], out=out[:, :, 1])


def to_amplitudes(paired: Array, table: Array) -> Array:
    """The amplitudes of weighted ``(order, component, symmetry, node, map)``, which it changes."""
    terms, numbers = _by_parity(table), as_numbers(paired)[..., -table.shape[-1] :, :]
    amplitudes = np.empty((*table.shape[:3], paired.shape[-1]), paired.dtype)
    if table.shape[1] == 1:
        np.matmul(terms, numbers, out=_by_parity(as_numbers(amplitudes)))
        return amplitudes
    # With the second components times -i, the two terms act alike on both components.
    paired[:, 1] *= -1j
    crossed = np.empty_like(amplitudes)
    np.matmul(terms[:, :1], numbers[:, :, ::-1], out=_by_parity(as_numbers(amplitudes)))
    np.matmul(terms[:, 1:], numbers[:, ::-1], out=_by_parity(as_numbers(crossed)))
    amplitudes += crossed
    amplitudes[:, 1] *= 1j
    return amplitudes


def from_amplitudes(amplitudes: Array, table: Array, block: Array) -> None:
    """Write the spectra that have these `amplitudes`, which it changes, into `block`."""
    terms, numbers = _by_parity(table).mT, _by_parity(as_numbers(amplitudes))
    polar = block.shape[3] - table.shape[3]
    spectra = block[..., polar:, :]
    if table.shape[1] == 1:
        paired = terms @ numbers
    else:
        amplitudes[:, 1] *= -1j
        paired = terms[:, 1:] @ numbers[:, ::-1]
        paired += terms[:, :1, ::-1] @ numbers[:, :, ::-1]
        paired.view(block.dtype)[:, 1] *= 1j
    block[..., :polar, :] = 0
    _sum_and_difference(paired, as_numbers(spectra))
