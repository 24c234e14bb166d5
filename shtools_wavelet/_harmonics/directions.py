"""Steerable directional wavelets on the 2-sphere, by spin transforms.

With K directions, a wave whose crests are turned by χ from a direction is weighted by
``cos^(K-1) χ``. That window is a sum of ``cos(s χ)`` over the spins ``s = K-1, K-3, ...``, and each
term is a spin-s synthesis of the field's coefficients. The squares of the K windows add up to a
constant, which is scaled to 1. Degrees below ``K - 1`` lack some spins, and are scaled apart.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import comb

import numpy as np

from .._arrays import Array
from .base import Transform
from .coefficients import Coefficients, last_degree


def strikes(count: int) -> Array:
    """The strike of the crests of each direction, in degrees clockwise from north."""
    return np.arange(count) * (180 / count)


def _terms(count: int, lmax: int) -> Iterator[tuple[int, Array, Array]]:
    """For each spin: its weight at each degree, and ``(direction, component)``, its pattern.

    The pattern turns the components of a spin synthesis into the plane of each direction.
    """
    spins = np.arange(count - 1, -1, -2)[::-1]
    # cos^p χ is the sum of these times cos(s χ), but for a factor.
    weights = np.array([comb(count - 1, (count - 1 - s) // 2) * (2.0 if s else 1.0) for s in spins])
    weights = weights[:, None] * (np.arange(lmax + 1) >= spins[:, None])
    squares = count * np.where(spins > 0, 0.5, 1) @ weights**2
    weights /= np.sqrt(np.where(squares > 0, squares, 1))
    normals = np.radians(90 - strikes(count))  # across the crests, from south towards east
    for spin, weight in zip(spins.tolist(), weights, strict=True):
        if spin == 0:
            yield spin, weight, np.ones((count, 1))
        elif spin <= lmax:
            # ducc0's signs for successive spins, undone so that their terms add up in phase.
            sign = (-1) ** ((spin - 1) // 2)
            yield spin, sign * weight, np.stack([np.cos(spin * normals), np.sin(spin * normals)], 1)


def synthesise_directions(
    synthesise: Callable[[Coefficients, Array], None],
    coefficients: Coefficients,
    multiplier: Array,
    out: Array,
) -> None:
    """Write the filtered maps, seen from each direction, into ``(direction, map, *points)``."""
    lmax = last_degree(multiplier)
    out[...] = 0
    for spin, weight, pattern in _terms(len(out), lmax):
        term = coefficients.times(multiplier[: lmax + 1] * weight, lmax)
        components = np.empty((pattern.shape[1], *out.shape[1:]), out.dtype)
        if spin:
            values = np.concatenate([term.values, np.zeros_like(term.values)])
            synthesise(replace(term, values=values, spin=spin), components)
        else:
            synthesise(term, components[0])
        for plane, factors in zip(out, pattern, strict=True):
            plane += np.tensordot(factors, components, 1)


def analyse_directions(
    transform: Transform, planes: Array, multiplier: Array, chosen: Array, count: int
) -> Iterator[Coefficients]:
    """Terms that add up to the transpose of `synthesise_directions`, times `multiplier`.

    `planes`, ``(direction, map, *points)``, are the `chosen` ones of `count` directions.
    """
    lmax = last_degree(multiplier)
    for spin, weight, pattern in _terms(count, lmax):
        components = np.tensordot(pattern[chosen].T, planes, 1)
        found = transform.analyse(components if spin else components[0], lmax, spin=spin)
        yield found.components(0).times(multiplier[: lmax + 1] * weight)
