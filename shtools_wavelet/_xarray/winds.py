"""Winds and their parts in a Dataset: which variables they are, and what results are called."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from .._errors import CallWarnings, GridError, SphwaveError
from .._units import compose_units, converted, is_speed, length_power
from .attributes import describe, title, with_attrs
from .cf import candidates
from .coordinates import attribute
from .datasets import options_for
from .field import Field
from .options import Options, check_options
from .vectors import find_pairs

Variables = Mapping[Hashable, xr.DataArray]

#: For each medium and component: its CF standard names, and what files call it.
_COMPONENTS: dict[str, dict[str, tuple[str, ...]]] = {
    "wind": {
        "u": ("eastward_wind", "u", "ua", "uwnd", "ugrd", "u10", "uas", "u_component_of_wind"),
        "v": ("northward_wind", "v", "va", "vwnd", "vgrd", "v10", "vas", "v_component_of_wind"),
    },
    "current": {
        "u": ("eastward_sea_water_velocity", "sea_water_x_velocity", "uo", "uvel"),
        "v": ("northward_sea_water_velocity", "sea_water_y_velocity", "vo", "vvel"),
    },
}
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
#: The parts that need the rotation of the body, and those from which each is made.
ROTATING = {
    "absolute_vorticity": ["vorticity"],
    "rossby_wave_source": ["vorticity", "divergence", "u_divergent", "v_divergent"],
}
#: The CF standard names of the parts, for each medium.
_STANDARD_NAMES = {
    "wind": {
        "vorticity": "atmosphere_relative_vorticity",
        "divergence": "divergence_of_wind",
        "streamfunction": "atmosphere_horizontal_streamfunction",
        "velocity_potential": "atmosphere_horizontal_velocity_potential",
        "absolute_vorticity": "atmosphere_absolute_vorticity",
    },
    "current": {"vorticity": "ocean_relative_vorticity"},
}


def components(
    dataset: xr.Dataset,
    u: str | None,
    v: str | None,
    options: Options,
    warnings: CallWarnings,
    function: str,
) -> tuple[Field, Field]:
    """The two components that the caller of `function` named, or else the likely ones."""
    check_options(options)
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(
            f"{function} needs a Dataset with u and v, not a {type(dataset).__name__}; pass "
            "xr.Dataset({'u': u, 'v': v})."
        )
    variables = candidates(dataset, options)
    found = find_component(variables, "u", u, v), find_component(variables, "v", v, u)
    east, north = (Field(each, options_for(each, dataset, options), warnings) for each in found)
    return east, north


def find_component(
    variables: Variables, key: str, given: str | None, partner: str | None = None
) -> xr.DataArray:
    """The component ``"u"`` or ``"v"``: the variable that is `given`, or else the likely one.

    `partner` is the other component, if the caller named that.
    """
    if not isinstance(given, Hashable):
        raise SphwaveError(
            f"{key} is a {type(given).__name__}, but must be the name of a variable of the "
            "Dataset. For two arrays, use xr.Dataset({'u': u, 'v': v}).sphwave.decompose_wind()."
        )
    found: list[Hashable] = [given] if given in variables else []
    if given is None:
        pairs = [pair if key == "u" else pair[::-1] for pair in find_pairs(variables)]
        found = [own for own, other in pairs if isinstance(partner, str) and other == partner]
        for names in _COMPONENTS.values():  # a wind comes first: in its files, "vo" is vorticity
            found = found or [n for n, each in variables.items() if _is_called(each, *names[key])]
        found = found or [own for own, _ in pairs]
    if len(found) != 1:
        problem = f"{key}={given!r} is not among" if given else f"Cannot tell {key} among"
        raise SphwaveError(f"{problem} the variables {list(variables)}; name one with {key}=.")
    as_speed = converted(variables[found[0]], "m/s")
    return variables[found[0]] if as_speed is None else as_speed


def _is_called(variable: xr.DataArray, *names: str) -> bool:
    """Whether the name or the standard name of a variable is among `names`."""
    return str(variable.name).lower() in names or variable.attrs.get("standard_name") in names


def _medium(u: xr.DataArray) -> str:
    """``"wind"`` or ``"current"`` if a component is the velocity of one, and otherwise ``""``."""
    standard_name = attribute(u.variable, "standard_name")
    words = (standard_name or attribute(u.variable, "long_name")).replace("_", " ")
    is_other = re.search(r"flux|stress|transport|tendency|shear|gradient|\bice\b|drift", words)
    if is_other or not is_speed(str(u.attrs.get("units", "m s-1"))):
        return ""
    if re.search("sea water|ocean|current", words) or _is_called(u, *_COMPONENTS["current"]["u"]):
        return "current"
    is_wind = "wind" in words or (not standard_name and _is_called(u, *_COMPONENTS["wind"]["u"]))
    return "wind" if is_wind else ""


def with_wind_units(u: xr.DataArray) -> xr.DataArray:
    """A component, in m/s if it is a wind or a current that states no units."""
    return u.assign_attrs(units=u.attrs.get("units", "m s-1")) if _medium(u) else u


def describe_part(
    result: xr.DataArray, name: str, u: xr.DataArray, radius: float, record: dict[str, Any]
) -> xr.DataArray:
    """Label the part `name` of the vector whose first component is `u`."""
    medium, (of_velocity, of_other, metres) = _medium(u), _PARTS[name]
    is_velocity = medium or is_speed(str(u.attrs.get("units", "")))
    own = {key: value for key, value in result.attrs.items() if key.startswith("sphwave_")}
    result = describe(
        with_attrs(result, own),
        with_wind_units(u),
        of_velocity.format(medium or "part") if is_velocity else of_other,
        power=2 if name == "rossby_wave_source" else 1,
        metres=length_power(radius, metres),
        **record,
    )
    standard_name = _STANDARD_NAMES.get(medium, {}).get(name)
    if standard_name and radius != 1:  # on the unit sphere its units would not fit
        result.attrs["standard_name"] = standard_name
    return result


def find_parts(variables: Variables, radius: float) -> dict[str, xr.DataArray]:
    """The variables from which a wind is composed, by their names in `WIND_FIELDS`."""
    parts = {}
    for choices in ("vorticity", "streamfunction"), ("divergence", "velocity_potential"):
        for part in choices:
            names = [each[part] for each in _STANDARD_NAMES.values() if part in each]
            found = [each for each in variables.values() if _is_called(each, *names)]
            found = [variables[part]] if part in variables else found
            if len(found) > 1:
                listed = [each.name for each in found]
                raise SphwaveError(f"Each of {listed} could be the {part}; select one.")
            if found:
                parts[part] = found[0]
                break
    if not parts:
        raise SphwaveError(
            f"None of the variables {list(variables)} is a vorticity, divergence, streamfunction "
            "or velocity_potential; give them those names, with rename."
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
    return parts


def describe_wind(
    wind: tuple[xr.DataArray, xr.DataArray],
    part: str,
    source: xr.DataArray,
    radius: float,
    record: dict[str, Any],
) -> dict[Hashable, xr.DataArray]:
    """Label ``u`` and ``v``, which were composed from `source`, the `part` of a wind."""
    metres = length_power(radius, -_PARTS[part][2])
    results: dict[Hashable, xr.DataArray] = {}
    is_wind = source.attrs.get("standard_name") == _STANDARD_NAMES["wind"][part] and radius != 1
    for axis, direction, each in zip("uv", ("eastward", "northward"), wind, strict=True):
        long_name = f"{direction} wind" if is_wind else f"{direction} flow from {title(source)}"
        result = describe(each, source, long_name, metres=metres, **record)
        results[axis] = (
            result.assign_attrs(standard_name=f"{direction}_wind") if is_wind else result
        )
    return results
