"""Threads, memory and start-up."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import ducc0
import numpy as np
import psutil

import shtools_wavelet as sw

from .fields import problem
from .stacks import TOLERANCE, WINDS, Grid, describe, our_potentials, wind_problem
from .timing import heading, in_new_process, peak_memory, race, row

#: Grid and maps.
THREADED = [
    (("CC", 73, 144), 1000),
    (("CC", 721, 1440), 16),
    (("CC", 3601, 7200), 1),
    (("GL", 192, 384), 64),
    (("GL", 640, 1280), 32),
]
_IMPORT = (
    "import time, xarray; start = time.perf_counter(); import shtools_wavelet; "
    "print(time.perf_counter() - start)"
)


def working_memory(geometry: str, nthreads: int) -> list[float]:
    """The peak beyond input and output, in maps a thread."""
    sw.solve_poisson(problem(geometry, 32, 64)[0])
    f = problem(geometry, 1801, 3600, 4)[0]
    Path("/proc/self/clear_refs").write_text("5")  # restarts the peak
    before = psutil.Process().memory_info().rss
    u = f.sphwave.solve_poisson(nthreads=nthreads)
    return [(peak_memory() - before - u.nbytes) / u[0].nbytes / nthreads]


def control(nthreads: int) -> float:
    """FFTs that stay in the cache and share nothing: the most that the host gives two threads."""

    def work(_: int) -> float:
        rows = np.ones((32, 1024), complex)
        for _ in range(1000 // nthreads):
            ducc0.fft.c2c(rows, axes=[1], inorm=1, out=rows)
        return float(rows[0, 0].real)

    with ThreadPoolExecutor(nthreads) as pool:
        return min(pool.map(work, range(nthreads)))


def _threads(
    job: str, grid: Grid, count: int, call: Callable[..., object], exact: np.ndarray
) -> None:
    """Print a row for a `call` that takes ``nthreads``."""
    calls = {f"ours {n}": partial(call, nthreads=n) for n in (1, 2)}
    controls = {f"control {n}": partial(control, n) for n in (1, 2)}
    answers = dict.fromkeys(calls, exact) | dict.fromkeys(controls, np.ones(1))
    times = race(calls | controls, answers, tolerance=TOLERANCE)
    shares = (times[f"{who} 2"] / times[f"{who} 1"] for who in ("ours", "control"))
    row(f"{job}, {describe(grid)}", count, *shares)


def main() -> None:
    """Print the tables."""
    heading("Case", "Maps", "Time on two threads over one", "The same for the control")
    for grid, count in THREADED:
        f, u = problem(*grid, count)
        _threads("Poisson", grid, count, partial(sw.solve_poisson, f), u)
    for grid, count, _ in WINDS:
        wind, exact = wind_problem(grid, count)
        _threads("ψ and χ", grid, count, partial(our_potentials, wind, "double"), exact)

    heading("Measure", "Result")
    for geometry, method in ("CC", "Fourier"), ("GL", "harmonic"):
        maps = max(
            in_new_process("resources", f"working_memory({geometry!r}, {n})") for n in (1, 2)
        )
        row(f"Working memory in maps a thread, {method}", *maps)
    imports = [float(subprocess.check_output([sys.executable, "-c", _IMPORT])) for _ in range(5)]
    row("Import after xarray, s", float(np.median(imports)))
    with tempfile.TemporaryDirectory() as empty:
        (cold,) = in_new_process("speed", "first_call(1)", os.environ | {"NUMBA_CACHE_DIR": empty})
    row("First call after installing, which compiles, s", cold)
