"""Operations that reduce each map to numbers: its mean, its spectrum and its coefficients."""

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


class ShtoolsCoefficients(HarmonicOperation):
    """The coefficients on the 2-sphere as pyshtools holds them: 4π-normalised, without ``(-1)^m``.

    The two halves are the cosine and sine terms of a real map, or orders m and -m of a complex one.
    """

    acts_on_each_order = False

    @property
    def outputs(self) -> dict[str, Output]:
        size = self.lmax + 1
        return {"result": Output(None, {"half": 2, "degree": size, "order": size})}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        coefficients, size = transform.analyse(batch.inputs["f"]), self.lmax + 1
        degrees = coefficients.packing.degrees(self.lmax)
        orders = np.cumsum(np.diff(degrees, prepend=-1) < 1)  # each order starts its degrees anew
        used = degrees < size
        parts = np.zeros((*coefficients.values.shape[1:3], size, size), complex)  # map, part, l, m
        parts[..., degrees[used], orders[used]] = coefficients.values[0][..., used]

        m = np.arange(size)
        to_greenwich = np.exp(-1j * np.radians(m * coefficients.first_longitude % 360))
        parts *= to_greenwich / np.sqrt(coefficients.packing.area)
        if coefficients.is_complex:
            halves = np.stack([parts[:, 0] * (-1.0) ** m, parts[:, 1].conj()])
        else:
            halves = np.stack([parts[:, 0].real, -parts[:, 0].imag]) * (-1.0) ** m
            halves[..., 1:] *= np.sqrt(2)
        halves[1, ..., 0] = 0
        out["result"][...] = np.moveaxis(halves, 1, -1)
        return {}
