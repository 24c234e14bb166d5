"""Pairs of components: finding them, checking them, and turning them to the frame of the work."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import GridError, InputWarning, SphwaveError
from .._grids.mesh_grids import MeshGrid
from .._units import compose_units, is_speed
from .coordinates import attribute, labels_of
from .field import Field

#: Pairs of names; False for none, and None to find them.
Vectors: TypeAlias = Sequence[tuple[str, str]] | Literal[False] | None

#: What files call the first component, in lower case, and the same name for the second.
_USUAL_NAMES = (
    (r"u(a|as|o|wnd|wind|grd|vel|rot|\d+m?|_\w+)?", r"v\1"),
    (r"(\w+_)u(_component_of_\w+)", r"\1v\2"),
    (r"(\w*)eastward(\w*)", r"\1northward\2"),
    (r"tauu(o?)", r"tauv\1"),
    (r"taux()", r"tauy\1"),
)
#: Names that, with the units of a speed, are those of a component even if it comes alone.
_LONE_NAMES = r"[uv](a|as|o|wnd|wind|grd|vel|\d+m?)?"
#: The words of a CF standard name for the first component, and those for the second.
_STANDARD_WORDS = {"eastward": "northward", "x": "y"}
#: Words in a name, a standard name or the cell methods, of what does not turn with the axes.
_STATISTICS = re.compile(
    r"(?<![a-z])(std|stdev|deviation|var|variance|err|error|uncertainty|spread|rms|squared?"
    r"|(max|min)(imum)?|count|number|flag|mask)(?![a-z])"
)
#: The attribute by which a result stays a component: its direction, and the names of its pair.
_COMPONENT = "sphwave_component"
_X_DIMENSIONS = r"[xi]|[nr]lon|ni|west_east|xi_\w+|x[hqt]"


def _standard_words(data: xr.DataArray) -> list[str]:
    """The words that may tell the direction of a component."""
    if _COMPONENT in data.attrs:
        return str(data.attrs[_COMPONENT]).split(" ", 1)
    return attribute(data.variable, "standard_name").split("_")


def _is_statistic(data: xr.DataArray) -> bool:
    """Whether it is a variance, an error or the like, which is no component even if named so."""
    suffix = str(data.name).lower().partition("_")[2]
    modifier = attribute(data.variable, "standard_name").partition(" ")[2]
    methods = re.sub(r"\(.*?\)", "", attribute(data.variable, "cell_methods"))
    return bool(_STATISTICS.search(f"{suffix} {modifier} {methods}"))


def _is_partner(u: xr.DataArray, v: xr.DataArray) -> tuple[bool, bool]:
    """Whether `v` is the second component to `u`: by their names, and by their standard names."""
    name, words = str(u.name).lower(), _standard_words(u)
    by_name = any(
        (match := re.fullmatch(first, name)) and match.expand(second) == str(v.name).lower()
        for first, second in _USUAL_NAMES
    )
    turned = [_STANDARD_WORDS.get(word, word) for word in words]
    return by_name, turned != words and turned == _standard_words(v)


def find_pairs(variables: Mapping[Hashable, xr.DataArray]) -> list[tuple[Hashable, Hashable]]:
    """The names of the pairs that are known by their usual names or by their standard names."""
    likely = [name for name, each in variables.items() if not _is_statistic(each)]
    matches = {(u, v): _is_partner(variables[u], variables[v]) for u in likely for v in likely}
    pairs = [pair for pair, (by_name, _) in matches.items() if by_name]
    taken = {name for pair in pairs for name in pair}
    others = [pair for pair, (_, by_words) in matches.items() if by_words and not taken & {*pair}]
    names = [name for pair in others for name in pair]
    return pairs + [pair for pair in others if all(names.count(name) == 1 for name in pair)]


def chosen_pairs(
    fields: Mapping[Hashable, Field], vectors: Vectors
) -> list[tuple[Hashable, Hashable]]:
    """The pairs among `fields`: those that the caller named, and any others on common points.

    There is a warning for a pair that lies on different points.
    """
    if vectors is False or not fields:
        return []
    pairs: list[tuple[Hashable, Hashable]] = [
        (u, v) for u, v in vectors or () if {u, v} <= fields.keys()
    ]
    rest = {
        name: field.data
        for name, field in fields.items()
        if field.grid.n == 2 and not any(name in pair for pair in pairs)
    }
    for u, v in find_pairs(rest):
        if {*rest[u].dims} == {*rest[v].dims}:
            pairs.append((u, v))
        else:
            _warn_of_component(fields[u])
    return pairs


def check_vectors(vectors: Vectors, names: Sequence[Hashable]) -> None:
    """Refuse a `vectors` that is no list of pairs of the `names`."""
    if vectors is None or vectors is False:
        return
    is_list = isinstance(vectors, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in vectors
    )
    listed = [name for pair in vectors for name in pair] if is_list else []
    if not is_list or len({*listed}) < len(listed) or not {*listed} <= {*names}:
        raise SphwaveError(
            f"vectors={vectors!r} is not allowed; pass False, or a list of pairs such as "
            f"[('u', 'v')], of different variables among {list(names)}."
        )


def warn_if_component(field: Field) -> None:
    """Warn of a field that is treated as a scalar, but is named as a component."""
    data = field.data
    directions = {*_STANDARD_WORDS, *_STANDARD_WORDS.values()} & {*_standard_words(data)}
    is_named = re.fullmatch(_LONE_NAMES, str(data.name).lower())
    is_velocity = is_named and is_speed(str(data.attrs.get("units", "")))
    if field.grid.n == 2 and (directions or is_velocity) and not _is_statistic(data):
        _warn_of_component(field)


def _warn_of_component(field: Field) -> None:
    field.warnings.add(
        InputWarning,
        f"{field.name} is one component of a vector, but is treated as a scalar, which it is not "
        "near the poles",
        "Pass a Dataset with both components on the same points (for a spectrum, to "
        "kinetic_energy_spectrum), or pass vectors=False if this is meant.",
    )


def marked_as_pair(u: xr.DataArray, v: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Eastward and northward results that the next call knows as such, whatever their names."""
    return (
        u.assign_attrs({_COMPONENT: f"eastward of ({u.name}, {v.name})"}),
        v.assign_attrs({_COMPONENT: f"northward of ({u.name}, {v.name})"}),
    )


def as_vector(u: Field, v: Field) -> dict[str, Field]:
    """The inputs ``"u"`` and ``"v"`` of an operation on the grid of `u`, checked and turned.

    Finite volumes take true eastward and northward components. A harmonic transform takes those
    along its rows and columns, which differ from them only around a rotated pole.
    """
    _check_pair(u, v)
    relative_to = u.options.get("relative_to")
    if u.placement.rotated_axes is None and u.placement.grid.kind != "curvilinear":
        if relative_to == "grid" and len(u.horizontal) == 1:
            raise GridError(
                f"This grid ({u.placement.grid}) has no rows and columns for components to lie "
                "along; give eastward and northward ones, and leave relative_to out."
            )
        return {"u": u, "v": v}
    frame = relative_to or _stated_frame(u)
    if frame == "grid" and _COMPONENT in u.data.attrs:
        raise GridError(
            f"{u.name} is said to lie along the grid, but is or holds a result that points east. "
            "Leave relative_to out; and do not combine results with components along the grid, "
            "but turn those first, as with smooth(0)."
        )
    wanted = "earth" if isinstance(u.grid, MeshGrid) else "grid"
    first, second = u.data, v.data
    if frame != wanted:
        first, second = _turn(u, first, second, 1 if frame == "grid" else -1)
    return {"u": u.with_data(first), "v": v.with_data(second)}


def pointing_east(
    field: Field, u: xr.DataArray, v: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Components that an operation gave on the grid of `field`, pointing true east and north."""
    if field.placement.rotated_axes is None:
        return u, v
    angles = _x_angles(field)  # refuses axes whose rotation is not known
    return (u, v) if isinstance(field.grid, MeshGrid) else _turn(field, u, v, 1, angles)


def as_given(
    placed: Field, u: Field, v: Field, first: xr.DataArray, second: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Results in place of the components `u` and `v`: pointing east and north, and saying so."""
    first, second = pointing_east(placed, first, second)
    is_turned = placed.placement.rotated_axes or placed.placement.grid.kind == "curvilinear"
    if is_turned and not u.options.get("relative_to") and _stated_frame(u) == "grid":
        u.warnings.add(
            InputWarning,
            f"{u.name} and {v.name} lie along the grid, but their results point east and north",
            "Do not combine the two: smooth(0) turns the input. relative_to='grid' accepts this.",
        )
    results = []
    for result, field, direction in (first, u, "eastward"), (second, v, "northward"):
        result = result.transpose(*(dim for dim in field.data.dims if dim in result.dims), ...)
        if is_turned:
            name = result.attrs["long_name"]
            result = result.assign_attrs(long_name=f"{direction} component of {name}")
            result.attrs.pop("standard_name", None)
        results.append(result)
    return results[0], results[1]


def _check_pair(east: Field, north: Field) -> None:
    """Refuse components that are one variable, or that differ in their points or units."""
    u, v = east.data, north.data
    if u.name == v.name:
        raise SphwaveError(f"u and v are both {east.name}; name the two components.")
    if east.grid.n != 2:
        raise GridError(f"East and north exist only on the 2-sphere, but this grid is {east.grid}.")
    if set(u.dims) != set(v.dims) or east.grid != north.grid:
        raise GridError(
            f"{east.name} has the dimensions {u.dims} and {north.name} has {v.dims}, but both "
            "must have the same, and the same points; interpolate staggered components to one "
            "grid first, as with interp_like, or xgcm's Grid.interp on a model's own grid."
        )
    units = [str(part.attrs["units"]) for part in (u, v) if "units" in part.attrs]
    if len({compose_units(unit, metres=1) for unit in units}) > 1:
        raise SphwaveError(f"The components have the units {units}; convert them to the same.")


def _stated_frame(field: Field) -> str:
    """``"earth"`` or ``"grid"``, as the attributes of the first component say; or else ask."""
    flag, words = field.data.attrs.get("GRIB_uvRelativeToGrid"), _standard_words(field.data)
    if flag is not None:  # GRIB's standard names say "eastward" either way
        return "grid" if int(flag) else "earth"
    if "x" in words or "grid" in words:
        return "grid"
    if "eastward" in words or attribute(field.data.variable, "long_name").startswith("eastward"):
        return "earth"
    raise GridError(
        f"On this grid ({field.placement.grid}) nothing says how {field.name} lies; pass "
        "relative_to='earth' if it points east, or relative_to='grid' if it points along the rows."
    )


def _x_angles(field: Field) -> xr.Variable:
    """The angle from true east to the x direction of the grid, anticlockwise, at each point."""
    grid = field.placement.rotated_axes or field.placement.grid
    assert isinstance(grid, MeshGrid)
    if not grid.has_true_positions:
        raise GridError(
            f"{field.name} lies on the axes of a rotated pole, whose east and north are not known "
            "without its grid mapping; use the whole Dataset, or attach that with set_coords."
        )
    along_last, along_first = grid.axis_angles()
    if field.placement.rotated_axes:
        return field.as_stored(along_last)
    first, last = field.horizontal[-2:]
    is_transposed = bool(re.fullmatch(_X_DIMENSIONS, str(first).lower()))
    dim = first if is_transposed else last
    x, y = (along_first, along_last) if is_transposed else (along_last, along_first)
    labels = labels_of(field.data, dim)
    if labels is not None and re.fullmatch(_X_DIMENSIONS, str(dim).lower()):
        return field.as_stored(x + np.pi if labels[-1] < labels[0] else x)
    # Without that, the grid may have been flipped or transposed. It has not if x points mostly
    # east or, around a pole, if y lies to its left.
    heading = np.nanmean(np.exp(1j * x))
    if heading.real < 0.5 and not (abs(heading) < 0.5 and np.nanmean(np.sin(y - x)) > 0):
        raise GridError(
            f"{field.name} lies along the grid, but {dim!r} does not run east, and nothing says "
            "which way it is positive; name that dimension 'x', and give it a coordinate that "
            "grows in that direction."
        )
    return field.as_stored(x)


def _turn(
    field: Field, u: xr.DataArray, v: xr.DataArray, sign: int, angles: xr.Variable | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Components along the grid as true ones, or with a `sign` of -1 the other way."""
    angles = sign * (_x_angles(field) if angles is None else angles)
    dtype = np.result_type(u.dtype, v.dtype, np.float32)
    has_both = u.notnull().any(field.horizontal) & v.notnull().any(field.horizontal)
    turned = xr.apply_ufunc(
        _turn_values,
        u.variable,
        v.variable,
        angles,
        has_both.variable & (field.placement.grid.kind == "curvilinear"),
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
            "interpolate them to the centres of the cells first, as with xgcm's Grid.interp. Only "
            "if they do share their points, give them the same gaps."
        )
    cosine, sine = np.cos(angles), np.sin(angles)
    return (u * cosine - v * sine).astype(dtype), (u * sine + v * cosine).astype(dtype)
