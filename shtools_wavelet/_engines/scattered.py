"""The series that fits values at scattered points best, by conjugate gradients."""

import numpy as np
import scipy

from .._arrays import Array
from .._grids.base import Grid
from .._grids.latlon import LatLonGrid, Rows
from .._grids.mesh_grids import as_mesh_grid
from .._harmonics import grid_that_integrates, transform_on
from .._harmonics.coefficients import Coefficients, solve_hermitian
from .._harmonics.evaluation import Points, evaluate, packing_of, project
from .._sparse.domain import Domain
from .._sparse.factor import factorise, require_room
from .._sparse.laplacian import discretise
from .._zonal.eigenvalues import eigenvalue_of_degree

_TOLERANCE, _MOST_STEPS = 1e-12, 1500
#: Random coefficients of size 1 are known if a looser solve finds each of them to this.
_PROBE_TOLERANCE, _PROBE_ERROR = 1e-9, 1e-4
#: `_CoarseSpline` reaches this degree, and well beyond that at which the penalty takes over.
_COARSE_DEGREE = 127


class LeastSquares:
    """Minimises ``Σ weights (f - values)² + penalty · mean (Δf)²`` on the unit sphere, to `lmax`.

    The `weights`, ``points.shape``, add up to 1. The normal equations multiply f by their density.
    Only its degrees up to 2 lmax matter, so a step takes place on a grid and visits no point.
    """

    def __init__(
        self, points: Grid, weights: Array, lmax: int, penalty: float, spin: int, nthreads: int
    ) -> None:
        self.weights, self.lmax, self.spin, n = weights, lmax, spin, points.n
        grid, wide = grid_that_integrates(n, 4 * lmax), packing_of(n, 2 * lmax)
        self.transform, self.packing = transform_on(grid, lmax, nthreads), packing_of(n, lmax)
        self.points = Points(points, self.packing, lmax, 0.0, nthreads)
        self.density = np.empty((1, *grid.shape))
        density = project(wide.area * weights[None], points, wide, 2 * lmax, 0.0, nthreads)
        evaluate(density, self.density, grid, nthreads)
        self.penalties = penalty * eigenvalue_of_degree(np.arange(lmax + 1), n) ** 2
        self.coarse = None
        if penalty and n == 2:
            top = min(lmax, max(_COARSE_DEGREE, int(1.5 * penalty**-0.25)))
            self.coarse = _CoarseSpline(points, weights, top, penalty, nthreads)

    def __call__(self, components: Array) -> Coefficients | None:
        """The series for one real map, ``(component, *points.shape)``; None if it is not found."""
        sums = self.points.project(self.packing.area * self.weights * components, self.spin)
        values, has_converged = self._solve(sums, _TOLERANCE)
        return self._series(values) if has_converged else None

    def is_determined(self) -> bool:
        """Whether the equations give back a known series. If not, some other fits as well."""
        random = np.random.default_rng(0)
        known = Coefficients.white(self.packing, self.lmax, 1, random, self.spin).values[:, 0, 0]
        found, has_converged = self._solve(self._normal(known), _PROBE_TOLERANCE)
        return has_converged and abs(found - known).max() < _PROBE_ERROR

    def _solve(self, right: Array, tolerance: float) -> tuple[Array, bool]:
        settings = self.packing, tolerance, _MOST_STEPS, self._precondition
        return solve_hermitian(self._normal, right, *settings)

    def _series(self, values: Array) -> Coefficients:
        return Coefficients(values[:, None, None], self.packing, self.lmax, self.spin, 0.0)

    def _normal(self, values: Array) -> Array:
        series = self._series(values)
        maps = np.empty((2, *self.density.shape) if self.spin else self.density.shape)
        self.transform.synthesise(series, maps)
        maps *= self.density
        product = self.transform.analyse(maps, spin=self.spin)
        return (product.values + series.times(self.penalties).values)[:, 0, 0]

    def _precondition(self, values: Array) -> Array:
        result = self._series(values).times(1 / (1 + self.penalties)).values[:, 0, 0]
        if self.coarse:
            degrees = self.packing.degrees(self.lmax)
            is_coarse = degrees <= self.coarse.transform.lmax
            result[:, is_coarse] = self.coarse(values[:, is_coarse])
            result[:, degrees < self.spin] = 0
        return result


class _CoarseSpline:
    """The same equations by finite volumes, up to degree `top`.

    In a wide gap only the penalty acts, and so weakly that thousands of steps would not feel it.
    """

    def __init__(
        self, points: Grid, weights: Array, top: int, penalty: float, nthreads: int
    ) -> None:
        self.grid = grid = LatLonGrid(Rows("GL", top + 4), 2 * top + 8)
        require_room(grid.rows.count * grid.columns, count=3)
        self.transform = transform_on(grid, top, nthreads)
        self.laplacian = laplacian = discretise(
            Domain(as_mesh_grid(grid), np.ones(grid.shape, bool))
        )
        north, east = (each[weights > 0] for each in points.positions())
        rows = np.interp(np.radians(90 - north), grid.rows.colatitudes, np.arange(top + 4))
        columns = np.rint(east / 360 * grid.columns).astype(int) % grid.columns
        nearest = laplacian.slot_of[np.rint(rows).astype(int) * grid.columns + columns]
        binned = np.bincount(nearest, 4 * np.pi * weights[weights > 0], laplacian.free)
        stiffness, diagonal = laplacian.stiffness, scipy.sparse.diags_array
        bending = stiffness @ diagonal(penalty / laplacian.areas) @ stiffness
        self.factor = factorise((diagonal(binned) + bending).tocsr())
        self.areas = 4 * np.pi * grid.weights()

    def __call__(self, values: Array) -> Array:
        """Solve for each of ``(component, coefficient)``, as if it were a scalar."""
        own = Coefficients(
            values[None, :, None], self.transform.packing, self.transform.lmax, 0, 0.0
        )
        maps = own.empty_maps(self.grid.shape)
        self.transform.synthesise(own, maps)
        solutions = self.factor.solve(self.laplacian.gather(maps * self.areas))
        return self.transform.analyse(self.laplacian.scatter(solutions)).values[0, :, 0]
