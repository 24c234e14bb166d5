"""Wavelet shrinkage, one scale at a time, for white noise at the points or in the coefficients."""

from dataclasses import dataclass

import numpy as np

from .. import gegenbauer
from .._arrays import Array
from .._engines.base import Arrays, Batch, Findings
from .._engines.harmonic import HarmonicEngine
from .._errors import SphwaveError
from .._grids.base import Grid
from .._grids.gaps import fill_gaps
from .._grids.latlon import LatLonGrid
from .._harmonics.base import Transform
from .._harmonics.coefficients import Coefficients
from .._harmonics.legendre import OrderBlock
from .._wavelets.frame import Frame
from .._wavelets.threshold import Shrinkage
from .base import Operation, Output
from .noise import estimate_sigma, finding, is_remainder_white, matters, warn_of_no_white_noise

#: A map of sigma counts as at least this share of its largest value, so that it can divide.
_LEAST_SHARE = 1e-8


@dataclass(frozen=True, eq=False)
class Denoise(Operation):
    """Threshold every plane but the coarsest.

    The noise is independent at each point or, if `in_coefficients`, in each harmonic up to `lmax`.
    Its rms is the parameter ``"sigma"``, for each map or each point. If `estimates_sigma`, it is
    an output instead, and the diagnostic ``"doubtful_sigma"`` repeats it where it is not that of
    white noise.
    """

    engine: HarmonicEngine
    frame: Frame
    shrinkage: Shrinkage
    estimates_sigma: bool
    in_coefficients: bool = False
    acts_on_each_order = False
    working_planes = 4

    @property
    def outputs(self) -> dict[str, Output]:
        estimate = {"sigma": Output(None, is_real=True)} if self.estimates_sigma else {}
        return super().outputs | estimate

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.frame.multipliers)

    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        f, result = batch.inputs["f"], out["f"]
        transform = self.engine.transform_of_planes(self.frame.scales.size)
        known = np.broadcast_to(True if batch.gaps is None else ~batch.gaps, f.shape)
        coefficients = transform.analyse(f)
        if self.estimates_sigma:
            noise = self._noise(transform, np.ones((1,) * f.ndim))
            sigmas, doubtful = self._estimate(transform, f, coefficients, known, noise, result)
            out["sigma"][:], diagnostics = sigmas, {"doubtful_sigma": doubtful}
        else:
            sigmas, pattern = _level_and_pattern(batch.parameters["sigma"], known)
            noise, diagnostics = self._noise(transform, pattern), {}

        def shrink(planes: Array, unit_noise: Array) -> None:
            """Shrink one plane of each map, in which a sigma of 1 gives the rms `unit_noise`."""
            units = np.broadcast_to(unit_noise, (len(f), *unit_noise.shape[1:]))
            for i, (plane, sigma, unit) in enumerate(zip(planes, sigmas, units, strict=True)):
                if sigma and unit.any():
                    weights = noise.weights if batch.gaps is None else noise.weights * known[i]
                    self.shrinkage.shrink(plane, sigma * unit, weights)

        analysis, synthesis = self.frame.analysis(), self.frame.synthesis()
        finest = np.empty_like(result)
        _write_remainder(transform, f, coefficients, analysis[-1], finest)
        shrink(finest, noise.in_remainder(analysis[-1]))

        total = coefficients.times(analysis[0])
        transform.add_through_planes(
            coefficients,
            analysis[1:-1],
            synthesis[1:-1],
            total,
            plane=result,
            edit=lambda planes, multiplier: shrink(planes, noise.in_plane(multiplier)),
        )
        transform.synthesise(total, result)
        result += finest
        return diagnostics

    def _noise(self, transform: Transform, pattern: Array) -> "_HarmonicNoise":
        """The model of the noise, whose rms at the points is in proportion to `pattern`."""
        if self.in_coefficients:
            return _HarmonicNoise(self.grid, transform)
        return _PointNoise(self.grid, transform, pattern)

    def _estimate(
        self,
        transform: Transform,
        f: Array,
        coefficients: Coefficients,
        known: Array,
        noise: "_HarmonicNoise",
        work: Array,
    ) -> tuple[Array, Array]:
        """Sigma and ``"doubtful_sigma"`` for each map of `f`. `known` and `work` have its shape."""
        if not known.all() and not f[~known].any():  # the steps down to zero would pass for noise
            holed = np.where(known, f, np.nan)
            f = np.stack(
                [fill_gaps(self.grid, holed[i]) if known[i].any() else f[i] for i in range(len(f))]
            )
            coefficients = transform.analyse(f)
        # What lies above the band limit holds the least signal, so it shows the noise best.
        nothing = np.zeros(transform.lmax + 1)
        _write_remainder(transform, f, coefficients, nothing, work)
        unit_noise = noise.in_remainder(nothing)[0]
        sigmas, doubtful = np.zeros((2, len(f)))
        for i, where in enumerate(known):
            rest = work[i].real if self.is_complex and not f[i].imag.any() else work[i]
            sigmas[i] = estimate_sigma((rest / unit_noise)[where])
            if not sigmas[i] or is_remainder_white(self.grid, transform, rest, where, sigmas[i]):
                continue
            if matters(sigmas[i], f[i][where].std()):
                doubtful[i] = sigmas[i]
        return sigmas, doubtful

    def review(self, found: Findings) -> None:
        if self.estimates_sigma and (sigmas := found.diagnostics["doubtful_sigma"]).any():
            first = int(np.flatnonzero(sigmas)[0])
            warn_of_no_white_noise(found.has(first, finding(sigmas[first])), found.warnings)


def _level_and_pattern(sigma: Array, known: Array) -> tuple[Array, Array]:
    """The caller's `sigma` as its largest value in each map, ``(map,)``, and its share of that.

    `sigma` is ``(map,)`` or like `known`, ``(map, *points)``. The shares broadcast to the latter.
    """
    axes = tuple(range(1, known.ndim))
    if sigma.ndim == 1:
        sigma = np.expand_dims(sigma, axes)
        known = np.reshape(known.any(axis=axes), sigma.shape)
    sigma = np.where(known, sigma, 0).astype(float)
    if (is_bad := ~np.isfinite(sigma) | (sigma < 0)).any():
        raise SphwaveError(
            f"sigma holds {sigma[is_bad][0]}, but must be finite and at least 0 wherever the field "
            "has a value; replace it."
        )
    levels = sigma.max(axis=axes, keepdims=True)
    shares = np.divide(sigma, levels, out=np.zeros_like(sigma), where=levels > 0)
    typical = shares.sum(axis=axes, keepdims=True) / known.sum(axis=axes, keepdims=True).clip(1)
    shares = np.where(known, shares, typical).clip(_LEAST_SHARE)
    return levels.ravel(), shares[:1] if (shares == shares[0]).all() else shares


def _write_remainder(
    transform: Transform, maps: Array, coefficients: Coefficients, multiplier: Array, out: Array
) -> None:
    """Write the filtered `maps` into `out`, together with all that lies above the band limit."""
    transform.synthesise(coefficients.times(multiplier - 1), out)
    out += maps


class _HarmonicNoise:
    """The rms that a filter leaves of noise of rms 1, spread evenly over the harmonics."""

    def __init__(self, grid: Grid, transform: Transform) -> None:
        self.weights = grid.weights()
        self.counts = gegenbauer.dimension(np.arange(transform.lmax + 1), n=grid.n).astype(float)

    def in_plane(self, multiplier: Array) -> Array:
        """The rms after a multiplier, ``(degree,)``; it broadcasts to ``(map, *points)``."""
        return np.sqrt(self.counts @ abs(multiplier) ** 2 / self.counts.sum())

    def in_remainder(self, multiplier: Array) -> Array:
        """The same, for a plane that also keeps what lies above the band limit."""
        return self.in_plane(multiplier)


class _PointNoise(_HarmonicNoise):
    """The same for noise at the points: those of weight w give each harmonic a variance of w.

    The rms of the noise is `pattern`, which broadcasts to ``(map, *points)``.
    """

    def __init__(self, grid: Grid, transform: Transform, pattern: Array) -> None:
        super().__init__(grid, transform)
        self.transform, self.pattern = transform, pattern
        self.shape = (len(pattern), *grid.shape)
        variances = self.weights * pattern**2
        self.least = variances.min(axis=tuple(range(1, pattern.ndim)), keepdims=True)
        variances = np.broadcast_to(variances, self.shape)
        if isinstance(grid, LatLonGrid) and pattern.shape[-1] == 1:  # order 0 holds it all
            self.transform = OrderBlock(grid, 0, 1, transform.lmax, nthreads=1)
            variances, self.shape = variances[..., :1], (*self.shape[:-1], 1)
            variances = variances[:, None].astype(complex)
        self.variances = variances.copy()
        self.coefficients = self.transform.analyse(self.variances)

    def in_plane(self, multiplier: Array) -> Array:
        # That variance, averaged over the reach of a wavelet that peaks at this degree.
        peak = int(abs(multiplier).argmax())
        degrees = np.arange(min(self.transform.lmax, 4 * peak) + 1)
        blurred = np.empty_like(self.variances)
        blur = np.exp(-((degrees / peak) ** 2))
        self.transform.synthesise_plane(self.coefficients, blur, blurred)
        variance = np.maximum(abs(blurred).reshape(self.shape), self.least)
        return np.sqrt(variance * (self.counts @ abs(multiplier) ** 2))

    def in_remainder(self, multiplier: Array) -> Array:
        removed = self.weights * (self.counts @ (1 - abs(multiplier) ** 2))
        return self.pattern * np.sqrt((1 - removed).clip(0.05))
