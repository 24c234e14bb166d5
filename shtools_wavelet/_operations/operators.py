"""The operators that multiply each degree by a number. Each is defined here, once.

The containers apply a definition in their own ways: xarray objects and pyshtools grids run its
`operation` on their maps, and pyshtools coefficients are multiplied by its `multiplier`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import gegenbauer
from .._arrays import Array
from .._errors import CallWarnings, InputWarning, SphwaveError
from .._grids.base import SpectralGrid
from .._grids.latlon import LatLonGrid
from .._grids.mesh_grids import MeshGrid
from .._harmonics.fourier import has_fourier_solver
from .._limits import MAX_WAVELET_ORDER
from .._units import DefaultRadius, as_pure_number, compose_units, divide_units, length_power
from .._validation import call_on_array, check_choice, check_integer
from .._wavelets.route import DEFAULT_ORDER, wavelet_route
from .._zonal.eigenvalues import eigenvalue_of_degree
from . import solve
from .base import Arrays, HarmonicOperation, Operation
from .domain import Conditions, DomainOperation, LaplacianOnDomain, SolveOnDomain
from .domain_filters import FilterOnDomain, FilterVectorOnDomain
from .filter import Filter
from .varying import VaryingSolve
from .vector import FilterVector

Multiplier: TypeAlias = Callable[[Array], ArrayLike] | ArrayLike

#: On the unit sphere, a smaller `a` is probably in 1/m²: its length would be a thousand radii.
_LEAST_UNIT_A = 1e-6
#: On a body, lengths that are all this many times below the finest degree are probably kilometres.
_FAR_TOO_SHORT = 8


@dataclass(frozen=True, eq=False)
class Operator(ABC):
    """A function of the Laplacian on a sphere of this `radius`."""

    radius: float = field(default=1.0, kw_only=True)
    #: What a result records as its equation.
    name: ClassVar[str]
    #: The long name of a result, with ``{}`` for that of the input.
    title: ClassVar[str]
    #: The units of a result are those of the input times length to this power.
    length_power: ClassVar[int] = 0

    @property
    def uses_radius(self) -> bool:
        """Whether the result depends on the radius."""
        return self.length_power != 0

    @abstractmethod
    def multiplier(self, degrees: Array, n: int) -> Array:
        """The factor for each of the `degrees` on S^n: 0 to lmax, or any real ones on a domain."""

    def operation(self, grid: SpectralGrid, lmax: int | None, dtype: np.dtype) -> HarmonicOperation:
        """What applies it to maps of this `dtype` on `grid`, given the caller's `lmax`."""
        lmax = grid.resolve_lmax(lmax)
        return Filter(grid, lmax, self.multiplier(np.arange(lmax + 1.0), grid.n))

    def for_vectors(self, scalar: Operation) -> Operation:
        """What applies it to a vector, given what applies it to a scalar."""
        if isinstance(scalar, FilterOnDomain):
            return FilterVectorOnDomain(scalar.grid, scalar.conditions, scalar.multiplier)
        assert isinstance(scalar, Filter)
        return FilterVector(scalar.grid, scalar.lmax, scalar.multiplier)

    def on_domain(self, grid: MeshGrid, conditions: Conditions) -> DomainOperation:
        """What applies it by finite volumes."""
        return FilterOnDomain(grid, conditions, partial(self.multiplier, n=2))

    def with_varying_parameters(self, grid: SpectralGrid, lmax: int | None) -> HarmonicOperation:
        """What applies it on the whole sphere, if it takes parameters that vary over that."""
        raise TypeError(f"{self.name} takes no parameters.")

    def units(self, of_input: str) -> str:
        """The units of a result."""
        return compose_units(of_input, metres=length_power(self.radius, self.length_power))

    def check_parameters(  # noqa: B027 (most operators have none)
        self, parameters: Arrays, grid_degree: Callable[[], float], warnings: CallWarnings
    ) -> None:
        """Warn of settings that look like a slip; `grid_degree` gives the field's finest degree."""


class Laplacian(Operator):
    """``-l (l + n - 1) / radius²``."""

    name = "laplacian"
    title = "Laplacian of {}"
    length_power = -2

    def multiplier(self, degrees: Array, n: int) -> Array:
        return -eigenvalue_of_degree(degrees, n) / self.radius**2

    def on_domain(self, grid: MeshGrid, conditions: Conditions) -> DomainOperation:
        return LaplacianOnDomain(grid, conditions, self.radius)


@dataclass(frozen=True, eq=False)
class Convolution(Operator):
    """Convolution, as a mean over the sphere, with a function of the angle in radians."""

    kernel: Callable[[Array], ArrayLike]
    name = "convolve"
    title = "convolved {}"

    def multiplier(self, degrees: Array, n: int) -> Array:
        return gegenbauer.multiplier(self.kernel, len(degrees) - 1, n=n)

    def on_domain(self, grid: MeshGrid, conditions: Conditions) -> DomainOperation:
        raise _only_whole_degrees("A convolution")


def gaussian(degrees: Array, n: int, width: float) -> Array:
    """The Gaussian low-pass with the variance of a boxcar of this `width`, in radians."""
    return np.exp(-eigenvalue_of_degree(degrees, n) * width**2 / 24)


@dataclass(frozen=True, eq=False)
class Smoothing(Operator):
    """``exp(-l (l + n - 1) width² / (24 radius²))``."""

    width: float
    name = "smooth"
    title = "smoothed {}"

    @property
    def uses_radius(self) -> bool:
        return True

    def multiplier(self, degrees: Array, n: int) -> Array:
        return gaussian(degrees, n, self.width / self.radius)

    def check_parameters(
        self, parameters: Arrays, grid_degree: Callable[[], float], warnings: CallWarnings
    ) -> None:
        if self.radius > 1e4:
            _warn_if_kilometres("width", self.width, self.radius, grid_degree(), warnings)


@dataclass(frozen=True, eq=False)
class GivenMultiplier(Operator):
    """The caller's function of the array of degrees, or their table from degree 0."""

    given: Multiplier
    name = "filter"
    title = "filtered {}"

    def __post_init__(self) -> None:
        labels: Any = getattr(self.given, "indexes", {}).get("degree")
        if labels is not None and not np.array_equal(labels, np.arange(len(labels))):
            raise SphwaveError(
                f"The multiplier is labelled with the degrees {labels.values[:3]} and so on, but "
                "must start at 0 and go up by 1; reindex it."
            )

    def on_domain(self, grid: MeshGrid, conditions: Conditions) -> DomainOperation:
        if not callable(self.given):
            raise _only_whole_degrees("A table of multipliers")
        return super().on_domain(grid, conditions)

    def multiplier(self, degrees: Array, n: int) -> Array:
        lmax = len(degrees) - 1
        if callable(self.given):
            with np.errstate(divide="ignore", invalid="ignore"):  # reported below, with the degree
                values = call_on_array(self.given, degrees.copy(), "degrees")
            table = np.ma.masked_array(values)
            if not table.ndim:
                table = np.ma.repeat(table, lmax + 1)
        else:
            table = np.ma.masked_array(as_pure_number("The multiplier", self.given))
        if table.dtype.kind not in "biufc" or table.ndim != 1 or table.size <= lmax:
            raise SphwaveError(
                f"The multiplier has shape {table.shape} and type {table.dtype}, but must give a "
                f"number for each degree from 0 to {lmax}; pass {lmax + 1} values, or a lower lmax."
            )
        multiplier = np.ma.filled(table[: lmax + 1].astype(np.result_type(table, float)), np.nan)
        if (bad := np.flatnonzero(~np.isfinite(multiplier))).size:
            raise SphwaveError(
                f"The multiplier is {multiplier[bad[0]]} at degree {degrees[bad[0]]:g}, but must "
                "be finite; give that degree a value, for example with np.where."
            )
        return multiplier


@dataclass(frozen=True, eq=False)
class Helmholtz(Operator):
    """The solution of ``Δu + a u = f``: ``1 / (a - l (l + n - 1) / radius²)``, or 0 if resonant.

    `a` is that of `multiplier`. The operation takes it as a parameter, which may vary.
    """

    method: str
    unsolvable: str
    a: ArrayLike = 0.0
    #: Whether the caller gave a screening length in place of `a`.
    is_screening: bool = False
    #: The units of the diffusivity, if there is one and it has any.
    diffusivity_units: str = ""
    #: The d of the Poisson wavelets of the wavelet route.
    order: int = DEFAULT_ORDER
    name = "helmholtz"
    title = "Helmholtz solution for {}"
    length_power = 2

    def __post_init__(self) -> None:
        check_choice("unsolvable", self.unsolvable, solve.UNSOLVABLE)
        check_choice("method", self.method, solve.METHODS)
        order = check_integer("order", self.order, 1, MAX_WAVELET_ORDER)
        if order != DEFAULT_ORDER and self.method != "wavelet":
            raise SphwaveError(
                f"order={order} is the order of a Poisson wavelet, but method={self.method!r} uses "
                "no wavelets; pass method='wavelet', or leave order out."
            )

    def check_parameters(
        self, parameters: Arrays, grid_degree: Callable[[], float], warnings: CallWarnings
    ) -> None:
        sizes = abs(np.asarray(parameters.get("a", 0.0), complex))
        sizes = sizes[sizes > 0]
        if not sizes.size or "diffusivity" in parameters:
            return
        if isinstance(self.radius, DefaultRadius) and sizes.max() <= _LEAST_UNIT_A:
            warnings.add(
                InputWarning,
                f"a is at most {sizes.max():g} in modulus, but the radius was left at 1",
                "If a is in 1/m², pass radius='earth' or another; otherwise pass radius=1.",
            )
        if self.is_screening and self.radius > 1e4:
            longest = sizes.min() ** -0.5
            _warn_if_kilometres("screening_length", longest, self.radius, grid_degree(), warnings)

    def units(self, of_input: str) -> str:
        units = super().units(of_input)
        return divide_units(units, self.diffusivity_units) if self.diffusivity_units else units

    def on_domain(self, grid: MeshGrid, conditions: Conditions) -> DomainOperation:
        if self.method not in ("auto", "finite-volume"):
            raise SphwaveError(
                f"method={self.method!r} needs the whole sphere and an exact grid. With a "
                f"boundary, or on this grid ({grid}), use method='auto' or 'finite-volume'."
            )
        return SolveOnDomain(grid, conditions, self.radius, self.unsolvable)

    def with_varying_parameters(self, grid: SpectralGrid, lmax: int | None) -> HarmonicOperation:
        if self.method not in ("auto", "harmonic"):
            raise SphwaveError(
                f"method={self.method!r} takes no diffusivity, and no a that varies over the "
                "sphere; use method='auto', 'harmonic' or 'finite-volume'."
            )
        return VaryingSolve(grid, grid.resolve_lmax(lmax), self.radius, self.unsolvable)

    def scaled_a(self, n: int) -> Array:
        """`a` on the unit sphere, as an array of one value."""
        return solve.to_unit_sphere(np.reshape(self.a, 1), self.radius, n)

    def multiplier(self, degrees: Array, n: int) -> Array:
        if self.method == "fourier":
            raise SphwaveError(
                "method='fourier' works on the values of a grid, but coefficients have no grid; "
                "use method='auto', which multiplies them directly."
            )
        a, lmax = self.scaled_a(n), len(degrees) - 1
        multiplier = solve.helmholtz_multiplier(a, lmax, n)
        if self.method == "wavelet":
            analysis, synthesis = wavelet_route(a[0], lmax, n, self.order)
            multiplier[1:] = (analysis * synthesis).sum(axis=0)[1:]
        return self.radius**2 * multiplier

    def operation(self, grid: SpectralGrid, lmax: int | None, dtype: np.dtype) -> HarmonicOperation:
        is_fourier = self.method == "fourier" or (
            self.method == "auto" and lmax is None and has_fourier_solver(grid)
        )
        lmax = grid.resolve_lmax(lmax)
        if self.method == "wavelet":
            return solve.WaveletSolve(grid, lmax, self.radius, self.unsolvable, dtype, self.order)
        if not is_fourier:
            return solve.Solve(grid, lmax, self.radius, self.unsolvable, dtype)
        if not (isinstance(grid, LatLonGrid) and has_fourier_solver(grid)):
            raise SphwaveError(
                "method='fourier' needs an equiangular grid with both poles or a cell-centred "
                f"one, but this grid is {grid}; use method='auto' or 'harmonic'."
            )
        if lmax < grid.lmax:
            raise SphwaveError(
                f"method='fourier' cannot truncate at lmax={lmax}: it solves all that the grid "
                f"resolves ({grid.lmax}). Leave out lmax, or use method='harmonic'."
            )
        return solve.FourierSolve(grid, lmax, self.radius, self.unsolvable, dtype)


class Poisson(Helmholtz):
    """The solution of ``Δu = f`` that has zero mean."""

    name = "poisson"
    title = "Poisson solution for {}"


def _only_whole_degrees(what: str) -> SphwaveError:
    """The error for a multiplier that does not exist at the real degrees of a domain."""
    return SphwaveError(
        f"{what} is defined only for the harmonics of the whole sphere. On a domain or a mesh, use "
        "smooth, or filter with a smooth function of the degree."
    )


def _warn_if_kilometres(
    name: str, length: float, radius: float, finest_degree: float, warnings: CallWarnings
) -> None:
    """Warn of a length in metres that is far below any that the field resolves."""
    finest = radius / max(finest_degree, 32)
    if length < finest / _FAR_TOO_SHORT:
        warnings.add(
            InputWarning,
            f"{name} is at most {length:g} m, far below the {finest:.0f} m that the field resolves",
            "If kilometres were meant, convert them to metres.",
        )
