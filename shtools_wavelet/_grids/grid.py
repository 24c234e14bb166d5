"""What every grid offers, and how stored data is laid out on it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import SphwaveError
from .._validation import check_integer
from .transform import Transform


class Grid(ABC):
    """A global grid, as recognised from coordinates. It is frozen and holds no data.

    Attributes
    ----------
    kind
        ``"equiangular"`` (with both poles), ``"cell-centred"``, ``"driscoll-healy"``,
        ``"mcewen-wiaux"``, ``"interior"`` (both pole rows left out), ``"gaussian"``,
        ``"reduced-gaussian"``, ``"healpix"`` or ``"hyperspherical"``.
    lmax
        The highest harmonic degree that is used by default.
    n
        The dimension of the sphere.
    shape
        Points along each axis; a repeated seam column counts once.
    """

    kind: str
    lmax: int
    n: int
    shape: tuple[int, ...]

    def __repr__(self) -> str:
        return f"<Grid: {self}>"

    def __str__(self) -> str:
        return f"{self.kind}, {self._size()}, lmax {self.lmax}"

    def _size(self) -> str:
        return " x ".join(map(str, self.shape))

    @property
    def _highest_degree(self) -> int:
        """The highest degree that a caller may ask for."""
        return self.lmax

    @abstractmethod
    def _weights(self) -> Array:
        """Each point's share of the sphere's area, broadcastable to `shape`."""

    @abstractmethod
    def _transform(self, lmax: int, nthreads: int, count: int) -> Transform:
        """A harmonic transform to degree `lmax`, for a stack of `count` fields."""


def resolve_lmax(grid: Grid, lmax: int | None) -> int:
    """The degree at which to truncate on `grid`."""
    if lmax is None:
        return grid.lmax
    try:
        return check_integer("lmax", lmax, 0, grid._highest_degree)
    except SphwaveError as error:
        raise SphwaveError(f"{error} That is what this grid ({grid}) resolves.") from None


def as_slice(order: Array) -> Array | slice:
    """A slice in place of an index array that runs straight up or down, so indexing is a view."""
    steps = np.diff(order)
    if (steps == 1).all():
        return slice(int(order[0]), int(order[-1]) + 1)
    if (steps == -1).all():
        return slice(int(order[0]), int(order[-1]) - 1 if order[-1] else None, -1)
    return order


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each point of a grid lies in the caller's array.

    Attributes
    ----------
    orders
        For each horizontal axis, the stored positions in the grid's own order.
    seam
        Stored positions, on the last axis, of a repeated column and of the one it repeats.
    """

    orders: tuple[Array | slice, ...]
    seam: tuple[int, int] | None = None

    @property
    def is_view(self) -> bool:
        """Whether `take` returns a view, through which one can write."""
        return all(isinstance(order, slice) for order in self.orders)

    def take(self, stored: Array) -> Array:
        """Bring the trailing axes into the grid's order."""
        for axis, order in enumerate(self.orders, stored.ndim - len(self.orders)):
            stored = stored[(slice(None),) * axis + (order,)]
        return stored

    def put(self, ordered: Array, stored: Array) -> None:
        """Write an array in the grid's order into `stored`, leaving a repeated column alone."""
        if self.is_view:
            self.take(stored)[...] = ordered
        else:
            sizes = stored.shape[-len(self.orders) :]
            index = (np.arange(size)[order] for size, order in zip(sizes, self.orders, strict=True))
            where: tuple[Any, ...] = (..., *np.ix_(*index))
            stored[where] = ordered

    def close_seam(self, stored: Array) -> None:
        """Fill the repeated column, if there is one."""
        if self.seam:
            stored[..., self.seam[0]] = stored[..., self.seam[1]]
