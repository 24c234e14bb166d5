"""Checks of the numbers, choices and arrays that callers pass, with one wording for errors."""

import reprlib
import secrets
from collections.abc import Callable, Collection
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from ._errors import SphwaveError
from ._limits import MAX_DEGREE, MAX_DIMENSION
from ._units import as_pure_number


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the named options."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise SphwaveError(f"{name}={value!r} is not an option; use one of {listed}.")


def check_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return a whole number from `low` to `high` as an int, or refuse it."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        whole = int(value)
        if whole >= low and (high is None or whole <= high):
            return whole
    allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise SphwaveError(f"{name}={value!r} is not allowed; pass a whole number {allowed}.")


def check_positive(name: str, value: object) -> float:
    """Return a finite number above zero as a float, or refuse it."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if isfinite(number) and number > 0:
            return number
    raise SphwaveError(f"{name}={value!r} is not allowed; pass a finite number above zero.")


def call_on_array(function: Callable[[Any], Any], values: Array, what: str) -> Any:
    """``function(values)``, with a clear error if the function takes only one number at a time."""
    try:
        result = function(values)
    except (TypeError, ValueError) as error:
        try:
            function(float(values[-1]))
        except Exception:
            raise error from error.__cause__  # the array was not the trouble
        raise SphwaveError(
            f"The function takes one number, but is called with an array of {what}; write it with "
            "NumPy (np.where for 'if', np.cos for math.cos), or wrap it in "
            "np.vectorize(function, otypes=[float])."
        ) from error
    return as_pure_number("The function's value", result)


def check_seed(seed: object) -> int:
    """Return the caller's seed, or a fresh one for None, which all tasks of the call then share."""
    return secrets.randbits(63) if seed is None else check_integer("seed", seed, 0)


def check_dimension(n: object) -> int:
    """Return the dimension of a sphere as an int, or refuse it."""
    return check_integer("n", n, 2, MAX_DIMENSION)


def as_numbers(name: str, value: object, kinds: str, wanted: str) -> Array:
    """Return an array whose dtype is one of NumPy's `kinds`, or refuse the value."""
    value = as_pure_number(name, value)
    if np.ma.is_masked(value):
        raise SphwaveError(f"{name} has masked values; fill them or leave them out.")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        raise SphwaveError(f"{name}={reprlib.repr(value)} is not allowed; pass {wanted}.")
    return array


def require_all(name: str, array: Array, good: ArrayLike, rule: str) -> None:
    """Refuse an array unless it is `good` everywhere, and show the first value that is not."""
    if not np.all(good):
        raise SphwaveError(f"{name}={array[~np.asarray(good)].flat[0]} is not allowed; {rule}.")


def check_finite(name: str, value: object) -> Array:
    """Return finite numbers as float64 or complex128."""
    array = as_numbers(name, value, "iufc", "real or complex numbers")
    require_all(name, array, np.isfinite(array), "pass finite numbers")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def check_range(name: str, value: object, low: float, high: float, wanted: str) -> Array:
    """Return numbers from `low` to `high` as float64, forgiving rounding past a nonzero end."""
    array = as_numbers(name, value, "iuf", wanted)
    slack = 1 + 4 * _precision(array)
    wide = array.astype(float, copy=False)
    require_all(name, array, (wide >= low * slack) & (wide <= high * slack), f"pass {wanted}")
    return np.asarray(np.clip(wide, low, high))


def check_angles(theta: object) -> Array:
    """Return angles from 0 to π as float64."""
    wanted = "angles in radians from 0 to π (np.radians converts degrees)"
    return check_range("theta", theta, 0.0, np.pi, wanted)


def check_degrees(degree: object) -> Array:
    """Return harmonic degrees as int64. Floats pass if they are whole."""
    wanted = f"whole numbers from 0 to {MAX_DEGREE}"
    array = as_numbers("degree", degree, "iuf", wanted)
    wide = array.astype(float)
    good = (wide >= 0) & (wide <= MAX_DEGREE) & (wide == np.floor(wide))
    require_all("degree", array, good, f"pass {wanted}")
    return array.astype(np.int64)


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which the named shapes broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise SphwaveError(
            f"The shapes of {listed} do not broadcast; add an axis to one for every combination."
        ) from None


def _precision(array: Array) -> float:
    """The relative rounding error of an array's type: that of single or of double precision."""
    single = array.dtype.kind == "f" and array.dtype.itemsize < 8
    return float(np.finfo(np.float32 if single else np.float64).eps)
