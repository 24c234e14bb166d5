"""The operations on coefficient objects. Each has the arguments of its namesake for xarray."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import gegenbauer
from .._arrays import Array
from .._engine.notice import Notice
from .._engine.solving import METHODS
from .._errors import SphwaveError
from .._labelled.metadata import describe, title
from .._labelled.options import Options, check_options
from .._operators import equations
from .._operators.multipliers import Multiplier, tabulate
from .._units import compose_units, in_metres, length_power, resolve_radius
from .._validation import check_choice
from .._wavelets.solvers import wavelet_route
from .bridge import attributes
from .coefficients import mean, multiply, power, truncate


def solve_poisson(
    clm: Any,
    *,
    radius: float | str = 1.0,
    lmax: int | None = None,
    method: str = "auto",
    unsolvable: str = "warn",
    **options: Unpack[Options],
) -> Any:
    """Solve ``Δu = f``: degree l is multiplied by ``-radius² / (l (l + 1))``, the mean by 0."""
    return solve_helmholtz(
        clm, 0, radius=radius, lmax=lmax, method=method, unsolvable=unsolvable, **options
    )


def solve_helmholtz(
    clm: Any,
    a: complex | None = None,
    *,
    screening_length: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    method: str = "auto",
    unsolvable: str = "warn",
    **options: Unpack[Options],
) -> Any:
    """Solve ``Δu + a u = f``: degree l is multiplied by ``1 / (a - l (l + 1) / radius²)``.

    A `screening_length` L means ``a = -1 / L²``. For winds, see `decompose_wind`.
    """
    check_choice("method", method, METHODS)
    if method == "fourier":
        raise SphwaveError(
            "method='fourier' works on the values of a grid, but coefficients have no grid; use "
            "method='auto', which multiplies them directly."
        )
    length, notice = resolve_radius(radius), Notice(unsolvable)
    clm = _prepare(clm, lmax, options)
    scaled = equations.to_unit_sphere(_parameter(a, screening_length, length), length, 2)
    _report_unsolvable(clm, scaled, notice)
    gains = equations.helmholtz_gains(scaled, clm.lmax, 2)
    if method == "wavelet":
        analysis, synthesis = wavelet_route(scaled[0], clm.lmax, 2)
        gains[1:] = (analysis * synthesis).sum(axis=0)[1:]
    return _with_metres(multiply(clm, length**2 * gains), length_power(length, 2))


def laplacian(
    clm: Any, *, radius: float | str = 1.0, lmax: int | None = None, **options: Unpack[Options]
) -> Any:
    """The Laplacian: degree l is multiplied by ``-l (l + 1) / radius²``."""
    length, clm = resolve_radius(radius), _prepare(clm, lmax, options)
    gains = equations.laplacian_gains(clm.lmax, 2, length)
    return _with_metres(multiply(clm, gains), length_power(length, -2))


def filter(
    clm: Any, multiplier: Multiplier, *, lmax: int | None = None, **options: Unpack[Options]
) -> Any:
    """Multiply each degree by a function of the array of degrees, or by one value a degree."""
    clm = _prepare(clm, lmax, options)
    return multiply(clm, tabulate(multiplier, clm.lmax))


def convolve(
    clm: Any,
    kernel: Callable[[Array], ArrayLike],
    *,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> Any:
    """Convolve, as a mean over the sphere, with a function of the angle in radians."""
    clm = _prepare(clm, lmax, options)
    return multiply(clm, gegenbauer.multiplier(kernel, clm.lmax))


def spectrum(clm: Any, *, lmax: int | None = None, **options: Unpack[Options]) -> xr.DataArray:
    """Each degree's share of the area mean of ``|f|²``, whatever the normalisation."""
    clm = _prepare(clm, lmax, options)
    degree = ("degree", clm.degrees(), {"long_name": "harmonic degree"})
    bare = xr.DataArray(power(clm), {"degree": degree}, "degree", clm.name)
    source = bare.assign_attrs(attributes(clm))
    return describe(bare, source, f"power spectrum of {title(source)}", power=2, lmax=clm.lmax)


def global_mean(clm: Any, **options: Unpack[Options]) -> xr.DataArray:
    """The area mean, whatever the normalisation."""
    bare = xr.DataArray(mean(_prepare(clm, 0, options)), name=clm.name)
    source = bare.assign_attrs(attributes(clm))
    return describe(bare, source, f"global mean of {title(source)}")


def _prepare(clm: Any, lmax: int | None, options: Options) -> Any:
    """The options concern grids, so they are checked and have no effect."""
    check_options(options)
    return truncate(clm, lmax)


def _parameter(a: complex | None, screening_length: float | None, radius: float) -> Array:
    """`a` as an array of one value."""
    if a is None:
        given = np.asarray(in_metres("screening_length", screening_length, radius))
    else:
        given = np.asarray(in_metres("a", a, radius, -2))
    if (a is None) == (screening_length is None) or given.ndim or given.dtype.kind not in "iufc":
        raise SphwaveError(
            f"Got a={a!r} and screening_length={screening_length!r}, but coefficients hold one "
            "field; pass a single number for exactly one of the two."
        )
    return equations.screening_parameter(given[None], radius) if a is None else given[None]


def _report_unsolvable(clm: Any, a: Array, notice: Notice) -> None:
    (degree,) = degrees = equations.resonance(a, clm.lmax, 2)
    if degree < 0 or notice.policy == "drop":
        return
    powers = power(clm)
    amounts = np.array([powers[degree] if degree else mean(clm)])
    if found := equations.find_unsolvable(degrees, amounts, np.sqrt([powers.sum()])):
        notice.report(f"{repr(clm.name) if clm.name else 'The field'} has {found[1]}")
        notice.flush()


def _with_metres(clm: Any, metres: int) -> Any:
    """Update the units of SHCoeffs. Those of SHMagCoeffs must stay 'nT' or 'T' for pyshtools."""
    from pyshtools import SHCoeffs

    if isinstance(clm, SHCoeffs) and clm.units:
        clm.units = compose_units(clm.units, metres=metres)
    return clm
