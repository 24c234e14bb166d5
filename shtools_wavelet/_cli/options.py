"""Options that several commands share. Each is named after a keyword of the library."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from .._errors import SphwaveError
from .._execute.job import MISSING
from .._sparse.domain import CONDITIONS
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


def width(*, required: bool = False) -> Decorator:
    """The ``--width`` option, whose value is one number or a list."""

    def gather(context: click.Context, option: click.Parameter, lists: list[list[float]]) -> Any:
        widths = [each for listed in lists for each in listed]
        return widths[0] if len(widths) == 1 else widths or None

    return click.option(
        "--width",
        type=numbers,
        multiple=True,
        required=required,
        callback=gather,
        metavar="LENGTH,...",
        help="Smooth over this length, in the unit of --radius. Several give a dimension 'width'.",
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

mask = click.option(
    "--mask",
    type=VariableName,
    metavar="NAME",
    help="A variable of IN or of --mesh that is 1 inside the domain and 0 outside.",
)
relative_to = click.option(
    "--relative-to",
    type=click.Choice(["earth", "grid"]),
    help="Components point east and north, or along the grid, if the file does not say.",
)
no_vectors = click.option(
    "--vectors/--no-vectors",
    default=True,
    callback=lambda context, option, value: None if value else False,
    help="Treat a pair of components as one vector, or every field as a scalar.",
)
vectors = combine(
    no_vectors,
    click.option(
        "--pair",
        "pairs",
        multiple=True,
        metavar="U,V",
        help="Two variables that are one vector, whatever their names; may be repeated.",
    ),
)


def domain(conditions: Sequence[str] = CONDITIONS) -> Decorator:
    """The options that choose a domain, whose coast may have these `conditions`."""
    return combine(
        click.option(
            "--boundary",
            type=click.Choice(conditions),
            help="Work on the points that hold a value, with this condition at their edge; "
            "neumann is no flux.  [default: the whole sphere]",
        ),
        click.option(
            "--open-boundary",
            type=click.Choice(CONDITIONS),
            help="The condition on the outer edge of a regional grid, if not that of the coast.",
        ),
        mask,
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
    click.option(
        "--mesh",
        type=INPUT,
        metavar="FILE",
        help="A model's grid file, or any file with positions or a mask that IN lacks.",
    ),
)

#: What `compute.process_files` takes besides the files.
run_options = combine(
    grid_options,
    click.option(
        "--missing",
        type=click.Choice(MISSING),
        help="Refuse gaps, take them as 0, or fill them smoothly. They stay gaps in the output.  "
        "[default: raise]",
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

#: The output of a command with several inputs, and how results are stored.
output_options = combine(
    click.option(
        "-o", "--output", type=OUTPUT, metavar="OUT", help="The output, after any number of inputs."
    ),
    click.option("--compress", is_flag=True, help="Compress netCDF output; zarr always is."),
    click.option(
        "--dtype",
        type=click.Choice(["float32", "float64"]),
        help="Store the results in this precision.  [default: that of each field]",
    ),
)

#: ``IN OUT`` and the options of every command that turns fields into fields.
file_to_file = combine(
    click.argument("paths", metavar="IN OUT", nargs=-1, required=True),
    output_options,
    variables,
    run_options,
)


def inputs_and_output(
    paths: Sequence[str], output: Path | None, most: int = 1
) -> tuple[list[Path], Path]:
    """The files of a command. Without ``-o``, the output comes last, after at `most` so many."""
    if output is None:
        *paths, last = paths
        if not paths:
            raise click.UsageError("Missing argument 'OUT'.")
        if len(paths) > most:
            raise click.UsageError(
                f"Got {len(paths)} inputs; give {'one' if most == 1 else 'one or two'} and then "
                "the output, or any number with -o OUT."
            )
        output = OUTPUT.convert(last, None, None)
    return [Path(str(INPUT.convert(path, None, None))) for path in paths], output
