"""An operation, bound to the layout of the caller's arrays and to the caller's choices."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._arrays import Array, DuckArray
from .._engines.base import Arrays
from .._errors import CallWarnings
from .._grids.base import Layout
from .._operations.base import VECTOR, Operation

MISSING = ("raise", "zero", "fill")
PRECISIONS = ("double", "single")
TIME_NAMES = re.compile(r".*time.*|t|date|step|day|month|season|year", re.IGNORECASE)
#: Planes, as measured, that a vector takes beyond a scalar, and doubles that filling gaps takes.
_VECTOR_PLANES, _FILL_PLANES = 4, 8


@dataclass(frozen=True, eq=False)
class Labels:
    """How messages name a variable and each map of its stack."""

    name: str
    dims: tuple[str, ...]
    #: For each dimension, its coordinate values, where they are worth carrying along.
    values: tuple[Sequence[Any] | None, ...]

    def is_time(self, axis: int) -> bool:
        """Whether a dimension seems to be one of time, by its values or its name."""
        values = self.values[axis]
        has_dates = values is not None and any(hasattr(each, "year") for each in values[:1])
        return has_dates or bool(TIME_NAMES.fullmatch(self.dims[axis]))

    def for_maps(self, indices: Array) -> Callable[[int, str], str]:
        """The wording for the maps with these indices in the stack, ``(map, dimension)``."""

        def has(position: int, what: str) -> str:
            steps = [
                f"{dim} index {i}" if values is None else f"{dim}={values[i]} (index {i})"
                for dim, values, i in zip(self.dims, self.values, indices[position], strict=True)
            ]
            place = f" at {', '.join(steps)}" if steps else ""
            return f"{self.name} has {what}{place}"

        return has


@dataclass(frozen=True, eq=False)
class Job:
    """All that a task needs besides its arrays.

    Attributes
    ----------
    layout
        Where the points of the inputs are stored.
    output_layouts
        The same for each output that has a grid.
    missing
        One of `MISSING`.
    dtype
        The type of the outputs; for one that is always real or complex, its counterpart.
    """

    operation: Operation
    layout: Layout
    output_layouts: Mapping[str, Layout]
    missing: str
    dtype: np.dtype
    labels: Labels
    warnings: CallWarnings
    #: The maps in the whole stack, of which a task may see only some.
    stack_size: int = 1
    #: Whether real batches may be computed in single precision.
    allows_single: bool = False

    def stack_axes(self, name: str) -> slice:
        """Which axes of an input are those of the stack."""
        start = len(self.operation.inputs[name].dims)
        return slice(start, start + len(self.labels.dims))

    def stack_shape(self, inputs: Mapping[str, DuckArray]) -> tuple[int, ...]:
        """The shape of the stack that `inputs` hold."""
        name, values = next(iter(inputs.items()))
        return values.shape[self.stack_axes(name)]

    def is_per_point(self, parameter: DuckArray) -> bool:
        """Whether a parameter has a value for each point, and not just one for each map."""
        return parameter.ndim > len(self.labels.dims)

    def stored_points(self, name: str) -> tuple[int, ...]:
        """The last axes of an output as it is stored; none if it has no grid."""
        grid = self.operation.outputs[name].grid
        return self.output_layouts[name].stored_shape(grid.shape) if grid else ()

    def stored_dtype(self, name: str) -> np.dtype:
        """The type in which an output is returned."""
        output = self.operation.outputs[name]
        if output.is_complex:
            return np.result_type(self.dtype, np.complex64)
        return np.finfo(self.dtype).dtype if output.is_real else self.dtype

    def working_dtype(self, name: str | None = None) -> np.dtype:
        """The double-precision type in which the operation gets its inputs, or writes an output."""
        return np.result_type(self.dtype if name is None else self.stored_dtype(name), float)

    @property
    def keeps_grid(self) -> bool:
        """Whether its engine alone takes each order from maps to maps, in any precision."""
        operation = self.operation
        grids = {output.grid for output in operation.outputs.values()}
        return operation.acts_on_each_order and grids == {operation.grid}

    def suits_single(self, parameters: Arrays) -> bool:
        """Whether a batch with these `parameters` may be computed in single precision."""
        is_allowed = self.allows_single and self.dtype.kind == "f" and self.keeps_grid
        return is_allowed and self.operation.engine.suits_single(parameters)

    def keeps_float32(self, inputs: Iterable[Any], parameters: Arrays) -> bool:
        """Whether `inputs` without gaps, and the results, need no copies in double precision."""
        is_single = all(each.dtype == np.float32 for each in (self, *inputs))
        return is_single and self.keeps_grid and self.operation.engine.widens_float32(parameters)

    def obstacle_to_split(self, parameters: Mapping[str, DuckArray]) -> str | None:
        """Why its maps cannot be split, if they cannot."""
        operation = self.operation
        if not operation.engine.has_row_spectra:
            return f"needs an exact latitude-longitude grid and no boundary, not {operation.grid}"
        can_split = (
            operation.engine.can_split
            and operation.acts_on_each_order
            and all(output.grid in (None, operation.grid) for output in operation.outputs.values())
            and not any(map(self.is_per_point, parameters.values()))
        )
        if not can_split or self.missing == "fill":
            return (
                "cannot be used where a whole map is needed: by denoise, regrid, local_power and "
                "the like, by missing='fill', and by a parameter that varies over the sphere"
            )
        return None

    def working_bytes(self) -> int:
        """About how much memory the operation and its engine take for each point of a map."""
        operation, itemsize = self.operation, self.working_dtype().itemsize
        planes = operation.working_planes + _VECTOR_PLANES * (operation.parts == VECTOR)
        if self.dtype.kind == "c":  # the real and imaginary parts are taken apart, and joined again
            planes += 2
        fill = 8 * _FILL_PLANES * (self.missing == "fill")
        return planes * itemsize + operation.engine.working_bytes(itemsize) + fill

    def input_planes(self) -> int:
        """How many planes on the grid all the inputs hold for one map."""
        return sum(prod(each.dims.values()) for each in self.operation.inputs.values())

    def output_planes(self) -> int:
        """The same for the outputs that have a grid."""
        outputs = self.operation.outputs.values()
        return sum(prod(each.dims.values()) for each in outputs if each.grid)

    def output_bytes(self) -> int:
        """The size of all the outputs for one map."""
        outputs = self.operation.outputs.items()
        return sum(prod(each.shape(1)) * self.stored_dtype(name).itemsize for name, each in outputs)


def result_dtype(stored: np.dtype, is_complex: bool = False) -> np.dtype:
    """Single precision for single or half, otherwise double."""
    is_single = stored.kind in "fc" and np.finfo(stored).bits <= 32
    real = np.dtype(np.float32 if is_single else np.float64)
    return np.result_type(real, np.complex64) if is_complex or stored.kind == "c" else real


def real_result_dtype(stored: np.dtype) -> np.dtype:
    """The real type with the precision of `result_dtype`."""
    return np.finfo(result_dtype(stored)).dtype
