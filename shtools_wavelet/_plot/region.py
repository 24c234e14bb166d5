"""A frame that a regional grid fills, with its own rows along the page. This loads matplotlib."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import scipy
from matplotlib.transforms import Transform

from .._arrays import Array
from .._grids.mesh import degrees_of, dot, norm, unit_vectors
from .lookup import Lookup

#: A grid gets a frame of its own if it covers less than this share of its box.
_FULL_SHARE = 0.9
#: Its longest row or column may be so many times the shortest, or the map would be distorted.
_MOST_STRETCH = 1.5
#: A grid is turned by a right angle only if that raises its `_uprightness` by this much.
_TURN_MARGIN = 0.2


class GridFrame:
    """The unit square, over which `points` ``(y, x, 3)`` are spread with north nearest to the top.

    `shape` is its height on the page over its width.
    """

    def __init__(self, points: Array) -> None:
        flips = [points[::y, ::x] for y, x in product((1, -1), repeat=2)]
        points = max(flips, key=_uprightness)
        turned = max((each.swapaxes(0, 1) for each in flips), key=_uprightness)
        if _uprightness(turned)[1] > _uprightness(points)[1] + _TURN_MARGIN:
            points = turned
        steps = [norm(np.diff(points, axis=axis)).mean(axis=1 - axis) for axis in (0, 1)]
        # The outer cells reach half a step beyond their points.
        ends = [np.cumsum(np.r_[each[0] / 2, each, each[-1] / 2]) for each in steps]
        self.shape = ends[0][-1] / ends[1][-1]
        self._at = scipy.interpolate.RegularGridInterpolator(
            [each[:-1] / each[-1] for each in ends], points, bounds_error=False, fill_value=None
        )
        self._tree = scipy.spatial.KDTree(points.reshape(-1, 3), balanced_tree=False)

    @staticmethod
    def of(lookup: Lookup) -> "GridFrame | None":
        """The frame of a grid that is nearly a rectangle, but does not fill its box."""
        box = lookup.box
        if lookup.is_exact or box.is_global or len(lookup.grid.shape) != 2:
            return None
        points = unit_vectors(*lookup.grid.positions())
        y, x = np.gradient(points, axis=(0, 1))
        lengths = norm(y).sum(axis=0), norm(x).sum(axis=1)
        of_box = np.radians(box.east - box.west) * np.ptp(np.sin(np.radians(box[2:])))
        is_rectangle = all(each.max() < _MOST_STRETCH * each.min() for each in lengths)
        is_wanted = is_rectangle and norm(np.cross(x, y)).sum() < _FULL_SHARE * of_box
        return GridFrame(points) if is_wanted else None

    def places(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The latitudes and longitudes at these places in the square."""
        return degrees_of(self._at((y, x)))

    def in_square(self, places: Array) -> Array:
        """From ``(n, 2)`` longitudes and latitudes to x and y; NaN for those far from the grid."""
        points = unit_vectors(places[:, 1], places[:, 0])
        distance, nearest = self._tree.query(np.nan_to_num(points))
        row, column = np.divmod(nearest, self._at.values.shape[1])
        start = np.c_[self._at.grid[0][row], self._at.grid[1][column]]
        here, step = self._at(start), 1e-6
        slopes = np.stack([self._at(start + each) - here for each in step * np.eye(2)], -1) / step
        found = start + dot(np.linalg.pinv(slopes), (points - here)[:, None])
        return np.where(distance[:, None] < 1, found[:, ::-1], np.nan)

    def use_degrees(self, ax: Any) -> None:
        """Let whatever is drawn on `ax` from now on be placed by longitude and latitude."""

        def in_degrees(places: Array) -> Array:
            return np.transpose(self.places(*places.T)[::-1])

        ax.transData = _Mapping(self.in_square, in_degrees) + ax.transData
        ax.set_navigate(False)


def _uprightness(points: Array) -> tuple[bool, float]:
    """Whether ``(y, x, 3)`` is seen from outside the sphere, and how far north its y leads."""
    up, right = (points[-1] - points[0]).mean(axis=0), (points[:, -1] - points[:, 0]).mean(axis=0)
    return np.cross(right, up) @ points.mean(axis=(0, 1)) > 0, float(up[2] / norm(up))


class _Mapping(Transform):
    """A transform of matplotlib, from a function of ``(n, 2)`` and its inverse."""

    input_dims = output_dims = 2

    def __init__(self, there: Callable[[Array], Array], back: Callable[[Array], Array]) -> None:
        super().__init__()
        self.there, self.back = there, back

    def transform_non_affine(self, values: Any) -> Array:
        return self.there(np.ma.filled(np.ma.asarray(values, float), np.nan))

    def inverted(self) -> "_Mapping":
        return _Mapping(self.back, self.there)
