"""A vector: checking its two components, turning them for an engine and back, and their labels."""

import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from .._arrays import Array
from .._conventions.cf import is_grid_mapping
from .._conventions.matching import places_of
from .._conventions.positions import POSITIONS, position_names
from .._conventions.staggering import arrange, check_is_on_common_points, is_staggered
from .._conventions.vectors import MARK, TIE, are_in_order, is_vertical
from .._engines.base import Engine
from .._errors import GridError, InputWarning, SphwaveError
from .._units import are_same_units
from .field import Field
from .labels import title

#: Components lie along a grid only if three quarters of it is this near to square, in degrees.
_MOST_SKEW = 0.5


def tied(u: xr.DataArray, v: xr.DataArray) -> xr.Dataset:
    """The Dataset of `sw.vector`."""
    names = ("u", "v") if None in (u.name, v.name) or u.name == v.name else (u.name, v.name)
    own, other = (
        [
            dim
            for dim in a.dims
            if dim not in b.dims and dim in a.coords and is_vertical(dim, a[dim].variable)
        ]
        for a, b in ((u, v), (v, u))
    )
    if len(own) == len(other) == 1 and np.array_equal(u[own[0]], v[other[0]]):
        v = v.rename({other[0]: own[0]}).assign_coords({own[0]: u[own[0]].variable})

    for dim in {*u.dims} & u.indexes.keys() & v.indexes.keys():
        # The same labels may come in another order or precision.
        places = places_of(u[dim].variable, v.indexes[dim])
        if places is not None and len(places) == v.sizes[dim]:
            is_sorted = (np.diff(places) > 0).all()
            v = (v if is_sorted else v.isel({dim: places})).assign_coords({dim: u[dim].variable})

    def differs(name: Hashable) -> bool:
        first, second = u[name].variable, v[name].variable
        return not (first.identical(second) if is_grid_mapping(u, name) else first.equals(second))

    shared = {*u.dims, *u.coords} & {*v.dims, *v.coords}
    clashes = {name for name in shared if differs(name)}
    clashes |= {name for name in shared if clashes & {*u[name].dims}}
    scalars = (name for name in u.coords if name in clashes and not u[name].ndim + v[name].ndim)
    if places_apart := [name for name in scalars if not is_grid_mapping(u, name)]:
        where = ", ".join(f"{n}={u[n].values} and {v[n].values}" for n in places_apart)
        message = f"The components lie at {where}. Select the same, or drop that coordinate."
        warnings.warn(message, InputWarning, stacklevel=3)
    parts = {}
    for name, part, axis in zip(names, (u, v), "uv", strict=True):
        renamed = {old: f"{old}_{axis}" for old in clashes}
        part = part.rename(renamed).assign_attrs({TIE: f"{axis} of ({names[0]}, {names[1]})"})
        # In a Dataset each sees the coordinates of the other, so it must name its own.
        mapping = (part.encoding | part.attrs).get("grid_mapping")
        if mapping in renamed:
            (part.attrs if "grid_mapping" in part.attrs else part.encoding)["grid_mapping"] = (
                renamed[mapping]
            )
        if listed := " ".join(str(each) for each in part.coords if each not in part.dims):
            part.attrs.pop("coordinates", None)
            part.encoding = part.encoding | {"coordinates": listed}
        tables = {renamed.get(each, each) for each in part.attrs.get(POSITIONS, "").split()}
        tables = tables & {*part.coords} or position_names(part.coords.variables) - {*part.dims}
        if len(tables) == 2 and tables - shared:
            part.attrs[POSITIONS] = " ".join(sorted(map(str, tables)))
        parts[name] = part
    return xr.Dataset(parts)


def as_vector(u: Field, v: Field, relative_to: str | None = None) -> Field:
    """The vector of two components, unless they differ or it is not known how they lie."""
    _check_pair(u, v)
    vector, given = u.with_parts(u.data, v.data), u.call.options.get("relative_to")
    relative_to = relative_to or given
    u.call.has_vector = True
    for part in u, v:
        if (frame := part.description.component.unknown_frame) and relative_to != "earth":
            raise GridError(
                f"{part.name} {frame}. If the pair does point east and north, pass "
                "relative_to='earth'."
            )
    if is_staggered(u.description, v.description):
        return _on_faces(vector, v, given)
    _check_same_points(u, v)
    if relative_to is None:
        check_is_on_common_points(u.description, f"{u.name} and {v.name}")
    if not u.place.is_oblique:
        if relative_to == "grid" and len(u.horizontal) == 1:
            raise GridError(
                f"This grid ({u.grid}) has no rows and columns for components to lie along; give "
                "eastward and northward ones, and leave relative_to out."
            )
        return vector
    stated = {each.description.component.lies_along for each in (u, v)} - {None}
    lies_along = relative_to or (next(iter(stated)) if len(stated) == 1 else None)
    if lies_along is None:
        raise GridError(
            f"On this grid ({u.grid}) nothing says how {u.name} and {v.name} lie, or they "
            "disagree; pass relative_to='earth' if they point east and north, or "
            "relative_to='grid' if they point along the rows and columns."
        )
    if lies_along == "grid" and u.description.component.is_marked:
        raise GridError(
            f"{u.name} is said to lie along the grid, but is or holds a result that points east. "
            "Leave relative_to out; and do not combine results with components along the grid, "
            "but turn those first, with to_centres."
        )
    if stated and lies_along not in stated and u.call.options.get("relative_to"):
        u.call.warnings.add(
            InputWarning,
            f"The attributes of {u.name} say that it is relative to the {stated.pop()}, but "
            f"relative_to={lies_along!r} overrules them",
            "If they are right, treat that pair in a call of its own; if not, correct them.",
        )
    if lies_along == "earth":
        require_true_positions(u)
    return replace(vector, lies_along=lies_along)


def _on_faces(vector: Field, v: Field, relative_to: str | None) -> Field:
    """The staggered `vector`, whose second component is `v`."""
    if vector.stack != v.stack:
        raise GridError(
            f"{vector.name} and {v.name} have different times or levels, {vector.stack} and "
            f"{v.stack}; take both from one run, select the same, and join them with sw.vector."
        )
    scalars = {
        str(name): each for name, each in vector.data.coords.variables.items() if not each.ndim
    }
    for name, own in scalars.items():  # such as time_u and time_v, or depthu and depthv
        other = scalars.get(re.sub("(?<=_)u$|(?<=depth)u$", "v", name), own)
        if not own.equals(other) and not is_grid_mapping(vector.data, name):
            raise GridError(
                f"{vector.name} and {v.name} lie at {name}={own.values} and {other.values}; select "
                "the same times and levels of one run, or drop those coordinates."
            )
    arrangement = arrange((vector.data, v.data), vector.description, v.description)
    if relative_to == "earth":
        raise GridError(
            f"{vector.name} and {v.name} are staggered, and so lie along their grid; leave "
            "relative_to out, or interpolate them to common points if they do point east and north."
        )
    vector.call.used |= {"mesh"} if arrangement.uses_mesh else set()
    for doubt in arrangement.doubts:
        vector.call.warnings.add(InputWarning, *doubt)
    return replace(vector, arrangement=arrangement)


def _check_same_points(u: Field, v: Field) -> None:
    """Refuse components that are not staggered, unless they are a vector at each point."""
    dims = u.data.dims, v.data.dims
    if {*dims[0]} != {*dims[1]} or u.grid != v.grid:
        how = "positions" if {*dims[0]} == {*dims[1]} else f"dimensions, {dims[0]} and {dims[1]}"
        raise GridError(
            f"{u.name} and {v.name} have different {how}; select the same times, levels and "
            "points, and join those of two files with sw.vector(u, v), not by a merge."
        )
    if u.description.component.is_transport:
        raise GridError(
            f"{u.name} is all that crosses the face of a cell, in {u.data.attrs.get('units')!r}, "
            "and so no vector at a point; keep each component on its own faces, or divide it by "
            "their length and set its units and standard name to match."
        )


def _check_pair(east: Field, north: Field) -> None:
    """Refuse components that are one variable, are in the wrong order, or differ in their units."""
    u, v = east.data, north.data
    if u.name == v.name:
        raise SphwaveError(f"u and v are both {east.name}; name the two components.")
    if east.grid.n != 2:
        raise GridError(f"East and north exist only on the 2-sphere, but this grid is {east.grid}.")
    numbers = east.description.component.number, north.description.component.number
    if numbers == (1, 0) or (numbers == (0, 1) and are_in_order(v.name, u.name)):
        raise SphwaveError(
            f"The attributes of {east.name} and {north.name} say the opposite of their names or "
            "their order about which is first; swap them. If the attributes were only inherited, "
            f"delete standard_name and {MARK}, and name the pair."
        )
    units = [str(part.attrs["units"]) for part in (u, v) if "units" in part.attrs]
    if not are_same_units(units):
        raise SphwaveError(f"The components have the units {units}; convert them to the same.")


def parts_for(engine: Engine, field: Field) -> Sequence[xr.DataArray]:
    """The parts of `field`; those of a vector in the directions that `engine` takes."""
    return turned(field, "grid" if engine.is_exact else "earth")


def turned(field: Field, wanted: str) -> Sequence[xr.DataArray]:
    """The parts of `field`; those of a vector along the ``"earth"`` or the ``"grid"``."""
    if field.lies_along in (None, wanted):
        return field.parts
    u, v = field.parts
    return _turn(field, u, v, x_angles(field) * (1 if wanted == "earth" else -1))


def turn_to_east(
    outputs: dict[str, xr.DataArray], engine: Engine, field: Field
) -> dict[str, xr.DataArray]:
    """The `outputs` of `engine` on the grid of `field`, with each vector pointing true east."""
    for u in [name for name in outputs if name.partition("_")[0] == "u"]:
        if field.place.rotated_axes:
            angles, v = x_angles(field), f"v{u[1:]}"  # refused if the rotation is not known
            if engine.is_exact:
                outputs[u], outputs[v] = _turn(field, outputs[u], outputs[v], angles)
    return outputs


def as_components(
    vector: Field, results: Sequence[xr.DataArray], moves: bool
) -> list[xr.DataArray]:
    """Results in place of the parts of `vector`, which say which way they point.

    If it `moves` to other points, their x and y may no longer be east and north.
    """
    u, v = (part.name for part in vector.parts)
    is_turned = MARK in results[0].attrs  # as the caller has asked
    if vector.lies_along == "grid" and not (is_turned or vector.call.options.get("relative_to")):
        vector.call.warnings.add(
            InputWarning,
            f"{u!r} and {v!r} lie along the grid, but their results point east and north",
            "Do not combine the two: to_centres turns the input. relative_to='grid' accepts this.",
        )
    components = []
    directions = ("x", "y") if vector.arrangement and not is_turned else ("eastward", "northward")
    for result, direction in zip(results, directions, strict=True):
        result = result.assign_attrs({MARK: f"{direction} of ({u}, {v})"})
        is_oblique = vector.lies_along or (is_turned and vector.place.is_oblique)
        if is_oblique and not title(result).startswith(direction):
            result.attrs["long_name"] = f"{direction} component of {title(result)}"
        if vector.lies_along or (moves and vector.description.component.lies_along == "grid"):
            result.attrs.pop("standard_name", None)
        components.append(result)
    return components


def require_true_positions(field: Field) -> None:
    """Refuse a field on rotated axes that does not say how they are rotated."""
    if not field.place.has_true_positions:
        raise GridError(
            f"{field.name} lies on the axes of a rotated pole, whose east and north are not known "
            "without its grid mapping; use the whole Dataset, or attach that with set_coords."
        )


def x_angles(field: Field) -> xr.Variable:
    """The angle from true east to the x direction of the grid, anticlockwise, at each point."""
    require_true_positions(field)
    component, angles = field.description.component, field.place.mesh_grid().axis_angles()
    x, y = angles if component.x_axis == -1 else angles[::-1]
    if (skew := np.degrees(np.nanquantile(np.arcsin(abs(np.cos(y - x))), 0.75))) > _MOST_SKEW:
        raise GridError(
            f"{field.name} lies along a grid whose lines do not cross at right angles (a quarter "
            f"are over {skew:.1f} degrees off), and the file does not say how components are "
            "defined there; turn them to east and north, and pass relative_to='earth'."
        )
    if field.place.rotated_axes or component.x_sign:
        return field.as_stored(x + np.pi * (component.x_sign < 0))
    # Without that, the grid may have been flipped or transposed. It has not if x points mostly
    # east or, around a pole, if y lies to its left.
    heading = np.nanmean(np.exp(1j * x))
    if heading.real < 0.5 and not (abs(heading) < 0.5 and np.nanmean(np.sin(y - x)) > 0):
        raise GridError(
            f"{field.name} lies along the grid, but nothing says along which of "
            f"{field.horizontal[-2:]}, or which way it is positive; the dimension of the first "
            "component needs the name 'x', and a coordinate that grows as that component points."
        )
    return field.as_stored(x)


def _turn(
    field: Field, u: xr.DataArray, v: xr.DataArray, angles: xr.Variable
) -> tuple[xr.DataArray, xr.DataArray]:
    """The components of a vector on the points of `field`, turned anticlockwise by `angles`."""
    dtype = np.result_type(u.dtype, v.dtype, np.float32)
    has_both = u.notnull().any(field.horizontal) & v.notnull().any(field.horizontal)
    turned = xr.apply_ufunc(
        _turn_values,
        u.variable,
        v.variable,
        angles,
        has_both.variable & (field.grid.kind == "curvilinear"),
        kwargs={"dtype": dtype},
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[dtype, dtype],
    )
    return u.copy(data=turned[0].data), v.copy(data=turned[1].transpose(*v.dims).data)


def _turn_values(
    u: Array, v: Array, angles: Array, is_checked: Array, dtype: np.dtype
) -> tuple[Array, Array]:
    """Turn anticlockwise by `angles`; where `is_checked`, refuse gaps that the two do not share."""
    if (is_checked & (np.isnan(u) != np.isnan(v))).any():
        raise GridError(
            "The components lie along the grid and have different gaps, so they are staggered; "
            "give each its own positions, and join them with sw.vector. Only if they do share "
            "their points, give them the same gaps."
        )
    cosine, sine = np.cos(angles), np.sin(angles)
    return (u * cosine - v * sine).astype(dtype), (u * sine + v * cosine).astype(dtype)
