"""Running a job on whole maps in memory, a batch at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, prod
from zlib import crc32

import numpy as np

from .._arrays import Array, DuckArray
from .._engines.base import Arrays, Batch, join_diagnostics
from .._grids.base import as_slice
from .._grids.gaps import find_gaps
from .._limits import BATCH_BYTES, memory_limit, require_memory
from .._operations.base import VECTOR, run_batch, select_maps
from .._progress import progress
from .._runtime import map_in_threads
from .batches import (
    Loaded,
    Summary,
    finish_numbers,
    load,
    load_single,
    refuse_bad_values,
    results_fit_single,
    review,
    store,
)
from .job import Job

#: Bytes that setting up a domain takes, as measured and a fifth more: for each point of its grid,
#: and for each point inside under a scalar or a vector. Factorisations are checked later.
_MESH_BYTES, _SCALAR_BYTES, _VECTOR_BYTES = 250, 500, 1000
_SMALLER_DOMAIN = "coarsen the grid, or select a smaller region of it"


def batch_size(job: Job, count: int, nthreads: int) -> int:
    """How many of `count` maps make a batch."""
    if count <= nthreads:
        return 1
    engine, plane_bytes = job.operation.engine, 8 * prod(job.operation.grid.shape)
    usual = engine.batch_bytes // (plane_bytes * job.input_planes())
    fitting = BATCH_BYTES // (plane_bytes * (job.input_planes() + job.output_planes()))
    wanted = engine.wanted_maps(job.stack_size, fitting)
    return max(1, min(max(usual, wanted), ceil(count / nthreads)))


def peak_bytes(job: Job, inputs: Mapping[str, DuckArray], parameters: Arrays, nthreads: int) -> int:
    """An estimate of the memory for the inputs, the outputs and the batches in progress."""
    working, copies = job.working_dtype(), 0
    # What is stored in another type or order is copied.
    casts = job.missing != "raise" or not job.keeps_float32(inputs.values(), parameters)
    if not job.layout.is_view or (casts and any(each.dtype != working for each in inputs.values())):
        copies += job.input_planes()
    if not job.layout.is_view or (casts and job.dtype != working):
        copies += job.output_planes()
    if not job.operation.engine.is_exact:  # as values inside the domain, and as maps again
        copies += 2 * max(job.input_planes(), job.output_planes())
    point_bytes = copies * working.itemsize + job.working_bytes()

    maps = prod(job.stack_shape(inputs))
    in_progress = min(maps, nthreads * batch_size(job, maps, nthreads))
    stored = sum(each.nbytes for each in inputs.values()) + maps * job.output_bytes()
    return stored + in_progress * prod(job.operation.grid.shape) * point_bytes


def check_memory(
    job: Job, inputs: Mapping[str, DuckArray], parameters: Arrays, nthreads: int, remedy: str
) -> None:
    """Refuse `inputs`, which need not have been read, if their `peak_bytes` are too many."""
    planes = job.output_planes()
    if prod(job.stack_shape(inputs)) == 1 and not job.operation.engine.is_exact:
        remedy = _SMALLER_DOMAIN  # no chunks would help
    require_memory(
        peak_bytes(job, inputs, parameters, nthreads),
        f"{job.labels.name} with its result" + (f" of {planes} planes" if planes > 1 else ""),
        remedy,
    )


def _check_domains(job: Job, inputs: Arrays, parameters: Arrays, nthreads: int) -> None:
    """Refuse a job whose largest domain would not fit in memory beside its maps."""
    operation, points = job.operation, prod(job.operation.grid.shape)
    fixed = peak_bytes(job, inputs, parameters, nthreads) + _MESH_BYTES * points
    each = _VECTOR_BYTES if operation.parts == VECTOR else _SCALAR_BYTES
    if fixed + each * points <= memory_limit():
        return
    name, values = next(iter(inputs.items()))
    outside = find_gaps(np.asarray(values[(0,) * job.stack_axes(name).start]))
    outside = (outside & operation.engine.accepts_gaps) | ~parameters.get("mask", np.True_)
    axes = tuple(range(len(job.labels.dims), outside.ndim))
    inside = int(np.max((~outside).sum(axes), initial=0))
    require_memory(
        fixed + each * inside,
        f"{job.labels.name}, with {inside:,} of its {points:,} points in a domain,",
        _SMALLER_DOMAIN,
    )


def run_in_memory(
    job: Job, inputs: Arrays, parameters: Arrays, nthreads: int, origin: Sequence[int] | int = 0
) -> tuple[Arrays, Arrays]:
    """The outputs of `job`, and its diagnostics, each ``(map,)``.

    If this stack is a chunk of a larger one, `origin` is the index at which it starts.
    """
    shape = job.stack_shape(inputs)
    if not job.operation.engine.is_exact and job.output_planes():
        _check_domains(job, inputs, parameters, nthreads)
    run = _Run(job, inputs, parameters, origin)
    diagnostics: Arrays = {}
    if count := prod(shape):
        step, order = batch_size(job, count, nthreads), run.order_of_maps()
        batches = [order[start : start + step] for start in range(0, count, step)]
        # Threads take a batch each while there are enough, and share each of the rest.
        evenly = len(batches) - len(batches) % nthreads
        with progress(job.labels.name, len(batches)) as advance:

            def do_batch(maps: Array, nthreads: int = 1) -> tuple[Summary, Arrays]:
                found = run.do_batch(maps, nthreads)
                advance()
                return found

            done = map_in_threads(do_batch, batches[:evenly], nthreads)
            done += [do_batch(maps, nthreads) for maps in batches[evenly:]]

        in_stack_order = np.argsort(order)
        summary = Summary.of_batches(summary for summary, _ in done)
        summary = Summary(*(totals[in_stack_order] for totals in summary))
        joined = join_diagnostics([found for _, found in done], [len(maps) for maps in batches])
        diagnostics = {name: values[in_stack_order] for name, values in joined.items()}
        review(job, summary, diagnostics, run.per_map, run.indices + run.origin)

    outputs = {
        name: run.outputs[name].reshape((*output.dims.values(), *shape, *job.stored_points(name)))
        for name, output in job.operation.outputs.items()
    }
    return outputs, diagnostics


class _Run:
    """The arrays of one run, with the stack flattened to one axis of maps."""

    def __init__(
        self, job: Job, inputs: Arrays, parameters: Arrays, origin: Sequence[int] | int
    ) -> None:
        self.job, self.origin = job, np.asarray(origin, int)
        self.weights = job.operation.grid.weights()
        shape = job.stack_shape(inputs)
        count = prod(shape)
        #: The index of each map in this stack: ``(map, dimension)``.
        self.indices = np.indices(shape).reshape(len(shape), count).T

        self.inputs = {}
        for name, values in inputs.items():
            axes = job.stack_axes(name)
            flat = (*values.shape[: axes.start], count, *values.shape[axes.stop :])
            self.inputs[name] = values.reshape(flat)
        self.outputs = {
            name: np.empty(
                (*output.dims.values(), count, *job.stored_points(name)), job.stored_dtype(name)
            )
            for name, output in job.operation.outputs.items()
        }
        self.per_point = {name: p for name, p in parameters.items() if job.is_per_point(p)}
        self.per_map = {
            name: np.broadcast_to(values, shape).ravel()
            for name, values in parameters.items()
            if name not in self.per_point
        }

    def order_of_maps(self) -> Array:
        """The numbers of the maps in the order to run them; see `Engine.setup_parameters`.

        Checksums stand for the patterns, since a wrong match would cost only time.
        """
        operation, count = self.job.operation, len(self.indices)
        if operation.engine.setup_parameters is None or count == 1:
            return np.arange(count)
        name, declared = next(iter(operation.inputs.items()))
        maps = np.moveaxis(self.inputs[name], len(declared.dims), 0)
        keys = [np.array([crc32(np.packbits(np.isnan(np.asarray(each))).data) for each in maps])]
        for name in operation.engine.setup_parameters:
            if name in self.per_map:
                keys.append(self.per_map[name])
            elif name in self.per_point:
                values = self.per_point[name]
                own = values.shape[: self.indices.shape[1]]
                sums = np.reshape([crc32(values[i].tobytes()) for i in np.ndindex(own)], own)
                keys.append(np.broadcast_to(sums, self.indices.max(axis=0) + 1).ravel())
        return np.lexsort(keys)

    def do_batch(self, numbers: Array, nthreads: int) -> tuple[Summary, Arrays]:
        """Load, check, apply and store some of the maps; return their summary and diagnostics."""
        job, operation, maps = self.job, self.job.operation, as_slice(numbers)
        inputs = select_maps(self.inputs, operation.inputs, maps)
        stored = select_maps(self.outputs, operation.outputs, maps)
        settings = Batch(len(numbers), {}, self._parameters(maps), None, nthreads, job.stack_size)
        done = self._apply_in_single(inputs, settings, stored)
        if done is None:
            loaded = load(job, inputs, job.layout, self.weights)
            refuse_bad_values(job, loaded.summary, self.indices[maps] + self.origin)
            done = self._apply(loaded, settings, stored)
        loaded, results, diagnostics = done
        for name, declared in operation.outputs.items():
            self._store(name, results[name], stored[name], loaded)
            if not isinstance(maps, slice):  # `stored` is a copy
                np.moveaxis(self.outputs[name], len(declared.dims), 0)[maps] = np.moveaxis(
                    stored[name], len(declared.dims), 0
                )
        return loaded.summary, diagnostics

    def _apply(
        self, loaded: Loaded, settings: Batch, stored: Arrays, dtype: np.dtype | None = None
    ) -> tuple[Loaded, Arrays, Arrays]:
        """`loaded` with its results and diagnostics. The results have `dtype`, or else double."""
        results = {
            name: self._working_array(name, values, dtype or self.job.working_dtype(name))
            for name, values in stored.items()
        }
        batch = replace(settings, inputs=loaded.inputs, gaps=loaded.gaps)
        return loaded, results, run_batch(self.job.operation, batch, results)

    def _apply_in_single(
        self, inputs: Arrays, settings: Batch, stored: Arrays
    ) -> tuple[Loaded, Arrays, Arrays] | None:
        """`_apply` to maps of float32; None if that is not allowed, or its range is too small."""
        job, parameters = self.job, settings.parameters
        if job.suits_single(parameters):
            settings = replace(settings, dtype=np.float32)
        elif not job.keeps_float32(inputs.values(), parameters):
            return None
        if (loaded := load_single(job, inputs, job.layout, self.weights)) is None:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            done = self._apply(loaded, settings, stored, np.dtype(np.float32))
        fits = results_fit_single(done[1], self.weights, settings.dtype)
        return done if fits else None

    def _parameters(self, maps: slice | Array) -> Arrays:
        """The parameters of some maps, as `Batch` holds them."""
        parameters = {name: values[maps] for name, values in self.per_map.items()}
        indices = self.indices[maps]
        for name, values in self.per_point.items():
            # One map is not copied if it serves the whole batch.
            own = np.minimum(indices, np.array(values.shape[: indices.shape[1]], int) - 1)
            chosen = values[tuple(own[0])] if (own == own[0]).all() else values[tuple(own.T)]
            shape = (len(indices), *self.job.operation.grid.shape)
            parameters[name] = np.broadcast_to(self.job.layout.to_grid_order(chosen), shape)
        return parameters

    def _working_array(self, name: str, stored: Array, dtype: np.dtype) -> Array:
        """Where the operation writes an output: a view of `stored` if possible, or else new."""
        output, layout = self.job.operation.outputs[name], self.job.output_layouts.get(name)
        if layout and layout.is_view and stored.dtype == dtype:
            return layout.to_grid_order(stored)
        return np.empty(output.shape(stored.shape[len(output.dims)]), dtype)

    def _store(self, name: str, result: Array, stored: Array, loaded: Loaded) -> None:
        """Finish one output of a batch. On another grid, only a blank map leaves gaps."""
        job, output = self.job, self.job.operation.outputs[name]
        if (grid := output.grid) is None:
            stored[...] = finish_numbers(job, name, result, loaded.summary)
            return
        gaps = loaded.gaps
        if gaps is not None and (output.covers_gaps or grid != job.operation.grid):
            gaps = loaded.summary.is_blank(job).reshape(-1, *[1] * len(grid.shape))
        store(job, name, result, job.output_layouts[name], stored, gaps, loaded.seams.get(name))
