"""A wavelet frame at real degrees, which a domain has for eigenvalues, and its default range.

The formulas are those of `Frame`, and from degree 1 on so are the values. Below it the wavelets
fade into the coarse plane, because no series can follow a family such as ``√l`` down to 0.
"""

from dataclasses import dataclass
from math import pi

import numpy as np

from .._arrays import Array
from .._errors import SphwaveError
from .._grids.mesh import norm
from .._grids.mesh_grids import MeshGrid
from .._wavelets.base import Wavelet
from .._wavelets.frame import LEAST_COVER, tails, widths
from .._zonal.eigenvalues import degree_of_eigenvalue, eigenvalue_of_degree
from .laplacian import spacing
from .multipliers import fit_series
from .series import Series

#: The wavelets are multiplied by ``1 - exp(-_FADE λ)``, which is 1 - 1e-7 at degree 1.
_FADE = 8.0


@dataclass(frozen=True, eq=False)
class SmoothFrame:
    """The multipliers of a `family` at descending `scales`, for real degrees ``(count,)``.

    Only `roots` has a row for the fine plane, which is whatever the others leave.
    """

    family: Wavelet
    scales: Array
    n = 2

    def __post_init__(self) -> None:
        if self.family.order:
            raise SphwaveError(
                f"Wavelet {self.family.name!r} has order={self.family.order}, but the degrees of a "
                "domain are not whole numbers at which it could vanish; use a family of order 0."
            )

    @property
    def name(self) -> str:
        """The name of the family."""
        return self.family.name

    def series(self, grid: MeshGrid) -> tuple[Series, Series]:
        """The series of `analysis` and of `synthesis` on `grid`, which share their solves."""
        synthesis = fit_series(grid, self.synthesis)
        return fit_series(grid, self.analysis, synthesis.poles), synthesis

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

    def roots(self, degrees: Array) -> Array:
        """``(2 + scale, count)``: the root of every plane's share, the fine one's too."""
        shares = self.shares(degrees)
        return np.sqrt(np.vstack([shares, 1 - shares.sum(axis=0)]).clip(0))

    def _tabulate(self, degrees: Array) -> tuple[Array, Array, Array]:
        """The coarse share, the wavelets ``ψ``, and their duals ``h ψ / S``."""
        family, scales, weights = self.family, self.scales, widths(self.scales)
        eigenvalues = eigenvalue_of_degree(degrees, 2)
        fade = -np.expm1(-_FADE * eigenvalues)
        # The family is read at λ / fade, which is smooth and stays away from 0.
        held_up = np.divide(eigenvalues, fade, out=np.full(len(fade), 1 / _FADE), where=fade > 0)
        degrees = degree_of_eigenvalue(held_up, 2)
        wavelets = family.multiplier(scales[:, None], degrees)
        coarse, fine = tails(family, scales, degrees, 2)
        total = coarse + weights @ abs(wavelets) ** 2 + fine
        least = LEAST_COVER * np.median(family._energy(np.arange(65.0), 2))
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
