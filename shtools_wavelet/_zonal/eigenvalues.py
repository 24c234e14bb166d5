"""The Laplacian's eigenvalues on the n-sphere, their multiplicities, and the sphere's area."""

from math import comb, gamma, pi

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._validation import check_degrees, check_dimension

_EPS = float(np.finfo(np.float64).eps)


def area(n: int = 2) -> float:
    """Area of the unit n-sphere, ``Σ_n = 2 π^((n+1)/2) / Γ((n+1)/2)``.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import area
    >>> round(area(2), 6)
    12.566371
    """
    half = (check_dimension(n) + 1) / 2
    return 2 * pi**half / gamma(half)


def mean_density(n: int) -> float:
    """``Σ_(n-1)/Σ_n``, which turns ``∫ f sin^(n-1)θ dθ`` into the mean over the sphere."""
    return gamma((n + 1) / 2) / (gamma(n / 2) * pi**0.5)


def eigenvalue(degree: ArrayLike, *, n: int = 2) -> NDArray:
    """Eigenvalue ``-l(l+n-1)`` of the Laplace-Beltrami operator at each degree ``l``.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import eigenvalue
    >>> eigenvalue([0, 1, 2], n=3)
    array([ 0, -3, -8])
    """
    l = check_degrees(degree)
    return -l * (l + check_dimension(n) - 1)


def dimension(degree: ArrayLike, *, n: int = 2) -> NDArray:
    """Number of independent harmonics of each degree, ``(2l+n-1) (l+n-2)! / (l! (n-1)!)``.

    Parameters
    ----------
    degree
        Harmonic degrees ``l``.
    n
        Dimension of the sphere.

    Returns
    -------
    ndarray
        Exact int64 counts; float64 if any of them is too large for that.

    Examples
    --------
    >>> from shtools_wavelet.gegenbauer import dimension
    >>> dimension([0, 1, 2], n=3)
    array([1, 4, 9])
    """
    degrees, n = check_degrees(degree), check_dimension(n)
    distinct, inverse = np.unique(degrees.ravel(), return_inverse=True)
    counts = [comb(l + n, n) - comb(l + n - 2, n) for l in distinct.tolist()]
    dtype = np.int64 if max(counts, default=0) < 2**63 else np.float64
    return np.array(counts, dtype)[inverse].reshape(degrees.shape)[()]


def eigenvalue_of_degree(degree: ArrayLike, n: int) -> NDArray:
    """``l (l + n - 1)``, the eigenvalue of minus the Laplacian, for real degrees of any shape."""
    l = np.asarray(degree)
    return l * (l + (n - 1.0))


def degree_of_eigenvalue(value: ArrayLike, n: int) -> NDArray:
    """The real degree ``l >= 0`` with ``l (l + n - 1) = value``, for values of at least 0."""
    values, half = np.asarray(value), (n - 1) / 2
    return values / (np.sqrt(values + half**2) + half)


def nearest_degree(a: ArrayLike, n: int) -> NDArray[np.int64]:
    """The whole degree nearest to that whose ``l (l + n - 1)`` is the real part of `a`."""
    real = np.clip(np.nan_to_num(np.real(np.asarray(a, complex))), 0.0, 2.0**104)  # fits int64
    return np.rint(degree_of_eigenvalue(real, n)).astype(np.int64)


def resonant_degree(a: ArrayLike, n: int, *, eps: float | None = None) -> NDArray[np.int64]:
    """The degree ``L`` where `a` is ``L(L+n-1)`` to within rounding, and -1 elsewhere.

    The relative tolerance is 64 roundings of float64 or 4 of `eps`, whichever is larger, so only
    an exact zero gives ``L = 0``. `eps` is the precision that `a` once had; by default, that of
    its dtype.
    """
    values = np.asarray(a)
    if eps is None:
        eps = float(np.finfo(values.dtype).eps) if values.dtype.kind in "fc" else _EPS
    tolerance = max(64 * _EPS, 4 * eps)
    degree = nearest_degree(values, n)
    exact = eigenvalue_of_degree(degree, n)
    return np.where(np.abs(values.astype(complex) - exact) <= tolerance * exact, degree, -1)
