"""The factorisation of a sparse symmetric matrix, real or complex."""

from abc import ABC, abstractmethod
from math import log2
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._errors import ConvergenceError
from .._limits import require_memory
from .._progress import progress, watched
from .._runtime import aligned_empty, drop_oversized, total_bytes

#: From this many unknowns on, compiled loops repay the wait for numba.
COMPILED_FROM = 30_000
#: From so many unknowns on, a factorisation takes the place in memory of any as large.
_HUGE = 2 * 10**6
#: The rows that are factorised between two looks at the clock.
_ROWS_A_STEP = 2**13
_SINGULAR = (
    "The equation is singular on this domain, as it is when a is one of its resonances; change a, "
    "or give it an imaginary part."
)


def require_room(unknowns: int, is_complex: bool = False, count: int = 1) -> None:
    """Refuse `count` factorisations on a two-dimensional grid that would not fit in memory.

    Otherwise make room for them.
    """
    entries = 4 * unknowns * log2(max(unknowns, 2))
    if unknowns >= _HUGE:
        drop_oversized()
    require_memory(
        entries * count * (20 if is_complex else 12) + 500 * unknowns,
        f"Factorising the equation on {unknowns:,} points",
        "coarsen the grid, or solve on a smaller region",
    )


class Factor(ABC):
    """The factors of a symmetric matrix, as plain arrays that threads can share.

    Attributes
    ----------
    order, pivots
        ``(unknowns,)``: the order in which `solve_ordered` takes them, and the pivots.
    """

    order: Array
    pivots: Array

    @property
    def nbytes(self) -> int:
        return total_bytes(self)

    def solve(self, right: Array) -> Array:
        """The solutions ``(batch, unknowns)`` for right-hand sides of that shape."""
        x = np.array(right.T, np.result_type(right, self.pivots), order="C")
        self.solve_in_place(x)
        return np.ascontiguousarray(x.T)

    def solve_in_place(self, x: Array) -> None:
        """Overwrite right-hand sides ``(unknowns, batch)`` with their solutions."""
        ordered = x.take(self.order, axis=0)
        self.solve_ordered(ordered)
        x[self.order] = ordered

    def solve_ordered(self, x: Array) -> None:
        """`solve_in_place` for a contiguous array whose rows are in `order` already."""
        self._substitute(x.view(self.pivots.dtype))

    @abstractmethod
    def _substitute(self, x: Array) -> None:
        """`solve_ordered` for values of the factors' own type."""


def factorise(matrix: Any, pivoting: bool = False, like: Factor | None = None) -> Factor:
    """Factorise a sparse symmetric matrix; it has the `order` of one `like` it in its pattern.

    Without `pivoting`, the factors are ``L D Lᵀ``. That is stable for a definite matrix, and
    nearly always good enough for another.
    """
    if pivoting or matrix.shape[0] < COMPILED_FROM:
        return _SuperLU(matrix, pivoting)
    return _Compiled(matrix, like if isinstance(like, _Compiled) else None)


class _SuperLU(Factor):
    """SuperLU's factors.

    Its own object is twice as large, and never frees its memory if it is dropped by another thread
    than the one that made it, which is what happens in a shared cache.
    """

    def __init__(self, matrix: Any, pivoting: bool) -> None:
        try:
            lu = scipy.sparse.linalg.splu(
                scipy.sparse.csc_array(matrix),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.001 if pivoting else 0.0,
                panel_size=4,
                relax=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            if "singular" not in str(error):
                raise
            raise ConvergenceError(_SINGULAR) from None
        self.order = np.arange(matrix.shape[0], dtype=np.int32)
        self.rows, self.columns = np.argsort(lu.perm_r), lu.perm_c.copy()
        self.lower, upper = lu.L, lu.U
        symmetric = np.array_equal(lu.perm_r, lu.perm_c)
        del lu
        self.pivots = upper.diagonal()
        self.lower.sum_duplicates()
        self.upper = None
        if not symmetric:
            self.upper = (scipy.sparse.diags_array(1 / self.pivots) @ upper).tocsr()
            self.upper.sum_duplicates()

    def _substitute(self, x: Array) -> None:
        # All that SciPy may overwrite in the factors is their diagonal of ones, with ones.
        options = {"unit_diagonal": True, "overwrite_A": True, "overwrite_b": True}
        substitute = scipy.sparse.linalg.spsolve_triangular
        upper = self.lower.T if self.upper is None else self.upper
        y = substitute(self.lower, x[self.rows], lower=True, **options)
        y /= self.pivots[:, None]
        x[...] = substitute(upper, y, lower=False, **options)[self.columns]


class _Compiled(Factor):
    """``L D Lᵀ`` by compiled loops, which never form the second triangle that SuperLU does.

    `starts`, `rows` and `entries` are the compressed columns of L below its diagonal.
    """

    parents: Array
    starts: Array

    def __init__(self, matrix: Any, like: "_Compiled | None") -> None:
        from . import kernels

        count, arrays = matrix.shape[0], unsigned(matrix)
        self.order, self.parents, self.starts = (
            (like.order, like.parents, like.starts) if like else _elimination(matrix)
        )
        self.rows: Array = like.rows if like else np.empty(self.starts[-1], np.uint32)
        self.entries = np.empty(len(self.rows), matrix.dtype)
        self.pivots = np.zeros(count, matrix.dtype)
        work = aligned_empty((count, kernels.ROWS_AT_ONCE), matrix.dtype)
        work[...] = 0
        memory = self.starts.copy(), work, np.zeros(count, np.uint8), np.zeros(count, np.uint32)
        tree, lower = (self.order, _ranks(self.order), self.parents), self._lower
        steps = range(0, count, _ROWS_A_STEP)
        with progress("Factorising", len(steps)) as advance:
            for start in steps:
                stop = min(start + _ROWS_A_STEP, count)
                kernels.factorise(arrays, tree, lower, self.pivots, memory, start, stop)
                if not self.pivots[start:stop].all():
                    raise ConvergenceError(_SINGULAR)
                advance()

    @property
    def _lower(self) -> tuple[Array, Array, Array]:
        return self.starts, self.rows, self.entries

    def _substitute(self, x: Array) -> None:
        from . import kernels

        kernels.over_lanes(kernels.forward, x.shape[1], self._lower, x)
        kernels.over_lanes(kernels.backward, x.shape[1], self._lower, self.pivots, x)


def _elimination(matrix: Any) -> tuple[Array, Array, Array]:
    """The order of elimination, its tree, and where each column of L starts.

    Each subtree comes in one piece, so that the values which a solve works on lie close together.
    """
    from . import kernels

    count = matrix.shape[0]
    order = watched("Ordering the unknowns", count, lambda: _minimum_degree(matrix))
    parents, counts = np.zeros((2, count), np.uint32)
    kernels.analyse(*unsigned(matrix)[:2], order, _ranks(order), parents, counts)
    links = np.where(parents, parents, count), np.arange(count)  # with one root above all
    tree = scipy.sparse.csr_array((np.ones(count), links), shape=(count + 1, count + 1))
    postorder = scipy.sparse.csgraph.depth_first_order(tree, count, True, False)[:0:-1]
    starts = np.r_[0, counts[postorder]].cumsum(dtype=np.uint64)
    return order[postorder], _ranks(postorder)[parents[postorder]], starts


def _ranks(order: Array) -> Array:
    """The inverse of a permutation."""
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.arange(len(order), dtype=np.uint32)
    return ranks


def _minimum_degree(matrix: Any) -> Array:
    """An order of elimination with little fill. SciPy gives it only along with some factors."""
    matrix.sum_duplicates()  # or SciPy would sort the indices that are shared below
    starts, columns, _ = unsigned(matrix)
    # The identity, with zeros stored in the pattern of the matrix, costs least.
    is_diagonal = columns == np.arange(len(starts) - 1, dtype=np.uint32).repeat(np.diff(starts))
    identity = is_diagonal.astype(np.float32), columns.view(np.int32), starts.view(np.int32)
    diagonal_only = scipy.sparse.linalg.spilu(
        scipy.sparse.csc_array(identity, matrix.shape),
        drop_tol=1e9,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True},
    )
    return _ranks(diagonal_only.perm_c)


def unsigned(matrix: Any) -> tuple[Array, Array, Array]:
    """The starts, columns and entries of compressed rows, as the compiled loops take them."""
    indices = (each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices))
    starts, columns = (each.view(np.uint32) for each in indices)
    return starts, columns, matrix.data
