"""The wavelet transform and its inverse."""

import zlib
from dataclasses import dataclass
from typing import Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._engine.filtering import Filter
from .._errors import GridError, SphwaveError
from .._grids.grid import resolve_lmax
from .._units import resolve_radius
from .._wavelets import families, storage
from .._wavelets.frame import Bank, Frame
from .._wavelets.inversion import invert
from .._wavelets.scales import choose_scales, describe_scales
from .._wavelets.wavelet import Wavelet
from .containers import Data, each_field
from .field import Field
from .metadata import describe, title
from .options import Options

RECORD = "sphwave_transform"
_SCALE_COORDS = ("scale", "peak_degree", "wavelength", RECORD)
#: The attribute that ties planes to their record, of which a Dataset has room for only one.
_CHECK = "sphwave_checksum"
_PREFIX = "wavelet coefficients of "


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments that choose a frame."""

    wavelet: str | Wavelet
    scales: ArrayLike | None
    wavelengths: ArrayLike | None
    per_octave: float | None
    radius: float | str
    lmax: int | None

    def frame(self, field: Field) -> Frame:
        """The frame on the grid of `field`."""
        return self.frame_on(field.grid.n, resolve_lmax(field.grid, self.lmax))

    def frame_on(self, n: int, top: int) -> Frame:
        """The frame on the n-sphere, up to degree `top`."""
        family, radius = families.wavelet(self.wavelet), resolve_radius(self.radius)
        scales = choose_scales(
            family, n, top, radius, self.scales, self.wavelengths, self.per_octave
        )
        return Frame.build(family, scales, n, top)

    def label(self, result: xr.DataArray, frame: Frame) -> xr.DataArray:
        """Put the coordinates on the dimension ``scale``."""
        radius = resolve_radius(self.radius)
        peaks, lengths = describe_scales(
            families.wavelet(self.wavelet), frame.scales, frame.n, radius
        )
        if self.wavelengths is not None:  # exactly those asked for, so that they can be selected
            asked = np.ravel(self.wavelengths)
            nearest = asked[abs(asked - lengths[:, None]).argmin(axis=1)]
            lengths = np.where(np.isclose(nearest, lengths, rtol=1e-6, atol=0), nearest, lengths)
        units = "radian" if radius == 1 else "m"
        return result.drop_vars(_SCALE_COORDS, errors="ignore").assign_coords(
            scale=("scale", frame.planes, {"long_name": "wavelet scale"}),
            peak_degree=("scale", np.r_[0, peaks, np.inf], {"long_name": "peak degree"}),
            wavelength=(
                "scale",
                np.r_[np.inf, lengths, 0],
                {"long_name": "wavelength", "units": units},
            ),
        )

    def planes(self, field: Field, frame: Frame, bank: Bank, long_name: str) -> xr.DataArray:
        """The labelled planes that `bank` makes of a field."""
        check_names_are_free(field)
        result = self.label(field.run(Filter(bank), planes_out="scale"), frame)
        radius = resolve_radius(self.radius)
        return describe(
            result, field.data, long_name, wavelet=frame.name, radius=radius, lmax=frame.lmax
        ).assign_attrs({_CHECK: "none"})  # until cwt adds a record


def check_names_are_free(field: Field) -> None:
    """Refuse a field whose own labels the scales would replace; one plane of a transform may."""
    data = field.data
    taken = {*data.dims} if "scale" in data.coords else {*data.dims, *data.coords}
    if clashes := [name for name in _SCALE_COORDS if name in taken - {RECORD}]:
        raise SphwaveError(
            f"{field.name} already has a dimension or coordinate {clashes[0]!r}, which the result "
            "needs; rename it, or select one value and drop it."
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
    request = Request(wavelet, scales, wavelengths, per_octave, radius, lmax)

    def treat(field: Field) -> xr.DataArray:
        frame = request.frame(field)
        result = request.planes(field, frame, frame.analysis(), _PREFIX + title(field.data))
        text = storage.encode(frame)
        record = ((), np.array(text, object), {"long_name": "what icwt needs"})
        return result.assign_coords({RECORD: record}).assign_attrs({_CHECK: _checksum(text)})

    return each_field(data, options, treat)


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
        1e-13 for the iterations.
    maxiter
        The most iterations.
    **options
        See `Options`.

    Returns
    -------
    f
        With the attributes ``sphwave_iterations`` and ``sphwave_residual``, the error reached.

    Raises
    ------
    ConvergenceError
        If the method does not reach `tol`.
    """

    def treat(field: Field) -> xr.DataArray:
        if "scale" not in field.data.coords and _has_scales(data):
            # A plain field beside the coefficients.
            return field.data.drop_vars(RECORD, errors="ignore")
        frame = _stored_frame(field)
        inverse = invert(frame, method, tol, maxiter)
        if "scale" not in field.data.dims:
            field = Field(_along_scale(field.data), field.options)
        bank = frame.synthesis(inverse.gains, _plane_numbers(frame, field.data["scale"].values))
        return describe(
            field.run(Filter(bank), planes_in="scale").drop_vars(_SCALE_COORDS, errors="ignore"),
            field.data,
            title(field.data).removeprefix(_PREFIX),
            wavelet=frame.name,
            method=method,
            lmax=frame.lmax,
            iterations=inverse.iterations,
            # What was lost in gaps is not known.
            residual=inverse.residual if options.get("missing", "raise") == "raise" else np.nan,
        )

    return each_field(data, options, treat)


def _has_scales(data: Data) -> bool:
    groups = data.subtree if isinstance(data, xr.DataTree) else [data]
    return any("scale" in group.coords for group in groups)


def _along_scale(data: xr.DataArray) -> xr.DataArray:
    """Make ``scale`` a dimension again, after selecting one plane or swapping dimensions."""
    dims = data["scale"].dims
    return data.swap_dims({dims[0]: "scale"}) if dims else data.expand_dims("scale")


def _stored_frame(field: Field) -> Frame:
    coords = field.data.coords
    if lacking := [name for name in ("scale", RECORD) if name not in coords]:
        raise SphwaveError(
            f"{field.name} lacks the coordinate {lacking[0]!r}, so it is not wavelet coefficients "
            "as cwt gives them. Reducing over scale, drop=True and combining different transforms "
            "lose it. The bands of mra need no inverse: add them with sum('scale')."
        )
    if len(texts := set(np.ravel(coords[RECORD].values).tolist())) != 1:
        raise SphwaveError(f"{field.name} mixes {len(texts)} transforms; invert each by itself.")
    frame = storage.decode(text := texts.pop())
    if field.data.attrs.get(_CHECK) not in (None, _checksum(text)):
        raise SphwaveError(
            f"{field.name} was not made by the transform that its coordinate {RECORD!r} records "
            f"({frame.name!r} to degree {frame.lmax}). A Dataset or a store holds one transform: "
            "keep other wavelets, and the bands of mra, apart."
        )
    if frame.n != field.grid.n or frame.lmax > field.grid._highest_degree:
        raise GridError(
            f"The coefficients reach degree {frame.lmax} on S^{frame.n}, which their present grid "
            f"({field.grid}) does not resolve; invert them on the grid of the transform."
        )
    return frame


def _checksum(text: str | bytes) -> str:
    return f"{zlib.crc32(text.encode() if isinstance(text, str) else text):08x}"


def _plane_numbers(frame: Frame, scales: Array) -> Array:
    """Which plane of the frame each scale is."""
    matches = np.isclose(scales[:, None], frame.planes, rtol=1e-6, atol=0)
    if not scales.size or not matches.any(axis=1).all() or matches.sum(axis=0).max() > 1:
        raise SphwaveError(
            f"The scales {scales} are not a selection from those of the transform, "
            f"{frame.planes}; keep at least one, each once, with its value unchanged."
        )
    return matches.argmax(axis=1)
