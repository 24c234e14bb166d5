"""The energy of a flow above and below a width, and the flux between the two.

A bar is the Gaussian filter. The stress is ``τ = bar(u⊗u) - ū⊗ū``, and the flux ``Π = -τ:S̄``,
where S̄ is the strain of ū.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._arrays import Array
from .._engines.base import Arrays, Batch, Parts
from .._engines.finite_volume import FiniteVolumeEngine
from .._engines.harmonic import DIVERGENT, HarmonicEngine
from .._grids.base import Grid
from .._grids.mesh import east_and_north
from .._harmonics import grid_that_integrates, transform_on
from .._harmonics.coefficients import Coefficients
from .._harmonics.evaluation import evaluate
from .base import Output
from .planes import gaussian
from .vectors import OfVectors

FIELDS = "kinetic_energy", "subscale_energy", "energy_flux"
#: The filter removes the degrees that it weighs less than this.
_NEGLIGIBLE = 1e-14


@dataclass(frozen=True, eq=False)
class CoarseGrain(OfVectors):
    """From a flow to `FIELDS`, for each of the `widths` in radians."""

    widths: Array
    acts_on_each_order = False
    working_planes = 80

    @property
    def outputs(self) -> dict[str, Output]:
        return dict.fromkeys(FIELDS, Output(self.grid, {"width": len(self.widths)}))

    def apply(self, batch: Batch, out: Arrays) -> None:
        method: Any = _by_harmonics if self.engine.is_exact else _by_cartesian_components
        for j, fields in enumerate(method(self.engine, [*batch.inputs.values()], self.widths)):
            for name, values in zip(FIELDS, fields, strict=True):
                out[name][j] = values


def _by_harmonics(engine: HarmonicEngine, parts: Parts, widths: Array) -> Iterator[Array]:
    """The `FIELDS` for each width. A tensor is half its trace, and a rest of spin 2."""
    nthreads, degrees = engine.batch.nthreads, np.arange(2 * engine.lmax + 1.0)
    wavenumbers = np.sqrt(degrees * (degrees + 1)) / engine.radius
    shears = np.sqrt(((degrees + 2) * (degrees - 1)).clip(0)) / (2 * engine.radius)

    def on(grid: Grid, series: Coefficients) -> Array:
        maps = np.empty((len(series.values), len(parts[0]), *grid.shape))
        evaluate(series, maps if series.spin else maps[0], grid, nthreads)
        return maps

    def square(flow: Array) -> Array:
        south, east = flow
        return np.stack([(south**2 + east**2) / 2, (south**2 - east**2) / 2, south * east])

    def reach(width: float) -> int:
        return max(int((gaussian(degrees, 2, width) > _NEGLIGIBLE).sum()) - 1, 2)

    flow, top = engine.analyse(parts), reach(widths.min())
    fine = grid_that_integrates(2, 2 * engine.lmax + top)
    transform, products = transform_on(fine, top, nthreads), square(on(fine, flow))
    trace, rest = transform.analyse(products[0]), transform.analyse(products[1:], spin=2)
    del products

    def fields_on(grid: Grid, width: float) -> Array:
        gains, last = gaussian(degrees, 2, width), reach(width)
        mean = flow.times(gains, min(last, flow.lmax))
        stress = np.concatenate([on(grid, each.times(gains, last)) for each in (trace, rest)])
        stress -= (resolved := square(on(grid, mean)))
        divergence = on(grid, mean.components(DIVERGENT).times(-wavenumbers))[0]
        strain = on(grid, replace(mean.times(-shears), spin=2))
        flux = -stress[0] * divergence - 2 * (stress[1:] * strain).sum(axis=0)
        return np.stack([resolved[0], stress[0], flux])

    for width in widths:
        # These are the true values at the points, but too fine for the grid's quadrature. A
        # constant makes up for that, so that the area means of the energy and the flux are exact.
        fields = fields_on(engine.grid, width)
        fine = grid_that_integrates(2, 3 * min(reach(width), flow.lmax))
        true = (fields_on(fine, width) * fine.weights()).sum(axis=(-2, -1))
        errors = true - np.stack([engine.mean(each, None) for each in fields])
        errors = errors.reshape(*errors.shape, *[1] * len(engine.grid.shape))
        fields[1] += errors[0] + errors[1]
        fields[2] += errors[2]
        yield fields


def _by_cartesian_components(
    engine: FiniteVolumeEngine, parts: Parts, widths: Array
) -> Iterator[Array]:
    """The `FIELDS` for each width, from three components and six products that are scalars."""
    count, pairs = len(parts[0]), [*combinations_with_replacement(range(3), 2)]
    scalars = replace(
        engine,
        is_of_vectors=False,
        batch=replace(engine.batch, stack_size=9 * engine.batch.stack_size),
    )
    # East and north, ``(2, 3, *grid.shape)``.
    axes = np.moveaxis(
        np.stack(east_and_north(*np.broadcast_arrays(*engine.grid.positions()))), -1, 1
    )
    flow = np.einsum("ai...,am...->im...", axes, np.stack(parts))
    maps = np.concatenate([*flow, *(flow[i] * flow[j] for i, j in pairs)])
    filtered = np.empty((len(widths), *maps.shape))
    scalars.to_planes([maps], scalars.bank_of(partial(gaussian, n=2, width=widths)), [filtered])
    del flow, maps
    # With no flux through a coast the flow slips along it, so its slopes there are one-sided.
    if engine.boundary == "neumann" and engine.open_boundary in (None, "neumann"):
        scalars = replace(scalars, boundary="free")

    for width, planes in zip(widths, filtered, strict=True):
        mean, products = np.split(planes.reshape(9, count, *planes.shape[1:]), [3])
        stress = np.empty((3, *mean.shape))
        for (i, j), product in zip(pairs, products, strict=True):
            stress[i, j] = stress[j, i] = product - mean[i] * mean[j]
        energies = (mean**2).sum(axis=0) / 2, np.trace(stress) / 2

        along = np.einsum("ai...,im...->am...", axes, mean)
        stress = np.einsum("ai...,ijm...,bj...->abm...", axes, stress, axes)
        # Curvature adds this much more to the stress of spin 2 than to the Cartesian one.
        across = np.stack([-along[1], along[0]])
        stress -= np.expm1(-(width**2) / 12) * across[:, None] * across
        tangent = np.einsum("ai...,am...->im...", axes, along)
        slopes = np.empty((2, 3 * count, *mean.shape[2:]))
        scalars.gradient(tangent.reshape(slopes.shape[1:]), {}, [*slopes])
        slopes = np.nan_to_num(slopes).reshape(2, *mean.shape)  # none across a narrow channel
        yield np.stack([*energies, -np.einsum("abm...,ai...,bim...->m...", stress, axes, slopes)])
