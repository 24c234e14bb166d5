"""Grids, fields and families for the tests of the wavelet methods, made without the package."""

import numpy as np
import pytest
import scipy
import xarray as xr

import shtools_wavelet as sw


def latitudes(kind, rows):
    if kind == "gaussian":
        return np.degrees(np.arcsin(scipy.special.roots_legendre(rows)[0]))
    return {
        "equiangular": np.linspace(90, -90, rows),
        "cell-centred": np.linspace(-90, 90, 2 * rows + 1)[1::2],
        "driscoll-healy": np.linspace(90, -90, rows + 1)[:-1],
        "mcewen-wiaux": np.linspace(90, -90, 2 * rows)[1::2],
        "interior": np.linspace(90, -90, rows + 2)[1:-1],
    }[kind]


KINDS = ["equiangular", "cell-centred", "driscoll-healy", "mcewen-wiaux", "interior", "gaussian"]
NAMES = ["poisson1", "poisson4", "poisson64", "abel-poisson", "gauss-weierstrass", "needlet"]
#: The family of the paper's Poisson solver, for d = 2: a frame, but not admissible.
PSI = sw.Wavelet(lambda rho, l, n: rho**2 * l**3 / (l + n - 1) * np.exp(-rho * l), "psi")
#: A complex family of order 2.
CHIRP = sw.Wavelet(lambda rho, l, n: (l > 2) * rho * l * np.exp((3j - 1) * rho * l), "chirp", 2)
FAMILIES = [*map(sw.wavelet, NAMES), PSI, CHIRP]

every_grid = pytest.mark.parametrize("kind", KINDS)
every_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)


def noise(kind="gaussian", rows=24, seed=0):
    """Independent values of variance 1 at each point."""
    coords = {"lat": latitudes(kind, rows), "lon": np.arange(2 * rows) * 180 / rows}
    values = np.random.default_rng(seed).normal(size=(rows, 2 * rows))
    return xr.DataArray(values, coords, ("lat", "lon"), name="f")


def angles(field):
    return np.radians(90 - field.lat.values)[:, None], np.radians(field.lon.values)


def harmonic(like, l, m):
    """SciPy's complex harmonic, scaled to a mean square of 1."""
    return like.copy(data=(4 * np.pi) ** 0.5 * scipy.special.sph_harm_y(l, m, *angles(like)))


def smooth(like, lmax, seed=0, slope=0):
    """A random real field of degrees 0 to `lmax`, whose coefficients fall as ``l^-slope``."""
    theta, phi = angles(like)
    legendre = scipy.special.sph_legendre_p_all(lmax, lmax, theta[:, 0])[0, :, : lmax + 1]
    l = np.arange(lmax + 1)
    weights = np.random.default_rng(seed).normal(size=(lmax + 1, lmax + 1, 2)) @ [1, 1j]
    orders = np.einsum("lm,lmj->jm", weights / (1.0 + l[:, None]) ** slope, legendre)
    return like.copy(data=(orders @ np.exp(1j * l[:, None] * phi)).real)


def gauss_mean(field):
    """The area mean on a Gaussian grid."""
    weights = xr.DataArray(scipy.special.roots_legendre(field.lat.size)[1] / 2, dims="lat")
    return field.mean("lon", skipna=False).dot(weights)


def assert_close(actual, expected, tolerance=1e-12):
    """The largest difference is within `tolerance` of the largest expected value."""
    actual, expected = xr.align(actual, expected, join="exact")
    assert set(actual.dims) == set(expected.dims)
    error = abs(actual - expected).values.max() / abs(expected).values.max()
    assert error <= tolerance
