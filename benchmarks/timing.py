"""Timing rivals in turn, checking their answers, and printing tables."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np


def check(found: object, exact: np.ndarray, tolerance: float = 1e-9) -> float:
    """The largest error over the largest value, which must be within `tolerance`."""
    error = float(abs(np.asarray(found) - exact).max() / abs(exact).max())
    if not error <= tolerance:
        raise SystemExit(f"A benchmark gave a wrong answer: its error is {error:.1e}.")
    return error


def race(
    calls: dict[str, Callable[[], object]],
    exact: np.ndarray | dict[str, np.ndarray],
    seconds: float = 8.0,
    tolerance: float = 1e-9,
    clock: Callable[[], float] = perf_counter,
) -> dict[str, float]:
    """The median time of each call, after a checked warm-up, over at least three rounds."""
    for name, call in calls.items():
        check(call(), exact[name] if isinstance(exact, dict) else exact, tolerance)
    times: dict[str, list[float]] = {name: [] for name in calls}
    rounds, end = 0, perf_counter() + seconds
    while rounds < 3 or (perf_counter() < end and rounds < 25):
        rounds += 1
        for name, call in calls.items():
            start = clock()
            call()
            times[name].append(clock() - start)
    return {name: float(np.median(each)) for name, each in times.items()}


def in_new_process(module: str, call: str, env: dict[str, str] | None = None) -> list[float]:
    """The numbers that a function of a benchmark module returns in a fresh interpreter."""
    code = f"import benchmarks.{module} as m; print(*m.{call})"
    done = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True, env=env)
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


def peak_memory() -> int:
    """The most bytes that this process has held, on Linux."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def heading(*columns: str) -> None:
    """Start a table."""
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    """Print a line of a table, with numbers to three digits."""
    texts = [f"{float(f'{c:.3g}'):g}" if isinstance(c, float) else str(c) for c in cells]
    print(f"| {' | '.join(texts)} |", flush=True)
