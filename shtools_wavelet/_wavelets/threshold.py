"""Thresholds for wavelet coefficients."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._validation import check_choice, check_positive

#: Candidate thresholds, in units of the noise.
_CANDIDATES = np.linspace(0, 4, 161)
_HARD_THRESHOLD = 3.0


@dataclass(frozen=True)
class Shrinkage:
    """A rule for shrinking coefficients. `threshold` is in units of each plane's noise."""

    mode: str
    threshold: float | None

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, ("soft", "hard"))
        if self.threshold not in (None, 0):
            check_positive("threshold", self.threshold)

    def shrink(self, plane: Array, noise: Array, weights: Array) -> None:
        """Shrink the coefficients of one plane of one map, in place.

        `noise` is their rms noise, which is above zero. `weights` says how much the error at each
        point counts in choosing a threshold. Both broadcast to the plane.
        """
        sizes, threshold = abs(plane) / noise, self.threshold
        if self.mode == "hard":
            plane[sizes <= (_HARD_THRESHOLD if threshold is None else threshold)] = 0
            return
        if threshold is None:
            threshold = _least_risk(sizes, weights * noise**2, np.iscomplexobj(plane))
        if threshold > 0:
            plane *= 1 - threshold / np.maximum(sizes, threshold)


def _least_risk(sizes: Array, weights: Array, is_complex: bool) -> float:
    """The soft threshold that minimises Stein's unbiased estimate of the squared error.

    `sizes` are the moduli of the coefficients, and the result a modulus, in units of the noise.
    """
    t, sizes, weights = _CANDIDATES, sizes.ravel(), np.broadcast_to(weights, sizes.shape).ravel()
    bins = np.minimum(sizes / t[1], t.size - 1).astype(int)

    def below(values: Array) -> Array:
        """The weighted sum over the coefficients below each candidate, and then over all."""
        return np.r_[0, np.bincount(bins, weights * values, t.size).cumsum()]

    def above(values: Array) -> Array:
        """The weighted sum over the coefficients above each candidate."""
        sums = below(values)
        return sums[-1] - sums[:-1]

    risk = below(np.minimum(sizes, t[-1]) ** 2)[:-1] + (t**2 + 2) * above(np.ones(1))
    if is_complex:  # the phase is kept, which costs half as much
        risk -= t * above(1 / np.maximum(sizes, t[1]))
    return float(t[risk.argmin()])
