"""The CF conventions: packed and missing values, and which variables are fields."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from .coordinates import LATITUDE, LONGITUDE, could_be_angle
from .healpix import describes_healpix
from .options import Options

_MARKERS = ("_FillValue", "missing_value")
_SCALING = ("scale_factor", "add_offset", "_Unsigned")
_BOUNDS = re.compile(r"(.+)_(bnds|bounds|vertices)")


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


def candidates(dataset: xr.Dataset, options: Options) -> dict[Hashable, xr.DataArray]:
    """The numeric variables that do not describe the grid, with those that do as coordinates."""
    variables = dataset.data_vars.variables
    placing = {name for name in variables if _gives_position(name, variables[name], options)}
    cells = _describing_cells(dataset, placing)
    placed = dataset.set_coords([name for name in variables if name in placing - cells])
    return {
        name: placed[name]
        for name, variable in variables.items()
        if name not in placing | cells and variable.dtype.kind in "iufc"
    }


def _gives_position(name: Hashable, variable: xr.Variable, options: Options) -> bool:
    """Whether a variable is a latitude, a longitude or a HEALPix grid mapping."""
    if name in (options.get("lat"), options.get("lon")) or describes_healpix(variable):
        return True
    is_axis = LATITUDE.claims(name, variable) or LONGITUDE.claims(name, variable)
    return is_axis and could_be_angle(variable)


def _describing_cells(dataset: xr.Dataset, placing: set[Hashable]) -> set[Hashable]:
    """The names of the bounds and the areas of cells."""
    names: set[Hashable] = set()
    for name, variable in dataset.variables.items():
        metadata = variable.encoding | variable.attrs
        names.update(f"{metadata.get('bounds', '')} {metadata.get('cell_measures', '')}".split())
        if (match := _BOUNDS.fullmatch(str(name))) and match[1] in {*dataset.coords, *placing}:
            names.add(name)
    return names


def positions_from_above(node: xr.DataTree, options: Options) -> dict[Hashable, xr.Variable]:
    """The positions and grid mappings in parent groups; xarray passes down only indexes."""
    own = node.dataset
    return {
        name: variable
        for parent in reversed(node.parents)
        for name, variable in parent.dataset.variables.items()
        if name not in own.variables
        and set(variable.dims) <= set(own.dims)
        and _gives_position(name, variable, options)
    }
