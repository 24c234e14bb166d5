"""What is a field, what describes one, and what files say of where their points are."""

import numpy as np
import pytest
import xarray as xr
import xdggs
import xproj  # noqa: F401 (registers .proj)
from helpers import assert_solved, error, healpix, latlon, noise, tilted

import shtools_wavelet as sw

F = tilted()
WIND = xr.Dataset({"u": np.cos(np.radians(F.lat)).drop_attrs() + 0 * F, "v": 0 * F})
CRS = xr.DataArray(0, attrs={"grid_mapping_name": "latitude_longitude"})
NESTED = tilted(healpix(4, "NEST")).reset_coords(drop=True)


@pytest.mark.parametrize(
    ("attribute", "value"),
    [
        ("ancillary_variables", "other g"),
        ("cell_measures", "volume: other area: g"),
        ("cell_measures", "area:g"),
        ("formula_terms", "a: a b: b ps: g"),
        ("coordinates", "g"),
        ("grid_mapping", "crs: lat g"),
        ("climatology", "g"),
        ("quantization", "g"),
        ("face_node_connectivity", "g"),
    ],
)
def test_what_is_pointed_to_passes_through(attribute, value):
    dataset = xr.Dataset({"f": F, "g": F + 288, "area": F}, {"lev": ((), 1, {attribute: value})})
    result = dataset.sphwave.solve_poisson()
    xr.testing.assert_identical(result.g, dataset.g)
    assert error(result.f, -F / 6) < 1e-12
    assert error(result.area, -F / 6) < 1e-12  # a term before a colon names no variable


def test_a_pointer_may_lead_to_another_group():
    child = xr.Dataset({"f": F}, {"lev": ((), 1, {"formula_terms": "ps: ps p: /side/p"})})
    groups = {"/": xr.Dataset({"ps": F + 288}), "side": xr.Dataset({"p": F + 1}), "air": child}
    tree = xr.DataTree.from_dict(groups)
    result = tree.sphwave.solve_poisson()
    assert error(result["ps"], F + 288) == error(result["side/p"], F + 1) == 0
    assert error(result["air/f"], -F / 6) < 1e-12


def test_a_coordinate_stays_as_long_as_its_pointer():
    dataset = xr.Dataset({"f": F}, {"ps": F + 1e5, "lev": ((), 1, {"formula_terms": "ps: ps"})})
    assert error(dataset.sphwave.spectrum().ps, F + 1e5) == 0


def test_a_wind_keeps_what_its_results_point_to():
    u = WIND.u.assign_attrs(grid_mapping="crs", cell_measures="area: cells")
    parts = WIND.assign(u=u, crs=CRS, cells=F + 2, t=F).sphwave.decompose_wind(fields="vorticity")
    assert set(parts.data_vars) == {"vorticity", "crs", "cells"}
    assert error(parts.cells, F + 2) == 0


def test_cell_methods():
    f = F.assign_attrs(cell_methods="time: mean")
    assert f.sphwave.solve_poisson().cell_methods == "time: mean"
    assert f.sphwave.global_mean().cell_methods == "time: mean area: mean"
    assert F.sphwave.global_mean().cell_methods == "area: mean"


@pytest.mark.parametrize(
    ("names", "attrs", "standard_name"),
    [
        (("u", "v"), {"units": "m/s"}, "atmosphere_relative_vorticity"),
        (("u", "v"), {"units": "kg m-1 s-1"}, None),
        (("u", "v"), {"units": "m s-1", "long_name": "moisture flux"}, None),
        (("uo", "vo"), {"units": "cm/s"}, "ocean_relative_vorticity"),
    ],
)
def test_a_standard_name_only_where_it_fits(names, attrs, standard_name):
    pair = xr.Dataset(
        {new: WIND[old].assign_attrs(attrs) for old, new in zip("uv", names, strict=True)}
    )
    parts = pair.sphwave.decompose_wind()
    assert parts.vorticity.attrs.get("standard_name") == standard_name
    assert ("standard_name" in parts.divergence.attrs) == ("atmos" in str(standard_name))


@pytest.mark.parametrize("dtypes", [["f8"], ["f4"], ["f4", "f8"]])
def test_the_missing_pixel_of_healpy_is_a_gap(dtypes):
    sky = NESTED + 1
    sky[7] = -1.6375e30
    for dtype in dtypes:
        sky = sky.astype(dtype)
    with pytest.raises(sw.MissingDataError, match="1 missing value"):
        sky.sphwave.global_mean(nest=True)
    expected = np.delete(sky.values, 7).mean()
    assert sky.sphwave.global_mean(nest=True, missing="skip") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("missing", ["raise", "zero", "fill"])
@pytest.mark.parametrize("chunks", [None, {"lat": 5}])
def test_staggered_components_are_refused(missing, chunks):
    v = WIND.v.assign_coords(lon=F.lon + 180 / F.lon.size)
    merged = xr.merge([WIND.u, v], join="outer")
    options = {"split": True} if chunks and missing != "fill" else {}
    merged = merged.chunk(chunks) if chunks else merged
    with pytest.raises(sw.GridError, match="staggered"):
        merged.sphwave.decompose_wind(missing=missing, **options).compute()


def cells(**attrs):
    return NESTED.assign_coords(cell_ids=("cell", np.arange(192), attrs)).to_dataset()


ICON = {"grid_mapping_name": "healpix", "healpix_order": "nest", "healpix_nside": 4}
XDGGS = {"grid_name": "healpix", "level": 2, "indexing_scheme": "nested"}
FITS = {"PIXTYPE": "HEALPIX", "ORDERING": "NESTED  ", "NSIDE": 4}
DESCRIBED = {
    "ICON, as an index": lambda: NESTED.to_dataset().assign_coords(crs=("crs", [np.nan], ICON)),
    "ICON, as a variable": lambda: NESTED.to_dataset().assign(crs=("one", [0], ICON)),
    "xdggs": lambda: xdggs.decode(cells(**XDGGS)),
    "xdggs as CF": lambda: xdggs.decode(cells(**XDGGS)).dggs.encode("cf"),
    "xdggs as zarr": lambda: xdggs.decode(cells(**XDGGS)).dggs.encode("zarr"),
    "FITS on the field": lambda: NESTED.rename(cell="x").assign_attrs(FITS).to_dataset(),
    "FITS on the Dataset": lambda: NESTED.to_dataset().assign_attrs(FITS),
}


@pytest.mark.parametrize("case", DESCRIBED)
def test_healpix_as_it_is_written(case):
    dataset = DESCRIBED[case]()
    result = dataset.sphwave.solve_poisson()
    assert error(result.f.values, -NESTED.values / 6) < 1e-12
    xr.testing.assert_identical(result.drop_vars("f"), dataset.drop_vars("f"))
    with pytest.raises(sw.GridError, match="ordering"):
        dataset.sphwave.solve_poisson(nest=False)
    with pytest.raises(sw.GridError, match="nside 4"):
        dataset.isel({dataset.f.dims[0]: slice(48)}).sphwave.solve_poisson()


def test_a_result_records_the_ordering_of_the_call():
    f = noise(NESTED)
    planes = f.sphwave.cwt(nest=False)
    assert error(planes.sphwave.icwt(), f) < 1e-12
    with pytest.raises(sw.GridError, match="'ring'"):
        planes.sphwave.icwt(nest=True)


def test_an_index_that_is_not_pandas():
    f = F.expand_dims(time=[1, 2]).proj.assign_crs(spatial_ref="EPSG:4326")
    assert_solved(f)
    assert error(f.sphwave.solve_helmholtz(0.0 * f.time), -f / 6) < 1e-12


def test_positions_in_data_variables():
    sphere = tilted(healpix(4))
    mpas = xr.Dataset(
        {"f": sphere, "latCell": np.radians(sphere.lat), "lonCell": np.radians(sphere.lon)}
    )
    rows = tilted(latlon())
    lat, lon = xr.broadcast(rows.lat, rows.lon)
    pop = xr.Dataset({"f": rows, "ULAT": lat, "ULON": lon}).rename_dims(lat="j", lon="i")
    for dataset in mpas, pop:
        dataset = dataset.drop_vars(["lat", "lon"])
        result = dataset.sphwave.solve_poisson()
        assert error(result.f, -dataset.f / 6) < 1e-12
        xr.testing.assert_identical(result.drop_vars("f"), dataset.drop_vars("f"))
