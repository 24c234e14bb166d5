"""Whatever carries a unit is converted or refused, and a forgotten radius is noticed."""

import astropy.units as au
import numpy as np
import pint_xarray
import pytest
import xarray as xr
from helpers import error, latlon, tilted
from numpy.testing import assert_allclose

import shtools_wavelet as sw

ureg = pint_xarray.unit_registry
R, KNOT = 6_371_000, 1852 / 3600
F = tilted().assign_attrs(units="s-1")
SINE = np.sin(np.radians(F.lat)).drop_attrs() + 0 * F.drop_attrs()
WIND = xr.Dataset({"u": 20 * np.sqrt(1 - SINE**2), "v": 0 * SINE})
libraries = pytest.mark.parametrize("km", [ureg.km, au.km], ids=["pint", "astropy"])


@pytest.mark.parametrize("chunks", [None, 1])
def test_a_quantified_wind_is_converted(chunks):
    wind = (WIND / KNOT).expand_dims(time=2)
    wind = wind.chunk(time=chunks) if chunks else wind
    parts = wind.pint.quantify(u="knot", v="km/h").sphwave.decompose_wind()
    assert parts.vorticity.units == "s-1"
    assert bool(parts.vorticity.chunks) == bool(chunks)
    assert error(parts.vorticity[0].drop_vars("time", errors="ignore"), 40 / R * SINE) < 1e-13


def test_a_quantified_field_keeps_its_unit_and_its_quantified_axes():
    f = F.assign_coords(lat=np.radians(F.lat)).drop_attrs()
    u = f.pint.quantify("kg/m**2/s", lat="radian", lon="degree").sphwave.solve_poisson(radius=2)
    assert u.units == "kg s-1"
    assert_allclose(u.values, -F.values * 4 / 6, atol=1e-14)
    assert F.copy(data=F.values * au.K).sphwave.spectrum().units == "K2"


@libraries
def test_lengths_are_converted(km):
    plain = F.sphwave.solve_helmholtz(screening_length=2e6, radius=R)
    for given in {"screening_length": 2000 * km}, {"a": -1 / (2000 * km) ** 2}:
        found = F.sphwave.solve_helmholtz(**given, radius=6371 * km)
        assert error(found, plain) < 1e-14
        assert found.sphwave_radius == R
    lengths = xr.DataArray(np.array([2000.0, 2000]) * km, dims="level")
    found = F.expand_dims(level=2).sphwave.solve_helmholtz(screening_length=lengths, radius=R)
    assert error(found[1], plain) < 1e-14
    for wavelengths in np.array([9000, 5000]) * km, [9000 * km, 5000 * km]:
        assert_allclose(
            F.sphwave.cwt(wavelengths=wavelengths, radius=R).wavelength[1:-1], [9e6, 5e6]
        )


@pytest.mark.parametrize("degree", [ureg.degree, au.deg], ids=["pint", "astropy"])
def test_angles_are_converted(degree):
    assert sw.green_function(2 * degree) == pytest.approx(sw.green_function(np.radians(2)))
    found = F.sphwave.solve_helmholtz(screening_length=30 * degree)
    assert error(found, F.sphwave.solve_helmholtz(screening_length=np.pi / 6)) < 1e-14


@libraries
def test_quantities_that_do_not_fit_are_refused(km):
    for call in [
        lambda: F.sphwave.laplacian(radius=1 / km),
        lambda: F.sphwave.solve_helmholtz(-1 * km),
        lambda: F.sphwave.cwt(scales=np.array([1, 0.5]) * km),
        lambda: F.sphwave.filter(np.ones(18) * km),
        lambda: F.sphwave.filter(lambda l: l * km),
        lambda: sw.green_function(1 * km),
    ]:
        with pytest.raises(sw.SphwaveError, match=r"km.*cannot be converted"):
            call()


def test_a_result_remembers_its_sphere():
    vorticity = WIND.sphwave.decompose_wind().vorticity
    for field in vorticity, vorticity.sphwave.filter(lambda l: l < 5):
        with pytest.warns(sw.InputWarning, match="radius 6371000") as caught:
            u = xr.Dataset({"a": field, "b": field}).sphwave.solve_poisson().a
        assert len(caught) == 1
        assert error(u, field.sphwave.solve_poisson(radius=1)) == 0
    for method in "laplacian", "gradient":
        with pytest.warns(sw.InputWarning):
            getattr(vorticity.sphwave, method)()


@pytest.mark.parametrize(
    "attrs",
    [
        {"earth_radius": 3389500.0},
        {"semi_major_axis": 3396190.0},
        {"crs_wkt": 'GEOGCS["Mars",DATUM["Mars",SPHEROID["Mars",3396190,169.9]]]'},
    ],
)
def test_a_wind_on_mars(attrs):
    crs = xr.DataArray(0, attrs={"grid_mapping_name": "latitude_longitude", **attrs})
    with pytest.warns(sw.InputWarning, match="radius 33"):
        WIND.assign(crs=crs).sphwave.decompose_wind()
    assert WIND.assign(crs=crs).sphwave.decompose_wind(radius="earth").vorticity.sphwave_radius == R
    assert F.assign_coords(crs=crs).sphwave.solve_poisson().sphwave_radius == 1


def test_metres_or_kilometres_were_meant():
    with pytest.warns(sw.InputWarning, match="1/m²"):
        F.sphwave.solve_helmholtz(-1e-12)
    f = tilted(latlon(rows=73, columns=144))
    for data in f, f.sphwave.to_shcoeffs():
        with pytest.warns(sw.InputWarning, match="kilometres"):
            data.sphwave.solve_helmholtz(screening_length=1000, radius="earth")
    assert error(f.sphwave.solve_helmholtz(screening_length=3e4, radius=R), -9e8 * f) < 1e-3


@pytest.mark.parametrize(
    ("units", "squared"),
    [
        ("ms-1", "(ms-1)2"),
        ("Wm-2", "(Wm-2)2"),
        ("J/kgK", "(J/kgK)2"),
        ("km-1", "km-2"),
        ("mK", "mK2"),
    ],
)
def test_symbols_written_side_by_side_stay_together(units, squared):
    assert F.assign_attrs(units=units).sphwave.spectrum().units == squared


@pytest.mark.parametrize("units", ["centimeter/s", "cm s-1"])
def test_centimetres_and_metres_make_one_length(units):
    current = xr.Dataset({name: (100 * WIND[name]).assign_attrs(units=units) for name in "uv"})
    parts = current.sphwave.decompose_wind()
    assert (parts.streamfunction.units, parts.vorticity.units) == ("0.01 m2 s-1", "0.01 s-1")
    assert error(0.01 * parts.streamfunction, -20 * R * SINE) < 1e-13
    assert parts.vorticity.sphwave.solve_poisson(radius=R).units == "0.01 m2 s-1"
    assert parts.streamfunction.sphwave.spectrum().units == "0.0001 m4 s-2"
    assert parts.sphwave.compose_wind().u.units == "cm s-1"
