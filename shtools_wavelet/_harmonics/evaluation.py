"""Summing a series of harmonics on the points of any grid, whatever degree that resolves."""

from typing import Any

import ducc0
import numpy as np

from .._arrays import Array
from .._grids.base import Grid
from .._grids.hypersphere import HypersphereGrid
from .._grids.latlon import LatLonGrid
from .._grids.rings import RingGrid, Rings
from .coefficients import Coefficients, Packing, PackingByOrder, from_parts, to_parts
from .hypersphere import CubePacking, HypersphereTransform, project_points, sum_at_points

#: The relative error of the non-uniform synthesis, which is about the least that ducc0 allows.
_EPSILON = 3e-13


def packing_of(n: int, lmax: int) -> Packing:
    """The order of the coefficients on S^n, with room for just the degrees up to `lmax`."""
    return PackingByOrder(0, lmax + 1, lmax) if n == 2 else CubePacking(n, lmax)


def evaluate(coefficients: Coefficients, out: Array, grid: Grid, nthreads: int) -> None:
    """Write the series on the points of `grid` into `out`, shaped as for `Transform.synthesise`.

    A point without a position gets NaN.
    """
    lmax, spin = coefficients.lmax, coefficients.spin
    if isinstance(grid, HypersphereGrid) and lmax <= grid.lmax:
        transform = HypersphereTransform(grid, lmax, nthreads)
        transform.synthesise(coefficients.repacked(transform.packing, grid.first_longitude), out)
        return
    points = Points(grid, coefficients.packing, lmax, coefficients.first_longitude, nthreads)

    def write_real(values: Array, components: Array) -> None:
        """From ``(component, map, coefficient)`` to real ``(component, map, *grid.shape)``."""
        for i in range(components.shape[1]):
            components[:, i] = points.sum(values[:, i], spin).reshape(-1, *grid.shape)

    from_parts(coefficients.values, write_real, 2, out if spin else out[None])


def project(
    maps: Array, grid: Grid, packing: Packing, lmax: int, first_longitude: float, nthreads: int
) -> Coefficients:
    """The transpose of `evaluate` for scalar `maps`. It ignores a point without a position."""
    if isinstance(grid, HypersphereGrid) and lmax <= grid.lmax:
        transform = HypersphereTransform(grid, lmax, nthreads).transposed()
        return transform.analyse(maps).repacked(packing, first_longitude)
    points = Points(grid, packing, lmax, first_longitude, nthreads)
    values = to_parts(maps, lambda real: np.stack([*map(points.project, real)], axis=1), 2)
    return Coefficients(values, packing, lmax, 0, first_longitude)


class Points:
    """Between a series with this `packing` and the flattened points of `grid`, for one real map."""

    def __init__(
        self, grid: Grid, packing: Packing, lmax: int, first_longitude: float, nthreads: int
    ) -> None:
        self.packing, self.lmax = packing, lmax
        self.options: dict[str, Any] = {"lmax": lmax, "mmax": lmax, "nthreads": nthreads}
        if isinstance(packing, PackingByOrder):
            self.options["mstart"] = packing.offsets(lmax)
        if (rings := _rings_of(grid)) is not None:
            self.known = np.ones(rings.lengths.sum(), bool)
            self.synthesis, self.adjoint = ducc0.sht.synthesis, ducc0.sht.adjoint_synthesis
            self.options |= {
                "theta": rings.colatitudes,
                "nphi": rings.lengths.astype(np.uint64),
                "phi0": rings.first_longitudes - np.radians(first_longitude),
                "ringstart": rings.starts.astype(np.uint64),
            }
            return
        *latitudes, longitudes = (each.ravel() for each in np.broadcast_arrays(*grid.positions()))
        azimuths = np.radians((longitudes - first_longitude) % 360) % (2 * np.pi)
        polar = (np.radians(90 - each).clip(0, np.pi) for each in latitudes)
        angles = np.stack([*polar, azimuths], axis=1)
        self.known = np.isfinite(angles).all(axis=1)
        self.synthesis = ducc0.sht.synthesis_general
        self.adjoint = ducc0.sht.adjoint_synthesis_general
        self.options |= {
            "loc": angles if self.known.all() else angles[self.known],
            "epsilon": _EPSILON,
        }

    def sum(self, values: Array, spin: int = 0) -> Array:
        """From ``(component, coefficient)`` to ``(component, point)``."""
        if not self.known.any():
            found = np.empty((len(values), 0))
        elif isinstance(self.packing, CubePacking):
            cube = values[0].reshape(self.packing.shape(self.lmax))
            found = sum_at_points(cube, self.options["loc"])[None]
        else:
            found = self.synthesis(alm=values, spin=spin, **self.options)
        if self.known.all():
            return found
        sums = np.full((len(found), self.known.size), np.nan)
        sums[:, self.known] = found
        return sums

    def project(self, components: Array, spin: int = 0) -> Array:
        """The transpose of `sum`."""
        known, lmax = components.reshape(-1, self.known.size)[:, self.known], self.lmax
        values = np.zeros((len(known), self.packing.degrees(lmax).size), complex)
        if isinstance(self.packing, CubePacking):
            cube = values.reshape(self.packing.shape(lmax))
            cube[(slice(lmax + 1),) * cube.ndim] = project_points(
                known[0], self.options["loc"], lmax
            )
        elif known.size:
            self.adjoint(map=known, alm=values, spin=spin, **self.options)
        return values


def _rings_of(grid: Grid) -> Rings | None:
    """The rings of a global grid of the 2-sphere, on which synthesis needs no interpolation."""
    if isinstance(grid, RingGrid):
        return grid.rings()
    if not isinstance(grid, LatLonGrid):
        return None
    ones = np.ones(grid.rows.count, int)
    first = np.radians(grid.first_longitude) * ones
    return Rings(grid.rows.colatitudes, grid.columns * ones, first, grid.weights().ravel())
