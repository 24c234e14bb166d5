"""Wavelet planes: making them, adding them up again, and averaging their products locally."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Bank, Batch
from .._errors import MissingDataError
from .._zonal.eigenvalues import eigenvalue_of_degree
from .base import Input, Operation, Output, common_gaps


def gaussian(degrees: Array, n: int, width: float | Array) -> Array:
    """The Gaussian low-pass with the variance of a boxcar of each `width`, in radians."""
    return np.exp(-np.multiply.outer(np.square(width) / 24, eigenvalue_of_degree(degrees, n)))


@dataclass(frozen=True, eq=False)
class _OfBank(Operation):
    """An operation with a plane for each row of `bank`."""

    bank: Bank

    @property
    def dims(self) -> dict[str, int]:
        """Those along which the planes lie."""
        return {"scale": len(self.bank), **self.engine.plane_dims}

    @property
    def is_complex(self) -> bool:
        return self.bank.is_complex


class ToPlanes(_OfBank):
    """Make the planes. By finite volumes it also gives the number of ``"points"`` in the domain."""

    @property
    def outputs(self) -> dict[str, Output]:
        points = {} if self.engine.is_exact else {"points": Output(None, is_real=True)}
        return dict.fromkeys(self.parts, Output(self.grid, self.dims)) | points

    def apply(self, batch: Batch, out: Arrays) -> None:
        planes = [out[name] for name in self.parts]
        self.engine.to_planes([*batch.inputs.values()], self.bank, planes)
        if "points" in out:
            out["points"][...] = self.engine.points(planes[0][0, 0])

    def apply_transposed(self, batch: Batch, out: Arrays) -> None:
        self.engine.to_planes_transposed(batch.inputs["f"], self.bank, out["f"])

    def result_seams(self, differences: Arrays) -> Arrays:
        seams = {}
        for name, difference in differences.items():
            seams[name] = np.zeros((*self.dims.values(), *difference.shape), difference.dtype)
            if self.bank.has_remainder:
                seams[name][-1] = self.engine.outer_factor * difference
        return seams

    def in_pieces(self, planes: int) -> list[Operation]:
        if not self.engine.is_exact:  # all its planes come from the same solves
            return [self]
        step = max(1, planes // len(self.parts) // self.engine.plane_dims.get("direction", 1))
        starts = range(0, len(self.bank), step)
        return [replace(self, bank=self.bank.select(slice(j, j + step))) for j in starts]


class ToWidths(ToPlanes):
    """`ToPlanes` for a plane of each width."""

    @property
    def dims(self) -> dict[str, int]:
        return {"width": len(self.bank)}

    @property
    def outputs(self) -> dict[str, Output]:
        return dict.fromkeys(self.parts, Output(self.grid, self.dims))

    def result_seams(self, differences: Arrays) -> Arrays:
        return {}


class FromPlanes(_OfBank):
    """Add up the planes. The parameter ``"points"`` is what `ToPlanes` gave with them."""

    @property
    def inputs(self) -> dict[str, Input]:
        return dict.fromkeys(self.parts, Input(self.dims))

    def apply(self, batch: Batch, out: Arrays) -> None:
        if "points" in batch.parameters:
            planes, recorded = batch.inputs[self.parts[0]], batch.parameters["points"]
            if (is_other := recorded != (points := self.engine.points(planes[0, 0]))).any():
                raise MissingDataError(
                    f"The planes have values at {points} points, but were made on a domain of "
                    f"{recorded[is_other][0]:.0f}; cut the result of icwt, not the planes, and "
                    "set coefficients that are to be left out to 0, not NaN."
                )
        self.engine.from_planes([*batch.inputs.values()], self.bank, [*out.values()])

    def result_gaps(self, gaps: Array) -> Array:
        if not self.engine.accepts_gaps:  # a gap in some planes only leaves them out there
            return np.logical_and.reduce(gaps)
        return common_gaps(
            gaps,
            "The planes have different gaps, but their gaps are the outside of their domain; to "
            "leave coefficients out, set them to 0.",
        )

    def result_seams(self, differences: Arrays) -> Arrays:
        axes, is_outer = tuple(range(len(self.dims))), self.bank.is_outer
        return {
            name: self.engine.outer_factor * difference[is_outer].sum(axis=axes)
            for name, difference in differences.items()
            if is_outer.any()
        }


@dataclass(frozen=True, eq=False)
class LocalPower(_OfBank):
    """The square of each plane, smoothed over its own of `widths`.

    With the `parts` ``("f", "g")``, it also gives that of the second, and their product.
    """

    widths: Array
    acts_on_each_order = False

    @property
    def outputs(self) -> dict[str, Output]:
        power = Output(self.grid, self.dims, is_real=True)
        if "g" not in self.parts:
            return {"power": power}
        return {"power": power, "other_power": power, "cross_power": Output(self.grid, self.dims)}

    def apply(self, batch: Batch, out: Arrays) -> None:
        smoothings = [partial(gaussian, n=self.grid.n, width=width) for width in self.widths]
        scales = self.engine.planes_for_products(batch.inputs, self.bank, smoothings)
        for j, (planes, smooth) in enumerate(scales):
            for name, plane in zip(("power", "other_power"), planes.values(), strict=False):
                out[name][j] = np.maximum(smooth(abs(plane) ** 2), 0)  # but for rounding, it is
            if "g" in planes:
                out["cross_power"][j] = smooth(planes["f"] * planes["g"].conj())
