"""The CF conventions: packed and missing values, and which variables are fields."""

import posixpath
import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .healpix import HEADER_KEYS, describes_healpix
from .masks import is_mask
from .meshes import mesh_variables
from .models import describes_cells, lengths_among
from .positions import POSITIONS, Hints, could_be_angle, heirs, position_names
from .projections import is_mapping, text_of, wkt_of

_MARKERS = ("_FillValue", "missing_value")
_SCALING = ("scale_factor", "add_offset", "_Unsigned")
#: The attributes of CF 1.13 and UGRID that name other variables. Some are lists of names; in the
#: others each name follows a term and a colon, as in ``"area: cell_area"``.
_POINTERS = re.compile(
    r"aggregated_data|ancillary_variables|bounds|bounds_tie_points|cell_measures|climatology"
    r"|coordinate_interpolation|formula_terms|geometry|grid_mapping|interior_ring"
    r"|interpolation_parameters|location_index_set|mesh|node_count|nodes|part_node_count"
    r"|quantization|tie_point_mapping|volume_shape_type"
    r"|((node|edge|face|volume)_)?coordinates|\w+_connectivity"
)
#: In these, what comes before a colon is a variable too.
_NAMES_BEFORE_COLONS = ("grid_mapping", "coordinate_interpolation")
_BOUNDS = re.compile(r"(.+)_(bnds|bounds|vertices)")
#: Attributes that place a field on its grid, and so hold for any map made from it.
PLACING = (
    "grid_mapping",
    "cell_measures",
    "CDI_grid_type",
    "mesh",
    "location",
    "sphwave_ordering",
    POSITIONS,
)
#: Attributes that describe the stored numbers, and so hold for no result.
STALE = re.compile(
    r"(valid|actual|unpacked)_.*|(min|max)_value|precision|least_signif.*|sphwave_.*"
)


def decoded(data: xr.DataArray) -> xr.DataArray:
    """Apply packing and fill values that are still attributes, as after ``decode_cf=False``.

    No values are read.
    """
    attrs = data.attrs | _overlooked_markers(data)
    if attrs.keys().isdisjoint(_MARKERS + _SCALING):
        return data
    raw = data.variable.to_base_variable()
    raw.attrs = attrs
    raw.encoding = {key: value for key, value in raw.encoding.items() if key not in attrs}
    result = xr.decode_cf(
        xr.Dataset({"field": raw}), decode_times=False, decode_timedelta=False, decode_coords=False
    )
    return xr.DataArray(result["field"].variable, coords=data.coords, name=data.name)


def _overlooked_markers(data: xr.DataArray) -> dict[str, np.float32]:
    """Markers such as a double-precision 1e20, which no single-precision value equals."""
    stated = data.encoding | data.attrs
    if (data.dtype.kind, data.dtype.itemsize) != ("f", 4) or data.encoding.keys() & _SCALING:
        return {}
    return {
        key: np.float32(value)
        for key in _MARKERS
        if isinstance(value := stated.get(key), float)
        and abs(value) < float(np.finfo(np.float32).max)
        and float(np.float32(value)) != value
    }


def pointers(variable: xr.Variable) -> list[str]:
    """The names, or paths, of the variables that the CF attributes of `variable` point to."""
    names = []
    for key, value in (variable.encoding | variable.attrs).items():
        if isinstance(value, str | list | tuple) and _POINTERS.fullmatch(str(key)):
            for word in re.findall(r"[^\s:]+(?:\s*:)?", text_of(value)):
                if not word.endswith(":") or key in _NAMES_BEFORE_COLONS:
                    names.append(word.rstrip(": "))
    return names


def companions(dataset: xr.Dataset, variables: Iterable[xr.Variable]) -> set[Hashable]:
    """The variables of `dataset` that these point to, directly or through others."""
    found: set[Hashable] = set()
    waiting = list(variables)
    while waiting:
        for path in pointers(waiting.pop()):
            name = posixpath.basename(path)
            if name in dataset.variables and name not in found:
                found.add(name)
                waiting.append(dataset.variables[name])
    return found


def candidates(
    dataset: xr.Dataset,
    hints: Hints,
    reserved: Collection[Hashable] = (),
    released: Collection[Hashable] = (),
) -> dict[Hashable, xr.DataArray]:
    """The variables that may be fields, each with the positions and grid mappings that it needs.

    They are the numeric ones that do not describe the grid or another variable. `reserved` are
    the names of those that describe a variable of another group; those `released` count
    although they describe another.
    """
    placing = _placing(dataset, hints)
    bounds = _bounds(dataset, placing)
    describing = placing | bounds | (_pointed_to(dataset) | set(reserved)) - set(released)
    describing |= mesh_variables(dataset) | {*filter(describes_cells, dataset.variables)}
    of_model = {name for name, each in dataset.variables.items() if is_mask(name, each)}
    of_model |= lengths_among(dataset.variables)
    if dataset.data_vars.keys() - describing - of_model:  # by themselves they are what is meant
        describing |= of_model
    positions = [name for name in dataset.data_vars if name in placing - bounds]
    placed = dataset.set_coords(positions) if positions else dataset
    # ICON stores a grid mapping along a dimension of its own, where no field would see it.
    hidden = {
        name: variable.to_base_variable().squeeze()
        for name, variable in dataset.variables.items()
        if is_mapping(variable) and variable.ndim and variable.size == 1
    }
    header = {key: value for key, value in dataset.attrs.items() if key in HEADER_KEYS}
    fields = {}
    for name, field in placed.data_vars.items():
        if name not in describing and field.dtype.kind in "iufc" and "cf_role" not in field.attrs:
            if mappings := {key: value for key, value in hidden.items() if key not in field.coords}:
                field = field.assign_coords(mappings)
            fields[name] = field.assign_attrs(header | field.attrs) if header else field
    return fields


def is_grid_mapping(data: xr.DataArray | xr.Dataset, name: Hashable) -> bool:
    """Whether a variable or a coordinate of `data` is a grid mapping."""
    return is_mapping(data[name].variable) or hasattr(data.xindexes.get(name), "crs")


def describes_points(key: Hashable) -> bool:
    """Whether an attribute of a field holds only for the points on which it lies."""
    is_listed = key in (*PLACING, *HEADER_KEYS, "coordinates", "ancillary_variables")
    return is_listed or str(key).startswith("GRIB_")


def formula_terms(dataset: xr.Dataset) -> set[Hashable]:
    """The variables from which a vertical coordinate is computed, such as the surface pressure."""
    terms = (
        str((each.encoding | each.attrs).get("formula_terms", ""))
        for each in dataset.variables.values()
    )
    return {word for text in terms for word in re.split(r"\s*\w+:\s*|\s+", text) if word}


def radius_in(mapping: Mapping[str, Any]) -> float | None:
    """The radius in metres that a grid mapping gives, if it does."""
    radius = mapping.get("earth_radius", mapping.get("semi_major_axis"))
    text = wkt_of(mapping)
    if radius is None and (
        match := re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",\s*([\d.]+)', text)
    ):
        radius = match[1]
    try:
        return float(np.ravel(radius)[0])
    except (TypeError, ValueError, IndexError):
        return None


def _placing(dataset: xr.Dataset, hints: Hints) -> set[Hashable]:
    """The names of the latitudes, the longitudes and the grid mappings."""
    given = hints.get("lat"), hints.get("lon")
    positions = position_names(dataset.variables) - heirs(dataset.variables, dataset.coords)
    return {
        name
        for name, variable in dataset.variables.items()
        if name in given
        or is_mapping(variable)
        or describes_healpix(variable)
        or (name in positions and could_be_angle(variable))
    }


def _bounds(dataset: xr.Dataset, placing: set[Hashable]) -> set[Hashable]:
    """The names of the bounds of cells, whether an attribute says so or only their name."""
    names: set[Hashable] = set()
    for name, variable in dataset.variables.items():
        names.add(str((variable.encoding | variable.attrs).get("bounds")))
        if (match := _BOUNDS.fullmatch(str(name))) and match[1] in {*dataset.coords, *placing}:
            names.add(name)
    return names


def _pointed_to(dataset: xr.Dataset) -> set[Hashable]:
    """The names that another variable points to. Two that point to each other are equals."""
    pairs = {
        (str(name), target)
        for name, variable in dataset.variables.items()
        for target in pointers(variable)
    }
    return {target for name, target in pairs if (target, name) not in pairs}


def pointed_to_across_groups(tree: xr.DataTree) -> dict[str, set[Hashable]]:
    """By the path of each group, the names of its variables that any group points to.

    CF looks for a plain name in the pointer's own group, and then in each one above it.
    """
    nodes = {node.path: node for node in tree.root.subtree}
    found: dict[str, set[Hashable]] = {path: set() for path in nodes}
    for node in nodes.values():
        for path in (path for each in node.dataset.variables.values() for path in pointers(each)):
            folder, name = posixpath.split(path)
            if folder:
                groups = [posixpath.normpath(posixpath.join(node.path, folder))]
            elif name not in node.dataset.variables:
                groups = [parent.path for parent in node.parents]
            else:
                continue
            for group in groups:
                if group in nodes and name in nodes[group].dataset.variables:
                    found[group].add(name)
                    break
    return found


def positions_from_above(node: xr.DataTree, hints: Hints) -> dict[Hashable, xr.Variable]:
    """The positions and grid mappings in parent groups; xarray passes down only indexes."""
    own, found = node.dataset, {}
    for parent in reversed(node.parents):
        for name in _placing(parent.dataset, hints) - own.variables.keys():
            variable = parent.dataset.variables[name]
            if set(variable.dims) <= set(own.dims):
                found[name] = variable
            elif variable.size == 1:
                found[name] = variable.squeeze()
    return found
