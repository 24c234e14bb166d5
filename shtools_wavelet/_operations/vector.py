"""Vector fields on the 2-sphere, by spin-1 transforms.

The gradient of a harmonic of degree l, divided by ``sqrt(l (l + 1))``, is a divergent vector
harmonic; turned left by a right angle, it is a rotational one.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._errors import GridError
from .._harmonics.base import Transform
from .._harmonics.coefficients import Coefficients
from .._zonal.eigenvalues import eigenvalue_of_degree
from .base import Arrays, Batch, HarmonicOperation, Input, Output

#: The components of spin-1 coefficients.
_DIVERGENT, _ROTATIONAL = 0, 1
#: For each of the two: the names of its derivative, its potential, and its part of the wind.
_NAMES = {
    _ROTATIONAL: ("vorticity", "streamfunction", "u_rotational", "v_rotational"),
    _DIVERGENT: ("divergence", "velocity_potential", "u_divergent", "v_divergent"),
}
WIND_FIELDS = (
    "vorticity",
    "divergence",
    "streamfunction",
    "velocity_potential",
    "u_rotational",
    "v_rotational",
    "u_divergent",
    "v_divergent",
)


@dataclass(frozen=True, eq=False)
class _VectorOperation(HarmonicOperation):
    """What the operations with eastward and northward components share."""

    radius: float
    working_planes = 6

    def __post_init__(self) -> None:
        if self.grid.n != 2:
            raise GridError(
                f"East and north exist only on the 2-sphere, but this grid is {self.grid}."
            )

    def _wavenumbers(self) -> Array:
        """``sqrt(l (l + 1)) / radius`` for each degree."""
        return np.sqrt(eigenvalue_of_degree(np.arange(self.lmax + 1), 2)) / self.radius


class Gradient(_VectorOperation):
    """From a scalar to the eastward and northward components of its gradient."""

    @property
    def outputs(self) -> dict[str, Output]:
        return {"eastward": Output(self.grid), "northward": Output(self.grid)}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        f = batch.inputs["f"]
        if self.lmax == 0:  # vector harmonics start at degree 1
            out["eastward"][...] = out["northward"][...] = 0
            return {}
        slopes = transform.analyse(f).times(self._wavenumbers())
        _synthesise_vector(transform, slopes, _DIVERGENT, f, out["eastward"], out["northward"])
        return {}


@dataclass(frozen=True, eq=False)
class DecomposeWind(_VectorOperation):
    """From the eastward and northward wind to `fields`, which are some of `WIND_FIELDS`."""

    fields: tuple[str, ...]

    @property
    def inputs(self) -> dict[str, Input]:
        return {"u": Input(), "v": Input()}

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: Output(self.grid) for name in self.fields}

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        if self.lmax == 0:  # vector harmonics start at degree 1
            for result in out.values():
                result[...] = 0
            return {}
        u, v = batch.inputs["u"], batch.inputs["v"]
        wind = transform.analyse(np.stack([-v, u]), spin=1)
        wavenumbers = self._wavenumbers()
        for kind, (derivative, potential, east, north) in _NAMES.items():
            part = replace(wind, values=wind.values[kind, None], spin=0)
            if derivative in out:
                transform.synthesise(part.times(-wavenumbers), out[derivative])
            if potential in out:
                transform.synthesise(part.times(np.r_[0, 1 / wavenumbers[1:]]), out[potential])
            if east in out or north in out:
                _synthesise_vector(transform, part, kind, u, out.get(east), out.get(north))
        return {}


def _synthesise_vector(
    transform: Transform,
    amplitudes: Coefficients,
    kind: int,
    like: Array,
    eastward: Array | None,
    northward: Array | None,
) -> None:
    """Sum vector harmonics of one `kind` into those components, shaped `like`, that are given."""
    values = np.zeros((2, *amplitudes.values.shape[1:]), complex)
    values[kind] = amplitudes.values[0]
    components = np.empty((2, *like.shape), like.dtype)  # southward and eastward
    transform.synthesise(replace(amplitudes, values=values, spin=1), components)
    if eastward is not None:
        eastward[...] = components[1]
    if northward is not None:
        np.negative(components[0], out=northward)
