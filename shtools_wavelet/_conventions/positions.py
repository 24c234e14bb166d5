"""Which coordinates are the latitude and the longitude, and their values in degrees."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, Literal, TypedDict

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import GridError, off_sphere
from .._units import units_of, without_quantity
from .models import is_in_radians

Coords = Mapping[Hashable, xr.Variable]

#: The attribute by which a variable names its latitude and longitude, among others on its
#: dimensions. Unlike CF's ``coordinates``, xarray keeps it through arithmetic.
POSITIONS = "sphwave_positions"
#: The attributes that CF gives a latitude and a longitude.
CF_POSITIONS = (
    {"standard_name": "latitude", "units": "degrees_north"},
    {"standard_name": "longitude", "units": "degrees_east"},
)
#: Those of the coordinates of a series.
DEGREE, ORDER = {"long_name": "harmonic degree"}, {"long_name": "harmonic order"}

_NO_UNITS = ("", "1", "-", "none", "unknown", "nondim", "nondimensional", "dimensionless")
_LONGITUDES = {"lat": "lon", "latitude": "longitude", "xlat": "xlong", "gphi": "glam"}
_ANGLE = "deg|rad|°"
_BACKWARDS = r"degrees?([_ ]?w(est)?|[_ ]s(outh)?)"


@lru_cache(1024)
def _matches(pattern: str, text: str) -> bool:
    """Whether all of `text` matches; a call asks this of the same few names dozens of times."""
    return bool(re.fullmatch(pattern, text))


class Hints(TypedDict, total=False):
    """What the caller says of a field where its file does not; `Options` describes each."""

    lat: str | None
    lon: str | None
    nest: bool | None
    relative_to: Literal["earth", "grid"] | None
    mesh: xr.Dataset | None


class FieldHints(Hints, total=False):
    """The hints for a variable of a `dataset`."""

    dataset: xr.Dataset


@dataclass(frozen=True)
class Axis:
    """How an axis is recognised. The patterns match whole names and units, in lower case."""

    keyword: Literal["lat", "lon"]
    standard_name: str
    names: str
    units: str
    #: Names that count only if nothing else does, and only if their values make a global grid.
    last_resort: str

    def claims(self, name: Hashable, variable: xr.Variable) -> bool:
        """Whether the name or the attributes say that a variable is this axis."""
        return bool(_matches(self.names, str(name).lower()) or self.said_by(variable))

    def could_be(self, name: Hashable, variable: xr.Variable) -> bool:
        """Whether a variable that is known to be a position is this one."""
        return self.claims(name, variable) or bool(
            re.fullmatch(self.last_resort, str(name).lower())
        )

    def said_by(self, variable: xr.Variable) -> list[str]:
        """The attributes which say that a variable is this axis."""
        patterns = {"standard_name": self.standard_name, "units": self.units}
        return [key for key, each in patterns.items() if _matches(each, attribute(variable, key))]


LATITUDE = Axis(
    keyword="lat",
    standard_name="latitude",
    names=r"(nav_|x|c|co_?|geo)?lat(itude)?s?(_?\d+d?)?",
    units=r"degrees?([_ ]?n(orth)?|[_ ]s(outh)?)",
    last_resort=r"y|theta|gphi[tuvf]|(\w+_|[a-z]|geo)?lat(itude)?(_\w+|[a-z]|cell|vertex|edge)?",
)
LONGITUDE = Axis(
    keyword="lon",
    standard_name="longitude",
    names=r"(nav_|x|c|geo)?lon(g|gitude)?s?(_?\d+d?)?",
    units=r"degrees?[_ ]?(e(ast)?|w(est)?)",
    last_resort=r"x|phi|glam[tuvf]|(\w+_|[a-z]|geo)?lon(g|gitude)?(_\w+|[a-z]|cell|vertex|edge)?",
)


def attribute(variable: xr.Variable, name: str) -> str:
    """An attribute in lower case, or an empty string."""
    value = units_of(variable) if name == "units" else variable.attrs.get(name)
    return "" if value is None else str(value).strip().lower()


def has_no_units(variable: xr.Variable) -> bool:
    """Whether a variable states no units, or says that it has none."""
    return attribute(variable, "units") in _NO_UNITS


def labels_of(data: xr.DataArray, dim: Hashable) -> Any:
    """The pandas index of the coordinate along `dim`, or None; xarray's own may be of any class."""
    if dim not in data.xindexes:
        return None
    return without_quantity(data.coords.variables[dim]).to_index()


def position_names(variables: Coords) -> set[Hashable]:
    """The variables that say they are latitudes or longitudes, or are a pair like ULAT and ULON."""
    names = {
        name
        for name, variable in variables.items()
        if LATITUDE.claims(name, variable) or LONGITUDE.claims(name, variable)
    }
    by_lower_case = {str(name).lower(): name for name in variables}
    for lower, name in by_lower_case.items():
        partner = re.sub("^xlat(?=_[uv])|latitude|lat|gphi", lambda lat: _LONGITUDES[lat[0]], lower)
        if (
            partner != lower
            and partner in by_lower_case
            and re.fullmatch(LATITUDE.last_resort, lower)
        ):
            names |= {name, by_lower_case[partner]}
    return names


def heirs(variables: Coords, coords: Collection[Hashable] = ()) -> set[Hashable]:
    """The variables that only inherited the attributes of a position, as ``cos(lat)`` does.

    `coords` are those of the `variables` that are coordinates.
    """
    north, east = (_sources(axis, variables, coords) for axis in (LATITUDE, LONGITUDE))
    sources = north | east
    found = {*sources}
    # True tables beside nominal axes look the same, but come in pairs and span as much.
    for name, source in sources.items():
        own, axis = variables[name], LONGITUDE if name in north else LATITUDE
        has_partner = any(
            each.dims == own.dims and (other in sources or own.ndim > source.ndim)
            for other, each in variables.items()
            if axis.claims(other, each)
        )
        dims = {dim for each in sources.values() for dim in each.dims} | {*own.dims[-2:]}
        if has_partner and 4 * _span(own, dims) > _span(source, dims):
            found.remove(name)
    return found


def _sources(
    axis: Axis, variables: Coords, coords: Collection[Hashable]
) -> dict[Hashable, xr.Variable]:
    """For each variable that may have its claim to be `axis` from a likelier one, that one."""
    claiming = {name: each for name, each in variables.items() if axis.claims(name, each)}
    if len(claiming) < 2:
        return {}
    rank = {
        name: (
            each.dims == (name,) or bool(re.fullmatch(axis.names, str(name).lower())),
            name in coords,
            bool(re.fullmatch(axis.last_resort, str(name).lower())),
        )
        for name, each in claiming.items()
    }
    found = {}
    for (name, own), (other, source) in product(claiming.items(), repeat=2):
        if rank[name][0] or rank[name] >= rank[other] or not {*source.dims} <= {*own.dims}:
            continue
        is_same = (attribute(own, key) == attribute(source, key) for key in axis.said_by(own))
        if source.ndim and all(is_same):
            found[name] = source
    return found


def _span(variable: xr.Variable, dims: Collection[Hashable]) -> float:
    """The range of the first map of a variable, whose dimensions are among `dims`."""
    first = without_quantity(variable).isel({dim: 0 for dim in variable.dims if dim not in dims})
    return float(first.max()) - float(first.min())


def have_same_positions(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Whether the tables of positions that both arrays have are equal."""
    own = one.coords.variables
    for name in position_names(other.coords.variables) & own.keys() - set(one.dims):
        mine, theirs = without_quantity(own[name]), without_quantity(other[name].variable)
        if set(mine.dims) == set(theirs.dims) and mine.ndim:
            theirs = theirs.transpose(*mine.dims)
            if not np.allclose(mine, theirs, rtol=1e-6, atol=1e-5, equal_nan=True):
                return False
    return True


def hints_for(field: xr.DataArray, dataset: xr.Dataset, hints: Hints) -> FieldHints:
    """The hints for one variable of a `dataset`.

    A lat or lon that belongs to other variables is left out, so that no field is skipped.
    """
    own: FieldHints = {**hints, "dataset": dataset}
    for axis in (LATITUDE, LONGITUDE):
        name = hints.get(axis.keyword)
        if name in dataset.variables and name not in field.coords:
            own[axis.keyword] = None
    return own


def find_axis(
    axis: Axis, coords: Coords, given: str | None, listed: Collection[str] = ()
) -> Hashable:
    """The name of the coordinate that is `axis`; among several, the one that the field `listed`."""
    spanning = {name: variable for name, variable in coords.items() if variable.ndim}
    if given is not None:
        if given not in spanning:
            raise off_sphere(
                f"{axis.keyword}={given!r} is not among the coordinates {list(spanning)}; name one "
                "of them, or attach the values with assign_coords or set_coords."
            )
        return given
    found = [name for name, variable in spanning.items() if axis.claims(name, variable)]
    found = found or [
        name for name in spanning if re.fullmatch(axis.last_resort, str(name).lower())
    ]
    if indexes := [name for name in found if spanning[name].dims == (name,)]:
        # A model's axes may be nominal, with the true positions in a table beside them.
        tables = [name for name in found if spanning[name].ndim > 1]
        found = [
            name for name in tables if _differ(spanning[name], spanning[indexes[0]])
        ] or indexes
    found = [name for name in found if name in listed] or found
    if len(found) > 1:
        raise GridError(
            f"Each of {found} could be the {axis.standard_name}; name one with {axis.keyword}=."
        )
    if not found:
        message = (
            f"None of the coordinates {list(spanning)} gives the {axis.standard_name} along a "
            f"dimension. Name it with {axis.keyword}=. If its values are in a data variable, use "
            "the whole Dataset, or attach them with set_coords."
        )
        if axis is LONGITUDE:
            message += " If it is a zonal mean, spread it over the longitudes with broadcast_like."
        raise off_sphere(message)
    return found[0]


def doubt_of_axes(names: tuple[Hashable, Hashable], coords: Coords, listed: Iterable[str]) -> str:
    """Why two axes may not be the true positions of a field that `listed` these; or nothing."""
    for name in names:
        if "nominal" in attribute(coords[name], "long_name"):
            return f"{name!r} calls itself nominal"
    # Renaming an axis leaves its former name listed.
    north = coords[names[0]]
    is_true = attribute(north, "standard_name") == "latitude" or _is_plain(names[0])
    for name in listed:
        is_latitude = re.fullmatch(r"(\w+_|[a-z]|geo)?lat(itude)?(_\w+|\d+d?)?|gphi.", name.lower())
        if is_latitude and name not in coords and not (is_true and _is_plain(name)):
            return f"the attribute 'coordinates' names {name!r}, which is absent"
    return ""


def _is_plain(name: Hashable) -> bool:
    return str(name).lower() in ("lat", "latitude")


def _differ(table: xr.Variable, index: xr.Variable) -> bool:
    """Whether a table of angles is anything but a copy of one axis."""
    if not {table.dtype.kind, index.dtype.kind} <= set("iuf"):
        return False
    table, index = without_quantity(table), without_quantity(index)
    return bool((abs((table.astype(float) - index + 180) % 360 - 180) > 0.01).any())


def could_be_angle(variable: xr.Variable) -> bool:
    """Whether a variable holds numbers, in the units of an angle or in none."""
    units = attribute(variable, "units")
    return variable.dtype.kind in "iuf" and bool(units in _NO_UNITS or re.match(_ANGLE, units))


def in_degrees(name: Hashable, variable: xr.Variable, default_units: str = "degrees") -> Array:
    """The values of an angle in double precision; those counted west or south change sign."""
    units = attribute(variable, "units")
    if not could_be_angle(variable):
        raise GridError(
            f"Coordinate {name!r} has type {variable.dtype} and units {units!r}, but must be an "
            "angle in degrees or radians. A projected grid needs its grid mapping: use the whole "
            "Dataset, or attach it with set_coords."
        )
    values = np.asarray(without_quantity(variable).values, float)
    if is_in_radians(name) and not (abs(values) > 2 * np.pi + 1e-6).any():
        default_units = "radians"
    if (default_units if units in _NO_UNITS else units).startswith("rad"):
        return np.degrees(values)
    return -values if re.fullmatch(_BACKWARDS, units) else values


def check_not_radians(names: tuple[Hashable, Hashable], coords: Coords) -> None:
    """Refuse positions without units that would span the globe if they were radians."""
    if not all(has_no_units(coords[name]) for name in names):
        return
    north, east = (in_degrees(name, coords[name]) for name in names)
    is_whole = np.ptp(north) > 2.5 and np.ptp(east) > 5.5
    if is_whole and abs(north).max() < 1.571 and abs(east).max() < 6.284:
        raise GridError(
            f"{names[0]!r} and {names[1]!r} have no units, and would span the globe if they were "
            "radians; set their units attribute to 'radian' or 'degree'."
        )


def latitudes(name: Hashable, variable: xr.Variable) -> Array:
    """The values of a latitude or a colatitude, in degrees north."""
    values = in_degrees(name, variable)
    names = (
        str(name).lower(),
        attribute(variable, "standard_name"),
        attribute(variable, "long_name"),
    )
    words = " ".join(names)
    is_theta = words.startswith("theta ") and not LATITUDE.claims(name, variable)
    is_colatitude = re.search(r"co[-_]?lat", words) or (is_theta and not (values < 0).any())
    if is_colatitude and has_no_units(variable) and np.pi / 2 < values.max(initial=0) < 3.2:
        raise GridError(
            f"Coordinate {name!r} runs from {values.min():g} to {values.max():g} and has no units, "
            "so it is read as degrees from the north pole. If the angles are radians, set the "
            "units attribute of both coordinates to 'radian'."
        )
    return 90 - values if is_colatitude else values


def without_repeats(table: xr.Variable) -> xr.Variable:
    """A table of angles without the dimensions along which it does not vary; one always stays."""
    for dim in table.dims:
        if table.ndim > 1 and table.size:
            first = table.isel({dim: 0})
            if np.allclose(table, first.set_dims(table.dims), rtol=0, atol=1e-4, equal_nan=True):
                table = first
    return table


def angle_names(coords: Coords) -> list[str]:
    """``theta1`` to ``theta{n-1}``, and ``phi``."""
    count = sum(bool(re.fullmatch(r"theta\d+", str(name))) for name in coords)
    return [*(f"theta{axis + 1}" for axis in range(count)), "phi"]


def spherical_angles(coords: xr.Coordinates) -> tuple[list[xr.Variable], xr.Coordinates]:
    """The polar angles and the azimuth in radians, and the coordinates that go with them."""
    variables = coords.variables
    if "theta1" in variables and set(names := angle_names(variables)) <= variables.keys():
        degrees = {name: in_degrees(name, variables[name], "radians") for name in names}
    else:
        north, east = (str(find_axis(axis, variables, None)) for axis in (LATITUDE, LONGITUDE))
        degrees = {
            north: 90 - latitudes(north, variables[north]),
            east: in_degrees(east, variables[east]),
        }
    angles = [
        xr.Variable(variables[name].dims, np.radians(value)) for name, value in degrees.items()
    ]
    return angles, coords.to_dataset()[list(degrees)].coords
