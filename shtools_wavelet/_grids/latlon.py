"""Latitude-longitude grids and their transforms."""

from collections.abc import Callable
from dataclasses import dataclass

import ducc0
import numpy as np

from .._arrays import Array
from .._runtime import ThreadBuffer, cached, map_in_threads
from . import fourier
from .grid import Grid
from .orders import OrderBlock, from_orders, to_orders
from .packing import packed_degrees, packed_size
from .rows import Rows
from .transform import Transform

KINDS = {
    "CC": "equiangular",
    "F1": "cell-centred",
    "F2": "interior",
    "DH": "driscoll-healy",
    "MW": "mcewen-wiaux",
    "GL": "gaussian",
}

#: Up to this many rows, one matrix an order beats the Legendre transforms on a long stack.
_MATRIX_ROWS = 192
_GROUP_BYTES = 2**20
#: Rows times orders in a block, and the fewest orders; both even, as `OrderBlock` needs.
_BLOCK_VALUES, _LEAST_ORDERS = 2**15, 16

_spectra = ThreadBuffer()


@dataclass(frozen=True, repr=False)
class LatLonGrid(Grid):
    """Rows from north to south, each with `_columns` points eastward from `_first_longitude`."""

    _rows: Rows
    _columns: int
    _first_longitude: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            kind=KINDS[self._rows.geometry.removesuffix("flip")],
            lmax=min(self._rows.lmax, (self._columns - 1) // 2),
            n=2,
            shape=(self._rows.count, self._columns),
        )

    def _weights(self) -> Array:
        return self._rows.weights[:, None] / self._columns

    def _transform(self, lmax: int, nthreads: int, count: int) -> "LatLonTransform":
        return LatLonTransform(self, lmax, nthreads, count)


def has_fourier_solver(grid: Grid) -> bool:
    """Whether the double Fourier sphere method is exact on `grid`."""
    return isinstance(grid, LatLonGrid) and grid._rows.geometry in fourier.GEOMETRIES


class LatLonTransform(Transform):
    """An FFT along the rows, then each block of orders by itself.

    This is faster than ducc0's transforms of whole maps, which take one row at a time, and the
    blocks stay in the cache. The first column counts as longitude 0.
    """

    def __init__(self, grid: LatLonGrid, lmax: int, nthreads: int, count: int) -> None:
        super().__init__(grid._weights(), lmax, nthreads)
        self.rows = grid._rows
        self.orders = OrderBlock(self.rows, 0, grid._columns // 2 + 1, lmax, nthreads)
        # Building the matrices costs as much as transforming one field a row.
        self.use_matrices = self.rows.count <= _MATRIX_ROWS and count >= 2 * self.rows.count

    def degrees(self, top: int) -> Array:
        return packed_degrees(0, self.lmax + 1, self.lmax)[: packed_size(0, top + 1, self.lmax)]

    def zonal(self) -> slice:
        return self.orders.zonal()

    def _spectra_for(self, fields: Array) -> Array:
        parts = 1 + np.iscomplexobj(fields)
        return _spectra.array(*fields.shape[:2], parts, self.rows.count, self.orders.stop)

    def _each_block(self, top: int, work: Callable[[OrderBlock, slice], Array]) -> list[Array]:
        def run(first: int) -> Array:
            stop = min(first + width, top + 1)
            return work(OrderBlock(self.rows, first, stop, self.lmax, 1), slice(first, stop))

        width = max(_LEAST_ORDERS, _BLOCK_VALUES // self.rows.count // 2 * 2)
        return map_in_threads(run, range(0, top + 1, width), self.nthreads)

    def analyse(self, fields: Array, top: int) -> Array:
        spectra = to_orders(fields, self.nthreads, self._spectra_for(fields))
        blocks = self._each_block(top, lambda block, span: block.analyse(spectra[..., span], top))
        return np.concatenate(blocks, axis=-1)

    def synthesise(self, coefficients: Array, top: int, out: Array) -> None:
        spectra = self._spectra_for(out)
        self.orders.synthesise(coefficients, top, spectra)
        from_orders(spectra, out, self.nthreads)

    def multiply(self, fields: Array, gains: Array, out: Array, watched: Array) -> Array:
        if self.use_matrices and gains.ndim == 1 and np.isrealobj(fields) and watched.max() <= 0:
            return np.where(watched == 0, self._multiply_by_matrices(fields[0], gains, out[0]), 0)
        spectra = to_orders(fields, self.nthreads, self._spectra_for(fields))

        def in_place(block: OrderBlock, span: slice) -> Array:
            return block.multiply(spectra[..., span], gains, spectra[..., span], watched)

        amounts = self._each_block(self.lmax, in_place)
        spectra[..., self.lmax + 1 :] = 0
        from_orders(spectra, out, self.nthreads)
        return np.sum(amounts, axis=0)

    def _multiply_by_matrices(self, fields: Array, gains: Array, out: Array) -> Array:
        """Apply a real multiplier to a batch with one product an order; return the means."""
        matrices, used = _order_matrices(self.rows, gains.astype(float).tobytes()), gains.size
        means, weights = np.empty(len(fields)), self.rows.weights
        for group in self._groups(fields):
            spectra, solved = _spectra.array(
                2, self.orders.stop, self.rows.count, len(means[group])
            )
            ducc0.fft.r2c(fields[group], axes=[2], inorm=2, out=spectra.T)
            np.matmul(matrices, spectra[:used].view(float), out=solved[:used].view(float))
            solved[used:] = 0
            ducc0.fft.c2r(solved.T, axes=[2], lastsize=out.shape[-1], forward=False, out=out[group])
            means[group] = weights.dot(spectra[0].real)
        return means

    def solve_fourier(self, fields: Array, a: Array, factor: float, out: Array) -> Array:
        if out.strides[-2] < 0:  # stored from south to north, which the equation cannot tell
            fields, out = fields[..., ::-1, :], out[..., ::-1, :]
        # The usual case needs no memory beside the result, which also spares the cache.
        in_place = out.dtype.kind == "f" and out.flags.c_contiguous and a.max() <= 0
        amounts = np.empty(len(a), complex)
        for group in self._groups(fields[0]):
            f, u, shifts = fields[:, group], out[:, group], a[group]
            if in_place:
                amounts[group] = fourier.solve_maps(
                    f[0], self.rows, shifts, factor, u[0], self.nthreads
                )
            else:
                spectra = to_orders(f, self.nthreads, self._spectra_for(u))
                amounts[group] = self.orders.solve_fourier(spectra, shifts, factor, spectra)
                from_orders(spectra, u, self.nthreads)
        return amounts * (a == 0) if in_place else amounts

    @staticmethod
    def _groups(maps: Array) -> list[slice]:
        """Runs of maps that fit in the cache together."""
        step = max(1, _GROUP_BYTES // maps[0].nbytes)
        return [slice(start, start + step) for start in range(0, len(maps), step)]


@cached
def _order_matrices(rows: Rows, gain_bytes: bytes) -> Array:
    """For each order, the matrix from rows to rows that applies a real multiplier."""
    gains = np.frombuffer(gain_bytes)
    block = OrderBlock(rows, 0, gains.size, gains.size - 1, 1)
    matrices = np.empty((gains.size, rows.count, rows.count))
    for row in range(rows.count):
        impulse = np.zeros((1, 1, 1, rows.count, gains.size), complex)
        impulse[..., row, :] = 1
        block.multiply(impulse, gains, impulse, np.array([-1]))
        matrices[:, :, row] = impulse[0, 0, 0].real.T
    return matrices
