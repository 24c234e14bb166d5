"""From values at scattered points to a grid."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Batch, Findings
from .._engines.harmonic import HarmonicEngine
from .._engines.scattered import LeastSquares
from .._errors import ConvergenceError, InputWarning, SphwaveError
from .._grids.base import Grid
from .._validation import require_all
from .._zonal.eigenvalues import dimension
from .base import Operation, Output

#: A fit is doubted if it strays so many times as far from the mean as its values do.
_MOST_OVERSHOOT = 4


@dataclass(frozen=True, eq=False)
class Fit(Operation):
    """`LeastSquares` on the engine's points, with the parameter ``"weights"``; then its series."""

    engine: HarmonicEngine
    target: Grid
    penalty: float
    acts_on_each_order = False

    @property
    def outputs(self) -> dict[str, Output]:
        return dict.fromkeys(self.parts, Output(self.target))

    @property
    def unknowns(self) -> int:
        """The number of harmonics."""
        return int(dimension(np.arange(self.engine.lmax + 1), n=self.grid.n).sum())

    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        failures, overshoots, equations = np.zeros(batch.size, int), np.zeros(batch.size), None
        for i in range(batch.size):
            results = [maps[i, None] for maps in out.values()]
            for result in results:
                result[...] = 0
            if batch.gaps is not None and batch.gaps[i].all():
                continue
            weights = self._weights(batch, i)
            if equations is None or not np.array_equal(weights, equations.weights):
                equations = self._equations(weights, batch.nthreads)
            values = np.stack([maps[i] for maps in batch.inputs.values()])
            if equations is None or not self._write(equations, values, results):
                failures[i] = 1 + np.count_nonzero(weights)
                break
            if not self.penalty:
                overshoots[i] = _overshoot(np.stack(results), values[:, weights > 0])
        return {"failure": failures, "overshoot": overshoots}

    def _weights(self, batch: Batch, i: int) -> Array:
        """Those of map `i`, which add up to 1; they are 0 without a value or a position."""
        is_used = np.isfinite(self.grid.positions()).all(axis=0)
        if batch.gaps is not None:
            is_used &= ~batch.gaps[i]
        weights = np.where(is_used, batch.parameters["weights"][i], 0.0).astype(float)
        rule = "where there is a value, they must be finite and not negative"
        require_all("weights", weights, np.isfinite(weights) & (weights >= 0), rule)
        return weights / (weights.sum() or 1)

    def _equations(self, weights: Array, nthreads: int) -> LeastSquares | None:
        """None if the points of these `weights` do not determine the series."""
        if np.count_nonzero(weights) < (1 if self.penalty else self.unknowns):
            return None
        spin = len(self.parts) - 1
        equations = LeastSquares(self.grid, weights, self.engine.lmax, self.penalty, spin, nthreads)
        return equations if self.penalty or equations.is_determined() else None

    def _write(self, equations: LeastSquares, values: Array, out: list[Array]) -> bool:
        """Fit one map, ``(part, *points)``, and say whether that has converged."""
        components = np.stack([-values[1], values[0]]) if len(values) > 1 else values
        for part in (np.real, np.imag)[: 1 + np.iscomplexobj(values)]:
            if (series := equations(part(components))) is None:
                return False
            self.engine.synthesise(series, [part(each) for each in out], self.target)
        return True

    def review(self, found: Findings) -> None:
        if (overshoots := found.diagnostics["overshoot"]).max() > _MOST_OVERSHOOT:
            worst = int(overshoots.argmax())
            finding = f"a fit that strays {overshoots[worst]:.2g} times as far as any value does"
            advice = "Between the points it amplifies noise; pass a lower lmax, or a wavelength."
            found.warnings.add(InputWarning, found.has(worst, finding), advice)
        if not (failures := found.diagnostics["failure"]).any():
            return
        first = int(np.flatnonzero(failures)[0])
        finding = found.has(first, f"{failures[first] - 1} points that count")
        if self.penalty and failures[first] > 1:
            raise ConvergenceError(
                f"{finding}, whose gaps are too wide for the fit to converge; pass a longer "
                "wavelength, or a lower lmax."
            )
        raise SphwaveError(
            f"{finding}, which are too few, or leave too wide a gap, to determine the "
            f"{self.unknowns} harmonics up to degree {self.engine.lmax}; pass a lower lmax, or a "
            "wavelength below which the fit is to be smooth."
        )


def _overshoot(fitted: Array, values: Array) -> float:
    """How far the `fitted` values reach from the mean of the given ones, over how far those do."""
    mean = values.mean()
    spread = max(abs(values - mean).max(), 1e-6 * abs(mean))
    return float(np.nanmax(abs(fitted - mean)) / spread) if spread else 0.0
