"""``sphwave demo``: two Poisson problems whose answers are known, solved and drawn."""

from pathlib import Path
from time import perf_counter

import click
import numpy as np
import xarray as xr

import shtools_wavelet as sw

from .._arrays import Array
from .._units import BODIES
from . import options
from .write import picture_format, staged_output

_PICTURE = Path("sphwave-demo.png")
_RADIUS = BODIES["earth"]

#: Latitude (degrees), speed (m/s), width, and meanders as (wavenumber, amplitude, phase).
_JETS = (
    (42, 45, 0.085, ((2, 0.10, 0.5), (5, 0.50, 1.0), (7, 0.45, 4.0))),
    (-48, 50, 0.070, ((3, 0.16, 2.0), (4, 0.30, 0.3), (8, 0.70, 5.0))),
    (8, -9, 0.200, ((3, 0.25, 1.0),)),
)
_EDDIES = 90
#: Latitude, longitude and radius, in degrees, of the discs that merge into made-up land.
_LANDS = (
    (52, -105, 17), (26, -100, 10), (6, -78, 10), (-10, -58, 14), (-34, -66, 10), (12, 12, 16),
    (-18, 26, 11), (55, 50, 13), (48, 100, 18), (-25, 135, 12), (-90, 0, 17),
)  # fmt: skip

#: A vorticity, the streamfunction that was solved for, and its relative error.
Solved = tuple[xr.DataArray, xr.DataArray, float]


@click.command()
@click.option(
    "--output",
    type=options.OUTPUT,
    metavar="FILE",
    help=f"The picture: .png, .pdf or .svg.  [default: {_PICTURE}, replaced if it exists]",
)
@options.force
def demo(output: Path | None, force: bool) -> None:
    """Solve two problems with known answers, and draw them.

    Makes the vorticity of jets and storms on the Earth from a formula, solves for the
    streamfunction, and prints the error and the time. Then does so for an ocean with coasts.
    Needs no file and no network.
    """
    picture = output or _PICTURE
    kind = picture_format(picture)
    with staged_output(picture, [], force or output is None) as draft:
        vorticity, exact = _known_flow()
        click.echo(f"Vorticity of {len(_JETS)} jets and {_EDDIES} eddies on the Earth")
        click.echo(f"  grid     {sw.grid(vorticity)}")
        seconds = []
        for _ in range(2):
            start = perf_counter()
            solved = sw.solve_poisson(vorticity, radius=_RADIUS)
            seconds.append(perf_counter() - start)
        difference = solved.values - exact  # a streamfunction is fixed only up to a constant
        error = abs(difference - difference.mean()).max() / abs(solved.values).max()
        click.echo(f"  error    {error:.1e} of the maximum, against the exact streamfunction")
        click.echo(f"  time     {seconds[1] * 1e3:.1f} ms (first call {seconds[0]:.2f} s)")
        ocean = _solve_ocean()
        _save_picture([(vorticity, solved, error), ocean], draft, kind)
    click.echo(f"Picture: {picture}")


def _solve_ocean() -> Solved:
    """Solve for gyres between coasts, and print the error and the time."""
    vorticity, exact = _known_gyres()
    click.echo("Vorticity of gyres in an ocean with coasts")
    click.echo(f"  grid     {sw.grid(vorticity)}; {int(vorticity.count()):,} points of sea")
    start = perf_counter()
    solved = sw.solve_poisson(vorticity, radius=_RADIUS, boundary="dirichlet")
    seconds = perf_counter() - start
    error = float(abs(solved - exact).max() / abs(solved).max())
    click.echo(f"  error    {error:.1e} of the maximum, by finite volumes of second order")
    click.echo(f"  time     {seconds:.2f} s, with the factorisation")
    return vorticity, solved, error


def _known_gyres() -> tuple[xr.DataArray, Array]:
    """The vorticity of an ocean, NaN on land, and its streamfunction, which is 0 along the coasts.

    The streamfunction is a pattern of gyres times a ramp that rises from 0 with the distance from
    land. Its Laplacian is taken by differences over a step far below that of the grid.
    """
    latitudes, longitudes = np.arange(-89.5, 90), np.arange(-179.5, 180)
    lat, lon = np.radians(latitudes)[:, None], np.radians(longitudes)
    step = 1e-4
    centre = _gyres(lat, lon)
    north, south = _gyres(lat + step, lon), _gyres(lat - step, lon)
    along_rows = (_gyres(lat, lon + step) - 2 * centre + _gyres(lat, lon - step)) / np.cos(lat) ** 2
    along_columns = north - 2 * centre + south - np.tan(lat) * (north - south) * step / 2
    laplacian = (along_rows + along_columns) / (step * _RADIUS) ** 2
    vorticity = _as_vorticity(laplacian, latitudes, longitudes)
    return vorticity.where(_offshore(lat, lon) > 0), centre


def _offshore(lat: Array, lon: Array) -> Array:
    """A smooth function of angles in radians: negative on land, and up to 1 far out at sea."""
    land = np.zeros(np.broadcast_shapes(lat.shape, lon.shape))
    for north, east, size in np.radians(_LANDS):
        t = np.sin(lat) * np.sin(north) + np.cos(lat) * np.cos(north) * np.cos(lon - east)
        land += 2 * np.exp(np.log(2) * (t - 1) / (1 - np.cos(size)))
    return np.tanh(1 - land)


def _gyres(lat: Array, lon: Array) -> Array:
    """The streamfunction of the ocean in m²/s, at angles in radians."""
    pattern = np.cos(lat) ** 2 * np.sin(4 * lat) * (1 + 0.4 * np.cos(lat) * np.sin(3 * lon))
    return 1e5 * pattern * np.maximum(_offshore(lat, lon), 0) ** 3


def _known_flow() -> tuple[xr.DataArray, Array]:
    """A vorticity field and its exact streamfunction, both ``(lat, lon)``, from formulas."""
    latitudes, longitudes = np.linspace(90, -90, 361), np.arange(-180, 180, 0.5)
    lat, lon = np.radians(latitudes)[:, None], np.radians(longitudes)
    total = sum(_jet(lat, lon, *jet) for jet in _JETS)
    random = np.random.default_rng(3)
    for _ in range(_EDDIES):
        hemisphere = random.choice([-1, 1])
        centre = (hemisphere * random.uniform(0.25, 1.25), random.uniform(-np.pi, np.pi))
        spin = hemisphere * random.choice([1, 1, -0.7])  # most are cyclones
        total += _eddy(lat, lon, centre, spin * random.uniform(5, 16), random.uniform(0.035, 0.11))
    streamfunction, laplacian = np.asarray(total)
    return _as_vorticity(laplacian / _RADIUS, latitudes, longitudes), streamfunction * _RADIUS


def _as_vorticity(values: Array, latitudes: Array, longitudes: Array) -> xr.DataArray:
    """The `values`, ``(lat, lon)``, with their labels."""
    return xr.DataArray(
        values,
        coords={
            "lat": ("lat", latitudes, {"units": "degrees_north"}),
            "lon": ("lon", longitudes, {"units": "degrees_east"}),
        },
        dims=("lat", "lon"),
        name="vorticity",
        attrs={"units": "s-1", "long_name": "relative vorticity"},
    )


def _jet(
    lat: Array,
    lon: Array,
    latitude: float,
    speed: float,
    width: float,
    meanders: tuple[tuple[int, float, float], ...],
) -> Array:
    """The streamfunction of a jet on the unit sphere and its Laplacian, as ``(2, rows, columns)``.

    `lat`, ``(rows, 1)``, and `lon`, ``(columns,)``, are in radians; the other arguments are a row
    of `_JETS`. The streamfunction is a smooth step ``g(s)``, whose Laplacian is
    ``g''|∇s|² + g'Δs``, and ``s`` is ``sin(lat)`` plus harmonics of order ``m``, degree ``m + 1``.
    """
    sin, cos = np.sin(lat), np.cos(lat)
    s = sin
    northward, eastward = cos, np.zeros_like(cos)  # the gradient of s
    laplacian = -2 * sin
    for m, amplitude, phase in meanders:
        envelope, angle = amplitude * cos ** (m - 1), m * lon + phase
        harmonic = envelope * sin * cos * np.cos(angle)
        s = s + harmonic
        northward = northward + envelope * (cos**2 - m * sin**2) * np.cos(angle)
        eastward = eastward - envelope * m * sin * np.sin(angle)
        laplacian = laplacian - (m + 1) * (m + 2) * harmonic
    step = np.tanh((s - np.sin(np.radians(latitude))) / width)
    curvature = -2 * step / width * (northward**2 + eastward**2)
    scale = -speed / np.cos(np.radians(latitude))
    return scale * np.array([width * step, (1 - step**2) * (curvature + laplacian)])


def _eddy(lat: Array, lon: Array, centre: tuple[float, float], speed: float, size: float) -> Array:
    """The streamfunction of an eddy on the unit sphere and its Laplacian, shaped as for `_jet`.

    It is a bell ``exp((t - 1)/size²)`` in the cosine ``t`` of the distance from `centre`, which is
    a latitude and a longitude in radians.
    """
    t = np.sin(lat) * np.sin(centre[0]) + np.cos(lat) * np.cos(centre[0]) * np.cos(lon - centre[1])
    k = size**-2
    bell = -speed * size * np.exp(np.maximum(k * (t - 1), -80) + 0.5)
    return np.array([bell, bell * k * (k * (1 - t**2) - 2 * t)])


def _save_picture(problems: list[Solved], path: Path, kind: str) -> None:
    """Save a column of maps for the air and one for the ocean at `path`, in format `kind`."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(15, 7.6), layout="constrained")
    columns = zip(("the air", "an ocean"), problems, figure.subplots(2, 2).T, strict=True)
    for medium, (vorticity, solved, error), (above, below) in columns:
        sw.plot(vorticity, ax=above)
        sw.plot(solved.assign_attrs(long_name="streamfunction"), ax=below)
        lines = {"colors": "k", "linewidths": 0.4, "linestyles": "-"}
        levels = np.linspace(float(solved.min()), float(solved.max()), 20)
        below.contour(solved.lon, solved.lat, solved, levels, **lines)
        above.set_title(f"Given: vorticity ζ of {medium}")
        below.set_title(f"Solved: streamfunction ψ with Δψ = ζ (error {error:.0e})")
    figure.savefig(path, format=kind, dpi=110)
