"""The wavelet route to both equations: analyse f, read that as a transform of u, and invert it."""

from math import gamma, log, log2

import numpy as np

from .._arrays import Array
from .._zonal.eigenvalues import eigenvalue_of_degree

_ORDER = 2  # the d of the Poisson wavelets; any gives the same solution


def wavelet_route(a: complex, lmax: int, n: int) -> tuple[Array, Array]:
    """The multipliers, each ``(scale, degree)``, from f to the planes of u and from those to u.

    Neither touches the mean, which no wavelet sees.
    """
    degrees = np.arange(lmax + 1.0)
    laplacian = -eigenvalue_of_degree(degrees, n)
    if a == 0:
        # Four scales an octave, over this range, make the inversion integral exact to rounding.
        rho, step = _ladder(32, 0.02 / max(lmax, 1), 4)
        psi = _poisson(rho, degrees) * degrees / (degrees + n - 1)
        theta = rho**2 * laplacian * psi
        return rho**2 * psi, step * theta * 4 ** (_ORDER + 2) / gamma(2 * _ORDER + 4)
    # The reciprocal frame is exact on any scales, however close a is to a resonance.
    rho, _ = _ladder(4, 2 / max(lmax, 1), 1)
    analysis = rho**2 * _poisson(rho, degrees)
    # The family is θ = conj(laplacian + a) analysis, and its reciprocal θ / (step Σ |θ|²). The
    # first factor is cancelled beforehand, since its square can overflow.
    shifted, squares = laplacian + a, (analysis**2).sum(axis=0)
    inverse = np.divide(
        1, shifted, out=np.zeros_like(shifted), where=(shifted != 0) & (degrees > 0)
    )
    return analysis, analysis / np.where(degrees > 0, squares, 1) * inverse


def _ladder(coarse: float, fine: float, per_octave: int) -> tuple[Array, float]:
    """Scales, ``(scale, 1)``, from `coarse` to beyond `fine`, and their step in ln rho."""
    step = log(2) / per_octave
    count = int(log2(coarse / fine) * per_octave) + 2
    return coarse * np.exp(-step * np.arange(count))[:, None], step


def _poisson(rho: Array, degrees: Array) -> Array:
    """The Poisson wavelet without its normalisation, cut off where it is below rounding."""
    y = rho * degrees
    return np.where(y < 45, y**_ORDER * np.exp(-y), 0)
