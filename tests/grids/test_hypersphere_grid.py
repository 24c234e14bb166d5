"""The grid of the n-sphere, its points and its harmonics."""

from itertools import product

import numpy as np
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose

import shtools_wavelet as sw
from shtools_wavelet import gegenbauer as gg


def all_indices(n, l):
    for *middle, last in product(*[range(l + 1)] * (n - 2), range(-l, l + 1)):
        if (np.diff([l, *middle, abs(last)]) <= 0).all():
            yield (l, *middle, last)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_grid_is_recognised_and_integrates_exactly(n):
    coords = sw.hypersphere(n, 3)
    assert list(coords) == [*(f"theta{k}" for k in range(1, n)), "phi"]
    x = sw.cartesian(coords)
    assert x.dims == (*coords, "axis")
    assert_allclose((x**2).sum("axis"), 1)
    assert (x.sphwave.grid.n, x.sphwave.grid.lmax) == (n, 3)
    assert_allclose((x**6).sphwave.global_mean(), 15 / ((n + 1) * (n + 3) * (n + 5)), rtol=1e-13)


def test_cartesian_coordinates_are_the_papers():
    x = sw.cartesian(sw.hypersphere(3, 4)).isel(theta1=1, theta2=3, phi=2)
    a, b, phi = x.theta1.item(), x.theta2.item(), x.phi.item()
    ring = np.sin(a) * np.sin(b)
    assert_allclose(x, [np.cos(a), np.sin(a) * np.cos(b), ring * np.cos(phi), ring * np.sin(phi)])


def test_harmonic_is_the_papers_product():
    y = sw.harmonic(sw.hypersphere(4, 7), (7, 4, 3, -1))
    expected = np.exp(-1j * y.phi)
    for tau, (upper, lower) in enumerate([(7, 4), (4, 3), (3, 1)], 1):
        theta = y[f"theta{tau}"]
        factor = scipy.special.eval_gegenbauer(upper - lower, (4 - tau) / 2 + lower, np.cos(theta))
        expected = expected * factor * np.sin(theta) ** lower
    expected /= (abs(expected) ** 2).sphwave.global_mean() ** 0.5
    assert_allclose(y, expected.transpose(*y.dims), atol=1e-12)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_harmonics_are_orthonormal_and_sum_to_the_reproducing_kernel(n):
    coords = sw.hypersphere(n, 3)
    y = xr.concat([sw.harmonic(coords, indices) for indices in all_indices(n, 3)], "k")
    gram = (y * y.conj().rename(k="j")).sphwave.global_mean()
    assert_allclose(gram, np.eye(gg.dimension(3, n=n)), atol=1e-13)
    x, point = sw.cartesian(y), dict.fromkeys(coords, 1)
    theta = np.arccos(x.dot(x.isel(point, drop=True)).clip(-1, 1))
    kernel = y.dot(y.isel(point, drop=True).conj())
    assert_allclose(kernel, gg.reproducing_kernel(3, theta, n=n), atol=1e-12)


def test_grid_survives_a_file_in_single_precision(tmp_path):
    y = sw.harmonic(sw.hypersphere(3, 6), (5, 2, 1)).real.rename("f")
    y.to_netcdf(tmp_path / "f.nc", encoding={name: {"dtype": "f4"} for name in y.dims})
    assert_allclose(xr.load_dataarray(tmp_path / "f.nc").sphwave.laplacian(), -35 * y, atol=1e-11)


def field():
    return sw.harmonic(sw.hypersphere(3, 5), (2, 1, 0)).real


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sw.hypersphere(1, 4), "n=1"),
        (lambda: sw.hypersphere(65, 1), "n=65"),
        (lambda: sw.hypersphere(3, -1), "lmax=-1"),
        (lambda: sw.hypersphere(3, 2.5), "lmax=2.5"),
        (lambda: sw.hypersphere(3, 10**9), "lmax=1000000000|memory"),
        (lambda: sw.hypersphere(9, 100), "memory"),
        (lambda: sw.harmonic(field(), (2, 1)), "indices"),
        (lambda: sw.harmonic(field(), (2, 3, 0)), "indices"),
        (lambda: sw.harmonic(field(), (2, 1, -2)), "indices"),
        (lambda: sw.harmonic(field(), (2, -1, 0)), "indices"),
        (lambda: sw.harmonic(field(), (2.5, 1, 0)), "index=2.5"),
        (lambda: sw.cartesian(xr.DataArray([1.0])), "."),
        (lambda: field().isel(theta2=slice(1, None)).sphwave.laplacian(), "theta2"),
        (lambda: field().isel(phi=slice(0, 6)).sphwave.laplacian(), "."),
        (lambda: field().isel(theta2=0).sphwave.laplacian(), "theta"),
        (lambda: field().sphwave.laplacian(lmax=6), "lmax=6"),
        (lambda: field().sphwave.solve_poisson(method="fourier"), "fourier"),
        (lambda: field().sphwave.gradient(), "."),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(sw.SphwaveError, match=message):
        call()
