"""Denoising, and the record of the noise that it took."""

from dataclasses import replace
from typing import Any, Literal, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from .._engines.choose import Choice
from .._errors import SphwaveError
from .._operations.denoise import Denoise
from .._pyshtools.coefficients import as_complex, in_convention_of, truncate
from .._pyshtools.conversion import to_xarray
from .._pyshtools.operations import estimate_sigma
from .._units import without_quantity
from .._validation import check_positive
from .._wavelets.base import Wavelet
from .._wavelets.threshold import Shrinkage
from .._xarray.arguments import aligned, as_array
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import describe, title
from .._xarray.pairing import Pairing
from .._xarray.run import run, run_one
from .._xarray.scales import ScaleChoice
from .bridge import to_shcoeffs

_NOT_EXACT = "denoise", "use smooth, or threshold the planes of cwt"
_SIGMA = "sphwave_sigma"


def denoise(
    data: Data,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    sigma: float | xr.DataArray | None = None,
    mode: Literal["soft", "hard"] = "soft",
    threshold: float | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""Remove noise that is independent at each point, by a threshold at each scale.

    A coefficient w whose noise has the rms s becomes :math:`w\max(0, 1 - ts/|w|)` (soft), or 0
    where :math:`|w| \le ts` (hard). s follows from `sigma`, the scale and the density of points.

    In the coefficients of pyshtools the noise is equally strong in each 4π-normalised one. `sigma`
    is then its rms over the sphere, by default from the highest tenth of the degrees, and the
    result has no uncertainties, since a threshold is not linear.

    Parameters
    ----------
    data, wavelet, scales, wavelengths, per_octave, radius, lmax, **options
        As for `cwt`.
    sigma
        The rms noise at a point, in the units of the field: a number, or a DataArray on some of
        its dimensions, such as a map. By default it is estimated for each map, from the median
        modulus of what lies above `lmax`; a band-limited field has none.
    mode
        ``"soft"`` or ``"hard"``.
    threshold
        t. By default the soft one minimises Stein's estimate of the error at each scale, and the
        hard one is 3.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.

    Returns
    -------
    denoised
        In the units of the field. Its attribute ``sphwave_sigma`` is sigma or, if that varies or
        is lazy, the name of the coordinate that holds it. An estimate always has that coordinate.

    Warns
    -----
    InputWarning
        If sigma was estimated from something that is not white noise.

    Notes
    -----
    Every plane but the coarsest is shrunk. The coordinate that holds sigma is ``sphwave_sigma_``
    and then the field's name; arithmetic between two lazy results computes it, unless you drop it
    first. The estimate is made with the gaps filled, under ``missing="zero"`` too. Where a quarter
    of the points are missing one by one, it is up to 20% low.

    The estimate takes a field's own roughness for noise, so it is tested. Sums and differences of
    neighbouring points must be equally large in 24 regions, to within 6% and chance. On HEALPix and
    reduced grids, the degrees just above `lmax` must also be no stronger than the rest. Each
    comparison fails for one map of white noise in ten million. A field that fails is still denoised
    with the estimate; passing `sigma` skips the test. There is no warning if sigma is below 0.1% of
    the field's standard deviation.

    The test misses roughness on grids of about a thousand points or fewer; and a field that is
    equally rough everywhere, on a reduced grid or, if its spectrum is shallow, on HEALPix. Of
    coefficients it takes the highest 30% of the degrees, which below about degree 60 are often too
    few to tell.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)
    shrinkage, given = Shrinkage(mode, threshold), _checked_sigma(sigma)
    call = Call(options, Choice(lmax), sigma=sigma)

    def of_field(field: Field) -> xr.DataArray:
        engine = field.harmonics(*_NOT_EXACT)
        frame = choice.frame(engine)
        parameters = {} if given is None else {"sigma": _in_units_of(field, given)}
        operation = Denoise(engine, frame, shrinkage, given is None)
        outputs = run(operation, field, parameters=parameters)
        result = describe(
            outputs["f"],
            field.data,
            f"denoised {title(field.data)}",
            same_quantity=True,
            wavelet=frame.name,
            method=mode,
            lmax=frame.lmax,
        )
        return _with_sigma(result, (outputs | parameters)["sigma"], given is None)

    def of_coefficients(clm: Any) -> Any:
        clm = truncate(clm, lmax)
        level = xr.DataArray(estimate_sigma(clm, call.warnings)) if given is None else given
        return _denoise_coefficients(clm, level, choice, shrinkage)

    pairing = Pairing(vectors, "Use smooth, or threshold the planes of cwt by their length.")
    return each_field(
        data, call, of_field, pairing, keeps_kind=True, of_coefficients=of_coefficients
    )


def _denoise_coefficients(
    clm: Any, sigma: xr.DataArray, choice: ScaleChoice, shrinkage: Shrinkage
) -> Any:
    """Denoise, in place if they can hold the result, the coefficients of pyshtools."""
    if sigma.ndim:
        raise SphwaveError(
            f"sigma varies along {sigma.dims[0]!r}, but the noise of coefficients has one level; "
            "pass a number, or denoise the grid from expand()."
        )
    field = Field.read(to_xarray(clm), Call({}, Choice(clm.lmax)))
    engine = field.harmonics(*_NOT_EXACT)
    frame = choice.frame(engine)
    if frame.multipliers.imag.any():
        clm = as_complex(clm)
    else:
        frame = replace(frame, multipliers=frame.multipliers.real)
    operation = Denoise(engine, frame, shrinkage, estimates_sigma=False, in_coefficients=True)
    denoised = run_one(operation, field, parameters={"sigma": sigma})
    clm.coeffs = in_convention_of(clm, to_shcoeffs(denoised, lmax=clm.lmax, vectors=False).coeffs)
    clm.errors = clm.error_kind = None
    clm.sphwave_sigma = float(sigma)
    return clm


def _checked_sigma(sigma: Any) -> xr.DataArray | None:
    """The caller's sigma as a DataArray, whose values the operation checks."""
    if sigma is None:
        return None
    if without_quantity(sigma) is not sigma:
        raise SphwaveError(
            "sigma is a quantity; pass a number or a DataArray of plain real numbers, in the units "
            "of the field."
        )
    array = as_array("sigma", sigma)
    is_number = array is not sigma and not array.ndim
    return xr.DataArray(check_positive("sigma", array.item())) if is_number and sigma else array


def _in_units_of(field: Field, sigma: xr.DataArray) -> xr.DataArray:
    """`sigma` on the coordinates of `field`, unless it has other units."""
    own, units = sigma.attrs.get("units"), field.data.attrs.get("units")
    # A function of a coordinate, such as cos(lat), keeps the units of that coordinate.
    inherited = [coordinate.attrs.get("units") for coordinate in sigma.coords.values()]
    if own and units and own not in (units, *inherited):
        raise SphwaveError(
            f"sigma has the units {own!r}, but {field.name} has {units!r}; convert it, and set "
            f"its units to {units!r}."
        )
    return aligned("sigma", sigma, field)


def _with_sigma(result: xr.DataArray, sigma: xr.DataArray, is_estimate: bool) -> xr.DataArray:
    """`result` with the record of its `sigma`, in place of that of any earlier call."""
    result = result.drop_vars([name for name in result.coords if str(name).startswith(_SIGMA)])
    is_number = not sigma.ndim and sigma.chunks is None
    if is_number and not is_estimate:
        return result.assign_attrs({_SIGMA: float(sigma)})
    # The fields of a Dataset share their coordinates, so each needs a name of its own.
    name = _SIGMA if result.name is None else f"{_SIGMA}_{result.name}"
    attrs = {"long_name": "rms of the noise"}
    if "units" in result.attrs:
        attrs["units"] = result.attrs["units"]
    coordinate = xr.Variable(sigma.dims, sigma.data.copy(), attrs)
    record = float(sigma) if is_number else name
    return result.assign_coords({name: coordinate}).assign_attrs({_SIGMA: record})
