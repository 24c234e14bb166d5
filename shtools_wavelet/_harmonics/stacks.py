"""The harmonic transform of a stack of maps on a latitude-longitude grid, by matrix products.

Here the maps are the last axis, so that one product with the table of an order transforms them
all. *Spectra* are ``(order, component, hemisphere, node, map)``, and *amplitudes* are
``(order, component, degree - order, map)``. `tables` explains nodes, symmetries and terms.
"""

from collections.abc import Callable
from math import prod

import ducc0
import numpy as np

from .._arrays import Array
from .._grids.base import Grid
from .._grids.latlon import LatLonGrid
from .._limits import TABLE_BYTES
from .._runtime import map_in_threads, one_blas_thread
from . import tables
from .base import RealTransform, Transform
from .latlon import LatLonTransform, spectra_buffer

#: The fewest maps for which products beat ducc0, with tables that are kept and with fresh ones.
_LEAST_MAPS = {True: 4, False: 6}
#: The fewest values in a stack that repay making the tables to keep, or else loading numba.
_LEAST_VALUES = {True: 2**20, False: 2**23}
#: Nodes times maps that are transformed together. NumPy is slow on fewer, and more leave the cache.
_GROUP_VALUES = 2**11
#: Maps in a batch beyond which large ones gain little.
_WANTED_MAPS = 16
#: The orders in one table that is not kept.
_FRESH_ORDERS = 2


def _keeps_tables(grid: LatLonGrid, lmax: int) -> bool:
    """Whether the tables, for scalars and for vectors, are small enough to keep."""
    return 3 * 8 * tables.Hemispheres(grid.rows).count * (lmax + 1) ** 2 // 2 <= TABLE_BYTES


def wanted_maps(grid: Grid, lmax: int, stack: int) -> int:
    """How many maps of a `stack` a batch should have, so that they share each pass over the tables."""
    pays = isinstance(grid, LatLonGrid) and products_pay(grid, lmax, stack, _WANTED_MAPS)
    return _WANTED_MAPS if pays else 1


def products_pay(grid: LatLonGrid, lmax: int, stack: int, batch: int) -> bool:
    """Whether `StackTransform` is the faster, for a `stack` of so many maps, `batch` at a time."""
    keeps = _keeps_tables(grid, lmax)
    return (
        max(lmax, grid.rows.count - 1) <= tables.LAST_DEGREE
        and batch >= _LEAST_MAPS[keeps]
        and stack * prod(grid.shape) >= _LEAST_VALUES[keeps]
    )


class StackTransform(RealTransform):
    """For `stack` maps in all. It leaves small batches and spins above 1 to ducc0."""

    def __init__(self, grid: LatLonGrid, lmax: int, nthreads: int, stack: int) -> None:
        self.map_by_map = LatLonTransform(grid, lmax, nthreads)
        super().__init__(self.map_by_map.packing, lmax, nthreads, grid.first_longitude)
        self.grid, self.stack, self.pairs = grid, stack, tables.Hemispheres(grid.rows)
        #: Where the coefficients of each order start.
        self.starts = np.r_[0, np.arange(lmax + 1, 0, -1).cumsum()].tolist()

    def weighted_mean(self, maps: Array) -> Array:
        return self.map_by_map.weighted_mean(maps)

    def _pays(self, maps: int, spin: int) -> bool:
        return spin <= 1 and products_pay(self.grid, self.lmax, self.stack, maps)

    def _groups(self, maps: int) -> list[slice]:
        """Slices of about equal length that cover so many `maps`."""
        count = max(1, maps // max(_GROUP_VALUES // self.pairs.count, _WANTED_MAPS))
        return [slice(maps * i // count, maps * (i + 1) // count) for i in range(count)]

    def _analyse(self, components: Array, lmax: int, spin: int) -> Array:
        if self._pays(components.shape[1], spin):
            return super()._analyse(components, lmax, spin)
        return self.map_by_map._analyse(components, lmax, spin)

    def _synthesise(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        if self._pays(out.shape[1], spin):
            super()._synthesise(values, lmax, spin, out)
        else:
            self.map_by_map._synthesise(values, lmax, spin, out)

    def multiply(self, maps: Array, multiplier: Array, out: Array) -> Array:
        if not self._pays(len(maps), 0):
            return self.map_by_map.multiply(maps, multiplier, out)
        if np.iscomplexobj(maps):
            return Transform.multiply(self, maps, multiplier, out)
        multipliers = np.broadcast_to(multiplier, (len(maps), multiplier.shape[-1]))
        return np.concatenate(
            [self._multiply_group(maps[i], multipliers[i], out[i]) for i in self._groups(len(maps))]
        )

    def _analyse_real(self, components: Array, lmax: int, spin: int) -> Array:
        dtype = np.result_type(components, np.complex64)
        values = np.zeros((*components.shape[:2], self.starts[lmax + 1]), dtype)
        for group in self._groups(components.shape[1]):
            self._analyse_group(components[:, group], lmax, spin, values[:, group])
        return values

    def _synthesise_real(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        for group in self._groups(out.shape[1]):
            self._synthesise_group(values[:, group], lmax, spin, out[:, group])

    def _analyse_group(self, components: Array, lmax: int, spin: int, values: Array) -> None:
        """Write into `values`, ``(component, map, coefficient)``."""
        spectra = self._to_spectra(components)

        def analyse_block(orders: range, table: Array) -> None:
            amplitudes = _to_amplitudes(weigh(spectra, orders), table)
            for m, own in zip(orders, amplitudes, strict=True):
                count = lmax + 1 - m
                values[..., self.starts[m] : self.starts[m] + count] = own[:, :count].mT

        with one_blas_thread:
            weigh = _Weigher(self.grid, spectra)
            self._for_each_block(lmax, spin, components.dtype, analyse_block)

    def _synthesise_group(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        """Undo `_analyse_group`."""
        spectra = self._empty_spectra(out)

        def synthesise_block(orders: range, table: Array) -> None:
            amplitudes = np.zeros((*table.shape[:3], out.shape[1]), spectra.dtype)
            for m, own in zip(orders, amplitudes, strict=True):
                count = lmax + 1 - m
                own[:, :count] = values[..., self.starts[m] : self.starts[m] + count].mT
            _from_amplitudes(amplitudes, table, spectra[orders.start : orders.stop])

        with one_blas_thread:
            self._for_each_block(lmax, spin, out.dtype, synthesise_block)
        self._from_spectra(spectra, lmax, out)

    def _multiply_group(self, maps: Array, multipliers: Array, out: Array) -> Array:
        """`multiply` for real maps and ``(map, degree)``, with one pass over the tables."""
        spectra = self._to_spectra(maps[None])
        means = np.empty(len(maps))
        # For the real and the imaginary part of each map, and zero above lmax.
        gains = np.zeros((2 * self.lmax + 3, 2 * len(maps)), maps.dtype)
        gains[: self.lmax + 1] = multipliers.T[: self.lmax + 1].repeat(2, axis=1)
        by_order = np.lib.stride_tricks.sliding_window_view(gains, self.lmax + 2, axis=0).mT

        def multiply_block(orders: range, table: Array) -> None:
            block = spectra[orders.start : orders.stop]
            amplitudes = _to_amplitudes(weigh(spectra, orders), table)
            if orders.start == 0:
                means[:] = amplitudes[0, 0, 0].real / np.sqrt(self.packing.area)
            _numbers(amplitudes)[:, 0] *= by_order[orders.start : orders.stop, : table.shape[2]]
            _from_amplitudes(amplitudes, table, block)

        with one_blas_thread:
            weigh = _Weigher(self.grid, spectra)
            self._for_each_block(self.lmax, 0, maps.dtype, multiply_block)
        self._from_spectra(spectra, self.lmax, out[None])
        return means

    def _for_each_block(
        self, lmax: int, spin: int, dtype: np.dtype, work: Callable[[range, Array], None]
    ) -> None:
        """Call ``work(orders, table)`` for blocks of orders, up to `lmax`."""
        if _keeps_tables(self.grid, self.lmax):
            kept = tables.kept_tables(self.grid.rows, self.lmax, spin, dtype)
            for orders in tables.blocks_of_orders(lmax):  # too little work to share among threads
                degrees = tables.degree_count(orders, lmax)
                work(orders, kept[orders.start][: len(orders), :, :degrees])
        else:
            from .table_kernels import recur

            steps = tables.recurrence(self.grid.rows, self.lmax, spin)
            map_in_threads(
                lambda orders: work(orders, steps.table(orders, lmax, dtype, recur)),
                tables.blocks_of_orders(lmax, _FRESH_ORDERS),
                self.nthreads,
            )

    def _empty_spectra(self, components: Array) -> Array:
        """Working memory for the spectra of real ``(component, map, row, column)``."""
        count, maps, _, columns = components.shape
        shape = columns // 2 + 1, count, 2, self.pairs.count, maps
        return spectra_buffer.array(*shape, like=components)

    def _to_spectra(self, components: Array) -> Array:
        """The spectra of real ``(component, map, row, column)``, in working memory."""
        spectra = self._empty_spectra(components)
        for half, (rows, nodes) in enumerate(self.pairs.halves):
            own = spectra[:, :, half].transpose(1, 3, 2, 0)
            own[:, :, : nodes.start] = own[:, :, nodes.stop :] = 0
            maps, out = components[:, :, rows], own[:, :, nodes]
            if maps.size:
                ducc0.fft.r2c(maps, axes=[3], inorm=2, out=out, nthreads=self.nthreads)
        return spectra

    def _from_spectra(self, spectra: Array, lmax: int, out: Array) -> None:
        """Undo `_to_spectra`, with the orders up to `lmax`."""
        spectra[lmax + 1 :] = 0
        options = {"lastsize": out.shape[-1], "forward": False, "nthreads": self.nthreads}
        for half, (rows, nodes) in enumerate(self.pairs.halves):
            own = spectra[:, :, half, nodes].transpose(1, 3, 2, 0)
            if own.size:
                ducc0.fft.c2r(own, axes=[3], out=out[:, :, rows], **options)


def _numbers(values: Array) -> Array:
    """A view of complex `values` with real and imaginary parts in turn along the last axis."""
    return values.view(values.real.dtype)


def _by_parity(values: Array) -> Array:
    """A view of ``(order, any, degree - order, any)`` with the even and the odd ones apart.

    Returns ``(order, any, parity, degree, any)``.
    """
    return values.reshape(*values.shape[:2], -1, 2, values.shape[3]).swapaxes(2, 3)


class _Weigher:
    """Weighs blocks of `spectra`, and pairs their hemispheres."""

    def __init__(self, grid: LatLonGrid, spectra: Array) -> None:
        self.weights = tables.node_weights(grid.rows, spectra.real.dtype)
        self.spin = spectra.shape[1] - 1
        # NumPy multiplies arrays of one shape faster than it broadcasts along a short axis.
        self.diagonal = self.weights.diagonal[:, None].repeat(2 * spectra.shape[-1], axis=1)

    def __call__(self, spectra: Array, orders: range) -> Array:
        """The weighted ``(order, component, symmetry, node, map)``. It overwrites those `orders`."""
        block = spectra[orders.start : orders.stop]
        paired, spare = np.empty_like(block), _numbers(block)
        numbers, left, right = _numbers(paired), self.weights.left, self.weights.right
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


def _to_amplitudes(paired: Array, table: Array) -> Array:
    """The amplitudes of weighted ``(order, component, symmetry, node, map)``, which it changes."""
    terms, numbers = _by_parity(table), _numbers(paired)[..., -table.shape[-1] :, :]
    amplitudes = np.empty((*table.shape[:3], paired.shape[-1]), paired.dtype)
    if table.shape[1] == 1:
        np.matmul(terms, numbers, out=_by_parity(_numbers(amplitudes)))
        return amplitudes
    # With the second components times -i, the two terms act alike on both components.
    paired[:, 1] *= -1j
    crossed = np.empty_like(amplitudes)
    np.matmul(terms[:, :1], numbers[:, :, ::-1], out=_by_parity(_numbers(amplitudes)))
    np.matmul(terms[:, 1:], numbers[:, ::-1], out=_by_parity(_numbers(crossed)))
    amplitudes += crossed
    amplitudes[:, 1] *= 1j
    return amplitudes


def _from_amplitudes(amplitudes: Array, table: Array, block: Array) -> None:
    """Write the spectra that have these `amplitudes`, which it changes, into `block`."""
    terms, numbers = _by_parity(table).mT, _by_parity(_numbers(amplitudes))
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
    _sum_and_difference(paired, _numbers(spectra))
