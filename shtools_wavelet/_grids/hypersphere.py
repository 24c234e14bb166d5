"""The quadrature grid of the n-sphere."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._arrays import Array
from .._zonal.polynomials import gauss_angles
from .base import SpectralGrid


@dataclass(frozen=True, repr=False)
class HypersphereGrid(SpectralGrid):
    """`nodes` Gauss-Gegenbauer nodes in each of the n - 1 polar angles, by `columns` in phi."""

    dimension: int
    nodes: int
    columns: int
    #: The first phi, in degrees.
    first_longitude: float = 0.0

    @property
    def kind(self) -> str:
        return "hyperspherical"

    @property
    def n(self) -> int:
        return self.dimension

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.nodes,) * (self.n - 1) + (self.columns,)

    @property
    def lmax(self) -> int:
        return min(self.nodes - 1, (self.columns - 1) // 2)

    def angles(self) -> list[Array]:
        """The values of each polar angle and then of phi, in radians."""
        polar = [gauss_angles(self.nodes, n)[0].copy() for n in range(self.n, 1, -1)]
        steps = 2 * np.pi * np.arange(self.columns) / self.columns
        return [*polar, np.radians(self.first_longitude) + steps]

    def weights(self) -> Array:
        factors = [gauss_angles(self.nodes, n)[1] for n in range(self.n, 1, -1)]
        return reduce(np.multiply.outer, factors)[..., None] / self.columns

    def positions(self) -> tuple[Array, ...]:
        *polar, azimuths = map(np.degrees, np.ix_(*self.angles()))
        return (*(90 - angle for angle in polar), azimuths)

    def _describe_size(self) -> str:
        return f"S^{self.n}, {super()._describe_size()}"


def unit_vectors(*angles: Array) -> Array:
    """The points with these n - 1 polar angles and this azimuth, in radians: ``(..., n + 1)``."""
    components, sines = [], np.ones(())
    for angle in angles:
        components.append(sines * np.cos(angle))
        sines = sines * np.sin(angle)
    return np.stack(np.broadcast_arrays(*components, sines), axis=-1)
