"""An operator on a small grid as a matrix for each order, so that one map takes just three calls.

Importing this module loads numba.
"""

from collections.abc import Callable
from functools import cached_property

import ducc0
import numpy as np

from .._arrays import Array
from .._runtime import compiled_sums


class OrderMatrices:
    """What `apply` does to real ``(map, *shape)``, if turning or mirroring the sphere keeps that.

    `matrices` is ``(order, symmetry, node, node)``, with the nodes and symmetries of `tables`.
    """

    def __init__(self, apply: Callable[[Array], Array], shape: tuple[int, ...]) -> None:
        rows, nodes = shape[0], (shape[0] + 1) // 2
        own, mirrored = np.eye(rows)[:nodes], np.eye(rows)[::-1][:nodes]
        folds = np.stack([own + mirrored, own - mirrored]) / 2
        folds[:, rows // 2 :] /= 2  # the equator is its own mirror image
        # A spike on the first meridian holds every order.
        spikes = np.zeros((2 * nodes, *shape))
        spikes[..., 0] = folds.reshape(-1, rows)
        responses = ducc0.fft.r2c(apply(spikes), axes=[2]).real.reshape(2, nodes, rows, -1)
        self.matrices = np.einsum("sir,sjrm->msij", folds, responses, order="C")

    @cached_property
    def _transposes(self) -> Array:
        return np.ascontiguousarray(self.matrices.mT)

    def __call__(self, maps: Array, out: Array, is_transposed: bool) -> None:
        """Write the images of real `maps` into `out`."""
        spectra = ducc0.fft.r2c(maps, axes=[2], inorm=2)
        _multiply(self._transposes if is_transposed else self.matrices, spectra)
        ducc0.fft.c2r(spectra, axes=[2], lastsize=out.shape[2], forward=False, out=out)


@compiled_sums
def _multiply(matrices: Array, spectra: Array) -> None:
    """Apply the matrices in place to ``(map, row, order)``."""
    nodes, last = matrices.shape[2], spectra.shape[1] - 1
    real, imaginary = np.empty((2, nodes)), np.empty((2, nodes))
    for order in range(len(matrices)):
        for waves in spectra[:, :, order]:
            for j in range(nodes):
                even, odd = waves[j] + waves[last - j], waves[j] - waves[last - j]
                real[0, j], imaginary[0, j] = even.real, even.imag
                real[1, j], imaginary[1, j] = odd.real, odd.imag
            for i in range(nodes):
                a = b = c = d = 0.0
                for j in range(nodes):
                    a += matrices[order, 0, i, j] * real[0, j]
                    b += matrices[order, 0, i, j] * imaginary[0, j]
                    c += matrices[order, 1, i, j] * real[1, j]
                    d += matrices[order, 1, i, j] * imaginary[1, j]
                waves[last - i] = 0
                waves[i] = complex(a + c, b + d)
                waves[last - i] += complex(a - c, b - d)
