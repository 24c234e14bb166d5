"""Finding each field of whatever holds them, and putting the results together in its place."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import xarray as xr

from .._conventions.cf import (
    candidates,
    companions,
    formula_terms,
    is_grid_mapping,
    pointed_to_across_groups,
    positions_from_above,
)
from .._conventions.projections import is_mapping
from .._conventions.read import is_series
from .._errors import ContainerError, GridError, SphwaveError, is_off_sphere, off_sphere
from .._pyshtools.conversion import is_coefficients, is_of_pyshtools, like_grid
from .call import Call
from .field import Field
from .pairing import Pairing
from .series import as_series
from .vectors import as_components

Data = TypeVar("Data", xr.DataArray, xr.Dataset, xr.DataTree)
#: Gives the result for a scalar, or one for each part of a field.
FieldFunction = Callable[[Field], xr.DataArray | Sequence[xr.DataArray]]
SeriesFunction = Callable[[xr.DataArray], xr.DataArray]


def each_field(
    data: Data,
    call: Call,
    function: FieldFunction,
    pairing: Pairing = Pairing(),  # noqa: B008 (it is frozen)
    *,
    moves: bool = False,
    keeps_kind: bool = False,
    of_coefficients: Callable[[Any], Any] | None = None,
    of_series: SeriesFunction | None = None,
) -> Data:
    """Replace every field of `data` by what `function` makes of it; other variables stay.

    Parameters
    ----------
    data
        Any container of xarray or of pyshtools.
    pairing
        Which pairs of components `function` gets as one field; by default none.
    moves
        Whether the results lie on other points, so that whatever lay on the old ones must go.
    keeps_kind
        Whether an ``SHGrid`` comes back as one, and not as a DataArray.
    of_coefficients
        What takes the coefficients of pyshtools, if they are not to be summed on a grid.
    of_series
        What takes harmonic coefficients in a DataArray, as `as_series` gives them.
    """
    with call.warnings:
        if of_coefficients and is_coefficients(data):
            call.refuse_quantity()
            return of_coefficients(data)
        result = _Each(call, function, pairing, moves, of_series).of_any(call.as_xarray(data))
        if call.options.get("relative_to") and not call.has_vector:
            call.warn_of_unused("relative_to", "no pair is taken as a vector")
    return like_grid(data, result) if keeps_kind and is_of_pyshtools(data) else result


@dataclass(frozen=True)
class _Each:
    """The arguments of `each_field`."""

    call: Call
    function: FieldFunction
    pairing: Pairing
    moves: bool
    of_series: SeriesFunction | None
    #: Whether no other group of a tree may yet use the caller's hints.
    is_alone: bool = True

    def of_any(self, data: Any) -> Any:
        """The result for any container of xarray."""
        if isinstance(data, xr.DataArray):
            self.pairing.check([data.name])
            if self.of_series and is_series(data):
                return self.of_series(as_series(data, self.call.choice.lmax))
            return self.of_fields({data.name: Field.read(data, self.call)})[data.name]
        if isinstance(data, xr.Dataset):
            self.pairing.check(list(data.data_vars))
            return self.of_dataset(data, _passed(data, self.call))[0]
        if isinstance(data, xr.DataTree):
            self.pairing.check([name for node in data.subtree for name in node.data_vars])
            return replace(self, is_alone=False).of_tree(data)
        raise ContainerError(
            f"Expected a DataArray, Dataset or DataTree, but got {type(data).__name__}; wrap the "
            "values in xr.DataArray, with their coordinates."
        )

    def of_fields(self, fields: dict[Hashable, Field]) -> dict[Hashable, xr.DataArray]:
        """The result for each of the `fields` of one Dataset, some of which may be vectors."""
        vectors, results = self.pairing.vectors_among(fields), {}
        if self.is_alone:
            self.call.check_hints_are_used()

        def results_of(field: Field) -> Sequence[xr.DataArray]:
            found = self.function(replace(field, pairs=tuple(vectors)) if vectors else field)
            return [found] if isinstance(found, xr.DataArray) else found

        for (u, v), vector in vectors.items():
            results[u], results[v] = as_components(vector, results_of(vector), self.moves)
        return {
            name: results[name] if name in results else results_of(field)[0]
            for name, field in fields.items()
        }

    def of_dataset(
        self, dataset: xr.Dataset, reserved: Collection[Hashable]
    ) -> tuple[xr.Dataset, set[Hashable]]:
        """The result for the fields that are not `reserved`, and the dimensions that they left."""
        series = [name for name, each in dataset.items() if self.of_series and is_series(each)]
        released = formula_terms(dataset) if self.moves else ()
        try:
            fields = find_fields(dataset, self.call, {*reserved, *series}, released)
        except GridError as error:
            if not (series and is_off_sphere(error)):
                raise
            fields = {}
        results = self.of_fields(fields)
        results |= {name: replace(self, pairing=Pairing()).of_any(dataset[name]) for name in series}
        left: set[Hashable] = set()
        order = list(dataset.data_vars)
        if self.moves:
            left = {dim for field in fields.values() for dim in field.horizontal}
            mappings = [name for name in dataset.variables if is_grid_mapping(dataset, name)]
            dataset = dataset.drop_dims(left).drop_vars(mappings, errors="ignore")
        kept = [name for name in dataset.data_vars if name not in results]
        return assemble(dataset, results, kept, order), left

    def of_tree(self, tree: xr.DataTree) -> xr.DataTree:
        """The result for a DataTree; a group without fields stays as it is."""
        nodes, others, left = {}, {}, set()
        pointed_to = pointed_to_across_groups(tree)
        for path, node in tree.subtree_with_keys:
            borrowed = positions_from_above(node, self.call.options)
            reserved = pointed_to[node.path] | _passed(node.dataset, self.call)
            try:
                dataset = node.to_dataset().assign(borrowed)
                result, dims = self.of_dataset(dataset, reserved)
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
        self.call.check_hints_are_used()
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


def _passed(dataset: xr.Dataset, call: Call) -> set[Hashable]:
    """The names of the variables of `dataset` that are themselves arguments of the `call`."""
    variables = [each.variable for each in call.given if isinstance(each, xr.DataArray)]
    return {
        name
        for name, variable in dataset.data_vars.variables.items()
        if any(variable is passed for passed in variables)
    }


def find_fields(
    dataset: xr.Dataset,
    call: Call,
    reserved: Collection[Hashable] = (),
    released: Collection[Hashable] = (),
) -> dict[Hashable, Field]:
    """The fields of a Dataset; there is at least one. For the rest, see `candidates`."""
    fields, reasons = {}, []
    for name, candidate in candidates(dataset, call.options, reserved, released).items():
        try:
            fields[name] = Field.read(candidate, call, dataset, alone=False)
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
        & {"scale", "peak_degree", "wavelength", "degree", "order", "direction", "width"}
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
        if variable.ndim and is_mapping(variable)
    ]
    dropped = [*kept, *squeezed]
    parts = {
        name: result.drop_vars(dropped, errors="ignore") if added & {*dropped} else result
        for name, result in results.items()
    }
    _check_scales_agree(parts)
    # Scalar coordinates cling to every variable; the results have those that still hold.
    scalars = [name for name, each in dataset.coords.variables.items() if not each.ndim]
    others = [dataset[kept].drop_vars(scalars, errors="ignore")] if kept else []
    merged = _merged(parts, others)
    dims = [{*each.dims} for each in dataset.data_vars.variables.values()]
    loose = {
        name: variable
        for name, variable in dataset.coords.variables.items()
        if not any({*variable.dims} <= each for each in dims)
        or (name in needed and name not in merged.variables)
    }
    names = [name for name in (*order, *dataset.data_vars) if name in merged.data_vars]
    if (names := [*dict.fromkeys([*names, *results])]) != [*merged.data_vars]:
        merged = merged[names]
    merged = merged.assign_coords(loose) if loose else merged
    merged.attrs = dict(dataset.attrs)
    if unlimited := set(dataset.encoding.get("unlimited_dims", ())) & set(merged.dims):
        merged.encoding = {"unlimited_dims": unlimited}
    return merged


def _merged(results: dict[Hashable, xr.DataArray], others: list[xr.Dataset]) -> xr.Dataset:
    """One Dataset of the `results` and the `others`, in which the first of equal names counts."""
    first, *rest = results.values()
    if not others and all(_has_same_labels(first, each) for each in rest):  # nothing to align
        return xr.Dataset({name: each.variable for name, each in results.items()}, first.coords)
    datasets = [result.to_dataset(name=name) for name, result in results.items()]
    return xr.merge([*datasets, *others], compat="override", join="outer")


def _has_same_labels(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Whether two results have the same sizes, names of coordinates and indexes."""
    indexes, own = other.xindexes, one.xindexes
    has_same_names = one.coords.keys() == other.coords.keys() and own.keys() == indexes.keys()
    if one.sizes != other.sizes or not has_same_names:
        return False
    return all(
        type(each) is type(indexes[n]) and each.equals(indexes[n]) for n, each in own.items()
    )


def _check_scales_agree(results: dict[Hashable, xr.DataArray]) -> None:
    """Refuse wavelet results whose scales or records differ, which no Dataset can hold."""
    firsts: dict[Hashable, Hashable] = {}
    for other, result in results.items():
        for name in {"scale", "sphwave_transform"} & result.coords.keys():
            first = firsts.setdefault(name, other)
            if not results[first][name].variable.equals(result[name].variable):
                raise SphwaveError(
                    f"{first!r} and {other!r} lie on grids that resolve different "
                    "degrees, but a Dataset has one set of scales; pass an lmax that both "
                    "resolve, or transform them one by one."
                )
