"""Units: reading them wherever they are carried, the radius, and the units of results.

A unit is carried by an attribute ``units``, or by the array itself: a *quantity* of pint, astropy
or unyt, alone or inside a DataArray. None of those libraries is imported.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from ._errors import SphwaveError

#: Mean radii in metres.
BODIES = {
    "earth": 6_371_000.0,
    "moon": 1_737_400.0,
    "mars": 3_389_500.0,
    "venus": 6_051_800.0,
    "mercury": 2_439_400.0,
}
#: Its square times any accepted value of a field stays within double precision.
_LARGEST = 1e50
#: No unit, or any power of metres: xarray's arithmetic leaves ``-1 / L**2`` with the units of L.
_METRES = re.compile(
    r"|1|(?i:none|unitless|dimensionless)|(1 ?/ ?)?(m|(?i:met(re|er)s?))[-^*⁻ ]*[\d²]?"
)
_FACTOR = re.compile(r"([A-Za-z_%°µ]+)(?:\^|\*\*)?(-?\d+)?")
_SUPERSCRIPTS = str.maketrans("⁻¹²³", "-123")
_LENGTHS = {
    f"{prefix}{word}": symbol
    for prefix, symbol in (("", "m"), ("centi", "cm"))
    for word in ("metre", "metres", "meter", "meters")
}
#: Factors that stand for no unit.
_UNITY = ("", "1", "dimensionless", "unitless", "none")
#: Words that make a phrase, which cannot be raised to a power word by word.
_PHRASE = re.compile(r"\b(per|since|of|deg|degrees?)\s")
#: Symbols that files write side by side, as in ``ms-1`` and ``Wm-2``.
_SYMBOL = r"kg|g|[ckm]?m|s|hr?|d|day|yr|K|W|J|N|h?Pa|mol|sr"
#: The lengths and times of which speeds are made: symbol, size in SI, and spellings in any case.
_DISTANCES = (
    ("m", 1.0, "m|met(re|er)s?"),
    ("cm", 1e-2, "cm|centimet(re|er)s?"),
    ("mm", 1e-3, "mm|millimet(re|er)s?"),
    ("km", 1e3, "km|kilomet(re|er)s?"),
)
_TIMES = (
    ("s", 1.0, "s|secs?|seconds?"),
    ("h", 3600.0, "h|hrs?|hours?"),
    ("d", 86400.0, "d|days?"),
)
#: Each unit of speed, by the pattern of its spellings: as we write it, and its size in m/s.
_SPEEDS = {
    rf"({length})( ?/ ?| per )({time})|({length})[ .*]?({time})((\^|\*\*)?(-1|\(-1\))|⁻¹)": (
        f"{distance} {duration}-1",
        metres / seconds,
    )
    for distance, metres, length in _DISTANCES
    for duration, seconds, time in _TIMES
} | {"kn(ots?)?|kts?": ("knot", 1852 / 3600), "mph": ("mph", 0.44704)}
_TRANSPORTS = ("kg s-1", "m3 s-1", "sv", "sverdrup", "sverdrups", "w", "pw")


#: Patterns for the spellings of a unit, and the one spelling by which they are compared.
_SYNONYMS = {
    "pa|pascals?": "N m-2",
    r"(deg(rees?)?[_ ]?)?k(elvins?)?": "K",
    r"(deg(rees?)?[_ ]?|°)c(elsius)?|celsius": "degC",
    "met(er|re)s?": "m",
}


class DefaultRadius(float):
    """A radius that the caller left out."""


class DefaultBody(str):
    """The name of a body, where the caller left the radius out."""


UNIT_SPHERE, EARTH = DefaultRadius(1.0), DefaultBody("earth")


def _quantity(value: Any) -> Any:
    """The quantity that `value` is, or that an xarray object holds; None if there is none."""
    if hasattr(value, "dims"):
        # `.data` would read a file, and xarray has no public way to ask whether it would.
        value = getattr(value, "variable", value)._data  # private to xarray; see test_internals.py
    if hasattr(value, "to") and (hasattr(value, "units") or hasattr(value, "unit")):
        return value
    return None


def _magnitude(quantity: Any) -> Any:
    """The plain number or array of a quantity."""
    return quantity.magnitude if hasattr(quantity, "magnitude") else quantity.value


def _with_values(value: Any, values: Any, units: str) -> Any:
    """`values` in place of the quantity in `value`; an xarray object gets the attribute."""
    if not hasattr(value, "dims"):
        return values
    plain = value.copy(deep=False, data=values)
    plain.attrs["units"] = units
    return plain


def units_of(value: Any) -> str | None:
    """The unit of any value, as text; None if it has none."""
    quantity = _quantity(value)
    if quantity is None:
        units = getattr(value, "attrs", {}).get("units")
        return None if units is None else str(units)
    if hasattr(quantity, "magnitude"):  # pint; its symbol for the knot is known to no one else
        return re.sub(r"\bkn\b", "knot", format(quantity.units, "~C")) or "1"
    return str(quantity.unit if hasattr(quantity, "unit") else quantity.units) or "1"


def without_quantity(value: Any) -> Any:
    """An xarray object with plain values, and its unit as the attribute."""
    quantity = _quantity(value)
    if quantity is None:
        return value
    return _with_values(value, _magnitude(quantity), str(units_of(value)))


def converted(value: Any, *units: str) -> Any:
    """A quantity, or a list of them, as plain values in the first of `units` that fits.

    Anything that holds no quantity comes back as it is, and None if no unit fits.
    """
    if isinstance(value, list | tuple) and any(_quantity(item) is not None for item in value):
        items = [converted(item, *units) for item in value]
        return None if any(item is None for item in items) else items
    quantity = _quantity(value)
    if quantity is None:
        return value
    for unit in units:
        try:
            return _with_values(value, _magnitude(quantity.to(unit)), unit)
        except Exception:  # each library has its own error for this
            continue
    return None


def as_pure_number(name: str, value: Any) -> Any:
    """Convert a quantity that is a ratio or an angle, the latter to radians; refuse any other."""
    plain = converted(value, "", "radian")
    if plain is None and value is not None:
        raise _not_convertible(name, value, "a pure number")
    return plain


def in_metres(name: str, value: Any, radius: float | None = None, power: int = 1) -> Any:
    """A length, or a `power` of one, in metres; on the unit sphere it may be an angle.

    A quantity is converted. An attribute that gives any other unit is refused.
    """
    wanted = "m" if power == 1 else f"m{power}"
    bases = ("m", "radian") if radius == 1 else ("m",)
    plain = converted(value, *(base if power == 1 else f"{base}**{power}" for base in bases))
    if plain is None and value is not None:
        raise _not_convertible(name, value, wanted)
    units = own_units(plain)
    is_arc = radius == 1 and units.startswith("rad")
    if not (is_arc or _METRES.fullmatch(units)):
        raise SphwaveError(
            f"{name} has the units '{units}', but is read as {wanted}; convert the values and set "
            f"their units to {wanted!r}. If the radius is in the same unit, pass values "
            "without units."
        )
    return plain


def own_units(value: Any) -> str:
    """The unit of a setting, or ``""`` if it has none but that of the latitudes it came from."""
    units = (units_of(value) or "").strip()
    is_position = getattr(value, "attrs", {}).get("standard_name") in ("latitude", "longitude")
    return "" if is_position or re.fullmatch(r"(?i)degrees?[_ ]?(n|e|north|east)", units) else units


def in_si(value: Any) -> tuple[Any, str]:
    """The plain values of a setting and its `own_units`; a quantity is first converted to SI."""
    quantity = _quantity(value)
    if quantity is None:
        return value, own_units(value)
    for method in ("to_base_units", "decompose", "in_mks"):  # pint, astropy, unyt
        if hasattr(quantity, method):
            quantity = getattr(quantity, method)()
            break
    units = str(units_of(quantity))
    return _with_values(value, _magnitude(quantity), units), units


def in_units(name: str, value: Any, units: str | None) -> Any:
    """Convert a quantity to `units` in CF notation, or refuse it; anything else stays as it is."""
    spelt = re.sub(r"(?<=[A-Za-z)])(-?\d+)", r"**\1", units or "")
    plain = converted(value, spelt)
    if plain is None and value is not None:
        raise _not_convertible(name, value, units or "a pure number")
    return plain


def multiply_units(units: str, other: str) -> str:
    """The product of two units, in CF notation."""
    first, second = _parse(units, 1), _parse(other, 1)
    if first is None or second is None:
        return " ".join(
            text if _parse(text, 1) or text[:1] == "(" else f"({text})" for text in (units, other)
        )
    return _product([*first, *second])


def divide_units(units: str, divisor: str) -> str:
    """`units` over `divisor`, in CF notation."""
    return multiply_units(units, compose_units(divisor, power=-1))


def _not_convertible(name: str, value: Any, wanted: str) -> SphwaveError:
    items = value if isinstance(value, list | tuple) else [value]
    units = ", ".join(dict.fromkeys(f"'{units_of(item)}'" for item in items))
    return SphwaveError(f"{name} is in {units}, which cannot be converted to {wanted}.")


@lru_cache(256)
def speed_of(units: str) -> tuple[str, float] | None:
    """If `units` are plainly those of a speed: their usual spelling, and their size in m/s."""
    text = " ".join(units.translate(_SUPERSCRIPTS).split())
    if re.match(r"Mm\b", text):  # a megametre
        return None
    return next((_SPEEDS[each] for each in _SPEEDS if re.fullmatch(each, text, re.I)), None)


def is_transport(units: str) -> bool:
    """Whether `units` are those of all that crosses a face, and not of a flux for each metre."""
    factors = _parse(re.sub(r"^[\d.e+-]+ ", "", units.strip()), 1)
    product = _product(sorted(factors or [])).lower()
    return product in _TRANSPORTS or bool(re.search(r"\bm3 (.* )?s(ec(ond)?)?-1", product))


def resolve_radius(radius: float | str) -> float:
    """The radius as a number of metres, which is a `DefaultRadius` if it was left out."""
    if isinstance(radius, DefaultRadius):
        return radius
    if isinstance(radius, str):
        if radius.lower() not in BODIES:
            names = ", ".join(map(repr, BODIES))
            raise SphwaveError(f"radius={radius!r} is unknown; pass a number of metres or {names}.")
        metres = BODIES[radius.lower()]
        return DefaultRadius(metres) if isinstance(radius, DefaultBody) else metres
    number = in_metres("radius", radius)
    if getattr(number, "shape", None) == ():
        number = np.asarray(number).item()
    is_number = isinstance(number, Real) and not isinstance(number, bool)
    if not (is_number and 1 / _LARGEST <= number <= _LARGEST):
        raise SphwaveError(
            f"radius={radius!r} is not allowed; pass a finite number above zero, from "
            f"{1 / _LARGEST:g} to {_LARGEST:g}."
        )
    return float(number)


def compose_units(units: str, power: int = 1, metres: int = 0) -> str:
    """``units`` to a power, times a power of metres, in CF notation."""
    if (power, metres) == (1, 0):
        return units
    if (factors := _parse(units, power)) is None:
        return f"{_factor('m', metres)} {_factor(f'({units})', power)}".strip()
    return _product([("m", metres), *((symbol, exponent * power) for symbol, exponent in factors)])


def are_same_units(spellings: Iterable[str]) -> bool:
    """Whether all these are one unit, as far as their spelling tells."""
    found = set()
    for units in spellings:
        units = next(
            (to for each, to in _SYNONYMS.items() if re.fullmatch(each, units, re.I)), units
        )
        found.add(speed_of(units) or compose_units(units, metres=1))
    return len(found) < 2


def root_of_units(units: str) -> str:
    """The units whose square these are; ``""`` if there are none."""
    factors = _parse(units, 1) if units else None
    if factors is None or any(exponent % 2 for _, exponent in factors):
        return ""
    return _product([(symbol, exponent // 2) for symbol, exponent in factors])


def _product(factors: list[tuple[str, int]]) -> str:
    """Symbols with their exponents as one product, in which each symbol stands once.

    Centimetres that meet metres become metres and a number, as in ``0.01 m2 s-1``.
    """
    exponents: dict[str, int] = {}
    for symbol, exponent in factors:
        exponents[symbol] = exponents.get(symbol, 0) + exponent
    number = []
    if exponents.get("m") and exponents.get("cm"):
        number = [f"{0.01 ** exponents['cm']:g}"]
        exponents["m"] += exponents.pop("cm")
    return " ".join(number + [_factor(*item) for item in exponents.items() if item[1]]) or "1"


def _parse(units: str, power: int) -> list[tuple[str, int]] | None:
    """The symbols and exponents of a plain product; None if its `power` could be misread."""
    factors: list[tuple[str, int]] = []
    units = units.translate(_SUPERSCRIPTS)
    if not units.islower() and (speed := speed_of(units)):  # M/S is no mega over siemens
        units = speed[0]
    if units.startswith("0.01 "):  # as `_product` writes it
        factors, units = [("cm", 1), ("m", -1)], units.removeprefix("0.01 ")
    for i, side in enumerate(units.split("/")):
        words = re.split(r"\s+|\.(?!\d)|(?<!\*)\*(?!\*)", side)
        words = [word for word in words if word.lower() not in _UNITY]
        for word in words:
            if not (match := _FACTOR.fullmatch(word)) or (i and len(words) > 1):
                return None
            # ms-1 may be per millisecond or m/s, so no other exponent can stand in that place.
            is_run_together = re.fullmatch(f"({_SYMBOL}){{2,}}", match[1]) and not re.fullmatch(
                _SYMBOL, match[1]
            )
            if is_run_together and (i or (match[2] and power != 1)):
                return None
            symbol = _LENGTHS.get(match[1], match[1])
            factors.append((symbol, int(match[2] or 1) * (-1 if i else 1)))
    return None if _PHRASE.search(units.lower()) else factors


def _factor(symbol: str, exponent: int) -> str:
    return {0: "", 1: symbol}.get(exponent, f"{symbol}{exponent}")


def length_power(radius: float, power: int) -> int:
    """The power of metres that `radius` brings in; the unit sphere has no unit."""
    return 0 if radius == 1 else power
