"""Operators on pyshtools objects, and what coefficients do without going through a grid.

The options of a call concern grids, so for coefficients they are checked and have no effect.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._api.denoise import check_sigma
from .._api.operators import apply_operator
from .._api.spectra import describe_mean, describe_spectrum
from .._errors import CallWarnings, SphwaveError
from .._operations import noise, solve
from .._operations.denoise import Denoise
from .._operations.operators import Helmholtz, Operator
from .._wavelets.base import Wavelet
from .._wavelets.threshold import Shrinkage
from .._xarray.apply import apply
from .._xarray.domain import WHOLE_SPHERE, DomainChoice
from .._xarray.field import Field
from .._xarray.options import Options, check_options
from .._xarray.scales import ScaleChoice
from .._xarray.vectors import Vectors
from .coefficients import as_complex, in_convention_of, mean, multiply, normalised, power, truncate
from .conversion import attributes, like_grid, to_shcoeffs, to_xarray


def coefficient_classes(pyshtools: ModuleType) -> tuple[Any, ...]:
    """The classes of coefficients, none of which derives from another."""
    return pyshtools.SHCoeffs, pyshtools.SHGravCoeffs, pyshtools.SHMagCoeffs


def register_operators(pyshtools: ModuleType) -> None:
    """Make `apply_operator` take the grids and the coefficients of pyshtools."""
    apply_operator.register(pyshtools.SHGrid, _apply_to_grid)
    for cls in coefficient_classes(pyshtools):
        apply_operator.register(cls, _apply_to_coefficients)


def _apply_to_grid(grid: Any, *arguments: Any, **keywords: Any) -> Any:
    """`apply_operator` for an ``SHGrid``, which comes back on the same kind of grid."""
    return like_grid(grid, apply_operator(to_xarray(grid), *arguments, **keywords))


def _apply_to_coefficients(
    clm: Any,
    operator: Operator,
    lmax: int | None,
    options: Options,
    domain: DomainChoice = WHOLE_SPHERE,
    parameters: Mapping[str, xr.DataArray] | None = None,
    arguments: Sequence[object] = (),
    vectors: Vectors = False,
) -> Any:
    """`apply_operator` for coefficients, which keep their class and their convention."""
    from pyshtools import SHCoeffs

    check_options(options)
    clm = truncate(clm, lmax)
    if domain.is_chosen or "diffusivity" in (parameters or {}):
        raise SphwaveError(
            "A boundary, a diffusivity and finite volumes need the values on a grid, but these "
            "are coefficients; call expand() first."
        )
    for name, parameter in (parameters or {}).items():
        if parameter.ndim:
            raise SphwaveError(
                f"{name} varies along {parameter.dims[0]!r}, but coefficients hold one field; "
                "pass a single number, or call expand() first."
            )
        value: dict[str, Any] = {name: parameter.values}
        operator = replace(operator, **value)
    with CallWarnings() as warnings:
        values = {name: parameter.values for name, parameter in (parameters or {}).items()}
        operator.check_parameters(values, lambda: clm.lmax, warnings)
    result = multiply(clm, operator.multiplier(np.arange(clm.lmax + 1.0), 2))
    if isinstance(operator, Helmholtz):
        _report_resonance(clm, operator)
    # The units of SHMagCoeffs must stay 'nT' or 'T' for pyshtools.
    if isinstance(result, SHCoeffs) and result.units:
        result.units = operator.units(result.units)
    return result


def _report_resonance(clm: Any, operator: Helmholtz) -> None:
    """Report a part of `clm` that has no solution, or whose solution is spoilt by rounding."""
    a = operator.scaled_a(2)
    degrees = solve.resonance(a, clm.lmax, 2)
    if degrees[0] < 0:
        return
    spectrum, name = power(clm), repr(clm.name) if clm.name else "The field"
    factors = solve.distance_to_resonance(a, 2) * solve.helmholtz_multiplier(a, clm.lmax, 2)
    diagnostics = solve.diagnose_spectra(np.array([mean(clm)]), spectrum[None], degrees)
    diagnostics["solution_power"] = spectrum[None] @ abs(factors) ** 2
    rms, dtypes = np.sqrt([spectrum.sum()]), (clm.coeffs.dtype, np.asarray(operator.a).dtype)

    def has(_: int, part: str) -> str:
        return f"{name} has {part}"

    with CallWarnings() as warnings:
        solve.report_resonance(diagnostics, a, 2, rms, operator.unsolvable, has, warnings)
        solve.report_rounding(diagnostics, a, 2, clm.lmax, dtypes, rms, has, warnings)


def spectrum(
    clm: Any, *, lmax: int | None = None, vectors: Vectors = None, **options: Unpack[Options]
) -> xr.DataArray:
    """Each degree's share of the area mean of ``|f|²``, whatever the normalisation."""
    check_options(options)
    values = xr.DataArray(power(truncate(clm, lmax)), dims="degree", name=clm.name)
    return describe_spectrum(values, values.assign_attrs(attributes(clm)))


def global_mean(clm: Any, **options: Unpack[Options]) -> xr.DataArray:
    """The area mean, whatever the normalisation."""
    check_options(options)
    value = xr.DataArray(mean(truncate(clm, 0)), name=clm.name)
    return describe_mean(value, value.assign_attrs(attributes(clm)))


def denoise(
    clm: Any,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    sigma: float | None = None,
    mode: Literal["soft", "hard"] = "soft",
    threshold: float | None = None,
    **options: Unpack[Options],
) -> Any:
    """Remove noise that is equally strong in every 4π-normalised coefficient.

    The arguments are those of `sw.denoise`. `sigma` is the rms of the noise over the sphere, by
    default estimated from the highest tenth of the degrees, with a warning if they are not white
    noise. The result has it as ``sphwave_sigma``, and has no uncertainties, since a threshold is
    not linear.
    """
    check_options(options)
    shrinkage, clm = Shrinkage(mode, threshold), truncate(clm, lmax)
    level = check_sigma(sigma)
    if level is None:
        level = xr.DataArray(_estimate_sigma(clm))
    elif level.ndim:
        raise SphwaveError(
            f"sigma varies along {level.dims[0]!r}, but the noise of coefficients has one level; "
            "pass a number, or denoise the grid from expand()."
        )
    frame = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius).frame(2, clm.lmax)
    if frame.multipliers.imag.any():
        clm = as_complex(clm)
    else:
        frame = replace(frame, multipliers=frame.multipliers.real)

    field = Field(to_xarray(clm), {}, CallWarnings())
    operation = Denoise(
        field.spectral_grid(), clm.lmax, frame, shrinkage, False, in_coefficients=True
    )
    denoised = apply(operation, field, parameters={"sigma": level})
    clm.coeffs = in_convention_of(clm, to_shcoeffs(denoised, lmax=clm.lmax).coeffs)
    clm.errors = clm.error_kind = None
    clm.sphwave_sigma = float(level)
    return clm


def _estimate_sigma(clm: Any) -> float:
    """The rms over the sphere of the noise in `clm`, with a warning if it is not white."""
    noise_from, white_from = noise.noisy_degrees(clm.lmax)
    values, degrees = normalised(clm)[clm.mask], np.nonzero(clm.mask)[1]
    # The noise is spread over (lmax + 1)² coefficients.
    sigma = noise.estimate_sigma(values[degrees >= noise_from]) * (clm.lmax + 1)
    if not noise.matters(sigma, np.sqrt(power(clm)[1:].sum())):
        return sigma
    high = degrees >= white_from
    with CallWarnings() as warnings:
        total = Field(to_xarray(multiply(clm, np.arange(clm.lmax + 1) >= white_from)), {}, warnings)
        if not noise.are_coefficients_white(
            values[high], degrees[high], total.grid, total.data.values
        ):
            noise.warn_of_no_white_noise(f"{total.name} has {noise.finding(sigma)}", warnings)
    return sigma
