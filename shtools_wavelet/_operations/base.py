"""What an operation is: a frozen recipe from a batch of maps to its outputs, on some engine."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Batch, Engine, Findings
from .._errors import MissingDataError
from .._grids.base import Grid
from . import doubts

#: What the inputs or outputs are called that hold a scalar, and the components of a vector. Any
#: two outputs such as ``u_rotational`` and ``v_rotational`` are a vector too.
SCALAR, VECTOR = ("f",), ("u", "v")


@dataclass(frozen=True)
class Input:
    """An array ``(*dims, map, *grid.shape)`` on the engine's grid; `dims` gives their sizes."""

    dims: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Output:
    """An array ``(*dims, map, *grid.shape)``; without a grid, just ``(*dims, map)``."""

    grid: Grid | None
    dims: Mapping[str, int] = field(default_factory=dict)
    #: Whether it is real even for complex input, as a power is.
    is_real: bool = False
    #: Whether it is complex even for real input, as a coefficient is.
    is_complex: bool = False
    #: Whether it may have values in the gaps of the input, and outside the mask.
    covers_gaps: bool = False

    def shape(self, maps: int) -> tuple[int, ...]:
        """The shape for a batch of so many maps."""
        return (*self.dims.values(), maps, *(self.grid.shape if self.grid else ()))


@dataclass(frozen=True, eq=False)
class Operation(ABC):
    """From named inputs to named outputs. By default both are the `parts` of one field."""

    engine: Engine
    parts: tuple[str, ...] = field(default=SCALAR, kw_only=True)
    #: Whether its input was taken for a vector on the word of names, which its values may belie.
    is_guessed: bool = field(default=False, kw_only=True)
    #: Whether it gives the same on blocks of orders as on whole maps, so that a map can be split.
    #: Its diagnostics, and outputs without a grid, then add up over the blocks.
    acts_on_each_order: ClassVar[bool] = True
    #: About how many planes `apply` holds for each real map, beside those of its engine.
    working_planes: ClassVar[int] = 0

    @property
    def grid(self) -> Grid:
        """That of its inputs."""
        return self.engine.grid

    @property
    def inputs(self) -> dict[str, Input]:
        """What it takes."""
        return dict.fromkeys(self.parts, Input())

    @property
    def outputs(self) -> dict[str, Output]:
        """What it gives."""
        return dict.fromkeys(self.parts, Output(self.grid))

    @property
    def is_complex(self) -> bool:
        """Whether real inputs and parameters give a complex result."""
        return False

    @abstractmethod
    def apply(self, batch: Batch, out: Arrays) -> Arrays | None:
        """Fill the outputs `out`, and return any diagnostics: by name, each ``(map,)``."""

    def apply_transposed(self, batch: Batch, out: Arrays) -> None:
        """From its outputs, as the inputs of `batch`, to its inputs: the transpose of `apply`.

        Its engine `is_transposed`, which is all that a function of the Laplacian needs.
        """
        self.apply(batch, out)

    def review(self, found: Findings) -> None:  # noqa: B027 (most have nothing to report)
        """Warn of or refuse what the diagnostics of a stack show."""

    def result_gaps(self, gaps: Array) -> Array:
        """Where the result is NaN, ``(map, *points)``, given ``(input plane, map, *points)``."""
        return np.logical_or.reduce(gaps)

    def result_seams(self, differences: Arrays) -> Arrays:
        """By how much the repeated column of each output differs from its original.

        `differences` is the same for each input. No engine sees the repeated column, so most
        operations lose the difference and return nothing.
        """
        return {}

    def in_pieces(self, planes: int) -> list["Operation"]:
        """Operations that each make at most so many `planes` of the output, if that can be."""
        return [self]


def run_batch(operation: Operation, batch: Batch, out: Arrays) -> Arrays:
    """Bind the engine to the maps of `batch`, apply the operation, and return its diagnostics."""
    inputs, outputs = operation.inputs, operation.outputs
    diagnostics: Arrays = {}
    batch = operation.engine.filled(batch)
    with closing(operation.engine.bind(batch)) as stretches:
        for maps, engine in stretches:
            results = select_maps(out, outputs, maps)
            if engine is None:
                for result in results.values():
                    result[...] = np.nan
                continue
            some = replace(
                batch,
                inputs=select_maps(batch.inputs, inputs, maps),
                parameters={name: values[maps] for name, values in batch.parameters.items()},
                gaps=None if batch.gaps is None else batch.gaps[maps],
            )
            found = replace(operation, engine=engine).apply(some, results) or {}
            found |= engine.diagnostics() | doubts.measure(engine, some, operation.is_guessed)
            for name, values in found.items():
                diagnostics.setdefault(name, np.zeros(batch.size, values.dtype))[maps] = values
    if "mask" in batch.parameters:  # an engine fills in a masked copy of a point inside
        for name, output in outputs.items():
            if output.grid == operation.grid and not output.covers_gaps:
                np.copyto(out[name], np.nan, where=~batch.parameters["mask"])
    return diagnostics


def select_maps(
    arrays: Arrays, declared: Mapping[str, Input | Output], maps: slice | Array
) -> Arrays:
    """Some maps of each of the `declared` inputs or outputs; views, if `maps` is a slice."""
    return {
        name: arrays[name][(slice(None),) * len(each.dims) + (maps,)]
        for name, each in declared.items()
    }


def common_gaps(gaps: Array, refusal: str) -> Array:
    """`Operation.result_gaps` for planes that must all have the same ones."""
    if (gaps != gaps[0]).any():
        raise MissingDataError(refusal)
    return gaps[0]
