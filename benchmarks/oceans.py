"""Stacks on the real ocean against SciPy's own solve, two threads, and an ocean at 1/12°.

The ocean is that of the section ``domains``, and needs ``SPHWAVE_OCEAN`` too.
"""

import os
from functools import partial

import numpy as np
import scipy
import xarray as xr

from .domains import ONE, RADIUS, ocean, seconds
from .resources import control
from .timing import check, heading, in_new_process, peak_memory, race, row

FIXED, CLOSED = {"boundary": "dirichlet", **ONE}, {"boundary": "neumann", **ONE}


def _five_points(f: xr.DataArray) -> tuple[scipy.sparse.csc_array, np.ndarray]:
    """The finite volumes of one map with 0 on land, as a matrix and a right-hand side."""
    step, lat = np.radians(float(f.lat[1] - f.lat[0])), np.radians(f.lat.values)[:, None]
    node = np.arange(f.size, dtype=np.int32).reshape(f.shape)
    first, second = np.r_[node, node[1:]].ravel(), np.r_[np.roll(node, 1, 1), node[:-1]].ravel()
    links = np.r_[1 / np.cos(lat), np.cos(lat[1:] - step / 2)].repeat(f.shape[1])
    half = scipy.sparse.csr_array((links, (first, second)), (f.size, f.size))
    matrix = scipy.sparse.csgraph.laplacian(half + half.T).tocsr()
    sea = np.flatnonzero(f.notnull())
    areas = RADIUS**2 * step * 2 * np.sin(step / 2) * np.cos(lat)
    return matrix[sea][:, sea].tocsc(), -(areas * f.values).ravel()[sea]


def _stacks() -> None:
    f = ocean(0.25, 32)
    matrix, right = _five_points(f[-1])
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    lu, is_sea = scipy.sparse.linalg.splu(matrix, "MMD_AT_PLUS_A", **options), f[0].notnull().values
    solve = partial(f.sphwave.solve_poisson, boundary="dirichlet", radius=RADIUS)
    calls = {
        "SciPy": lambda: lu.solve(right),
        "solve": lambda: solve(nthreads=1).values[-1][is_sea],
        "cwt": lambda: f[:8].sphwave.cwt(**CLOSED)[:, -1].sum("scale").values[is_sea],
    }
    exact = dict.fromkeys(calls, lu.solve(right)) | {"cwt": calls["cwt"]()}
    theirs, ours, wavelets = race(calls, exact, tolerance=1e-7).values()
    heading("Ocean at ¼°", "Maps", "ms a map", "`splu(...).solve`, ms", "Ours over that")
    row("Poisson", 32, 1e3 * ours / 32, 1e3 * theirs, ours / 32 / theirs)
    row("`cwt`", 8, 1e3 * wavelets / 8, 1e3 * theirs, wavelets / 8 / theirs)

    calls = {f"ours {n}": lambda n=n: solve(nthreads=n).values[-1][is_sea] for n in (1, 2)}
    controls = {f"control {n}": partial(control, n) for n in (1, 2)}
    answers = dict.fromkeys(calls, exact["SciPy"]) | dict.fromkeys(controls, np.ones(1))
    one, two, control_one, control_two = race(calls | controls, answers, tolerance=1e-7).values()
    heading("Case", "Maps", "Time on two threads over one", "The same for the control")
    row("Poisson, ocean at ¼°", 32, two / one, control_two / control_one)


def fine_ocean() -> list[float]:
    """At 1/12°: points at sea, seconds of a first and a later solve and filter, and peak bytes."""
    f, times = ocean(1 / 12, 1)[0].sel(lat=slice(-80, 90)), []
    for _ in range(2):
        u, took = seconds(lambda: f.sphwave.solve_poisson(**FIXED))
        times.append(took)
    # Not on the edge, nor in the narrow cells at the pole, whose Laplacian is mostly rounding.
    check(u.sphwave.laplacian(**FIXED)[1:-24].fillna(0), f[1:-24].fillna(0).values, 1e-5)
    for _ in range(2):
        smooth, took = seconds(lambda: f.sphwave.smooth(100e3, **CLOSED))
        times.append(took)
    check(smooth.fillna(0), f.fillna(0).values, 0.2)
    return [int(f.count()), *times, peak_memory()]


def main() -> None:
    """Print the tables."""
    if "SPHWAVE_OCEAN" not in os.environ:
        print(f"Skipped. {__doc__}")
        return
    _stacks()
    points, *times, peak = in_new_process("oceans", "fine_ocean()")
    heading(
        "Points at sea, 1/12°",
        "First solve, s",
        "Next, s",
        "First `smooth` of 100 km, s",
        "Next, s",
        "Peak, GB",
    )
    row(f"{points:,.0f}", *times, peak / 1e9)
