"""Recognising a grid from the values of its coordinates, all in degrees.

Each ``detect_`` function returns the grid, and the `Layout` in which the caller stores its points.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from math import isqrt

import ducc0
import numpy as np
import scipy

from .._arrays import Array
from .._errors import GridError
from .._zonal.polynomials import gauss_angles
from .base import Layout, Seam, SpectralGrid, as_slice, depths_in
from .hypersphere import HypersphereGrid
from .latlon import GEOMETRIES, LatLonGrid, Rows
from .mesh_grids import ConnectedGrid
from .rings import HealpixGrid, ReducedGrid

_SINGLE_PRECISION = 4e-5  # the spacing of float32 numbers near 360
_TWO_DECIMALS = 0.005
_RADIANS = " If they are radians, set their units attribute."
_TRIMMED = "Coarsening with boundary='trim' does this; use a window that divides the axis."
_GIVE_TRUE_VALUES = (
    "They look like those coordinates rounded or cut; give the true ones with assign_coords."
)
#: Steps to which coordinates get rounded or cut, in degrees.
_ROUNDING_STEPS = (1.0, 0.5, 0.1, 0.01)


class InexactGridError(GridError):
    """The coordinates are sound, but those of no grid with a harmonic transform."""


def _looks_damaged(values: Array, errors: Array, step: float) -> bool:
    """Whether coordinates that miss the nodes of an exact grid by `errors` were meant as them."""
    if errors.max() < step / 50:
        return True
    is_widespread = (errors > _tolerance(step)).mean() > 0.25
    for unit in _ROUNDING_STEPS:
        are_round = abs(values - unit * np.rint(values / unit)).max() < _SINGLE_PRECISION
        if are_round and is_widespread and errors.max() < unit:
            return True
    return False


def _tolerance(step: float) -> float:
    """How far a coordinate may lie from its node: rounding, but no real part of a step."""
    return min(_TWO_DECIMALS, step / 8) + _SINGLE_PRECISION


def _check_values(name: str, values: Array, least: int) -> None:
    """Refuse coordinates that are not finite, or fewer than `least`."""
    if bad := np.count_nonzero(~np.isfinite(values)):
        raise GridError(f"{bad} of the {name} are NaN or infinite; give every point its position.")
    if values.size < least:
        raise GridError(
            f"The grid has {values.size} {name}, but needs at least {least}; select a wider region."
        )


def _check_not_nearly_repeated(name: str, ascending: Array) -> None:
    """Refuse distinct values that differ only by rounding."""
    steps = np.diff(ascending)
    is_twin = steps < min(_SINGLE_PRECISION, steps.max(initial=0) / 100)
    if is_twin.any():
        first = int(is_twin.argmax())
        raise GridError(
            f"{is_twin.sum()} of the {name} nearly repeat another, such as {ascending[first]:.10g} "
            f"and {ascending[first + 1]:.10g}. Joining float32 and float64 copies of an axis does "
            "this; join the files with join='override', or give them the same coordinates first."
        )


def _match_rows(latitudes: Array, geometries: Sequence[str] = GEOMETRIES) -> tuple[Rows, Array]:
    """The rows that have these latitudes, and their stored positions from north to south."""
    _check_values("latitudes", latitudes, 2)
    order = np.argsort(-latitudes, kind="stable")
    values, count = latitudes[order], latitudes.size
    span = f"The latitudes run from {values[-1]:g} to {values[0]:g}"
    if abs(values).max() > 90 + _TWO_DECIMALS:
        raise GridError(
            f"{span}, but must lie within -90 to 90 degrees. If they are colatitudes, "
            "name the coordinate 'colatitude'."
        )
    if (repeated := values[1:][np.diff(values) == 0]).size:
        raise GridError(f"Latitude {repeated[0]:g} occurs twice; drop the duplicate rows.")
    _check_not_nearly_repeated("latitudes", values[::-1])
    candidates = [Rows(geometry, count) for geometry in geometries]
    errors = {rows: abs(90 - np.degrees(rows.colatitudes) - values) for rows in candidates}
    candidates.sort(key=lambda rows: errors[rows].max())
    if errors[candidates[0]].max() <= _tolerance(180 / count):
        return candidates[0], order
    if max(90 - values[0], 90 + values[-1]) > 1.05 * -np.diff(values).min():
        hint = _RADIANS if np.ptp(values) < 3.2 else ""
        raise InexactGridError(f"{span}, so the grid is regional.{hint}")
    if count > 2 and np.ptp(np.diff(values)) <= _tolerance(180 / count):
        raise InexactGridError(
            f"{span} in even steps of {np.ptp(values) / (count - 1):g}, but on an exact grid each "
            f"end lies at its pole, or half a step or a whole step from it. {_TRIMMED}"
        )
    # Coordinates this far off do not tell which grid was meant, so name more than one.
    nearest = " and ".join(
        f"{errors[rows].max():.2g} degrees from {rows.kind}" for rows in candidates[:2]
    )
    message = (
        f"The {count} latitudes are uneven, or of no known grid: they lie up to {nearest} rows, "
        f"where {_tolerance(180 / count):.2g} is allowed."
    )
    if any(_looks_damaged(values, errors[rows], 180 / count) for rows in candidates):
        raise GridError(f"{message} {_GIVE_TRUE_VALUES}")
    raise InexactGridError(message)


def _find_seam(longitudes: Array) -> Seam | None:
    """The columns at one end that repeat those at the other, by their values or as stored."""
    tolerance = 2 * _tolerance(360 / longitudes.size)

    def are_equal(one: Array, other: Array) -> Array:
        return abs((longitudes[one] - longitudes[other] + 180) % 360 - 180) < tolerance

    for order in np.argsort(longitudes, kind="stable"), np.arange(longitudes.size):
        later_half = order[order.size // 2 + 1 :]
        for start in np.flatnonzero(are_equal(later_half, order[:1])):
            last = later_half[start:]
            first = order[: last.size]
            if are_equal(first, last).all():
                earlier, later = np.minimum(first, last), np.maximum(first, last)
                depths = depths_in(longitudes.size)
                original = np.where(depths[later] > depths[earlier], later, earlier)
                return Seam(copy=earlier + later - original, original=original)
    return None


def _match_columns(longitudes: Array) -> tuple[float, Array, Seam | None]:
    """The first longitude, the stored positions eastward from it, and any repeated column."""
    _check_values("longitudes", longitudes, 3)
    seam = _find_seam(longitudes)
    kept = np.delete(np.arange(longitudes.size), seam.copy if seam else [])
    westward = (longitudes[kept[1]] - longitudes[kept[0]]) % 360 > 180
    origin = longitudes[kept[-1 if westward else 0]]
    east = (longitudes[kept] - origin) % 360
    order = np.argsort(east, kind="stable")
    step = 360 / kept.size
    offsets = east[order] - step * np.arange(kept.size)
    if np.ptp(offsets) <= 2 * _tolerance(step):
        first = origin + offsets.mean()
        snapped = round(2 * first / step) * step / 2
        is_rounding = abs(snapped - first) <= np.ptp(offsets) + _SINGLE_PRECISION
        return float(snapped if is_rounding else first), kept[order], seam

    gaps = np.diff(east[order], append=360)
    _check_not_nearly_repeated("longitudes", np.unique(longitudes))
    if gaps.min() < _SINGLE_PRECISION:
        value = longitudes[kept[order[gaps.argmin()]]]
        raise GridError(
            f"Longitude {value:g} occurs twice. Columns may repeat only at the seam; "
            "drop the other duplicates."
        )
    if gaps.max() > 1.5 * np.sort(gaps)[-2]:
        hint = _RADIANS if gaps.max() > 353 else ""
        raise InexactGridError(
            f"The longitudes run from {longitudes.min():g} to {longitudes.max():g} and leave a gap "
            f"of {gaps.max():g} degrees, so the grid is regional.{hint}"
        )
    message = (
        f"The {kept.size} longitudes are uneven: their steps vary from {gaps.min():g} to "
        f"{gaps.max():g} degrees, where an exact grid has {step:g}."
    )
    if _looks_damaged(longitudes[kept[order]], abs(offsets - np.median(offsets)), step):
        raise GridError(f"{message} {_GIVE_TRUE_VALUES}")
    raise InexactGridError(message)


def detect_latlon(latitudes: Array, longitudes: Array) -> tuple[SpectralGrid, Layout]:
    """The exact grid with these two axes."""
    return _detect_latlon(latitudes.astype(float).tobytes(), longitudes.astype(float).tobytes())


@lru_cache(32)
def _detect_latlon(north: bytes, east: bytes) -> tuple[SpectralGrid, Layout]:
    """It is remembered by the values themselves, so an edit in place cannot make it stale."""
    latitudes, longitudes = np.frombuffer(north), np.frombuffer(east)
    try:
        rows, row_order = _match_rows(latitudes)
    except InexactGridError:
        with suppress(InexactGridError):
            _match_columns(longitudes)  # damage to them comes first
        raise
    first, column_order, seam = _match_columns(longitudes)
    grid = LatLonGrid(rows, column_order.size, first)
    if grid.lmax < 1:
        raise GridError(f"This grid ({grid}) resolves nothing but the mean; use a finer one.")
    return grid, Layout((as_slice(row_order), as_slice(column_order)), seam)


def detect_hypersphere(polar: Sequence[Array], azimuths: Array) -> tuple[SpectralGrid, Layout]:
    """The grid of S^n with these n - 1 polar angles."""
    n, count, orders = len(polar) + 1, polar[0].size, []
    for axis, angles in enumerate(polar):
        _check_values(f"values of theta{axis + 1}", angles, 2)
        order = np.argsort(angles)
        exact = np.degrees(gauss_angles(count, n - axis)[0])
        if angles.size != count or abs(angles[order] - exact).max() > _tolerance(180 / count):
            raise GridError(
                f"The {angles.size} values of theta{axis + 1} are not the {count} quadrature nodes "
                f"of S^{n}; use the whole coordinates of sw.hypersphere({n}, lmax)."
            )
        orders.append(as_slice(order))
    if n == 2:
        return detect_latlon(90 - polar[0], azimuths)
    first, column_order, seam = _match_columns(azimuths)
    grid = HypersphereGrid(n, count, column_order.size, first)
    return grid, Layout((*orders, as_slice(column_order)), seam)


def healpix_nside(count: int) -> int | None:
    """The nside of the HEALPix grid with `count` points, if there is one."""
    nside = isqrt(count // 12)
    return nside if nside and 12 * nside**2 == count else None


def _from_ring_pixels(nside: int, ring_pixels: Array) -> tuple[SpectralGrid, Layout] | None:
    """The grid whose stored points are these pixels of ring order; None if any is absent."""
    stored = np.arange(ring_pixels.size)
    order = np.full(stored.size, -1)
    order[ring_pixels] = stored
    if order.min() < 0:
        return None
    ordering = "ring" if (ring_pixels == stored).all() else "scattered"
    if ordering != "ring" and nside.bit_count() == 1:
        nested = ducc0.healpix.Healpix_Base(nside, "NEST").nest2ring(stored)
        ordering = "nested" if (ring_pixels == nested).all() else ordering
    return HealpixGrid(nside, ordering), Layout((as_slice(order),))


def detect_healpix(pixels: Array, nest: bool) -> tuple[SpectralGrid, Layout]:
    """The HEALPix grid whose points have these pixel numbers in a known scheme."""
    nside, found = healpix_nside(pixels.size), None
    if nside and nest and nside.bit_count() != 1:
        raise GridError(f"Nested HEALPix needs a power of two, but nside is {nside}; check nest=.")
    if (
        nside
        and pixels.dtype.kind in "iuf"
        and pixels.min() == 0
        and pixels.max() == pixels.size - 1
    ):
        pixels = pixels.astype(np.int64)
        rings = ducc0.healpix.Healpix_Base(nside, "NEST").nest2ring(pixels) if nest else pixels
        found = _from_ring_pixels(nside, rings)
    if found is None:
        raise GridError(
            f"The {pixels.size} pixels are not all 12 nside² of a HEALPix grid. For a part of "
            "one, give its nside in a grid mapping, or attach the latitudes and longitudes."
        )
    return found


def part_of_healpix(pixels: Array, nside: int, nest: bool) -> ConnectedGrid:
    """The mesh of some pixels of a HEALPix grid, which joins only those that are neighbours."""
    if nest and nside.bit_count() != 1:
        raise GridError(f"Nested HEALPix needs a power of two, but nside is {nside}; check nest=.")
    is_valid = pixels.dtype.kind in "iuf" and pixels.min() >= 0 and pixels.max() < 12 * nside**2
    if not is_valid or np.unique(pixels).size < pixels.size:
        raise GridError(
            f"The pixel numbers run from {pixels.min()} to {pixels.max()}, but for nside {nside} "
            f"they must be distinct, and from 0 to {12 * nside**2 - 1}; check the resolution."
        )
    base, pixels = (
        ducc0.healpix.Healpix_Base(nside, "NEST" if nest else "RING"),
        pixels.astype(np.int64),
    )
    around = np.setdiff1d(base.neighbors(pixels), np.r_[-1, pixels])
    triangles = scipy.spatial.ConvexHull(base.pix2vec(np.r_[pixels, around])).simplices
    colatitudes, longitudes = np.degrees(base.pix2ang(pixels)).T
    return ConnectedGrid(
        90 - colatitudes, longitudes, triangles[triangles.max(axis=1) < pixels.size]
    )


def detect_points(latitudes: Array, longitudes: Array) -> tuple[SpectralGrid, Layout]:
    """The HEALPix or reduced Gaussian grid with these points, in any order."""
    if not np.isfinite([latitudes, longitudes]).all() or latitudes.size < 6:
        raise InexactGridError("The grid is unstructured, and not every point has a position.")
    if (nside := healpix_nside(latitudes.size)) and abs(latitudes).max() <= 90:
        base = ducc0.healpix.Healpix_Base(nside, "RING")
        angles = np.radians(np.stack([90 - latitudes, longitudes % 360], axis=1))
        pixels = base.ang2pix(angles)
        errors = (np.degrees(base.pix2ang(pixels) - angles) + 180) % 360 - 180
        if abs(errors).max() <= _tolerance(30 / nside) and (
            found := _from_ring_pixels(nside, pixels)
        ):
            return found
    if found := _match_reduced(latitudes, longitudes):
        return found
    raise InexactGridError(
        f"These {latitudes.size} unstructured points (latitudes {latitudes.min():g} to "
        f"{latitudes.max():g}) are neither a whole HEALPix grid nor a whole reduced Gaussian "
        "one."
    )


def _match_reduced(latitudes: Array, longitudes: Array) -> tuple[SpectralGrid, Layout] | None:
    """The reduced Gaussian grid with these points, if they make one."""
    southward = np.argsort(-latitudes, kind="stable")
    ring_starts = np.flatnonzero(np.diff(latitudes[southward]) < -_SINGLE_PRECISION) + 1
    first_longitudes, rings = [], []
    try:
        _match_rows(latitudes[southward[np.r_[0, ring_starts]]], ["GL"])
        for ring in np.split(southward, ring_starts):
            first, eastward, seam = _match_columns(longitudes[ring])
            if seam:
                return None
            first_longitudes.append(first)
            rings.append(ring[eastward])
    except GridError:
        return None
    grid = ReducedGrid(tuple(map(len, rings)), tuple(first_longitudes))
    return grid, Layout((as_slice(np.concatenate(rings)),))
