"""The field that most tests of the xarray layer solve."""

import numpy as np
from spheres import error, latlon, unit_vectors


def tilted(like=None):
    """sin(lat) cos(lat) cos(lon): degree 2, and odd under a flip and under a half turn."""
    x, _, z = unit_vectors(latlon() if like is None else like)
    return (x * z).rename("f")


def assert_solved(f, limit=1e-12, **options):
    """Check Poisson's equation for a field of degree 2, and that its labels come back."""
    u = f.sphwave.solve_poisson(**options)
    assert u.dims == f.dims
    assert u.coords.identical(f.coords)
    assert error(u, -f / 6) < limit


def with_gap(f, value=np.nan, **position):
    """A copy with one value replaced."""
    f = f.copy()
    f[{"lat": 5, "lon": 7} | position] = value
    return f
