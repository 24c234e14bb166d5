"""The finite-volume Laplacian of a domain, for scalars and vectors, on the unit sphere.

*Maps* are ``(batch, *grid.shape)``, real or complex. Results are NaN outside the domain.
"""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._errors import GridError, MissingDataError, SphwaveError
from .._grids.mesh import (
    Mesh,
    degrees_of,
    dot,
    east_and_north,
    sum_at_ends,
)
from .._grids.mesh_grids import MeshGrid
from .._progress import watched
from .._runtime import cached, total_bytes
from .._validation import as_numbers
from .domain import Domain, check_shape

#: What multiplies the conductance of an edge from inside to outside.
_COAST_FACTORS = {None: 0, "neumann": 0, "dirichlet": 1, "dirichlet-face": 2}


class Laplacian:
    """∇·(κ∇u) at the free nodes of a domain, as ``-(stiffness @ free + coupling @ given) / areas``.

    The values lie in *slots*: first the free nodes, then the fixed nodes of the rim, then one for
    the far end of each edge that crosses a coast with a given value. The first two are inside, and
    the last two are given.

    Attributes
    ----------
    free
        The number of free nodes.
    nodes, areas
        ``(inside,)``: the mesh's node in each slot inside, and its area.
    slot_of
        ``(points,)``: the slot of each stored point, or -1 outside.
    reader, writer, outside
        Sparse ``(inside, points)`` and ``(points, inside)``: from a map to the slots, and back.
        ``(points,)``: where a map is NaN.
    factors, ends
        ``(edges,)``: what multiplies each of the mesh's conductances, apart from κ: 0, 1 or 2.
        ``(edges, 2)``: the slots at its ends, which mean nothing where the factor is 0.
    stiffness, coupling
        Sparse ``(free, free)``, which is symmetric, and ``(free, given)``.
    basins, floating
        ``(free,)``: the connected part that each node is in. ``(basins,)``: whether no given
        value touches that part.
    kappa
        ``(inside,)``: κ in each slot, or one number for all.
    diffusivity, contrast, spacing
        A typical value of κ, its least over its greatest, and a typical length of an edge.
    """

    def __init__(self, domain: Domain) -> None:
        mesh = domain.grid.mesh()
        self.shape = domain.grid.shape
        self.on_faces = domain.boundary == "dirichlet-face"
        self.takes_values = {domain.boundary, domain.open_boundary} - {None, "neumann"} != set()
        shares = domain.grid.shares(domain.inside)
        held = np.flatnonzero(shares)
        inside = np.bincount(mesh.node_of[held], minlength=len(mesh.areas)) > 0
        _check_cover(domain, mesh, inside)

        fixed = inside & np.where(
            mesh.outer,
            (domain.open_boundary or domain.boundary) != "neumann",
            mesh.rim & (domain.boundary != "neumann"),
        )
        self.free = free = int(np.count_nonzero(inside & ~fixed))
        self.nodes = np.r_[np.flatnonzero(inside & ~fixed), np.flatnonzero(fixed)]
        self.areas = mesh.areas[self.nodes]
        count = len(self.nodes)
        slot = np.full(len(inside) + 1, -1, np.int32)
        slot[self.nodes] = np.arange(count)
        self.slot_of = slot[mesh.node_of]
        self.reader = scipy.sparse.csr_array(
            (shares[held], (self.slot_of[held], held.astype(np.int32))),
            shape=(count, len(self.slot_of)),
        )
        self.writer, self.outside = spreading(self.slot_of, count), self.slot_of < 0

        self.factors = edge_factors(mesh, inside, _COAST_FACTORS[domain.boundary])
        self.ends = slot[mesh.edges]
        edge, end = np.nonzero((self.ends < 0) & (self.factors > 0)[:, None])
        self.ends[edge, end] = count + np.arange(len(edge))
        # The stored points at which a value may be given: those of the fixed nodes, of the far
        # end of each coastal edge, and of its near end.
        self._copies = spreading(mesh.node_of, len(inside)).T.tocsr()[
            np.r_[self.nodes[free:], mesh.edges[edge, end], mesh.edges[edge, 1 - end]]
        ]

        kappa = self.gather(np.broadcast_to(domain.diffusivity, (1, *self.shape)))[0]
        self.diffusivity = float(np.average(kappa, weights=self.areas))
        self.contrast = float(kappa.min() / kappa.max())
        self.kappa = kappa if self.contrast < 1 else kappa[0]
        live = np.flatnonzero(self.factors)
        self.spacing = spacing(mesh, live)
        conductances = mesh.conductances[live] * self.factors[live]
        del shares, held, slot  # a large domain has no room for them
        rows = _stiffness(
            self.ends[live], conductances, np.r_[kappa, kappa[self.ends[edge, 1 - end]]]
        )
        self.stiffness, self.coupling = rows[:free, :free], rows[:free, free:]
        del rows

        self.basins = scipy.sparse.csgraph.connected_components(
            self.stiffness, connection="strong"
        )[1]
        self.floating = np.bincount(self.basins, np.diff(self.coupling.indptr)) == 0

    @property
    def nbytes(self) -> int:
        return total_bytes(self)

    def row_sums(self) -> Array:
        """``(free,)``: those of `stiffness`, without the rounding of its diagonal."""
        return -self.coupling.sum(axis=1)

    def gather(self, maps: Array) -> Array:
        """``(batch, inside)`` in double precision: the mean of each node's innermost copies."""
        if maps.shape[1:] != self.shape:
            raise SphwaveError(
                f"The maps have the shape {maps.shape[1:]}, but the domain has {self.shape}; give "
                "them on the same grid."
            )
        values = np.empty((len(maps), len(self.nodes)), np.result_type(maps, float))
        for row, field in zip(values, maps, strict=True):
            row[:] = self.reader @ field.ravel()
        return values

    def scatter(self, values: Array) -> Array:
        """Maps from `values` ``(batch, inside)``."""
        maps = np.empty((len(values), len(self.outside)), values.dtype)
        for field, row in zip(maps, values, strict=True):
            field[:] = self.writer @ row
        np.copyto(maps, np.nan, where=self.outside)
        return maps.reshape(len(values), *self.shape)

    def gather_transposed(self, values: Array) -> Array:
        """Maps from `values` ``(batch, inside)``, each shared among the copies that are read."""
        return (values @ self.reader).reshape(len(values), *self.shape)

    def scatter_transposed(self, maps: Array) -> Array:
        """``(batch, inside)``: the sum of each node's copies."""
        return maps.reshape(len(maps), -1) @ self.writer

    def densities(self, maps: Array) -> Array:
        """Maps that hold, at each copy of a node, the sum of those copies over the node's area."""
        return self.scatter(self.scatter_transposed(maps) / self.areas)

    def given(self, boundary_values: Array | complex, batch: int, fixed: bool = True) -> Array:
        """``(batch, given)`` from values that broadcast to maps; only the coast's unless `fixed`.

        On a face the value is the mean of the points on either side, or that of the point outside
        if the one inside has none.
        """
        values = as_numbers("boundary_values", boundary_values, "iufc", "numbers")
        check_shape("boundary_values", values, (batch, *self.shape))
        if not self.takes_values and values.any():
            raise SphwaveError(
                "boundary_values is not zero, but no condition takes a value; pass "
                "boundary='dirichlet' or 'dirichlet-face', or leave it out."
            )
        if not values.any():
            return np.zeros(
                (batch, self.coupling.shape[1] - (not fixed) * (len(self.nodes) - self.free))
            )
        where: tuple[Any, ...] = (..., *np.unravel_index(self._copies.indices, self.shape))
        read = np.broadcast_to(values, (batch, *self.shape))[where]
        read = read.astype(np.result_type(read, float))
        known, starts = np.isfinite(read), self._copies.indptr[:-1]
        with np.errstate(invalid="ignore"):
            means = np.add.reduceat(np.where(known, read, 0), starts, axis=1)
            means /= np.add.reduceat(known, starts, axis=1)
        rim, far, near = np.split(means, [len(self.nodes) - self.free, self.coupling.shape[1]], 1)
        if self.on_faces:
            far = np.where(np.isnan(near), far, (near + far) / 2)
        given = np.hstack([rim, far]) if fixed else far
        require_finite("boundary_values", given, "on the boundary", "fill them, as with fillna(0)")
        return given

    def slots(self, maps: Array, boundary_values: Array | complex) -> Array:
        """``(batch, slots)``: the maps inside, and then the values beyond the coasts."""
        values = self.gather(maps)
        require_finite("The field", values, "inside the domain", "mask them")
        return np.hstack([values, self.given(boundary_values, len(maps), fixed=False)])

    def point_areas(self) -> Array:
        """The grid's shape: each node's area, shared among the copies that `gather` reads."""
        return np.where(self.slot_of >= 0, self.areas @ self.reader, np.nan).reshape(self.shape)


class VectorLaplacian(Laplacian):
    """Hodge's Laplacian: that of a scalar with parallel transport along each edge, less κ.

    That term is the curvature of the sphere, so no basin floats. Each slot of the scalar Laplacian
    becomes two, for east and north at its node. The conditions hold for both components, and any
    given value is zero.
    """

    def __init__(self, domain: Domain) -> None:
        self.scalar = scalar = discretise(replace(domain, is_of_vectors=False))
        self.shape, self.free = (2, *scalar.shape), 2 * scalar.free
        self.nodes, self.areas = scalar.nodes.repeat(2), scalar.areas.repeat(2)
        self.basins, self.floating = scalar.basins.repeat(2), np.zeros_like(scalar.floating)
        self.diffusivity, self.contrast = scalar.diffusivity, scalar.contrast
        self.spacing = scalar.spacing

        frames = frames_at(*degrees_of(domain.grid.mesh().points[scalar.nodes]))
        turns = scipy.sparse.diags_array(np.nan_to_num(turns_of(domain.grid, scalar, frames)))
        self.reader = _on_components(scalar.reader @ turns.conj()).tocsr()
        self.writer = _on_components((turns @ scalar.writer).T.conj()).T.tocsr()
        self.outside = np.tile(scalar.outside, 2)
        rows = scipy.sparse.hstack([scalar.stiffness, scalar.coupling], "csr")[:, : len(frames)]
        curvature = (scalar.kappa * scalar.areas)[: scalar.free]
        rows += scipy.sparse.diags_array(curvature, shape=rows.shape)
        own = np.arange(scalar.free).repeat(np.diff(rows.indptr))
        terms = rows.data * transport(frames[rows.indices], frames[own])
        blocks = np.stack([terms.real, -terms.imag, terms.imag, terms.real], 1).reshape(-1, 2, 2)
        shape = self.free, len(self.nodes)
        rows = scipy.sparse.bsr_array((blocks, rows.indices, rows.indptr), shape).tocsr()
        self.stiffness, self.coupling = rows[:, : self.free], rows[:, self.free :]

    def row_sums(self) -> Array:
        return self.stiffness.sum(axis=1)

    def given(self, boundary_values: Array | complex, batch: int, fixed: bool = True) -> Array:
        return np.zeros((batch, self.coupling.shape[1] if fixed else 0))


def _stiffness(ends: Array, conductances: Array, kappa: Array) -> Any:
    """Sparse ``(slots, slots)``, for edges between these slots. It overwrites `conductances`."""
    size = len(kappa)
    conductances *= -2 / (1 / kappa[ends[:, 0]] + 1 / kappa[ends[:, 1]])
    # Half of the diagonal goes with each triangle, so that one sum gives the whole.
    half = scipy.sparse.csr_array((conductances, ends.T), shape=(size, size))
    half += scipy.sparse.diags_array(sum_at_ends(ends, conductances, size) / -2, format="csr")
    return half + half.T


def spreading(slot_of: Array, count: int, factors: Array | float = 1.0) -> Any:
    """Sparse ``(points, count)``: gives each point its slot's value, times its factor."""
    has_slot = slot_of >= 0
    starts = np.r_[np.int32(0), has_slot.cumsum(dtype=np.int32)]
    entries = np.broadcast_to(factors, slot_of.shape)[has_slot]
    return scipy.sparse.csr_array((entries, slot_of[has_slot], starts), (len(slot_of), count))


def _on_components(matrix: Any) -> Any:
    """The real form of a complex ``(slots, points)``, from ``(2, points)`` to ``(slots, 2)``."""
    east, north = (scipy.sparse.kron(matrix, each, "csr") for each in ([[1], [-1j]], [[1j], [1]]))
    return scipy.sparse.csr_array(scipy.sparse.hstack([east.real, north.real]))


def require_finite(name: str, values: Array, where: str, remedy: str) -> None:
    """Refuse `values` ``(batch, points)`` unless all are finite."""
    finite = np.isfinite(values)
    if not finite.all():
        raise MissingDataError(
            f"{name} is NaN or infinite at {(~finite).sum(axis=1).max()} points {where}, where "
            f"it is needed; {remedy}."
        )


def _check_cover(domain: Domain, mesh: Mesh, inside: Array) -> None:
    """Refuse a domain with no nodes `inside`, and one with an edge but no condition there."""
    remedy = "pass boundary='neumann' for no flux there, or 'dirichlet' for a given value"
    if not inside.any():
        raise SphwaveError(
            f"The domain is empty: none of its {np.count_nonzero(domain.inside)} points has a "
            "position on the grid; check the mask and the coordinates."
        )
    if domain.boundary is None and not mesh.closed:
        raise GridError(
            f"This grid ({domain.grid}) has an edge, which needs a condition; {remedy}."
        )
    if domain.boundary is None and not inside.all():
        raise MissingDataError(
            f"{np.count_nonzero(~inside)} of the {len(inside)} points are missing or masked, and "
            f"their edge needs a condition; {remedy}."
        )


def edge_factors(mesh: Mesh, inside: Array, at_coast: int) -> Array:
    """``(edges,)``: 1 between nodes `inside`, `at_coast` across a coast, and 0 where closed.

    With no flux at the coast, the spare edges of a skewed table open its narrow channels.
    """
    mesh.check_not_torn(inside)
    first, second = inside[mesh.edges.T]
    left, right = mesh.corners.T
    coast, diagonal = first != second, (left == right) & (left >= 0)
    factors = np.where(coast, np.int8(at_coast), first)
    factors[mesh.conductances == 0] = 0
    # Where four coastal faces meet, land touches land at the corner, and is a wall.
    met = mesh.corners[coast & ~diagonal]
    wall = np.bincount(met[met >= 0], minlength=mesh.corners.max(initial=0) + 1) >= 4
    factors[diagonal & ~coast & wall[left]] = 0
    factors[mesh.walls(inside)[:, 0]] = 0
    # A negative conductance is stable only while the other sides of its triangles are unchanged.
    if at_coast != 1:
        coastal = np.zeros(len(inside), bool)
        coastal[mesh.edges[coast]] = True
        negative = np.flatnonzero(mesh.conductances < 0)
        factors[negative[coastal[mesh.edges[negative]].any(axis=1)]] = 0
    factors[mesh.spares] = 0
    if mesh.spares.size and not at_coast:
        factors = factors.astype(float)
        factors[mesh.spares] = mesh.channels(inside, factors > 0)
    return factors


def spacing(mesh: Mesh, edges: Array) -> float:
    """The root mean square length of a sample of `edges`, weighted by their share of the area."""
    edges = edges[:: 1 + 2 * (len(edges) // 20_000)]
    if not edges.size:
        return 0.0
    vectors = mesh.points[mesh.edges[edges, 1]] - mesh.points[mesh.edges[edges, 0]]
    squares = dot(vectors, vectors)
    return float(np.average(squares, weights=abs(mesh.conductances[edges]) * squares) ** 0.5)


def frames_at(latitudes: Array, longitudes: Array) -> Array:
    """``(points, 3)``: the unit vector to the east, plus i times that to the north."""
    east, north = east_and_north(latitudes, longitudes)
    return east + 1j * north


def transport(start: Array, end: Array) -> Array:
    """``(count,)``: what turns a vector that is moved between these frames, ``(count, 3)``."""
    return np.exp(1j * np.angle(dot(end, start.conj())))


def turns_of(grid: MeshGrid, operator: Laplacian, frames: Array) -> Array:
    """``(points,)``: what turns a vector from its slot's frame, among `frames`, to the point's.

    A tangent vector is a complex number, east + i north. Copies of a pole each have their own east.
    """
    own = frames_at(*(np.broadcast_to(c, grid.shape).ravel() for c in grid.positions()))
    return dot(own, frames.real[operator.slot_of])


@singledispatch
def laplacian_of(domain: Domain) -> Laplacian:
    """Build the Laplacian of a domain. A kind of domain may register its own."""
    return VectorLaplacian(domain) if domain.is_of_vectors else Laplacian(domain)


@cached
def discretise(domain: Domain) -> Laplacian:
    """The Laplacian of a domain, from the process's cache."""
    return watched("Setting up the domain", domain.inside.size, lambda: laplacian_of(domain))


def laplacian(domain: Domain, maps: Array, boundary_values: Array | complex = 0.0) -> Array:
    """∇·(κ∇u) of `maps`, with `boundary_values` that broadcast to them beyond the coasts.

    Where a value is given on the outermost points of the grid, it is the map's own. The equation
    does not hold on those points, and the result is NaN there.
    """
    operator = discretise(domain)
    values, free = operator.slots(maps, boundary_values), operator.free
    result = np.full((len(maps), len(operator.nodes)), np.nan, values.dtype)
    for out, row in zip(result, values, strict=True):
        outflow = operator.stiffness @ row[:free] + operator.coupling @ row[free:]
        out[:free] = -outflow / operator.areas[:free]
    return operator.scatter(result)


def laplacian_transposed(domain: Domain, maps: Array) -> Array:
    """The transpose of `laplacian` with boundary values of zero. It is 0 outside."""
    operator = discretise(domain)
    free, fixed = operator.free, len(operator.nodes) - operator.free
    values = -(operator.scatter_transposed(maps) / operator.areas)[:, :free]
    inside = np.hstack([values @ operator.stiffness, (values @ operator.coupling)[:, :fixed]])
    return operator.gather_transposed(inside)


def areas(domain: Domain) -> Array:
    """The area of each point, of the grid's shape. Of several copies, the innermost share it."""
    return discretise(domain).point_areas()
