"""The harmonics of the n-sphere, and their transform, one angle at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import ducc0
import numpy as np
import scipy

from .._arrays import Array
from .._grids.hypersphere import HypersphereGrid
from .._runtime import cached
from .._zonal.polynomials import gauss_angles
from .base import RealTransform, weighted_mean
from .coefficients import Packing

#: Values that are held at once in summing a series at scattered points.
_POINT_VALUES = 2**22


def _polar_factors(theta: Array, n: int, order: int, lmax: int) -> Array:
    """``sin^k θ C_(l-k)^(k+λ)(cos θ)`` for ``k = order <= l <= lmax``, of mean square 1.

    Returns ``(degree, *theta.shape)``.
    """
    index = order + (n - 1) / 2
    log_norm = scipy.special.betaln(0.5, index + 0.5) - scipy.special.betaln(0.5, n / 2)
    j = np.arange(1.0, lmax - order + 1)
    links = np.sqrt(j * (j + 2 * index - 1) / ((j + index) * (j + index - 1))) / 2
    cosine = np.cos(theta)
    values = np.empty((lmax - order + 1, *theta.shape))
    # The recurrence starts below the range of floats at high orders, so it carries its own scale.
    log_scale = scipy.special.xlogy(order, abs(np.sin(theta))) - log_norm / 2
    previous, current = np.zeros(theta.shape), np.ones(theta.shape)
    values[0] = np.exp(log_scale)
    for i, link in enumerate(links):
        following = (cosine * current - links[i - 1] * previous) / link
        size = np.where(abs(following) > 1e30, 1e30, 1.0)
        previous, current, log_scale = current / size, following / size, log_scale + np.log(size)
        values[i + 1] = current * np.exp(log_scale)
    return values


def harmonic(angles: Sequence[Array], indices: Sequence[int]) -> Array:
    """The harmonic with indices ``l >= k_1 >= ... >= |k_(n-1)|`` and mean square 1.

    `angles` are the n - 1 polar angles and the azimuth, in radians; they broadcast.
    """
    values = np.exp(1j * indices[-1] * angles[-1])
    for axis, theta in enumerate(angles[:-1]):
        degree, order = indices[axis], abs(indices[axis + 1])
        values = values * _polar_factors(theta, len(angles) - axis, order, degree)[-1]
    return values


@cached
def _factors_at_nodes(n: int, nodes: int, lmax: int) -> Array:
    """`_polar_factors` for the first angle of S^n: ``(degree, node)``, order after order."""
    theta = gauss_angles(nodes, n)[0]
    return np.concatenate([_polar_factors(theta, n, order, lmax) for order in range(lmax + 1)])


@dataclass(frozen=True)
class CubePacking(Packing):
    """The cube ``(l, k_1, ..., k_(n-1))`` to index `depth`, with zeros where no harmonic is."""

    n: int
    depth: int
    area: ClassVar[float] = 1.0

    def shape(self, lmax: int) -> tuple[int, ...]:
        """The part of the cube that holds the degrees up to `lmax`."""
        return (lmax + 1,) + (self.depth + 1,) * (self.n - 1)

    def degrees(self, lmax: int) -> Array:
        return np.arange(lmax + 1).repeat((self.depth + 1) ** (self.n - 1))

    @property
    def zonal(self) -> slice:
        return slice(None, None, self.depth + 1)

    def dense_indices(self, lmax: int) -> tuple[Array, ...]:
        return tuple(np.indices(self.shape(lmax)).reshape(self.n, -1))


def sum_at_points(cube: Array, angles: Array) -> Array:
    """The real series of a `CubePacking` cube at ``(point, angle)``, in radians."""
    n, size = cube.ndim, len(cube)
    cube, sums = cube[(slice(size),) * n], np.empty(len(angles))
    step = max(1, _POINT_VALUES // size ** (n - 1))
    for start in range(0, len(angles), step):
        *polar, azimuths = angles[start : start + step].T
        values = cube[None]  # (point, index of this angle, next index, ...); one point for all
        for axis, theta in enumerate(polar):
            summed = np.empty((len(theta), *values.shape[2:]), complex)
            for order in range(size):
                factors = _polar_factors(theta, n - axis, order, size - 1).T  # (point, degree)
                terms = values[:, order:, order].reshape(len(values), size - order, -1)
                summed[:, order] = (factors[:, None] @ terms).reshape(summed[:, order].shape)
            values = summed
        waves = np.exp(1j * np.outer(azimuths, np.arange(size)))
        sums[start : start + step] = 2 * (values * waves).real.sum(axis=1) - values[:, 0].real
    return sums


def project_points(values: Array, angles: Array, lmax: int) -> Array:
    """The transpose of `sum_at_points`: from real ``(point,)`` to the cube of degree `lmax`."""
    n, size = angles.shape[1], lmax + 1
    cube = np.zeros((size, size, size ** (n - 2)), complex)
    step = max(1, _POINT_VALUES // size ** (n - 1))
    for start in range(0, len(angles), step):
        first, *polar, azimuths = angles[start : start + step].T
        waves = np.exp(-1j * np.outer(azimuths, np.arange(size)))
        terms = (values[start : start + step, None] * waves)[
            ..., None
        ]  # (point, index, later ones)
        for sphere, theta in enumerate(reversed(polar), 2):
            wider = np.zeros((len(theta), size, *terms.shape[1:]), complex)
            for order in range(size):
                factors = _polar_factors(theta, sphere, order, lmax).T
                wider[:, order:, order] = factors[..., None] * terms[:, None, order]
            terms = wider.reshape(len(theta), size, -1)
        for order in range(size):
            cube[order:, order] += _polar_factors(first, n, order, lmax) @ terms[:, order]
    return cube.reshape((size,) * n)


class HypersphereTransform(RealTransform):
    """An FFT in phi, then a matrix product for each polar angle. It takes scalars only."""

    packing: CubePacking

    def __init__(self, grid: HypersphereGrid, lmax: int, nthreads: int) -> None:
        super().__init__(CubePacking(grid.n, lmax), lmax, nthreads, grid.first_longitude)
        self.grid = grid
        order_starts = np.arange(lmax + 1, 1, -1).cumsum()
        #: For the first angle of each S^n, and for each order, a matrix ``(degree, node)``.
        self.matrices = {
            n: np.split(_factors_at_nodes(n, grid.nodes, lmax), order_starts)
            for n in range(2, grid.n + 1)
        }

    def weighted_mean(self, maps: Array) -> Array:
        return weighted_mean(maps, self.grid.weights())

    def _analyse_real(self, components: Array, lmax: int, spin: int) -> Array:
        (maps,), n, size = components, self.grid.n, lmax + 1
        if self.is_transposed:
            maps = maps / self.grid.weights()
        spectra = ducc0.fft.r2c(maps, axes=[n], inorm=2, nthreads=self.nthreads)
        # Axes (angles still to do, newest index, earlier indices and map): the map last, for speed.
        values = np.moveaxis(spectra[..., :size], 0, -1).reshape(-1, size, len(maps))
        for sphere in range(2, n + 1):
            values = values.reshape(-1, self.grid.nodes, size, values.shape[-1])
            values = self._analyse_angle(values, sphere, lmax)
            values = values.reshape(len(values), size, -1)
        cube = np.zeros((len(maps), *self.packing.shape(lmax)), complex)
        cube[:, *[slice(size)] * n] = np.moveaxis(values.reshape(*[size] * n, len(maps)), -1, 0)
        return cube.reshape(1, len(maps), -1)

    def _synthesise_real(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        (maps,), n, size = out, self.grid.n, lmax + 1
        cube = values.reshape(len(maps), *self.packing.shape(lmax))
        values = np.moveaxis(cube, 0, -1)[(slice(size),) * n].reshape(1, size, -1)
        for sphere in range(n, 1, -1):
            values = self._synthesise_angle(
                values.reshape(len(values), size, size, -1), sphere, lmax
            )
            values = values.reshape(-1, size, values.shape[-1])
        columns = self.grid.columns
        spectra = np.zeros((*maps.shape[:-1], columns // 2 + 1), complex)
        spectra[..., :size] = np.moveaxis(values.reshape(*maps.shape[1:-1], size, len(maps)), -1, 0)
        ducc0.fft.c2r(
            spectra, axes=[n], lastsize=columns, forward=False, out=maps, nthreads=self.nthreads
        )
        if self.is_transposed:
            maps *= self.grid.weights()

    def _analyse_angle(self, values: Array, sphere: int, lmax: int) -> Array:
        """From ``(outer, node, order, inner)`` to ``(outer, degree, order, inner)``."""
        weights = gauss_angles(self.grid.nodes, sphere)[1]
        by_order = np.ascontiguousarray(values.swapaxes(1, 2)).view(float)
        out = np.zeros((len(values), lmax + 1, lmax + 1, by_order.shape[-1]))
        for k, matrix in enumerate(self.matrices[sphere][: lmax + 1]):
            np.matmul(matrix[: lmax + 1 - k] * weights, by_order[:, k], out=out[:, k, k:])
        return out.view(complex).swapaxes(1, 2)

    def _synthesise_angle(self, values: Array, sphere: int, lmax: int) -> Array:
        """From ``(outer, degree, order, inner)`` to ``(outer, node, order, inner)``."""
        by_order = np.ascontiguousarray(values.swapaxes(1, 2)).view(float)
        out = np.zeros((len(values), lmax + 1, self.grid.nodes, by_order.shape[-1]))
        for k, matrix in enumerate(self.matrices[sphere][: lmax + 1]):
            np.matmul(matrix[: lmax + 1 - k].T, by_order[:, k, k:], out=out[:, k])
        return out.view(complex).swapaxes(1, 2)
