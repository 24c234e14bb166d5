"""Gegenbauer polynomials, the kernels made of them, and Gauss quadrature at their zeros."""

import itertools
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from .._limits import MAX_QUADRATURE_NODES
from .._validation import (
    as_numbers,
    check_angles,
    check_degrees,
    check_dimension,
    check_integer,
    check_range,
    common_shape,
    require_all,
)
from .eigenvalues import area, dimension


def evaluate(degree: ArrayLike, t: ArrayLike, *, n: int = 2) -> NDArray:
    """Gegenbauer polynomial ``C_l^λ(t)`` with ``λ = (n-1)/2``.

    Parameters
    ----------
    degree
        Degrees ``l``; they broadcast against `t`.
    t
        Cosines, from -1 to 1.
    n
        Dimension of the sphere.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import evaluate
    >>> evaluate([0, 1, 2], 0.5)
    array([ 1.   ,  0.5  , -0.125])
    """
    l, n = check_degrees(degree), check_dimension(n)
    t = check_range("t", t, -1.0, 1.0, "cosines from -1 to 1")
    common_shape(degree=l.shape, t=t.shape)
    # SciPy's recurrence is built around t = 1 and loses three more digits near t = -1.
    values = scipy.special.eval_gegenbauer(l.astype(np.long), (n - 1) / 2, np.abs(t))
    return np.where((t < 0) & (l % 2 == 1), -values, values)[()]


def cosine_gap_and_sign(theta: NDArray) -> tuple[NDArray, NDArray]:
    """Write ``cos θ`` as ``sign·(1 - gap)``; return `gap` and `sign`, shaped like `theta`.

    ``gap = 1 - |cos θ|`` is computed from the half angle, so it keeps its digits near both poles.
    """
    north = theta <= np.pi / 2
    half = np.where(north, np.sin(theta / 2), np.cos(theta / 2))
    return 2 * half**2, np.where(north, 1.0, -1.0)


def normalised_polynomials(gap: NDArray, n: int) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield ``P_l = C_l^λ(1 - gap)/C_l^λ(1)`` and ``P_l - P_(l-1)`` for ``l = 0, 1, ...``.

    Both arrays have the shape of `gap`, and are overwritten at the next step. The recurrence
    carries the difference, which keeps the digits of a small `gap` that a cosine would lose.
    """
    value, change, work = np.ones_like(gap), np.zeros_like(gap), np.empty_like(gap)
    for l in itertools.count():
        yield value, change
        np.multiply(gap, value, out=work)
        work *= (2 * l + n - 1) / (l + n - 1)
        change *= l / (l + n - 1)
        change -= work
        value += change


def reproducing_kernel(degree: ArrayLike, theta: ArrayLike, *, n: int = 2) -> NDArray:
    """Kernel ``Z_l = (λ+l)/λ · C_l^λ(cos θ)``; convolution with it keeps degree ``l`` alone.

    Parameters
    ----------
    degree
        Degrees ``l``; they broadcast against `theta`.
    theta
        Angles in radians, from 0 to π.
    n
        Dimension of the sphere.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import reproducing_kernel
    >>> reproducing_kernel([0, 1, 2], 0.0)
    array([1., 3., 5.])
    """
    degrees, theta, n = check_degrees(degree), check_angles(theta), check_dimension(n)
    shape = common_shape(degree=degrees.shape, theta=theta.shape)
    gap, sign = cosine_gap_and_sign(theta)
    # One pass of the recurrence serves all degrees: each step fills the entries of its degree.
    degree_of_entry = np.broadcast_to(degrees, shape).ravel()
    angle_of_entry = np.broadcast_to(np.arange(theta.size).reshape(theta.shape), shape).ravel()
    by_degree = np.argsort(degree_of_entry, kind="stable")
    polynomials = normalised_polynomials(gap.ravel(), n)
    values = np.empty(degree_of_entry.size)
    start = 0
    for count in np.bincount(degree_of_entry).tolist():
        polynomial, _ = next(polynomials)
        entries = by_degree[start : start + count]
        values[entries] = polynomial[angle_of_entry[entries]]
        start += count
    parity = np.where(degrees % 2 == 1, sign, 1.0)
    return values.reshape(shape) * parity * dimension(degrees, n=n)


def poisson_kernel(r: ArrayLike, theta: ArrayLike, *, n: int = 2) -> NDArray:
    """Poisson kernel ``p_r = (1 - r²) / (Σ_n (1 - 2r cos θ + r²)^((n+1)/2))``.

    It equals ``Σ_l r^l Z_l / Σ_n``, so its integral over the sphere is 1.

    Parameters
    ----------
    r
        Radii, at least 0 and below 1; they broadcast against `theta`.
    theta
        Angles in radians, from 0 to π.
    n
        Dimension of the sphere.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import area, poisson_kernel
    >>> print(round(area(2) * poisson_kernel(0.5, 0.0), 12))
    6.0
    """
    wanted = "radii of at least 0 and below 1"
    r = as_numbers("r", r, "iuf", wanted).astype(float)
    require_all("r", r, (r >= 0) & (r < 1), f"pass {wanted}")
    theta, n = check_angles(theta), check_dimension(n)
    common_shape(r=r.shape, theta=theta.shape)
    square = (1 - r) ** 2 + 4 * r * np.sin(theta / 2) ** 2
    with np.errstate(over="ignore"):
        return (1 - r) * (1 + r) / square / area(n) * square ** ((1 - n) / 2)


def quadrature(count: int, *, n: int = 2) -> tuple[NDArray, NDArray]:
    """Gauss-Gegenbauer rule for the mean of a zonal function over the sphere.

    ``Σ weights·f(t)`` is the mean of any polynomial ``f`` of degree below ``2·count``.

    Parameters
    ----------
    count
        Number of nodes.
    n
        Dimension of the sphere.

    Returns
    -------
    t : ndarray
        The zeros of ``C_count^λ``, ascending.
    weights : ndarray
        Positive weights that sum to 1.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import quadrature
    >>> t, weights = quadrature(2, n=3)
    >>> t, weights
    (array([-0.5,  0.5]), array([0.5, 0.5]))
    """
    theta, weights = gauss_angles(count, n)
    t = np.cos(theta)
    symmetric = (t[::-1] - t) / 2  # ascending, and exactly odd about the middle
    return symmetric, weights.copy()


def gauss_angles(count: int, n: int) -> tuple[NDArray, NDArray]:
    """The rule of `quadrature` as ascending angles and their weights, each of shape ``(count,)``.

    The arrays are cached and read-only.
    """
    count = check_integer("count", count, 1, MAX_QUADRATURE_NODES)
    return _gauss_rule(count, check_dimension(n))


@lru_cache(maxsize=64)
def _gauss_rule(count: int, n: int) -> tuple[NDArray, NDArray]:
    """Compute the angles and weights of `gauss_angles`, for arguments that have been checked."""
    # The zeros are the eigenvalues of the Jacobi matrix. Only the northern half is refined.
    k = np.arange(1.0, count)
    coupling = np.sqrt(k * (k + n - 2) / ((2 * k + n - 1) * (2 * k + n - 3)))
    zeros = scipy.linalg.eigvalsh_tridiagonal(np.zeros(count), coupling, lapack_driver="sterf")
    theta = np.arccos(zeros[::-1][: (count + 1) // 2])
    # The arc cosine has lost digits near the pole; Newton's method in θ restores them.
    for _ in range(3):
        gap, _sign = cosine_gap_and_sign(theta)
        value, change = next(itertools.islice(normalised_polynomials(gap, n), count, None))
        slope = count * (change - gap * value) / np.sin(theta)
        theta = np.minimum(theta - value / slope, np.pi / 2)
    if count % 2 == 1:
        theta[-1] = np.pi / 2
    weights = (np.abs(slope).min() / slope) ** 2
    # The southern half is the mirror image.
    theta = np.concatenate([theta, np.pi - theta[: count // 2][::-1]])
    weights = np.concatenate([weights, weights[: count // 2][::-1]])
    weights /= weights.sum()
    theta.flags.writeable = weights.flags.writeable = False
    return theta, weights


def panel_rule(left: NDArray, right: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """Gauss-Legendre rules of `count` nodes on the intervals from `left` to `right`.

    The edges have shape ``(panels,)``. Returns nodes and weights of shape ``(panels, count)``.
    """
    theta, weights = gauss_angles(count, 2)
    width = (right - left)[:, None]
    return left[:, None] + width * np.sin(theta / 2) ** 2, width * weights
