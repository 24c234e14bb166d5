"""Exact engines that solve ``Δu + a u = f`` in another way than by dividing each degree."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, runs
from .._grids.latlon import LatLonGrid
from .._harmonics import fourier
from .._harmonics.latlon import cache_sized_groups, row_spectra_buffer
from .._harmonics.legendre import OrderBlock, from_row_spectra, to_row_spectra
from .._wavelets.route import wavelet_route
from . import resonance
from .base import Arrays, Parts, join_diagnostics
from .harmonic import HarmonicEngine


@dataclass(frozen=True, eq=False, kw_only=True)
class FourierEngine(HarmonicEngine):
    """The double Fourier sphere method. Orders that it cannot take safely go by harmonics."""

    grid: LatLonGrid
    method = "fourier"

    def wanted_maps(self, stack: int, most: int) -> int:
        return 1

    def working_bytes(self, itemsize: int) -> int:
        return itemsize

    def suits_single(self, parameters: Arrays) -> bool:
        a = resonance.to_unit_sphere(parameters.get("a", np.zeros(1)), self.radius, self.grid.n)
        return bool(((a == 0) | (a.real <= -1)).all())  # far from any resonance but the mean's

    def _solve(self, f: Parts, a: Array, u: Parts) -> Arrays:
        (source,), (solution,) = f, u  # it takes no vector
        return self._solve_scalar(source, a, solution)

    def _solve_scalar(self, f: Array, a: Array, u: Array) -> Arrays:
        if orders := self.batch.orders:
            u[...] = f
            return self._solve_orders(u, orders.first, a)
        if u.strides[-2] < 0:  # stored from south to north, which the equation cannot tell
            f, u = f[:, ::-1], u[:, ::-1]
        result = u
        if u.dtype == np.float32 and self.batch.dtype is float:
            f = u = f.astype(float, order="C")
        if np.isrealobj(u) and u.flags.c_contiguous and a.max() <= 0 and not self.is_transposed:
            diagnostics = self._solve_within_result(f, a, u)
        else:
            diagnostics = self._solve_through_row_spectra(f, a, u)
        if u is not result:
            result[...] = u
        return diagnostics

    def _solve_within_result(self, f: Array, a: Array, u: Array) -> Arrays:
        """The usual case, real maps and ``a <= 0``, which needs no memory beside `u`."""
        means = np.empty(len(a), complex)
        for maps in cache_sized_groups(f):
            means[maps] = fourier.solve_real_maps(
                f[maps], self.grid.rows, a[maps], self.radius**2, u[maps], self.batch.nthreads
            )
        return resonance.of_means(means, a)

    def _solve_through_row_spectra(self, f: Array, a: Array, u: Array) -> Arrays:
        """Any other case; `f` and `u` are ``(map, row, column)``."""
        diagnostics, nthreads = [], self.batch.nthreads
        for maps in cache_sized_groups(f):
            buffer = row_spectra_buffer(u[maps]) if np.isrealobj(f) else None
            spectra = to_row_spectra(f[maps], nthreads, buffer)
            diagnostics.append(self._solve_orders(spectra, 0, a[maps]))
            from_row_spectra(spectra, u[maps], nthreads)
        return join_diagnostics(diagnostics)

    def _solve_orders(self, spectra: Array, first: int, a: Array) -> Arrays:
        """Solve in place on ``(map, part, row, order)``, whose orders start at `first`."""
        rows, nthreads, diagnostics = self.grid.rows, self.batch.nthreads, []
        safe_orders = np.clip(fourier.first_safe_order(a), first, first + spectra.shape[-1])
        for maps in runs(safe_orders):
            safe = int(safe_orders[maps.start])
            low, high = np.split(spectra[maps], [safe - first], axis=-1)
            found = resonance.of_means(np.zeros(len(low)), a[maps])
            if low.size:  # to all the degrees that the rows resolve, like the other orders
                block = OrderBlock(self.grid, first, safe, rows.lmax, nthreads, self.is_transposed)
                found = self._divide(block, low, a[maps], low)
            if high.size:
                means = fourier.solve_row_spectra(
                    high,
                    rows,
                    safe,
                    a[maps],
                    self.radius**2,
                    nthreads,
                    is_transposed=self.is_transposed,
                )
                if safe == 0:
                    found = resonance.of_means(means, a[maps])
            diagnostics.append(found)
        return join_diagnostics(diagnostics)


@dataclass(frozen=True, eq=False, kw_only=True)
class WaveletRouteEngine(HarmonicEngine):
    """The paper's route: make the wavelet planes of u from f, and invert that transform."""

    #: The d of the Poisson wavelets.
    order: int
    method = "wavelet"

    def widens_float32(self, parameters: Arrays) -> bool:
        return False

    def _solve(self, f: Parts, a: Array, u: Parts) -> Arrays:
        source, n = self.analyse(f), self.grid.n
        for maps in runs(a):
            mean_only = resonance.inverse(a[maps], self.lmax, n)
            mean_only[1:] = 0  # no wavelet sees the mean
            solution = source.select(maps).times(mean_only)
            route = wavelet_route(a[maps.start], self.lmax, n, self.order)
            for part in range(len(f)):  # a vector goes by its two potentials
                scalar, total = source.select(maps).components(part), solution.components(part)
                self.transform.add_through_planes(scalar, *route, total, plane=u[0][maps])
            area = np.full(self.lmax + 1, self.radius**2)
            self.synthesise(solution.times(area), [part[maps] for part in u])
        return resonance.of_spectra(
            source.mean(), source.power(), resonance.degrees(a, self.lmax, n)
        )
