"""The name, units and provenance of a result."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._conventions.cf import PLACING, STALE, describes_points, is_grid_mapping
from .._conventions.positions import DEGREE, POSITIONS, attribute
from .._units import compose_units, divide_units, multiply_units
from .field import Target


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
        if (is_map and name in PLACING) or (same_quantity and not STALE.fullmatch(str(name)))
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
        key: source.encoding[key] for key in PLACING if is_map and key in source.encoding
    }
    if POSITIONS in result.attrs:  # or a file would list all the tables on its dimensions
        result.encoding["coordinates"] = result.attrs[POSITIONS]
    return result


def describe_moved(
    result: xr.DataArray, source: xr.DataArray, target: Target, **record: Any
) -> xr.DataArray:
    """`describe` for the same quantity on a `target`, to which nothing that placed it applies."""
    attrs = {key: value for key, value in source.attrs.items() if not describes_points(key)}
    bare = xr.DataArray(name=source.name, attrs=attrs)
    result = describe(result, bare, title(source), same_quantity=True, **record)
    if {"x", "y"} & {*attribute(source.variable, "standard_name").split("_")}:
        del result.attrs["standard_name"]  # it would mean the axes of the new grid
    result.attrs.update(target.attrs)
    mappings = [name for name in result.coords if is_grid_mapping(result, name)]
    return result.assign_attrs(grid_mapping=mappings[0]) if mappings else result


def with_degrees(result: xr.DataArray) -> xr.DataArray:
    """With the coordinate of its dimension ``degree``, which runs from 0."""
    degrees = np.arange(result.sizes["degree"])
    return result.assign_coords(degree=("degree", degrees, DEGREE))


def compare(
    f: xr.DataArray,
    g: xr.DataArray,
    power: xr.DataArray,
    other_power: xr.DataArray,
    cross_power: xr.DataArray,
    likeness: Literal["correlation", "coherence"],
    **record: Any,
) -> xr.Dataset:
    """The three powers of `f` and `g` with their admittance, and their correlation or its square.

    A ratio is NaN where a power that it divides by is zero.
    """
    admittance = cross_power / other_power.where(other_power > 0)
    ratio = cross_power / power.where(power > 0) ** 0.5 / other_power.where(other_power > 0) ** 0.5
    if likeness == "coherence":
        ratio = (abs(ratio) ** 2).clip(max=1)
    pair = f"{title(f)} and {title(g)}"
    units: dict[str, str] = {likeness: "1"}
    if "units" in f.attrs and "units" in g.attrs:
        of_f, of_g = str(f.attrs["units"]), str(g.attrs["units"])
        units |= {"cross_power": multiply_units(of_f, of_g), "admittance": divide_units(of_f, of_g)}

    variables = {
        "power": describe(_bare(power), f, f"power of {title(f)}", power=2, **record),
        "other_power": describe(_bare(other_power), g, f"power of {title(g)}", power=2, **record),
    }
    for name, values in ("cross_power", cross_power), (likeness, ratio), ("admittance", admittance):
        result = describe(_bare(values), f, f"{name.replace('_', ' ')} of {pair}", **record)
        result.attrs.pop("units", None)
        variables[name] = result.assign_attrs(units=units[name]) if name in units else result
    return xr.Dataset({name: each.variable for name, each in variables.items()}, cross_power.coords)


def _bare(values: xr.DataArray) -> xr.DataArray:
    """Without the attributes that arithmetic has carried along."""
    return values.drop_attrs(deep=False)
