"""From maps to their series, on other points or as coefficients; and to their spectra and means."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Batch
from .._engines.harmonic import HarmonicEngine
from .._errors import MissingDataError, SphwaveError
from .._grids.base import Grid
from .._harmonics.coefficients import Coefficients, Packing, PackingByOrder
from .._harmonics.evaluation import evaluate, project
from .._harmonics.hypersphere import CubePacking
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


def synthesise_dense(dense: Array, grid: Grid, is_real: bool, nthreads: int) -> Array:
    """From ``(map, *indices)``, as `DenseCoefficients` gives them, to ``(map, *grid.shape)``.

    A map whose coefficients are NaN, but for those that were added as 0, is NaN.
    """
    lmax, axes = dense.shape[1] - 1, tuple(range(1, dense.ndim))
    # Each index is at most the one before it, the last by its modulus.
    *leading, orders = np.ix_(*(np.arange(size) for size in dense.shape[1:]))
    indices = [*leading, abs(orders - lmax)]
    exists = np.ones(dense.shape[1:], bool)
    for index, following in pairwise(indices):
        exists &= index >= following
    gaps = np.isnan(dense)
    is_blank = (gaps | (dense == 0)).all(axis=axes) & gaps[:, exists].any(axis=1)
    dense = np.where(gaps & ~exists, 0, dense)
    dense[is_blank] = 0
    if not np.isfinite(dense).all():
        raise MissingDataError(
            f"{np.count_nonzero(~np.isfinite(dense))} coefficients are NaN or infinite; set those "
            "that are to be left out to 0, as with where(condition, 0)."
        )
    if dense[:, ~exists].any():
        raise SphwaveError(
            "Some coefficients have an order above their degree, but no such harmonic exists; set "
            "them to 0."
        )
    rounding = 100 * np.finfo(np.result_type(dense, np.complex64)).eps * abs(dense).max(axis=axes)
    if is_real and (abs(dense - dense[..., ::-1].conj()).max(axis=axes) > rounding).any():
        raise SphwaveError(
            "The coefficients are marked as those of a real field, but those of the orders m and "
            "-m are not conjugate; pass real=False for the complex field."
        )

    packing: Packing = (
        PackingByOrder(0, lmax + 1, lmax) if grid.n == 2 else CubePacking(grid.n, lmax)
    )
    out = np.empty((len(dense), *grid.shape), float if is_real else complex)
    evaluate(Coefficients.from_dense(dense, packing, 0.0, not is_real), out, grid, nthreads)
    out[is_blank] = np.nan
    return out
