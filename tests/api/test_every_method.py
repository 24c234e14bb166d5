"""Every public method, through every container, option and kind of grid.

A call gives a result or a `SphwaveError`, and never another exception.
"""

import inspect
import warnings
from functools import wraps

import numpy as np
import pytest
import xarray as xr
from helpers import healpix, latlon, noise, octahedral, points, zeros
from toolkit_cases import rotated, with_seam

import shtools_wavelet as sw

_J, _I, _K = *np.mgrid[:5, :6], np.arange(40) + 0.5
_TABLES = {"lat": (("y", "x"), 20 + 4.0 * _J), "lon": (("y", "x"), 5.0 * _I + 0.01 * _J)}
GRIDS = {
    "poles": with_seam(latlon(rows=7, columns=12)),
    "gaussian": latlon("gaussian", 6),
    "healpix": healpix(2, "NEST"),
    "reduced": octahedral(3),
    "rotated": rotated(np.arange(-75.0, 90, 30), np.arange(0, 360, 30.0))[0],
    "three-sphere": zeros(sw.hypersphere(3, 2)),
    "region": latlon(rows=13)[2:7, :6],
    "curvilinear": xr.DataArray(np.zeros((5, 6)), _TABLES, ("y", "x")),
    "mesh": points(np.degrees(np.arcsin(1 - _K / 20)), 137.5078 * _K % 360),
}


def pair(f):
    return xr.Dataset({"u": f, "v": f.copy(data=f.values**2), "vorticity": f})


def staggered(f):
    """Half a step apart along the last two dimensions, if there are two."""
    if f.ndim < 3:
        return pair(f)
    u, v = (
        f.assign_coords({dim: f[dim] + (f[dim][1] - f[dim][0]) / 2}).isel({dim: slice(-1)})
        for dim in f.dims[:-3:-1]
    )
    return sw.vector(u.rename("u"), v.rename("v"))


CONTAINERS = {
    "staggered": staggered,
    "array": lambda f: f,
    "lazy float32": lambda f: f.astype("f4").chunk(),
    "complex": lambda f: f + 1j,
    "integers": lambda f: (10 * f).astype(int),
    "gaps": lambda f: f.where(f < 1.2),
    "dataset": pair,
    "lazy dataset": lambda f: pair(f).chunk(),
    "tree": lambda f: xr.DataTree.from_dict({"a": pair(f)[["u", "v"]]}),
    "SHGrid": lambda f: noise(GRIDS["gaussian"]).sphwave.to_shgrid(),
    "SHCoeffs": lambda f: noise(GRIDS["gaussian"]).sphwave.to_shcoeffs(),
}
OPTIONS = [
    {},
    {"lmax": 0},
    {"radius": "earth"},
    {"boundary": "neumann"},
    {"boundary": "dirichlet", "open_boundary": "neumann", "mask": True, "boundary_values": 1},
    {"missing": "fill"},
    {"boundary": "neumann", "mask": True, "missing": "fill", "coast_values": True},
    {"boundary": "free", "reference": (0, 0)},
    {"missing": "zero", "nthreads": 2},
    {"missing": "skip"},
    {"precision": "single"},
    {"split": True},
    {"relative_to": "grid", "vectors": [("u", "v")]},
    {"vectors": False, "nest": True},
    {"directions": 2, "method": "wavelet"},
    {"diffusivity": 2.0, "region": True, "density": True},
]
ONE_SCALE = {"scales": [1.0]}
#: The further arguments of each method, given the field.
METHODS = {
    "solve_poisson": lambda f: {},
    "solve_helmholtz": lambda f: {"a": -2},
    "solve_coupled": lambda f: {"matrix": [[-2, 1], [1, -2]], "dim": "time"},
    "laplacian": lambda f: {},
    "gradient": lambda f: {},
    "filter": lambda f: {"multiplier": lambda l: np.exp(-l * (l + 1) / 50)},
    "smooth": lambda f: {"width": 0.3},
    "convolve": lambda f: {"kernel": np.cos},
    "fill": lambda f: {},
    "to_centres": lambda f: {},
    "decompose_wind": lambda f: {},
    "coarse_grain": lambda f: {"width": 2e6},
    "fit": lambda f: {"target": GRIDS["gaussian"], "wavelength": 2},
    "compose_wind": lambda f: {},
    "kinetic_energy_spectrum": lambda f: {},
    "spectrum": lambda f: {},
    "cross_spectrum": lambda f: {"other": f},
    "global_mean": lambda f: {},
    "areas": lambda f: {},
    "grid": lambda f: {},
    "plan": lambda f: {},
    "regrid": lambda f: {"target": GRIDS["region"]},
    "sample": lambda f: {"latitudes": [10], "longitudes": [20]},
    "coefficients": lambda f: {},
    "synthesise": lambda f: {"target": GRIDS["gaussian"]},
    "cwt": lambda f: ONE_SCALE,
    "icwt": lambda f: {},
    "cwt_of_solution": lambda f: {"a": -1},
    "mra": lambda f: ONE_SCALE,
    "scalogram": lambda f: ONE_SCALE,
    "local_power": lambda f: ONE_SCALE,
    "wavelet_coherence": lambda f: {"other": f} | ONE_SCALE,
    "denoise": lambda f: ONE_SCALE,
    "to_shcoeffs": lambda f: {},
    "to_shgrid": lambda f: {},
}
#: What makes the input of the methods that take no field.
BEFORE = {
    "icwt": lambda data: sw.cwt(data, **ONE_SCALE),
    "cwt_of_solution": lambda data: sw.cwt(data, **ONE_SCALE),
    "synthesise": sw.coefficients,
    "to_shcoeffs": lambda data: data.isel(time=0) if hasattr(data, "isel") else data,
}
BEFORE["to_shgrid"] = BEFORE["to_shcoeffs"]


def test_the_table_has_every_method():
    f = noise(GRIDS["gaussian"])
    methods = {name for data in (f, pair(f)) for name in dir(data.sphwave) if name[0] != "_"}
    assert methods - {"plot"} == METHODS.keys()


def gives_a_result(method, grid, container, options):
    function, f = getattr(sw, method), noise(GRIDS[grid], time=2)
    if method == "plan":
        function = wraps(sw.cwt)(lambda data, **given: sw.plan(data, "cwt", **ONE_SCALE, **given))
    known = inspect.signature(function).parameters.keys()
    known |= sw.Options.__optional_keys__ if "options" in known else set()
    keywords = {name: value for name, value in options.items() if name in known}
    if method == "icwt":
        keywords.pop("method", None)
    try:
        data = BEFORE.get(method, lambda data: data)(CONTAINERS[container](f))
        result = function(data, **METHODS[method](f), **keywords)
        if hasattr(result, "compute"):
            result.compute(scheduler="synchronous")
    except sw.SphwaveError:
        return False
    except Exception as error:
        error.add_note(f"{method} of {container} on {grid} with {keywords}")
        raise
    return True


def cases(shift):
    """Each option once, with the grids and the containers in turn from a place that shifts."""
    grids, containers = list(GRIDS), list(CONTAINERS)
    for i, options in enumerate(OPTIONS):
        yield (
            grids[(i + shift) % len(grids)],
            containers[(i + 3 * shift) % len(containers)],
            options,
        )


@pytest.mark.parametrize("method", METHODS)
def test_a_call_gives_a_result_or_a_refusal(method):
    plain = [("gaussian", container, {}) for container in ("array", "dataset")]
    single = [("poles", container, {"precision": "single"}) for container in ("array", "dataset")]
    on_faces = [("region", "staggered", {"boundary": "neumann"}), ("poles", "staggered", {})]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sw.SphwaveWarning)
        for case in *cases(list(METHODS).index(method)), *on_faces:
            gives_a_result(method, *case)
        for expected in [plain] if method in ("fill", "fit") else [plain, single]:
            assert any(gives_a_result(method, *case) for case in expected)
