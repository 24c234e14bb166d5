"""The accessor against the plain ducc0 loop: float64, one thread."""

from time import perf_counter

import numpy as np
import xarray as xr

import shtools_wavelet as sw

from . import baseline
from .fields import problem
from .timing import heading, in_new_process, race, row

#: Name, grid, fields and a.
CASES = [
    ("Poisson, 73×144", ("CC", 73, 144), 1000, 0.0),
    ("Poisson, 721×1440", ("CC", 721, 1440), 8, 0.0),
    ("Screened, 721×1440", ("CC", 721, 1440), 8, -100.0),
    ("Poisson, 720×1440 cell-centred", ("F1", 720, 1440), 8, 0.0),
    ("Screened, 720×1440 cell-centred", ("F1", 720, 1440), 8, -100.0),
    ("Poisson, 3601×7200", ("CC", 3601, 7200), 1, 0.0),
    ("Poisson, Gaussian 64×128", ("GL", 64, 128), 1000, 0.0),
    ("Poisson, Gaussian 640×1280", ("GL", 640, 1280), 1, 0.0),
]


def _solve(f: xr.DataArray, a: float) -> xr.DataArray:
    if a:
        return f.sphwave.solve_helmholtz(a, nthreads=1)
    return f.sphwave.solve_poisson(nthreads=1)


def _round_trip(f: xr.DataArray) -> xr.DataArray:
    return f.sphwave.cwt(nthreads=1).sphwave.icwt(nthreads=1)


def first_call(case: int | None) -> list[float]:
    """Seconds for the first call of a process: a solver's case, or else the wavelets."""
    _, grid, count, a = CASES[1 if case is None else case]
    f, _ = problem(*grid, count, a)
    start = perf_counter()
    _round_trip(f[0]) if case is None else _solve(f, a)
    return [perf_counter() - start]


def _report(name: str, count: int, times: dict[str, float], case: int | None) -> None:
    ours, loop = (1e3 * times[rival] / count for rival in ("ours", "loop"))
    (first,) = in_new_process("speed", f"first_call({case})")
    row(name, count, ours, loop, loop / ours, first)


def main() -> None:
    """Print the table."""
    heading("Case", "Fields", "ms a field", "ducc0 loop", "Ratio", "First call, s")
    for case, (name, grid, count, a) in enumerate(CASES):
        f, u = problem(*grid, count, a)
        calls = {
            "ours": lambda f=f, a=a: _solve(f, a),
            "loop": baseline.solver(grid[0], f.values, a),
        }
        _report(name, count, race(calls, u), case)

    f = problem("CC", 721, 1440)[0][0]
    scales, degrees = f.sphwave.scalogram().scale.values[1:-1], np.arange(720)
    multipliers = np.vstack(
        [degrees == 0, sw.wavelet("poisson4").multiplier(scales[:, None], degrees)]
    )
    calls = {
        "ours": lambda: _round_trip(f),
        "loop": baseline.wavelet_round_trip("CC", f.values, multipliers),
    }
    _report(f"cwt and icwt, 721×1440, {scales.size} scales", 1, race(calls, f.values), None)
