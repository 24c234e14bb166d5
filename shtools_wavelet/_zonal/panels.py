"""Adaptive panels on which a function of angle can be integrated over the sphere."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import ConvergenceError, SphwaveError
from .._validation import call_on_array
from .quadrature import panel_rule

#: Degree of the polynomial that must fit the integrand on each panel, and the size of its rule.
_ORDER = 32
#: Most radians of phase that the highest harmonic may turn through on one panel.
_PHASE = 20
_FIRST_PANELS = 256
_MOST_PANELS = 40_000
#: Errors relative to the integral of the modulus: the aim, and the worst that is returned.
_AIM, _ACCEPTED = 1e-14, 1e-12

# The test nodes include both ends, so that no jump can hide between two panels.
_PHASES = np.pi * np.arange(_ORDER + 1) / _ORDER
_NODES = np.sin(_PHASES / 2) ** 2
_MEAN = np.r_[0.5, np.ones(_ORDER - 1), 0.5] / _ORDER
_LAST_COEFFICIENTS = 2 * _MEAN[:, None] * np.cos(np.outer(_PHASES, range(_ORDER - 5, _ORDER + 1)))

Kernel = Callable[[NDArray], ArrayLike]
Integrand = Callable[[NDArray], NDArray]


def weighted_samples(function: Kernel, lmax: int, n: int) -> tuple[NDArray, NDArray]:
    """Angles and terms with ``Σ terms·p(θ) = ∫ function·p·sin^(n-1)θ dθ`` up to degree `lmax`."""
    integrand = partial(_integrand, function, n)
    count = max(_FIRST_PANELS, int(np.pi * (lmax + n) / _PHASE) + 1)
    inner = np.linspace(0, np.pi, count + 1)[1:-1]
    size = float(np.abs(_finite(integrand, inner)).sum() * inner[0])
    north, north_rest = _approach(integrand, inner[0], 0.0, size)
    south, south_rest = _approach(integrand, inner[0], np.pi, size)
    edges = np.unique(np.concatenate([north, inner, south]))
    left, right, size = _refine(integrand, edges[:-1], edges[1:])
    for pole, rest, last in (("0", north_rest, edges[0]), ("π", south_rest, edges[-1])):
        if not rest <= _ACCEPTED * size:
            raise ConvergenceError(
                f"The integral of the function has not settled at theta={last:.17g}, as near to "
                f"{pole} as it could be followed. It must grow more slowly than distance^-{n} "
                "there; write it with sin(θ/2) rather than 1 - cos θ, which rounds to zero."
            )
    theta, weights = panel_rule(left, right, _ORDER)
    return theta.ravel(), (weights * _finite(integrand, theta)).ravel()


def _integrand(function: Kernel, n: int, theta: NDArray) -> NDArray:
    """``function(θ) sin^(n-1)θ``, infinite where the function is."""
    flat = theta.ravel()
    with np.errstate(all="ignore"):
        values = np.asarray(call_on_array(function, flat.copy(), "angles"))
        if values.dtype.kind not in "biufc" or values.shape not in ((), flat.shape):
            raise SphwaveError(
                f"The function gave {values.dtype} values of shape {values.shape} for "
                f"{flat.size} angles; it must return one number for each angle of an array."
            )
        values = np.broadcast_to(values, flat.shape)
        infinite = np.isinf(values)
        if (undefined := np.isnan(values) & ~infinite).any():
            raise SphwaveError(
                f"The function is NaN at theta={flat[undefined][0]:.17g}; it must have a value at "
                "every angle between 0 and π, however near to either."
            )
        # In two halves, as the whole power underflows before a singular function overflows.
        root = np.sin(flat) ** ((n - 1) / 2)
        return np.where(infinite, np.inf, values * root * root).reshape(theta.shape)


def _finite(integrand: Integrand, theta: NDArray) -> NDArray:
    values = integrand(theta)
    if (infinite := np.isinf(values)).any():
        raise ConvergenceError(
            f"The function is infinite at theta={theta[infinite][0]:.17g}; only the poles may be "
            "singular, so limit its value there."
        )
    return values


def _approach(
    integrand: Integrand, start: float, pole: float, size: float
) -> tuple[NDArray, float]:
    """Edges that halve their distance to a pole, and an estimate of the integral left over."""
    for nearest in (1e-15,) if pole else (1e-18, 1e-60, 1e-300):
        distance = start * 0.5 ** np.arange(int(np.log2(start / nearest)))
        mass = np.abs(integrand(np.abs(pole - distance))) * distance
        mass = mass[: np.argmax(np.r_[np.isinf(mass), True])]
        rest = _remainder(mass)
        if rest <= _AIM * (size + mass.sum()) or mass.size < distance.size:
            break
    return np.abs(pole - distance[: mass.size]), rest


def _remainder(mass: NDArray) -> float:
    """Continue the last octaves as a geometric series and sum what follows them."""
    if mass.size < 6:
        return np.inf
    earlier, last = mass[-6:-4].max(), mass[-2:].max()
    if last == 0:
        return 0.0
    if earlier <= last:
        return np.inf
    ratio = (last / earlier) ** 0.25
    return float(last * ratio / max(1 - ratio, 1e-16))


def _assess(integrand: Integrand, left: NDArray, right: NDArray) -> NDArray:
    """Rows of both edges, the size of the integral and its error, with one column a panel."""
    width = right - left
    values = _finite(integrand, left[:, None] + width[:, None] * _NODES)
    error = np.abs(values @ _LAST_COEFFICIENTS).sum(axis=1)
    return np.array([left, right, width * (np.abs(values) @ _MEAN), width * error])


def _refine(integrand: Integrand, left: NDArray, right: NDArray) -> tuple[NDArray, NDArray, float]:
    """Halve the worst panels until the error is small; return their edges and the total size."""
    panels = _assess(integrand, left, right)
    history = [np.inf, np.inf]
    while True:
        left, right, sizes, errors = panels
        size, error = sizes.sum(), errors.sum()
        middle = (left + right) / 2
        split = (errors > max(_AIM * size, error / 4) / errors.size) & (left < middle)
        split &= middle < right
        stuck = not split.any() or errors.size + split.sum() > _MOST_PANELS or len(history) > 200
        # Rounding noise in the function does not shrink with the panels.
        stalled = stuck or error > 0.7 * history[-2]
        if error <= (_ACCEPTED if stalled else _AIM) * size < np.inf:
            return left, right, float(size)
        if stuck:
            raise ConvergenceError(
                f"The integral of the function reached a relative error of {error / size:.1e}, "
                f"not {_ACCEPTED:g}; it is worst near theta={middle[errors.argmax()]:.6g}. The "
                "function must be piecewise smooth, bounded away from the poles, and computed to "
                "float64 precision."
            )
        history.append(error)
        halves = np.r_[left[split], middle[split]], np.r_[middle[split], right[split]]
        panels = np.hstack([panels[:, ~split], _assess(integrand, *halves)])
