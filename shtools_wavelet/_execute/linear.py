"""A job on one pattern of gaps, as a linear map of plain arrays with its transpose."""

from contextlib import closing, nullcontext
from dataclasses import replace
from math import prod

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Batch
from .._errors import MissingDataError, SphwaveError
from .._grids.base import Layout
from .._grids.gaps import MARKERS, find_gaps
from .._operations.base import Operation
from .._operations.series import Regrid
from .._runtime import map_in_threads, one_blas_thread
from .batches import LARGEST, check_fits_type, in_type
from .job import Job, result_dtype
from .memory import batch_size, run_in_memory

#: A plan counts as a stack of so many maps, which repay any table or factorisation.
_CALLS = 1000
#: Fewer values than this are done before a thread has started.
_THREADED_FROM = 2**17
#: From so many maps on, an engine is as fast as `OrderMatrices`, though its transpose is not.
_LEAST_STACK = 16
#: Smaller numbers are neither infinite nor the marker of a gap.
_PLAIN = float(abs(MARKERS).min())


class LinearMap:
    """From ``(..., *shape)`` to ``(..., *result_shape)``, with boundary values of zero.

    It is made from a `job` without a stack, one `stored` map with its gaps, its `parameters`, and
    the `outputs` for that map. The caller has the stored axes in this `order`. `angles` turn a
    vector that it gives.

    Attributes
    ----------
    is_read, is_given
        Where a map is read, and where a result is not NaN; with the stored axes.
    offset
        What the boundary values add to a result; None for nothing.
    """

    def __init__(
        self,
        job: Job,
        stored: Array,
        parameters: Arrays,
        outputs: Arrays,
        order: tuple[int, ...],
        angles: Array | None,
        nthreads: int,
    ) -> None:
        self.job = job = replace(job, stack_size=_CALLS)
        self.angles, self.nthreads = angles, nthreads
        self.is_complex = job.operation.is_complex or any(map(np.iscomplexobj, parameters.values()))
        self.is_given = ~np.isnan(self._joined(outputs))
        if not self.is_given.any():
            raise MissingDataError(
                f"{job.labels.name} gives a result without any value, but a plan takes its gaps "
                "from it; plan from a field that has values, such as zeros, in the whole domain."
            )

        layout, self.result_layout = job.layout, next(iter(job.output_layouts.values()))
        self.parameters = {
            name: (layout.to_grid_order(values) if values.ndim else values)[None]
            for name, values in parameters.items()
            if name != "boundary_values"
        }
        gaps = find_gaps(layout.to_grid_order(stored))
        batch = Batch(1, {}, self.parameters, gaps[None], stack_size=_CALLS)
        with closing(job.operation.engine.bind(batch)) as stretches:
            engine = next(stretches)[1]
        assert engine is not None
        self.engine = engine
        self._operations: dict[tuple[bool, int], Operation] = {}
        is_read = ~gaps & self.parameters.get("mask", [True])[0] & ~np.isnan(engine.areas())
        self.is_read = layout.to_stored(is_read, is_read.shape)
        self._has_gaps = not (self.is_read.all() and self.is_given.all())

        # Only a result on the same points has the caller's order, after any axes of its own.
        own = self.is_given.ndim - len(order)
        self.order, self.result_order = order, tuple(range(self.is_given.ndim))
        if not isinstance(job.operation, Regrid):
            self.result_order = (*range(own), *(own + axis for axis in order))
        self.shape = self.is_read.transpose(self.order).shape
        self.result_shape = self.is_given.transpose(self.result_order).shape

        self._matrices = None
        is_one_plane = job.keeps_grid and job.output_planes() == 1
        if engine.suits_matrices and is_one_plane and not self.is_complex:
            from .._harmonics.order_matrices import OrderMatrices

            self._matrices = OrderMatrices(self._in_grid_order, job.operation.grid.shape)

        self.offset = None
        if np.any(parameters.get("boundary_values", 0)):
            zeros = np.where(find_gaps(stored), np.nan, 0.0)
            offset = self._joined(run_in_memory(job, {"f": zeros}, parameters, nthreads)[0])
            offset = self._turned(np.nan_to_num(offset), 1)
            self.offset = offset.transpose(self.result_order)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_operations": {}}

    def shapes(self, given: tuple[int, ...], is_transposed: bool) -> tuple[tuple[int, ...], ...]:
        """The leading axes of an array of the `given` shape, and the last ones of its image."""
        own, other = (self.shape, self.result_shape)[:: -1 if is_transposed else 1]
        leading = tuple(given[: max(len(given) - len(own), 0)])
        if (*leading, *own) != tuple(given):
            what = "a result" if is_transposed else "the field that was planned for"
            raise SphwaveError(
                f"The array has the shape {tuple(given)}, but must end in that of {what}, {own}; "
                "put any further axes first."
            )
        return leading, other

    def __call__(self, values: Array, is_transposed: bool = False) -> Array:
        """The image of `values` under the map, or under its transpose without conjugation."""
        leading, shape = self.shapes(values.shape, is_transposed)
        if values.dtype.kind not in "biufc":
            raise SphwaveError(f"The array has type {values.dtype}, but must hold numbers.")
        dtype, count = result_dtype(values.dtype, self.is_complex), prod(leading)
        own_order, order = (self.order, self.result_order)[:: -1 if is_transposed else 1]
        is_needed = self.is_given if is_transposed else self.is_read

        maps = in_type(values, np.result_type(dtype, float))
        maps = maps.reshape(count, *(is_needed.shape[axis] for axis in own_order))
        maps = maps.transpose(0, *(1 + own_order.index(axis) for axis in range(is_needed.ndim)))
        if self._has_gaps:
            maps = np.where(is_needed, maps, 0)
        _require_values(maps, is_transposed)
        result = self._backward(maps) if is_transposed else self._forward(maps)
        if self._has_gaps:
            np.copyto(result, 0, where=~(self.is_read if is_transposed else self.is_given))
        check_fits_type(result, 0, dtype, are_whole=True)
        result = result.transpose(0, *(1 + axis for axis in order)).reshape((*leading, *shape))
        return result.astype(dtype, copy=False)

    def _forward(self, maps: Array) -> Array:
        """From ``(map, *is_read.shape)`` to ``(map, *is_given.shape)``."""
        layout, points = self.job.layout, len(self.result_layout.indices)
        inputs, planes = layout.to_grid_order(maps)[None], self.is_given.shape[:-points]
        result = np.empty((prod(planes), len(maps), *self.is_given.shape[-points:]), maps.dtype)
        self._run(inputs, result, self.result_layout, is_transposed=False)
        self.result_layout.fill_seam(result)
        if layout.seam and (factors := self._seam_factors()) is not None:
            copy, original = layout.seam
            result[..., copy] += np.multiply.outer(factors, maps[..., copy] - maps[..., original])
        return self._turned(result.swapaxes(0, 1).reshape(len(maps), *self.is_given.shape), 1)

    def _backward(self, results: Array) -> Array:
        """The transpose of `_forward`."""
        layout, points = self.job.layout, self.is_given.shape[-len(self.result_layout.indices) :]
        shape = len(results), self.is_given.size // prod(points), *points
        planes = summed = self._turned(results, -1).reshape(shape).swapaxes(0, 1)
        if seam := self.result_layout.seam:
            summed = planes.copy()
            np.add.at(summed, (..., seam.original), planes[..., seam.copy])  # type: ignore[arg-type]
        maps = np.zeros((1, len(results), *self.is_read.shape), results.dtype)
        self._run(self.result_layout.to_grid_order(summed), maps, layout, is_transposed=True)
        if layout.seam and (factors := self._seam_factors()) is not None:
            copy, original = layout.seam
            maps[..., copy] = np.tensordot(factors, planes[..., copy], 1)
            np.subtract.at(maps, (..., original), maps[..., copy])  # type: ignore[arg-type]
        return maps[0]

    def _seam_factors(self) -> Array | None:
        """``(plane,)``: how much each keeps of what a repeated column has beyond its original."""
        seams = self.job.operation.result_seams({"f": np.ones(())})
        return seams["f"].ravel() if seams else None

    def _run(self, inputs: Array, stored: Array, layout: Layout, is_transposed: bool) -> None:
        """From ``(plane, map, *grid.shape)`` into ``(plane, map, *stored points)``."""
        result = layout.to_grid_order(stored)
        is_few = is_transposed or inputs.shape[1] < _LEAST_STACK
        if self._matrices and is_few and inputs.size and inputs.dtype.kind == "f":
            self._matrices(inputs[0], result[0], is_transposed)
        else:
            self._in_batches(inputs, result, is_transposed)
        if not layout.is_view:
            layout.store(result, stored)

    def _in_grid_order(self, maps: Array) -> Array:
        """The one plane that each of ``(map, *grid.shape)`` gives."""
        self._in_batches(maps[None], result := np.empty((1, *maps.shape)), is_transposed=False)
        return result[0]

    def _in_batches(self, inputs: Array, result: Array, is_transposed: bool) -> None:
        """Apply the operation or its transpose; both arrays are ``(plane, map, *grid.shape)``."""
        count = inputs.shape[1]
        nthreads = self.nthreads if max(inputs.size, result.size) >= _THREADED_FROM else 1
        step = batch_size(self.job, count, nthreads) if count > 1 else 1
        operation = self._operation(is_transposed, nthreads if count <= step else 1)

        def do_batch(start: int) -> None:
            given, out = inputs[:, start : start + step], result[:, start : start + step]
            size, parameters = given.shape[1], self.parameters
            if size > 1:
                parameters = {
                    k: np.broadcast_to(p, (size, *p.shape[1:])) for k, p in parameters.items()
                }
            nthreads = operation.engine.batch.nthreads
            if is_transposed:
                batch = Batch(size, self._named(given), parameters, None, nthreads)
                operation.apply_transposed(batch, {"f": out[0]})
            else:
                operation.apply(
                    Batch(size, {"f": given[0]}, parameters, None, nthreads), self._named(out)
                )

        with nullcontext() if self.engine.is_exact else one_blas_thread():
            map_in_threads(do_batch, range(0, count, step), nthreads)

    def _operation(self, is_transposed: bool, nthreads: int) -> Operation:
        """The operation with its engine bound, which keeps its transform or its domain."""
        if (is_transposed, nthreads) not in self._operations:
            batch = replace(self.engine.batch, nthreads=nthreads)
            engine = replace(self.engine, is_transposed=is_transposed, batch=batch)
            self._operations[is_transposed, nthreads] = replace(self.job.operation, engine=engine)
        return self._operations[is_transposed, nthreads]

    def _named(self, planes: Array) -> Arrays:
        """The outputs of the operation, as views of ``(plane, map, *grid.shape)``."""
        names = self.job.output_layouts
        dims = self.is_given.shape[len(names) > 1 : -len(self.result_layout.indices)]
        return dict(zip(names, planes.reshape(len(names), *dims, *planes.shape[1:]), strict=True))

    def _joined(self, outputs: Arrays) -> Array:
        """The outputs that have a grid as one array, with the components of a vector first."""
        parts = [outputs[name] for name in self.job.output_layouts]
        return np.stack(parts) if len(parts) > 1 else parts[0]

    def _turned(self, results: Array, sign: int) -> Array:
        """Vectors ``(..., 2, row, column)``, turned by the `angles` times this `sign`."""
        if self.angles is None:
            return results
        cosine, sine = np.cos(self.angles), sign * np.sin(self.angles)
        u, v = np.moveaxis(results, -3, 0)
        return np.stack([u * cosine - v * sine, u * sine + v * cosine], -3)


def _require_values(maps: Array, is_result: bool) -> None:
    """Refuse gaps and infinities."""
    if abs(maps).max(initial=0) < _PLAIN:
        return
    if count := np.count_nonzero(find_gaps(maps) | (abs(maps) > LARGEST)):
        remedy = "fill them, or plan from a field that has these gaps"
        raise MissingDataError(
            f"The array is missing or infinite at {count} of the points where the plan needs a "
            f"value; {'set those that are to be left out to 0' if is_result else remedy}."
        )
