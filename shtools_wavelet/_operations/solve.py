"""``Δu + a u = f`` by each of the three methods, and the part of f that has no solution.

The parameter ``"a"`` has a value for each map; without it, the equation is Poisson's. Where
``a radius²`` is ``L (L + n - 1)``, degree L of f is *resonant*: it has no solution and is left out.
Close to that value it is *nearly resonant*: its solution is large, and so are its rounding errors.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from .._arrays import Array, runs
from .._errors import CallWarnings, InputWarning, SphwaveError, UnsolvableError, UnsolvableWarning
from .._grids.latlon import LatLonGrid
from .._harmonics import fourier
from .._harmonics.base import Transform
from .._harmonics.latlon import cache_sized_groups, row_spectra_buffer
from .._harmonics.legendre import OrderBlock, from_row_spectra, to_row_spectra
from .._wavelets.route import wavelet_route
from .._zonal.eigenvalues import eigenvalue_of_degree, nearest_degree, resonant_degree
from .base import Arrays, Batch, HarmonicOperation, Has, join_diagnostics

METHODS = ("auto", "fourier", "harmonic", "wavelet", "finite-volume")
UNSOLVABLE = ("warn", "drop", "raise")
#: The resonant part is reported if it exceeds this share of the field's rms.
REPORTED_SHARE = 1e-5
#: A degree is nearly resonant if `a` is within this share of its eigenvalue, or of 1 for degree 0.
_NEAR = 1e-4
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Solve(HarmonicOperation):
    """The harmonic method: analyse, divide each degree by its eigenvalue plus `a`, synthesise.

    Its diagnostics are ``"resonant_power"``, the mean square of the resonant or nearly resonant
    part of each map, ``"resonant_mean"``, the mean of that part, and with a parameter `a`
    ``"solution_power"``, which `report_rounding` describes.
    """

    radius: float
    unsolvable: str
    #: The type in which f is stored, and so how much rounding it holds.
    dtype: np.dtype
    takes_float32 = True

    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        diagnostics = super().apply(batch, out)
        return diagnostics | self._measure(batch, out["result"], prod(self.grid.shape))

    def apply_to_orders(self, block: OrderBlock, batch: Batch, out: Arrays) -> Arrays:
        diagnostics = super().apply_to_orders(block, batch, out)
        return diagnostics | self._measure(batch, out["result"], self.grid.shape[0])

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        return self._divide(transform, batch.inputs["f"], out["result"], self._scaled_a(batch))

    def review(
        self, diagnostics: Arrays, parameters: Arrays, rms: Array, has: Has, warnings: CallWarnings
    ) -> None:
        given, n = parameters.get("a", np.zeros(len(rms))), self.grid.n
        if self.unsolvable != "drop" or "a" in parameters:
            a = to_unit_sphere(given, self.radius, n)
            report_resonance(diagnostics, a, n, rms, self.unsolvable, has, warnings)
        if "a" in parameters:
            dtypes = self.dtype, given.dtype
            report_rounding(diagnostics, a, n, self.lmax, dtypes, rms, has, warnings)

    def _measure(self, batch: Batch, u: Array, points: int) -> Arrays:
        """``"solution_power"``, near enough, from maps of so many `points` or from row spectra."""
        if "a" not in batch.parameters:
            return {}
        a, power = self._scaled_a(batch), np.zeros(len(u))
        for i in np.flatnonzero(_is_near(a, self.grid.n)):
            if distance := distance_to_resonance(a[i], self.grid.n):
                power[i] = (abs(u[i] / self.radius**2 * distance) ** 2).sum() / points
        return {"solution_power": power}

    def _scaled_a(self, batch: Batch) -> Array:
        """`a` on the unit sphere, ``(map,)``."""
        if "a" not in batch.parameters:
            return np.zeros(len(batch.inputs["f"]))
        return to_unit_sphere(batch.parameters["a"], self.radius, self.grid.n)

    def _divide(self, transform: Transform, f: Array, u: Array, a: Array) -> Arrays:
        """Solve by harmonics for `u`, which may be the same array as `f`; return diagnostics."""
        degrees = resonance(a, transform.lmax, self.grid.n)
        multiplier = self.radius**2 * helmholtz_multiplier(a, transform.lmax, self.grid.n)
        if (is_beyond := degrees > self.lmax).any():
            # Above the band limit there may be nothing but rounding, which must not be amplified.
            dropped = np.where(is_beyond, degrees, -1)[:, None]
            multiplier = np.where(np.arange(transform.lmax + 1) == dropped, 0, multiplier)
        if (degrees <= 0).all():  # only the mean can resonate, and `multiply` finds that
            return _diagnose_means(transform.multiply(f, multiplier, u), a)
        coefficients = transform.analyse(f)
        transform.synthesise(coefficients.times(multiplier), u)
        return diagnose_spectra(coefficients.mean(), coefficients.power(), degrees)


@dataclass(frozen=True, eq=False)
class WaveletSolve(Solve):
    """The paper's route: make the wavelet planes of u from f, and invert that transform."""

    #: The d of the Poisson wavelets.
    order: int
    method = "wavelet"
    takes_float32 = False

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        u, a, n = out["result"], self._scaled_a(batch), self.grid.n
        coefficients = transform.analyse(batch.inputs["f"])
        for maps in runs(a):
            f = coefficients.select(maps)
            mean_only = helmholtz_multiplier(a[maps], self.lmax, n)
            mean_only[1:] = 0  # no wavelet sees the mean
            solution = f.times(mean_only)
            route = wavelet_route(a[maps.start], self.lmax, n, self.order)
            transform.add_through_planes(f, *route, solution, plane=u[maps])
            transform.synthesise(solution.times(np.full(self.lmax + 1, self.radius**2)), u[maps])
        return diagnose_spectra(
            coefficients.mean(), coefficients.power(), resonance(a, self.lmax, n)
        )


@dataclass(frozen=True, eq=False)
class FourierSolve(Solve):
    """The double Fourier sphere method. Orders that it cannot take safely go by harmonics."""

    grid: LatLonGrid
    method = "fourier"
    working_planes = 1

    def wanted_maps(self, stack: int, most: int) -> int:
        return 1

    def suits_single(self, parameters: Arrays) -> bool:
        a = to_unit_sphere(parameters.get("a", np.zeros(1)), self.radius, self.grid.n)
        return bool(((a == 0) | (a.real <= -1)).all())  # far from any resonance but the mean's

    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        f, u, a = batch.inputs["f"], out["result"], self._scaled_a(batch)
        if u.strides[-2] < 0:  # stored from south to north, which the equation cannot tell
            f, u = f[:, ::-1], u[:, ::-1]
        result = u
        if u.dtype == np.float32 and batch.dtype is float:
            f = u = f.astype(float, order="C")
        if np.isrealobj(u) and u.flags.c_contiguous and a.max() <= 0:
            diagnostics = self._solve_within_result(f, u, a, batch.nthreads)
        else:
            diagnostics = self._solve_through_row_spectra(f, u, a, batch.nthreads)
        if u is not result:
            result[...] = u
        return diagnostics | self._measure(batch, u, prod(self.grid.shape))

    def apply_to_orders(self, block: OrderBlock, batch: Batch, out: Arrays) -> Arrays:
        spectra = out["result"]
        spectra[...] = batch.inputs["f"]
        diagnostics = self._solve_orders(
            spectra, block.first, self._scaled_a(batch), batch.nthreads
        )
        return diagnostics | self._measure(batch, spectra, self.grid.shape[0])

    def _solve_within_result(self, f: Array, u: Array, a: Array, nthreads: int) -> Arrays:
        """The usual case, real maps and ``a <= 0``, which needs no memory beside `u`."""
        means = np.empty(len(a), complex)
        for maps in cache_sized_groups(f):
            means[maps] = fourier.solve_real_maps(
                f[maps], self.grid.rows, a[maps], self.radius**2, u[maps], nthreads
            )
        return _diagnose_means(means, a)

    def _solve_through_row_spectra(self, f: Array, u: Array, a: Array, nthreads: int) -> Arrays:
        """Any other case; `f` and `u` are ``(map, row, column)``."""
        diagnostics = []
        for maps in cache_sized_groups(f):
            buffer = row_spectra_buffer(u[maps]) if np.isrealobj(f) else None
            spectra = to_row_spectra(f[maps], nthreads, buffer)
            diagnostics.append(self._solve_orders(spectra, 0, a[maps], nthreads))
            from_row_spectra(spectra, u[maps], nthreads)
        return join_diagnostics(diagnostics)

    def _solve_orders(self, spectra: Array, first: int, a: Array, nthreads: int) -> Arrays:
        """Solve in place on ``(map, part, row, order)``, whose orders start at `first`."""
        rows, stop, diagnostics = self.grid.rows, first + spectra.shape[-1], []
        safe_orders = np.clip(fourier.first_safe_order(a), first, stop)
        for maps in runs(safe_orders):
            safe = int(safe_orders[maps.start])
            low, high = np.split(spectra[maps], [safe - first], axis=-1)
            found = _diagnose_means(np.zeros(len(low)), a[maps])
            if low.size:  # to all the degrees that the rows resolve, like the other orders
                block = OrderBlock(self.grid, first, safe, rows.lmax, nthreads)
                found = self._divide(block, low, low, a[maps])
            if high.size:
                means = fourier.solve_row_spectra(
                    high, rows, safe, a[maps], self.radius**2, nthreads
                )
                if safe == 0:
                    found = _diagnose_means(means, a[maps])
            diagnostics.append(found)
        return join_diagnostics(diagnostics)


def check_finite_a(a: Array) -> None:
    """Refuse an `a` that is not finite."""
    if not np.isfinite(a).all():
        bad = np.ravel(a)[~np.isfinite(a).ravel()][0]
        raise SphwaveError(f"a, times radius², must be finite, but holds {bad}; replace it.")


def to_unit_sphere(a: Array, radius: float, n: int) -> Array:
    """``a radius²`` in double precision, exactly an eigenvalue where it is one but for rounding."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = a.astype(np.result_type(a, float)) * radius**2
    check_finite_a(scaled)
    degree = resonant_degree(scaled, n, eps=min(_precision(a.dtype), 2.0**-23))
    return np.where(degree < 0, scaled, eigenvalue_of_degree(degree, n))


def _precision(dtype: np.dtype) -> float:
    """The relative rounding error of numbers that were stored in this type."""
    return max(float(np.finfo(dtype).eps), _EPS) if dtype.kind in "fc" else _EPS


def distance_to_resonance(a: Array, n: int) -> Array:
    """How far each `a` from `to_unit_sphere` is from the nearest eigenvalue; 0 at a resonance."""
    return abs(a - eigenvalue_of_degree(nearest_degree(a, n), n))


def _is_near(a: Array, n: int) -> Array:
    """Whether each `a` from `to_unit_sphere` makes a degree resonant or nearly so."""
    return distance_to_resonance(a, n) < _NEAR * np.maximum(a.real, 1)


def resonance(a: Array, lmax: int, n: int) -> Array:
    """For each `a` from `to_unit_sphere`, the resonant or nearly resonant degree; -1 if none."""
    degree = nearest_degree(a, n)
    return np.where(_is_near(a, n) & (degree <= lmax), degree, -1)


def helmholtz_multiplier(a: Array, lmax: int, n: int) -> Array:
    """``1 / (a - l (l + n - 1))``, with 0 at a resonance, for the `a` of each map.

    Returns ``(degree,)`` if all have the same `a`, and otherwise ``(map, degree)``.
    """
    shift = a[0] if (a == a[0]).all() else a[:, None]
    shifted = shift - eigenvalue_of_degree(np.arange(lmax + 1), n)
    return np.divide(1, shifted, out=np.zeros_like(shifted), where=shifted != 0)


def _diagnose_means(means: Array, a: Array) -> Arrays:
    """The diagnostics of `Solve` for maps in which only the mean can resonate."""
    resonant = np.where(abs(a) < _NEAR, means, 0j)
    return {"resonant_mean": resonant, "resonant_power": abs(resonant) ** 2}


def diagnose_spectra(means: Array, power: Array, degrees: Array) -> Arrays:
    """The diagnostics of `Solve`, from `power`, ``(map, degree)``, and each map's `resonance`."""
    return {
        "resonant_mean": np.where(degrees == 0, means, 0j),
        "resonant_power": np.where(degrees >= 0, power[np.arange(len(power)), degrees], 0),
    }


def report_resonance(
    diagnostics: Arrays,
    a: Array,
    n: int,
    rms: Array,
    unsolvable: str,
    has: Has,
    warnings: CallWarnings,
) -> None:
    """Warn of the map with the largest resonant part, or refuse it, if that part is not tiny."""
    if unsolvable == "drop" or not diagnostics["resonant_power"].any():
        return
    degrees = nearest_degree(a, n)
    sizes = np.sqrt(diagnostics["resonant_power"]) * (distance_to_resonance(a, n) == 0)
    shares = np.divide(sizes, rms, out=np.zeros(len(rms)), where=rms > 0)
    worst = int(shares.argmax())
    if not shares[worst] > REPORTED_SHARE:
        return
    share = f"{100 * shares[worst]:.3g}% of its rms"
    if degrees[worst] == 0:
        mean = diagnostics["resonant_mean"][worst]
        part = f"a global mean of {mean if mean.imag else mean.real:.6g} ({share})"
    else:
        part = f"a part of the resonant degree {degrees[worst]} ({sizes[worst]:.6g}, {share})"
    report_unsolvable(has(worst, part), unsolvable, warnings)


def report_unsolvable(finding: str, unsolvable: str, warnings: CallWarnings) -> None:
    """Warn of, or refuse, a `finding` such as ``'t' has a global mean of 288``."""
    if unsolvable == "raise":
        raise UnsolvableError(
            f"{finding}, for which the equation has no solution. Remove that part, or "
            "pass unsolvable='drop' to solve for the rest."
        )
    advice = (
        "The equation has no solution for that part, so it was removed. Pass unsolvable='drop' to "
        "accept this silently, or 'raise' to refuse it."
    )
    warnings.add(UnsolvableWarning, finding, advice, list_all=True)


def report_rounding(
    diagnostics: Arrays,
    a: Array,
    n: int,
    lmax: int,
    dtypes: tuple[np.dtype, np.dtype],
    rms: Array,
    has: Has,
    warnings: CallWarnings,
) -> None:
    """Warn if a nearly resonant degree spoils a solution, or lies above `lmax` and was left out.

    `dtypes` are those in which f and `a` were stored. The diagnostic ``"solution_power"`` is the
    mean square of u on the unit sphere, times the square of `distance_to_resonance`.
    """
    if not diagnostics["resonant_power"].any():
        return
    degrees, distances = nearest_degree(a, n), distance_to_resonance(a, n)
    sizes = np.sqrt(diagnostics["resonant_power"]) * (distances > 0)
    if (is_lost := (degrees > lmax) & (sizes > REPORTED_SHARE * rms)).any():
        first = int(is_lost.argmax())
        warnings.add(
            InputWarning,
            has(first, f"a part of the nearly resonant degree {degrees[first]}"),
            "The grid does not resolve that degree, so it was left out; use more columns.",
        )

    # The nearly resonant part of u is that of f over the distance, and both of these are rounded.
    eps_of_f, eps_of_a = map(_precision, dtypes)
    error_of_a = eps_of_a * abs(a) + _EPS
    errors = np.minimum(sizes, 4 * eps_of_f * rms)
    errors += sizes * error_of_a / np.maximum(distances, error_of_a)
    solutions = np.maximum(np.sqrt(diagnostics["solution_power"]), errors)
    shares = np.divide(
        errors, solutions, out=np.zeros(len(a)), where=(errors > 0) & (degrees <= lmax)
    )
    worst = int(shares.argmax())
    if shares[worst] > max(eps_of_f, eps_of_a) ** (1 / 3):  # two thirds of the digits are lost
        part = f"a solution whose relative error from rounding may reach {shares[worst]:.1g}"
        warnings.add(
            InputWarning,
            f"{has(worst, part)}, since a·radius² is only {distances[worst]:.2g} from the "
            f"resonance of degree {degrees[worst]}",
            "If the resonance is meant, pass exactly a = L(L+n-1)/radius² for that degree L, which "
            "is 0 for degree 0; unsolvable= then applies.",
        )
