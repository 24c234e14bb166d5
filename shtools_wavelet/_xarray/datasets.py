"""Finding each field of a DataArray, a Dataset or a DataTree, and putting the results together."""

from collections.abc import Callable, Collection, Hashable, Iterable
from typing import TypeVar

import xarray as xr

from .._errors import CallWarnings, GridError, SphwaveError, is_off_sphere, off_sphere
from .cf import candidates, companions, pointed_to_across_groups, positions_from_above
from .coordinates import LATITUDE, LONGITUDE
from .field import Field
from .options import Options, check_options

Data = TypeVar("Data", xr.DataArray, xr.Dataset, xr.DataTree)
FieldFunction = Callable[[Field], xr.DataArray]


def each_field(
    data: Data, options: Options, function: FieldFunction, arguments: Iterable[object] = ()
) -> Data:
    """Replace every field of `data` by what `function` makes of it; other variables stay.

    So does a variable that is among the `arguments` of the call, such as its mask.
    """
    check_options(options)
    with CallWarnings() as warnings:
        if isinstance(data, xr.DataArray):
            return function(Field(data, options, warnings))
        if isinstance(data, xr.Dataset):
            return _each_of_dataset(data, options, function, warnings, _passed(data, arguments))
        if isinstance(data, xr.DataTree):
            return _each_of_tree(data, options, function, warnings)
    raise TypeError(
        f"Expected a DataArray, Dataset or DataTree, but got {type(data).__name__}; wrap the "
        "values in xr.DataArray, with their coordinates."
    )


def _passed(dataset: xr.Dataset, arguments: Iterable[object]) -> set[Hashable]:
    """The names of the variables of `dataset` that are themselves among the `arguments`."""
    variables = [each.variable for each in arguments if isinstance(each, xr.DataArray)]
    return {
        name
        for name, variable in dataset.data_vars.variables.items()
        if any(variable is passed for passed in variables)
    }


def find_fields(
    dataset: xr.Dataset,
    options: Options,
    warnings: CallWarnings,
    reserved: Collection[Hashable] = (),
) -> dict[Hashable, Field]:
    """The fields of a Dataset; there is at least one. For `reserved`, see `candidates`."""
    fields, reasons = {}, []
    for name, candidate in candidates(dataset, options, reserved).items():
        try:
            fields[name] = Field(candidate, options_for(candidate, dataset, options), warnings)
        except GridError as error:
            if not is_off_sphere(error):
                raise GridError(f"{name!r}: {error}") from None
            reasons.append((candidate.ndim, f" For {name!r}: {error}"))
    if not fields:
        _, likeliest = max(reasons, default=(0, ""))  # that of the variable with most dimensions
        raise off_sphere(
            f"None of the variables {list(dataset.data_vars)} is a numeric field on the sphere."
            + likeliest
        )
    return fields


def options_for(candidate: xr.DataArray, dataset: xr.Dataset, options: Options) -> Options:
    """The options for one variable, whose mesh is its Dataset unless the caller gave another.

    A lat or lon that belongs to other variables is left out, so that no field is skipped.
    """
    own = options.copy()
    if own.get("mesh") is None:
        own["mesh"] = dataset
    for axis in (LATITUDE, LONGITUDE):
        name = options.get(axis.keyword)
        if name in dataset.variables and name not in candidate.coords:
            own[axis.keyword] = None
    return own


def _each_of_dataset(
    dataset: xr.Dataset,
    options: Options,
    function: FieldFunction,
    warnings: CallWarnings,
    reserved: Collection[Hashable] = (),
) -> xr.Dataset:
    """`each_field` for a Dataset."""
    fields = find_fields(dataset, options, warnings, reserved)
    results = {name: function(field) for name, field in fields.items()}
    return assemble(dataset, results, [name for name in dataset.data_vars if name not in fields])


def assemble(
    dataset: xr.Dataset, results: dict[Hashable, xr.DataArray], kept: list[Hashable]
) -> xr.Dataset:
    """A Dataset of `results` and of the `kept` variables of `dataset`, with its attributes.

    Whatever their CF attributes point to is kept too.
    """
    added = {name for result in results.values() for name in result.coords}
    if clashes := added & {"scale", "peak_degree", "wavelength", "degree"} & set(dataset.data_vars):
        raise SphwaveError(
            f"The Dataset has a variable {clashes.pop()!r}, but the result needs that name for a "
            "coordinate; rename it."
        )
    carried = [each for result in results.values() for each in result.coords.variables.values()]
    pointing = [*carried, *(result.variable for result in results.values())]
    needed = companions(dataset, pointing + [dataset.variables[name] for name in kept])
    # Positions and grid mappings that were made coordinates of a field go back to what they were.
    kept = [n for n in dataset.data_vars if n in {*kept, *needed, *added} and n not in results]
    squeezed = [
        name
        for name, variable in dataset.coords.variables.items()
        if variable.ndim and "grid_mapping_name" in variable.attrs
    ]
    parts = [
        result.drop_vars([*kept, *squeezed], errors="ignore").rename(name)
        for name, result in results.items()
    ]
    _check_scales_agree(parts)
    # Scalar coordinates cling to every variable; the results have those that still hold.
    scalars = [name for name, coordinate in dataset.coords.items() if not coordinate.ndim]
    others = dataset[kept].drop_vars(scalars, errors="ignore")
    merged = xr.merge([*parts, others], compat="override", join="outer")
    used = {name for variable in dataset.data_vars.values() for name in variable.coords}
    loose = {
        name: variable
        for name, variable in dataset.coords.variables.items()
        if name not in used or (name in needed and name not in merged.variables)
    }
    order = [name for name in dataset.data_vars if name in merged.data_vars]
    merged = merged[[*dict.fromkeys([*order, *results])]].assign_coords(loose)
    merged.attrs = dict(dataset.attrs)
    if unlimited := set(dataset.encoding.get("unlimited_dims", ())) & set(merged.dims):
        merged.encoding = {"unlimited_dims": unlimited}
    return merged


def _check_scales_agree(results: list[xr.DataArray]) -> None:
    """Refuse wavelet results whose scales or records differ, which no Dataset can hold."""
    first, *others = results
    for other in others:
        for name in {"scale", "sphwave_transform"} & first.coords.keys() & other.coords.keys():
            if not first[name].variable.equals(other[name].variable):
                raise SphwaveError(
                    f"{first.name!r} and {other.name!r} lie on grids that resolve different "
                    "degrees, but a Dataset has one set of scales; pass an lmax that both "
                    "resolve, or transform them one by one."
                )


def _each_of_tree(
    tree: xr.DataTree, options: Options, function: FieldFunction, warnings: CallWarnings
) -> xr.DataTree:
    """`each_field` for a DataTree; a group without fields stays as it is."""
    nodes, has_fields, reserved = {}, False, pointed_to_across_groups(tree)
    for path, node in tree.subtree_with_keys:
        borrowed = positions_from_above(node, options)
        try:
            dataset = node.to_dataset().assign(borrowed)
            result = _each_of_dataset(dataset, options, function, warnings, reserved[node.path])
        except SphwaveError as error:
            if not is_off_sphere(error):
                raise type(error)(f"In group {node.path!r}: {error}") from None
            nodes[path] = node.to_dataset(inherit=node is tree)
        else:
            nodes[path] = result.drop_vars(borrowed, errors="ignore")
            has_fields = True
    if not has_fields:
        raise GridError(
            f"None of the groups {list(tree.groups)} has a numeric field on the sphere; name the "
            "coordinates with lat= and lon=."
        )
    try:
        return xr.DataTree.from_dict(nodes, name=tree.name)
    except ValueError as error:
        raise SphwaveError(
            "A group and its parent lie on grids that resolve different degrees, but must share "
            "their scales or degrees; pass an lmax that both resolve, or treat them one by one."
        ) from error
