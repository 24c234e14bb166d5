"""Denoising, and the record of the noise that it took."""

import reprlib
from numbers import Real
from typing import Literal, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from .._errors import SphwaveError
from .._operations.denoise import Denoise
from .._validation import check_positive
from .._wavelets.base import Wavelet
from .._wavelets.threshold import Shrinkage
from .._xarray.apply import apply_to_fields
from .._xarray.attributes import describe, title
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.options import Options
from .._xarray.scales import ScaleChoice
from .operators import takes_pyshtools

_SIGMA = "sphwave_sigma"


@takes_pyshtools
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
    **options: Unpack[Options],
) -> Data:
    r"""Remove noise that is independent at each point, by a threshold at each scale.

    A coefficient w whose noise has the rms s becomes :math:`w\max(0, 1 - ts/|w|)` (soft), or 0
    where :math:`|w| \le ts` (hard). s follows from `sigma`, the scale and the density of points.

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

    Returns
    -------
    denoised
        In the units of the field. Its attribute ``sphwave_sigma`` is sigma or, if that varies or
        is lazy, the name of the coordinate that holds it. An estimate always has that coordinate.

    Warns
    -----
    InputWarning
        If sigma was estimated from something that is not white noise.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)
    shrinkage, given = Shrinkage(mode, threshold), check_sigma(sigma)

    def shrink(field: Field) -> xr.DataArray:
        grid = field.spectral_grid("denoise", "use smooth, or threshold the planes of cwt")
        frame = choice.frame(grid.n, grid.resolve_lmax(lmax))
        operation = Denoise(grid, frame.lmax, frame, shrinkage, given is None)
        parameters = {} if given is None else {"sigma": _matched(given, field)}
        outputs = apply_to_fields(operation, {"f": field}, parameters=parameters)
        result = describe(
            outputs["result"],
            field.data,
            f"denoised {title(field.data)}",
            same_quantity=True,
            wavelet=frame.name,
            method=mode,
            lmax=frame.lmax,
        )
        return _with_sigma(result, (outputs | parameters)["sigma"], given is None)

    return each_field(data, options, shrink)


def check_sigma(sigma: float | xr.DataArray | None) -> xr.DataArray | None:
    """The caller's sigma as a DataArray, whose values the operation checks."""
    if sigma is None:
        return None
    if isinstance(sigma, xr.DataArray):
        has_unit = hasattr(sigma.data, "units") or hasattr(sigma.data, "unit")
        if sigma.dtype.kind in "iuf" and not has_unit:
            return sigma
    elif isinstance(sigma, Real):
        return xr.DataArray(0.0 if sigma == 0 else check_positive("sigma", sigma))
    raise SphwaveError(
        f"sigma={reprlib.repr(sigma)} is not allowed; pass a number or a DataArray of plain real "
        "numbers, in the units of the field."
    )


def _matched(sigma: xr.DataArray, field: Field) -> xr.DataArray:
    """`sigma` on the coordinates of `field`, unless it has other dimensions or other units."""
    if extra := [dim for dim in sigma.dims if dim not in field.data.dims]:
        raise SphwaveError(
            f"sigma varies along {extra[0]!r}, but {field.name} has only the dimensions "
            f"{field.data.dims}; select one value, or broadcast the field."
        )
    own, units = sigma.attrs.get("units"), field.data.attrs.get("units")
    # A function of a coordinate, such as cos(lat), keeps the units of that coordinate.
    inherited = [coordinate.attrs.get("units") for coordinate in sigma.coords.values()]
    if own and units and own not in (units, *inherited):
        raise SphwaveError(
            f"sigma has the units {own!r}, but {field.name} has {units!r}; convert it, and set "
            f"its units to {units!r}."
        )
    return field.align(sigma, "sigma")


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
