"""Multipliers applied to maps: one to a map, one for each wavelet plane, and back from planes."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._harmonics.base import Transform
from .._harmonics.coefficients import last_degree
from .base import Arrays, Batch, HarmonicOperation, Input, Operation, Output


@dataclass(frozen=True, eq=False)
class Filter(HarmonicOperation):
    """Multiply each degree by `multiplier`, ``(degree,)``. What lies above `lmax` is removed."""

    multiplier: Array
    takes_float32 = True

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.multiplier)

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        _filter_maps(transform, batch.inputs["f"], self.multiplier[None], [out["result"]])
        return {}


@dataclass(frozen=True, eq=False)
class ToPlanes(HarmonicOperation):
    """Make a plane for each of `multipliers`, ``(plane, degree)``.

    The last plane is the remainder: it also keeps all that lies above `lmax`.
    """

    multipliers: Array
    #: False for the pieces of `in_pieces` that do not hold the last plane.
    has_remainder: bool = True
    takes_float32 = True

    @property
    def outputs(self) -> dict[str, Output]:
        return {"result": Output(self.grid, {"scale": len(self.multipliers)})}

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.multipliers)

    @property
    def joint_planes(self) -> int:
        return max(1, len(self.multipliers) // 2)  # about so many reach the last degrees

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        maps, planes, multipliers = batch.inputs["f"], out["result"], self.multipliers.copy()
        if self.has_remainder:  # the map itself, less what the plane leaves out
            multipliers[-1] -= 1
        with transform.unrounded(planes[-1]) as last:
            _filter_maps(transform, maps, multipliers, [*planes[:-1], last])
            if self.has_remainder:
                last += maps
        return {}

    def result_seams(self, differences: Arrays) -> Arrays:
        seams = np.zeros((len(self.multipliers), *differences["f"].shape), differences["f"].dtype)
        if self.has_remainder:
            seams[-1] = differences["f"]
        return {"result": seams}

    def in_pieces(self, planes: int) -> list[Operation]:
        count = len(self.multipliers)
        return [
            replace(
                self,
                multipliers=self.multipliers[start : start + planes],
                has_remainder=self.has_remainder and start + planes >= count,
            )
            for start in range(0, count, planes)
        ]


@dataclass(frozen=True, eq=False)
class FromPlanes(HarmonicOperation):
    """Add up planes, each filtered by its row of `multipliers`, ``(plane, degree)``.

    The planes for which `is_outer`, ``(plane,)``, is true are added as they are.
    """

    multipliers: Array
    is_outer: Array
    takes_float32 = True

    @property
    def inputs(self) -> dict[str, Input]:
        return {"f": Input({"scale": len(self.multipliers)})}

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.multipliers)

    @property
    def joint_planes(self) -> int:
        return max(1, len(self.multipliers) // 2)  # about so many reach the last degrees

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        planes = batch.inputs["f"]
        with transform.unrounded(out["result"]) as result:
            if (inner := np.flatnonzero(~self.is_outer)).size:
                total = transform.analyse_planes(
                    [planes[j] for j in inner], self.multipliers[inner]
                )
                transform.synthesise(total, result)
            else:
                result[...] = 0
            for j in np.flatnonzero(self.is_outer):
                result += planes[j]
        return {}

    def result_gaps(self, gaps: Array) -> Array:
        return np.logical_and.reduce(gaps)  # a gap in some planes only leaves them out there

    def result_seams(self, differences: Arrays) -> Arrays:
        if not self.is_outer.any():
            return {}
        return {"result": differences["f"][self.is_outer].sum(axis=0)}

    def advice_on_gaps(self) -> str:
        return (
            "To leave coefficients out, set them to 0 or pass missing='zero'. If the field "
            "itself had gaps, missing='fill' gives only an approximate inverse."
        )


def _filter_maps(transform: Transform, maps: Array, multipliers: Array, out: list[Array]) -> None:
    """Write ``(map, *points)`` times each of ``(plane, degree)`` into the planes `out`.

    Each plane is transformed only to the highest degree that it needs.
    """
    lmax = last_degree(multipliers)
    if len(multipliers) == 1 and 2 * lmax > transform.lmax:
        transform.multiply(maps, multipliers[0], out[0])
    else:
        transform.synthesise_planes(transform.analyse(maps, lmax), multipliers, out)
