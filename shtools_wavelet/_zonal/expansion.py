"""Zonal functions to Gegenbauer coefficients and back, and their convolution."""

import reprlib
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import SphwaveError
from .._limits import MAX_DEGREE, MAX_EXPANSION_DEGREE
from .._validation import check_angles, check_dimension, check_finite, check_integer, common_shape
from .eigenvalues import mean_density
from .panels import Kernel, weighted_samples
from .polynomials import ascend, fold

#: Angles that go through the recurrence together, few enough to stay in cache.
_BLOCK = 16_384


def multiplier(function: Kernel, lmax: int, *, n: int = 2) -> NDArray:
    """Factor ``f^(l)·λ/(λ+l)`` by which convolution with a kernel multiplies each degree.

    The arguments and errors are those of `expand`. The first factor is the mean of the kernel.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import multiplier
    >>> multiplier(lambda theta: theta < np.pi / 2, 1)
    array([0.5 , 0.25])
    """
    lmax, n = check_integer("lmax", lmax, 0, MAX_EXPANSION_DEGREE), check_dimension(n)
    if not callable(function):
        raise SphwaveError(
            f"function={reprlib.repr(function)} cannot be called; pass a function that takes an "
            "array of angles in radians."
        )
    theta, terms = weighted_samples(function, lmax, n)
    used = terms != 0
    theta, terms = theta[used], terms[used]
    is_complex = terms.dtype.kind == "c"
    parts = np.array([terms.real, terms.imag] if is_complex else [terms], dtype=float)
    sums = np.zeros((lmax + 1, len(parts)))
    for start in range(0, theta.size, _BLOCK):
        gap, sign = fold(theta[start : start + _BLOCK])
        even = parts[:, start : start + _BLOCK]
        odd = even * sign
        for l, (value, _) in zip(range(lmax + 1), ascend(gap, n), strict=False):
            sums[l] += (odd if l % 2 else even) @ value
    return mean_density(n) * (sums.view(complex) if is_complex else sums)[:, 0]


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
        of the mean of ``|f|``, and usually near 1e-15 of it.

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
    factors = multiplier(function, lmax, n=n)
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
    for start in range(0, flat.size, _BLOCK):
        gap, sign = fold(flat[start : start + _BLOCK])
        by_parity = np.zeros((2, *series.shape[:-1], gap.size), series.dtype)
        for l, (term, (value, _)) in enumerate(zip(terms, ascend(gap, n), strict=False)):
            by_parity[l % 2] += term * value
        values[..., start : start + _BLOCK] = by_parity[0] + sign * by_parity[1]
    return values.reshape(series.shape[:-1] + theta.shape)[()]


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
    return 1 + 2 * np.arange(count) / (n - 1)


def _check_series(name: str, value: ArrayLike) -> NDArray:
    series = check_finite(name, value)
    if series.ndim == 0 or not 1 <= series.shape[-1] <= MAX_DEGREE + 1:
        raise SphwaveError(
            f"{name} has shape {series.shape}; pass from 1 to {MAX_DEGREE + 1} coefficients "
            "along the last axis, starting at degree 0."
        )
    return series
