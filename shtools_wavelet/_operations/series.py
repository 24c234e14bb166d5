"""From maps to their series, on other points or as coefficients; and to their spectra and means."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Batch
from .._engines.harmonic import HarmonicEngine
from .._errors import SphwaveError
from .._grids.base import Grid
from .._harmonics.coefficients import Coefficients
from .._harmonics.evaluation import evaluate, packing_of, project
from .base import Operation, Output


class Areas(Operation):
    """The area of each point of each map's domain, on the unit sphere."""

    @property
    def outputs(self) -> dict[str, Output]:
        return {"area": Output(self.grid, is_real=True)}

    def apply(self, batch: Batch, out: Arrays) -> None:
        out["area"][...] = self.engine.areas()


class Mean(Operation):
    """The area mean."""

    @property
    def outputs(self) -> dict[str, Output]:
        return {"mean": Output(None)}

    def apply(self, batch: Batch, out: Arrays) -> None:
        out["mean"][...] = self.engine.mean(batch.inputs["f"], batch.gaps)


class WeightedMean(Mean):
    """The area mean by the weights alone, for what no fit could follow, such as a square."""

    engine: HarmonicEngine

    def apply(self, batch: Batch, out: Arrays) -> None:
        out["mean"][...] = self.engine.transform.weighted_mean(batch.inputs["f"])


class Spectrum(Operation):
    """Each degree's share of the mean square."""

    engine: HarmonicEngine

    @property
    def outputs(self) -> dict[str, Output]:
        return {"power": Output(None, {"degree": self.engine.lmax + 1}, is_real=True)}

    def apply(self, batch: Batch, out: Arrays) -> None:
        out["power"][...] = self.engine.analyse([batch.inputs["f"]]).power().T


@dataclass(frozen=True, eq=False)
class Regrid(Operation):
    """The series, summed on the points of `target`."""

    engine: HarmonicEngine
    target: Grid
    acts_on_each_order = False

    @property
    def outputs(self) -> dict[str, Output]:
        return dict.fromkeys(self.parts, Output(self.target))

    def apply(self, batch: Batch, out: Arrays) -> None:
        series = self.engine.analyse([*batch.inputs.values()])
        self.engine.synthesise(series, [*out.values()], self.target)

    def apply_transposed(self, batch: Batch, out: Arrays) -> None:
        own = self.engine.transform
        series = own.packing, own.lmax, own.first_longitude
        own.synthesise(project(batch.inputs["f"], self.target, *series, batch.nthreads), out["f"])


def index_names(n: int) -> list[str]:
    """The dimensions of the dense coefficients on S^n."""
    return ["degree", *(f"k{i}" for i in range(1, n - 1)), "order"]


class DenseCoefficients(Operation):
    """The coefficients as `Coefficients.to_dense` gives them."""

    engine: HarmonicEngine
    acts_on_each_order = False

    @property
    def outputs(self) -> dict[str, Output]:
        lmax, n = self.engine.lmax, self.grid.n
        dims = dict(zip(index_names(n), [lmax + 1] * (n - 1) + [2 * lmax + 1], strict=True))
        return {"dense": Output(None, dims, is_complex=True)}

    def apply(self, batch: Batch, out: Arrays) -> None:
        out["dense"][...] = np.moveaxis(self.engine.analyse([batch.inputs["f"]]).to_dense(), 0, -1)


def synthesise_dense(dense: Array, grid: Grid, dtype: np.dtype, nthreads: int) -> Array:
    """From ``(map, *indices)``, as `DenseCoefficients` gives them, to ``(map, *grid.shape)``.

    The maps are real if `dtype` is, to whose precision that is checked. A map with a NaN is NaN.
    """
    lmax, axes, is_real = dense.shape[1] - 1, tuple(range(1, dense.ndim)), dtype.kind != "c"
    is_blank, dense = np.isnan(dense).any(axis=axes), np.nan_to_num(dense)
    rounding = 100 * np.finfo(dtype).eps * abs(dense).max(axis=axes)
    if is_real and (abs(dense - dense[..., ::-1].conj()).max(axis=axes) > rounding).any():
        raise SphwaveError(
            "The coefficients are marked as those of a real field, but those of the orders m and "
            "-m are not conjugate; pass real=False for the complex field."
        )

    out = np.empty((len(dense), *grid.shape), float if is_real else complex)
    evaluate(
        Coefficients.from_dense(dense, packing_of(grid.n, lmax), 0.0, not is_real),
        out,
        grid,
        nthreads,
    )
    out[is_blank] = np.nan
    return out
