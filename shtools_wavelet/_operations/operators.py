"""The functions of the Laplacian, each defined once, and the operations that apply them to maps.

pyshtools' coefficients have no maps, and are multiplied by an operator's `multiplier`.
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
from .._engines import resonance
from .._engines.base import Arrays, Batch, Engine, Findings
from .._engines.finite_volume import FiniteVolumeEngine
from .._errors import CallWarnings, InputWarning, MissingDataError, SphwaveError
from .._units import DefaultRadius, as_pure_number, compose_units, divide_units, length_power
from .._validation import call_on_array, check_choice
from .._wavelets.route import wavelet_route
from .._zonal.eigenvalues import eigenvalue_of_degree
from .base import Operation, Output
from .planes import ToWidths, gaussian

Multiplier: TypeAlias = Callable[[Array], ArrayLike] | ArrayLike

#: On the unit sphere, a smaller `a` is probably in 1/m²: its length would be a thousand radii.
_LEAST_UNIT_A = 1e-6
#: On a body, lengths that are all this many times below the finest degree are probably kilometres.
_FAR_TOO_SHORT = 8


@dataclass(frozen=True, eq=False)
class Multiply(Operation):
    """Multiply each degree by a number; `multiplier` comes from the engine's method."""

    multiplier: Any

    @property
    def is_complex(self) -> bool:
        given = self.multiplier
        return np.iscomplexobj(given(np.arange(3.0)) if callable(given) else given)

    def apply(self, batch: Batch, out: Arrays) -> None:
        self.engine.multiply([*batch.inputs.values()], self.multiplier, [*out.values()])


class Fill(Operation):
    """The maps of an engine that `fills` them, with the gaps that it has left."""

    @property
    def outputs(self) -> dict[str, Output]:
        return {"f": Output(self.grid, covers_gaps=True)}

    def apply(self, batch: Batch, out: Arrays) -> None:
        assert batch.gaps is not None
        out["f"][...] = np.where(batch.gaps, np.nan, batch.inputs["f"])

    def result_seams(self, differences: Arrays) -> Arrays:
        return differences


class ApplyLaplacian(Operation):
    """The Laplacian that `Solve` inverts, which on a domain reads the boundary values."""

    def apply(self, batch: Batch, out: Arrays) -> None:
        self.engine.laplacian([*batch.inputs.values()], batch.parameters, [*out.values()])


@dataclass(frozen=True, eq=False)
class Solve(Operation):
    """`Engine.solve` for an f that is `stored` in this type."""

    unsolvable: str
    stored: np.dtype

    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        return self.engine.solve([*batch.inputs.values()], batch.parameters, [*out.values()])

    def review(self, found: Findings) -> None:
        self.engine.review_solve(found, self.unsolvable, self.stored)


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

    @property
    def only_whole(self) -> str:
        """If its multiplier exists only at whole degrees, what a refusal calls it."""
        return ""

    def operation(self, engine: Engine, parts: tuple[str, ...], stored: np.dtype) -> Operation:
        """What applies it with `engine` to a field of these `parts`, `stored` in this type."""
        multiplier = engine.multiplier(partial(self.multiplier, n=engine.grid.n), self.only_whole)
        return Multiply(engine, multiplier, parts=parts)

    def units(self, of_input: str) -> str:
        """The units of a result."""
        return compose_units(of_input, metres=length_power(self.radius, self.length_power))

    def check_parameters(  # noqa: B027 (most operators have none)
        self, parameters: Arrays, grid_degree: Callable[[], float], warnings: CallWarnings
    ) -> None:
        """Warn of settings that look like a slip; `grid_degree` gives the field's finest degree."""

    def review_series(  # noqa: B027
        self,
        measure: Callable[[], tuple[Array, complex]],
        lmax: int,
        n: int,
        stored: np.dtype,
        has: Callable[[str], str],
        warnings: CallWarnings,
    ) -> None:
        """`Operation.review` for coefficients, whose spectrum and mean `measure` gives."""


class Laplacian(Operator):
    """``-l (l + n - 1) / radius²``."""

    name = "laplacian"
    title = "Laplacian of {}"
    length_power = -2

    def multiplier(self, degrees: Array, n: int) -> Array:
        return -eigenvalue_of_degree(degrees, n) / self.radius**2

    def operation(self, engine: Engine, parts: tuple[str, ...], stored: np.dtype) -> Operation:
        return ApplyLaplacian(engine, parts=parts)


@dataclass(frozen=True, eq=False)
class Convolution(Operator):
    """Convolution, as a mean over the sphere, with a function of the angle in radians."""

    kernel: Callable[[Array], ArrayLike]
    name = "convolve"
    title = "convolved {}"

    def multiplier(self, degrees: Array, n: int) -> Array:
        return gegenbauer.multiplier(self.kernel, len(degrees) - 1, n=n)

    @property
    def only_whole(self) -> str:
        return "A convolution"


@dataclass(frozen=True, eq=False)
class Smoothing(Operator):
    """``exp(-l (l + n - 1) width² / (24 radius²))``, for one `width` or a list of them."""

    width: Array
    name = "smooth"
    title = "smoothed {}"

    @property
    def uses_radius(self) -> bool:
        return True

    def multiplier(self, degrees: Array, n: int) -> Array:
        return gaussian(degrees, n, self.width / self.radius)

    def operation(self, engine: Engine, parts: tuple[str, ...], stored: np.dtype) -> Operation:
        if not self.width.ndim:
            return super().operation(engine, parts, stored)
        return ToWidths(
            engine, engine.bank_of(partial(self.multiplier, n=engine.grid.n)), parts=parts
        )

    def check_parameters(
        self, parameters: Arrays, grid_degree: Callable[[], float], warnings: CallWarnings
    ) -> None:
        if self.radius > 1e4:
            _warn_if_kilometres("width", self.width.max(), self.radius, grid_degree(), warnings)


class LocalSmoothing(Operator):
    """``exp(∇·(κ∇))`` on the unit sphere, where κ, the parameter ``"width"``, is width²/24."""

    name = "smooth"
    title = "smoothed {}"

    @property
    def uses_radius(self) -> bool:
        return True

    def multiplier(self, degrees: Array, n: int) -> Array:
        return np.exp(-eigenvalue_of_degree(degrees, n))

    def operation(self, engine: Engine, parts: tuple[str, ...], stored: np.dtype) -> Operation:
        return _Diffuse(engine, partial(self.multiplier, n=2), parts=parts)

    def check_parameters(
        self, parameters: Arrays, grid_degree: Callable[[], float], warnings: CallWarnings
    ) -> None:
        if self.radius > 1e4 and "width" in parameters:
            widest = self.radius * np.sqrt(24 * np.fmax.reduce(parameters["width"], None))
            _warn_if_kilometres("width", widest, self.radius, grid_degree(), warnings)


class _Diffuse(Multiply):
    engine: FiniteVolumeEngine

    def apply(self, batch: Batch, out: Arrays) -> None:
        if count := np.count_nonzero(np.isnan(self.engine.diffusivity) & self.engine.inside):
            raise MissingDataError(
                f"width is NaN at {count} points inside the domain; fill it, as with "
                "width.sphwave.fill(), or pass boundary= and mask=width.notnull()."
            )
        super().apply(batch, out)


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

    @property
    def only_whole(self) -> str:
        return "" if callable(self.given) else "A table of multipliers"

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

    The operation takes `a` as a parameter, which may vary, and its engine has the method. `a` and
    `order` here are those of `multiplier`.
    """

    unsolvable: str
    #: Whether the caller gave a screening length in place of `a`.
    is_screening: bool = False
    #: The units of the diffusivity, if there is one and it has any.
    diffusivity_units: str = ""
    a: ArrayLike = 0.0
    #: To go by the wavelet route, the d of its Poisson wavelets.
    order: int | None = None
    name = "helmholtz"
    title = "Helmholtz solution for {}"
    length_power = 2

    def __post_init__(self) -> None:
        check_choice("unsolvable", self.unsolvable, resonance.UNSOLVABLE)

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

    def multiplier(self, degrees: Array, n: int) -> Array:
        a, lmax = resonance.to_unit_sphere(np.reshape(self.a, 1), self.radius, n), len(degrees) - 1
        multiplier = resonance.inverse(a, lmax, n)
        if self.order:
            analysis, synthesis = wavelet_route(a[0], lmax, n, self.order)
            multiplier[1:] = (analysis * synthesis).sum(axis=0)[1:]
        return self.radius**2 * multiplier

    def operation(self, engine: Engine, parts: tuple[str, ...], stored: np.dtype) -> Operation:
        return Solve(engine, self.unsolvable, stored, parts=parts)

    def review_series(
        self,
        measure: Callable[[], tuple[Array, complex]],
        lmax: int,
        n: int,
        stored: np.dtype,
        has: Callable[[str], str],
        warnings: CallWarnings,
    ) -> None:
        given = np.reshape(self.a, 1)
        a = resonance.to_unit_sphere(given, self.radius, n)
        if (degrees := resonance.degrees(a, lmax, n))[0] < 0:
            return
        spectrum, mean = measure()
        factors = resonance.distance(a, n) * resonance.inverse(a, lmax, n)
        diagnostics = resonance.of_spectra(np.array([mean]), spectrum[None], degrees)
        diagnostics["solution_power"] = spectrum[None] @ abs(factors) ** 2
        rms = np.sqrt([spectrum.sum()])
        found = Findings(diagnostics, {"a": given}, rms, lambda _, part: has(part), warnings)
        resonance.review(found, self.radius, n, lmax, self.unsolvable, stored)


class Poisson(Helmholtz):
    """The solution of ``Δu = f`` that has zero mean."""

    name = "poisson"
    title = "Poisson solution for {}"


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
