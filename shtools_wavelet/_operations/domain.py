"""Operations by finite volumes, on the domain of each map: its points with a value, in its mask.

They take the parameters ``"mask"``, ``"boundary_values"`` and ``"diffusivity"``, all optional.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import CallWarnings, InputWarning
from .._grids.mesh_grids import MeshGrid
from .._runtime import one_blas_thread
from .._sparse import helmholtz, laplacian
from .._sparse.domain import Domain
from .base import Arrays, Batch, Has, Operation, Output, select_maps
from .solve import REPORTED_SHARE, check_finite_a, report_unsolvable

#: A solution is doubted if the mode nearest to resonance may be wrong by this share.
_DOUBTED_ERROR = 0.1


@dataclass(frozen=True)
class Conditions:
    """The conditions of `Domain`, and how many maps the whole stack has; None if it is one map."""

    boundary: str | None
    open_boundary: str | None
    stack_size: int | None


@dataclass(frozen=True, eq=False)
class DomainOperation(Operation):
    """An operation that asks for the finite-volume engine. Its results are NaN outside."""

    grid: MeshGrid
    conditions: Conditions
    method = "finite-volume"
    setup_parameters = ("mask", "diffusivity", "a")
    batch_bytes = 2**26  # a sparse matrix is read once for all the maps of a batch

    @property
    def accepts_gaps(self) -> bool:
        return self.conditions.boundary is not None

    def advice_on_gaps(self) -> str:
        return "Pass missing='zero' to take them as 0."

    def record(self) -> dict[str, Any]:
        conditions = {
            "boundary": self.conditions.boundary,
            "open_boundary": self.conditions.open_boundary,
        }
        return super().record() | {name: value for name, value in conditions.items() if value}

    @abstractmethod
    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        """`apply` for maps that share their domain and their `setup_parameters`."""

    @one_blas_thread()
    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        name, declared = next(iter(self.inputs.items()))
        count = batch.inputs[name].shape[len(declared.dims)]
        inside = np.broadcast_to(batch.parameters.get("mask", True), (count, *self.grid.shape))
        if self.accepts_gaps and batch.gaps is not None:
            inside = inside & ~batch.gaps

        diagnostics: Arrays = {}
        for maps in self._runs(inside, batch.parameters):
            results = {
                name: select_maps(out[name], output, maps) for name, output in self.outputs.items()
            }
            # A stack may well have a level that is all land; a lone map is then a mistake.
            if not inside[maps.start].any() and self.conditions.stack_size is not None:
                for result in results.values():
                    result[...] = np.nan
                continue
            inputs = {
                name: select_maps(batch.inputs[name], each, maps)
                for name, each in self.inputs.items()
            }
            parameters = {name: values[maps] for name, values in batch.parameters.items()}
            domain = Domain(
                self.grid,
                inside[maps.start].copy(),
                self.conditions.boundary,
                self.conditions.open_boundary,
                np.array(parameters.get("diffusivity", [1.0])[0]),
            )
            some = replace(batch, inputs=inputs, parameters=parameters, gaps=None)
            for key, values in self.apply_on(domain, some, results).items():
                diagnostics.setdefault(key, np.zeros(count, values.dtype))[maps] = values
            if "mask" in parameters:  # the engine fills in a masked copy of a point inside
                for name, result in results.items():
                    if self.outputs[name].grid:
                        np.copyto(result, np.nan, where=~domain.inside)
        return diagnostics

    def _runs(self, inside: Array, parameters: Arrays) -> Iterator[slice]:
        """The stretches of maps that have the same domain and the same `setup_parameters`."""
        arrays = [inside, *(parameters[key] for key in self.setup_parameters if key in parameters)]
        varying = [values for values in arrays if values.strides[0]]
        start = 0
        for i in range(1, len(inside)):
            if not all(np.array_equal(each[i], each[start], equal_nan=True) for each in varying):
                yield slice(start, i)
                start = i
        yield slice(start, len(inside))


def _boundary_values(batch: Batch) -> Array:
    """The boundary values of a batch, in a shape that broadcasts to its maps."""
    values = batch.parameters.get("boundary_values", np.zeros(1))
    return values.reshape(values.shape + (1,) * (batch.inputs["f"].ndim - values.ndim))


@dataclass(frozen=True, eq=False)
class SolveOnDomain(DomainOperation):
    """``∇·(κ∇u) + a u = f``, with the parameter ``"a"`` for each map or each point."""

    radius: float
    unsolvable: str

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        f, area = batch.inputs["f"], self.radius**2
        a = batch.parameters.get("a", np.zeros(1))[0]
        with np.errstate(over="ignore", invalid="ignore"):
            a = np.asarray(a, np.result_type(a, float)) * area
        check_finite_a(a[domain.inside] if a.ndim else a)
        solution = helmholtz.solve(domain, f, a, _boundary_values(batch) / area)
        np.multiply(solution.maps, area, out=out["result"])
        return {
            "removed_mean": solution.removed,
            "removed_share": solution.share,
            "resonance_error": np.full(len(f), solution.doubt),
        }

    def review(
        self, diagnostics: Arrays, parameters: Arrays, rms: Array, has: Has, warnings: CallWarnings
    ) -> None:
        if not diagnostics:  # every domain was empty
            return
        worst = int(diagnostics["removed_share"].argmax())
        share, mean = diagnostics["removed_share"][worst], diagnostics["removed_mean"][worst]
        if share > REPORTED_SHARE and self.unsolvable != "drop":
            part = (
                f"a mean in a closed basin, of up to {mean if mean.imag else mean.real:.6g} "
                f"(together {100 * share:.3g}% of its rms)"
            )
            report_unsolvable(has(worst, part), self.unsolvable, warnings)
        worst = int(diagnostics["resonance_error"].argmax())
        if diagnostics["resonance_error"][worst] > _DOUBTED_ERROR:
            warnings.add(
                InputWarning,
                has(worst, "an a so near a resonance of its domain that the grid cannot place it"),
                "That mode of the solution may be far off; use a finer grid, or give a an "
                "imaginary part.",
            )


@dataclass(frozen=True, eq=False)
class LaplacianOnDomain(DomainOperation):
    """The Laplacian that `SolveOnDomain` inverts."""

    radius: float

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        result = laplacian.laplacian(domain, batch.inputs["f"], _boundary_values(batch))
        np.multiply(result, self.radius**-2, out=out["result"])
        return {}


@dataclass(frozen=True, eq=False)
class GradientOnDomain(DomainOperation):
    """The gradient under the same conditions, towards true east and north."""

    radius: float

    @property
    def outputs(self) -> dict[str, Output]:
        return {"eastward": Output(self.grid), "northward": Output(self.grid)}

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        east, north = laplacian.gradient(domain, batch.inputs["f"], _boundary_values(batch))
        np.divide(east, self.radius, out=out["eastward"])
        np.divide(north, self.radius, out=out["northward"])
        return {}


class AreasOfDomain(DomainOperation):
    """The area of each point of the domain, on the unit sphere."""

    @property
    def outputs(self) -> dict[str, Output]:
        return {"result": Output(self.grid, is_real=True)}

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        out["result"][...] = laplacian.areas(domain)
        return {}
