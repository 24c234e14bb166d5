"""The caller's regions, as weights on the points of a field."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy
import xarray as xr

from .._arrays import Array
from .._errors import GridError, SphwaveError
from .._grids.mesh import unit_vectors
from .coordinates import position_names
from .domain import is_of_pyshtools
from .field import Field


def region_weights(region: Any, field: Field) -> xr.DataArray:
    """Checked weights on some of the dimensions of `field`, and on any that tell regions apart."""
    if is_of_pyshtools(region):
        region = region.sphwave.to_xarray()
    if not isinstance(region, xr.DataArray) or region.dtype.kind not in "biuf":
        raise SphwaveError(
            f"region must be a DataArray of booleans or weights, such as data.lat > 30, but is a "
            f"{type(region).__name__}."
        )
    if clashes := {"scale", "direction"} & {*region.dims} - {*field.data.dims}:
        raise SphwaveError(
            f"region varies along {clashes.pop()!r}, which the result needs; rename it."
        )
    weights = _on_points(region.astype(float), field).drop_attrs(deep=False).fillna(0)
    own = [name for name, each in weights.coords.items() if {*each.dims} <= {*field.data.dims}]
    weights = weights.drop_vars(own)
    if weights.chunks is None and not weights.any():
        raise SphwaveError("region is zero everywhere, but must select some points.")
    return xr.apply_ufunc(_checked, weights, dask="parallelized", output_dtypes=[float])


def _on_points(region: xr.DataArray, field: Field) -> xr.DataArray:
    """`region` matched to `field` by its labels, or else by the nearest of its points."""
    try:
        return _aligned(region, field)
    except SphwaveError:
        with suppress(GridError):
            return _aligned(_nearest(Field(region, {}, field.warnings), field), field)
        raise


def _aligned(region: xr.DataArray, field: Field) -> xr.DataArray:
    """`Field.align` for a region, whose further dimensions must not be positions."""
    positions = position_names(region.coords.variables)
    placing = {dim for name in positions for dim in region.coords[name].dims}
    if {*field.horizontal} <= {*region.dims}:
        placing = set()  # such as the centre of each region
    further = {d: size for d, size in region.sizes.items() if d not in {*field.data.dims, *placing}}
    wider = field.data.drop_vars(further, errors="ignore").expand_dims(further)
    return field.with_data(wider).align(region, "region")


def _nearest(region: Field, field: Field) -> xr.DataArray:
    """The value of `region` that is nearest to each point of `field`, which it must cover."""
    if (region.grid.n, field.grid.n) != (2, 2):
        raise GridError("Only the 2-sphere has regions on other grids.")
    own, wanted = (
        unit_vectors(*(each.as_stored(a).values for a in each.as_target().grid.positions()))
        for each in (region, field)
    )
    known, is_placed = np.flatnonzero(np.isfinite(own[..., 0])), np.isfinite(wanted[..., 0])
    distances, nearest = scipy.spatial.KDTree(own.reshape(-1, 3)[known]).query(
        np.nan_to_num(wanted)
    )
    if distances[is_placed].max() > 1.5 * np.pi / (region.grid.finest_degree + 1):
        raise SphwaveError(
            f"region lies on another grid ({region.grid}), which does not cover that of "
            f"{field.name}; extend it with zeros, as with reindex_like(data, fill_value=0)."
        )
    indices = np.unravel_index(known[nearest], own.shape[:-1])
    indexers = {
        dim: xr.Variable(field.horizontal, index)
        for dim, index in zip(region.horizontal, indices, strict=True)
    }
    placing = [name for name, each in region.data.coords.items() if {*each.dims} & indexers.keys()]
    return region.data.drop_vars(placing).isel(indexers)


def _checked(weights: Array) -> Array:
    """The same weights, unless one is negative or infinite."""
    if ((weights < 0) | np.isinf(weights)).any():
        raise SphwaveError(
            f"region runs from {weights.min():g} to {weights.max():g}; it must select some "
            "points, and hold no negative or infinite weight."
        )
    return weights
