"""A DataArray whose grid is known."""

from collections.abc import Hashable, Mapping
from copy import copy
from numbers import Real
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import CallWarnings, GridError, InputWarning, SphwaveError
from .._grids.base import Grid, Layout, SpectralGrid
from .._grids.mesh_grids import MeshGrid, as_mesh_grid
from .._units import DefaultRadius, without_quantity
from .cf import decoded, recorded_radius
from .coordinates import labels_of, position_names
from .options import Options
from .placement import locate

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


def _safe_to_copy(data: xr.DataArray) -> xr.DataArray:
    """With Python's strings in place of NumPy's, which zarr gives, if copying those would crash."""
    names = [name for name, each in data.coords.variables.items() if each.dtype.kind == "T"]
    if not names or np.lib.NumpyVersion(np.__version__) >= "2.2.5":
        return data
    return data.assign_coords({name: data[name].variable.astype(object) for name in names})


class Field:
    """A DataArray of numbers on its grid, with the options and the warnings of its call."""

    def __init__(self, data: xr.DataArray, options: Options, warnings: CallWarnings) -> None:
        data = _safe_to_copy(data)
        self.options, self.warnings = options, warnings
        self.placement = locate(data, options)
        self.grid, self.layout = self.placement.grid, self.placement.layout
        self.horizontal = self.placement.dims
        #: What messages call it.
        self.name = "The field" if data.name is None else repr(data.name)
        #: What the caller's function can do about gaps, besides ``missing=``.
        self.advice_on_gaps = ""
        if data.dtype.kind not in "biufc":
            raise SphwaveError(
                f"{self.name} has type {data.dtype}, but must hold numbers; convert it with astype."
            )
        self.data = decoded(without_quantity(data)).assign_attrs(self.placement.attrs)

    def with_data(self, data: xr.DataArray) -> "Field":
        """Another array on the same points, in the same call."""
        other = copy(self)
        other.data = data
        return other

    def spectral_grid(
        self, what: str = "This", instead: str = "interpolate it to one"
    ) -> SpectralGrid:
        """The grid, if it has harmonics; otherwise refuse `what`, and offer something `instead`."""
        if not isinstance(self.grid, SpectralGrid):
            raise GridError(
                f"{self.placement.why_inexact} {what} needs the harmonics of an exact global grid; "
                f"{instead}."
            )
        return self.grid

    def geographic_grid(self, what: str, instead: str) -> SpectralGrid:
        """`spectral_grid`, where it also matters that the pole is the true one."""
        grid = self.spectral_grid(what, instead)
        if self.placement.rotated_axes:
            raise GridError(
                f"{what} needs true latitudes and longitudes, but {self.name} lies on the axes of "
                "a rotated pole; to work in that frame, name them lat and lon, and drop the grid "
                "mapping."
            )
        return grid

    @property
    def mesh_grid(self) -> MeshGrid:
        """The grid of a field that has been placed for finite volumes."""
        assert isinstance(self.grid, MeshGrid)
        return self.grid

    def on_mesh(self) -> "Field":
        """The same field, with the grid that finite volumes need."""
        if self.grid.n != 2:
            raise GridError(
                f"Domains and finite volumes need the 2-sphere, but this grid is {self.grid}."
            )
        other = copy(self)
        if isinstance(self.grid, SpectralGrid):
            other.grid = self.placement.rotated_axes or as_mesh_grid(self.grid)
        return other

    def check_radius(self, radius: float) -> None:
        """Warn if the caller left out the radius, and the field says that it lies on another.

        A grid mapping counts only where the default is a body; it does not make the unit sphere
        a surprise.
        """
        if not isinstance(radius, DefaultRadius):
            return
        stated = self.data.attrs.get("sphwave_radius")
        if stated is None and radius != 1:
            stated = recorded_radius(self.data)
        if isinstance(stated, Real) and abs(float(stated) / radius - 1) > _SAME_BODY:
            self.warnings.add(
                InputWarning,
                f"{self.name} lies on a sphere of radius {float(stated):.7g}, but radius was left "
                f"at its default of {radius:.7g}",
                "Pass the radius that you mean.",
            )

    def as_target(self) -> Target:
        """Its points, in their true positions, as the target of another field."""
        grid = self.placement.rotated_axes or self.grid
        if isinstance(grid, MeshGrid) and not grid.has_true_positions:
            raise GridError(
                "The target lies on the axes of a rotated pole, but lacks its grid mapping; pass "
                "the whole Dataset, or attach that with set_coords."
            )
        coords = self.horizontal_coords()
        for name, variable in self.data.coords.variables.items():
            if "grid_mapping_name" in variable.attrs:
                coords = coords.assign({name: variable})
        return Target(grid, self.layout, self.horizontal, coords, self.placement.attrs)

    def copies(self) -> xr.Variable:
        """How often each stored column occurs: twice if it is repeated at a seam."""
        counts = np.ones(self.data.sizes[self.horizontal[-1]])
        if self.layout.seam:
            counts[np.r_[self.layout.seam]] = 2
        return xr.Variable([self.horizontal[-1]], counts)

    def stored_weights(self) -> xr.Variable:
        """Each stored point's share of the sphere's area; repeated columns divide theirs."""
        return self.as_stored(self.grid.weights()) / self.copies()

    def as_stored(self, values: Array) -> xr.Variable:
        """Values in the grid's order, which broadcast to its shape, in the field's stored order."""
        stored = np.empty(self.layout.stored_shape(self.grid.shape), values.dtype)
        self.layout.store(values, stored)
        self.layout.fill_seam(stored)
        return xr.Variable(self.horizontal, stored)

    def horizontal_coords(self) -> xr.Coordinates:
        """The coordinates that vary along horizontal dimensions alone."""
        coords = self.data.coords
        names = [n for n, c in coords.items() if c.ndim and set(c.dims) <= set(self.horizontal)]
        return coords.to_dataset().drop_vars(set(coords) - set(names)).coords

    def align(self, other: xr.DataArray, what: str) -> xr.DataArray:
        """`other`, matched by label to this field; `what` names it in errors.

        It may have its labels in another order, and more of them except on the sphere.
        """
        if extra := [dim for dim in other.dims if dim not in self.data.dims]:
            raise SphwaveError(
                f"{what} varies along {extra[0]!r}, but may vary only along the dimensions of "
                f"{self.name}, {self.data.dims}; select one value, or give it on the same grid."
            )
        for dim in other.dims:
            own, labels = labels_of(other, dim), labels_of(self.data, dim)
            if own is None or labels is None or own.equals(labels) or not own.is_unique:
                continue
            positions = own.get_indexer(labels)
            is_other_grid = dim in self.horizontal and len(own) != len(labels)
            if (positions >= 0).all() and not is_other_grid:
                other = other.isel({dim: positions})
        try:
            xr.align(other, self.data, join="exact", copy=False)
            self._check_same_positions(other)
        except ValueError as error:
            raise SphwaveError(
                f"{what}, of sizes {dict(other.sizes)}, is not on the coordinates of {self.name}, "
                "and lacks a single value for some of them; give it the same coordinates along "
                f"{other.dims}, with reindex_like."
            ) from error
        return other

    def _check_same_positions(self, other: xr.DataArray) -> None:
        """Raise a ValueError if `other` has tables of positions that differ from this field's."""
        own = self.data.coords.variables
        for name in position_names(other.coords.variables) & own.keys() - set(self.data.dims):
            mine, theirs = without_quantity(own[name]), without_quantity(other[name].variable)
            if set(mine.dims) == set(theirs.dims) and mine.ndim:
                theirs = theirs.transpose(*mine.dims)
                if not np.allclose(mine, theirs, rtol=1e-6, atol=1e-5, equal_nan=True):
                    raise ValueError(f"{name!r} differs")
