"""Finding each field of a DataArray, a Dataset or a DataTree, and putting the results together."""

from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import xarray as xr

from .._errors import CallWarnings, GridError, SphwaveError, is_off_sphere, off_sphere
from .cf import (
    candidates,
    companions,
    formula_terms,
    is_grid_mapping,
    pointed_to_across_groups,
    positions_from_above,
)
from .coordinates import LATITUDE, LONGITUDE
from .field import Field
from .options import Options, check_options
from .vectors import Vectors, check_vectors, chosen_pairs, marked_as_pair, warn_if_component

Data = TypeVar("Data", xr.DataArray, xr.Dataset, xr.DataTree)
FieldFunction = Callable[[Field], xr.DataArray]
PairFunction = Callable[[Field, Field], tuple[xr.DataArray, xr.DataArray]]


def each_field(
    data: Data,
    options: Options,
    function: FieldFunction,
    arguments: Iterable[object] = (),
    *,
    vectors: Vectors = False,
    of_pair: PairFunction | None = None,
    moves: bool = False,
) -> Data:
    """Replace every field of `data` by what `function` makes of it; other variables stay.

    Parameters
    ----------
    arguments
        Those of the call, such as its mask. A variable that is among them is no field.
    vectors, of_pair
        The caller's choice of the pairs of components, and what replaces each pair.
    moves
        Whether the results lie on other points, so that whatever lay on the old ones must go.
    """
    check_options(options)
    with CallWarnings() as warnings:
        call = _Call(options, warnings, function, vectors, of_pair, moves)
        if isinstance(data, xr.DataArray):
            check_vectors(vectors, [data.name])
            return call.of_scalar(Field(data, options, warnings))
        if isinstance(data, xr.Dataset):
            check_vectors(vectors, list(data.data_vars))
            return call.of_dataset(data, _passed(data, arguments))[0]
        if isinstance(data, xr.DataTree):
            check_vectors(vectors, [name for node in data.subtree for name in node.data_vars])
            return call.of_tree(data, list(arguments))
    raise TypeError(
        f"Expected a DataArray, Dataset or DataTree, but got {type(data).__name__}; wrap the "
        "values in xr.DataArray, with their coordinates."
    )


@dataclass(frozen=True)
class _Call:
    """The arguments of `each_field`."""

    options: Options
    warnings: CallWarnings
    function: FieldFunction
    vectors: Vectors
    of_pair: PairFunction | None
    moves: bool

    def of_scalar(self, field: Field) -> xr.DataArray:
        """The result for a field that is in no pair."""
        if self.vectors is not False:
            warn_if_component(field)
        return self.function(field)

    def of_dataset(
        self, dataset: xr.Dataset, reserved: Collection[Hashable]
    ) -> tuple[xr.Dataset, set[Hashable]]:
        """The result for a Dataset, and the dimensions that its fields have left."""
        released = formula_terms(dataset) if self.moves else ()
        fields = find_fields(dataset, self.options, self.warnings, reserved, released)
        results = {}
        if self.of_pair:
            for u, v in chosen_pairs(fields, self.vectors):
                results[u], results[v] = marked_as_pair(*self.of_pair(fields[u], fields[v]))
        for name in fields:
            if name not in results:
                results[name] = self.of_scalar(fields[name])
        left: set[Hashable] = set()
        order = list(dataset.data_vars)
        if self.moves:
            left = {dim for field in fields.values() for dim in field.horizontal}
            mappings = [name for name in dataset.variables if is_grid_mapping(dataset, name)]
            dataset = dataset.drop_dims(left).drop_vars(mappings, errors="ignore")
        kept = [name for name in dataset.data_vars if name not in fields]
        return assemble(dataset, results, kept, order), left

    def of_tree(self, tree: xr.DataTree, arguments: list[object]) -> xr.DataTree:
        """The result for a DataTree; a group without fields stays as it is."""
        nodes, others, left = {}, {}, set()
        pointed_to = pointed_to_across_groups(tree)
        for path, node in tree.subtree_with_keys:
            borrowed = positions_from_above(node, self.options)
            reserved = pointed_to[node.path] | _passed(node.dataset, arguments)
            try:
                result, dims = self.of_dataset(node.to_dataset().assign(borrowed), reserved)
            except SphwaveError as error:
                if not is_off_sphere(error):
                    raise type(error)(f"In group {node.path!r}: {error}") from None
                others[path] = node.to_dataset(inherit=node is tree)
            else:
                nodes[path] = result if self.moves else result.drop_vars(borrowed, errors="ignore")
                left |= dims
        if not nodes:
            raise GridError(
                f"None of the groups {list(tree.groups)} has a numeric field on the sphere; name "
                "the coordinates with lat= and lon=."
            )
        nodes |= {path: each.drop_dims(left, errors="ignore") for path, each in others.items()}
        try:
            in_order = {path: nodes[path] for path, _ in tree.subtree_with_keys}
            return xr.DataTree.from_dict(in_order, name=tree.name)
        except ValueError as error:
            raise SphwaveError(
                "A group and its parent lie on grids that resolve different degrees, but must "
                "share their scales or degrees; pass an lmax that both resolve, or treat them one "
                "by one."
            ) from error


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
    released: Collection[Hashable] = (),
) -> dict[Hashable, Field]:
    """The fields of a Dataset; there is at least one. For the rest, see `candidates`."""
    fields, reasons = {}, []
    for name, candidate in candidates(dataset, options, reserved, released).items():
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


def assemble(
    dataset: xr.Dataset,
    results: dict[Hashable, xr.DataArray],
    kept: list[Hashable],
    order: Iterable[Hashable] = (),
) -> xr.Dataset:
    """A Dataset of `results` and of the `kept` variables of `dataset`, with its attributes.

    Whatever their CF attributes point to is kept too. The variables come in this `order`, or else
    in that of `dataset`.
    """
    added = {name for result in results.values() for name in result.coords}
    if (
        clashes := added
        & {"scale", "peak_degree", "wavelength", "degree", "order", "direction"}
        & set(dataset.data_vars)
    ):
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
    order = [name for name in (*order, *dataset.data_vars) if name in merged.data_vars]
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
