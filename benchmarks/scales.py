"""`fit` against `sample` and pyshtools, and ten widths against one; on one thread.

The widths need the ocean of the section ``domains``.
"""

import os

import numpy as np
import xarray as xr

import shtools_wavelet as sw

from .domains import ONE, ocean, seconds
from .timing import check, heading, in_new_process, peak_memory, race, row


def _problem(count: int, lmax: int) -> tuple[xr.DataArray, np.ndarray, np.ndarray]:
    """A field of this degree, and random latitudes and longitudes."""
    f = sw.random_field(sw.global_grid("gaussian", lmax + 1), lambda l: 1 / (1 + l), seed=0)
    sines, turns = np.random.default_rng(0).uniform(-1, 1, (2, count))
    return f, np.degrees(np.arcsin(sines)), 180 * turns


def large_fit() -> list[float]:
    """Seconds to fit a million points and to sample them, and the peak bytes of the process."""
    f, lat, lon = _problem(10**6, 360)
    points = f.sphwave.sample(lat, lon)
    sample = race({"": lambda: f.sphwave.sample(lat, lon, nthreads=1)}, points.values, 2)[""]
    found, took = seconds(lambda: points.sphwave.fit(f, nthreads=1))
    check(found, f.values, 1e-8)
    return [took, sample, peak_memory()]


def _against_pyshtools() -> None:
    from pyshtools.expand import SHExpandLSQ

    f, lat, lon = _problem(20_000, 60)
    points = f.sphwave.sample(lat, lon)
    ours = race({"": lambda: points.sphwave.fit(f, nthreads=1)}, f.values, 2, 1e-8)[""]
    (theirs, _), slow = seconds(lambda: SHExpandLSQ(points.values, lat, lon, 60))
    check(theirs, f.sphwave.to_shcoeffs().coeffs, 1e-8)
    row("20,000 points to degree 60", ours, "pyshtools' `SHExpandLSQ`", slow, ours / slow, "")


def _widths(widest: float) -> None:
    f, widths = ocean(0.25, 1)[0], np.geomspace(widest / 10, widest, 10)
    calls = {
        "ten": lambda: f.sphwave.smooth(widths, boundary="neumann", **ONE)[-1].fillna(0),
        "one": lambda: f.sphwave.smooth(widest, boundary="neumann", **ONE).fillna(0),
    }
    ten, one = race(calls, calls["one"]().values, tolerance=1e-5).values()
    row(f"Ten widths up to {widest / 1e3:.0f} km, ¼° ocean", ten, "The widest", one, ten / one, "")


def main() -> None:
    """Print the table."""
    heading("Case", "Seconds", "Against", "Its seconds", "Ours over that", "Peak, GB")
    took, sample, peak = in_new_process("scales", "large_fit()")
    row("A million points to degree 360", took, "One `sample`", sample, took / sample, peak / 1e9)
    _against_pyshtools()
    for widest in (100e3, 1000e3) if "SPHWAVE_OCEAN" in os.environ else ():
        _widths(widest)
