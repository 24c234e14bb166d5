"""Stacks of float32 maps through the accessor, on one thread, against the peers of each job.

SHTns gets a Gaussian grid of the same size, and its times include the casts from and to float32.
"""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import ducc0
import numpy as np
import xarray as xr

import shtools_wavelet as sw

from . import baseline
from .fields import coordinates, top_degree
from .timing import check, heading, race, row

Grid = tuple[str, int, int]
#: A call, and the answer that it must give.
Rival = tuple[Callable[[], object], np.ndarray]

#: Grid, maps, and the precisions to time.
WINDS = [
    (("CC", 73, 144), 500, ["double"]),
    (("CC", 181, 360), 128, ["double"]),
    (("GL", 192, 384), 64, ["double"]),
    (("CC", 721, 1440), 16, ["double", "single"]),
]
POISSON = [
    (("GL", 64, 128), 1000, ["double"]),
    (("GL", 192, 384), 64, ["double"]),
    (("GL", 640, 1280), 16, ["double", "single"]),
    (("CC", 721, 1440), 16, ["double", "single"]),
]
#: The error allowed in every answer, as a share of its largest value.
TOLERANCE = 5e-6
SECONDS = 3.0


def _random_series(grid: Grid, components: int) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients with a red spectrum, in ducc0's order, and ``l (l + 1)`` for each."""
    lmax = top_degree(*grid)
    degrees = np.concatenate([np.arange(m, lmax + 1.0) for m in range(lmax + 1)])
    series = np.random.default_rng(0).normal(size=(components, degrees.size, 2)) @ [1, 1j]
    series[:, : lmax + 1] = series[:, : lmax + 1].real
    return series * (degrees > 0) / (degrees + 1), (degrees * (degrees + 1)).clip(1)


def _stack(grid: Grid, series: np.ndarray, count: int, spin: int = 0) -> np.ndarray:
    """`count` multiples of the sum of a series: ``(component, map, row, column)``."""
    geometry, rows, columns = grid
    maps = ducc0.sht.synthesis_2d(
        alm=series, spin=spin, lmax=top_degree(*grid), geometry=geometry, ntheta=rows, nphi=columns
    )
    return (maps[:, None] * np.linspace(1, 2, count)[:, None, None]).astype(np.float32)


def _labelled(grid: Grid, maps: np.ndarray) -> xr.DataArray:
    return xr.DataArray(maps, coordinates(*grid), ("time", "lat", "lon"), "f")


def _poisson_problem(grid: Grid, count: int) -> tuple[xr.DataArray, np.ndarray]:
    """A right-hand side and its solution."""
    series, eigenvalues = _random_series(grid, 1)
    f, u = (_stack(grid, each, count)[0] for each in (series, -series / eigenvalues))
    return _labelled(grid, f), u


def wind_problem(grid: Grid, count: int) -> tuple[xr.Dataset, np.ndarray]:
    """A wind, and its streamfunction and velocity potential on the unit sphere."""
    series, eigenvalues = _random_series(grid, 2)
    southward, eastward = _stack(grid, series, count, spin=1)
    chi, psi = (_stack(grid, each[None], count)[0] for each in series / np.sqrt(eigenvalues))
    wind = xr.Dataset({"u": _labelled(grid, eastward), "v": _labelled(grid, -southward)})
    return wind, np.stack([psi, chi])


def _shtns_plan(grid: Grid) -> tuple[Any, Grid]:
    """SHTns after its own tuning, and the Gaussian grid on which it works."""
    import shtns

    gaussian = "GL", grid[1] // 2 * 2, grid[2]
    plan = shtns.sht(top_degree(*gaussian), nthreads=1)
    plan.set_grid(*gaussian[1:], shtns.sht_gauss | shtns.SHT_PHI_CONTIGUOUS)
    return plan, gaussian


def _shtns_poisson(grid: Grid, count: int) -> Rival:
    plan, gaussian = _shtns_plan(grid)
    f, u = _poisson_problem(gaussian, count)
    gains = -(plan.l > 0).astype(float) / np.maximum(plan.l * (plan.l + 1.0), 1)

    def solve() -> np.ndarray:
        out = np.empty_like(u)
        for i, field in enumerate(f.values):
            out[i] = plan.synth(plan.analys(field.astype(float)) * gains)
        return out

    return solve, u


def _shtns_winds(grid: Grid, count: int) -> Rival:
    plan, gaussian = _shtns_plan(grid)
    wind, exact = wind_problem(gaussian, count)

    def potentials() -> np.ndarray:
        out = np.empty_like(exact)
        for i, (u, v) in enumerate(zip(wind.u.values, wind.v.values, strict=True)):
            spheroidal, toroidal = plan.analys(np.negative(v, dtype=float), u.astype(float))
            out[0, i], out[1, i] = plan.synth(-toroidal), plan.synth(spheroidal)
        return out

    return potentials, exact


def our_potentials(wind: xr.Dataset, precision: Any, nthreads: int = 1) -> list[xr.DataArray]:
    """The streamfunction and the velocity potential on the unit sphere."""
    fields = "streamfunction", "velocity_potential"
    found = wind.sphwave.decompose_wind(
        radius=1.0, fields=fields, nthreads=nthreads, precision=precision
    )
    return [found[name] for name in fields]


def their_potentials(wind: xr.Dataset) -> list[xr.DataArray]:
    """The same by spharmgrid."""
    from spharmgrid import potentials

    found = potentials(wind.u, wind.v, radius=1.0, sht_threads=1)
    return [found.strf, found.vp]


def describe(grid: Grid) -> str:
    """A grid as the tables name it."""
    return f"{'Gaussian ' if grid[0] == 'GL' else ''}{grid[1]}×{grid[2]}"


def _compare(job: str, grid: Grid, count: int, rivals: dict[str, Rival], peer: str) -> None:
    """Print a row for each of our precisions among `rivals`."""
    calls, answers = ({name: each[i] for name, each in rivals.items()} for i in (0, 1))
    times = race(calls, answers, SECONDS, TOLERANCE)
    for precision in [name for name in ("double", "single") if name in times]:
        ours = times[precision]
        ratios = [times[name] / ours if name in times else "absent" for name in (peer, "SHTns")]
        row(f"{job}, {describe(grid)}", count, precision, 1e3 * ours / count, peer, *ratios)


def _winds(grid: Grid, count: int, precisions: list[str]) -> None:
    wind, exact = wind_problem(grid, count)
    rivals: dict[str, Rival] = {
        name: (partial(our_potentials, wind, name), exact) for name in precisions
    }
    if find_spec("spharmgrid"):
        rivals["spharmgrid"] = partial(their_potentials, wind), exact
    if find_spec("shtns"):
        rivals["SHTns"] = _shtns_winds(grid, count)
    _compare("ψ and χ", grid, count, rivals, "spharmgrid")


def _poisson(grid: Grid, count: int, precisions: list[str]) -> None:
    f, u = _poisson_problem(grid, count)
    rivals: dict[str, Rival] = {
        name: (partial(f.sphwave.solve_poisson, nthreads=1, precision=name), u)
        for name in precisions
    }
    rivals["ducc0 loop"] = baseline.solver(grid[0], f.values), u
    if find_spec("shtns"):
        rivals["SHTns"] = _shtns_poisson(grid, count)
    _compare("Poisson", grid, count, rivals, "ducc0 loop")


def _wavelets(grid: Grid) -> None:
    """The round trip of one map, and `denoise`, which must agree with that of float64."""
    f = _poisson_problem(grid, 1)[0][0]
    noisy = f + np.random.default_rng(1).normal(size=f.shape).astype(np.float32)
    scales, degrees = f.sphwave.scalogram().scale.values[1:-1], np.arange(top_degree(*grid) + 1)
    wavelets = sw.wavelet("poisson4").multiplier(scales[:, None], degrees)
    calls = {
        "ours": lambda: f.sphwave.cwt(nthreads=1).sphwave.icwt(nthreads=1),
        "loop": baseline.wavelet_round_trip(grid[0], f.values, np.vstack([degrees == 0, wavelets])),
        "denoise": lambda: noisy.sphwave.denoise(nthreads=1),
    }
    answers = dict.fromkeys(calls, f.values) | {"denoise": sw.denoise(noisy.astype(float)).values}
    ours, loop, denoise = race(calls, answers, SECONDS, TOLERANCE).values()
    size = f"{grid[1]}×{grid[2]}"
    row(f"cwt and icwt, {size}", 1, "double", 1e3 * ours, "ducc0 loop", loop / ours, "")
    row(f"denoise, {size}", 1, "double", 1e3 * denoise, "our cwt and icwt", ours / denoise, "")


def _command(grid: Grid, count: int) -> None:
    """The whole process of ``sphwave poisson``, on all cores, against copying the file."""
    f, u = _poisson_problem(grid, count)
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "f.nc"), Path(folder, "u.nc")
        f.to_netcdf(source)

        def run(*arguments: str) -> xr.DataArray:
            target.unlink(missing_ok=True)
            subprocess.run([sys.executable, *arguments, source, target], check=True)
            with xr.open_dataarray(target) as written:
                return written[-1].load()

        copy = "import sys, xarray; xarray.open_dataset(sys.argv[1]).to_netcdf(sys.argv[2])"
        calls = {
            "copy": partial(run, "-c", copy),
            "ours": partial(run, "-m", "shtools_wavelet", "poisson"),
        }
        times = race(calls, {"copy": f.values[-1], "ours": u[-1]}, SECONDS, TOLERANCE)
        check(xr.load_dataarray(target), u, TOLERANCE)
    case, ours = f"sphwave poisson, {grid[1]}×{grid[2]}", times["ours"]
    row(case, count, "double", 1e3 * ours / count, "copy with xarray", times["copy"] / ours, "")


def main() -> None:
    """Print the table. Each ratio is the peer's time over ours."""
    heading("Case", "Maps", "Precision", "Ours, ms a map", "Peer", "Ratio", "Ratio to SHTns")
    for case in WINDS:
        _winds(*case)
    for case in POISSON:
        _poisson(*case)
    _wavelets(("CC", 721, 1440))
    _command(("CC", 721, 1440), 96)
