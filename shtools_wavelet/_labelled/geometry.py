"""Grids as users meet them: recognising one, making one of S^n, and its points and harmonics."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._errors import GridError, SphwaveError
from .._grids import hypersphere as spheres
from .._grids.grid import Grid
from .._grids.latlon import LatLonGrid
from .._limits import MAX_DEGREE, MAX_DIMENSION, MAX_QUADRATURE_NODES, require_memory
from .._validation import check_integer
from .axes import LATITUDE, LONGITUDE, find_axis, in_degrees, latitudes
from .containers import each_field
from .field import Field
from .placement import angle_names

Positioned = xr.Coordinates | xr.DataArray | xr.Dataset


def grid(
    data: Positioned | xr.DataTree,
    *,
    lat: str | None = None,
    lon: str | None = None,
    nest: bool | None = None,
) -> Grid:
    """The grid of a field, or the one that all fields of a Dataset share. No values are read.

    Parameters
    ----------
    data
        The field or fields, or coordinates alone.
    lat, lon, nest
        See `Options`.

    Raises
    ------
    GridError
        If the coordinates are not those of a supported global grid, or there are several grids.

    Examples
    --------
    >>> sw.grid(sw.hypersphere(2, lmax=8))
    <Grid: gaussian, 9 x 18, lmax 8>
    """
    if isinstance(data, xr.Dataset) and not data.data_vars:
        data = data.coords
    if isinstance(data, xr.Coordinates):
        data = xr.DataArray(
            np.broadcast_to(0.0, tuple(data.sizes.values())), data, list(data.sizes)
        )
    grids: dict[Grid, str] = {}

    def note(field: Field) -> xr.DataArray:
        grids.setdefault(field.grid, field.name)
        return field.data

    each_field(data, {"lat": lat, "lon": lon, "nest": nest}, note)  # type: ignore[type-var]
    if len(grids) > 1:
        look_alike = len(set(map(str, grids))) < len(grids)
        listed = "; ".join(
            f"{name}: {found}{_start(found) * look_alike}" for found, name in grids.items()
        )
        raise GridError(f"The fields lie on several grids ({listed}); ask one of them.")
    return next(iter(grids))


def _start(grid: Grid) -> str:
    """Where a grid begins, which its description leaves out."""
    if not isinstance(grid, LatLonGrid):
        return ""
    north = 90 - np.degrees(grid._rows.colatitudes[0])
    return f", from latitude {north:g} and longitude {grid._first_longitude:g}"


def hypersphere(n: int, lmax: int) -> xr.Coordinates:
    """The coordinates of a grid of the n-sphere on which transforms are exact to degree `lmax`.

    Parameters
    ----------
    n
        The dimension of the sphere, at least 2.
    lmax
        The highest degree.

    Returns
    -------
    Coordinates
        In radians: ``theta1`` to ``theta{n-1}``, each with ``lmax + 1`` Gauss-Gegenbauer nodes,
        and ``phi`` with ``2 lmax + 2`` even steps.

    Examples
    --------
    >>> dict(sw.hypersphere(3, lmax=4).sizes)
    {'theta1': 5, 'theta2': 5, 'phi': 10}
    """
    n = check_integer("n", n, 2, MAX_DIMENSION)
    lmax = check_integer("lmax", lmax, 1, MAX_QUADRATURE_NODES - 1)
    require_memory(
        16.0 * (lmax + 1.0) ** n, f"One field on S^{n} to degree {lmax}", "lower lmax or n"
    )
    *polar, azimuths = spheres.nodes(n, lmax)
    angles = {f"theta{axis}": values for axis, values in enumerate(polar, 1)} | {"phi": azimuths}
    return xr.Coordinates(
        {name: (name, values, {"units": "radian"}) for name, values in angles.items()}
    )


def _angles(data: Positioned) -> tuple[list[xr.Variable], xr.Coordinates]:
    """The polar angles and the azimuth in radians, and the coordinates that go with them."""
    coords = data if isinstance(data, xr.Coordinates) else data.coords
    variables = coords.variables
    if "theta1" in variables and set(names := angle_names(variables)) <= variables.keys():
        degrees = {name: in_degrees(name, variables[name], "radians") for name in names}
    else:
        north, east = (str(find_axis(axis, variables, None)) for axis in (LATITUDE, LONGITUDE))
        degrees = {
            north: 90 - latitudes(north, variables[north]),
            east: in_degrees(east, variables[east]),
        }
    angles = [
        xr.Variable(variables[name].dims, np.radians(value)) for name, value in degrees.items()
    ]
    return angles, coords.to_dataset()[list(degrees)].coords


def _require_table(coords: xr.Coordinates, bytes_a_point: int, what: str) -> None:
    points = np.prod(list(coords.sizes.values()), dtype=float)
    require_memory(bytes_a_point * points, what, "use a coarser grid")


def cartesian(data: Positioned) -> xr.DataArray:
    r"""The unit vector of each point: :math:`x_1=\cos\theta_1,\ x_2=\sin\theta_1\cos\theta_2`, ...

    The last two components end in :math:`\cos\varphi` and :math:`\sin\varphi`. On latitude and
    longitude the order is therefore (z, x, y).

    Parameters
    ----------
    data
        The coordinates from `hypersphere`, or anything that has them or latitude and longitude.

    Returns
    -------
    DataArray
        With a last dimension ``axis`` of n + 1 components.
    """
    angles, coords = _angles(data)
    _require_table(coords, 16 * (len(angles) + 1), "The table of unit vectors")
    vectors = xr.apply_ufunc(spheres.unit_vectors, *angles, output_core_dims=[["axis"]])
    return xr.DataArray(vectors, coords=coords, name="x")


def harmonic(data: Positioned, indices: Sequence[int]) -> xr.DataArray:
    r"""One hyperspherical harmonic, with an area mean of :math:`|Y|^2` equal to 1.

    It is a product of :math:`\sin^{k_j}\theta_j\,C_{k_{j-1}-k_j}^{k_j+(n-j)/2}(\cos\theta_j)` over
    the polar angles, times :math:`e^{ik_{n-1}\varphi}`, with no Condon-Shortley phase.

    Parameters
    ----------
    data
        As for `cartesian`.
    indices
        n whole numbers :math:`l=k_0\ge k_1\ge\dots\ge|k_{n-1}|`; on the 2-sphere, ``(l, m)``.

    Returns
    -------
    DataArray
        Complex. Its real and imaginary parts are harmonics of degree l too.
    """
    angles, coords = _angles(data)
    numbers = [
        check_integer("An index", k, -MAX_DEGREE, MAX_DEGREE) for k in np.ravel(indices).tolist()
    ]
    if len(numbers) != len(angles) or (np.diff([*numbers[:-1], abs(numbers[-1])]) > 0).any():
        raise SphwaveError(
            f"indices={indices!r} name no harmonic of S^{len(angles)}; pass {len(angles)} numbers "
            "that do not increase, the last counted by its modulus."
        )
    _require_table(coords, 32, "The harmonic")
    values = xr.apply_ufunc(lambda *each: spheres.harmonic(each, numbers), *angles)
    return xr.DataArray(values, coords=coords, name="harmonic")
