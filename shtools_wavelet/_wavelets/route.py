"""The wavelet route to both equations: analyse f, read that as a transform of u, and invert it."""

from math import ceil, exp, gamma, lgamma, log, log2, pi

import numpy as np
import scipy

from .._arrays import Array
from .._zonal.eigenvalues import eigenvalue_of_degree

DEFAULT_ORDER = 2
#: The relative size of what is left out: of a wavelet, and of the integral over all scales.
_NEGLIGIBLE = 1e-16


def wavelet_route(a: complex, lmax: int, n: int, order: int = DEFAULT_ORDER) -> tuple[Array, Array]:
    """The multipliers, each ``(scale, degree)``, from f to the planes of u and from those to u.

    `order` is the d of the Poisson wavelets. Neither multiplier touches the mean, which no wavelet
    sees.
    """
    degrees, order = np.arange(lmax + 1.0), int(order)  # a NumPy integer would overflow
    laplacian = -eigenvalue_of_degree(degrees, n)
    if a == 0:
        rho, step = _ladder_of_integral(2 * order + 4, max(lmax, 1))
        psi = _poisson(order, rho, degrees) * degrees / (degrees + n - 1)
        theta = rho**2 * laplacian * psi
        return rho**2 * psi, step * theta * 4.0 ** (order + 2) / gamma(2 * order + 4)
    # The reciprocal frame is exact on any scales, however close a is to a resonance. It amplifies
    # no rounding if neighbouring wavelets overlap, and their width falls as the root of the order.
    rho, _ = _ladder(order + 2, order / max(lmax, 1), ceil(order**0.5 / 2))
    analysis = rho**2 * _poisson(order, rho, degrees) / _peak(order)
    # The family is θ = conj(laplacian + a) analysis, and its reciprocal θ / (step Σ |θ|²). The
    # first factor is cancelled beforehand, since its square can overflow.
    shifted, squares = laplacian + a, (analysis**2).sum(axis=0)
    inverse = np.divide(
        1, shifted, out=np.zeros_like(shifted), where=(shifted != 0) & (degrees > 0)
    )
    return analysis, analysis / np.where(degrees > 0, squares, 1) * inverse


def _ladder_of_integral(shape: int, lmax: int) -> tuple[Array, float]:
    """A `_ladder` that gives ``∫ y^shape exp(-y) dy/y``, with ``y = 2 rho l``, to rounding.

    With a step h, the sum ripples by ``2 |Γ(shape + 2πi/h)|``. The two ends that it lacks are
    incomplete gamma functions.
    """

    def ripple(per_octave: int) -> float:
        log_gamma = scipy.special.loggamma(shape + 2j * pi * per_octave / log(2))
        return 2 * exp(log_gamma.real - lgamma(shape))

    per_octave = 1
    while ripple(per_octave) > 2 * _NEGLIGIBLE:
        per_octave += 1
    coarse = scipy.special.gammainccinv(shape, _NEGLIGIBLE) / 2
    fine = scipy.special.gammaincinv(shape, _NEGLIGIBLE) / (2 * lmax)
    return _ladder(coarse, fine, per_octave)


def _ladder(coarse: float, fine: float, per_octave: int) -> tuple[Array, float]:
    """Scales, ``(scale, 1)``, from `coarse` to beyond `fine`, and their step in ln rho."""
    step = log(2) / per_octave
    count = int(log2(coarse / fine) * per_octave) + 2
    return coarse * np.exp(-step * np.arange(count))[:, None], step


def _poisson(order: int, rho: Array, degrees: Array) -> Array:
    """The Poisson wavelet without its normalisation, cut off where it has fallen below rounding."""
    y = rho * degrees
    values = (y * np.exp(-y / order)) ** order  # y^order by itself could overflow
    return np.where((y < order) | (values > _NEGLIGIBLE * _peak(order)), values, 0)


def _peak(order: int) -> float:
    """The largest value of `_poisson`."""
    return order**order * exp(-order)
