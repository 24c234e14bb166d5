"""Gegenbauer polynomials, as functions of the cosine and of the angle."""

from collections.abc import Iterator
from itertools import count

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from .._validation import check_degrees, check_dimension, check_range, common_shape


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


def fold(theta: NDArray) -> tuple[NDArray, NDArray]:
    """``1 - |cos θ|`` without cancellation, and the sign of ``cos θ``."""
    north = theta <= np.pi / 2
    half = np.where(north, np.sin(theta / 2), np.cos(theta / 2))
    return 2 * half**2, np.where(north, 1.0, -1.0)


def ascend(gap: NDArray, n: int) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield ``P_l = C_l^λ(1 - gap)/C_l^λ(1)`` and ``P_l - P_(l-1)`` for ``l = 0, 1, ...``.

    Carrying the difference keeps every digit of a small `gap`, which a cosine would lose.
    Both arrays are overwritten at the next step.
    """
    value, change, work = np.ones_like(gap), np.zeros_like(gap), np.empty_like(gap)
    for l in count():
        yield value, change
        np.multiply(gap, value, out=work)
        work *= (2 * l + n - 1) / (l + n - 1)
        change *= l / (l + n - 1)
        change -= work
        value += change
