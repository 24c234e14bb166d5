"""``sphwave info``: what a file holds, or why it is refused."""

import posixpath
from collections.abc import Hashable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from .._conventions.cf import candidates
from .._conventions.positions import POSITIONS
from .._conventions.vectors import find_pairs, likely_face
from .._errors import GridError, SphwaveError, is_off_sphere
from .._execute.batches import LARGEST
from .._grids.gaps import find_gaps
from .._grids.placement import Placement
from .._runtime import available_threads
from .._xarray.call import Call, Options
from .._xarray.datasets import find_fields
from .._xarray.field import Field
from .._xarray.vectors import as_vector
from . import options
from .components import Components
from .flows import wind
from .messages import respell_as_options
from .read import open_input
from .schedulers import on_threads
from .views import group_views, open_dataset, top_group

_POINTS = {
    "centre": "at the centres of its cells",
    "u": "on the faces of u",
    "v": "on the faces of v",
    "corner": "at the corners of a model's cells",
}


@click.command()
@click.argument("source", metavar="IN", type=options.INPUT)
@click.argument("second", metavar="[IN2]", type=options.INPUT, required=False)
@options.variables
@options.grid_options
@click.option("--gaps/--no-gaps", default=True, help="Count the gaps, which reads every value.")
def info(
    source: Path,
    second: Path | None,
    names: tuple[str, ...],
    group: str | None,
    lat: str | None,
    lon: str | None,
    nest: bool | None,
    mesh: Path | None,
    gaps: bool,
) -> None:
    """List the fields of a file, their grids and their gaps.

    It also tells which are pairs, and which of a model's masks and lengths would count. IN2 holds
    the other component of a flow. If no variable can be used, say why and exit with an error.
    """
    grid_options = Options(lat=lat, lon=lon, nest=nest)
    with ExitStack() as stack:
        contents = stack.enter_context(open_input(source))
        if mesh:
            grid_options["mesh"] = stack.enter_context(open_dataset(mesh))
        top = top_group(contents, group)
        views = group_views(contents, top, grid_options, names)
        if second:
            other = stack.enter_context(open_input(second))
            pair = views[top], group_views(other, top_group(other, group), grid_options)[top]
            views = {top: Components(are_apart=True).paired(*pair, grid_options)}
        found = {path: _read_all(view, grid_options) for path, view in views.items()}
        if not any(isinstance(each, Field) for one in found.values() for each in one.values()):
            likeliest = max(views, key=lambda path: len(found[path]))
            find_fields(views[likeliest], Call(grid_options))  # raises as others would

        for path, view in views.items():
            if len(views) > 1 and contents.members(path):
                click.echo(f"Group {path}")
            vectors = _vectors(found[path])
            for name, field in found[path].items():
                click.echo(_heading(view[name]))
                facts: dict[str, Any] = {"refused": field}
                if isinstance(field, Field):
                    facts = _facts(field, *vectors.get(name, (None, None)))
                    if gaps:
                        facts["gaps"] = _describe_gaps(view[name].variable, field.place)
                for key, text in facts.items():
                    click.echo(f"  {key:<9}{respell_as_options(str(text), wind)}")
            own = [posixpath.basename(each) for each in contents.members(path)]
            rest = [name for name in own if name not in view.coords and name not in found[path]]
            if rest and not (names or second):
                click.echo(f"Not fields: {', '.join(rest)}")
        if any(isinstance(each, str) for one in found.values() for each in one.values()):
            click.echo("Name the fields that you want with --var, to leave the refused ones out.")


def _read_all(dataset: xr.Dataset, grid_options: Options) -> dict[Hashable, Field | str]:
    """Each variable on the sphere as a field, or else why it is refused."""
    found: dict[Hashable, Field | str] = {}
    for name, variable in candidates(dataset, grid_options).items():
        try:
            found[name] = field = Field.read(variable, Call(grid_options), dataset, alone=False)
            _ = field.place.has_edge  # points that make no mesh are refused only now
        except GridError as error:
            if not is_off_sphere(error):
                found[name] = str(error)
    return found


def _vectors(found: Mapping[Hashable, Field | str]) -> dict[Hashable, tuple[Any, Field | str]]:
    """For each component of a pair: its partner's name, and their vector or why there is none."""
    fields = {name: each for name, each in found.items() if isinstance(each, Field)}
    vectors: dict[Hashable, tuple[Any, Field | str]] = {}
    for u, v in find_pairs({name: each.data for name, each in fields.items()}):
        vector: Field | str
        try:
            vector = as_vector(fields[u], fields[v])
        except SphwaveError as error:
            vector = str(error)
        vectors |= {u: (v, vector), v: (u, vector)}
    return vectors


def _facts(field: Field, partner: Hashable, vector: Field | str | None) -> dict[str, Any]:
    """What is known of a `field`, which may make a `vector` with its `partner`."""
    described = field.description
    point, mask, lengths = described.point, described.mask, described.lengths
    facts: dict[str, Any] = {"grid": field.grid}
    if isinstance(vector, str):
        facts["pair"] = f"with {partner}, but: {vector}"
    elif vector and (faces := vector.arrangement):
        point = "u" if vector.data.name == field.data.name else "v"
        mask, lengths = faces.masks[point] or faces.masks["centre"], faces.lengths
        facts["pair"] = f"with {partner}, staggered and along the grid"
    elif vector:
        lies = "along the grid" if vector.lies_along == "grid" else "pointing east and north"
        facts["pair"] = f"with {partner}, on the same points and {lies}"
    elif described.component.called:
        facts["pair"] = f"none here, though it is {described.component.called}"
    if mask or point != "centre" or not field.place.is_exact:
        facts["sits"] = _POINTS[point]
        is_unsure = point == "centre" and not (mask or vector or POSITIONS in field.data.attrs)
        if is_unsure and (face := likely_face(field.data)):
            facts["sits"] = f"perhaps {_POINTS[face]}; its partner as IN2, or --mesh, would tell"
        facts["mask"] = "its gaps; land that is 0 needs --mesh or --mask"
        if mask:
            facts["mask"] = f"{mask.array.name}{' of --mesh' * mask.is_given}"
        facts["lengths"] = ", ".join(lengths) or "from its positions"
    if field.place.has_edge:
        facts["needs"] = "--boundary, since the grid has an edge"
    return facts


def _heading(field: xr.DataArray) -> str:
    """One line with the name, sizes, dtype, long name and units of `field`."""
    sizes = ", ".join(f"{dim}: {size}" for dim, size in field.sizes.items())
    words = [f"{field.attrs[key]}" for key in ("long_name", "units") if field.attrs.get(key)]
    return f"{field.name} ({sizes})  {', '.join([str(field.dtype), *words])}"


def _describe_gaps(field: xr.Variable, place: Placement) -> str:
    """One line that counts the missing and infinite values in the maps of `field`."""
    counts = xr.Dataset(
        {
            "missing": field.copy(data=find_gaps(field.data)).sum(place.dims),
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
        remedy = "--boundary"
        if place.is_exact:
            remedy += " if they are land, or else --missing fill or --missing zero"
        findings.append(
            f"{partly.sum():,} missing in {partly.size:,} of {missing.size:,} maps (pass {remedy})"
        )
    if is_blank.any():
        findings.append(f"{is_blank.sum():,} of {missing.size:,} maps all missing (they stay so)")
    infinite = int(counts.infinite)
    if infinite:
        findings.append(f"{infinite:,} infinite (refused; replace them)")
    return "; ".join(findings) or "none"
