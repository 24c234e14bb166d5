"""Gaps, and input that is odd but ordinary: each is right or clearly refused."""

import dask
import dask.array
import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import assert_solved, error, harmonic, healpix, latlon, no_computing, tilted, with_gap

import shtools_wavelet as sw

F = tilted()
GRIDS = {"fourier": F, "harmonic": tilted(latlon("gaussian")), "fit": tilted(healpix(2))}
each_engine = pytest.mark.parametrize("f", GRIDS.values(), ids=GRIDS)
CALLS = {
    "poisson": lambda f, **options: sw.solve_poisson(f, unsolvable="drop", **options),
    "helmholtz": lambda f, **options: sw.solve_helmholtz(f, 1j, **options),
    "laplacian": sw.laplacian,
    "spectrum": sw.spectrum,
    "mean": sw.global_mean,
    "gradient": lambda f, **options: sw.gradient(f, **options).northward,
    "cwt": sw.cwt,
    "icwt": lambda f, **options: sw.icwt(sw.cwt(f, **options), **options),
    "scalogram": sw.scalogram,
    "denoise": sw.denoise,
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def unaligned(values):
    return np.frombuffer(b" " + values.tobytes(), offset=1).reshape(values.shape)


@each_engine
@pytest.mark.parametrize(
    "store",
    [
        lambda values: values.astype(">f8"),
        read_only,
        unaligned,
        np.asfortranarray,
        lambda values: values.repeat(3, -1)[..., ::3],
        lambda values: values[::-1].copy()[::-1],
        np.ma.masked_invalid,
    ],
    ids=["big-endian", "read-only", "unaligned", "Fortran", "strided", "reversed", "masked"],
)
def test_ways_of_storing_an_array(f, store):
    f = xr.DataArray(store(f.values), f.coords, f.dims)
    assert_solved(f, 1e-10)
    assert_solved(f.expand_dims(time=3), 1e-10)


@pytest.mark.slow
@each_engine
@pytest.mark.parametrize(
    ("stored", "result"),
    [
        *[(stored, "f8") for stored in ("?", "i1", "u1", ">i2", "i8", "g")],
        *[(stored, "f4") for stored in ("f2", "f4", ">f4")],
        ("c8", "c8"),
        (">c16", "c16"),
    ],
)
def test_types(f, stored, result):
    f = (100 + 40 * f).astype(stored) if stored != "?" else f > 0
    u = sw.solve_helmholtz(f, -1)
    assert u.dtype == result
    assert error(u, sw.solve_helmholtz(f.astype(complex), -1)) < 1e-6
    assert sw.solve_helmholtz(f, 1j).dtype == np.result_type(result, "c8")


@pytest.mark.parametrize("dtype", [str, object, "m8[s]"])
def test_what_is_not_a_number_is_refused(dtype):
    with pytest.raises(sw.SphwaveError, match="must hold numbers"):
        sw.laplacian(F.copy(data=F.values.astype(int).astype(dtype)))


@each_engine
@pytest.mark.parametrize(("size", "dtype"), [(1e-30, "f4"), (1e30, "f4"), (1e-140, "f8")])
def test_extreme_values(f, size, dtype):
    scaled = (size * f).astype(dtype)
    assert error(sw.solve_poisson(scaled).astype(float) / size, -f / 6) < 1e-6
    with pytest.raises(sw.UnsolvableError):
        sw.solve_poisson(scaled + size, unsolvable="raise")


def test_a_result_beyond_single_precision_is_refused():
    with pytest.raises(sw.SphwaveError, match="float64"):
        sw.solve_poisson((1e30 * F).astype("f4"), radius="earth")
    with pytest.raises(sw.SphwaveError, match="float64"):
        sw.laplacian((1e-30 * F).astype("f4"), radius="earth")
    with pytest.raises(sw.SphwaveError, match="float64"):
        sw.spectrum((1e30 * F).astype("f4"))


@each_engine
@each_call
def test_zeros_give_zeros(f, call):
    assert (call(0 * f) == 0).all()


@pytest.mark.slow
@each_call
@pytest.mark.parametrize("chunked", [False, True])
def test_an_empty_time_axis(call, chunked):
    f = F.expand_dims(time=2, level=3)
    empty = call(f[:0].chunk() if chunked else f[:0]).compute()
    expected = call(f).isel(time=slice(0))
    assert (empty.sizes, empty.dtype) == (expected.sizes, expected.dtype)


@pytest.mark.slow
@pytest.mark.parametrize(
    "like",
    [
        latlon("equiangular", 3, 3),
        latlon("equiangular", 3, 4),
        latlon("cell-centred", 2, 3),
        latlon("cell-centred", 2, 4),
        latlon("gaussian", 2, 3),
        latlon("mcewen-wiaux", 2, 3),
        latlon("interior", 3, 3),
        latlon("driscoll-healy", 4, 4),
        healpix(1),
    ],
)
def test_the_smallest_grids(like):
    f = harmonic(like, 1)
    assert error(sw.solve_poisson(f), -f / 2) < 1e-10
    assert error(sw.icwt(sw.cwt(f)), f) < 1e-10
    for call in CALLS.values():
        assert np.isfinite(call(f)).all()


GAPPY = with_gap(F)
MASKED = np.ma.masked_array(GAPPY.fillna(7), GAPPY.isnull())
GAPS = {
    "masked": xr.DataArray(MASKED, F.coords),
    "masked chunks": xr.DataArray(dask.array.from_array(MASKED), F.coords),
    "_FillValue": GAPPY.fillna(-999).assign_attrs(_FillValue=-999.0),
    "missing_value": GAPPY.fillna(1e20).astype("f4").assign_attrs(missing_value=np.float32(1e20)),
    "wider missing_value": GAPPY.fillna(1e20).astype("f4").assign_attrs(missing_value=1e20),
    "never written": GAPPY.fillna(9.969209968386869e36).astype("f4"),
    "packed": ((GAPPY - 1) * 1e8)
    .fillna(1)
    .astype("i4")
    .assign_attrs(_FillValue=1, scale_factor=1e-8, add_offset=1.0),
}


@pytest.mark.parametrize("f", GAPS.values(), ids=GAPS)
def test_gaps_in_disguise(f):
    with pytest.raises(sw.MissingDataError, match="1 missing value"):
        sw.laplacian(f).compute()
    u = sw.solve_helmholtz(f, -1, missing="zero").compute()
    expected = sw.solve_helmholtz(GAPPY.fillna(0), -1).where(GAPPY.notnull())
    xr.testing.assert_allclose(u, expected, atol=1e-7)
    assert not {"_FillValue", "missing_value", "scale_factor"} & {*u.attrs, *u.encoding}


def test_a_marker_of_another_precision_in_a_file(tmp_path):
    with netCDF4.Dataset(tmp_path / "f.nc", "w") as file:
        for name, axis in F.coords.items():
            file.createDimension(name, axis.size)
            file.createVariable(name, "f8", name)[:] = axis.values
        variable = file.createVariable("f", "f4", F.dims)
        variable[:] = GAPPY.fillna(1e20).values
        variable.setncatts({"missing_value": 1e20})
    for chunks in None, {}:
        with xr.open_dataset(tmp_path / "f.nc", chunks=chunks) as data:
            u = sw.laplacian(data, missing="zero").f
            xr.testing.assert_equal(u.isnull(), GAPPY.isnull())


def test_filling_is_closer_than_zeros():
    f = F + 5
    gappy = f.where((abs(f.lat - 30) > 15) | (abs(f.lon - 40) > 25))
    misses = {
        missing: float(abs(sw.solve_helmholtz(gappy, -1, missing=missing) + F / 7 + 5).max())
        for missing in ("zero", "fill")
    }
    assert misses["fill"] < misses["zero"] / 30


@pytest.mark.slow
@each_call
@pytest.mark.parametrize("missing", ["raise", "zero", "fill"])
def test_a_blank_slice_stays_blank(call, missing):
    result = call(xr.concat([F, F * np.nan], "time"), missing=missing)
    assert result.isel(time=1).isnull().all()
    xr.testing.assert_allclose(result.isel(time=0), call(F), atol=1e-12)


@each_call
@pytest.mark.parametrize("missing", ["raise", "zero", "fill"])
def test_infinities_are_always_refused(call, missing):
    with pytest.raises(sw.MissingDataError, match="1 infinite value"):
        call(with_gap(F, -np.inf), missing=missing)


def test_a_gap_at_the_seam_comes_back_in_both_columns():
    f = with_gap(F, lon=0)[:, np.r_[:38, 0]]
    u = sw.laplacian(f, missing="fill")
    xr.testing.assert_equal(u.isnull(), f.isnull())


def test_values_are_checked_inside_the_tasks():
    f = with_gap(F.expand_dims(time=[3, 4, 5]), time=2).chunk(time=1)
    with dask.config.set(scheduler=no_computing):
        u = sw.solve_poisson(f)
    assert error(u[:2].compute(), -f[:2] / 6) < 1e-12
    with pytest.raises(sw.MissingDataError, match=r"time=5 \(index 2\)"):
        u.compute()


def test_a_member_of_a_record_array():
    f, records = harmonic(latlon(), 2), np.zeros((19, 38), [("key", "i4"), ("value", "f8")])
    records["value"] = f
    assert error(f.copy(data=records["value"]).sphwave.solve_poisson(), -f / 6) < 1e-13
