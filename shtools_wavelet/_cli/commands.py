"""The commands that pass their options to one function of the library."""

from functools import partial
from pathlib import Path
from typing import Any
from warnings import warn

import click
import xarray as xr

import shtools_wavelet as sw

from .._arrays import Array
from .._engines.choose import METHODS
from .._errors import SphwaveError
from .._units import UNIT_SPHERE
from . import options
from .compute import process_file

_solver_options = options.combine(
    options.radius(),
    options.lmax,
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default="auto",
        help="auto takes the fastest that is exact on the grid, or else finite volumes.",
    ),
    click.option(
        "--unsolvable",
        type=click.Choice(["warn", "drop", "raise"]),
        default="warn",
        help="What to do about a part of f that has no solution, such as the mean for Poisson.",
    ),
    click.option(
        "--diffusivity",
        type=options.number_or_name,
        metavar="NUMBER|NAME",
        help="k in div(k grad u), which then replaces the Laplacian; or a variable of IN.",
    ),
    options.domain(),
    click.option(
        "--boundary-values",
        type=options.number_or_name,
        metavar="NUMBER|NAME",
        help="The value of u on a dirichlet boundary; or a variable of IN.  [default: 0]",
    ),
    options.vectors,
    options.relative_to,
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

    Each field of IN is an f; OUT gets its u, which has zero mean unless a boundary fixes it. OUT
    is zarr if its name ends in .zarr, and netCDF otherwise.
    """
    process_file(sw.solve_poisson, **settings)


@click.command()
@click.option(
    "--a",
    type=options.number_or_name,
    metavar="NUMBER|NAME",
    help="In 1/length^2, real or complex (-10, 2+1j); or a variable of IN.",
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
@click.option("--directions", type=int, metavar="K", help="Split each scale into K directions.")
@options.domain()
@options.vectors
@options.relative_to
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
@click.option("--tol", type=float, help="The relative error that is allowed.")
@click.option("--maxiter", type=int, default=1000, help="Most iterations of frame or cg.")
@options.vectors
@options.relative_to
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
@options.no_vectors
@options.file_to_file
def denoise(**settings: Any) -> None:
    """Remove noise by thresholding wavelet coefficients.

    The noise is taken to be independent from point to point.
    """
    process_file(sw.denoise, **settings)


@click.command("filter")
@click.option("--lmin", type=click.IntRange(min=0), help="Remove the degrees below this one.")
@options.lmax
@options.width()
@options.radius()
@options.domain()
@options.vectors
@options.relative_to
@options.file_to_file
def filter_(lmin: int | None, width: Any, radius: float | None, **settings: Any) -> None:
    """Keep a band of degrees, smooth with a Gaussian, or both.

    A band needs an exact global grid; --width alone works on any grid, and with --boundary.
    """
    if width is not None and lmin is None:
        process_file(sw.smooth, width=width, radius=radius, **settings)
        return
    if lmin is None and settings["lmax"] is None:
        raise click.UsageError("Give --lmin, --lmax or --width.")
    if width is None and radius is not None:
        warn("--radius has no effect without --width. Leave it out.", sw.InputWarning, 1)
    if settings["boundary"]:
        raise click.UsageError(
            "A domain has no sharp band of degrees; smooth it with --width alone."
        )
    process_file(_band, lmin=lmin or 0, width=width, radius=radius, **settings)


def _band(
    dataset: xr.Dataset,
    lmin: int,
    width: float | list[float] | None = None,
    radius: float = UNIT_SPHERE,
    **keywords: Any,
) -> xr.Dataset:
    """`sw.filter` that keeps the degrees from `lmin` up, and then `sw.smooth` for a `width`."""
    band = sw.filter(dataset, partial(_from_degree, lmin), **keywords)
    return band if width is None else sw.smooth(band, width, radius=radius, **keywords)


def _from_degree(lmin: int, degrees: Array) -> Array:
    """The multiplier that keeps the `degrees` from `lmin` up."""
    if lmin > degrees.max():
        raise SphwaveError(
            f"lmin={lmin} is above the highest degree, {degrees.max():g}, so no degree would be "
            "left; lower it."
        )
    return degrees >= lmin


@click.command()
@options.mask
@options.no_vectors
@options.file_to_file
def fill(**settings: Any) -> None:
    """Fill gaps with the solution of Laplace's equation.

    Every value of IN is kept. With --mask, only the gaps inside it are filled, from inside it.
    """
    process_file(sw.fill, **settings)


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
@options.no_vectors
@options.file_to_file
def spectrum(**settings: Any) -> None:
    """Give the power at each degree.

    Each field of IN gets a last dimension 'degree' in OUT, in place of its horizontal ones.
    """
    process_file(sw.spectrum, **settings)
