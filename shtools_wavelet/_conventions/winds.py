"""The names by which files tell a wind or a current, and its parts."""

import re
from collections.abc import Hashable

import xarray as xr

from .._errors import SphwaveError
from .._units import converted, speed_of
from .models import DIMENSIONS
from .positions import attribute
from .vectors import TIE, Pair, Variables, find_pairs, is_on_edges

#: For each medium and component: its CF standard names, and what files call it.
_COMPONENTS: dict[str, dict[str, tuple[str, ...]]] = {
    "wind": {
        "u": (
            "eastward_wind",
            "u",
            "ua",
            "uwnd",
            "ugrd",
            "u10",
            "uas",
            "u_component_of_wind",
            "ucomp",
        ),
        "v": (
            "northward_wind",
            "v",
            "va",
            "vwnd",
            "vgrd",
            "v10",
            "vas",
            "v_component_of_wind",
            "vcomp",
        ),
    },
    "current": {
        "u": ("eastward_sea_water_velocity", "sea_water_x_velocity", "uo", "uvel"),
        "v": ("northward_sea_water_velocity", "sea_water_y_velocity", "vo", "vvel"),
    },
}
#: The CF standard names of the parts, for each medium.
STANDARD_NAMES = {
    "wind": {
        "vorticity": "atmosphere_relative_vorticity",
        "divergence": "divergence_of_wind",
        "streamfunction": "atmosphere_horizontal_streamfunction",
        "velocity_potential": "atmosphere_horizontal_velocity_potential",
        "absolute_vorticity": "atmosphere_absolute_vorticity",
    },
    "current": {"vorticity": "ocean_relative_vorticity"},
}
#: Further standard names that are read as a part.
_OTHER_STANDARD_NAMES = {
    "vorticity": ["atmosphere_upward_relative_vorticity"],
    "divergence": ["divergence_of_sea_ice_velocity"],
}
#: For the rotational and for the divergent part of a wind: its derivative and its potential.
HALVES = ("vorticity", "streamfunction"), ("divergence", "velocity_potential")


def find_components(variables: Variables, u: str | None, v: str | None) -> list[xr.DataArray]:
    """The two components of a wind: the variables that are named, or else the likely ones."""
    for key, given in ("u", u), ("v", v):
        if not isinstance(given, Hashable):
            raise SphwaveError(
                f"{key} is a {type(given).__name__}, but must be the name of a variable of the "
                "Dataset. For two arrays, use sw.vector(u, v).sphwave.decompose_wind()."
            )
    likely = {name: each for name, each in variables.items() if not is_on_edges(each)}
    if not (pairs := find_pairs(likely)):
        likely, pairs = dict(variables), find_pairs(variables)
    components = []
    for key, given, partner in ("u", u, v), ("v", v, u):
        found: list[Hashable] = [given] if given in variables else []
        if given is None:
            found = _likeliest(key, likely, pairs, partner)
        if len(found) != 1:
            problem = f"{key}={given!r} is not among" if given else f"Cannot tell {key} among"
            raise SphwaveError(f"{problem} the variables {list(variables)}; name one with {key}=.")
        as_speed = converted(variables[found[0]], "m/s")
        components.append(variables[found[0]] if as_speed is None else as_speed)
    return components


def _likeliest(
    key: str, variables: Variables, pairs: list[Pair], partner: str | None
) -> list[Hashable]:
    """The names that are likeliest for the component `key`, whose `partner` may be known."""
    pairs = [pair if key == "u" else pair[::-1] for pair in pairs]
    found = [own for own, other in pairs if isinstance(partner, str) and other == partner]
    found = found or [own for own, _ in pairs if TIE in variables[own].attrs]
    for names in _COMPONENTS.values():  # a wind comes first: in its files, "vo" is vorticity
        found = found or [n for n, each in variables.items() if _is_called(each, *names[key])]
    found = found or [own for own, _ in pairs]
    on_faces = {dim for dim, (_, side) in DIMENSIONS.items() if side}  # WRF's U, not U10
    return [name for name in found if on_faces & {*variables[name].dims}] or found


def has_name_of_component(variable: xr.DataArray) -> bool:
    """Whether its name or its standard name is a usual one for either component of a flow."""
    return any(_is_called(variable, *each["u"], *each["v"]) for each in _COMPONENTS.values())


def _is_called(variable: xr.DataArray, *names: str) -> bool:
    """Whether the name or the standard name of a variable is among `names`."""
    return str(variable.name).lower() in names or variable.attrs.get("standard_name") in names


def medium_of(u: xr.DataArray) -> str:
    """``"wind"`` or ``"current"`` if a component is the velocity of one, and otherwise ``""``."""
    standard_name = attribute(u.variable, "standard_name")
    words = (standard_name or attribute(u.variable, "long_name")).replace("_", " ")
    is_other = re.search(r"flux|stress|transport|tendency|shear|gradient|\bice\b|drift", words)
    if is_other or not speed_of(str(u.attrs.get("units", "m s-1"))):
        return ""
    if re.search("sea water|ocean|current|momentum component", words) or _is_called(
        u, *_COMPONENTS["current"]["u"]
    ):
        return "current"
    is_wind = "wind" in words or (not standard_name and _is_called(u, *_COMPONENTS["wind"]["u"]))
    return "wind" if is_wind else ""


def find_parts(variables: Variables) -> dict[str, xr.DataArray]:
    """The variables from which a wind is composed, by their names in `WIND_FIELDS`."""
    parts = {}
    for choices in HALVES:
        for part in choices:
            names = [each[part] for each in STANDARD_NAMES.values() if part in each]
            names += _OTHER_STANDARD_NAMES.get(part, [])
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
    return parts
