"""From xarray to pyshtools and back, by the values of the coordinates."""

from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import CallWarnings, GridError, SphwaveError
from .._grids.base import SpectralGrid
from .._grids.latlon import LatLonGrid
from .._operations.regrid import DenseCoefficients
from .._runtime import available_threads
from .._validation import check_choice
from .._xarray.apply import apply
from .._xarray.field import Field
from .._xarray.options import Options, check_options
from . import coefficients

GridName = Literal["DH1", "DH2", "GLQ"]

_GRIDS = ("DH", "DH1", "DH2", "GLQ")
#: pyshtools cuts unnormalised coefficients at this degree.
_UNNORMALISED_LMAX = 85


def to_xarray(
    data: Any,
    grid: GridName | None = None,
    *,
    quantity: Literal["potential", "radial"] | None = None,
    height: float = 0.0,
) -> xr.DataArray:
    """The values of a pyshtools object, as a new array on ``(lat, lon)``.

    Parameters
    ----------
    data
        An ``SHGrid``, ``SHCoeffs``, ``SHGravCoeffs`` or ``SHMagCoeffs``. Without `quantity`,
        coefficients give the bare sum of their series, with no factor of ``gm`` or ``r0``.
    grid
        Where to evaluate coefficients. The default, ``"GLQ"``, is the smallest grid that holds
        them exactly.
    quantity
        Of a gravity or magnetic model: its ``"potential"``, or the ``"radial"`` component of its
        field, positive outward. They are ``pot`` and ``rad`` of pyshtools' ``expand`` on a sphere,
        without rotation. The methods that give maps, such as `cwt`, take this and `height` too.
    height
        In metres above ``r0``, where `quantity` is evaluated.

    Returns
    -------
    field
        With the object's name and units.
    """
    import pyshtools as sh

    if quantity is not None or not np.array_equal(height, 0):
        series, long_name = coefficients.as_quantity(data, quantity, height)
        return to_xarray(series, grid).assign_attrs(long_name=long_name)
    if isinstance(data, sh.SHCoeffs | sh.SHGravCoeffs | sh.SHMagCoeffs):
        check_choice("grid", grid or "GLQ", _GRIDS)
        clm = coefficients.truncate(data, None).pad(max(data.lmax, 1))
        series = sh.SHCoeffs.from_array(coefficients.normalised(clm), copy=False)
        values = _expand(series, grid or "GLQ", extend=False)
    elif not isinstance(data, sh.SHGrid):
        raise TypeError(
            "Expected an SHGrid, SHCoeffs, SHGravCoeffs or SHMagCoeffs, but got "
            f"{type(data).__name__}; of a gravity or magnetic grid, pass one component."
        )
    elif grid is not None:
        raise SphwaveError(
            f"grid={grid!r} says where to evaluate coefficients, but an SHGrid has its points "
            "already; leave it out, or call expand() first."
        )
    else:
        values = data
    coords = {
        "lat": ("lat", values.lats(), {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", values.lons(), {"standard_name": "longitude", "units": "degrees_east"}),
    }
    return xr.DataArray(values.to_array(), coords, ("lat", "lon"), data.name, attributes(data))


def like_grid(grid: Any, result: xr.DataArray) -> Any:
    """An ``SHGrid`` of the same kind and name as `grid`, with the values and units of `result`."""
    from pyshtools import SHGrid

    units = result.attrs.get("units")
    return SHGrid.from_array(result.values, grid.grid, units=units, name=grid.name, copy=False)


def attributes(data: Any) -> dict[str, str]:
    """The units of a pyshtools object if it has any, and what the bare sum of a model is."""
    import pyshtools as sh

    attrs = {"units": units} if (units := getattr(data, "units", None)) else {}
    if isinstance(data, sh.SHMagCoeffs):
        attrs["long_name"] = "bare sum of Gauss coefficients (the magnetic potential over r0)"
    elif isinstance(data, sh.SHGravCoeffs):
        attrs["long_name"] = "bare sum of Stokes coefficients (the potential over GM/r0)"
    return attrs


def to_shcoeffs(
    data: xr.DataArray,
    normalization: Literal["4pi", "ortho", "schmidt", "unnorm"] = "4pi",
    csphase: Literal[1, -1] = 1,
    *,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> Any:
    """The harmonic coefficients of one field, on any grid of the 2-sphere.

    Parameters
    ----------
    data
        The field. Any other dimension must have length 1. A dask array is computed.
    normalization, csphase
        As in pyshtools: ``csphase=1`` leaves out the Condon-Shortley phase ``(-1)^m``.
    lmax
        The highest degree; ``None`` is all that the grid resolves.
    **options
        See `Options`. With ``missing=`` the coefficients are those of the field with its gaps
        filled or zero.

    Returns
    -------
    pyshtools.SHCoeffs
        Real or complex as the field is, in double precision, with its name and units.

    Examples
    --------
    >>> lat, lon = xr.DataArray([60, 0, -60], dims="lat"), xr.DataArray([-90, 30, 150], dims="lon")
    >>> y = np.cos(np.radians(lat)) * np.sin(np.radians(lon))
    >>> clm = y.assign_coords(lat=lat, lon=lon).sphwave.to_shcoeffs("schmidt")
    >>> float(clm.coeffs[1, 1, 1].round(12))
    1.0
    """
    check_choice("normalization", normalization, ("4pi", "ortho", "schmidt", "unnorm"))
    if csphase not in (1, -1):
        raise SphwaveError(
            f"csphase={csphase!r} is not allowed; pass 1 to leave out the phase (-1)^m, or -1."
        )
    field = _one_field(data, options)
    lmax = _spectral_grid(field).resolve_lmax(lmax)
    if normalization == "unnorm" and lmax > _UNNORMALISED_LMAX:
        raise SphwaveError(
            f"The coefficients reach degree {lmax}, but pyshtools holds unnormalised ones only to "
            f"{_UNNORMALISED_LMAX}; pass lmax={_UNNORMALISED_LMAX} or another normalization."
        )
    return _analyse(field, lmax).convert(normalization=normalization, csphase=csphase)


def to_shgrid(
    data: xr.DataArray,
    grid: GridName | None = None,
    *,
    extend: bool | None = None,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> Any:
    """One field, on any grid of the 2-sphere, as a grid of pyshtools.

    If the field's points are those of a pyshtools grid, in any order, and no other is asked for,
    its values are copied as they are, gaps included. Otherwise it goes through `to_shcoeffs`, so
    the result holds every degree that the field's grid resolves and nothing finer.

    Parameters
    ----------
    data
        The field. Any other dimension must have length 1. A dask array is computed.
    grid, extend
        As for ``SHCoeffs.expand``; by default ``"DH2"``, with the south pole and 360°.
    lmax, **options
        As for `to_shcoeffs`.

    Returns
    -------
    pyshtools.SHGrid
        Real or complex as the field is, in double precision, with its name and units.
    """
    from pyshtools import SHGrid

    check_choice("grid", grid or "DH2", _GRIDS)
    field = _one_field(data, options)
    if (grid, extend, lmax) == (None, None, None) and (native := _as_native(field)):
        return SHGrid.from_array(*native, copy=False, **_description(field))
    clm = _analyse(field, _spectral_grid(field).resolve_lmax(lmax))
    return _expand(clm, grid or "DH2", extend=extend is None or bool(extend))


def _expand(clm: Any, grid: str, extend: bool) -> Any:
    """``clm.expand``, even if pyshtools took an impossible count from ``OMP_NUM_THREADS``."""
    from pyshtools.backends import ducc0_wrapper

    nthreads = None if 0 <= ducc0_wrapper.nthreads < 2**31 else available_threads()
    return clm.expand(grid=grid, extend=extend, nthreads=nthreads)


def _one_field(data: xr.DataArray, options: Options) -> Field:
    """The single map that `data` holds, in memory."""
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"Expected a DataArray, but got {type(data).__name__}; pick one variable.")
    check_options(options)
    field = Field(data, options, CallWarnings())
    if field.grid.n != 2:
        raise GridError(
            f"{field.name} lies on S^{field.grid.n}, but pyshtools knows only the 2-sphere; "
            "keep it in xarray."
        )
    horizontal = field.horizontal
    if extra := {d: size for d, size in data.sizes.items() if d not in horizontal and size != 1}:
        raise SphwaveError(
            f"{field.name} has the further dimensions {extra}, but a pyshtools object holds one "
            f"map; select it, for example with .isel({', '.join(f'{d}=0' for d in extra)})."
        )
    field.data = field.data.squeeze().transpose(*horizontal).compute()
    return field


def _spectral_grid(field: Field) -> SpectralGrid:
    """The grid of `field`, unless it has no harmonics."""
    return field.spectral_grid("pyshtools", "keep it in xarray")


def _description(field: Field) -> dict[str, Any]:
    """The name and units of a field, as keywords of pyshtools."""
    name = field.data.name
    return {"name": None if name is None else str(name), "units": field.data.attrs.get("units")}


def _analyse(field: Field, lmax: int) -> Any:
    """The ``SHCoeffs`` of one map."""
    from pyshtools import SHCoeffs

    with field.warnings:
        operation = DenseCoefficients(_spectral_grid(field), lmax)
        dense = apply(operation, field, in_double=True).values
    positive, negative = dense[:, lmax:], dense[:, lmax::-1]
    if field.data.dtype.kind == "c":
        halves = np.stack([positive, negative * (-1.0) ** np.arange(lmax + 1)])
    else:  # cosine and sine terms
        halves = np.stack([positive.real, -positive.imag])
        halves[..., 1:] *= np.sqrt(2)
    halves[1, :, 0] = 0
    return SHCoeffs.from_array(halves, **_description(field))


def _as_native(field: Field) -> tuple[Array, str] | None:
    """The values as pyshtools stores them and the name of that grid, if it has one like this."""
    grid, layout = field.grid, field.layout
    if not isinstance(grid, LatLonGrid):
        return None
    (rows, columns), geometry = grid.shape, grid.rows.geometry
    steps = rows - 1 if geometry == "CC" else rows
    is_equiangular = geometry == "DH" or (geometry == "CC" and layout.seam is not None)
    is_dh = is_equiangular and steps % 2 == 0 and columns in (steps, 2 * steps)
    is_glq = geometry == "GL" and columns == 2 * rows - 1
    shift = grid.first_longitude * columns / 360
    if not (is_dh or is_glq) or abs(shift - round(shift)) > 1e-9:
        return None
    is_extended = layout.seam is not None and geometry != "DH"
    from_greenwich = np.arange(columns + 1 if is_extended else columns) - round(shift)
    values = layout.to_grid_order(field.data.values).take(from_greenwich, axis=1, mode="wrap")
    return values.astype(np.result_type(values, float), copy=False), "DH" if is_dh else "GLQ"
