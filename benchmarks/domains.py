"""Solving and filtering on the real ocean, against xinvert and gcm-filters.

The mask is that of the NetCDF file named by ``SPHWAVE_OCEAN``: any global field of a quarter of a
degree or finer, on latitude and longitude, with NaN on land.
"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr

import shtools_wavelet as sw

from .timing import check, heading, in_new_process, peak_memory, row

RADIUS = 6371e3
ONE = {"radius": RADIUS, "nthreads": 1}


def ocean(step: float, maps: int) -> xr.DataArray:
    """`maps` harmonics of degree 8 on cells of `step` degrees, with NaN on land."""
    (given,) = xr.load_dataset(os.environ["SPHWAVE_OCEAN"]).data_vars.values()
    given = given.rename(dict(zip(given.dims, ("lat", "lon"), strict=True)))
    given = given.assign_coords(lon=given.lon % 360).drop_duplicates("lon").sortby("lon")
    coords = sw.global_grid("cell-centred", round(180 / step))
    is_sea = given.notnull().sel(lat=coords["lat"], lon=coords["lon"], method="nearest")
    shapes = [sw.harmonic(coords, (8, i % 9)).real * (1 + i) for i in range(maps)]
    return xr.concat(shapes, "time").where(is_sea.values)


def seconds(call: Callable[[], Any]) -> tuple[Any, float]:
    """The result of a call, and the time that it took."""
    start = perf_counter()
    return call(), perf_counter() - start


def solve(step: float, maps: int) -> list[float]:
    """Seconds for a first solve, and its peak bytes beyond input and output."""
    f = ocean(step, maps)
    Path("/proc/self/clear_refs").write_text("5")  # restarts the peak
    before = peak_memory()
    u, took = seconds(lambda: f.sphwave.solve_poisson(boundary="dirichlet", **ONE))
    extra = peak_memory() - before - u.nbytes
    found = u[-1].sphwave.laplacian(boundary="dirichlet", radius=RADIUS)
    # In the narrow cells at a pole, the Laplacian's own rounding would exceed the tolerance.
    band = {"lat": slice(-88, 88)}
    check(found.sel(band).fillna(0), f[-1].sel(band).fillna(0).values, 1e-6)
    return [took, extra]


def stream(maps: int) -> list[float]:
    """Seconds to solve a lazy record at 1° into a store, and the peak bytes of the process."""
    factors = xr.DataArray(np.linspace(1, 2, maps), dims="time").chunk(20)
    record = (factors * ocean(1, 1)[0]).to_dataset(name="f")
    with tempfile.TemporaryDirectory() as folder:
        solved = record.sphwave.solve_poisson(boundary="dirichlet")
        _, took = seconds(lambda: solved.to_zarr(folder, zarr_format=2))
        u = xr.open_zarr(folder).f[-1].sphwave.laplacian(boundary="dirichlet")
        check(u.fillna(0), record.f[-1].fillna(0).values, 1e-6)
    return [took, peak_memory()]


def solve_with_xinvert(step: float) -> list[float]:
    """Seconds for one field with xinvert's defaults, and how far it then is from our solution."""
    from xinvert import invert_Poisson

    def invert(f: xr.DataArray) -> xr.DataArray:
        options = {"BCs": ["fixed", "periodic"], "printInfo": False}
        return invert_Poisson(f, dims=["lat", "lon"], iParams=options)

    invert(ocean(10, 1)[0])  # to compile it
    f = ocean(step, 1)[0]
    f[[0, -1]] = np.nan  # xinvert holds the first and the last row at 0
    found, took = seconds(lambda: invert(f))
    ours = f.sphwave.solve_poisson(boundary="dirichlet", **ONE)
    return [took, float(abs(found - ours).max() / abs(ours).max())]


def gcm_filter(f: xr.DataArray, width: float) -> Any:
    """The Gaussian filter of gcm-filters for the cells of `f`, with no flux through land."""
    import gcm_filters

    dy = RADIUS * np.radians(float(f.lat[1] - f.lat[0])) * xr.ones_like(f[0])
    dx, dx_south = (dy * np.cos(np.radians(f.lat) - shift * dy / RADIUS) for shift in (0, 0.5))
    metrics = {"dxw": dx, "dyw": dy, "dxs": dx_south, "dys": dy, "area": dx * dy}
    kappas = {"kappa_w": dy / dy, "kappa_s": dy / dy}
    variables = {"wet_mask": f[0].notnull().astype(float), **metrics, **kappas}
    return gcm_filters.Filter(
        filter_scale=width,
        dx_min=float(dx.min()),
        filter_shape=gcm_filters.FilterShape.GAUSSIAN,
        grid_type=gcm_filters.GridType.IRREGULAR_WITH_LAND,
        grid_vars=variables,
    )


def filters() -> None:
    """Print the table of filters, for a stack of 8 between 75°S and 75°N."""
    f = ocean(0.25, 8).sel(lat=slice(-75, 75))
    f[:, [0, -1]] = np.nan  # gcm-filters joins the first row to the last
    coast = {"boundary": "neumann", **ONE}
    heading("Stack of 8", "Set-up, s", "A field, s", "gcm-filters, s", "Ratio")
    for width in 100e3, 1000e3:
        _, first = seconds(lambda width=width: f.sphwave.smooth(width, **coast))
        ours, took = seconds(lambda width=width: f.sphwave.smooth(width, **coast))
        peer = gcm_filter(f, width)
        theirs, slow = seconds(lambda peer=peer: peer.apply(f, dims=["lat", "lon"]))
        check(theirs.fillna(0), ours.fillna(0).values, 2e-2)
        row(f"Gaussian of {width / 1e3:.0f} km", first - took, took / 8, slow / 8, slow / took)
    # Its time is that of its steps, and they grow with the width.
    a_step = slow / 8 / peer.n_steps
    _, first = seconds(lambda: f.sphwave.cwt(**coast))
    planes, took = seconds(lambda: f.sphwave.cwt(**coast))
    check(planes[:, 0].sphwave.icwt().fillna(0), f[0].fillna(0).values)
    steps = sum(1.1 * width / peer.dx_min for width in planes.wavelength.values[1:-1])
    name = f"`cwt`, {planes.scale.size - 2} scales; gcm-filters by its count of steps"
    row(name, first - took, took / 8, steps * a_step, 8 * steps * a_step / took)


def main() -> None:
    """Print the tables."""
    if "SPHWAVE_OCEAN" not in os.environ:
        print(f"Skipped. {__doc__}")
        return
    heading("Step, degrees", "Fields", "Seconds, with set-up", "GB beyond input and output")
    times = {}
    for step, maps in (1, 1), (0.5, 1), (0.25, 1), (0.125, 1), (0.25, 32):
        times[step, maps], extra = in_new_process("domains", f"solve({step}, {maps})")
        row(step, maps, times[step, maps], extra / 1e9)
    heading("Lazy record at 1°, maps", "Seconds", "Peak of the process, MB")
    for maps in 200, 2000:
        took, peak = in_new_process("domains", f"stream({maps})")
        row(maps, took, peak / 1e6)
    took, distance = in_new_process("domains", "solve_with_xinvert(0.25)")
    heading("xinvert at 0.25°, s", "Its distance from our solution", "Ratio, one", "Ratio, 32")
    row(took, distance, took / times[0.25, 1], 32 * took / times[0.25, 32])
    filters()
