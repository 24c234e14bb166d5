"""What every grid for finite volumes offers. Each process builds its mesh once."""

from abc import abstractmethod
from math import pi, prod

import numpy as np
import scipy

from .._arrays import Array
from .._errors import GridError
from .._limits import require_memory
from .._progress import watched
from .._runtime import Digested, cached
from .base import Grid, shares_of_copies
from .mesh import Mesh, dot, east_and_north, norm, sum_at_ends, unit_vectors


class MeshGrid(Digested, Grid):
    """A grid on the 2-sphere whose points stay in their stored order, copies included.

    Coordinates are in degrees. They are not copied, and must not change afterwards.
    """

    #: The most memory that building the mesh takes, for each point.
    _BYTES_A_POINT = 1500
    #: Whether its file says which points are neighbours.
    has_connectivity = False

    @abstractmethod
    def positions(self) -> tuple[Array, Array]:
        """True latitudes and longitudes, broadcastable to `shape`; NaN where there is none."""

    def literal(self) -> "MeshGrid":
        """The same grid with the graph of its coordinates as they are stored.

        Axes are not made even; a table is not put in order, has no shores, and follows its hull
        where it is skewed. Saved planes without a ``shape`` lie on that graph, so it is fixed.
        """
        return self

    def weights(self) -> Array:
        """Each point's share of the sphere's area, of `shape`."""
        return _weights(self)

    def weights_among(self, known: Array) -> Array:
        """The `weights` of the `known` points, as on a domain of those, and 0 for the others."""
        mesh = self.mesh()
        return (self.shares(known) * mesh.areas[mesh.node_of]).reshape(self.shape) / (4 * pi)

    def shares(self, chosen: Array) -> Array:
        """`shares_of_copies` among the `chosen` points, ``(points,)``; 0 for the others."""
        depths = np.broadcast_to(self._depths(), self.shape).ravel()
        mesh = self.mesh()
        counts = chosen.ravel() & ~mesh.blank[mesh.node_of]
        return shares_of_copies(np.where(counts, mesh.node_of, -1), depths)

    def with_blanks_filled(self, maps: Array) -> Array:
        """`maps` ``(map, *shape)``, continued to the `Mesh.blank` nodes.

        That is done only if they are NaN just where the positions are, as when computed from them.
        """
        return maps

    def _depths(self) -> Array:
        """How deep each point lies within the table, broadcastable to `shape`."""
        return np.zeros((), int)

    def _order(self) -> tuple[Array | slice, Array | slice]:
        """The rows and the columns of a table, in the order in which they lie on the sphere."""
        return np.s_[:, :]

    @property
    def closed(self) -> bool:
        """Whether the grid covers the sphere."""
        return self.mesh().closed

    @property
    def has_true_positions(self) -> bool:
        """Whether `positions` are geographic ones, so that east and north are known."""
        return True

    @property
    def finest_degree(self) -> float:
        return float(_finest_degree(self))

    @property
    def checksum(self) -> str | None:
        """A name for the lengths that it has from a model, if any."""
        return None

    def largest_eigenvalue(self) -> float:
        """Gershgorin's bound on the eigenvalues of all its domains, for vectors too."""
        mesh = self.mesh()
        # An edge adds twice its conductance to a row at most, also at a coast.
        sums = 2 * sum_at_ends(mesh.edges, abs(mesh.conductances), len(mesh.areas))
        return float((sums / mesh.areas).max(initial=0)) + 1

    def axis_angles(self) -> tuple[Array, Array]:
        """The angles to the grid's x and y directions, in radians anticlockwise from true east.

        Each has the grid's shape, and is NaN where the positions do not tell. On axes, x and y are
        the directions in which their longitude and latitude grow. On other grids they are those in
        which the last index and the one before it grow.
        """
        x, y = self._directions()
        east, north = east_and_north(*self.positions())
        return np.arctan2(dot(x, north), dot(x, east)), np.arctan2(dot(y, north), dot(y, east))

    def _directions(self) -> tuple[Array, Array]:
        """Vectors along x and along y, broadcastable to ``(*shape, 3)``."""
        raise GridError(
            f"This grid ({self}) has no rows and columns for components to lie along; give "
            "eastward and northward components."
        )

    def mesh(self) -> Mesh:
        """The graph of the grid, from the process's cache."""
        return _cached_mesh(self)

    @abstractmethod
    def _build(self) -> Mesh:
        """Make the graph."""

    def __dask_tokenize__(self) -> str:
        return self.digest

    def __str__(self) -> str:
        latitudes = self.positions()[0]
        span = f"latitudes {np.nanmin(latitudes):.4g} to {np.nanmax(latitudes):.4g}"
        where = span if self.has_true_positions else "without its grid mapping"
        return f"{super().__str__()} points, {where}"


@cached
def _weights(grid: MeshGrid) -> Array:
    return grid.weights_among(np.ones(grid.shape, bool))


@cached
def _finest_degree(grid: MeshGrid) -> np.float64:
    """Half a turn over the widest usual distance between neighbours, which needs no mesh."""
    points = unit_vectors(*grid.positions())
    if points.ndim > 2:
        rows, columns = grid._order()
        points = points[..., rows, :, :][..., columns, :]
        steps = [norm(np.diff(points, axis=axis)) for axis in (-2, -3)]
        widest = max(np.nanquantile(each, 0.99) for each in steps if each.size)
    else:  # among squares the fourth neighbour is a step away, and among triangles too
        points = points[np.isfinite(points).all(axis=1)]
        sample = points[:: 1 + len(points) // 2000]
        distances = scipy.spatial.KDTree(points).query(sample, k=[min(5, len(points))])[0]
        widest = np.quantile(distances, 0.9)
    return np.float64(pi / max(2 * np.arcsin(min(widest / 2, 1)), 1e-12) - 1)


@cached
def _cached_mesh(grid: MeshGrid) -> Mesh:
    count = prod(grid.shape)
    require_memory(grid._BYTES_A_POINT * count, f"The mesh of {count:,} points", "coarsen the grid")
    return watched("Finding neighbours", count, grid._build)
