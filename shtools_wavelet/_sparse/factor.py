"""The factorisation of a sparse symmetric matrix, real or complex."""

from abc import ABC, abstractmethod
from math import log2
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._errors import ConvergenceError
from .._limits import require_memory
from .._runtime import total_bytes

#: From this many unknowns on, compiled loops repay the wait for numba.
COMPILED_FROM = 30_000
_SINGULAR = (
    "The equation is singular on this domain, as it is when a is one of its resonances; change a, "
    "or give it an imaginary part."
)


def require_room(unknowns: int, is_complex: bool = False, count: int = 1) -> None:
    """Refuse `count` factorisations on a two-dimensional grid that would not fit in memory."""
    entries = 4 * unknowns * log2(max(unknowns, 2))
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
        ``(unknowns,)``: the row that each step eliminates, and its pivot.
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
        """Overwrite contiguous right-hand sides ``(unknowns, batch)`` with their solutions."""
        self._substitute(x.view(self.pivots.dtype))

    @abstractmethod
    def _substitute(self, x: Array) -> None:
        """`solve_in_place` for values of the factors' own type."""


def factorise(matrix: Any, pivoting: bool = False, like: Factor | None = None) -> Factor:
    """Factorise a sparse symmetric matrix; `like` is the factor of one with the same pattern.

    Without `pivoting`, the factors are ``L D Lᵀ``. That is stable for a definite matrix, and
    nearly always good enough for another.
    """
    if pivoting or matrix.shape[0] < COMPILED_FROM:
        return _SuperLU(matrix, pivoting)
    return _Compiled(matrix, _minimum_degree(matrix) if like is None else like.order)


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
        self.order, self.columns = np.argsort(lu.perm_r), lu.perm_c.copy()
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
        y = substitute(self.lower, x[self.order], lower=True, **options)
        y /= self.pivots[:, None]
        x[...] = substitute(upper, y, lower=False, **options)[self.columns]


class _Compiled(Factor):
    """``L D Lᵀ`` by compiled loops, which never form the second triangle that SuperLU does."""

    def __init__(self, matrix: Any, order: Array) -> None:
        from . import kernels

        self.order, self.pivots = order, matrix.diagonal()[order]
        below = unsigned(scipy.sparse.tril(matrix[order][:, order], -1, "csr"))
        parents, counts = np.zeros((2, len(order)), np.uint32)
        kernels.analyse(*below[:2], parents, counts)
        self.starts = np.r_[0, counts].cumsum(dtype=np.uint64)
        self.rows = np.empty(self.starts[-1], np.uint32)
        self.entries = np.empty(self.starts[-1], matrix.dtype)
        kernels.factorise(below, parents, (self.starts, self.rows, self.entries), self.pivots)
        if not self.pivots.all():
            raise ConvergenceError(_SINGULAR)
        self.rows = order[self.rows]

    def _substitute(self, x: Array) -> None:
        from . import kernels

        factors = self.starts, self.rows, self.entries, self.pivots, self.order
        if x.shape[1] == 1:
            kernels.substitute_one(*factors, x.ravel())
        else:
            kernels.substitute(*factors, x)


def _minimum_degree(matrix: Any) -> Array:
    """An order of elimination with little fill. SciPy gives it only along with some factors."""
    dominant = abs(matrix) + scipy.sparse.diags_array(1 + abs(matrix).sum(axis=1))
    diagonal_only = scipy.sparse.linalg.spilu(
        scipy.sparse.csc_array(dominant),
        drop_tol=1e9,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True},
    )
    return np.argsort(diagonal_only.perm_c).astype(np.uint32)


def unsigned(matrix: Any) -> tuple[Array, Array, Array]:
    """The starts, columns and entries of compressed rows, as the compiled loops take them."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
