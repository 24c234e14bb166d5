"""∇·(κ∇u) + a·u = f on a domain of the unit sphere, with one factorisation for all maps."""

from dataclasses import dataclass
from math import pi

import numpy as np
import scipy

from .._arrays import Array
from .._errors import ConvergenceError
from .._runtime import Digested, cached, digest, total_bytes
from .._validation import as_numbers
from .domain import Domain, check_shape
from .factor import Factor, factorise, require_room
from .laplacian import discretise, require_finite
from .values import Numbering

#: An eigenvalue below this share of the mean one is zero to rounding.
_ZERO = 1e-12
#: The largest residual, as a share of the terms of the equation.
_RESIDUAL = 1e-11
#: The largest error that rounding may leave in a solution, as a share of it.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of `solve`.

    Attributes
    ----------
    maps
        ``(batch, *grid.shape)``: u, which is NaN outside.
    removed
        ``(batch,)``: of the basins' means that were taken out of f, the one largest in modulus.
    share
        ``(batch,)``: the root mean square of all that was taken out, over that of f.
    doubt
        For a positive `a`, roughly the relative error of the mode nearest to resonance: the
        scheme's error in an eigenvalue, over the distance to that one. Otherwise 0.
    """

    maps: Array
    removed: Array
    share: Array
    doubt: float


class _Equation(Digested):
    """A domain and the `a` on it, as a key of the cache."""

    def __init__(self, domain: Domain, a: Array | complex) -> None:
        values = as_numbers("a", a, "iufc", "real or complex numbers")
        check_shape("a", values, domain.grid.shape)
        self.domain, self.a = domain, values.astype(np.result_type(values, float))
        self.digest = digest(domain.digest, self.a)


class _System:
    """The factorised matrix ``stiffness - a·areas`` of an equation.

    A basin that touches no given value and has no `a` is *singular*. Its first node gets more on
    the diagonal, which changes nothing but the constant once f has no mean there.
    """

    def __init__(self, equation: _Equation) -> None:
        domain = equation.domain
        unknowns = int(np.count_nonzero(domain.inside))
        # Each entry of the factor of a vector is a block of four.
        require_room(unknowns, np.iscomplexobj(equation.a), count=4 if domain.is_of_vectors else 1)
        self.operator = operator = discretise(domain)
        free, basins = operator.free, operator.basins
        areas = operator.areas[:free]
        a = np.broadcast_to(equation.a, (1, *operator.shape) if equation.a.ndim else (1, free))
        a = operator.gather(a)[:, :free] if equation.a.ndim else a
        require_finite("a", a, "inside the domain", "fill or mask them")
        self.doubt = 0.0
        self.factor: Factor | None = None
        if not free:
            self.numbering = Numbering(operator)
            return

        diagonal = operator.stiffness.diagonal()
        diagonal[diagonal == 0] = operator.diffusivity
        negligible = (
            np.bincount(basins, abs(a[0]) * areas - _ZERO * operator.contrast * diagonal) <= 0
        )
        singular = operator.floating & negligible
        a = np.where(singular[basins], 0, a[0])
        added = -a * areas
        first = np.full(len(singular), free)
        np.minimum.at(first, basins, np.arange(free))
        added[first[singular]] = diagonal[first[singular]]
        matrix = (operator.stiffness + scipy.sparse.diags_array(added)).tocsr()
        scale = diagonal + abs(added)
        # The right-hand side whose solution is 1 everywhere shows what rounding does.
        probe = added + operator.row_sums()
        for pivoting in False, True:
            try:
                self.factor = factorise(matrix, pivoting=True) if pivoting else factorise(matrix)
                order, pivots = self.factor.order, self.factor.pivots
                # The factors of a definite matrix leave no residual beyond rounding.
                is_definite = not pivoting and np.isrealobj(pivots) and (pivots > 0).all()
                self.matrix = None if is_definite else matrix[order][:, order]
                self.scale = scale[order, None]
                ones = self.invert(probe[order, None])
                break
            except ConvergenceError:
                if pivoting:
                    raise
        self.numbering = Numbering(operator, order, singular)
        if a.real.max() > 0:
            self._check_resonance(float(a.real.max()), _ZERO * diagonal.sum() / areas.sum())
        error = abs(ones - 1).max()
        if not error <= _ROUNDING:
            raise ConvergenceError(
                f"Rounding leaves a relative error of {error:.1g} in this equation, above the "
                f"{_ROUNDING:g} allowed; narrow the range of the diffusivity, or make an a that is "
                "nearly zero exactly so."
            )

    @property
    def nbytes(self) -> int:
        factor = self.factor.nbytes if self.factor else 0
        return total_bytes(self) + self.operator.nbytes + self.numbering.nbytes + factor

    def invert(self, values: Array) -> Array:
        """Overwrite `values` with the matrix's solutions, refined until their residual is small."""
        assert self.factor is not None
        right = None if self.matrix is None else values.copy()
        self.factor.solve_ordered(values)
        for refinements in range(0 if right is None else 4):
            residual = right - self.matrix @ values
            misfits, sizes = abs(residual / self.scale).max(axis=0), abs(values).max(axis=0)
            is_bad = ~(misfits <= _RESIDUAL * sizes + np.finfo(float).tiny) | np.isinf(sizes)
            if not is_bad.any():
                break
            if refinements == 3 or not np.isfinite(misfits).all():
                raise ConvergenceError(
                    f"The solve left a residual of {misfits[is_bad][0]:.1g} in a solution of "
                    f"{sizes[is_bad][0]:.1g}, above the share of {_RESIDUAL:g} allowed; a may be a "
                    "resonance of the domain, so change it or give it an imaginary part."
                )
            self.factor.solve_ordered(residual)
            values += residual * is_bad
        return values

    def _check_resonance(self, a: float, rounding: float) -> None:
        """Set `doubt`, and refuse an `a` (the largest) that cannot be told from an eigenvalue.

        The residual is small there all the same. An `a` is refused if it lies within the scheme's
        error of an eigenvalue, and far closer than the eigenvalues lie to each other.
        """
        assert self.factor is not None
        areas = self.numbering.areas
        noise = np.random.default_rng(0).normal(size=self.operator.free)
        mode = (noise[self.factor.order, None] / np.sqrt(areas)).astype(self.factor.pivots.dtype)
        for _ in range(4):
            mode = self.invert(areas * mode)
            distance = float(1 / np.sqrt((areas * abs(mode) ** 2).sum()))
            mode *= distance
        kappa = self.operator.diffusivity
        error = (a * self.operator.spacing) ** 2 / (12 * kappa)
        separation = 4 * pi * kappa / areas.sum()
        self.doubt = error / distance
        if distance < min(error, 0.01 * separation) or distance < min(rounding, a / 2):
            raise ConvergenceError(
                f"a={a:.6g} (on the unit sphere) lies within {distance:.1g} of a resonance of this "
                f"domain, which the grid places only to {max(error, rounding):.1g}, so the "
                "solution would mean nothing; change a, or give it an imaginary part."
            )


@cached
def _system(equation: _Equation) -> _System:
    return _System(equation)


def solve(
    domain: Domain,
    maps: Array,
    a: Array | complex = 0.0,
    boundary_values: Array | complex = 0.0,
    *,
    factor: float = 1.0,
    out: Array | None = None,
) -> Solution:
    """The u with ∇·(κ∇u) + a·u = f, for each f of `maps` ``(batch, *grid.shape)``.

    `a` broadcasts to the grid's shape, and `boundary_values` to the maps'. In a basin that touches
    no given value and where `a` is zero to rounding, f loses its mean and u has none. The result is
    u times `factor`, in `out` if that is given.
    """
    system = _system(_Equation(domain, a))
    operator, numbering, free = system.operator, system.numbering, system.operator.free
    given = operator.given(boundary_values, len(maps))
    values = numbering.values(maps, np.result_type(given, np.asarray(a)))
    removed, share = np.zeros(len(maps), np.result_type(maps, float)), np.zeros(len(maps))
    if system.factor and len(maps):
        if (means := numbering.means(values)).any():
            numbering.add(values, -means)
            largest = means[abs(means).argmax(axis=0), np.arange(len(maps))]
            removed[:] = largest if np.iscomplexobj(maps) else largest.real
            lost = np.sqrt(numbering.basin_areas @ abs(means) ** 2)
            kept = np.einsum("ni,nm,nm->m", numbering.areas, values, values.conj()).real
            share = np.divide(lost, np.hypot(lost, np.sqrt(kept)), out=share, where=lost > 0)
        values *= -numbering.areas
        if given.any():
            values -= (operator.coupling @ given.T)[system.factor.order]
        system.invert(values)
        numbering.add(values, -numbering.means(values))
    solutions = numbering.maps(values, out, factor)
    if (fixed := given[:, : len(operator.nodes) - free]).any():
        solutions += factor * operator.scatter(np.hstack([np.zeros((len(maps), free)), fixed]))
    return Solution(solutions, removed, share, system.doubt)
