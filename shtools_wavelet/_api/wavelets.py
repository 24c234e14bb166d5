"""The wavelet transform, its inverse, and the bands that add up to a field."""

from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import ConvergenceError, SphwaveError
from .._grids.mesh_grids import ConnectedGrid
from .._harmonics.directions import strikes
from .._operations.directional import FromDirectionalPlanes, ToDirectionalPlanes
from .._operations.domain_filters import FromPlanesOnDomain, ToPlanesOnDomain
from .._operations.filter import FromPlanes, ToPlanes
from .._sparse.frame import SmoothFrame
from .._sparse.multipliers import fit_series
from .._sparse.series import Series
from .._units import resolve_radius
from .._validation import check_positive
from .._wavelets.base import Wavelet
from .._wavelets.frame import DomainFrame, Frame, invert, with_outer_scales
from .._xarray.apply import apply, apply_to_fields, result_dtype
from .._xarray.attributes import describe, title
from .._xarray.datasets import Data, each_field
from .._xarray.domain import Boundary, DomainChoice
from .._xarray.field import Field
from .._xarray.options import Options
from .._xarray.scales import (
    CHECKSUM,
    ScaleChoice,
    along,
    recorded_frame,
    recorded_points,
    selection,
    with_points,
    with_record,
    without_scales,
)
from .operators import takes_pyshtools

_COEFFICIENTS_OF = "wavelet coefficients of "


@takes_pyshtools
def cwt(
    data: Data,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    directions: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The continuous wavelet transform :math:`Wf(\rho,y)=(f*\overline{\Psi_\rho})(y)`.

    Parameters
    ----------
    data
        The field f.
    wavelet
        ``"poisson1"``, ``"poisson2"``, ..., ``"abel-poisson"``, ``"gauss-weierstrass"``,
        ``"needlet"``, ``"mexican-needlet"`` or a `Wavelet`.
    scales, wavelengths, per_octave
        At most one of: the scales ρ; the wavelengths at which they peak, in the unit of `radius`;
        or how many scales an octave cover the degrees of the grid.
    radius
        In metres, or the name of a body. It gives wavelengths their unit, and changes no value.
    lmax
        The highest degree that the wavelets see; the rest goes to the finest plane.
    directions
        K, to split each plane by the strike of its crests, on an exact grid of the 2-sphere. A
        wave that is turned by χ from a direction is weighted by :math:`\cos^{K-1}\chi`, and the
        squares of the K planes have the global mean of the zonal plane's square.
    boundary, open_boundary, mask
        As for `solve_poisson`, with boundary values of zero. The wavelets are then the same
        functions of the domain's own Laplacian, and the scales run from its size to its spacing.
    **options
        See `Options`.

    Returns
    -------
    coefficients
        In the units of f, with a first dimension ``scale`` from coarse to fine. The plane
        ``scale=inf`` holds what is coarser than all scales, and ``scale=0`` all that the other
        planes leave, which depends on the grid; so `icwt` returns any field. ``peak_degree`` and
        ``wavelength`` describe each scale. With `directions` there is a second dimension
        ``direction``, in degrees clockwise from north.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (4, 1)).real
    >>> w = sw.cwt(f, scales=[1, 0.5])
    >>> w.peak_degree.values
    array([ 0.,  4.,  8., inf])
    >>> bool(abs(sw.icwt(w) - f).max() < 1e-13)
    True
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius, directions)
    domain = DomainChoice(boundary, mask, open_boundary)

    def transform(field: Field) -> xr.DataArray:
        field = domain.place(field, lmax)
        frame = choice.frame_for(field, lmax)
        if isinstance(frame, Frame):
            planes = planes_on_sphere(field, frame, frame.analysis())
            return with_record(
                _describe(planes, field, choice, frame, domain, _COEFFICIENTS_OF), frame
            )
        analysis, synthesis = frame.series(field.mesh_grid)
        planes, points = planes_on_domain(field, domain, analysis, synthesis)
        series, is_connected = (
            (synthesis.poles, synthesis.coefficients),
            isinstance(field.grid, ConnectedGrid),
        )
        record = DomainFrame(
            frame.name, frame.scales, *series, boundary, open_boundary, is_connected
        )
        planes = _describe(planes, field, choice, frame, domain, _COEFFICIENTS_OF)
        return with_record(with_points(planes, points), record)

    return each_field(data, options, transform, domain.arrays())


def planes_on_sphere(
    field: Field, frame: Frame, multipliers: Array, in_double: bool = False
) -> xr.DataArray:
    """The planes that `multipliers`, ``(plane, degree)``, make of a field, without labels."""
    arguments = field.spectral_grid(), frame.lmax, multipliers
    if frame.directions:
        return apply(
            ToDirectionalPlanes(*arguments, directions=frame.directions), field, in_double=in_double
        )
    return apply(ToPlanes(*arguments), field, in_double=in_double)


def planes_on_domain(
    field: Field,
    domain: DomainChoice,
    analysis: Series,
    synthesis: Series | None = None,
    in_double: bool = False,
) -> tuple[xr.DataArray, xr.DataArray]:
    """The two outputs of `ToPlanesOnDomain`, without labels."""
    operation = ToPlanesOnDomain(field.mesh_grid, domain.conditions(field), analysis, synthesis)
    outputs = apply_to_fields(
        operation, {"f": field}, parameters=domain.parameters(field), in_double=in_double
    )
    return outputs["result"], outputs["points"]


def provenance(frame: Frame | SmoothFrame, domain: DomainChoice) -> dict[str, Any]:
    """What a result records of its wavelets."""
    if isinstance(frame, Frame):
        return {"wavelet": frame.name, "lmax": frame.lmax}
    conditions = {"boundary": domain.boundary, "open_boundary": domain.open_boundary}
    return {"wavelet": frame.name} | {name: value for name, value in conditions.items() if value}


def _describe(
    planes: xr.DataArray,
    field: Field,
    choice: ScaleChoice,
    frame: Frame | SmoothFrame,
    domain: DomainChoice,
    prefix: str,
) -> xr.DataArray:
    """Label the planes of a field, which as yet have no record."""
    record = provenance(frame, domain)
    record["radius"] = resolve_radius(choice.radius)
    planes = describe(choice.label(planes, frame), field.data, prefix + title(field.data), **record)
    return planes.assign_attrs({CHECKSUM: "none"})


def icwt(
    data: Data,
    *,
    method: Literal["dual", "integral", "frame", "cg"] = "dual",
    tol: float | None = None,
    maxiter: int = 1000,
    relaxation: float | None = None,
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
        A domain has only the first.
    tol
        The largest relative error allowed at any degree: by default 1e-3 for the integral and
        1e-13 for the iterations. It does not count the share of planes that were left out.
    maxiter
        The most iterations.
    relaxation
        The step of the frame algorithm, between 0 and 2/B; by default the best, 2/(A+B).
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
            return without_scales(field.data)  # a plain field beside the coefficients
        frame = recorded_frame(field)
        field = field.with_data(along(field.data, "scale"))
        planes = selection("scale", field.data["scale"].values, with_outer_scales(frame.scales))
        record: dict[str, Any]
        if isinstance(frame, Frame):
            inverse = invert(frame, method, tol, maxiter, _rounding(field, frame.lmax), relaxation)
            result, is_whole = _invert_on_sphere(field, frame, planes, inverse.multiplier)
            residual = max(inverse.residual, frame.error(inverse.multiplier, planes))
            record = {"lmax": frame.lmax, "iterations": inverse.iterations}
        else:
            residual, record = _rounding(field, frame.duals.shape[1]), {"iterations": 0}
            _check_is_dual(method, tol, relaxation, residual)
            result, is_whole = _invert_on_domain(field, frame, planes)
        return describe(
            without_scales(result),
            field.data.isel({dim: 0 for dim in field.data.dims if dim not in result.dims}),
            title(field.data).removeprefix(_COEFFICIENTS_OF),
            wavelet=frame.name,
            method=method,
            **record,
            # What was lost in gaps is not known.
            residual=max(residual, float(not is_whole))
            if options.get("missing", "raise") == "raise"
            else np.nan,
        )

    return each_field(data, options, invert_field)


def _invert_on_sphere(
    field: Field, frame: Frame, planes: Array, inverse: Array
) -> tuple[xr.DataArray, bool]:
    """The share of the field that these `planes` hold, with `inverse` in place of ``1 / S``.

    The flag is False if a loss does not show in the multipliers: that of a direction, or of what
    lay above lmax.
    """
    finest = frame.scales.size + 1
    is_outer = (planes == 0) | (planes == finest)
    arguments = field.spectral_grid(), frame.lmax, frame.synthesis(inverse)[planes], is_outer
    if not frame.directions:
        return apply(FromPlanes(*arguments), field), finest in planes
    field = field.with_data(along(field.data, "direction"))
    chosen = selection("direction", field.data["direction"].values, strikes(frame.directions))
    result = apply(FromDirectionalPlanes(*arguments, frame.directions, chosen), field)
    return result, finest in planes and chosen.size == frame.directions


def _invert_on_domain(field: Field, frame: DomainFrame, planes: Array) -> tuple[xr.DataArray, bool]:
    """The share of the field that these `planes` hold, and whether they are all."""
    domain = DomainChoice(frame.boundary, None, frame.open_boundary, is_forced=True)
    field = domain.place(field)
    is_outer = (planes == 0) | (planes == frame.scales.size + 1)
    duals = frame.duals[planes[~is_outer] - 1]
    synthesis = Series(frame.poles, duals) if duals.size else None
    operation = FromPlanesOnDomain(field.mesh_grid, domain.conditions(field), synthesis, is_outer)
    result = apply(operation, field, parameters=recorded_points(field.data))
    return result, planes.size == frame.scales.size + 2


def _check_is_dual(method: str, tol: float | None, relaxation: float | None, error: float) -> None:
    """Refuse on a domain what its inverse, which has this `error`, cannot do."""
    if method != "dual" or relaxation is not None:
        raise SphwaveError(
            f"method={method!r} and relaxation={relaxation} are not allowed on a domain, whose "
            "inverse is the exact method='dual'; leave them out."
        )
    if tol is not None and check_positive("tol", tol) < error:
        raise ConvergenceError(
            f"Rounding leaves an error of {error:.2g} in the inverse of these coefficients, more "
            f"than tol={tol:g}; pass a larger tol, or leave it out."
        )


def _rounding(field: Field, steps: int) -> float:
    """The relative rms error that storing the planes `field`, and so many `steps`, leave."""
    stored = result_dtype(field.data.dtype)
    return float(np.finfo(stored).eps + np.finfo(float).eps * (8 + steps))


def _has_scales(data: Data) -> bool:
    """Whether any variable of `data` may be wavelet coefficients."""
    groups = data.subtree if isinstance(data, xr.DataTree) else [data]
    return any("scale" in group.coords for group in groups)


@takes_pyshtools
def mra(
    data: Data,
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    wavelengths: ArrayLike | None = None,
    per_octave: float | None = None,
    radius: float | str = 1.0,
    lmax: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""Split a field into bands that add up to it: band j is `icwt` of plane j of `cwt`.

    Degree l is multiplied by :math:`h_j|\psi_j(l)|^2/S(l)`, in the notation of `icwt`.

    Parameters
    ----------
    data, wavelet, scales, wavelengths, per_octave, radius, lmax, boundary, open_boundary, mask
        As for `cwt`.
    **options
        See `Options`.

    Returns
    -------
    bands
        In the units of the field, with the first dimension ``scale`` of `cwt`.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)
    domain = DomainChoice(boundary, mask, open_boundary)

    def bands(field: Field) -> xr.DataArray:
        field = domain.place(field, lmax)
        frame = choice.frame_for(field, lmax)
        if isinstance(frame, Frame):
            planes = planes_on_sphere(field, frame, frame.shares())
        else:
            planes, _ = planes_on_domain(field, domain, fit_series(field.mesh_grid, frame.shares))
        return _describe(planes, field, choice, frame, domain, "bands of ")

    return each_field(data, options, bands, domain.arrays())
