"""A wavelet frame at real degrees, which a domain has for eigenvalues, and its default range.

The formulas are those of `Frame`, and from degree 1 on so are the values. Below it the wavelets
fade into the coarse plane, because no series can follow a family such as ``√l`` down to 0.
"""

from dataclasses import dataclass
from math import log, pi

import numpy as np

from .._arrays import Array
from .._errors import SphwaveError
from .._grids.mesh import norm
from .._grids.mesh_grids import MeshGrid
from .._wavelets.families import Wavelet
from .._zonal.eigenvalues import degree_of_eigenvalue, eigenvalue_of_degree
from .laplacian import spacing

#: The wavelets are multiplied by ``1 - exp(-_FADE λ)``, which is 1 - 1e-7 at degree 1.
_FADE = 8.0
#: Degrees that the scales cover less than this are left to the fine plane, not amplified.
_LEAST_COVER = 0.01
_TAIL_OCTAVES = 64


@dataclass(frozen=True, eq=False)
class SmoothFrame:
    """The multipliers of a `family` at descending `scales`, for real degrees ``(count,)``.

    None has a row for the fine plane, which is whatever the others leave.
    """

    family: Wavelet
    scales: Array

    def __post_init__(self) -> None:
        if self.family.order:
            raise SphwaveError(
                f"Wavelet {self.family.name!r} has order={self.family.order}, but the degrees of a "
                "domain are not whole numbers at which it could vanish; use a family of order 0."
            )

    @property
    def weights(self) -> Array:
        """``(scale,)``: the width ``h`` of each scale in ln rho."""
        return -np.gradient(np.log(self.scales)) if self.scales.size > 1 else np.array([log(2)])

    def analysis(self, degrees: Array) -> Array:
        """``(1 + scale, count)``: from a field to its coarse plane and its finite ones."""
        coarse, wavelets, _ = self._tabulate(degrees)
        return np.vstack([coarse, wavelets.conj()])

    def synthesis(self, degrees: Array) -> Array:
        """``(scale, count)``: from each finite plane to its share of the field."""
        return self._tabulate(degrees)[2]

    def shares(self, degrees: Array) -> Array:
        """``(1 + scale, count)``: from a field to the share of its coarse and its finite planes."""
        coarse, wavelets, duals = self._tabulate(degrees)
        return np.vstack([coarse, (duals * wavelets.conj()).real])

    def _tabulate(self, degrees: Array) -> tuple[Array, Array, Array]:
        """The coarse share, the wavelets ``ψ``, and their duals ``h ψ / S``."""
        family, scales, weights = self.family, self.scales, self.weights
        eigenvalues = eigenvalue_of_degree(degrees, 2)
        fade = -np.expm1(-_FADE * eigenvalues)
        # The family is read at λ / fade, which is smooth and stays away from 0.
        held_up = np.divide(eigenvalues, fade, out=np.full(len(fade), 1 / _FADE), where=fade > 0)
        degrees = degree_of_eigenvalue(held_up, 2)
        wavelets = family.multiplier(scales[:, None], degrees)

        def tail(end: int, direction: int) -> Array:
            """``Σ h |ψ|²`` over the scales beyond one end: coarser (+1) or finer (-1) ones."""
            step = min(max(weights[end], log(2) / 16), log(4))
            count = int(_TAIL_OCTAVES * log(2) / step)
            rho = scales[end] * np.exp(direction * (weights[end] / 2 + step * np.r_[0.5:count]))
            squares = (abs(family.multiplier(each, degrees)) ** 2 for each in rho[rho < 2.0**20])
            return step * sum(squares, np.zeros(len(degrees)))

        coarse = tail(0, 1)
        total = coarse + weights @ abs(wavelets) ** 2 + tail(-1, -1)
        least = _LEAST_COVER * np.median(family._energy(np.arange(65.0), 2))
        operator = (total**4 + least**4) ** 0.25  # the larger of the two, without a kink
        wavelets = wavelets * fade
        share = 1 - fade**2 * (1 - coarse / operator)
        return share, wavelets, weights[:, None] * wavelets / operator


def degree_range(grid: MeshGrid) -> tuple[float, float]:
    """The degrees at which the default scales of a grid begin and end, whatever its mask.

    The first is that of a wave twice as long as the region is wide, and at least 1. The last is the
    one that finite volumes give a wave two typical steps long.
    """
    mesh = grid.mesh()
    farthest = mesh.points[(mesh.points @ mesh.points[0]).argmin()]
    width = 2 * np.arcsin(min(norm(mesh.points - farthest).max() / 2, 1))
    step = spacing(mesh, np.flatnonzero(mesh.conductances)) or width
    first, last = degree_of_eigenvalue([(pi / width) ** 2, (2 / step) ** 2], 2).tolist()
    return max(first, 1.0), max(first, last, 1.0)
