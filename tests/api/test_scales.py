"""Several widths, coarse-graining, random fields, significance and error spectra."""

import numpy as np
import pytest
import xarray as xr
from helpers import error, gauss_mean, harmonic, latlon, no_computing, noise, smooth, zeros
from staggered_cases import mom6
from toolkit_cases import GRIDS, assert_lazy_equals_eager, every_grid, exact, stacked, wind, worst

import shtools_wavelet as sw

GLOBE, COAST = latlon("cell-centred", 24), {"boundary": "neumann"}
LAND = (abs(GLOBE.lat - 20) < 25) & (GLOBE.lon < 70) | (abs(GLOBE.lat + 40) < 5)


def gain(degree, width):
    return np.exp(-degree * (degree + 1) * width**2 / 24)


def test_each_width_is_a_plane():
    f, flow = harmonic(GRIDS["seam"], 4), wind(GRIDS["seam"], 3, 3)
    found = f.sphwave.smooth([0, 2e6, 1e6], radius="earth")
    assert found.width.values.tolist() == [0, 2e6, 1e6]
    assert (found.dims[0], found.width.units) == ("width", "m")
    assert error(found, gain(4, found.width / 6371e3) * f) < 1e-12
    found = flow.sphwave.smooth(xr.DataArray([0.5, 1], dims="width"))
    assert worst(found, gain(3, found.width) * flow) < 1e-12
    assert sw.smooth(f.sphwave.to_shcoeffs(), [0.1]).dims[0] == "width"
    assert_lazy_equals_eager(lambda data: data.sphwave.smooth([0.1, 0.2]), stacked(f))


@pytest.mark.parametrize("widths", [[0.05, 0.2], [0.3, 3, 1]], ids=["polynomials", "solves"])
def test_widths_on_a_domain_are_those_one_by_one(widths):
    data = xr.Dataset({"f": noise(GLOBE), **wind(GLOBE)}).where(~LAND)
    found = data.sphwave.smooth(widths, **COAST).fillna(0)
    for width in widths:
        alone = data.sphwave.smooth(width, **COAST).fillna(0)
        assert abs(found.sel(width=width) - alone).to_dataarray().max() < 1e-5


def test_a_width_that_varies_is_diffusion():
    # With κ = c (1 + z²) and f = z, ∇·(κ∇f) is c (2z (1 - z²) - 2z (1 + z²)) = -4 c z³.
    z = np.sin(np.radians(latlon("cell-centred", 90).lat)) + latlon("cell-centred", 90)
    found = z.sphwave.smooth(np.sqrt(24 * 1e-3 * (1 + z**2)))
    assert error(found - z, -4e-3 * z**3) < 0.02
    assert found.sphwave_method == "finite-volume"


def test_a_width_that_varies_keeps_each_basin_and_takes_pairs():
    f, widths = noise(GLOBE).where(~LAND), abs(harmonic(GLOBE, 1)).where(~LAND)
    change = f.sphwave.smooth(widths.where(GLOBE.lon < 300, 0), **COAST) - f
    for basin in f.lat > -40, f.lat < -40:
        assert abs((change * f.sphwave.areas(**COAST)).where(basin).sum()) < 1e-12
    assert abs(change.sel(lon=slice(310, 350))).max() < 1e-5 < 1 < abs(change).max()

    flow, widths = wind(GLOBE, 2, 2), xr.where(GLOBE.lat > 0, 0.3, 0.1)
    away = abs(flow.sphwave.smooth(widths) - gain(2, widths) * flow).where(abs(flow.lat) > 20)
    assert away.to_dataarray().max() < 2e-3
    assert_lazy_equals_eager(
        lambda data: data.sphwave.smooth(widths.chunk() if data.chunks else widths),
        stacked(noise(GLOBE)),
    )


def test_bad_widths_are_refused():
    f = noise(GLOBE)
    for width, words in [
        ([], "list of different"),
        ([0.1, 0.1], "list of different"),
        (f.values**2, "as a DataArray"),
        ([0.1, -1], "above zero"),
        ([0.1, np.nan], "finite"),
        ([1e5, 2e5], "radius='earth'"),
        (f, "above zero"),
        (xr.where(f > 2, np.inf, 1), "finite"),
        (abs(f).where(~LAND), "width is NaN"),
        (abs(f[::2]), "width, of sizes"),
    ]:
        with pytest.raises(sw.SphwaveError, match=words):
            f.sphwave.smooth(width)
    with pytest.raises(sw.SphwaveError, match="same everywhere"):
        wind(GLOBE).sphwave.coarse_grain(abs(f))
    with pytest.raises(sw.SphwaveError, match="real flow"):
        (1j * wind(GLOBE)).sphwave.coarse_grain(1e6)


def transfer(psi, width, radius):
    """Minus the mean of ψ, smoothed twice, times the advection of vorticity."""
    psi = psi.sphwave.regrid(latlon("gaussian", 2 * psi.lat.size))
    a, b = (f.sphwave.gradient(radius=radius) for f in (psi, psi.sphwave.laplacian(radius=radius)))
    twice = psi.sphwave.smooth(width, radius=radius).sphwave.smooth(width, radius=radius)
    return -gauss_mean(twice * (a.eastward * b.northward - a.northward * b.eastward))


def check_mean_flux(psi, widths, radius):
    flow = psi.to_dataset(name="streamfunction").sphwave.compose_wind(radius=radius)
    means = flow.sphwave.coarse_grain(widths, radius=radius).sphwave.global_mean()
    expected = [float(transfer(psi, width, radius)) for width in widths]
    np.testing.assert_allclose(means.energy_flux, expected, rtol=1e-8)
    energy = flow.sphwave.kinetic_energy_spectrum().rotational.sum()
    np.testing.assert_allclose(means.kinetic_energy + means.subscale_energy, energy, rtol=1e-12)


def test_the_mean_flux_is_the_spectral_transfer():
    check_mean_flux(smooth(latlon(rows=13), 11, slope=1), [0.1, 0.5, 4], 2.0)


def test_the_mean_flux_of_a_real_wind(shared):
    u, v = (xr.load_dataset(shared / f"data/{c}wnd_mean.nc")[f"{c}wnd"][0] for c in "uv")
    psi = sw.vector(u, v).astype(float).sphwave.decompose_wind().streamfunction
    check_mean_flux(psi.rename(latitude="lat", longitude="lon"), [3e5, 2e6], 6371e3)


@every_grid
def test_solid_rotation_has_no_flux(name):
    flow = wind(GRIDS[name], 1, 1) - exact(GRIDS[name], 1, 1)[
        ["u_divergent", "v_divergent"]
    ].rename(u_divergent="u", v_divergent="v")
    found = flow.sphwave.coarse_grain(0.7, radius=1)
    assert abs(found.energy_flux).max() < 1e-13
    assert error(found.kinetic_energy, gain(1, 0.7) ** 2 * (flow.u**2 + flow.v**2) / 2) < 1e-12
    # |u|²/2 is 1/3, and a part of degree 2.
    total = 1 / 3 + gain(2, 0.7) * ((flow.u**2 + flow.v**2) / 2 - 1 / 3)
    assert error(found.kinetic_energy + found.subscale_energy, total) < 1e-12


def test_finite_volumes_converge_to_the_exact_flux():
    errors = []
    for rows in 24, 48:
        flow, options = wind(latlon("cell-centred", rows), 3, 2), {"width": 10 / rows, "radius": 1}
        found = flow.sphwave.coarse_grain(**options, **COAST)
        errors.append(worst(found, flow.sphwave.coarse_grain(**options)))
    assert errors[1] < 0.4 * errors[0] < 0.045


def test_an_ocean_keeps_its_energy():
    flow = stacked(wind(GLOBE).where(~LAND)).astype("f4")
    flow.u.attrs["units"] = flow.v.attrs["units"] = "cm/s"
    found, areas = flow.sphwave.coarse_grain([1e6, 3e6], **COAST), flow.u.sphwave.areas(**COAST)
    change = found.kinetic_energy + found.subscale_energy - (flow.u**2 + flow.v**2) / 2
    assert abs((change * areas).sum(["lat", "lon"])).max() < 1e-4
    assert (found.energy_flux.isnull() == LAND).all()
    assert (found.subscale_energy.units, found.energy_flux.dtype) == ("cm2 s-2", "f4")
    assert_lazy_equals_eager(lambda data: data.sphwave.coarse_grain(1e6, **COAST), flow)


@pytest.mark.parametrize("boundary", ["neumann", "dirichlet"])
def test_a_staggered_flow_is_that_of_its_centres(boundary):
    _, flow, mesh = mom6(24, "right")
    found = flow.sphwave.coarse_grain(2e6, boundary=boundary, mesh=mesh)
    centred = flow.sphwave.to_centres(mesh=mesh)[["uo", "vo"]]
    expected = centred.sphwave.coarse_grain(2e6, boundary=boundary)
    assert worst(found.fillna(0), expected.fillna(0)) < 1e-10


@pytest.mark.parametrize(
    "like",
    [GRIDS["seam"], GRIDS["nested"], zeros(sw.hypersphere(3, 3))],
    ids=["seam", "nested", "S3"],
)
def test_random_fields_have_their_spectrum(like):
    power = np.array([1.0, 0, 4, 0.25])
    f = sw.random_field(like, power, size=400, seed=1)
    counts = 400 * sw.gegenbauer.dimension(range(4), n=sw.grid(like).n)
    found = f.sphwave.spectrum(lmax=3).mean("member")
    assert (abs(found - power) <= 4 * power * np.sqrt(2 / counts) + 1e-20).all()
    assert error(f.var("member"), like + power.sum()) < 0.35  # the same at every point


def test_a_seed_fixes_each_member_whatever_the_chunks():
    import dask

    power = noise(GLOBE, time=3).assign_attrs(units="m s-1").sphwave.spectrum()[:, 2:]
    f = sw.random_field(GLOBE, power, size=4, seed=7)
    assert (f.dims, f.units) == (("member", "time", "lat", "lon"), "m s-1")
    assert f.sphwave.spectrum(lmax=1).max() < 1e-25
    assert len(np.unique(f[..., 5, 5])) == 12
    with dask.config.set(scheduler=no_computing):
        lazy = [
            sw.random_field(GLOBE, power.chunk(time=1, degree=5), size=4, seed=7),
            sw.random_field(GLOBE.chunk(), power, size=4, seed=7),
        ]
    for each in lazy:
        xr.testing.assert_identical(each.compute(), f)
    xr.testing.assert_identical(sw.random_field(GLOBE, power, size=2, seed=7), f[:2])
    assert not sw.random_field(GLOBE, [1]).equals(sw.random_field(GLOBE, [1]))
    for bad, words in (lambda l: l**-3, "inf at degree 0"), ([1, -1], "degree 1"), (2, "'degree'"):
        with pytest.raises(sw.SphwaveError, match=words):
            sw.random_field(GLOBE, bad)


@pytest.mark.slow
@pytest.mark.parametrize(("slope", "options"), [(1, {}), (-4, {}), (-2, {"directions": 2})])
def test_unrelated_fields_exceed_the_threshold_at_its_share(slope, options):
    like, options = latlon("gaussian", 24), options | {"scales": [0.5, 0.25]}
    spectrum = (1.0 + np.arange(24)) ** slope
    f, g = (sw.random_field(like, spectrum, size=150, seed=seed) for seed in (1, 2))
    threshold = sw.wavelet_coherence(f[:5], g[:5], significance=0.05, seed=0, **options).threshold
    exceeds = sw.wavelet_coherence(f, g, **options).coherence > threshold.mean("member")
    shares = gauss_mean(exceeds[1:]).mean({*exceeds.dims} - {"scale", "lat", "lon"})
    assert (abs(shares - 0.05) < 0.01).all()


def test_the_threshold_is_lazy_and_needs_the_whole_sphere():
    f, g = stacked(noise(GRIDS["gaussian"])), noise(GRIDS["healpix"], 1)
    options = {"scales": [0.5], "significance": 0.3, "seed": 1}
    assert_lazy_equals_eager(lambda data: data.sphwave.wavelet_coherence(g, **options), f)
    with pytest.raises(sw.SphwaveError, match="no boundary"):
        sw.wavelet_coherence(f, f, **options, **COAST)
    with pytest.raises(sw.SphwaveError, match="significance=5"):
        sw.wavelet_coherence(f, f, significance=5)


def test_the_error_power_of_float32_with_a_large_mean():
    f = (1e5 + 100 * noise(GLOBE, time=2)).astype("f4").assign_attrs(units="Pa")
    g = (f + noise(GLOBE, 1) / 20).astype("f4").assign_attrs(units="pascal")
    first, second = (
        xr.Dataset({"p": f, "t": f, "own": f}),
        xr.Dataset({"p": g, "t": g[0, ::-1].drop_vars("time").assign_attrs(units="K")}),
    )
    found = first.sphwave.cross_spectrum(second)
    np.testing.assert_allclose(found.p_error_power, sw.spectrum(f.astype(float) - g), rtol=1e-5)
    assert found.p_error_power.units == "Pa2"
    assert found.p_correlation.variable.equals(sw.cross_spectrum(f, g).correlation.variable)
    assert not {"t_error_power", "own_power"} & {*found}
    assert_lazy_equals_eager(lambda data: data.sphwave.cross_spectrum(second), first)
    with pytest.raises(sw.SphwaveError, match="share no field"):
        first[["own"]].sphwave.cross_spectrum(second)
