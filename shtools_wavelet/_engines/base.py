"""What an engine offers. Operations are written against this, and so serve every grid.

*Maps* are ``(map, *grid.shape)``. *Parts* are the maps of a scalar, or those of the two components
of a vector, whose Laplacian is Hodge's. Methods write their results into the arrays that they get.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from .._arrays import Array
from .._errors import CallWarnings
from .._grids.base import Grid
from .._grids.mesh_grids import weights_of
from .._harmonics.legendre import OrderBlock
from .._wavelets.base import Wavelet
from .._wavelets.frame import Frame, Inversion
from .._wavelets.record import Record
from .._zonal.eigenvalues import area

Arrays: TypeAlias = dict[str, Array]
Parts: TypeAlias = Sequence[Array]
#: A number for each of an array of degrees.
OfDegrees: TypeAlias = Callable[[Array], Array]
#: The planes of a frame that a bank makes: its wavelet coefficients, the bands that add up to the
#: field, or those whose mean squares add up to the field's.
Planes: TypeAlias = Literal["coefficients", "bands", "roots"]


@dataclass(frozen=True, eq=False)
class Batch:
    """Some maps of a stack, in the grid's order.

    Attributes
    ----------
    size
        How many maps there are, or were before `Engine.bind` cut them into stretches.
    inputs
        By name, without gaps. They may be the caller's own arrays: never write to them. They have
        double precision, unless `dtype` is single or the engine `widens_float32`.
    parameters
        By name, each ``(map,)`` or ``(map, *grid.shape)``.
    gaps
        Where the result will be NaN, ``(map, *grid.shape)``; None if nowhere.
    nthreads
        The threads that the engine may use.
    stack_size
        How many maps the whole stack has, which share the cost of any table or factorisation.
    dtype
        The precision of the arithmetic.
    orders
        For a map that is split over tasks: the block of orders whose row spectra stand for it.
    """

    size: int
    inputs: Arrays
    parameters: Arrays
    gaps: Array | None = None
    nthreads: int = 1
    stack_size: int = 1
    dtype: type = float
    orders: OrderBlock | None = None


class Findings(NamedTuple):
    """What was measured on a stack, and the means to report it. Every array is ``(map,)``."""

    diagnostics: Arrays
    #: Those that have one value for each map.
    parameters: Arrays
    #: That of the input.
    rms: Array
    #: ``has(3, "a mean of 1")`` gives the words ``'t' has a mean of 1 at time index 3``.
    has: Callable[[int, str], str]
    warnings: CallWarnings


@dataclass(frozen=True, eq=False)
class Bank:
    """Multipliers for the planes of a map, in the form in which their engine applies them.

    Attributes
    ----------
    multipliers
        ``(plane, degree)``; or with `poles`, ``(plane, term)``: the coefficients of a `Series`.
    is_outer
        ``(plane,)``: true for a frame's coarse and fine plane, which an inverse adds as they are.
    has_remainder
        Whether the last plane also keeps all that the others leave of the map.
    duals
        With `poles`: the series by which the finite planes restore the map, if not as they are.
    function
        If its series is fitted for each domain: what gives `multipliers` at any real degrees.
    """

    multipliers: Array
    is_outer: Array
    has_remainder: bool = False
    poles: Array | None = None
    duals: Array | None = None
    function: OfDegrees | None = None

    def __len__(self) -> int:
        return len(self.multipliers)

    @property
    def is_complex(self) -> bool:
        """Whether real maps give complex planes."""
        return np.iscomplexobj(self.multipliers)

    def less_identity(self) -> Array:
        """The multipliers by degree, of which a remainder's still needs the map itself added."""
        multipliers = self.multipliers.copy()
        multipliers[-1] -= self.has_remainder
        return multipliers

    def select(self, planes: slice) -> "Bank":
        """The bank of some planes in a row."""
        has_last = len(self) - 1 in range(len(self))[planes]
        return replace(
            self,
            multipliers=self.multipliers[planes],
            is_outer=self.is_outer[planes],
            has_remainder=self.has_remainder and has_last,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Engine(ABC):
    """The functions of the Laplacian on one grid. It holds no field, so tasks can carry it.

    The methods that take maps belong to the copy that `bind` makes for a batch.

    Attributes
    ----------
    accepts_gaps
        Whether gaps have a meaning for it, and so need no ``missing=``.
    advice_on_gaps
        What to tell a user whose input has some, if not.
    is_transposed
        Whether `multiply`, `laplacian` and `solve` apply their transposes to a scalar, for the
        plain dot product of arrays and without conjugation. The methods named so need it too.
    """

    grid: Grid
    radius: float = 1.0
    accepts_gaps: bool = False
    advice_on_gaps: str = ""
    is_transposed: bool = False
    batch: Batch = Batch(0, {}, {})

    #: What a result records as its method.
    method: ClassVar[str]
    #: Whether it works by harmonics, and takes vectors along its own rows and columns. If not, it
    #: is of second order, and takes them towards true east and north.
    is_exact: ClassVar[bool]

    # Planning, before any value is read.

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What a result records besides the `method`."""

    @property
    def provenance(self) -> dict[str, Any]:
        """The `method` with the `settings`."""
        return {"method": self.method} | self.settings

    @property
    def plane_dims(self) -> dict[str, int]:
        """The sizes of any dimensions that each scale of its planes has."""
        return {}

    @property
    def outer_factor(self) -> float:
        """What multiplies an outer plane, of which there is a copy along those dimensions."""
        return 1.0

    def grid_of(self, name: str) -> Grid:
        """The points on which `decompose` gives the field of this name."""
        return self.grid

    @abstractmethod
    def multiplier(self, function: OfDegrees, only_whole: str = "") -> Any:
        """A multiplier as `multiply` takes it.

        If the function exists only at whole degrees, `only_whole` is what a refusal calls it.
        """

    @property
    @abstractmethod
    def degree_range(self) -> tuple[float, float]:
        """The degrees at which the default scales begin and end."""

    @abstractmethod
    def frame(self, family: Wavelet, scales: Array) -> Frame:
        """The frame of `family` at descending `scales`, at the degrees that `bank` needs."""

    @abstractmethod
    def bank(self, frame: Frame, planes: Planes) -> Bank:
        """What `to_planes` needs to make these `planes`."""

    @abstractmethod
    def bank_of(self, function: OfDegrees) -> Bank:
        """The same for planes whose multipliers are the rows that `function` gives."""

    @abstractmethod
    def record(self, frame: Frame, bank: Bank) -> Record:
        """What is saved with the coefficients that `bank` makes, for `inverse`."""

    @abstractmethod
    def inverse(
        self, record: Record, planes: Array, inversion: Inversion
    ) -> tuple[Bank, int, float]:
        """For the `planes` of these numbers: what `from_planes` needs, its iterations and error."""

    # How its work is best run.

    #: Bytes of small maps that are checked and handed over together, to spread the cost of that.
    batch_bytes: ClassVar[int] = 2**23
    #: If it sets something up for each pattern of gaps, the parameters on which that depends too.
    #: Maps that agree in all these are then run one after the other.
    setup_parameters: ClassVar[tuple[str, ...] | None] = None

    @property
    def has_row_spectra(self) -> bool:
        """Whether it starts with an FFT along rows, as single precision and splitting need."""
        return False

    @property
    def can_split(self) -> bool:
        """Whether it can work on each block of orders by itself."""
        return self.has_row_spectra

    @property
    def suits_matrices(self) -> bool:
        """Whether `OrderMatrices` can stand for its functions of the Laplacian, and are faster."""
        return False

    def suits_single(self, parameters: Arrays) -> bool:
        """Whether it can take real maps with these `parameters` in single precision."""
        return False

    def widens_float32(self, parameters: Arrays) -> bool:
        """Whether it computes in double precision on maps of float32, which saves their copies."""
        return False

    def wanted_maps(self, stack: int, most: int) -> int:
        """How many maps of a `stack`, up to `most`, it wants in a batch even if they are large."""
        return 1

    def working_bytes(self, itemsize: int) -> int:
        """About how much memory it takes for each point of a map, beside inputs and outputs."""
        return 2 * itemsize

    # Running.

    def filled(self, batch: Batch) -> Batch:
        """The `batch` with the gaps filled that it fills by itself."""
        return batch

    def bind(self, batch: Batch) -> Generator[tuple[slice, Self | None]]:
        """Stretches of the maps of `batch`, each with its engine; None if its domain is empty."""
        yield slice(None), replace(self, batch=batch)

    def diagnostics(self) -> Arrays:
        """What it has measured of its own work since `bind`."""
        return {}

    def points(self, result: Array) -> int:
        """The number of points of its domain, at which the map `result` has a value."""
        return result.size

    def areas(self) -> Array:
        """The area of each point on the unit sphere; it broadcasts to the grid's shape."""
        return area(self.grid.n) * self.grid.weights()

    def mean(self, maps: Array, gaps: Array | None) -> Array:
        """The area mean of each map, ``(map,)``; without its `gaps`, if it `accepts_gaps`."""
        whole, means = np.broadcast_to(self.grid.weights(), self.grid.shape), []
        for i, values in enumerate(maps):
            weights = whole
            if self.accepts_gaps and gaps is not None and gaps[i].any():
                weights = weights_of(self.grid, ~gaps[i])
            means.append((weights * values).sum() / total if (total := weights.sum()) else np.nan)
        return np.array(means)

    @abstractmethod
    def multiply(self, parts: Parts, multiplier: Any, out: Parts) -> None:
        """Multiply each degree by its number."""

    @abstractmethod
    def to_planes(self, parts: Parts, bank: Bank, out: Parts) -> None:
        """`multiply` by each row of `bank`, into ``(plane, *plane_dims, map, *grid.shape)``."""

    @abstractmethod
    def from_planes(self, parts: Parts, bank: Bank, out: Parts) -> None:
        """Add up the planes, each multiplied by its row of `bank`; the outer ones as they are."""

    @abstractmethod
    def to_planes_transposed(self, planes: Array, bank: Bank, out: Array) -> None:
        """From the planes of a scalar to maps."""

    @abstractmethod
    def planes_for_products(
        self, inputs: Arrays, bank: Bank, smoothings: Sequence[OfDegrees]
    ) -> Iterator[tuple[Arrays, Callable[[Array], Array]]]:
        """For each row of `bank`: the plane of each input, on points that resolve their products.

        With them comes the function from such a product to the grid, which applies that row's own
        of `smoothings`.
        """

    @abstractmethod
    def laplacian(self, parts: Parts, parameters: Arrays, out: Parts) -> None:
        """What `solve` undoes."""

    @abstractmethod
    def solve(self, f: Parts, parameters: Arrays, u: Parts) -> Arrays:
        """Solve ``∇·(κ∇u) + a u = f``, and return diagnostics for `review_solve`.

        The parameters ``"a"``, ``"diffusivity"`` and ``"boundary_values"`` are all optional.
        """

    @abstractmethod
    def review_solve(self, found: Findings, unsolvable: str, stored: np.dtype) -> None:
        """Report any part that had no solution, and what rounding to `stored` may have spoilt."""

    @abstractmethod
    def gradient(self, maps: Array, parameters: Arrays, out: Parts) -> None:
        """The two components of the gradient."""

    @abstractmethod
    def gradient_transposed(self, parts: Parts, out: Array) -> None:
        """From two components to maps."""

    @abstractmethod
    def decompose(self, parts: Parts, out: Arrays) -> None:
        """The derivatives, potentials and parts of a vector that `out` names, of `WIND_FIELDS`."""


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
