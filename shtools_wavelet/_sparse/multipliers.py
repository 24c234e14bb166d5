"""Functions of the Laplacian on a domain of the unit sphere: filters, and planes of wavelets.

*Maps* are ``(batch, *grid.shape)``, real or complex. Boundary values are zero, so results are 0
where the outermost points of a grid hold them, and NaN outside. *Values* are ``(free, batch)``.
"""

from collections.abc import Iterator
from itertools import chain, count
from math import log2, pi
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._errors import SphwaveError
from .._grids.mesh import norm
from .._grids.mesh_grids import MeshGrid
from .._harmonics.coefficients import last_degree
from .._limits import require_memory
from .._progress import progress
from .._runtime import aligned_empty, cached, total_bytes
from .._zonal.eigenvalues import degree_of_eigenvalue
from .domain import Domain
from .factor import COMPILED_FROM, Factor, factorise, require_room, unsigned
from .laplacian import discretise, spacing
from .series import (
    TOLERANCE,
    Chebyshev,
    Multiplier,
    Series,
    Table,
    fit_chebyshev,
    fit_rational,
    require_tolerance,
    sample_degrees,
)
from .values import Numbering

#: In Chebyshev steps of one map, for each binary digit of the number of unknowns: a solve of one
#: map, and a factorisation.
_SOLVE, _FACTORISATION = 1.2, 130.0
#: Terms that are gathered into, or from, the planes by one matrix product.
_HELD = 6
#: Values of each plane in that product, so that it stays in the processor's cache.
_BLOCK = 8192


def filter_maps(domain: Domain, maps: Array, multiplier: Multiplier, stack_size: int) -> Array:
    """`maps` with each eigenfunction multiplied by `multiplier` of its real degree."""
    series = series_for(domain, multiplier, stack_size)
    if len(series.coefficients) != 1:
        raise SphwaveError(
            f"The multiplier gave {len(series.coefficients)} values for each degree, but a filter "
            "takes one; apply them one by one."
        )
    if isinstance(series, Chebyshev):
        return from_planes(domain, maps[None], series)
    return to_planes(domain, maps, series)[0]


def series_for(domain: Domain, multipliers: Multiplier, stack_size: int) -> Series | Chebyshev:
    """The series of some `multipliers` that is the cheaper for a stack of so many maps."""
    operator = discretise(domain)
    resolved = _resolved(operator.spacing) * operator.diffusivity
    table = Table(multipliers, float(_bound(domain).max(initial=1)), resolved)
    return _cheaper_series(table, operator.free, max(stack_size, 1))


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


def fitted_degrees(grid: MeshGrid) -> Array:
    """The real degrees at which `fit_series` reads its multipliers."""
    return sample_degrees(grid.largest_eigenvalue())


def fit_series(grid: MeshGrid, multipliers: Multiplier, poles: Array | None = None) -> Series:
    """The series of several multipliers, which holds on `grid` for every mask and condition.

    Given the `poles` of another series, it shares that one's factorisations.
    """
    mesh = grid.mesh()
    resolved = _resolved(spacing(mesh, np.flatnonzero(mesh.conductances)))
    table = Table(multipliers, grid.largest_eigenvalue(), resolved)
    return _fitted(table, None if poles is None else tuple(poles.tolist()))


@cached
def _fitted(table: Table, poles: tuple[float, ...] | None) -> Series:
    series, error = fit_rational(table, None if poles is None else np.array(poles))
    remedy = "use wavelet='poisson4' or a lower order, with scales at most an octave apart"
    require_tolerance(error, "these wavelets", remedy)
    return series


def to_planes(
    domain: Domain, maps: Array, series: Series | Chebyshev, out: Array | None = None
) -> Array:
    """``(plane, batch, *grid.shape)``: `maps` filtered by each row of `series`."""
    table, dtype = series.coefficients, np.result_type(maps, series.coefficients)
    require_memory(
        2 * dtype.itemsize * len(table) * maps.size,
        f"Making {len(table)} planes of {len(maps)} maps",
        "use fewer scales, or coarsen the grid",
    )
    stepper = _stepper(domain, series)
    numbering, values = stepper.numbering, stepper.numbering.values(maps, dtype)
    # Solves keep the mean of a closed basin only to about 1e-12, so it goes round them.
    means, shape = numbering.means(values), values.shape
    numbering.add(values, -means)
    planes, held = np.zeros((len(table), values.size), dtype), np.empty((_HELD, values.size), dtype)
    terms = stepper.terms(values)
    with progress("Filtering", table.shape[1]) as advance:
        for first in range(0, table.shape[1], _HELD):
            weights = table[:, first : first + _HELD]
            for k in range(weights.shape[1]):
                held[k] = next(terms).ravel()
                advance()
            used = np.flatnonzero(weights.any(axis=1))  # the series of a narrow filter ends early
            rows = slice(used[0], used[-1] + 1) if used.size else slice(0)
            for start in range(0, values.size, _BLOCK):
                block = np.s_[start : start + _BLOCK]
                planes[rows, block] += weights[rows] @ held[: weights.shape[1], block]
    del held, terms
    out = np.empty((len(table), *maps.shape), dtype) if out is None else out
    for result, plane, at_zero in zip(out, planes, table.sum(axis=1), strict=True):
        values = plane.reshape(shape)
        numbering.add(values, at_zero * means - numbering.means(values))
        numbering.maps(values, result)
    return out


def from_planes(domain: Domain, planes: Array, series: Series | Chebyshev) -> Array:
    """The sum of `planes` ``(plane, batch, *grid.shape)``, each filtered by its row of `series`.

    This is the transpose of `to_planes`, and takes as many solves.
    """
    table, stepper = series.coefficients, _stepper(domain, series)
    if len(planes) != len(table):
        raise SphwaveError(
            f"There are {len(planes)} planes, but the series has {len(table)}; pass one for each "
            "of its rows."
        )
    values = (stepper.numbering.values(plane, table.dtype) for plane in planes)
    return stepper.numbering.maps(stepper.sum(values, table))


@cached
def _bound(domain: Domain) -> Array:
    """``(1,)``: Gershgorin's bound on the eigenvalues of a domain."""
    operator = discretise(domain)
    ratios = abs(operator.stiffness).sum(axis=1) / operator.areas[: operator.free]
    return ratios.max(initial=0, keepdims=True)


def _resolved(step: float) -> float:
    """The eigenvalue of a wave two steps long."""
    return (pi / step) ** 2 if step else 0.0


@cached
def _cheaper_series(table: Table, unknowns: int, stack_size: int) -> Series | Chebyshev:
    def cost(poles: int, solves: int) -> float:
        return log2(unknowns + 2) * (_FACTORISATION * poles / stack_size + _SOLVE * solves)

    chebyshev, plain_error = fit_chebyshev(table)
    steps = chebyshev.coefficients.shape[1]
    if plain_error <= TOLERANCE and steps <= cost(poles=1, solves=8):
        return chebyshev
    series, error = fit_rational(table)
    cheaper = steps <= cost(len(series.poles), series.coefficients.shape[1] - 1)
    if plain_error <= TOLERANCE and (cheaper or error > TOLERANCE):
        return chebyshev
    remedy = "for a cut-off near degree L, use lambda l: np.exp(-(l * (l + 1) / L**2) ** 2)"
    require_tolerance(min(error, plain_error), "this multiplier", remedy)
    return series


def _stepper(domain: Domain, series: Series | Chebyshev) -> "_Recurrence | _Resolvents":
    """What makes the terms of `series`."""
    if isinstance(series, Chebyshev):
        return _recurrence(domain, series.bound)
    return _resolvents(domain, tuple(series.poles.tolist()))


class _Recurrence:
    """The step ``2 X new - old`` of Chebyshev's polynomials in ``X = 1 - 2λ/bound``."""

    def __init__(self, domain: Domain, bound: float) -> None:
        operator = discretise(domain)
        scale = scipy.sparse.diags_array(4 / (bound * operator.areas[: operator.free]))
        identity = scipy.sparse.eye_array(operator.free)
        self.doubled = (2 * identity - scale @ operator.stiffness).tocsr()
        self.numbering = Numbering(operator)

    @property
    def nbytes(self) -> int:
        return total_bytes(self) + self.numbering.nbytes

    def _step(self, new: Array, old: Array, weight: complex, f: Array) -> None:
        """Overwrite `old` with that step plus ``weight * f``."""
        if len(new) < COMPILED_FROM:
            old[...] = weight * f + self.doubled @ new - old
        else:
            from . import kernels

            arguments = unsigned(self.doubled), weight, f, new, old
            kernels.over_lanes(kernels.clenshaw_step, f.shape[1], *arguments)

    def terms(self, f: Array) -> Iterator[Array]:
        """Each polynomial of the values `f` in turn; the later ones overwrite the earlier."""
        yield f
        new, old = np.zeros_like(f), f
        self._step(old, new, 0.0, old)
        new /= 2
        while True:
            yield new
            self._step(new, old, 0.0, new)
            new, old = old, new

    def sum(self, planes: Iterator[Array], table: Array) -> Array:
        """The sum of the series of some values, each by its row, with Clenshaw's recurrence."""
        total: Any = 0
        for f, row in zip(planes, table, strict=True):
            last = last_degree(row)
            new, old = row[last] * f, np.zeros_like(f)
            with progress("Filtering", last) as advance:
                for n in reversed(range(last)):
                    if n == 0:
                        new /= 2
                    self._step(new, old, row[n], f)
                    new, old = old, new
                    advance()
            total += new
        return total


class _Resolvents:
    """The factors of ``stiffness + s² areas`` for each pole s, which share one order.

    The terms of a field are ``cos Φ``. With ``√λ sin Φ``, each solve turns them by one angle.
    """

    def __init__(self, domain: Domain, poles: tuple[float, ...]) -> None:
        operator, self.poles = discretise(domain), poles
        require_room(operator.free, count=len(poles) * (1 + domain.is_of_vectors))
        areas = scipy.sparse.diags_array(operator.areas[: operator.free])
        self.factors: list[Factor] = []
        factor = None
        for pole in poles if operator.free else ():
            factor = factorise((operator.stiffness + pole**2 * areas).tocsr(), like=factor)
            self.factors.append(factor)
        self.numbering = Numbering(operator, factor.order if factor else None)

    @property
    def nbytes(self) -> int:
        return self.numbering.nbytes + sum(factor.nbytes for factor in self.factors)

    def _turn(self, step: int, cosine: Array, sine: Array, work: Array) -> None:
        """Add ``2 atan(√λ/s)`` to Φ in place, for the pole s of this `step`."""
        if not cosine.size:
            return
        index = step % len(self.poles)
        pole = self.poles[index]
        rows = 1 + 2 * _BLOCK // cosine.shape[1]
        blocks = [slice(start, start + rows) for start in range(0, len(cosine), rows)]
        for block in blocks:
            np.subtract(pole * cosine[block], sine[block], out=sine[block])
            np.multiply(sine[block], 2 * pole * self.numbering.areas[block], out=work[block])
        self.factors[index].solve_ordered(work)
        for block in blocks:
            np.subtract(work[block], cosine[block], out=cosine[block])
            sine[block] -= pole * cosine[block]

    def terms(self, f: Array) -> Iterator[Array]:
        """Each term of the values `f` in turn, all in their memory."""
        sine, work = np.zeros_like(f), aligned_empty(f.shape, f.dtype)
        for step in count():
            yield f
            self._turn(step, f, sine, work)

    def sum(self, planes: Iterator[Array], table: Array) -> Array:
        """The sum of the series of some values, each by its row, with Horner's rule."""
        first = next(planes)
        shape, dtype = first.shape, first.dtype
        values, held = (
            np.empty((len(table), first.size), dtype),
            np.empty((_HELD, first.size), dtype),
        )
        for row, plane in zip(values, chain([first], planes), strict=True):
            row[:] = plane.ravel()
        cosine, sine, work = np.zeros_like(first), np.zeros_like(first), aligned_empty(shape, dtype)
        with progress("Filtering", table.shape[1]) as advance:
            for start in reversed(range(0, table.shape[1], _HELD)):
                weights = table[:, start : start + _HELD].T
                for at in range(0, values.shape[1], _BLOCK):
                    block = np.s_[at : at + _BLOCK]
                    np.matmul(weights, values[:, block], out=held[: len(weights), block])
                for k in reversed(range(len(weights))):
                    cosine += held[k].reshape(cosine.shape)
                    if start + k:
                        self._turn(start + k - 1, cosine, sine, work)
                    advance()
        return cosine


@cached
def _recurrence(domain: Domain, bound: float) -> _Recurrence:
    return _Recurrence(domain, bound)


@cached
def _resolvents(domain: Domain, poles: tuple[float, ...]) -> _Resolvents:
    return _Resolvents(domain, poles)
