"""Functions of the Laplacian on a domain of the unit sphere: filters, and planes of wavelets.

*Maps* are ``(batch, *grid.shape)``, real or complex. Boundary values are zero, so results are 0
where the outermost points of a grid hold them, and NaN outside. *Values* are ``(free, batch)``.
"""

from collections.abc import Iterator
from itertools import count
from math import log2, pi
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._errors import SphwaveError
from .._grids.mesh import norm
from .._grids.mesh_grids import MeshGrid
from .._limits import require_memory
from .._runtime import cached
from .._zonal.eigenvalues import degree_of_eigenvalue
from .domain import Domain
from .factor import COMPILED_FROM, Factor, factorise, require_room, unsigned
from .laplacian import Laplacian, discretise, require_finite, spacing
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


def to_planes(domain: Domain, maps: Array, series: Series | Chebyshev) -> Array:
    """``(plane, batch, *grid.shape)``: `maps` filtered by each row of `series`."""
    operator, table = discretise(domain), series.coefficients
    cosine = _values(operator, maps, table)
    require_memory(
        cosine.itemsize * len(table) * (maps.size + cosine.size),
        f"Making {len(table)} planes of {len(maps)} maps",
        "use fewer scales, or coarsen the grid",
    )
    # Solves keep the mean of a closed basin only to about 1e-12, so it goes round them.
    averaging = _averaging(operator)
    means = averaging @ cosine
    cosine -= means[operator.basins]
    planes = np.zeros((len(table), cosine.size), cosine.dtype)
    held = np.empty((_HELD, cosine.size), cosine.dtype)
    if isinstance(series, Chebyshev):
        terms = _Recurrence(operator, series.bound).terms(cosine)
    else:
        terms = _Wave(domain, series, cosine).terms()
    for first in range(0, table.shape[1], _HELD):
        weights = table[:, first : first + _HELD]
        for k in range(weights.shape[1]):
            held[k] = next(terms).ravel()
        used = np.flatnonzero(weights.any(axis=1))  # the series of a narrow filter ends early
        rows = slice(used[0], used[-1] + 1) if used.size else slice(0)
        for start in range(0, cosine.size, _BLOCK):
            block = np.s_[start : start + _BLOCK]
            planes[rows, block] += weights[rows] @ held[: weights.shape[1], block]
    del held, terms
    result = np.empty((len(table), *maps.shape), cosine.dtype)
    for out, plane, at_zero in zip(result, planes, table.sum(axis=1), strict=True):
        values = plane.reshape(cosine.shape)
        values += (at_zero * means - averaging @ values)[operator.basins]
        out[...] = _maps(operator, values)
    return result


def from_planes(domain: Domain, planes: Array, series: Series | Chebyshev) -> Array:
    """The sum of `planes` ``(plane, batch, *grid.shape)``, each filtered by its row of `series`.

    This is the transpose of `to_planes`, by Horner's rule, and takes as many solves.
    """
    operator, table = discretise(domain), series.coefficients
    if len(planes) != len(table):
        raise SphwaveError(
            f"There are {len(planes)} planes, but the series has {len(table)}; pass one for each "
            "of its rows."
        )
    cosine = np.zeros((operator.free, planes.shape[1]), np.result_type(planes, table))
    if isinstance(series, Chebyshev):
        recurrence = _Recurrence(operator, series.bound)
        for row, plane in zip(table, planes, strict=True):
            if row.any():
                cosine += recurrence.sum(_values(operator, plane, table), np.trim_zeros(row, "b"))
        return _maps(operator, cosine)
    values = np.empty((len(table), cosine.size), cosine.dtype)
    for row, plane in zip(values, planes, strict=True):
        row[:] = _values(operator, plane, table).ravel()
    held = np.empty((_HELD, cosine.size), cosine.dtype)
    wave = _Wave(domain, series, cosine)
    for first in reversed(range(0, table.shape[1], _HELD)):
        weights = table[:, first : first + _HELD].T
        np.matmul(weights, values, out=held[: len(weights)])
        for k in reversed(range(len(weights))):
            cosine += held[k].reshape(cosine.shape)
            if first + k:
                wave.turn(first + k - 1)
    return _maps(operator, cosine)


def _values(operator: Laplacian, maps: Array, coefficients: Array) -> Array:
    """The values of `maps` at the free nodes, complex if they or the `coefficients` are."""
    values = operator.gather(maps)[:, : operator.free]
    require_finite("The field", values, "inside the domain", "mask them")
    return np.ascontiguousarray(values.T, np.result_type(values, coefficients))


def _maps(operator: Laplacian, values: Array) -> Array:
    """Maps with `values` at the free nodes, and 0 at the fixed ones."""
    inside = np.zeros((values.shape[1], len(operator.nodes)), values.dtype)
    inside[:, : operator.free] = values.T
    return operator.scatter(inside)


def _averaging(operator: Laplacian) -> Any:
    """Sparse ``(basins, free)``: the area mean of each basin, or 0 if a given value touches it."""
    basins, areas = operator.basins, operator.areas[: operator.free]
    shares = areas * (operator.floating / np.bincount(basins, areas))[basins]
    shape = len(operator.floating), operator.free
    return scipy.sparse.csr_array((shares, (basins, np.arange(operator.free))), shape=shape)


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


class _Recurrence:
    """The step ``2 X new - old`` of Chebyshev's polynomials in ``X = 1 - 2λ/bound``."""

    def __init__(self, operator: Laplacian, bound: float) -> None:
        scale = scipy.sparse.diags_array(4 / (bound * operator.areas[: operator.free]))
        self.doubled = (
            2 * scipy.sparse.eye_array(operator.free) - scale @ operator.stiffness
        ).tocsr()
        self.arrays = unsigned(self.doubled)

    def step(self, new: Array, old: Array, weight: complex, f: Array) -> None:
        """Overwrite `old` with that step plus ``weight * f``."""
        if len(new) < COMPILED_FROM:
            old[...] = weight * f + self.doubled @ new - old
        else:
            from . import kernels

            lanes = (each.view(np.result_type(weight)) for each in (f, new, old))
            kernels.clenshaw_step(*self.arrays, weight, *lanes)

    def terms(self, f: Array) -> Iterator[Array]:
        """Each polynomial of the values `f` in turn; the later ones overwrite the earlier."""
        yield f
        new, old = np.zeros_like(f), f
        self.step(old, new, 0.0, old)
        new /= 2
        while True:
            yield new
            self.step(new, old, 0.0, new)
            new, old = old, new

    def sum(self, f: Array, coefficients: Array) -> Array:
        """The series of the values `f`, by Clenshaw's recurrence."""
        new, old = coefficients[-1] * f, np.zeros_like(f)
        for n in reversed(range(len(coefficients) - 1)):
            if n == 0:
                new /= 2
            self.step(new, old, coefficients[n], f)
            new, old = old, new
        return new


class _Resolvents:
    """The factors of ``stiffness + s² areas`` for each pole s, as one entry of the cache."""

    def __init__(self, domain: Domain, poles: tuple[float, ...]) -> None:
        operator = discretise(domain)
        require_room(operator.free, count=len(poles) * (1 + domain.is_of_vectors))
        areas = scipy.sparse.diags_array(operator.areas[: operator.free])
        self.factors: list[Factor] = []
        factor = None
        for pole in poles:
            factor = factorise((operator.stiffness + pole**2 * areas).tocsr(), like=factor)
            self.factors.append(factor)

    @property
    def nbytes(self) -> int:
        return sum(factor.nbytes for factor in self.factors)


@cached
def _resolvents(domain: Domain, poles: tuple[float, ...]) -> _Resolvents:
    return _Resolvents(domain, poles)


class _Wave:
    """Values ``cos Φ`` and ``√λ sin Φ`` of a field, which each solve turns by an angle of a series.

    `cosine` is the caller's array, and changes in place.
    """

    def __init__(self, domain: Domain, series: Series, cosine: Array) -> None:
        self.domain, self.poles = domain, tuple(series.poles.tolist())
        self.cosine, self.sine, self.work = cosine, np.zeros_like(cosine), np.empty_like(cosine)
        self.areas = discretise(domain).areas[: len(cosine), None]
        self.factors: list[Factor] = []

    def terms(self) -> Iterator[Array]:
        """The values of each term of the series in turn, all in `cosine`."""
        for step in count():
            yield self.cosine
            self.turn(step)

    def turn(self, step: int) -> None:
        """Add ``2 atan(√λ/s)`` to Φ, for the pole s of this `step`."""
        if not self.cosine.size:
            return
        self.factors = self.factors or _resolvents(self.domain, self.poles).factors
        index = step % len(self.poles)
        pole, cosine, sine, work = self.poles[index], self.cosine, self.sine, self.work
        np.subtract(np.multiply(cosine, pole, out=work), sine, out=sine)
        np.multiply(sine, 2 * pole * self.areas, out=work)
        self.factors[index].solve_in_place(work)
        np.subtract(work, cosine, out=cosine)
        sine -= np.multiply(cosine, pole, out=work)
