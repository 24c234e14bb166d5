"""Poisson's and Helmholtz's equations, and the Laplacian."""

from typing import Literal, Unpack

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import SphwaveError
from .._operations.operators import Helmholtz, Laplacian, Poisson
from .._operations.solve import check_finite_a
from .._units import UNIT_SPHERE, in_metres, resolve_radius
from .._xarray.datasets import Data
from .._xarray.options import Options
from .operators import apply_operator

Method = Literal["auto", "fourier", "harmonic", "wavelet"]
Unsolvable = Literal["warn", "drop", "raise"]

#: On the unit sphere, a longer screening length means that the radius was forgotten.
_LONGEST = 100


def solve_poisson(
    data: Data,
    *,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    method: Method = "auto",
    unsolvable: Unsolvable = "warn",
    **options: Unpack[Options],
) -> Data:
    r"""Solve :math:`\Delta u = f` on the sphere, for the `u` with zero mean.

    Degree :math:`l` of f is multiplied by :math:`-R^2/(l(l+n-1))`.

    Parameters
    ----------
    data
        The right-hand side f. In a Dataset or DataTree each field is solved on its own grid.
    radius
        R, in metres, or ``"earth"``, ``"moon"``, ``"mars"``, ``"venus"`` or ``"mercury"``.
        By default it is 1, with a warning if `data` was made on another sphere.
    lmax
        Truncate at this degree; ``None`` uses all that the grid resolves.
    method
        ``"fourier"``, ``"harmonic"`` or ``"wavelet"``; ``"auto"`` is the fastest exact one.
    unsolvable
        The mean of f has no solution and is left out. ``"warn"`` says so if it exceeds 1e-5 of
        the rms of f, ``"raise"`` refuses it then, and ``"drop"`` is silent.
    **options
        See `Options`.

    Returns
    -------
    u
        In the units of f times m², on the coordinates of `data`, and lazy if that is.

    Raises
    ------
    GridError, MissingDataError, UnsolvableError

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (2, 1)).real
    >>> bool(abs(sw.solve_poisson(f) + f / 6).max() < 1e-14)
    True
    """
    operator = Poisson(method, unsolvable, radius=resolve_radius(radius))
    return apply_operator(data, operator, lmax, options)


def solve_helmholtz(
    data: Data,
    a: complex | xr.DataArray | None = None,
    *,
    screening_length: float | xr.DataArray | None = None,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    method: Method = "auto",
    unsolvable: Unsolvable = "warn",
    **options: Unpack[Options],
) -> Data:
    r"""Solve :math:`\Delta u + a u = f` on the sphere.

    Degree :math:`l` of f is multiplied by :math:`1/(a - l(l+n-1)/R^2)`. For the Helmholtz
    *decomposition* of a wind into rotational and divergent parts, see `decompose_wind`.

    Parameters
    ----------
    data
        The right-hand side f.
    a
        In 1/m², or per unit of `radius` squared. Real or complex; a number, or a DataArray over
        the dimensions that are not horizontal.
    screening_length
        A length L in place of `a`, which is then :math:`-1/L^2`; infinity gives Poisson's equation.
    radius, lmax, method
        As for `solve_poisson`.
    unsolvable
        At a resonance, :math:`aR^2 = L(L+n-1)`, degree L of f has no solution and is left out;
        the choices are those of `solve_poisson`.
    **options
        See `Options`.

    Returns
    -------
    u
        In the units of f times m²; complex if `a` is.

    Examples
    --------
    >>> f = sw.harmonic(sw.hypersphere(2, lmax=8), (2, 1)).real
    >>> bool(abs(sw.solve_helmholtz(f, screening_length=0.5) + f / 10).max() < 1e-14)
    True
    """
    if (a is None) == (screening_length is None):
        raise SphwaveError(
            "solve_helmholtz solves Δu + a u = f and needs exactly one of a and screening_length. "
            "To split a wind into rotational and divergent parts, use decompose_wind."
        )
    radius = resolve_radius(radius)
    if a is None:
        lengths = _as_parameter("screening_length", screening_length, radius, 1)
        parameter = xr.apply_ufunc(
            _a_of_screening_length,
            lengths,
            kwargs={"radius": radius},
            dask="parallelized",
            output_dtypes=[float],
        )
    else:
        parameter = _as_parameter("a", a, radius, -2)
    if parameter.chunks is None:
        check_finite_a(parameter.values)
    operator = Helmholtz(method, unsolvable, is_screening=a is None, radius=radius)
    return apply_operator(data, operator, lmax, options, {"a": parameter})


def _as_parameter(name: str, value: object, radius: float, power: int) -> xr.DataArray:
    """The caller's number or DataArray, in metres to this `power`."""
    value = in_metres(name, value, radius, power)
    array = value if isinstance(value, xr.DataArray) else np.asarray(value)
    if array.dtype.kind not in "iufc" or (array.ndim and isinstance(array, np.ndarray)):
        raise SphwaveError(
            f"{name}={value!r} is not allowed; pass a number, or a DataArray whose dimensions "
            "say which value belongs to which map."
        )
    return xr.DataArray(array)


def _a_of_screening_length(lengths: Array, radius: float) -> Array:
    """``-1 / L²`` for each length L; `radius` serves only to notice a slip of units."""
    if np.iscomplexobj(lengths) or not np.all(lengths > 0):
        raise SphwaveError(
            f"screening_length holds {np.min(lengths)}, but must be real and above zero; "
            "for any other equation, pass a."
        )
    too_long = lengths[np.isfinite(lengths) & (lengths > _LONGEST)]
    if radius == 1 and too_long.size:
        raise SphwaveError(
            f"screening_length holds {too_long[0]:g}, but the radius is 1; for metres, pass "
            "radius='earth' or another. If so long a length is meant, pass a = -1/L² and radius=1."
        )
    with np.errstate(over="ignore"):  # an infinite a is refused where it is used
        return -(np.asarray(lengths, float) ** -2)


def laplacian(
    data: Data,
    *,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The Laplacian: degree :math:`l` is multiplied by :math:`-l(l+n-1)/R^2`.

    Parameters
    ----------
    data
        The field f.
    radius, lmax, **options
        As for `solve_poisson`.

    Returns
    -------
    Δf
        In the units of f per m².
    """
    return apply_operator(data, Laplacian(radius=resolve_radius(radius)), lmax, options)
