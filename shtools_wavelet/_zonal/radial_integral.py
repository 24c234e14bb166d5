"""Generalised Green functions as radial integrals of the Poisson kernel.

Exchanging the order of the paper's two integrals leaves one,

    G_L = -∫_0^1 w(r) (Σ_n p_r - Σ_(l≤L) r^l Z_l) dr + Σ_(l<L) Z_l/((L-l)(L+l+n-1)),
    w(r) = (r^(-L-1) - r^(L+n-2))/(2L+n-1).

The bracket cancels to nothing at small ``r``, so there its power series is integrated term by
term. Further out, the Poisson kernel is integrated by quadrature and the polynomial exactly.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from .._errors import SphwaveError
from .._limits import MAX_INTEGRAL_DEGREE
from .._validation import require_all
from .expansion import synthesise
from .quadrature import panel_rule

_NODES = 32
_SMALLEST_ANGLE = 1e-300
#: Values of the integrand held at once.
_BLOCK = 2**16


def green_by_integral(theta: NDArray, n: int, degree: int) -> NDArray:
    """``G_degree`` at angles from 0 to π."""
    if degree > MAX_INTEGRAL_DEGREE:
        raise SphwaveError(
            f"method='integral' reaches degree L={MAX_INTEGRAL_DEGREE}, but this a has "
            f"L={degree}; use method='auto'."
        )
    rule = f"method='integral' needs 0 or at least {_SMALLEST_ANGLE}; use method='auto'"
    require_all("theta", theta, (theta == 0) | (theta >= _SMALLEST_ANGLE), rule)
    # At this radius the terms of the series are largest near l = L, so little cancels.
    split = (degree + 1) / (degree + 1 + n / 2)
    values = np.full(theta.shape, -np.inf)
    angles = theta[theta > 0]
    series = synthesise(_series_part(n, degree, split), angles, n=n)
    values[theta > 0] = series - _kernel_part(angles, n, degree, split)
    return values


def _series_part(n: int, degree: int, split: float) -> NDArray:
    """Gegenbauer coefficients of everything but the integral of the kernel from `split` to 1."""
    # The terms fall off like a negative binomial distribution.
    last = degree + n
    while scipy.special.nbdtrc(last, n, 1 - split) > 1e-18 * (1 - split) ** n * split**degree:
        last += degree + n
    l = np.arange(last + 1)
    below, above, spacing = l - degree, l + degree + n - 1, 2 * degree + n - 1
    inner = split**below / np.where(below, below, 1)
    inner[degree] = np.log(split) + 1 / spacing
    return (split**above / above - inner) / spacing * (1 + 2 * l / (n - 1))


def _kernel_part(theta: NDArray, n: int, degree: int, split: float) -> NDArray:
    """``∫ w(r) Σ_n p_r dr`` from `split` to 1, on panels that shrink towards ``r = 1``."""
    width = 1 - split
    octaves = max(int(np.log2(width / theta.min(initial=1.0))), 0) + 4
    radii = split * 2.0 ** np.arange(max(-np.log2(split) - 1, 0))
    edges = np.unique(np.r_[0, width * 0.5 ** np.arange(octaves), 1 - radii])
    depth, weights = (part.ravel() for part in panel_rule(edges[:-1], edges[1:], _NODES))
    log_r, spacing = np.log1p(-depth), 2 * degree + n - 1
    w = -np.exp(-(degree + 1) * log_r) * np.expm1(spacing * log_r) / spacing

    result = np.empty_like(theta)
    rows = max(_BLOCK // depth.size, 1)
    with np.errstate(over="ignore", under="ignore"):
        for start in range(0, theta.size, rows):
            chord = 2 * np.sin(theta[start : start + rows, None] / 2)
            distance = np.hypot(depth, np.sqrt(1 - depth) * chord)
            # Grouped as ratios, so that nothing overflows unless the result does.
            terms = (w / distance) * (depth * (2 - depth) / distance) * (weights / distance)
            total = (terms * (chord / distance) ** (n - 2)).sum(axis=1)
            root = chord[:, 0] ** (1 - n / 2)
            result[start : start + rows] = total * root * root
    return result
