"""The pixels of a map: the place on the sphere that each shows, in any projection."""

from dataclasses import dataclass
from math import ceil, cos, radians
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from .._arrays import Array
from .axes import OVALS, is_cartopy
from .lookup import Box, Lookup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .region import GridFrame

#: The least and the most pixels along the longer side of an image.
_FEWEST_PIXELS, _MOST_PIXELS = 720, 4096
_GAP_COLOUR = "0.6"
#: So many points of a region are projected to find its extent.
_SAMPLES = 10**5


@dataclass(frozen=True)
class Framing:
    """What part of the sphere is to be shown, on any Axes.

    Attributes
    ----------
    box
        Its latitudes and longitudes.
    frame
        The grid's own frame, if that is drawn in place of the box.
    mirror, central_longitude
        As for `plot`.
    """

    box: Box
    frame: "GridFrame | None"
    mirror: bool
    central_longitude: float | None

    @property
    def shape(self) -> float:
        """The height on the page over the width, without a projection."""
        if self.frame:
            return self.frame.shape
        west, east, south, north = self.box
        return _stretch(self.box) * (north - south) / (east - west)


@dataclass(frozen=True)
class View:
    """What the Axes of a map show.

    Attributes
    ----------
    projection
        A name of matplotlib's, or a projection of cartopy's.
    extent
        Left, right, bottom and top: in degrees, in cartopy's coordinates, or else 0 to 1.
    shape
        The height on the page over the width.
    framing
        What they were asked to show.
    """

    projection: Any
    extent: tuple[float, float, float, float]
    shape: float
    framing: Framing


class Canvas:
    """The pixels of a `View`, ``(height, width)`` from the top, and the grid's points there."""

    def __init__(self, ax: "Axes", view: View, lookup: Lookup) -> None:
        self.view, self.lookup = view, lookup
        left, right, bottom, top = view.extent
        box = view.framing.box
        cells = max(box.east - box.west, box.north - box.south) / lookup.spacing
        if lookup.is_exact and box == lookup.box:
            cells = max(lookup.grid.shape) if len(lookup.grid.shape) > 1 else 2 * cells
        pixels = min(ceil(cells) * ceil(_FEWEST_PIXELS / cells), _MOST_PIXELS)
        width = ceil(pixels / max(view.shape, 1))
        height = ceil(width * view.shape)
        self.x = left + (right - left) * (np.arange(width) + 0.5) / width
        self.y = top + (bottom - top) * (np.arange(height) + 0.5) / height
        self.latitudes, self.longitudes = _places(ax, view, *np.meshgrid(self.x, self.y))
        self._index = lookup.index(self.latitudes, self.longitudes)

    def image(self, stored: Array) -> Array:
        """One field, in the shape in which it is stored, as ``(height, width)``."""
        return self.lookup.take(stored, self._index)

    def draw_ground(self, ax: "Axes", placing: dict[str, Any]) -> None:
        """Draw the grey that is seen through the gaps; `placing` holds keywords of imshow.

        What a global grid leaves out is land. What lies beyond a regional one stays blank.
        """
        from matplotlib.colors import ListedColormap

        is_covered = self._index >= 0
        if self.lookup.box.is_global or is_covered.all():
            ax.set_facecolor(_GAP_COLOUR)
            return
        is_covered = scipy.ndimage.binary_fill_holes(is_covered)
        # A little wider than the grid, which gives an outline to a field in pale colours.
        is_grey = scipy.ndimage.maximum_filter(is_covered, 2 * (max(is_covered.shape) // 700) + 1)
        grey = ListedColormap([_GAP_COLOUR])
        ax.imshow(np.where(is_grey, 0, np.nan), grey, zorder=-1, **placing)


def coordinates_of(ax: Any) -> Any:
    """The transform from the coordinates of a `View` to the page."""
    if is_cartopy(ax):
        return ax.projection
    return ax.transAxes if ax.name in OVALS else ax.transData


def _stretch(box: Box) -> float:
    """How much longer a degree of latitude is drawn than one of longitude: true in mid-region."""
    if box.east - box.west > 180:
        return 1.0
    return 1 / max(cos(radians(box.south + box.north) / 2), 0.25)


def prepare(ax: Any, lookup: Lookup, framing: Framing) -> View:
    """Give `ax` the limits and ticks of a map of the grid."""
    box = framing.box
    if ax.name in OVALS:
        ax.set_xticks([])
        ax.set_latitude_grid(30)
        ax.yaxis.set_major_formatter(lambda y, _: _latitude_label(np.degrees(y)))
        return View(ax.name, (0, 1, 0, 1), 0.5, framing)
    if is_cartopy(ax):
        if ax.get_autoscale_on():  # else the caller has chosen what to show
            ax.set_global()
            if not box.is_global:
                _fit_to_region(ax, lookup)
        (left, right), (bottom, top) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
        shape = (top - bottom) / (right - left)
        return View(ax.projection, (left, right, bottom, top), shape, framing)
    if framing.frame:
        return View(ax.name, (0, 1, 0, 1), framing.shape, framing)
    if box.is_round and (framing.mirror or framing.central_longitude is not None):
        middle = framing.central_longitude or 0.0
        box = box._replace(west=middle - 180, east=middle + 180)
    for axis, locator, label in zip((ax.xaxis, ax.yaxis), _locators(box), _LABELS, strict=True):
        axis.set_major_locator(locator)
        axis.set_major_formatter(lambda angle, _, label=label: label(angle))
    return View(ax.name, box, framing.shape, framing)


def _true_degrees(ax: Any) -> Any:
    """Cartopy's true longitudes and latitudes; ``as_geodetic`` gives a rotated pole's own."""
    from cartopy.crs import Geodetic

    return Geodetic(ax.projection.globe)


def _fit_to_region(ax: Any, lookup: Lookup) -> None:
    """Limit cartopy's `ax` to the cells of a regional grid, as they lie in its projection."""
    shape = lookup.grid.shape
    count = round(_SAMPLES ** (1 / len(shape)))
    some = np.ix_(*(np.unique(np.linspace(0, size - 1, count).astype(int)) for size in shape))
    north, east = (np.broadcast_to(each, shape)[some].ravel() for each in lookup.grid.positions())
    places = ax.projection.transform_points(_true_degrees(ax), east, north)[:, :2]
    places = places[np.isfinite(places).all(axis=1)]
    if len(places) > 1:
        margin = np.ptp(places, axis=0).min() * lookup.spacing / (2 * np.ptp(lookup.box[2:]))
        least, most = np.transpose([ax.get_xlim(), ax.get_ylim()])
        low, high = np.fmax(places.min(0) - margin, least), np.fmin(places.max(0) + margin, most)
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def draw_graticule(ax: "Axes", canvas: Canvas, frame: "GridFrame") -> None:
    """Draw meridians and parallels in a grid's own `frame`, and mark them at its sides."""
    box = canvas.lookup.box
    sides = (
        (ax.xaxis, canvas.x, canvas.longitudes[-1]),
        (ax.yaxis, canvas.y, canvas.latitudes[:, 0]),
    )
    spans = box[:2], box[2:]
    for i, (locator, (axis, pixels, angles)) in enumerate(zip(_locators(box), sides, strict=True)):
        ticks: dict[float, str] = {}
        for angle in np.unique(locator.tick_values(*spans[i])):
            line = np.full((200, 2), angle)
            line[:, 1 - i] = np.linspace(*spans[1 - i], len(line))
            ax.plot(*frame.in_square(line).T, color="0.15", linewidth=0.6, linestyle=":")
            beyond = (angles - angle + 180) % 360 - 180
            meets = (beyond[1:] * beyond[:-1] <= 0) & (abs(beyond[1:]) < 90)
            ticks |= dict.fromkeys(pixels[1:][meets], _LABELS[i](angle))
        axis.set_ticks(list(ticks), list(ticks.values()))


def name_axes(ax: "Axes", lookup: Lookup) -> None:
    """Label the two axes of a map without a projection."""
    if ax.name == "rectilinear":
        prefix = "rotated " if lookup.is_rotated else ""
        ax.set(xlabel=f"{prefix}longitude", ylabel=f"{prefix}latitude")


def _places(ax: Any, view: View, x: Array, y: Array) -> tuple[Array, Array]:
    """The latitudes and longitudes at `x` and `y`; NaN where these lie off the sphere."""
    if view.projection in OVALS:
        inside = np.hypot(x - 0.5, y - 0.5) < 0.5
        places = np.full((*x.shape, 2), np.nan)
        to_angles = (ax.transProjection + ax.transAffine).inverted()
        places[inside] = np.degrees(to_angles.transform(np.c_[x[inside], y[inside]]))
        east = places[..., 0] * (-1 if view.framing.mirror else 1)
        return places[..., 1], east + (view.framing.central_longitude or 0)
    if is_cartopy(ax):
        places = _true_degrees(ax).transform_points(ax.projection, x, y)
        places[~np.isfinite(places)] = np.nan
        return places[..., 1], places[..., 0]
    return view.framing.frame.places(x, y) if view.framing.frame else (y, x)


def _locators(box: Box) -> list[Any]:
    """What chooses the longitudes and the latitudes to mark."""
    from matplotlib.ticker import MaxNLocator, MultipleLocator

    return [
        MultipleLocator(step) if span > 4 * step else MaxNLocator(6, steps=[1, 2, 3, 5, 10])
        for span, step in ((box.east - box.west, 60), (box.north - box.south, 30))
    ]


def _longitude_label(angle: float) -> str:
    return _compass_label((angle + 180) % 360 - 180, "W", "E")


def _latitude_label(angle: float) -> str:
    return _compass_label(angle, "S", "N")


_LABELS = _longitude_label, _latitude_label


def _compass_label(angle: float, negative: str, positive: str) -> str:
    """A tick label such as ``60°W``, from an angle in degrees and the letter for each sign."""
    angle = round(angle, 6)
    if angle % 180 == 0:
        side = ""
    elif angle > 0:
        side = positive
    else:
        side = negative
    return f"{abs(angle):g}°{side}"
