"""What every grid offers, and where its points lie in the caller's array."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import SphwaveError
from .._runtime import Digested, digest
from .._validation import check_integer


class Grid(ABC):
    """The points of a field, as recognised from its coordinates. It is frozen and holds no data.

    A grid with an exact harmonic transform also has ``lmax``, the highest degree that is used by
    default.
    """

    @property
    @abstractmethod
    def kind(self) -> str:
        """The family of the grid.

        One of ``"equiangular"`` (with both poles), ``"cell-centred"``, ``"driscoll-healy"``,
        ``"mcewen-wiaux"``, ``"interior"`` (both pole rows left out), ``"gaussian"``,
        ``"reduced-gaussian"``, ``"healpix"`` and ``"hyperspherical"``, which have harmonics; or
        ``"latitude-longitude"`` (regional or uneven), ``"rotated-pole"``, ``"curvilinear"`` and
        ``"mesh"``.
        """

    @property
    def n(self) -> int:
        """The dimension of the sphere."""
        return 2

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """Points along each axis; a repeated seam column counts once."""

    @abstractmethod
    def weights(self) -> Array:
        """Each point's share of the sphere's area, in the grid's order; broadcasts to `shape`.

        :meta private:
        """

    @abstractmethod
    def positions(self) -> tuple[Array, ...]:
        """Latitudes and longitudes in degrees, in the grid's order; each broadcasts to `shape`.

        On S^n there is a latitude for each of the n - 1 polar angles.

        :meta private:
        """

    @property
    @abstractmethod
    def finest_degree(self) -> float:
        """About the highest degree that the grid resolves.

        :meta private:
        """

    def __repr__(self) -> str:
        return f"<Grid: {self}>"

    def __str__(self) -> str:
        return f"{self.kind}, {self._describe_size()}"

    def _describe_size(self) -> str:
        """The size in words, such as ``73 x 144``."""
        return " x ".join(map(str, self.shape))


class SpectralGrid(Grid):
    """A global grid with a harmonic transform."""

    @property
    @abstractmethod
    def lmax(self) -> int:
        """The highest degree that is used by default."""

    @property
    def highest_degree(self) -> int:
        """The highest degree that a caller may ask for."""
        return self.lmax

    @property
    def finest_degree(self) -> float:
        return self.lmax

    def resolve_lmax(self, lmax: int | None) -> int:
        """The degree at which to truncate, given the caller's `lmax`."""
        if lmax is None:
            return self.lmax
        try:
            return check_integer("lmax", lmax, 0, self.highest_degree)
        except SphwaveError as error:
            raise SphwaveError(f"{error} That is what this grid ({self}) resolves.") from None

    def __str__(self) -> str:
        return f"{super().__str__()}, lmax {self.lmax}"


def shares_of_copies(point_of: Array, depths: Array) -> Array:
    """Each stored copy's share in the value and in the area of its point.

    `point_of` numbers the point of each, with -1 for one that is left out. The copies that lie
    deepest within the table, by `depths`, share equally. The others are a halo, which some models
    leave at 0, and have no share.
    """
    deepest = np.zeros(point_of.max(initial=0) + 2, int)
    np.maximum.at(deepest, point_of, depths)
    counts = (point_of >= 0) & (depths == deepest[point_of])
    return counts / np.bincount(point_of[counts], minlength=len(deepest))[point_of].clip(1)


def depths_in(size: int) -> Array:
    """How far each of so many indices is from the nearer end."""
    return np.minimum(np.arange(size), np.arange(size)[::-1])


class Seam(NamedTuple):
    """Stored positions, on the last axis, of repeated columns and of those that they repeat.

    Of two columns the original is the one deeper within the table, or else the earlier.
    """

    copy: Array
    original: Array


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each point of a grid lies in the caller's array.

    Attributes
    ----------
    indices
        For each horizontal axis, the stored positions in the grid's own order.
    seam
        The repeated columns, if there are any. The grid leaves them out.
    """

    indices: tuple[Array | slice, ...]
    seam: Seam | None = None

    @staticmethod
    def as_stored(axes: int) -> "Layout":
        """The layout of a grid with so many axes, whose order is the stored one."""
        return Layout((slice(None),) * axes)

    @property
    def is_view(self) -> bool:
        """Whether `to_grid_order` returns a view, through which one can write."""
        return all(isinstance(index, slice) for index in self.indices)

    def stored_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape in which the points of a grid of this `shape` are stored."""
        return (*shape[:-1], shape[-1] + self.seam.copy.size) if self.seam else shape

    def to_grid_order(self, stored: Array) -> Array:
        """Turn ``(..., *stored points)`` into ``(..., *grid.shape)``."""
        for axis, index in enumerate(self.indices, stored.ndim - len(self.indices)):
            stored = stored[(slice(None),) * axis + (index,)]
        return stored

    def store(self, ordered: Array, stored: Array) -> None:
        """Write ``(..., *grid.shape)`` into `stored`, leaving a repeated column alone."""
        if self.is_view:
            self.to_grid_order(stored)[...] = ordered
            return
        sizes = stored.shape[-len(self.indices) :]
        indices = [np.arange(size)[index] for size, index in zip(sizes, self.indices, strict=True)]
        where: tuple[Any, ...] = (..., *np.ix_(*indices))
        stored[where] = ordered

    def to_stored(self, ordered: Array, shape: tuple[int, ...]) -> Array:
        """From what broadcasts to ``(..., *shape)`` of a grid, to ``(..., *stored points)``."""
        stored = np.empty((*ordered.shape[: -len(shape)], *self.stored_shape(shape)), ordered.dtype)
        self.store(ordered, stored)
        self.fill_seam(stored)
        return stored

    def column_shares(self, columns: int) -> Array:
        """`shares_of_copies` for so many stored `columns`."""
        column_of = np.arange(columns)
        self.fill_seam(column_of)
        return shares_of_copies(column_of, depths_in(columns))

    def fill_seam(self, stored: Array) -> None:
        """Give any repeated columns the values of their originals."""
        if self.seam:
            stored[..., self.seam.copy] = stored[..., self.seam.original]


def as_slice(index: Array | Sequence[int]) -> Array | slice:
    """A slice in place of an index array that runs straight up or down, so indexing is a view."""
    if len(index) == 1:
        return slice(int(index[0]), int(index[0]) + 1)
    steps = np.diff(index)
    if (steps == 1).all():
        return slice(int(index[0]), int(index[-1]) + 1)
    if (steps == -1).all():
        return slice(int(index[0]), int(index[-1]) - 1 if index[-1] else None, -1)
    return np.asarray(index)


@dataclass(frozen=True, eq=False)
class Scattered(Digested, Grid):
    """Points that have no neighbours, and weigh the same; `angles` are their `positions`."""

    angles: tuple[Array, ...]
    kind = "points"

    def __post_init__(self) -> None:
        object.__setattr__(self, "digest", digest(*self.angles))

    @property
    def n(self) -> int:
        return len(self.angles)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.angles[0].shape

    @property
    def finest_degree(self) -> float:
        return (prod(self.shape) / 2) ** (1 / self.n)

    def weights(self) -> Array:
        return np.full(self.shape, 1 / prod(self.shape))

    def positions(self) -> tuple[Array, ...]:
        return self.angles
