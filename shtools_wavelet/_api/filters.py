"""Filters by degree: any multiplier, Gaussian smoothing and convolution; and filling gaps."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._engines.choose import Boundary, Choice
from .._errors import SphwaveError
from .._operations.operators import (
    Convolution,
    Fill,
    GivenMultiplier,
    LocalSmoothing,
    Multiplier,
    Smoothing,
)
from .._pyshtools.conversion import is_of_pyshtools
from .._units import UNIT_SPHERE, resolve_radius
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import describe, title
from .._xarray.pairing import Pairing, Vectors
from .._xarray.run import run_one
from .._xarray.widths import diffusivity_of, is_map, listed_widths, width_coordinate
from .operators import apply_operator


def filter(
    data: Data,
    multiplier: Multiplier,
    *,
    lmax: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    """Multiply each harmonic degree by a number. What lies above `lmax` is removed.

    Parameters
    ----------
    data
        The field.
    multiplier
        A function of the array of degrees, or one value for each degree from 0 to `lmax`. On a
        domain it must be a smooth function, and gets the real degree l of each eigenvalue l(l+1).
    lmax
        The highest degree; ``None`` is all that the grid resolves.
    boundary, open_boundary, mask
        As for `solve_poisson`, with boundary values of zero.
    vectors
        As for `solve_poisson`: a pair of components is filtered as one vector.
    **options
        See `Options`.

    Returns
    -------
    filtered
        In the units of the field; complex if the multiplier is.

    Notes
    -----
    On a domain a multiplier is met to 1e-6 of its largest value, or refused with the error reached.
    A sharp cut-off never converges there, so use `smooth`.

    A pair on common points comes back pointing east and north. If it lay along the grid there is a
    warning: turn the input with `to_centres` before subtracting the two.

    A staggered pair stays on its faces, with free slip along the coasts. A flow without divergence
    gets none, and the transport between two coasts stays. The divergence of the result is the
    filtered divergence, if that scalar is given ``mesh=`` too.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (5, 3)).real
    >>> bool(abs(sw.filter(f + 1, lambda l: l < 5) - 1).max() < 1e-14)
    True
    """
    # An extended DH2 grid resolves twice its own lmax; a table that ends there truncates.
    if lmax is None and is_of_pyshtools(data) and not callable(multiplier):
        lmax = data.lmax if np.shape(multiplier) == (data.lmax + 1,) else None
    call = Call(options, Choice(lmax, boundary, open_boundary), mask=mask)
    return apply_operator(data, GivenMultiplier(multiplier), call, vectors=vectors)


def smooth(
    data: Data,
    width: ArrayLike,
    *,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    r"""The Gaussian low-pass: degree l is multiplied by :math:`\exp(-l(l+n-1)w^2/(24R^2))`.

    Its kernel has the variance of a boxcar of width w, which is the scale of gcm-filters. With
    ``boundary="neumann"`` it keeps the mean of each basin, and nothing crosses land.

    Parameters
    ----------
    data
        The field.
    width
        w, in the unit of `radius`. A list gives a first dimension ``width``, from one analysis or
        one series of solves. A DataArray on the field's own dimensions is a width that varies: the
        filter is then :math:`\exp(\nabla\cdot(w^2/24\,\nabla))`, by finite volumes on any grid of
        the 2-sphere, and takes no staggered pair.
    radius
        As for `solve_poisson`.
    lmax, boundary, open_boundary, mask, vectors, **options
        As for `filter`.

    Returns
    -------
    smoothed
        In the units of the field.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (3, 1)).real
    >>> bool(abs(sw.smooth(f, 2**0.5) - f / np.e).max() < 1e-14)
    True
    """
    radius = resolve_radius(radius)
    choice = Choice(lmax, boundary, open_boundary)
    if is_map(width):
        call = Call(options, replace(choice, method="finite-volume"), mask=mask, width=width)
        parameters = {"width": diffusivity_of(width, radius)}
        return apply_operator(data, LocalSmoothing(radius=radius), call, parameters, vectors)
    widths = listed_widths(width, radius)
    added = {"width": width_coordinate(widths, radius)} if widths.ndim else {}
    call, operator = Call(options, choice, mask=mask), Smoothing(widths, radius=radius)
    return apply_operator(data, operator, call, vectors=vectors, added=added)


def convolve(
    data: Data,
    kernel: Callable[[Array], ArrayLike],
    *,
    lmax: int | None = None,
    vectors: Vectors = None,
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
    lmax, vectors, **options
        As for `filter`.

    Returns
    -------
    convolution
        In the units of f.
    """
    return apply_operator(data, Convolution(kernel), Call(options, Choice(lmax)), vectors=vectors)


def fill(
    data: Data,
    *,
    mask: xr.DataArray | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""Give the gaps the solution of Laplace's equation, :math:`\Delta f=0`, by finite volumes.

    Parameters
    ----------
    data
        The field f, on any grid of the 2-sphere.
    mask
        True where gaps are to be filled, and from where. Nothing flows through its edge, or that
        of the grid. A model's own mask counts too.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.
    **options
        See `Options`.

    Returns
    -------
    filled
        With every value of f as it was. A basin that has none stays NaN.

    Examples
    --------
    >>> f = sw.harmonic(sw.global_grid("cell-centred", 90), (1, 0)).real
    >>> bool(abs(sw.fill(f.where(abs(f.lat - 20) > 5)) - f).max() < 0.01)
    True
    """
    if options.get("missing", "fill") != "fill":
        raise SphwaveError(f"fill takes no missing={options['missing']!r}; leave it out.")
    options["missing"] = "fill"
    call = Call(options, Choice(boundary="neumann"), mask=mask)

    def of_field(field: Field) -> xr.DataArray:
        engine = replace(field.engine(has_mask=True), allows_empty=False)  # type: ignore[call-arg]
        result = run_one(Fill(engine), field)
        return describe(result, field.data, title(field.data), same_quantity=True, equation="fill")

    instead = "Away from the poles that is harmless."
    return each_field(data, call, of_field, Pairing(vectors, instead), keeps_kind=True)
