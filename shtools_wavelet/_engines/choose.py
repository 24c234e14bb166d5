"""Which engine serves a field. No other place knows that there is more than one."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from .._errors import GridError, MissingDataError, SphwaveError
from .._grids.base import Grid, Scattered, SpectralGrid
from .._grids.mesh_grids import PointGrid
from .._grids.placement import Placement
from .._grids.staggered import StaggeredGrid
from .._harmonics.fourier import has_fourier_solver
from .._limits import MAX_DIRECTIONS, MAX_WAVELET_ORDER
from .._sparse.domain import CONDITIONS
from .._validation import check_choice, check_integer
from .._wavelets.record import Record
from .._wavelets.route import DEFAULT_ORDER
from .base import Engine
from .directional import DirectionalEngine
from .finite_volume import FiniteVolumeEngine
from .harmonic import HarmonicEngine
from .solvers import FourierEngine, WaveletRouteEngine
from .staggered import StaggeredEngine
from .varying import VaryingEngine

Boundary: TypeAlias = Literal["neumann", "dirichlet", "dirichlet-face"]

METHODS = ("auto", "fourier", "harmonic", "wavelet", "finite-volume")
_FILL_OR_ZERO = "Pass missing='fill' to fill gaps smoothly, or missing='zero' to take them as 0."
_ZERO = "Pass missing='zero' to take them as 0."


@dataclass(frozen=True)
class Choice:
    """The caller's arguments that bear on the engine.

    Attributes
    ----------
    method, order
        Those of a solver: one of `METHODS`, and the d of the wavelet route.
    varies
        Whether the equation has a diffusivity, or an `a` that varies over the sphere.
    conditions
        What `boundary` may be in this call.
    is_literal
        Whether finite volumes take the graph of `MeshGrid.literal`.
    has_mask, takes_lengths
        Whether something other than the gaps gives the domain; and whether `Placement.cells` count.
    """

    lmax: int | None = None
    boundary: str | None = None
    open_boundary: str | None = None
    radius: float = 1.0
    directions: int | None = None
    method: str | None = None
    order: int = DEFAULT_ORDER
    varies: bool = False
    missing: str = "raise"
    conditions: tuple[str, ...] = CONDITIONS
    is_literal: bool = False
    has_mask: bool = False
    takes_lengths: bool = True

    def __post_init__(self) -> None:
        for name, options in ("boundary", self.conditions), ("open_boundary", CONDITIONS):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), options)
        if self.open_boundary is not None:
            self.require_boundary("open_boundary")
        if self.directions is not None:
            check_integer("directions", self.directions, 1, MAX_DIRECTIONS)
        if self.method is not None:
            check_choice("method", self.method, METHODS)
        order = check_integer("order", self.order, 1, MAX_WAVELET_ORDER)
        if order != DEFAULT_ORDER and self.method != "wavelet":
            raise SphwaveError(
                f"order={order} is the order of a Poisson wavelet, but method={self.method!r} uses "
                "no wavelets; pass method='wavelet', or leave order out."
            )

    @property
    def wants_finite_volumes(self) -> bool:
        """Whether the caller has asked for them, whatever the grid."""
        return self.boundary is not None or self.method == "finite-volume"

    @property
    def offer(self) -> str:
        """The conditions that a message recommends."""
        other = ", or boundary='dirichlet' for a given value" * ("dirichlet" in self.conditions)
        other += ", or boundary='free' for one-sided differences" * ("free" in self.conditions)
        return f"boundary='neumann' for no flux across it{other}"

    def require_boundary(self, name: str) -> None:
        """Refuse the argument `name` if there is no boundary for it to describe."""
        if self.boundary is None:
            raise SphwaveError(f"{name} gives the domain an edge; also pass {self.offer}.")


def choose(place: Placement, choice: Choice, name: str, is_stack: bool, is_vector: bool) -> Engine:
    """The engine for the field that messages call `name`."""
    grid, coast = place.grid, f"If the edge of the gaps is a coast, pass {choice.offer}."
    is_exact = isinstance(grid, SpectralGrid) and not choice.wants_finite_volumes
    if choice.directions and not (is_exact and grid.n == 2 and place.rotated_axes is None):
        raise GridError(
            "directions needs an exact global grid of the 2-sphere about its true pole, and no "
            f"boundary, but this grid is {grid}; leave it out."
        )
    if not is_exact:
        return replace(
            _finite_volumes(place, choice, name, is_vector),
            allows_empty=is_stack,
            advice_on_gaps=f"{coast} {_ZERO}",
        )
    if is_vector and choice.method == "auto":
        choice = replace(choice, method="harmonic")
    return _exact(harmonics(place, choice, advice=coast if grid.n == 2 else ""), choice)


def harmonics(
    place: Placement, choice: Choice, what: str = "", instead: str = "", advice: str = ""
) -> HarmonicEngine:
    """The engine for `what` needs coefficients. A grid without is refused, with a way `instead`.

    `advice` is what the caller's function can do about gaps, besides ``missing=``.
    """
    if not isinstance(grid := place.grid, SpectralGrid):
        raise GridError(
            f"{place.why_inexact} {what} needs the harmonics of an exact global grid; {instead}."
        )
    return HarmonicEngine(
        grid=grid,
        lmax=grid.resolve_lmax(choice.lmax),
        radius=choice.radius,
        advice_on_gaps=f"{advice} {_FILL_OR_ZERO}".strip(),
    )


def _exact(plain: HarmonicEngine, choice: Choice) -> HarmonicEngine:
    """The `plain` harmonic engine, or the kind of it that the caller's `choice` needs."""
    grid, method = plain.grid, choice.method
    settings: dict[str, Any] = vars(plain)
    if choice.directions:
        return DirectionalEngine(**settings, directions=int(choice.directions))
    if choice.varies:
        if method not in ("auto", "harmonic"):
            raise SphwaveError(
                f"method={method!r} takes no diffusivity, and no a that varies over the sphere; "
                "use method='auto', 'harmonic' or 'finite-volume'."
            )
        return VaryingEngine(**settings)
    if method == "wavelet":
        return WaveletRouteEngine(**settings, order=choice.order)
    if method == "fourier" and not has_fourier_solver(grid):
        raise SphwaveError(
            "method='fourier' needs an equiangular grid with both poles or a cell-centred one, "
            f"but this grid is {grid}; use method='auto' or 'harmonic'."
        )
    if method == "fourier" and plain.lmax < grid.lmax:
        raise SphwaveError(
            f"method='fourier' cannot truncate at lmax={plain.lmax}: it solves all that the grid "
            f"resolves ({grid.lmax}). Leave out lmax, or use method='harmonic'."
        )
    is_fastest = method == "auto" and choice.lmax is None and has_fourier_solver(grid)
    return FourierEngine(**settings) if method == "fourier" or is_fastest else plain


def _finite_volumes(
    place: Placement, choice: Choice, name: str, is_vector: bool
) -> FiniteVolumeEngine:
    """The finite-volume engine, unless the caller's `choice` holds what it cannot do."""
    grid = place.mesh_grid().literal() if choice.is_literal else place.mesh_grid()
    if place.cells and choice.takes_lengths and not is_vector:
        grid = place.cells
    is_staggered, fills = is_vector and isinstance(grid, StaggeredGrid), choice.missing == "fill"
    if is_staggered and (fills or choice.boundary not in (None, "neumann")):
        raise SphwaveError(
            "Nothing crosses a coast of a staggered pair, and a face without a value is closed; "
            "pass boundary='neumann', and leave missing= out."
        )
    if (fills and not choice.has_mask) or (choice.missing == "zero" and choice.boundary):
        raise SphwaveError(
            f"missing={choice.missing!r} gives the gaps values, but finite volumes take them as "
            "the outside of the domain; pass boundary= alone, or with missing='fill' and a mask= "
            "that tells land from gaps, or fill them beforehand with .sphwave.fill()."
        )
    if choice.lmax is not None:
        raise SphwaveError(
            f"lmax={choice.lmax} truncates harmonics, but {name} is treated by finite volumes; "
            "leave it out, and use smooth to remove fine scales."
        )
    if choice.boundary is None and not grid.closed:
        raise GridError(
            f"{name} has an edge, as at the rim of a region or where a polar cap is absent. "
            f"{place.why_inexact} Pass {choice.offer}."
        )
    if choice.method not in (None, "auto", "finite-volume"):
        raise SphwaveError(
            f"method={choice.method!r} needs the whole sphere and an exact grid. With a boundary, "
            f"or on this grid ({grid}), use method='auto' or 'finite-volume'."
        )
    return (StaggeredEngine if is_staggered else FiniteVolumeEngine)(
        grid=grid,  # type: ignore[arg-type]
        radius=choice.radius,
        boundary=choice.boundary,
        open_boundary=choice.open_boundary,
        accepts_gaps=choice.boundary is not None,
        is_of_vectors=is_vector and not is_staggered,
        fills=fills,
    )


def for_means(place: Placement, missing: str) -> Engine:
    """The engine for an area mean, which with ``missing="skip"`` is over the values alone."""
    offer, skips = "missing='skip' for the mean of the points that hold a value", missing == "skip"
    if isinstance(place.grid, SpectralGrid):
        engine = harmonics(place, Choice(lmax=0), advice=f"Pass {offer}.")
        return replace(engine, accepts_gaps=skips)
    if not skips and (place.has_edge or missing == "fill"):
        raise GridError(
            f"{place.why_inexact} It has no global mean, and cannot be filled; pass {offer}."
        )
    return FiniteVolumeEngine(
        grid=place.cells or place.mesh_grid(),
        accepts_gaps=skips,
        advice_on_gaps=f"Pass {offer}. {_ZERO}",
    )


def for_points(grid: Grid, lmax: int) -> HarmonicEngine:
    """The engine for a fit to the points of any `grid`. It only sums series, on other grids."""
    if isinstance(grid, PointGrid):
        is_lost = (abs(grid.latitudes) <= 90) & (abs(grid.longitudes) >= 999)
        if is_lost.any():
            raise GridError(
                f"A longitude is {grid.longitudes[is_lost][0]:g}, which may be a fill value; make "
                "those NaN, and bring any others within a turn with lon % 360."
            )
    points = Scattered(tuple(np.broadcast_arrays(*grid.positions())))
    return HarmonicEngine(grid=points, lmax=lmax, accepts_gaps=True)  # type: ignore[arg-type]


def choice_of_record(place: Placement, record: Record) -> dict[str, Any]:
    """The items of `Choice` that made a saved transform, unless its planes have left its grid."""
    grid = place.grid
    if domain := record.domain:
        if domain.is_connected != place.mesh_grid().has_connectivity:
            raise GridError(
                f"The coefficients were made {'with' if domain.is_connected else 'without'} a "
                "table of the mesh's cells, and must be inverted in the same way; pass the same "
                "mesh= as to cwt, or keep them in the Dataset that cwt gave."
            )
        if domain.shape not in (None, list(grid.shape)):
            raise MissingDataError(
                f"The planes lie on {grid.shape} points, but were made on a domain of a grid of "
                f"{tuple(domain.shape or ())}, and the edge of a grid is no coast; cut the result "
                "of icwt, or restore the planes' own points with reindex_like."
            )
        has_lengths = domain.lengths is not None
        used = place.cells if place.cells and has_lengths else place.mesh_grid()
        if domain.lengths != used.checksum:
            made = "with other lengths of the model" if has_lengths else "without a model's lengths"
            raise GridError(
                f"The coefficients were made {made}, and must be inverted in the same way; pass "
                "the same mesh= as to cwt, and keep the coordinates that cwt gave."
            )
        return {
            "boundary": domain.boundary,
            "open_boundary": domain.open_boundary,
            "method": "finite-volume",
            "is_literal": domain.shape is None,
            "takes_lengths": has_lengths,
        }
    frame = record.frame
    assert frame is not None
    if frame.n != grid.n or not isinstance(grid, SpectralGrid) or frame.lmax > grid.highest_degree:
        raise GridError(
            f"The coefficients reach degree {frame.lmax} on S^{frame.n}, which their present grid "
            f"({grid}) does not resolve; invert them on the grid of the transform."
        )
    return {"lmax": frame.lmax, "directions": record.directions}
