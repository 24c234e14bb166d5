"""The commands that filter, regrid, take spectra and draw."""

from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import click
import xarray as xr

import shtools_wavelet as sw

from .._arrays import Array
from .._errors import GridError, SphwaveError
from .._grids.mesh_grids import MeshGrid
from .._xarray.cf import candidates
from .._xarray.options import Options
from .._xarray.placement import locate
from . import options
from .compute import process_file
from .read import open_input
from .views import open_dataset, plain_view, top_group
from .write import picture_format, staged_output


@click.command("filter")
@click.option("--lmin", type=click.IntRange(min=0), help="Remove the degrees below this one.")
@options.lmax
@click.option("--width", type=float, help="Smooth over this length, in the unit of --radius.")
@options.radius()
@options.domain()
@options.vectors
@options.relative_to
@options.file_to_file
def filter_(lmin: int | None, width: float | None, radius: float | None, **settings: Any) -> None:
    """Keep a band of degrees, or smooth with a Gaussian.

    A band needs an exact global grid; --width works on any grid, and with --boundary.
    """
    if width is not None:
        if lmin is not None:
            raise click.UsageError("--width and --lmin are two filters; apply one after the other.")
        process_file(sw.smooth, width=width, radius=radius, **settings)
        return
    if lmin is None and settings["lmax"] is None:
        raise click.UsageError("Give --lmin, --lmax or --width.")
    if settings["boundary"]:
        raise click.UsageError("A domain has no sharp band of degrees; smooth it with --width.")
    process_file(sw.filter, multiplier=partial(_from_degree, lmin or 0), **settings)


def _from_degree(lmin: int, degrees: Array) -> Array:
    """The multiplier that keeps the `degrees` from `lmin` up."""
    if lmin > degrees.max():
        raise SphwaveError(
            f"lmin={lmin} is above the highest degree, {degrees.max():g}, so no degree would be "
            "left; lower it."
        )
    return degrees >= lmin


@click.command()
@click.option(
    "--grid",
    type=(click.Choice(["equiangular", "cell-centred", "gaussian", "healpix"]), int),
    metavar="KIND SIZE",
    help="equiangular, cell-centred or gaussian with SIZE rows, or healpix with that nside.",
)
@click.option("--like", type=options.INPUT, metavar="FILE", help="Take the grid of this file.")
@click.option("--lmax", type=int, help="Highest degree.  [default: all that both grids resolve]")
@options.vectors
@options.file_to_file
def regrid(grid: tuple[Any, int] | None, like: Path | None, **settings: Any) -> None:
    """Sum each field's harmonic series on another grid.

    IN needs an exact global grid. That of --like may be regional or curvilinear too.
    """
    if (grid is None) == (like is None):
        raise click.UsageError("Give exactly one of --grid and --like.")
    points = sw.global_grid(*grid) if grid else like
    process_file(_regrid, points=points, moves=True, **settings)


def _regrid(dataset: xr.Dataset, points: Any, **keywords: Any) -> xr.Dataset:
    """`sw.regrid`, whose target has another name here than the output has."""
    return sw.regrid(dataset, points, **keywords)


@click.command()
@options.lmax
@options.vectors
@options.file_to_file
def spectrum(**settings: Any) -> None:
    """Give the power at each degree.

    Each field of IN gets a last dimension 'degree' in OUT, in place of its horizontal ones.
    """
    process_file(sw.spectrum, **settings)


@click.command()
@click.argument("source", metavar="IN", type=options.INPUT)
@click.argument("picture", metavar="PICTURE", type=options.OUTPUT)
@click.option("--var", "name", metavar="NAME", help="What to draw, if there is a choice.")
@click.option(
    "--isel",
    multiple=True,
    metavar="DIM=INDEX,...",
    help="Take one slice, counting from 0; may be repeated.",
)
@click.option("--projection", metavar="NAME", help="Such as mollweide or hammer.")
@options.grid_options
@options.force
def plot(
    source: Path,
    picture: Path,
    name: str | None,
    isel: tuple[str, ...],
    group: str | None,
    mesh: Path | None,
    force: bool,
    **keywords: Any,
) -> None:
    """Draw a field, its wavelet planes or its spectrum.

    PICTURE ends in .png, .pdf or .svg.
    """
    from matplotlib import pyplot

    kind = picture_format(picture)
    grid_options = Options(lat=keywords["lat"], lon=keywords["lon"])
    with ExitStack() as stack:
        sources = [source, mesh] if mesh else [source]
        draft = stack.enter_context(staged_output(picture, sources, force))
        contents = stack.enter_context(open_input(source))
        view = plain_view(contents, top_group(contents, group, source), source, name)
        field = _sliced(_chosen_field(candidates(view, grid_options), name), isel)
        grid_options["mesh"] = stack.enter_context(open_dataset(mesh)) if mesh else view
        with suppress(GridError):  # a curve has no grid; of anything else, plot says what is wrong
            if mesh or isinstance(locate(field, grid_options).grid, MeshGrid):
                keywords["mesh"] = grid_options["mesh"]
        pyplot.switch_backend("agg")  # no window is wanted, and there may be no display
        figure = sw.plot(field, **{key: each for key, each in keywords.items() if each is not None})
        stack.callback(pyplot.close, figure)
        figure.savefig(draft, format=kind, dpi=150)


def _chosen_field(fields: dict[Any, xr.DataArray], name: str | None) -> xr.DataArray:
    """The field that ``--var`` names, or else the only one."""
    if name is None and len(fields) == 1:
        (name,) = fields
    if name not in fields:
        problem = f"has no field {name!r}" if name else f"has {len(fields)} fields"
        listed = ", ".join(map(str, fields))
        remedy = f"name one of {listed} with --var" if fields else "name a group with --group"
        raise click.ClickException(f"The input {problem}; {remedy}.")
    return fields[name]


def _sliced(field: xr.DataArray, choices: tuple[str, ...]) -> xr.DataArray:
    """The slice of `field` that ``--isel`` chooses."""
    for choice in (part for text in choices for part in text.split(",")):
        dim, _, index = choice.strip().partition("=")
        try:
            field = field.isel({dim: int(index)})
        except (IndexError, ValueError):
            raise click.UsageError(
                f"--isel {choice} is no slice of the sizes {dict(field.sizes)}; give a dimension "
                "and an index from 0, such as time=0."
            ) from None
    return field
