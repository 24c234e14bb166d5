import numpy as np
import pytest
import scipy.special
import xarray as xr
from spheres import error, harmonic, healpix, latlon, noise

import shtools_wavelet as sw


@pytest.mark.parametrize("options", [{}, {"split": True}])
def test_a_forgotten_endpoint_is_noticed(options):
    f = harmonic(latlon(), 3).assign_coords(lon=np.linspace(0, 360, 38))
    with pytest.warns(UserWarning, match="one step short"):
        (f.chunk(lat=5) if options else f).sphwave.laplacian(**options).compute()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_value_in_the_repeated_column_alone_is_noticed(value):
    f = harmonic(latlon(), 3)[:, np.r_[:38, 0]].copy()
    f[4, -1] = value
    with pytest.warns(UserWarning, match="values differ"):
        f.sphwave.solve_poisson()


def test_coefficients_beside_the_record_of_another_transform_are_refused():
    f, both = noise(latlon()), xr.Dataset()
    both["first"] = f.sphwave.cwt("poisson4", scales=[1, 0.5])
    both["second"] = f.sphwave.cwt("needlet", scales=[1, 0.5])
    both["bands"] = f.sphwave.mra("poisson4", scales=[1, 0.5])
    assert error(both["first"].sphwave.icwt(), f) < 1e-12
    for name in "second", "bands":
        with pytest.raises(sw.SphwaveError, match="holds one transform"):
            both[name].sphwave.icwt()


def test_the_mean_on_healpix_is_the_one_that_the_solver_sees():
    f = np.sin(np.radians(healpix(4).lat)) ** 2
    assert abs(f.sphwave.global_mean() - 1 / 3) < 1e-13


@pytest.mark.parametrize("a", [-1, 1])
def test_the_fourier_solver_keeps_what_only_the_rows_resolve(a):
    like = latlon(rows=73, columns=36)
    f = like + scipy.special.eval_legendre(50, np.sin(np.radians(like.lat)))
    assert error(f.sphwave.solve_helmholtz(a), f / (a - 50 * 51)) < 1e-11


def test_a_member_of_a_record_array():
    f, records = harmonic(latlon(), 2), np.zeros((19, 38), [("key", "i4"), ("value", "f8")])
    records["value"] = f
    assert error(f.copy(data=records["value"]).sphwave.solve_poisson(), -f / 6) < 1e-13
