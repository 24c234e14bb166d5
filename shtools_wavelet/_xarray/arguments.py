"""Arrays that come with a field, such as a mask or a second field: matching them to it."""

import reprlib
from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy
import xarray as xr

from .._arrays import Array
from .._conventions.cf import decoded
from .._conventions.masks import ModelMask
from .._conventions.positions import have_same_positions, labels_of, position_names
from .._errors import ContainerError, GridError, SphwaveError
from .._grids.mesh import unit_vectors
from .._pyshtools.conversion import is_of_pyshtools, to_xarray
from .._units import without_quantity
from .call import Call
from .field import Field

#: The kinds of NumPy type that an argument may have, and what a refusal asks for.
_NUMBERS = "iufc", "a number, or a DataArray that names the dimensions along which it varies"
_TYPES = {
    "mask": ("biuf", "a DataArray that is True inside, on some of the dimensions of the field"),
    "sea": ("b", "the mask of the cells of a staggered pair"),
    "region": ("biuf", "a DataArray of booleans or weights, such as data.lat > 30"),
    "other": ("biufc", "a field of numbers"),
    "sigma": ("iuf", "a number or a DataArray of plain real numbers, in the units of the field"),
    "width": ("iuf", "real numbers"),
    "weights": ("biuf", "a DataArray of real numbers on the points"),
    "diffusivity": ("iuf", "a number or a DataArray, real and above zero"),
}


def as_array(name: str, value: Any) -> xr.DataArray:
    """The argument `name`, which is a number, a DataArray or an ``SHGrid``, as a DataArray."""
    kinds, wanted = _TYPES.get(name, _NUMBERS)
    array = to_xarray(value) if is_of_pyshtools(value) else value
    if not isinstance(array, xr.DataArray | xr.Dataset) and not np.ndim(array):
        array = xr.DataArray(np.asarray(array))
    if not isinstance(array, xr.DataArray) or array.dtype.kind not in kinds:
        shown = f"of type {array.dtype}" if isinstance(array, xr.DataArray) else "without labels"
        is_short = not hasattr(value, "dims") and np.size(value) < 10
        subject = f"{name}={reprlib.repr(value)}" if is_short else f"{name}, an array {shown},"
        raise SphwaveError(f"{subject} is not allowed; pass {wanted}.")
    return array


def aligned(name: str, value: Any, field: Field, *, further: bool = False) -> xr.DataArray:
    """The argument `name`, matched by label to `field`.

    It may have its labels in another order, and more of them except on the sphere. With `further`
    it may also have dimensions of its own, unless positions lie along them.
    """
    array, data = as_array(name, value), field.data
    allowed = {*data.dims, *(_own_dims(array, field) if further else ())}
    if extra := [dim for dim in array.dims if dim not in allowed]:
        raise SphwaveError(
            f"{name} varies along {extra[0]!r}, but may vary only along the dimensions of "
            f"{field.name}, {data.dims}; select one value, or give it on the same grid."
        )
    for dim in array.dims:
        own, labels = labels_of(array, dim), labels_of(data, dim)
        if own is None or labels is None or own.equals(labels) or not own.is_unique:
            continue
        positions = own.get_indexer(labels)
        is_other_grid = dim in field.horizontal and len(own) != len(labels)
        if (positions >= 0).all() and not is_other_grid:
            array = array.isel({dim: positions})
    with suppress(ValueError):
        xr.align(array, data, join="exact", copy=False, exclude=allowed - {*data.dims})
        if have_same_positions(data, array):
            return array
    raise SphwaveError(
        f"{name}, of sizes {dict(array.sizes)}, is not on the coordinates of {field.name}, and "
        f"lacks a single value for some of them; give it the same coordinates along {array.dims}, "
        "with reindex_like."
    )


def _own_dims(array: xr.DataArray, field: Field) -> set[Hashable]:
    """The dimensions of `array` that are not those of another grid than that of `field`."""
    if {*field.horizontal} <= {*array.dims}:  # any other positions are such as a region's centre
        return {*array.dims}
    positions = position_names(array.coords.variables)
    return {*array.dims} - {dim for name in positions for dim in array.coords[name].dims}


def mask_of(field: Field) -> xr.DataArray | None:
    """As booleans, the points that lie in both the caller's mask and the model's, if any."""
    mask = _given_mask(field)
    sea = sea_of(field.description.mask, field.data) if field.call.choice.boundary else None
    if mask is not None and sea is not None:
        mask = xr.DataArray(aligned("mask", mask, field).variable & sea.variable)
    if (mask := sea if mask is None else mask) is None:
        return None
    if mask.chunks is None and not mask.any():
        raise SphwaveError(
            f"The domain is empty: mask is False everywhere{'' if sea is None else ' at sea'}, but "
            "must be True inside."
        )
    # Over the sphere even if it varies only by level, so that it is always a parameter of points.
    lacking = {dim: field.data.sizes[dim] for dim in field.horizontal[:1] if dim not in mask.dims}
    return mask if set(mask.dims) & set(field.horizontal) else mask.expand_dims(lacking)


def _given_mask(field: Field) -> xr.DataArray | None:
    """The caller's mask. A NumPy array lies along the last dimensions."""
    mask, data = field.call.arrays.get("mask"), field.data
    if mask is None:
        return None
    if isinstance(mask, np.ndarray) and mask.shape == data.shape[data.ndim - mask.ndim :]:
        mask = xr.DataArray(mask, dims=data.dims[data.ndim - mask.ndim :])
    mask = without_quantity(as_array("mask", mask))
    return xr.apply_ufunc(as_booleans, mask, dask="parallelized", output_dtypes=[bool])


def sea_of(model: ModelMask | None, data: xr.DataArray) -> xr.DataArray | None:
    """As booleans, the sea of the `model` that made `data`, if its mask is at hand."""
    if model is None:
        return None
    mask = decoded(without_quantity(xr.DataArray(model.on(data))))
    if data.chunks is None:  # a lazy mask would make the result lazy
        mask = mask.compute()
    name = f"The model's mask {model.array.name!r}"
    check = partial(as_booleans, name=name, remedy="if it is no mask, rename it")
    sea = (
        mask > 0
        if model.is_fraction
        else xr.apply_ufunc(check, mask, dask="parallelized", output_dtypes=[bool])
    )
    return sea if (own := sea_of(model.own, data)) is None else sea & own


def as_booleans(
    mask: Array, name: str = "mask", remedy: str = "compare it first, as in mask > 0"
) -> Array:
    """True for 1; False for 0 and NaN. Anything else could be a fraction, a depth or a number."""
    is_other = (mask != 0) & (mask != 1) & ~np.isnan(mask)
    if is_other.any():
        raise SphwaveError(
            f"{name} holds {mask[is_other][0]:g}, but must be True or 1 inside and False or 0 "
            f"outside; {remedy}."
        )
    return np.asarray(mask == 1)


def region_of(field: Field) -> xr.DataArray:
    """The caller's region as weights on `field`, with any dimensions that tell regions apart.

    If it lies on another grid, each point takes the nearest value.
    """
    region = as_array("region", field.call.arrays["region"]).astype(float)
    if clashes := {"scale", "direction"} & {*region.dims} - {*field.data.dims}:
        raise SphwaveError(
            f"region varies along {clashes.pop()!r}, which the result needs; rename it."
        )
    try:
        weights = aligned("region", region, field, further=True)
    except SphwaveError as mismatch:
        try:
            nearest = _nearest(Field.read(region, Call({})), field)
        except GridError:
            raise mismatch from None
        weights = aligned("region", nearest, field, further=True)
    own = [name for name, each in weights.coords.items() if {*each.dims} <= {*field.data.dims}]
    weights = weights.drop_vars(own).drop_attrs(deep=False).fillna(0)
    if weights.chunks is None and not weights.any():
        raise SphwaveError("region is zero everywhere, but must select some points.")
    return xr.apply_ufunc(_as_weights, weights, dask="parallelized", output_dtypes=[float])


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


def _as_weights(weights: Array) -> Array:
    """The same weights, unless one is negative or infinite."""
    if ((weights < 0) | np.isinf(weights)).any():
        raise SphwaveError(
            f"region runs from {weights.min():g} to {weights.max():g}; it must select some "
            "points, and hold no negative or infinite weight."
        )
    return weights


def two_fields(data: Any, other: Any, call: Call) -> list[Field]:
    """The two fields of a comparison, each a DataArray or a pyshtools object, as they are."""
    arrays = {"data": call.as_xarray(data), "other": Call({}).as_xarray(other)}
    for name, array in arrays.items():
        if not isinstance(array, xr.DataArray):
            raise ContainerError(
                f"{name} must be a DataArray, but is a {type(array).__name__}; select one."
            )
    fields = [Field.read(array, call, alone=False) for array in arrays.values()]
    call.check_hints_are_used()
    return fields


def check_common_stack(arrays: Sequence[xr.DataArray], own: Collection[Hashable]) -> None:
    """Refuse `arrays` unless, but for their `own` dimensions, one has those of all the others."""
    stacks = [{dim: size for dim, size in a.sizes.items() if dim not in own} for a in arrays]
    widest = max(stacks, key=len)
    with suppress(ValueError):
        xr.align(*arrays, join="exact", exclude={*own}, copy=False)
        if all(stack.items() <= widest.items() for stack in stacks):
            return
    raise SphwaveError(
        f"The further dimensions of the fields, {' and '.join(map(str, stacks))}, do not match in "
        "their names, sizes or coordinates; select what they share along those dimensions alone, "
        "as with f.sel(time=g.time)."
    )


def with_common_stack(*fields: Field) -> list[Field]:
    """The fields broadcast against each other, if the stack of one holds those of the others."""
    if len({field.grid.n for field in fields}) > 1:
        raise GridError(
            f"The fields lie on {' and '.join(str(f.grid) for f in fields)}, but need one n."
        )
    check_common_stack([f.data for f in fields], {dim for f in fields for dim in f.horizontal})
    stacks = [field.stack for field in fields]
    widest = max(stacks, key=len)
    source = fields[stacks.index(widest)].data
    broadcast = []
    for field, stack in zip(fields, stacks, strict=True):
        lacking = {dim: size for dim, size in widest.items() if dim not in stack}
        data = field.data.drop_vars(lacking, errors="ignore").expand_dims(lacking)
        labels = {dim: source.coords[dim].variable for dim in lacking if dim in source.coords}
        broadcast.append(field.with_parts(data.assign_coords(labels)))
    return broadcast
