"""White noise: its level, and whether what was taken for it is white.

White noise is equally strong at every wavelength and in every region. So samples of it are scaled
to one variance and sorted into groups, and the groups must not differ by more than chance allows.
"""

from math import comb, log, prod, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from .._errors import CallWarnings, InputWarning
from .._grids.base import Grid
from .._grids.hypersphere import unit_vectors
from .._harmonics.base import Transform
from .._harmonics.rings import RingTransform
from .._runtime import cached

#: The median modulus of real and of complex Gaussian noise with an rms of 1.
_REAL_MEDIAN, _COMPLEX_MEDIAN = NormalDist().inv_cdf(0.75), sqrt(log(2))
#: The chance that a map of white noise fails one test, at most.
_FALSE_ALARMS = 1e-7
#: Groups may differ from their mean by this share, however many samples they have.
_ALLOWANCE = 0.03
#: A test reads at most so many pairs of points, in so many bands of latitude and of longitude.
_MOST_PAIRS, _BANDS, _SECTORS = 2**14, 6, 4
#: A sigma below this share of the field's standard deviation removes too little to report.
_HARMLESS = 1e-3
#: Of coefficients, the degrees from these shares of lmax give sigma, and must be white.
_NOISE_FROM, _WHITE_FROM = 0.9, 0.7


class _Pairs(NamedTuple):
    """Pairs of neighbouring points that cover a grid. Each array is ``(2, pair)``.

    Attributes
    ----------
    points, areas
        The flat index and the weight of each point.
    variances
        What white noise of variance 1 leaves above the band limit in their sum and in their
        difference, halved.
    groups
        The flat index of the sum and of the difference in ``(kind, band, sector)``.
    """

    points: Array
    areas: Array
    variances: Array
    groups: Array

    @property
    def nbytes(self) -> int:
        """Its size, for the cache."""
        return sum(each.nbytes for each in self)


def estimate_sigma(samples: Array) -> float:
    """The rms of Gaussian noise, from the median modulus of real or complex samples of it."""
    if not samples.size:
        return 0.0
    unit = _COMPLEX_MEDIAN if np.iscomplexobj(samples) else _REAL_MEDIAN
    return float(np.median(abs(samples))) / unit


def is_remainder_white(
    grid: Grid, transform: Transform, remainder: Array, known: Array, sigma: float
) -> bool:
    """Whether what lies above the band limit in a map could come from white noise of rms `sigma`.

    `remainder` and `known` have the shape of the grid. The sums of neighbouring points hold the
    longer waves and their differences the shorter ones, so both make a group in each region.
    """
    pairs = _pairs(grid, transform.lmax)
    first, second = remainder.ravel()[pairs.points]
    sizes = abs(np.array([first + second, first - second])) / np.sqrt(2 * pairs.variances)
    # The variances are approximate, and a filled gap, which has no noise, changes them nearby.
    weights, allowance = np.minimum(pairs.variances, 1), 2 * _ALLOWANCE
    if not known.all():
        weights *= known.ravel()[pairs.points].all(axis=0)
        allowance += _gap_share(known) / 4
    if not _are_alike(sizes / sigma, weights, pairs.groups, (2 * _BANDS, _SECTORS), allowance):
        return False
    if isinstance(transform, RingTransform):
        return not _falls_off(transform, remainder.real, known, allowance)
    return True


def _falls_off(transform: RingTransform, remainder: Array, known: Array, allowance: float) -> bool:
    """Whether a real `remainder`, ``(point,)``, is strongest just above the band limit.

    On rings the neighbours are too far apart to show that, but those degrees can be measured.
    """
    lmax, weights = transform.lmax, transform.weights
    degrees = np.arange(lmax + 1, lmax + 3 + lmax // 8)
    counts = 2 * degrees + 1
    power = counts @ transform.power_above(remainder, int(degrees[-1])) / counts.sum()
    squared_weights = (weights**2).sum()
    variance = (weights * remainder**2).sum() / max(1 - (lmax + 1) ** 2 * squared_weights, 0.05)
    freedom = max(counts.sum() * weights[known].sum(), 1)
    limit = scipy.special.chdtri(freedom, _FALSE_ALARMS) / freedom * (1 + allowance) ** 2
    return bool(power > limit * variance * squared_weights)


def _gap_share(known: Array) -> float:
    """The share of the `known` points of a map that come next to a gap along its last axis."""
    return float((known[..., 1:] != known[..., :-1]).sum() / max(known.sum(), 1))


def noisy_degrees(lmax: int) -> tuple[int, int]:
    """The degree from which coefficients give sigma, and that from which they must be white."""
    return int(_NOISE_FROM * lmax), int(_WHITE_FROM * lmax)


def are_coefficients_white(values: Array, degrees: Array, grid: Grid, total: Array) -> bool:
    """Whether the highest coefficients could be white noise.

    `values` and their `degrees` are ``(coefficient,)``, and `total` is their sum on `grid`.
    """
    lmax = int(degrees.max())
    is_highest = degrees >= noisy_degrees(lmax)[0]
    sizes = abs(values) / estimate_sigma(values[is_highest])
    if not _are_alike(sizes, np.ones(sizes.size), is_highest, (2, 1), _ALLOWANCE):
        return False
    pairs = _pairs(grid, lmax)
    # Each coefficient is one independent value, which the points share by their areas.
    weights = np.minimum(values.size * pairs.areas[0] / pairs.areas[0].sum(), 1)
    sizes = abs(total.ravel()[pairs.points[0]]) / np.linalg.norm(values)
    return _are_alike(sizes, weights, pairs.groups[0], (_BANDS, _SECTORS), _ALLOWANCE)


def matters(sigma: float, deviation: float) -> bool:
    """Whether removing noise of rms `sigma` changes a field of this standard `deviation`."""
    return sigma > _HARMLESS * deviation


def finding(sigma: float) -> str:
    """What a field that failed a test has, in words."""
    return f"no white noise (its estimated sigma is {sigma:.3g})"


def warn_of_no_white_noise(sentence: str, warnings: CallWarnings) -> None:
    """Add the warning for a field that failed a test; `sentence` names it, with its `finding`."""
    warnings.add(
        InputWarning,
        sentence,
        "Its finest detail varies with the wavelength or from place to place, so what was removed "
        "is probably signal. Pass sigma, the rms of the noise.",
    )


def _are_alike(
    sizes: Array, weights: Array, groups: Array, shape: tuple[int, int], allowance: float
) -> bool:
    """A chi-square test of whether moduli, in units of the noise, are alike in all their groups.

    The three arrays have one shape. `weights` says what share of an independent value each of the
    `sizes` is. `groups` are flat indices in a table of this `shape`, whose cells are compared and
    then its rows. A group counts only by how far it is from the mean beyond the share `allowance`.
    """
    sizes = np.minimum(sizes.ravel(), 2)  # so that the edges of a field count little
    weights, groups = weights.ravel(), groups.ravel()
    weighted = weights * sizes
    cells = np.array([np.bincount(groups, each, prod(shape)) for each in (weights, weighted)])
    count, total = cells.sum(axis=1)
    if not total:
        return True
    mean = total / count
    variance = max((weighted * sizes).sum() / count - mean**2, 0)
    for table in cells, cells.reshape(2, *shape).sum(axis=2):
        counts, sums = table[:, table[0] > 0]
        excess = np.maximum(abs(sums / counts - mean) - allowance * mean, 0)
        limit = scipy.special.chdtri(max(counts.size - 1, 1), _FALSE_ALARMS)
        if counts @ excess**2 > limit * variance:
            return False
    return True


@cached
def _pairs(grid: Grid, lmax: int) -> _Pairs:
    """The pairs that the tests read on `grid`, for the band limit `lmax`."""
    size, n = prod(grid.shape), grid.n
    chosen = np.random.default_rng(0).choice(size // 2, min(size // 2, _MOST_PAIRS), replace=False)
    points = 2 * np.sort(chosen) + np.array([[0], [1]])
    where = np.unravel_index(points, grid.shape)
    areas, *latitudes, longitudes = (
        np.broadcast_to(each, grid.shape)[where] for each in (grid.weights(), *grid.positions())
    )
    bands = points[0] * _BANDS // size
    sectors = (longitudes[0] * _SECTORS // 360).astype(int) % _SECTORS
    groups = (np.array([[0], [_BANDS]]) + bands) * _SECTORS + sectors

    # The noise leaves the covariance δ - w K, for points of weight w. K, the sum of the reproducing
    # kernels up to lmax, is a Jacobi polynomial whose peak is the number of harmonics.
    x = unit_vectors(*np.radians([*(90 - each for each in latitudes), longitudes]))
    cosines, index = np.unique(np.vecdot(x[0], x[1]).round(13), return_inverse=True)
    jacobi = scipy.special.eval_jacobi(lmax, n / 2, n / 2 - 1, np.r_[cosines, 1.0])
    kernel = jacobi[index] / jacobi[-1]
    removed = areas.mean(axis=0) * float(comb(lmax + n, n) + comb(lmax + n - 1, n))
    variances = 1 - removed * np.array([1 + kernel, 1 - kernel])
    return _Pairs(points, areas, variances.clip(0.05), groups)
