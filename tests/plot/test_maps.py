"""Maps of regions and meshes, projections, contours and arrows."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import staggered_cases
import xarray as xr
from cartopy import crs
from helpers import blank, healpix, noise
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import shtools_wavelet as sw


def formula(lat, lon):
    """Changes under a flip and under any turn."""
    lat, lon = np.radians(lat), np.radians(lon)
    return np.sin(lat) + np.cos(lat) * np.cos(lon - 1)


def on_axes(lat, lon):
    like = blank(lat, lon)
    return formula(like.lat, like.lon)


def on_points(lat, lon):
    dims = ("j", "i")[-lat.ndim :]
    return xr.DataArray(formula(lat, lon), {"lat": (dims, lat), "lon": (dims, lon)}, dims)


def rotated():
    """Axes whose origin lies at 40°N, 180°E."""
    y, x = np.radians(np.mgrid[-20:21, -30:31])
    tilt = np.radians(40)
    ahead, up = np.cos(y) * np.cos(x), np.sin(y)
    lat = np.arcsin(ahead * np.sin(tilt) + up * np.cos(tilt))
    lon = np.pi + np.arctan2(np.cos(y) * np.sin(x), ahead * np.cos(tilt) - up * np.sin(tilt))
    pole = {"grid_north_pole_latitude": 50.0, "grid_north_pole_longitude": 0.0}
    mapping = (), 0, pole | {"grid_mapping_name": "rotated_latitude_longitude"}
    coords = {"rlat": np.arange(-20.0, 21), "rlon": np.arange(-30.0, 31), "crs": mapping}
    values = formula(np.degrees(lat), np.degrees(lon))
    return xr.DataArray(values, coords, ("rlat", "rlon"), attrs={"grid_mapping": "crs"})


GLOBE = on_axes(np.linspace(90, -90, 91), np.arange(0, 360, 2.0))
Y, X = np.mgrid[20:61, 150:211].astype(float)
SKEWED = on_points(Y + (X - 180) / 10, X + (Y - 40) / 5)
CONE = staggered_cases.region(40, "outer", "outer", chart=staggered_cases.lambert).t
LAMBERT = on_points(CONE.lat, CONE.lon)
REGIONS = {
    "cut": on_axes(np.arange(60.0, 19, -1), np.r_[150.0:180, -180:-149]).T,
    "curvilinear": pytest.param(SKEWED, marks=pytest.mark.slow),
    "rotated": pytest.param(rotated(), marks=pytest.mark.slow),
    "mesh": pytest.param(
        on_points((Y + (X - 180) / 10).ravel(), (X + (Y - 40) / 5).ravel()), marks=pytest.mark.slow
    ),
}


def drawn(data, projection=None, **kwargs):
    ax = Figure().add_subplot(projection=projection)
    sw.plot(data, ax=ax, colorbar=False, **kwargs)
    return ax


def value_at(ax, x, y):
    """The image's value at these data coordinates of `ax`."""
    image = ax.images[0]
    x, y = (ax.transData - image.get_transform()).transform(np.c_[x, y]).T
    left, right, bottom, top = image.get_extent()
    pixels = image.get_array().filled(np.nan)
    rows = (top - y) / (top - bottom) * pixels.shape[0]
    columns = (x - left) % 360 / (right - left) * pixels.shape[1]
    return pixels[rows.astype(int), columns.astype(int)]


@pytest.mark.parametrize("field", REGIONS.values(), ids=REGIONS)
def test_a_region_across_the_date_line_fills_its_map(field):
    ax = drawn(field)
    assert 60 < np.ptp(ax.get_xlim()) < 100
    lat, lon = np.mgrid[30:51:5, 165:196:5].reshape(2, -1)
    np.testing.assert_allclose(value_at(ax, lon, lat), formula(lat, lon), atol=0.02)


def test_land_and_what_lies_beyond_the_grid_are_gaps():
    field = SKEWED.copy()
    field[20, 30], field[20, 40] = np.nan, -1.6375e30
    ax = drawn(field)
    is_gap = np.isnan(value_at(ax, [180, 190, 147, 181, 185], [40, 41, 62, 40, 40]))
    assert is_gap.tolist() == [True, True, True, False, False]
    assert ax.images[0].get_clim()[0] > -2


def colour_at(ax, x, y):
    """The rendered red, green and blue, from 0 to 255, at these data coordinates."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    x, y = ax.transData.transform((x, y))
    return pixels[int(len(pixels) - y), int(x), :3].tolist()


def test_land_is_grey_and_what_lies_beyond_a_region_is_blank():
    grey, white = 3 * [153], 3 * [255]
    ax = drawn(SKEWED.where(abs(SKEWED.lon - 180) > 3))
    assert (colour_at(ax, 180, 40), colour_at(ax, 149, 62)) == (grey, white)
    # The cap that a global ocean leaves out is a continent; a tropical channel has none.
    assert colour_at(drawn(GLOBE.sel(lat=slice(90, -66)), "hammer"), 0, -1.3) == grey
    assert colour_at(drawn(GLOBE.sel(lat=slice(30, -30)), "hammer"), 0, -1.3) == white


def test_a_halo_of_zeros_is_not_drawn():
    lat, lon = np.meshgrid(np.arange(-40.0, 41, 4), np.arange(-4.0, 361, 4), indexing="ij")
    field = 0 * on_points(lat + np.sin(np.radians(lon % 360)), lon % 360) + 1
    field[:, [0, -1]] = 0
    lat, lon = np.mgrid[-30:31, -7:4].reshape(2, -1)
    assert (value_at(drawn(field), lon, lat) == 1).all()


@pytest.mark.parametrize("dim", ["node", "face"])
def test_a_mesh_ends_at_the_edges_of_its_faces(dim):
    """Two triangles, with an isthmus between the meridians 10°E and 11°E."""
    topology = {"node_coordinates": "lon lat", "face_node_connectivity": "faces"}
    mesh = xr.Dataset(
        {
            "mesh": ((), 0, topology),
            "lon": ("node", [0.0, 10, 10, 11, 11, 21]),
            "lat": ("node", [0.0, -5, 5, -5, 5, 0]),
            "faces": (("face", "corner"), [[0, 1, 2], [3, 4, 5]]),
        }
    )
    ax = drawn(xr.DataArray(np.repeat([1.0, 2], mesh.sizes[dim] // 2), dims=dim), mesh=mesh)
    shown = value_at(ax, [1, 9.7, 10.5, 11.3, 5, 5], [0, 3, 3, 3, 2, 3])
    np.testing.assert_array_equal(shown, [1, 1, np.nan, 2, 1, np.nan])


@pytest.mark.parametrize(("projection", "mirror"), [("mollweide", False), ("hammer", True)])
def test_ovals(projection, mirror):
    ax = drawn(GLOBE, projection, mirror=mirror)
    lat, lon = np.mgrid[-60:61:30, -150:151:50].reshape(2, -1)
    shown = value_at(ax, np.radians(-lon if mirror else lon), np.radians(lat))
    np.testing.assert_allclose(shown, formula(lat, lon), atol=0.04)


@pytest.mark.slow
def test_a_projection_of_cartopy():
    ax = drawn(GLOBE, crs.Orthographic(100, 40), contours=True, arrows=(GLOBE, GLOBE))
    ax.figure.draw_without_rendering()
    pixels = ax.images[0].get_array()
    centre = pixels[pixels.shape[0] // 2, pixels.shape[1] // 2]
    assert centre == pytest.approx(formula(40, 100), abs=0.03)


@pytest.mark.slow
def test_healpix_is_an_oval_by_default():
    figure = sw.plot(healpix(4, "NEST"))
    plt.close(figure)
    assert figure.axes[0].name == "mollweide"


def test_a_contour_follows_its_value():
    lon, lat = drawn(GLOBE, contours=[0.5]).collections[0].get_paths()[0].vertices.T
    assert lon.size > 100
    np.testing.assert_allclose(formula(lat, lon), 0.5, atol=0.01)


@pytest.mark.parametrize("mirror", [False, True])
def test_arrows_follow_the_flow_on_the_map(mirror):
    ax = drawn(GLOBE, arrows=(0 * GLOBE + 3, 0 * GLOBE.T + 4), mirror=mirror)
    (arrows,) = ax.collections
    np.testing.assert_allclose(np.hypot(arrows.U, arrows.V), 5)
    across = 3 / np.cos(np.radians(arrows.Y)) * (-1 if mirror else 1)
    np.testing.assert_allclose(np.arctan2(arrows.V, arrows.U), np.arctan2(4, across), atol=0.02)
    assert ax.get_xlim() == ((180, -180) if mirror else (0, 360))


@pytest.mark.slow
def test_components_along_a_rotated_grid_are_turned():
    field = rotated()
    (arrows,) = drawn(field, arrows=(0 * field + 1, 0 * field), relative_to="grid").collections
    east = arrows.X % 360 - 180  # the rows arch northward in the middle
    assert (arrows.V[east < -5] > 0).all()
    assert (arrows.V[east > 5] < 0).all()


def test_rotated_axes_are_projected_only_with_their_pole():
    bare = rotated().drop_vars("crs")
    assert drawn(bare).get_xlabel() == "rotated longitude"
    with pytest.raises(sw.GridError, match="wrong place"):
        sw.plot(bare, projection="hammer")


@pytest.mark.slow
def test_directions_share_their_colours_and_power_is_not_symmetric():
    power = sw.local_power(GLOBE + noise(GLOBE), scales=[0.2], directions=2)
    axes = Figure().subplots(2)
    sw.plot(power[1], ax=axes)
    assert [ax.get_title() for ax in axes] == ["strike 0°", "strike 90°"]
    first, second = (ax.images[0] for ax in axes)
    assert first.get_clim() == second.get_clim()
    assert (first.cmap.name, first.get_clim()[0] >= 0) == ("viridis", True)
    with pytest.raises(sw.SphwaveError, match=r"isel\(scale=1\)"):
        sw.plot(power)


def test_a_scalogram_has_a_curve_for_each_region():
    halves = xr.concat([GLOBE > 0, GLOBE < 0], "half").assign_coords(half=["high", "low"])
    power = sw.scalogram(GLOBE, scales=[2, 1], region=halves, density=True)
    ax = Figure().subplots()
    sw.plot(power, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["high", "low"]
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], power.T)


def test_rounding_at_degree_zero_does_not_stretch_a_spectrum():
    ax = Figure().subplots()
    sw.plot(sw.spectrum(sw.laplacian(noise(GLOBE))), ax=ax)
    assert np.ptp(np.log10(ax.get_ylim())) < 14


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"projection": "robinson"}, "cartopy"),
        ({"projection": "hammer", "ax": Figure().subplots()}, "only ax"),
        ({"contours": [2, 1]}, "ascending"),
        ({"arrows": GLOBE}, "pair"),
        ({"arrows": (GLOBE, GLOBE[:9])}, "different points"),
        ({"arrows": (rotated().drop_vars("crs"),) * 2, "relative_to": "earth"}, "grid mapping"),
        ({"central_longitude": "Pacific"}, "central_longitude"),
        ({"central_longitude": 180, "projection": crs.Robinson()}, "has its own"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sw.SphwaveError, match=message):
        sw.plot(GLOBE, **options)


@pytest.fixture
def new_map():
    """Draws in a new figure, and gives its Axes."""
    yield lambda data, **kwargs: sw.plot(data, colorbar=False, **kwargs).axes
    plt.close("all")


@pytest.mark.parametrize("projection", [None, "mollweide"])
@pytest.mark.parametrize("mirror", [False, True])
def test_central_longitude(projection, mirror):
    ax = drawn(GLOBE, projection, central_longitude=200, mirror=mirror)
    lat, offset = np.mgrid[-60:61:30, -150:151:50].reshape(2, -1)
    if projection:
        shown = value_at(ax, np.radians(-offset if mirror else offset), np.radians(lat))
    else:
        shown = value_at(ax, 200 + offset, lat)
        assert sorted(ax.get_xlim()) == [20, 380]
    np.testing.assert_allclose(shown, formula(lat, 200 + offset), atol=0.04)


def test_central_longitude_of_a_region_is_warned_of():
    with pytest.warns(sw.InputWarning, match="central_longitude"):
        drawn(REGIONS["cut"], central_longitude=0)


def test_contour_labels_give_the_value_where_they_stand():
    labels = drawn(GLOBE, contours=[-0.5, 0.75], contour_labels=True).texts
    assert {label.get_text() for label in labels} == {"-0.5", "0.75"}
    for label in labels:
        assert formula(*label.get_position()[::-1]) == pytest.approx(float(label.get_text()), 0.03)
    assert drawn(GLOBE, contour_labels=True).texts


def test_a_panel_for_each_width(new_map):
    smooth = sw.smooth(GLOBE, [5e5, 8e6], radius="earth")
    axes = new_map(smooth)
    assert [ax.get_title() for ax in axes] == ["width 500 km", "width 8000 km"]
    gain = np.exp(-2 * (8000 / 6371) ** 2 / 24)
    assert value_at(axes[1], 60, 40) == pytest.approx(gain * formula(40, 60), abs=0.01)
    assert new_map(smooth[0])[0].get_title() == "width = 500 km"


@pytest.mark.slow
@pytest.mark.parametrize("field", [rotated(), rotated().T[::-1], LAMBERT.T])
def test_a_turned_rectangle_fills_its_frame_and_still_takes_degrees(new_map, field):
    (ax,) = new_map(field)
    image = ax.images[0].get_array()
    assert image.mask.mean() < 0.005
    lat, lon = np.mgrid[30:51:5, 165:196:5].reshape(2, -1)
    np.testing.assert_allclose(value_at(ax, lon, lat), formula(lat, lon), atol=0.02)
    here, east, north = ax.transData.transform([(180, 40), (185, 40), (180, 45)])
    assert (east - here)[0] > 0 < (north - here)[1]
    np.testing.assert_allclose(ax.transData.inverted().transform(north) % 360, (180, 45), atol=0.01)
    ticks = dict(zip((t.get_text() for t in ax.get_xticklabels()), ax.get_xticks(), strict=True))
    below = ax.transData.inverted().transform(ax.transAxes.transform((ticks["180°"], 0)))
    assert below[0] % 360 == pytest.approx(180, abs=0.2)
    assert np.ptp(new_map(field, projection="rectilinear")[0].get_xlim()) > 50


@pytest.mark.slow
def test_a_region_fills_a_projection_of_cartopy():
    ax = drawn(rotated(), crs.RotatedPole(0, 50))
    np.testing.assert_allclose([ax.get_xlim(), ax.get_ylim()], [(-30, 30), (-20, 20)], atol=0.7)
    assert value_at(ax, 0, 0) == pytest.approx(formula(40, 180), abs=0.01)


def test_a_small_sea_gets_a_map_of_its_own(new_map):
    sea = GLOBE.where((abs(GLOBE.lat - 40) < 9) & (abs(GLOBE.lon - 180) > 160)).T
    (ax,) = new_map(sea)
    np.testing.assert_allclose([ax.get_xlim(), ax.get_ylim()], [(-22, 22), (28, 52)], atol=0.1)
    assert value_at(ax, -10, 44) == pytest.approx(formula(44, -10))
    assert new_map(sea, projection="rectilinear")[0].get_xlim() == (0, 360)


@pytest.mark.slow
def test_faces_corners_and_the_arrows_of_a_staggered_pair():
    g, ds, _ = staggered_cases.roms(32, croco=True)
    psi = sw.decompose_wind(ds, boundary="neumann").streamfunction
    ax = drawn(psi, arrows=(ds.u, ds.v))
    inner = np.s_[2:-2:5, 2:-2:5]
    shown = value_at(ax, g.f.lon[inner].ravel() % 360, g.f.lat[inner].ravel())
    np.testing.assert_array_equal(shown, psi[inner].values.ravel())

    (arrows,) = ax.collections
    flow = staggered_cases.exact(g.world, arrows.Y, arrows.X)
    on_page = flow["east"] / np.cos(np.radians(arrows.Y)) + 1j * flow["north"] * ax.get_aspect()
    is_fast = np.hypot(flow["east"], flow["north"]) > 5
    assert is_fast.sum() > 50
    assert np.median(abs(np.angle((arrows.U - 1j * arrows.V) * on_page))[is_fast]) < 0.05

    shown = value_at(drawn(ds.u), g.u.lon[inner].ravel() % 360, g.u.lat[inner].ravel())
    np.testing.assert_array_equal(shown, ds.u[inner].values.ravel())


def test_the_land_of_a_models_mask_is_a_gap():
    sea = GLOBE.lat > 0 * GLOBE.lon
    field = GLOBE.where(sea, 0).assign_coords(maskC=sea)
    assert np.isnan(value_at(drawn(field), [90, 90], [-30, 30])).tolist() == [True, False]


def test_land_at_the_value_of_a_contour_gets_no_lines():
    psi = GLOBE.clip(0) + 1e-12 * noise(GLOBE)
    lon, lat = drawn(psi, contours=[0.0]).collections[0].get_paths()[0].vertices.T
    assert abs(formula(lat, lon)).max() < 0.1
