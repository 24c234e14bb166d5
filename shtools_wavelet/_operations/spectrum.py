"""Operations that reduce each map to numbers: its mean and its spectrum."""

from dataclasses import dataclass

import numpy as np

from .._grids.mesh_grids import MeshGrid
from .._harmonics.base import Transform
from .base import Arrays, Batch, HarmonicOperation, Operation, Output


@dataclass(frozen=True, eq=False)
class Mean(HarmonicOperation):
    """The area mean. Where the weights are not exact, it is that of the fit, which solvers see."""

    lmax: int = 0

    @property
    def outputs(self) -> dict[str, Output]:
        return {"result": Output(None)}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        out["result"][...] = transform.mean(batch.inputs["f"])
        return {}


class WeightedMean(Mean):
    """The area mean by the weights alone, for what no fit could follow: a square, or a mask."""

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        out["result"][...] = transform.weighted_mean(batch.inputs["f"])
        return {}


@dataclass(frozen=True, eq=False)
class MeanOfValues(Operation):
    """The area mean of the points that hold a value.

    `cells` is the grid for finite volumes, whose areas weigh a map that has gaps, as they do in
    the solvers. Without it, and for a map with no gap, the weights are the grid's own.
    """

    cells: MeshGrid | None
    #: False if gaps are refused, or taken as 0.
    skips_gaps: bool
    method = "weights"

    @property
    def outputs(self) -> dict[str, Output]:
        return {"result": Output(None)}

    @property
    def accepts_gaps(self) -> bool:
        return self.skips_gaps

    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        whole = np.broadcast_to(self.grid.weights(), self.grid.shape)
        for i, values in enumerate(batch.inputs["f"]):
            weights = whole
            if self.skips_gaps and batch.gaps is not None and batch.gaps[i].any():
                known = ~batch.gaps[i]
                weights = whole * known if self.cells is None else self.cells.areas_of(known)
            total = weights.sum()
            out["result"][i] = (weights * values).sum() / total if total else np.nan
        return {}


class Spectrum(HarmonicOperation):
    """Each degree's share of the mean square."""

    @property
    def outputs(self) -> dict[str, Output]:
        return {"result": Output(None, {"degree": self.lmax + 1}, is_real=True)}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        out["result"][...] = transform.analyse(batch.inputs["f"]).power().T
        return {}
