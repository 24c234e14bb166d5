"""The harmonic transform of whole maps on a latitude-longitude grid."""

from collections.abc import Callable

import ducc0
import numpy as np

from .._arrays import Array
from .._grids.latlon import LatLonGrid, Rows
from .._runtime import ThreadBuffer, cached, map_in_threads
from .base import Transform, weighted_mean
from .legendre import OrderBlock, from_row_spectra, to_row_spectra

#: Up to this many rows, one matrix an order beats the Legendre transforms on a long stack.
_MATRIX_ROWS = 192
#: Bytes of maps that fit in the processor's cache together.
_GROUP_BYTES = 2**20
#: Rows times orders in a block, and the fewest orders; both even, as `OrderBlock` needs.
_BLOCK_VALUES, _LEAST_ORDERS = 2**15, 16

_buffer = ThreadBuffer()


class LatLonTransform(Transform):
    """An FFT along the rows, then each block of orders by itself.

    This is faster than ducc0's transforms of whole maps, which take one row at a time, and the
    blocks stay in the cache. `repeats` is how many maps of the stack get the same multiplier.
    """

    def __init__(self, grid: LatLonGrid, lmax: int, nthreads: int, repeats: int) -> None:
        self.grid = grid
        self.all_orders = OrderBlock(grid, 0, grid.columns // 2 + 1, lmax, nthreads)
        super().__init__(self.all_orders.packing, lmax, nthreads, grid.first_longitude)
        # Building the matrices costs as much as transforming one map a row.
        self.matrices_pay = grid.rows.count <= _MATRIX_ROWS and repeats >= 2 * grid.rows.count

    def weighted_mean(self, maps: Array) -> Array:
        return weighted_mean(maps, self.grid.weights())

    def _analyse(self, components: Array, lmax: int, spin: int) -> Array:
        spectra = to_row_spectra(components, self.nthreads, row_spectra_buffer(components))

        def analyse_block(block: OrderBlock) -> Array:
            return block._analyse(spectra[..., block.first : block.stop], lmax, spin)

        return np.concatenate(self._for_each_block(lmax, analyse_block), axis=-1)

    def _synthesise(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        spectra = row_spectra_buffer(out)
        self.all_orders._synthesise(values, lmax, spin, spectra)
        from_row_spectra(spectra, out, self.nthreads)

    def multiply(self, maps: Array, multiplier: Array, out: Array) -> Array:
        if self.matrices_pay and multiplier.ndim == 1 and np.isrealobj(maps):
            return self._multiply_by_matrices(maps, multiplier, out)
        spectra = to_row_spectra(maps, self.nthreads, row_spectra_buffer(maps))

        def multiply_block(block: OrderBlock) -> Array:
            orders = spectra[..., block.first : block.stop]
            return block.multiply(orders, multiplier, orders)

        means = self._for_each_block(self.lmax, multiply_block)[0]  # from the block of order 0
        spectra[..., self.lmax + 1 :] = 0
        from_row_spectra(spectra, out, self.nthreads)
        return means

    def _for_each_block(self, lmax: int, work: Callable[[OrderBlock], Array]) -> list[Array]:
        """What `work` returns for each block of the orders up to `lmax`, shared among threads."""
        width = max(_LEAST_ORDERS, _BLOCK_VALUES // self.grid.rows.count // 2 * 2)
        blocks = [
            OrderBlock(self.grid, first, min(first + width, lmax + 1), self.lmax, nthreads=1)
            for first in range(0, lmax + 1, width)
        ]
        return map_in_threads(work, blocks, self.nthreads)

    def _multiply_by_matrices(self, maps: Array, multiplier: Array, out: Array) -> Array:
        """`multiply` for real maps and one real multiplier, with one matrix product an order."""
        rows, columns = self.grid.rows, self.grid.columns
        matrices = _order_matrices(rows, multiplier.astype(float).tobytes())
        used, means = len(matrices), np.empty(len(maps))
        for group in cache_sized_groups(maps):
            # Axes (order, row, map), so that each order is one matrix.
            spectra, product = _buffer.array(2, columns // 2 + 1, rows.count, len(maps[group]))
            ducc0.fft.r2c(maps[group], axes=[2], inorm=2, out=spectra.T)
            np.matmul(matrices, spectra[:used].view(float), out=product[:used].view(float))
            product[used:] = 0
            ducc0.fft.c2r(product.T, axes=[2], lastsize=columns, forward=False, out=out[group])
            means[group] = rows.weights.dot(spectra[0].real)
        return means


def row_spectra_buffer(maps: Array) -> Array:
    """Working memory of this thread, in the shape of the row spectra of `maps`."""
    *leading, rows, columns = maps.shape
    parts = 2 if np.iscomplexobj(maps) else 1
    return _buffer.array(*leading, parts, rows, columns // 2 + 1)


def cache_sized_groups(maps: Array) -> list[slice]:
    """Slices of ``(map, row, column)`` that each fit in the processor's cache, or hold one map."""
    step = max(1, _GROUP_BYTES // maps[0].nbytes)
    return [slice(start, start + step) for start in range(0, len(maps), step)]


@cached
def _order_matrices(rows: Rows, multiplier_bytes: bytes) -> Array:
    """The matrices, ``(order, row, row)``, that apply a real multiplier to row spectra."""
    multiplier = np.frombuffer(multiplier_bytes)
    orders = multiplier.size
    block = OrderBlock(LatLonGrid(rows, 2 * orders), 0, orders, orders - 1, nthreads=1)
    matrices = np.empty((orders, rows.count, rows.count))
    for row in range(rows.count):
        impulse = np.zeros((1, 1, rows.count, orders), complex)
        impulse[..., row, :] = 1
        block.multiply(impulse, multiplier, impulse)
        matrices[:, :, row] = impulse[0, 0].real.T
    return matrices
