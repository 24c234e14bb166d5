"""ducc0's order of coefficients: order by order, and within each from its lowest degree up."""

import numpy as np

from .._arrays import Array
from .._runtime import cached


def packed_size(first: int, stop: int, depth: int) -> int:
    """How many coefficients the orders ``first <= m < stop`` have up to degree `depth`."""
    return max(stop - first, 0) * (2 * depth + 3 - first - stop) // 2


@cached
def packed_degrees(first: int, stop: int, depth: int) -> Array:
    """The degree of each coefficient."""
    degrees = np.arange(depth + 1, dtype=np.intp)
    return np.concatenate([degrees[:0], *(degrees[m:] for m in range(first, stop))])


def packed_starts(first: int, stop: int, depth: int) -> Array:
    """For each order, the position that its degree 0 would have."""
    m = np.arange(first, stop)
    return (m - first) * (2 * depth + 3 - first - m) // 2 - m
