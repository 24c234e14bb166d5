"""The name, units and provenance of a result."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._units import compose_units
from .cf import is_grid_mapping
from .coordinates import attribute
from .field import Target
from .healpix import HEADER_KEYS

#: Attributes that place a field on its grid, and so hold for any map made from it.
_PLACING = (
    "grid_mapping",
    "cell_measures",
    "CDI_grid_type",
    "mesh",
    "location",
    "sphwave_ordering",
)
#: Attributes that describe the stored numbers, and so hold for no result.
_STALE = re.compile(
    r"(valid|actual|unpacked)_.*|(min|max)_value|precision|least_signif.*|sphwave_.*"
)


def title(data: xr.DataArray) -> str:
    """What the field is called in prose."""
    name = str(data.attrs.get("long_name", "")).strip()
    return name or str(data.name or "the field").strip()


def with_attrs(data: xr.DataArray, attrs: Mapping[str, Any]) -> xr.DataArray:
    """`data` with only these attributes. xarray's ``drop_attrs`` would copy the values."""
    result = data.copy(deep=False)
    result.attrs = dict(attrs)
    return result


def describe(
    result: xr.DataArray,
    source: xr.DataArray,
    long_name: str,
    *,
    power: int = 1,
    metres: int = 0,
    same_quantity: bool = False,
    **record: Any,
) -> xr.DataArray:
    """Set the attributes of `result`, which was made from `source`, and return it.

    Its units are those of `source` to the `power`, times so many `metres`. If it is the
    `same_quantity`, it keeps the other attributes too. Each item of `record` becomes
    ``sphwave_<name>``.
    """
    is_map = set(source.dims) - {"scale"} <= set(result.dims)
    attrs = {
        name: value
        for name, value in source.attrs.items()
        if (is_map and name in _PLACING) or (same_quantity and not _STALE.fullmatch(str(name)))
    }
    attrs["long_name"] = long_name
    if "sphwave_radius" in source.attrs:
        record = {"radius": source.attrs["sphwave_radius"]} | record
    if "cell_methods" in source.attrs:
        attrs["cell_methods"] = source.attrs["cell_methods"]
    if "units" in source.attrs:
        attrs["units"] = compose_units(str(source.attrs["units"]), power, metres)
    result.attrs = attrs | {f"sphwave_{key}": value for key, value in record.items()} | result.attrs
    result.encoding = {
        key: source.encoding[key] for key in _PLACING if is_map and key in source.encoding
    }
    return result


def describe_moved(
    result: xr.DataArray, source: xr.DataArray, target: Target, **record: Any
) -> xr.DataArray:
    """`describe` for the same quantity on a `target`, to which nothing that placed it applies."""
    dropped = (*_PLACING, "coordinates", "ancillary_variables")
    bare = xr.DataArray(
        name=source.name,
        attrs={
            key: value
            for key, value in source.attrs.items()
            if key not in dropped and key not in HEADER_KEYS and not str(key).startswith("GRIB_")
        },
    )
    result = describe(result, bare, title(source), same_quantity=True, **record)
    if {"x", "y"} & {*attribute(source.variable, "standard_name").split("_")}:
        del result.attrs["standard_name"]  # it would mean the axes of the new grid
    result.attrs.update(target.attrs)
    mappings = [name for name in result.coords if is_grid_mapping(result, name)]
    return result.assign_attrs(grid_mapping=mappings[0]) if mappings else result
