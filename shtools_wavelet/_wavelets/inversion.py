"""Four ways to invert the frame operator.

The operator is diagonal in the degree, so an iteration applies a polynomial in it to the data.
Iterating on a flat spectrum finds that polynomial, and an error that holds for every field,
before any data is read.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from .._validation import check_choice, check_integer, check_positive
from .frame import Frame

_TOLERANCES = {"dual": 1e-12, "integral": 1e-3, "frame": 1e-13, "cg": 1e-13}


@dataclass(frozen=True, eq=False)
class Inverse:
    """A stand-in for ``1 / S``, the iterations it took and its largest error at any degree."""

    gains: Array
    iterations: int
    residual: float


def frame_algorithm(operator: Array) -> Iterator[Array]:
    """The iterates ``x + ϱ (1 - S x)`` from 0, at the best step ``ϱ = 2 / (A + B)``."""
    step, x = 2 / (operator.min() + operator.max()), np.zeros_like(operator)
    while True:
        x = x + step * (1 - operator * x)
        yield x


def conjugate_gradients(operator: Array) -> Iterator[Array]:
    """The iterates of conjugate gradients for ``S x = 1``, restarted when rounding takes over."""
    x = np.zeros_like(operator)
    while True:
        residual = direction = 1 - operator * x
        start = square = residual @ residual
        if not start:
            yield x
        while square > 1e-24 * start:
            step = square / (direction @ (operator * direction))
            x, residual = x + step * direction, residual - step * operator * direction
            square, previous = residual @ residual, square
            direction = residual + square / previous * direction
            yield x


def invert(frame: Frame, method: str, tol: float | None, maxiter: int) -> Inverse:
    """Invert the frame operator to `tol`, or raise."""
    check_choice("method", method, _TOLERANCES)
    tol = _TOLERANCES[method] if tol is None else check_positive("tol", tol)
    maxiter = check_integer("maxiter", maxiter, 1)
    gains, used = 1 / frame.operator, frame.adjoint().any(axis=0)
    if method == "dual" or not used.any():
        return Inverse(gains, 0, 0.0)
    operator = frame.operator[used]
    if method == "integral":
        error = float(abs(frame.shares()[1:-1].sum(axis=0) * (frame.operator - 1)).max())
        if error > tol:
            raise ConvergenceError(
                f"On these {frame.scales.size} scales of {frame.name!r} the inversion integral is "
                f"off by up to {error:.2%} at some degrees, more than tol={tol:g}. It needs an "
                "admissible family and dense scales: use the exact method='dual', transform with "
                "a higher per_octave, or pass a larger tol."
            )
        return Inverse(np.ones_like(gains), 0, error)
    iterates = (frame_algorithm if method == "frame" else conjugate_gradients)(operator)
    for count, x in enumerate(islice(iterates, maxiter), 1):
        error = float(abs(1 - operator * x).max())
        if error <= tol:
            gains[used] = x
            return Inverse(gains, count, error)
    raise ConvergenceError(
        f"method={method!r} left an error of {error:.2g} after {maxiter} iterations, more than "
        f"tol={tol:g}; the frame bounds are {operator.min():.3g} and {operator.max():.3g}. "
        "Use the exact method='dual', or raise maxiter or tol."
    )
