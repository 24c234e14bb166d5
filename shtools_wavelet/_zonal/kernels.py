"""The reproducing kernels and the Poisson kernel."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._validation import (
    as_numbers,
    check_angles,
    check_degrees,
    check_dimension,
    common_shape,
    require_all,
)
from .eigenvalues import area, dimension
from .polynomials import ascend, fold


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
    gap, sign = fold(theta)
    # One pass of the recurrence serves all degrees: each step fills the entries that ask for it.
    wanted = np.broadcast_to(degrees, shape).ravel()
    angle = np.broadcast_to(np.arange(theta.size).reshape(theta.shape), shape).ravel()
    order = np.argsort(wanted, kind="stable")
    values, start = np.empty(wanted.size), 0
    for stop, (value, _) in zip(
        np.bincount(wanted).cumsum().tolist(), ascend(gap.ravel(), n), strict=False
    ):
        entries = order[start:stop]
        values[entries] = value[angle[entries]]
        start = stop
    return values.reshape(shape) * np.where(degrees % 2, sign, 1.0) * dimension(degrees, n=n)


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
