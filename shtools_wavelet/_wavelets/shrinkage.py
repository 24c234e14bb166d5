"""Thresholds for wavelet coefficients, and the level of the noise in them."""

from dataclasses import dataclass
from math import log, sqrt
from statistics import NormalDist

import numpy as np

from .._arrays import Array
from .._validation import check_choice, check_positive

#: The median modulus of real and of complex Gaussian noise with an rms of 1.
_REAL_MEDIAN, _COMPLEX_MEDIAN = NormalDist().inv_cdf(0.75), sqrt(log(2))
#: Candidate thresholds, in units of the noise.
_CANDIDATES = np.linspace(0, 4, 161)
_HARD_THRESHOLD = 3.0


@dataclass(frozen=True)
class Shrinkage:
    """A rule for shrinking coefficients. `threshold` is in units of each plane's noise."""

    sigma: float | None
    mode: str
    threshold: float | None

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, ("soft", "hard"))
        for name in ("sigma", "threshold"):
            if (value := getattr(self, name)) not in (None, 0):
                check_positive(name, value)

    def sigmas(self, planes: Array, level: Array, known: Array) -> Array:
        """The rms noise of each slice, from a plane in which unit noise has the rms `level`."""
        if self.sigma is not None:
            return np.full(len(planes), float(self.sigma))
        unit = _COMPLEX_MEDIAN if np.iscomplexobj(planes) else _REAL_MEDIAN
        samples = (abs(plane / level)[where] for plane, where in zip(planes, known, strict=True))
        return np.array([np.median(sample) / unit if sample.size else 0 for sample in samples])

    def apply(self, planes: Array, sigmas: Array, level: Array, areas: Array, known: Array) -> None:
        """Shrink one plane of each slice in place; only `known` points choose the threshold."""
        for plane, sigma, where in zip(planes, sigmas, known, strict=True):
            if not sigma:
                continue
            sizes = abs(plane) / (sigma * level)
            threshold = self.threshold
            if self.mode == "hard":
                plane *= sizes > (_HARD_THRESHOLD if threshold is None else threshold)
                continue
            if threshold is None:
                threshold = _least_risk(sizes, areas * where * level**2, np.iscomplexobj(plane))
            plane *= 1 - threshold / np.maximum(sizes, threshold or 1)


def _least_risk(sizes: Array, weights: Array, is_complex: bool) -> float:
    """The soft threshold that minimises Stein's unbiased estimate of the squared error."""
    t, sizes, weights = _CANDIDATES, sizes.ravel(), weights.ravel()
    bins = np.minimum(sizes / t[1], t.size - 1).astype(int)

    def below(values: Array) -> Array:
        return np.r_[0, np.bincount(bins, weights * values, t.size).cumsum()]

    def above(values: Array) -> Array:
        sums = below(values)
        return sums[-1] - sums[:-1]

    risk = below(np.minimum(sizes, t[-1]) ** 2)[:-1] + (t**2 + 2) * above(np.ones(1))
    if is_complex:  # the phase is kept, which costs half as much
        risk -= t * above(1 / np.maximum(sizes, t[1]))
    return float(t[risk.argmin()])
