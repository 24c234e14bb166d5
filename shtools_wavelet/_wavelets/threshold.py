"""Thresholds for wavelet coefficients."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._validation import check_choice, check_positive

#: Candidate thresholds, in units of the noise.
_CANDIDATES = np.linspace(0, 4, 161)
_HARD_THRESHOLD = 3.0
#: Coefficients that are worked on together, within the processor's cache.
_PIECE_VALUES = 2**15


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
        noise, weights = (np.array(each, ndmin=plane.ndim) for each in (noise, weights))
        step = max(1, _PIECE_VALUES * len(plane) // plane.size)
        pieces = [
            [
                each[start : start + step] if len(each) > 1 else each
                for each in (plane, noise, weights)
            ]
            for start in range(0, len(plane), step)
        ]
        threshold = self.threshold
        if threshold is None and self.mode == "soft":
            risks = np.sum([_risks(*piece) for piece in pieces], axis=0)
            threshold = float(_CANDIDATES[risks.argmin()])
        for values, rms, _ in pieces:
            if self.mode == "hard":
                values[
                    abs(values) / rms <= (_HARD_THRESHOLD if threshold is None else threshold)
                ] = 0
            elif threshold and np.iscomplexobj(values):
                values *= 1 - threshold / np.maximum(abs(values) / rms, threshold)
            elif threshold:
                values -= np.minimum(np.maximum(values, -threshold * rms), threshold * rms)


def _risks(values: Array, noise: Array, weights: Array) -> Array:
    """For each candidate, Stein's unbiased estimate of the squared error, less a constant."""
    t, sizes = _CANDIDATES, (abs(values) / noise).ravel()
    weights = np.broadcast_to(weights * noise**2, values.shape).ravel()
    capped = np.minimum(sizes, t[-1])
    bins = (capped / t[1]).astype(int)
    bins[1::2] += t.size  # a second set, so that no sum has to wait for the one before

    def below(terms: Array) -> Array:
        """The sum over the coefficients below each candidate, and then over all."""
        sums = np.bincount(bins, terms, 2 * t.size)
        return np.append(0, (sums[: t.size] + sums[t.size :]).cumsum())

    def above(terms: Array) -> Array:
        """The sum over the coefficients above each candidate."""
        sums = below(terms)
        return sums[-1] - sums[:-1]

    risks = below(weights * capped**2)[:-1] + (t**2 + 2) * above(weights)
    if np.iscomplexobj(values):  # the phase is kept, which costs half as much
        risks -= t * above(weights / np.maximum(sizes, t[1]))
    return risks
