"""A pair on the faces of a model's cells, and the model's own lengths, for scalars too."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import cast

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import GridError
from .._grids.base import Layout
from .._grids.lattice import POINTS, period_of
from .._grids.mesh import degrees_of, dot, east_and_north
from .._grids.mesh_grids import PointGrid
from .._grids.placement import Placement
from .._grids.staggered import MEASURES, StaggeredGrid, Staggering
from .._units import BODIES, is_transport, without_quantity
from .masks import ModelMask, find_mask
from .matching import matched
from .models import MODELS, Model, lengths_among
from .positions import CF_POSITIONS, Coords, in_degrees
from .read import Description
from .tables import (
    SAMPLES,
    Table,
    first_face,
    named_positions,
    one_map,
    staggered_dims,
    tables_in,
    y_and_x,
)
from .vectors import x_axis_of

#: The dimensions of the planes of u and v.
_PLANES = "sphwave_plane", "sphwave_y", "sphwave_x"
#: Without a model's lengths, cells that are further from square, in degrees, are warned of.
_MOST_SKEW = 5
#: MITgcm stores no face north of its last row. On a ring that ends this far north, it is a wall.
_WALL_LATITUDE = 80


@dataclass(frozen=True, eq=False)
class Arrangement:
    """How a pair lies on the faces of its cells.

    Attributes
    ----------
    place
        That of the planes of u and v as one map.
    dims, positions
        For each kind of point, the dimensions ``(y, x)`` of a result there, and its positions.
    labels
        The coordinates of those dimensions.
    masks
        The model's masks, for each kind of point.
    lengths
        As in `Description`.
    uses_mesh
        Whether the caller's mesh has told anything.
    doubts
        As in `Description`.
    """

    place: Placement
    dims: Mapping[str, tuple[Hashable, ...]]
    positions: Mapping[str, Coords]
    labels: Coords
    masks: Mapping[str, ModelMask | None]
    lengths: tuple[str, ...]
    uses_mesh: bool
    doubts: tuple[tuple[str, str], ...]

    @property
    def grid(self) -> StaggeredGrid:
        """That of `place`."""
        return cast(StaggeredGrid, self.place.grid)


def is_staggered(u: Description, v: Description) -> bool:
    """Whether two components lie on different points, in rows and columns."""
    if min(len(u.place.dims), len(v.place.dims)) < 2:
        return False
    return u.place.grid != v.place.grid


def check_is_on_common_points(u: Description, names: str) -> None:
    """Refuse a pair that has one position, though its model keeps it on faces of the same shape."""
    sources = [each.variables.keys() for each in (u.mesh, u.dataset) if each is not None]
    for model in (each for each in MODELS if each.centres and u.component.lies_along != "earth"):
        if any(model.lengths <= variables for variables in sources):
            raise GridError(
                f"{names} have the same positions, as after a merge, but {model.name} keeps them "
                "on different faces. If they are still there, drop their positions, so that those "
                "of mesh= count; if they were interpolated, pass relative_to='grid' or 'earth'."
            )


def arrange(pair: tuple[xr.DataArray, xr.DataArray], u: Description, v: Description) -> Arrangement:
    """The arrangement of a `pair` that `is_staggered`; any that is no C-grid is refused."""
    names = " and ".join(repr(each.name) for each in pair)
    if len(dims := u.place.dims) > 2:
        raise GridError(
            f"{names} are staggered on the tiles {dims[0]!r}, which are not supported; select one "
            "tile, or interpolate them to the centres with xgcm's Grid.interp_2d_vector."
        )
    if "v" == u.point != v.point:
        raise GridError(f"{names} lie on the faces of v and of u, in that order; swap them.")
    cells = _CellReader(pair[0], u, [u.mesh, None if u.dataset is u.mesh else u.dataset])
    known = {"u": cells.own, "v": _table_of(pair[1], v)}
    (ny, columns), (rows, nx) = known["u"].shape, known["v"].shape
    y, x = known["v"].offset_from(known["u"]) or (0, 0)
    first_row, first_column = (y + 1) // 2, (1 - x) // 2
    fits = (first_row, first_column) == (first_face(rows, ny, y), first_face(columns, nx, -x))
    if min(ny, nx, rows, columns) < 3 or not (fits and abs(y * x) == 1):
        raise GridError(
            f"{names} lie on different points, {known['u'].shape} and {known['v'].shape}, but are "
            "not staggered on the faces of the same cells, at least 3 by 3; take both from one "
            "run and cut them alike, or else interpolate them to common points."
        )
    stored = slice(first_row, first_row + rows), slice(first_column, first_column + columns)
    staggering = cells.staggering(Staggering((ny, nx), *stored, {}, {}), known)
    if u.mesh is not None and cells.tables[0] and not cells.uses_mesh:
        raise GridError(
            f"The positions in mesh=, of shape {cells.tables[0][0].shape}, are not those of the "
            f"{ny} by {nx} cells of {names}; pass the mesh of their run, cut as they were."
        )

    has_wall = not u.place.is_oblique and cells.model is not None and cells.model.has_wall
    units = pair[0].attrs.get("units")
    staggering = replace(
        staggering,
        x_sign=_x_sign(pair[0], u, cells),
        is_oblique=u.place.is_oblique,
        has_wall=has_wall and _ends_at_wall(staggering),
        holds_fluxes=u.component.is_transport if units is None else is_transport(str(units)),
    )
    grid = StaggeredGrid(staggering)
    grid.cells()  # what it refuses is refused at the call
    has_axes = u.place.grid.kind != "curvilinear" and all(e.ndim < 2 for e in u.positions.values())
    tables = known | _other_points(grid, known, cells.found, has_axes)
    mask = find_mask(pair[0], tables["centre"].dims, "centre", u.mesh, u.dataset)
    indexes = {dim for each in tables.values() for dim in each.dims} & cells.frame.xindexes.keys()
    why = f"{names} are staggered."
    return Arrangement(
        Placement(grid, Layout.as_stored(3), _PLANES, why_inexact=why),
        {kind: table.dims for kind, table in tables.items()},
        {kind: _labelled(table.coords) for kind, table in tables.items()},
        {dim: cells.frame[dim].variable for dim in indexes},
        {
            "centre": mask,
            "u": u.mask if u.point == "u" else None,
            "v": v.mask if v.point == "v" else None,
        },
        cells.lengths,
        cells.uses_mesh or bool(mask and mask.is_given),
        _doubts_of_skew(grid, cells.own),
    )


def _other_points(
    grid: StaggeredGrid, known: Mapping[str, Table], found: Mapping[str, Table], has_axes: bool
) -> dict[str, Table]:
    """The centres and the corners: on the axes of u and v, or as `found`, or else as computed."""
    tables = {}
    for kind, y, x in ("centre", known["u"], known["v"]), ("corner", known["v"], known["u"]):
        dims = y.dims[0], x.dims[1]
        if has_axes:
            axes = [*y.coords.items()][:1] + [*x.coords.items()][1:]
            tables[kind] = y._replace(dims=dims, coords=dict(axes))
        elif kind in found:
            tables[kind] = found[kind]
        else:
            tables[kind] = Table.of(named_positions(kind, dims, *grid.on(kind).positions()), dims)
    return tables


def _labelled(positions: Coords) -> Coords:
    """A latitude and a longitude; tables that have no attributes get those of CF."""
    return {
        name: each if each.attrs or each.ndim < 2 else xr.Variable(each.dims, each.data, attrs)
        for (name, each), attrs in zip(positions.items(), CF_POSITIONS, strict=False)
    }


def with_lengths(data: xr.DataArray, description: Description) -> Description:
    """The `description` of a scalar, on the model's own cells if the caller's mesh has lengths."""
    mesh, place = description.mesh, description.place
    if mesh is None or place.is_exact or len(place.dims) != 2 or description.point != "centre":
        return description
    lengths = lengths_among(mesh.variables)
    if (model := next((each for each in MODELS if each.lengths & lengths), None)) is None:
        return description
    cells, mask = _CellReader(data, description, [mesh]), description.mask
    for table in (each for each in cells.tables[0] if [*each.coords] == model.centres.split()):
        if table.offset_from(cells.own) != (0, 0):
            return description
        # The two files may call the same dimensions otherwise.
        if found := find_mask(data, table.dims, "centre", mesh, None):
            names = {
                old: new for old, new in zip(table.dims, cells.own.dims, strict=True) if old != new
            }
            mask = replace(found, array=found.array.reset_coords(drop=True).rename(names))
    try:
        if cells.own.dims != place.dims:
            raise GridError(f"The field's positions lie along {place.dims}, but x must be last.")
        rows, columns = (cells.stored_faces(kind, model) for kind in "vu")
        outline = Staggering((cells.own.shape[0], cells.own.shape[1]), rows, columns, {}, {})
        grid = StaggeredGrid(cells.staggering(outline, {"centre": cells.own}), "centre")
        grid.cells()
    except GridError as error:
        doubt = "The lengths in mesh= are not used, but those that the positions give", str(error)
        return replace(description, doubts=(*description.doubts, doubt))
    used = description.used | {"mesh"}
    place = replace(place, cells=grid)
    return replace(description, place=place, mask=mask, lengths=cells.lengths, used=used)


def _table_of(data: xr.DataArray, description: Description) -> Table:
    """The positions by which a field was placed."""
    place = description.place
    dims = y_and_x(data, place.dims) if place.grid.kind == "curvilinear" else place.dims
    north, east = (
        xr.Variable(place.dims, place.as_stored(each)).transpose(*dims).values
        for each in place.true_grid.positions()
    )
    return Table(dims, north, east, description.positions)


class _CellReader:
    """Gathers what some `sources` say of the cells of a field. The earlier source counts first.

    Attributes
    ----------
    own, tables
        The field's positions, and those in each source.
    found, model, lengths
        By kind of point, the tables that fit the cells; the model whose lengths do; their names.
    """

    def __init__(
        self, data: xr.DataArray, description: Description, sources: list[xr.Dataset | None]
    ) -> None:
        self.own = _table_of(data, description)
        self.sources = [each for each in sources if each is not None]
        self.mesh, dataset = description.mesh, description.dataset
        self.frame = data if dataset is None else dataset
        self.stack = {*data.dims} - {*self.own.dims}
        axes = not description.place.is_oblique
        self.tables = [tables_in(each, self.frame, self.stack, axes) for each in self.sources]
        self.found: dict[str, Table] = {}
        self.model: Model | None = None
        self.lengths: tuple[str, ...] = ()
        self.uses_mesh = False

    def angles(self) -> Array | None:
        """The model's own angles from east to x, in radians, if they are here."""
        name = self.model.angle if self.model else ""
        found = (each[name].variable for each in self.sources if name in each.variables)
        return next((np.radians(in_degrees(name, each, "radians")) for each in found), None)

    def stored_faces(self, kind: str, model: Model) -> slice:
        """Beside a field at the centres, the faces of this kind for which there are lengths."""
        axis, source = "vu".index(kind), self.sources[0]
        count, names = self.own.shape[axis], model.factors(f"{kind}_length")
        arrays = [self._map(source[n]) for n in names if n in source and n not in model.of_centres]
        if not arrays or arrays[0] is None:
            return slice(0, count + 1)
        offsets = [table.offset_from(self.own) or (0, 0) for table in self.tables[0]]
        sides = [each[axis] for each in offsets if abs(each[axis]) == 1]
        first = first_face(size := arrays[0].shape[axis], count, (*sides, model.side)[0])
        return slice(0, count + 1) if first is None else slice(first, first + size)

    def staggering(self, outline: Staggering, known: dict[str, Table]) -> Staggering:
        """The `outline` with the `known` tables, or better ones, and all others that fit it."""
        windows, (kind, reference) = outline.windows, next(iter(known.items()))
        origins = {k: 2 * np.array([w.start for w in windows[k]]) + POINTS[k] for k in POINTS}
        for source, tables in zip(self.sources, self.tables, strict=True):
            for table in tables:
                offset = table.offset_from(reference)
                for other in POINTS.keys() - self.found.keys():
                    fits = table.shape == tuple(w.stop - w.start for w in windows[other])
                    if fits and offset == tuple(origins[other] - origins[kind]):
                        self.found[other] = table
                        self.uses_mesh |= source is self.mesh
        self.found = known | self.found
        positions = {kind: _without_blanks(self.found[kind]) for kind in sorted(self.found)}
        for model in MODELS:
            measures = {name: self._measure(model, name, windows) for name in model.measures}
            if given := {name: each for name, each in measures.items() if each is not None}:
                self.model = model
                self.lengths = tuple(sorted({n for each in given for n in model.factors(each)}))
                return replace(outline, tables=positions, measures=given)
        return replace(outline, tables=positions)

    def _measure(
        self, model: Model, name: str, windows: Mapping[str, tuple[slice, slice]]
    ) -> Array | None:
        """One of `MEASURES` on the unit sphere, if all that the model's formula needs is here."""
        kind, result = MEASURES[name], np.array(BODIES["earth"] ** -(1.0 + ("area" in name)))
        for sign, factor in re.findall(r"(/?)([A-Za-z]\w*)", model.measures[name]):
            is_of_centres = factor in model.of_centres
            values = self._values(factor, windows["centre" if is_of_centres else kind])
            if values is None:
                return None
            for axis in range(2 * is_of_centres):
                if not POINTS[kind][axis]:
                    padded = np.pad(np.moveaxis(values, axis, 0), [(1, 1), (0, 0)], "edge")
                    values = np.moveaxis(
                        (padded[1:] + padded[:-1])[windows[kind][axis]] / 2, 0, axis
                    )
            with np.errstate(all="ignore"):
                result = result / values if sign else result * values
        return result

    def _values(self, name: str, window: tuple[slice, slice]) -> Array | None:
        """A variable on the points of `window`, or an attribute of its file."""
        shape = tuple(each.stop - each.start for each in window)
        for source in self.sources:
            if isinstance(number := source.attrs.get(name), Real):
                return np.array(number, float)
            if name not in source.variables:
                continue
            if (array := self._map(source[name])) is not None and array.shape == shape:
                self.uses_mesh |= source is self.mesh
                return np.asarray(without_quantity(array.variable).values, float)
            if source is self.mesh:
                raise GridError(
                    f"{name!r} in mesh= has the sizes {dict(source[name].sizes)}, but the field's "
                    f"cells need {shape}, with their own labels; pass the mesh of its run, cut and "
                    "labelled as the field was."
                )
        return None

    def _map(self, array: xr.DataArray) -> xr.DataArray | None:
        """A variable of a source as ``(y, x)``, cut by its labels as the field was."""
        found = matched(one_map(array, self.stack), self.frame)
        if found is None or found.ndim != 2:
            return None
        return found.transpose(*y_and_x(found, found.dims))


def _without_blanks(table: Table) -> tuple[Array, Array]:
    """Copies of its positions, with NaN where a model has left land out."""
    if 0 in table.latitudes.strides:  # axes have none
        return table.latitudes.copy(), table.longitudes.copy()
    return PointGrid(table.latitudes, table.longitudes).positions()


def _sampled_steps(table: Table) -> tuple[Array, Array, Array]:
    """At a sample of its points: the point, and the steps along x and along y."""
    j, i = np.ix_(*(np.arange(1, count - 1, 1 + count // SAMPLES) for count in table.shape))
    return table.at(j, i), *table.steps_at(j, i)


def _x_sign(data: xr.DataArray, description: Description, cells: _CellReader) -> int:
    """1 if u points the way in which its columns are counted, or -1; refused if nothing says."""
    points, x, y = _sampled_steps(cells.own)
    east, north = east_and_north(*degrees_of(points))
    heading = np.nanmean(np.sign(dot(x, east) + 1j * dot(x, north)))
    if not description.place.is_oblique:
        return int(np.sign(heading.real))
    if sign := x_axis_of(data, cells.own.dims)[1]:
        return sign
    if abs(heading) > 0.5 and (angles := cells.angles()) is not None:
        return int(np.sign((heading * np.nanmean(np.exp(-1j * angles))).real))
    # The table has not been flipped or transposed if x points mostly east; nor, round a pole or in
    # a model's own file, if y lies to its left and x does not point west.
    is_own = cells.model or any(cells.own.dims[1] in staggered_dims(each) for each in cells.sources)
    is_left = np.nansum(dot(np.cross(x, y), points)) > 0
    is_usual = is_left and heading.real > -0.5 and (is_own or abs(heading) < 0.5)
    if heading.real < 0.5 and not is_usual:
        raise GridError(
            f"{data.name!r} lies along the grid, but nothing says along which of {cells.own.dims}, "
            "or which way it is positive; give that dimension a coordinate that grows as it "
            "points, with the attribute axis='X'."
        )
    return 1


def _ends_at_wall(staggering: Staggering) -> bool:
    """Whether only the faces of one end of a ring are absent, and that lies near a pole."""
    (north, east), rows = staggering.tables["u"], staggering.rows
    edge = 1.5 * north[0 if rows.start else -1, 0] - 0.5 * north[1 if rows.start else -2, 0]
    is_one_end = rows.stop - rows.start == len(north)
    return is_one_end and edge > _WALL_LATITUDE - 1e-3 and period_of(north, east) > 0


def _doubts_of_skew(grid: StaggeredGrid, table: Table) -> tuple[tuple[str, str], ...]:
    """The warning for cells that are far from rectangles, and have no lengths of their own."""
    _, x, y = _sampled_steps(table)
    with np.errstate(invalid="ignore"):
        cosines = abs(dot(x, y)) / np.sqrt(dot(x, x) * dot(y, y))
    skew = np.degrees(np.arcsin(np.nanquantile(cosines, 0.75).clip(max=1)))
    if grid.staggering.measures or skew <= _MOST_SKEW:
        return ()
    finding = f"A quarter of the staggered cells are over {skew:.0f} degrees from square"
    return ((finding, "They are taken as rectangles; pass the model's own lengths as mesh=."),)
