"""Global latitude-longitude grids: the nodes and the weights of their rows."""

from dataclasses import dataclass

import ducc0
import numpy as np

from .._arrays import Array
from .._runtime import cached
from .base import SpectralGrid

#: For each evenly spaced geometry (ducc0's names; ``flip`` swaps the poles), the distance of the
#: first row from the north pole and of the last from the south pole, in half steps.
MARGINS = {
    "CC": (0, 0),
    "F1": (1, 1),
    "F2": (2, 2),
    "DH": (0, 2),
    "DHflip": (2, 0),
    "MW": (1, 0),
    "MWflip": (0, 1),
}
GEOMETRIES = (*MARGINS, "GL")

_KINDS = {
    "CC": "equiangular",
    "F1": "cell-centred",
    "F2": "interior",
    "DH": "driscoll-healy",
    "MW": "mcewen-wiaux",
    "GL": "gaussian",
}


@dataclass(frozen=True)
class Rows:
    """`count` rows of one of the `GEOMETRIES`, from north to south."""

    geometry: str
    count: int

    @property
    def kind(self) -> str:
        """The name that users know the geometry by."""
        return _KINDS[self.geometry.removesuffix("flip")]

    @property
    def period(self) -> int:
        """Steps in a full circle through both poles, for evenly spaced rows."""
        return 2 * (self.count - 1) + sum(MARGINS[self.geometry])

    @property
    def fills_circle(self) -> bool:
        """Whether the rows and their mirror images sample that circle evenly, with no hole.

        Such rows resolve twice the degree that their weights alone integrate.
        """
        return self.geometry in MARGINS and max(MARGINS[self.geometry]) < 2

    @property
    def is_symmetric(self) -> bool:
        """Whether each row has a mirror image about the equator."""
        return len({*MARGINS.get(self.geometry, (0, 0))}) == 1

    @property
    def lmax(self) -> int:
        """The highest degree that the rows resolve."""
        if self.geometry == "GL":
            return self.count - 1
        return (self.period - 1) // 2 if self.fills_circle else (self.period - 4) // 4

    @property
    def poles(self) -> list[int]:
        """Which rows are poles."""
        margins = MARGINS.get(self.geometry, (1, 1))
        return [row for row, margin in zip((0, self.count - 1), margins, strict=True) if not margin]

    @property
    def colatitudes(self) -> Array:
        """The nodes in radians, ``(row,)``."""
        return _colatitudes(self)

    @property
    def weights(self) -> Array:
        """Each row's share of the sphere's area, ``(row,)``."""
        return _weights(self)

    def absolute_sine(self, size: int, last_wave: int) -> Array:
        """The Fourier series of ``|sin θ|`` up to `last_wave`, at `size` points of the circle.

        The points are evenly spaced, and start at the first row.
        """
        k = np.arange(0, last_wave + 1, 2)
        waves = np.zeros(size // 2 + 1, complex)
        waves[k] = 2 / np.pi / (1.0 - k**2) * np.exp(1j * k * self.colatitudes[0])
        return np.fft.irfft(waves, size, norm="forward")


@cached
def _colatitudes(rows: Rows) -> Array:
    if rows.geometry == "GL":
        return np.array(ducc0.misc.GL_thetas(rows.count))
    half_steps = 2 * np.arange(rows.count) + MARGINS[rows.geometry][0]
    return np.pi * (half_steps / rows.period)


@cached
def _weights(rows: Rows) -> Array:
    if rows.geometry.endswith("flip"):
        return Rows(rows.geometry.removesuffix("flip"), rows.count).weights[::-1].copy()
    if rows.geometry == "MW":  # ducc0 has none; these integrate the trigonometric interpolant
        weights = rows.absolute_sine(rows.period, rows.lmax)[: rows.count] * (np.pi / rows.period)
        weights[rows.poles] /= 2  # a pole is its own mirror image
        return weights
    return ducc0.sht.get_gridweights(rows.geometry, rows.count) / (4 * np.pi)


@dataclass(frozen=True, repr=False)
class LatLonGrid(SpectralGrid):
    """Rows from north to south, each of `columns` points east from `first_longitude` degrees."""

    rows: Rows
    columns: int
    first_longitude: float = 0.0

    @property
    def kind(self) -> str:
        return self.rows.kind

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.count, self.columns

    @property
    def lmax(self) -> int:
        return min(self.rows.lmax, (self.columns - 1) // 2)

    def weights(self) -> Array:
        return self.rows.weights[:, None] / self.columns

    def positions(self) -> tuple[Array, Array]:
        latitudes = 90 - np.degrees(self.rows.colatitudes)
        return latitudes[:, None], self.first_longitude + np.arange(
            self.columns
        ) * 360 / self.columns
