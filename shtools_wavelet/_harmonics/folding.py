"""Between real maps and the *spectra* of `products`: hemispheres folded, and an FFT along the rows.

The *components* are a sequence of ``(map, row, column)``, each of any precision. They are taken a
band of rows at a time, which is cast, folded and transformed within the processor's cache.
"""

from collections.abc import Callable, Sequence
from math import prod

import ducc0
import numpy as np

from .._arrays import Array
from .._limits import BATCH_BYTES, cache_limit
from .._runtime import CACHE_LINE, available_threads, map_in_threads
from .latlon import spectra_buffer
from .tables import Hemispheres

_BAND_BYTES = 2**19


class Folding:
    """For rows that pair up as `pairs`, in the precision `dtype`."""

    def __init__(self, pairs: Hemispheres, dtype: np.dtype, nthreads: int) -> None:
        self.pairs, self.dtype, self.nthreads = pairs, dtype, nthreads

    def empty_spectra(self, components: Sequence[Array]) -> Array:
        """Working memory of this thread, in the shape of the spectra of `components`."""
        maps, _, columns = components[0].shape
        shape, orders = (2, self.pairs.count, len(components), maps), columns // 2 + 1
        # An odd number of cache lines from order to order, so that they spread over the cache.
        line = CACHE_LINE // (2 * self.dtype.itemsize)
        stride = (-(-prod(shape) // line) | 1) * line
        keep = min(BATCH_BYTES, cache_limit() / available_threads())
        padded = spectra_buffer.array(orders, stride, like=self.dtype, keep=keep)
        return padded[:, : prod(shape)].reshape(orders, *shape)

    def to_spectra(self, components: Sequence[Array]) -> Array:
        """The spectra of `components`, in `empty_spectra`."""

        def transform_band(sides: list[slice | None], band: Array, own: Array) -> None:
            for half, rows in zip(band[1:].transpose(0, 2, 3, 1, 4), sides, strict=True):
                for i, maps in enumerate(components):
                    half[i] = maps[:, rows] if rows else 0
            ducc0.fft.r2c(_sum_and_difference(band), axes=[4], inorm=2, out=own)

        spectra = self.empty_spectra(components)
        self._for_each_band(spectra, components[0].shape[-1], transform_band)
        return spectra

    def from_spectra(self, spectra: Array, lmax: int, out: Sequence[Array]) -> None:
        """Write the components that have the orders of `spectra` up to `lmax` into `out`."""

        def transform_band(sides: list[slice | None], band: Array, own: Array) -> None:
            ducc0.fft.c2r(own, axes=[4], lastsize=band.shape[-1], forward=False, out=band[1:])
            halves = _sum_and_difference(band).transpose(0, 2, 3, 1, 4)
            for half, rows in zip(halves, sides, strict=True):
                for i, maps in enumerate(out if rows else ()):
                    maps[:, rows] = half[i]

        spectra[lmax + 1 :] = 0
        self._for_each_band(spectra, out[0].shape[-1], transform_band)

    def _for_each_band(
        self, spectra: Array, columns: int, work: Callable[[list[slice | None], Array, Array], None]
    ) -> None:
        """Call ``work(sides, band, own)`` for each of `Hemispheres.bands`.

        `band` is working memory, ``(3, node, component, map, column)``, and `own` is a view of its
        `spectra` with the order last.
        """
        by_node, node = np.moveaxis(spectra, 0, -1), (*spectra.shape[3:], columns)
        width = max(1, _BAND_BYTES // (2 * prod(node) * self.dtype.itemsize))
        bands = list(self.pairs.bands(width))

        def work_on_share(thread: int) -> None:
            memory = np.empty((3, min(width, self.pairs.count), *node), self.dtype)
            first, last = (len(bands) * i // self.nthreads for i in (thread, thread + 1))
            for nodes, sides in bands[first:last]:
                work(sides, memory[:, : nodes.stop - nodes.start], by_node[:, nodes])

        map_in_threads(work_on_share, range(self.nthreads), self.nthreads)


def _sum_and_difference(band: Array) -> Array:
    """Those of the last two of three arrays, written into the first two."""
    np.add(band[1], band[2], out=band[0])
    np.subtract(band[1], band[2], out=band[1])
    return band[:2]
