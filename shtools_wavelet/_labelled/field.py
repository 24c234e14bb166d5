"""One DataArray on its grid, and the driver that runs any operation on it."""

from collections.abc import Hashable, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from .._arrays import DuckArray
from .._engine.job import Job, Labels
from .._engine.notice import Notice
from .._engine.operation import Operation
from .._engine.running import run
from .._errors import SphwaveError
from .._limits import require_memory
from .._runtime import available_threads
from .decoding import decoded
from .options import Options
from .placement import locate

#: The remedy for data that does not fit in memory.
CHUNK_IT = "chunk the input (data.chunk(), or chunks= on opening) and write the result to a file"
#: Longer coordinates are not sent to the workers just to word an error.
_MOST_LABELS = 1_000


class Field:
    """A DataArray whose grid is known."""

    def __init__(self, data: xr.DataArray, options: Options) -> None:
        self.options = options
        self.placement = locate(data, options.get("lat"), options.get("lon"), options.get("nest"))
        self.grid = self.placement.grid
        self.name = "The field" if data.name is None else repr(data.name)
        if data.dtype.kind not in "biufc":
            raise SphwaveError(
                f"{self.name} has type {data.dtype}, but must hold numbers; convert it with astype."
            )
        self.data = decoded(data)

    def run(
        self,
        operation: Operation,
        *,
        planes_in: Hashable | None = None,
        planes_out: Hashable | None = None,
        a: xr.DataArray | None = None,
        notice: Notice | None = None,
        dtype: np.dtype | None = None,
    ) -> xr.DataArray:
        """The result of `operation`, with the coordinates that still apply and no description.

        `planes_in` is the dimension that it consumes. `planes_out` is the one that it adds: first
        for planes, last for a tally.
        """
        data, horizontal = self.data, self.placement.dims
        if planes_out in data.dims and planes_out != planes_in:
            raise SphwaveError(
                f"{self.name} already has a dimension {planes_out!r}, which the result needs; "
                "rename it, or select one value of it."
            )
        others = tuple(dim for dim in data.dims if dim != planes_in and dim not in horizontal)
        stack = data.variable.transpose(..., *others, *horizontal)
        is_complex = operation.is_complex or (a is not None and a.dtype.kind == "c")
        job = Job(
            operation,
            self.grid,
            self.placement.layout,
            self.options.get("missing", "raise"),
            dtype or result_dtype(data.dtype, is_complex),
            Labels(self.name, tuple(map(str, others)), tuple(map(self._labels, others))),
            notice or Notice(),
        )
        values, attrs = self._compute(job, stack, planes_in is None, self._spread(a, others))
        if notice is None:
            job.notice.flush()

        if operation.planes_out:
            dims, order = (*others, *horizontal), [dim for dim in data.dims if dim != planes_in]
            first = [] if planes_out is None else [planes_out]
            result = xr.Variable((*first, *dims), values if first else values[0], attrs)
            result = result.transpose(*first, *order)
        elif planes_out is None:
            result = xr.Variable(others, values[..., 0], attrs)
        else:
            result = xr.Variable((*others, planes_out), values, attrs)
        stale = [
            n for n, c in data.coords.items() if n == planes_out or set(c.dims) - set(result.dims)
        ]
        coords = data.coords.to_dataset().drop_vars(stale).coords
        return xr.DataArray(result, coords=coords, name=data.name)

    def _compute(
        self, job: Job, stack: xr.Variable, add_axis: bool, a: DuckArray
    ) -> tuple[DuckArray, Mapping[str, Any]]:
        options = self.options
        if stack.chunks is None and isinstance(a, np.ndarray):
            if options.get("split"):
                raise SphwaveError(
                    "split=True needs a dask array, but the field is in memory; chunk it, "
                    "or leave out split."
                )
            self._require_memory(job, stack)
            values = stack.to_numpy()[None] if add_axis else stack.to_numpy()
            values, residual = run(job, values, a, options.get("nthreads") or available_threads())
            return values, {} if residual is None else {"sphwave_fit_residual": residual}

        from .._chunked.splitting import map_split, should_split
        from .._chunked.stacks import map_stack

        values = stack.chunk().data[None] if add_axis else stack.chunk().data
        mapper = map_split if should_split(job, values, options.get("split")) else map_stack
        return mapper(job, values, a, options.get("nthreads") or 1, options.get("scratch")), {}

    def _require_memory(self, job: Job, stack: xr.Variable) -> None:
        planes = job.operation.planes_out
        result = stack.size // job.operation.planes_in * planes * job.dtype.itemsize
        require_memory(
            stack.nbytes + result + 16 * prod(self.grid.shape),
            f"{self.name} with its result{f' of {planes} planes' * (planes > 1)}",
            CHUNK_IT,
        )

    def _labels(self, dim: Hashable) -> Sequence[Any] | None:
        index = self.data.indexes.get(dim)
        return index if index is not None and len(index) <= _MOST_LABELS else None

    def _spread(self, a: xr.DataArray | None, others: tuple[Hashable, ...]) -> DuckArray:
        """The values of `a`, matched by label and ready to broadcast over the slices."""
        if a is None or not a.ndim:
            return np.zeros(()) if a is None else a.data
        if extra := [dim for dim in a.dims if dim not in others]:
            raise SphwaveError(
                f"The parameter varies along {extra[0]!r}, but may vary only along the other "
                f"dimensions of {self.name}, {others}; select one value, or broadcast the field."
            )
        try:
            for dim, labels in self.data.indexes.items():
                own = a.indexes.get(dim, labels)
                if dim in a.dims and own.is_unique and not own.equals(labels):
                    a = a.sel({dim: labels})
            xr.align(a, self.data, join="exact", copy=False)
        except (KeyError, ValueError) as error:
            raise SphwaveError(
                f"The parameter, of sizes {dict(a.sizes)}, lacks a single value for some slices "
                f"of {self.name}; give it the same coordinates along {a.dims}."
            ) from error
        return a.variable.set_dims(others).data


def result_dtype(stored: np.dtype, is_complex: bool = False) -> np.dtype:
    """Single precision for single or half, otherwise double."""
    is_single = stored.kind in "fc" and np.finfo(stored).bits <= 32
    real = np.dtype(np.float32 if is_single else np.float64)
    return np.result_type(real, np.complex64) if is_complex or stored.kind == "c" else real
