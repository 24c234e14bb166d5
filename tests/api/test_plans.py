import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy
import xarray as xr
from helpers import each_value, error, harmonic, latlon, noise, points, zeros
from hypothesis import given
from hypothesis import strategies as st
from toolkit_cases import GRIDS, rotated, with_seam

import shtools_wavelet as sw

_J, _I, _K = *np.mgrid[:7, :8], np.arange(60) + 0.5
_TABLES = {"lat": (("y", "x"), 20 + 4.0 * _J), "lon": (("y", "x"), 5.0 * _I + 0.3 * _J)}
_HALO = latlon("cell-centred", 8).isel(lon=np.r_[-1:16, 0])
_HALO = xr.DataArray(
    _HALO.values,
    {name: (("y", "x"), (_HALO + _HALO[name]).values) for name in ("lat", "lon")},
    ("y", "x"),
)
PLAIN = GRIDS["gaussian"]
EXACT = GRIDS | {
    "few columns": latlon(rows=13, columns=13),
    "rotated": rotated(np.arange(-82.5, 90, 15), np.arange(0, 360, 15.0))[0].T,
}
SPHERES = {"S3": zeros(sw.hypersphere(3, 4)), "S4": zeros(sw.hypersphere(4, 3))[::-1].T}
DOMAINS = {
    "seam": GRIDS["seam"],
    "transposed": GRIDS["transposed"],
    "nested": GRIDS["nested"],
    "rotated": EXACT["rotated"],
    "region": latlon(rows=25)[2:10, :9],
    "curvilinear": xr.DataArray(np.zeros((7, 8)), _TABLES, ("y", "x")),
    "halo": _HALO,
    "mesh": points(np.degrees(np.arcsin(1 - _K / 30)), 137.5078 * _K % 360),
}
SCALES = {"scales": [1.0, 0.5]}
#: The calls that every grid takes.
CALLS = {
    "poisson": ("solve_poisson", {"radius": 2.0}),
    "screened": ("solve_helmholtz", {"a": -3.0}),
    "complex a": ("solve_helmholtz", {"a": -1 + 1j}),
    "laplacian": ("laplacian", {"radius": 2.0}),
    "filter": ("filter", {"multiplier": lambda l: (1 + 2j) / (9 + l * (l + 1))}),
    "smooth": ("smooth", {"width": 1.0}),
    "widths": ("smooth", {"width": [0.1, 0.4]}),
    "cwt": ("cwt", SCALES),
    "mra": ("mra", SCALES),
}
OF_HARMONICS = CALLS | {
    "damped wave": ("solve_helmholtz", {"a": 4 + 1j}),
    "resonant": ("solve_helmholtz", {"a": 6.0}),
    "truncated": ("solve_poisson", {"lmax": 2}),
    "wavelet route": ("solve_helmholtz", {"a": 1.0, "method": "wavelet"}),
    "convolve": ("convolve", {"kernel": np.cos}),
}
GRADIENT = {"gradient": ("gradient", {"radius": 2.0})}
MOVES = {
    "directions": ("cwt", {"directions": 3, **SCALES}),
    "sample": ("sample", {"latitudes": [10, np.nan, -90], "longitudes": [3, 4, 5]}),
    "one point": ("sample", {"latitudes": 10, "longitudes": 3}),
    **{f"to {name}": ("regrid", {"target": like, "lmax": 4}) for name, like in DOMAINS.items()},
}


def values(result):
    return (result.to_dataarray() if isinstance(result, xr.Dataset) else result).values


def field(like, land=False):
    """White noise whose copies of a point agree, perhaps with a continent."""
    if "phi" in like.dims:
        return noise(like)
    north, east = (like[n] if n in like.coords else like[f"r{n}"] for n in ("lat", "lon"))
    f = like + np.cos(7 * north**2 + 31 * (east % 360) ** 2)
    is_land = (abs(north - 35) < 9) & (abs(east % 360 - 20) < 8 + 30 * (east.max() > 99))
    return (f.where(~is_land) if land else f).rename("f").assign_attrs(units="K")


def dot_error(plan, shape, is_complex=False):
    """How far the two sides of the definition of the adjoint are apart, for white noise."""
    random = np.random.default_rng(1)

    def draw(size):
        return random.normal(size=(*size, 2)) @ [1, 1j] if is_complex else random.normal(size=size)

    x = draw((2, *shape))
    image = plan(x)
    y = draw(image.shape)
    back = plan.adjoint(y)
    assert back.shape == x.shape
    # Not the product of the norms, which would hide an error at a few points.
    size = np.linalg.norm(image * y) + np.linalg.norm(back * x)
    return abs(np.vdot(y, image) - np.vdot(back, x)) / size


def check(f, method, options, same=1e-12, adjoint=1e-12):
    if method.startswith("solve"):
        options = options | {"unsolvable": "drop"}
    expected, plan = getattr(sw, method)(f, **options), f.sphwave.plan(method, **options)
    for part in expected.values() if method == "gradient" else [expected]:
        part.attrs.pop("sphwave_fit_residual", None)  # that of f, whose values a plan forgets
    x = f.values.copy()
    x.flags.writeable = False
    # A series errs by a share of the input, which is about 1, however small the result.
    exact = np.nan_to_num(values(expected))
    assert error(plan(x), exact) < same / min(abs(exact).max(), 1)
    wrapped = plan.wrap(plan(x))
    xr.testing.assert_identical(wrapped.isnull(), expected.isnull())
    xr.testing.assert_identical(0 * wrapped, 0 * expected)
    assert wrapped.attrs == expected.attrs
    assert dot_error(plan, f.shape) < adjoint
    assert dot_error(plan, f.shape, is_complex=True) < adjoint
    return plan


@pytest.mark.parametrize("name", EXACT)
def test_exact_grids(name):
    calls = OF_HARMONICS | GRADIENT | ({} if name == "rotated" else MOVES)
    # Two grids take every call, and the others a fourth of them each.
    step = 1 if name in ("seam", "nested") else 4
    for method, options in [*calls.values()][[*EXACT].index(name) % step :: step]:
        check(field(EXACT[name]), method, options)


@pytest.mark.parametrize("name", SPHERES)
def test_higher_spheres(name):
    f = field(SPHERES[name])
    for method, options in OF_HARMONICS.values():
        check(f, method, options)
    check(f, "sample", {"angles": [[0.3, 1, 3]] * f.ndim})
    check(f, "regrid", {"target": sw.hypersphere(f.ndim, 5)})
    check(f, "regrid", {"target": sw.hypersphere(f.ndim, 2), "lmax": 3})


@pytest.mark.parametrize(
    ("name", "boundary"), each_value(DOMAINS, ["neumann", "dirichlet", "dirichlet-face"])
)
def test_domains(name, boundary):
    f = field(DOMAINS[name], land=True)
    assert f.isnull().any()
    for method, options in (CALLS | GRADIENT).values():
        check(f, method, options | {"boundary": boundary}, same=3e-6, adjoint=1e-11)
    check(f, "gradient", {"boundary": "free"})


@pytest.mark.parametrize("name", ["seam", "healpix"])
def test_coefficients_that_vary(name):
    f, wave = field(GRIDS[name]), harmonic(GRIDS[name], 2)
    options = {"a": wave - 3, "diffusivity": 2 + wave}
    check(f, "solve_helmholtz", options, same=1e-10, adjoint=1e-10)
    check(f, "solve_helmholtz", options | {"boundary": "dirichlet", "mask": f.lat < 40})
    check(f, "solve_poisson", {"diffusivity": 2 + wave}, same=1e-10, adjoint=1e-10)


def test_a_closed_mesh_and_gaps_of_zero():
    check(field(DOMAINS["mesh"]), "solve_poisson", {})
    check(field(PLAIN, land=True), "cwt", {"missing": "zero", **SCALES})


def test_rows_that_are_weighed_by_matrices():
    check(field(latlon(rows=601, columns=8)), "laplacian", {})


@given(
    st.sampled_from(["equiangular", "cell-centred"]),
    st.integers(4, 20),
    st.integers(5, 41),
    st.floats(-50, 50).map(lambda a: round(a, 1)),
)
def test_the_fourier_solver_has_its_own_adjoint(kind, rows, columns, a):
    like = latlon(kind, rows, columns)
    assert dot_error(like.sphwave.plan("solve_helmholtz", a, method="fourier"), like.shape) < 1e-12


def test_the_adjoint_is_the_transposed_matrix():
    operator = with_seam(latlon(rows=5)).sphwave.plan("cwt", **SCALES).as_linear_operator()
    matrix = operator @ np.eye(operator.shape[1])
    assert matrix.shape == (4 * 55, 55)
    assert error(operator.H @ np.eye(len(matrix)), matrix.T) < 1e-14


def test_scipy_inverts_a_plan():
    u = harmonic(PLAIN, 3)
    laplacian = sw.plan(PLAIN.coords, "laplacian").as_linear_operator()
    screened = laplacian - scipy.sparse.linalg.aslinearoperator(np.eye(u.size))
    found = scipy.sparse.linalg.lsqr(screened, -13 * u.values.ravel(), atol=1e-13, btol=1e-13)[0]
    assert error(found, u.values.ravel()) < 1e-8


def test_boundary_values_are_a_constant_beside_the_linear_part():
    f, edge = field(DOMAINS["region"], land=True), harmonic(DOMAINS["region"], 2)
    options = {"boundary": "dirichlet", "boundary_values": edge}
    for method in "solve_poisson", "laplacian", "gradient":
        plan, expected = f.sphwave.plan(method, **options), getattr(sw, method)(f, **options)
        assert error(plan(f.values), np.nan_to_num(values(expected))) < 1e-12
        with pytest.raises(sw.SphwaveError, match="not linear"):
            plan.as_linear_operator()
        linear = f.sphwave.plan(method, boundary="dirichlet")
        assert error(linear(f.values) + plan(np.zeros(f.shape)), plan(f.values)) < 1e-12


@pytest.mark.parametrize("method", ["cwt", "gradient"])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_stack_keeps_its_labels(method, is_lazy):
    f = field(PLAIN, land=True) * xr.DataArray(
        [[1.0, 2, 3], [4, 5, 6]], {"z": [1, 2], "t": [5, 6, 7]}
    )
    f = f.transpose("z", "lon", "t", "lat")
    plan = (f.chunk(t=1) if is_lazy else f).sphwave.plan(method, boundary="neumann")
    y, expected = plan(f.transpose("z", "t", ...)), getattr(sw, method)(f, boundary="neumann")
    xr.testing.assert_allclose(plan.wrap(y), expected)
    xr.testing.assert_allclose(plan.wrap(y[0, 0]), expected.isel(z=0, t=0, drop=True))
    np.testing.assert_array_equal(plan.adjoint(plan.wrap(y[0, 0])), plan.adjoint(y[0, 0]))
    assert plan.wrap(y[0]).sizes["dim_0"] == 3
    assert plan(np.empty((0, *f.isel(z=0, t=0).shape))).shape == (0, *y.shape[2:])


def test_long_stacks_types_threads_and_pickles():
    f = noise(PLAIN, time=600)
    ocean = f.where(f.lat < 40)
    for data, options in (f, {}), (ocean, {"boundary": "neumann"}):
        multiplier = lambda l: 1 / (1 + l * (l + 1))  # noqa: E731
        plan = data[0].sphwave.plan("filter", multiplier, nthreads=2, **options)
        expected = data.sphwave.filter(multiplier, **options).fillna(0).values
        assert error(plan(f.values), expected) < 1e-12
        assert error(plan.adjoint(f.values)[-1], plan.adjoint(f.values[-1])) < 1e-12
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(pickle.loads(pickle.dumps(plan)), f.values[:40]))
        assert error(found, expected[:40]) < 1e-12
        assert plan(f.values[:0]).shape == (0, *PLAIN.shape)
    kinds = {"f4": "f4", "i4": "f8", "c8": "c8", "?": "f8"}
    assert {kind: plan(np.ones(PLAIN.shape, kind)).dtype for kind in kinds} == kinds


@pytest.mark.parametrize("bad", [np.nan, np.inf, 9.969209968386869e36, np.ma.masked])
def test_a_gap_is_refused_only_where_a_value_is_needed(bad):
    plan = PLAIN.sphwave.plan("solve_poisson", boundary="dirichlet", mask=PLAIN.lat < 40)
    x = np.ma.masked_array(noise(PLAIN).values)
    expected = plan(x)
    x[0, 0] = bad
    np.testing.assert_array_equal(plan(x), expected)
    x[-1, 0] = bad
    for call in plan, plan.adjoint:
        with pytest.raises(sw.MissingDataError, match="at 1 of the points"):
            call(x)


def test_mistakes_are_refused():
    f, plan = noise(PLAIN, level=2), PLAIN.sphwave.plan("gradient")
    sloping = f.where(f.lat < 20 * f.level)
    for call, words in [
        (lambda: plan(np.ones(PLAIN.T.shape)), r"must end in .* \(13, 26\)"),
        (lambda: plan(np.ones(26)), "must end in"),
        (lambda: plan.adjoint(PLAIN.values), r"a result, \(2, 13, 26\)"),
        (lambda: plan.wrap(PLAIN.values), "a result"),
        (lambda: plan(PLAIN[::-1]), "has lat=-79.* where the plan has 79"),
        (lambda: plan(PLAIN.T), "transpose it"),
        (lambda: plan(PLAIN.values.astype(str)), "must hold numbers"),
        (lambda: f.sphwave.plan("denoise"), "'solve_poisson'"),
        (lambda: sw.plan(f.to_dataset(), "laplacian"), "needs a DataArray"),
        (lambda: f.sphwave.plan("solve_poisson", unsolvable="raise"), "always leaves"),
        (lambda: f.sphwave.plan("laplacian", missing="fill"), "fill"),
        (lambda: sloping.sphwave.plan("laplacian"), "boundary="),
        (lambda: sloping.sphwave.plan("laplacian", boundary="neumann"), "gaps differs"),
        (lambda: f.sphwave.plan("solve_helmholtz", f.level - 5), "a differs"),
        (lambda: (f * np.nan).sphwave.plan("laplacian"), "without any value"),
        (lambda: f[:0].sphwave.plan("laplacian"), "no map"),
    ]:
        with pytest.raises(sw.SphwaveError, match=words):
            call()


def test_jax():
    jax = pytest.importorskip("jax")
    from jax.test_util import check_grads

    f = field(GRIDS["seam"], land=True)
    edge = {"boundary": "dirichlet", "boundary_values": 2.0}
    plans = [
        f.sphwave.plan("gradient", **edge),
        f.fillna(0).sphwave.plan("solve_helmholtz", 3 + 1j),
    ]
    x = noise(f, time=3).values
    assert plans[0](jax.numpy.asarray(x)).dtype == np.float32
    jax.config.update("jax_enable_x64", True)
    for plan in plans:
        y, zero = plan(x), plan(0 * x)
        assert isinstance(plan(jax.numpy.asarray(x)), jax.Array)
        assert error(jax.jit(plan)(x), y) < 1e-13
        assert error(jax.jit(jax.vmap(plan, in_axes=1))(x.swapaxes(0, 1)), y) < 1e-13
        assert error(jax.jvp(plan, (0 * x,), (x,))[1], y - zero) < 1e-12

        def loss(x, plan=plan):
            return (plan(x) * plan(x).conj()).real.sum() / 2

        assert error(jax.jit(jax.grad(loss))(x), plan.adjoint(y).real) < 1e-12
        assert error(jax.jit(plan.adjoint)(y), plan.adjoint(y)) < 1e-13
    check_grads(jax.jit(loss), (jax.numpy.asarray(x[0]),), order=2, modes=["rev"], eps=1e-3)
    with pytest.raises(sw.SphwaveError, match="must end in"):
        jax.jit(plan)(x.T)
