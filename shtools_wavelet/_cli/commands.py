"""The commands that solve equations, take wavelet transforms and decompose winds."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click
import xarray as xr

import shtools_wavelet as sw

from .._errors import SphwaveError
from .._operations.solve import METHODS
from .._operations.vector import WIND_FIELDS
from .._xarray.cf import candidates
from .._xarray.options import Options
from .._xarray.winds import find_component
from . import options
from .compute import process_file, process_files
from .read import open_input
from .write import check_destination

_solver_options = options.combine(
    options.radius(),
    options.lmax,
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default="auto",
        help="auto takes the fastest that is exact on the grid.",
    ),
    click.option(
        "--unsolvable",
        type=click.Choice(["warn", "drop", "raise"]),
        default="warn",
        help="What to do about a part of f that has no solution, such as the mean for Poisson.",
    ),
    options.file_to_file,
)

_frame_options = options.combine(
    click.option(
        "--wavelet",
        default="poisson4",
        metavar="NAME",
        help="poisson1, poisson2, ..., abel-poisson, gauss-weierstrass or needlet.",
    ),
    click.option(
        "--scales",
        type=options.numbers,
        metavar="RHO,...",
        help="The scales.  [default: chosen for the grid]",
    ),
    click.option(
        "--wavelengths",
        type=options.numbers,
        metavar="LENGTH,...",
        help="The scales as wavelengths, in the unit of --radius.",
    ),
    click.option("--per-octave", type=int, metavar="N", help="Density of the default scales."),
    options.radius(),
    options.lmax,
)


@click.command()
@_solver_options
def poisson(**settings: Any) -> None:
    """Solve Laplacian(u) = f.

    Each field of IN is an f; OUT gets its u, which has zero mean. OUT is zarr if its name ends
    in .zarr, and netCDF otherwise.
    """
    process_file(sw.solve_poisson, **settings)


@click.command()
@click.option(
    "--a",
    type=options.number_or_name,
    metavar="NUMBER|NAME",
    help="In 1/length^2, real or complex (-10, 2+1j); or a variable of IN with one value a level.",
)
@click.option(
    "--screening-length",
    type=options.number_or_name,
    metavar="NUMBER|NAME",
    help="A length L, in place of a = -1/L^2; or a variable of IN.",
)
@_solver_options
def helmholtz(**settings: Any) -> None:
    """Solve Laplacian(u) + a u = f.

    Each field of IN is an f; OUT gets its u. For the Helmholtz decomposition of a wind, see
    'sphwave wind'.
    """
    if (settings["a"] is None) == (settings["screening_length"] is None):
        raise click.UsageError("Give exactly one of --a and --screening-length.")
    process_file(sw.solve_helmholtz, **settings)


@click.command()
@click.option("--n", type=int, default=2, help="Dimension of the sphere.")
@click.option("--L", "L", type=int, default=0, help="Resonant degree; 0 is Poisson's equation.")
@click.option("--latex", is_flag=True, help="Print LaTeX instead of text.")
def green(n: int, L: int, latex: bool) -> None:
    """Print a Green function of the n-sphere in closed form.

    It is the generalised Green function of Laplacian(u) + L(L+n-1) u = f, in the angle theta from
    the source and t = cos(theta).
    """
    import sympy

    expression = sw.green_closed_form(n, L)
    click.echo(sympy.latex(expression) if latex else str(expression))


@click.command()
@_frame_options
@options.file_to_file
def cwt(**settings: Any) -> None:
    """Take the continuous wavelet transform.

    Each field of IN gets a first dimension 'scale' in OUT, with all that 'sphwave icwt' needs.
    """
    process_file(sw.cwt, **settings)


@click.command()
@click.option(
    "--method",
    type=click.Choice(["dual", "integral", "frame", "cg"]),
    default="dual",
    help="dual is exact and direct; frame and cg iterate.",
)
@click.option("--tol", type=float, help="Relative tolerance of the other methods.")
@click.option("--maxiter", type=int, default=1000, help="Most iterations.")
@options.file_to_file
def icwt(**settings: Any) -> None:
    """Rebuild fields from their wavelet transform.

    IN is what 'sphwave cwt' wrote. Some of its scales give their share of the field.
    """
    process_file(sw.icwt, **settings)


@click.command()
@click.option("--sigma", type=float, help="Standard deviation of the noise.  [default: estimated]")
@click.option(
    "--mode",
    type=click.Choice(["hard", "soft"]),
    default="soft",
    help="Keep large coefficients as they are, or shrink them.",
)
@click.option("--threshold", type=float, help="In standard deviations of the noise at each scale.")
@_frame_options
@options.file_to_file
def denoise(**settings: Any) -> None:
    """Remove noise by thresholding wavelet coefficients.

    The noise is taken to be independent from point to point.
    """
    process_file(sw.denoise, **settings)


@click.command()
@click.argument("sources", metavar="IN [IN2]", type=options.INPUT, nargs=-1, required=True)
@click.argument("target", metavar="OUT", type=options.OUTPUT)
@click.option("--u", metavar="NAME", help="The eastward component, if it is not found.")
@click.option("--v", metavar="NAME", help="The northward component, if it is not found.")
@click.option(
    "--fields",
    multiple=True,
    metavar="NAME,...",
    help=f"Compute only some of {', '.join(WIND_FIELDS)}.",
)
@options.radius("earth")
@options.lmax
@options.run_options
def wind(
    sources: tuple[Path, ...],
    u: str | None,
    v: str | None,
    fields: tuple[str, ...],
    **settings: Any,
) -> None:
    """Split a wind into rotational and divergent parts.

    OUT gets the vorticity, divergence, streamfunction and velocity potential, and both parts of
    the wind. The two components may be in one file or in two.
    """
    if len(sources) > 2:
        raise click.UsageError(f"Got {len(sources)} inputs; give one or two, then the output.")
    target = settings["target"]
    if len(sources) == 1 and target.exists():
        check_destination(target, sources, force=True)  # what --force would not mend comes first
        problem = (
            f"'{target}' exists and was taken as OUT. If it is the second input, OUT is missing: "
            "name it last."
        )
        if _holds_wind(target, u, v):
            raise click.ClickException(
                f"{problem} It holds a wind, so even --force keeps it; to replace it, delete it."
            )
        if not settings["force"]:
            raise click.ClickException(
                f"{problem} Only if it is an old output, pass --force to replace it."
            )
    chosen = [name.strip() for text in fields for name in text.split(",")] or None
    second_v = v
    if len(sources) == 2 and v and u == v:  # one dataset cannot hold both under the same name
        second_v = f"{v} of IN2"
    join = partial(_merge_wind_inputs, u=u, v=v, second_v=second_v)
    process_files(_decompose_wind, sources, join, u=u, v=second_v, fields=chosen, **settings)


def _holds_wind(path: Path, u: str | None, v: str | None) -> bool:
    """Whether `path` is a dataset with a variable that could be taken as a component."""
    with suppress(click.ClickException), open_input(path) as contents:
        for location, stored in contents.variables.items():
            name, variable = location.rpartition("/")[2], xr.DataArray(0, attrs=stored.attrs)
            for key, given in ("u", u), ("v", v), ("u", None), ("v", None):
                with suppress(SphwaveError):
                    find_component({name: variable}, key, given)
                    return True
    return False


def _decompose_wind(dataset: xr.Dataset, u: str | None = None, **keywords: Any) -> xr.Dataset:
    """`sw.decompose_wind`, whose results list the same coordinates as the eastward component."""
    result = sw.decompose_wind(dataset, u, **keywords)
    grid_options = Options(lat=keywords["lat"], lon=keywords["lon"])
    east = find_component(candidates(dataset, grid_options), "u", u)
    for name in result.data_vars.keys() & WIND_FIELDS:
        result[name].encoding["coordinates"] = east.encoding.get("coordinates")
    return result


def _merge_wind_inputs(
    datasets: list[xr.Dataset],
    grid_options: Options,
    u: str | None,
    v: str | None,
    second_v: str | None,
) -> xr.Dataset:
    """Merge the one or two inputs of ``wind`` into one lazy dataset.

    Of the variables that are in both, `u` is taken from the first and `v` from the second, where it
    is renamed `second_v`; the others are dropped. The coordinates must agree.
    """
    if len(datasets) == 1:
        return datasets[0]
    first, second = datasets
    first_fields, second_fields = candidates(first, grid_options), candidates(second, grid_options)
    both = first_fields.keys() & second_fields.keys()
    # If one file has no field of its own, the names cannot tell which component it holds.
    is_ambiguous = both == first_fields.keys() or both == second_fields.keys()
    if both and is_ambiguous and not (u and v):
        raise click.ClickException(
            f"Both inputs have {', '.join(sorted(map(str, both)))}; name the component of the "
            "first with --u and that of the second with --v."
        )
    coordinates = set(first.dims)
    for field in (*first_fields.values(), *second_fields.values()):
        coordinates.update(field.coords)
    for name in sorted(coordinates, key=str):
        if all(name in part.variables or name in part.dims for part in (first, second)):
            _check_same_coordinate(first[name], second[name])
    second = second.drop_vars(both - {v})
    if v in second:
        second = second.rename({v: second_v})
    return xr.merge([first.drop_vars(both - {u}), second], compat="override", join="exact")


def _check_same_coordinate(first: xr.DataArray, second: xr.DataArray) -> None:
    """Refuse a coordinate that differs between the first input and the second."""
    # Times are not decoded, so equal numbers are equal times only in equal units.
    is_time = " since " in f"{first.attrs.get('units')} {second.attrs.get('units')}"
    is_same = first.variable.equals(second.variable)
    if is_same and is_time:
        is_same = all(
            first.attrs.get(key) == second.attrs.get(key) for key in ("units", "calendar")
        )
    if not is_same:
        raise click.ClickException(
            f"The two inputs differ in {first.name!r}, but the components must have the same "
            "coordinates, in the same units; bring them to one grid and one period first."
        )
