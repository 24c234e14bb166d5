"""HEALPix data whose points are numbered, with no latitudes and longitudes."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._errors import GridError, off_sphere
from .._grids.base import Layout, SpectralGrid
from .._grids.detect import detect_healpix, healpix_nside
from .._grids.rings import HealpixGrid
from .coordinates import LATITUDE, attribute

_PIXEL_DIMS = r"n?(cell|pix|pixel)s?(_?ids?)?|healpix(_index)?|values"
_ORDERINGS = {"nest": True, "nested": True, "ring": False}


def describes_healpix(variable: xr.Variable) -> bool:
    """Whether a variable is a HEALPix grid mapping, or a pixel number that acts as one."""
    return "healpix" in (attribute(variable, "grid_mapping_name"), attribute(variable, "grid_name"))


def on_numbered_pixels(
    data: xr.DataArray, nest: bool | None
) -> tuple[SpectralGrid, Layout, tuple[Hashable]] | None:
    """The grid, layout and dimension of a HEALPix field, whose ordering must be stated."""
    mapping, dim = _grid_mapping(data), _pixel_dimension(data)
    if dim is None or (mapping is None and nest is None and not healpix_nside(data.sizes[dim])):
        return None
    if mapping is not None:
        nest = _stated_ordering(mapping, nest)
        _check_resolution(mapping, data.sizes[dim])
    if nest is None:
        error = GridError if _is_named_for_pixels(dim) else off_sphere
        raise error(
            f"Dimension {dim!r} has the size of a HEALPix grid, but nothing gives its ordering; "
            "pass nest=True or nest=False, or attach the latitudes and longitudes."
        )
    index = _pixel_numbers(data, dim)
    if index is None:
        index = data[dim].variable
    return *detect_healpix(np.asarray(index.values), nest), (dim,)


def _grid_mapping(data: xr.DataArray) -> xr.Variable | None:
    """The HEALPix mapping that the field names, or else the only one that it has."""
    mappings = {name: c for name, c in data.coords.variables.items() if describes_healpix(c)}
    if (own := data.attrs.get("grid_mapping", data.encoding.get("grid_mapping"))) in mappings:
        return mappings[own]
    if len(mappings) > 1:
        raise GridError(
            f"Each of {list(mappings)} could be the HEALPix grid mapping; name one in the "
            "attribute grid_mapping, or drop the others."
        )
    return next(iter(mappings.values()), None)


def _is_named_for_pixels(dim: Hashable) -> bool:
    return bool(re.fullmatch(_PIXEL_DIMS, str(dim).lower()))


def _pixel_numbers(data: xr.DataArray, dim: Hashable) -> xr.Variable | None:
    """The coordinate along `dim` whose attributes say that it numbers pixels."""
    for variable in data.coords.variables.values():
        is_index = (
            describes_healpix(variable) or attribute(variable, "standard_name") == "healpix_index"
        )
        if is_index and variable.dims == (dim,):
            return variable
    return None


def _pixel_dimension(data: xr.DataArray) -> Hashable | None:
    """The dimension that may number pixels: by its name, its coordinate, or else its size."""
    for dim in reversed(data.dims):
        if _is_named_for_pixels(dim) or _pixel_numbers(data, dim) is not None:
            return dim
    # Any whole number of years has 12 k months, so a size alone is weak evidence.
    if not data.dims:
        return None
    dim = data.dims[-1]
    is_time = data[dim].dtype.kind in "MmO" or re.search("time|month", str(dim).lower())
    is_zonal_mean = LATITUDE.claims(dim, data[dim].variable)
    has_size = data.sizes[dim] > 48 and healpix_nside(data.sizes[dim])
    return dim if has_size and not is_time and not is_zonal_mean else None


def _stated_ordering(mapping: xr.Variable, nest: bool | None) -> bool | None:
    """Whether the pixels are nested, by the grid mapping or else by the caller's `nest`."""
    scheme = attribute(mapping, "indexing_scheme") or attribute(mapping, "healpix_order")
    if scheme and (scheme not in _ORDERINGS or nest not in (None, _ORDERINGS[scheme])):
        raise GridError(
            f"The grid mapping gives the HEALPix ordering as {scheme!r}, but it must be "
            "'nested' or 'ring', and agree with nest= if that is passed."
        )
    return _ORDERINGS.get(scheme, nest)


def _check_resolution(mapping: xr.Variable, count: int) -> None:
    """Refuse `count` pixels if the mapping has more: a quarter would pass for a coarser grid."""
    level = mapping.attrs.get("refinement_level", mapping.attrs.get("level"))
    nside = int(mapping.attrs.get("healpix_nside", 0) if level is None else 2 ** int(level))
    if nside and count != 12 * nside**2:
        raise GridError(
            f"The grid mapping says nside {nside}, which has {12 * nside**2} pixels, but the field "
            f"has {count}. Only global grids are supported: solve first, then cut the result."
        )


def check_ordering(grid: SpectralGrid, nest: bool | None) -> None:
    """Refuse a `nest` that contradicts the ordering read from latitudes and longitudes."""
    # The two orderings are the same at nside 1.
    if nest is None or not isinstance(grid, HealpixGrid) or grid.nside == 1:
        return
    if _ORDERINGS.get(grid.ordering) != nest:
        raise GridError(f"nest={nest} contradicts the coordinates ({grid}); leave out nest.")
