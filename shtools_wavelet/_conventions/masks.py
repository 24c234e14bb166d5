"""A model's own mask of the sea: finding it, and matching its levels to those of a field."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._errors import SphwaveError
from .matching import is_vertical, matched, places_of
from .models import MASKS
from .positions import has_no_units, labels_of


@dataclass(frozen=True, eq=False)
class ModelMask:
    """A mask as its file holds it, and whether that file is the caller's ``mesh=``.

    If it is, the field's `own` counts too, which may be that of a deeper level.
    """

    array: xr.DataArray
    is_given: bool
    own: "ModelMask | None" = None

    @property
    def is_fraction(self) -> bool:
        """Whether any value above 0 means sea, and not only 1."""
        return MASKS[str(self.array.name)][1]

    def on(self, data: xr.DataArray) -> xr.Variable:
        """Its values, on some of the dimensions of `data` and in the same order along them."""
        mask: xr.DataArray | None = matched(self.array, data)
        if mask is not None and (levels := [dim for dim in mask.dims if dim not in data.dims]):
            mask = _on_levels(mask, levels[0], data) if len(levels) == 1 else None
        if mask is None or _is_of_another_level(mask, data):
            name = self.array.name
            raise SphwaveError(
                f"The model's mask {name!r}, of sizes {dict(self.array.sizes)}, counts with a "
                f"boundary, but cannot be matched to the field's {dict(data.sizes)}; select the "
                f"same levels and points of it with isel, or leave it out with drop_vars({name!r})."
            )
        return mask.variable


def is_mask(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable is a model's mask; a count of wet days, for one, is not."""
    return name in MASKS and variable.dtype.kind in "biuf" and has_no_units(variable)


def find_mask(
    data: xr.DataArray,
    dims: Iterable[Hashable],
    kind: str,
    mesh: xr.Dataset | None,
    own: xr.Dataset | None,
) -> ModelMask | None:
    """The mask of a `kind` of point on `dims`: in `mesh`, the coordinates, or the `own` Dataset."""
    for source in (each for each in (mesh, data.coords, own) if each is not None):
        variables = dict(source.variables)
        for name in MASKS:
            variable = variables.get(name)
            if variable is None or name == data.name or not is_mask(name, variable):
                continue
            if MASKS[name][0] == kind and {*dims} <= {*variable.dims}:
                beside = find_mask(data, dims, kind, None, own) if source is mesh else None
                return ModelMask(source[name], source is mesh, beside)
    return None


def _is_of_another_level(mask: xr.DataArray, data: xr.DataArray) -> bool:
    """Whether both were selected at one level, and not the same."""
    shared = [name for name in mask.coords if name in data.coords and is_vertical(mask, name)]
    levels = [(mask[name].values, data[name].values) for name in shared]
    return any(not a.ndim and not b.ndim and not np.isclose(a, b, 1e-6) for a, b in levels)


def _on_levels(mask: xr.DataArray, dim: Hashable, data: xr.DataArray) -> xr.DataArray | None:
    """`mask` with its levels `dim` as `data` has them, if that can be told.

    Levels of another name are matched by position, or if they are fewer by depth. A field that
    has none takes the top.
    """
    if not is_vertical(mask, dim):
        return None
    depths, count = labels_of(mask, dim), mask.sizes[dim]
    others = [each for each in data.dims if each not in mask.dims]
    is_in_metres = depths is not None and depths.dtype.kind == "f"
    if levels := [each for each in others if is_vertical(data, each)]:
        is_part = is_in_metres and data.sizes[levels[0]] < count and levels[0] in data.coords
        if is_part and (found := places_of(data[levels[0]].variable, depths)) is not None:
            return mask.isel({dim: found}).drop_vars(list(mask.coords)).rename({dim: levels[0]})
        is_reversed = _starts_below(data, levels[0]) != _starts_below(mask, dim)
        if is_reversed or data.sizes[levels[0]] != count:
            return None
        return mask.drop_vars(list(mask.coords)).rename({dim: levels[0]})
    for name, coordinate in data.coords.variables.items():
        if not coordinate.ndim and name not in mask.coords and is_vertical(data, name):
            found = places_of(coordinate, depths) if is_in_metres else None
            return None if found is None else mask.isel({dim: found[0]})
    if any(data.sizes[each] == count and "time" not in str(each).lower() for each in others):
        return None  # they may be levels
    return mask.isel({dim: -1 if _starts_below(mask, dim) else 0})


def _starts_below(array: xr.DataArray, dim: Hashable) -> bool:
    """Whether the labels of levels say that the first is deeper than the last."""
    depths = np.asarray(array[dim].variable.data)
    return depths.dtype.kind in "iuf" and bool(abs(depths[0]) > abs(depths[-1]))
