"""What is drawn over a map: contours, and arrows for a pair of components."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from .._grids.mesh import dot, east_and_north, norm, unit_vectors
from .canvas import Canvas, coordinates_of
from .lookup import Lookup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Arrows along the longer side of a map.
_ARROWS = 30
#: The digits of a field's range that place its contours.
_DIGITS = 6


class Arrows(NamedTuple):
    """An eastward `u` and a northward `v`, in their stored shape on the points of `lookup`."""

    lookup: Lookup
    u: Array
    v: Array
    units: str


def draw_contours(ax: "Axes", canvas: Canvas, image: Array, levels: Any, labels: bool) -> None:
    """Draw lines of `image`, ``(height, width)``, at so many `levels` or at those listed."""
    known = np.isfinite(image)
    if not known.any() or not (span := np.ptp(image[known])):
        return
    # A running mean over one cell turns the steps between cells into linear interpolation.
    middle = (each[:, canvas.x.size // 2] for each in (canvas.latitudes, canvas.longitudes))
    step = np.degrees(np.nanmedian(norm(np.diff(unit_vectors(*middle), axis=0))))
    size = round(canvas.lookup.spacing / step) | 1
    total = scipy.ndimage.uniform_filter(np.where(known, image, 0.0).astype(float), size)
    share = scipy.ndimage.uniform_filter(known.astype(float), size)
    smooth = total / np.where(known, share, np.nan)
    # On land whose constant is one of the levels, the lines would otherwise trace rounding errors.
    smooth = smooth.round(_DIGITS - int(np.log10(span)))
    style: dict[str, Any] = {"colors": "0.15", "linewidths": 0.5, "transform": coordinates_of(ax)}
    lines = ax.contour(canvas.x, canvas.y, smooth, levels=12 if levels is True else levels, **style)
    if labels:
        from matplotlib.patheffects import withStroke

        for label in ax.clabel(lines, fmt="%g", fontsize="small"):  # legible on any colour
            label.set_path_effects([withStroke(linewidth=2, foreground="white")])


def draw_arrows(ax: "Axes", canvas: Canvas, vector: Arrows) -> None:
    """Draw a `vector` with a key.

    An arrow points where the flow goes on this map, and its length is the speed.
    """
    height, width = canvas.latitudes.shape
    step = max(height, width) // _ARROWS
    rows, columns = np.mgrid[step // 2 : height - 1 : step, step // 2 : width - 1 : step]
    index = vector.lookup.index(canvas.latitudes[rows, columns], canvas.longitudes[rows, columns])
    east, north = (vector.lookup.take(each, index) for each in (vector.u, vector.v))
    known = np.isfinite(east + north)
    rows, columns, east, north = rows[known], columns[known], east[known], north[known]
    speed = np.hypot(east, north)
    if not speed.any():
        return

    def place(down: int, right: int) -> tuple[Array, Array]:
        pixel = rows + down, columns + right
        return canvas.latitudes[pixel], canvas.longitudes[pixel]

    latitudes, longitudes = place(0, 0)
    to_east, to_north = east_and_north(latitudes, longitudes)
    flow = east[:, None] * to_east + north[:, None] * to_north
    # Write the flow as a sum of the steps on the sphere that a pixel right and a pixel up make.
    here = unit_vectors(latitudes, longitudes)
    right, up = unit_vectors(*place(0, 1)) - here, unit_vectors(*place(-1, 0)) - here
    normal = np.cross(right, up)
    on_page = np.c_[dot(np.cross(flow, up), normal), dot(np.cross(right, flow), normal)]
    lengths = norm(on_page)
    on_page *= (speed / np.where(lengths > 0, lengths, 1))[:, None]
    if ax.xaxis_inverted():
        on_page[:, 0] *= -1

    typical = float(f"{np.quantile(speed[speed > 0], 0.95):.1g}")
    arrows = ax.quiver(
        canvas.x[columns],
        canvas.y[rows],
        *on_page.T,
        transform=coordinates_of(ax),
        pivot="middle",
        scale=0.8 * typical * width / step,
        width=0.08 * step / width,
    )
    ax.quiverkey(arrows, 0.96, 1.03, typical, f"{typical:g} {vector.units}".strip(), labelpos="W")
