"""``sphwave info``: what a file holds, or why it is refused."""

from collections.abc import Hashable
from pathlib import Path

import click
import numpy as np
import xarray as xr

from .._errors import CallWarnings, GridError, is_off_sphere
from .._execute.checks import LARGEST
from .._grids.gaps import find_gaps
from .._runtime import available_threads
from .._xarray.cf import candidates
from .._xarray.datasets import find_fields
from .._xarray.options import Options
from .._xarray.placement import locate
from . import options
from .compute import on_threads
from .messages import respell_as_options
from .read import chunk_dataset, open_input, select_variables


@click.command()
@click.argument("source", metavar="IN", type=options.INPUT)
@options.variables
@options.grid_options
@click.option("--gaps/--no-gaps", default=True, help="Count the gaps, which reads every value.")
def info(
    source: Path,
    names: tuple[str, ...],
    group: str | None,
    lat: str | None,
    lon: str | None,
    nest: bool | None,
    gaps: bool,
) -> None:
    """List the fields of a file, their grids and their gaps.

    If no variable can be used, say why and exit with an error.
    """
    grid_options = Options(lat=lat, lon=lon, nest=nest)
    with open_input(source, group) as stored:
        dataset = chunk_dataset(select_variables(stored, grid_options, names), grid_options)
        variables = candidates(dataset, grid_options)
        placements, refusals = {}, {}
        for name, variable in variables.items():
            try:
                placements[name] = locate(variable, grid_options)
            except GridError as error:
                if not is_off_sphere(error):
                    refusals[name] = respell_as_options(str(error), info)
        if not placements:
            find_fields(dataset, grid_options, CallWarnings())  # raises as other commands would

        for name, placement in placements.items():
            click.echo(_heading(variables[name]))
            click.echo(f"  grid     {placement.grid}")
            if gaps:
                click.echo(f"  gaps     {_describe_gaps(variables[name].variable, placement.dims)}")
        for name, reason in refusals.items():
            click.echo(f"{_heading(variables[name])}\n  refused  {reason}")
        if refusals:
            click.echo("Name the fields that you want with --var, to leave the refused ones out.")
        rest = [str(name) for name in dataset if name not in placements and name not in refusals]
        if rest:
            click.echo(f"Not fields: {', '.join(rest)}")


def _heading(field: xr.DataArray) -> str:
    """One line with the name, sizes, dtype, long name and units of `field`."""
    sizes = ", ".join(f"{dim}: {size}" for dim, size in field.sizes.items())
    words = [f"{field.attrs[key]}" for key in ("long_name", "units") if field.attrs.get(key)]
    return f"{field.name} ({sizes})  {', '.join([str(field.dtype), *words])}"


def _describe_gaps(field: xr.Variable, horizontal: tuple[Hashable, ...]) -> str:
    """One line that counts the missing and infinite values in the maps on `horizontal`."""
    counts = xr.Dataset(
        {
            "missing": field.copy(data=find_gaps(field.data)).sum(horizontal),
            "infinite": (abs(field) > np.float64(LARGEST)).sum(),
        }
    )
    with on_threads(available_threads()):
        counts.load()
    missing = counts.missing.values.ravel()  # one count for each map
    is_blank = missing * missing.size == field.size
    partly = missing[(missing > 0) & ~is_blank]
    findings = []
    if partly.size:
        findings.append(
            f"{partly.sum():,} missing in {partly.size:,} of {missing.size:,} maps "
            "(pass --missing fill or --missing zero)"
        )
    if is_blank.any():
        findings.append(f"{is_blank.sum():,} of {missing.size:,} maps all missing (they stay so)")
    infinite = int(counts.infinite)
    if infinite:
        findings.append(f"{infinite:,} infinite (refused; replace them)")
    return "; ".join(findings) or "none"
