"""The contents of the output: the library's results, among variables that are copied."""

import posixpath
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import click
import numpy as np
import xarray as xr

from .._conventions.cf import candidates
from .._conventions.healpix import describes_healpix
from .._conventions.meshes import mesh_variables
from .._conventions.positions import POSITIONS, position_names
from .._conventions.projections import wkt_of
from .._xarray.call import Call, Options
from .._xarray.datasets import find_fields
from .._xarray.scales import SCALE_COORDS
from .contents import UNREADABLE, Contents, Group, Stored, is_within, pointer_words
from .messages import command_line
from .views import listed_coordinates, visible_paths


def output_contents(
    given: Contents,
    top: str,
    views: Mapping[str, xr.Dataset],
    results: Mapping[str, xr.Dataset],
    settings: Collection[str],
    options: Options,
    copies_all: bool,
    moves: bool,
    dtype: str | None,
) -> Contents:
    """What to write, once the library has made `results` of the `views` of some groups.

    The group `top` of the input `given` becomes the root. Everything in it is kept if
    `copies_all`; otherwise only the results, the variables that options name as `settings`, and
    what those need. If the library `moves` the fields to other points, what lay on the old ones is
    dropped. The results are stored in the precision of `dtype`, if that is given.
    """
    displaced: set[str] = set()
    if moves:
        given, displaced = _without_old_points(given, views, options)
    merged = Contents(dict(given.groups), dict(given.variables))
    kept = {path for path in given.variables if copies_all and is_within(path, top)}
    for group, result in results.items():
        view, paths = views[group], visible_paths(given, group)
        spent = _spent_coordinates(view, result) | displaced
        kept -= {posixpath.join(group, name) for name in spent}
        new = _new_variables(view, result, spent, displaced, dtype)
        for name, stored in new.items():
            paths[name] = posixpath.join(group, name)
            merged.variables[paths[name]] = stored
        named = {target for path in paths.values() for target in merged.pointed_to(path)}
        claimed = {name for name, path in paths.items() if path in named}
        placing = _placing(view, new, claimed, options) & result.variables.keys()
        needed = {*new, *settings, *(placing | mesh_variables(view)) - spent}
        kept |= {paths[name] for name in paths if name in needed}
        added = {str(d): n for d, n in result.sizes.items() if d not in view.dims or d in displaced}
        merged.groups[group] = replace(given.groups[group], sizes=given.groups[group].sizes | added)

    output = merged.extract(top, merged.with_companions(kept), given.groups if copies_all else ())
    idle = _dimensions(given) - _dimensions(output)
    for path, each in output.groups.items():
        output.groups[path] = _pruned(each, path, idle, given, output)
    root = output.groups["/"]
    output.groups["/"] = replace(root, attrs=root.attrs | {"history": _history(root.attrs)})
    _check_readable(output, given.unreadable, copies_all)
    return output


def _without_old_points(
    given: Contents, views: Mapping[str, xr.Dataset], options: Options
) -> tuple[Contents, set[str]]:
    """`given` without the fields' horizontal dimensions and grid mappings; and what goes."""
    fields = [find_fields(view, Call(options)) for view in views.values()]
    dims = {str(dim) for each in fields for field in each.values() for dim in field.horizontal}
    gone = {
        path
        for path, stored in given.variables.items()
        if dims & set(stored.dims)
        or (not stored.dims and wkt_of(stored.attrs))
        or "grid_mapping_name" in stored.attrs
        or describes_healpix(xr.Variable((), 0, stored.attrs))
    }
    groups = {
        path: replace(group, sizes={k: v for k, v in group.sizes.items() if k not in dims})
        for path, group in given.groups.items()
    }
    variables = {path: stored for path, stored in given.variables.items() if path not in gone}
    names = dims | {posixpath.basename(path) for path in gone}
    return replace(given, groups=groups, variables=variables), names


def _spent_coordinates(view: xr.Dataset, result: xr.Dataset) -> set[str]:
    """The names of the coordinates of a wavelet transform, if the library has inverted it."""
    spent: set[str] = set()
    for name in result.data_vars.keys() & view.data_vars.keys():
        if "scale" in view[name].coords and "scale" not in result[name].coords:
            lost = view[name].coords.keys() - result[name].coords.keys()
            spent |= {*SCALE_COORDS, *map(str, lost)}
    return spent


def _new_variables(
    view: xr.Dataset, result: xr.Dataset, spent: set[str], displaced: set[str], dtype: str | None
) -> dict[str, Stored]:
    """The variables of `result` that the library did not pass through from `view`."""
    names = [name for name in result.variables if name in displaced or _is_new(name, view, result)]
    new = {}
    for name in names:
        variable = result.variables[name]
        attrs = dict(variable.attrs)
        if attrs.get("bounds") not in result.variables:  # those of another file's grid stay there
            attrs.pop("bounds", None)
        if variable.dtype.kind == "f":
            attrs["_FillValue"] = np.nan
        if name in result.data_vars:
            if words := _coordinates_to_list(name, view, result, names, spent):
                attrs["coordinates"] = " ".join(dict.fromkeys(words))
            if dtype and variable.dtype.kind in "fc":
                is_complex = variable.dtype.kind == "c"
                variable = variable.astype(np.result_type(dtype, "c8") if is_complex else dtype)
        dims = tuple(map(str, variable.dims))
        new[str(name)] = Stored(dims, variable.shape, variable.dtype, attrs, variable.data)
    return new


def _coordinates_to_list(
    name: Hashable, view: xr.Dataset, result: xr.Dataset, new: list[Hashable], spent: set[str]
) -> list[str]:
    """The words of the attribute ``coordinates`` of one variable of `result`."""
    variable = result.variables[name]
    coords = [n for n in result[name].coords if n not in result.dims]
    if own := variable.attrs.get(POSITIONS):  # staggered results each have their own positions
        others = position_names(result.coords.variables) - {*own.split()}
        return [str(n) for n in coords if n not in others]
    # In a Dataset every variable has every scalar coordinate; the input says which hold.
    source = variable if "coordinates" in variable.encoding else view.get(name, variable)
    words = [word for word in listed_coordinates(source.encoding) if word not in spent]
    # A spectrum has lost the dimensions along which some of them lie.
    words = [w for w in words if w not in view or {*view[w].dims} <= {*variable.dims}]
    return words + [str(n) for n in coords if n in new]


def _is_new(name: Hashable, view: xr.Dataset, result: xr.Dataset) -> bool:
    """Whether the library made the variable `name` of `result`. No field is read to tell."""
    if name not in view.variables:
        return True
    before, after = view.variables[name], result.variables[name]
    if after.chunks:
        return not before.chunks or before.data.name != after.data.name
    return name in SCALE_COORDS and name in result.coords and not before.equals(after)


def _placing(
    view: xr.Dataset, new: Mapping[str, Stored], claimed: Collection[str], options: Options
) -> set[Hashable]:
    """The coordinates and grid mappings that the `new` variables have without naming them.

    A scalar that is `claimed` by attributes, as a height is, belongs only to those that name it.
    """
    dims = {dim for stored in new.values() for dim in stored.dims}
    return {
        name
        for source in candidates(view, options).values()
        for name, coordinate in source.coords.items()
        if set(coordinate.dims) <= dims
        if name not in claimed or coordinate.ndim or describes_healpix(coordinate.variable)
    }


def _dimensions(contents: Contents) -> set[str]:
    """The names of the dimensions that some variable has."""
    return {dim for variable in contents.variables.values() for dim in variable.dims}


def _pruned(group: Group, path: str, idle: set[str], given: Contents, output: Contents) -> Group:
    """The `group` at `path` without the `idle` dimensions, and listing no dropped coordinate."""
    attrs, words = dict(group.attrs), listed_coordinates(group.attrs)
    known = {posixpath.basename(each) for each in given.variables}
    left = [word for word in words if word not in known or output.find(path, word)]
    if left != words:
        attrs["coordinates"] = " ".join(left)
    sizes = {dim: size for dim, size in group.sizes.items() if dim not in idle}
    return replace(group, attrs=attrs, sizes=sizes)


def _history(attrs: Mapping[str, Any]) -> str | bytes:
    """The output's ``history``: the time and the command line, above any history in `attrs`."""
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {command_line()}"
    earlier = attrs.get("history", "")
    if isinstance(earlier, bytes):
        return line.encode() + b"\n" + earlier
    entries = earlier if isinstance(earlier, list | np.ndarray) else [earlier]
    return "\n".join([line, *(str(entry) for entry in entries if str(entry))])


def _check_readable(output: Contents, variables: Collection[str], copies_all: bool) -> None:
    """Refuse an `output` that needs one of the unreadable `variables`, or such an attribute."""
    words = [word for each in output.variables.values() for word in pointer_words(each.attrs)]
    named = {posixpath.basename(word) for word in words}
    lost = [f"variable {name!r}" for name in variables if copies_all or name in named]
    for path, owner in (output.groups | output.variables).items():
        lost += [f"attribute {k!r} of {path!r}" for k, v in owner.attrs.items() if v is UNREADABLE]
    if lost:
        raise click.ClickException(
            f"The {lost[0]} has a type that netCDF4 for Python cannot read, so it cannot be "
            "copied; delete it from the input, or take other variables with --var."
        )
