"""The Legendre transform of a block of orders, on the rows of a latitude-longitude grid.

An FFT along each row turns maps, ``(..., row, column)``, into *row spectra*,
``(..., part, row, order)``. From there on, each order is independent of the others.
"""

import ducc0
import numpy as np

from .._arrays import Array
from .._grids.latlon import LatLonGrid
from .base import Transform
from .coefficients import PackingByOrder, from_parts, to_parts
from .weights import weigh

#: The one type in which ducc0's Legendre transforms take orders and offsets; it changed in 0.42.
_INDEX = np.int64 if [int(n) for n in ducc0.__version__.split(".")[:2]] < [0, 42] else np.uint64


def to_row_spectra(maps: Array, nthreads: int, buffer: Array | None = None) -> Array:
    """The row spectra of `maps`. Those of real maps are made in `buffer`, if it is given."""
    out = buffer[..., 0, :, :] if buffer is not None and np.isrealobj(maps) else None

    def transform_real(real: Array) -> Array:
        return ducc0.fft.r2c(real, axes=[real.ndim - 1], inorm=2, out=out, nthreads=nthreads)

    return to_parts(maps, transform_real, -3)


def from_row_spectra(spectra: Array, out: Array, nthreads: int) -> None:
    """Write the maps that have these row spectra into `out`."""

    def write_real(part: Array, real: Array) -> None:
        axis, size = real.ndim - 1, real.shape[-1]
        ducc0.fft.c2r(part, axes=[axis], lastsize=size, forward=False, out=real, nthreads=nthreads)

    from_parts(spectra, write_real, -3, out)


class OrderBlock(Transform):
    """The transform of the orders ``first <= m < stop``, where `first` is even.

    Its "maps" are row spectra of those orders. A linear operation that is done to every block is
    done to the whole map, and what it measures adds up over the blocks.
    """

    packing: PackingByOrder

    def __init__(
        self,
        grid: LatLonGrid,
        first: int,
        stop: int,
        lmax: int,
        nthreads: int,
        is_transposed: bool = False,
    ) -> None:
        super().__init__(PackingByOrder(first, stop, lmax), lmax, nthreads, grid.first_longitude)
        self.rows, self.first, self.stop = grid.rows, first, stop
        self.columns, self.is_transposed = grid.columns, is_transposed

    def weighted_mean(self, maps: Array) -> Array:
        if self.first > 0:
            return np.zeros(len(maps))
        return maps[:, 0, :, 0] @ self.rows.weights

    def _analyse(self, components: Array, lmax: int, spin: int) -> Array:
        orders = self.packing.orders(lmax)
        values = np.zeros((*components.shape[:3], self.packing.size(lmax)), complex)
        if orders:
            options = self._ducc_options(lmax, spin)
            is_odd = self._is_odd(lmax, spin)
            for index in np.ndindex(components.shape[1:3]):  # each map and part
                spectra = components[:, *index, :, : len(orders)]
                weighted = spectra if self.is_transposed else weigh(self.rows, spectra, is_odd)
                ducc0.sht.leg2alm(leg=weighted, alm=values[:, *index], **options)
        values *= self.columns if self.is_transposed else self.packing.area
        return values

    def _synthesise(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        count = len(self.packing.orders(lmax))
        out[..., count:] = 0
        if count:
            options, values = self._ducc_options(lmax, spin), values.astype(out.dtype, copy=False)
            for index in np.ndindex(out.shape[1:3]):  # each map and part
                spectra = out[:, *index, :, :count]
                ducc0.sht.alm2leg(alm=values[:, *index], leg=spectra, **options)
                if self.is_transposed:
                    weighted = weigh(
                        self.rows, spectra, self._is_odd(lmax, spin), is_transposed=True
                    )
                    np.multiply(weighted, self.packing.area / self.columns, out=spectra)

    def _is_odd(self, lmax: int, spin: int) -> Array:
        """Which of its orders up to `lmax` change sign across a pole."""
        return np.arange(self.first, min(self.stop, lmax + 1)) % 2 != spin % 2

    def _ducc_options(self, lmax: int, spin: int) -> dict[str, object]:
        """The keywords that tell ducc0 the rows, the orders and the packing."""
        return {
            "lmax": lmax,
            "theta": self.rows.colatitudes,
            "spin": spin,
            "mval": np.arange(self.first, min(self.stop, lmax + 1), dtype=_INDEX),
            "mstart": self.packing.offsets(lmax).astype(_INDEX),
            "nthreads": self.nthreads,
        }
