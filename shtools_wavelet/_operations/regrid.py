"""From maps to their series on other points, and to and from a dense array of coefficients."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import Array
from .._errors import MissingDataError, SphwaveError
from .._grids.base import Grid
from .._harmonics.base import Transform
from .._harmonics.coefficients import Coefficients, Packing, PackingByOrder
from .._harmonics.evaluation import evaluate
from .._harmonics.hypersphere import CubePacking
from .base import Arrays, Batch, HarmonicOperation, Output
from .vector import VectorInput, analyse_vector, write_vector


@dataclass(frozen=True, eq=False)
class Regrid(HarmonicOperation):
    """The series to degree `lmax`, summed on the points of `target`."""

    target: Grid
    acts_on_each_order = False

    @property
    def outputs(self) -> dict[str, Output]:
        return {"result": Output(self.target)}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        evaluate(transform.analyse(batch.inputs["f"]), self.target, out["result"], batch.nthreads)
        return {}


class RegridVector(VectorInput, Regrid):
    """The same for the eastward and northward components of a vector."""

    @property
    def outputs(self) -> dict[str, Output]:
        return {"u": Output(self.target), "v": Output(self.target)}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        components = np.zeros((2, *out["u"].shape), out["u"].dtype)
        if self.lmax > 0:  # vector harmonics start at degree 1
            evaluate(analyse_vector(transform, batch), self.target, components, batch.nthreads)
        write_vector(components, out["u"], out["v"])
        return {}


def index_names(n: int) -> list[str]:
    """The dimensions of the dense coefficients on S^n."""
    return ["degree", *(f"k{i}" for i in range(1, n - 1)), "order"]


class DenseCoefficients(HarmonicOperation):
    """The coefficients as `Coefficients.to_dense` gives them."""

    acts_on_each_order = False

    @property
    def outputs(self) -> dict[str, Output]:
        sizes = [self.lmax + 1] * (self.grid.n - 1) + [2 * self.lmax + 1]
        dims = dict(zip(index_names(self.grid.n), sizes, strict=True))
        return {"result": Output(None, dims, is_complex=True)}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        out["result"][...] = np.moveaxis(transform.analyse(batch.inputs["f"]).to_dense(), 0, -1)
        return {}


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
    evaluate(Coefficients.from_dense(dense, packing, 0.0, not is_real), grid, out, nthreads)
    out[is_blank] = np.nan
    return out
