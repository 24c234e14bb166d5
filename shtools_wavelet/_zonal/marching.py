"""Green functions as chains of Taylor series, marched from θ = π to θ = 0.

In the south ``x = cos²(θ/2)``, in the north ``x = sin²(θ/2)``. In both,

    x(1-x) G'' + (n/2)(1-2x) G' + aG = -S,

where the source ``S`` is ``Z_L`` if degree ``L`` has been taken out of ``G``, and otherwise zero.
The Green function is the solution that grows fastest towards θ = 0, so errors do not overtake it.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import frexp, ldexp, sqrt

import numpy as np
from numpy.typing import NDArray

from .antipode import antipodal_value
from .eigenvalues import dimension, mean_density

_TERMS = 28
#: The first node, for |a| ≤ 1. Nearer the pole, the leading singular term is exact to rounding.
_FIRST_NODE = 1e-36
#: A mantissa past this size hands its magnitude to the exponent.
_RESCALE = 2.0**64
#: Angles evaluated together, few enough to stay in cache.
_BLOCK = 16_384


@dataclass(frozen=True)
class GreenTable:
    """A series in ``(x - node)/step`` at each node, times a power of two.

    `coefficients` and `exponents` run over the southern nodes and then the northern ones.
    `pole_term` is ``Z_L(0)/(a - L(L+n-1))`` near a resonance, where it can rival the singularity.
    """

    n: int
    nodes: NDArray
    steps: NDArray
    coefficients: NDArray
    exponents: NDArray
    pole_term: complex

    def __call__(self, theta: NDArray) -> NDArray:
        """Values at angles from 0 to π; those beyond float64 become zero or infinite."""
        flat = theta.ravel()
        values = np.empty(flat.size, self.coefficients.dtype)
        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            for start in range(0, flat.size, _BLOCK):
                values[start : start + _BLOCK] = self._evaluate(flat[start : start + _BLOCK])
        return values.reshape(theta.shape)

    def _evaluate(self, theta: NDArray) -> NDArray:
        north = theta < np.pi / 2
        x = np.where(north, np.sin(theta / 2), np.cos(theta / 2)) ** 2
        singular = x < self.nodes[0]
        x = np.clip(x, self.nodes[0], 0.5)
        # Each series is used on the side towards which it was marched.
        node = np.searchsorted(self.nodes[1:-1], x) + north
        u = (x - self.nodes[node]) / self.steps[node]
        piece = node + north * self.nodes.size
        values = self.coefficients[-1].take(piece)
        for row in self.coefficients[-2::-1]:
            values *= u
            values += row.take(piece)
        parts = values.view(float).reshape(theta.size, -1)
        np.ldexp(parts, self.exponents[piece, None], out=parts)
        if singular.any():
            values[singular] = self._near_pole(theta[singular], values[singular])
        return values

    def _near_pole(self, theta: NDArray, at_first_node: NDArray) -> NDArray:
        if self.n == 2:
            return at_first_node + 2 * (np.log(theta) - np.log(2 * sqrt(self.nodes[0])))
        root = theta ** (1 - self.n / 2)
        return self.pole_term - root / ((self.n - 2) * mean_density(self.n)) * root


@lru_cache(maxsize=4, typed=True)
def green_table(n: int, a: complex) -> GreenTable:
    """Tabulate ``G_a``, or ``G_L`` if `a` is exactly ``L(L+n-1)``. A float gives a real table."""
    nodes, steps = _nodes(n, a)
    degree = _nearby_degree(n, a)
    kernel, parity, offset = np.zeros((len(nodes), _TERMS)), 1, 0 * a
    if degree is not None:
        kernel = _reproducing_series(n, degree, nodes, steps)
        parity, offset = (-1) ** degree, a - degree * (degree + n - 1)

    value, exponent = antipodal_value(n, a, degree)
    value = value if isinstance(a, complex) else value.real
    slope = -(a * value + ldexp(parity * kernel[0, 0], -exponent)) * 2 / n
    south, south_exponents = _march(n, a, nodes, steps, parity * kernel, value, slope, exponent)
    value, slope, exponent = south[-1, 0], -south[-1, 1] / steps[-1], int(south_exponents[-1])
    north, north_exponents = _march(
        n, a, nodes[::-1], steps[::-1], kernel[::-1], value.item(), slope.item(), exponent
    )

    series = np.concatenate([south, north[::-1]])
    exponents = np.concatenate([south_exponents, north_exponents[::-1]])
    pole_term = 0 * a
    if offset:
        series += np.ldexp(np.concatenate([parity * kernel, kernel]), -exponents[:, None]) / offset
        pole_term = float(kernel[0, 0]) / offset
    return GreenTable(n, np.array(nodes), np.array(steps), series.T.copy(), exponents, pole_term)


def _nearby_degree(n: int, a: complex) -> int | None:
    """The degree whose term is so large that it must be marched apart from the rest, if any."""
    order = (n - 1) / 2
    degree = round(sqrt(max(a.real, 0) + order**2) - order)
    near = abs(a - degree * (degree + n - 1)) < 0.1 * (2 * degree + n - 1)
    return degree if near else None


def _nodes(n: int, a: complex) -> tuple[list[float], list[float]]:
    """Nodes from the pole to the equator, and the distance over which each series is exact.

    A step is short beside the distance to the pole, and spans at most two radians of phase.
    """
    size, ratio = abs(a) + 1, min(1 / 8, 2 / n)
    x, nodes, steps = _FIRST_NODE / size, [], []
    while True:
        nodes.append(x)
        steps.append(min(ratio * x, 2 * sqrt(x * (1 - x) / size)))
        if x == 0.5:
            return nodes, steps
        x = min(x + steps[-1], 0.5)


def _reproducing_series(n: int, degree: int, nodes: list[float], steps: list[float]) -> NDArray:
    """The northern series of ``Z_degree``, marched away from the pole, as is stable for it."""
    a, value = float(degree * (degree + n - 1)), float(dimension(degree, n=n))
    no_source = np.zeros((len(nodes), _TERMS))
    series, exponents = _march(n, a, nodes, steps, no_source, value, -a * value * 2 / n, 0)
    return np.ldexp(series, exponents[:, None])


def _march(
    n: int,
    a: complex,
    nodes: list[float],
    steps: list[float],
    sources: NDArray,
    value: complex,
    slope: complex,
    exponent: int,
) -> tuple[NDArray, NDArray]:
    """Series and exponents at all nodes, from ``2^exponent·(value, slope)`` at the first."""
    recurrence = [
        (j * (j + n - 1) - a, (j + 1) * (j + n / 2), (j + 1) * (j + 2)) for j in range(_TERMS - 2)
    ]
    table = np.empty((len(nodes), _TERMS), type(a))
    exponents = np.empty(len(nodes), np.int32)
    for i, (x, step) in enumerate(zip(nodes, steps, strict=True)):
        if (size := abs(value) + abs(slope * step)) > _RESCALE:
            shift = frexp(size)[1]
            value, slope, exponent = value / 2.0**shift, slope / 2.0**shift, exponent + shift
        curvature, drift = step * step / (x * (1 - x)), step * (1 - 2 * x) / (x * (1 - x))
        series = [value, slope * step]
        source = np.ldexp(sources[i, :-2], -exponent).tolist()
        for (level, first, second), forcing in zip(recurrence, source, strict=True):
            change = curvature * (level * series[-2] - forcing) - drift * first * series[-1]
            series.append(change / second)
        table[i], exponents[i] = series, exponent
        if i + 1 < len(nodes):
            u = (nodes[i + 1] - x) / step
            value = slope = 0.0
            for term in reversed(series):
                value, slope = value * u + term, slope * u + value
            slope /= step
    return table, exponents
