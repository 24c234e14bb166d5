"""Options that several commands share. Each is named after a keyword of the library."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .._errors import SphwaveError
from .._execute.job import MISSING
from .._units import BODIES, resolve_radius

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class VariableName(str):
    """The value of an option that names a variable of the input.

    The library gets that variable under the option's keyword, and the output gets it unchanged.
    """


class _OutputPath(click.Path):
    """A path to write to, which is never the standard output."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "-":
            self.fail(
                "'-' is the standard output, which cannot take this; name a file.", param, ctx
            )
        return super().convert(value, param, ctx)


INPUT = click.Path(exists=True, path_type=Path)
OUTPUT = _OutputPath(readable=False, path_type=Path)


def combine(*decorators: Decorator) -> Decorator:
    """Several options as one decorator; the help lists them in this order."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        """Add all the options to the command `function`."""
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def number_or_name(text: str) -> float | complex | VariableName:
    """A real or complex number, with ``i`` or ``j``; any other text names a variable."""
    try:
        number = complex(re.sub(r"i(?=\)?$)", "j", text.replace(" ", "")))
    except ValueError:
        return VariableName(text)
    return number if number.imag else number.real


def _parse_radius(text: str) -> float:
    """The radius in metres, from a number or the name of a body."""
    try:
        return resolve_radius(number_or_name(text))  # type: ignore[arg-type]
    except SphwaveError:
        raise click.BadParameter(
            f"{text!r} is neither a number of metres above zero nor one of {', '.join(BODIES)}."
        ) from None


def numbers(text: str) -> list[float]:
    """Parse numbers with commas between them."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is not a list of numbers such as 0.5,0.1,0.02."
        ) from None


def radius(default: str = "1") -> Decorator:
    """The ``--radius`` option. It only shows the `default`, which the library applies."""
    return click.option(
        "--radius",
        type=_parse_radius,
        metavar="METRES|BODY",
        help=f"Radius of the sphere: a number, or {', '.join(BODIES)}.  [default: {default}]",
    )


lmax = click.option(
    "--lmax", type=int, help="Truncate at this degree.  [default: all that the grid resolves]"
)
force = click.option("--force", is_flag=True, help="Replace the output if it exists.")
variables = click.option(
    "--var",
    "names",
    multiple=True,
    metavar="NAME,...",
    help="Take only these fields and what they need; may be repeated.  [default: every field]",
)

#: How to find the fields and their grid.
grid_options = combine(
    click.option("--group", metavar="PATH", help="Take this group of the input as the root."),
    click.option("--lat", metavar="NAME", help="The latitudes, if they are not found."),
    click.option("--lon", metavar="NAME", help="The longitudes, if they are not found."),
    click.option(
        "--nest/--no-nest",
        default=None,
        help="HEALPix pixels are nested, or in rings, if the file does not say.",
    ),
)

#: What `compute.process_files` takes besides the files.
run_options = combine(
    grid_options,
    click.option(
        "--missing",
        type=click.Choice(MISSING),
        default="raise",
        help="Refuse gaps, take them as 0, or fill them smoothly. They stay gaps in the output.",
    ),
    click.option(
        "--nthreads",
        type=click.IntRange(min=1),
        metavar="N",
        help="Threads in all; with --scheduler, in each task.  [default: all cores; 1]",
    ),
    click.option(
        "--split/--no-split",
        default=None,
        help="Work on each map in pieces, through scratch storage.  [default: if it is huge]",
    ),
    click.option(
        "--scratch",
        type=click.Path(exists=True, file_okay=False, path_type=Path),
        help="Folder for scratch storage.  [default: that of the output]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this dask cluster."),
    force,
)

#: ``IN OUT`` and the options of every command that turns fields into fields.
file_to_file = combine(
    click.argument("source", metavar="IN", type=INPUT),
    click.argument("target", metavar="OUT", type=OUTPUT),
    variables,
    run_options,
)
