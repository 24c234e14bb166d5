"""Running an operation on labelled fields: from dimensions to axes, and back."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from math import prod
from typing import Any, TypeAlias, cast

import numpy as np
import xarray as xr

from .._arrays import DuckArray
from .._conventions.cf import is_grid_mapping
from .._conventions.positions import POSITIONS, labels_of
from .._errors import SphwaveError
from .._execute.job import Job, Labels, result_dtype
from .._execute.memory import check_memory, run_in_memory
from .._grids.base import Layout
from .._grids.staggered import StaggeredGrid
from .._operations.base import SCALAR, VECTOR, Operation, Output
from .._runtime import available_threads
from .arguments import aligned, mask_of
from .call import Options
from .faces import labels_on, packed
from .field import Field, Target
from .vectors import parts_for, turn_to_east

#: Longer coordinates are not sent to the workers just to word an error.
_MOST_LABELS = 1_000


Planner: TypeAlias = Callable[[Job, Field, xr.Variable, dict[str, DuckArray]], dict[str, DuckArray]]
_planner: ContextVar[Planner | None] = ContextVar("planner", default=None)


@contextmanager
def in_place_of_running(planner: Planner) -> Iterator[None]:
    """Within it, ``planner(job, field, maps, parameters)`` gives the outputs of a scalar's job."""
    token = _planner.set(planner)
    try:
        yield
    finally:
        _planner.reset(token)


def run_one(operation: Operation, *fields: Field, **keywords: Any) -> xr.DataArray:
    """`run` for an operation that has one output."""
    (result,) = run(operation, *fields, **keywords).values()
    return result


def run(
    operation: Operation,
    *fields: Field,
    parameters: Mapping[str, Any] | None = None,
    name: str | None = None,
    in_double: bool = False,
    target: Target | None = None,
) -> dict[str, xr.DataArray]:
    """The outputs of `operation`, with the coordinates that still apply and no description.

    Any vector among them points east and north.

    Parameters
    ----------
    fields
        Their parts are its inputs, and have one stack and layout. The first gives the labels.
    parameters
        Numbers, or arrays on some of the dimensions of the fields. The caller's mask is added.
    name
        What messages call the input, if not as they call the first field.
    in_double
        Give double precision whatever the input.
    target
        Where the outputs lie, if not on the points of the inputs.
    """
    if fields[0].arrangement:
        return _run_on_faces(operation, fields[0], parameters or {})
    first = fields[0]
    stack = tuple(
        dim for dim in first.stack if dim not in next(iter(operation.inputs.values())).dims
    )
    _check_dims_are_free(operation, first, stack, target)
    outputs, attrs = _outputs(operation, fields, stack, parameters or {}, name, in_double, target)
    results = {}
    for key, output in operation.outputs.items():
        part = first.parts[-1] if key == "v" else first.data
        results[key] = _labelled(outputs[key], output, stack, part, first.horizontal, target)
        results[key].attrs.update(attrs)
    return results if target else turn_to_east(results, operation.engine, first)


def _run_on_faces(
    operation: Operation, vector: Field, parameters: Mapping[str, Any]
) -> dict[str, xr.DataArray]:
    """`run` for a staggered pair, whose engine takes and gives both components as one map."""
    arrangement = vector.arrangement
    assert arrangement is not None
    field, masks = packed(vector, arrangement)
    operation = replace(operation, parts=SCALAR)
    stack = tuple(dim for dim in field.stack if dim not in operation.inputs["f"].dims)
    _check_dims_are_free(operation, field, stack, None)
    outputs, _ = _outputs(operation, [field], stack, {**parameters, **masks})

    results, windows = {}, arrangement.grid.staggering.windows
    for key, output in operation.outputs.items():
        if output.grid is None:
            results[key] = _labelled(outputs[key], output, stack, field.data, (), None)
            continue
        found = {key: (cast(StaggeredGrid, output.grid).points, outputs[key])}
        if output.grid == operation.grid:
            found = {u: (u, outputs[key][..., i, *windows[u]]) for i, u in enumerate(VECTOR)}
        for name, (kind, values) in found.items():
            labels = labels_on(vector, kind)
            results[name] = _labelled(values, output, stack, labels, arrangement.dims[kind], None)
            results[name].attrs = {n: each for n, each in labels.attrs.items() if n == POSITIONS}
    return results


def _outputs(
    operation: Operation,
    fields: Sequence[Field],
    stack: tuple[Hashable, ...],
    parameters: Mapping[str, Any],
    name: str | None = None,
    in_double: bool = False,
    target: Target | None = None,
) -> tuple[dict[str, DuckArray], dict[str, float]]:
    """The bare outputs of `run`, and the attributes that tell how well they fit."""
    first, engine, declared = fields[0], operation.engine, operation.inputs
    options, horizontal = first.call.options, first.horizontal
    if first.is_guessed:
        operation = replace(operation, is_guessed=True)

    parts = [part for field in fields for part in parts_for(engine, field)]
    inputs = {
        key: part.variable.transpose(*declared[key].dims, *stack, *horizontal)
        for key, part in zip(declared, parts, strict=True)
    }
    given = dict(parameters)
    if not engine.is_exact and (mask := mask_of(first)) is not None:
        given["mask"] = mask
    values = {key: _parameter_values(key, each, first, stack) for key, each in given.items()}

    stored = np.result_type(*(each.dtype for each in inputs.values()))
    is_complex = operation.is_complex or any(each.dtype.kind == "c" for each in values.values())
    layout = (target or first.place).layout
    layouts = {
        key: layout if target or grid == operation.grid else Layout.as_stored(len(grid.shape))
        for key, output in operation.outputs.items()
        if (grid := output.grid)
    }
    job = Job(
        operation,
        first.place.layout,
        layouts,
        options.get("missing", "raise"),
        result_dtype(np.result_type(stored, float) if in_double else stored, is_complex),
        Labels(name or first.name, tuple(map(str, stack)), _labels(first.data, stack)),
        first.call.warnings,
        prod(first.data.sizes[dim] for dim in stack),
        _allows_single(operation, first),
    )

    if planner := _planner.get():
        return planner(job, first, inputs["f"], values), {}
    is_lazy = any(each.chunks is not None for each in inputs.values())
    if is_lazy or not all(isinstance(each, np.ndarray) for each in values.values()):
        return _run_lazily(job, inputs, values, options), {}
    return _run_now(job, inputs, values, options)


def _check_dims_are_free(
    operation: Operation, field: Field, stack: Sequence[Hashable], target: Target | None
) -> None:
    """Refuse a field that already has a dimension which a result needs for something else."""
    for output in operation.outputs.values():
        clashes: list[Hashable] = [dim for dim in output.dims if dim in (*stack, *field.horizontal)]
        if clashes := clashes + [dim for dim in stack if target and dim in target.dims]:
            raise SphwaveError(
                f"{field.name} already has a dimension {clashes[0]!r}, which the result needs; "
                "rename it, or select one value of it."
            )


def _allows_single(operation: Operation, field: Field) -> bool:
    """Whether the caller asks for single precision; refuse that where no method has it."""
    if field.call.options.get("precision") != "single":
        return False
    if not operation.engine.has_row_spectra:
        raise SphwaveError(
            "precision='single' is only for the exact methods on a global latitude-longitude grid, "
            f"but {field.name} takes the {operation.engine.method} method on {field.grid}; leave "
            "out precision."
        )
    return True


def _labels(data: xr.DataArray, dims: Sequence[Hashable]) -> tuple[Sequence[Any] | None, ...]:
    """For each dimension, the coordinate values by which messages name a map, if any."""
    indexes = (labels_of(data, dim) for dim in dims)
    return tuple(None if index is None or len(index) > _MOST_LABELS else index for index in indexes)


def _parameter_values(
    name: str, parameter: Any, field: Field, stack: tuple[Hashable, ...]
) -> DuckArray:
    """``(*stack)`` or ``(*stack, *stored points)``, with length 1 where the stack's do not vary."""
    variable = aligned(name, parameter, field).variable
    if along := [dim for dim in variable.dims if dim not in (*stack, *field.horizontal)]:
        raise SphwaveError(
            f"{name} varies along {along[0]!r}, but all along it must share one; reduce it, as "
            f"with {name}.all({along[0]!r}) or {name}.any({along[0]!r})."
        )
    sizes = {dim: variable.sizes.get(dim, 1) for dim in stack}
    if not set(variable.dims) <= set(stack):
        sizes |= {dim: field.data.sizes[dim] for dim in field.horizontal}
    return variable.set_dims(sizes).data


def _run_now(
    job: Job, inputs: Mapping[str, xr.Variable], parameters: dict[str, DuckArray], options: Options
) -> tuple[dict[str, DuckArray], dict[str, float]]:
    """The outputs in memory, and the attributes that tell how well they fit."""
    if options.get("split"):
        raise SphwaveError(
            "split=True needs a dask array, but the field is in memory; chunk it, "
            "or leave out split."
        )
    nthreads = options.get("nthreads") or available_threads()
    remedy = "chunk the input (data.chunk(), or chunks= on opening) and write the result to a file"
    check_memory(job, inputs, parameters, nthreads, remedy)
    arrays = {key: each.to_numpy() for key, each in inputs.items()}
    outputs, diagnostics = run_in_memory(job, arrays, parameters, nthreads)
    if "fit_residual" in diagnostics:
        return outputs, {"sphwave_fit_residual": float(diagnostics["fit_residual"].max())}
    return outputs, {}


def _run_lazily(
    job: Job, inputs: Mapping[str, xr.Variable], parameters: dict[str, DuckArray], options: Options
) -> dict[str, DuckArray]:
    """The outputs as dask arrays."""
    from .._execute.dask_maps import run_on_whole_maps
    from .._execute.dask_split import run_split, should_split
    from .._execute.scratch import scratch_folder

    for each in inputs.values():
        if unknown := [dim for dim, size in each.sizes.items() if np.isnan(size)]:
            raise SphwaveError(
                f"{job.labels.name} has chunks of unknown size along {unknown[0]!r}, but every "
                "size must be known; call compute_chunk_sizes() on its dask array first."
            )
    arrays = {key: each.chunk().data for key, each in inputs.items()}
    is_split = should_split(job, arrays, parameters, options.get("split"))
    build = run_split if is_split else run_on_whole_maps
    scratch = scratch_folder(options.get("scratch"))
    return build(job, arrays, parameters, options.get("nthreads") or 1, scratch)


def _labelled(
    values: DuckArray,
    output: Output,
    stack: tuple[Hashable, ...],
    data: xr.DataArray,
    horizontal: tuple[Hashable, ...],
    target: Target | None,
) -> xr.DataArray:
    """One output, with the order of dimensions, the name and the coordinates of the input `data`.

    New dimensions come first in maps, and last in an output without a grid.
    """
    if output.grid and not (target or output.dims) and data.dims == (*stack, *horizontal):
        same = data.copy(deep=False, data=values)  # the usual case, at a third of the cost
        same.attrs, same.encoding = {}, {}
        return same
    horizontal = target.dims if target else horizontal
    result = xr.Variable((*output.dims, *stack, *(horizontal if output.grid else ())), values)
    new = [dim for dim in output.dims if dim not in data.dims]
    old = [dim for dim in data.dims if dim in result.dims and not (target and dim in horizontal)]
    result = result.transpose(*new, *old, ...) if output.grid else result.transpose(*old, *new)

    gone = set(data.dims) - set(old)
    stale = [
        name
        for name, each in data.coords.variables.items()
        if name in new or gone & set(each.dims) or (target and is_grid_mapping(data, name))
    ]
    coords = data.coords.to_dataset().drop_vars(stale).coords if stale else data.coords
    if target:
        coords = coords.assign(target.coords)
    return xr.DataArray(result, coords=coords, name=data.name)
