"""The factorisation of a sparse symmetric matrix, real or complex."""

from math import log2
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._errors import ConvergenceError
from .._limits import require_memory
from .._runtime import total_bytes


def require_room(unknowns: int, is_complex: bool = False) -> None:
    """Refuse a factorisation on a two-dimensional grid that would not fit in memory."""
    entries = 4 * unknowns * log2(max(unknowns, 2))
    require_memory(
        entries * (40 if is_complex else 24) + 500 * unknowns,
        f"Factorising the equation on {unknowns:,} points",
        "coarsen the grid, or solve on a smaller region",
    )


class Factor:
    """SuperLU's factors of a symmetric matrix, as plain arrays that threads can share.

    SuperLU's own object is twice as large, and never frees its memory if it is dropped by another
    thread than the one that made it, which is what happens in a shared cache.

    Without `pivoting`, the factors are ``L D Lᵀ``. That is stable for a definite matrix, and
    nearly always good enough for another.
    """

    def __init__(self, matrix: Any, pivoting: bool = False) -> None:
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
            raise ConvergenceError(
                "The equation is singular on this domain, as it is when a is one of its "
                "resonances; change a, or give it an imaginary part."
            ) from None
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

    @property
    def nbytes(self) -> int:
        return total_bytes(self)

    def solve(self, right: Array) -> Array:
        """The solutions ``(batch, unknowns)`` for right-hand sides of that shape."""
        if np.iscomplexobj(right) and not np.iscomplexobj(self.pivots):
            real, imaginary = np.split(self.solve(np.r_[right.real, right.imag]), 2)
            return real + 1j * imaginary
        # All that SciPy may overwrite in the factors is their diagonal of ones, with ones.
        options = {"unit_diagonal": True, "overwrite_A": True, "overwrite_b": True}
        substitute = scipy.sparse.linalg.spsolve_triangular
        upper = self.lower.T if self.upper is None else self.upper
        x = substitute(self.lower, right.take(self.rows, axis=1).T, lower=True, **options)
        x /= self.pivots[:, None]
        return substitute(upper, x, lower=False, **options).T.take(self.columns, axis=1)
