"""A scalar or a vector that has been read, and the engine that serves it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._arrays import Array
from .._conventions.cf import decoded
from .._conventions.positions import hints_for
from .._conventions.projections import is_mapping
from .._conventions.read import Description, read
from .._conventions.staggering import Arrangement, with_lengths
from .._engines.base import Engine
from .._engines.choose import choose, harmonics
from .._engines.harmonic import HarmonicEngine
from .._errors import GridError, InputWarning, SphwaveError
from .._grids.base import Grid, Layout
from .._grids.placement import Placement
from .._operations.base import SCALAR, VECTOR
from .._units import DefaultRadius, without_quantity
from .call import Call

#: Radii that differ by less than this share are those of one body.
_SAME_BODY = 0.01


class Target(NamedTuple):
    """Where the results of an operation lie, if not on the points of its input."""

    grid: Grid
    layout: Layout
    dims: tuple[Hashable, ...]
    coords: xr.Coordinates
    #: The attributes that place a field on these points.
    attrs: Mapping[str, str] = MappingProxyType({})


@dataclass(frozen=True, eq=False)
class Field:
    """Numbers on the sphere, in one call.

    Attributes
    ----------
    parts
        The values of a scalar, or of the two components of a vector.
    description
        That of the first part.
    name
        What messages call it.
    lies_along
        For a vector on a grid whose rows do not run east: ``"earth"`` or ``"grid"``.
    is_guessed
        Whether it is a vector that the caller has not named as one.
    pairs
        The names of the components of every vector in its Dataset.
    arrangement
        For a staggered vector, how it lies on the faces of its cells.
    """

    parts: tuple[xr.DataArray, ...]
    description: Description
    call: Call
    name: str
    lies_along: str | None = None
    is_guessed: bool = False
    pairs: tuple[tuple[Hashable, Hashable], ...] = ()
    arrangement: Arrangement | None = None

    @staticmethod
    def read(
        data: xr.DataArray, call: Call, dataset: xr.Dataset | None = None, *, alone: bool = True
    ) -> "Field":
        """The scalar `data`, which may have come from a `dataset`.

        If it is not `alone`, the caller checks that some field has used each of the hints.
        """
        data = _with_numpy_types(_safe_to_copy(data))
        name = "The field" if data.name is None else repr(data.name)
        hints = call.options if dataset is None else hints_for(data, dataset, call.options)
        description = with_lengths(data := without_quantity(data), read(data, hints))
        call.used |= description.used
        if alone:
            call.check_hints_are_used()
        for doubt in description.doubts:
            call.warnings.add(InputWarning, *doubt)
        if data.dtype.kind not in "biufc":
            raise SphwaveError(
                f"{name} has type {data.dtype}, but must hold numbers; convert it with astype."
            )
        if description.place.attrs:
            data = data.assign_attrs(description.place.attrs)
        return Field((decoded(data),), description, call, name)

    @property
    def data(self) -> xr.DataArray:
        """The first part."""
        return self.parts[0]

    @property
    def part_names(self) -> tuple[str, ...]:
        """What an operation calls the parts."""
        return SCALAR if len(self.parts) == 1 else VECTOR

    @property
    def place(self) -> Placement:
        """The grid and the layout of its first part."""
        return self.description.place

    @property
    def whole_place(self) -> Placement:
        """The same for all its parts, which is what an engine takes."""
        return self.arrangement.place if self.arrangement else self.place

    @property
    def grid(self) -> Grid:
        """The geometry of its points."""
        return self.place.grid

    @property
    def horizontal(self) -> tuple[Hashable, ...]:
        """The dimensions of its points."""
        return self.place.dims

    @property
    def stack(self) -> dict[Hashable, int]:
        """The sizes of its other dimensions."""
        return {dim: size for dim, size in self.data.sizes.items() if dim not in self.horizontal}

    def with_parts(self, *parts: xr.DataArray) -> "Field":
        """Other values on the same points, in the same call."""
        return replace(self, parts=parts)

    def engine(self, **changes: Any) -> Engine:
        """The engine that the caller's choice, with these `changes`, gives it."""
        if self.call.choice.missing == "fill" and (
            "mask" in self.call.arrays or self.description.mask
        ):
            changes = {"has_mask": self.call.choice.boundary is not None} | changes
        choice = replace(self.call.choice, **changes) if changes else self.call.choice
        engine = choose(self.whole_place, choice, self.name, bool(self.stack), len(self.parts) > 1)
        self.check_radius(choice.radius)
        if self.call.choice.open_boundary and not self.whole_place.has_edge:
            self.call.warn_of_unused("open_boundary", f"the grid of {self.name} has no outer edge")
        if (mask := self.description.mask) and mask.is_given and choice.boundary is None:
            finding = f"mesh= holds the mask {mask.array.name!r}, which counts only with a boundary"
            self.call.warnings.add(InputWarning, finding, f"Pass {choice.offer}, or drop the mask.")
        return engine

    def harmonics(
        self, what: str, instead: str, *, geographic: bool = False, advice: str = ""
    ) -> HarmonicEngine:
        """The engine for `what` needs coefficients, perhaps about the `geographic` pole.

        A refusal offers something `instead`, and one of gaps begins with this `advice`.
        """
        engine = harmonics(self.place, self.call.choice, what, instead, advice)
        if geographic and self.place.rotated_axes:
            raise GridError(
                f"{what} needs true latitudes and longitudes, but {self.name} lies on the axes of "
                "a rotated pole; to work in that frame, name them lat and lon, and drop the grid "
                "mapping."
            )
        self.check_radius(engine.radius)
        return engine

    def check_radius(self, radius: float) -> None:
        """Warn if the caller left out the radius, and the field says that it lies on another.

        A grid mapping counts only where the default is a body; it does not make the unit sphere
        a surprise.
        """
        stated = self.description.radius or (radius != 1 and self.description.radius_of_body)
        if isinstance(radius, DefaultRadius) and stated and abs(stated / radius - 1) > _SAME_BODY:
            self.call.warnings.add(
                InputWarning,
                f"{self.name} lies on a sphere of radius {stated:.7g}, but radius was left at its "
                f"default of {radius:.7g}",
                "Pass the radius that you mean.",
            )

    def as_stored(self, values: Array) -> xr.Variable:
        """Values in the grid's order, which broadcast to its shape, in the field's stored order."""
        return xr.Variable(self.horizontal, self.place.as_stored(values))

    def as_target(self) -> Target:
        """Its points, in their true positions, as the target of another field."""
        if not self.place.has_true_positions:
            raise GridError(
                "The target lies on the axes of a rotated pole, but lacks its grid mapping; pass "
                "the whole Dataset, or attach that with set_coords."
            )
        coords, place = self.horizontal_coords(), self.place
        for name, variable in self.data.coords.variables.items():
            if is_mapping(variable):
                coords = coords.assign({name: variable})
        return Target(place.true_grid, place.layout, place.dims, coords, place.attrs)

    def horizontal_coords(self) -> xr.Coordinates:
        """The coordinates that vary along horizontal dimensions alone."""
        coords = self.data.coords
        names = [n for n, c in coords.items() if c.ndim and set(c.dims) <= set(self.horizontal)]
        return coords.to_dataset().drop_vars(set(coords) - set(names)).coords


def _with_numpy_types(data: xr.DataArray) -> xr.DataArray:
    """With floats in place of the numbers of pandas that may be missing, which tables have."""

    def is_of_pandas(values: xr.Variable) -> bool:
        return values.dtype.kind in "iuf" and not isinstance(values.dtype, np.dtype)

    def plain(values: xr.Variable) -> xr.Variable:
        return xr.Variable(values.dims, np.asarray(values.data, float), values.attrs)

    if coords := {n: plain(c) for n, c in data.coords.variables.items() if is_of_pandas(c)}:
        data = data.assign_coords(coords)
    return data.copy(data=plain(data.variable).data) if is_of_pandas(data.variable) else data


def _safe_to_copy(data: xr.DataArray) -> xr.DataArray:
    """With Python's strings in place of NumPy's, which zarr gives, if copying those would crash."""
    names = [name for name, each in data.coords.variables.items() if each.dtype.kind == "T"]
    if not names or np.lib.NumpyVersion(np.__version__) >= "2.2.5":
        return data
    return data.assign_coords({name: data[name].variable.astype(object) for name in names})
