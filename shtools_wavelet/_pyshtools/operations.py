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

from .._api.filters import describe_mean, describe_spectrum
from .._api.operators import apply_operator
from .._errors import CallWarnings, SphwaveError
from .._operations import solve
from .._operations.denoise import Denoise
from .._operations.operators import Helmholtz, Operator
from .._wavelets.families import Wavelet
from .._wavelets.threshold import Shrinkage, estimate_sigma
from .._xarray.apply import apply
from .._xarray.domain import WHOLE_SPHERE, DomainChoice
from .._xarray.field import Field
from .._xarray.options import Options, check_options
from .._xarray.scales import ScaleChoice
from .coefficients import as_complex, in_convention_of, mean, multiply, normalised, power, truncate
from .conversion import attributes, like_grid, to_shcoeffs, to_xarray

#: The noise is estimated from this share of the degrees, the highest.
_NOISY_SHARE = 0.1


def coefficient_classes(pyshtools: ModuleType) -> tuple[Any, ...]:
    """The classes of coefficients, none of which derives from another."""
    return pyshtools.SHCoeffs, pyshtools.SHGravCoeffs, pyshtools.SHMagCoeffs


def register_operators(pyshtools: ModuleType) -> None:
    """Make `apply_operator` take the grids and the coefficients of pyshtools."""
    apply_operator.register(pyshtools.SHGrid, _apply_to_grid)
    for cls in coefficient_classes(pyshtools):
        apply_operator.register(cls, _apply_to_coefficients)


def _apply_to_grid(grid: Any, *arguments: Any) -> Any:
    """`apply_operator` for an ``SHGrid``, which comes back on the same kind of grid."""
    return like_grid(grid, apply_operator(to_xarray(grid), *arguments))


def _apply_to_coefficients(
    clm: Any,
    operator: Operator,
    lmax: int | None,
    options: Options,
    domain: DomainChoice = WHOLE_SPHERE,
    parameters: Mapping[str, xr.DataArray] | None = None,
    arguments: Sequence[object] = (),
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
        operator.check_parameters(values, clm.lmax, warnings)
    result = multiply(clm, operator.multiplier(clm.lmax, 2))
    if isinstance(operator, Helmholtz) and operator.unsolvable != "drop":
        _report_resonance(clm, operator)
    # The units of SHMagCoeffs must stay 'nT' or 'T' for pyshtools.
    if isinstance(result, SHCoeffs) and result.units:
        result.units = operator.units(result.units)
    return result


def _report_resonance(clm: Any, operator: Helmholtz) -> None:
    """Warn of, or refuse, a part of `clm` for which the equation has no solution."""
    degrees = solve.resonance(operator.scaled_a(2), clm.lmax, 2)
    if degrees[0] < 0:
        return
    spectrum, name = power(clm), repr(clm.name) if clm.name else "The field"
    with CallWarnings() as warnings:
        solve.report_resonance(
            solve.diagnose_spectra(np.array([mean(clm)]), spectrum[None], degrees),
            degrees,
            np.sqrt([spectrum.sum()]),
            operator.unsolvable,
            lambda _, part: f"{name} has {part}",
            warnings,
        )


def spectrum(clm: Any, *, lmax: int | None = None, **options: Unpack[Options]) -> xr.DataArray:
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
    default estimated from the highest tenth of the degrees, which are taken to be all noise: pass
    it if they hold signal. The result has no uncertainties, since a threshold is not linear.
    """
    check_options(options)
    shrinkage, clm = Shrinkage(sigma, mode, threshold), truncate(clm, lmax)
    frame = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius).frame(2, clm.lmax)
    if frame.multipliers.imag.any():
        clm = as_complex(clm)
    else:
        frame = replace(frame, multipliers=frame.multipliers.real)
    if sigma is None:  # the noise is spread over (lmax + 1)² coefficients
        highest = np.s_[:, int((1 - _NOISY_SHARE) * clm.lmax) :]
        in_each = estimate_sigma(normalised(clm)[highest][clm.mask[highest]])
        shrinkage = replace(shrinkage, sigma=in_each * (clm.lmax + 1))

    field = Field(to_xarray(clm), {}, CallWarnings())
    denoised = apply(Denoise(field.grid, clm.lmax, frame, shrinkage, in_coefficients=True), field)
    clm.coeffs = in_convention_of(clm, to_shcoeffs(denoised, lmax=clm.lmax).coeffs)
    clm.errors = clm.error_kind = None
    return clm
