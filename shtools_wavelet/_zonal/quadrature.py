"""Gauss-Gegenbauer quadrature."""

from functools import lru_cache
from itertools import islice

import numpy as np
import scipy
from numpy.typing import NDArray

from .._limits import MAX_QUADRATURE_NODES
from .._validation import check_dimension, check_integer
from .polynomials import ascend, fold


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
    return (t[::-1] - t) / 2, weights.copy()


def gauss_angles(count: int, n: int) -> tuple[NDArray, NDArray]:
    """The same rule as ascending angles and their weights, cached and read-only."""
    return _rule(check_integer("count", count, 1, MAX_QUADRATURE_NODES), check_dimension(n))


@lru_cache(maxsize=64)
def _rule(count: int, n: int) -> tuple[NDArray, NDArray]:
    k = np.arange(1.0, count)
    coupling = np.sqrt(k * (k + n - 2) / ((2 * k + n - 1) * (2 * k + n - 3)))
    zeros = scipy.linalg.eigvalsh_tridiagonal(np.zeros(count), coupling, lapack_driver="sterf")
    theta = np.arccos(zeros[::-1][: (count + 1) // 2])
    # The arc cosine has lost digits near the pole; Newton's method in θ restores them.
    for _ in range(3):
        gap, _sign = fold(theta)
        value, change = next(islice(ascend(gap, n), count, None))
        slope = count * (change - gap * value) / np.sin(theta)
        theta = np.minimum(theta - value / slope, np.pi / 2)
    if count % 2:
        theta[-1] = np.pi / 2
    weights = (np.abs(slope).min() / slope) ** 2
    theta = np.concatenate([theta, np.pi - theta[: count // 2][::-1]])
    weights = np.concatenate([weights, weights[: count // 2][::-1]])
    weights /= weights.sum()
    theta.flags.writeable = weights.flags.writeable = False
    return theta, weights


def panel_rule(left: NDArray, right: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """Gauss-Legendre nodes and weights, one row for each interval from `left` to `right`."""
    theta, weights = gauss_angles(count, 2)
    width = (right - left)[:, None]
    return left[:, None] + width * np.sin(theta / 2) ** 2, width * weights
