"""The points on which a series is summed: those of another object, or scattered ones."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._conventions.cf import companions
from .._conventions.positions import CF_POSITIONS
from .._errors import GridError, SphwaveError
from .._grids.base import Grid, Layout, Scattered
from .._units import converted, units_of
from .call import Call, Options
from .datasets import each_field
from .field import Field, Target

Positioned = xr.Coordinates | xr.DataArray | xr.Dataset


def blank(coords: xr.Coordinates) -> xr.DataArray:
    """Zeros on these coordinates, which take no memory."""
    return xr.DataArray(np.broadcast_to(0.0, tuple(coords.sizes.values())), coords, [*coords.sizes])


def field_on_grid(data: Positioned | xr.DataTree, options: Options) -> Field:
    """One field of `data`, all of whose fields must share a grid; a blank one for coordinates."""
    if isinstance(data, xr.Dataset) and not data.data_vars:
        data = data.coords
    if isinstance(data, xr.Coordinates):
        data = blank(data)
    fields: dict[Grid, Field] = {}

    def note(field: Field) -> xr.DataArray:
        fields.setdefault(field.grid, field)
        return field.data

    each_field(data, Call(options), note)  # type: ignore[type-var]
    if len(fields) > 1:
        look_alike = len(set(map(str, fields))) < len(fields)
        listed = "; ".join(
            f"{field.name}: {grid}{_first_point(grid) if look_alike else ''}"
            for grid, field in fields.items()
        )
        raise GridError(f"The fields lie on several grids ({listed}); ask one of them.")
    return next(iter(fields.values()))


def _first_point(grid: Grid) -> str:
    """Where a grid begins, in words; its description leaves that out."""
    *_, latitudes, longitudes = grid.positions()
    return f", from latitude {latitudes.flat[0]:g} and longitude {longitudes.flat[0]:g}"


def on_grid_of(target: Any) -> Target:
    """The points of the caller's `target`."""
    target = Call({}).as_xarray(target)
    if not isinstance(target, Positioned):
        raise GridError(
            f"The target is a {type(target).__name__}, which has no positions; pass an xarray "
            "object with latitudes and longitudes, such as sw.global_grid('gaussian', 64)."
        )
    try:
        return field_on_grid(target, {}).as_target()
    except GridError as error:
        raise GridError(
            f"The target has no positions that make a grid. {error} For a section or single "
            "points, use sample."
        ) from None


def at_points(latitudes: Any, longitudes: Any) -> Target:
    """The points at the caller's latitudes and longitudes, in degrees."""
    north, east = (
        _as_angle("latitudes", latitudes, "degree"),
        _as_angle("longitudes", longitudes, "degree"),
    )
    if (beyond := abs(north.values) > 90).any():
        raise SphwaveError(
            f"latitudes holds {north.values[beyond][0]:g}, but must lie from -90 to 90; pass the "
            "latitudes first, in degrees."
        )
    names = [north.name or "lat", east.name or "lon"]
    north.attrs, east.attrs = CF_POSITIONS
    arrays = [north, east]
    return _at(arrays, names if names[0] != names[1] else ["lat", "lon"], arrays)


def at_angles(angles: Sequence[Any]) -> Target:
    """The points at the caller's polar angles and azimuths, in radians."""
    if not isinstance(angles, list | tuple) or len(angles) < 2:
        raise SphwaveError("angles must be a list with one array for each of theta1, ... and phi.")
    *polar, phi = (_as_angle("angles", each, "radian") for each in angles)
    if any(((each < 0) | (each > np.pi)).any() for each in polar):
        raise SphwaveError("angles holds a polar angle outside 0 to π; give them in radians.")
    names = [*(f"theta{axis}" for axis in range(1, len(angles))), "phi"]
    in_degrees = [*(90 - each * (180 / np.pi) for each in polar), phi * (180 / np.pi)]
    return _at([each.assign_attrs(units="radian") for each in (*polar, phi)], names, in_degrees)


def _as_angle(name: str, values: Any, unit: str) -> xr.DataArray:
    """The caller's positions in this `unit`, in memory; plain lists lie along ``point``."""
    plain = converted(values, unit)
    other = "rad" if unit == "degree" else "deg"
    if plain is None or str(units_of(plain)).lower().startswith(other):
        raise SphwaveError(
            f"{name} is in '{units_of(values)}', but is read in {unit}s; convert it."
        )
    array = plain.compute() if isinstance(plain, xr.DataArray) else np.ma.masked_array(plain)
    is_plain = not isinstance(array, xr.DataArray)
    if array.dtype.kind not in "iuf" or (is_plain and array.ndim > 1) or np.isinf(array).any():
        raise SphwaveError(
            f"{name} has type {array.dtype} and shape {array.shape}, but must hold finite numbers "
            "or NaN; pass a list, or a DataArray that names its dimensions."
        )
    if isinstance(array, xr.DataArray):
        return array.astype(float).drop_attrs(deep=False)
    return xr.DataArray(np.ma.filled(array.astype(float), np.nan), dims=["point"][: array.ndim])


def _at(
    given: Sequence[xr.DataArray], names: Sequence[Hashable], positions: Sequence[xr.DataArray]
) -> Target:
    """The target at `positions`, with the `given` arrays as coordinates of these `names`."""
    try:
        arrays = xr.broadcast(*xr.align(*positions, join="exact"))
    except ValueError as error:
        sizes = " and ".join(str(dict(each.sizes)) for each in given)
        raise SphwaveError(
            f"The positions have the sizes {sizes}, but must agree in length and labels. For all "
            "combinations of them, give each a dimension of its own."
        ) from error
    variables = {k: v for each in given for k, v in each.coords.variables.items() if v.ndim}
    variables |= {name: each.variable for name, each in zip(names, given, strict=True)}
    grid = Scattered(tuple(np.atleast_1d(each.values) for each in arrays))
    if not arrays[0].size:
        raise SphwaveError("There are no positions; pass at least one point.")
    dims = arrays[0].dims or ("point",)
    return Target(grid, Layout.as_stored(len(dims)), dims, xr.Coordinates(variables))


def with_bounds(result: Any, target: Any, points: Target) -> Any:
    """A result on the `points` of `target`; a Dataset gets the bounds that they name."""
    if not (isinstance(target, xr.Dataset) and isinstance(result, xr.Dataset)):
        return result
    names = companions(target, points.coords.variables.values()) - result.variables.keys()
    bounds = {name: target.variables[name] for name in target.variables if name in names}
    return result.assign(bounds).set_coords(list(names & target.coords.keys()))


def check_same_sphere(n: int, target: Target) -> None:
    """Refuse a `target` that is not on S^n."""
    if n != target.grid.n:
        raise GridError(
            f"The field lies on S^{n}, but the points on S^{target.grid.n}; give points with "
            f"{n} angles."
        )
