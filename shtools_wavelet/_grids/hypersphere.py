"""The quadrature grid of the n-sphere, and its transform, one angle at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from math import pi

import ducc0
import numpy as np
import scipy

from .._arrays import Array
from .._runtime import cached
from .._zonal.polynomials import gauss_angles
from .grid import Grid
from .transform import PointTransform


@dataclass(frozen=True, repr=False)
class HypersphereGrid(Grid):
    """`_count` Gauss-Gegenbauer nodes in each of the n - 1 polar angles, by `_columns` in phi."""

    _dimension: int
    _count: int
    _columns: int

    def __post_init__(self) -> None:
        vars(self).update(
            kind="hyperspherical",
            lmax=min(self._count - 1, (self._columns - 1) // 2),
            n=self._dimension,
            shape=(self._count,) * (self._dimension - 1) + (self._columns,),
        )

    def _size(self) -> str:
        return f"S^{self.n}, {super()._size()}"

    def _weights(self) -> Array:
        factors = [gauss_angles(self._count, n)[1] for n in range(self.n, 1, -1)]
        return reduce(np.multiply.outer, factors)[..., None] / self._columns

    def _transform(self, lmax: int, nthreads: int, count: int) -> "HypersphereTransform":
        return HypersphereTransform(self, lmax, nthreads)


def polar_factors(theta: Array, n: int, order: int, lmax: int) -> Array:
    """``sin^k θ C_(l-k)^(k+λ)(cos θ)`` for ``k = order <= l <= lmax``, of mean square 1."""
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
    """The harmonic with indices ``l >= k_1 >= ... >= |k_(n-1)|`` and mean square 1."""
    values = np.exp(1j * indices[-1] * angles[-1])
    for axis, theta in enumerate(angles[:-1]):
        degree, order = indices[axis], abs(indices[axis + 1])
        values = values * polar_factors(theta, len(angles) - axis, order, degree)[-1]
    return values


@cached
def _matrices(n: int, count: int, lmax: int) -> Array:
    """`polar_factors` at the nodes of the first angle of S^n, stacked order after order."""
    theta = gauss_angles(count, n)[0]
    return np.concatenate([polar_factors(theta, n, order, lmax) for order in range(lmax + 1)])


class HypersphereTransform(PointTransform):
    """Coefficients fill the cube ``(l, k_1, ..., k_(n-1))``, with zeros where no harmonic is."""

    area = 1.0

    def __init__(self, grid: HypersphereGrid, lmax: int, nthreads: int) -> None:
        super().__init__(grid._weights(), lmax, nthreads)
        self.grid = grid
        self.per_degree = (lmax + 1) ** (grid.n - 1)
        edges = np.arange(lmax + 1, 1, -1).cumsum()
        self.matrices = {
            n: np.split(_matrices(n, grid._count, lmax), edges) for n in range(2, grid.n + 1)
        }

    def degrees(self, top: int) -> Array:
        return np.arange(top + 1).repeat(self.per_degree)

    def zonal(self) -> slice:
        return slice(None, None, self.lmax + 1)

    def _step(self, values: Array, n: int, top: int, analyse: bool) -> Array:
        """Transform one angle: ``(outer, k, angle or degree, inner)``, for each order k."""
        weights = gauss_angles(self.grid._count, n)[1]
        size = top + 1 if analyse else self.grid._count
        values = np.ascontiguousarray(values).view(float)
        out = np.zeros((len(values), top + 1, size, values.shape[-1]))
        for k, matrix in enumerate(self.matrices[n][: top + 1]):
            matrix = matrix[: top + 1 - k]
            if analyse:
                np.matmul(matrix * weights, values[:, k], out=out[:, k, k:])
            else:
                np.matmul(matrix.T, values[:, k, k:], out=out[:, k])
        return out.view(complex)

    def _analyse_real(self, fields: Array, top: int) -> Array:
        # Axes run (outer angles, newest index, earlier indices and batch), the last for speed.
        batch, dimension, size = fields.shape[1], self.grid.n, top + 1
        orders = ducc0.fft.r2c(fields[0], axes=[dimension], inorm=2, nthreads=self.nthreads)
        values = np.moveaxis(orders[..., :size], 0, -1).reshape(-1, size, batch)
        for n in range(2, dimension + 1):
            values = values.reshape(-1, self.grid._count, size, values.shape[-1])
            values = self._step(values.swapaxes(1, 2), n, top, analyse=True).swapaxes(1, 2)
            values = values.reshape(len(values), size, -1)
        cube = np.zeros((1, batch, size) + (self.lmax + 1,) * (dimension - 1), complex)
        values = values.reshape((size,) * dimension + (batch,))
        cube[0][(slice(None), *[slice(size)] * dimension)] = np.moveaxis(values, -1, 0)
        return cube.reshape(1, batch, -1)

    def _synthesise_real(self, coefficients: Array, top: int, out: Array) -> None:
        batch, dimension, size = out.shape[1], self.grid.n, top + 1
        cube = coefficients.reshape((batch, size) + (self.lmax + 1,) * (dimension - 1))
        values: Array = np.moveaxis(cube, 0, -1)[(slice(size),) * dimension].reshape(1, size, -1)
        for n in range(dimension, 1, -1):
            values = values.reshape(len(values), size, size, -1)
            values = self._step(values.swapaxes(1, 2), n, top, analyse=False).swapaxes(1, 2)
            values = values.reshape(-1, size, values.shape[-1])
        columns = self.grid._columns
        orders = np.zeros((*out.shape[1:-1], columns // 2 + 1), complex)
        orders[..., :size] = np.moveaxis(values.reshape(*out.shape[2:-1], size, batch), -1, 0)
        options = {"lastsize": columns, "forward": False, "nthreads": self.nthreads}
        ducc0.fft.c2r(orders, axes=[dimension], out=out[0], **options)


def nodes(n: int, lmax: int) -> list[Array]:
    """The angles, in radians, of the grid of S^n that resolves degree `lmax`."""
    columns = 2 * lmax + 2
    polar = [gauss_angles(lmax + 1, dimension)[0].copy() for dimension in range(n, 1, -1)]
    return [*polar, 2 * pi * np.arange(columns) / columns]


def unit_vectors(*angles: Array) -> Array:
    """The points with these polar angles and this azimuth, with their components last."""
    components, sines = [], np.ones(())
    for angle in angles:
        components.append(sines * np.cos(angle))
        sines = sines * np.sin(angle)
    return np.stack(np.broadcast_arrays(*components, sines), axis=-1)
