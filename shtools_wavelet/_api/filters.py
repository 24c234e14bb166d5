"""Filters by degree, spectra and means."""

from collections.abc import Callable
from typing import Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import GridError
from .._grids.base import SpectralGrid
from .._grids.latlon import LatLonGrid
from .._grids.mesh_grids import MeshGrid, as_mesh_grid
from .._operations.base import Operation
from .._operations.operators import Convolution, GivenMultiplier, Multiplier
from .._operations.spectrum import Mean, MeanOfValues, Spectrum
from .._xarray.apply import apply
from .._xarray.attributes import describe, title
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.options import Options
from .operators import apply_operator


def filter(
    data: Data, multiplier: Multiplier, *, lmax: int | None = None, **options: Unpack[Options]
) -> Data:
    """Multiply each harmonic degree by a number. What lies above `lmax` is removed.

    Parameters
    ----------
    data
        The field.
    multiplier
        A function of the array of degrees, or one value for each degree from 0 to `lmax`.
    lmax
        The highest degree; ``None`` is all that the grid resolves.
    **options
        See `Options`.

    Returns
    -------
    filtered
        In the units of the field; complex if the multiplier is.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (5, 3)).real
    >>> bool(abs(sw.filter(f + 1, lambda l: l < 5) - 1).max() < 1e-14)
    True
    """
    return apply_operator(data, GivenMultiplier(multiplier), lmax, options)


def convolve(
    data: Data,
    kernel: Callable[[Array], ArrayLike],
    *,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""Convolve with a zonal kernel.

    :math:`(f*K)(x)=\frac1{\Sigma_n}\int f(y)K(x\cdot y)\,d\sigma(y)` is a mean over the sphere, so
    a kernel whose mean is 1 keeps the field's mean.

    Parameters
    ----------
    data
        The field f.
    kernel
        K, as a function of an array of angles in radians. It may jump, and may have an
        integrable singularity at 0, as a Green function has.
    lmax, **options
        As for `filter`.

    Returns
    -------
    convolution
        In the units of f.
    """
    return apply_operator(data, Convolution(kernel), lmax, options)


def spectrum(data: Data, *, lmax: int | None = None, **options: Unpack[Options]) -> Data:
    r"""The power at each degree: :math:`\|f_l\|^2`, the area mean of the square of that part.

    Parameters
    ----------
    data
        The field f.
    lmax, **options
        As for `filter`.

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

    return each_field(data, options, of_field)


def describe_spectrum(power: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Label the spectrum of `source`, which runs along ``degree`` from 0."""
    size = power.sizes["degree"]
    power = power.assign_coords(
        degree=("degree", np.arange(size), {"long_name": "harmonic degree"})
    )
    return describe(power, source, f"power spectrum of {title(source)}", power=2, lmax=size - 1)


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
