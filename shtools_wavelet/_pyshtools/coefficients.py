"""Coefficient objects as arrays over the degree: multiplying them, and measuring them."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import MissingDataError, SphwaveError
from .._units import compose_units, in_metres
from .._validation import check_choice, check_integer, check_range


def truncate(clm: Any, lmax: int | None) -> Any:
    """A checked copy, up to degree `lmax`."""
    result = clm.pad(clm.lmax if lmax is None else check_integer("lmax", lmax, 0, clm.lmax))
    if (bad := np.argwhere(~np.isfinite(result.coeffs))).size:
        raise MissingDataError(
            f"Of the coefficients, {len(bad)} are NaN or infinite, the first at degree "
            f"{bad[0, 1]}, order {bad[0, 2]}; all must be finite. Set unknown ones to 0."
        )
    return result


def multiply(clm: Any, multiplier: Array) -> Any:
    """A copy with each degree, and its uncertainty, multiplied by `multiplier`, ``(degree,)``."""
    if multiplier.imag.any():
        clm = as_complex(clm)
    else:
        multiplier = multiplier.real
    result, column = clm.copy(), multiplier[:, None]
    result.coeffs = clm.coeffs * column
    if np.iscomplexobj(errors := clm.errors):  # independent errors of the two parts
        real = np.hypot(errors.real * column.real, errors.imag * column.imag)
        result.errors = real + 1j * np.hypot(errors.real * column.imag, errors.imag * column.real)
    elif errors is not None:
        result.errors = errors * abs(column)
    return result


def normalised(clm: Any) -> Array:
    """The array ``(2, l, m)`` for harmonics of mean square 1, without the phase ``(-1)^m``."""
    from pyshtools.shio import convert

    return convert(clm.coeffs, clm.normalization, "4pi", clm.csphase, 1)


def in_convention_of(clm: Any, values: Array) -> Array:
    """Undo `normalised`: `values` in the normalisation and with the phase of `clm`."""
    from pyshtools.shio import convert

    return convert(values, "4pi", clm.normalization, 1, clm.csphase)


def power(clm: Any) -> Array:
    """Each degree's share of the mean square."""
    return (abs(normalised(clm)) ** 2).sum(axis=(0, 2))


def mean(clm: Any) -> Any:
    """The area mean."""
    return normalised(clm.pad(0))[0, 0, 0]


def as_quantity(model: Any, quantity: str | None, height: float) -> tuple[Any, str]:
    """The ``SHCoeffs`` of a `quantity` of a model at a `height` in metres, and its long name."""
    from pyshtools import SHCoeffs, SHGravCoeffs, SHMagCoeffs

    if not isinstance(model, SHGravCoeffs | SHMagCoeffs):
        raise SphwaveError(
            "quantity and height need an SHGravCoeffs or an SHMagCoeffs, but this is an "
            f"{type(model).__name__}; leave them out."
        )
    if quantity is None:
        raise SphwaveError("height needs a quantity; pass quantity='potential' or 'radial'.")
    check_choice("quantity", quantity, ("potential", "radial"))
    height = in_metres("height", height)
    above = float(check_range("height", height, -0.9 * model.r0, 1e30, "metres above r0"))
    r, degrees = model.r0 + above, np.arange(model.lmax + 1.0)
    potential = (model.r0 / r) ** (degrees + 1)
    if isinstance(model, SHGravCoeffs):  # the field is the gradient of the potential
        kind, potential, sign, units = "gravitational", potential * model.gm / model.r0, -1, "m s-2"
    else:  # it is minus that, and has no monopole
        potential[0] = 0
        kind, potential, sign, units = "magnetic", potential * model.r0, 1, model.units
    if quantity == "potential":
        factors, name, units = potential, f"{kind} potential", compose_units(units, metres=1)
    else:
        factors, name = sign * (degrees + 1) / r * potential, f"radial {kind} field"
    values = normalised(truncate(model, None)) * factors[:, None]
    series = SHCoeffs.from_array(values, name=model.name, units=units, copy=False)
    return series, f"{name} at a height of {above:g} m"


def as_complex(clm: Any) -> Any:
    """The same field in complex harmonics, with its uncertainties, which pyshtools would drop."""
    from pyshtools import SHCoeffs

    if clm.kind == "complex":
        return clm
    if not isinstance(clm, SHCoeffs):
        raise SphwaveError(
            f"The result is complex, but {type(clm).__name__} holds only real coefficients; use "
            "real factors, or go through pyshtools.SHCoeffs.from_array(x.coeffs, "
            "normalization=x.normalization, csphase=x.csphase)."
        )
    m = np.arange(clm.lmax + 1)
    share = np.where(m == 0, 1, 0.5 if clm.normalization == "unnorm" else 0.5**0.5)
    positive = (clm.coeffs[0] - 1j * clm.coeffs[1]) * share
    errors = clm.errors
    if errors is not None:
        errors = np.stack(2 * [(abs(errors[0]) + 1j * abs(errors[1])) * share])
    return SHCoeffs.from_array(
        np.stack([positive, positive.conj() * (-1.0) ** m]),
        errors=errors,
        error_kind=clm.error_kind,
        normalization=clm.normalization,
        csphase=clm.csphase,
        name=clm.name,
        units=clm.units,
    )
