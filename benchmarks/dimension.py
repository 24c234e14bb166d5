"""Green functions, and solving on the 3-sphere."""

from math import log2
from time import perf_counter

import mpmath
import numpy as np

import shtools_wavelet as sw

from .timing import check, heading, in_new_process, peak_memory, race, row


def green() -> list[float]:
    """Seconds for a million angles at n = 2 and a = -100, in the first call of a process."""
    theta = np.linspace(0, np.pi, 1_000_001)[1:]
    start = perf_counter()
    values = sw.green_function(theta, a=-100)
    seconds = perf_counter() - start
    with mpmath.workdps(40):
        degree = -0.5 + mpmath.sqrt(0.25 - 100)
        for i in range(0, theta.size, 99_999):
            legendre = mpmath.legenp(degree, 0, -mpmath.cos(theta[i]))
            exact = mpmath.pi * legendre / mpmath.sin(mpmath.pi * degree)
            check(values[i], np.array(float(exact.real)), 1e-11)
    return [seconds]


def solve(lmax: int) -> list[float]:
    """Seconds for a solve on S³, and the peak bytes of the whole process."""
    f = sw.harmonic(sw.hypersphere(3, lmax), (lmax, lmax // 2, lmax // 3)).real.copy()
    times = race(
        {"": lambda: f.sphwave.solve_poisson(nthreads=1)}, -f.values / (lmax * (lmax + 2)), 2
    )
    return [times[""], peak_memory()]


def main() -> None:
    """Print the table."""
    heading("Measure", "Result")
    row("A million angles of `green_function`, s", *in_new_process("dimension", "green()"))
    (half, _), (seconds, peak) = (in_new_process("dimension", f"solve({l})") for l in (64, 128))
    row("Poisson on S³ at lmax 128, s", seconds)
    row("Peak memory of that process, GB", peak / 1e9)
    row("Power of lmax in the time, from 64 to 128", log2(seconds / half))
