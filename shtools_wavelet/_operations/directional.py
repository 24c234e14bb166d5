"""Wavelet planes with a further axis of directions, and the way back from them.

The two outer planes have no direction. Each of the K directions gets them over ``sqrt(K)``, so that
squares summed over the directions are those of the zonal transform, as for the other planes.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._harmonics.base import Transform
from .._harmonics.directions import analyse_directions, synthesise_directions
from .base import Arrays, Batch, Input, Operation, Output
from .filter import FromPlanes, ToPlanes


@dataclass(frozen=True, eq=False, kw_only=True)
class ToDirectionalPlanes(ToPlanes):
    """`ToPlanes` for so many `directions`."""

    directions: int
    #: False for the pieces of `in_pieces` that do not hold the first plane.
    has_coarse: bool = True
    takes_float32 = False

    @property
    def outputs(self) -> dict[str, Output]:
        dims = {"scale": len(self.multipliers), "direction": self.directions}
        return {"result": Output(self.grid, dims)}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        maps, last = batch.inputs["f"], len(self.multipliers) - 1
        coefficients = transform.analyse(maps)
        for j, (multiplier, planes) in enumerate(zip(self.multipliers, out["result"], strict=True)):
            if j == last and self.has_remainder:
                transform.synthesise_plane(coefficients, multiplier - 1, planes[0])
                planes[...] = (planes[0] + maps) / np.sqrt(self.directions)
            elif j == 0 and self.has_coarse:
                transform.synthesise_plane(coefficients, multiplier, planes[0])
                planes[...] = planes[0] / np.sqrt(self.directions)
            else:
                synthesise_directions(transform.synthesise, coefficients, multiplier, planes)
        return {}

    def result_seams(self, differences: Arrays) -> Arrays:
        seams = super().result_seams(differences)["result"][:, None] / np.sqrt(self.directions)
        return {"result": seams.repeat(self.directions, axis=1)}

    def in_pieces(self, planes: int) -> list[Operation]:
        first, *others = super().in_pieces(max(1, planes // self.directions))
        return [first, *(replace(piece, has_coarse=False) for piece in others)]  # type: ignore[call-arg]


@dataclass(frozen=True, eq=False)
class FromDirectionalPlanes(FromPlanes):
    """`FromPlanes` for the `chosen` ones, ``(direction,)``, of so many `directions`."""

    directions: int
    chosen: Array
    takes_float32 = False

    @property
    def inputs(self) -> dict[str, Input]:
        return {"f": Input({"scale": len(self.multipliers), "direction": len(self.chosen)})}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        planes, result = batch.inputs["f"], out["result"]
        total = transform.analyse(planes[0, 0]).times(
            np.zeros(self.lmax + 1, self.multipliers.dtype)
        )
        for j in np.flatnonzero(~self.is_outer):
            for term in analyse_directions(
                transform, planes[j], self.multipliers[j], self.chosen, self.directions
            ):
                total.add(term)
        transform.synthesise(total, result)
        for j in np.flatnonzero(self.is_outer):
            result += planes[j].sum(axis=0) / np.sqrt(self.directions)
        return {}

    def result_seams(self, differences: Arrays) -> Arrays:
        return super().result_seams({"f": differences["f"].sum(axis=1) / np.sqrt(self.directions)})
