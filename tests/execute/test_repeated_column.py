"""A last column that repeats the first in its longitude, but not in its values."""

import numpy as np
import pytest
from helpers import harmonic, latlon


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
