"""Plans against the plain ducc0 loop: one map at a time, float64, one thread."""

from collections.abc import Callable

import numpy as np

import shtools_wavelet as sw

from . import baseline
from .fields import problem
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
    """Print the table."""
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
