"""Where an array lies on the sphere."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from .._arrays import Array
from .._errors import GridError
from .base import Grid, Layout, SpectralGrid
from .mesh_grids import AxesGrid, MeshGrid, as_mesh_grid


@dataclass(frozen=True, eq=False)
class Placement:
    """A grid, and how an array stores its points.

    Attributes
    ----------
    dims
        The horizontal dimensions, in the order of the grid's axes.
    attrs
        Attributes without which a result could not be placed again.
    why_inexact
        For a grid with no harmonic transform, a sentence on why it has none.
    rotated_axes
        If the axes are those of a rotated pole, the same grid with its true positions.
    cells
        The same points with a model's own lengths and areas, which finite volumes use for scalars.
    """

    grid: Grid
    layout: Layout
    dims: tuple[Hashable, ...]
    attrs: Mapping[str, str] = field(default_factory=dict)
    why_inexact: str = ""
    rotated_axes: AxesGrid | None = None
    cells: MeshGrid | None = None

    @property
    def is_exact(self) -> bool:
        """Whether the grid has a harmonic transform."""
        return isinstance(self.grid, SpectralGrid)

    @property
    def has_edge(self) -> bool:
        """Whether the grid leaves part of the sphere out."""
        return isinstance(self.grid, MeshGrid) and not self.grid.closed

    @property
    def is_oblique(self) -> bool:
        """Whether it has rows that do not run east."""
        return self.rotated_axes is not None or self.grid.kind == "curvilinear"

    @property
    def has_true_positions(self) -> bool:
        """False for the axes of a rotated pole, if it is not known how they are rotated."""
        return self.rotated_axes is None or self.rotated_axes.has_true_positions

    @property
    def true_grid(self) -> Grid:
        """The grid whose positions are geographic ones."""
        return self.rotated_axes or self.grid

    def mesh_grid(self) -> MeshGrid:
        """The same points in the same order, for finite volumes."""
        if self.grid.n != 2:
            raise GridError(
                f"Domains and finite volumes need the 2-sphere, but this grid is {self.grid}."
            )
        grid = self.true_grid
        return grid if isinstance(grid, MeshGrid) else as_mesh_grid(grid)

    def as_stored(self, values: Array) -> Array:
        """From ``(..., *grid.shape)``, or what broadcasts to that, to ``(..., *stored points)``."""
        return self.layout.to_stored(values, self.grid.shape)
