"""What the Legendre transforms of a stack multiply by: tables of harmonics, and row weights.

The harmonics are even or odd about the equator, so each row is paired with its mirror image. A
*node* is the colatitude of the northern row of a pair. *Symmetry* 0 is the sum of the two rows and
symmetry 1 their difference. `docs/theory.md` gives the formulas.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._grids.latlon import MARGINS, Rows
from .._runtime import cached, one_blas_thread
from .weights import low_rank_part, sine_weights, truncated

#: Above this degree, the first value of a recurrence can underflow though later ones matter.
LAST_DEGREE = 1300
#: Smaller entries of a table are made zero, since subnormal numbers are slow.
NEGLIGIBLE = 1e-20
#: The orders in one table of `kept_tables`.
_KEPT_ORDERS = 8


@dataclass(frozen=True)
class Hemispheres:
    """How `rows` pair up. A row without a mirror image is paired with zeros."""

    rows: Rows

    @property
    def halves(self) -> list[tuple[slice, slice]]:
        """For the north and then the south: its rows, and the nodes that they lie on."""
        count, margins = self.rows.count, MARGINS.get(self.rows.geometry, (0, 0))
        if sum(margins) % 2:  # no row is the mirror image of another
            return [(slice(0, count), slice(0, count)), (slice(0, 0), slice(0, 0))]
        no_north, no_south = ((margin - min(margins)) // 2 for margin in margins)  # missing poles
        pairs, equator = divmod(count + no_north + no_south, 2)
        northern = pairs + equator - no_north
        return [
            (slice(0, northern), slice(no_north, pairs + equator)),
            (slice(count - 1, northern - 1, -1), slice(no_south, pairs)),
        ]

    @property
    def count(self) -> int:
        """The number of nodes."""
        return int(self.halves[0][1].stop)

    @property
    def colatitudes(self) -> Array:
        """The nodes in radians, ``(node,)``."""
        (rows, nodes), angles = self.halves[0], np.zeros(self.count)
        angles[nodes] = self.rows.colatitudes[rows]
        return angles

    def to_halves(self, values: Array) -> Array:
        """From ``(row, ...)`` to ``(hemisphere, node, ...)``."""
        halves = np.zeros((2, self.count, *values.shape[1:]), values.dtype)
        for half, (rows, nodes) in zip(halves, self.halves, strict=True):
            half[nodes] = values[rows]
        return halves

    def to_rows(self, halves: Array) -> Array:
        """Undo `to_halves`."""
        (_, north), (_, south) = self.halves
        return np.concatenate([halves[0, north], halves[1, south][::-1]])

    def fold(self, values: Array) -> Array:
        """From ``(row, ...)`` to ``(symmetry, node, ...)``."""
        north, south = self.to_halves(values)
        return np.stack([north + south, north - south])


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights of the nodes, as the matrix ``diag(diagonal) + left @ right``.

    `diagonal` is ``(node,)``. `left` is ``(parity, symmetry, node, rank)`` and `right` is
    ``(parity, symmetry, rank, node)``, where the parity is that of the order plus the spin.
    """

    diagonal: Array
    left: Array
    right: Array

    @property
    def nbytes(self) -> int:
        """Its size in the cache."""
        return self.diagonal.nbytes + self.left.nbytes + self.right.nbytes


@cached
def node_weights(rows: Rows, dtype: np.dtype) -> Weights:
    """What `weights.weigh` does to the rows, for the nodes and times the area of the sphere."""
    pairs = Hemispheres(rows)
    rows_at_node = pairs.fold(np.ones(rows.count))[0].clip(1)
    plain = sine_weights(rows) if rows.fills_circle else rows.weights
    diagonal = 4 * np.pi * pairs.fold(plain)[0] / rows_at_node
    left = right = np.empty((2, 2, pairs.count, 0))
    if rows.fills_circle:
        left, right = (np.stack([pairs.fold(m) for m in factor]) for factor in low_rank_part(rows))
        least = max(float(np.finfo(dtype).eps) / 8, 4e-15) * diagonal.max()
        with one_blas_thread():
            left, right = truncated(4 * np.pi * left, right / rows_at_node[:, None], least)
    return Weights(*(np.ascontiguousarray(each, dtype) for each in (diagonal, left, right.mT)))


class Recurrence:
    """The recurrence in degree for ducc0's harmonics of spin 0 or 1, on the nodes of `rows`.

    A scalar harmonic has one *term*, P. A vector harmonic has two: ``dP/dθ`` and ``m P / sin θ``,
    both over ``sqrt(l (l + 1))``. With ``'`` for the other term, each step is
    ``next = a cos θ this + c this' - b last``.
    """

    def __init__(self, rows: Rows, lmax: int, spin: int) -> None:
        angles = Hemispheres(rows).colatitudes
        self.spin, self.sines = spin, np.sin(angles)
        #: ``1 - cos θ``, which near the pole keeps the digits that the cosine loses.
        self.versines = 2 * np.sin(angles / 2) ** 2

        m = np.arange(lmax + 1.0)[:, None]
        l = m + np.arange(1, lmax + 3)  # the degree that each step reaches
        with np.errstate(divide="ignore", invalid="ignore"):
            a = l * np.sqrt((4 * l**2 - 1) / ((l**2 - m**2) * (l**2 - spin**2)))
            b = a / np.c_[np.full(lmax + 1, np.inf), a[:, :-1]]
            c = -a * spin * m / np.maximum(l * (l - 1), 1)
        #: ``(order, step, 3)``
        self.factors = np.stack([a, b, c], axis=-1)

        growth = np.sqrt(np.cumprod(np.r_[1 / (4 * np.pi), 1 + 0.5 / m[1:, 0]]))[:, None]
        sectoral = (-1) ** m * growth * self.sines ** np.maximum(m - spin, 0)
        #: The harmonics whose degree is their order: ``(order, term, node)``.
        self.starts = sectoral[:, None]
        if spin:
            sectoral *= np.sqrt(m / (m + 1))
            self.starts = np.stack([sectoral * np.cos(angles), sectoral], axis=1)
            # Order 0 has no degree 0. Its place holds degree 1, for the first step to move up.
            self.starts[0, 1] = -np.sqrt(3 / (8 * np.pi)) * self.sines
            self.factors[0, 0] = 0, 0, 1

    @property
    def nbytes(self) -> int:
        """Its size in the cache."""
        return self.factors.nbytes + self.starts.nbytes

    def table(self, orders: range, lmax: int, dtype: np.dtype, run: Callable[..., None]) -> Array:
        """The harmonics of `orders` up to at least `lmax`: ``(order, term, degree - order, node)``.

        The nodes near the pole at which they all vanish are left out. `run` is `recur` or its
        compiled twin.
        """
        reach = lmax * self.sines  # the order beyond which the harmonics decay at each node
        nodes = slice(int(np.argmax(orders.start <= reach + 13 * np.cbrt(reach) + 6)), None)
        starts = np.ascontiguousarray(self.starts[orders.start : orders.stop, :, nodes])
        shape = len(orders), self.spin + 1, degree_count(orders, lmax), starts.shape[-1]
        table = np.empty(shape, dtype)
        run(self.factors[orders.start : orders.stop], self.versines[nodes], starts, table)
        if self.spin and orders.start == 0:
            table[0, :, 0] = 0
        return table


def degree_count(orders: range, lmax: int) -> int:
    """How many degrees of each of `orders` a table holds: an even number, enough for the first."""
    return (lmax - orders.start) // 2 * 2 + 2


def recur(factors: Array, versines: Array, starts: Array, table: Array) -> None:
    """Fill `table` from its first degree, `starts`; `Recurrence` gives the shapes."""
    last, this = np.zeros_like(starts), starts
    for step in range(table.shape[2]):
        table[:, :, step] = this
        a, b, c = factors[:, step].T[..., None, None]
        following = a * (this - versines * this) - b * last
        if starts.shape[1] == 2:
            following += c * this[:, ::-1]
        last, this = this, following
    table[abs(table) < NEGLIGIBLE] = 0


@cached
def recurrence(rows: Rows, lmax: int, spin: int) -> Recurrence:
    """The one `Recurrence` for these arguments."""
    return Recurrence(rows, lmax, spin)


def blocks_of_orders(lmax: int, width: int = _KEPT_ORDERS, first: int = 0) -> list[range]:
    """The orders from `first` to `lmax`, in blocks of at most `width`."""
    return [range(m, min(m + width, lmax + 1)) for m in range(first, lmax + 1, width)]


class KeptTables(dict[int, Array]):
    """The table of each of `blocks_of_orders`, by its first order."""

    @property
    def nbytes(self) -> int:
        """Its size in the cache."""
        return sum(table.nbytes for table in self.values())


@cached
def kept_tables(rows: Rows, lmax: int, spin: int, dtype: np.dtype) -> KeptTables:
    """All the tables of a small grid. They are made without numba, which takes longer to load."""
    steps = Recurrence(rows, lmax, spin)
    return KeptTables(
        {orders.start: steps.table(orders, lmax, dtype, recur) for orders in blocks_of_orders(lmax)}
    )
