"""Vector fields on the 2-sphere, by spin-1 transforms.

The gradient of a harmonic of degree l, divided by ``sqrt(l (l + 1))``, is a divergent vector
harmonic; turned left by a right angle, it is a rotational one.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._errors import CallWarnings, GridError
from .._harmonics.base import Transform
from .._harmonics.coefficients import Coefficients, last_degree
from .._sparse import currents
from .._zonal.eigenvalues import eigenvalue_of_degree
from .base import Arrays, Batch, HarmonicOperation, Has, Input, Output
from .solve import REPORTED_SHARE, report_unsolvable

#: The components of spin-1 coefficients.
_DIVERGENT, _ROTATIONAL = 0, 1
#: For each of the two: the names of its derivative, its potential, and its part of the wind.
_NAMES = {
    _DIVERGENT: ("divergence", "velocity_potential", "u_divergent", "v_divergent"),
    _ROTATIONAL: ("vorticity", "streamfunction", "u_rotational", "v_rotational"),
}
WIND_FIELDS = currents.FIELDS


class VectorInput:
    """For an operation that takes the eastward and northward components of a vector."""

    @property
    def inputs(self) -> dict[str, Input]:
        """What it takes."""
        return {"u": Input(), "v": Input()}


@dataclass(frozen=True, eq=False)
class _VectorOperation(HarmonicOperation):
    """What the operations with eastward and northward components share."""

    takes_float32 = True
    working_planes = 6

    def __post_init__(self) -> None:
        if self.grid.n != 2:
            raise GridError(
                f"East and north exist only on the 2-sphere, but this grid is {self.grid}."
            )

    @abstractmethod
    def apply_to_vectors(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        """`apply_with`, for an `lmax` of at least 1."""

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        if self.lmax > 0:
            return self.apply_to_vectors(transform, batch, out)
        for result in out.values():  # vector harmonics start at degree 1
            result[...] = 0
        return {}

    def _wavenumbers(self, radius: float) -> tuple[Array, Array]:
        """``sqrt(l (l + 1)) / radius`` for each degree, and its inverse, with 0 at degree 0."""
        wavenumbers = np.sqrt(eigenvalue_of_degree(np.arange(self.lmax + 1), 2)) / radius
        return wavenumbers, np.r_[0, 1 / wavenumbers[1:]]


@dataclass(frozen=True, eq=False)
class Gradient(_VectorOperation):
    """From a scalar to the eastward and northward components of its gradient."""

    radius: float

    @property
    def outputs(self) -> dict[str, Output]:
        return {"eastward": Output(self.grid), "northward": Output(self.grid)}

    def apply_to_vectors(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        slopes = transform.analyse(batch.inputs["f"]).times(self._wavenumbers(self.radius)[0])
        _synthesise_parts(transform, {_DIVERGENT: slopes}, out["eastward"], out["northward"])
        return {}


@dataclass(frozen=True, eq=False)
class DecomposeWind(VectorInput, _VectorOperation):
    """From the eastward and northward wind to `fields`, which are some of `WIND_FIELDS`."""

    radius: float
    fields: tuple[str, ...]

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: Output(self.grid) for name in self.fields}

    def apply_to_vectors(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        wind = analyse_vector(transform, batch)
        wavenumbers, lengths = self._wavenumbers(self.radius)
        derivatives, potentials, *_ = zip(*_NAMES.values(), strict=True)
        for names, multiplier in (derivatives, -wavenumbers), (potentials, lengths):
            wanted = zip(_NAMES, names, strict=True)
            if maps := {kind: out[name] for kind, name in wanted if name in out}:
                multipliers = np.tile(multiplier, (len(maps), 1))
                transform.synthesise_planes(wind.components(*maps), multipliers, [*maps.values()])
        for kind, (*_, east, north) in _NAMES.items():
            if east in out or north in out:
                part = {kind: wind.components(kind)}
                _synthesise_parts(transform, part, out.get(east), out.get(north))
        return {}


@dataclass(frozen=True, eq=False)
class ComposeWind(_VectorOperation):
    """To the wind from `fields`: its vorticity or streamfunction, and the like for its divergence.

    Its diagnostics are the means of the vorticity and the divergence, which no wind has.
    """

    radius: float
    fields: tuple[str, ...]
    unsolvable: str

    @property
    def inputs(self) -> dict[str, Input]:
        return {name: Input() for name in self.fields}

    @property
    def outputs(self) -> dict[str, Output]:
        return {"u": Output(self.grid), "v": Output(self.grid)}

    def apply_to_vectors(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        wavenumbers, lengths = self._wavenumbers(self.radius)
        parts, means = {}, {}
        for kind, (derivative, potential, *_) in _NAMES.items():
            if derivative in self.fields:
                coefficients = transform.analyse(batch.inputs[derivative])
                parts[kind], means[derivative] = coefficients.times(-lengths), coefficients.mean()
                means[f"{derivative} power"] = coefficients.power().sum(axis=1)
            elif potential in self.fields:
                parts[kind] = transform.analyse(batch.inputs[potential]).times(wavenumbers)
        _synthesise_parts(transform, parts, out["u"], out["v"])
        return means

    def review(
        self, diagnostics: Arrays, parameters: Arrays, rms: Array, has: Has, warnings: CallWarnings
    ) -> None:
        for name in {"vorticity", "divergence"} & diagnostics.keys():
            means, sizes = diagnostics[name], np.sqrt(diagnostics[f"{name} power"])
            # Beside the whole input too, or the rounding in a divergence of zero would count.
            is_large = abs(means) > np.maximum(REPORTED_SHARE * sizes, 1e-7 * rms)
            if is_large.any() and self.unsolvable != "drop":
                first = int(is_large.argmax())
                finding = has(first, f"a mean {name} of {np.real_if_close(means[first]):.6g}")
                report_unsolvable(finding, self.unsolvable, warnings)


@dataclass(frozen=True, eq=False)
class FilterVector(VectorInput, _VectorOperation):
    """Multiply each degree of the rotational and of the divergent part by `multiplier`."""

    multiplier: Array

    @property
    def outputs(self) -> dict[str, Output]:
        return {"u": Output(self.grid), "v": Output(self.grid)}

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.multiplier)

    def apply_to_vectors(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        vector = analyse_vector(transform, batch, max(last_degree(self.multiplier), 1))
        _synthesise_vector(transform, vector.times(self.multiplier), out["u"], out["v"])
        return {}


class EnergySpectrum(VectorInput, _VectorOperation):
    """Each degree's share of the mean of ``(u² + v²) / 2``, in its two parts."""

    @property
    def outputs(self) -> dict[str, Output]:
        output = Output(None, {"degree": self.lmax + 1}, is_real=True)
        return {"rotational": output, "divergent": output}

    def apply_to_vectors(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        wind = analyse_vector(transform, batch)
        out["rotational"][...] = wind.components(_ROTATIONAL).power().T / 2
        out["divergent"][...] = wind.components(_DIVERGENT).power().T / 2
        return {}


def analyse_vector(transform: Transform, batch: Batch, lmax: int | None = None) -> Coefficients:
    """The coefficients of the vector whose components are the inputs ``"u"`` and ``"v"``."""
    u, v = batch.inputs["u"], batch.inputs["v"]
    components = np.empty((2, *u.shape), u.dtype)
    np.negative(v, out=components[0])
    components[1] = u
    return transform.analyse(components, lmax, spin=1)


def write_vector(components: Array, eastward: Array | None, northward: Array | None) -> None:
    """Write the southward and eastward `components` of a synthesis into those that are given."""
    if eastward is not None:
        eastward[...] = components[1]
    if northward is not None:
        np.negative(components[0], out=northward)


def _synthesise_vector(
    transform: Transform, vector: Coefficients, eastward: Array | None, northward: Array | None
) -> None:
    """Undo `analyse_vector`, for those components that are given; at least one is."""
    like = northward if eastward is None else eastward
    assert like is not None
    components = np.empty((2, *like.shape), like.dtype)
    transform.synthesise(vector, components)
    write_vector(components, eastward, northward)


def _synthesise_parts(
    transform: Transform,
    parts: dict[int, Coefficients],
    eastward: Array | None,
    northward: Array | None,
) -> None:
    """`_synthesise_vector` from the amplitudes of the divergent part, the rotational or both."""
    first = next(iter(parts.values()))
    values = np.zeros((2, *first.values.shape[1:]), first.values.dtype)
    for kind, amplitudes in parts.items():
        values[kind] = amplitudes.values[0]
    _synthesise_vector(transform, replace(first, values=values, spin=1), eastward, northward)
