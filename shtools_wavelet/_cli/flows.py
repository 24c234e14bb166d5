"""The commands that take one flow, whose two components may lie in two files."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click
import xarray as xr

import shtools_wavelet as sw

from .._conventions.cf import candidates
from .._conventions.positions import POSITIONS
from .._conventions.winds import find_components, has_name_of_component
from .._engines.finite_volume import RESIDUALS
from .._operations.vectors import WIND_FIELDS
from .._xarray.call import Options
from .._xarray.winds import ROTATING
from . import options
from .components import Components
from .compute import process_files
from .read import open_input
from .write import check_destination

_PARTS = (*WIND_FIELDS, *RESIDUALS, *ROTATING)

_flow_options = options.combine(
    click.argument("paths", metavar="IN [IN2] OUT", nargs=-1, required=True),
    options.output_options,
    click.option("--u", metavar="NAME", help="The eastward or x component, if it is not found."),
    click.option("--v", metavar="NAME", help="The northward or y component, if it is not found."),
    options.relative_to,
    options.radius("earth"),
    options.lmax,
    options.run_options,
)


@click.command()
@click.option(
    "--fields",
    multiple=True,
    metavar="NAME,...",
    help=f"Compute these of {', '.join(_PARTS)}; the last two come only on request.",
)
@click.option(
    "--rotation",
    type=float,
    metavar="RAD/S",
    help="The body's angular velocity, for those two.  [default: the Earth's, on the Earth]",
)
@click.option(
    "--reference",
    type=options.numbers,
    metavar="LAT,LON",
    help="The streamfunction is 0 on the landmass, or at the point, nearest to there.",
)
@click.option("--coast-values", is_flag=True, help="Give the streamfunction its values on land.")
@options.domain(["neumann"])
@_flow_options
def wind(fields: tuple[str, ...], **settings: Any) -> None:
    """Split a wind or a current into rotational and divergent parts.

    OUT gets the vorticity, divergence, streamfunction and velocity potential, and both parts of
    the wind. The two components may be in one file or in two, or with -o in a series of each. They
    may be staggered, as models write them.
    """
    chosen = [name.strip() for text in fields for name in text.split(",")] or None
    _process_flow(sw.decompose_wind, fields=chosen, **settings)


@click.command("coarse-grain")
@options.width(required=True)
@options.domain()
@_flow_options
def coarse_grain(**settings: Any) -> None:
    """Find the flux of kinetic energy across a width.

    OUT gets the energy of the scales above and below each width, and the flux towards small
    scales. The input is as for 'sphwave wind'.
    """
    _process_flow(sw.coarse_grain, **settings)


def _process_flow(
    function: Callable[..., xr.Dataset],
    paths: tuple[str, ...],
    output: Path | None,
    u: str | None,
    v: str | None,
    **settings: Any,
) -> None:
    """`process_files` for the values of `_flow_options`."""
    sources, target = options.inputs_and_output(paths, output, most=2)
    components = Components(u, v, are_apart=not output and len(sources) == 2)
    if not output and len(sources) == 1 and target.exists():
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
    apply = partial(_of_flow, function, u=u, v=components.joint_v)
    process_files(apply, sources, target, components=components, **settings)


def _holds_wind(path: Path, u: str | None, v: str | None) -> bool:
    """Whether `path` is a dataset with a variable that could be taken as a component."""
    with suppress(click.ClickException), open_input(path) as contents:
        for location, stored in contents.variables.items():
            name = location.rpartition("/")[2]
            variable = xr.DataArray(0, name=name, attrs=stored.attrs)
            if name in (u, v) or has_name_of_component(variable):
                return True
    return False


def _of_flow(
    function: Callable[..., xr.Dataset], dataset: xr.Dataset, **keywords: Any
) -> xr.Dataset:
    """The results of `function`, which list the coordinates that hold for each."""
    results = function(dataset, **keywords)
    fields = candidates(dataset, Options(lat=keywords["lat"], lon=keywords["lon"]))
    east, _ = find_components(fields, keywords["u"], keywords["v"])
    for result in results.filter_by_attrs(sphwave_equation=bool).values():
        if {*east.dims} <= {*result.dims} and POSITIONS not in result.attrs:
            result.encoding["coordinates"] = east.encoding.get("coordinates")
        else:
            listed = (str(name) for name in result.coords if name not in result.dims)
            result.encoding["coordinates"] = " ".join(listed)
    return results
