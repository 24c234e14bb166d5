"""``sphwave wind``, whose two components may lie in two files."""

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
from .compute import process_files
from .read import open_input
from .write import check_destination

_PARTS = (*WIND_FIELDS, *RESIDUALS, *ROTATING)


@click.command()
@click.argument("paths", metavar="IN [IN2] OUT", nargs=-1, required=True)
@options.output_options
@click.option("--u", metavar="NAME", help="The eastward component, if it is not found.")
@click.option("--v", metavar="NAME", help="The northward component, if it is not found.")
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
@options.relative_to
@options.domain(["neumann"])
@options.radius("earth")
@options.lmax
@options.run_options
def wind(
    paths: tuple[str, ...],
    output: Path | None,
    u: str | None,
    v: str | None,
    fields: tuple[str, ...],
    **settings: Any,
) -> None:
    """Split a wind into rotational and divergent parts.

    OUT gets the vorticity, divergence, streamfunction and velocity potential, and both parts of
    the wind. The two components may be in one file or in two.
    """
    sources, target = options.inputs_and_output(paths, output, most=2)
    chosen = [name.strip() for text in fields for name in text.split(",")] or None
    pair = None
    if not output and len(sources) == 2:
        second_v = f"{v} of IN2" if v and u == v else v  # one dataset cannot hold two of one name
        pair, v = partial(_paired, u=u, v=v, second_v=second_v), second_v
    elif not output and target.exists():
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
    settings |= {"u": u, "v": v, "fields": chosen}
    process_files(_decompose_wind, sources, target, pair=pair, copies=False, **settings)


def _holds_wind(path: Path, u: str | None, v: str | None) -> bool:
    """Whether `path` is a dataset with a variable that could be taken as a component."""
    with suppress(click.ClickException), open_input(path) as contents:
        for location, stored in contents.variables.items():
            name = location.rpartition("/")[2]
            if name in (u, v) or has_name_of_component(
                xr.DataArray(0, None, (), name, stored.attrs)
            ):
                return True
    return False


def _decompose_wind(dataset: xr.Dataset, u: str | None = None, **keywords: Any) -> xr.Dataset:
    """`sw.decompose_wind`, whose results list the same coordinates as the eastward component."""
    result = sw.decompose_wind(dataset, u, **keywords)
    grid_options = Options(lat=keywords["lat"], lon=keywords["lon"])
    east, _ = find_components(candidates(dataset, grid_options), u, keywords.get("v"))
    for name in result.data_vars.keys() & _PARTS:
        if result[name].dims == east.dims and POSITIONS not in result[name].attrs:
            result[name].encoding["coordinates"] = east.encoding.get("coordinates")
    return result


def _paired(
    first: xr.Dataset,
    second: xr.Dataset,
    grid_options: Options,
    u: str | None,
    v: str | None,
    second_v: str | None,
) -> xr.Dataset:
    """Merge the two inputs of ``wind`` into one lazy dataset.

    Of the variables that are in both, `u` is taken from the first and `v` from the second, where it
    is renamed `second_v`; the others are dropped. The coordinates must agree.
    """
    first_fields, second_fields = candidates(first, grid_options), candidates(second, grid_options)
    both = first_fields.keys() & second_fields.keys()
    # If one file has no field of its own, the names cannot tell which component it holds.
    is_ambiguous = both == first_fields.keys() or both == second_fields.keys()
    if both and is_ambiguous and not (u and v):
        raise click.ClickException(
            f"Both inputs have {', '.join(sorted(map(str, both)))}; name the component of the "
            "first with --u and that of the second with --v."
        )
    fields = (*first_fields.values(), *second_fields.values())
    for name in sorted({*first.dims}.union(*(field.coords for field in fields)), key=str):
        is_shared = all(name in part.variables or name in part.dims for part in (first, second))
        if is_shared and not _is_same_coordinate(first[name].variable, second[name].variable):
            raise click.ClickException(
                f"The two inputs differ in {name!r}, but the components must have the same "
                "coordinates, in the same units; bring them to one grid and one period first. If "
                "they are staggered, join them in Python with sw.vector(u, v)."
            )
    second = second.drop_vars(both - {v})
    if v in second:
        second = second.rename({v: second_v})
    return xr.merge([first.drop_vars(both - {u}), second], compat="override", join="exact")


def _is_same_coordinate(first: xr.Variable, second: xr.Variable) -> bool:
    """Whether two coordinates are equal. Times are mere numbers, so their units must be too."""
    is_time = " since " in f"{first.attrs.get('units')} {second.attrs.get('units')}"
    keys = ("units", "calendar") if is_time else ()
    return first.equals(second) and all(first.attrs.get(k) == second.attrs.get(k) for k in keys)
