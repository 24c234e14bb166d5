"""The coherence that unrelated fields reach by chance, from surrogates with their spectra."""

from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Batch
from .._engines.harmonic import HarmonicEngine
from .._harmonics import grid_that_integrates, transform_on
from .._harmonics.coefficients import Coefficients
from .._zonal.eigenvalues import dimension
from .base import Output
from .planes import LocalPower, gaussian

#: Degrees that together hold less than this share of a plane's power are left out.
_NEGLIGIBLE = 1e-3
#: So many independent places should exceed the threshold, which fixes its share to a twentieth.
_EXCEEDING = 300
#: Each surrogate of one field meets up to so many of the other.
_PARTNERS = 6
#: The points of surrogates that are made at once, and the most of all pairs for one scale.
_POINTS_AT_ONCE, _MOST_POINTS = 2**18, 2**24


@dataclass(frozen=True, eq=False)
class CoherenceThreshold(LocalPower):
    """For each scale, the coherence that is exceeded at the share `significance` of the sphere."""

    engine: HarmonicEngine
    significance: float
    seed: int

    @property
    def outputs(self) -> dict[str, Output]:
        return {"threshold": Output(None, {"scale": len(self.bank)}, is_real=True)}

    def apply(self, batch: Batch, out: Arrays) -> None:
        spectra = np.stack(
            [self.engine.analyse([maps]).power() for maps in batch.inputs.values()], 1
        )
        for i, both in enumerate(spectra):
            random = np.random.default_rng(self.seed)  # for each map, so that chunks do not matter
            for j, multiplier in enumerate(self.bank.multipliers):
                out["threshold"][j, i] = self._threshold(both * abs(multiplier) ** 2, j, random)

    def _threshold(self, powers: Array, plane: int, random: np.random.Generator) -> float:
        """For two planes with these `powers`, ``(2, degree)``, which each surrogate has exactly."""
        if not powers.any(axis=1).all():
            return np.nan
        shares, n = powers / powers.sum(axis=1, keepdims=True), self.grid.n
        top = int((shares[:, ::-1].cumsum(axis=1) > _NEGLIGIBLE).sum(axis=1).max()) - 1
        if top == 0:  # two constants
            return 1.0
        gains = gaussian(np.arange(2 * top + 1), n, self.widths[plane])
        gains = gains[gains > _NEGLIGIBLE**2]
        last = len(gains) - 1
        fine, coarse = (grid_that_integrates(n, each) for each in (2 * top + last, 2 * last))
        # A map has about as many independent places as harmonics that the smoothing keeps.
        places = gains[: top + 1] @ dimension(np.arange(min(top, last) + 1), n=n)
        size = prod(fine.shape) * self.engine.plane_dims.get("direction", 1)
        pairs = ceil(min(_EXCEEDING / self.significance / places, _MOST_POINTS / size))
        partners = min(_PARTNERS, ceil(pairs**0.5))
        count = max(partners, min(ceil(pairs / partners), _POINTS_AT_ONCE // size))
        nthreads = self.engine.batch.nthreads
        transform = transform_on(fine, max(top, last), nthreads, pairs)
        summing = transform_on(coarse, last, nthreads, pairs)

        def surrogates(spectrum: Array) -> Array:
            white = Coefficients.white(transform.packing, top, count, random)
            series = white.times(np.sqrt(spectrum[: top + 1] / white.power()))
            return self.engine.plane_on(fine, series, np.ones(top + 1), self.bank.is_outer[plane])

        def smooth(products: Array) -> Array:
            series = transform.analyse(products.reshape(-1, *fine.shape), last).times(gains)
            maps = series.empty_maps(coarse.shape)
            summing.synthesise(series.repacked(summing.packing, 0.0), maps)
            return maps.reshape(-1, count, *coarse.shape)

        coherences = []
        for _ in range(ceil(pairs / partners / count)):
            f, g = map(surrogates, shares)
            of_f, of_g = smooth(f * f), smooth(g * g)
            for shift in range(partners):
                cross = smooth(f * np.roll(g, shift, -1 - n))
                coherences.append(cross**2 / (of_f * np.roll(of_g, shift, 1)))
        found = np.stack(coherences)
        weights = np.broadcast_to(coarse.weights(), found.shape)
        level = 1 - self.significance
        return min(float(np.quantile(found, level, weights=weights, method="inverted_cdf")), 1.0)
