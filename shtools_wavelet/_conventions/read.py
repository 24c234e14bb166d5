"""From the coordinates and attributes of a DataArray to one description of what it holds.

A grid with an exact harmonic transform is recognised as such. Any other that says where its points
are becomes a `MeshGrid`, for finite volumes.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import cast

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import GridError, is_off_sphere, off_sphere
from .._grids import detect
from .._grids.base import Layout, Scattered
from .._grids.mesh_grids import AxesGrid, MeshGrid, PointGrid
from .._grids.placement import Placement
from .._units import without_quantity
from . import meshes, projections
from .cf import pointers, radius_in
from .grib import check_grib, is_spectral
from .healpix import confirms_ordering, on_numbered_pixels
from .masks import ModelMask, find_mask
from .positions import (
    LATITUDE,
    LONGITUDE,
    POSITIONS,
    Coords,
    Hints,
    angle_names,
    attribute,
    check_not_radians,
    doubt_of_axes,
    find_axis,
    heirs,
    in_degrees,
    latitudes,
    position_names,
    without_repeats,
)
from .tables import derived_positions, kind_by_dims, kind_by_positions
from .vectors import Component, likely_face, read_component

#: What the dimension of the panels of a grid such as the cubed sphere is called.
_PANELS = r"n?(tile|face|panel|patch|block)s?|nf"
_PROJECTED = "The grid is projected."
_UNSTACK = "Unstack them if they are a latitude-longitude grid."
_FIT = "If they are samples, as along a track, put them on a grid with .sphwave.fit(target)."
_TRUE_AXES = (
    "Pass the file with the model's tables of latitude and longitude as mesh=; if the axes are "
    "true, name them with lat= and lon=."
)


@dataclass(frozen=True, eq=False)
class Description:
    """All that the coordinates and attributes of a field say. Later steps read only this.

    Attributes
    ----------
    place
        Its grid and its layout.
    component
        What it says of itself as a component of a vector.
    radius, radius_of_body
        The radius with which this package made it, and that of its grid mapping; None if none.
    mask
        A model's mask of the sea, which counts where there is a boundary.
    used
        The names of the caller's hints that placed it, or that were checked against it.
    doubts
        For each warning that its place deserves, the finding and the advice.
    positions, point
        Its latitude and longitude, if variables give them; and its kind of point on a model's grid.
    mesh, dataset
        The caller's mesh, and the Dataset that it came from, in which a pair looks for its cells.
    lengths
        The names of the model's own lengths and areas that count; any others come from positions.
    """

    place: Placement
    component: Component
    radius: float | None
    radius_of_body: float | None
    mask: ModelMask | None = None
    used: frozenset[str] = frozenset()
    doubts: tuple[tuple[str, str], ...] = ()
    positions: Coords = field(default_factory=dict)
    point: str = "centre"
    mesh: xr.Dataset | None = None
    dataset: xr.Dataset | None = None
    lengths: tuple[str, ...] = ()


def is_series(data: xr.DataArray) -> bool:
    """Whether a variable holds harmonic coefficients, and no values at points."""
    variables = data.coords.variables
    if not ("degree" in variables and "order" in variables):
        return is_spectral(data)
    # Real numbers may be those of any convention, such as the cosine terms of a gravity model.
    is_ours = data.dtype.kind in "cV" or "sphwave_real" in data.attrs
    return is_ours and not any(variables[name].ndim for name in position_names(variables))


def read(data: xr.DataArray, hints: Hints) -> Description:
    """Describe `data`, with the caller's `hints`. No value of it is read."""
    if is_series(data):
        error = GridError if is_spectral(data) else off_sphere
        raise error(
            f"The field holds {'spectral GRIB, that is, ' * is_spectral(data)}harmonic "
            "coefficients, which only the solvers, filters and spectra take; for anything else, "
            "give it a grid with .sphwave.synthesise(sw.global_grid('gaussian', rows))."
        )
    check_grib(data)
    reader, radius = _Reader(data, hints), data.attrs.get("sphwave_radius")
    place = reader.locate()
    point = kind_by_dims(place.dims) or reader.point
    mask = find_mask(data, place.dims, point, reader.mesh, reader.dataset)
    if reader.mesh is None or (mask and mask.is_given) or reader.has_placed(place):
        reader.used.add("mesh")
    return Description(
        place,
        read_component(data, place, getattr(reader.dataset, "attrs", {})),
        float(radius) if isinstance(radius, Real) else None,
        radius_in(reader.mapping),
        mask,
        frozenset(reader.used),
        tuple(reader.doubts),
        reader.positions,
        point,
        hints.get("mesh"),
        reader.dataset,
    )


class _Reader:
    """Recognises the grid of one field, and notes on the way what it `used` and its `doubts`.

    Attributes
    ----------
    dataset, mesh
        The Dataset that the field came from, and another that the caller passed.
    of_mesh
        The positions in that other which fit the field.
    coords
        The field's coordinates, with those of the positions that it lacks.
    """

    def __init__(self, data: xr.DataArray, hints: Hints) -> None:
        self.data, self.hints = data, hints
        self.dataset = cast(xr.Dataset | None, hints.get("dataset"))
        self.mesh = None if hints.get("mesh") is self.dataset else hints.get("mesh")
        self.named = {key: hints.get(key) for key in ("lat", "lon") if hints.get(key) is not None}
        self.used: set[str] = set()
        self.doubts: list[tuple[str, str]] = []
        self.positions: Coords = {}
        self.point = "centre"
        self.mapping, self.names_mapping = projections.grid_mapping(data, self.mesh)

        variables = data.coords.variables
        ignored = heirs(variables) - {*self.named.values(), *self._own_names}
        self.own = {name: each for name, each in variables.items() if name not in ignored}
        self.of_mesh: Coords = {}
        self.coords: Coords = self.own
        if self.mesh is not None:
            self.of_mesh = meshes.positions_in(self.mesh, data, self.named.values())
            if any(each.ndim > 1 for each in self.of_mesh.values()):
                blank = {name for name in position_names(self.own) if _is_blank(self.own[name])}
                self.own = {name: each for name, each in self.own.items() if name not in blank}
            # Axes give way to tables, which may be the true positions; anything else stays.
            own = [self.own[name] for name in position_names(self.own) if self.own[name].ndim]
            has_axes = all(each.ndim == 1 for each in own)
            self.coords = {
                name: each
                for name, each in self.of_mesh.items()
                if not own or (has_axes and each.ndim > 1) or name in self.named.values()
            } | self.own
        for source in (each for each in (self.mesh, self.dataset) if each is not None):
            tables = (name for name in position_names(self.coords) if self.coords[name].ndim > 1)
            if self.named or self.mapping or any(tables):
                break
            if derived := derived_positions(data, source, self.dataset):
                self.coords = {**self.coords, **derived}
                self._note(source)

    def locate(self) -> Placement:
        """The grid and the layout."""
        data, coords, mapping, nest = self.data, self.coords, self.mapping, self.hints.get("nest")
        if not self.named and {"theta1", "phi"} <= coords.keys():
            return _on_hypersphere(coords)
        projections.check_is_from_greenwich(mapping)
        self.used |= {*self.named}
        for source in (each for each in (self.mesh, self.dataset) if each is not None):
            if connected := meshes.connected_grid(data, source, mapping, self.hints):
                self._note(source)
                return _on_mesh(*connected, "The grid is a mesh.")

        if not self.named and (projected := projections.projected_positions(coords, mapping)):
            return self._on_points(*projected, _PROJECTED)
        try:
            listed = self._listed()
            names = (None if self.named else projections.rotated_axes(coords, mapping)) or (
                find_axis(LATITUDE, coords, self.hints.get("lat"), listed),
                find_axis(LONGITUDE, coords, self.hints.get("lon"), listed),
            )
        except GridError as error:
            if is_off_sphere(error) and not self.named:
                meshes.check_mesh_is_not_needed(data)
                if pixels := on_numbered_pixels(data, nest):
                    self.used.add("nest")
                    return pixels
            raise

        north, east = _positions(names, coords)
        self.positions = {name: coords[name] for name in names}
        self.point = kind_by_positions(data, self.positions, self.own, self.of_mesh)
        if self.of_mesh and self.own.keys() >= {*names}:
            try:
                meshes.check_same_positions(north, east, self.of_mesh)
            except GridError:
                if self.point == "centre":
                    raise
                self.of_mesh = {}  # it has only the centres, which a staggered pair may use
        if north.dims != east.dims:
            return self._on_axes(names, north, east, listed)
        if north.ndim > 1:
            why = f"The grid is curvilinear: {names[0]!r} and {names[1]!r} vary along {north.dims}."
            return self._on_points(north, east, why)
        return self._on_list(names, north, east)

    @property
    def _own_names(self) -> list[str]:
        return str(self.data.attrs.get(POSITIONS, "")).split()

    def _listed(self) -> list[str]:
        """The names that the field gives its positions; failing those, that its kind suggests."""
        for listed in self._own_names, pointers(self.data.variable):
            if any(LATITUDE.could_be(n, self.coords[n]) for n in listed if n in self.coords):
                return listed
        face = likely_face(self.data)
        pattern = rf"g(phi|lam){face or 't'}" + rf"|\w*l(at|on)\w*_{face}" * bool(face)
        return listed + [str(name) for name in self.coords if re.fullmatch(pattern, str(name))]

    def has_placed(self, place: Placement) -> bool:
        """Whether the caller's mesh has positions all over `place`, or gave its grid mapping."""
        if {dim for each in self.of_mesh.values() for dim in each.dims} >= {*place.dims}:
            return True
        is_mapped = place.rotated_axes is not None or place.why_inexact == _PROJECTED
        return is_mapped and bool(self.mapping) and not projections.grid_mapping(self.data)[0]

    def _note(self, source: xr.Dataset) -> None:
        """Note that `source` has placed the field."""
        if source is self.mesh:
            self.used.add("mesh")

    def _on_list(
        self, names: tuple[Hashable, Hashable], north: xr.Variable, east: xr.Variable
    ) -> Placement:
        """The placement on points along one dimension."""
        centres = north.values, east.values
        try:
            grid, layout = detect.detect_points(*centres)
        except detect.InexactGridError as error:
            check_not_radians(names, self.coords)
            why = str(error)
            for source in (each for each in (self.mesh, self.dataset) if each is not None):
                if cells := meshes.grid_of_cells(self.data, names, self.coords, source, centres):
                    self._note(source)
                    return _on_mesh(cells, north.dims, why)
            is_stacked = np.unique(centres[0]).size * np.unique(centres[1]).size <= 4 * north.size
            return self._on_points(north, east, f"{why} {_UNSTACK if is_stacked else _FIT}")
        if confirms_ordering(grid, self.hints.get("nest")):
            self.used.add("nest")
        return Placement(grid, layout, north.dims)

    def _on_points(self, north: xr.Variable, east: xr.Variable, why_inexact: str) -> Placement:
        """The placement on points whose neighbours are found from their positions."""
        if north.ndim == 1 and (name := meshes.mesh_that_is_named(self.data)):
            finding = f"The mesh {name!r} is not here, so triangles are made up and may cross land"
            self.doubts.append((finding, "Use the whole Dataset, or pass the mesh as mesh=."))
        return _on_mesh(PointGrid(north.values, east.values), north.dims, why_inexact)

    def _on_axes(
        self,
        names: tuple[Hashable, Hashable],
        north: xr.Variable,
        east: xr.Variable,
        listed: list[str],
    ) -> Placement:
        """The placement on rows and columns, which may be those of a rotated pole."""
        dims, rows, columns = (*north.dims, *east.dims), north.values, east.values
        coords = self.coords
        pole = projections.rotated_pole(names[0], coords, self.mapping, self.names_mapping)
        is_rotated = pole is not None or projections.is_rotated(names[0], coords, "latitude")
        # Tables that only repeat the axes have confirmed them.
        is_sure = (
            self.named
            or is_rotated
            or any(each.ndim > 1 and LATITUDE.could_be(name, each) for name, each in coords.items())
        )
        if not is_sure and (doubt := doubt_of_axes(names, coords, listed)):
            self.doubts.append((f"The axes may not be the true positions: {doubt}", _TRUE_AXES))
        try:
            grid, layout = detect.detect_latlon(rows, columns)
        except detect.InexactGridError as error:
            check_not_radians(names, coords)
            for name in names:
                is_bare = str(name).lower() in ("x", "y") and not attribute(coords[name], "units")
                if is_bare and not self.named and not attribute(coords[name], "standard_name"):
                    raise GridError(
                        f"{error} Coordinate {name!r} has no units, so it may be no angle; if it "
                        f"is in degrees, pass lat={names[0]!r} and lon={names[1]!r}."
                    ) from None
            why = f"On its rotated axes: {error}" if is_rotated else str(error)
            axes = AxesGrid(rows, columns, pole, is_rotated)
            return replace(_on_mesh(axes, dims, why), rotated_axes=axes if is_rotated else None)
        rotated_axes = None
        if is_rotated:
            ordered: list[Array] = [np.ravel(each) for each in grid.positions()]
            rotated_axes = AxesGrid(ordered[0], ordered[1], pole, is_rotated)
        return Placement(grid, layout, dims, rotated_axes=rotated_axes)


def _is_blank(table: xr.Variable) -> bool:
    """Whether a table of positions has one value throughout, as in some files that were cut."""
    if table.ndim < 2:
        return False
    values = without_quantity(table).values
    return bool((values == values.flat[0]).all())


def _on_mesh(grid: MeshGrid, dims: tuple[Hashable, ...], why_inexact: str) -> Placement:
    """The placement on a grid that keeps its points in their stored order."""
    return Placement(grid, Layout.as_stored(len(dims)), dims, why_inexact=why_inexact)


def _positions(names: tuple[Hashable, Hashable], coords: Coords) -> tuple[xr.Variable, xr.Variable]:
    """Copies of the latitudes and longitudes in degrees: two axes, or two arrays of one shape.

    Dimensions over which they were only broadcast are left out.
    """
    north, east = (coords[name] for name in names)
    north = without_repeats(xr.Variable(north.dims, latitudes(names[0], north).copy()))
    east = without_repeats(xr.Variable(east.dims, in_degrees(names[1], east).copy()))
    if north.ndim == east.ndim == 1:
        return north, east
    sizes = {**north.sizes, **east.sizes}
    panels = [dim for dim in sizes if re.fullmatch(_PANELS, str(dim).lower())]
    if len(sizes) > 2 + len(panels[:1]):
        raise GridError(
            f"{names[0]!r} and {names[1]!r} vary along {tuple(sizes)}, but a grid has two "
            "dimensions, and perhaps one called 'tile'; if the grid moves, take each step by "
            "itself."
        )
    sizes = {dim: sizes[dim] for dim in [*panels[:1], *sizes]}
    return north.set_dims(sizes), east.set_dims(sizes)


def _on_hypersphere(coords: Coords) -> Placement:
    """The placement of a field with the coordinates of `sw.hypersphere`."""
    names = angle_names(coords)
    if lacking := [name for name in names if name not in coords or coords[name].ndim != 1]:
        raise off_sphere(
            f"The field does not run along {lacking[0]}, so it covers only part of the sphere; "
            "select after transforming, not before."
        )
    *polar, azimuths = (in_degrees(name, coords[name], "radians") for name in names)
    if len(dims := {coords[name].dims for name in names}) == 1:
        angles = *(90 - each for each in polar), azimuths
        points = PointGrid(*angles) if len(angles) == 2 else Scattered(angles)
        why = f"The points are scattered. {_FIT}"
        return Placement(points, Layout.as_stored(1), dims.pop(), why_inexact=why)
    try:
        grid, layout = detect.detect_hypersphere(polar, azimuths)
    except detect.InexactGridError as error:
        raise GridError(f"{error} Use the whole coordinates of sw.hypersphere.") from None
    return Placement(grid, layout, tuple(coords[name].dims[0] for name in names))
