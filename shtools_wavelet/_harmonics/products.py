"""The Legendre transform of a block of orders, for many maps at once.

Here the maps are the last axis, so that one product with the table of an order transforms them
all. *Spectra* are ``(order, symmetry, node, component, map)``, and *amplitudes* are
``(order, degree - order, component, map)``. `tables` explains nodes and symmetries.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._grids.latlon import LatLonGrid, Rows
from .._runtime import cached, one_blas_thread
from . import tables
from .legendre import OrderBlock

#: The orders in one block of `kept_blocks`.
_KEPT_ORDERS = 8
#: Up to so many multiplications, OpenBLAS does not first copy the factors, and is twice as fast.
_SMALL_PRODUCT = 10**6
#: The rows of a small product are a multiple of this, which the usual tiles of BLAS divide.
_ROW_STEP = 24


def as_numbers(values: Array) -> Array:
    """A view of complex ``(..., component, map)`` as real ``(..., number)``."""
    numbers = values.view(values.real.dtype).reshape(*values.shape[:-2], -1)
    assert np.may_share_memory(numbers, values)  # a copy would lose what is written to it
    return numbers


def _by_parity(values: Array) -> Array:
    """A view of ``(order, degree - order, any)`` as ``(order, parity, degree, any)``."""
    return values.reshape(len(values), -1, 2, values.shape[2]).swapaxes(1, 2)


def _multiply(left: Array, right: Array, out: Array) -> None:
    """Write ``left @ right`` into `out`, as a few small products."""
    fitting = _SMALL_PRODUCT // (right.shape[-2] * right.shape[-1])
    step = _ROW_STEP * max(fitting // _ROW_STEP, 1)
    for start in range(0, left.shape[-2], step):
        rows = slice(start, start + step)
        np.matmul(left[..., rows, :], right, out=out[..., rows, :])


def _sum_over_nodes(table: Array, numbers: Array, out: Array) -> None:
    """From ``(order, symmetry, node, any)`` to ``(order, degree - order, any)``."""
    _multiply(_by_parity(table), numbers[:, :, -table.shape[2] :], _by_parity(out))


class Block(ABC):
    """The transform of some `orders`. Their amplitudes have `tables.degree_count` degrees."""

    orders: range

    @abstractmethod
    def analyse(self, spectra: Array) -> Array:
        """The amplitudes of these orders, given the `spectra` of all."""

    @abstractmethod
    def synthesise(self, amplitudes: Array, spectra: Array) -> None:
        """Write these orders of `spectra`."""


class PolarBlock(Block):
    """By ducc0, a map at a time, for `orders` that start at 0."""

    def __init__(self, grid: LatLonGrid, orders: range, lmax: int, spin: int) -> None:
        self.orders, self.lmax, self.spin = orders, lmax, spin
        self.pairs = tables.Hemispheres(grid.rows)
        self.ducc = OrderBlock(grid, 0, orders.stop, lmax, nthreads=1)
        #: Which of ``(order, degree - order)`` exist.
        self.used = np.add.outer(orders, range(tables.degree_count(orders, lmax, spin))) <= lmax

    def analyse(self, spectra: Array) -> Array:
        rows = self.pairs.unfold(np.moveaxis(spectra[: self.orders.stop], 0, -1)) / 2
        by_map = np.ascontiguousarray(np.moveaxis(rows, 0, 2), complex)
        values = self.ducc._analyse(self._as_ducc(by_map), self.lmax, self.spin)
        amplitudes = np.zeros((*self.used.shape, *spectra.shape[3:]), spectra.dtype)
        amplitudes[self.used] = np.moveaxis(values.reshape(*spectra.shape[3:], -1), -1, 0)
        return amplitudes

    def synthesise(self, amplitudes: Array, spectra: Array) -> None:
        values = np.moveaxis(amplitudes[self.used], 0, -1)
        by_map = np.empty((*values.shape[:2], self.pairs.rows.count, self.orders.stop), complex)
        self.ducc._synthesise(self._as_ducc(values), self.lmax, self.spin, self._as_ducc(by_map))
        folded = self.pairs.fold(np.moveaxis(by_map, 2, 0)) / 2
        spectra[: self.orders.stop] = np.moveaxis(folded, -1, 0)

    def _as_ducc(self, by_map: Array) -> Array:
        """``(component, map, ...)`` with an axis of parts, and with scalar components as maps."""
        return by_map.reshape(self.spin + 1, -1, 1, *by_map.shape[2:])


@dataclass(frozen=True, eq=False)
class TableBlock(Block):
    """By products with `table`, ``(order, degree - order, node)``."""

    orders: range
    spin: int
    table: Array
    weights: tables.Weights
    #: `tables.vector_factors`, for spin 1.
    factors: Array | None
    #: The table times the weights, if it is worth keeping.
    weighted: Array | None = None

    def up_to(self, lmax: int) -> "TableBlock":
        """The same for the degrees up to `lmax`."""
        orders = range(self.orders.start, min(self.orders.stop, lmax + 1))
        used = slice(len(orders)), slice(tables.degree_count(orders, lmax, self.spin))
        weighted = None if self.weighted is None else self.weighted[used]
        return replace(self, orders=orders, table=self.table[used], weighted=weighted)

    def with_weighted_table(self) -> "TableBlock":
        """The same, with `weighted`."""
        identity = np.eye(len(self.weights.diagonal), dtype=self.table.dtype)
        matrices = self._weigh(np.broadcast_to(identity, (len(self.orders), 2, *identity.shape)))
        weighted = np.empty((*self.table.shape[:2], len(identity)), identity.dtype)
        _sum_over_nodes(self.table, matrices, weighted)
        return replace(self, weighted=weighted)

    def analyse(self, spectra: Array) -> Array:
        numbers = as_numbers(spectra[self.orders.start : self.orders.stop])
        table = self.weighted
        if table is None:
            table, numbers = self.table, self._weigh(numbers)
        amplitudes = np.empty((*table.shape[:2], *spectra.shape[3:]), spectra.dtype)
        _sum_over_nodes(table, numbers, as_numbers(amplitudes))
        return self._couple(amplitudes, is_analysis=True)

    def synthesise(self, amplitudes: Array, spectra: Array) -> None:
        numbers = as_numbers(spectra[self.orders.start : self.orders.stop])
        polar = numbers.shape[2] - self.table.shape[2]
        numbers[:, :, :polar] = 0
        amplitudes = as_numbers(self._couple(amplitudes, is_analysis=False))
        _multiply(_by_parity(self.table).mT, _by_parity(amplitudes), numbers[:, :, polar:])

    def _weigh(self, numbers: Array) -> Array:
        """The weights times ``(order, symmetry, node, number)``."""
        left, right = self.weights.left, self.weights.right
        weighted = numbers * self.weights.diagonal[:, None]
        for first in range(2 if left.size else 0):
            parity = (self.orders.start + first + self.spin) % 2
            weighted[first::2] += left[parity] @ (right[parity] @ numbers[first::2])
        return weighted

    def _couple(self, amplitudes: Array, *, is_analysis: bool) -> Array:
        """For a vector, from the amplitudes of its components to those of its parts, or back."""
        if self.factors is None:
            return amplitudes
        below, same, above = self.factors[
            :, self.orders.start : self.orders.stop, : amplitudes.shape[1], None
        ]
        down, up = (below[:, 1:], above[:, :-1]) if is_analysis else (above[:, :-1], below[:, 1:])
        coupled = amplitudes[:, :, ::-1] * (same * np.array([-1j, 1j], amplitudes.dtype))[..., None]
        numbers, given = as_numbers(coupled), as_numbers(amplitudes)
        numbers[:, 1:] += down * given[:, :-1]
        numbers[:, :-1] += up * given[:, 1:]
        return coupled


def table_block(
    steps: tables.Recurrence, orders: range, lmax: int, dtype: np.dtype, run: Callable[..., None]
) -> TableBlock:
    """The block of `orders`, with a new table; see `Recurrence.table`."""
    table, weights = steps.table(orders, lmax, dtype, run), tables.node_weights(steps.rows, dtype)
    factors = tables.vector_factors(steps.lmax, dtype) if steps.spin else None
    return TableBlock(orders, steps.spin, table, weights, factors)


def blocks_of_orders(lmax: int, width: int, first: int = 0) -> list[range]:
    """The orders from `first` to `lmax`, in blocks of at most `width`."""
    return [range(m, min(m + width, lmax + 1)) for m in range(first, lmax + 1, width)]


class KeptBlocks(list[TableBlock]):
    """The blocks of all orders."""

    @property
    def nbytes(self) -> int:
        """Its size in the cache."""
        kept = (table for block in self for table in (block.table, block.weighted))
        return sum(table.nbytes for table in kept if table is not None)


@cached
def kept_blocks(rows: Rows, lmax: int, spin: int, dtype: np.dtype) -> KeptBlocks:
    """All the blocks of a small grid. They are made without numba, which takes longer to load."""
    steps, blocks = tables.Recurrence(rows, lmax, spin), KeptBlocks()
    for orders in blocks_of_orders(lmax, _KEPT_ORDERS):
        block = table_block(steps, orders, lmax, dtype, tables.recur)
        with one_blas_thread():
            blocks.append(block.with_weighted_table())
    return blocks
