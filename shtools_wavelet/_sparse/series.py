"""Series in the eigenvalue λ that stand for multipliers, and how they are fitted.

A *multiplier* here is a function from real degrees ``(count,)`` to real or complex values
``(count,)``, or ``(plane, count)`` for several. Each series is exact at λ = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import inf, log, pi
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import ConvergenceError, SphwaveError
from .._runtime import Digested, digest, one_blas_thread
from .._zonal.eigenvalues import degree_of_eigenvalue, eigenvalue_of_degree

Multiplier = Callable[[Array], ArrayLike]

#: The largest error of a series, as a share of its multiplier's largest value.
TOLERANCE = 1e-6
#: A factorisation takes about as long as this many solves of a batch.
_SOLVES_A_POLE = 12
#: The search for poles: the most solves of each round, and how many candidates take part.
_ROUNDS = ((40, None), (100, 16), (250, 5), (600, 2))
#: The points on which a Chebyshev series is fitted; it has at most half as many terms.
_NODES = 4096
#: The points that a rational series may be fitted on; as many again lie between them.
_SAMPLES = 4096


@dataclass(frozen=True, eq=False)
class Series(Digested):
    """Multipliers as sums of rational Chebyshev functions, which all take the same solves.

    Plane j multiplies the eigenvalue λ by ``Σ_n coefficients[j, n] cos(θ_0 + ... + θ_(n-1))``,
    where ``θ_k = 2 atan(√λ / poles[k mod len(poles)])``.

    Attributes
    ----------
    poles
        ``(pole,)``: above zero, and used in rotation.
    coefficients
        ``(plane, term)``: real or complex. Lists will do for either array.
    """

    poles: Array
    coefficients: Array

    def __post_init__(self) -> None:
        poles = np.array(self.poles, float)
        table = np.array(
            self.coefficients, complex if np.iscomplexobj(self.coefficients) else float
        )
        shaped = poles.ndim == 1 and table.ndim == 2 and poles.size and table.size
        if not (shaped and ((poles > 0) & (poles < inf)).all() and np.isfinite(table).all()):
            raise SphwaveError(
                f"A series has the poles {poles} and coefficients of shape {table.shape}, but "
                "needs poles above zero and a finite table of planes by terms; if it was read "
                "from a file, transform the field again."
            )
        poles.flags.writeable = table.flags.writeable = False
        object.__setattr__(self, "poles", poles)
        object.__setattr__(self, "coefficients", table)
        object.__setattr__(self, "digest", digest("series", poles, table))

    @property
    def nbytes(self) -> int:
        """Its size, for the cache."""
        return self.coefficients.nbytes

    def __call__(self, eigenvalues: Array) -> Array:
        """The multipliers ``(plane, count)`` at `eigenvalues` ``(count,)``."""
        terms = self.coefficients.shape[1]
        return self.coefficients @ np.cos(_phases(eigenvalues, self.poles, terms))


def _phases(eigenvalues: Array, poles: Array, terms: int) -> Array:
    """``(term, count)``: the angle whose cosine is each term."""
    angles = 2 * np.arctan(np.sqrt(eigenvalues) / poles[:, None])
    uses = (np.arange(terms)[:, None] + np.arange(len(poles))[::-1]) // len(poles)
    return uses @ angles


def sample_degrees(bound: float) -> Array:
    """The degrees that a fit up to the eigenvalue `bound`, or its check, reads.

    First come ascending samples from 0, then the nodes of the Chebyshev series, and then whole
    degrees, at which alone a multiplier may differ.
    """
    # Even in the logarithm of the degree above 0.1, and closer towards the bound.
    spread = np.sin(np.linspace(0, pi / 2, 2 * _SAMPLES + 1)) * np.arcsinh(10 * bound**0.5)
    nodes = bound * np.sin((np.arange(_NODES) + 0.5) * pi / (2 * _NODES)) ** 2
    whole = np.arange(min(float(degree_of_eigenvalue(bound, 2)), 2048.0))
    return np.r_[degree_of_eigenvalue(np.r_[(np.sinh(spread) / 10) ** 2, nodes], 2), whole]


class Table(Digested):
    """Multipliers at all the eigenvalues that a fit or its check reads; a key of the cache.

    Attributes
    ----------
    bound
        The largest eigenvalue.
    eigenvalues, values
        ``(count,)`` and ``(plane, count)``, at the `sample_degrees`.
    sizes
        ``(plane, 1)``: the largest modulus of each multiplier up to the eigenvalue `resolved`.
        Narrow cells near a pole have far higher ones, which must not loosen the tolerance.
    """

    def __init__(self, multiplier: Multiplier, bound: float, resolved: float) -> None:
        self.bound, degrees = bound, sample_degrees(bound)
        self.eigenvalues = eigenvalue_of_degree(degrees, 2)
        self.values = _evaluate(multiplier, degrees)
        moduli = abs(self.values)
        least = 1e-4 * moduli.max(axis=1) + np.finfo(float).tiny
        self.sizes = np.maximum(moduli[:, self.eigenvalues <= resolved].max(axis=1), least)[:, None]
        self.digest = digest("table", bound, self.values, self.sizes)

    def error(self, fitted: Array) -> float:
        """The largest error of `fitted` ``(plane, count)``, as a share of each plane's size."""
        return float((abs(fitted - self.values) / self.sizes).max())


def _evaluate(multiplier: Multiplier, degrees: Array) -> Array:
    """The finite values ``(plane, count)`` of a multiplier, in double precision."""
    with np.errstate(all="ignore"):
        values = np.atleast_2d(multiplier(degrees.copy()))
    if values.dtype.kind not in "biufc" or values.shape[1:] not in (degrees.shape, (1,)):
        raise SphwaveError(
            f"The multiplier gave {values.dtype} values of shape {values.shape}, but must give a "
            f"number for each of {degrees.size} real degrees; write it with NumPy operations."
        )
    values = np.broadcast_to(values, (len(values), degrees.size))
    finite = np.isfinite(values).all(axis=0)
    if not finite.all():
        raise SphwaveError(
            f"The multiplier is not finite at degree {degrees[~finite].min():.4g}, but on this "
            f"grid it is needed at all real degrees from 0 to {degrees.max():.4g}; mend it there."
        )
    return values.astype(complex if values.dtype.kind == "c" else float)


class Chebyshev(NamedTuple):
    """Multipliers as sums of ``T_n(1 - 2λ/bound)``, with `coefficients` ``(plane, term)``."""

    coefficients: Array
    bound: float

    @property
    def nbytes(self) -> int:
        """Its size, for the cache."""
        return self.coefficients.nbytes


def fit_chebyshev(table: Table) -> tuple[Chebyshev, float]:
    """The polynomials that need no solve, and their error."""
    coefficients = scipy.fft.dct(table.values[:, 2 * _SAMPLES + 1 :][:, :_NODES]) / _NODES
    coefficients[:, 0] /= 2
    tails = abs(coefficients[:, ::-1]).cumsum(axis=1)[:, ::-1] / table.sizes
    # The terms left out are one error, and making λ = 0 exact may add as much again.
    terms = np.clip(np.sum(tails > 0.45 * TOLERANCE, axis=1, keepdims=True), 1, _NODES // 2)
    coefficients = coefficients[:, : terms.max()] * (np.arange(terms.max()) < terms)
    coefficients[:, 0] += table.values[:, 0] - coefficients.sum(axis=1)
    x = 1 - 2 * table.eigenvalues / table.bound
    fitted = [np.polynomial.chebyshev.Chebyshev(row).trim()(x) for row in coefficients]
    return Chebyshev(coefficients, table.bound), table.error(np.array(fitted))


@one_blas_thread()
def fit_rational(table: Table, poles: Array | None = None) -> tuple[Series, float]:
    """The cheapest series found that meets the tolerance, or else the closest, and its error.

    Unless `poles` are given, candidates for them compete in rounds of ever longer series.
    """
    candidates = _candidates(table) if poles is None else [poles]
    for solves, count in _ROUNDS:
        fits = sorted((_Fit(table, each, solves) for each in candidates[:count]), key=_Fit.cost)
        candidates = [fit.poles for fit in fits]
        if fits[0].solves <= solves or solves == _ROUNDS[-1][0]:
            series, error = fits[0].checked(table)
            if error <= TOLERANCE:
                break
    return series, error


def _candidates(table: Table) -> list[Array]:
    """Geometric ladders of poles, around the range of √λ in which the multipliers change."""
    roots = np.sqrt(table.eigenvalues[: 2 * _SAMPLES + 1])
    values = table.values[:, : len(roots)] / table.sizes
    changes = abs(np.diff(values)).max(axis=0).cumsum()
    margin = min(0.03, changes[-1] / 4)
    low, high = np.maximum(roots[np.searchsorted(changes, [margin, changes[-1] - margin])], 0.05)
    # A multiplier that is not smooth in λ, such as exp(-l), changes a little far below that.
    firsts = np.geomspace(min(low, 1.0), 4 * low, 3 + int(log(max(low, 1.0))))
    ladders = [np.array([pole]) for pole in np.geomspace(low, 4 * high, 12)]
    for first, last, count in product(firsts, (0.7 * high, 1.5 * high), range(2, 7)):
        if 2 ** (count - 1) < last / first < 40 ** (count - 1):
            ladders.append(np.geomspace(first, last, count))
    return ladders


class _Fit:
    """The least-squares fits with given poles and any number of solves up to `most`.

    Attributes
    ----------
    solves
        How many the tolerance seems to need; beyond `most`, by extrapolation.
    """

    def __init__(self, table: Table, poles: Array, most: int) -> None:
        self.poles, self.most = poles, most
        # Take every other sample at most, evenly in the phase and so in the swings of the terms.
        samples = table.eigenvalues[: 2 * _SAMPLES + 1 : 2]
        phase = _phases(samples, poles, len(poles) + 1)[-1]
        wanted = phase[-1] * np.sin(np.linspace(0, pi / 2, 4 * most))
        chosen = 2 * np.union1d(np.searchsorted(phase, wanted), np.arange(0, len(samples), 32))
        terms = np.cos(_phases(table.eigenvalues[chosen], poles, most + 1)[1:]) - 1
        targets = (table.values[:, chosen] - table.values[:, :1]) / table.sizes
        # A slight penalty keeps coefficients small, and with them the rounding of the solves.
        penalty = np.eye(most, most + len(targets)) * 1e-9
        system = np.r_[np.r_[terms, targets].T / len(chosen) ** 0.5, penalty]
        self.triangle = np.asarray(np.linalg.qr(system, mode="r"))
        squares = abs(self.triangle[::-1, most:]) ** 2
        misfits = np.sqrt(squares.cumsum(axis=0)[::-1].max(axis=1))[: most + 1]
        goal = TOLERANCE / 4
        self.solves = float(np.sum(misfits > goal))
        if self.solves > most:
            self.solves = most * log(goal) / log(min(misfits[-1], 0.9))

    def cost(self) -> float:
        """The work for one batch, in solves."""
        return self.solves + _SOLVES_A_POLE * len(self.poles)

    def checked(self, table: Table) -> tuple[Series, float]:
        """The shortest series that meets the tolerance on all the table, or else the longest."""
        terms = np.cos(_phases(table.eigenvalues, self.poles, self.most + 1))
        for count in np.r_[int(self.solves) : self.most : 1 + self.most // 64, self.most]:
            upper, right = self.triangle[:count, :count], self.triangle[:count, self.most :]
            rest = scipy.linalg.solve_triangular(upper, right).T * table.sizes
            coefficients = np.c_[table.values[:, 0] - rest.sum(axis=1), rest]
            error = table.error(coefficients @ terms[: count + 1])
            if error <= TOLERANCE:
                break
        return Series(self.poles, coefficients), error


def require_tolerance(error: float, what: str, remedy: str) -> None:
    """Refuse a series whose `error` is above the tolerance."""
    if not error <= TOLERANCE:
        raise ConvergenceError(
            f"A series in the Laplacian meets {what} only to {error:.2g} of the largest value, "
            f"but must reach {TOLERANCE:g}, which takes a smooth function of real degrees; "
            f"{remedy}."
        )
