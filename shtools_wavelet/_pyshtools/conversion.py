"""From the objects of pyshtools to arrays and back, by the values of the coordinates."""

import sys
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._arrays import Array
from .._conventions.positions import CF_POSITIONS
from .._errors import ContainerError, SphwaveError
from .._grids.latlon import LatLonGrid
from .._grids.placement import Placement
from .._runtime import available_threads
from .._validation import check_choice
from . import coefficients

GridName = Literal["DH1", "DH2", "GLQ"]
GRIDS = ("DH", "DH1", "DH2", "GLQ")
#: The classes of coefficients, none of which derives from another.
COEFFICIENT_CLASSES = ("SHCoeffs", "SHGravCoeffs", "SHMagCoeffs")


def is_coefficients(value: object) -> bool:
    """Whether a value holds the coefficients of pyshtools, which this does not import."""
    return _is_one_of(value, COEFFICIENT_CLASSES)


def is_of_pyshtools(value: object) -> bool:
    """Whether `to_xarray` takes a value."""
    return _is_one_of(value, ("SHGrid", *COEFFICIENT_CLASSES))


def _is_one_of(value: object, classes: tuple[str, ...]) -> bool:
    pyshtools = sys.modules.get("pyshtools")
    return isinstance(value, tuple(getattr(pyshtools, name, ()) for name in classes))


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

    Notes
    -----
    The sphere of a map with a `height` has the radius ``r0 + height``. `spectrum` and `global_mean`
    of a model are always those of the bare sum.
    """
    import pyshtools as sh

    if quantity is not None or not np.array_equal(height, 0):
        series, long_name = coefficients.as_quantity(data, quantity, height)
        return to_xarray(series, grid).assign_attrs(long_name=long_name)
    if is_coefficients(data):
        check_choice("grid", grid or "GLQ", GRIDS)
        clm = coefficients.truncate(data, None).pad(max(data.lmax, 1))
        series = sh.SHCoeffs.from_array(coefficients.normalised(clm), copy=False)
        values = expand(series, grid or "GLQ", extend=False)
    elif not isinstance(data, sh.SHGrid):
        raise ContainerError(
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
    north, east = CF_POSITIONS
    coords = {"lat": ("lat", values.lats(), north), "lon": ("lon", values.lons(), east)}
    return xr.DataArray(values.to_array(), coords, ("lat", "lon"), data.name, attributes(data))


def like_grid(grid: Any, result: xr.DataArray) -> Any:
    """An ``SHGrid`` of the same kind and name as `grid`, with the values and units of `result`."""
    from pyshtools import SHGrid

    units = result.attrs.get("units")
    like = SHGrid.from_array(result.values, grid.grid, units=units, name=grid.name, copy=False)
    if (sigma := result.attrs.get("sphwave_sigma")) is not None:  # a number, or a coordinate's name
        like.sphwave_sigma = result[sigma] if isinstance(sigma, str) else sigma
    return like


def attributes(data: Any) -> dict[str, str]:
    """The units of a pyshtools object if it has any, and what the bare sum of a model is."""
    import pyshtools as sh

    attrs = {"units": units} if (units := getattr(data, "units", None)) else {}
    if isinstance(data, sh.SHMagCoeffs):
        attrs["long_name"] = "bare sum of Gauss coefficients (the magnetic potential over r0)"
    elif isinstance(data, sh.SHGravCoeffs):
        attrs["long_name"] = "bare sum of Stokes coefficients (the potential over GM/r0)"
    return attrs


def expand(clm: Any, grid: str, extend: bool) -> Any:
    """``clm.expand``, even if pyshtools took an impossible count from ``OMP_NUM_THREADS``."""
    from pyshtools.backends import ducc0_wrapper

    nthreads = None if 0 <= ducc0_wrapper.nthreads < 2**31 else available_threads()
    return clm.expand(grid=grid, extend=extend, nthreads=nthreads)


def from_dense(dense: Array, is_complex: bool, **description: Any) -> Any:
    """The ``SHCoeffs`` with the coefficients ``(degree, order)`` of `sw.coefficients`."""
    from pyshtools import SHCoeffs

    lmax = len(dense) - 1
    positive, negative = dense[:, lmax:], dense[:, lmax::-1]
    if is_complex:
        halves = np.stack([positive, negative * (-1.0) ** np.arange(lmax + 1)])
    else:  # cosine and sine terms
        halves = np.stack([positive.real, -positive.imag])
        halves[..., 1:] *= np.sqrt(2)
    halves[1, :, 0] = 0
    return SHCoeffs.from_array(halves, **description)


def native_grid(stored: Array, place: Placement, **description: Any) -> Any:
    """The ``SHGrid`` with these very values, if pyshtools has such a grid; or else None."""
    from pyshtools import SHGrid

    grid, layout = place.grid, place.layout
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
    values = layout.to_grid_order(stored).take(from_greenwich, axis=1, mode="wrap")
    values = values.astype(np.result_type(values, float), copy=False)
    return SHGrid.from_array(values, "DH" if is_dh else "GLQ", copy=False, **description)
