"""The compiled recurrence for tables that are too large to keep. Importing this loads numba."""

import numpy as np

from .._arrays import Array
from .fourier_kernels import _compiled
from .tables import NEGLIGIBLE


@_compiled
def recur(factors: Array, versines: Array, starts: Array, table: Array) -> None:
    """The same as `tables.recur`, about as fast as a table could be read from memory."""
    terms = starts.shape[1]
    for order in range(table.shape[0]):
        last, this = np.zeros_like(starts[order]), starts[order].copy()
        for step in range(table.shape[2]):
            a, b, c = factors[order, step, 0], factors[order, step, 1], factors[order, step, 2]
            for term in range(terms):
                own, other, following = this[term], this[terms - 1 - term], last[term]
                entries = table[order, term, step]
                for node in range(versines.size):
                    value = own[node]
                    entries[node] = value if abs(value) >= NEGLIGIBLE else 0.0
                    value -= versines[node] * value
                    following[node] = a * value - b * following[node] + c * other[node]
            last, this = this, last
