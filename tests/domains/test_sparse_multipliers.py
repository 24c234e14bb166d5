import json
import pickle
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import scipy
from helpers import each_value
from mesh_cases import as_points, error, everywhere, globe, harmonic, span, triangles

from shtools_wavelet import ConvergenceError, SphwaveError, Wavelet, wavelet
from shtools_wavelet._grids.mesh_grids import AxesGrid
from shtools_wavelet._sparse import factor, multipliers, values
from shtools_wavelet._sparse.domain import CONDITIONS, Domain
from shtools_wavelet._sparse.helmholtz import solve
from shtools_wavelet._sparse.laplacian import areas, discretise
from shtools_wavelet._sparse.multipliers import (
    degree_range,
    filter_maps,
    fit_series,
    from_planes,
    to_planes,
)
from shtools_wavelet._sparse.series import Series
from shtools_wavelet._wavelets.frame import Frame

BOX = AxesGrid(span(10, 58, 3), span(20, 80, 3))


def gaussian(l):
    return np.exp(-l * (l + 1) / 60)


def complex_multiplier(l):
    return 1 / (1 + 1j * l * (l + 1) / 30)


def ragged(grid, boundary="neumann"):
    return Domain(grid, np.random.default_rng(0).random(grid.shape) < 0.7, boundary)


def noise(grid, *batch):
    return np.random.default_rng(1).normal(size=(*batch, *grid.shape))


def default_frame(name, grid, per_octave=2):
    """The family and scales, and the multipliers of the planes that are filtered and of duals."""
    family = wavelet(name)
    first, last = np.log2(degree_range(grid))
    scales = family._scale_of(2 ** np.arange(first, last, 1 / per_octave), 2)
    at = partial(Frame.at_real_degrees, family, scales)
    return SimpleNamespace(
        family=family,
        scales=scales,
        analysis=lambda l: at(l).analysis()[:-1],
        synthesis=lambda l: at(l).synthesis()[1:-1],
        shares=lambda l: at(l).shares()[:-1],
    )


def dense(domain, maps, multiplier):
    """``(plane, batch, *shape)`` by an eigendecomposition."""
    operator = discretise(domain)
    free, weights = operator.free, operator.areas[: operator.free]
    values, modes = scipy.linalg.eigh(operator.stiffness.toarray(), np.diag(weights))
    gains = np.atleast_2d(multiplier(np.sqrt(abs(values) + 0.25) - 0.5))
    planes = (gains[:, None] * (operator.gather(maps)[:, :free] * weights @ modes)) @ modes.T
    planes = np.pad(planes, [(0, 0), (0, 0), (0, len(operator.nodes) - free)])
    return np.array([operator.scatter(plane) for plane in planes])


def assert_close(result, expected, atol):
    np.testing.assert_allclose(result, expected, rtol=0, atol=atol)


@pytest.fixture(params=["chebyshev", "rational"])
def stack_size(request, monkeypatch):
    """A size of stack, which keys the cache, with costs that force one kind of series."""
    plain = request.param == "chebyshev"
    monkeypatch.setattr(multipliers, "_FACTORISATION", 1e9 if plain else 0)
    monkeypatch.setattr(multipliers, "_SOLVE", 0)
    return 1001 if plain else 1002


@pytest.mark.parametrize("boundary", CONDITIONS)
def test_an_eigenfunction_of_the_hemisphere_is_multiplied(boundary):
    grid = globe(3)
    if boundary == "dirichlet":
        grid = AxesGrid(span(-90, 90, 3), grid.longitudes)
    lat, lon = map(np.radians, grid.positions())
    degree = 2 if boundary == "neumann" else 3
    f = (np.cos(lat) ** 2 * np.cos(2 * lon) * np.sin(lat) ** (degree - 2))[None]
    domain = Domain(grid, everywhere(grid) & (lat > 1e-9), boundary)
    f = np.where(domain.inside, f, np.nan)
    assert_close(filter_maps(domain, f, gaussian, 1), gaussian(degree) * f, 1e-3)
    frame = default_frame("poisson4", grid)
    planes = to_planes(domain, f, fit_series(grid, frame.analysis))
    gains = Frame.at_whole_degrees(frame.family, frame.scales, 2, 4).analysis()[:-1, degree]
    assert_close(planes, gains[:, None, None, None] * f, 2e-3)


@pytest.mark.parametrize(
    ("grid", "boundary"),
    each_value([BOX, as_points(globe(15)), triangles(4, on_faces=True)], CONDITIONS, 2),
    ids=str,
)
def test_filters_match_an_eigendecomposition(grid, boundary, stack_size):
    domain, f = ragged(grid, boundary), noise(grid, 2)
    for multiplier, maps in (gaussian, f[:1] + 1j * f[1:]), (complex_multiplier, f):
        result = filter_maps(domain, maps, multiplier, stack_size)
        assert_close(result, dense(domain, maps, multiplier)[0], 4e-6)


@pytest.mark.parametrize(
    "name",
    [
        "poisson1",
        "poisson4",
        "abel-poisson",
        "gauss-weierstrass",
        pytest.param("needlet", marks=pytest.mark.slow),
    ],
)
def test_one_series_serves_every_mask_and_condition(name):
    grid = globe(12)
    frame = default_frame(name, grid, 1 if name == "needlet" else 2)
    series, f = fit_series(grid, frame.analysis), noise(grid, 1)
    for boundary in CONDITIONS[::2]:
        domain = ragged(grid, boundary)
        assert_close(to_planes(domain, f, series), dense(domain, f, frame.analysis), 4e-6)


def test_from_planes_sums_the_filtered_planes():
    domain, planes = ragged(BOX, "dirichlet"), noise(BOX, 2, 3)
    series = fit_series(BOX, lambda l: [gaussian(l), complex_multiplier(l)])
    expected = dense(domain, planes[0], gaussian) + dense(domain, planes[1], complex_multiplier)
    assert_close(from_planes(domain, planes, series), expected[0], 4e-6)


@pytest.mark.parametrize("name", ["poisson4", "abel-poisson", "gauss-weierstrass"])
def test_a_smooth_frame_is_the_frame_at_whole_degrees(name):
    frame, degrees = default_frame(name, globe(3)), np.arange(100.0)
    whole = Frame.at_whole_degrees(frame.family, frame.scales, 2, 99)
    assert_close(frame.analysis(degrees), whole.analysis()[:-1], 1e-6)
    assert_close(frame.synthesis(degrees), whole.synthesis()[1:-1], 1e-6)
    assert_close(frame.shares(degrees), whole.shares()[:-1], 1e-6)


@pytest.mark.parametrize("name", ["poisson4", "abel-poisson", "gauss-weierstrass"])
@pytest.mark.parametrize(
    "grid", [AxesGrid(span(10, 50, 1), span(0, 50, 1)), triangles(16)], ids=str
)
def test_default_scales_leave_little_of_a_smooth_field(grid, name):
    f = harmonic(grid, 1)[0][None]
    domain = Domain(grid, harmonic(grid, 4)[0] < 0.5, "neumann")
    frame = default_frame(name, grid)
    synthesis = fit_series(grid, frame.synthesis)
    planes = to_planes(domain, f, fit_series(grid, frame.analysis, synthesis.poles))
    remainder = f - planes[0] - from_planes(domain, planes[1:], synthesis)
    assert np.nanmean(remainder**2) < 0.01 * f[:, domain.inside].var()


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("grid", [BOX, as_points(BOX)], ids=str)
def test_each_basin_keeps_its_mean_behind_a_thin_wall(grid, diagonal, stack_size):
    rows, columns = np.indices(grid.shape)
    side = np.sign(columns - (rows + 2 if diagonal else 9))
    domain = Domain(grid, side != 0, "neumann")
    f = np.where(side > 0, 300 + noise(grid), 0)
    result, weights = filter_maps(domain, f[None], gaussian, stack_size)[0], areas(domain)
    assert not result[side < 0].any()
    assert abs(np.average((result - f)[side > 0], weights=weights[side > 0])) < 1e-10


@pytest.mark.slow
def test_compiled_loops_agree_with_scipy(monkeypatch, stack_size):
    for module in factor, multipliers, values:
        monkeypatch.setattr(module, "COMPILED_FROM", 0)
    domain = Domain(BOX, ragged(BOX).inside, "neumann", diffusivity=1.5)
    f = noise(BOX, 1)
    for maps in f, f + 1j * noise(BOX, 2)[1:]:
        expected = dense(domain, maps, gaussian)[0]
        assert_close(filter_maps(domain, maps, gaussian, stack_size), expected, 4e-6)
    many, solution = noise(BOX, 17), lambda l: -1 / (50 + l * (l + 1))
    expected = dense(domain, many, solution)[0]
    assert error(solve(domain, many, -50).maps, expected, np.isfinite(expected)) < 1e-10
    expected = dense(domain, f, lambda l: 1 / (50j - l * (l + 1)))[0]
    assert error(solve(domain, f, 50j).maps, expected, np.isfinite(expected)) < 1e-10


def test_a_long_stack_repays_the_factorisation(monkeypatch):
    grid, calls = AxesGrid(span(0, 20, 0.2), span(0, 20, 0.2)), []
    monkeypatch.setattr(multipliers, "to_planes", lambda *args: calls.append(args) or [None])
    for size, count in (1, 0), (1000, 1), (1, 1):
        filter_maps(ragged(grid), noise(grid, 1), gaussian, size)
        assert len(calls) == count


def test_a_series_is_plain_data():
    series = fit_series(BOX, gaussian)
    text = json.dumps([series.poles.tolist(), series.coefficients.tolist()])
    assert Series(*json.loads(text)) == series == pickle.loads(pickle.dumps(series))
    # cos θ_0 = 0 and cos(θ_0 + θ_1) = -sin θ_1 = -0.8, where λ = 4.
    assert Series([2, 4], [[1, 10, 100]])(np.array([0, 4.0]))[0] == pytest.approx([111, -79])


def test_a_domain_with_no_free_point_gives_zeros():
    inside = np.zeros(BOX.shape, bool)
    inside[0] = True
    domain, f = Domain(BOX, inside, "dirichlet"), noise(BOX, 2)
    series, expected = fit_series(BOX, gaussian), np.where(inside, 0 * f, np.nan)
    assert_close(filter_maps(domain, f, gaussian, 2), expected, 0)
    assert_close(from_planes(domain, to_planes(domain, f, series), series), expected, 0)


@pytest.mark.slow
@pytest.mark.parametrize("multiplier", [lambda l: l < 10, lambda l: l == 5])
def test_a_sharp_multiplier_is_refused(multiplier):
    with pytest.raises(ConvergenceError, match=r"only to [\d.]+ of the largest.*np.exp"):
        filter_maps(ragged(BOX), noise(BOX, 1), multiplier, 1)


def test_refusals():
    domain, f = ragged(BOX), noise(BOX, 1)
    with pytest.raises(SphwaveError, match="not finite at degree 0"):
        filter_maps(domain, f, lambda l: 1 / l, 1)
    with pytest.raises(SphwaveError, match="NaN"):
        filter_maps(domain, f * np.nan, gaussian, 1)
    with pytest.raises(SphwaveError, match="order=1"):
        Frame.at_real_degrees(Wavelet(lambda rho, l, n: l, order=1), np.ones(1), np.arange(3.0))
