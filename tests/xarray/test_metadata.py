"""Names, units, attributes and encodings of results, and saving them."""

import numpy as np
import pytest
import xarray as xr
from helpers import tilted

import shtools_wavelet as sw

F = tilted().assign_attrs(
    units="m s-1",
    long_name="wind",
    standard_name="wind_speed",
    valid_range=[-1, 1],
    actual_range=[-0.5, 0.5],
    sphwave_a=3.0,
)
F.encoding = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1, "least_significant_digit": 1}
CALLS = {
    "poisson": (lambda f: sw.solve_poisson(f, radius="earth"), "m3 s-1"),
    "unit sphere": (sw.solve_poisson, "m s-1"),
    "helmholtz": (lambda f: sw.solve_helmholtz(f, -1, radius=2), "m3 s-1"),
    "laplacian": (lambda f: sw.laplacian(f, radius="earth"), "m-1 s-1"),
    "filter": (lambda f: sw.filter(f, lambda l: l), "m s-1"),
    "spectrum": (sw.spectrum, "m2 s-2"),
    "mean": (sw.global_mean, "m s-1"),
    "gradient": (lambda f: sw.gradient(f, radius="mars").eastward.rename("f"), "s-1"),
    "cwt": (lambda f: sw.cwt(f, radius="earth"), "m s-1"),
    "icwt": (lambda f: sw.icwt(sw.cwt(f, radius="earth")), "m s-1"),
    "mra": (sw.mra, "m s-1"),
    "scalogram": (sw.scalogram, "m2 s-2"),
    "denoise": (lambda f: sw.denoise(f, sigma=0.1), "m s-1"),
}


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("call", CALLS)
def test_a_result_describes_itself_and_is_saved_whole(call, tmp_path):
    function, units = CALLS[call]
    result = function(F)
    assert (result.name, result.attrs["units"], result.encoding) == ("f", units, {})
    assert "wind" in result.attrs["long_name"]
    assert not {"valid_range", "actual_range"} & result.attrs.keys()
    assert ("standard_name" in result.attrs) == (call == "denoise")
    assert result.attrs.get("sphwave_a") == (-1 if call == "helmholtz" else None)
    folder = tmp_path / "données d'été"
    folder.mkdir()
    result.to_netcdf(folder / "u.nc")
    result.to_zarr(folder / "u.zarr", consolidated=False)
    xr.testing.assert_identical(xr.load_dataarray(folder / "u.nc"), result)
    xr.testing.assert_identical(xr.open_zarr(folder / "u.zarr", consolidated=False).f, result)


def test_the_record_of_a_solve():
    assert sw.solve_helmholtz(F, 2j, radius="earth", lmax=9).attrs == {
        "long_name": "Helmholtz solution for wind",
        "units": "m3 s-1",
        "sphwave_equation": "helmholtz",
        "sphwave_radius": 6_371_000,
        "sphwave_method": "harmonic",
        "sphwave_lmax": 9,
        "sphwave_a": "2j",
    }


@pytest.mark.parametrize(
    ("units", "solved", "squared"),
    [
        ("s-1", "m2 s-1", "s-2"),
        ("1/s", "m2 s-1", "s-2"),
        ("s**-1", "m2 s-1", "s-2"),
        ("m^2/s^2", "m4 s-2", "m4 s-4"),
        ("m.s-1", "m3 s-1", "m2 s-2"),
        ("kg/m2/s", "kg s-1", "m-4 kg2 s-2"),
        ("m-2", "1", "m-4"),
        ("metres", "m3", "m2"),
        ("mm/day", "m2 mm day-1", "mm2 day-2"),
        ("1", "m2", "1"),
        ("dimensionless", "m2", "1"),
        ("10^-5 s^-1", "m2 (10^-5 s^-1)", "(10^-5 s^-1)2"),
        ("0.1 K", "m2 (0.1 K)", "(0.1 K)2"),
        ("m^0.1", "m2 (m^0.1)", "(m^0.1)2"),
        ("W/m2 K", "m2 (W/m2 K)", "(W/m2 K)2"),
        ("W/(m2 K)", "m2 (W/(m2 K))", "(W/(m2 K))2"),
        ("meters per second", "m2 (meters per second)", "(meters per second)2"),
        ("degrees Celsius", "m2 (degrees Celsius)", "(degrees Celsius)2"),
    ],
)
def test_units(units, solved, squared):
    f = F.assign_attrs(units=units)
    assert sw.solve_poisson(f, radius=2).attrs["units"] == solved
    assert sw.spectrum(f).attrs["units"] == squared


def test_no_units_or_name_are_invented():
    u = sw.solve_poisson(tilted().rename(None), radius="earth")
    assert u.name is None
    assert "units" not in u.attrs


def test_coordinates_keep_their_attributes_and_encodings():
    f = F.expand_dims(time=xr.date_range("2000", periods=2, calendar="360_day", use_cftime=True))
    f = f.assign_coords(height=2.0, weight=np.cos(f.lat), region=tilted() > 0)
    f.time.encoding["units"], f.lat.attrs["axis"] = "hours since 1999-01-01", "Y"
    for u in sw.solve_poisson(f), sw.solve_poisson(f.to_dataset()).f:
        assert u.coords.identical(f.coords)
        assert u.time.encoding == f.time.encoding
        u.lat.attrs["axis"] = "edited"
        assert f.lat.attrs["axis"] == "Y"
    assert set(sw.global_mean(f).coords) == {"time", "height"}


def test_repeated_and_stacked_labels_are_kept():
    f = tilted().expand_dims(time=[2, 2, 1], member=["b", "a"])
    for data in f, f.stack(sample=["time", "member"]):
        for u in sw.solve_poisson(data), sw.solve_poisson(xr.Dataset({"f": data, "g": data})).g:
            xr.testing.assert_allclose(u, -data / 6, atol=1e-14)
            assert u.xindexes.keys() == data.xindexes.keys()
