"""Fitting values at scattered points."""

from dataclasses import replace
from math import ceil, pi
from typing import Any, Unpack

import numpy as np
import xarray as xr

from .._engines.choose import for_points
from .._errors import SphwaveError
from .._limits import MAX_DEGREE, require_memory
from .._operations.fit import Fit
from .._units import UNIT_SPHERE, in_metres, resolve_radius
from .._validation import check_integer, check_positive
from .._xarray.arguments import as_array
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import describe_moved
from .._xarray.pairing import Pairing, Vectors
from .._xarray.run import run
from .._xarray.targets import check_same_sphere, on_grid_of, with_bounds
from .._xarray.vectors import turned

#: By default a spline stops at so many times the degree of its wavelength, where it keeps 2e-4.
_REACH = 8


def fit(
    data: Data,
    target: Any,
    *,
    lmax: int | None = None,
    wavelength: float | None = None,
    weights: xr.DataArray | None = None,
    radius: float | str = UNIT_SPHERE,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    r"""Put scattered values on a grid, by least squares or as a thin-plate spline.

    The harmonic series f minimises :math:`\sum_i w_i|f(x_i)-d_i|^2/\sum_i w_i`, plus with a
    `wavelength` L the area mean of :math:`(L/2\pi)^4|\Delta f|^2`. If the points were spread
    evenly, that would halve a wave of length L, and keep :math:`1/(1+(L/l)^4)` of one of length l.

    Parameters
    ----------
    data
        The values d, with a latitude and a longitude for each, or the angles of `sample`. Gaps are
        left out. Each map along any further dimension is fitted by itself.
    target
        As for `regrid`.
    lmax
        The highest degree. By default it is what `target` resolves, but at most 8 times the degree
        of the `wavelength`.
    wavelength
        L, in the unit of `radius`. It bridges any gap smoothly. Without it, points that do not
        determine every harmonic are refused.
    weights
        w, such as the inverse of each error's variance. Only their ratios matter.
    radius
        As for `solve_poisson`.
    vectors, **options
        As for `filter`, without ``missing``.

    Returns
    -------
    fitted
        In the units of the values, on the horizontal coordinates of `target`.

    Examples
    --------
    >>> f = sw.harmonic(sw.global_grid("gaussian", 6), (3, 1)).real
    >>> stations = sw.sample(f, np.linspace(-85, 85, 99), 137.5 * np.arange(99) % 360)
    >>> bool(abs(sw.fit(stations, f) - f).max() < 1e-9)
    True
    """
    if "missing" in options:
        raise SphwaveError(
            "fit always leaves the gaps out; leave missing= out, or fill them first."
        )
    points, radius = on_grid_of(target), resolve_radius(radius)
    top, penalty, record = int(max(points.grid.finest_degree, 0)), 0.0, dict[str, Any]()
    if wavelength is not None:
        length = check_positive(
            "wavelength", np.asarray(in_metres("wavelength", wavelength, radius))[()]
        )
        if not 1 / _REACH < (degree := 2 * pi * radius / length) < 100 * max(top, 1):
            raise SphwaveError(
                f"wavelength={length:g} is that of degree {degree:.3g} on a sphere of radius "
                f"{radius:g}, far from all that the target resolves; give both in one unit, for "
                "example metres with radius='earth'."
            )
        top, penalty = min(top, ceil(_REACH * degree)), degree**-4
        record = {"wavelength": length, "radius": float(radius)}
    top = top if lmax is None else check_integer("lmax", lmax, 0, MAX_DEGREE)
    n = points.grid.n
    require_memory(64 * 2**n * (top + 1.0) ** n, f"A fit to degree {top}", "pass a lower lmax")

    def of_field(field: Field) -> list[xr.DataArray]:
        check_same_sphere(field.grid.n, points)
        if wavelength:
            field.check_radius(radius)
        given: Any = 1.0 if weights is None else weights
        if np.shape(given) == tuple(field.data.sizes[dim] for dim in field.horizontal):
            given = given if hasattr(given, "dims") else xr.DataArray(given, dims=field.horizontal)
        field = replace(field, parts=tuple(turned(field, "earth")), lies_along=None)
        engine = for_points(field.as_target().grid, max(top, len(field.parts) - 1))
        operation = Fit(engine, points.grid, penalty, parts=field.part_names)
        outputs = run(
            operation, field, parameters={"weights": as_array("weights", given)}, target=points
        )
        return [
            describe_moved(output, part, points, equation="fit", lmax=engine.lmax, **record)
            for output, part in zip(outputs.values(), field.parts, strict=True)
        ]

    pairing = Pairing(vectors, is_strict=True, at_centres=True)
    result = each_field(data, Call(options, weights=weights), of_field, pairing, moves=True)
    return with_bounds(result, target, points)
