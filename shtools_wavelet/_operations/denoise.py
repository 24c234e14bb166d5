"""Wavelet shrinkage, one scale at a time, for white noise at the points or in the coefficients."""

from dataclasses import dataclass

import numpy as np

from .. import gegenbauer
from .._arrays import Array
from .._grids.base import Grid
from .._harmonics.base import Transform
from .._harmonics.coefficients import Coefficients
from .._wavelets.frame import Frame
from .._wavelets.threshold import Shrinkage, estimate_sigma
from .base import Arrays, Batch, HarmonicOperation


@dataclass(frozen=True, eq=False)
class Denoise(HarmonicOperation):
    """Threshold every plane but the coarsest.

    The noise is independent at each point or, if `in_coefficients`, in each harmonic up to `lmax`.
    """

    frame: Frame
    shrinkage: Shrinkage
    in_coefficients: bool = False
    acts_on_each_order = False
    working_planes = 12

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.frame.multipliers)

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        f, result = batch.inputs["f"], out["result"]
        noise = (_HarmonicNoise if self.in_coefficients else _PointNoise)(self.grid, transform)
        known = np.broadcast_to(True if batch.gaps is None else ~batch.gaps, f.shape)
        coefficients = transform.analyse(f)
        if self.shrinkage.sigma is None:
            # What lies above the band limit holds the least signal, so it shows the noise best.
            nothing = np.zeros(self.lmax + 1)
            _write_remainder(transform, f, coefficients, nothing, result)
            result /= noise.in_remainder(nothing)
            sigmas = [
                estimate_sigma(rest[where]) for rest, where in zip(result, known, strict=True)
            ]
        else:
            sigmas = [self.shrinkage.sigma] * len(f)

        def shrink(planes: Array, unit_noise: Array) -> None:
            """Shrink one plane of each map, in which noise of rms 1 has the rms `unit_noise`."""
            for plane, sigma, where in zip(planes, sigmas, known, strict=True):
                if sigma and unit_noise.any():
                    self.shrinkage.shrink(plane, sigma * unit_noise, noise.weights * where)

        analysis, synthesis = self.frame.analysis(), self.frame.synthesis()
        finest = np.empty_like(result)
        _write_remainder(transform, f, coefficients, analysis[-1], finest)
        shrink(finest, noise.in_remainder(analysis[-1]))

        total = coefficients.times(analysis[0])
        transform.add_through_planes(
            coefficients,
            zip(analysis[1:-1], synthesis[1:-1], strict=True),
            total,
            plane=result,
            edit=lambda planes, multiplier: shrink(planes, noise.in_plane(multiplier)),
        )
        transform.synthesise(total, result)
        result += finest
        return {}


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
        """The rms after a multiplier, ``(degree,)``; it broadcasts to the grid."""
        return np.sqrt(self.counts @ abs(multiplier) ** 2 / self.counts.sum())

    def in_remainder(self, multiplier: Array) -> Array:
        """The same, for a plane that also keeps what lies above the band limit."""
        return self.in_plane(multiplier)


class _PointNoise(_HarmonicNoise):
    """The same for noise at the points: those of weight w give each harmonic a variance of w."""

    def __init__(self, grid: Grid, transform: Transform) -> None:
        super().__init__(grid, transform)
        self.transform, self.shape = transform, grid.shape
        weights = np.broadcast_to(self.weights, (1, *grid.shape)).copy()
        self.weight_coefficients = transform.analyse(weights)

    def in_plane(self, multiplier: Array) -> Array:
        # The weight of a point, averaged over the reach of a wavelet that peaks at this degree.
        peak = int(abs(multiplier).argmax())
        degrees = np.arange(min(self.transform.lmax, 4 * peak) + 1)
        blurred = np.empty((1, *self.shape))
        blur = np.exp(-((degrees / peak) ** 2))
        self.transform.synthesise_plane(self.weight_coefficients, blur, blurred)
        weights = np.maximum(abs(blurred[0]), self.weights.min())
        return np.sqrt(weights * (self.counts @ abs(multiplier) ** 2))

    def in_remainder(self, multiplier: Array) -> Array:
        removed = self.weights * (self.counts @ (1 - abs(multiplier) ** 2))
        return np.sqrt((1 - removed).clip(0.05))
