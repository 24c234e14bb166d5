import numpy as np
import pytest
import xarray as xr
from helpers import error, harmonic, latlon, noise, smooth, zeros
from toolkit_cases import assert_lazy_equals_eager, stacked

import shtools_wavelet as sw

GRID = latlon("gaussian", 8)
CALLS = [
    lambda f: f.sphwave.solve_poisson(radius=2, unsolvable="drop"),
    lambda f: f.sphwave.solve_helmholtz(-f.time / 10 + 1j),
    lambda f: f.sphwave.solve_helmholtz(-1, method="wavelet"),
    lambda f: f.sphwave.laplacian(),
    lambda f: f.sphwave.filter(lambda l: l, lmax=2),
    lambda f: f.sphwave.smooth([0.5, 1]),
    lambda f: f.sphwave.convolve(np.cos),
]


@pytest.mark.parametrize("like", [GRID, zeros(sw.hypersphere(3, 3))], ids=["S2", "S3"])
def test_a_series_gives_what_its_map_gives(like):
    f = stacked(noise(like)).assign_attrs(units="K")
    series = f.sphwave.coefficients()
    for call in CALLS:
        found, expected = call(series).sphwave.synthesise(like), call(f)
        assert error(found, expected) < 1e-12
        assert (found.units, found.dtype) == (expected.units, expected.dtype)
    for call in sw.spectrum, sw.global_mean:
        xr.testing.assert_allclose(call(series), call(f))
    other = harmonic(like, 2) + f[..., 0].drop_vars("time")
    xr.testing.assert_allclose(sw.cross_spectrum(series, other), sw.cross_spectrum(f, other))
    for call in CALLS[1], CALLS[5], sw.spectrum:
        assert_lazy_equals_eager(call, series.astype("c8"), time=2, degree=2)


def test_selections_files_and_containers(tmp_path):
    f = smooth(GRID, 7)
    series = f.sphwave.coefficients()
    some = series.sel(degree=[5, 3], order=2)
    assert error(some.sphwave.laplacian().squeeze("order"), some * [-30, -12]) < 1e-15
    series.to_netcdf(tmp_path / "a.nc", auto_complex=True)
    saved = xr.load_dataset(tmp_path / "a.nc").assign(map=f, real=series.real.drop_attrs())
    found = xr.DataTree.from_dict({"a": saved}).sphwave.laplacian()["a"]
    assert error(found["f"].sphwave.synthesise(GRID), found["map"]) < 1e-12
    assert found["real"].variable.equals(series.real.variable)


def test_reports_and_refusals():
    series = (2 + harmonic(GRID, 3)).sphwave.coefficients()
    with pytest.warns(sw.UnsolvableWarning, match="'f' has a global mean of 2"):
        series.sphwave.solve_poisson()
    for call, words in [
        (lambda: series.sphwave.solve_helmholtz(12, unsolvable="raise"), "resonant degree 3"),
        (lambda: series.sphwave.smooth(1, boundary="neumann"), r"synthesise\(grid\)"),
        (lambda: series.sphwave.solve_helmholtz(GRID - 1), r"synthesise\(grid\)"),
        (lambda: series.sphwave.cwt(), "synthesise"),
        (lambda: series.sphwave.plan("laplacian"), "synthesise"),
        (lambda: series.where(series.degree != 2).sphwave.spectrum(), "NaN"),
        (lambda: series.sphwave.laplacian(lmax=8), "lmax=8"),
    ]:
        with pytest.raises(sw.SphwaveError, match=words):
            call()
