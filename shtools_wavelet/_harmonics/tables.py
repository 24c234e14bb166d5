"""What the Legendre transforms of a stack multiply by: tables of harmonics, and row weights.

The harmonics are even or odd about the equator, so each row is paired with its mirror image. A
*node* is the colatitude of the northern row of a pair. *Symmetry* 0 is the sum of the two rows and
symmetry 1 their difference. `docs/theory.md` gives the formulas.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import Array
from .._grids.latlon import MARGINS, Rows
from .._runtime import cached, one_blas_thread
from .weights import low_rank_part, sine_weights, truncated

#: Above this degree, the first value of a recurrence can underflow though later ones matter.
LAST_DEGREE = 1300
#: Smaller entries of a table are made zero, since subnormal numbers are slow.
NEGLIGIBLE = 1e-20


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

    def bands(self, width: int) -> Iterator[tuple[slice, list[slice | None]]]:
        """Runs of at most `width` nodes, each with its northern and its southern rows, if any."""
        halves = self.halves
        edges = {edge for _, nodes in halves for edge in (nodes.start, nodes.stop)}
        for start, stop in pairwise(sorted({*edges, *range(0, self.count, width)})):
            sides: list[slice | None] = []
            for rows, nodes in halves:
                own = range(self.rows.count)[rows][start - nodes.start : stop - nodes.start]
                is_present = nodes.start <= start < nodes.stop
                sides.append(slice(own.start, own.stop, own.step) if is_present else None)
            yield slice(start, stop), sides

    def fold(self, values: Array) -> Array:
        """From ``(row, ...)`` to ``(symmetry, node, ...)``."""
        north, south = halves = np.zeros((2, self.count, *values.shape[1:]), values.dtype)
        for half, (rows, nodes) in zip(halves, self.halves, strict=True):
            half[nodes] = values[rows]
        return np.stack([north + south, north - south])

    def unfold(self, folded: Array) -> Array:
        """The rows of the sum of an even and an odd function: twice the inverse of `fold`."""
        (_, north), (_, south), (even, odd) = *self.halves, folded
        return np.concatenate([(even + odd)[north], (even - odd)[south][::-1]])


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
    """The recurrence in degree, ``next = a cos θ this - b last``, on the nodes of `rows`.

    For `spin` 0 it gives ducc0's harmonics P. For `spin` 1 it gives ``P / sin θ``, of which
    `vector_factors` makes the vector harmonics; but in place of order 0, the P of order 1.
    """

    def __init__(self, rows: Rows, lmax: int, spin: int) -> None:
        angles = Hemispheres(rows).colatitudes
        self.rows, self.lmax, self.spin, self.sines = rows, lmax, spin, np.sin(angles)
        #: ``1 - cos θ``, which near the pole keeps the digits that the cosine loses.
        self.versines = 2 * np.sin(angles / 2) ** 2

        m = np.arange(lmax + 1.0).clip(spin)[:, None]
        a = 1 / _epsilon(m + np.arange(1, lmax + 4), m)
        b = a / np.c_[np.full(lmax + 1, np.inf), a[:, :-1]]
        #: ``(order, step, 2)``
        self.factors = np.stack([a, b], axis=-1)

        growth = np.sqrt(np.cumprod(np.r_[1 / (4 * np.pi), 1 + 0.5 / np.arange(1, lmax + 2)]))
        #: The harmonics whose degree is their order: ``(order, node)``.
        self.starts = (-1) ** m * growth[m.astype(int)] * self.sines ** (m - spin)
        self.starts[0] *= self.sines**spin

    @property
    def nbytes(self) -> int:
        """Its size in the cache."""
        return self.factors.nbytes + self.starts.nbytes

    def table(self, orders: range, lmax: int, dtype: np.dtype, run: Callable[..., None]) -> Array:
        """What `orders` need up to degree `lmax`: ``(order, degree - order, node)``.

        The nodes near the pole at which they all vanish are left out. `run` is `recur` or its
        compiled twin.
        """
        reach = lmax * self.sines  # the order beyond which the harmonics decay at each node
        nodes = slice(int(np.argmax(orders.start <= reach + 13 * np.cbrt(reach) + 6)), None)
        starts = np.ascontiguousarray(self.starts[orders.start : orders.stop, nodes])
        shape = len(orders), degree_count(orders, lmax, self.spin), starts.shape[-1]
        table = np.empty(shape, dtype)
        run(self.factors[orders.start : orders.stop], self.versines[nodes], starts, table)
        return table


def _epsilon(l: Array, m: Array) -> Array:
    """The ε of ``cos θ P(l) = ε(l + 1) P(l + 1) + ε(l) P(l - 1)``."""
    return np.sqrt((l**2 - m**2) / abs(4 * l**2 - 1))


def degree_count(orders: range, lmax: int, spin: int) -> int:
    """How many degrees of each of `orders` a table holds: an even number, enough for the first."""
    return (lmax + spin - orders.start) // 2 * 2 + 2


def recur(factors: Array, versines: Array, starts: Array, table: Array) -> None:
    """Fill `table` from its first degree, `starts`; `Recurrence` gives the shapes."""
    last, this = np.zeros_like(starts), starts
    for step in range(table.shape[1]):
        table[:, step] = this
        a, b = factors[:, step].T[..., None]
        last, this = this, a * (this - versines * this) - b * last
    table[abs(table) < NEGLIGIBLE] = 0


@cached
def recurrence(rows: Rows, lmax: int, spin: int) -> Recurrence:
    """The one `Recurrence` for these arguments."""
    return Recurrence(rows, lmax, spin)


@cached
def vector_factors(lmax: int, dtype: np.dtype) -> Array:
    """`below`, `same` and `above`, each ``(order, degree - order)``, for the table Q of spin 1.

    A vector harmonic is made of ``dP/dθ = below Q(l - 1) + above Q(l + 1)`` and of
    ``m P / sin θ = same Q(l)``. The factors include its norm, ``1 / sqrt(l (l + 1))``.
    """
    m = np.arange(lmax + 1.0)[:, None]
    l = m + np.arange(lmax + 3)
    factors = np.stack([-(l + 1) * _epsilon(l, m), m + 0 * l, l * _epsilon(l + 1, m)])
    factors /= np.sqrt(l * (l + 1)).clip(1)
    factors[:, 0] = [[1], [0], [0]]  # for order 0, dP/dθ over the norm is the P of order 1
    return factors.astype(dtype)
