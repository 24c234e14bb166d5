"""The gradient on a domain of the unit sphere, by least squares over the edges of each node."""

import numpy as np
import scipy

from .._arrays import Array
from .._grids.mesh import Mesh, degrees_of, dot
from .._runtime import cached, total_bytes
from .domain import Domain
from .laplacian import discretise, frames_at, turns_of

#: The steps of a node lie in one line if the sum of their squares is this share of its largest.
_IN_LINE = 0.99
#: A step in latitude and longitude stands for a chord if it differs by less than this share.
_MOST_BEND = 0.05


class Gradient:
    """Sparse ``(points, slots)`` matrices for the `east` and the `north` component.

    At each node the gradient fits the differences along its edges by least squares, weighted by
    their conductances. A closed face counts with no difference, as it does in the Laplacian; or,
    if the boundary `is_free`, not at all. A component that the rest do not tell is then NaN.
    """

    def __init__(self, domain: Domain, is_free: bool) -> None:
        mesh, operator = domain.grid.mesh(), discretise(domain)
        count, slots = len(operator.nodes), operator.free + operator.coupling.shape[1]
        faced = ((operator.factors if is_free else mesh.conductances) != 0)[:, None]
        edge, end = np.nonzero((operator.ends >= 0) & (operator.ends < count) & faced)
        near, far = operator.ends[edge, end], operator.ends[edge, 1 - end]
        frames = frames_at(*degrees_of(mesh.points[operator.nodes]))
        steps, weights = steps_along(mesh, edge, end, frames[near]), abs(mesh.conductances[edge])
        if is_free:
            near, far, steps, weights = _one_sided(mesh, operator.nodes, near, far, steps, weights)
            terms = slopes(near, steps, weights)
        else:
            live = operator.factors[edge] > 0
            terms = slopes(near, steps, weights) * operator.factors[edge]
            near, far, terms = near[live], far[live], terms[live]
        matrix = scipy.sparse.csr_array(
            (np.r_[terms, -terms], (np.r_[near, near], np.r_[far, near])), shape=(count, slots)
        )

        point = np.flatnonzero(operator.slot_of >= 0).astype(np.int32)
        slot, turns = operator.slot_of[point], turns_of(domain.grid, operator, frames)[point]
        spread = scipy.sparse.csr_array((turns, (point, slot)), (len(operator.slot_of), count))
        matrix = spread @ matrix
        self.east, self.north = matrix.real.copy(), matrix.imag.copy()
        self.unknown = np.tile(operator.slot_of < 0, (2, 1))
        if is_free:
            total, skew = _moments(near, steps, weights, count)
            line = np.sqrt(np.sign(skew))[slot] * turns
            is_lacking = (abs(skew) >= _IN_LINE * total)[slot]
            self.unknown[:, point] = is_lacking & (abs(np.array([line.real, line.imag])) < 0.999)

    @property
    def nbytes(self) -> int:
        return total_bytes(self)


def steps_along(mesh: Mesh, edge: Array, end: Array, frames: Array) -> Array:
    """The tangent vector from one `end` of each `edge` to the other, in the `frames` there."""
    chords = mesh.points[mesh.edges[edge, 1 - end]] - mesh.points[mesh.edges[edge, end]]
    steps = dot(chords, frames.real) + 1j * dot(chords, frames.imag)
    if mesh.distances is None or mesh.angles is None:
        return steps
    side = np.exp(1j * mesh.angles[mesh.edges[edge, end]])
    return mesh.distances[edge] * side * 1j ** np.rint(np.angle(steps / side) / (np.pi / 2))


def _one_sided(
    mesh: Mesh, nodes: Array, near: Array, far: Array, steps: Array, weights: Array
) -> tuple[Array, ...]:
    """The same four arrays, for a fit that is exact for a field linear in latitude and longitude.

    On a model's own cells it is for one that is linear in their lengths.
    A node whose neighbours lie in one line, as in an inlet, also takes those of its neighbours.
    """
    count = len(nodes)
    total, skew = _moments(near, steps, weights, count)
    lacking = np.flatnonzero(abs(skew) >= _IN_LINE * total)
    graph, moves = (
        scipy.sparse.csr_array((each, (near, far)), (count, count))
        for each in (np.ones(len(near)), steps)
    )
    ways = (graph[lacking] @ graph).tocoo()
    is_other = lacking[ways.row] != ways.col
    row, further = ways.row[is_other], ways.col[is_other]
    if row.size:
        sums = (moves[lacking] @ graph + graph[lacking] @ moves)[row, further] / ways.data[is_other]
        near, far, steps = np.r_[near, lacking[row]], np.r_[far, further], np.r_[steps, sums]
        weights = np.r_[weights, total[lacking[row]] / abs(sums) ** 2]
    if mesh.distances is not None:
        return near, far, steps, weights
    north, east = degrees_of(mesh.points[nodes])
    turn = (east[far] - east[near] + 180) % 360 - 180
    plain = np.pi / 180 * (turn * np.cos(np.radians(north[near])) + 1j * (north[far] - north[near]))
    # Round a pole, latitude and longitude are no coordinates to be linear in.
    is_polar = np.bincount(near, abs(plain - steps) > _MOST_BEND * abs(steps), count) > 0
    return near, far, np.where(is_polar[near], steps, plain), weights


def _moments(near: Array, steps: Array, weights: Array, count: int = 0) -> tuple[Array, Array]:
    """At each node, the sum of the moduli of the weighted squares of its steps, and their sum."""
    moments = weights * steps**2
    real, imaginary = (np.bincount(near, part, count) for part in (moments.real, moments.imag))
    return np.bincount(near, abs(moments), count), real + 1j * imaginary


def slopes(near: Array, steps: Array, weights: Array) -> Array:
    """What the difference along each of `steps` adds to the gradient at its node, `near`.

    The gradient fits the differences by weighted least squares. Where all of a node's steps lie
    near one line, it is only the part along that line.
    """
    # The fit g solves (total g + skew conj(g)) / 2 = Σ weight step difference.
    total, skew = _moments(near, steps, weights)
    in_line = abs(skew) >= _IN_LINE * total
    total[in_line], skew[in_line] = 2 * total[in_line], 0
    scale = 2 * weights / (total**2 - abs(skew) ** 2)[near]
    return scale * (total[near] * steps - skew[near] * steps.conj())


@cached
def _gradient_matrices(domain: Domain, is_free: bool) -> Gradient:
    return Gradient(domain, is_free)


def gradient(
    domain: Domain, maps: Array, boundary_values: Array | complex = 0.0, is_free: bool = False
) -> tuple[Array, Array]:
    """The true eastward and northward derivatives of `maps`, under `laplacian`'s conditions.

    On the outermost points of the grid they are one-sided, and of first order.
    """
    operator, matrices = discretise(domain), _gradient_matrices(domain, is_free)
    values = operator.slots(maps, boundary_values)
    east, north = np.empty((2, len(maps), len(operator.slot_of)), values.dtype)
    for k, row in enumerate(values):
        east[k], north[k] = matrices.east @ row, matrices.north @ row
    for component, unknown in zip((east, north), matrices.unknown, strict=True):
        np.copyto(component, np.nan, where=unknown)
    return east.reshape(maps.shape), north.reshape(maps.shape)


def gradient_transposed(domain: Domain, east: Array, north: Array, is_free: bool = False) -> Array:
    """The transpose of `gradient` with boundary values of zero, for maps that are 0 for its NaN."""
    operator, matrices = discretise(domain), _gradient_matrices(domain, is_free)
    values = east.reshape(len(east), -1) @ matrices.east
    values += north.reshape(len(north), -1) @ matrices.north
    return operator.gather_transposed(values[:, : len(operator.nodes)])
