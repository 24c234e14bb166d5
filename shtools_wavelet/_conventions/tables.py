"""A file's tables of positions for centres, faces and corners, and how they lie to each other."""

import re
from collections.abc import Collection, Hashable
from difflib import SequenceMatcher
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import GridError
from .._grids.lattice import halfway, period_of
from .._grids.mesh import degrees_of, dot, unit_vectors
from .matching import matched
from .models import DIMENSIONS, MODELS
from .positions import (
    CF_POSITIONS,
    LATITUDE,
    LONGITUDE,
    Coords,
    attribute,
    could_be_angle,
    heirs,
    in_degrees,
    latitudes,
    position_names,
    without_repeats,
)
from .vectors import x_axis_of

#: A table is looked at in about so many of its rows, and of its columns.
SAMPLES = 24
#: The kind of point that lies an odd number of half cells from the centres: along y, along x.
KINDS = {(0, 0): "centre", (0, 1): "u", (1, 0): "v", (1, 1): "corner"}


class Table(NamedTuple):
    """The positions ``(y, x)`` of one kind of point in degrees, and their variables."""

    dims: tuple[Hashable, ...]
    latitudes: Array
    longitudes: Array
    coords: Coords

    @staticmethod
    def of(coords: Coords, dims: tuple[Hashable, ...]) -> "Table":
        """That of a latitude and a longitude, in this order, which lie along `dims`."""
        (north, first), (east, second) = coords.items()
        sizes = {dim: {**first.sizes, **second.sizes}[dim] for dim in dims}
        angles = (first.dims, latitudes(north, first)), (second.dims, in_degrees(east, second))
        y, x = (xr.Variable(*each).set_dims(sizes).values for each in angles)
        return Table(dims, y, x, coords)

    @property
    def shape(self) -> tuple[int, ...]:
        """Its rows and columns."""
        return self.latitudes.shape

    def at(self, rows: Array, columns: Array) -> Array:
        """Unit vectors; NaN where a model has left land out, and written one number for both."""
        north, east = self.latitudes[rows, columns], self.longitudes[rows, columns]
        return unit_vectors(np.where((north != east) & (abs(north) <= 90), north, np.nan), east)

    def steps_at(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The chords from the point before to the point after, along x and along y."""
        x = self.at(rows, columns + 1) - self.at(rows, columns - 1)
        return x, self.at(rows + 1, columns) - self.at(rows - 1, columns)

    def offset_from(self, other: "Table") -> tuple[int, int] | None:
        """How many half cells its points lie along y and x from those of the same index, if any."""
        counts = np.minimum(self.shape, other.shape) - 1
        j, i = np.ix_(*(np.arange(1, count, 1 + count // SAMPLES) for count in counts))
        step, (x, y) = self.at(j, i) - other.at(j, i), other.steps_at(j, i)
        normal = np.cross(x, y)
        with np.errstate(all="ignore"):
            parts = dot(np.cross(x, step), normal), dot(np.cross(step, y), normal)
            halves = (4 * np.array(parts) / dot(normal, normal)).reshape(2, -1).T
        halves = halves[np.isfinite(halves).all(axis=1)]
        if not len(halves):
            return None
        usual = np.rint(np.median(halves, axis=0))
        is_usual = (abs(halves - usual) < 0.4).all(axis=1)
        return (int(usual[0]), int(usual[1])) if is_usual.mean() > 0.6 else None


def y_and_x(array: xr.DataArray, dims: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """The horizontal `dims` of `array`, with x last as far as it says."""
    return dims if x_axis_of(array, dims)[0] == -1 else (*dims[:-2], dims[-1], dims[-2])


def one_map(array: xr.DataArray, stack: Collection[Hashable]) -> xr.DataArray:
    """A variable of a model's grid without its time, which has one step or is the field's."""
    steps = {dim: 0 for dim, size in array.sizes.items() if size == 1 or dim in stack}
    return array.isel(steps, drop=True)


def _pairs(variables: Coords, axes: bool = False) -> list[Coords]:
    """Each table of latitudes, with the longitudes on its points that are most like-named.

    If there is none and `axes` count, each axis of latitude with each of longitude.
    """
    names = position_names(variables) - heirs(variables)
    angles = {n: each for n, each in variables.items() if n in names and could_be_angle(each)}
    north = [name for name, each in angles.items() if LATITUDE.could_be(name, each)]
    east = [n for n, each in angles.items() if LONGITUDE.could_be(n, each) and n not in north]
    pairs = []
    for name in (name for name in north if angles[name].ndim > 1):
        alike = {
            other: SequenceMatcher(None, str(name), str(other)).ratio()
            for other in east
            if angles[other].dims == angles[name].dims
        }
        pairs += [(name, max(alike, key=alike.__getitem__))] if alike else []
    if axes and not pairs:
        pairs = [(y, x) for y, x in product(north, east) if angles[y].ndim == angles[x].ndim == 1]
    return [{name: angles[name] for name in pair} for pair in pairs]


def tables_in(
    source: xr.Dataset, frame: xr.Dataset | xr.DataArray, stack: Collection[Hashable], axes: bool
) -> list[Table]:
    """The tables of `source`, cut by their labels to the `frame`; if none, perhaps its `axes`."""
    tables = []
    for names in _pairs(source.variables, axes):
        north, east = (matched(one_map(source[name], stack), frame) for name in names)
        if north is not None and east is not None:
            dims = tuple(dict.fromkeys(north.dims + east.dims))
            if len(dims) == 2:
                coords = dict(zip(names, (north.variable, east.variable), strict=True))
                tables.append(Table.of(coords, y_and_x(north, dims) if north.ndim > 1 else dims))
    return tables


def kind_by_dims(dims: tuple[Hashable, ...]) -> str:
    """The kind of point on these dimensions, if they are a model's and not those of its centres."""
    sides = dict(DIMENSIONS[dim] for dim in dims if dim in DIMENSIONS)
    kind = KINDS[abs(sides.get("y", 0)), abs(sides.get("x", 0))]
    return "" if kind == "centre" else kind


def kind_by_positions(data: xr.DataArray, own: Coords, others: Coords, of_mesh: Coords) -> str:
    """Where a field with the positions `own` lies, beside the centres on the same dimensions.

    Those are what a model calls so, among `others` too; or else the only table `of_mesh`.
    """
    if own.keys() & {"lat_corner", "gphif"}:  # as results on corners have them
        return "corner"
    known = {**others, **of_mesh}
    named = [model.centres.split() for model in MODELS if model.centres]
    pairs: list[Coords] = [
        {name: known[name] for name in names} for names in named if known.keys() >= {*names}
    ]
    pairs, dims = pairs or _pairs(of_mesh), next(iter(own.values())).dims
    if len(pairs) != 1 or len(dims) != 2 or any({*e.dims} != {*dims} for e in pairs[0].values()):
        return "centre"
    dims = y_and_x(data, dims)
    y, x = Table.of(own, dims).offset_from(Table.of(pairs[0], dims)) or (0, 0)
    return KINDS.get((abs(y), abs(x)), "centre")


def staggered_dims(source: xr.Dataset) -> dict[Hashable, tuple[str, int]]:
    """What a model's names, Comodo's attributes or SGRID's say of dimensions.

    That is their axis, and their side: 0 for centres, or -1 or 1 for faces that lie before or
    after the centre of the same index, if there are as many of both.
    """
    found: dict[Hashable, tuple[str, int]] = {**DIMENSIONS}
    for name, variable in source.variables.items():
        if variable.dims == (name,) and (axis := attribute(variable, "axis")) in ("x", "y"):
            usual = found.get(name, (axis, 0))[1]
            found[name] = axis, int(np.sign(float(variable.attrs.get("c_grid_axis_shift", usual))))
    for said in (each.attrs for each in source.variables.values()):
        if "face_dimensions" in said and "node_dimensions" in said:
            found |= _sgrid_dims(said)
    return {dim: each for dim, each in found.items() if dim in source.dims}


def _sgrid_dims(said: dict[Hashable, str]) -> dict[Hashable, tuple[str, int]]:
    """`staggered_dims` from the attributes of SGRID's topology, whose nodes are our corners."""
    axes = dict(zip(str(said["node_dimensions"]).split(), "xy", strict=False))
    text = " ".join(str(said.get(f"{key}_dimensions", "")) for key in ("edge1", "edge2", "face"))
    links = re.findall(r"(\w+) *: *(\w+)(?: *\( *padding *: *(\w+) *\))?", text)
    sides = {node: 1 if padding in ("low", "both") else -1 for _, node, padding in links if padding}
    found: dict[Hashable, tuple[str, int]] = {}
    for dim, node, padding in links:
        if node in axes and node in sides:
            found[node] = axes[node], sides[node]
            found[dim] = axes[node], 0 if padding else sides[node]
    return found


def first_face(faces: int, centres: int, side: int) -> int | None:
    """The number of the first of so many stored `faces`, where face i lies before centre i."""
    return {1: 0, -1: 1, 0: int(side > 0)}.get(faces - centres)


def derived_positions(data: xr.DataArray, source: xr.Dataset, own: xr.Dataset | None) -> Coords:
    """For a field that has none, the positions half a cell from a table of `source`, or nothing."""
    said = staggered_dims(source) | ({} if own is None or own is source else staggered_dims(own))
    dims = {said[dim][0]: dim for dim in data.dims if dim in said}
    if len(dims) < 2 or not any(side for _, side in said.values()):
        return {}
    has_axes = bool(_pairs(data.coords.variables, axes=True))
    for pair in _pairs(source.variables, axes=not has_axes):
        sizes = {dim: size for each in pair.values() for dim, size in each.sizes.items()}
        theirs = {said[dim][0]: dim for dim in sizes if dim in said}
        tiles = tuple(dim for dim in sizes if dim not in said)
        if (
            len(theirs) < 2
            or min(sizes[dim] for dim in theirs.values()) < 3
            or {*tiles} - {*data.dims}
        ):
            continue
        table = Table.of(pair, (*tiles, theirs["y"], theirs["x"]))
        if has_axes and without_repeats(xr.Variable(table.dims, table.latitudes)).ndim < 2:
            return {}  # the table only repeats the field's axes
        points = unit_vectors(table.latitudes, table.longitudes)
        for axis, name in (-3, "y"), (-2, "x"):
            side, other = said[dims[name]][1], said[theirs[name]][1]
            start = 0 if data.sizes[dims[name]] == points.shape[axis] else None
            if bool(side) != bool(other):
                start = _first_between(data[dims[name]], source[theirs[name]], side or -other)
                is_ring = name == "x" and not tiles
                points = halfway(points, axis, is_ring and period_of(*table[1:3]))
            if start is None:
                break
            points = points.take(start + np.arange(data.sizes[dims[name]]), axis)
        else:
            kind = KINDS[int(bool(said[dims["y"]][1])), int(bool(said[dims["x"]][1]))]
            return named_positions(kind, (*tiles, dims["y"], dims["x"]), *degrees_of(points))
    return {}


def _first_between(own: xr.DataArray, other: xr.DataArray, side: int) -> int | None:
    """`first_face` for the dimension `own` beside `other`; refused if their labels disagree."""
    if not all(each.xindexes and each.dtype.kind in "iuf" for each in (own, other)):
        return first_face(own.size, other.size, side)
    first, second = other.values[:2].astype(float)
    side *= 1 if second > first else -1
    if (start := first_face(own.size, other.size, side)) is None:
        return None
    misfit = (own.values[0] - first) / (second - first) + 0.5 - start
    if min(abs(misfit), abs(misfit + side / 2)) > 0.25:  # a face may have the number of its cell
        raise GridError(
            f"{own.name!r} begins at {own.values[0]:g} and {other.name!r} at {first:g}, but the "
            "faces must be those of the cells; cut and order the two alike."
        )
    return start


def named_positions(kind: str, dims: tuple[Hashable, ...], north: Array, east: Array) -> Coords:
    """The coordinates for computed positions of a kind of point."""
    parts = zip(("lat", "lon"), (north, east), CF_POSITIONS, strict=True)
    return {f"{name}_{kind}": xr.Variable(dims, angles, attrs) for name, angles, attrs in parts}
