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
#: The points that are turned from maps into lanes together, within the processor's cache.
_TILE = 128
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)


def over_lanes(kernel: Any, width: int, *arguments: Any) -> None:
    """Call ``kernel(*arguments, first, lanes)`` for all of so many lanes, 16 at a time."""
    for first in range(0, width, 16):
        kernel(*arguments, first, (0,) * min(width - first, 16))


@compiled
def _less(vector: Any, factor: complex, other: Any) -> Any:
    return minus(vector, times(factor, other))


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
                store(work, rows[k], 0, _less(below, entries[k], own))


@compiled
def _are_alike(starts: Array, rows: Array, j: int) -> bool:
    """Whether the columns j to j + 3 of L have the same rows below those, and at least four."""
    if j < 0 or j + 4 >= len(starts):
        return False
    shared = starts[j + 4] - starts[j + 3]
    is_as_long = starts[j + 1] - starts[j] == shared + _THREE
    return bool(shared >= 4 and is_as_long and rows[starts[j] + _TWO] == j + 3)


@compiled
def forward(lower: Matrix, x: Array, first: int, lanes: tuple[int, ...]) -> None:
    """Overwrite `x` with the solution of L, whose columns below the diagonal are `lower`.

    Most entries lie in columns that are alike, of which four take one pass over their rows.
    """
    (starts, rows, entries), j = lower, 0
    while j < len(x):
        a = load(x, j, first, lanes)
        if not _are_alike(starts, rows, j):
            for k in range(starts[j], starts[j + 1]):
                store(x, rows[k], first, _less(load(x, rows[k], first, lanes), entries[k], a))
            j += 1
            continue
        p, q, r, s = starts[j], starts[j + 1], starts[j + 2], starts[j + 3]
        b = _less(load(x, j + 1, first, lanes), entries[p], a)
        c = _less(_less(load(x, j + 2, first, lanes), entries[p + _ONE], a), entries[q], b)
        d = _less(_less(load(x, j + 3, first, lanes), entries[p + _TWO], a), entries[q + _ONE], b)
        d = _less(d, entries[r], c)
        store(x, j + 1, first, b)
        store(x, j + 2, first, c)
        store(x, j + 3, first, d)
        for k in range(starts[j + 4] - s):
            below = _less(load(x, rows[s + k], first, lanes), entries[p + _THREE + k], a)
            below = _less(_less(below, entries[q + _TWO + k], b), entries[r + _ONE + k], c)
            store(x, rows[s + k], first, _less(below, entries[s + k], d))
        j += 4


@compiled
def backward(lower: Matrix, pivots: Array, x: Array, first: int, lanes: tuple[int, ...]) -> None:
    """The same for ``D Lᵀ``. It reads each column from its end, so all memory in one direction."""
    (starts, rows, entries), last = lower, len(x) - 1
    while last >= 0:
        d, j = times(1 / pivots[last], load(x, last, first, lanes)), last - 3
        s, k = starts[last], starts[last + 1] - starts[last]
        if not _are_alike(starts, rows, j):
            while k:
                k -= _ONE
                d = _less(d, entries[s + k], load(x, rows[s + k], first, lanes))
            store(x, last, first, d)
            last -= 1
            continue
        p, q, r = starts[j], starts[j + 1], starts[j + 2]
        a = times(1 / pivots[j], load(x, j, first, lanes))
        b = times(1 / pivots[j + 1], load(x, j + 1, first, lanes))
        c = times(1 / pivots[j + 2], load(x, j + 2, first, lanes))
        while k:
            k -= _ONE
            below = load(x, rows[s + k], first, lanes)
            a, b = _less(a, entries[p + _THREE + k], below), _less(b, entries[q + _TWO + k], below)
            c, d = _less(c, entries[r + _ONE + k], below), _less(d, entries[s + k], below)
        c = _less(c, entries[r], d)
        b = _less(_less(b, entries[q + _ONE], d), entries[q], c)
        a = _less(_less(_less(a, entries[p + _TWO], d), entries[p + _ONE], c), entries[p], b)
        store(x, j, first, a)
        store(x, j + 1, first, b)
        store(x, j + 2, first, c)
        store(x, last, first, d)
        last -= 4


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
            total = _less(total, -entries[k], load(x, columns[k], first, lanes))
        store(old, node, first, total)


@compiled
def gather(matrix: Matrix, maps: Array, x: Array, first: int, lanes: tuple[int, ...]) -> None:
    """Add `maps`, ``(lane, point)``, to `x`, by a real matrix that has a row for each point."""
    (starts, columns, entries), tile = matrix, np.empty((_TILE, len(lanes)), x.dtype)
    for start in range(0, maps.shape[1], _TILE):
        count = min(_TILE, maps.shape[1] - start)
        for lane in range(len(lanes)):
            values = maps[first + lane, start : start + count]
            for i in range(count):
                tile[i, lane] = values[i]
        for i in range(count):
            for k in range(starts[start + i], starts[start + i + 1]):
                total = load(x, columns[k], first, lanes)
                store(x, columns[k], first, _less(total, -entries[k], load(tile, i, 0, lanes)))


@compiled
def scatter(
    matrix: Matrix,
    outside: Array,
    factor: float,
    x: Array,
    maps: Array,
    first: int,
    lanes: tuple[int, ...],
) -> None:
    """Write ``factor * matrix @ x``, or NaN `outside`, into `maps`, ``(lane, row, column)``."""
    (starts, columns, entries), tile = matrix, np.zeros((_TILE + 2, len(lanes)), x.dtype)
    tile[_TILE + 1] = np.nan
    zero, gap = load(tile, _TILE, 0, lanes), load(tile, _TILE + 1, 0, lanes)
    for row in range(maps.shape[1]):
        for start in range(0, maps.shape[2], _TILE):
            count = min(_TILE, maps.shape[2] - start)
            for i in range(count):
                point = row * maps.shape[2] + start + i
                total = gap if outside[point] else zero
                for k in range(starts[point], starts[point + 1]):
                    total = _less(total, -factor * entries[k], load(x, columns[k], first, lanes))
                store(tile, i, 0, total)
            for lane in range(len(lanes)):
                values = maps[first + lane, row, start : start + count]
                for i in range(count):
                    values[i] = tile[i, lane]
