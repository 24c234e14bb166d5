"""Coefficients in files."""

import base64
import json
import pickle
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import GAUSSIAN, ROWS, angles, error, latlon, noise
from numpy.testing import assert_allclose
from wavelet_families import FAMILIES

import shtools_wavelet as sw

#: Written in format 1 from ``pattern(latlon("equiangular", 9))``, by ``cwt("poisson2")``. It
#: stands for the files that users have: never write it again.
FORMAT_1 = Path(__file__).with_name("coefficients-format-1.nc")

INVERT_ALL = """
import pickle, sys
import xarray as xr
import shtools_wavelet as sw

fields = {}
for path in sys.argv[2:]:
    with xr.open_dataarray(path, **({"consolidated": False} if "zarr" in path else {})) as w:
        fields[path] = sw.icwt(w.load())
with open(sys.argv[1], "wb") as file:
    pickle.dump(fields, file)
"""


def pattern(like):
    theta, phi = angles(like)
    return like.copy(data=2 + np.exp(np.sin(theta) * np.cos(phi - 1)) + np.cos(9 * theta))


@pytest.mark.slow
def test_a_new_process_inverts_netcdf_and_zarr(tmp_path):
    expected = {}
    for i, family in enumerate(FAMILIES):
        for j, scales in enumerate([None, [0.5, 0.1]]):
            field = noise(latlon(list(ROWS)[(i + j) % len(ROWS)], 24))
            w, path = field.sphwave.cwt(family, scales=scales), str(tmp_path / f"{i}-{j}")
            w.to_zarr(path + ".zarr", zarr_format=2 + j, consolidated=False)
            expected[path + ".zarr"] = field
            if w.dtype.kind == "f":
                w.to_netcdf(path + ".nc", format=["NETCDF4", "NETCDF3_64BIT"][j])
                expected[path + ".nc"] = field
    subprocess.run([sys.executable, "-c", INVERT_ALL, tmp_path / "out", *expected], check=True)
    fields = pickle.loads((tmp_path / "out").read_bytes())
    for path, field in expected.items():
        assert error(fields[path], field) < 1e-12


def test_lazily_opened_and_rewritten_coefficients(tmp_path):
    noise(GAUSSIAN).chunk().sphwave.cwt().to_netcdf(tmp_path / "w.nc")
    with xr.open_dataset(tmp_path / "w.nc", chunks={"scale": 4}) as dataset:
        (2 * dataset).to_zarr(tmp_path / "w.zarr", consolidated=False, zarr_format=2)
    back = xr.open_zarr(tmp_path / "w.zarr", consolidated=False).sphwave.icwt()
    assert back.f.chunks
    assert error(back.f.compute(), 2 * noise(GAUSSIAN)) < 1e-12


def test_format_1_keeps_opening():
    w = xr.load_dataarray(FORMAT_1)
    assert json.loads(w.sphwave_transform.item())["format"] == 1
    field = pattern(latlon("equiangular", 9))
    for method in ("dual", "cg"):
        assert error(w.sphwave.icwt(method=method), field) < 1e-12


def test_the_documented_format_is_enough_to_invert():
    field = noise(GAUSSIAN)
    w = field.sphwave.cwt("poisson2", scales=[1, 0.4, 0.1])
    record = json.loads(w.sphwave_transform.item())

    def table(name):
        data = zlib.decompress(base64.b64decode(record[name]["data"]))
        return np.frombuffer(data, record[name]["dtype"]).reshape(-1, record["lmax"] + 1)

    assert (record["format"], record["wavelet"], record["n"]) == (1, "poisson2", 2)
    assert_allclose(record["scales"], w.scale[1:-1])
    multipliers = sw.wavelet("poisson2").multiplier(np.c_[record["scales"]], np.arange(24))
    assert_allclose(table("multipliers"), multipliers, rtol=1e-14, atol=1e-15)
    gains = np.array(record["weights"])[:, None] * table("multipliers") / table("operator")
    parts = [w[j].sphwave.filter(row).values for j, row in enumerate(gains, 1)]
    assert_allclose(w.values[0] + sum(parts) + w.values[-1], field, atol=1e-12)


def table_of(values, dtype="<f8"):
    data = zlib.compress(np.asarray(values, dtype).tobytes())
    return {"dtype": dtype, "data": base64.b64encode(data).decode()}


@pytest.mark.parametrize(
    "damage",
    [
        {"weights": [None, None]},
        {"weights": [0.1, 0.1]},
        {"weights": None},
        {"scales": [0.5, 1]},
        {"scales": [np.inf, 0.5]},
        {"scales": [10**400, 1]},
        {"scales": [], "weights": []},
        {"format": None},
        {"wavelet": 3},
        {"n": "2"},
        {"lmax": -2},
        {"lmax": 6},
        {"multipliers": table_of([np.nan] * 16)},
        {"multipliers": table_of([9] * 16)},
        {"operator": table_of([0] * 8)},
        {"operator": table_of([1j] * 8, "<c16")},
        {"operator": table_of([2] * 8, "<i8")},
        {"operator": {"dtype": "<f8", "data": table_of([2] * 8)["data"][:-4]}},
        {"coarse_share": table_of([-1] * 8)},
        {"coarse_share": "text"},
    ],
    ids=lambda damage: next(iter(damage)),
)
def test_a_damaged_record_is_refused_without_its_checksum(damage):
    w = noise(latlon(rows=9)).sphwave.cwt(scales=[1, 0.5]).drop_attrs(deep=False)
    text = json.dumps(json.loads(w.sphwave_transform.item()) | damage)
    with pytest.raises(sw.SphwaveError, match="damaged"):
        w.assign_coords(sphwave_transform=text).sphwave.icwt()


def test_a_record_in_numpy_strings_as_zarr_gives_it():
    f = noise(latlon())
    planes = f.sphwave.cwt()
    record = np.array(planes.sphwave_transform.item(), "T")
    planes = planes.assign_coords(sphwave_transform=xr.Variable((), record))
    assert error(planes.sphwave.icwt(), f) < 1e-12
