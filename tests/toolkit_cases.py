"""Grids, layouts and exact winds for the tests of the toolkit, made without the package."""

import numpy as np
import pytest
import xarray as xr
from helpers import ROWS, error, healpix, latlon, no_computing, octahedral, quick_only


def with_seam(like):
    """With the first column repeated a turn later."""
    return xr.concat([like, like[:, :1].assign_coords(lon=like.lon[:1] + 360)], "lon")


_PLAIN = latlon(rows=13, columns=24)
#: Every exact grid and every layout; each resolves degree 5.
GRIDS = {kind: latlon(kind, 13, first=20.0) for kind in ROWS} | {
    "healpix": healpix(4),
    "nested": healpix(4, "NEST"),
    "octahedral": octahedral(6, first=7.0),
    "south first": _PLAIN[::-1],
    "westward": _PLAIN[:, ::-1],
    "transposed": _PLAIN.T,
    "rolled": _PLAIN.roll(lon=5, roll_coords=True),
    "seam": with_seam(latlon(rows=13, columns=24, first=-180.0))[::-1],
}
every_grid = pytest.mark.parametrize("name", quick_only(["seam", "nested"], list(GRIDS)))


def _frame(like):
    """The unit vectors up, east and north at each point, along a last axis."""
    lat, lon = (np.radians(each.values) for each in xr.broadcast(like.lat, like.lon))
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], -1)
    return up, east, np.cross(up, east)


def exact(like, rotational=5, divergent=3):
    """A wind on the unit sphere, whose two parts are tilted harmonics of these degrees."""
    up, east, north = _frame(like)

    def potential(degree, seed):
        axis = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 2)))[0] @ [1, 1j]
        slope = degree * (up @ axis) ** (degree - 1)
        return np.real([(up @ axis) ** degree, slope * (east @ axis), slope * (north @ axis)])

    (psi, psi_x, psi_y), (chi, chi_x, chi_y) = potential(rotational, 1), potential(divergent, 2)
    fields = {
        "u": chi_x - psi_y,
        "v": chi_y + psi_x,
        "streamfunction": psi,
        "velocity_potential": chi,
        "vorticity": -rotational * (rotational + 1) * psi,
        "divergence": -divergent * (divergent + 1) * chi,
        "u_divergent": chi_x,
        "v_divergent": chi_y,
    }
    dims = xr.broadcast(like.lat, like.lon)[0].dims
    result = xr.Dataset({name: (dims, values) for name, values in fields.items()}, like.coords)
    return result.transpose(*like.dims)


def wind(like, *degrees):
    return exact(like, *degrees)[["u", "v"]]


def worst(found, expected):
    """`error` for the worst variable of `expected`."""
    return max(error(found[name], expected[name]) for name in expected)


def stacked(data):
    """Three multiples along a last dimension ``time``."""
    return data * xr.DataArray([1.0, -2, 3], {"time": [10, 20, 30]})


def assert_lazy_equals_eager(call, data, **chunks):
    import dask

    with dask.config.set(scheduler=no_computing):
        lazy = call(data.chunk(chunks or {"time": 2}))
    assert lazy.chunksizes
    eager, found = call(data), lazy.compute(scheduler="synchronous")
    xr.testing.assert_allclose(found, eager, rtol=1e-6, atol=1e-12)
    pairs = [(lazy, eager)]
    if isinstance(eager, xr.Dataset):
        pairs = [(lazy[name], eager[name]) for name in eager]
    assert all((a.dtype, a.dims) == (b.dtype, b.dims) for a, b in pairs)


def rotated(rlat, rlon):
    """A grid around a rotated pole with its grid mapping, and the same with its true positions."""
    pole_lat, pole_lon = 39.25, -162.0
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": pole_lat,
        "grid_north_pole_longitude": pole_lon,
    }
    like = xr.DataArray(0.0, {"rlat": rlat, "rlon": rlon}, ("rlat", "rlon"))
    z, _, x = _frame(xr.Dataset({"lat": pole_lat, "lon": pole_lon}))
    own = _frame(like.rename(rlat="lat", rlon="lon"))[0]
    true = own @ np.array([x, np.cross(z, x), z])
    lat = np.degrees(np.arctan2(true[..., 2], np.hypot(true[..., 0], true[..., 1])))
    lon = np.degrees(np.arctan2(true[..., 1], true[..., 0]))
    placed = like.assign_coords(lat=(like.dims, lat), lon=(like.dims, lon))
    return like.assign_coords(rotated_pole=((), 0, mapping)), placed
