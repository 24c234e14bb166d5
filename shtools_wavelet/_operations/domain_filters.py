"""Filters, wavelet planes and the parts of a flow, on a domain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._errors import MissingDataError
from .._grids.mesh import dot
from .._sparse import currents, multipliers
from .._sparse.domain import Domain
from .._sparse.laplacian import frames_at
from .._sparse.series import Series
from .base import Arrays, Batch, Input, Output
from .domain import DomainOperation
from .vector import VectorInput

#: What `DecomposeOnDomain` gives besides the fields of the whole sphere, and the parts of each.
RESIDUALS = {f"{axis}_residual": (axis, f"{axis}_rotational", f"{axis}_divergent") for axis in "uv"}


@dataclass(frozen=True, eq=False)
class FilterOnDomain(DomainOperation):
    """Multiply each eigenfunction by `multiplier`, a function of an array of real degrees."""

    multiplier: Callable[[Array], Array]

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.multiplier(np.arange(3.0)))

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        count = self.conditions.stack_size or 1
        out["result"][...] = multipliers.filter_maps(
            domain, batch.inputs["f"], self.multiplier, count
        )
        return {}


class FilterVectorOnDomain(VectorInput, FilterOnDomain):
    """The same for the three Cartesian components of a vector, whose tangent part is kept."""

    @property
    def outputs(self) -> dict[str, Output]:
        return {"u": Output(self.grid), "v": Output(self.grid)}

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        frames = frames_at(*np.broadcast_arrays(*self.grid.positions()))
        east, north = frames.real, frames.imag
        vectors = batch.inputs["u"][..., None] * east + batch.inputs["v"][..., None] * north
        maps = np.moveaxis(vectors, -1, 0).reshape(-1, *self.grid.shape)
        count = 3 * (self.conditions.stack_size or 1)
        filtered = multipliers.filter_maps(domain, maps, self.multiplier, count)
        vectors = np.moveaxis(filtered.reshape(3, -1, *self.grid.shape), 0, -1)
        out["u"][...], out["v"][...] = dot(vectors, east), dot(vectors, north)
        return {}


def domain_planes(domain: Domain, maps: Array, analysis: Series, synthesis: Series | None) -> Array:
    """``(plane, map, *points)``: a plane for each row of `analysis`, and then the remainder.

    That is what the others leave of the maps: the first as it is, and the rest through `synthesis`,
    or as they are too if there is none.
    """
    planes = multipliers.to_planes(domain, maps, analysis)
    if synthesis is None:
        restored = planes.sum(axis=0)
    else:
        restored = planes[0] + multipliers.from_planes(domain, planes[1:], synthesis)
    return np.concatenate([planes, (maps - restored)[None]])


@dataclass(frozen=True, eq=False)
class ToPlanesOnDomain(DomainOperation):
    """The planes of `domain_planes`, and the number of ``"points"`` in the domain of each map."""

    analysis: Series
    synthesis: Series | None

    @property
    def outputs(self) -> dict[str, Output]:
        planes = Output(self.grid, {"scale": len(self.analysis.coefficients) + 1})
        return {"result": planes, "points": Output(None, is_real=True)}

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.analysis.coefficients)

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        out["result"][...] = domain_planes(domain, batch.inputs["f"], self.analysis, self.synthesis)
        out["points"][...] = np.count_nonzero(domain.inside & ~np.isnan(out["result"][0, 0]))
        return {}

    def result_seams(self, differences: Arrays) -> Arrays:
        planes = self.outputs["result"].dims["scale"]
        seams = np.zeros((planes, *differences["f"].shape), differences["f"].dtype)
        seams[-1] = differences["f"]
        return {"result": seams}


@dataclass(frozen=True, eq=False)
class FromPlanesOnDomain(DomainOperation):
    """Add up planes: those that are `is_outer` as they are, and the others through `synthesis`.

    The parameter ``"points"`` is the number of points that the domain had when they were made.
    """

    synthesis: Series | None
    is_outer: Array

    @property
    def inputs(self) -> dict[str, Input]:
        return {"f": Input({"scale": len(self.is_outer)})}

    @property
    def is_complex(self) -> bool:
        return self.synthesis is not None and np.iscomplexobj(self.synthesis.coefficients)

    def result_gaps(self, gaps: Array) -> Array:
        if (gaps != gaps[0]).any():
            raise MissingDataError(
                "The planes have different gaps, but their gaps are the outside of their domain; "
                "to leave coefficients out, set them to 0."
            )
        return gaps[0]

    def result_seams(self, differences: Arrays) -> Arrays:
        return {"result": differences["f"][self.is_outer].sum(axis=0)}

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        planes, points = batch.inputs["f"], np.count_nonzero(domain.inside)
        recorded = batch.parameters.get("points", np.array([points]))
        if (recorded != points).any():
            raise MissingDataError(
                f"The planes have values at {points} points, but were made on a domain of "
                f"{recorded[recorded != points][0]:.0f}; cut the result of icwt, not the planes, "
                "and set coefficients that are to be left out to 0, not NaN."
            )
        result = planes[self.is_outer].sum(axis=0)
        if self.synthesis is not None:
            result += multipliers.from_planes(domain, planes[~self.is_outer], self.synthesis)
        out["result"][...] = result
        return {}


@dataclass(frozen=True, eq=False)
class DecomposeOnDomain(VectorInput, DomainOperation):
    """From a flow to `fields`, which are some of `WIND_FIELDS` and `RESIDUALS`."""

    radius: float
    fields: tuple[str, ...]

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: Output(self.grid) for name in self.fields}

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        needed = {part for name in out for part in RESIDUALS.get(name, (name,))} - {"u", "v"}
        found = currents.decompose(domain, batch.inputs["u"], batch.inputs["v"], needed)
        powers = {"vorticity": -1, "divergence": -1, "streamfunction": 1, "velocity_potential": 1}
        for name, result in out.items():
            if name in RESIDUALS:
                axis, rotational, divergent = RESIDUALS[name]
                result[...] = batch.inputs[axis] - found[rotational] - found[divergent]
            else:
                result[...] = found[name] * self.radius ** powers.get(name, 0)
        return {}
