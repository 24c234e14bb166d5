"""The widths of Gaussian filters: one, a list along the dimension ``width``, or a map."""

from typing import Any

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import SphwaveError
from .._pyshtools.conversion import is_of_pyshtools
from .._units import in_metres
from .._validation import as_numbers, require_all
from .arguments import as_array

#: A width of more radii than this is in another unit than the radius.
_WIDEST = 20
#: In radians, what stands for a width of 0 in a map, since a diffusivity must be above zero.
_NARROWEST = 1e-9


def is_map(width: Any) -> bool:
    """Whether the caller's `width` varies along the dimensions of a field."""
    dims = width.dims if isinstance(width, xr.DataArray) else ()
    return is_of_pyshtools(width) or dims not in ((), ("width",))


def listed_widths(width: Any, radius: float) -> Array:
    """The caller's one width, or their list of them, in the unit of `radius`."""
    wanted = "a number from 0 up, or a list of different ones"
    widths = as_numbers("width", in_metres("width", width, radius), "iuf", wanted).astype(float)
    if widths.ndim > 1 or not 0 < widths.size == np.unique(widths).size:
        raise SphwaveError(
            f"width has {widths.size} values in the shape {widths.shape}, but must be {wanted}. "
            "Only smooth takes a map of widths, as a DataArray."
        )
    require_all("width", widths, np.isfinite(widths), "pass a finite number")
    return _checked(widths, radius)


def diffusivity_of(width: Any, radius: float) -> xr.DataArray:
    """``(width / radius)² / 24`` for the caller's map of widths."""
    widths = as_array("width", in_metres("width", width, radius)).astype(float)
    widths = xr.apply_ufunc(_checked, widths, radius, dask="parallelized", output_dtypes=[float])
    return (widths / radius).clip(_NARROWEST).drop_attrs(deep=False) ** 2 / 24


def _checked(widths: Array, radius: float) -> Array:
    """The same `widths`, unless one is negative or far too wide."""
    is_bad = (widths < 0) | np.isinf(widths)
    require_all("width", widths, ~is_bad, "pass a finite number above zero, or 0, as by clip")
    if (is_wide := widths > _WIDEST * radius).any():
        raise SphwaveError(
            f"width={widths[is_wide][0]:g} is over {_WIDEST} times the radius, {radius:g}; give "
            "both in one unit, for example metres with radius='earth'."
        )
    return widths


def width_coordinate(widths: Array, radius: float) -> xr.Variable:
    """The coordinate ``width``."""
    attrs = {"long_name": "filter width", "units": "radian" if radius == 1 else "m"}
    return xr.Variable(("width",) * widths.ndim, widths, attrs)
