"""Steerable directional wavelets on the 2-sphere, by spin transforms.

With K directions, a wave whose crests are turned by χ from a direction is weighted by
``cos^(K-1) χ``. That window is a sum of ``cos(s χ)`` over the spins ``s = K-1, K-3, ...``, and each
term is a spin-s synthesis of the field's coefficients. The squares of the K windows add up to a
constant, which is scaled to 1. Degrees below ``K - 1`` lack some spins, and are scaled apart.

The two outer planes have no direction. Each of the K directions gets them over ``sqrt(K)``, so that
squares summed over the directions are those of the zonal transform, as for the other planes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from .._arrays import Array
from .._grids.base import Grid
from .._harmonics.coefficients import Coefficients, last_degree
from .._wavelets.frame import Frame, Inversion
from .._wavelets.record import Record
from .base import Arrays, Bank, Parts
from .harmonic import HarmonicEngine


@dataclass(frozen=True, eq=False, kw_only=True)
class DirectionalEngine(HarmonicEngine):
    """Its planes have a further axis: all of so many `directions`, or the `chosen` numbers."""

    directions: int
    chosen: Array | None = None

    @property
    def plane_dims(self) -> dict[str, int]:
        return {"direction": self.directions if self.chosen is None else len(self.chosen)}

    @property
    def outer_factor(self) -> float:
        return 1 / np.sqrt(self.directions)

    def record(self, frame: Frame, bank: Bank) -> Record:
        return Record(frame.name, frame.scales, frame, self.directions)

    def inverse(
        self, record: Record, planes: Array, inversion: Inversion
    ) -> tuple[Bank, int, float]:
        bank, iterations, error = super().inverse(record, planes, inversion)
        return bank, iterations, max(error, float(self.plane_dims["direction"] < self.directions))

    def widens_float32(self, parameters: Arrays) -> bool:
        return False

    def to_planes(self, parts: Parts, bank: Bank, out: Parts) -> None:
        (maps,), coefficients = parts, self.analyse(parts)  # it takes no vector
        for j, (multiplier, planes) in enumerate(zip(bank.multipliers, out[0], strict=True)):
            if not bank.is_outer[j]:
                self._synthesise_directions(coefficients, multiplier, planes)
            elif j == len(bank) - 1 and bank.has_remainder:
                self.transform.synthesise_plane(coefficients, multiplier - 1, planes[0])
                planes[...] = (planes[0] + maps) * self.outer_factor
            else:
                self.transform.synthesise_plane(coefficients, multiplier, planes[0])
                planes[...] = planes[0] * self.outer_factor

    def from_planes(self, parts: Parts, bank: Bank, out: Parts) -> None:
        (planes,), (result,) = parts, out
        chosen = slice(None) if self.chosen is None else self.chosen
        total = self.analyse([planes[0, 0]]).times(0 * bank.multipliers[0])
        for j in np.flatnonzero(~bank.is_outer):
            multiplier = bank.multipliers[j]
            lmax = last_degree(multiplier)
            for spin, weight, pattern in _terms(self.directions, lmax):
                maps = np.tensordot(pattern[chosen].T, planes[j], 1)
                found = self.transform.analyse(maps if spin else maps[0], lmax, spin=spin)
                total.add(found.components(0).times(multiplier[: lmax + 1] * weight))
        self.synthesise(total, out)
        for j in np.flatnonzero(bank.is_outer):
            result += planes[j].sum(axis=0) * self.outer_factor

    def to_planes_transposed(self, planes: Array, bank: Bank, out: Array) -> None:
        is_outer, finite = bank.is_outer, np.empty_like(out)
        outer = replace(bank, multipliers=bank.multipliers[is_outer])
        super().to_planes_transposed(planes[is_outer].sum(axis=1) * self.outer_factor, outer, out)
        self.from_planes([planes[~is_outer]], bank.select(slice(1, -1)), [finite])
        out += finite

    def plane_on(
        self, grid: Grid, coefficients: Coefficients, multiplier: Array, is_outer: bool
    ) -> Array:
        if is_outer:  # one direction stands for all
            return super().plane_on(grid, coefficients, multiplier * self.outer_factor, True)
        planes = np.stack([coefficients.empty_maps(grid.shape)] * self.directions)
        self._synthesise_directions(coefficients, multiplier, planes, grid)
        return planes

    def _synthesise_directions(
        self, coefficients: Coefficients, multiplier: Array, out: Array, grid: Grid | None = None
    ) -> None:
        """Write the filtered maps, seen from each direction, into ``(direction, map, *points)``."""
        lmax, synthesise = last_degree(multiplier), self.synthesis_on(grid)
        out[...] = 0
        for spin, weight, pattern in _terms(self.directions, lmax):
            term = coefficients.times(multiplier[: lmax + 1] * weight, lmax)
            parts = np.empty((pattern.shape[1], *out.shape[1:]), out.dtype)
            if spin:
                values = np.concatenate([term.values, np.zeros_like(term.values)])
                synthesise(replace(term, values=values, spin=spin), parts)
            else:
                synthesise(term, parts[0])
            for plane, factors in zip(out, pattern, strict=True):
                plane += np.tensordot(factors, parts, 1)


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
