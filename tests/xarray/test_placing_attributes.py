"""Attributes that place a field on its grid hold for maps made from it, and for nothing else."""

import pytest
from helpers import tilted


@pytest.mark.parametrize(
    ("name", "value"),
    [("cell_measures", "area: areacella"), ("grid_mapping", "crs"), ("CDI_grid_type", "lonlat")],
)
def test_a_map_keeps_them_and_a_spectrum_does_not(name, value):
    f = tilted().assign_attrs({name: value})
    assert f.sphwave.laplacian().attrs[name] == value
    assert name not in f.sphwave.spectrum().attrs
