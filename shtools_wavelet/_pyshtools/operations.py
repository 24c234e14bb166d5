"""What is done to coefficients without going through a grid."""

from functools import partial
from typing import Any

import numpy as np

from .._errors import CallWarnings
from .._grids.latlon import LatLonGrid, Rows
from .._operations import noise
from .._operations.operators import Operator
from .coefficients import mean, multiply, normalised, power
from .conversion import to_xarray


def apply_operator(clm: Any, operator: Operator, warnings: CallWarnings) -> Any:
    """The coefficients times the operator's multiplier, in their own class and convention."""
    from pyshtools import SHCoeffs

    result = multiply(clm, operator.multiplier(np.arange(clm.lmax + 1.0), 2))
    operator.review_series(
        lambda: (power(clm), mean(clm)), clm.lmax, 2, clm.coeffs.dtype, partial(_has, clm), warnings
    )
    # The units of SHMagCoeffs must stay 'nT' or 'T' for pyshtools.
    if isinstance(result, SHCoeffs) and result.units:
        result.units = operator.units(result.units)
    return result


def _has(clm: Any, finding: str) -> str:
    return f"{repr(clm.name) if clm.name else 'The field'} has {finding}"


def estimate_sigma(clm: Any, warnings: CallWarnings) -> float:
    """The rms over the sphere of the noise in `clm`, with a warning if it is not white."""
    noise_from, white_from = noise.noisy_degrees(clm.lmax)
    values, degrees = normalised(clm)[clm.mask], np.nonzero(clm.mask)[1]
    # The noise is spread over (lmax + 1)² coefficients.
    sigma = noise.estimate_sigma(values[degrees >= noise_from]) * (clm.lmax + 1)
    if not noise.matters(sigma, np.sqrt(power(clm)[1:].sum())):
        return sigma
    high = degrees >= white_from
    total = to_xarray(multiply(clm, np.arange(clm.lmax + 1) >= white_from)).values
    grid = LatLonGrid(Rows("GL", total.shape[0]), total.shape[1])
    if not noise.are_coefficients_white(values[high], degrees[high], grid, total):
        noise.warn_of_no_white_noise(_has(clm, noise.finding(sigma)), warnings)
    return sigma
