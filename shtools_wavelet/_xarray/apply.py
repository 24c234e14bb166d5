"""Running an operation on labelled fields: from dimensions to axes, and back."""

from collections.abc import Hashable, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from .._arrays import DuckArray
from .._errors import SphwaveError
from .._execute.job import Job, Labels
from .._execute.memory import batch_size, run_in_memory
from .._grids.latlon import LatLonGrid
from .._grids.rings import RingGrid
from .._limits import require_memory
from .._operations.base import Operation, Output
from .._runtime import available_threads
from .cf import is_grid_mapping
from .coordinates import labels_of
from .field import Field, Target

#: Longer coordinates are not sent to the workers just to word an error.
_MOST_LABELS = 1_000
#: Planes of doubles, as measured, that the fit on a grid of rings and the filling of gaps take.
_FIT_PLANES, _FILL_PLANES = 6, 8


def apply(operation: Operation, field: Field, **keywords: Any) -> xr.DataArray:
    """The one output of an operation that has one input; see `apply_to_fields`."""
    (result,) = apply_to_fields(operation, {"f": field}, **keywords).values()
    return result


def apply_to_fields(
    operation: Operation,
    fields: Mapping[str, Field],
    *,
    parameters: Mapping[str, xr.DataArray] | None = None,
    name: str | None = None,
    in_double: bool = False,
    target: Target | None = None,
) -> dict[str, xr.DataArray]:
    """The outputs of `operation`, with the coordinates that still apply and no description.

    Parameters
    ----------
    fields
        Its inputs, which have the same stack and layout. The first gives options and labels.
    parameters
        On some of the dimensions of the stack, and perhaps on horizontal ones.
    name
        What messages call the input, if not as they call the first field.
    in_double
        Give double precision whatever the input.
    target
        Where the outputs lie, if not on the points of the inputs.
    """
    first_name, first = next(iter(fields.items()))
    consumed = operation.inputs[first_name].dims
    stack = tuple(dim for dim in first.data.dims if dim not in (*consumed, *first.horizontal))
    layout = target.layout if target else first.layout
    for output in operation.outputs.values():
        new = [*output.dims, *(target.dims if target else ())]
        if clashes := [
            dim for dim in new if dim in stack or dim in {*output.dims} & {*first.horizontal}
        ]:
            raise SphwaveError(
                f"{first.name} already has a dimension {clashes[0]!r}, which the result needs; "
                "rename it, or select one value of it."
            )

    inputs = {
        key: fields[key].data.variable.transpose(*declared.dims, *stack, *first.horizontal)
        for key, declared in operation.inputs.items()
    }
    values = {
        key: _parameter_values(key, each, first, stack) for key, each in (parameters or {}).items()
    }
    stored = np.result_type(*(each.dtype for each in inputs.values()))
    is_complex = operation.is_complex or any(each.dtype.kind == "c" for each in values.values())
    job = Job(
        operation,
        first.layout,
        {key: layout for key, output in operation.outputs.items() if output.grid},
        first.options.get("missing", "raise"),
        result_dtype(np.result_type(stored, float) if in_double else stored, is_complex),
        Labels(name or first.name, tuple(map(str, stack)), _labels(first.data, stack)),
        first.warnings,
        first.advice_on_gaps,
        prod(first.data.sizes[dim] for dim in stack),
        _allows_single(operation, first),
    )

    attrs: dict[str, float] = {}
    is_lazy = any(each.chunks is not None for each in inputs.values())
    if is_lazy or not all(isinstance(each, np.ndarray) for each in values.values()):
        outputs = _run_lazily(job, inputs, values, first)
    else:
        outputs, attrs = _run_now(job, inputs, values, first)
    return {
        key: _labelled(outputs[key], output, stack, first, target).assign_attrs(attrs)
        for key, output in operation.outputs.items()
    }


def result_dtype(stored: np.dtype, is_complex: bool = False) -> np.dtype:
    """Single precision for single or half, otherwise double."""
    is_single = stored.kind in "fc" and np.finfo(stored).bits <= 32
    real = np.dtype(np.float32 if is_single else np.float64)
    return np.result_type(real, np.complex64) if is_complex or stored.kind == "c" else real


def _allows_single(operation: Operation, field: Field) -> bool:
    """Whether the caller asks for single precision; refuse that where no method has it."""
    if field.options.get("precision") != "single":
        return False
    if not isinstance(operation.grid, LatLonGrid) or operation.method == "finite-volume":
        raise SphwaveError(
            "precision='single' is only for the exact methods on a global latitude-longitude grid, "
            f"but {field.name} takes the {operation.method} method on {field.grid}; leave out "
            "precision."
        )
    return True


def _labels(data: xr.DataArray, dims: Sequence[Hashable]) -> tuple[Sequence[Any] | None, ...]:
    """For each dimension, the coordinate values by which messages name a map, if any."""
    indexes = (labels_of(data, dim) for dim in dims)
    return tuple(None if index is None or len(index) > _MOST_LABELS else index for index in indexes)


def _parameter_values(
    name: str, parameter: xr.DataArray, field: Field, stack: tuple[Hashable, ...]
) -> DuckArray:
    """``(*stack)`` or ``(*stack, *stored points)``, with length 1 where the stack's do not vary."""
    variable = field.align(parameter, f"The parameter {name}").variable
    sizes = {dim: variable.sizes.get(dim, 1) for dim in stack}
    if not set(variable.dims) <= set(stack):
        sizes |= {dim: field.data.sizes[dim] for dim in field.horizontal}
    return variable.set_dims(sizes).data


def _run_now(
    job: Job, inputs: Mapping[str, xr.Variable], parameters: dict[str, DuckArray], first: Field
) -> tuple[dict[str, DuckArray], dict[str, float]]:
    """The outputs in memory, and the attributes that tell how well they fit."""
    if first.options.get("split"):
        raise SphwaveError(
            "split=True needs a dask array, but the field is in memory; chunk it, "
            "or leave out split."
        )
    planes, nthreads = job.output_planes(), first.options.get("nthreads") or available_threads()
    require_memory(
        _peak_bytes(job, inputs, parameters, nthreads),
        f"{job.labels.name} with its result" + (f" of {planes} planes" if planes > 1 else ""),
        "chunk the input (data.chunk(), or chunks= on opening) and write the result to a file",
    )
    arrays = {key: each.to_numpy() for key, each in inputs.items()}
    outputs, diagnostics = run_in_memory(job, arrays, parameters, nthreads)
    if "fit_residual" in diagnostics:
        return outputs, {"sphwave_fit_residual": float(diagnostics["fit_residual"].max())}
    return outputs, {}


def _peak_bytes(
    job: Job, inputs: Mapping[str, xr.Variable], parameters: dict[str, DuckArray], nthreads: int
) -> int:
    """An estimate of the memory for the inputs, the outputs and the batches in progress."""
    grid, working = job.operation.grid, job.working_dtype()
    planes = job.operation.working_planes
    if working.kind == "c":  # the real and imaginary parts are taken apart, and joined again
        planes += 2
    # What is stored in another type or order is copied.
    casts = job.missing != "raise" or not job.keeps_float32(inputs.values(), parameters)
    if not job.layout.is_view or (casts and any(each.dtype != working for each in inputs.values())):
        planes += job.input_planes()
    if not job.layout.is_view or (casts and job.dtype != working):
        planes += job.output_planes()
    point_bytes = planes * working.itemsize
    if isinstance(grid, RingGrid):
        point_bytes += 8 * _FIT_PLANES
    if job.missing == "fill":
        point_bytes += 8 * _FILL_PLANES

    maps = prod(job.stack_shape(inputs))
    in_progress = min(maps, nthreads * batch_size(job, maps, nthreads))
    stored = sum(each.nbytes for each in inputs.values()) + maps * job.output_bytes()
    return stored + in_progress * prod(grid.shape) * point_bytes


def _run_lazily(
    job: Job, inputs: Mapping[str, xr.Variable], parameters: dict[str, DuckArray], first: Field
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
    options = first.options
    arrays = {key: each.chunk().data for key, each in inputs.items()}
    is_split = should_split(job, arrays, parameters, options.get("split"))
    run = run_split if is_split else run_on_whole_maps
    scratch = scratch_folder(options.get("scratch"))
    return run(job, arrays, parameters, options.get("nthreads") or 1, scratch)


def _labelled(
    values: DuckArray,
    output: Output,
    stack: tuple[Hashable, ...],
    field: Field,
    target: Target | None,
) -> xr.DataArray:
    """One output, with the order of dimensions, the name and the coordinates of `field`.

    New dimensions come first in maps, and last in an output without a grid.
    """
    data, horizontal = field.data, target.dims if target else field.horizontal
    result = xr.Variable((*output.dims, *stack, *(horizontal if output.grid else ())), values)
    new = [dim for dim in output.dims if dim not in data.dims]
    old = [dim for dim in data.dims if dim in result.dims and not (target and dim in horizontal)]
    result = result.transpose(*new, *old, ...) if output.grid else result.transpose(*old, *new)

    gone = set(data.dims) - set(old)
    stale = [
        name
        for name, each in data.coords.items()
        if name in new or gone & set(each.dims) or (target and is_grid_mapping(data, name))
    ]
    coords = data.coords.to_dataset().drop_vars(stale).coords
    if target:
        coords = coords.assign(target.coords)
    return xr.DataArray(result, coords=coords, name=data.name)
