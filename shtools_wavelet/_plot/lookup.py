"""Which stored point of a grid is seen at a place, and what part of the sphere the grid spans."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from .._grids.axes import latitude_axis, longitude_axis
from .._grids.latlon import LatLonGrid
from .._grids.mesh import dot, norm, unit_vectors
from .._grids.mesh_grids import AxesGrid, ConnectedGrid, MeshGrid
from .._grids.placement import Placement
from .._grids.rings import RingGrid

#: The face that holds a place is sought among so many of the nearest.
_NEAREST_FACES = 12
#: A grid whose longitudes leave no gap of so many degrees is drawn all the way round.
_WIDEST_GAP = 30
#: Values that lie within this share of a grid's box get a map of their own region.
_SMALL_PART = 0.125


class Box(NamedTuple):
    """The edges of a map, in degrees."""

    west: float
    east: float
    south: float = -90.0
    north: float = 90.0

    @property
    def is_global(self) -> bool:
        """Whether no more than the polar caps are left out."""
        return self.is_round and self.north - self.south > 140

    @property
    def is_round(self) -> bool:
        """Whether it has all longitudes."""
        return self.east - self.west >= 360

    @property
    def size(self) -> float:
        """Its width times its height."""
        return (self.east - self.west) * (self.north - self.south)


class Lookup:
    """Finds the point whose cell holds a place, so that a picture makes up no value.

    Attributes
    ----------
    box
        The part of the sphere that the grid spans.
    spacing
        The usual distance between neighbours, in degrees.
    """

    def __init__(self, placement: Placement) -> None:
        grid = placement.true_grid
        self.grid, self._layout, self.is_exact = grid, placement.layout, placement.is_exact
        #: Whether places are those on rotated axes, whose pole is not known.
        self.is_rotated = not placement.has_true_positions
        self.spacing = 180 / (grid.finest_degree + 1)
        self._find: Callable[[Array, Array], Array]
        if isinstance(grid, RingGrid):
            self.box, self._find = Box(-180.0, 180.0), partial(_on_rings, grid)
        elif isinstance(grid, LatLonGrid):
            west = 30.0 * round(grid.first_longitude / 30)
            self.box, self._find = Box(west, west + 360), partial(_on_rows, grid)
        elif isinstance(grid, AxesGrid) and grid.pole is None:
            self.box, self._find = _box_of_axes(grid), partial(_on_axes, grid)
        else:
            assert isinstance(grid, MeshGrid)
            self.box, self._find = _box_of_points(grid, self.spacing), partial(_on_points, grid)

    def index(self, latitudes: Array, longitudes: Array) -> Array:
        """For places in degrees, the number of the point there; -1 off the grid or at NaN."""
        is_place = np.isfinite(latitudes + longitudes)
        index = np.full(is_place.shape, -1)
        index[is_place] = self._find(latitudes[is_place], longitudes[is_place])
        return index

    def box_around(self, is_known: Array) -> Box:
        """The box of the stored points that `is_known`, if they lie in a small part of its own."""
        is_known, whole = self._layout.to_grid_order(is_known), self.box
        if is_known.all() or not is_known.any():
            return whole
        places = (np.broadcast_to(each, is_known.shape)[is_known] for each in self.grid.positions())
        box = _box_of_places(*places, margin=2 * self.spacing)
        return box if box.size < _SMALL_PART * whole.size else whole

    def take(self, stored: Array, index: Array) -> Array:
        """The values at `index` of one field, given in its stored shape; NaN off the grid."""
        return np.where(index >= 0, self._layout.to_grid_order(stored).ravel()[index], np.nan)


def _nearest_row(colatitudes: Array, latitudes: Array) -> Array:
    return np.searchsorted((colatitudes[1:] + colatitudes[:-1]) / 2, np.radians(90 - latitudes))


def _nearest_column(count: Array | int, turns: Array) -> Array:
    """Of `count` points round a circle, the nearest to so many `turns` east of the first."""
    # A place midway between two points always takes the western one, whatever the rounding.
    return np.floor(turns * count + 0.5 - 1e-6).astype(int) % count


def _on_rings(grid: RingGrid, latitudes: Array, longitudes: Array) -> Array:
    rings = grid.rings()
    rows = _nearest_row(rings.colatitudes, latitudes)
    turns = (longitudes - np.degrees(rings.first_longitudes)[rows]) / 360
    return rings.starts[rows] + _nearest_column(rings.lengths[rows], turns)


def _on_rows(grid: LatLonGrid, latitudes: Array, longitudes: Array) -> Array:
    columns = _nearest_column(grid.columns, (longitudes - grid.first_longitude) / 360)
    return _nearest_row(grid.rows.colatitudes, latitudes) * grid.columns + columns


def _cells_of_axes(grid: AxesGrid) -> list[tuple[Array, Array]]:
    """For rows and for columns: the ascending edges in degrees, and each cell's stored place."""
    columns = longitude_axis(grid.longitudes.astype(float))
    rows = latitude_axis(grid.latitudes.astype(float), not columns.ends[0])
    cells = []
    for axis in rows, columns:
        edges = axis.faces.copy()
        for end, inner in (0, 1), (-1, -2):  # the solver's outer cells are halves; draw them whole
            if axis.ends[end]:
                edges[end] += edges[end] - edges[inner]
        cells.append((np.degrees(edges), np.unique(axis.index, return_index=True)[1]))
    return cells


def _on_axes(grid: AxesGrid, latitudes: Array, longitudes: Array) -> Array:
    (north, rows), (east, columns) = _cells_of_axes(grid)
    longitudes = (longitudes - east[0]) % 360 + east[0]
    row, column = np.searchsorted(north[1:-1], latitudes), np.searchsorted(east[1:-1], longitudes)
    inside = (north[0] <= latitudes) & (latitudes <= north[-1]) & (longitudes <= east[-1])
    return np.where(inside, rows[row] * grid.shape[1] + columns[column], -1)


def _box_of_axes(grid: AxesGrid) -> Box:
    (north, _), (east, _) = _cells_of_axes(grid)
    south_north = max(north[0], -90.0), min(north[-1], 90.0)
    if east[-1] - east[0] > 359.99:
        west = 30.0 * round(grid.longitudes.min() / 30)
        return Box(west, west + 360, *south_north)
    turn = 360 * round((east[0] - grid.longitudes.min()) / 360)  # back to the caller's convention
    return Box(east[0] - turn, east[-1] - turn, *south_north)


def _on_points(grid: MeshGrid, latitudes: Array, longitudes: Array) -> Array:
    points = unit_vectors(*grid.positions())
    if points.ndim > 2:
        reach = np.where(_is_halo(*grid.positions()), 0, _reach_in_rows(points))
    else:
        reach = _reach_in_mesh(grid)
    points, reach = points.reshape(-1, 3), reach.ravel()
    placed = np.flatnonzero(np.isfinite(points).all(axis=1) & (reach > 0))
    tree = scipy.spatial.KDTree(points[placed], balanced_tree=False)
    places = unit_vectors(latitudes, longitudes)
    distance, nearest = tree.query(places, distance_upper_bound=reach[placed].max())
    index = placed[nearest.clip(max=placed.size - 1)]
    is_inside = distance <= reach[index]
    if isinstance(grid, ConnectedGrid) and not grid.closed:
        is_inside[is_inside] = _in_a_face(grid, places[is_inside])
    return np.where(is_inside, index, -1)


def _is_halo(latitudes: Array, longitudes: Array) -> Array:
    """Which outermost points of ``(..., y, x)`` repeat inner ones; models may leave them at 0."""
    places = latitudes + 1j * (longitudes % 360)
    is_halo = np.ones(places.shape, bool)
    is_halo[..., 1:-1, 1:-1] = False
    is_halo[is_halo] = np.isin(places[is_halo], places[..., 1:-1, 1:-1])
    return is_halo


def _in_a_face(grid: ConnectedGrid, places: Array) -> Array:
    """Whether each of the unit vectors `places` ``(places, 3)`` lies in a face of the mesh."""
    faces = grid.faces.reshape(-1, grid.faces.shape[-1])
    corners = unit_vectors(grid.latitudes.astype(float), grid.longitudes.astype(float))[faces]
    is_corner = (faces >= 0) & np.isfinite(corners).all(axis=2)
    corners = np.where(is_corner[..., None], corners, corners[:, :1])[is_corner[:, 0]]
    normals = np.cross(corners, np.roll(corners, -1, axis=1))
    tree = scipy.spatial.KDTree(corners.mean(axis=1), balanced_tree=False)
    is_left = np.ones(len(places), bool)
    for rank in range(1, min(_NEAREST_FACES, len(corners)) + 1):
        left = places[is_left]
        sides = dot(normals[tree.query(left, k=[rank])[1][:, 0]], left[:, None])
        is_left[is_left] = (sides > 0).any(axis=1) & (sides < 0).any(axis=1)
    return ~is_left


def _reach_in_rows(points: Array) -> Array:
    """How far the cell of each of `points` ``(..., y, x, 3)`` extends: over half its diagonal."""
    sides = []
    for axis in -2, -3:
        steps = norm(np.diff(points, axis=axis, prepend=np.nan, append=np.nan))
        before, after = np.delete(steps, -1, axis + 1), np.delete(steps, 0, axis + 1)
        # The longer of the two steps, unless it is a jump to another part of the grid.
        sides.append(np.nan_to_num(np.fmin(np.fmax(before, after), 3 * np.fmin(before, after))))
    return 0.6 * np.hypot(*sides)


def _reach_in_mesh(grid: MeshGrid) -> Array:
    """How far the cell of each point extends, from its longest edge; less on a guessed rim."""
    mesh = grid.mesh()
    if mesh.closed:
        return np.full(prod(grid.shape), 2.0)
    lengths = norm(mesh.points[mesh.edges[:, 0]] - mesh.points[mesh.edges[:, 1]])
    longest = np.zeros(len(mesh.points))
    np.maximum.at(longest, mesh.edges, lengths[:, None])
    if isinstance(grid, ConnectedGrid):
        longest[longest == 0] = 2  # a face without neighbours ends at its own sides
    else:
        longest[mesh.rim] *= 0.6
    return np.append(longest, 0)[mesh.node_of]


def _box_of_points(grid: MeshGrid, spacing: float) -> Box:
    if isinstance(grid, ConnectedGrid):  # its faces reach to its nodes
        grid = replace(grid, on_faces=False, centres=None)
    return _box_of_places(*grid.positions(), margin=spacing / 2)


def _box_of_places(latitudes: Array, longitudes: Array, *, margin: float) -> Box:
    """The box that holds these places, and so many degrees more on each side."""
    south = max(np.nanmin(latitudes) - margin, -90.0)
    north = min(np.nanmax(latitudes) + margin, 90.0)
    ring = np.unique(longitudes[np.isfinite(longitudes)] % 360)
    gaps = np.diff(ring, append=ring[0] + 360)
    if gaps.max() < max(_WIDEST_GAP, 2 * margin):
        west = 0.0 if np.nanmin(longitudes) >= 0 else -180.0  # as the file counts them
        return Box(west, west + 360) if north - south > 140 else Box(west, west + 360, south, north)
    west = (ring[gaps.argmax()] + gaps.max() + 180) % 360 - 180
    return Box(west - margin, west + 360 - gaps.max() + margin, south, north)
