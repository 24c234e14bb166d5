"""The dimensions ``scale`` and ``direction``, and the record of the transform beside them."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import GridError, SphwaveError
from .._grids.base import SpectralGrid
from .._grids.mesh_grids import ConnectedGrid, MeshGrid
from .._harmonics.directions import strikes
from .._limits import MAX_DIRECTIONS
from .._sparse.frame import SmoothFrame, degree_range
from .._units import in_metres, resolve_radius
from .._validation import check_integer
from .._wavelets import families, record
from .._wavelets.base import Wavelet
from .._wavelets.frame import DomainFrame, Frame, with_outer_scales
from .._wavelets.scales import choose_scales, describe_scales
from .field import Field

RECORD = "sphwave_transform"
SCALE_COORDS = ("scale", "peak_degree", "wavelength", RECORD)
#: The attribute that ties planes to their record, of which a Dataset has room for only one.
CHECKSUM = "sphwave_checksum"
_POINTS = "sphwave_points"


@dataclass(frozen=True, eq=False)
class ScaleChoice:
    """The caller's choice of a wavelet family and of its scales."""

    wavelet: str | Wavelet
    scales: ArrayLike | None
    wavelengths: ArrayLike | None
    per_octave: float | None
    radius: float | str
    directions: int | None = None

    def frame(self, n: int, lmax: int) -> Frame:
        """The frame on the n-sphere, up to degree `lmax`."""
        return Frame.build(families.wavelet(self.wavelet), self._scales(n, 1, lmax), n, lmax)

    def frame_for(self, field: Field, lmax: int | None) -> Frame | SmoothFrame:
        """The frame for the grid of `field`, given the caller's `lmax`."""
        check_names_are_free(field)
        grid = field.grid
        if self.directions is not None:
            count = check_integer("directions", self.directions, 1, MAX_DIRECTIONS)
            if isinstance(grid, MeshGrid) or grid.n != 2 or field.placement.rotated_axes:
                raise GridError(
                    "directions needs an exact global grid of the 2-sphere about its true pole, "
                    f"and no boundary, but this grid is {grid}; leave it out."
                )
        if isinstance(grid, MeshGrid):
            return SmoothFrame(families.wavelet(self.wavelet), self._scales(2, *degree_range(grid)))
        frame = self.frame(grid.n, field.spectral_grid().resolve_lmax(lmax))
        return frame if self.directions is None else replace(frame, directions=count)

    def _scales(self, n: int, lowest: float, highest: float) -> Array:
        """The finite scales, which by default cover the degrees `lowest` to `highest`."""
        family, radius = families.wavelet(self.wavelet), resolve_radius(self.radius)
        given = self.scales, self.wavelengths, self.per_octave
        return choose_scales(family, n, highest, radius, *given, lowest)

    def angles(self, frame: Frame | SmoothFrame) -> Array:
        """The wavelength of each plane in radians; an outer one has that of its neighbour."""
        _, lengths = describe_scales(families.wavelet(self.wavelet), frame.scales, frame.n, 1.0)
        return np.pad(lengths, 1, mode="edge")

    def label(self, result: xr.DataArray, frame: Frame | SmoothFrame) -> xr.DataArray:
        """Put the coordinates on the dimensions ``scale`` and ``direction``."""
        if self.directions:
            attrs = {"long_name": "strike of the crests, clockwise from north", "units": "degree"}
            result = result.assign_coords(direction=("direction", strikes(self.directions), attrs))
        radius = resolve_radius(self.radius)
        peaks, lengths = describe_scales(
            families.wavelet(self.wavelet), frame.scales, frame.n, radius
        )
        if self.wavelengths is not None:  # exactly those asked for, so that they can be selected
            asked = np.ravel(in_metres("wavelengths", self.wavelengths, radius))
            nearest = asked[abs(asked - lengths[:, None]).argmin(axis=1)]
            lengths = np.where(np.isclose(nearest, lengths, rtol=1e-6, atol=0), nearest, lengths)
        units = "radian" if radius == 1 else "m"
        return without_scales(result).assign_coords(
            scale=("scale", with_outer_scales(frame.scales), {"long_name": "wavelet scale"}),
            peak_degree=("scale", np.r_[0, peaks, np.inf], {"long_name": "peak degree"}),
            wavelength=(
                "scale",
                np.r_[np.inf, lengths, 0],
                {"long_name": "wavelength", "units": units},
            ),
        )


def without_scales(data: xr.DataArray) -> xr.DataArray:
    """Without the coordinates that a transform added to the field's own."""
    counts = [name for name in data.coords if str(name).startswith(_POINTS)]
    return data.drop_vars([*SCALE_COORDS, *counts], errors="ignore")


def check_names_are_free(field: Field) -> None:
    """Refuse a field whose own labels the scales would replace; one plane of a transform may."""
    data = field.data
    taken = {*data.dims} if "scale" in data.coords else {*data.dims, *data.coords}
    if clashes := [name for name in SCALE_COORDS if name in taken - {RECORD}]:
        raise SphwaveError(
            f"{field.name} already has a dimension or coordinate {clashes[0]!r}, which the result "
            "needs; rename it, or select one value and drop it."
        )


def with_record(planes: xr.DataArray, frame: Frame | DomainFrame) -> xr.DataArray:
    """Wavelet coefficients with all that their inverse needs."""
    text = record.encode(frame)
    coordinate = ((), np.array(text, object), {"long_name": "what icwt needs"})
    return planes.assign_coords({RECORD: coordinate}).assign_attrs(
        {CHECKSUM: record.checksum(text)}
    )


def with_points(planes: xr.DataArray, points: xr.DataArray) -> xr.DataArray:
    """Planes on a domain with the number of its `points`, by which `icwt` notices a change."""
    name = _POINTS if planes.name is None else f"{_POINTS}_{planes.name}"
    coordinate = xr.Variable(points.dims, points.data, {"long_name": "points in the domain"})
    return planes.assign_coords({name: coordinate}).assign_attrs({_POINTS: name})


def recorded_points(planes: xr.DataArray) -> dict[str, xr.DataArray]:
    """The parameter ``"points"`` from `with_points`, unless the caller has dropped it."""
    counts = [name for name in planes.coords if str(name).startswith(_POINTS)]
    name = counts[0] if len(counts) == 1 else f"{_POINTS}_{planes.name}"
    name = planes.attrs.get(_POINTS, name)
    return {"points": planes[name].reset_coords(drop=True)} if name in counts else {}


def recorded_frame(field: Field) -> Frame | DomainFrame:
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
            f"({frame.name!r}, {frame.scales.size} scales). A Dataset or a store holds one "
            "transform: keep other wavelets, and the bands of mra, apart."
        )
    grid = field.grid
    if isinstance(frame, DomainFrame):
        if frame.is_connected != isinstance(grid, ConnectedGrid):
            raise GridError(
                f"The coefficients were made {'with' if frame.is_connected else 'without'} a table "
                "of the mesh's cells, and must be inverted in the same way; pass the same mesh= as "
                "to cwt, or keep them in the Dataset that cwt gave."
            )
    elif (
        frame.n != grid.n or not isinstance(grid, SpectralGrid) or frame.lmax > grid.highest_degree
    ):
        raise GridError(
            f"The coefficients reach degree {frame.lmax} on S^{frame.n}, which their present grid "
            f"({field.grid}) does not resolve; invert them on the grid of the transform."
        )
    return frame


def along(data: xr.DataArray, name: str) -> xr.DataArray:
    """Make the coordinate `name` a dimension again, after selecting one value or swapping."""
    if name not in data.coords:
        raise SphwaveError(
            f"The coefficients lack the coordinate {name!r}, which reducing over it loses; invert "
            "them as cwt gave them, or a selection of them."
        )
    if name in data.dims:
        return data
    dims = data[name].dims
    return data.swap_dims({dims[0]: name}) if dims else data.expand_dims(name)


def selection(name: str, present: Array, original: Array) -> Array:
    """Which of the `original` values of the coordinate `name` each one that is `present` is."""
    matches = np.isclose(present[:, None], original, rtol=1e-6, atol=0)
    if not present.size or not matches.any(axis=1).all() or matches.sum(axis=0).max() > 1:
        raise SphwaveError(
            f"The {name}s {present} are not a selection from those of the transform, "
            f"{original}; keep at least one, each once, with its value unchanged."
        )
    return matches.argmax(axis=1)
