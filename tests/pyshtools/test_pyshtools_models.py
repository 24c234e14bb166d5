"""The quantities of gravity and magnetic models, and their comparison with topography."""

import numpy as np
import pyshtools as sh
import pytest
import xarray as xr
from helpers import error, random_coefficients

import shtools_wavelet as sw

VALUES = random_coefficients(12) * 1e-3
MODELS = [
    sh.SHGravCoeffs.from_array(VALUES, gm=4.28e13, r0=3396e3),
    sh.SHMagCoeffs.from_array(VALUES, r0=3390e3),
]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("height", [0, 400e3])
def test_quantities_are_those_of_pyshtools(model, height):
    options = {"normal_gravity": False} if hasattr(model, "gm") else {}
    grids = model.expand(a=model.r0 + height, f=0, extend=False, **options)
    for quantity, expected in ("potential", grids.pot), ("radial", grids.rad):
        found = model.sphwave.to_xarray("DH2", quantity=quantity, height=height)
        assert error(found.values, expected.data) < 1e-12


def test_planes_say_what_they_hold():
    gravity, magnetic = MODELS
    assert "bare sum of Gauss" in sw.cwt(magnetic).long_name
    radial = sw.cwt(magnetic, quantity="radial", height=1e5)
    assert radial.units == "nT"
    assert radial.long_name.endswith("radial magnetic field at a height of 100000 m")
    assert sw.mra(gravity, quantity="potential").units == "m2 s-2"
    assert sw.scalogram(gravity, quantity="radial").units == "m2 s-4"


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (MODELS[0], {"height": 1e3}),
        (MODELS[0], {"quantity": "up"}),
        (sh.SHCoeffs.from_array(VALUES), {"quantity": "radial"}),
    ],
)
def test_a_quantity_needs_a_model_and_a_name(data, options):
    with pytest.raises(sw.SphwaveError, match="quantity"):
        sw.cwt(data, **options)


@pytest.mark.slow
def test_the_radial_planes_of_mars(shared):
    (path,) = (shared / "data").rglob("FSU_mars90.sh")
    model = sh.SHMagCoeffs.from_file(str(path), r0_index=0, header_units="km", skip=1)
    grid = model.expand(a=model.r0 + 1e5, f=0, extend=False).rad
    planes = model.sphwave.cwt(quantity="radial", height=1e5)
    assert error(planes.sphwave.regrid(grid).values, grid.sphwave.cwt().values) < 1e-11


@pytest.mark.slow
def test_two_hemispheres_have_their_own_admittance(shared):
    (path,) = (shared / "data").rglob("srtmp300.msl")
    topography = sh.SHCoeffs.from_file(str(path))
    heights = topography.sphwave.to_xarray()
    admittance = xr.where(heights.lat > 0, 0.11, 0.04)
    found = sw.wavelet_coherence(admittance * heights, topography, wavelengths=[0.1, 0.07])
    away = found.isel(scale=[1, 2]).where(abs(found.lat) > 20, drop=True)
    assert abs(away.admittance / admittance - 1).max() < 0.02
    assert np.all(away.coherence > 0.99)
