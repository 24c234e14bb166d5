"""Means, spectra and cross spectra."""

from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from .._errors import CallWarnings, GridError
from .._grids.base import SpectralGrid
from .._grids.latlon import LatLonGrid
from .._grids.mesh_grids import MeshGrid, as_mesh_grid
from .._operations.base import Operation
from .._operations.regrid import DenseCoefficients, index_names
from .._operations.spectrum import Mean, MeanOfValues, Spectrum
from .._xarray.apply import apply, result_dtype
from .._xarray.attributes import describe, title
from .._xarray.datasets import Data, each_field
from .._xarray.domain import as_xarray
from .._xarray.field import Field
from .._xarray.options import Options, check_options
from .._xarray.two_fields import compare, with_common_stack
from .operators import takes_pyshtools


@takes_pyshtools
def spectrum(
    data: Data,
    *,
    lmax: int | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The power at each degree: :math:`\|f_l\|^2`, the area mean of the square of that part.

    Parameters
    ----------
    data
        The field f.
    lmax, **options
        As for `filter`.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.

    Returns
    -------
    power
        With a last dimension ``degree`` in place of the horizontal ones, in the units of f
        squared. For a band-limited field it sums to the area mean of :math:`|f|^2`.

    Examples
    --------
    >>> f = 2 + sw.harmonic(sw.hypersphere(2, lmax=3), (2, 1))
    >>> sw.spectrum(f).values.round(12)
    array([4., 0., 1., 0.])
    """

    def of_field(field: Field) -> xr.DataArray:
        grid = field.spectral_grid("A spectrum", "use scalogram for the power at each scale")
        field.advice_on_gaps = "For the power by scale within coasts, use scalogram with boundary=."
        power = apply(Spectrum(grid, grid.resolve_lmax(lmax)), field)
        return describe_spectrum(power, field.data)

    return each_field(data, options, of_field, vectors=vectors)


def with_degrees(result: xr.DataArray) -> xr.DataArray:
    """With the coordinate of its dimension ``degree``, which runs from 0."""
    degrees = np.arange(result.sizes["degree"])
    return result.assign_coords(degree=("degree", degrees, {"long_name": "harmonic degree"}))


def describe_spectrum(power: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Label the spectrum of `source`."""
    name, lmax = f"power spectrum of {title(source)}", power.sizes["degree"] - 1
    return describe(with_degrees(power), source, name, power=2, lmax=lmax)


@takes_pyshtools
def global_mean(data: Data, **options: Unpack[Options]) -> Data:
    r"""The area mean :math:`\frac1{\Sigma_n}\int f\,d\sigma`, by the quadrature of the grid.

    On HEALPix and reduced grids it is degree 0 of the fit, which is what the solvers remove.

    Parameters
    ----------
    data
        The field f.
    **options
        See `Options`. ``missing="skip"`` gives the mean of the points that hold a value, also on a
        regional grid. With ``"fill"`` or ``"zero"`` it is over the whole sphere.

    Returns
    -------
    mean
        Without the horizontal dimensions, in the units of f.
    """
    skips = options.get("missing") == "skip"

    def of_field(field: Field) -> xr.DataArray:
        return describe_mean(apply(_mean_on(field, skips), field), field.data)

    return each_field(data, options | {"missing": "raise"} if skips else options, of_field)


def _mean_on(field: Field, skips: bool) -> Operation:
    """The operation that takes the mean of `field`, over its values alone if it `skips` gaps."""
    grid, offer = field.grid, "missing='skip' for the mean of the points that hold a value"
    field.advice_on_gaps = f"Pass {offer}."
    if isinstance(grid, SpectralGrid):
        if not skips:
            return Mean(grid)
        return MeanOfValues(
            grid, as_mesh_grid(grid) if isinstance(grid, LatLonGrid) else None, True
        )
    assert isinstance(grid, MeshGrid)
    if not skips and (not grid.closed or field.options.get("missing") == "fill"):
        raise GridError(
            f"{field.placement.why_inexact} It has no global mean, and cannot be filled; "
            f"pass {offer}."
        )
    return MeanOfValues(grid, grid, skips)


def describe_mean(mean: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Label the area mean of `source`."""
    mean = describe(mean, source, f"global mean of {title(source)}")
    return mean.assign_attrs(
        cell_methods=f"{source.attrs.get('cell_methods', '')} area: mean".strip()
    )


@takes_pyshtools
def cross_spectrum(
    data: xr.DataArray, other: Any, *, lmax: int | None = None, **options: Unpack[Options]
) -> xr.Dataset:
    r"""Compare two fields degree by degree. Their grids may differ.

    Parameters
    ----------
    data, other
        The fields f and g, each a DataArray or a pyshtools object. The further dimensions of one
        must be among those of the other, with the same coordinates.
    lmax
        The highest degree; ``None`` is all that both grids resolve.
    **options
        See `Options`.

    Returns
    -------
    Dataset
        By ``degree``: ``power`` :math:`S_{ff}` and ``other_power`` :math:`S_{gg}`, as from
        `spectrum`; ``cross_power`` :math:`S_{fg}`, the area mean of :math:`f_l\bar g_l`;
        ``correlation`` :math:`S_{fg}/\sqrt{S_{ff}S_{gg}}`; and ``admittance``
        :math:`S_{fg}/S_{gg}`, in the units of f over those of g.

    Examples
    --------
    >>> g = sw.harmonic(sw.hypersphere(2, lmax=4), (2, 1)).real
    >>> float(sw.cross_spectrum(-3 * g, g).admittance[2].round(12))
    -3.0
    """
    check_options(options)
    with CallWarnings() as warnings:
        f, g = (
            Field(as_xarray(each, name), options, warnings)
            for name, each in (("data", data), ("other", other))
        )
        with_common_stack(f, g)
        grids = [
            each.geographic_grid("A cross spectrum", "use wavelet_coherence") for each in (f, g)
        ]
        top = min(grid.resolve_lmax(lmax) for grid in grids)
        a, b = (
            apply(DenseCoefficients(grid, top), field, in_double=True)
            for grid, field in zip(grids, (f, g), strict=True)
        )
    dtype, orders = (
        result_dtype(np.result_type(f.data.dtype, g.data.dtype)),
        index_names(f.grid.n)[1:],
    )

    def total(product: xr.DataArray, dtype: np.dtype) -> xr.DataArray:
        summed = with_degrees(product.sum(orders, skipna=False))
        return (summed if dtype.kind == "c" else summed.real).astype(dtype).transpose(..., "degree")

    real = np.finfo(dtype).dtype
    powers = total(abs(a) ** 2, real), total(abs(b) ** 2, real), total(a * b.conj(), dtype)
    return compare(f, g, *powers, "correlation", lmax=top)
