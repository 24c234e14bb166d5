"""What an operation is: a frozen recipe from a batch of maps to its outputs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._arrays import Array
from .._errors import CallWarnings
from .._grids.base import Grid, SpectralGrid
from .._grids.latlon import LatLonGrid
from .._harmonics import transform_on
from .._harmonics.base import Transform
from .._harmonics.legendre import OrderBlock
from .._harmonics.stacks import wanted_maps

Arrays: TypeAlias = dict[str, Array]
#: ``has(3, "a mean of 1")`` gives the words ``'t' has a mean of 1 at time index 3``.
Has: TypeAlias = Callable[[int, str], str]


@dataclass(frozen=True)
class Input:
    """An array ``(*dims, map, *grid.shape)`` on the operation's grid; `dims` gives their sizes."""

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

    def shape(self, maps: int) -> tuple[int, ...]:
        """The shape for a batch of so many maps."""
        return (*self.dims.values(), maps, *(self.grid.shape if self.grid else ()))


@dataclass(frozen=True)
class Batch:
    """Some maps of a stack, in the grid's order.

    They have double precision, unless `dtype` is single or `Operation.widens_itself`.

    Attributes
    ----------
    inputs
        By name, without gaps. They may be the caller's own arrays: never write to them.
    parameters
        By name, each ``(map,)`` or ``(map, *grid.shape)``.
    gaps
        Where the result will be NaN, ``(map, *grid.shape)``; None if nowhere.
    nthreads
        The threads that the operation may use.
    repeats
        How many maps the whole stack has, which share the cost of any table.
    dtype
        The precision of the arithmetic: single if the caller asks and `Operation.suits_single`.
    """

    inputs: Arrays
    parameters: Arrays
    gaps: Array | None = None
    nthreads: int = 1
    repeats: int = 1
    dtype: type = float


@dataclass(frozen=True, eq=False)
class Operation(ABC):
    """From named inputs on one grid to named outputs. It holds no field, so tasks can carry it.

    By default it takes the maps ``"f"`` and gives the maps ``"result"`` on the same grid.
    """

    grid: Grid
    #: What a result records as its method.
    method: ClassVar[str]
    #: If it sets something up for each pattern of gaps, the parameters on which that depends too.
    #: Maps that agree in all these are then run one after the other.
    setup_parameters: ClassVar[tuple[str, ...] | None] = None
    #: Bytes of small maps that are checked and handed over together, to spread the cost of that.
    batch_bytes: ClassVar[int] = 2**23
    #: About how many planes `apply` holds for each real map, beside its inputs and outputs.
    working_planes: ClassVar[int] = 2

    @property
    def inputs(self) -> dict[str, Input]:
        """What it takes."""
        return {"f": Input()}

    @property
    def outputs(self) -> dict[str, Output]:
        """What it gives."""
        return {"result": Output(self.grid)}

    @property
    def is_complex(self) -> bool:
        """Whether real inputs and parameters give a complex result."""
        return False

    @property
    def accepts_gaps(self) -> bool:
        """Whether gaps have a meaning for it, and so need no ``missing=``."""
        return False

    def record(self) -> dict[str, Any]:
        """What a result records of how it was made."""
        return {"method": self.method}

    @abstractmethod
    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        """Fill the outputs `out`, and return any diagnostics: by name, each ``(map,)``."""

    def review(  # noqa: B027 (most operations have nothing to report)
        self, diagnostics: Arrays, parameters: Arrays, rms: Array, has: Has, warnings: CallWarnings
    ) -> None:
        """Warn of or refuse what the diagnostics of a stack show.

        Every array is ``(map,)``: the diagnostics, the parameters that have a value for each map,
        and the `rms` of the input.
        """

    def result_gaps(self, gaps: Array) -> Array:
        """Where the result is NaN, ``(map, *points)``, given ``(input plane, map, *points)``."""
        return np.logical_or.reduce(gaps)

    def result_seams(self, differences: Arrays) -> Arrays:
        """By how much the repeated column of each output differs from its original.

        `differences` is the same for each input. No transform sees the repeated column, so most
        operations lose the difference and return nothing.
        """
        return {}

    def advice_on_gaps(self) -> str:
        """What to tell a user whose input has gaps."""
        return "Pass missing='fill' to fill gaps smoothly, or missing='zero' to take them as 0."

    def wanted_maps(self, stack: int, most: int) -> int:
        """How many maps of a `stack`, up to `most`, it wants in a batch even if they are large."""
        return 1

    def suits_single(self, parameters: Arrays) -> bool:
        """Whether it can take a real batch with these `parameters` in single precision."""
        return False

    def widens_itself(self, parameters: Arrays) -> bool:
        """Whether it computes in double precision even if its maps, in and out, are float32.

        That saves copies of them.
        """
        return False

    def in_pieces(self, planes: int) -> list["Operation"]:
        """Operations that each make at most so many `planes` of the output, if that can be."""
        return [self]


@dataclass(frozen=True, eq=False)
class HarmonicOperation(Operation):
    """An operation that asks for the grid's harmonic transform, to degree `lmax`."""

    grid: SpectralGrid
    lmax: int
    method = "harmonic"
    #: Whether it gives the same on blocks of orders as on whole maps, so that a map can be split.
    acts_on_each_order: ClassVar[bool] = True
    #: Whether it computes in `Batch.dtype` whatever the type of its maps, as a transform does.
    takes_float32: ClassVar[bool] = False

    @property
    def joint_planes(self) -> int:
        """How many planes of each map it transforms together, as if they were a stack."""
        return 1

    def record(self) -> dict[str, Any]:
        return super().record() | {"lmax": self.lmax}

    def wanted_maps(self, stack: int, most: int) -> int:
        return wanted_maps(self.grid, self.lmax, stack, most)

    def suits_single(self, parameters: Arrays) -> bool:
        # Linear from maps to maps, and with no parameter that could bring it near a resonance.
        keeps_grid = all(output.grid == self.grid for output in self.outputs.values())
        return self.acts_on_each_order and keeps_grid and not parameters

    def widens_itself(self, parameters: Arrays) -> bool:
        return self.takes_float32 and isinstance(self.grid, LatLonGrid) and not parameters

    @abstractmethod
    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        """`apply`, given the transform."""

    def apply(self, batch: Batch, out: Arrays) -> Arrays:
        repeats = batch.repeats * self.joint_planes
        transform = transform_on(self.grid, self.lmax, batch.nthreads, repeats, batch.dtype)
        diagnostics = self.apply_with(transform, batch, out)
        if transform.fit_residual is not None:
            name, declared = next(iter(self.inputs.items()))
            maps = batch.inputs[name].shape[len(declared.dims)]
            diagnostics["fit_residual"] = np.full(maps, transform.fit_residual)
        return diagnostics

    def apply_to_orders(self, block: OrderBlock, batch: Batch, out: Arrays) -> Arrays:
        """`apply` to the row spectra of one block of orders, in place of maps.

        Diagnostics, and outputs without a grid, add up over the blocks.
        """
        return self.apply_with(block, batch, out)


def select_maps(values: Array, declared: Input | Output, maps: slice | Array) -> Array:
    """Some maps of an input or an output; a view, if `maps` is a slice."""
    return values[(slice(None),) * len(declared.dims) + (maps,)]


def join_diagnostics(batches: Sequence[Arrays], sizes: Sequence[int] | None = None) -> Arrays:
    """The diagnostics of several batches, one after the other.

    Given their `sizes`, a batch may lack some, which then count as zero.
    """
    names = dict.fromkeys(name for batch in batches for name in batch)
    zeros = [np.zeros(size) for size in sizes or [0] * len(batches)]
    return {
        name: np.concatenate(
            [batch.get(name, zero) for batch, zero in zip(batches, zeros, strict=True)]
        )
        for name in names
    }
