"""The harmonic transform of a stack of maps on a latitude-longitude grid, by matrix products.

`products` describes the spectra and the amplitudes.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import ducc0
import numpy as np

from .._arrays import Array
from .._grids.base import Grid
from .._grids.latlon import LatLonGrid
from .._limits import TABLE_BYTES, cache_limit
from .._runtime import CACHE_LINE, map_in_threads, one_blas_thread
from . import tables
from .base import RealTransform, Transform
from .latlon import LatLonTransform, spectra_buffer
from .legendre import OrderBlock
from .products import Block, as_numbers, blocks_of_orders, kept_blocks

#: The fewest maps for which products beat ducc0, with tables that are kept and with fresh ones.
_LEAST_MAPS = {True: 4, False: 8}
#: The fewest values in a stack that repay making the tables to keep, or else loading numba.
#: On the smallest grids, two maps for each row do.
_LEAST_VALUES = {True: 2**20, False: 2**23}
#: Nodes times maps that are transformed together. NumPy is slow on fewer, and more leave the cache.
_GROUP_VALUES = 2**11
#: Maps in a batch beyond which large ones gain little.
_WANTED_MAPS = 16
#: Bytes of rows that are folded and transformed together.
_BAND_BYTES = 2**19
#: The orders in one table that is not kept.
_FRESH_ORDERS = 2
#: On large grids ducc0 takes so many orders. They reach the poles, where two recurrences differ by
#: over 1e-12, and a map should give the same alone as in a stack.
_POLAR_ORDERS = 8


def _keeps_tables(grid: LatLonGrid, lmax: int) -> bool:
    """Whether the tables, for scalars and for vectors, are small enough to keep."""
    entries = 4 * tables.Hemispheres(grid.rows).count * (lmax + 1) ** 2 // 2
    return 8 * entries <= min(TABLE_BYTES, cache_limit())


def wanted_maps(grid: Grid, lmax: int, stack: int, most: int) -> int:
    """How many maps of a `stack`, up to `most`, should share each pass over the tables."""
    batch = min(_WANTED_MAPS, most)
    return batch if isinstance(grid, LatLonGrid) and products_pay(grid, lmax, stack, batch) else 1


def products_pay(grid: LatLonGrid, lmax: int, stack: int, batch: int) -> bool:
    """Whether `StackTransform` is the faster, for a `stack` of so many maps, `batch` at a time."""
    if batch < min(_LEAST_MAPS.values()) or grid.rows.count - 1 > tables.LAST_DEGREE:
        return False
    keeps = _keeps_tables(grid, lmax)
    least_stack = min(_LEAST_VALUES[keeps] / prod(grid.shape), 2 * grid.rows.count)
    return batch >= _LEAST_MAPS[keeps] and stack >= least_stack


class StackTransform(RealTransform):
    """For a stack for which `products_pay`. It leaves small batches and spins above 1 to ducc0."""

    def __init__(self, grid: LatLonGrid, lmax: int, nthreads: int, dtype: type) -> None:
        self.map_by_map = LatLonTransform(grid, lmax, nthreads, dtype)
        super().__init__(self.map_by_map.packing, lmax, nthreads, grid.first_longitude)
        self.grid, self.dtype, self.pairs = grid, np.dtype(dtype), tables.Hemispheres(grid.rows)
        self.keeps_tables = _keeps_tables(grid, lmax)
        stop = 0 if self.keeps_tables else min(_POLAR_ORDERS, lmax + 1)
        self.polar = OrderBlock(grid, 0, stop, lmax, nthreads)
        #: Where the coefficients of each order start.
        self.starts = np.r_[0, np.arange(lmax + 1, 0, -1).cumsum()].tolist()

    def weighted_mean(self, maps: Array) -> Array:
        return self.map_by_map.weighted_mean(maps)

    def _pays(self, maps: int, spin: int) -> bool:
        return spin <= 1 and maps >= _LEAST_MAPS[self.keeps_tables]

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
        means = np.empty(len(maps))
        for group in self._groups(len(maps)):
            spectra = self._to_spectra(maps[None, group])
            zonal = self.pairs.unfold(spectra[0, :, :, 0].real) / 2
            means[group] = np.einsum("r,rb->b", self.grid.rows.weights, zonal)
            self._multiply_spectra(
                spectra, multiplier if multiplier.ndim == 1 else multiplier[group]
            )
            self._from_spectra(spectra, self.lmax, out[None, group])
        return means

    def _analyse_real(self, components: Array, lmax: int, spin: int) -> Array:
        dtype = np.result_type(self.dtype, np.complex64)
        values = np.empty((self.starts[lmax + 1], *components.shape[:2]), dtype)
        if lmax < self.lmax:
            values[:] = 0
        for group in self._groups(components.shape[1]):
            self._analyse_group(components[:, group], lmax, spin, values[..., group])
        return np.moveaxis(values, 0, -1)  # the maps stay last in memory, ready for a synthesis

    def _synthesise_real(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        for group in self._groups(out.shape[1]):
            self._synthesise_group(np.moveaxis(values[:, group], -1, 0), lmax, spin, out[:, group])

    def _analyse_group(self, components: Array, lmax: int, spin: int, values: Array) -> None:
        """Write into `values`, ``(coefficient, component, map)``."""
        spectra = self._to_spectra(components)
        if self.polar.stop:
            polar = self.polar._analyse(self._polar_rows(spectra), lmax, spin)
            values[: polar.shape[-1]] = np.moveaxis(polar[:, :, 0], -1, 0)

        def analyse_block(block: Block) -> None:
            for m, own in zip(block.orders, block.analyse(spectra), strict=True):
                count = lmax + 1 - m
                values[self.starts[m] : self.starts[m] + count] = own[:count]

        self._for_each_block(lmax, spin, analyse_block)

    def _synthesise_group(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        """Undo `_analyse_group`."""
        spectra = self._empty_spectra(out)
        if self.polar.stop:
            rows = np.empty((*out.shape[:2], 1, out.shape[2], self.polar.stop), complex)
            polar = np.moveaxis(values[: self.polar.packing.size(lmax)], 0, -1)
            self.polar._synthesise(polar[:, :, None], lmax, spin, rows)
            self._set_polar_rows(spectra, rows)

        def synthesise_block(block: Block) -> None:
            amplitudes = np.zeros((*block.table.shape[:2], *out.shape[:2]), spectra.dtype)
            for m, own in zip(block.orders, amplitudes, strict=True):
                count = lmax + 1 - m
                own[:count] = values[self.starts[m] : self.starts[m] + count]
            block.synthesise(amplitudes, spectra)

        self._for_each_block(lmax, spin, synthesise_block)
        self._from_spectra(spectra, lmax, out)

    def _multiply_spectra(self, spectra: Array, multiplier: Array) -> None:
        """Apply a real ``(degree,)`` or ``(map, degree)`` in place, in one pass over the tables."""
        if self.polar.stop:
            rows = self._polar_rows(spectra)
            self.polar.multiply(rows[0], multiplier, rows[0])
            self._set_polar_rows(spectra, rows)

        # For the real and the imaginary part of each map, and zero above lmax.
        gains = np.zeros((2 * self.lmax + 3, spectra.shape[-1], 2), spectra.real.dtype)
        gains[: self.lmax + 1] = np.atleast_2d(multiplier).T[: self.lmax + 1, :, None]
        gains = gains.reshape(len(gains), -1)
        by_order = np.lib.stride_tricks.sliding_window_view(gains, self.lmax + 2, axis=0).mT

        def multiply_block(block: Block) -> None:
            amplitudes = block.analyse(spectra)
            numbers = as_numbers(amplitudes)
            numbers *= by_order[block.orders.start : block.orders.stop, : numbers.shape[1]]
            block.synthesise(amplitudes, spectra)

        self._for_each_block(self.lmax, 0, multiply_block)

    def _for_each_block(self, lmax: int, spin: int, work: Callable[[Block], None]) -> None:
        """Call `work` for blocks of the orders up to `lmax`, but for the polar ones."""
        rows, dtype = self.grid.rows, self.dtype
        if self.keeps_tables:
            kept = kept_blocks(rows, self.lmax, spin, dtype)
            with one_blas_thread():  # and too little work to share among our own threads
                for block in kept:
                    if block.orders.start <= lmax:
                        work(block if lmax == self.lmax else block.up_to(lmax))
        else:
            from .table_kernels import recur

            steps, weights = (
                tables.recurrence(rows, self.lmax, spin),
                tables.node_weights(rows, dtype),
            )
            factors = tables.vector_factors(self.lmax, dtype) if spin else None
            blocks = blocks_of_orders(lmax, _FRESH_ORDERS, self.polar.stop)

            def work_on_share(thread: int) -> None:
                with one_blas_thread():
                    for orders in blocks[thread :: self.nthreads]:
                        table = steps.table(orders, lmax, dtype, recur)
                        work(Block(orders, spin, table, weights, factors))

            map_in_threads(work_on_share, range(self.nthreads), self.nthreads)

    def _polar_rows(self, spectra: Array) -> Array:
        """The polar orders as `OrderBlock` takes them: ``(component, map, 1, row, order)``."""
        rows = self.pairs.unfold(np.moveaxis(spectra[: self.polar.stop], 0, -1)) / 2
        return np.ascontiguousarray(np.moveaxis(rows, 0, 2)[:, :, None], complex)

    def _set_polar_rows(self, spectra: Array, rows: Array) -> None:
        """Undo `_polar_rows`."""
        folded = self.pairs.fold(np.moveaxis(rows[:, :, 0], 2, 0)) / 2
        spectra[: self.polar.stop] = np.moveaxis(folded, -1, 0)

    def _empty_spectra(self, components: Array) -> Array:
        """Working memory for the spectra of real ``(component, map, row, column)``."""
        shape = 2, self.pairs.count, *components.shape[:2]
        # An odd number of cache lines from order to order, so that they spread over the cache.
        size, orders = prod(shape), components.shape[-1] // 2 + 1
        line = CACHE_LINE // (2 * self.dtype.itemsize)
        padded = spectra_buffer.array(orders, (-(-size // line) | 1) * line, like=self.dtype)
        return padded[:, :size].reshape(orders, *shape, copy=False)

    def _for_each_band(
        self, components: Array, spectra: Array, work: Callable[[list[Any], Array, Array], None]
    ) -> None:
        """Call ``work(sides, folded, own)`` for bands of nodes that fit in the processor's cache.

        `sides` are the northern and the southern rows of `components`, each
        ``(node, component, map, column)`` or None. `folded` is working memory for their symmetries,
        and `own` is a view of their `spectra` with the order last.
        """
        rows, by_node = np.moveaxis(components, 2, 0), np.moveaxis(spectra, 0, -1)
        width = max(1, _BAND_BYTES // (2 * rows[0].size * self.dtype.itemsize))
        bands = list(self.pairs.bands(width))

        def work_on_share(thread: int) -> None:
            folded = np.empty((2, width, *rows.shape[1:]), self.dtype)
            first, last = (len(bands) * i // self.nthreads for i in (thread, thread + 1))
            for nodes, sides in bands[first:last]:
                views = [None if side is None else rows[side] for side in sides]
                work(views, folded[:, : nodes.stop - nodes.start], by_node[:, nodes])

        map_in_threads(work_on_share, range(self.nthreads), self.nthreads)

    def _to_spectra(self, components: Array) -> Array:
        """The spectra of real ``(component, map, row, column)``, in working memory."""

        def transform_band(sides: list[Any], folded: Array, own: Array) -> None:
            for half, side in zip(folded, sides, strict=True):
                half[...] = 0 if side is None else side
            _sum_and_difference(folded)
            ducc0.fft.r2c(folded, axes=[4], inorm=2, out=own)

        spectra = self._empty_spectra(components)
        self._for_each_band(components, spectra, transform_band)
        return spectra

    def _from_spectra(self, spectra: Array, lmax: int, out: Array) -> None:
        """Write the maps of `spectra` into `out`, with the orders up to `lmax`."""

        def transform_band(sides: list[Any], folded: Array, own: Array) -> None:
            ducc0.fft.c2r(own, axes=[4], lastsize=out.shape[-1], forward=False, out=folded)
            _sum_and_difference(folded)
            for half, side in zip(folded, sides, strict=True):
                if side is not None:
                    side[...] = half

        spectra[lmax + 1 :] = 0
        self._for_each_band(out, spectra, transform_band)


def _sum_and_difference(pair: Array) -> None:
    """Replace the two arrays of `pair` by their sum and their difference."""
    difference = pair[0] - pair[1]
    pair[0] += pair[1]
    pair[1] = difference
