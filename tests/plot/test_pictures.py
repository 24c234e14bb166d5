"""What the pictures show, read back from the rendered pixels and from the artists."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import blank, healpix, noise, octahedral, quick_only

import shtools_wavelet as sw


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def formula(lat, lon):
    """Changes under a flip and under any turn."""
    lat, lon = np.radians(lat), np.radians(lon)
    return np.sin(lat) + np.cos(lat) * np.cos(lon - 1)


def sample(like):
    return formula(like.lat, like.lon).rename("f").assign_attrs(units="K")


FIELD = sample(blank(np.linspace(90, -90, 37), np.arange(0, 360, 5.0)))
FIELDS = {
    "poles": FIELD,
    "transposed and chunked": FIELD.T.chunk(lat=10),
    "south first": sample(blank(np.arange(-87.5, 90, 5), np.arange(-177.5, 180, 5))),
    "seam": sample(blank(np.linspace(-90, 90, 37), np.arange(30, 391, 5.0))),
    "westward": sample(blank(np.arange(90, -90, -5.0), np.arange(100, -260, -5.0))),
    "healpix": sample(healpix(16, "NEST")),
    "reduced": sample(octahedral(24)),
}


def colour_at(figure, lat, lon):
    figure.canvas.draw()
    pixels, ax = np.asarray(figure.canvas.buffer_rgba()), figure.axes[0]
    west = ax.get_xlim()[0]
    x, y = ax.transData.transform(np.c_[(lon - west) % 360 + west, lat]).T
    return pixels[(len(pixels) - y).astype(int), x.astype(int), :3] / 255


@pytest.mark.parametrize("name", quick_only(["south first", "healpix"], FIELDS))
def test_each_value_is_drawn_at_its_place(name):
    figure = FIELDS[name].sphwave.plot(projection="rectilinear", cmap="gray", vmin=-2, vmax=2)
    lat, lon = (each.ravel() for each in np.meshgrid(np.r_[-80:81:20], np.r_[11:360:30]))
    shown = 4 * colour_at(figure, lat, lon)[:, 0] - 2
    np.testing.assert_allclose(shown, formula(lat, lon), atol=0.09)


def test_a_gap_is_grey_and_just_one_cell_wide():
    figure = FIELD.where((FIELD.lat != 30) | (FIELD.lon != 100)).sphwave.plot(cmap="viridis")
    lat, lon = np.array([[28.5, 98.5], [31.5, 101.5], [30, 104], [30, 96], [34, 100], [26, 100]]).T
    is_grey = np.ptp(colour_at(figure, lat, lon), axis=1) < 0.02
    assert is_grey.tolist() == [True, True, False, False, False, False]


def image_of(field, **kwargs):
    return field.sphwave.plot(**kwargs).axes[0].images[0]


def test_colours_suit_the_values():
    signed, positive = image_of(FIELD.copy(data=FIELD + 0.5)), image_of(FIELD + 288)
    peak = FIELD.max().item()
    assert signed.cmap.name == "RdBu_r"
    assert signed.get_clim() == pytest.approx((-peak - 0.5, peak + 0.5))
    assert signed.colorbar.ax.get_ylabel() == "f [K]"
    assert positive.cmap.name == "viridis"
    assert positive.get_clim() == pytest.approx((288 - peak, 288 + peak))
    assert image_of(FIELD, vmax=0.5).get_clim() == (-0.5, 0.5)
    assert image_of(FIELD, vmin=-0.5).get_clim() == (-0.5, 0.5)
    assert image_of(FIELD, vmin=0).cmap.name == "viridis"
    assert image_of(FIELD + 2, norm="log", colorbar=False).colorbar is None


def test_robust_limits_ignore_an_outlier():
    spiked = FIELD.where((FIELD.lat != 30) | (FIELD.lon != 100), 1000)
    assert image_of(spiked).get_clim()[1] == 1000
    robust = image_of(spiked, robust=True)
    assert robust.get_clim()[1] < 1.5
    assert robust.colorbar.extend in ("max", "both")


@pytest.mark.slow
@pytest.mark.parametrize("field", [FIELD * 0, FIELD * np.nan, FIELD > 0], ids=["0", "nan", "mask"])
def test_flat_empty_and_boolean_fields_can_be_drawn(field):
    field.sphwave.plot().canvas.draw()


def test_the_title_names_the_slice():
    field = FIELD.expand_dims(time=np.array(["2001-02-03"], "datetime64[ns]"), level=[500])
    assert field.sphwave.plot().axes[0].get_title() == "time = 2001-02-03, level = 500"


@pytest.mark.slow
@pytest.mark.parametrize("transform", [sw.cwt, sw.mra])
def test_a_panel_a_scale(transform):
    planes = transform(FIELD, scales=[1.0, 0.4], radius="earth")
    figure = planes.transpose("lon", "scale", "lat").sphwave.plot()
    assert [ax.get_title() for ax in figure.axes] == [
        "coarser than all scales",
        "ρ = 1, degree 4, wavelength 8950 km",
        "ρ = 0.4, degree 10, wavelength 3820 km",
        "finer than all scales",
    ]
    for ax, plane in zip(figure.axes, planes, strict=True):
        assert ax.images[0].get_array().max() == plane.max()
    assert planes[1].sphwave.plot().axes[0].get_title() == figure.axes[1].get_title()


@pytest.mark.slow
def test_too_many_scales_are_thinned_out_openly():
    figure = FIELD.sphwave.cwt(scales=np.geomspace(1, 0.1, 50)).sphwave.plot(colorbar=False)
    assert figure.get_suptitle().endswith("12 of 52 scales")
    assert len({ax.get_title() for ax in figure.axes}) == 12
    assert figure.axes[-1].get_title() == "finer than all scales"


def test_curves():
    rough = FIELD + noise(FIELD)
    spectrum, scalogram = rough.sphwave.spectrum(), rough.sphwave.scalogram()
    figure, (left, right) = plt.subplots(1, 2)
    assert spectrum.sphwave.plot(ax=left, color="red") is figure
    scalogram.sphwave.plot(ax=right)
    figure.canvas.draw()
    np.testing.assert_array_equal(left.lines[0].get_data(), [spectrum.degree, spectrum])
    inner, coarser, finer = (line.get_data() for line in right.lines)
    np.testing.assert_array_equal(inner, [scalogram.peak_degree[1:-1], scalogram[1:-1]])
    assert (coarser[1], finer[1]) == (scalogram[0].item(), scalogram[-1].item())
    assert (left.get_yscale(), left.lines[0].get_color()) == ("log", "red")


def test_coefficients_at_one_point_keep_their_sign():
    ax = (-abs(FIELD.sphwave.cwt().sel(lat=30, lon=100))).sphwave.plot().axes[0]
    assert (ax.get_yscale(), ax.get_title()) == ("linear", "lat = 30, lon = 100")


def test_refusals():
    stack = FIELD.expand_dims(time=3)
    for data in stack, stack.sphwave.spectrum(), stack.sphwave.cwt(scales=[1.0]):
        with pytest.raises(sw.SphwaveError, match=r"isel\(time=0\)"):
            data.sphwave.plot()
    with pytest.raises(sw.SphwaveError, match=r"data\.real"):
        (FIELD * 1j).sphwave.plot()
    with pytest.raises(sw.GridError, match=r"S\^3"):
        sw.harmonic(sw.hypersphere(3, 2), (0, 0, 0)).real.sphwave.plot()
    assert not plt.get_fignums()
    with pytest.raises(sw.SphwaveError, match="3 panels"):
        FIELD.sphwave.cwt(scales=[1.0]).sphwave.plot(ax=plt.subplot())
    with pytest.raises(sw.SphwaveError, match="projection"):
        FIELD.sphwave.plot(ax=plt.figure().add_subplot(projection="polar"))


def test_a_family_in_space_and_in_degree():
    space, degree = sw.plot_wavelet("poisson1", scales=[0.25]).axes
    l, gain = degree.lines[0].get_data()
    np.testing.assert_allclose(gain, 0.5 * l * np.exp(-l / 4))
    assert gain[-1] < 0.01 * gain.max()
    angle, profile = space.lines[0].get_data()
    l = np.arange(200)
    series = (2 * l + 1) * l * np.exp(-l / 4)
    expected = np.polynomial.legendre.legval(np.cos(np.radians(angle)), series) / series.sum()
    np.testing.assert_allclose(profile, expected, atol=1e-12)


def test_a_complex_family_of_the_user():
    family = sw.Wavelet(lambda rho, l, n: (1 + 1j) * rho * l * np.exp(-rho * l), "mine")
    space, _ = sw.plot_wavelet(family, n=3).axes
    assert [line.get_linestyle() for line in space.lines] == 4 * ["-", "--"]
    with pytest.raises(sw.SphwaveError, match="zero at every degree"):
        sw.plot_wavelet("needlet", scales=[5.0])


@pytest.mark.parametrize("make", [lambda field: field, sw.spectrum])
def test_an_unknown_option_is_refused_before_a_figure_is_made(make):
    field = sample(blank(np.linspace(90, -90, 19), np.arange(0, 360, 10)))
    with pytest.raises(sw.SphwaveError, match=r"no option 'levels'.*xarray"):
        make(field).sphwave.plot(levels=10)
    assert not plt.get_fignums()
    make(field).sphwave.plot(alpha=0.5, zorder=3)
