"""``Δu + a u = f``, by each of the three methods."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, runs
from .._errors import SphwaveError
from .._grids.grid import Grid, resolve_lmax
from .._grids.latlon import LatLonGrid, has_fourier_solver
from .._grids.transform import Transform, top_degree
from .._operators.equations import find_unsolvable, helmholtz_gains, resonance, to_unit_sphere
from .._validation import check_choice
from .._wavelets.solvers import wavelet_route
from .operation import Batch, Operation

METHODS = ("auto", "fourier", "harmonic", "wavelet")


@dataclass(frozen=True)
class Solve(Operation):
    """The tally is the size of the resonant part, as `Transform.measure` gives it."""

    method: str
    lmax: int
    n: int
    radius: float
    #: The highest degree that is solved, which for the Fourier solver may exceed `lmax`.
    reach: int
    tally_size = 1

    @staticmethod
    def on(grid: Grid, method: str, lmax: int | None, radius: float) -> "Solve":
        """The solver that `method` and `lmax` mean on `grid`."""
        check_choice("method", method, METHODS)
        top = resolve_lmax(grid, lmax)
        if method == "auto":
            method = "fourier" if has_fourier_solver(grid) and lmax is None else "harmonic"
        if method == "fourier" and not has_fourier_solver(grid):
            raise SphwaveError(
                "method='fourier' needs an equiangular grid with both poles or a cell-centred "
                f"one, but this grid is {grid}; use method='auto' or 'harmonic'."
            )
        if method == "fourier" and top < grid.lmax:
            raise SphwaveError(
                f"method='fourier' cannot truncate at lmax={lmax}: it solves all that the grid "
                f"resolves ({grid.lmax}). Leave out lmax, or use method='harmonic'."
            )
        reach = grid._rows.lmax if method == "fourier" and isinstance(grid, LatLonGrid) else top
        return Solve(method, top, grid.n, radius, reach)

    def parameters(self, a: Array) -> Array:
        return to_unit_sphere(a, self.radius, self.n)

    def apply(self, transform: Transform, batch: Batch, out: Array) -> Array:
        fields, a, factor = batch.fields, batch.a, self.radius**2
        if self.method == "fourier":
            return transform.solve_fourier(fields, a, factor, out)[:, None]
        watched = resonance(a, self.lmax, self.n)
        if self.method == "harmonic":
            gains = factor * helmholtz_gains(a, self.lmax, self.n)
            return transform.multiply(fields, gains, out, watched)[:, None]
        coefficients = transform.analyse(fields, self.lmax)
        for run in runs(a):
            self._pass_through_wavelets(transform, coefficients[:, run], a[run], out[:, run])
        return transform.measure(coefficients, watched)[:, None]

    def _pass_through_wavelets(
        self, transform: Transform, coefficients: Array, a: Array, out: Array
    ) -> None:
        """Make the map of wavelet coefficients at each scale, and add up their syntheses."""
        mean_only = helmholtz_gains(a, self.lmax, self.n) * (np.arange(self.lmax + 1) == 0)
        solution = transform.scale(coefficients, mean_only, self.lmax)
        for analysis, synthesis in zip(*wavelet_route(a[0], self.lmax, self.n), strict=True):
            top = top_degree(analysis)
            transform.synthesise(transform.scale(coefficients, analysis, top), top, out)
            term = transform.scale(transform.analyse(out, top), synthesis, top)
            solution[..., : term.shape[-1]] += term
        transform.synthesise(solution * self.radius**2, self.lmax, out)

    def unsolvable(self, a: Array, tally: Array, rms: Array) -> tuple[int, str] | None:
        return find_unsolvable(resonance(a, self.reach, self.n), tally[:, 0], rms)
