"""Several inputs as one: joined along time, and merged by variable.

``xr.combine_by_coords`` would drop steps that overlap and pad those that are missing, and it joins
lazily only what is cut into dask chunks file by file. Here the work is in proportion to the files.
"""

import posixpath
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import xarray as xr

from .._arrays import Array
from .._conventions import cf
from .contents import Contents, Group, Reader, Stored, blocks, pointer_words
from .views import decoded, listed_coordinates

#: The attributes that say how values are stored, and those that say what they mean.
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_MEANING = ("units", "calendar")
_RANGES = ("valid_min", "valid_max", "valid_range", "actual_range")
#: The names, in lower case, of a dimension or a scalar that is a time even if it does not say so.
_TIMES = ("time", "date", "valid_time", "time_counter")
_NEVER = np.empty(0)
_CALENDARS = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}


class _Piece(NamedTuple):
    """A variable as one input has it, with its times if it lies along them."""

    source: Path
    stored: Stored
    times: Array


@dataclass(frozen=True)
class _OneStep:
    """`values` with a new first axis of length 1."""

    values: Any

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        return np.asarray(self.values[index[1:]])[None][index[:1]]


@dataclass(frozen=True)
class _Concatenated:
    """The values of `parts`, which lie between the `edges` along `axis`."""

    parts: tuple[Any, ...]
    edges: tuple[int, ...]
    axis: int

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        before, after, edges = index[: self.axis], index[self.axis + 1 :], self.edges
        steps = np.array(range(edges[-1])[index[self.axis]], int)
        start, stop = (steps.min(), steps.max() + 1) if steps.size else (0, 0)
        found = (
            self.parts[n][(*before, slice(max(0, start - edges[n]), stop - edges[n]), *after)]
            for n in range(bisect_right(edges, start) - 1, max(1, bisect_left(edges, stop)))
        )
        axis = sum(isinstance(each, slice) for each in before)  # xarray may give integers too
        return np.asarray(np.concatenate(list(found), axis).take(steps - start, axis))


def joined(inputs: Sequence[Contents]) -> Contents:
    """The `inputs` as if they were one file.

    The steps of each forecast are put in order, and then whatever lies along time. Anything else
    must be the same wherever it occurs.
    """
    forecasts: dict[Any, list[Contents]] = {}
    for number, each in enumerate(inputs):
        forecasts.setdefault(_start(each) if _steps(each) else number, []).append(each)
    return _joined([_joined(each, _steps) for each in forecasts.values()], _times)


def _steps(contents: Contents) -> dict[str, str]:
    """As `_times`, for the steps of a forecast."""
    return {
        path: path
        for path, stored in contents.variables.items()
        if str(stored.attrs.get("standard_name")) == "forecast_period"
        and stored.dims in ((), (posixpath.basename(path),))
    }


def _times(contents: Contents) -> dict[str, str]:
    """By the path of each dimension of time, that of the variable which puts it in order.

    That may be a scalar, which would become a dimension, or an auxiliary one, as WRF's XTIME is.
    """
    found: dict[str, str] = {}
    for path, stored in contents.variables.items():
        group, name = posixpath.split(path)
        if stored.dtype.kind not in "iufM" or len(stored.dims) > 1:
            continue
        (dim,) = stored.dims or (name,)
        has_dates = " since " in str(stored.attrs.get("units")) or name.lower() == "xtime"
        if not stored.dims:
            is_second = name.lower() != "time" and contents.find(group, "time")
            is_time = name.lower() in _TIMES and not is_second
        elif name == dim:
            is_time = has_dates or name.lower() in _TIMES
        else:
            is_time = has_dates and dim.lower() in _TIMES and not contents.find(group, dim)
        if is_time:
            found.setdefault(posixpath.join(group, dim), path)
    return found


def _start(contents: Contents) -> frozenset[tuple[str, bytes]]:
    """The times at which the forecasts of an input start, as they are stored."""
    times = [contents.variables[path] for path in _times(contents).values()]
    return frozenset((str(t.attrs.get("units")), decoded(t).values.tobytes()) for t in times)


def _joined(inputs: Sequence[Contents], find: Callable[[Contents], dict[str, str]]) -> Contents:
    """The `inputs` end to end along the dimensions that `find` gives for each."""
    if len(inputs) == 1:
        return inputs[0]
    inputs = [replace(each, variables=dict(each.variables)) for each in inputs]
    holders: dict[str, list[Contents]] = {}
    for each in inputs:
        for path in each.variables:
            holders.setdefault(path, []).append(each)
    axes = {dim: path for each in inputs for dim, path in find(each).items()}
    aligned = {dim: _align_times(path, holders[path]) for dim, path in sorted(axes.items())}
    times = {dim: found for dim, found in aligned.items() if found}
    describing = {
        p for each in inputs for path in each.variables for p in _bounds_and_kin(each, path)
    }
    describing |= {path for each in inputs for path, v in each.variables.items() if len(v.dims) < 2}

    variables, series = {}, {}
    for path in sorted(holders, key=lambda path: path not in describing):  # blame a grid first
        first, group = holders[path][0], posixpath.dirname(path)
        named = (_dimension(first, group, dim) for dim in first.variables[path].dims)
        axis = next((each for each in named if each in times), "")
        pieces = [
            _Piece(each.source, each.variables[path], times.get(axis, {}).get(each.source, _NEVER))
            for each in holders[path]
        ]
        if axis:
            pieces = _in_order(path, pieces, posixpath.basename(axis), path in describing)
            variables[path] = _concatenated(path, pieces, posixpath.basename(axis))
            series[path] = axis, pieces
        else:
            for piece in pieces[1:]:
                _check_same(path, pieces[0], piece)
            variables[path] = pieces[0].stored
    for path, (axis, pieces) in series.items():
        _check_complete(path, pieces, series[axes[axis]][1])
    return Contents(
        _groups(inputs, {axis: variables[axes[axis]].shape[0] for axis in times}),
        {path: variables[path] for path in holders},
        tuple(name for each in inputs for name in each.unreadable),
        inputs[0].source,
    )


def _bounds_and_kin(contents: Contents, path: str) -> set[str]:
    """The paths of what the variable at `path` points to, and of what is named as its bounds."""
    named = {f"{path}_bnds", f"{path}_bounds"} & contents.variables.keys()
    return named | set(contents.pointed_to(path))


def _dimension(contents: Contents, group: str, dim: str) -> str:
    """The path of a dimension: that of its coordinate, or else the one that this would have."""
    return contents.find(group, dim) or posixpath.join(group, dim)


def _align_times(axis: str, holders: list[Contents]) -> dict[Path, Array]:
    """Give the `holders` the time `axis` as a dimension, in one unit; return the times of each.

    A scalar that is the same in all of them stays a scalar, and gives no times.
    """
    model, times = holders[0].variables[axis], {}
    for each in holders:
        _convert_times(each, axis, model, f"'{holders[0].source}' and '{each.source}'")
        times[each.source] = np.ravel(decoded(each.variables[axis]).values)
    scalar = [each for each in holders if not each.variables[axis].dims]
    if len(scalar) == len(holders) and np.unique(list(times.values())).size == 1:
        return {}
    for each in scalar:
        _make_dimension(each, axis)
    return times


def _convert_times(contents: Contents, axis: str, model: Stored, files: str) -> None:
    """Give the time `axis` of `contents`, and its bounds, the units of `model`."""
    from netCDF4 import date2num, num2date

    own = contents.variables[axis]
    names = [str(each.attrs.get("calendar", "standard")).lower() for each in (model, own)]
    calendars = [_CALENDARS.get(name, name) for name in names]
    new, old = model.attrs.get("units"), own.attrs.get("units")
    if calendars[0] != calendars[1]:
        raise click.ClickException(
            f"{files} have the calendars {names[0]!r} and {names[1]!r}, but inputs must share "
            "one; convert them, or treat each by itself."
        )
    for path in [axis, *_bounds_and_kin(contents, axis)]:
        stored = contents.variables[path]
        units = str(stored.attrs.get("units", old))
        if " since " not in units or " since " not in str(new):
            continue
        meaning = {k: model.attrs[k] for k in _MEANING if k in model.attrs and k in stored.attrs}
        attrs = {k: v for k, v in stored.attrs.items() if k != "calendar"} | meaning
        if units != new:
            calendar: Any = calendars[0]
            try:
                dates = num2date(decoded(stored).values, units, calendar)
                values = np.asarray(date2num(dates, str(new), calendar), float)
            except ValueError:
                raise click.ClickException(
                    f"{files} count time in {new!r} and {units!r}, which cannot be converted; give "
                    "them the same units."
                ) from None
            attrs = {k: v for k, v in attrs.items() if k not in _PACKING + _RANGES}
            stored = replace(stored, dtype=values.dtype, values=values)
        contents.variables[path] = replace(stored, attrs=attrs)


def _make_dimension(contents: Contents, axis: str) -> None:
    """Make the scalar time at `axis` a dimension of the variables that list it, and of times."""
    name, own = posixpath.basename(axis), [axis, *_bounds_and_kin(contents, axis)]
    starts = [*_times(contents).values()] if axis in _steps(contents) else []  # which steps share
    for path in contents.members(posixpath.dirname(axis)):
        stored = contents.variables[path]
        is_time = " since " in str(stored.attrs.get("units")) and path not in starts
        if path in own or is_time or name in listed_coordinates(stored.attrs):
            contents.variables[path] = replace(
                stored,
                dims=(name, *stored.dims),
                shape=(1, *stored.shape),
                values=_OneStep(stored.values),
                chunks=stored.chunks and (1, *stored.chunks),
            )


def _in_order(path: str, pieces: list[_Piece], dim: str, may_repeat: bool) -> list[_Piece]:
    """The `pieces` by time. If they `may_repeat`, as coordinates do, equal ones count once."""
    for piece in pieces:
        if piece.stored.sizes.get(dim) != piece.times.size:
            raise click.ClickException(
                f"'{piece.source}' has {path[1:]!r} without the coordinate {dim!r}, along which "
                "other inputs have it; give it its times, or treat it by itself."
            )
    ordered: list[_Piece] = []
    for piece in sorted((each for each in pieces if each.times.size), key=lambda p: p.times.min()):
        if not ordered or piece.times.min() > ordered[-1].times.max():
            ordered.append(piece)
        elif may_repeat and np.array_equal(ordered[-1].times, piece.times):
            _check_same(path, ordered[-1], piece)
        else:
            raise click.ClickException(
                f"'{ordered[-1].source}' and '{piece.source}' overlap in time, in {path[1:]!r}, "
                "but each step may come only once; leave one out, or cut them to separate periods."
            )
    return ordered or pieces[:1]


def _check_complete(path: str, pieces: list[_Piece], periods: list[_Piece]) -> None:
    """Refuse a variable whose ordered `pieces` lack one of the `periods` of its time axis."""
    for period, piece in zip_longest(periods, pieces):
        if piece is None or not np.array_equal(period.times, piece.times):
            raise click.ClickException(
                f"'{pieces[0].source}' has {path[1:]!r}, but no input has it for the times of "
                f"'{period.source}'; add that input, or treat each variable by itself."
            )


def _concatenated(path: str, pieces: list[_Piece], dim: str) -> Stored:
    """The `pieces` end to end along `dim`; unpacked, if they are not all stored in one way."""
    parts = [piece.stored for piece in pieces]
    for piece in pieces[1:]:
        one, other = parts[0], piece.stored
        if one.dims != other.dims or one.sizes | {dim: 0} != other.sizes | {dim: 0}:
            raise _difference(path, pieces[0], piece, f"sizes, {one.sizes} and {other.sizes}")
        if not _agree(one, other, ["units"]):
            raise _difference(path, pieces[0], piece, "units")
        if not _agree(one, other, ["GRIB_stepType"]):  # such as a mean and an instant
            raise _difference(path, pieces[0], piece, "GRIB_stepType")
        if {dim, *pointer_words(one.attrs)} != {dim, *pointer_words(other.attrs)}:
            raise _difference(path, pieces[0], piece, "coordinates or other CF references")
    if any(part.dtype != parts[0].dtype or not _agree(parts[0], part, _PACKING) for part in parts):
        variables = [cf.decoded(xr.DataArray(decoded(part))).variable for part in parts]
        dtype = np.result_type(*(variable.dtype for variable in variables))
        attrs = {k: v for k, v in parts[0].attrs.items() if k not in _PACKING + _RANGES}
        parts = [
            replace(
                piece.stored, dtype=dtype, attrs=attrs, values=Reader(variable, dtype, piece.source)
            )
            for piece, variable in zip(pieces, variables, strict=True)
        ]
    edges = (0, *accumulate(part.sizes[dim] for part in parts))
    values = _Concatenated(tuple(part.values for part in parts), edges, parts[0].dims.index(dim))
    return replace(
        parts[0],
        shape=tuple((parts[0].sizes | {dim: edges[-1]}).values()),
        attrs={key: value for key, value in parts[0].attrs.items() if key != "actual_range"},
        values=values if edges[-1] else parts[0].values,
    )


def _agree(first: Stored, second: Stored, keys: Sequence[str]) -> bool:
    """Whether two variables have the same attributes of these names."""
    return all(_equal(first.attrs.get(key), second.attrs.get(key)) for key in keys)


def _equal(first: Any, second: Any) -> bool:
    """Whether two values or arrays are equal, counting NaN as equal to itself."""
    first, second = np.asarray(first), np.asarray(second)
    return np.array_equal(first, second, equal_nan={first.dtype.kind, second.dtype.kind} <= {*"fc"})


def _check_same(path: str, first: _Piece, second: _Piece) -> None:
    """Refuse a variable that differs between two inputs."""
    one, other = first.stored, second.stored
    stated = {"units"} & one.attrs.keys() & other.attrs.keys()  # xarray drops those of bounds
    if (one.dims, one.shape) != (other.dims, other.shape):
        raise _difference(path, first, second, f"sizes, {one.sizes} and {other.sizes}")
    if "grid_mapping_name" in one.attrs | other.attrs:  # its value means nothing
        if not _agree(one, other, list(one.attrs | other.attrs)):
            raise _difference(path, first, second, "attributes")
    elif not _agree(one, other, ["scale_factor", "add_offset", *stated]):
        raise _difference(path, first, second, "units or packing")
    elif not all(_equal(one.values[index], other.values[index]) for index in blocks(one)):
        raise _difference(path, first, second, "values")


def _difference(path: str, first: _Piece, second: _Piece, what: str) -> click.ClickException:
    """The refusal of two inputs in which the variable at `path` has different `what`."""
    rule = (
        "inputs must share their grid and all else that does not lie along time; treat each by "
        "itself, or give the files of two staggered components alone, without --var"
    )
    if not first.times.size and (bare := [d for d in first.stored.dims if d.lower() in _TIMES]):
        rule = f"{bare[0]!r} has no times to join them by; give it some, or treat each by itself"
    return click.ClickException(
        f"'{first.source}' and '{second.source}' differ in {path[1:]!r} (in its {what}), but "
        f"{rule}."
    )


def _groups(inputs: Sequence[Contents], lengths: dict[str, int]) -> dict[str, Group]:
    """Each group, with the attributes that it has first; `lengths` are those of the time axes."""
    groups: dict[str, Group] = {}
    origins: dict[str, tuple[Path, int]] = {}
    for contents in inputs:
        for path, group in contents.groups.items():
            first = groups.setdefault(path, replace(group, sizes={}))
            sizes = dict(group.sizes)
            for member in contents.members(path):
                sizes |= contents.variables[member].sizes
            for dim, own_size in sizes.items():
                size = lengths.get(_dimension(contents, path, dim), own_size)
                place = posixpath.join(path, dim)
                origin, known = origins.setdefault(place, (contents.source, size))
                if known != size:
                    raise click.ClickException(
                        f"'{origin}' and '{contents.source}' differ in the length of {dim!r}, "
                        f"{known} and {size}, but inputs must share their grid; treat each by "
                        "itself."
                    )
                if dim in group.sizes:
                    first.sizes[dim] = size
    return groups
