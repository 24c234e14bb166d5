"""Grids for finite volumes, and exact fields on them."""

import ducc0
import numpy as np
import scipy

from shtools_wavelet._grids.mesh_grids import AxesGrid, ConnectedGrid, PointGrid
from shtools_wavelet._sparse.domain import Domain
from shtools_wavelet._sparse.helmholtz import solve

P, Q = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 2)))[0].T


def span(first, last, step):
    return np.linspace(first, last, round((last - first) / step) + 1)


def globe(step):
    return AxesGrid(span(-90 + step / 2, 90 - step / 2, step), span(0, 360 - step, step))


def as_points(grid):
    return PointGrid(*np.broadcast_arrays(*grid.positions()))


def healpix_positions(nside):
    theta, phi = ducc0.healpix.Healpix_Base(nside, "RING").pix2ang(np.arange(12 * nside**2)).T
    return 90 - np.degrees(theta), np.degrees(phi)


def triangles(nside, on_faces=False):
    lat, lon = healpix_positions(nside)
    return ConnectedGrid(lat, lon, scipy.spatial.ConvexHull(xyz(lat, lon)).simplices, on_faces)


def quadrilaterals(lat, lon, on_faces=False):
    number = np.arange(lat.size).reshape(lat.shape)
    faces = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], -1)
    return ConnectedGrid(lat.ravel(), lon.ravel(), faces, on_faces)


def xyz(lat, lon):
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def harmonic(grid, degree):
    """Re (x·p + i x·q)^degree, and its eastward and northward derivatives."""
    lat, lon = np.broadcast_arrays(*grid.positions())
    z = xyz(lat, lon) @ (P + 1j * Q)
    slope = (degree * z[..., None] ** (degree - 1) * (P + 1j * Q)).real
    east, north = xyz(0 * lat, lon + 90), xyz(lat + 90, lon)
    return (z**degree).real, (slope * east).sum(-1), (slope * north).sum(-1)


def everywhere(grid):
    return np.ones(grid.shape, bool)


def error(result, expected, inside=...):
    return abs(result - expected)[inside].max() / abs(expected[inside]).max()


def harmonic_error(grid, inside=None, degree=8):
    """The error of a harmonic that is solved for, with its exact values on the boundary."""
    inside = everywhere(grid) if inside is None else inside
    u = harmonic(grid, degree)[0]
    solution = solve(Domain(grid, inside, "dirichlet"), -degree * (degree + 1) * u[None], 0, u)
    return error(solution.maps[0], u, inside & np.isfinite(u))
