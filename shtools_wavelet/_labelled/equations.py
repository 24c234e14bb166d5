"""Poisson's and Helmholtz's equations, and the Laplacian."""

from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from .._engine.filtering import Filter
from .._engine.notice import Notice
from .._engine.solving import Solve
from .._errors import SphwaveError
from .._grids.grid import resolve_lmax
from .._operators.equations import check_parameter, laplacian_gains, screening_parameter
from .._units import in_metres, length_power, resolve_radius
from .containers import Data, each_field
from .field import Field
from .metadata import describe, title
from .options import Options

Method = Literal["auto", "fourier", "harmonic", "wavelet"]
Unsolvable = Literal["warn", "drop", "raise"]


def solve_poisson(
    data: Data,
    *,
    radius: float | str = 1.0,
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
    return _solve(data, None, {}, radius, lmax, method, unsolvable, options)


def solve_helmholtz(
    data: Data,
    a: complex | xr.DataArray | None = None,
    *,
    screening_length: float | xr.DataArray | None = None,
    radius: float | str = 1.0,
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
            screening_parameter,
            lengths,
            kwargs={"radius": radius},
            dask="parallelized",
            output_dtypes=[float],
        )
    else:
        parameter = _as_parameter("a", a, radius, -2)
    record: dict[str, Any] = {"a": f"varies along {', '.join(map(str, parameter.dims))}"}
    if parameter.chunks is None:
        check_parameter(parameter.values)
        if not parameter.ndim:  # netCDF has no complex attributes
            record["a"] = str(parameter.item()) if parameter.dtype.kind == "c" else float(parameter)
    return _solve(data, parameter, record, radius, lmax, method, unsolvable, options)


def _as_parameter(name: str, value: object, radius: float, power: int) -> xr.DataArray:
    value = in_metres(name, value, radius, power)
    array = value if isinstance(value, xr.DataArray) else np.asarray(value)
    if array.dtype.kind not in "iufc" or (array.ndim and isinstance(array, np.ndarray)):
        raise SphwaveError(
            f"{name}={value!r} is not allowed; pass a number, or a DataArray whose dimensions "
            "say which value belongs to which slice."
        )
    return xr.DataArray(array)


def _solve(
    data: Data,
    a: xr.DataArray | None,
    record: dict[str, Any],
    radius: float | str,
    lmax: int | None,
    method: str,
    unsolvable: str,
    options: Options,
) -> Data:
    length, notice = resolve_radius(radius), Notice(unsolvable)
    equation = "poisson" if a is None else "helmholtz"

    def treat(field: Field) -> xr.DataArray:
        solve = Solve.on(field.grid, method, lmax, length)
        return describe(
            field.run(solve, a=a, notice=notice),
            field.data,
            f"{equation.title()} solution for {title(field.data)}",
            metres=length_power(length, 2),
            equation=equation,
            radius=length,
            method=solve.method,
            lmax=solve.lmax,
            **record,
        )

    return each_field(data, options, treat, notice)


def laplacian(
    data: Data, *, radius: float | str = 1.0, lmax: int | None = None, **options: Unpack[Options]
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
    length = resolve_radius(radius)

    def treat(field: Field) -> xr.DataArray:
        top = resolve_lmax(field.grid, lmax)
        return describe(
            field.run(Filter.of(laplacian_gains(top, field.grid.n, length))),
            field.data,
            f"Laplacian of {title(field.data)}",
            metres=length_power(length, -2),
            equation="laplacian",
            radius=length,
            method="harmonic",
            lmax=top,
        )

    return each_field(data, options, treat)
