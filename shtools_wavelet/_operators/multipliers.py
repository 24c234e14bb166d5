"""Multipliers that the user supplies."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import SphwaveError
from .._validation import call_on_array

Multiplier: TypeAlias = Callable[[Array], ArrayLike] | ArrayLike


def tabulate(multiplier: Multiplier, lmax: int) -> Array:
    """One finite gain for each degree from 0 to `lmax`."""
    degrees = np.arange(lmax + 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):  # reported below, with the degree
        given = (
            call_on_array(multiplier, degrees, "degrees") if callable(multiplier) else multiplier
        )
    gains = np.ma.masked_array(given)
    if callable(multiplier) and not gains.ndim:
        gains = np.ma.repeat(gains, lmax + 1)
    if gains.dtype.kind not in "biufc" or gains.ndim != 1 or gains.size <= lmax:
        raise SphwaveError(
            f"The multiplier has shape {gains.shape} and type {gains.dtype}, but must give a "
            f"number for each degree from 0 to {lmax}; pass {lmax + 1} values, or a lower lmax."
        )
    table = np.ma.filled(gains[: lmax + 1].astype(np.result_type(gains, float)), np.nan)
    if (bad := np.flatnonzero(~np.isfinite(table))).size:
        raise SphwaveError(
            f"The multiplier is {table[bad[0]]} at degree {bad[0]}, but must be finite; "
            "give that degree a value, for example with np.where."
        )
    return table
