"""The wavelet transform, its inverse, and the bands that add up to a field."""

from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._engines.base import Engine
from .._engines.choose import Boundary, Choice, choice_of_record
from .._engines.directional import strikes
from .._execute.job import result_dtype
from .._operations.planes import FromPlanes, ToPlanes
from .._units import resolve_radius
from .._wavelets.base import Wavelet
from .._wavelets.frame import Frame, Inversion, with_outer_scales
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import describe, title
from .._xarray.pairing import Pairing, SavedPairing, Vectors
from .._xarray.run import run
from .._xarray.scales import (
    ScaleChoice,
    along,
    provenance,
    record_of,
    recorded_points,
    selection,
    with_points,
    with_record,
    without_scales,
)

COEFFICIENTS_OF = "wavelet coefficients of "
_ADVICE_ON_GAPS = (
    "To leave coefficients out, set them to 0 or pass missing='zero'. If the field itself had "
    "gaps, missing='fill' gives only an approximate inverse."
)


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
    vectors: Vectors = None,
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
    vectors
        As for `solve_poisson`: the planes of a pair of components are those of one vector, which
        point east and north. With `directions` they are scalars, with a warning.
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

    Notes
    -----
    - The default scales run from degree 1 to within a step of `lmax`, densely enough for the
      inversion integral. The fields of a Dataset share them, so if their grids differ, pass an
      `lmax` that all resolve.
    - The plane at 0 is no wavelet. It holds about half the variance of white noise on 73 by 144
      points, and two thirds on HEALPix. Compare only the finite planes between grids.
    - ``missing="fill"`` keeps a coastline from showing as an edge, but loses the coefficients
      inside the gaps. `icwt` is then only approximate, by 0.7 °C rms and 3.8 °C at worst for sea
      surface temperature at 1°, and its ``sphwave_residual`` is NaN. The bands of `mra` still add
      up exactly.
    - On a domain, planes near the spacing of the points carry the error of the finite volumes.
      Needlets take hundreds of solves there, against 45 to 85 for the other families.
    - North, and so a direction, has no meaning at a pole.
    - Coastal cells that were interpolated with land as 0 show as a front; mask them.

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
    call = Call(options, Choice(lmax, boundary, open_boundary, directions=directions), mask=mask)
    on_faces: list[bool] = []

    def of_field(field: Field) -> list[xr.DataArray]:
        engine, frame = choice.plan(field)
        bank = engine.bank(frame, "coefficients")
        outputs = run(ToPlanes(engine, bank, parts=field.part_names), field)
        results = _describe(outputs, field, choice, frame, engine, COEFFICIENTS_OF)
        if "points" in outputs:
            results = [with_points(planes, outputs["points"]) for planes in results]
        # Pairs come first. One that is staggered cannot share its record with the other fields.
        on_faces.append(field.arrangement is not None)
        record, is_apart = engine.record(frame, bank), on_faces[0] != on_faces[-1]
        return [with_record(planes, record, field, is_apart) for planes in results]

    instead = "A vector takes no directions; leave them out." if directions else ""
    return each_field(data, call, of_field, Pairing(vectors, instead))


def _describe(
    outputs: dict[str, xr.DataArray],
    field: Field,
    choice: ScaleChoice,
    frame: Frame,
    engine: Engine,
    prefix: str,
) -> list[xr.DataArray]:
    """Label the planes of each part of `field`, which as yet have no record."""
    record = provenance(frame, engine)
    record |= {"radius": resolve_radius(choice.radius), "checksum": "none"}
    return [
        describe(choice.label(outputs[name], frame, engine), part, prefix + title(part), **record)
        for name, part in zip(field.part_names, field.parts, strict=True)
    ]


def icwt(
    data: Data,
    *,
    method: Literal["dual", "integral", "frame", "cg"] = "dual",
    tol: float | None = None,
    maxiter: int = 1000,
    relaxation: float | None = None,
    vectors: Vectors = None,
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
    vectors
        Planes are inverted as they were made, as a vector or as scalars. Only if they have lost
        both their names and their attributes, name their pairs, or pass ``False`` for scalars.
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

    Notes
    -----
    `tol` is checked before the data are read, so it holds for any field. It cannot be below the
    rounding of the coefficients and the transforms: ``2.2e-16 (lmax + 9)``, or 1.2e-7 in single
    precision. ``"integral"`` needs an admissible family and dense scales.

    The plane at 0 is a remainder, so an exact round trip says nothing about the wavelets. The
    finite planes alone restore a field within their band to 1e-12, or 1e-10 on HEALPix and reduced
    grids.

    On a domain, the gaps of the planes are that domain. So set coefficients that you do not want to
    0, not to NaN, and cut the result, not the planes. No keyword is needed, except the ``mesh=``
    that `cwt` had.
    """

    def of_field(field: Field) -> list[xr.DataArray]:
        if "scale" not in field.data.coords and _has_scales(data):
            return [without_scales(field.data)]  # a plain field beside the coefficients
        record = record_of(field)
        field = field.with_parts(*(along(part, "scale") for part in field.parts))
        planes = selection("scale", field.data["scale"].values, with_outer_scales(record.scales))
        engine = field.engine(**choice_of_record(field.whole_place, record))
        changes: dict[str, Any] = {}
        if record.directions:
            field = field.with_parts(along(field.data, "direction"))
            present = field.data["direction"].values
            changes["chosen"] = selection("direction", present, strikes(record.directions))
        engine = replace(engine, advice_on_gaps=_ADVICE_ON_GAPS, **changes)

        eps = float(np.finfo(result_dtype(field.data.dtype)).eps)
        inversion = Inversion(method, tol, maxiter, relaxation, eps)
        bank, iterations, residual = engine.inverse(record, planes, inversion)
        points = recorded_points(field.data) if record.domain else {}
        outputs = run(FromPlanes(engine, bank, parts=field.part_names), field, parameters=points)
        return [
            describe(
                without_scales(result),
                part.isel({dim: 0 for dim in part.dims if dim not in result.dims}),
                title(part).removeprefix(COEFFICIENTS_OF),
                wavelet=record.name,
                method=method,
                **(engine.settings if engine.is_exact else {}),
                iterations=iterations,
                # What was lost in gaps is not known.
                residual=residual if options.get("missing", "raise") == "raise" else np.nan,
            )
            for result, part in zip(outputs.values(), field.parts, strict=True)
        ]

    return each_field(data, Call(options), of_field, SavedPairing(vectors))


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
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    r"""Split a field into bands that add up to it: band j is `icwt` of plane j of `cwt`.

    Degree l is multiplied by :math:`h_j|\psi_j(l)|^2/S(l)`, in the notation of `icwt`.

    Parameters
    ----------
    data, wavelet, scales, wavelengths, per_octave, radius, lmax, boundary, open_boundary, mask
        As for `cwt`.
    vectors, **options
        As for `cwt`.

    Returns
    -------
    bands
        In the units of the field, with the first dimension ``scale`` of `cwt`.
    """
    choice = ScaleChoice(wavelet, scales, wavelengths, per_octave, radius)
    call = Call(options, Choice(lmax, boundary, open_boundary), mask=mask)

    def of_field(field: Field) -> list[xr.DataArray]:
        engine, frame = choice.plan(field)
        bands = run(ToPlanes(engine, engine.bank(frame, "bands"), parts=field.part_names), field)
        return _describe(bands, field, choice, frame, engine, "bands of ")

    return each_field(data, call, of_field, Pairing(vectors))
