"""Multipliers of the Laplacian and of its inverses on the unit n-sphere."""

import numpy as np

from .._arrays import Array
from .._errors import SphwaveError
from .._zonal.eigenvalues import resonant_degree

#: The part without a solution is reported if it exceeds this share of the field's rms.
UNSOLVABLE_SHARE = 1e-5
#: On the unit sphere, a longer screening length means that the radius was forgotten.
_LONGEST = 100


def laplacian_gains(lmax: int, n: int, radius: float = 1.0) -> Array:
    """``-l (l + n - 1) / radius²`` for each degree."""
    degrees = np.arange(lmax + 1.0)
    return -degrees * (degrees + n - 1) / radius**2


def screening_parameter(lengths: Array, radius: float) -> Array:
    """The `a` of each screening length, ``-1 / L²``; `radius` shows a slip of units."""
    if np.iscomplexobj(lengths) or not np.all(lengths > 0):
        raise SphwaveError(
            f"screening_length holds {np.min(lengths)}, but must be real and above zero; "
            "for any other equation, pass a."
        )
    if radius == 1 and (long := lengths[np.isfinite(lengths) & (lengths > _LONGEST)]).size:
        raise SphwaveError(
            f"screening_length holds {long[0]:g}, but the radius is 1; for metres, pass "
            "radius='earth' or another. If so long a length is meant, pass a = -1/L²."
        )
    with np.errstate(over="ignore"):  # an infinite a is refused where it is used
        return -(np.asarray(lengths, float) ** -2)


def check_parameter(a: Array) -> None:
    """Refuse an `a` that is not finite."""
    if not np.isfinite(a).all():
        bad = np.ravel(a)[~np.isfinite(a).ravel()][0]
        raise SphwaveError(f"a, times radius², must be finite, but holds {bad}; replace it.")


def to_unit_sphere(a: Array, radius: float, n: int) -> Array:
    """``a radius²`` in double precision, exactly an eigenvalue where it is one but for rounding."""
    eps = np.finfo(a.dtype if a.dtype.kind in "fc" else float).eps
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = a.astype(np.result_type(a, float)) * radius**2
    check_parameter(scaled)
    degree = resonant_degree(scaled, n, eps=min(float(eps), 2.0**-23))
    return np.where(degree < 0, scaled, degree * (degree + n - 1.0))


def resonance(a: Array, lmax: int, n: int) -> Array:
    """The degree up to `lmax` at which each `a` from `to_unit_sphere` resonates, or -1."""
    degree = np.rint(np.sqrt(np.maximum(a.real, 0) + (n - 1) ** 2 / 4) - (n - 1) / 2)
    return np.where((a == degree * (degree + n - 1)) & (degree <= lmax), degree, -1).astype(int)


def helmholtz_gains(a: Array, lmax: int, n: int) -> Array:
    """``1 / (a - l (l + n - 1))``, with 0 at a resonance; a row for each `a` if they differ."""
    shifted = (a[0] if (a == a[0]).all() else a[:, None]) + laplacian_gains(lmax, n)
    return np.divide(1, shifted, out=np.zeros_like(shifted), where=shifted != 0)


def find_unsolvable(degrees: Array, amounts: Array, rms: Array) -> tuple[int, str] | None:
    """The field with the largest part that has no solution, and a description of that part.

    `amounts` holds the mean where the resonant degree is 0, and the power where it is higher.
    """
    sizes = np.where(degrees > 0, np.sqrt(abs(amounts)), abs(amounts))
    shares = np.divide(sizes, rms, out=np.zeros(len(rms)), where=(degrees >= 0) & (rms > 0))
    worst = int(shares.argmax())
    if not shares[worst] > UNSOLVABLE_SHARE:
        return None
    share = f"{100 * shares[worst]:.3g}% of its rms"
    if degrees[worst] == 0:
        mean = amounts[worst] if amounts[worst].imag else amounts[worst].real
        return worst, f"a global mean of {mean:.6g} ({share})"
    return worst, f"a part of the resonant degree {degrees[worst]} ({sizes[worst]:.6g}, {share})"
