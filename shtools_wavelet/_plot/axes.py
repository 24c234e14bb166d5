"""What all pictures share: the axes to draw on, and their titles and labels."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from inspect import signature
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._errors import SphwaveError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A dollar sign that is not escaped, and a word in which a formula counts as one letter.
_DOLLAR = re.compile(r"(?<!\\)\$")
_WORD = re.compile(r"(?:\\\$|\$(?:\\.|[^$])*\$|\S)+")
#: The exponent of a unit, as in ``m2``, ``s-1`` or ``m**2``; not that of ``1e-5`` or ``CO2``.
_EXPONENT = re.compile(r"(?<=[a-zCJKTW)])(?<!\de)(?:\*\*|\^)?(-?\d)\b(?!\.\d)")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: Coordinates of GRIB files that say nothing when they are zero.
_IDLE_AT_ZERO = ("number", "step", "surface")
#: The projections of matplotlib's own that show the whole sphere.
OVALS = ("mollweide", "hammer")
#: The options of `plot` that only a map has.
_OF_MAPS = (
    *("projection", "central_longitude", "mirror", "contours", "contour_labels", "arrows"),
    *("robust", "colorbar"),
)


def is_cartopy(ax: Any) -> bool:
    """Whether `ax` is one of cartopy's GeoAxes, without importing cartopy."""
    return hasattr(ax, "coastlines")


def figure_and_axes(
    ax: Any,
    count: int,
    size: tuple[float, float],
    columns: int = 1,
    projection: Any = None,
    is_map: bool = False,
) -> "tuple[Figure, list[Axes]]":
    """A figure and a list of `count` axes to draw on.

    They are those of `ax`, one Axes or several. If that is None, a new figure is made, with panels
    of `size` (width and height in inches) in so many `columns`, and with that `projection`.
    """
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        rows = ceil(count / columns)
        figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="compressed")
        return figure, [
            figure.add_subplot(rows, columns, i + 1, projection=projection) for i in range(count)
        ]
    axes = list(np.ravel(ax))
    names = ("rectilinear", "cartopy.geoaxes", *OVALS) if is_map else ("rectilinear",)
    if not all(isinstance(each, Axes) and each.name in names for each in axes):
        others = ", or with 'mollweide', 'hammer' or one of cartopy's" if is_map else ""
        raise SphwaveError(
            f"ax={ax!r} is not allowed; pass matplotlib Axes without a projection, as "
            f"plt.subplots() makes them{others}."
        )
    if len(axes) != count:
        panels = "panels" if count > 1 else "panel"
        raise SphwaveError(
            f"ax holds {len(axes)} Axes, but this picture has {count} {panels}; "
            "pass one for each, or leave ax out."
        )
    return axes[0].get_figure(root=True), axes


def check_keywords(names: Iterable[str], *, is_map: bool) -> None:
    """Refuse a keyword that matplotlib would reject halfway through the picture."""
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage
    from matplotlib.lines import Line2D

    method, artist = ("imshow", AxesImage) if is_map else ("plot", Line2D)
    own = _OF_MAPS if is_map else ()
    known = {*own, *signature(getattr(Axes, method)).parameters}
    for name in names:
        if name not in known and not hasattr(artist, f"set_{name}"):
            raise SphwaveError(
                f"plot has no option {name!r}; here it takes {', '.join(['ax', *own])} and the "
                f"keywords of Axes.{method}. For filled contours or facets, use xarray's .plot()."
            )


def quantity_label(data: xr.DataArray, default: str = "", width: int = 40) -> str:
    """An axis label: the name of `data` or `default`, and its units, in lines of about `width`."""
    name = data.attrs.get("long_name") or data.attrs.get("standard_name") or data.name or default
    return _join_wrapped([*_WORD.findall(drawable(name)), units_label(data)], " ", width)


def drawable(value: object) -> str:
    """`value` as one line of text, with its dollar signs escaped unless it is valid mathtext."""
    from matplotlib import rcParams
    from matplotlib.mathtext import MathTextParser

    text = " ".join(str(value).split())
    if "$" in text and rcParams["text.parse_math"]:
        try:
            MathTextParser("path").parse(text)
        except ValueError:
            return _DOLLAR.sub(r"\\$", text)
    return text


def units_text(data: xr.DataArray) -> str:
    """The units of `data` with raised exponents, or an empty string for pure numbers."""
    text = drawable(data.attrs.get("units", ""))
    if "$" not in text:
        text = _EXPONENT.sub(lambda match: match[1].translate(_RAISED), text)
    return "" if text == "1" else text


def units_label(data: xr.DataArray) -> str:
    """`units_text` in brackets, if there is any."""
    text = units_text(data)
    return f"[{text}]" if text else ""


def slice_title(data: xr.DataArray) -> str:
    """A title such as ``level = 500 hPa``, from the short scalar coordinates of `data`."""
    parts = {}
    for name, coordinate in data.coords.items():
        if coordinate.ndim or name in ("scale", "peak_degree", "wavelength"):
            continue
        if str(name).startswith("sphwave_") or "grid_mapping_name" in coordinate.attrs:
            continue
        shown = _coordinate_text(coordinate)
        if len(shown) <= 24 and (name not in _IDLE_AT_ZERO or coordinate.values.astype(bool)):
            parts[name] = shown
    times = sorted((name for name in parts if "time" in str(name)), key=lambda n: len(str(n)))
    for name in times[1:]:  # GRIB and NEMO give one time under two names
        if parts[name] == parts[times[0]]:
            del parts[name]
    return _join_wrapped([f"{drawable(name)} = {text}" for name, text in parts.items()], ", ", 70)


def _coordinate_text(coordinate: xr.DataArray) -> str:
    """The value of a scalar coordinate: a date if it counts time, or else with any short unit."""
    units = units_text(coordinate)
    if coordinate.name == "width" and units in ("m", "radian"):
        return _length_text(coordinate)
    if " since " in units:
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            decoded = xr.decode_cf(xr.Dataset({"date": coordinate.variable}))
            return format_value(decoded["date"].values[()])
    is_short = len(units) <= 10 and units not in ("level", "month", "Month")
    return f"{drawable(format_value(coordinate.values[()]))} {units if is_short else ''}".strip()


def scale_title(plane: xr.DataArray) -> str:
    """A title with the scale of one wavelet plane, or an empty string for any other field."""
    if "scale" not in plane.coords or plane["scale"].ndim:
        return ""
    rho = plane["scale"].item()
    if rho == np.inf:
        return "coarser than all scales"
    if rho == 0:
        return "finer than all scales"
    parts = [f"ρ = {format_value(rho, 3)}"]
    if "peak_degree" in plane.coords:
        parts.append(f"degree {format_value(plane['peak_degree'].item(), 3)}")
    if "wavelength" in plane.coords:
        parts.append(f"wavelength {_length_text(plane['wavelength'])}")
    return ", ".join(parts)


def width_title(field: xr.DataArray) -> str:
    """A title with the one width of a smoothed field."""
    return f"width {_coordinate_text(field['width'])}" if "width" in field.coords else ""


def _length_text(length: xr.DataArray) -> str:
    """A wavelength or a width, such as ``500 km`` or ``12°``."""
    number, unit = readable_wavelength(length)
    return f"{format_value(number.item(), 3)}{'' if unit == '°' else ' '}{unit}"


def readable_wavelength(wavelength: xr.DataArray) -> tuple[xr.DataArray, str]:
    """Convert to km on a body or degrees of arc on the unit sphere; return values and unit."""
    if wavelength.attrs.get("units") == "m":
        return wavelength / 1000, "km"
    return wavelength * (180 / np.pi), "°"


def format_value(value: object, digits: int = 6) -> str:
    """A number to so many digits, or a date as briefly as it can be given."""
    if isinstance(value, np.datetime64):
        return np.datetime_as_string(value.astype("datetime64[s]"), unit="auto").replace("T", " ")
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 'h'):g} h"
    if isinstance(value, float | np.floating):
        if 1e6 <= abs(float(value)) < 1e9:  # it may be a date, such as 20981118
            return f"{value:.0f}"
        rounded = float(f"{value:.{digits}g}")
        return f"{rounded:g}"  # 1230 rather than 1.23e+03
    if hasattr(value, "calendar"):  # a date of cftime
        return str(value).removesuffix(" 00:00:00").removesuffix(":00")
    return str(value)


def _join_wrapped(parts: list[str], separator: str, width: int) -> str:
    """Join the nonempty `parts` into lines of about `width` characters, without breaking a part."""
    lines: list[str] = []
    for part in filter(None, parts):
        if lines and len(lines[-1]) + len(part) < width:
            lines[-1] += separator + part
        else:
            lines.append(part)
    return "\n".join(lines)
