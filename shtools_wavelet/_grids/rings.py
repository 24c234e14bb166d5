"""Grids whose rings of constant latitude differ in length: HEALPix and reduced Gaussian."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import ducc0
import numpy as np

from .._arrays import Array
from .base import SpectralGrid
from .latlon import Rows


class Rings(NamedTuple):
    """The rings from north to south. Each array is ``(ring,)``, and angles are in radians."""

    colatitudes: Array
    lengths: Array
    first_longitudes: Array
    #: The share of the sphere's area that one point of the ring has.
    point_weights: Array

    @property
    def starts(self) -> Array:
        """The index of each ring's first point."""
        return self.lengths.cumsum() - self.lengths


class RingGrid(SpectralGrid):
    """Points ring by ring from north to south, each ring evenly spaced eastward."""

    @abstractmethod
    def rings(self) -> Rings:
        """Where the rings lie."""

    def weights(self) -> Array:
        rings = self.rings()
        return rings.point_weights.repeat(rings.lengths)

    def positions(self) -> tuple[Array, Array]:
        rings = self.rings()
        ring = np.arange(rings.lengths.size).repeat(rings.lengths)
        turns = (np.arange(ring.size) - rings.starts[ring]) / rings.lengths[ring]
        latitudes = 90 - np.degrees(rings.colatitudes[ring])
        return latitudes, np.degrees(rings.first_longitudes[ring]) + 360 * turns


@dataclass(frozen=True, repr=False)
class HealpixGrid(RingGrid):
    """HEALPix. `ordering` tells how the caller stores the points: ring, nested or scattered."""

    nside: int
    ordering: str

    @property
    def kind(self) -> str:
        return "healpix"

    @property
    def shape(self) -> tuple[int]:
        return (12 * self.nside**2,)

    @property
    def lmax(self) -> int:
        return 2 * self.nside

    @property
    def highest_degree(self) -> int:
        return 3 * self.nside - 1

    def rings(self) -> Rings:
        info = ducc0.healpix.Healpix_Base(self.nside, "RING").sht_info()
        weights = np.full(info["theta"].size, 1 / self.shape[0])
        return Rings(info["theta"], info["nphi"].astype(int), info["phi0"], weights)

    def _describe_size(self) -> str:
        return f"nside {self.nside}, {self.ordering} order"


@dataclass(frozen=True, repr=False)
class ReducedGrid(RingGrid):
    """Gaussian latitudes with fewer points towards the poles; longitudes are in degrees."""

    lengths: tuple[int, ...]
    first_longitudes: tuple[float, ...]

    @property
    def kind(self) -> str:
        return "reduced-gaussian"

    @property
    def shape(self) -> tuple[int]:
        return (sum(self.lengths),)

    @property
    def lmax(self) -> int:
        # A harmonic of degree l has waves up to l sin θ around a ring, and a tail beyond.
        rings = self.rings()
        resolved = ((rings.lengths - 1) // 2 / np.sin(rings.colatitudes)).min()
        return min(int(resolved + 1e-9), self.highest_degree)

    @property
    def highest_degree(self) -> int:
        return min(len(self.lengths) - 1, (max(self.lengths) - 1) // 2)

    def rings(self) -> Rings:
        rows, lengths = Rows("GL", len(self.lengths)), np.array(self.lengths)
        first_longitudes = np.radians(self.first_longitudes)
        return Rings(rows.colatitudes, lengths, first_longitudes, rows.weights / lengths)

    def _describe_size(self) -> str:
        return f"{len(self.lengths)} rows of {min(self.lengths)} to {max(self.lengths)} points"
