"""cross_spectrum and solve_coupled."""

import numpy as np
import pytest
import xarray as xr
from helpers import each_value, error, gauss_mean, harmonic, latlon, with_gap
from toolkit_cases import GRIDS, assert_lazy_equals_eager, every_grid, stacked

import shtools_wavelet as sw

slow = pytest.mark.slow
LIKE = latlon("gaussian", 12)
#: Not symmetric, and with complex eigenvalues.
MATRIX = np.array([[-1.0, 3, 0], [-2, -1, 0.5], [0.3, 0, -4]])
#: The second difference with no flux through the ends, on uneven levels; it has the eigenvalue 0.
SINGULAR = np.array([[-1.0, 1, 0], [0.3, -1, 0.7], [0, 2.1, -2.1]])


@every_grid
def test_cross_spectrum_between_grids(name):
    like = GRIDS[name]
    f, g = 3 * harmonic(like, 5) + harmonic(like, 2, 1), harmonic(LIKE, 2) - harmonic(LIKE, 5)
    found = sw.cross_spectrum(f, g)
    assert found.degree[-1] == min(sw.grid(like).lmax, 11)
    assert error(found.admittance[5].values, -3) + error(found.correlation[5].values, -1) < 1e-10
    cross = gauss_mean(harmonic(LIKE, 2, 1) * harmonic(LIKE, 2))
    assert error(found.cross_power[2].values, cross.values) < 1e-10
    assert error(found.other_power.sum(), gauss_mean(g**2)) < 1e-10


@slow
def test_cross_spectrum_matches_pyshtools():
    import pyshtools

    f, g = (pyshtools.SHCoeffs.from_random(np.ones(16), seed=seed) for seed in (1, 2))
    admittance, _, correlation = pyshtools.spectralanalysis.SHAdmitCorr(f.coeffs, g.coeffs)
    for pair in (f, g), (f.expand(), g.expand(grid="GLQ")), (f.convert("schmidt"), g.expand()):
        found = pair[0].sphwave.cross_spectrum(pair[1]).sel(degree=slice(15))
        assert error(found.admittance, admittance) < 1e-10
        assert error(found.correlation, correlation) < 1e-10
        assert error(found.cross_power, f.cross_spectrum(g)) < 1e-10


@slow
def test_cross_spectrum_of_stacks():
    f, g = stacked(harmonic(LIKE, 3)).assign_attrs(units="K"), harmonic(GRIDS["seam"], 3)
    found = sw.cross_spectrum(f, g.assign_attrs(units="m"))
    assert error(found.admittance.sel(degree=3).values, [1, -2, 3]) < 1e-10
    assert (found.admittance.units, found.cross_power.units) == ("K m-1", "K m")
    assert found.correlation.dims == sw.cross_spectrum(g, f).correlation.dims == ("time", "degree")
    assert_lazy_equals_eager(lambda each: sw.cross_spectrum(each, g).sel(degree=3), f)
    assert sw.cross_spectrum(f.astype("f4"), g.astype("f4")).correlation.dtype == "f4"
    blank = sw.cross_spectrum(f.where(f.time > 10), g).cross_power.isnull().all("degree")
    assert blank.values.tolist() == [True, False, False]


def test_mismatched_stacks_are_refused():
    f = stacked(LIKE)
    for g in f[..., :2], f.assign_coords(time=[1, 2, 3]), f.rename(time="level"):
        with pytest.raises(sw.SphwaveError, match=r"do not match.*f.sel"):
            sw.cross_spectrum(f, g)


def problem(like, matrix, radius=1.0):
    """A right-hand side and its solution, which has another degree on each level."""
    degrees = xr.DataArray([2, 5, 3], {"level": [850, 500, 200]})
    u = xr.concat([harmonic(like, int(l), int(l)) for l in degrees], degrees.level)
    u = u.transpose("level", *like.dims)
    return u.copy(data=np.tensordot(matrix, u, 1)) - u * degrees * (degrees + 1) / radius**2, u


@pytest.mark.parametrize(("name", "matrix"), each_value(GRIDS, [MATRIX, SINGULAR, 1j * MATRIX]))
def test_coupled_levels_on_every_grid(name, matrix):
    f, u = problem(GRIDS[name], matrix)
    found = sw.solve_coupled(f.transpose(..., "level"), matrix, "level")
    assert found.dims == (*GRIDS[name].dims, "level")
    assert found.dtype == matrix.dtype
    assert error(found, u) < 1e-10


@slow
def test_coupled_levels_on_the_earth_on_a_hypersphere_and_lazily():
    matrix = SINGULAR * 1e-12
    f, u = problem(LIKE, matrix, 6.371e6)

    def solve(data):
        return sw.solve_coupled(data, matrix, "level", radius="earth")

    assert error(solve(stacked(f)), stacked(u)) < 1e-10
    assert_lazy_equals_eager(solve, stacked(f), time=2, level=1)
    single = solve(f.astype("f4"))
    assert single.dtype == "f4"
    assert error(single, u) < 1e-5
    y = harmonic(xr.DataArray(0.0, sw.hypersphere(3, 4)), 2)
    f = xr.concat([y, -y], "level")
    assert error(sw.solve_coupled(f, [[-1, 1], [1, -1]], "level"), -f / 10) < 1e-10


@pytest.mark.parametrize("matrix", [SINGULAR, SINGULAR.astype("f4")])
def test_a_zero_eigenvalue_follows_unsolvable(matrix):
    f, u = problem(LIKE, SINGULAR)
    with pytest.warns(sw.SphwaveWarning, match="eigenvalue 0"):
        assert error(sw.solve_coupled(f + 1, matrix, "level"), u) < 1e-6
    with pytest.raises(sw.SphwaveError, match="eigenvalue 0"):
        sw.solve_coupled(f + 1, matrix, "level", unsolvable="raise")


def test_labelled_matrices_are_matched_by_label():
    f, u = problem(LIKE, MATRIX)
    labelled = xr.DataArray(MATRIX, {"level": f.level.values, "other": f.level.values})
    shuffled = labelled[[2, 0, 1], [1, 0, 2]]
    for matrix in shuffled, shuffled.T, labelled[::-1, ::-1].drop_vars("other"):
        assert error(sw.solve_coupled(f, matrix, "level"), u) < 1e-10
    with pytest.raises(sw.SphwaveError, match="matrix"):
        sw.solve_coupled(f, labelled.assign_coords(other=[1, 2, 3]), "level")


@pytest.mark.parametrize(
    ("matrix", "dim", "words"),
    [
        (np.eye(2), "level", r"shape \(2, 2\).*3 levels.*3 x 3"),
        (MATRIX[0], "level", r"shape \(3,\)"),
        (MATRIX, "lat", "not among the further dimensions"),
        (np.eye(3, k=1) - np.eye(3), "level", "cannot be diagonalised stably"),
        (MATRIX * np.nan, "level", "finite"),
    ],
)
def test_bad_matrices_are_refused(matrix, dim, words):
    with pytest.raises(sw.SphwaveError, match=words):
        sw.solve_coupled(problem(LIKE, MATRIX)[0], matrix, dim)


@slow
@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
@pytest.mark.parametrize("matrix", [MATRIX, SINGULAR])
def test_coupled_levels_within_coasts(boundary, matrix):
    like = latlon("cell-centred", 18)
    u = problem(like, matrix)[1].where((abs(like.lat) < 60) & (like.lon < 200))
    u = u - u.weighted(sw.areas(u, boundary=boundary).fillna(0)).mean(like.dims)
    f = sw.laplacian(u, boundary=boundary) + np.tensordot(matrix, u, 1)
    found = sw.solve_coupled(f, matrix, "level", boundary=boundary)
    assert (found.isnull() == u.isnull()).all()
    assert error(found.fillna(0), u.fillna(0)) < 1e-9
    masked = sw.solve_coupled(
        f.fillna(7), matrix, "level", boundary=boundary, mask=u[0].notnull().drop_vars("level")
    )
    xr.testing.assert_allclose(masked, found)
    with pytest.raises(sw.MissingDataError, match="share one domain"):
        sw.solve_coupled(with_gap(f, level=1), matrix, "level", boundary=boundary)
