"""Units: the radius of the sphere, the lengths that callers pass, and the units of results."""

import re
from typing import Any

import numpy as np

from ._errors import SphwaveError
from ._validation import check_positive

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
_METRE = re.compile(r"met(re|er)s?")
#: Factors that stand for no unit.
_UNITY = ("", "1", "dimensionless", "unitless", "none")
#: Words that make a phrase, which cannot be raised to a power word by word.
_PHRASE = re.compile(r"\b(per|since|of|deg|degrees?)\s")


def check_metres(name: str, value: Any, radius: float | None, wanted: str = "m") -> None:
    """Refuse a DataArray or an astropy quantity in another unit; the unit sphere takes radians."""
    units = value.unit if _is_quantity(value) else getattr(value, "attrs", {}).get("units", "")
    is_arc = radius == 1 and str(units).startswith("rad")
    if not (is_arc or _METRES.fullmatch(str(units).strip())):
        raise SphwaveError(
            f"{name} has the units '{units}', but is read as {wanted}; convert the values and set "
            f"their units to {wanted!r}. If the radius is in the same unit, pass values "
            "without units."
        )


def in_metres(name: str, value: Any, radius: float | None = None, power: int = 1) -> Any:
    """Convert an astropy quantity to a power of metres; anything else must be in them already."""
    wanted = "m" if power == 1 else f"m{power}"
    if not _is_quantity(value):
        check_metres(name, value, radius, wanted)
        return value
    try:
        return value.to_value(wanted)
    except ValueError:
        raise SphwaveError(
            f"{name} is in '{value.unit}', which cannot be converted to {wanted}."
        ) from None


def _is_quantity(value: object) -> bool:
    return hasattr(value, "unit") and hasattr(value, "to_value")


def resolve_radius(radius: float | str) -> float:
    """The radius as a number."""
    if not isinstance(radius, str):
        given = in_metres("radius", radius)
        if getattr(given, "shape", None) == ():
            given = np.asarray(given).item()
        if not 1 / _LARGEST <= (number := check_positive("radius", given)) <= _LARGEST:
            raise SphwaveError(
                f"radius={radius!r} is not allowed; pass a number from {1 / _LARGEST:g} to "
                f"{_LARGEST:g}."
            )
        return number
    if radius.lower() not in BODIES:
        names = ", ".join(map(repr, BODIES))
        raise SphwaveError(f"radius={radius!r} is unknown; pass a number of metres or {names}.")
    return BODIES[radius.lower()]


def compose_units(units: str, power: int = 1, metres: int = 0) -> str:
    """``units`` to a power, times a power of metres, in CF notation."""
    if (power, metres) == (1, 0):
        return units
    if (factors := _parse(units)) is None:
        return f"{_factor('m', metres)} {_factor(f'({units})', power)}".strip()
    exponents = {"m": metres}
    for symbol, exponent in factors:
        exponents[symbol] = exponents.get(symbol, 0) + exponent * power
    return " ".join(_factor(*item) for item in exponents.items() if item[1]) or "1"


def _parse(units: str) -> list[tuple[str, int]] | None:
    """The symbols and exponents of a plain product; None for anything that could be misread."""
    factors = []
    for i, side in enumerate(units.split("/")):
        words = re.split(r"\s+|\.(?!\d)|(?<!\*)\*(?!\*)", side)
        words = [word for word in words if word.lower() not in _UNITY]
        for word in words:
            if not (match := _FACTOR.fullmatch(word)) or (i and len(words) > 1):
                return None
            symbol = "m" if _METRE.fullmatch(match[1]) else match[1]
            factors.append((symbol, int(match[2] or 1) * (-1 if i else 1)))
    return None if _PHRASE.search(units.lower()) else factors


def _factor(symbol: str, exponent: int) -> str:
    return {0: "", 1: symbol}.get(exponent, f"{symbol}{exponent}")


def length_power(radius: float, power: int) -> int:
    """The power of metres that `radius` brings in; the unit sphere has no unit."""
    return 0 if radius == 1 else power
