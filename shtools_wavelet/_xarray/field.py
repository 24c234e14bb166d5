"""A DataArray on the sphere: its grid, its layout and its horizontal dimensions."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import CallWarnings, GridError, InputWarning, SphwaveError, is_off_sphere, off_sphere
from .._grids import detect
from .._grids.base import Layout, SpectralGrid
from .._units import DefaultRadius, without_quantity
from .cf import decoded, pointers, recorded_radius
from .coordinates import (
    LATITUDE,
    LONGITUDE,
    Coords,
    angle_names,
    find_axis,
    in_degrees,
    labels_of,
    latitudes,
)
from .healpix import check_ordering, on_numbered_pixels
from .options import Options

#: Radii that differ by less than this share are those of one body.
_SAME_BODY = 0.01


class Placement(NamedTuple):
    """Where an array lies on the sphere; `dims` are horizontal, in the order of the grid's axes."""

    grid: SpectralGrid
    layout: Layout
    dims: tuple[Hashable, ...]
    #: Attributes without which a result could not be placed again.
    attrs: Mapping[str, str] = {}


class Field:
    """A DataArray of numbers whose grid is known, with the options and warnings of its call."""

    def __init__(self, data: xr.DataArray, options: Options, warnings: CallWarnings) -> None:
        self.options, self.warnings = options, warnings
        self.grid, self.layout, self.horizontal, attrs = locate(data, options)
        #: What messages call it.
        self.name = "The field" if data.name is None else repr(data.name)
        if data.dtype.kind not in "biufc":
            raise SphwaveError(
                f"{self.name} has type {data.dtype}, but must hold numbers; convert it with astype."
            )
        self.data = decoded(without_quantity(data)).assign_attrs(attrs)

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

    def horizontal_coords(self) -> xr.Coordinates:
        """The coordinates that vary along horizontal dimensions alone."""
        coords = self.data.coords
        names = [n for n, c in coords.items() if c.ndim and set(c.dims) <= set(self.horizontal)]
        return coords.to_dataset().drop_vars(set(coords) - set(names)).coords

    def align(self, other: xr.DataArray, what: str) -> xr.DataArray:
        """`other`, matched by label to this field; `what` names it in errors.

        It may have its labels in another order, and more of them except on the sphere.
        """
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
        except ValueError as error:
            raise SphwaveError(
                f"{what}, of sizes {dict(other.sizes)}, is not on the coordinates of {self.name}, "
                "and lacks a single value for some of them; give it the same coordinates along "
                f"{other.dims}, with reindex_like."
            ) from error
        return other


def locate(data: xr.DataArray, options: Options) -> Placement:
    """Recognise the grid of `data` from its coordinates, and the caller's lat, lon and nest."""
    coords = data.coords.variables
    lat, lon, nest = options.get("lat"), options.get("lon"), options.get("nest")
    if lat is None and lon is None and {"theta1", "phi"} <= coords.keys():
        return _on_hypersphere(coords)
    try:
        listed = pointers(data.variable)
        names = find_axis(LATITUDE, coords, lat, listed), find_axis(LONGITUDE, coords, lon, listed)
    except GridError as error:
        is_unplaced = is_off_sphere(error) and lat is None and lon is None
        if is_unplaced and (found := on_numbered_pixels(data, nest)):
            return Placement(*found)
        raise
    north, east = (coords[name] for name in names)
    row_dim, rows = _along_one_dimension(names, north, latitudes(names[0], north))
    column_dim, columns = _along_one_dimension(names, east, in_degrees(names[1], east))
    if row_dim != column_dim:
        return Placement(*detect.detect_latlon(rows, columns), (row_dim, column_dim))
    grid, layout = detect.detect_points(rows, columns)
    check_ordering(grid, nest)
    return Placement(grid, layout, (row_dim,))


def _along_one_dimension(
    names: tuple[Hashable, Hashable], variable: xr.Variable, values: Array
) -> tuple[Hashable, Array]:
    """The one dimension along which a coordinate varies, and its `values` along that."""
    if variable.ndim == 1:
        return variable.dims[0], values
    for axis, dim in enumerate(variable.dims):
        table = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis] or 1)
        if len(table) and table.shape[1] > 1 and (abs(table - table[0]) < 1e-4).all():
            return dim, table[0]
    raise GridError(
        f"The grid is curvilinear: {names[0]!r} and {names[1]!r} vary along {variable.dims}, "
        "where each must vary along one dimension; regrid to latitude and longitude first."
    )


def _on_hypersphere(coords: Coords) -> Placement:
    """The placement of a field with the coordinates of `sw.hypersphere`."""
    names = angle_names(coords)
    if lacking := [name for name in names if name not in coords or coords[name].ndim != 1]:
        raise off_sphere(
            f"The field does not run along {lacking[0]}, so it covers only part of the sphere; "
            "select after transforming, not before."
        )
    *polar, azimuths = (in_degrees(name, coords[name], "radians") for name in names)
    grid, layout = detect.detect_hypersphere(polar, azimuths)
    return Placement(grid, layout, tuple(coords[name].dims[0] for name in names))
