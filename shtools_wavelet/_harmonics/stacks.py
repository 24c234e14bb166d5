"""The harmonic transform of a stack of maps on a latitude-longitude grid, by matrix products.

`products` describes the spectra and the amplitudes.
"""

from collections.abc import Callable
from math import prod

import ducc0
import numpy as np

from .._arrays import Array
from .._grids.base import Grid
from .._grids.latlon import LatLonGrid
from .._limits import TABLE_BYTES, cache_limit
from .._runtime import cached, map_in_threads, one_blas_thread
from . import tables
from .base import RealTransform, Transform
from .latlon import LatLonTransform, cache_sized_groups, spectra_buffer
from .legendre import OrderBlock
from .products import Weigher, as_numbers, from_amplitudes, to_amplitudes

#: The fewest maps for which products beat ducc0, with tables that are kept and with fresh ones.
_LEAST_MAPS = {True: 4, False: 8}
#: The fewest values in a stack that repay making the tables to keep, or else loading numba.
#: On the smallest grids, two maps for each row do.
_LEAST_VALUES = {True: 2**20, False: 2**23}
#: Nodes times maps that are transformed together. NumPy is slow on fewer, and more leave the cache.
_GROUP_VALUES = 2**11
#: Maps in a batch beyond which large ones gain little.
_WANTED_MAPS = 16
#: Up to so many rows, the steps between the products cost more than full matrices.
_FUSED_ROWS = 100
#: The orders in one table that is not kept.
_FRESH_ORDERS = 2
#: On large grids ducc0 takes so many orders. They reach the poles, where two recurrences differ by
#: over 1e-12, and a map should give the same alone as in a stack.
_POLAR_ORDERS = 8


def _keeps_tables(grid: LatLonGrid, lmax: int) -> bool:
    """Whether the tables, for scalars and for vectors, are small enough to keep."""
    entries = 3 * tables.Hemispheres(grid.rows).count * (lmax + 1) ** 2 // 2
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

    def __init__(self, grid: LatLonGrid, lmax: int, nthreads: int) -> None:
        self.map_by_map = LatLonTransform(grid, lmax, nthreads)
        super().__init__(self.map_by_map.packing, lmax, nthreads, grid.first_longitude)
        self.grid, self.pairs = grid, tables.Hemispheres(grid.rows)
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
        if multiplier.ndim == 1 and self.grid.rows.count <= _FUSED_ROWS:
            return self._multiply_fused(maps, multiplier, out)
        means = np.empty(len(maps))
        for group in self._groups(len(maps)):
            spectra = self._to_spectra(maps[None, group])
            zonal = self.pairs.to_rows(spectra[0, 0].real)
            means[group] = np.einsum("r,rb->b", self.grid.rows.weights, zonal)
            self.multiply_spectra(
                spectra, multiplier if multiplier.ndim == 1 else multiplier[group]
            )
            self._from_spectra(spectra, self.lmax, out[None, group])
        return means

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
        if self.polar.stop:
            polar = self.polar._analyse(self._polar_rows(spectra), lmax, spin)
            values[..., : polar.shape[-1]] = polar[:, :, 0]

        def analyse_block(orders: range, table: Array) -> None:
            amplitudes = to_amplitudes(weigh(spectra, orders), table)
            for m, own in zip(orders, amplitudes, strict=True):
                count = lmax + 1 - m
                values[..., self.starts[m] : self.starts[m] + count] = own[:, :count].mT

        weigh = Weigher(self.grid, spectra)
        self._for_each_block(lmax, spin, components.dtype, analyse_block)

    def _synthesise_group(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        """Undo `_analyse_group`."""
        spectra = self._empty_spectra(out)
        if self.polar.stop:
            rows = np.empty((*out.shape[:2], 1, out.shape[2], self.polar.stop), complex)
            self.polar._synthesise(
                values[:, :, None, : self.polar.packing.size(lmax)], lmax, spin, rows
            )
            self._set_polar_rows(spectra, rows)

        def synthesise_block(orders: range, table: Array) -> None:
            amplitudes = np.zeros((*table.shape[:3], out.shape[1]), spectra.dtype)
            for m, own in zip(orders, amplitudes, strict=True):
                count = lmax + 1 - m
                own[:, :count] = values[..., self.starts[m] : self.starts[m] + count].mT
            from_amplitudes(amplitudes, table, spectra[orders.start : orders.stop])

        self._for_each_block(lmax, spin, out.dtype, synthesise_block)
        self._from_spectra(spectra, lmax, out)

    def multiply_spectra(self, spectra: Array, multiplier: Array) -> None:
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

        def multiply_block(orders: range, table: Array) -> None:
            amplitudes = to_amplitudes(weigh(spectra, orders), table)
            as_numbers(amplitudes)[:, 0] *= by_order[orders.start : orders.stop, : table.shape[2]]
            from_amplitudes(amplitudes, table, spectra[orders.start : orders.stop])

        weigh = Weigher(self.grid, spectra)
        self._for_each_block(self.lmax, 0, gains.dtype, multiply_block)

    def _multiply_fused(self, maps: Array, multiplier: Array, out: Array) -> Array:
        """`multiply` for ``(degree,)``, with all its steps in one matrix for each order."""
        rows, columns = self.grid.rows, self.grid.columns
        matrices = _fused(self.grid, self.lmax, multiplier.astype(float).tobytes(), maps.dtype)
        used, means = len(matrices), np.empty(len(maps))
        with one_blas_thread():
            for group in cache_sized_groups(maps):
                shape = columns // 2 + 1, rows.count, len(maps[group])
                spectra, product = spectra_buffer.array(2, *shape, like=maps)
                ducc0.fft.r2c(maps[group], axes=[2], inorm=2, out=spectra.T)
                np.matmul(matrices, as_numbers(spectra[:used]), out=as_numbers(product[:used]))
                product[used:] = 0
                ducc0.fft.c2r(product.T, axes=[2], lastsize=columns, forward=False, out=out[group])
                means[group] = rows.weights.dot(spectra[0].real)
        return means

    def _for_each_block(
        self, lmax: int, spin: int, dtype: np.dtype, work: Callable[[range, Array], None]
    ) -> None:
        """Call ``work(orders, table)`` for blocks of the orders up to `lmax`, but for the polar."""
        if self.keeps_tables:
            kept = tables.kept_tables(self.grid.rows, self.lmax, spin, dtype)
            with one_blas_thread():  # and too little work to share among our own threads
                for orders in tables.blocks_of_orders(lmax):
                    degrees = tables.degree_count(orders, lmax)
                    work(orders, kept[orders.start][: len(orders), :, :degrees])
        else:
            from .table_kernels import recur

            steps = tables.recurrence(self.grid.rows, self.lmax, spin)
            blocks = tables.blocks_of_orders(lmax, _FRESH_ORDERS, self.polar.stop)

            def work_on_share(thread: int) -> None:
                with one_blas_thread():
                    for orders in blocks[thread :: self.nthreads]:
                        work(orders, steps.table(orders, lmax, dtype, recur))

            map_in_threads(work_on_share, range(self.nthreads), self.nthreads)

    def _polar_rows(self, spectra: Array) -> Array:
        """The polar orders as `OrderBlock` takes them: ``(component, map, 1, row, order)``."""
        rows = self.pairs.to_rows(spectra[: self.polar.stop].transpose(2, 3, 1, 4, 0))
        return np.ascontiguousarray(np.moveaxis(rows, 0, 2)[:, :, None], complex)

    def _set_polar_rows(self, spectra: Array, rows: Array) -> None:
        """Undo `_polar_rows`."""
        halves = self.pairs.to_halves(np.moveaxis(rows[:, :, 0], 2, 0))
        spectra[: self.polar.stop] = halves.transpose(4, 2, 0, 1, 3)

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


@cached
def _fused(grid: LatLonGrid, lmax: int, multiplier_bytes: bytes, dtype: np.dtype) -> Array:
    """The matrices, ``(order, row, row)``, that apply a real multiplier to row spectra."""
    transform = StackTransform(grid, lmax, 1)
    pairs, count = transform.pairs, grid.rows.count
    spectra = np.empty((lmax + 1, 1, 2, pairs.count, (count + 1) // 2), complex)
    # Each real and each imaginary part is a map of its own, with a 1 in one row.
    as_numbers(spectra)[:] = pairs.to_halves(np.eye(count, count + count % 2))
    transform.multiply_spectra(spectra, np.frombuffer(multiplier_bytes))
    matrices = pairs.to_rows(as_numbers(spectra)[:, 0, ..., :count].transpose(1, 2, 0, 3))
    return np.ascontiguousarray(matrices.swapaxes(0, 1), dtype)
