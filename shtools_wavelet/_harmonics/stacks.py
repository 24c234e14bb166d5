"""The harmonic transform of a stack of maps on a latitude-longitude grid, by matrix products.

`products` describes the spectra and the amplitudes.
"""

from collections.abc import Callable, Iterator, Sequence
from math import prod

import numpy as np

from .._arrays import Array
from .._grids.base import Grid
from .._grids.latlon import LatLonGrid
from .._limits import BATCH_BYTES, TABLE_BYTES, cache_limit
from .._runtime import cached, map_in_threads, one_blas_thread
from . import tables
from .base import RealTransform, Transform
from .coefficients import Coefficients, last_degree
from .folding import Folding
from .latlon import LatLonTransform
from .products import Block, PolarBlock, as_numbers, blocks_of_orders, kept_blocks, table_block

#: The fewest maps for which products beat ducc0, with tables that are kept and with fresh ones.
_LEAST_MAPS = {True: 4, False: 6}
#: The fewest values in a stack that repay making the tables to keep, or else loading numba.
#: On the smallest grids, two maps for each row do.
_LEAST_VALUES = {True: 2**20, False: 2**23}
#: Nodes times maps that are transformed together. NumPy is slow on fewer, and more leave the cache.
_GROUP_VALUES = 2**11
#: Maps in a batch beyond which larger ones gain little, or take too much memory.
_WANTED_MAPS = {True: 32, False: 16}
#: Up to so many rows, the steps between the products cost more than full matrices, of which so many
#: orders are applied at once.
_FUSED_ROWS, _FUSED_ORDERS = 200, 4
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
    if not isinstance(grid, LatLonGrid):
        return 1
    batch = min(_WANTED_MAPS[_keeps_tables(grid, lmax)], most)
    return batch if products_pay(grid, lmax, stack, batch) else 1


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
        self.folding = Folding(self.pairs, self.dtype, nthreads)
        self.keeps_tables = _keeps_tables(grid, lmax)
        #: Where the coefficients of each order start.
        self.starts = np.r_[0, np.arange(lmax + 1, 0, -1).cumsum()].tolist()

    def weighted_mean(self, maps: Array) -> Array:
        return self.map_by_map.weighted_mean(maps)

    def transposed(self) -> Transform:
        return self.map_by_map.transposed()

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
        if not self._pays(len(maps)):
            return self.map_by_map.multiply(maps, multiplier, out)
        if np.iscomplexobj(maps):
            return Transform.multiply(self, maps, multiplier, out)
        means, matrices = np.empty(len(maps)), None
        if multiplier.ndim == 1 and self.grid.rows.count <= _FUSED_ROWS:
            matrices = _fused(self.grid, self.lmax, multiplier.astype(float).tobytes(), self.dtype)
        for group in self._groups(len(maps)):
            spectra = self.folding.to_spectra([maps[group]])
            zonal = self.pairs.unfold(spectra[0, :, :, 0].real) / 2
            means[group] = np.einsum("r,rm->m", self.grid.rows.weights, zonal)
            if matrices is None:
                self.multiply_spectra(
                    spectra, multiplier[group] if multiplier.ndim > 1 else multiplier
                )
            else:
                with one_blas_thread():
                    for first in range(0, len(matrices), _FUSED_ORDERS):
                        some = matrices[first : first + _FUSED_ORDERS]
                        numbers = as_numbers(spectra[first : first + len(some)])
                        numbers[...] = some @ numbers
            self.folding.from_spectra(spectra, self.lmax, [out[group]])
        return means

    def synthesise_planes(
        self, coefficients: Coefficients, multipliers: Array, out: Sequence[Array]
    ) -> None:
        for planes in self._sets_of_planes(multipliers, len(out[0])):
            own, maps = coefficients.components(*planes), [out[j] for j in planes]
            if np.isrealobj(multipliers) and self._pays_together(maps):
                lmax = last_degree(multipliers[planes])
                self._synthesise_real(own.values[:, :, 0], lmax, 0, maps, multipliers[planes])
            else:
                super().synthesise_planes(own, multipliers[planes], maps)

    def analyse_planes(self, planes: Sequence[Array], multipliers: Array) -> Coefficients:
        def terms() -> Iterator[Coefficients]:
            for some in self._sets_of_planes(multipliers, len(planes[0])):
                lmax, maps = last_degree(multipliers[some]), [planes[j] for j in some]
                if np.isrealobj(multipliers) and self._pays_together(maps):
                    values = self._analyse_real(maps, lmax, 0, multipliers[some])[:, :, None]
                    yield Coefficients(values, self.packing, lmax, 0, self.first_longitude)
                else:
                    yield RealTransform.analyse_planes(self, maps, multipliers[some])

        return Coefficients.sum(terms())

    def _pays(self, maps: int, spin: int = 0) -> bool:
        return spin <= 1 and maps >= _LEAST_MAPS[self.keeps_tables]

    def _groups(self, maps: int) -> list[slice]:
        """Slices of about equal length that cover so many `maps`."""
        count = max(
            1, maps // max(_GROUP_VALUES // self.pairs.count, _WANTED_MAPS[self.keeps_tables])
        )
        return [slice(maps * i // count, maps * (i + 1) // count) for i in range(count)]

    def _planes_at_once(self, maps: int) -> int:
        fitting = BATCH_BYTES // (16 * prod(self.grid.shape))  # each plane with its spectra
        return max(2, min(_WANTED_MAPS[False], fitting) // maps)

    def _pays_together(self, planes: list[Array]) -> bool:
        return np.isrealobj(planes[0]) and self._pays(len(planes) * len(planes[0]))

    def _analyse_real(
        self,
        components: Array | list[Array],
        lmax: int,
        spin: int,
        multipliers: Array | None = None,
    ) -> Array:
        """With `multipliers`, ``(component, degree)``, the filtered components are added up."""
        shape = len(components) if multipliers is None else 1, len(components[0])
        values = np.empty((self.starts[lmax + 1], *shape), np.result_type(self.dtype, np.complex64))
        if lmax < self.lmax:
            values[:] = 0
        for group in self._groups(shape[1]):
            maps = [each[group] for each in components]
            self._analyse_group(maps, lmax, spin, multipliers, values[..., group])
        return np.moveaxis(values, 0, -1)  # the maps stay last in memory, ready for a synthesis

    def _synthesise_real(
        self,
        values: Array,
        lmax: int,
        spin: int,
        out: Array | list[Array],
        multipliers: Array | None = None,
    ) -> None:
        """With `multipliers`, ``(component, degree)``, one component may serve all of `out`."""
        for group in self._groups(len(out[0])):
            own, maps = np.moveaxis(values[:, group], -1, 0), [each[group] for each in out]
            self._synthesise_group(own, lmax, spin, multipliers, maps)

    def _analyse_group(
        self, maps: list[Array], lmax: int, spin: int, multipliers: Array | None, values: Array
    ) -> None:
        """Write into `values`, ``(coefficient, component, map)``."""
        spectra = self.folding.to_spectra(maps)
        gain = None if multipliers is None else _Gain(multipliers[:, None], lmax, spectra)

        def analyse_block(block: Block) -> None:
            amplitudes = block.analyse(spectra)
            if gain:
                amplitudes = np.einsum("odcm->odm", gain(amplitudes, block.orders))[:, :, None]
            for m, own in zip(block.orders, amplitudes, strict=True):
                count = lmax + 1 - m
                values[self.starts[m] : self.starts[m] + count] = own[:count]

        self._for_each_block(lmax, spin, analyse_block)

    def _synthesise_group(
        self, values: Array, lmax: int, spin: int, multipliers: Array | None, out: list[Array]
    ) -> None:
        """Undo `_analyse_group`."""
        spectra = self.folding.empty_spectra(out)
        gain = None if multipliers is None else _Gain(multipliers[:, None], lmax, spectra)

        def synthesise_block(block: Block) -> None:
            shape = len(block.orders), tables.degree_count(block.orders, lmax, spin)
            amplitudes = np.empty((*shape, *spectra.shape[3:]), spectra.dtype)
            for m, own in zip(block.orders, amplitudes, strict=True):
                count = lmax + 1 - m
                own[:count], own[count:] = values[self.starts[m] : self.starts[m] + count], 0
            block.synthesise(gain(amplitudes, block.orders) if gain else amplitudes, spectra)

        self._for_each_block(lmax, spin, synthesise_block)
        self.folding.from_spectra(spectra, lmax, out)

    def multiply_spectra(self, spectra: Array, multiplier: Array) -> None:
        """Apply a real ``(degree,)`` or ``(map, degree)`` in place, in one pass over the tables."""
        gain = _Gain(np.atleast_2d(multiplier)[None], self.lmax, spectra)

        def multiply_block(block: Block) -> None:
            block.synthesise(gain(block.analyse(spectra), block.orders), spectra)

        self._for_each_block(self.lmax, 0, multiply_block)

    def _for_each_block(self, lmax: int, spin: int, work: Callable[[Block], None]) -> None:
        """Call `work` for blocks of the orders up to `lmax`."""
        rows = self.grid.rows
        if self.keeps_tables:
            kept = kept_blocks(rows, self.lmax, spin, self.dtype)
            with one_blas_thread():  # and too little work to share among our own threads
                for block in kept:
                    if block.orders.start <= lmax:
                        work(block if lmax == self.lmax else block.up_to(lmax))
            return

        from .table_kernels import recur

        steps = tables.recurrence(rows, self.lmax, spin)
        polar = PolarBlock(self.grid, range(min(_POLAR_ORDERS, lmax + 1)), lmax, spin)
        blocks = blocks_of_orders(lmax, _FRESH_ORDERS, polar.orders.stop)

        def work_on_share(thread: int) -> None:
            with one_blas_thread():
                if thread == self.nthreads - 1:
                    work(polar)
                for orders in blocks[thread :: self.nthreads]:
                    work(table_block(steps, orders, lmax, self.dtype, recur))

        map_in_threads(work_on_share, range(self.nthreads), self.nthreads)


@cached
def _fused(grid: LatLonGrid, lmax: int, multiplier_bytes: bytes, dtype: np.dtype) -> Array:
    """The matrices, ``(order, symmetry, node, node)``, that apply a real multiplier to spectra."""
    transform = StackTransform(grid, lmax, 1, float)
    count = transform.pairs.count
    spectra = np.empty((lmax + 1, 2, count, 1, (count + 1) // 2), complex)
    # Each real and each imaginary part is a map of its own, with a 1 at one node.
    as_numbers(spectra)[:] = np.eye(count, count + count % 2)
    transform.multiply_spectra(spectra, np.frombuffer(multiplier_bytes))
    return np.ascontiguousarray(as_numbers(spectra)[..., :count], dtype)


class _Gain:
    """Applies real `multipliers`, which broadcast to ``(component, map, degree)``."""

    def __init__(self, multipliers: Array, lmax: int, spectra: Array) -> None:
        # For the real and the imaginary part of each map, and zero above lmax.
        gains = np.zeros((2 * lmax + 3, *spectra.shape[3:], 2), spectra.real.dtype)
        gains[: lmax + 1] = np.moveaxis(multipliers, -1, 0)[: lmax + 1, ..., None]
        by_degree = gains.reshape(len(gains), -1)
        self.by_order = np.lib.stride_tricks.sliding_window_view(by_degree, lmax + 2, axis=0).mT

    def __call__(self, amplitudes: Array, orders: range) -> Array:
        """The `amplitudes` of these `orders`, multiplied in place."""
        numbers = as_numbers(amplitudes)
        numbers *= self.by_order[orders.start : orders.stop, : numbers.shape[1]]
        return amplitudes
