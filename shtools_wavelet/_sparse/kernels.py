"""The compiled loops of the finite-volume engine. Importing this module loads numba.

Values are ``(node, lane)``, with a lane for each map, so that a matrix is read once for a batch. A
loop takes the lanes from `first` on, as many as its tuple `lanes` is long, and is compiled for that
number. Indices are unsigned, which spares the test for negative ones.

A *matrix* is the starts, the columns and the entries of compressed rows. `order` lists its rows in
the order of elimination, and `ranks` undoes that.
"""

from typing import Any, TypeAlias

import numpy as np

from .._arrays import Array
from .._runtime import compiled
from .lanes import load, minus, store, times

Matrix: TypeAlias = tuple[Array, Array, Array]

#: The rows of L that are computed together, each in a lane.
ROWS_AT_ONCE = 8
_ROW_LANES = (0,) * ROWS_AT_ONCE


def over_lanes(kernel: Any, width: int, *arguments: Any) -> None:
    """Call ``kernel(*arguments, first, lanes)`` for all of so many lanes, 16 at a time."""
    for first in range(0, width, 16):
        kernel(*arguments, first, (0,) * min(width - first, 16))


@compiled
def analyse(
    starts: Array, columns: Array, order: Array, ranks: Array, parents: Array, counts: Array
) -> None:
    """Find the pattern of L for a symmetric matrix.

    `parents` and `counts` are zeros, and become the elimination tree, with 0 at its roots, and the
    number of entries below the diagonal in each column.
    """
    seen = parents.copy()
    for row in range(len(parents)):
        seen[row] = row
        for k in range(starts[order[row]], starts[order[row] + 1]):
            column = ranks[columns[k]]
            while column < row and seen[column] != row:
                seen[column] = row
                counts[column] += 1
                if not parents[column]:
                    parents[column] = row
                column = parents[column]


@compiled
def factorise(
    matrix: Matrix,
    tree: tuple[Array, Array, Array],
    lower: Matrix,
    pivots: Array,
    memory: tuple[Array, Array, Array, Array],
    start: int,
    stop: int,
) -> None:
    """Compute the rows from `start` to `stop` of ``L D Lᵀ``, without pivoting.

    `tree` is the order, the ranks and the parents. `lower` has the starts of L's columns, and gets
    their rows and entries; `pivots` gets D. `memory` lasts from call to call: where each column
    ends so far, and zeros for the `work`, the `marks` and the `stack`.
    """
    (order, ranks, parents), (starts, rows, entries) = tree, lower
    ends, work, marks, stack = memory
    for first in range(start, stop, ROWS_AT_ONCE):
        last, top = min(first + ROWS_AT_ONCE, stop), len(stack)
        for row in range(last - 1, first - 1, -1):
            top -= 1
            stack[top] = row
        # A row has entries on the paths up the tree from those of the matrix. A column is marked
        # with a bit for each row that reaches it, and goes on the stack before its parent.
        for row in range(first, last):
            for k in range(matrix[0][order[row]], matrix[0][order[row] + 1]):
                column, length = np.int64(ranks[matrix[1][k]]), 0
                if column <= row:
                    work[column, row - first] = matrix[2][k]
                while column < row and not marks[column] >> (row - first) & 1:
                    if column < first and not marks[column]:
                        stack[length], length = column, length + 1
                    marks[column] |= 1 << (row - first)
                    column = np.int64(parents[column])
                for place in range(length - 1, -1, -1):
                    top -= 1
                    stack[top] = stack[place]
        for column in stack[top:]:
            if column >= first:
                pivots[column] = work[column, column - first]
            if pivots[column] == 0:
                return
            own, end = load(work, column, 0, _ROW_LANES), np.int64(ends[column])
            for lane in range(ROWS_AT_ONCE):
                if marks[column] >> lane & 1:
                    rows[end], entries[end] = first + lane, work[column, lane] / pivots[column]
                    end += 1
                work[column, lane] = 0
            ends[column], marks[column] = end, 0
            for k in range(starts[column], ends[column]):
                below = load(work, rows[k], 0, _ROW_LANES)
                store(work, rows[k], 0, minus(below, times(entries[k], own)))


@compiled
def substitute(lower: Matrix, pivots: Array, x: Array, first: int, lanes: tuple[int, ...]) -> None:
    """Overwrite `x` with the solution of ``L D Lᵀ``; `lower` is L's columns below the diagonal."""
    starts, rows, entries = lower
    for column in range(len(pivots)):
        own = load(x, column, first, lanes)
        for k in range(starts[column], starts[column + 1]):
            store(x, rows[k], first, minus(load(x, rows[k], first, lanes), times(entries[k], own)))
    for column in range(len(pivots) - 1, -1, -1):
        own = times(1 / pivots[column], load(x, column, first, lanes))
        for k in range(starts[column], starts[column + 1]):
            own = minus(own, times(entries[k], load(x, rows[k], first, lanes)))
        store(x, column, first, own)


@compiled
def clenshaw_step(
    matrix: Matrix,
    weight: complex,
    f: Array,
    x: Array,
    old: Array,
    first: int,
    lanes: tuple[int, ...],
) -> None:
    """Overwrite `old` with ``weight * f + matrix @ x - old``, for a real matrix."""
    starts, columns, entries = matrix
    for node in range(len(x)):
        total = minus(times(weight, load(f, node, first, lanes)), load(old, node, first, lanes))
        for k in range(starts[node], starts[node + 1]):
            total = minus(total, times(-entries[k], load(x, columns[k], first, lanes)))
        store(old, node, first, total)


@compiled
def product(matrix: Matrix, x: Array, out: Array) -> None:
    """Write ``matrix @ x`` into `out`, either of which may have its lanes far apart in memory."""
    starts, columns, entries = matrix
    for block in range(0, len(out), 256):  # whose rows stay in the cache from lane to lane
        for lane in range(out.shape[1]):
            for row in range(block, min(block + 256, len(out))):
                total = out.dtype.type(0)
                for k in range(starts[row], starts[row + 1]):
                    total += entries[k] * x[columns[k], lane]
                out[row, lane] = total
