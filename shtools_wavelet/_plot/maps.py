"""World maps: one for a field, and a panel for each scale of wavelet coefficients."""

from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._arrays import Array
from .._grids.base import Grid, Layout
from .._grids.latlon import LatLonGrid
from .._grids.rings import RingGrid
from .axes import figure_and_axes, quantity_label, scale_title, slice_title, units_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The least and the most rows of an image; it has up to twice as many columns.
_FEWEST_ROWS, _MOST_ROWS = 720, 2048
_GAP_COLOUR = "0.6"
#: Colours diverge from zero if the field reaches this share of its peak on the other side.
_OTHER_SIDE = 0.1
#: Of more scales than this, a new figure shows an even selection.
_MOST_PANELS = 32


@dataclass(frozen=True, eq=False)
class Raster:
    """The way from a field on any grid of the 2-sphere to an image in longitude and latitude.

    Each pixel shows the nearest point of the nearest row, so that no value is made up. `index`
    holds that point: one array for each axis of the grid, which broadcast to ``(height, width)``.
    `layout` says how the field is stored, and `west` is the longitude of the left edge in degrees.
    """

    layout: Layout
    index: tuple[Array, ...]
    west: float

    @staticmethod
    def of(grid: Grid, layout: Layout) -> "Raster":
        """The raster that starts where the grid's longitudes do, or at -180 if they vary."""
        if isinstance(grid, RingGrid):
            rings = grid.rings()
            rows = _nearest_rows(rings.colatitudes)[:, None]
            first = np.degrees(rings.first_longitudes[rows]) + 180
            columns = _nearest_columns(rings.lengths[rows], first)
            return Raster(layout, (rings.starts[rows] + columns,), -180.0)
        assert isinstance(grid, LatLonGrid)
        west = 30.0 * round(grid.first_longitude / 30)
        rows = _nearest_rows(grid.rows.colatitudes)[:, None]
        columns = _nearest_columns(np.array(grid.columns), np.array(grid.first_longitude - west))
        return Raster(layout, (rows, columns), west)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north, in degrees."""
        return self.west, self.west + 360, -90.0, 90.0

    def image(self, stored: Array) -> Array:
        """One field, in the shape in which it is stored, as ``(height, width)`` with north up."""
        return self.layout.to_grid_order(stored)[self.index]


def _nearest_rows(colatitudes: Array) -> Array:
    """For each row of pixels, ``(height,)``, the index of the nearest of the `colatitudes`."""
    height = min(max(colatitudes.size, _FEWEST_ROWS), _MOST_ROWS)
    centres = (np.arange(height) + 0.5) * np.pi / height
    return np.searchsorted((colatitudes[1:] + colatitudes[:-1]) / 2, centres)


def _nearest_columns(lengths: Array, first: Array) -> Array:
    """For each pixel, the index of the nearest point within its row of the grid.

    `lengths` is the number of points in the row, and `first` the longitude of its first point in
    degrees from the left edge. Both are ``(height, 1)``, which gives ``(height, width)``, or both
    are scalars, which gives ``(width,)``.
    """
    longest = int(lengths.max())
    width = min(longest * ceil(2 * _FEWEST_ROWS / longest), 2 * _MOST_ROWS)
    turns = (np.arange(width) + 0.5) / width - first / 360
    # A pixel midway between two points always takes the western one, whatever the rounding.
    return np.floor(turns * lengths + 0.5 - 1e-6).astype(int) % lengths


def draw_map(field: xr.DataArray, raster: Raster, ax: Any, **kwargs: Any) -> "Figure":
    """Draw `field`, which has only the dimensions of its grid, as one map."""
    figure, (axes,) = figure_and_axes(ax, 1, (9.0, 4.8))
    _draw_field(axes, field, raster, quantity_label(field), **kwargs)
    title = "\n".join(filter(None, [slice_title(field), scale_title(field)]))
    axes.set(title=title, xlabel="longitude", ylabel="latitude")
    return figure


def draw_panels(planes: xr.DataArray, raster: Raster, ax: Any, **kwargs: Any) -> "Figure":
    """Draw `planes`, on ``(scale, *grid)``, as one map for each scale, with its own colours."""
    title = [quantity_label(planes, width=100), slice_title(planes)]
    if ax is None and len(planes) > _MOST_PANELS:
        title.append(f"{_MOST_PANELS} of {len(planes)} scales")
        planes = planes[np.linspace(0, len(planes) - 1, _MOST_PANELS).round().astype(int)]
    count = len(planes)
    if count <= 6:
        columns = 2
    elif count <= 18:
        columns = 3
    else:
        columns = 4
    figure, axes = figure_and_axes(ax, count, (5.0, 2.7), columns)
    for panel, plane in zip(axes, planes, strict=True):
        _draw_field(panel, plane, raster, units_label(planes), **kwargs)
        panel.set_title(scale_title(plane), fontsize="medium")
        panel.tick_params(labelsize="small")
    if ax is None:
        figure.suptitle(", ".join(filter(None, title)))
    return figure


def _draw_field(
    ax: "Axes",
    field: xr.DataArray,
    raster: Raster,
    label: str,
    *,
    robust: bool | None = None,
    colorbar: bool = True,
    **kwargs: Any,
) -> None:
    """Draw one `field` on `ax`, with ticks in degrees and a colour bar that bears `label`."""
    from matplotlib.ticker import MultipleLocator

    values = field.values.astype(np.result_type(field.dtype, np.float32), copy=False)
    known = values[np.isfinite(values)]
    is_plane = bool(scale_title(field))
    is_band = is_plane and field["scale"].item() != np.inf
    if robust is None:
        robust = is_plane
    style = _colour_keywords(known, is_band, robust, kwargs)
    ax.set_facecolor(_GAP_COLOUR)  # seen through the gaps, whatever the colour map
    fixed: dict[str, Any] = {"extent": raster.extent, "origin": "upper", "aspect": "equal"}
    image = ax.imshow(raster.image(values), **(fixed | style))
    ax.xaxis.set_major_locator(MultipleLocator(60))
    ax.yaxis.set_major_locator(MultipleLocator(30))
    ax.xaxis.set_major_formatter(lambda x, _: _compass_label((x + 180) % 360 - 180, "W", "E"))
    ax.yaxis.set_major_formatter(lambda y, _: _compass_label(y, "S", "N"))
    if colorbar:
        low, high = image.get_clim()
        extend = _colourbar_arrows(known, low, high)
        bar = ax.inset_axes((1.02, 0.0, 0.025, 1.0))
        ax.figure.colorbar(image, cax=bar, label=label, extend=extend)
        bar.yaxis.set_offset_position("left")


def _colour_keywords(
    known: Array, is_band: bool, robust: bool, given: dict[str, Any]
) -> dict[str, Any]:
    """The keywords of imshow: those `given`, and a colour map and range where they are not.

    `known` holds the finite values, along one axis. A band-pass plane (`is_band`) gets colours that
    diverge from zero. `robust` leaves the most extreme 1% out of the range.
    """
    if not known.size or given.get("norm") is not None:
        return given
    low, high = float(known.min()), float(known.max())
    if robust:
        inner = np.quantile(known, [0.005, 0.995]).tolist()
        if inner[1] - inner[0] > 1e-6 * (high - low):  # else the extremes are all there is to see
            low, high = inner
    vmin, vmax = given.get("vmin"), given.get("vmax")
    peak = max(-low, high)
    diverges = is_band or min(-low, high) > _OTHER_SIDE * peak
    if vmin is not None and vmax is not None:
        diverges = vmin == -vmax
    elif diverges and vmin is None and (vmax is None or vmax > 0):
        if vmax is not None:
            high = vmax
        elif peak != 0:
            high = peak
        else:
            high = 1.0
        low = -high
    elif diverges and vmin is not None and vmin < 0:
        high = -vmin
    else:
        diverges = False
    limits = {"vmin": low if vmin is None else vmin, "vmax": high if vmax is None else vmax}
    return {"cmap": "RdBu_r" if diverges else "viridis"} | given | limits


def _colourbar_arrows(known: Array, low: float, high: float) -> str:
    """The colour bar's ``extend``: which ends of the range the values `known` go beyond."""
    below, above = (known < low).any(), (known > high).any()
    if below and above:
        return "both"
    if below:
        return "min"
    if above:
        return "max"
    return "neither"


def _compass_label(angle: float, negative: str, positive: str) -> str:
    """A tick label such as ``60°W``, from an angle in degrees and the letter for each sign."""
    if angle % 180 == 0:
        side = ""
    elif angle > 0:
        side = positive
    else:
        side = negative
    return f"{abs(angle):g}°{side}"
