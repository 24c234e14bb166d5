"""The exact engine: analyse into harmonics, multiply each degree, and synthesise.

The gradient of a harmonic of degree l, divided by ``sqrt(l (l + 1))``, is a divergent vector
harmonic; turned left by a right angle, it is a rotational one.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import prod
from typing import Any

import numpy as np

from .._arrays import Array
from .._grids.base import Grid, SpectralGrid
from .._grids.latlon import LatLonGrid
from .._grids.rings import RingGrid
from .._harmonics import grid_that_integrates, transform_on
from .._harmonics.base import Transform
from .._harmonics.coefficients import Coefficients, last_degree
from .._harmonics.evaluation import evaluate
from .._harmonics.stacks import wanted_maps
from .._wavelets.base import Wavelet
from .._wavelets.frame import Frame, Inversion
from .._wavelets.record import Record
from .._zonal.eigenvalues import eigenvalue_of_degree
from . import resonance
from .base import Arrays, Bank, Engine, Findings, OfDegrees, Parts, Planes

#: The components of the coefficients of a vector.
DIVERGENT, ROTATIONAL = 0, 1
#: For each of the two: the names of its derivative, its potential, and its part of the vector.
NAMES_OF_PARTS = {
    DIVERGENT: ("divergence", "velocity_potential", "u_divergent", "v_divergent"),
    ROTATIONAL: ("vorticity", "streamfunction", "u_rotational", "v_rotational"),
}
#: The smoothing of a product removes the degrees that it weighs less than this.
_NEGLIGIBLE = 1e-13
#: Planes of doubles, as measured, that the fit on a grid of rings takes.
_FIT_PLANES = 6
#: Up to these rows squared times columns, a matrix for each order stays in the processor's cache.
_MATRIX_SIZE = 2 * 10**6


@dataclass(frozen=True, eq=False, kw_only=True)
class HarmonicEngine(Engine):
    """For a global grid with a harmonic transform. What lies above degree `lmax` is removed."""

    grid: SpectralGrid
    lmax: int
    method = "harmonic"
    is_exact = True

    @property
    def settings(self) -> dict[str, Any]:
        return {"lmax": self.lmax}

    @property
    def eigenvalues(self) -> Array:
        """Those of minus the Laplacian on the sphere of `radius`, ``(degree,)``."""
        return eigenvalue_of_degree(np.arange(self.lmax + 1), self.grid.n) / self.radius**2

    def wavenumbers(self) -> tuple[Array, Array]:
        """The root of each eigenvalue, and its inverse, with 0 at degree 0."""
        wavenumbers = np.sqrt(self.eigenvalues)
        return wavenumbers, np.r_[0, 1 / wavenumbers[1:]]

    def multiplier(self, function: OfDegrees, only_whole: str = "") -> Array:
        return function(np.arange(self.lmax + 1.0))

    @property
    def degree_range(self) -> tuple[float, float]:
        return 1, self.lmax

    def frame(self, family: Wavelet, scales: Array) -> Frame:
        return Frame.at_whole_degrees(family, scales, self.grid.n, self.lmax)

    def bank(self, frame: Frame, planes: Planes) -> Bank:
        return Bank(frame.multipliers_of(planes), frame.is_outer, has_remainder=True)

    def bank_of(self, function: OfDegrees) -> Bank:
        multipliers = self.multiplier(function)
        return Bank(multipliers, np.zeros(len(multipliers), bool))

    def record(self, frame: Frame, bank: Bank) -> Record:
        return Record(frame.name, frame.scales, frame)

    def inverse(
        self, record: Record, planes: Array, inversion: Inversion
    ) -> tuple[Bank, int, float]:
        frame = record.frame
        assert frame is not None
        multiplier, iterations, error = inversion.of(frame)
        bank = Bank(frame.synthesis(multiplier)[planes], frame.is_outer[planes])
        # Without the fine plane, what lay above lmax is lost, which no multiplier shows.
        is_lost = frame.scales.size + 1 not in planes
        return bank, iterations, max(error, frame.error(multiplier, planes), float(is_lost))

    @property
    def has_row_spectra(self) -> bool:
        return isinstance(self.grid, LatLonGrid)

    @property
    def can_split(self) -> bool:
        return self.has_row_spectra and not self.accepts_gaps

    @property
    def suits_matrices(self) -> bool:
        if not (self.can_split and isinstance(self.grid, LatLonGrid)):
            return False
        rows = self.grid.rows
        return rows.is_symmetric and rows.count**2 * self.grid.columns <= _MATRIX_SIZE

    def suits_single(self, parameters: Arrays) -> bool:
        return not parameters  # which could bring it near a resonance

    def widens_float32(self, parameters: Arrays) -> bool:
        return self.has_row_spectra and not parameters

    def wanted_maps(self, stack: int, most: int) -> int:
        return wanted_maps(self.grid, self.lmax, stack, most)

    def working_bytes(self, itemsize: int) -> int:
        return 2 * itemsize + 8 * _FIT_PLANES * isinstance(self.grid, RingGrid)

    @cached_property
    def transform(self) -> Transform:
        """The transform for the maps of its batch."""
        return self.batch.orders or self._transform(self.batch.stack_size)

    def transform_of_planes(self, planes: int) -> Transform:
        """`transform` for so many `planes` of each map, about half of which reach `lmax`."""
        if self.batch.orders or not self.has_row_spectra:
            return self.transform
        return self._transform(self.batch.stack_size * max(1, planes // 2))

    def _transform(self, maps: int) -> Transform:
        transform = transform_on(self.grid, self.lmax, self.batch.nthreads, maps, self.batch.dtype)
        return transform.transposed() if self.is_transposed else transform

    def diagnostics(self) -> Arrays:
        if isinstance(self.grid, RingGrid) and self.transform.fit_residual is not None:
            return {"fit_residual": np.full(self.batch.size, self.transform.fit_residual)}
        return {}

    def analyse(self, parts: Parts, lmax: int | None = None) -> Coefficients:
        """The coefficients of a scalar or a vector, to the engine's degree or a lower `lmax`."""
        if len(parts) == 1:
            return self.transform.analyse(parts[0], lmax)
        if (self.lmax if lmax is None else lmax) == 0:  # vector harmonics start at degree 1
            return as_vector({DIVERGENT: self.transform.analyse(parts[0], 0).times(np.zeros(1))})
        south_and_east = np.empty((2, *parts[0].shape), parts[0].dtype)
        np.negative(parts[1], out=south_and_east[0])
        south_and_east[1] = parts[0]
        return self.transform.analyse(south_and_east, lmax, spin=1)

    def synthesis_on(self, grid: Grid | None) -> Callable[[Coefficients, Array], None]:
        """The synthesis of `transform`, or what sums a series on the points of another `grid`."""
        if grid is None:
            return self.transform.synthesise
        return partial(evaluate, grid=grid, nthreads=self.batch.nthreads)

    def synthesise(self, coefficients: Coefficients, out: Parts, grid: Grid | None = None) -> None:
        """Undo `analyse`, on its own points or on those of another `grid`."""
        if len(out) == 1:
            self.synthesis_on(grid)(coefficients, out[0])
            return
        south_and_east = np.empty((2, *out[0].shape), out[0].dtype)
        if coefficients.lmax:
            self.synthesis_on(grid)(coefficients, south_and_east)
        else:
            south_and_east[...] = 0
        out[0][...] = south_and_east[1]
        np.negative(south_and_east[0], out=out[1])

    def mean(self, maps: Array, gaps: Array | None) -> Array:
        # Where the weights are not exact, this is the mean of the fit, which the solvers see.
        return super().mean(maps, gaps) if self.accepts_gaps else self.transform.mean(maps)

    def multiply(self, parts: Parts, multiplier: Array, out: Parts) -> None:
        if len(parts) == 1:
            _filter(self.transform, parts[0], multiplier[None], out)
        else:
            self.synthesise(self.analyse(parts, last_degree(multiplier)).times(multiplier), out)

    def to_planes(self, parts: Parts, bank: Bank, out: Parts) -> None:
        transform, multipliers = self.transform_of_planes(len(bank)), bank.less_identity()
        with ExitStack() as stack:
            last = [stack.enter_context(transform.unrounded(planes[-1])) for planes in out]
            if len(parts) == 1:
                _filter(transform, parts[0], multipliers, [*out[0][:-1], *last])
            else:
                vector, pairs = self.analyse(parts), [*zip(*out, strict=True)][:-1]
                for multiplier, pair in zip(multipliers, [*pairs, last], strict=True):
                    self.synthesise(vector.times(multiplier, last_degree(multiplier)), pair)
            for plane, maps in zip(last, parts, strict=True) if bank.has_remainder else ():
                plane += maps

    def from_planes(self, parts: Parts, bank: Bank, out: Parts) -> None:
        transform, finite = self.transform_of_planes(len(bank)), np.flatnonzero(~bank.is_outer)
        with ExitStack() as stack:
            results = [stack.enter_context(transform.unrounded(maps)) for maps in out]
            if not finite.size:
                for result in results:
                    result[...] = 0
            elif len(parts) == 1:
                total = transform.analyse_planes(
                    [parts[0][j] for j in finite], bank.multipliers[finite]
                )
                transform.synthesise(total, results[0])
            else:
                rows = sorted(((last_degree(bank.multipliers[j]), j) for j in finite), reverse=True)
                terms = (
                    self.analyse([planes[j] for planes in parts], lmax).times(bank.multipliers[j])
                    for lmax, j in rows
                )
                self.synthesise(Coefficients.sum(terms), results)
            for result, planes in zip(results, parts, strict=True):
                for j in np.flatnonzero(bank.is_outer):
                    result += planes[j]

    def to_planes_transposed(self, planes: Array, bank: Bank, out: Array) -> None:
        self.synthesise(self.transform.analyse_planes([*planes], bank.less_identity()), [out])
        if bank.has_remainder:
            out += planes[-1]

    def planes_for_products(
        self, inputs: Arrays, bank: Bank, smoothings: Sequence[OfDegrees]
    ) -> Iterator[tuple[Arrays, Callable[[Array], Array]]]:
        # A product has twice the degree of its planes, so it is formed on a finer grid.
        coefficients = {name: self.analyse([maps]) for name, maps in inputs.items()}
        for j, (multiplier, smoothing) in enumerate(zip(bank.multipliers, smoothings, strict=True)):
            reach = 2 * last_degree(multiplier)
            gains = smoothing(np.arange(reach + 1.0))
            gains = gains[gains > _NEGLIGIBLE]
            fine = grid_that_integrates(self.grid.n, reach + gains.size - 1)
            planes = {
                name: self.plane_on(fine, each, multiplier, bank.is_outer[j])
                for name, each in coefficients.items()
            }
            yield planes, partial(self._smooth_product, fine, gains)

    def plane_on(
        self, grid: Grid, coefficients: Coefficients, multiplier: Array, is_outer: bool
    ) -> Array:
        """The plane that one row of a bank makes, on the points of another `grid`."""
        plane = coefficients.empty_maps(grid.shape)
        self.synthesise(coefficients.times(multiplier, last_degree(multiplier)), [plane], grid)
        return plane

    def _smooth_product(self, fine: SpectralGrid, gains: Array, product: Array) -> Array:
        """From ``(..., *fine.shape)`` to ``(..., *grid.shape)``, each degree times its gain."""
        maps = product.reshape(-1, *fine.shape)
        smooth = transform_on(fine, gains.size - 1, self.batch.nthreads).analyse(maps).times(gains)
        result = smooth.empty_maps(self.grid.shape)
        self.synthesise(smooth, [result], self.grid)
        return result.reshape(*product.shape[: -len(fine.shape)], *self.grid.shape)

    def laplacian(self, parts: Parts, parameters: Arrays, out: Parts) -> None:
        self.multiply(parts, -self.eigenvalues, out)

    def solve(self, f: Parts, parameters: Arrays, u: Parts) -> Arrays:
        if "a" not in parameters:
            return self._solve(f, np.zeros(len(f[0])), u)
        a = resonance.to_unit_sphere(parameters["a"], self.radius, self.grid.n)
        diagnostics, power = self._solve(f, a, u), np.zeros(len(a))
        points = self.grid.shape[0] if self.batch.orders else prod(self.grid.shape)
        for i in np.flatnonzero(resonance.is_near(a, self.grid.n)):
            if scale := resonance.distance(a[i], self.grid.n) / self.radius**2:
                power[i] = sum((abs(part[i] * scale) ** 2).sum() for part in u) / points
        return diagnostics | {"solution_power": power}

    def _solve(self, f: Parts, a: Array, u: Parts) -> Arrays:
        """`solve`, given `a` on the unit sphere, ``(map,)``."""
        if len(f) == 1:
            return self._divide(self.transform, f[0], a, u[0])
        source, n = self.analyse(f), self.grid.n
        self.synthesise(source.times(self.radius**2 * resonance.inverse(a, self.lmax, n)), u)
        return resonance.of_spectra(
            source.mean(), source.power(), resonance.degrees(a, self.lmax, n)
        )

    def _divide(self, transform: Transform, f: Array, a: Array, u: Array) -> Arrays:
        """`_solve` for a scalar; `u` may be the same array as `f`."""
        degrees = resonance.degrees(a, transform.lmax, self.grid.n)
        multiplier = self.radius**2 * resonance.inverse(a, transform.lmax, self.grid.n)
        if (is_beyond := degrees > self.lmax).any():
            # Above the band limit there may be nothing but rounding, which must not be amplified.
            dropped = np.where(is_beyond, degrees, -1)[:, None]
            multiplier = np.where(np.arange(transform.lmax + 1) == dropped, 0, multiplier)
        if (degrees <= 0).all():  # only the mean can resonate, and `multiply` finds that
            return resonance.of_means(transform.multiply(f, multiplier, u), a)
        coefficients = transform.analyse(f)
        transform.synthesise(coefficients.times(multiplier), u)
        return resonance.of_spectra(coefficients.mean(), coefficients.power(), degrees)

    def review_solve(self, found: Findings, unsolvable: str, stored: np.dtype) -> None:
        resonance.review(found, self.radius, self.grid.n, self.lmax, unsolvable, stored)

    def gradient(self, maps: Array, parameters: Arrays, out: Parts) -> None:
        slopes = self.analyse([maps]).times(self.wavenumbers()[0])
        self.synthesise(as_vector({DIVERGENT: slopes}), out)

    def gradient_transposed(self, parts: Parts, out: Array) -> None:
        slopes = self.analyse(parts).components(DIVERGENT)
        self.synthesise(slopes.times(self.wavenumbers()[0]), [out])

    def decompose(self, parts: Parts, out: Arrays) -> None:
        vector, (wavenumbers, lengths) = self.analyse(parts), self.wavenumbers()
        derivatives, potentials, *_ = zip(*NAMES_OF_PARTS.values(), strict=True)
        for names, multiplier in (derivatives, -wavenumbers), (potentials, lengths):
            wanted = zip(NAMES_OF_PARTS, names, strict=True)
            if maps := {kind: out[name] for kind, name in wanted if name in out}:
                multipliers, planes = np.tile(multiplier, (len(maps), 1)), [*maps.values()]
                self.transform.synthesise_planes(vector.components(*maps), multipliers, planes)
        for kind, (_, _, *pair) in NAMES_OF_PARTS.items():
            if any(name in out for name in pair):
                both = [out[name] if name in out else np.empty_like(parts[0]) for name in pair]
                self.synthesise(as_vector({kind: vector.components(kind)}), both)


def as_vector(amplitudes: dict[int, Coefficients]) -> Coefficients:
    """The coefficients of a vector, from those of its `DIVERGENT` or `ROTATIONAL` part, or both."""
    first = next(iter(amplitudes.values()))
    values = np.zeros((2, *first.values.shape[1:]), first.values.dtype)
    for kind, part in amplitudes.items():
        values[kind] = part.values[0]
    return replace(first, values=values, spin=1)


def _filter(transform: Transform, maps: Array, multipliers: Array, out: Parts) -> None:
    """Write `maps` times each of ``(plane, degree)`` into the planes `out`.

    Each plane is transformed only to the highest degree that it needs.
    """
    lmax = last_degree(multipliers)
    if len(multipliers) == 1 and 2 * lmax > transform.lmax:
        transform.multiply(maps, multipliers[0], out[0])
    else:
        transform.synthesise_planes(transform.analyse(maps, lmax), multipliers, out)
