"""The engine for oceans, regions and meshes: sparse solves on the domain of each map.

The domain of a map is its points that have a value and lie in the parameter ``"mask"``, if there
is one. Results are NaN outside it.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays import Array
from .._errors import InputWarning, SphwaveError
from .._grids.mesh_grids import MeshGrid
from .._runtime import one_blas_thread
from .._sparse import currents, helmholtz, laplacian, multipliers
from .._sparse.domain import Domain
from .._sparse.fill import fill
from .._sparse.gradient import gradient, gradient_transposed
from .._sparse.series import Chebyshev, Series
from .._wavelets.base import Wavelet
from .._wavelets.frame import Frame, Inversion
from .._wavelets.record import DomainRecord, Record
from . import resonance
from .base import Arrays, Bank, Batch, Engine, Findings, OfDegrees, Parts, Planes

#: What `decompose` gives besides the fields of the whole sphere: what the two parts leave.
RESIDUALS = {f"{axis}_residual": (f"{axis}_rotational", f"{axis}_divergent") for axis in "uv"}
#: The power of the radius in each of its other results that has one.
RADIUS_POWERS = {"vorticity": -1, "divergence": -1, "streamfunction": 1, "velocity_potential": 1}
#: A solution is doubted if the mode nearest to resonance may be wrong by this share.
_DOUBTED_ERROR = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class FiniteVolumeEngine(Engine):
    """For any grid of the 2-sphere, to second order. Its conditions are those of `Domain`."""

    grid: MeshGrid
    boundary: str | None = None
    open_boundary: str | None = None
    #: A stack may well have a level that is all land; a lone map is then a mistake.
    allows_empty: bool = False
    #: Whether its Laplacian is that of vectors.
    is_of_vectors: bool = False
    #: Whether it fills the gaps in the mask, and does not leave them out.
    fills: bool = False
    #: Set by `bind`: the points of the domain, and κ there.
    inside: Any = None
    diffusivity: Any = 1.0

    method = "finite-volume"
    is_exact = False
    setup_parameters: ClassVar[tuple[str, ...]] = ("mask", "diffusivity", "width", "a")
    batch_bytes = 2**26  # a sparse matrix is read once for all the maps of a batch

    @property
    def settings(self) -> dict[str, Any]:
        conditions = {"boundary": self.boundary, "open_boundary": self.open_boundary}
        return {name: value for name, value in conditions.items() if value}

    def multiplier(self, function: OfDegrees, only_whole: str = "") -> OfDegrees:
        if only_whole:
            raise SphwaveError(
                f"{only_whole} is defined only for the harmonics of the whole sphere. On a domain "
                "or a mesh, use smooth, or filter with a smooth function of the degree."
            )
        return function  # its series is fitted for each domain

    @property
    def degree_range(self) -> tuple[float, float]:
        return multipliers.degree_range(self.grid)

    def frame(self, family: Wavelet, scales: Array) -> Frame:
        return Frame.at_real_degrees(family, scales, multipliers.fitted_degrees(self.grid))

    def bank(self, frame: Frame, planes: Planes) -> Bank:
        def fit(table: Array, poles: Array | None = None) -> Series:
            return multipliers.fit_series(self.grid, lambda _: table, poles)

        table = frame.multipliers_of(planes)
        if planes == "roots":
            series = fit(table)
            return Bank(series.coefficients, frame.is_outer, poles=series.poles)
        # The fine plane needs no series: it is what the others, as they were applied, leave.
        poles = duals = None
        if planes == "coefficients":
            synthesis = fit(frame.synthesis()[1:-1])
            poles, duals = synthesis.poles, synthesis.coefficients
        series = fit(table[:-1], poles)
        rows = np.pad(series.coefficients, [(0, 1), (0, 0)])
        return Bank(rows, frame.is_outer, has_remainder=True, poles=series.poles, duals=duals)

    def bank_of(self, function: OfDegrees) -> Bank:
        at_zero = function(np.zeros(1))
        return Bank(at_zero, np.zeros(len(at_zero), bool), function=function)

    def record(self, frame: Frame, bank: Bank) -> Record:
        assert bank.poles is not None
        assert bank.duals is not None
        conditions = self.boundary, self.open_boundary, self.grid.has_connectivity
        grid = list(self.grid.shape), self.grid.checksum
        domain = DomainRecord(bank.poles, bank.duals, *conditions, *grid)
        return Record(frame.name, frame.scales, domain=domain)

    def inverse(
        self, record: Record, planes: Array, inversion: Inversion
    ) -> tuple[Bank, int, float]:
        domain = record.domain
        assert domain is not None
        if inversion.method != "dual" or inversion.relaxation is not None:
            raise SphwaveError(
                f"method={inversion.method!r} and relaxation={inversion.relaxation} are not "
                "allowed on a domain, whose inverse is the exact method='dual'; leave them out."
            )
        error = inversion.checked(0.0, steps=domain.duals.shape[1])
        duals = np.pad(domain.duals, [(1, 1), (0, 0)])
        bank = Bank(duals[planes], np.isin(planes, (0, len(duals) - 1)), poles=domain.poles)
        return bank, 0, error if len(bank) == len(duals) else 1.0

    def wanted_maps(self, stack: int, most: int) -> int:
        return min(most, 16)  # the lanes of the compiled loops

    def working_bytes(self, itemsize: int) -> int:
        return 5 * itemsize

    def filled(self, batch: Batch) -> Batch:
        if not self.fills:
            return batch
        shape = batch.size, *self.grid.shape
        inside = np.broadcast_to(batch.parameters.get("mask", True), shape)
        gaps = np.zeros(shape, bool) if batch.gaps is None else batch.gaps.copy()
        inputs = {name: values.copy() for name, values in batch.inputs.items()}
        for maps in [*_stretches([inside, gaps])]:
            if (holes := gaps[maps.start] & inside[maps.start]).any():
                domain = Domain(self.grid, inside[maps.start].copy(), "neumann")
                for values in inputs.values():
                    gaps[maps] &= ~fill(domain, holes, values[maps])
        return replace(batch, inputs=inputs, gaps=gaps)

    def bind(self, batch: Batch) -> Generator[tuple[slice, Self | None]]:
        parameters = batch.parameters
        inside = np.broadcast_to(parameters.get("mask", True), (batch.size, *self.grid.shape))
        if self.accepts_gaps and batch.gaps is not None:
            inside = inside & ~batch.gaps
        kappa = parameters.get("diffusivity", parameters.get("width", np.ones(batch.size)))
        setup = [parameters[name] for name in self.setup_parameters if name in parameters]
        with one_blas_thread():
            for maps in _stretches([inside, *setup]):
                own = {"inside": inside[maps.start].copy(), "diffusivity": kappa[maps.start].copy()}
                is_empty = self.allows_empty and not own["inside"].any()
                yield maps, None if is_empty else replace(self, batch=batch, **own)

    @cached_property
    def domain(self) -> Domain:
        """The domain that its maps share."""
        conditions = "neumann" if self.boundary == "free" else self.boundary, self.open_boundary
        return Domain(self.grid, self.inside, *conditions, self.diffusivity, self.is_of_vectors)

    def points(self, result: Array) -> int:
        return int(np.count_nonzero(self.inside & ~np.isnan(result)))

    def areas(self) -> Array:
        return laplacian.areas(self.domain)

    def multiply(self, parts: Parts, multiplier: OfDegrees, out: Parts) -> None:
        maps, count = self._joined(parts), self.batch.stack_size
        self._write(multipliers.filter_maps(self.domain, maps, multiplier, count), out)

    def to_planes(self, parts: Parts, bank: Bank, out: Parts) -> None:
        maps, count = self._joined(parts), len(bank) - bank.has_remainder
        series = self._series(bank, bank.multipliers[:count])
        if self.is_of_vectors:
            planes = multipliers.to_planes(self.domain, maps, series)
            self._write(planes, [each[:count] for each in out])
        else:
            planes = multipliers.to_planes(self.domain, maps, series, out[0][:count])
        if bank.has_remainder:
            if bank.duals is None:
                finite = planes[1:].sum(axis=0)
            else:
                finite = multipliers.from_planes(
                    self.domain, planes[1:], self._series(bank, bank.duals)
                )
            self._write(maps - (planes[0] + finite), [each[-1] for each in out])

    def from_planes(self, parts: Parts, bank: Bank, out: Parts) -> None:
        planes = self._joined(parts)
        maps = planes[bank.is_outer].sum(axis=0)
        if (is_finite := ~bank.is_outer).any():
            series = self._series(bank, bank.multipliers[is_finite])
            maps += multipliers.from_planes(self.domain, planes[is_finite], series)
        self._write(maps, out)

    def to_planes_transposed(self, planes: Array, bank: Bank, out: Array) -> None:
        densities = np.stack([self._joined([plane]) for plane in planes])
        if bank.has_remainder:
            densities, last = densities[:-1], densities[-1]
            densities[0] -= last
            if bank.duals is None:
                densities[1:] -= last
            else:
                densities[1:] -= multipliers.to_planes(
                    self.domain, last, self._series(bank, bank.duals)
                )
        series = self._series(bank, bank.multipliers[: len(densities)])
        self._write(multipliers.from_planes(self.domain, densities, series), [out])
        if bank.has_remainder:
            out += planes[-1]

    def planes_for_products(
        self, inputs: Arrays, bank: Bank, smoothings: Sequence[OfDegrees]
    ) -> Iterator[tuple[Arrays, Callable[[Array], Array]]]:
        planes = {name: np.empty((len(bank), *f.shape), f.dtype) for name, f in inputs.items()}
        for name, maps in inputs.items():
            self.to_planes([maps], bank, [planes[name]])
        # No power is smoothed across a boundary.
        closed = Domain(self.grid, self.inside, self.boundary and "neumann")
        products = self.batch.stack_size * len(inputs) * (len(inputs) + 1) // 2
        for j, smoothing in enumerate(smoothings):
            smooth = partial(
                multipliers.filter_maps, closed, multiplier=smoothing, stack_size=products
            )
            yield {name: each[j] for name, each in planes.items()}, smooth

    def laplacian(self, parts: Parts, parameters: Arrays, out: Parts) -> None:
        if self.is_transposed:  # it reads the outermost points, but gives nothing there
            out[0][...] = laplacian.laplacian_transposed(self.domain, parts[0]) / self.radius**2
            return
        given = self._boundary_values(parameters)
        self._write(laplacian.laplacian(self.domain, self._joined(parts), given), out, -2)

    def solve(self, f: Parts, parameters: Arrays, u: Parts) -> Arrays:
        a = resonance.scaled(parameters.get("a", np.zeros(1))[0], self.radius)
        resonance.check_finite_a(a[self.inside] if a.ndim else a)
        given = self._boundary_values(parameters) / self.radius**2
        out = None if self.is_of_vectors or self.is_transposed else u[0]
        maps, factor = self._joined(f), self.radius**2
        solution = helmholtz.solve(self.domain, maps, a, given, factor=factor, out=out)
        if out is None:
            self._write(solution.maps, u)
        return {
            "removed_mean": solution.removed,
            "removed_share": solution.share,
            "resonance_error": np.full(len(f[0]), solution.doubt),
        }

    def review_solve(self, found: Findings, unsolvable: str, stored: np.dtype) -> None:
        if not (diagnostics := found.diagnostics):  # every domain was empty
            return
        worst = int(diagnostics["removed_share"].argmax())
        share, mean = diagnostics["removed_share"][worst], diagnostics["removed_mean"][worst]
        if share > resonance.REPORTED_SHARE:
            part = (
                f"a mean in a closed basin, of up to {mean if mean.imag else mean.real:.6g} "
                f"(together {100 * share:.3g}% of its rms)"
            )
            resonance.report_unsolvable(found.has(worst, part), unsolvable, found.warnings)
        worst = int(diagnostics["resonance_error"].argmax())
        if diagnostics["resonance_error"][worst] > _DOUBTED_ERROR:
            near = "an a so near a resonance of its domain that the grid cannot place it"
            found.warnings.add(
                InputWarning,
                found.has(worst, near),
                "That mode of the solution may be far off; use a finer grid, or give a an "
                "imaginary part.",
            )

    def gradient(self, maps: Array, parameters: Arrays, out: Parts) -> None:
        given = self._boundary_values(parameters)
        slopes = gradient(self.domain, maps, given, is_free=self.boundary == "free")
        for slope, result in zip(slopes, out, strict=True):
            np.divide(slope, self.radius, out=result)

    def gradient_transposed(self, parts: Parts, out: Array) -> None:
        maps = gradient_transposed(self.domain, parts[0], parts[1], is_free=self.boundary == "free")
        np.divide(maps, self.radius, out=out)

    def decompose(self, parts: Parts, out: Arrays) -> None:
        needed = {part for name in out for part in RESIDUALS.get(name, (name,))}
        found = currents.decompose(self.domain, parts[0], parts[1], needed)
        for name, result in out.items():
            if name in RESIDUALS:
                rotational, divergent = (found[part] for part in RESIDUALS[name])
                result[...] = parts["uv".index(name[0])] - rotational - divergent
            else:
                result[...] = found[name] * self.radius ** RADIUS_POWERS.get(name, 0)

    def _series(self, bank: Bank, coefficients: Array) -> Series | Chebyshev:
        """The series with these `coefficients` and the poles of `bank`, or that of its function."""
        if bank.function:
            return multipliers.series_for(self.domain, bank.function, self.batch.stack_size)
        assert bank.poles is not None
        return Series(bank.poles, coefficients)

    def _joined(self, parts: Parts) -> Array:
        """The maps of `Laplacian`: a vector has its components just before the points.

        A function of the Laplacian is symmetric for the areas. So its transpose is the same
        function, of values that are divided by them here, and multiplied again by `_write`.
        """
        if self.is_transposed:
            return laplacian.discretise(self.domain).densities(parts[0])
        return np.stack(parts, -1 - len(self.grid.shape)) if self.is_of_vectors else parts[0]

    def _write(self, maps: Array, out: Parts, power: int = 0) -> None:
        """Undo `_joined` into `out`, times this `power` of the radius."""
        parts = np.moveaxis(maps, -1 - len(self.grid.shape), 0) if self.is_of_vectors else [maps]
        for part, result in zip(parts, out, strict=True):
            np.multiply(part, self.radius**power, out=result)
            if self.is_transposed:
                result *= self.areas()

    def _boundary_values(self, parameters: Arrays) -> Array:
        """The boundary values, in a shape that broadcasts to maps."""
        values = parameters.get("boundary_values", np.zeros(1))
        shape = values.shape + (1,) * (1 + len(self.grid.shape) - values.ndim)
        return self.grid.with_blanks_filled(values.reshape(shape))


def _stretches(arrays: Sequence[Array]) -> Iterator[slice]:
    """The stretches of maps over which none of the `arrays`, each ``(map, ...)``, changes."""
    varying, start = [values for values in arrays if values.strides[0]], 0
    for i in range(1, len(arrays[0])):
        if not all(np.array_equal(each[i], each[start], equal_nan=True) for each in varying):
            yield slice(start, i)
            start = i
    yield slice(start, len(arrays[0]))
