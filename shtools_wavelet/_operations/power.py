"""Products of wavelet planes, averaged locally: the power of a field, or that of two."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Array
from .._grids.base import Grid, SpectralGrid
from .._grids.hypersphere import HypersphereGrid
from .._grids.latlon import LatLonGrid, Rows
from .._harmonics import transform_on
from .._harmonics.base import Transform
from .._harmonics.coefficients import Coefficients, last_degree
from .._harmonics.directions import synthesise_directions
from .._harmonics.evaluation import evaluate
from .._sparse import multipliers as series_engine
from .._sparse.domain import Domain
from .._sparse.series import Series
from .base import Arrays, Batch, HarmonicOperation, Input, Output
from .domain import DomainOperation
from .domain_filters import domain_planes
from .operators import gaussian

#: The smoothing removes the degrees that it weighs less than this.
_NEGLIGIBLE = 1e-13


def _inputs(has_other: bool) -> dict[str, Input]:
    return {"f": Input(), "g": Input()} if has_other else {"f": Input()}


def _outputs(grid: Grid, dims: dict[str, int], has_other: bool) -> dict[str, Output]:
    power = Output(grid, dims, is_real=True)
    if not has_other:
        return {"power": power}
    return {"power": power, "other_power": power, "cross_power": Output(grid, dims)}


def _products(planes: Arrays) -> Arrays:
    """The product for each output, from one plane of each input."""
    products = {"power": abs(planes["f"]) ** 2}
    if "g" in planes:
        products["other_power"] = abs(planes["g"]) ** 2
        products["cross_power"] = planes["f"] * planes["g"].conj()
    return products


@dataclass(frozen=True, eq=False)
class LocalPower(HarmonicOperation):
    """The products of the planes of `multipliers`, each smoothed over its own of `widths`.

    A product has twice the degree of its planes, so it is formed on a Gaussian grid that is fine
    enough. Its smoothed series is then summed on the points of the field.
    """

    multipliers: Array
    widths: Array
    #: How many directions each plane but the first and the last has; None for zonal wavelets.
    directions: int | None
    has_other: bool
    acts_on_each_order = False

    @property
    def inputs(self) -> dict[str, Input]:
        return _inputs(self.has_other)

    @property
    def outputs(self) -> dict[str, Output]:
        dims = {"scale": len(self.widths)}
        if self.directions:
            dims["direction"] = self.directions
        return _outputs(self.grid, dims, self.has_other)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.multipliers)

    def apply_with(self, transform: Transform, batch: Batch, out: Arrays) -> Arrays:
        coefficients = {name: transform.analyse(maps) for name, maps in batch.inputs.items()}
        for j, (multiplier, width) in enumerate(zip(self.multipliers, self.widths, strict=True)):
            reach = 2 * last_degree(multiplier)
            smoothing = gaussian(np.arange(reach + 1.0), self.grid.n, width)
            smoothing = smoothing[smoothing > _NEGLIGIBLE]
            fine = _grid_that_integrates(self.grid.n, reach + smoothing.size - 1)
            on_fine = transform_on(fine, smoothing.size - 1, batch.nthreads)
            planes = {
                name: self._planes(each, j, fine, batch.nthreads)
                for name, each in coefficients.items()
            }
            for name, products in _products(planes).items():
                results = out[name][j] if self.directions else out[name][j, None]
                for product, result in zip(products, results, strict=False):
                    smooth = on_fine.analyse(product).times(smoothing)
                    evaluate(smooth, self.grid, result, batch.nthreads)
                results[len(products) :] = results[0]
                if name != "cross_power":  # rounding may take it below zero
                    np.maximum(results, 0, out=results)
        return {}

    def _planes(self, coefficients: Coefficients, j: int, grid: Grid, nthreads: int) -> Array:
        """Plane `j` on `grid`, ``(direction, map, *points)``; one direction if all are alike."""
        multiplier, count = self.multipliers[j], self.directions or 1
        is_directional = count > 1 and 0 < j < len(self.multipliers) - 1
        shape = (count if is_directional else 1, coefficients.values.shape[1], *grid.shape)
        planes = np.empty(shape, complex if coefficients.is_complex else float)

        def synthesise(series: Coefficients, out: Array) -> None:
            evaluate(series, grid, out, nthreads)

        if is_directional:
            synthesise_directions(synthesise, coefficients, multiplier, planes)
        else:
            scaled = multiplier / np.sqrt(count)
            synthesise(coefficients.times(scaled, last_degree(multiplier)), planes[0])
        return planes


def _grid_that_integrates(n: int, degree: int) -> SpectralGrid:
    """A Gaussian grid of S^n whose weights are exact to this degree, and that resolves its half."""
    rows = degree // 2 + 2
    return LatLonGrid(Rows("GL", rows), 2 * rows) if n == 2 else HypersphereGrid(n, rows, 2 * rows)


@dataclass(frozen=True, eq=False)
class LocalPowerOnDomain(DomainOperation):
    """`LocalPower` for the planes of `ToPlanesOnDomain`. No power is smoothed across a boundary."""

    analysis: Series
    synthesis: Series
    widths: Array
    has_other: bool

    @property
    def inputs(self) -> dict[str, Input]:
        return _inputs(self.has_other)

    @property
    def outputs(self) -> dict[str, Output]:
        return _outputs(self.grid, {"scale": len(self.widths)}, self.has_other)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.analysis.coefficients)

    def apply_on(self, domain: Domain, batch: Batch, out: Arrays) -> Arrays:
        planes = {
            name: domain_planes(domain, maps, self.analysis, self.synthesis)
            for name, maps in batch.inputs.items()
        }
        closed = Domain(self.grid, domain.inside, domain.boundary and "neumann")
        maps = len(out) * (self.conditions.stack_size or 1)
        for j, width in enumerate(self.widths):
            smoothing = partial(gaussian, n=2, width=width)
            for name, product in _products({key: each[j] for key, each in planes.items()}).items():
                smooth = series_engine.filter_maps(closed, product, smoothing, maps)
                out[name][j] = smooth if name == "cross_power" else np.maximum(smooth, 0)
        return {}
