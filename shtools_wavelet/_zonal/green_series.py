"""Green functions as chains of Taylor series, marched from θ = π to θ = 0.

In the south ``x = cos²(θ/2)``, in the north ``x = sin²(θ/2)``. In both,

    x(1-x) G'' + (n/2)(1-2x) G' + aG = -S,

where the source ``S`` is ``Z_L`` if degree ``L`` has been taken out of ``G``, and otherwise zero.
The Green function is the solution that grows fastest towards θ = 0, so errors do not overtake it.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import comb, frexp, ldexp, log10, sqrt

import numpy as np
from numpy.typing import NDArray

from .eigenvalues import dimension, eigenvalue_of_degree, mean_density, nearest_degree

#: Terms of each Taylor series.
_TERMS = 28
#: The first node, for |a| ≤ 1. Nearer the pole, the leading singular term is exact to rounding.
_FIRST_NODE = 1e-36
#: A mantissa past this size hands its magnitude to the exponent.
_RESCALE = 2.0**64
#: Angles evaluated together, few enough to stay in cache.
_BLOCK = 16_384


@dataclass(frozen=True)
class GreenTable:
    """A Green function as a Taylor series in ``(x - node)/step`` at each node.

    Attributes
    ----------
    n
        Dimension of the sphere.
    nodes, steps
        Shape ``(nodes,)``: ascending values of ``x``, which serve both hemispheres, and the
        distance over which the series at each is exact.
    coefficients
        Shape ``(terms, 2·nodes)``: the series at the southern nodes, then at the northern ones.
    exponents
        Shape ``(2·nodes,)``: the power of two that multiplies each series.
    pole_term
        ``Z_L(0)/(a - L(L+n-1))`` near a resonance, where it can rival the singularity; else 0.
    """

    n: int
    nodes: NDArray
    steps: NDArray
    coefficients: NDArray
    exponents: NDArray
    pole_term: complex

    def __call__(self, theta: NDArray) -> NDArray:
        """Values in the shape of `theta`; those beyond float64 become zero or infinite."""
        flat = theta.ravel()
        values = np.empty(flat.size, self.coefficients.dtype)
        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            for start in range(0, flat.size, _BLOCK):
                values[start : start + _BLOCK] = self._evaluate(flat[start : start + _BLOCK])
        return values.reshape(theta.shape)

    def _evaluate(self, theta: NDArray) -> NDArray:
        """Sum the series for one block of angles; input and result have shape ``(angles,)``."""
        north = theta < np.pi / 2
        x = np.where(north, np.sin(theta / 2), np.cos(theta / 2)) ** 2
        singular = x < self.nodes[0]
        x = np.clip(x, self.nodes[0], 0.5)
        # Each series is used on the side towards which it was marched.
        node_below = np.searchsorted(self.nodes[1:-1], x)
        node = np.where(north, node_below + 1, node_below)
        u = (x - self.nodes[node]) / self.steps[node]
        piece = np.where(north, node + self.nodes.size, node)
        values = self.coefficients[-1].take(piece)
        for row in self.coefficients[-2::-1]:
            values *= u
            values += row.take(piece)
        # ldexp takes no complex numbers, so scale the real and imaginary parts in place.
        parts = values.view(float).reshape(theta.size, -1)
        np.ldexp(parts, self.exponents[piece, None], out=parts)
        if singular.any():
            values[singular] = self._near_pole(theta[singular], values[singular])
        return values

    def _near_pole(self, theta: NDArray, at_first_node: NDArray) -> NDArray:
        """The leading singular term, for angles between the pole and the first node.

        On the 2-sphere it is a logarithm, joined to the values `at_first_node`. Both arguments and
        the result have shape ``(angles,)``.
        """
        if self.n == 2:
            return at_first_node + 2 * (np.log(theta) - np.log(2 * sqrt(self.nodes[0])))
        root = theta ** (1 - self.n / 2)
        return self.pole_term - root / ((self.n - 2) * mean_density(self.n)) * root


@lru_cache(maxsize=4, typed=True)
def green_table(n: int, a: complex) -> GreenTable:
    """Tabulate ``G_a``, or ``G_L`` if `a` is exactly ``L(L+n-1)``. A float gives a real table."""
    nodes, steps = _nodes_and_steps(n, a)
    degree = _nearby_degree(n, a)
    if degree is None:
        kernel = np.zeros((len(nodes), _TERMS))
        parity = 1
        offset: complex = 0.0
    else:
        kernel = _reproducing_series(n, degree, nodes, steps)
        parity = (-1) ** degree
        offset = a - float(eigenvalue_of_degree(degree, n))

    # From the antipode, where the equation itself fixes the slope, to the equator.
    value, exponent = _antipodal_value(n, a, degree)
    if not isinstance(a, complex):
        value = value.real
    slope = -(a * value + ldexp(parity * kernel[0, 0], -exponent)) * 2 / n
    south, south_exponents = _march_series(
        n, a, nodes, steps, parity * kernel, value, slope, exponent
    )

    # On to the pole. At the equator x turns round, so the slope changes sign.
    value = south[-1, 0].item()
    slope = (-south[-1, 1] / steps[-1]).item()
    exponent = int(south_exponents[-1])
    north, north_exponents = _march_series(
        n, a, nodes[::-1], steps[::-1], kernel[::-1], value, slope, exponent
    )

    series = np.concatenate([south, north[::-1]])
    exponents = np.concatenate([south_exponents, north_exponents[::-1]])
    pole_term: complex = 0.0
    if offset != 0:  # near a resonance but not on it: put back the term that was taken out
        series += np.ldexp(np.concatenate([parity * kernel, kernel]), -exponents[:, None]) / offset
        pole_term = float(kernel[0, 0]) / offset
    return GreenTable(n, np.array(nodes), np.array(steps), series.T.copy(), exponents, pole_term)


def _nearby_degree(n: int, a: complex) -> int | None:
    """The degree so near resonance that its term must be kept apart from the rest, or None."""
    degree = int(nearest_degree(a, n))
    spacing = 2 * degree + n - 1  # about the distance to the next eigenvalue
    if abs(a - float(eigenvalue_of_degree(degree, n))) < 0.1 * spacing:
        return degree
    return None


def _nodes_and_steps(n: int, a: complex) -> tuple[list[float], list[float]]:
    """Values of ``x`` from the pole to the equator, and for each the step to the next.

    The series at a node is exact over its step, which is short beside the distance to the pole and
    spans at most two radians of phase.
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
    """The Taylor series of ``Z_degree`` at the northern nodes, of shape ``(nodes, terms)``.

    They are marched away from the pole, which is the stable direction for this function.
    """
    a = float(eigenvalue_of_degree(degree, n))
    value = float(dimension(degree, n=n))
    no_source = np.zeros((len(nodes), _TERMS))
    series, exponents = _march_series(n, a, nodes, steps, no_source, value, -a * value * 2 / n, 0)
    return np.ldexp(series, exponents[:, None])


def _march_series(
    n: int,
    a: complex,
    nodes: list[float],
    steps: list[float],
    sources: NDArray,
    value: complex,
    slope: complex,
    exponent: int,
) -> tuple[NDArray, NDArray]:
    """Solve the differential equation from node to node, by a Taylor series at each.

    The solution and its derivative in ``x`` at the first node are ``2^exponent·(value, slope)``.
    `sources` holds the series of ``S``, of shape ``(nodes, terms)``. Returns the series of the
    solution in the same shape, and the power of two that multiplies each, of shape ``(nodes,)``.
    """
    # The equation gives term j + 2 of a series from terms j and j + 1; these are their factors.
    recurrence = [
        (j * (j + n - 1) - a, (j + 1) * (j + n / 2), (j + 1) * (j + 2)) for j in range(_TERMS - 2)
    ]
    table = np.empty((len(nodes), _TERMS), type(a))
    exponents = np.empty(len(nodes), np.int32)
    for i, (x, step) in enumerate(zip(nodes, steps, strict=True)):
        size = abs(value) + abs(slope * step)
        if size > _RESCALE:
            shift = frexp(size)[1]
            value, slope, exponent = value / 2.0**shift, slope / 2.0**shift, exponent + shift
        curvature = step * step / (x * (1 - x))
        drift = step * (1 - 2 * x) / (x * (1 - x))
        series = [value, slope * step]
        source = np.ldexp(sources[i, :-2], -exponent).tolist()
        for (level, first, second), forcing in zip(recurrence, source, strict=True):
            change = curvature * (level * series[-2] - forcing) - drift * first * series[-1]
            series.append(change / second)
        table[i], exponents[i] = series, exponent
        if i + 1 < len(nodes):
            # Horner's rule gives the value and the slope at the next node.
            u = (nodes[i + 1] - x) / step
            value = slope = 0.0
            for term in reversed(series):
                value, slope = value * u + term, slope * u + value
            slope /= step
    return table, exponents


def _antipodal_value(n: int, a: complex, degree: int | None) -> tuple[complex, int]:
    """``G_a(π)`` as a mantissa and a power of two, less the term of `degree` if one is given.

    ``G_a(π) = -Γ(λ-μ) Γ(λ+μ)/Γ(n)`` with ``μ² = a + λ²``. It is far below the range of float64
    when `a` is large and not near the positive axis.
    """
    import mpmath

    L = 0 if degree is None else degree
    offset = a - float(eigenvalue_of_degree(L, n))
    mp = mpmath.MPContext()  # the precision of the global context belongs to the caller
    # Near a resonance the leading digits cancel once in λ - μ and again against the pole.
    cancelled = 0 if offset == 0 else max(0, round(-log10(abs(offset))))
    mp.dps = 40 + 2 * cancelled
    order, spacing = mp.mpf(n - 1) / 2, 2 * L + n - 1
    kernel = mp.mpf((-1) ** L * comb(L + n - 2, L) * spacing) / (n - 1)
    if offset == 0:
        value = kernel / spacing * (mp.harmonic(L + n - 2) - mp.harmonic(L) + mp.one / spacing)
    else:
        root = mp.sqrt(order**2 + a)
        value = -mp.gamma(order - root) * mp.gamma(order + root) / mp.gamma(n)
        if degree is not None:
            value -= kernel / offset
    exponent = mp.frexp(abs(value))[1]
    return complex(value * mp.ldexp(1, -exponent)), int(exponent)
