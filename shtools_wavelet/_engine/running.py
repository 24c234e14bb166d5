"""Running a job on whole maps in memory, a few slices at a time."""

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np

from .._arrays import Array
from .._runtime import map_in_threads
from .job import Job, positions_of
from .operation import Batch
from .screening import Survey

#: Bytes of small maps that are checked and handed over together, to spread the cost of doing so.
_BATCH_BYTES = 2**23


def run(
    job: Job, data: Array, a: Array, nthreads: int, origin: Sequence[int] | int = 0
) -> tuple[Array, float | None]:
    """Run `job` on ``(plane, *slices, *points)``, with an `a` that broadcasts to the slices.

    Returns ``(plane, *slices, *points)``, or ``(*slices, number)`` for an operation without
    planes; and the largest misfit, on a grid whose analysis is a fit.
    """
    operation, grid, layout = job.operation, job.grid, job.layout
    shape, points = data.shape[1 : -len(grid.shape)], data.shape[-len(grid.shape) :]
    total, positions = prod(shape), positions_of(shape, origin)
    stack, a = data.reshape(len(data), total, *points), job.parameters(a, shape)
    out = np.empty((operation.planes_out, total, *points), job.dtype)
    tally = np.zeros((total, operation.tally_size), complex)
    alike = total // max(np.unique(a).size, 1)  # slices that share a multiplier
    residuals = []

    def work(threads: int, part: slice) -> Survey:
        transform = grid._transform(operation.lmax, threads, alike)
        fields, survey, leftovers = job.load(stack[:, part], layout, transform.weights)
        job.check(survey, positions[part])
        if layout.is_view and out.dtype == fields.dtype:
            results = layout.take(out[:, part])
        else:
            results = np.empty((len(out), *fields.shape[1:]), fields.dtype)
        numbers = operation.apply(transform, Batch(fields, a[part], leftovers.hidden), results)
        if numbers is not None:
            tally[part] = numbers
        if transform.residual is not None:
            residuals.append(transform.residual)
        if len(out):
            job.store(results, leftovers, layout, out[:, part])
        return survey

    step = max(1, min(_BATCH_BYTES // (8 * len(data) * prod(points)), -(-total // nthreads)))
    parts = [slice(start, start + step) for start in range(0, total, step)]
    # Threads take a batch each while there are enough, and share each of the rest.
    shared = len(parts) - len(parts) % nthreads
    surveys = map_in_threads(partial(work, 1), parts[:shared], nthreads)
    surveys += [work(nthreads, part) for part in parts[shared:]]
    numbers = job.conclude(a, tally, Survey.join(surveys), positions) if total else tally.real
    residual = max(residuals, default=None)
    if len(out):
        return out.reshape(len(out), *shape, *points), residual
    return numbers.reshape(*shape, operation.tally_size).astype(job.dtype), residual
