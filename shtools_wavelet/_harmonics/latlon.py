"""The harmonic transform on a latitude-longitude grid, one map after the other."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from .._arrays import Array
from .._grids.latlon import LatLonGrid
from .._runtime import ThreadBuffer, map_in_threads, one_blas_thread
from .base import Transform, weighted_mean
from .coefficients import PackingByOrder
from .legendre import OrderBlock, from_row_spectra, to_row_spectra
from .weights import weighs_by_blas

#: Bytes of maps that fit in the processor's cache together.
_GROUP_BYTES = 2**20
#: Rows times orders in a block, and the fewest orders; both even, as `OrderBlock` needs.
_BLOCK_VALUES, _LEAST_ORDERS = 2**15, 16

spectra_buffer = ThreadBuffer()


class LatLonTransform(Transform):
    """An FFT along the rows, then each block of orders by itself.

    This is faster than ducc0's transforms of whole maps, which take one row at a time, and the
    blocks stay in the cache.
    """

    def __init__(self, grid: LatLonGrid, lmax: int, nthreads: int, dtype: type = float) -> None:
        self.grid, self.dtype = grid, np.dtype(dtype)
        packing = PackingByOrder(0, grid.columns // 2 + 1, lmax)
        super().__init__(packing, lmax, nthreads, grid.first_longitude)

    def weighted_mean(self, maps: Array) -> Array:
        return weighted_mean(maps, self.grid.weights())

    def _analyse(self, components: Array, lmax: int, spin: int) -> Array:
        spectra = self._to_spectra(components)

        def analyse_block(block: OrderBlock) -> Array:
            return block._analyse(spectra[..., block.first : block.stop], lmax, spin)

        return np.concatenate(self._for_each_block(lmax, analyse_block), axis=-1)

    def _synthesise(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        with self.unrounded(out) as maps:
            spectra = row_spectra_buffer(maps)
            self._block(0, spectra.shape[-1], self.nthreads)._synthesise(
                values, lmax, spin, spectra
            )
            from_row_spectra(spectra, maps, self.nthreads)

    def multiply(self, maps: Array, multiplier: Array, out: Array) -> Array:
        spectra = self._to_spectra(maps)

        def multiply_block(block: OrderBlock) -> Array:
            orders = spectra[..., block.first : block.stop]
            return block.multiply(orders, multiplier, orders)

        means = self._for_each_block(self.lmax, multiply_block)[0]  # from the block of order 0
        spectra[..., self.lmax + 1 :] = 0
        with self.unrounded(out) as result:
            from_row_spectra(spectra, result, self.nthreads)
        return means

    def _to_spectra(self, maps: Array) -> Array:
        """The row spectra of `maps`, in working memory."""
        maps = maps.astype(np.result_type(maps, self.dtype), copy=False)
        return to_row_spectra(maps, self.nthreads, row_spectra_buffer(maps))

    def _block(self, first: int, stop: int, nthreads: int) -> OrderBlock:
        return OrderBlock(self.grid, first, stop, self.lmax, nthreads, self.is_transposed)

    def _for_each_block(self, lmax: int, work: Callable[[OrderBlock], Array]) -> list[Array]:
        """What `work` returns for each block of the orders up to `lmax`, shared among threads."""
        width = max(_LEAST_ORDERS, _BLOCK_VALUES // self.grid.rows.count // 2 * 2)
        blocks = [
            self._block(first, min(first + width, lmax + 1), nthreads=1)
            for first in range(0, lmax + 1, width)
        ]
        # Here once, since to set the limit takes as long as to weigh a block.
        with one_blas_thread() if weighs_by_blas(self.grid.rows) else nullcontext():
            return map_in_threads(work, blocks, self.nthreads)


def row_spectra_buffer(maps: Array) -> Array:
    """Working memory of this thread, in the shape of the row spectra of `maps`."""
    *leading, rows, columns = maps.shape
    parts = 2 if np.iscomplexobj(maps) else 1
    return spectra_buffer.array(*leading, parts, rows, columns // 2 + 1, like=maps)


def cache_sized_groups(maps: Array, dtype: np.dtype | None = None) -> list[slice]:
    """Slices of ``(map, row, column)`` that each fit in the processor's cache, or hold one map.

    They will be cast to `dtype`, if that is given.
    """
    step = max(1, _GROUP_BYTES // (maps[0].size * (dtype or maps.dtype).itemsize))
    return [slice(start, start + step) for start in range(0, len(maps), step)]
