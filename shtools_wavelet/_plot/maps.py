"""Maps: one for a field, and a panel for each scale, direction or width."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._arrays import Array
from .._grids.gaps import find_gaps
from .axes import (
    OVALS,
    figure_and_axes,
    format_value,
    quantity_label,
    scale_title,
    slice_title,
    units_label,
    width_title,
)
from .canvas import Canvas, Framing, View, coordinates_of, draw_graticule, name_axes, prepare
from .lookup import Lookup
from .overlays import Arrows, draw_arrows, draw_contours

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Colours diverge from zero if the field reaches this share of its peak on the other side.
_OTHER_SIDE, _OTHER_SIDE_OF_BAND = 0.1, 0.02
#: Of more planes than this, a new figure shows an even selection.
_MOST_PANELS = 12
#: The room under a title for the key of the arrows, in points.
_KEY_HEIGHT = 20


@dataclass
class Maps:
    """Draws fields of one grid. The attributes are the arguments of `plot`, checked."""

    lookup: Lookup
    projection: Any
    framing: Framing
    contours: Any
    contour_labels: bool
    arrows: Arrows | None
    _canvases: dict[View, Canvas] = field(default_factory=dict)

    def draw_one(self, data: xr.DataArray, ax: Any, **kwargs: Any) -> "Figure":
        """Draw `data`, which has only the dimensions of its grid, as one map."""
        width, height = self._size(7.2, 5.5)
        size = max(width + 1.8, 6.0), height + 1.2
        figure, (axes,) = figure_and_axes(ax, 1, size, projection=self.projection, is_map=True)
        self._draw(axes, data, data, quantity_label(data), **kwargs)
        title = "\n".join(filter(None, [slice_title(data), scale_title(data)]))
        axes.set_title(title, pad=_KEY_HEIGHT if self.arrows else None)
        name_axes(axes, self.lookup)
        return figure

    def draw_panels(self, planes: xr.DataArray, ax: Any, **kwargs: Any) -> "Figure":
        """Draw a map for each step of the first dimension of `planes`.

        Each scale or width has its own colours. Directions share theirs, to be compared.
        """
        along = planes.dims[0]
        title = [quantity_label(planes, width=100), slice_title(planes), scale_title(planes)]
        if ax is None and len(planes) > _MOST_PANELS:
            title.append(f"{_MOST_PANELS} of {len(planes)} {along}s")
            planes = planes[np.linspace(0, len(planes) - 1, _MOST_PANELS).round().astype(int)]
        count = len(planes)
        width, height = self._size(3.8, 3.0)
        size, columns = (max(width + 1.3, 4.2), height + 0.7), 2 if count <= 6 else 3
        figure, axes = figure_and_axes(ax, count, size, columns, self.projection, is_map=True)
        for panel, plane in zip(axes, planes, strict=True):
            if along == "direction":
                alike, heading = planes, f"strike {format_value(plane[along].item(), 4)}°"
            else:
                alike, heading = plane, (scale_title if along == "scale" else width_title)(plane)
            self._draw(panel, plane, alike, units_label(planes), **kwargs)
            panel.set_title(heading, fontsize="medium")
            panel.tick_params(labelsize="small")
        if ax is None:
            figure.suptitle(", ".join(filter(None, title)), wrap=True)
        return figure

    def _size(self, widest: float, tallest: float) -> tuple[float, float]:
        """The width and height of the largest map within so many inches."""
        shape = self.framing.shape
        if self.projection not in (None, "rectilinear"):
            shape = 0.5 if isinstance(self.projection, str) else max(shape, 0.5)
        width = min(widest, tallest / shape)
        return width, width * shape

    def _draw(
        self,
        ax: "Axes",
        data: xr.DataArray,
        alike: xr.DataArray,
        label: str,
        *,
        robust: bool | None = None,
        colorbar: bool = True,
        **kwargs: Any,
    ) -> None:
        """Draw `data` on `ax`, in colours that suit `alike`, with a bar that bears `label`."""
        view = prepare(ax, self.lookup, self.framing)
        if view not in self._canvases:
            self._canvases[view] = Canvas(ax, view, self.lookup)
        canvas = self._canvases[view]

        known = with_nan(alike)
        known = known[np.isfinite(known)]
        is_plane = bool(scale_title(data))
        is_band = is_plane and data["scale"].item() != np.inf
        style = _colour_keywords(known, is_band, is_plane if robust is None else robust, kwargs)
        # Averaging values, and not their colours, keeps every pixel's colour on the bar.
        fixed: dict[str, Any] = {"origin": "upper", "interpolation_stage": "data"}
        if ax.name == "rectilinear":
            left, right, bottom, top = view.extent
            fixed["aspect"] = view.shape * (right - left) / (top - bottom)
        else:
            fixed["transform"] = coordinates_of(ax)
        pixels = canvas.image(with_nan(data))
        fixed["extent"] = view.extent
        image = ax.imshow(pixels, **(fixed | style))
        canvas.draw_ground(ax, fixed | {"extent": image.get_extent(), "aspect": ax.get_aspect()})
        if frame := self.framing.frame:
            draw_graticule(ax, canvas, frame)
        if ax.name not in OVALS:
            left, right, bottom, top = image.get_extent()
            ax.set(xlim=(right, left) if self.framing.mirror else (left, right), ylim=(bottom, top))
        if self.contours is not False:
            draw_contours(ax, canvas, pixels, self.contours, self.contour_labels)
        if self.arrows:
            draw_arrows(ax, canvas, self.arrows)
        if frame:
            frame.use_degrees(ax)
        if colorbar:
            extend = _colourbar_arrows(known, *image.get_clim())
            bar = ax.inset_axes((1.02, 0.0, 0.025 * max(1, 2 * view.shape), 1.0))
            ax.figure.colorbar(image, cax=bar, label=label, extend=extend)
            bar.yaxis.set_offset_position("left")


def with_nan(data: xr.DataArray) -> Array:
    """The values as floats, with NaN in every gap."""
    values = data.values.astype(np.result_type(data.dtype, np.float32), copy=False)
    return np.where(find_gaps(values), np.nan, values)


def _colour_keywords(
    known: Array, is_band: bool, robust: bool, given: dict[str, Any]
) -> dict[str, Any]:
    """The keywords of imshow: those `given`, and a colour map and range where they are not.

    `known` holds the finite values, along one axis. A band-pass plane (`is_band`) more readily gets
    colours that diverge from zero. `robust` leaves the most extreme 1% out of the range.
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
    diverges = min(-low, high) >= (_OTHER_SIDE_OF_BAND if is_band else _OTHER_SIDE) * peak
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
