"""The field of point sources on the sphere."""

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from .._errors import SphwaveError
from .._limits import MAX_DIMENSION
from .._validation import as_numbers, check_finite
from .eigenvalues import area
from .green import check_parameter
from .marching import GreenTable, green_table

#: Pairs of a source and a target held at once.
_BLOCK = 2**16
#: How far the length of a point may be from 1; wide enough for float32.
_LENGTH_TOLERANCE = 1e-6
#: The square of a chord shorter than this is near underflow.
_SHORT_CHORD = 1e-140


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
    table = green_table(n, check_parameter(a, n)[0])
    sources, weights = sources[weights != 0], weights[weights != 0]
    flat = targets.reshape(-1, n + 1)
    field = np.empty(len(flat), np.result_type(weights, table.coefficients))
    rows = max(_BLOCK // max(len(sources), 1), 1)
    for start in range(0, len(flat), rows):
        field[start : start + rows] = _field(table, sources, weights, flat[start : start + rows])
    return field.reshape(targets.shape[:-1])[()]


def _field(table: GreenTable, sources: NDArray, weights: NDArray, targets: NDArray) -> NDArray:
    field = np.zeros(len(targets), np.result_type(weights, table.coefficients))
    on_target = np.zeros_like(field)
    for start in range(0, len(sources), _BLOCK):
        block = slice(start, start + _BLOCK)
        theta = _angles(targets, sources[block])
        green = table(theta)
        # Infinities are counted apart, so that neither opposite nor complex weights give NaN.
        if (coincident := theta == 0).any():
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
    parts, strength = field.view(float), on_target.view(float)
    parts[strength != 0] = -np.inf * strength[strength != 0]
    return field


def _angles(targets: NDArray, sources: NDArray) -> NDArray:
    """All angles, from the chords to each source and its antipode; a cosine would lose digits."""
    near = scipy.spatial.distance.cdist(targets, sources)
    far = scipy.spatial.distance.cdist(targets, -sources)
    row, column = np.nonzero(near < _SHORT_CHORD)
    near[row, column] = np.hypot.reduce(targets[row] - sources[column], axis=1)
    return 2 * np.arctan2(near, far)


def _check_points(name: str, value: ArrayLike) -> NDArray:
    points = as_numbers(name, value, "iuf", "an array of unit vectors").astype(float)
    if points.ndim == 0 or not 3 <= points.shape[-1] <= MAX_DIMENSION + 1:
        raise SphwaveError(
            f"{name} has shape {points.shape}; pass Cartesian unit vectors along the last axis, "
            f"with n+1 components for n from 2 to {MAX_DIMENSION}."
        )
    with np.errstate(over="ignore"):
        length = np.linalg.norm(points, axis=-1, keepdims=True)
    miss = np.abs(length - 1)
    if (off := ~(miss <= _LENGTH_TOLERANCE)).any():
        raise SphwaveError(
            f"{name} has a point of length {length[off][0]:.9g}; points must lie on the unit "
            f"sphere to within {_LENGTH_TOLERANCE:g}, so divide each by its length."
        )
    # Dividing a vector that is already unit to rounding would only disturb its direction.
    points /= np.where(miss > 4 * np.finfo(float).eps, length, 1.0)
    return points
