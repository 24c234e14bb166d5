"""A flow on the faces of a staggered grid: its exact split, and Hodge's Laplacian.

*Maps* are the planes of `Cells`, ``(batch, 2, ny + 1, nx + 1)``. With the flux F through each face,
D the difference of the cells across it and C that of the corners along it, the divergence is
``-DᵀF / area``, and F is ``W D χ + C ψ`` to rounding. Everything is on the unit sphere.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._errors import MissingDataError
from .._grids.mesh import components, pair_keys, sum_at_ends
from .._grids.staggered import StaggeredGrid
from .._runtime import cached, digest, total_bytes
from .domain import Domain
from .factor import factorise, require_room
from .laplacian import Laplacian, laplacian_of, spreading


@dataclass(frozen=True, eq=False, kw_only=True)
class FaceDomain(Domain):
    """The faces `inside` that lie between cells at `sea`, ``(ny, nx)``.

    The outer edge is open, unless `open_boundary` is ``"neumann"``.
    """

    grid: StaggeredGrid
    sea: Array

    def __post_init__(self) -> None:
        parts = np.packbits(self.inside), np.packbits(self.sea), self.open_boundary
        object.__setattr__(self, "digest", digest(self.grid.digest, *parts))


class Faces:
    """The part that each face, cell and corner has in a domain.

    A cell that lacks a face is outside. A face between a cell inside and the outside is an *edge*.

    Attributes
    ----------
    open
        The numbers of the faces through which water enters or leaves a cell inside.
    ends, lengths, distances
        Theirs. An edge has -1 for the outside, and its distance ends on it.
    is_known, is_wet
        For all faces: whether the flow there counts. For all cells: whether it has a divergence.
    rim
        The numbers of the faces between the cells that have all their faces and the outside.
    is_lacking, is_linked
        For all faces: whether it is absent and no wall; and whether it has a cell inside.
    velocities, fluxes
        Sparse ``(faces, points)`` and ``(open, points)``: from a map to those.
    slot_of, scales
        ``(points,)``: where each value of a map is among the open faces, and its flux over itself.
    """

    def __init__(self, domain: FaceDomain) -> None:
        self.cells = cells = domain.grid.cells()
        count, ends, shares = len(cells.areas), cells.ends, cells.shares(domain.inside)
        is_sea = np.append(np.bincount(cells.cell_of[domain.sea], minlength=count) > 0, True)
        held, face_of = np.flatnonzero(shares), cells.face_of.ravel()
        at_sea = is_sea[ends].all(axis=1)
        self.is_known = at_sea & (np.bincount(face_of[held], minlength=len(ends)) > 0)
        self.is_known &= cells.conductances > 0
        is_walled = domain.open_boundary == "neumann"
        self.is_known &= ~(cells.is_outer & is_walled)
        is_walled |= domain.open_boundary is None and domain.grid.staggering.has_wall
        self.is_lacking = ~cells.is_stored & (not is_walled)
        is_whole = np.arange(count + 1) < count
        is_whole[ends[self.is_lacking]] = False

        self.is_linked = is_whole[ends].any(axis=1)
        self.rim = np.flatnonzero(self.is_linked & ~is_whole[ends].all(axis=1))
        self.open = np.flatnonzero(self.is_known & self.is_linked)
        self.ends = np.where(is_whole[ends], ends, -1)[self.open]
        self.is_edge = (self.ends < 0).any(axis=1)
        self.lengths = cells.lengths[self.open]
        self.distances = cells.distances[self.open] / (1 + self.is_edge)
        # A cell with no open face is land, unless the mask makes it a lake.
        is_wet = is_sea & is_whole
        is_wet[ends[at_sea & ~cells.is_outer]] = False
        is_wet[self.ends] = True
        self.is_wet = is_wet[:-1]
        for name, plane in zip("uv", cells.face_of, strict=True):
            own = plane[plane >= 0]
            if is_wet[ends[own]].all(axis=1).any() and not self.is_known[own].any():
                raise MissingDataError(
                    f"A map has values for one component, but none for {name}, as after a merge of "
                    "different times or levels; select those that both have."
                )

        # From a stored value to the velocity along the face's own direction.
        lengths, holds_fluxes = cells.lengths[face_of], domain.grid.staggering.holds_fluxes
        scales = cells.signs.ravel() / (lengths if holds_fluxes else 1.0)
        held = held[self.is_known[face_of[held]]]
        self.velocities = scipy.sparse.csr_array(
            ((shares * scales)[held], (face_of[held], held)), (len(ends), len(face_of))
        )
        self.fluxes = (scipy.sparse.diags_array(self.lengths) @ self.velocities[self.open]).tocsr()
        slot = np.full(len(ends) + 1, -1, np.int32)
        slot[self.open] = np.arange(len(self.open))
        self.slot_of = slot[face_of]
        self.scales = np.where(self.slot_of < 0, np.nan, scales * lengths)

    @property
    def nbytes(self) -> int:
        return total_bytes(self)

    def gather(self, maps: Array) -> Array:
        """The fluxes ``(batch, open)``."""
        return np.array([self.fluxes @ each.ravel() for each in maps]).reshape(len(maps), -1)

    def scatter(self, fluxes: Array) -> Array:
        """Undo `gather`, with NaN for the faces that are not open."""
        with np.errstate(invalid="ignore"):
            maps = fluxes.take(self.slot_of, axis=1) / self.scales
        return maps.reshape(len(fluxes), *self.cells.face_of.shape)


@cached
def faces_of(domain: FaceDomain) -> Faces:
    """The faces of a domain, from the process's cache."""
    return Faces(domain)


def _differences(ends: Array, count: int) -> Any:
    """Sparse ``(faces, count)``: the value at the second of the `ends` less that at the first."""
    face, end = np.nonzero(ends >= 0)
    return scipy.sparse.csr_array((2.0 * end - 1, (face, ends[face, end])), (len(ends), count))


@laplacian_of.register(FaceDomain)
class FaceLaplacian(Laplacian):
    """``∇(∇·) - ∇×∇×`` of the fluxes through the open faces, which commutes with the divergence.

    There is no vorticity on a coast (free slip) or an edge, and no divergence beyond an edge.
    """

    def __init__(self, domain: FaceDomain) -> None:
        faces = faces_of(domain)
        cells, self.shape = faces.cells, domain.grid.shape
        self.nodes, self.free = faces.open, len(faces.open)
        self.areas = faces.distances / faces.lengths
        self.reader, self.outside = faces.fluxes, faces.slot_of < 0
        self.writer = spreading(faces.slot_of, self.free, 1 / faces.scales)
        is_inner = np.ones(len(cells.corner_areas), bool)
        is_inner[np.delete(cells.sides, faces.open[~faces.is_edge], axis=0)] = False
        sides = cells.sides[faces.open]
        across = _differences(faces.ends, len(cells.areas))
        along = _differences(np.where(is_inner[sides], sides, -1), len(is_inner))
        along = scipy.sparse.diags_array(self.areas) @ along
        diverging, turning = (
            matrix @ scipy.sparse.diags_array(1 / np.where(areas > 0, areas, 1)) @ matrix.T
            for matrix, areas in ((across, cells.areas), (along, cells.corner_areas))
        )
        self.stiffness = (diverging + turning).tocsr()
        self.coupling = scipy.sparse.csr_array((self.free, 0))
        self.basins, self.floating = np.zeros(self.free, int), np.zeros(1, bool)
        self.diffusivity = self.contrast = 1.0
        self.spacing = float(np.average(faces.distances**2, weights=faces.lengths) ** 0.5)

    def given(self, boundary_values: Array | complex, batch: int, fixed: bool = True) -> Array:
        return np.zeros((batch, 0))


class _Potential:
    """χ, whose differences carry all the divergence, by one factorisation.

    Each loop of the rim is one more unknown, with no source. What is left of the flow then has no
    net flux through any loop, and so has a streamfunction. χ is 0 on the first loop that a basin
    touches, and has no area mean in any other basin.
    """

    def __init__(self, domain: FaceDomain) -> None:
        faces = faces_of(domain)
        cells, wet = faces.cells, np.flatnonzero(faces.is_wet)
        require_room(len(wet))
        loop = components(len(cells.corner_areas), cells.sides[faces.rim])
        on_edge = cells.sides[faces.open[faces.is_edge], 0]
        loops, beyond = np.unique(loop[on_edge], return_inverse=True)
        unknown = np.full(len(cells.areas) + 1, -1, np.int32)
        unknown[wet] = len(loops) + np.arange(len(wet))
        self.unknown_of, ends = unknown[cells.cell_of], unknown[faces.ends]
        ends[ends < 0] = beyond
        count = len(loops) + len(wet)
        self.across = _differences(ends, count)
        self.conductances = faces.lengths / faces.distances

        self.basins = components(count, ends)
        first = np.unique(self.basins, return_index=True)[1]
        weights = np.r_[np.zeros(len(loops)), cells.areas[wet]]
        weights *= (first >= len(loops))[self.basins]
        weights[first[first < len(loops)]] = 1
        weights /= np.bincount(self.basins, weights)[self.basins]
        self.means = scipy.sparse.csr_array((weights, (self.basins, np.arange(count))))
        held = scipy.sparse.csr_array((np.ones(len(first)), (first, first)), (count, count))
        matrix = self.across.T @ scipy.sparse.diags_array(self.conductances) @ self.across
        self.factor = factorise((matrix + held).tocsr())

    @property
    def nbytes(self) -> int:
        return total_bytes(self) + self.factor.nbytes

    def fit(self, fluxes: Array) -> Array:
        """``(unknowns, batch)`` for the `fluxes` ``(open, batch)``."""
        values = np.ascontiguousarray(self.across.T @ fluxes)
        self.factor.solve_in_place(values)
        return values - (self.means @ values)[self.basins]


class _Streamfunction:
    """ψ, summed along a tree of the corners. Nothing crosses land, so the tree may."""

    def __init__(self, domain: FaceDomain) -> None:
        faces = faces_of(domain)
        cells, linked = faces.cells, np.flatnonzero(faces.is_linked)
        count, sides = len(cells.corner_areas), cells.sides[linked]
        slots = np.zeros(len(cells.sides), np.int32)
        slots[faces.open] = 1 + np.arange(len(faces.open))
        # Of two faces between the same corners, as round a pole, one will do.
        once = np.unique(pair_keys(*sides.T), return_index=True)[1]
        steps = scipy.sparse.csr_array((1 + slots[linked][once], sides[once].T), (count, count))
        steps = (steps - steps.T).tocsr()
        order, parents = scipy.sparse.csgraph.breadth_first_order(abs(steps), sides[0, 0])
        place = np.full(count, -1, np.int32)
        place[order] = np.arange(len(order))
        self.place_of = place[cells.corner_of[domain.grid.staggering.windows["corner"]]]
        self.parents = np.r_[0, place[parents[order[1:]]]]
        taken = np.r_[1, steps[parents[order[1:]], order[1:]]]
        moves = np.flatnonzero(abs(taken) > 1)
        self.steps = scipy.sparse.csr_array(
            (1.0 * np.sign(taken[moves]), (moves, abs(taken[moves]) - 2)),
            (len(order), len(faces.open)),
        )
        self.levels = [1]  # where those end that are equally far from the root
        while self.levels[-1] < len(order):
            self.levels.append(int(np.searchsorted(self.parents, self.levels[-1])))
        weights = sum_at_ends(cells.sides[faces.open], faces.lengths * faces.distances, count)
        self.weights = weights[order] / weights.sum()

    @property
    def nbytes(self) -> int:
        return total_bytes(self)

    def sum(self, fluxes: Array) -> Array:
        """``(corners, batch)``, with no mean at sea, for `fluxes` ``(open, batch)``."""
        psi = self.steps @ fluxes
        for start, stop in zip(self.levels, self.levels[1:], strict=False):
            psi[start:stop] += psi.take(self.parents[start:stop], axis=0)
        return psi - self.weights @ psi


@cached
def _potential(domain: FaceDomain) -> _Potential:
    return _Potential(domain)


@cached
def _streamfunction(domain: FaceDomain) -> _Streamfunction:
    return _Streamfunction(domain)


def decompose(domain: FaceDomain, maps: Array, names: Collection[str]) -> dict[str, Array]:
    """At least the `names` of `WIND_FIELDS` and `RESIDUALS`, each on its own stored points."""
    faces, windows, fields = faces_of(domain), domain.grid.staggering.windows, {}
    cells, fluxes = faces.cells, np.ascontiguousarray(faces.gather(maps).T)
    if "divergence" in names:
        outflow = -(_differences(faces.ends, len(cells.areas)).T @ fluxes).T
        divergence = outflow / np.where(faces.is_wet, cells.areas, np.nan)
        fields["divergence"] = divergence[:, cells.cell_of]
    if "vorticity" in names:
        fields["vorticity"] = _vorticity(faces, maps)[:, cells.corner_of[windows["corner"]]]
    if {*names} - {"divergence", "vorticity"}:
        potential = _potential(domain)
        chi = potential.fit(fluxes)
        divergent = potential.conductances[:, None] * (potential.across @ chi)
        parts = {"divergent": divergent, "rotational": fluxes - divergent}
        if "velocity_potential" in names:
            fields["velocity_potential"] = _spread(chi, potential.unknown_of)
        if "streamfunction" in names:
            tree = _streamfunction(domain)
            fields["streamfunction"] = _spread(tree.sum(parts["rotational"]), tree.place_of)
        for kind in {name[2:] for name in names if name[1] == "_"}:
            part = parts[kind] if kind in parts else fluxes - divergent - parts["rotational"]
            for axis, plane in zip("uv", faces.scatter(part.T).swapaxes(0, 1), strict=True):
                fields[f"{axis}_{kind}"] = plane[:, *windows[axis]]
    return fields


def _spread(values: Array, places: Array) -> Array:
    """Maps from `values` ``(count, batch)``, with NaN where `places` is -1."""
    maps = np.ascontiguousarray(values.T).take(places, axis=1)
    np.copyto(maps, np.nan, where=places < 0)
    return maps


def _vorticity(faces: Faces, maps: Array) -> Array:
    """``(batch, corners)``: the circulation over the area, wherever the flow all round is known."""
    cells = faces.cells
    areas = np.full(len(cells.corner_areas), np.nan)
    at_sea = cells.sides[np.append(faces.is_wet, False)[cells.ends].any(axis=1)]
    areas[at_sea] = cells.corner_areas[at_sea]
    areas[cells.sides[faces.is_lacking | (cells.is_outer & faces.is_known)]] = np.nan
    along = _differences(cells.sides, len(areas)).T
    distances = np.where(faces.is_known, cells.distances, 0)
    return np.array([-(along @ (distances * (faces.velocities @ f.ravel()))) for f in maps]) / areas


def at_centres(domain: FaceDomain, maps: Array) -> tuple[Array, Array]:
    """The eastward and the northward velocity ``(batch, ny, nx)``, from the means of two faces."""
    faces, staggering = faces_of(domain), domain.grid.staggering
    cells, (ny, nx), first = faces.cells, staggering.size, staggering.columns.start
    velocities = np.array([faces.velocities @ each.ravel() for each in maps])
    # At a pole there is no face, but the file may have a velocity there.
    given = np.where(domain.inside & (not staggering.holds_fluxes), maps, np.nan)
    if cells.period:
        given[:, 0] = given[:, 0][..., first + (np.arange(nx + 1) - first) % cells.period]
    planes = np.where(cells.face_of < 0, given, velocities[:, cells.face_of] * cells.signs)
    x, y = planes[:, 0, :ny], planes[:, 1, :, :nx]
    u, v = (
        np.where(np.isnan(a), b, np.where(np.isnan(b), a, (a + b) / 2))
        for a, b in ((x[..., :-1], x[..., 1:]), (y[:, :-1], y[:, 1:]))
    )
    angles = np.where(faces.is_wet[cells.cell_of], domain.grid.angles(), np.nan)
    return u * np.cos(angles) - v * np.sin(angles), u * np.sin(angles) + v * np.cos(angles)
