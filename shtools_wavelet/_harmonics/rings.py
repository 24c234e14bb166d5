"""The harmonic transform on HEALPix and reduced Gaussian grids, where analysis is a fit."""

import ducc0
import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from .._grids.rings import RingGrid
from .base import RealTransform, weighted_mean
from .coefficients import Coefficients, PackingByOrder, solve_hermitian

_TOLERANCE = 1e-14
_MAX_ITERATIONS = 100


class RingTransform(RealTransform):
    """Synthesis on rings, and analysis as its area-weighted least-squares inverse.

    With those weights the normal equations are close to the identity, so conjugate gradients
    reach rounding in a few steps; ducc0's own fit needs ten times as many on reduced grids.
    """

    packing: PackingByOrder

    def __init__(self, grid: RingGrid, lmax: int, nthreads: int) -> None:
        # Always fit all that the grid resolves, so that a lower lmax truncates and does not alias.
        depth = max(lmax, grid.lmax)
        super().__init__(PackingByOrder(0, depth + 1, depth), lmax, nthreads)
        self.grid, self.weights = grid, grid.weights()
        rings = grid.rings()
        self.ducc_options = {
            "theta": rings.colatitudes,
            "nphi": rings.lengths.astype(np.uint64),
            "phi0": rings.first_longitudes,
            "ringstart": rings.starts.astype(np.uint64),
            "nthreads": nthreads,
        }

    def weighted_mean(self, maps: Array) -> Array:
        return weighted_mean(maps, self.weights)

    def mean(self, maps: Array) -> Array:
        return self.analyse(maps, 0).mean()  # the weights alone are not exact

    def power_above(self, values: Array, degree: int) -> Array:
        """The mean square per harmonic at each degree above `lmax` up to `degree`, ``(degree,)``.

        `values` is one real map, ``(point,)``. This is a plain weighted sum, and no fit.
        """
        options = {"lmax": degree, "spin": 0, **self.ducc_options}
        sums = ducc0.sht.adjoint_synthesis(map=(values * self.weights)[None], **options)
        packing = PackingByOrder(0, degree + 1, degree)
        power = Coefficients(packing.area * sums[None, None], packing, degree, 0, 0.0).power()[0]
        return (power / (2 * np.arange(degree + 1) + 1))[self.lmax + 1 :]

    def _analyse_real(self, components: Array, lmax: int, spin: int) -> Array:
        analyse = self._project if self.is_transposed else self._fit
        size, count = self.packing.size(lmax), components.shape[1]
        return np.stack([analyse(components[:, i], spin)[:, :size] for i in range(count)], axis=1)

    def _synthesise_real(self, values: Array, lmax: int, spin: int, out: Array) -> None:
        options = {"lmax": lmax, "mmax": lmax, "mstart": self.packing.offsets(lmax), "spin": spin}
        for i in range(out.shape[1]):
            if self.is_transposed:
                out[:, i] = self._fit_transposed(values[:, i], lmax, spin)
            else:
                ducc0.sht.synthesis(alm=values[:, i], map=out[:, i], **options, **self.ducc_options)

    def _sum(self, values: Array, spin: int) -> Array:
        """From ``(component, coefficient)`` of all degrees to one map, ``(component, point)``."""
        return ducc0.sht.synthesis(
            alm=values, lmax=self.packing.depth, spin=spin, **self.ducc_options
        )

    def _project(self, components: Array, spin: int) -> Array:
        """The transpose of `_sum`."""
        options = {"lmax": self.packing.depth, "spin": spin, **self.ducc_options}
        return ducc0.sht.adjoint_synthesis(map=components, **options)

    def _fit(self, components: Array, spin: int) -> Array:
        """The least-squares inverse of `_sum`."""
        peak = abs(components).max() or 1.0
        scaled = components / peak
        values = self._solve(self._project(scaled * self.weights, spin), spin)
        misfit = self.weighted_mean((scaled - self._sum(values, spin)) ** 2).sum()
        mean_square = self.weighted_mean(scaled**2).sum() or 1.0
        self.fit_residual = max(self.fit_residual or 0.0, float(np.sqrt(misfit / mean_square)))
        return values * peak

    def _fit_transposed(self, values: Array, lmax: int, spin: int) -> Array:
        """The transpose of `_fit` and of its truncation at `lmax`."""
        right = np.zeros((len(values), self.packing.size(self.packing.depth)), complex)
        right[:, : values.shape[1]] = np.where(self.packing.degrees(lmax) <= lmax, values, 0)
        right[:, self.packing.zonal].imag = 0
        return self._sum(self._solve(right, spin), spin) * self.weights

    def _solve(self, right: Array, spin: int) -> Array:
        """The solution of the normal equations."""

        def normal(values: Array) -> Array:
            return self._project(self._sum(values, spin) * self.weights, spin)

        values, has_converged = solve_hermitian(
            normal, right, self.packing, _TOLERANCE, _MAX_ITERATIONS
        )
        if not has_converged:
            raise ConvergenceError(
                f"The fit of degrees up to {self.packing.depth} on this grid ({self.grid}) had not "
                f"converged after {_MAX_ITERATIONS} iterations; pass a lower lmax, or leave it "
                f"out to use {self.grid.lmax}."
            )
        return values
