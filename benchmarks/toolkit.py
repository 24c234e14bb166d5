"""Regridding beside spharmgrid, and sampling beside ducc0: float64, one thread."""

from importlib.util import find_spec
from time import process_time

import ducc0
import numpy as np

import shtools_wavelet as sw

from .baseline import solver
from .fields import harmonics, problem
from .timing import heading, race, row

_MAPS, _POINTS = 8, 10**6


def _regrid() -> None:
    """A stack from a quarter of a degree to 1°, where degrees 359 and 719 must vanish."""
    from spharmgrid import clenshaw_curtis_grid, regrid

    f, target = problem("CC", 721, 1440, _MAPS)[0], sw.global_grid("equiangular", 181)
    factors = np.linspace(1, 2, _MAPS)[:, None, None]
    f = f + factors * harmonics(f.lat.values, f.lon.values, 179)
    positions = target["lat"].values, target["lon"].values
    degree_two = harmonics(*positions, 0)  # which the first part of f has too
    exact = factors * (harmonics(*positions, 179) + degree_two)
    calls = {
        "ours": lambda: f.sphwave.regrid(target, nthreads=1),
        "peer": lambda: regrid(f, clenshaw_curtis_grid(181, 360), "T179", sht_threads=1),
    }
    mine, theirs = (1e3 * t / _MAPS for t in race(calls, exact, clock=process_time).values())
    row("Regrid 721×1440 to 181×360, a map", "spharmgrid", mine, theirs, mine / theirs)


def _sample() -> None:
    """Scattered points from degree 719, beside the plain loop and ducc0's own two calls."""
    f, u = problem("CC", 721, 1440)
    random = np.random.default_rng(0)
    lat, lon = (
        np.degrees(np.arcsin(random.uniform(-1, 1, _POINTS))),
        random.uniform(0, 360, _POINTS),
    )
    angles = np.radians(np.stack([90 - lat, lon], axis=1))
    options = {"spin": 0, "lmax": 719, "nthreads": 1}

    def analyse() -> np.ndarray:
        return ducc0.sht.analysis_2d(map=f.values, geometry="CC", **options)

    def synthesise() -> np.ndarray:
        return ducc0.sht.synthesis_general(alm=alm, loc=angles, epsilon=3e-13, **options)

    alm, exact = analyse(), harmonics(lat, lon[:, None], 719).T
    calls = {
        "ours": lambda: f.sphwave.sample(lat, lon, nthreads=1),
        "loop": solver("CC", f.values),
        "ducc0": lambda: (analyse(), synthesise())[1],
    }
    times = race(calls, {"ours": exact, "loop": u, "ducc0": exact}, clock=process_time)
    mine, loop, own = (1e3 * time for time in times.values())
    case = "Sample a million points from degree 719"
    row(case, "The plain loop, one field", mine, loop, mine / loop)
    row(case, "ducc0's analysis and non-uniform synthesis", mine, own, mine / own)


def main() -> None:
    """Print the table."""
    heading("Case", "Peer", "Ours, ms", "Peer, ms", "Ours over peer")
    if find_spec("spharmgrid"):
        _regrid()
    _sample()
