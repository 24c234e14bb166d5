"""One map at a time, on one thread: plans against the plain ducc0 loop, and a labelled wind."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

import shtools_wavelet as sw

from . import baseline
from .fields import problem
from .stacks import TOLERANCE, our_potentials, their_potentials, wind_problem
from .timing import heading, race, row

#: Calls that are timed together, as a model would make them.
_CALLS = 200
CASES = {"73×144": ("CC", 73, 144), "Gaussian 64×128": ("GL", 64, 128), "181×360": ("CC", 181, 360)}


def _repeated(call: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
    def repeat() -> np.ndarray:
        for _ in range(_CALLS - 1):
            call()
        return call()

    return repeat


def main() -> None:
    """Print the tables."""
    heading("Poisson", "Plan, µs", "ducc0 loop, µs", "Ratio", "Adjoint, µs", "Method, µs")
    for name, grid in CASES.items():
        f, u = problem(*grid)
        plan, x = sw.plan(f, "solve_poisson", nthreads=1), f.values
        calls = {
            "plan": lambda plan=plan, x=x: plan(x),
            "loop": baseline.solver(grid[0], x),
            "adjoint": lambda plan=plan, x=x: plan.adjoint(x),
            "method": lambda f=f: f.sphwave.solve_poisson(nthreads=1),
        }
        exact = dict.fromkeys(calls, u) | {"adjoint": plan.adjoint(x)}
        times = race({rival: _repeated(call) for rival, call in calls.items()}, exact)
        ours, loop, adjoint, method = (1e6 * time / _CALLS for time in times.values())
        row(name, ours, loop, loop / ours, adjoint, method)
    if find_spec("spharmgrid"):
        wind, potentials = wind_problem(CASES["73×144"], 1)
        one = wind.isel(time=0)
        calls = {
            "ours": lambda: our_potentials(one, "double"),
            "peer": lambda: their_potentials(one),
        }
        ours, peer = race(calls, potentials[:, 0], tolerance=TOLERANCE).values()
        heading("One labelled map", "Ours, ms", "spharmgrid, ms", "Ratio")
        row("ψ and χ, 73×144", 1e3 * ours, 1e3 * peer, peer / ours)
