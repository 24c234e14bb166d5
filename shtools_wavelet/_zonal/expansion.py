"""Zonal functions to Gegenbauer coefficients and back, and their convolution.

The coefficients are integrals over the angle. They are taken by Gauss-Legendre rules on panels
that shrink towards both poles, and that are halved wherever the integrand is not yet resolved.
"""

import reprlib
from collections.abc import Callable
from functools import partial
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import CallWarnings, ConvergenceError, InputWarning, SphwaveError
from .._limits import MAX_DEGREE, MAX_EXPANSION_DEGREE
from .._validation import (
    call_on_array,
    check_angles,
    check_dimension,
    check_finite,
    check_integer,
    common_shape,
)
from .eigenvalues import dimension, mean_density
from .polynomials import cosine_gap_and_sign, normalised_polynomials, panel_rule

#: Angles that go through the recurrence together, few enough to stay in cache.
_BLOCK = 16_384
#: Degree of the polynomial that must fit the integrand on each panel, and the size of its rule.
_ORDER = 32
#: Most radians of phase that the highest harmonic may turn through on one panel.
_PHASE = 20
_FIRST_PANELS = 256
_MOST_PANELS = 40_000
#: Errors relative to the integral of the modulus: the aim, and the worst that is returned.
_AIM, _ACCEPTED = 1e-14, 1e-12
_EPS = float(np.finfo(float).eps)
#: The rounding error of a sum is reported if it exceeds both these shares: of the sum, and of the
#: largest multiplier, which is at most the mean of ``|f|``.
_SHARE_OF_VALUE, _SHARE_OF_MEAN = 1e-6, 1e-9

# The test nodes include both ends, so that no jump can hide between two panels.
_PHASES = np.pi * np.arange(_ORDER + 1) / _ORDER
_NODES = np.sin(_PHASES / 2) ** 2
#: Values at the test nodes, times these, give their mean and their last six Chebyshev coefficients.
_MEAN = np.r_[0.5, np.ones(_ORDER - 1), 0.5] / _ORDER
_LAST_COEFFICIENTS = 2 * _MEAN[:, None] * np.cos(np.outer(_PHASES, range(_ORDER - 5, _ORDER + 1)))

Kernel = Callable[[NDArray], ArrayLike]
Integrand = Callable[[NDArray], NDArray]


def multiplier(function: Kernel, lmax: int, *, n: int = 2) -> NDArray:
    """Factor ``f^(l)·λ/(λ+l)`` by which convolution with a kernel multiplies each degree.

    The arguments and errors are those of `expand`. The first factor is the mean of the kernel.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import multiplier
    >>> multiplier(lambda theta: theta < np.pi / 2, 1)
    array([0.5 , 0.25])
    """
    return _integrate(function, lmax, n)[0]


def _integrate(function: Kernel, lmax: int, n: int) -> tuple[NDArray, NDArray]:
    """The values of `multiplier` and an estimate of their rounding errors, each ``(degree,)``."""
    lmax, n = check_integer("lmax", lmax, 0, MAX_EXPANSION_DEGREE), check_dimension(n)
    if not callable(function):
        raise SphwaveError(
            f"function={reprlib.repr(function)} cannot be called; pass a function that takes an "
            "array of angles in radians."
        )
    theta, terms = _weighted_samples(function, lmax, n)
    used = terms != 0
    theta, terms = theta[used], terms[used]
    is_complex = terms.dtype.kind == "c"
    parts = np.array([terms.real, terms.imag] if is_complex else [terms], dtype=float)
    sums, sizes = np.zeros((lmax + 1, len(parts))), np.zeros(lmax + 1)
    for start in range(0, theta.size, _BLOCK):
        gap, sign = cosine_gap_and_sign(theta[start : start + _BLOCK])
        even = parts[:, start : start + _BLOCK]
        odd, moduli = even * sign, abs(terms[start : start + _BLOCK])
        polynomials = normalised_polynomials(gap, n)
        for l in range(lmax + 1):
            polynomial, _ = next(polynomials)
            sums[l] += (even if l % 2 == 0 else odd) @ polynomial
            sizes[l] += moduli @ abs(polynomial)
    if is_complex:
        sums = sums.view(complex)  # joins the two columns
    # A rounded angle shifts the phase of a polynomial in proportion to its degree.
    errors = _EPS * (2 + np.arange(lmax + 1) / 4) * sizes
    return mean_density(n) * sums[:, 0], mean_density(n) * errors


def expand(function: Kernel, lmax: int, *, n: int = 2) -> NDArray:
    """Gegenbauer coefficients ``f^(l)`` of a zonal function, ``f = Σ f^(l) C_l^λ(cos θ)``.

    Parameters
    ----------
    function
        Takes an array of angles in radians and returns a real or complex value for each. It may
        have jumps, narrow peaks at the poles, and an integrable singularity at 0.
    lmax
        Last degree.
    n
        Dimension of the sphere.

    Returns
    -------
    ndarray
        Coefficients of degrees 0 to `lmax`. The error of ``f^(l)·λ/(λ+l)`` is at most about 1e-12
        of the mean of ``|f|``, and usually near 1e-15 of it. Those after the last one that
        exceeds its rounding error are 0, since `synthesise` would amplify that error.

    Warns
    -----
    InputWarning
        If rounding leaves the sum of the series uncertain at the poles, as it can for large `n`.

    Raises
    ------
    ConvergenceError
        If that accuracy cannot be reached.

    Notes
    -----
    Away from the poles the first samples are up to 6e-4 radians apart. A ring narrower than that,
    which leaves no trace outside itself, can be missed.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import expand
    >>> expand(lambda theta: (1 + np.cos(theta)) ** 2, 2)
    array([1.33333333, 2.        , 0.66666667])
    """
    factors, errors = _integrate(function, lmax, n)
    count = np.flatnonzero(abs(factors) > errors).max(initial=0) + 1
    factors[count:] = 0
    # At a pole each factor counts once for each harmonic. The next two may have been lost.
    harmonics = dimension(np.arange(factors.size), n=n).astype(float)
    error = (errors * harmonics)[: count + 2].sum()
    even, odd = factors[::2] @ harmonics[::2], factors[1::2] @ harmonics[1::2]
    size = max(abs(even + odd), abs(even - odd), abs(factors).max())
    if error > _SHARE_OF_VALUE * size:
        with CallWarnings() as warnings:
            warnings.add(
                InputWarning,
                f"On S^{n}, rounding leaves the sum of these coefficients uncertain by about "
                f"{error:.1g} near the poles, beside values of {size:.3g}",
                "Evaluate the function itself there; for a convolution, use multiplier.",
            )
    return factors * _kernel_coefficients(factors.size, n)


def synthesise(coefficients: ArrayLike, theta: ArrayLike, *, n: int = 2) -> NDArray:
    """Sum the series ``Σ f^(l) C_l^λ(cos θ)``.

    Parameters
    ----------
    coefficients
        ``f^(l)`` from degree 0, along the last axis.
    theta
        Angles in radians, from 0 to π.
    n
        Dimension of the sphere.

    Returns
    -------
    ndarray
        Values, with any leading axes of `coefficients` and then the axes of `theta`.

    Warns
    -----
    InputWarning
        If the terms cancel so far that rounding spoils a value, as they can for large `n`.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import synthesise
    >>> synthesise([1, 2], [0, np.pi])
    array([ 3., -1.])
    """
    series = _check_series("coefficients", coefficients)
    theta, n = check_angles(theta), check_dimension(n)
    at_pole = [float(comb(l + n - 2, l)) for l in range(series.shape[-1])]
    terms = np.moveaxis(series * at_pole, -1, 0)[..., None]
    flat = theta.ravel()
    values = np.empty((*series.shape[:-1], flat.size), series.dtype)
    sizes = np.zeros(values.shape)
    for start in range(0, flat.size, _BLOCK):
        gap, sign = cosine_gap_and_sign(flat[start : start + _BLOCK])
        even = np.zeros((*series.shape[:-1], gap.size), series.dtype)
        odd = np.zeros_like(even)
        polynomials = normalised_polynomials(gap, n)
        for l, term in enumerate(terms):
            polynomial, _ = next(polynomials)
            product = term * polynomial
            sizes[..., start : start + _BLOCK] += abs(product)
            if l % 2 == 0:
                even += product
            else:
                odd += product
        values[..., start : start + _BLOCK] = even + sign * odd
    factors = abs(series) / _kernel_coefficients(series.shape[-1], n)
    _report_cancellation(values, 4 * _EPS * sizes, factors.max(axis=-1, keepdims=True), flat)
    return values.reshape(series.shape[:-1] + theta.shape)[()]


def _report_cancellation(values: NDArray, errors: NDArray, mean: NDArray, theta: NDArray) -> None:
    """Warn of sums, ``(..., angle)``, that their rounding `errors` spoil.

    `mean`, ``(..., 1)``, is the size of each function, beside which a value may count as zero.
    """
    is_spoilt = errors > np.maximum(_SHARE_OF_VALUE * abs(values), _SHARE_OF_MEAN * mean)
    if is_spoilt.any():
        first = tuple(np.argwhere(is_spoilt)[0])
        with CallWarnings() as warnings:
            warnings.add(
                InputWarning,
                f"The series cancels at {is_spoilt.sum()} of {values.size} values: at theta="
                f"{theta[first[-1]]:.6g} its sum is {values[first]:.6g}, with a rounding error of "
                f"up to {errors[first]:.1g}",
                "Use a closed form there, as the wavelets 'poisson1', 'poisson2', ... have, or "
                "sum the series in higher precision.",
            )


def convolve(first: ArrayLike, second: ArrayLike, *, n: int = 2) -> NDArray:
    """Coefficients ``λ/(λ+l)·f^(l)·g^(l)`` of the convolution of two zonal functions.

    Parameters
    ----------
    first, second
        Gegenbauer coefficients from degree 0, along the last axis. Other axes broadcast.
    n
        Dimension of the sphere.

    Returns
    -------
    ndarray
        As many coefficients as the shorter series has.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import convolve
    >>> convolve([1, 3, 5], [2, 4])
    array([2., 4.])
    """
    f, g = _check_series("first", first), _check_series("second", second)
    count = min(f.shape[-1], g.shape[-1])
    f, g = f[..., :count], g[..., :count]
    common_shape(first=f.shape, second=g.shape)
    return f * g / _kernel_coefficients(count, check_dimension(n))


def _kernel_coefficients(count: int, n: int) -> NDArray:
    """Coefficients ``(λ+l)/λ`` of the reproducing kernels for ``l < count``; shape ``(count,)``."""
    return 1 + 2 * np.arange(count) / (n - 1)


def _check_series(name: str, value: ArrayLike) -> NDArray:
    """Return the argument `name` as finite coefficients ``(..., degrees)``, or refuse it."""
    series = check_finite(name, value)
    if series.ndim == 0 or not 1 <= series.shape[-1] <= MAX_DEGREE + 1:
        raise SphwaveError(
            f"{name} has shape {series.shape}; pass from 1 to {MAX_DEGREE + 1} coefficients "
            "along the last axis, starting at degree 0."
        )
    return series


def _weighted_samples(function: Kernel, lmax: int, n: int) -> tuple[NDArray, NDArray]:
    """A quadrature of `function` against every polynomial ``p`` in ``cos θ`` up to degree `lmax`.

    Returns angles and terms of shape ``(nodes,)``, with ``Σ terms·p = ∫ function·p·sin^(n-1)θ dθ``.
    """
    integrand = partial(_integrand, function, n)
    count = max(_FIRST_PANELS, int(np.pi * (lmax + n) / _PHASE) + 1)
    inner = np.linspace(0, np.pi, count + 1)[1:-1]
    size = float(np.abs(_finite_values(integrand, inner)).sum() * inner[0])
    north, north_rest = _edges_towards_pole(integrand, inner[0], 0.0, size)
    south, south_rest = _edges_towards_pole(integrand, inner[0], np.pi, size)
    edges = np.unique(np.concatenate([north, inner, south]))
    left, right, size = _refine_panels(integrand, edges[:-1], edges[1:])
    for pole, rest, last in (("0", north_rest, edges[0]), ("π", south_rest, edges[-1])):
        if not rest <= _ACCEPTED * size:
            raise ConvergenceError(
                f"The integral of the function has not settled at theta={last:.17g}, as near to "
                f"{pole} as it could be followed. It must grow more slowly than distance^-{n} "
                "there; write it with sin(θ/2) rather than 1 - cos θ, which rounds to zero."
            )
    theta, weights = panel_rule(left, right, _ORDER)
    return theta.ravel(), (weights * _finite_values(integrand, theta)).ravel()


def _integrand(function: Kernel, n: int, theta: NDArray) -> NDArray:
    """``function(θ) sin^(n-1)θ`` in the shape of `theta`. Infinities pass; NaN is refused."""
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
        undefined = np.isnan(values) & ~infinite
        if undefined.any():
            raise SphwaveError(
                f"The function is NaN at theta={flat[undefined][0]:.17g}; it must have a value at "
                "every angle between 0 and π, however near to either."
            )
        # In two halves, as the whole power underflows before a singular function overflows.
        root = np.sin(flat) ** ((n - 1) / 2)
        return np.where(infinite, np.inf, values * root * root).reshape(theta.shape)


def _finite_values(integrand: Integrand, theta: NDArray) -> NDArray:
    """The values of `integrand` in the shape of `theta`; an infinite one is refused."""
    values = integrand(theta)
    infinite = np.isinf(values)
    if infinite.any():
        raise ConvergenceError(
            f"The function is infinite at theta={theta[infinite][0]:.17g}; only the poles may be "
            "singular, so limit its value there."
        )
    return values


def _edges_towards_pole(
    integrand: Integrand, start: float, pole: float, size: float
) -> tuple[NDArray, float]:
    """Panel edges that halve their distance to `pole` (0 or π), from the distance `start`.

    They go on until the integral beyond them is negligible beside `size`, the integral of the
    modulus elsewhere, or until they can go no further. Returns the edges, of shape ``(edges,)``,
    and an estimate of the integral between the last one and the pole.
    """
    # Floats are dense near 0, so a singularity can be followed much further there than at π.
    limits = (1e-18, 1e-60, 1e-300) if pole == 0 else (1e-15,)
    for nearest in limits:
        distance = start * 0.5 ** np.arange(int(np.log2(start / nearest)))
        octaves = np.abs(integrand(np.abs(pole - distance))) * distance
        infinite = np.flatnonzero(np.isinf(octaves))
        if infinite.size:
            octaves = octaves[: infinite[0]]
        rest = _tail_integral(octaves)
        if infinite.size or rest <= _AIM * (size + octaves.sum()):
            break
    return np.abs(pole - distance[: octaves.size]), rest


def _tail_integral(octaves: NDArray) -> float:
    """Estimate the integral that follows `octaves`, those over successive halvings of a distance.

    `octaves` has shape ``(edges,)``. Its last entries are continued as a geometric series; the
    result is infinite if they are too few or do not decrease.
    """
    if octaves.size < 6:
        return np.inf
    earlier, last = octaves[-6:-4].max(), octaves[-2:].max()
    if last == 0:
        return 0.0
    if earlier <= last:
        return np.inf
    ratio = (last / earlier) ** 0.25
    return float(last * ratio / max(1 - ratio, 1e-16))


def _panel_errors(integrand: Integrand, left: NDArray, right: NDArray) -> NDArray:
    """Test how well the panels from `left` to `right`, of shape ``(panels,)``, fit the integrand.

    Returns shape ``(4, panels)``: left edge, right edge, integral of the modulus, and its error.
    """
    width = right - left
    values = _finite_values(integrand, left[:, None] + width[:, None] * _NODES)
    error = np.abs(values @ _LAST_COEFFICIENTS).sum(axis=1)
    return np.array([left, right, width * (np.abs(values) @ _MEAN), width * error])


def _refine_panels(
    integrand: Integrand, left: NDArray, right: NDArray
) -> tuple[NDArray, NDArray, float]:
    """Halve the worst of the panels from `left` to `right` until the total error is small.

    Returns the new left and right edges, of shape ``(panels,)`` and in no order, and the integral
    of the modulus over all of them.
    """
    panels = _panel_errors(integrand, left, right)
    history = [np.inf, np.inf]
    while True:
        left, right, sizes, errors = panels
        size, error = sizes.sum(), errors.sum()
        middle = (left + right) / 2
        is_inaccurate = errors > max(_AIM * size, error / 4) / errors.size
        split = is_inaccurate & (left < middle) & (middle < right)
        stuck = not split.any() or errors.size + split.sum() > _MOST_PANELS or len(history) > 200
        # Rounding noise in the function does not shrink with the panels.
        stalled = stuck or error > 0.7 * history[-2]
        tolerance = _ACCEPTED if stalled else _AIM
        if np.isfinite(size) and error <= tolerance * size:
            return left, right, float(size)
        if stuck:
            raise ConvergenceError(
                f"The integral of the function reached a relative error of {error / size:.1e}, "
                f"not {_ACCEPTED:g}; it is worst near theta={middle[errors.argmax()]:.6g}. The "
                "function must be piecewise smooth, bounded away from the poles, and computed to "
                "float64 precision."
            )
        history.append(error)
        new_left = np.concatenate([left[split], middle[split]])
        new_right = np.concatenate([middle[split], right[split]])
        panels = np.hstack([panels[:, ~split], _panel_errors(integrand, new_left, new_right)])
