"""The dimension ``scale``: its coordinates, and the record of the transform that rides on them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import GridError, SphwaveError
from .._units import in_metres, resolve_radius
from .._wavelets import families, record
from .._wavelets.families import Wavelet
from .._wavelets.frame import Frame
from .._wavelets.scales import choose_scales, describe_scales
from .field import Field

RECORD = "sphwave_transform"
SCALE_COORDS = ("scale", "peak_degree", "wavelength", RECORD)
#: The attribute that ties planes to their record, of which a Dataset has room for only one.
CHECKSUM = "sphwave_checksum"


@dataclass(frozen=True, eq=False)
class ScaleChoice:
    """The caller's choice of a wavelet family and of its scales."""

    wavelet: str | Wavelet
    scales: ArrayLike | None
    wavelengths: ArrayLike | None
    per_octave: float | None
    radius: float | str

    def frame(self, n: int, lmax: int) -> Frame:
        """The frame on the n-sphere, up to degree `lmax`."""
        family, radius = families.wavelet(self.wavelet), resolve_radius(self.radius)
        scales = choose_scales(
            family, n, lmax, radius, self.scales, self.wavelengths, self.per_octave
        )
        return Frame.build(family, scales, n, lmax)

    def label(self, result: xr.DataArray, frame: Frame) -> xr.DataArray:
        """Put the coordinates on the dimension ``scale``."""
        radius = resolve_radius(self.radius)
        peaks, lengths = describe_scales(
            families.wavelet(self.wavelet), frame.scales, frame.n, radius
        )
        if self.wavelengths is not None:  # exactly those asked for, so that they can be selected
            asked = np.ravel(in_metres("wavelengths", self.wavelengths, radius))
            nearest = asked[abs(asked - lengths[:, None]).argmin(axis=1)]
            lengths = np.where(np.isclose(nearest, lengths, rtol=1e-6, atol=0), nearest, lengths)
        units = "radian" if radius == 1 else "m"
        return result.drop_vars(SCALE_COORDS, errors="ignore").assign_coords(
            scale=("scale", frame.plane_scales, {"long_name": "wavelet scale"}),
            peak_degree=("scale", np.r_[0, peaks, np.inf], {"long_name": "peak degree"}),
            wavelength=(
                "scale",
                np.r_[np.inf, lengths, 0],
                {"long_name": "wavelength", "units": units},
            ),
        )


def check_names_are_free(field: Field) -> None:
    """Refuse a field whose own labels the scales would replace; one plane of a transform may."""
    data = field.data
    taken = {*data.dims} if "scale" in data.coords else {*data.dims, *data.coords}
    if clashes := [name for name in SCALE_COORDS if name in taken - {RECORD}]:
        raise SphwaveError(
            f"{field.name} already has a dimension or coordinate {clashes[0]!r}, which the result "
            "needs; rename it, or select one value and drop it."
        )


def with_record(planes: xr.DataArray, frame: Frame) -> xr.DataArray:
    """Wavelet coefficients with all that their inverse needs."""
    text = record.encode(frame)
    coordinate = ((), np.array(text, object), {"long_name": "what icwt needs"})
    return planes.assign_coords({RECORD: coordinate}).assign_attrs(
        {CHECKSUM: record.checksum(text)}
    )


def recorded_frame(field: Field) -> Frame:
    """The frame that made the wavelet coefficients `field`, from their record."""
    coords = field.data.coords
    if lacking := [name for name in ("scale", RECORD) if name not in coords]:
        raise SphwaveError(
            f"{field.name} lacks the coordinate {lacking[0]!r}, so it is not wavelet coefficients "
            "as cwt gives them. Reducing over scale, drop=True and combining different transforms "
            "lose it. The bands of mra need no inverse: add them with sum('scale')."
        )
    if len(texts := set(np.ravel(coords[RECORD].values).tolist())) != 1:
        raise SphwaveError(f"{field.name} mixes {len(texts)} transforms; invert each by itself.")
    text = texts.pop()
    frame = record.decode(text)
    if field.data.attrs.get(CHECKSUM) not in (None, record.checksum(text)):
        raise SphwaveError(
            f"{field.name} was not made by the transform that its coordinate {RECORD!r} records "
            f"({frame.name!r} to degree {frame.lmax}). A Dataset or a store holds one transform: "
            "keep other wavelets, and the bands of mra, apart."
        )
    if frame.n != field.grid.n or frame.lmax > field.grid.highest_degree:
        raise GridError(
            f"The coefficients reach degree {frame.lmax} on S^{frame.n}, which their present grid "
            f"({field.grid}) does not resolve; invert them on the grid of the transform."
        )
    return frame


def along_scale(data: xr.DataArray) -> xr.DataArray:
    """Make ``scale`` a dimension again, after selecting one plane or swapping dimensions."""
    dims = data["scale"].dims
    return data.swap_dims({dims[0]: "scale"}) if dims else data.expand_dims("scale")


def plane_numbers(frame: Frame, scales: Array) -> Array:
    """Which plane of the frame each scale is."""
    matches = np.isclose(scales[:, None], frame.plane_scales, rtol=1e-6, atol=0)
    if not scales.size or not matches.any(axis=1).all() or matches.sum(axis=0).max() > 1:
        raise SphwaveError(
            f"The scales {scales} are not a selection from those of the transform, "
            f"{frame.plane_scales}; keep at least one, each once, with its value unchanged."
        )
    return matches.argmax(axis=1)
