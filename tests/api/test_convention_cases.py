"""What files say of their points and their coasts is used, or refused by name."""

import re

import numpy as np
import pytest
import scipy
import xarray as xr
from helpers import healpix
from hypothesis import given, settings
from hypothesis import strategies as st

import shtools_wavelet as sw

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
COAST = {"boundary": "neumann"}


def degree_2(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    return np.sin(lat) * np.cos(lat) * np.cos(lon)


def globe(y="lat", x="lon", step=10):
    lat, lon = np.arange(-90 + step / 2, 90, step), np.arange(0.0, 360, step)
    coords = {y: (y, lat, NORTH), x: (x, lon, EAST)}
    return xr.DataArray(degree_2(lat[:, None], lon), coords, (y, x), name="f")


def assert_placed(data, lat, lon, /, limit=1e-6, **options):
    found = sw.grid(data, **options).positions()
    assert abs(found[0] - lat).max() < limit
    assert abs((found[1] - lon + 180) % 360 - 180).max() < limit


# Nominal axes


def nominal():
    """A field on axes that are true only in the south, and a file with the true tables."""
    f = globe("yh", "xh").sel(yh=slice(-70, 80))
    f.yh.attrs["long_name"] = "h point nominal latitude"
    lat, lon = (each.variable.values for each in xr.broadcast(f.yh, f.xh))
    lat = lat - 0.2 * np.maximum(lat - 30, 0) * np.cos(np.radians(lon)) ** 2
    mesh = xr.Dataset({"geolat": (f.dims, lat), "geolon": (f.dims, lon)}, f.coords)
    return f.copy(data=degree_2(lat, lon)), mesh


def test_tables_in_the_mesh_count_before_nominal_axes():
    f, mesh = nominal()
    expected = f.assign_coords(mesh.data_vars).sphwave.smooth(0.5, **COAST)
    for found in (
        f.sphwave.smooth(0.5, mesh=mesh, **COAST),
        f.to_dataset().sphwave.smooth(0.5, mesh=mesh.isel(yh=slice(None, None, -1)), **COAST).f,
    ):
        assert abs(found - expected).max() < 1e-6
    assert_placed(f[3:, 5:9], mesh.geolat.values[3:, 5:9], mesh.geolon.values[3:, 5:9], mesh=mesh)
    odd = mesh.rename(geolat="gphit", geolon="glamt").expand_dims(t=1)
    assert_placed(f, mesh.geolat.values, mesh.geolon.values, mesh=odd, lat="gphit", lon="glamt")


def test_axes_in_doubt_are_warned_of():
    listing = globe().assign_attrs(coordinates="geolon_t geolat_t")
    for f, why in (nominal()[0], "'yh' calls itself nominal"), (listing, "'geolat_t', which is"):
        with pytest.warns(sw.InputWarning, match=f"{why}.*mesh="):
            sw.grid(f)
        sw.grid(f, lat=f.dims[0], lon=f.dims[1])
    sw.grid(globe().assign_attrs(coordinates="time latitude longitude"))  # renamed since


# Hints


@pytest.mark.parametrize("hint", ["mesh", "nest", "lat", "lon"])
def test_a_hint_that_no_field_uses_is_refused(hint):
    value = {"mesh": nominal()[1], "nest": False}.get(hint, "station")
    dataset = globe().to_dataset().assign_coords(station=[1.0, 2.0])
    for data in dataset, dataset.f, dataset.assign(u=dataset.f, v=dataset.f):
        method = sw.decompose_wind if "u" in getattr(data, "data_vars", ()) else sw.laplacian
        with pytest.raises(sw.GridError, match=f"{hint}="):
            method(data, **{hint: value})


def test_a_hint_needs_only_one_field():
    sky = xr.DataArray(np.ones(768), dims="cell")
    means = xr.Dataset({"f": globe() + 2, "sky": sky}).sphwave.global_mean(nest=True)
    assert (means.f, means.sky) == pytest.approx((2, 1))
    sw.cross_spectrum(globe(), sky, nest=True)


def test_a_mesh_of_other_points_is_refused():
    f, mesh = nominal()
    f = f.assign_coords(mesh.data_vars)
    assert sw.grid(f, mesh=mesh.astype("f4")) == sw.grid(f)
    with pytest.raises(sw.GridError, match="longitude differs"):
        sw.grid(f, mesh=mesh.assign(geolon=mesh.geolon + 0.5))


# Meshes


def spit():
    """FVCOM's file of a bay that a spit cuts in two, with 1 on one side and 2 on the other."""
    lon, lat = (each.ravel() for each in np.meshgrid(np.arange(8) / 10 + 9, np.arange(6) / 10 + 45))
    faces = scipy.spatial.Delaunay(np.c_[lon, lat]).simplices
    side = 1.0 + (lon > 9.35)
    faces = faces[np.ptp(side[faces], axis=1) == 0]
    return xr.Dataset(
        {
            "nv": (("three", "nele"), faces.T + 1),
            "zeta": ("node", side, {"grid": "fvcom_grid"}),
            "tauc": ("nele", side[faces[:, 0]]),
        },
        {"lon": ("node", lon), "lat": ("node", lat)}
        | {"lonc": ("nele", lon[faces].mean(axis=1)), "latc": ("nele", lat[faces].mean(axis=1))},
    )


def ugrid(nodes):
    topology = {"face_node_connectivity": "faces", "face_dimension": "nele"}
    bay = spit().rename(nv="faces").drop_attrs()
    return bay.assign(faces=bay.faces - 1, mesh=((), 0, topology | {"node_coordinates": nodes}))


def assert_nothing_crosses(bay):
    smooth = bay.sphwave.smooth(0.005, **COAST)
    for name in "zeta", "tauc":
        assert abs(smooth[name] - bay[name]).max() < 1e-6
    xr.testing.assert_identical(*(each.drop_vars(["zeta", "tauc"]) for each in (smooth, bay)))


def test_the_triangles_of_fvcom():
    bay = spit()
    assert_nothing_crosses(bay)
    with pytest.warns(sw.InputWarning, match="triangles are made up.*mesh="):
        sw.grid(bay.zeta)
    assert sw.grid(bay.zeta, mesh=bay).has_connectivity


def test_node_coordinates_as_a_list():
    assert_nothing_crosses(ugrid(["lon", "lat"]))


def test_nodes_in_utm():
    pyproj = pytest.importorskip("pyproj")
    bay = ugrid("node_x node_y")
    lat, lon = bay.lat.values, bay.lon.values
    x, y = pyproj.Proj("EPSG:32632")(lon, lat)
    bay = bay.drop_vars(["lon", "lat", "lonc", "latc"])
    bay = bay.assign(node_x=("node", x, {"units": "m"}), node_y=("node", y, {"units": "m"}))
    with pytest.raises(sw.GridError, match=r"projected.*to_cf"):
        sw.grid(bay)
    bay["crs"] = (), 0, pyproj.CRS("EPSG:32632").to_cf()
    assert_placed(bay.zeta, lat, lon, mesh=bay)
    assert_nothing_crosses(bay)


@pytest.mark.parametrize(("name", "lat", "lon"), [("zeta", "lat", "lon"), ("tauc", "latc", "lonc")])
def test_points_in_another_order_than_their_mesh(name, lat, lon):
    bay = ugrid("lon lat")
    f, dim = bay[name], bay[name].dims[0]
    mesh = bay.drop_vars(["latc", "lonc"])
    assert sw.grid(f, mesh=mesh).has_connectivity
    mirrored = f.assign_coords({lon: 18.7 - f[lon]})
    for moved in f.sortby(lat, ascending=False), f.sortby(lon), mirrored:
        with pytest.raises(sw.GridError, match="differs from that of the mesh's"):
            sw.grid(moved, mesh=mesh)
    with pytest.raises(sw.GridError, match="mesh= has no"):
        sw.grid(f.isel({dim: slice(30)}), mesh=mesh)


def test_the_faces_of_fesom_after_sorting(shared):
    mesh = xr.load_dataset(shared / "data/harder/fesom.mesh.diag.nc")
    f = mesh.zbar_e_bottom.reset_coords(drop=True)
    lat, lon = (mesh[key].values[mesh.face_nodes.values.astype(int) - 1] for key in ("lat", "lon"))
    f = f.assign_coords(lat=("elem", lat.mean(axis=0)), lon=("elem", lon.mean(axis=0)))
    assert sw.grid(f, mesh=mesh).has_connectivity
    with pytest.raises(sw.GridError, match="mesh's faces"):
        sw.grid(f.sortby("lat"), mesh=mesh)


@pytest.mark.parametrize("key", ["resolution", "depth", "order"])
def test_healpix_as_older_xdggs_wrote_it(key):
    def cells(level, /, **more):
        attrs = {"grid_name": "healpix", "nest": True, key: level} | more
        return xr.DataArray(np.ones(192), {"cell_ids": ("cells", np.arange(192), attrs)}, "cells")

    assert sw.grid(cells(2)) == sw.grid(healpix(4, "NEST"))
    with pytest.raises(sw.GridError, match="nside 8, which has 768 pixels"):
        cells(3).sphwave.solve_poisson()
    for wrong in cells(2, level=3), cells("9 km"), cells(2, indexing_scheme="ring"):
        with pytest.raises(sw.GridError, match="HEALPix"):
            sw.grid(wrong)


def test_a_stacked_grid_is_advised_to_be_unstacked():
    with pytest.raises(sw.GridError, match="Unstack"):
        globe().stack(point=["lat", "lon"]).sphwave.regrid(globe())


# Grid mappings

POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}
SPHERE = {"earth_radius": 6371e3}
LAMBERT = SPHERE | {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "latitude_of_projection_origin": 45.0,
    "longitude_of_central_meridian": 10.0,
}


def test_a_rotated_pole_that_is_left_over():
    f = globe()
    f = f.copy(data=np.sin(np.radians(f.lat)) + 0 * f).assign_coords(pole=((), 0, POLE))
    east, north = f.sphwave.gradient().data_vars.values()
    assert abs(east).max() < 1e-12
    assert abs(north - np.cos(np.radians(f.lat))).max() < 1e-12
    f.attrs["grid_mapping"] = "pole"
    with pytest.raises(sw.GridError, match=r"true latitude.*drop_vars.*grid_latitude"):
        sw.grid(f)
    assert sw.grid(f.drop_vars("pole")).kind == "cell-centred"
    f.lat.attrs["standard_name"] = "grid_latitude"
    assert sw.grid(f[2:9, :9]).kind == "rotated-pole"


def projected(mapping, x, y, units="m"):
    coords = {"y": ("y", y, {"units": units}), "x": ("x", x, {"units": units})}
    f = xr.DataArray(np.zeros((len(y), len(x))), coords, ("y", "x"), attrs={"grid_mapping": "crs"})
    return f.assign_coords(crs=((), 0, mapping))


def around(crs, lat, lon, step=1e4):
    """Five by five points about a place: their axes in metres, latitudes and longitudes."""
    pyproj = pytest.importorskip("pyproj")
    crs = pyproj.CRS(crs)
    unit, body = crs.axis_info[0].unit_conversion_factor, crs.ellipsoid
    angles = f"+proj=longlat +a={body.semi_major_metre} +b={body.semi_minor_metre}"
    to_map = pyproj.Transformer.from_crs(angles, crs, always_xy=True)
    x, y = (each + step / unit * np.arange(-2, 3) for each in to_map.transform(lon, lat))
    lons, lats = to_map.transform(*np.meshgrid(x, y), direction="INVERSE")
    return x * unit, y * unit, lats, lons


def slope(f, lat):
    """The gradient of sin(lat) in the middle of `f`."""
    gradient = f.copy(data=np.sin(np.radians(lat))).sphwave.gradient(**COAST)
    return [float(each[2, 2]) for each in gradient.data_vars.values()]


def test_a_false_easting_is_in_the_unit_of_its_axis():
    x, y, lat, _ = around("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=45 +lon_0=10 +R=6371e3", 45, 10)
    f = projected(LAMBERT | {"false_easting": 2000}, x / 1e3 + 2000, y / 1e3, "km")
    assert slope(f, lat) == pytest.approx([0, 0.707], abs=1e-3)
    f.crs.attrs["false_easting"] = 2e6
    with pytest.raises(sw.GridError, match=r"false_easting=2e\+06.*unit of the axis"):
        sw.grid(f)


def test_a_projection_in_grads_from_paris():
    x, y, lat, _ = around("EPSG:27572", 46.8, 2.337)
    f = projected(pytest.importorskip("pyproj").CRS("EPSG:27572").to_cf(), x, y)
    assert slope(f, lat) == pytest.approx([0, 0.685], abs=1e-3)


CONE = "+proj=lcc +lat_1=30 +lat_0=45 +lon_0=10"
ALBERS = {"grid_mapping_name": "albers_conical_equal_area", "standard_parallel": np.array([30.0])}
AZIMUTHAL = {"grid_mapping_name": "lambert_azimuthal_equal_area"}
POLAR = {
    "grid_mapping_name": "polar_stereographic",
    "standard_parallel": -70,
    "latitude_of_projection_origin": -90,
    "longitude_of_projection_origin": 40,
    "semi_major_axis": 6371e3,
    "inverse_flattening": 0,
}
#: For each projection, a place on it, and what CF calls it if its well-known text is not used.
PROJECTIONS = {
    "EPSG:27572": (46, 3, None),  # grads from Paris
    "EPSG:31282": (47, 13, None),  # from Ferro
    "EPSG:2263": (41, -74, None),  # in feet
    "EPSG:3035": (50, 12, None),  # northing first
    "ESRI:54009": (-30, 150, None),  # CF has no name for it
    f"{CONE} +lat_2=60 +pm=-17.5": (40, 0, LAMBERT | {"longitude_of_prime_meridian": -17.5}),
    CONE: (40, 0, LAMBERT | {"standard_parallel": 30}),
    CONE.replace("lcc", "aea +lat_2=30"): (40, 0, LAMBERT | ALBERS),
    "+proj=laea +lat_0=45 +lon_0=10": (60, 20, LAMBERT | AZIMUTHAL),
    "+proj=stere +lat_0=-90 +lat_ts=-70 +lon_0=40": (-75, 100, POLAR),
}
UNITS = {"m": 1, "kilometres": 1e3, "100 km": 1e5, "ft": 0.3048, "US survey foot": 1200 / 3937}


@pytest.mark.parametrize("name", PROJECTIONS)
@settings(max_examples=3)
@given(st.sampled_from(list(UNITS)), st.floats(-3e6, 3e6), st.floats(-1, 1), st.booleans())
def test_any_projection_in_any_unit_gives_the_same_points(name, units, offset, shift, transposed):
    lat, lon, mapping = PROJECTIONS[name]
    x, y, lat, lon = around(f"{name} +R=6371e3" if mapping else name, lat + shift, lon)
    x, y, offset = (each / UNITS[units] for each in (x, y, offset))
    if mapping:
        mapping = mapping | {"false_easting": offset, "false_northing": -offset}
        x, y = x + offset, y - offset
    f = projected(mapping or pytest.importorskip("pyproj").CRS(name).to_cf(), x, y, units)
    assert_placed(f.T if transposed else f, lat, lon)


@pytest.mark.parametrize(
    "text", ["wgs: lat lon crs: x y", "crs: x y wgs: lat lon", "wgs:lat lon crs:x y"]
)
def test_the_extended_form_of_grid_mapping(text):
    x, y, lat, lon = around("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=45 +lon_0=10 +R=6371e3", 45, 10)
    f = projected(LAMBERT, x, y).assign_attrs(grid_mapping=text)
    f = f.assign_coords(wgs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    assert_placed(f, lat, lon)
    assert_placed(f.drop_vars(["crs", "wgs"]), lat, lon, mesh=f.coords.to_dataset())


def test_a_grid_mapping_that_contradicts_itself():
    crs, axis = pytest.importorskip("pyproj").CRS, np.arange(5) * 1e4
    for mapping, words in [
        (crs("EPSG:32632").to_cf() | {"longitude_of_central_meridian": 15}, "meridian=15"),
        (LAMBERT | {"longitude_of_projection_origin": 20}, "needs one value"),
        (LAMBERT | {"scale_factor_at_projection_origin": 0.9}, "origin=0.9"),
        (LAMBERT | {"grid_mapping_name": "polar_stereographic", "standard_parallel": -70}, "hemis"),
        (LAMBERT | {"earth_radius": 6371}, "radius in metres"),
        (LAMBERT | {"grid_mapping_name": "unknown"}, "cannot be read"),
    ]:
        with pytest.raises(sw.GridError, match=words):
            sw.grid(projected(mapping, axis * 2, axis))
    with pytest.raises(sw.GridError, match="degrees from Greenwich"):
        sw.grid(globe().assign_coords(crs=((), 0, crs("EPSG:4807").to_cf())))


# Inherited attributes


def test_a_variable_that_inherited_the_attributes_of_an_axis():
    f = globe()
    lat, lon = xr.broadcast(np.radians(f.lat), np.radians(f.lon))
    heirs = {
        "sin_lat": np.sin(lat).assign_attrs(NORTH, long_name="sine of latitude"),
        "g": (np.cos(lat) * np.cos(lon)).assign_attrs(EAST),
    }
    for names in ["sin_lat"], ["g"], heirs:
        dataset = f.to_dataset().assign({name: heirs[name] for name in names})
        found = dataset.sphwave.laplacian()
        assert all(abs(found[name] + 2 * heirs[name]).max() < 1e-11 for name in names)
    assert sw.grid(f.assign_coords(heirs)) == sw.grid(f)

    f, mesh = nominal()
    tables = {"a": mesh.geolat.assign_attrs(NORTH), "b": mesh.geolon.assign_attrs(EAST)}
    for more in {}, {"b": mesh.geolon.assign_attrs(units="degrees_E")}:
        assert_placed(f.to_dataset().assign(tables | more), mesh.geolat.values, mesh.geolon.values)


# Masks


def ocean():
    """20 at sea and 0 on land, which is wider at the second level; and where the sea is."""
    f = globe(step=20)
    depth = xr.DataArray([5.0, 50.0], dims="depth").assign_coords(depth=[5.0, 50.0])
    sea = (abs(f.lon - 100) > depth) | (f.lat < 0)
    sea = sea.transpose("depth", "lat", "lon").drop_attrs(deep=False)
    return (20.0 * sea).rename("f"), sea


def assert_sea(f, sea, **options):
    found = f.sphwave.smooth(1e6, radius="earth", **COAST, **options)
    found = found.f if isinstance(found, xr.Dataset) else found
    assert (found.notnull() == sea).all()
    assert abs(found - 20).max() < 2e-5


@pytest.mark.parametrize("name", ["maskC", "hFacC", "tmask", "mask_rho", "wet", "wet_c"])
def test_a_mask_of_a_model(name):
    f, sea = ocean()
    mask = xr.Dataset({name: sea * (0.4 if name == "hFacC" else 1)})
    assert_sea(f.assign_coords(mask), sea)
    assert_sea(mask.assign(f=f), sea)
    assert_sea(f, sea, mesh=mask.sortby("lat", ascending=False))
    assert abs(mask.assign(f=f).sphwave.global_mean(missing="skip").f - 20).max() < 1e-12
    xr.testing.assert_identical(mask.assign(f=f).sphwave.laplacian()[name], mask[name])


def test_a_mask_of_a_model_with_that_of_the_caller():
    f, sea = ocean()
    f = f.assign_coords(maskC=sea.chunk())
    assert_sea(f, sea & (f.lat > -50), mask=f.lat.sortby("lat", ascending=False) > -50)
    assert_sea(f.chunk(depth=1), sea)
    assert f.sphwave.laplacian(**COAST).chunks is None
    assert f.sphwave.laplacian().notnull().all()


def test_the_levels_of_a_mask():
    f, sea = ocean()
    mesh = xr.Dataset({"tmask": (("t", "nav_lev", "lat", "lon"), sea.values[None].astype("i1"))})
    assert_sea(f, sea, mesh=mesh)
    assert_sea(f[0].drop_vars("depth").expand_dims(time=2), sea[0], mesh=mesh)
    assert_sea(f[1], sea[1], mesh=mesh.assign_coords(nav_lev=[5.0, 50.0]))
    assert_sea(f[1], sea[1], mesh=sea.to_dataset(name="tmask"))
    for unmatched in f[1], f[1:], f[::-1], f.drop_vars("depth").rename(depth="n"), f[..., 1:]:
        with pytest.raises(sw.SphwaveError, match=r"'tmask'.*cannot be matched.*isel"):
            unmatched.sphwave.laplacian(mesh=mesh, **COAST)
    assert_sea(f[1], sea[1], mesh=mesh.isel(nav_lev=1))
    with pytest.warns(sw.InputWarning, match="'tmask', which counts only with a boundary"):
        f.sphwave.laplacian(mesh=mesh)


def test_wet_days_are_no_mask():
    f = globe(step=20)
    dataset = xr.Dataset({"f": f, "wet": (f + 3).assign_attrs(units="days")})
    assert abs(dataset.sphwave.laplacian().wet + 6 * f).max() < 1e-11
    with pytest.raises(sw.SphwaveError, match=r"mask 'wet' holds.*rename"):
        dataset.assign(wet=f + 3).sphwave.laplacian(**COAST)


# GRIB


@pytest.fixture
def grib(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    pytest.importorskip("cfgrib")

    def opened(sample, keys=(), values=None):
        message = eccodes.codes_grib_new_from_samples(sample)
        for key, value in dict(keys).items():
            eccodes.codes_set(message, key, value)
        if values is not None:
            eccodes.codes_set_values(message, values.ravel())
        (tmp_path / "f.grib").write_bytes(eccodes.codes_get_message(message))
        eccodes.codes_release(message)
        return xr.load_dataarray(tmp_path / "f.grib", engine="cfgrib", indexpath="")

    return opened


@pytest.mark.parametrize(
    ("flags", "start"),
    [
        ("jScansPositively alternativeRowScanning", 0),
        ("iScansNegatively", 0),
        ("jPointsAreConsecutive", 0),
        ("iScansNegatively jPointsAreConsecutive", 30),
        ("", 30),
    ],
)
def test_the_scanning_modes_of_grib(grib, flags, start):
    lat, lon = np.linspace(90, -90, 13), (start + np.arange(0, 360, 15.0)) % 360
    lat, lon = lat[:: -1 if "jScans" in flags else 1], lon[:: -1 if "iScans" in flags else 1]
    values = degree_2(lat[:, None], lon)
    if "alternative" in flags:
        values[1::2] = values[1::2, ::-1]
    keys = {"Ni": 24, "Nj": 13, "bitsPerValue": 24} | dict.fromkeys(flags.split(), 1)
    for name, index, axis in ("latitude", "j", lat), ("longitude", "i", lon):
        keys[f"{name}OfFirstGridPointInDegrees"] = axis[0]
        keys[f"{name}OfLastGridPointInDegrees"] = axis[-1]
        keys[f"{index}DirectionIncrementInDegrees"] = 15.0
    f = grib("regular_ll_sfc_grib2", keys, values.T if "Consecutive" in flags else values)

    if "Consecutive" in flags:
        with pytest.raises(sw.GridError, match=r"jPointsAreConsecutive=1.*m.shape\[::-1\]\).T"):
            f.sphwave.solve_poisson()
        f = f.copy(data=f.values.reshape(f.shape[::-1]).T)
        f = f.assign_attrs(GRIB_jPointsAreConsecutive=0)
    if "iScans" in flags or start:
        words = "iScansNegatively=1" if "iScans" in flags else "a column off"
        with pytest.raises(sw.GridError, match=words) as refusal:
            f.to_dataset().sphwave.solve_poisson()
        first, last, count = re.search(r"linspace\((.*?)\)", str(refusal.value))[1].split(",")
        f = f.assign_coords(longitude=np.linspace(float(first), float(last), int(count)))
        f = f.assign_attrs(GRIB_iScansNegatively=0)
    expected = -degree_2(f.latitude, f.longitude) / 6
    assert abs(f.sphwave.solve_poisson() - expected).max() < 1e-6


def test_grib_on_a_lambert_grid_from_the_north(grib):
    keys = {"gridType": "lambert", "shapeOfTheEarth": 6, "Nx": 6, "Ny": 5}
    keys |= dict.fromkeys(["LaDInDegrees", "Latin1InDegrees", "Latin2InDegrees"], 40)
    keys |= {"DxInMetres": 1e5, "DyInMetres": 1e5, "latitudeOfFirstGridPointInDegrees": 35}
    assert sw.grid(grib("GRIB2", keys | {"jScansPositively": 1}, np.ones(30))).shape == (5, 6)
    with pytest.raises(sw.GridError, match="jScansPositively=0"):
        sw.grid(grib("GRIB2", keys | {"jScansPositively": 0}, np.ones(30)))


def test_spectral_grib_has_the_harmonics_of_its_definition(grib):
    # At T63, the real and imaginary parts of (n, m) = (0, 0), (1, 0), (1, 1) and (2, 1).
    values = np.zeros(64 * 65)
    values[[0, 2, 128, 131]] = 5, 1, 2, 3
    f, like = grib("sh_ml_grib2", values=values), globe()
    z, x = np.sin(np.radians(like.lat)), np.cos(np.radians(like.lat))
    wave = np.exp(1j * np.radians(like.lon))
    first = 3**0.5 * z + 2 * (2 * 1.5**0.5 * x * wave).real
    second = 2 * (3j * 7.5**0.5 * z * x * wave).real
    assert abs(f.sphwave.synthesise(like) - (5 + first + second)).max() < 1e-5
    found = f.to_dataset().chunk().sphwave.laplacian().sphwave.synthesise(like)[f.name]
    assert abs(found + 2 * first + 6 * second).max() < 1e-4
    np.testing.assert_allclose(f.sphwave.spectrum()[:4], [25, 9, 18, 0], atol=1e-5)
    for bad, words in (f[:100], "triangular"), (f.assign_attrs(GRIB_gridType="rotated_sh"), "pole"):
        with pytest.raises(sw.GridError, match=words):
            bad.sphwave.laplacian()
    with pytest.raises(sw.GridError, match="after synthesise"):
        f.copy(data=f.values - 273.15).sphwave.synthesise(like)
    with pytest.raises(sw.GridError, match=r"spectral GRIB.*synthesise"):
        f.to_dataset().sphwave.cwt()
