"""The wavelet transform and its inverse, and their uses: bands, and power by scale."""

from typing import Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import SphwaveError
from .._operations.filter import FromPlanes, ToPlanes
from .._operations.spectrum import Spectrum, WeightedMean
from .._units import resolve_radius
from .._wavelets.families import Wavelet
from .._wavelets.frame import Frame, invert
from .._xarray.apply import apply, result_dtype
from .._xarray.attributes import describe, title
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.options import Options
from .._xarray.scales import (
    CHECKSUM,
    RECORD,
    SCALE_COORDS,
    ScaleChoice,
    along_scale,
    check_names_are_free,
    plane_numbers,
    recorded_frame,
    with_record,
)

_COEFFICIENTS_OF = "wavelet coefficients of "


def cwt(
    data: Data,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The continuous wavelet transform :math:`Wf(\rho,y)=(f*\overline{\Psi_\rho})(y)`.

    Parameters
    ----------
    data
        The field f.
    wavelet
        ``"poisson1"``, ``"poisson2"``, ..., ``"abel-poisson"``, ``"gauss-weierstrass"``,
        ``"needlet"`` or a `Wavelet`.
    scales, wavelengths, per_octave
        At most one of: the scales ρ; the wavelengths at which they peak, in the unit of `radius`;
        or how many scales an octave cover the degrees of the grid.
    radius
        In metres, or the name of a body. It gives wavelengths their unit, and changes no value.
    lmax
        The highest degree that the wavelets see; the rest goes to the finest plane.
    **options
        See `Options`.

    Returns
    -------
    coefficients
        In the units of f, with a first dimension ``scale`` from coarse to fine. The plane
        ``scale=inf`` holds what is coarser than all scales and ``scale=0`` what is finer, so that
        `icwt` returns any field. ``peak_degree`` and ``wavelength`` describe each scale.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (4, 1)).real
    >>> w = sw.cwt(f, scales=[1, 0.5])
    >>> w.peak_degree.values
    array([ 0.,  4.,  8., inf])
    >>> bool(abs(sw.icwt(w) - f).max() < 1e-13)
    True
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)

    def transform(field: Field) -> xr.DataArray:
        frame = choice.frame(field.grid.n, field.grid.resolve_lmax(lmax))
        planes = _labelled_planes(field, choice, frame, frame.analysis(), _COEFFICIENTS_OF)
        return with_record(planes, frame)

    return each_field(data, options, transform)


def _labelled_planes(
    field: Field, choice: ScaleChoice, frame: Frame, multipliers: Array, prefix: str
) -> xr.DataArray:
    """The planes that `multipliers`, ``(plane, degree)``, make of a field; they have no record."""
    check_names_are_free(field)
    planes = apply(ToPlanes(field.grid, frame.lmax, multipliers), field)
    return describe(
        choice.label(planes, frame),
        field.data,
        prefix + title(field.data),
        wavelet=frame.name,
        radius=resolve_radius(choice.radius),
        lmax=frame.lmax,
    ).assign_attrs({CHECKSUM: "none"})


def icwt(
    data: Data,
    *,
    method: Literal["dual", "integral", "frame", "cg"] = "dual",
    tol: float | None = None,
    maxiter: int = 1000,
    **options: Unpack[Options],
) -> Data:
    r"""Invert `cwt`: :math:`f=S^{-1}\sum_j h_j\,Wf(\rho_j)*\Psi_{\rho_j}`, plus the two end planes.

    :math:`h_j` is the width of scale j in :math:`\ln\rho`, and S is the frame operator.

    Parameters
    ----------
    data
        Coefficients from `cwt`. Some of the planes give their share of the field.
    method
        ``"dual"`` divides by S, which is exact. ``"integral"`` is the inversion formula, which
        takes S as 1. ``"frame"`` (the frame algorithm) and ``"cg"`` (conjugate gradients) iterate.
    tol
        The largest relative error allowed at any degree: by default 1e-3 for the integral and
        1e-13 for the iterations. It does not count the share of planes that were left out.
    maxiter
        The most iterations.
    **options
        See `Options`.

    Returns
    -------
    f
        With the attributes ``sphwave_iterations`` and ``sphwave_residual``, the largest relative
        error at any degree of the field that `cwt` was given. It counts rounding and the planes
        that were left out, but not edits to the coefficients.

    Raises
    ------
    ConvergenceError
        If the method does not reach `tol`.
    """

    def invert_field(field: Field) -> xr.DataArray:
        if "scale" not in field.data.coords and _has_scales(data):
            # A plain field beside the coefficients.
            return field.data.drop_vars(RECORD, errors="ignore")
        frame = recorded_frame(field)
        inverse = invert(frame, method, tol, maxiter, _rounding(field, frame))
        if "scale" not in field.data.dims:
            field = Field(along_scale(field.data), field.options, field.warnings)
        planes = plane_numbers(frame, field.data["scale"].values)
        multipliers = frame.synthesis(inverse.multiplier)[planes]
        is_outer = (planes == 0) | (planes == frame.scales.size + 1)
        result = apply(FromPlanes(field.grid, frame.lmax, multipliers, is_outer), field)
        residual = max(inverse.residual, frame.error(inverse.multiplier, planes))
        if frame.scales.size + 1 not in planes:  # all that lay above lmax is lost
            residual = max(residual, 1.0)
        return describe(
            result.drop_vars(SCALE_COORDS, errors="ignore"),
            field.data,
            title(field.data).removeprefix(_COEFFICIENTS_OF),
            wavelet=frame.name,
            method=method,
            lmax=frame.lmax,
            iterations=inverse.iterations,
            # What was lost in gaps is not known.
            residual=residual if options.get("missing", "raise") == "raise" else np.nan,
        )

    return each_field(data, options, invert_field)


def _rounding(field: Field, frame: Frame) -> float:
    """The relative rms error that storing the planes `field`, and the transforms, leave."""
    stored = result_dtype(field.data.dtype)
    return float(np.finfo(stored).eps + np.finfo(float).eps * (8 + frame.lmax))


def _has_scales(data: Data) -> bool:
    """Whether any variable of `data` may be wavelet coefficients."""
    groups = data.subtree if isinstance(data, xr.DataTree) else [data]
    return any("scale" in group.coords for group in groups)


def mra(
    data: Data,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""Split a field into bands that add up to it: band j is `icwt` of plane j of `cwt`.

    Degree l is multiplied by :math:`h_j|\psi_j(l)|^2/S(l)`, in the notation of `icwt`.

    Parameters
    ----------
    data, wavelet, scales, wavelengths, per_octave, radius, lmax, **options
        As for `cwt`.

    Returns
    -------
    bands
        In the units of the field, with the first dimension ``scale`` of `cwt`.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)

    def bands(field: Field) -> xr.DataArray:
        frame = choice.frame(field.grid.n, field.grid.resolve_lmax(lmax))
        return _labelled_planes(field, choice, frame, frame.shares(), "bands of ")

    return each_field(data, options, bands)


def scalogram(
    data: Data,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    region: xr.DataArray | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The area-weighted power at each scale, :math:`\sum_l h_j|\psi_j(l)|^2\|f_l\|^2/S(l)`.

    Parameters
    ----------
    data, wavelet, scales, wavelengths, per_octave, radius, lmax, **options
        As for `cwt`. Gaps are filled as ``missing=`` says; only a region leaves them out.
    region
        A mask, or weights, on some of the field's dimensions. The result is then the mean power
        within it; structures near its border count on both sides.

    Returns
    -------
    power
        In the units of the field squared, with the first dimension ``scale`` of `cwt`. Over the
        whole sphere it sums to the area mean of :math:`|f|^2`.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)

    def power_by_scale(field: Field) -> xr.DataArray:
        check_names_are_free(field)
        frame = choice.frame(field.grid.n, field.grid.resolve_lmax(lmax))
        power = _global_power(field, frame) if region is None else _power_in(region, field, frame)
        power = power.transpose("scale", ...).astype(np.finfo(result_dtype(field.data.dtype)).dtype)
        power = choice.label(power.drop_attrs(deep=False).rename(field.data.name), frame)
        name = f"scalogram of {title(field.data)}"
        return describe(power, field.data, name, power=2, wavelet=frame.name, lmax=frame.lmax)

    return each_field(data, options, power_by_scale)


def _weighted_mean(data: xr.DataArray, like: Field) -> xr.DataArray:
    """The area mean of an array on the grid of `like`; gaps add nothing to it."""
    field = Field(data, like.options | {"missing": "zero"}, like.warnings)
    return apply(WeightedMean(field.grid), field)


def _global_power(field: Field, frame: Frame) -> xr.DataArray:
    """The power of each plane over the sphere: its share of each degree, and what is finer."""
    spectrum = apply(Spectrum(field.grid, frame.lmax), field, in_double=True)
    shares = xr.DataArray(frame.shares(), dims=("scale", "degree"))
    above_lmax = ToPlanes(field.grid, frame.lmax, np.zeros((1, frame.lmax + 1)))
    finer = apply(above_lmax, field, in_double=True).squeeze("scale")
    is_finest = xr.DataArray(frame.plane_scales == 0, dims="scale")
    return xr.dot(spectrum, shares, dim="degree") + is_finest * _weighted_mean(
        abs(finer) ** 2, field
    )


def _power_in(region: xr.DataArray, field: Field, frame: Frame) -> xr.DataArray:
    """The power of each plane within a region, from planes whose mean squares add up."""
    weights = _region_weights(region, field) * field.data.notnull()
    operation = ToPlanes(field.grid, frame.lmax, np.sqrt(frame.shares().clip(0)))
    planes = apply(operation, field, in_double=True)
    area = _weighted_mean(weights, field)
    return _weighted_mean(abs(planes) ** 2 * weights, field) / area.where(area > 0)


def _region_weights(region: xr.DataArray, field: Field) -> xr.DataArray:
    """The caller's region as checked weights, on the coordinates of `field`."""
    if not isinstance(region, xr.DataArray) or not set(region.dims) <= set(field.data.dims):
        raise SphwaveError(
            f"region must be a DataArray on some of the dimensions {field.data.dims}, such as "
            "data.lat > 30. Convert an SHGrid with .sphwave.to_xarray()."
        )
    region = field.align(region, "region")
    weights = region.reset_coords(drop=True).drop_attrs(deep=False).astype(float).fillna(0)
    if weights.chunks is None and not weights.any():
        raise SphwaveError("region is zero everywhere, but must select some points.")
    return xr.apply_ufunc(_checked_weights, weights, dask="parallelized", output_dtypes=[float])


def _checked_weights(weights: Array) -> Array:
    """The same weights, unless one is negative or infinite."""
    if ((weights < 0) | np.isinf(weights)).any():
        raise SphwaveError(
            f"region runs from {weights.min():g} to {weights.max():g}; it must select some "
            "points, and hold no negative or infinite weight."
        )
    return weights
