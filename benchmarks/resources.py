"""Threads, memory and start-up."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

import shtools_wavelet as sw

from .fields import problem
from .timing import heading, in_new_process, peak_memory, race, row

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


def main() -> None:
    """Print the table."""
    heading("Measure", "Result")
    for rows, count in (73, 1000), (721, 8), (3601, 1):
        f, u = problem("CC", rows, 2 * rows - 2, count)
        times = race({str(n): lambda f=f, n=n: sw.solve_poisson(f, nthreads=n) for n in (1, 2)}, u)
        row(f"Two threads over one, {count} of {rows}×{2 * rows - 2}", times["1"] / times["2"])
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
