"""Harmonic coefficients of a batch of maps, and the algebra on them that all grids share.

Only orders ``m >= 0`` are stored, which is all that a real map needs. A complex map ``r + i s``
therefore has two *parts*, ``R + i S`` and ``R - i S``, where ``R`` and ``S`` are the coefficients
of ``r`` and ``s``. The first part holds its orders ``m >= 0``, and the second the conjugates of its
orders ``m <= 0``. So a multiplier acts on the first part as it is, and on the second conjugated.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import scipy

from .._arrays import Array
from .._grids.base import as_slice
from .._progress import progress
from .._runtime import cached


class Packing(ABC):
    """The order of coefficients along one axis. Those up to any degree lie within a prefix."""

    #: The harmonics have a mean square of one over this.
    area: ClassVar[float]

    @abstractmethod
    def degrees(self, lmax: int) -> Array:
        """The degree of each coefficient, in the prefix that holds all up to degree `lmax`."""

    @property
    @abstractmethod
    def zonal(self) -> slice:
        """Where the coefficients of order 0 are; each other one stands for ``m`` and ``-m``."""

    @abstractmethod
    def dense_indices(self, lmax: int) -> tuple[Array, ...]:
        """The n indices ``(l, ..., m)`` of each coefficient in the prefix for `lmax`."""

    def factors(self, lmax: int) -> Array:
        """For each order, its harmonics over those of `sw.harmonic`."""
        return np.ones(lmax + 1)


@dataclass(frozen=True)
class PackingByOrder(Packing):
    """ducc0's order on the 2-sphere: for each ``first <= m < stop``, degrees ``m`` to `depth`."""

    first: int
    stop: int
    depth: int
    area: ClassVar[float] = 4 * np.pi

    def orders(self, lmax: int) -> range:
        """The orders that have a degree up to `lmax`."""
        return range(self.first, min(self.stop, lmax + 1))

    def size(self, lmax: int) -> int:
        """The length of the prefix that holds all coefficients up to degree `lmax`."""
        count = len(self.orders(lmax))
        return count * (self.depth + 1 - self.first) - count * (count - 1) // 2

    def offsets(self, lmax: int) -> Array:
        """For each of `orders`, the position that its degree 0 would have: ducc0's ``mstart``.

        ducc0 takes them unsigned, and reads those that wrap around as negative.
        """
        return _all_offsets(self)[: len(self.orders(lmax))]

    def degrees(self, lmax: int) -> Array:
        return _all_degrees(self)[: self.size(lmax)]

    @property
    def zonal(self) -> slice:
        return slice(self.depth + 1 if self.first == 0 else 0)

    def dense_indices(self, lmax: int) -> tuple[Array, ...]:
        orders = np.array(self.orders(lmax))
        return self.degrees(lmax), orders.repeat(self.depth + 1 - orders)

    def factors(self, lmax: int) -> Array:
        return (-1.0) ** np.arange(lmax + 1) / np.sqrt(self.area)


@lru_cache(256)
def _all_offsets(packing: PackingByOrder) -> Array:
    m, first = np.arange(packing.first, packing.stop), packing.first
    return ((m - first) * (2 * packing.depth + 3 - first - m) // 2 - m).astype(np.uint64)


@cached
def _all_degrees(packing: PackingByOrder) -> Array:
    degrees = np.arange(packing.depth + 1, dtype=np.intp)
    return np.concatenate([degrees[:0], *(degrees[m:] for m in packing.orders(packing.depth))])


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The harmonic coefficients of a batch of maps.

    Attributes
    ----------
    values
        ``(component, map, part, coefficient)``. A scalar has one component. With a spin there are
        two: the divergent harmonics, then the rotational ones.
    packing
        The order along the last axis.
    lmax
        The highest degree. Any higher ones that the packing has room for mean nothing.
    spin
        0 for scalars, 1 for vectors.
    first_longitude
        The longitude, in degrees, from which the phases count.
    """

    values: Array
    packing: Packing
    lmax: int
    spin: int
    first_longitude: float

    @property
    def is_complex(self) -> bool:
        """Whether the maps are complex, and so have two parts."""
        return self.values.shape[2] == 2

    def empty_maps(self, shape: tuple[int, ...]) -> Array:
        """Memory for the maps of a scalar on a grid of this `shape`."""
        return np.empty((self.values.shape[1], *shape), complex if self.is_complex else float)

    def times(self, multiplier: Array, lmax: int | None = None) -> "Coefficients":
        """Each degree times its multiplier, ``(degree,)`` or ``(map, degree)``, cut at `lmax`."""
        lmax = self.lmax if lmax is None else lmax
        degrees = self.packing.degrees(lmax)
        # Axes (..., part, degree), with a last zero for all the degrees above lmax.
        table = np.zeros((*multiplier.shape[:-1], 1, lmax + 2), self.values.dtype)
        table[..., 0, :-1] = multiplier[..., : lmax + 1]
        if np.iscomplexobj(multiplier):
            table = np.concatenate([table, table.conj()], axis=-2)
        values = self.values[..., : degrees.size] * table.take(degrees, axis=-1, mode="clip")
        return replace(self, values=values, lmax=lmax)

    def add(self, other: "Coefficients") -> None:
        """Add, in place, a result of `times` that reaches no higher degree."""
        self.values[..., : other.values.shape[-1]] += other.values

    @staticmethod
    def sum(terms: Iterable["Coefficients"]) -> "Coefficients":
        """`add` the other `terms` to the first."""
        others = iter(terms)
        total = next(others)
        for term in others:
            total.add(term)
        return total

    def select(self, maps: slice | Array) -> "Coefficients":
        """The coefficients of some maps of the batch."""
        return replace(self, values=self.values[:, maps])

    def components(self, *indices: int) -> "Coefficients":
        """Some components, as if they were scalars. A lone component stands for each."""
        if len(self.values) == 1:
            return self
        return replace(self, values=self.values[as_slice(indices)], spin=0)

    def to_dense(self) -> Array:
        """The `a` of ``f = Σ a · sw.harmonic`` for scalar maps: ``(map, l, ..., m)``.

        The last axis runs from ``-lmax`` to `lmax`. Where no harmonic exists, they are zero.
        """
        lmax, indices = self.lmax, self.packing.dense_indices(self.lmax)
        used = np.all([index <= lmax for index in indices], axis=0)
        parts = np.zeros((*self.values.shape[1:3], *[lmax + 1] * len(indices)), complex)
        where: tuple[Any, ...] = (..., *(index[used] for index in indices))
        parts[where] = self.values[0][..., used]
        parts *= _dense_factors(self.packing, lmax, self.first_longitude)
        return np.concatenate([parts[:, -1, ..., :0:-1].conj(), parts[:, 0]], axis=-1)

    @staticmethod
    def from_dense(
        dense: Array, packing: Packing, first_longitude: float, is_complex: bool
    ) -> "Coefficients":
        """Undo `to_dense`, with a `packing` of the same degree. Real maps need only m >= 0."""
        lmax = dense.shape[1] - 1
        halves = [dense[..., lmax:], dense[..., lmax::-1].conj()]
        parts = np.stack(halves if is_complex else halves[:1], axis=1)
        parts = parts / _dense_factors(packing, lmax, first_longitude)
        values = np.ascontiguousarray(parts[..., *packing.dense_indices(lmax)])
        return Coefficients(values[None], packing, lmax, 0, first_longitude)

    @staticmethod
    def white(
        packing: Packing, lmax: int, count: int, random: np.random.Generator, spin: int = 0
    ) -> "Coefficients":
        """Those of `count` real Gaussian maps, in which each harmonic has a mean square of 1."""
        indices = packing.dense_indices(lmax)
        exists = np.all([index >= following for index, following in pairwise(indices)], axis=0)
        exists &= (indices[0] >= spin) & (indices[0] <= lmax)
        shape = 2 if spin else 1, count, 1, exists.size, 2
        values = random.standard_normal(shape).view(complex)[..., 0] * (packing.area / 2) ** 0.5
        values[..., packing.zonal] = values[..., packing.zonal].real * 2**0.5
        return Coefficients(values * exists, packing, lmax, spin, 0.0)

    def repacked(self, packing: Packing, first_longitude: float) -> "Coefficients":
        """The same scalar series in another `packing` of its degree, with phases from elsewhere."""
        return Coefficients.from_dense(self.to_dense(), packing, first_longitude, self.is_complex)

    def mean(self) -> Array:
        """The area mean of each map, ``(map,)``; zero for a vector, or without order 0."""
        zonal = self.values[0, :, 0, self.packing.zonal]
        if self.spin or not zonal.shape[-1]:
            return np.zeros(len(zonal))
        means = zonal[:, 0] / np.sqrt(self.packing.area)
        return means if self.is_complex else means.real

    def power(self) -> Array:
        """Each degree's share of the mean square of each map: ``(map, degree)``."""
        squares = 2 * (np.abs(self.values) ** 2).sum(axis=0).mean(axis=-2) / self.packing.area
        squares[:, self.packing.zonal] /= 2
        degrees, count = self.packing.degrees(self.lmax), self.lmax + 1
        return np.array([np.bincount(degrees, row, count)[:count] for row in squares])


def _dense_factors(packing: Packing, lmax: int, first_longitude: float) -> Array:
    """For each order, what turns a packed coefficient into a dense one, with phases from 0°."""
    phases = np.radians(np.arange(lmax + 1) * first_longitude % 360)
    return packing.factors(lmax) * np.exp(-1j * phases)


def last_degree(multipliers: Array) -> int:
    """The highest degree at which any of the multipliers, ``(..., degree)``, is not zero."""
    used = np.flatnonzero(multipliers.reshape(-1, multipliers.shape[-1]).any(axis=0))
    return int(used[-1]) if used.size else 0


def solve_hermitian(
    apply: Callable[[Array], Array],
    right: Array,
    packing: Packing,
    tolerance: float,
    most: int,
    precondition: Callable[[Array], Array] | None = None,
) -> tuple[Array, bool]:
    """The coefficients of a real map for which `apply` gives `right`, by conjugate gradients.

    Also returns whether the residual fell to the `tolerance` within the `most` steps.
    """
    # The unknowns are real, and scaled so that their sum of squares is that of the map.
    norms = np.full(right.shape[-1], 2**0.5)
    norms[packing.zonal] = 1

    def pack(values: Array) -> Array:
        return (values * norms).view(float).ravel()

    def unpack(x: Array) -> Array:
        return x.view(complex).reshape(right.shape) / norms

    def as_matrix(function: Callable[[Array], Array]) -> Any:
        return scipy.sparse.linalg.LinearOperator(
            (2 * right.size,) * 2, lambda x: pack(function(unpack(x))), dtype=float
        )

    peak = abs(right).max() or 1.0
    matrix, inverse = as_matrix(apply), precondition and as_matrix(precondition)
    with progress("Fitting") as advance:
        options = {"rtol": tolerance, "maxiter": most, "callback": lambda _: advance()}
        x, failed = scipy.sparse.linalg.cg(matrix, pack(right / peak), M=inverse, **options)
    return unpack(x) * peak, not failed


def to_parts(maps: Array, transform_real: Callable[[Array], Array], axis: int) -> Array:
    """Apply a transform of real maps to real or complex ones; `axis` of the result is the part."""
    if not np.iscomplexobj(maps):
        return np.expand_dims(transform_real(maps), axis)
    real, imaginary = transform_real(maps.real), 1j * transform_real(maps.imag)
    return np.stack([real + imaginary, real - imaginary], axis)


def from_parts(
    parts: Array, write_real: Callable[[Array, Array], None], axis: int, out: Array
) -> None:
    """Undo `to_parts` into `out`; ``write_real(values, maps)`` is the inverse for real maps."""
    parts = np.moveaxis(parts, axis, 0)
    if len(parts) == 1:
        write_real(parts[0], out)
    else:
        write_real((parts[0] + parts[1]) * 0.5, out.real)
        write_real((parts[0] - parts[1]) * -0.5j, out.imag)
