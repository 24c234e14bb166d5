"""The rows of a latitude-longitude grid: their nodes, and integration over them."""

from dataclasses import dataclass

import ducc0
import numpy as np

from .._arrays import Array
from .._runtime import cached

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


@dataclass(frozen=True)
class Rows:
    """`count` rows of one geometry, from north to south."""

    geometry: str
    count: int

    @property
    def period(self) -> int:
        """Steps in a full circle through both poles, for evenly spaced rows."""
        return 2 * (self.count - 1) + sum(MARGINS[self.geometry])

    @property
    def interpolates(self) -> bool:
        """Whether the rows and their mirror images sample that circle evenly, with no hole.

        Such rows resolve twice the degree that their weights alone integrate.
        """
        return self.geometry in MARGINS and max(MARGINS[self.geometry]) < 2

    @property
    def lmax(self) -> int:
        """The highest degree that the rows resolve."""
        if self.geometry == "GL":
            return self.count - 1
        return (self.period - 1) // 2 if self.interpolates else (self.period - 4) // 4

    @property
    def colatitudes(self) -> Array:
        """The nodes, in radians."""
        return _colatitudes(self)

    @property
    def poles(self) -> list[int]:
        """Which rows are poles."""
        margins = MARGINS.get(self.geometry, (1, 1))
        return [row for row, margin in zip((0, self.count - 1), margins, strict=True) if not margin]

    @property
    def weights(self) -> Array:
        """Each row's share of the sphere's area."""
        return _weights(self)

    def weigh(self, columns: Array, odd: Array) -> Array:
        """Weigh functions of colatitude so that a plain sum over rows integrates exactly.

        Summed against a harmonic of degree up to `lmax`, the result gives the area mean of the
        product. `columns` is ``(component, row, column)``; `odd` says which columns change sign
        across a pole.
        """
        if not self.interpolates:
            return columns * self.weights[:, None]
        return np.stack([self._weigh_interpolant(component, odd) for component in columns])

    def _weigh_interpolant(self, columns: Array, odd: Array) -> Array:
        period, count = self.period, self.count
        north, south = MARGINS[self.geometry]
        circle = np.empty((period, columns.shape[1]), complex)
        circle[:count] = columns
        circle[count:] = columns[1 - north : count - 1 + south][::-1] * np.where(odd, -1, 1)
        circle[np.ix_(np.array(self.poles, int), odd)] = 0
        ducc0.fft.c2c(circle, axes=[0], inorm=2, out=circle)

        # Multiply the trigonometric interpolant by |sin θ| on a circle too fine for aliasing.
        sine = _absolute_sine(self)
        half = self.lmax
        fine = np.zeros((sine.size, circle.shape[1]), complex)
        fine[: half + 1], fine[sine.size - half :] = circle[: half + 1], circle[period - half :]
        if period % 2 == 0:
            fine[half + 1] = fine[-half - 1] = circle[half + 1] / 2
            circle[half + 1] = 0
        ducc0.fft.c2c(fine, axes=[0], forward=False, out=fine)
        fine *= sine[:, None]
        ducc0.fft.c2c(fine, axes=[0], inorm=2, out=fine)
        circle[: half + 1], circle[period - half :] = fine[: half + 1], fine[sine.size - half :]
        ducc0.fft.c2c(circle, axes=[0], forward=False, out=circle)

        weighted = circle[:count] * (np.pi / period)
        weighted[self.poles] /= 2  # a pole is its own mirror image
        return weighted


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
    if rows.geometry == "MW":  # ducc0 has no weights for it
        return rows.weigh(np.ones((1, rows.count, 1)), np.array([False]))[0, :, 0].real.copy()
    return ducc0.sht.get_gridweights(rows.geometry, rows.count) / (4 * np.pi)


@cached
def _absolute_sine(rows: Rows) -> Array:
    """|sin θ|, cut to the waves that matter, on a fine circle that starts at the first row."""
    size = ducc0.fft.good_size(2 * rows.period + 2)
    k = np.arange(0, rows.period + 1, 2)
    waves = np.zeros(size // 2 + 1, complex)
    waves[k] = 2 / np.pi / (1.0 - k**2) * np.exp(1j * k * rows.colatitudes[0])
    return np.fft.irfft(waves, size, norm="forward")
