"""Winds and their parts in a Dataset: reading them as fields, and what results are called."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from .._conventions.cf import candidates
from .._conventions.winds import HALVES, STANDARD_NAMES, find_components, find_parts, medium_of
from .._engines.staggered import point_of
from .._errors import ContainerError, GridError, InputWarning, SphwaveError
from .._units import compose_units, length_power, speed_of
from .call import Call
from .faces import labels_on
from .field import Field
from .labels import describe, title, with_attrs
from .vectors import as_vector

#: For each part: its long name for a velocity and for any other vector, and its power of length
#: beside that of the components.
_PARTS = {
    "vorticity": ("relative vorticity", "vertical component of the curl", -1),
    "divergence": ("horizontal divergence", "horizontal divergence", -1),
    "streamfunction": ("streamfunction", "streamfunction", 1),
    "velocity_potential": ("velocity potential", "potential of the divergent part", 1),
    "absolute_vorticity": ("absolute vorticity", "absolute vorticity", -1),
    "rossby_wave_source": ("Rossby wave source", "Rossby wave source", -2),
} | {
    f"{axis}_{kind}": (f"{direction} {kind} {{}}", f"{direction} {kind} part", 0)
    for axis, direction in (("u", "eastward"), ("v", "northward"))
    for kind in ("rotational", "divergent", "residual")
}
_OF_QUANTITY = "units", "standard_name", "long_name"
#: The parts that need the rotation of the body, and those from which each is made.
ROTATING = {
    "absolute_vorticity": ["vorticity"],
    "rossby_wave_source": ["vorticity", "divergence", "u_divergent", "v_divergent"],
}


def read_wind(dataset: xr.Dataset, u: str | None, v: str | None, call: Call) -> Field:
    """The vector whose components the caller named, or else the likely ones."""
    variables = _variables(dataset, call)
    found = find_components(variables, u, v)
    east, north = (Field.read(each, call, dataset, alone=False) for each in found)
    wind = as_vector(east, north)
    call.check_hints_are_used()
    return replace(wind, name=f"The wind ({east.name}, {north.name})")


def read_parts(dataset: xr.Dataset, call: Call) -> dict[str, Field]:
    """The fields from which a wind is composed, by their names in `WIND_FIELDS`."""
    variables, radius = _variables(dataset, call), call.choice.radius
    parts = find_parts(variables)
    if len(parts) == 1:
        ((part, only),), (absent,) = parts.items(), [h for h in HALVES if not parts.keys() & {*h}]
        others = [
            n
            for n, each in variables.items()
            if n not in (only.name, *_PARTS) and each.dims == only.dims
        ]
        if others:
            call.warnings.add(
                InputWarning,
                f"Only the {part} was found, so the {absent[0]} is taken as 0",
                f"If one of {others} is the {' or '.join(absent)}, rename it so; if not, select "
                f"[[{only.name!r}]].",
            )
    if len({frozenset(each.dims) for each in parts.values()}) > 1:
        listed_dims = {each.name: each.dims for each in parts.values()}
        raise GridError(f"The parts have the dimensions {listed_dims}, but must have the same.")
    units = {
        compose_units(str(each.attrs["units"]), metres=length_power(radius, -_PARTS[part][2]))
        for part, each in parts.items()
        if "units" in each.attrs
    }
    if len(units) > 1:
        raise SphwaveError(f"The parts give winds in {sorted(units)}; convert them to the same.")
    return {name: Field.read(each, call, dataset) for name, each in parts.items()}


def _variables(dataset: xr.Dataset, call: Call) -> dict[Hashable, xr.DataArray]:
    """The variables of the caller's Dataset that may be fields."""
    call.refuse_quantity()
    if not isinstance(dataset, xr.Dataset):
        raise ContainerError(
            f"A wind needs a Dataset with u and v, not a {type(dataset).__name__}; pass "
            "xr.Dataset({'u': u, 'v': v})."
        )
    return candidates(dataset, call.options)


def with_wind_units(u: xr.DataArray) -> xr.DataArray:
    """A component with its `_wind_units`."""
    return u.assign_attrs(units=units) if (units := _wind_units(u)) else u


def _wind_units(u: xr.DataArray) -> str:
    """Its speed spelt as usual, if any; m/s if it is a wind or a current without units."""
    speed = speed_of(str(u.attrs.get("units", "m s-1" if medium_of(u) else "")))
    return speed[0] if speed else ""


def describe_part(
    result: xr.DataArray, name: str, wind: Field, radius: float, record: dict[str, Any]
) -> xr.DataArray:
    """Label the part `name` of a `wind`."""
    u, medium, (of_velocity, of_other, metres) = wind.data, medium_of(wind.data), _PARTS[name]
    if wind.arrangement:
        labels = labels_on(wind, point_of(name))
        u = labels.assign_attrs({key: u.attrs[key] for key in _OF_QUANTITY if key in u.attrs})
        u.name = wind.data.name
        metres -= bool(metres) and wind.arrangement.grid.staggering.holds_fluxes
        of_velocity, of_other = (
            re.sub("^(east|north)ward (.*)", rf"\2 along {'xy'[name[0] == 'v']}", each)
            for each in (of_velocity, of_other)
        )
    is_velocity = medium or speed_of(str(u.attrs.get("units", "")))
    power = 2 if name == "rossby_wave_source" else 1
    own = {key: value for key, value in result.attrs.items() if key.startswith("sphwave_")}
    result = describe(
        result if len(own) == len(result.attrs) else with_attrs(result, own),
        u,
        of_velocity.format(medium or "part") if is_velocity else of_other,
        power=power,
        metres=length_power(radius, metres),
        **record,
    )
    if (metres or "units" not in u.attrs) and (units := _wind_units(u)):
        result.attrs["units"] = compose_units(units, power, length_power(radius, metres))
    standard_name = STANDARD_NAMES.get(medium, {}).get(name)
    if standard_name and radius != 1:  # on the unit sphere its units would not fit
        result.attrs["standard_name"] = standard_name
    return result


def describe_wind(
    wind: Sequence[xr.DataArray],
    part: str,
    source: xr.DataArray,
    radius: float,
    record: dict[str, Any],
) -> dict[Hashable, xr.DataArray]:
    """Label ``u`` and ``v``, which were composed from `source`, the `part` of a wind."""
    metres = length_power(radius, -_PARTS[part][2])
    results: dict[Hashable, xr.DataArray] = {}
    is_wind = source.attrs.get("standard_name") == STANDARD_NAMES["wind"][part] and radius != 1
    for axis, direction, each in zip("uv", ("eastward", "northward"), wind, strict=True):
        long_name = f"{direction} wind" if is_wind else f"{direction} flow from {title(source)}"
        result = describe(each, source, long_name, metres=metres, **record)
        results[axis] = (
            result.assign_attrs(standard_name=f"{direction}_wind") if is_wind else result
        )
    return results
