"""Vectors on the 2-sphere: a gradient, the parts of a wind, a wind from them, and its energy."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Batch, Findings
from .._engines.harmonic import DIVERGENT, NAMES_OF_PARTS, ROTATIONAL, HarmonicEngine, as_vector
from .._engines.resonance import REPORTED_SHARE, report_unsolvable
from .._engines.staggered import StaggeredEngine
from .._errors import GridError
from .._sparse.currents import FIELDS
from .base import VECTOR, Input, Operation, Output

WIND_FIELDS = FIELDS


@dataclass(frozen=True, eq=False)
class OfVectors(Operation):
    """What the operations that take or give a vector share."""

    parts: tuple[str, ...] = field(default=VECTOR, kw_only=True)

    def __post_init__(self) -> None:
        if self.grid.n != 2:
            raise GridError(
                f"East and north exist only on the 2-sphere, but this grid is {self.grid}."
            )


class Gradient(OfVectors):
    """From a scalar to its gradient."""

    @property
    def inputs(self) -> dict[str, Input]:
        return {"f": Input()}

    def apply(self, batch: Batch, out: Arrays) -> None:
        self.engine.gradient(batch.inputs["f"], batch.parameters, [*out.values()])

    def apply_transposed(self, batch: Batch, out: Arrays) -> None:
        self.engine.gradient_transposed([*batch.inputs.values()], out["f"])


@dataclass(frozen=True, eq=False)
class DecomposeWind(OfVectors):
    """From a wind to `fields`: some of `WIND_FIELDS`, and by finite volumes of `RESIDUALS`.

    With `coast_values` the streamfunction keeps its values on land.
    """

    fields: tuple[str, ...]
    coast_values: bool = False

    @cached_property
    def outputs(self) -> dict[str, Output]:
        return {
            name: Output(
                self.engine.grid_of(name),
                covers_gaps=self.coast_values and name == "streamfunction",
            )
            for name in self.fields
        }

    def apply(self, batch: Batch, out: Arrays) -> None:
        self.engine.decompose([*batch.inputs.values()], out)


@dataclass(frozen=True, eq=False, kw_only=True)
class DecomposeFromReference(DecomposeWind):
    """The same, with a streamfunction that is 0 at the one of its points of most `nearness`."""

    nearness: Array
    acts_on_each_order = False

    def apply(self, batch: Batch, out: Arrays) -> None:
        super().apply(batch, out)
        psi, nearness = out["streamfunction"], self.nearness
        nearest = np.where(np.isnan(psi[0] + nearness), -np.inf, nearness).argmax()
        psi -= psi.reshape(len(psi), -1)[:, nearest].reshape(-1, *[1] * nearness.ndim)


class ToCentres(OfVectors):
    """From a staggered pair to east and north at the centres."""

    engine: StaggeredEngine

    @property
    def outputs(self) -> dict[str, Output]:
        return dict.fromkeys(VECTOR, Output(self.engine.grid.on("centre")))

    def apply(self, batch: Batch, out: Arrays) -> None:
        self.engine.at_centres(batch.inputs["f"], [*out.values()])


@dataclass(frozen=True, eq=False)
class ComposeWind(OfVectors):
    """To the wind from `fields`: its vorticity or streamfunction, and the like for its divergence.

    Its diagnostics are the means of the vorticity and the divergence, which no wind has.
    """

    engine: HarmonicEngine
    fields: tuple[str, ...]
    unsolvable: str

    @property
    def inputs(self) -> dict[str, Input]:
        return dict.fromkeys(self.fields, Input())

    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        engine, (wavenumbers, lengths) = self.engine, self.engine.wavenumbers()
        parts, means = {}, {}
        for kind, (derivative, potential, *_) in NAMES_OF_PARTS.items():
            if derivative in self.fields:
                coefficients = engine.analyse([batch.inputs[derivative]])
                parts[kind], means[derivative] = coefficients.times(-lengths), coefficients.mean()
                means[f"{derivative} power"] = coefficients.power().sum(axis=1)
            elif potential in self.fields:
                parts[kind] = engine.analyse([batch.inputs[potential]]).times(wavenumbers)
        engine.synthesise(as_vector(parts), [*out.values()])
        return means

    def review(self, found: Findings) -> None:
        for name in {"vorticity", "divergence"} & found.diagnostics.keys():
            means, sizes = found.diagnostics[name], np.sqrt(found.diagnostics[f"{name} power"])
            # Beside the whole input too, or the rounding in a divergence of zero would count.
            is_large = abs(means) > np.maximum(REPORTED_SHARE * sizes, 1e-7 * found.rms)
            if is_large.any():
                first = int(is_large.argmax())
                finding = found.has(first, f"a mean {name} of {np.real_if_close(means[first]):.6g}")
                report_unsolvable(finding, self.unsolvable, found.warnings)


class EnergySpectrum(OfVectors):
    """Each degree's share of the mean of ``(u² + v²) / 2``, in its two parts."""

    engine: HarmonicEngine

    @property
    def outputs(self) -> dict[str, Output]:
        output = Output(None, {"degree": self.engine.lmax + 1}, is_real=True)
        return {"rotational": output, "divergent": output}

    def apply(self, batch: Batch, out: Arrays) -> None:
        wind = self.engine.analyse([*batch.inputs.values()])
        out["rotational"][...] = wind.components(ROTATIONAL).power().T / 2
        out["divergent"][...] = wind.components(DIVERGENT).power().T / 2
