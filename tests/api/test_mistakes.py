"""Mistakes that are easy to make, and what the user is told."""

import math

import numpy as np
import pytest
import xarray as xr
from helpers import error, tilted

import shtools_wavelet as sw

F = tilted()
WIND = xr.Dataset({"uwnd": F, "vwnd": F})


def quantity(value, units):
    return xr.DataArray(value, attrs={"units": units})


def ones(**coords):
    return xr.DataArray(np.ones([len(values) for values in coords.values()]), coords)


@pytest.mark.parametrize(
    ("name", "value", "units"),
    [("screening_length", 500, "km"), ("screening_length", 1, "Mm"), ("a", -1e-6, "km-2")],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_parameter_in_other_units_is_refused(name, value, units, lazy):
    given = quantity(value, units).chunk() if lazy else quantity(value, units)
    with pytest.raises(sw.SphwaveError, match=f"{name} has the units '{units}'"):
        sw.solve_helmholtz(F, radius="earth", **{name: given})


def test_other_lengths_in_other_units_are_refused():
    with pytest.raises(sw.SphwaveError, match="radius has the units 'km'"):
        sw.laplacian(F, radius=quantity(6371, "km"))
    with pytest.raises(sw.SphwaveError, match="wavelengths has the units 'km'"):
        sw.cwt(F, wavelengths=quantity([8000], "km"), radius="earth")


def test_radians_are_lengths_on_the_unit_sphere_only():
    lengths = sw.cwt(F).wavelength[2:4]
    np.testing.assert_array_equal(sw.cwt(F, wavelengths=lengths).wavelength[1:3], lengths)
    assert error(sw.solve_helmholtz(F, screening_length=quantity(0.5, "rad")), -F / 10) < 1e-12
    with pytest.raises(sw.SphwaveError, match="units 'radian'"):
        sw.cwt(F, wavelengths=lengths, radius="earth")


@pytest.mark.parametrize("units", ["m-2", "m**-2", "1/m^2", "1/m²", "Meters", "m", "1"])
def test_a_parameter_in_metres_is_accepted(units):
    assert error(sw.solve_helmholtz(F, quantity(-1, units), radius=2), -F / 2.5) < 1e-12


@pytest.mark.parametrize("radius", [np.array(2), xr.DataArray(2.0), quantity(2, "m")])
def test_the_radius_may_be_an_array_of_no_dimensions(radius):
    assert error(sw.laplacian(F, radius=radius), -1.5 * F) < 1e-12


def test_wind_components_are_names():
    with pytest.raises(sw.SphwaveError, match="u is a DataArray, but must be the name"):
        WIND.sphwave.decompose_wind(u=WIND.uwnd, v=WIND.vwnd)


def test_functions_of_one_number_are_explained():
    with pytest.raises(sw.SphwaveError, match=r"array of degrees.*np\.where"):
        sw.filter(F, lambda l: 1 if l < 20 else 0)
    with pytest.raises(sw.SphwaveError, match="array of angles"):
        sw.gegenbauer.expand(math.cos, 3)


def test_a_function_keeps_its_own_error():
    with pytest.raises(TypeError, match="unsupported operand"):
        sw.filter(F, lambda l: l + None)


@pytest.mark.parametrize(
    ("data", "name", "words"),
    [
        (WIND, "plot", "takes one DataArray"),
        (WIND, "gradient", "takes one DataArray"),
        (xr.DataTree(WIND), "decompose_wind", "takes a Dataset"),
        (F, "decompose_wind", "takes a Dataset"),
        (F, "solve", r"no 'solve' on this object\.$"),
    ],
)
def test_a_method_of_another_container_gives_a_hint(data, name, words):
    with pytest.raises(AttributeError, match=words):
        getattr(data.sphwave, name)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (F.mean("lon"), "zonal mean.*broadcast_like"),
        (WIND.mean("lon"), "zonal mean.*broadcast_like"),
        (ones(lat=np.linspace(-90, 90, 192)), "zonal mean"),  # as many rows as HEALPix has pixels
        (ones(theta=np.linspace(0, np.pi, 9), phi=np.arange(16) * np.pi / 8), "0 to 3.14.*radian"),
        (xr.DataArray([1.0]), "None of the coordinates"),
    ],
)
def test_grids_are_refused_for_the_true_reason(data, words):
    with pytest.raises(sw.GridError, match=words) as caught:
        data.sphwave.solve_poisson()
    assert caught.type is sw.GridError


def test_grids_that_look_alike_are_told_apart():
    shifted = F.assign_coords(lon=F.lon + 5).rename(lon="lon2")
    with pytest.raises(sw.GridError, match=r"longitude 0; .*longitude 5\)"):
        sw.grid(xr.Dataset({"u": F, "v": shifted}))


def test_a_wind_is_offered_only_the_boundary_that_it_takes():
    f = sw.harmonic(sw.global_grid("gaussian", 12), (2, 1)).real
    whole = xr.Dataset({"u": f, "v": f})
    cases = (whole.isel(lat=slice(3, 9)), {}), (whole.where(f < 1), {}), (whole, {"mask": f < 1})
    for wind, keywords in cases:
        with pytest.raises(sw.SphwaveError, match="boundary='neumann'") as caught:
            wind.sphwave.decompose_wind(**keywords)
        assert "dirichlet" not in str(caught.value)
        wind.sphwave.decompose_wind(boundary="neumann", **keywords)
