"""Green functions of the Poisson and Helmholtz equations, and the field of point sources.

The values come from the Taylor series of `green_series` or, on request, from a radial integral of
the Poisson kernel.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from .._errors import SphwaveError
from .._limits import MAX_DIMENSION, MAX_GREEN_PARAMETER, MAX_INTEGRAL_DEGREE
from .._validation import (
    as_numbers,
    check_angles,
    check_choice,
    check_dimension,
    check_finite,
    require_all,
)
from .eigenvalues import area, eigenvalue_of_degree, resonant_degree
from .expansion import synthesise
from .green_series import GreenTable, green_table
from .polynomials import panel_rule

#: Below this modulus of `a`, the constant term 1/a is about to overflow.
_SMALLEST_PARAMETER = 1e-300
#: Pairs of a source and a target, or values of the radial integrand, held at once.
_BLOCK = 2**16
#: How far the length of a point may be from 1; wide enough for float32.
_LENGTH_TOLERANCE = 1e-6
#: The square of a chord shorter than this is near underflow.
_SHORT_CHORD = 1e-140
#: Nodes on each panel of the radial integral, and the least angle above 0 that it takes.
_NODES = 32
_SMALLEST_ANGLE = 1e-300


def green_function(
    theta: ArrayLike, *, n: int = 2, a: complex = 0, method: str = "auto"
) -> NDArray:
    """Green function ``G = Σ_l Z_l / (a - l(l+n-1))`` of the unit n-sphere.

    ``u = f * G``, the mean over ``y`` of ``f(y) G(x·y)``, solves ``Δu + a·u = f``. At a
    resonance, ``a = L(L+n-1)`` to within rounding, the term ``l = L`` is left out, which gives the
    generalised function ``G_L``. The default, ``a = 0``, is the kernel of the Poisson equation.

    Parameters
    ----------
    theta
        Angles from the source in radians, from 0 to π.
    n
        Dimension of the sphere.
    a
        One real or complex number, of modulus up to 1e9.
    method
        ``"auto"`` follows the differential equation from θ = π. ``"integral"`` integrates the
        Poisson kernel along the radius; it is slower, and needs a resonant `a`.

    Returns
    -------
    ndarray
        The shape of `theta`; float64 for a real `a`, else complex128. It is ``-inf`` at θ = 0 and
        where it overflows near there, and 0 where it underflows.

    Notes
    -----
    It takes the angle, since the cosine has lost its digits near the source. There G falls as
    ``2 ln θ`` for n = 2, and as a negative multiple of ``θ^(2-n)`` otherwise. ``"auto"`` agrees
    with the hypergeometric function to a relative 1e-12, and the two methods agree to 1e-10.

    Examples
    --------
    >>> sw.green_function([0, np.pi / 2, np.pi])
    array([      -inf, 0.30685282, 1.        ])
    """
    n = check_dimension(n)
    check_choice("method", method, ("auto", "integral"))
    a, degree = _check_parameter(a, n)
    theta = check_angles(theta)
    if method == "auto":
        return green_table(n, a)(theta)[()]
    if degree < 0:
        raise SphwaveError(
            f"method='integral' needs a resonant a = L(L+{n - 1}), such as 0, {n} or {2 * n + 2}, "
            f"but a={a}; use method='auto'."
        )
    return _green_by_integral(theta, n, degree).astype(type(a))[()]


def _check_parameter(a: object, n: int) -> tuple[complex, int]:
    """Check the Helmholtz parameter `a`; return it as a float or complex, and its resonant degree.

    A resonant `a` is made exactly ``L(L+n-1)``. For any other, the degree is -1.
    """
    wanted = (
        f"one real or complex number: 0, or of modulus from {_SMALLEST_PARAMETER:g} to "
        f"{MAX_GREEN_PARAMETER:g}"
    )
    array = as_numbers("a", a, "iufc", wanted)
    if array.ndim:
        raise SphwaveError(f"a has shape {array.shape}; pass {wanted}.")
    kind = complex if array.dtype.kind == "c" else float
    value = kind(array.item())
    if value != 0 and not _SMALLEST_PARAMETER <= np.abs(value) <= MAX_GREEN_PARAMETER:
        raise SphwaveError(f"a={value} is not allowed; pass {wanted}.")
    degree = int(resonant_degree(array, n))
    if degree >= 0:
        value = kind(eigenvalue_of_degree(degree, n).item())
    return value, degree


def point_source_response(
    sources: ArrayLike, weights: ArrayLike, targets: ArrayLike, *, a: complex = 0
) -> NDArray:
    """Field ``u(x) = Σ_j w_j G(x·y_j) / Σ_n`` of point sources on the unit n-sphere.

    It solves ``Δu + a·u = Σ_j w_j δ(x, y_j)``. At a resonance, degree ``L`` of the right-hand
    side is left out; for ``a = 0`` that is its mean.

    Parameters
    ----------
    sources
        Unit vectors ``y_j``, of shape ``(count, n+1)``.
    weights
        Real or complex strengths ``w_j``, of shape ``(count,)``.
    targets
        Unit vectors ``x``, of shape ``(..., n+1)``.
    a
        One real or complex number, as for `green_function`.

    Returns
    -------
    ndarray
        One value for each target. On a source it is infinite, with the opposite sign to the total
        weight there.

    Notes
    -----
    Sources and targets must list their components in the same order, such as that of `cartesian`.
    The work is done in blocks, so memory does not grow with the number of pairs.

    Examples
    --------
    >>> sw.point_source_response([[0, 0, 1]], [4 * np.pi], [[0, 0, -1], [0, 0, 1]])
    array([  1., -inf])
    """
    sources, targets = _check_points("sources", sources), _check_points("targets", targets)
    weights = check_finite("weights", weights)
    n = sources.shape[-1] - 1
    if sources.ndim != 2 or weights.shape != sources.shape[:1] or targets.shape[-1] != n + 1:
        raise SphwaveError(
            f"sources, weights and targets have shapes {sources.shape}, {weights.shape} and "
            f"{targets.shape}; pass shapes (count, n+1), (count,) and (..., n+1)."
        )
    a, _ = _check_parameter(a, n)
    table = green_table(n, a)
    sources, weights = sources[weights != 0], weights[weights != 0]
    flat = targets.reshape(-1, n + 1)
    field = np.empty(len(flat), np.result_type(weights, table.coefficients))
    rows = max(_BLOCK // max(len(sources), 1), 1)
    for start in range(0, len(flat), rows):
        field[start : start + rows] = _sum_over_sources(
            table, sources, weights, flat[start : start + rows]
        )
    return field.reshape(targets.shape[:-1])[()]


def _sum_over_sources(
    table: GreenTable, sources: NDArray, weights: NDArray, targets: NDArray
) -> NDArray:
    """Sum the Green function of `table` over the sources; return shape ``(targets,)``.

    `sources` has shape ``(count, n+1)``, `weights` ``(count,)`` and `targets` ``(targets, n+1)``.
    """
    field = np.zeros(len(targets), np.result_type(weights, table.coefficients))
    on_target = np.zeros_like(field)
    for start in range(0, len(sources), _BLOCK):
        block = slice(start, start + _BLOCK)
        theta = _angles_between(targets, sources[block])
        green = table(theta)
        # Infinities are counted apart, so that neither opposite nor complex weights give NaN.
        coincident = theta == 0
        if coincident.any():
            green.real[coincident] = 0
            on_target += coincident @ weights[block]
        with np.errstate(over="ignore", invalid="ignore"):
            field += green @ weights[block] / area(table.n)
        if not np.isfinite(field).all():
            raise SphwaveError(
                f"The field overflows float64, with weights up to {np.abs(weights).max():.3g} and "
                f"a target {theta[~np.isfinite(field)].min():.3g} radians from a source on the "
                f"{table.n}-sphere; scale the weights down or move the target away."
            )
    # The real and imaginary parts become infinite separately, each by its part of the weight.
    parts, strength = field.view(float), on_target.view(float)
    parts[strength != 0] = -np.inf * strength[strength != 0]
    return field


def _angles_between(targets: NDArray, sources: NDArray) -> NDArray:
    """The angle between each pair of unit vectors, of shape ``(len(targets), len(sources))``.

    It is taken from the chords to the source and to its antipode, as a cosine would lose digits.
    """
    near = scipy.spatial.distance.cdist(targets, sources)
    far = scipy.spatial.distance.cdist(targets, -sources)
    row, column = np.nonzero(near < _SHORT_CHORD)
    near[row, column] = np.hypot.reduce(targets[row] - sources[column], axis=1)
    return 2 * np.arctan2(near, far)


def _check_points(name: str, value: ArrayLike) -> NDArray:
    """Return the argument `name` as float64 unit vectors ``(..., n+1)``, or refuse it."""
    points = as_numbers(name, value, "iuf", "an array of unit vectors").astype(float)
    if points.ndim == 0 or not 3 <= points.shape[-1] <= MAX_DIMENSION + 1:
        raise SphwaveError(
            f"{name} has shape {points.shape}; pass Cartesian unit vectors along the last axis, "
            f"with n+1 components for n from 2 to {MAX_DIMENSION}."
        )
    with np.errstate(over="ignore"):
        length = np.linalg.norm(points, axis=-1, keepdims=True)
    miss = np.abs(length - 1)
    off = np.isnan(miss) | (miss > _LENGTH_TOLERANCE)
    if off.any():
        raise SphwaveError(
            f"{name} has a point of length {length[off][0]:.9g}; points must lie on the unit "
            f"sphere to within {_LENGTH_TOLERANCE:g}, so divide each by its length."
        )
    # Dividing a vector that is already unit to rounding would only disturb its direction.
    points /= np.where(miss > 4 * np.finfo(float).eps, length, 1.0)
    return points


def _green_by_integral(theta: NDArray, n: int, degree: int) -> NDArray:
    """``G_L`` for ``L = degree`` as a radial integral of the Poisson kernel, shaped like `theta`.

    Exchanging the order of the paper's two integrals leaves one::

        G_L = -∫_0^1 w(r) (Σ_n p_r - Σ_(l≤L) r^l Z_l) dr + Σ_(l<L) Z_l/((L-l)(L+l+n-1)),
        w(r) = (r^(-L-1) - r^(L+n-2))/(2L+n-1).

    The bracket cancels to nothing at small ``r``, so there its power series is integrated term by
    term. Further out, the Poisson kernel is integrated by quadrature and the polynomial exactly.
    """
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
    """Gegenbauer coefficients of all of ``G_degree`` but the part of `_kernel_part`.

    They run from degree 0 until they are negligible, along one axis.
    """
    # The terms fall off like a negative binomial distribution.
    last = degree + n
    while scipy.special.nbdtrc(last, n, 1 - split) > 1e-18 * (1 - split) ** n * split**degree:
        last += degree + n
    l = np.arange(last + 1)
    below, above, spacing = l - degree, l + degree + n - 1, 2 * degree + n - 1
    inner = split**below / np.where(below == 0, 1, below)
    inner[degree] = np.log(split) + 1 / spacing
    return (split**above / above - inner) / spacing * (1 + 2 * l / (n - 1))


def _kernel_part(theta: NDArray, n: int, degree: int, split: float) -> NDArray:
    """``∫ w(r) Σ_n p_r dr`` from `split` to 1, for angles above 0 of shape ``(angles,)``.

    The result has the same shape. The panels of the quadrature shrink towards ``r = 1``.
    """
    width = 1 - split
    octaves = max(int(np.log2(width / theta.min(initial=1.0))), 0) + 4
    radii = split * 2.0 ** np.arange(max(-np.log2(split) - 1, 0))
    edges = np.unique(np.r_[0, width * 0.5 ** np.arange(octaves), 1 - radii])
    depth, weights = panel_rule(edges[:-1], edges[1:], _NODES)  # the depth is 1 - r
    depth, weights = depth.ravel(), weights.ravel()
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
