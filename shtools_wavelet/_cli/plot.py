"""``sphwave plot``: a picture of one field."""

import posixpath
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import click
import xarray as xr

import shtools_wavelet as sw

from .._conventions.cf import candidates
from .._conventions.read import read
from .._errors import GridError
from .._xarray.arguments import as_booleans
from .._xarray.call import Options
from . import options
from .compute import named_variable
from .read import open_input
from .views import open_dataset, plain_view, top_group
from .write import picture_format, staged_output


def _levels(text: str) -> int | list[float]:
    """Parse ``--contours``: a count, or the values of the lines."""
    return int(text) if text.isdecimal() else options.numbers(text)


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
@click.option("--central-longitude", type=float, metavar="DEGREES", help="180 for the Pacific.")
@click.option("--mirror", is_flag=True, default=None, help="East to the left, as on the sky.")
@click.option(
    "--contours",
    type=_levels,
    metavar="N|VALUE,...",
    help="Add contour lines: about N of them, or at these values.",
)
@click.option("--contour-labels", is_flag=True, default=None, help="Write their values on them.")
@click.option("--robust", is_flag=True, default=None, help="Leave the extremes out of the colours.")
@click.option("--arrows", metavar="U,V", help="Add arrows for these two components.")
@options.relative_to
@click.option("--mask", metavar="NAME", help="A variable that is 0 where the map is to be grey.")
@options.grid_options
@options.force
def plot(
    source: Path,
    picture: Path,
    name: str | None,
    isel: tuple[str, ...],
    arrows: str | None,
    mask: str | None,
    group: str | None,
    mesh: Path | None,
    force: bool,
    **keywords: Any,
) -> None:
    """Draw a field, a panel for each of its scales or widths, or a spectrum.

    PICTURE ends in .png, .pdf or .svg.
    """
    from matplotlib import pyplot

    kind = picture_format(picture)
    grid_options = Options(lat=keywords["lat"], lon=keywords["lon"])
    with ExitStack() as stack:
        sources = [source, mesh] if mesh else [source]
        draft = stack.enter_context(staged_output(picture, sources, force))
        contents = stack.enter_context(open_input(source))
        if name and "/" in name:
            group, name = posixpath.split(posixpath.join(group or "", name))
        view = plain_view(contents, top_group(contents, group), name)
        fields = candidates(view, grid_options)
        if not fields and len(contents.groups) > 1:
            groups = ", ".join(list(contents.groups)[1:])
            raise click.ClickException(f"No field is here; name one of {groups} with --group.")
        field = _chosen_field(fields, name, "--var")
        choice = _slice_of(field, isel)
        grid_options["mesh"] = stack.enter_context(open_dataset(mesh)) if mesh else view
        pair = [_chosen_field(fields, each, "--arrows") for each in _two_names(arrows)]
        field, *pair = (each.isel(choice, missing_dims="ignore") for each in (field, *pair))
        if mask:
            inside = named_variable("mask", mask, view, grid_options["mesh"]).variable
            inside = inside.isel(choice, missing_dims="ignore")
            field = field.where(inside.copy(data=as_booleans(inside.values)))
        keywords["arrows"] = pair or None
        with suppress(GridError):  # a curve has no grid; of anything else, plot says what is wrong
            if mesh or not read(field, grid_options).place.is_exact:
                keywords["mesh"] = grid_options["mesh"]
        pyplot.switch_backend("agg")  # no window is wanted, and there may be no display
        figure = sw.plot(field, **{key: each for key, each in keywords.items() if each is not None})
        stack.callback(pyplot.close, figure)
        figure.savefig(draft, format=kind, dpi=150)


def _two_names(arrows: str | None) -> list[str]:
    """The names in ``--arrows``, if it is given."""
    names = [name.strip() for name in arrows.split(",")] if arrows else []
    if arrows and len(names) != 2:
        raise click.UsageError(f"--arrows {arrows} is no pair; give two names, such as u,v.")
    return names


def _chosen_field(fields: dict[Any, xr.DataArray], name: str | None, flag: str) -> xr.DataArray:
    """The field that the option `flag` names, or else the only one."""
    if name is None and len(fields) == 1:
        (name,) = fields
    if name not in fields:
        problem = f"has no field {name!r}" if name else f"has {len(fields)} fields"
        listed = ", ".join(map(str, fields))
        remedy = f"name one of {listed} with {flag}" if fields else "see sphwave info"
        raise click.ClickException(f"The input {problem}; {remedy}.")
    return fields[name]


def _slice_of(field: xr.DataArray, choices: tuple[str, ...]) -> dict[str, int]:
    """By dimension, the indices of `field` that ``--isel`` chooses."""
    indices = {}
    for choice in (part for text in choices for part in text.split(",")):
        dim, _, index = choice.strip().partition("=")
        try:
            indices[dim] = int(index)
            field = field.isel({dim: indices[dim]})
        except (IndexError, ValueError):
            raise click.UsageError(
                f"--isel {choice} is no slice of the sizes {dict(field.sizes)}; give a dimension "
                "among those, and an index from 0, as in DIM=0."
            ) from None
    return indices
