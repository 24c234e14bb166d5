"""The public `plot`, which chooses the picture that suits an array."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._engines.choose import Choice
from .._errors import GridError, SphwaveError
from .._limits import require_memory
from .._units import BODIES
from .._validation import check_range
from .._xarray.arguments import sea_of
from .._xarray.call import Call, Options
from .._xarray.centres import centred_quietly
from .._xarray.field import Field
from .._xarray.vectors import as_vector, tied, turned
from .axes import OVALS, check_keywords, is_cartopy, units_text
from .canvas import Framing
from .curves import draw_scalogram, draw_spectrum
from .lookup import Lookup
from .maps import Maps, with_nan
from .overlays import Arrows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The most curves in one scalogram: as many as matplotlib has colours.
_MOST_CURVES = 10
#: The dimensions along which a field gets a map for each step.
_PANELS = "scale", "direction", "width"


def plot(
    data: xr.DataArray,
    *,
    ax: "Axes | Sequence[Axes] | None" = None,
    projection: Any = None,
    central_longitude: float | None = None,
    mirror: bool = False,
    contours: bool | int | ArrayLike = False,
    contour_labels: bool = False,
    arrows: tuple[xr.DataArray, xr.DataArray] | None = None,
    lat: str | None = None,
    lon: str | None = None,
    nest: bool | None = None,
    mesh: xr.Dataset | None = None,
    relative_to: Literal["earth", "grid"] | None = None,
    **kwargs: Any,
) -> "Figure":
    """Draw a field, its wavelet coefficients, a scalogram or a spectrum.

    A field on any grid of the 2-sphere gives a map, whether it lies on centres, faces or corners.
    Each pixel shows the nearest point. Gaps and the land of a model's mask are grey; what lies
    beyond a regional grid stays blank. A dimension ``scale``, ``width`` or ``direction`` gives a
    map for each (an even selection of 12, if there are more); only directions share their colours.
    An array along ``scale`` or ``degree`` alone gives a curve, and a scalogram of up to 10 regions
    or directions a curve for each. A spectrum leaves out values that are mere rounding.

    Parameters
    ----------
    data
        Real values. Any other dimension must have length 1. A dask array is computed.
    ax
        Where to draw: one Axes, or one for each panel. They may have a projection. A map is an
        image of the view at the time of the call, so set the extent of cartopy's first. By default
        a new figure is made.
    projection
        For a new figure: ``"rectilinear"`` (longitude and latitude over all of the grid),
        ``"mollweide"``, ``"hammer"`` or a projection of cartopy. The default is the first, and for
        HEALPix the second; but a region fills its frame. Values in a small part of a grid get a map
        of that part. A rotated or curvilinear rectangle is drawn along its own rows, with dotted
        meridians and parallels; its Axes take longitudes and latitudes, but cannot be zoomed.
    central_longitude
        The longitude in the middle of a map of all longitudes, in degrees; 180 for the Pacific.
    mirror
        Put east to the left, and by default longitude 0 in the middle, as on a map of the sky.
    contours
        Add contour lines: ``True``, about how many, or their ascending values.
    contour_labels
        Write each line's value on it. This implies `contours`.
    arrows
        The two components ``(u, v)`` of a vector, to draw over the map. They may be staggered, and
        need not lie on the points of `data`.
    lat, lon, nest, mesh, relative_to
        See `Options`.
    **kwargs
        For maps, ``robust`` (leave the most extreme 1% out of the colour range; the default for
        wavelet planes), ``colorbar=False``, and the keywords of ``Axes.imshow``, such as ``cmap``,
        ``vmin`` and ``vmax``; by default colours are symmetric about zero only for a field of both
        signs. For curves, those of ``Axes.plot``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    options = Options(lat=lat, lon=lon, nest=nest, mesh=mesh, relative_to=relative_to)
    of_model: Any = {name: kwargs.pop(name) for name in ("quantity", "height") if name in kwargs}
    call = Call(options | of_model)
    if not isinstance(data := call.as_xarray(data), xr.DataArray):
        raise SphwaveError(
            f"plot draws one DataArray, but got a {type(data).__name__}; pick a variable."
        )
    if data.dtype.kind not in "biuf":
        raise SphwaveError(
            f"The values have type {data.dtype}, but a picture needs real numbers; "
            "for complex ones plot data.real, data.imag or abs(data)."
        )
    if not data.size:
        raise SphwaveError(f"The array has sizes {dict(data.sizes)}, so there is nothing to draw.")
    require_memory(data.nbytes, "Drawing this array", "select fewer scales or slices")
    contours = bool(contour_labels) if contours is False else contours
    try:
        with call.warnings:
            field = Field.read(data, call, alone=False)
    except GridError:
        along = _curve_dimension(data)
        if along is None:
            raise
        of_maps = projection, central_longitude, mirror, contours, arrows
        if any(each is not None and each is not False for each in of_maps):
            raise SphwaveError(
                f"The array is a curve along {along!r}, but projection, central_longitude, mirror, "
                "contours and arrows are for maps; leave them out."
            ) from None
        return _draw_curve(data, along, ax, **kwargs)
    if field.grid.n != 2:
        raise GridError(
            f"The field lies on S^{field.grid.n}, but a map shows only the 2-sphere; plot its "
            "spectrum or scalogram, or draw a section with xarray's own .plot()."
        )
    check_keywords(kwargs, is_map=True)
    _check_projection(projection, ax)
    _check_contours(contours)
    if projection is None and ax is None and field.grid.kind == "healpix":
        projection = "mollweide"
    panels = [dim for dim in _PANELS if data.sizes.get(dim, 1) > 1 and dim not in field.horizontal]
    if len(panels) > 1:
        counts = " of ".join(f"{data.sizes[dim]} {dim}s" for dim in panels)
        raise SphwaveError(
            f"The array has {counts}, but a picture has panels for only one of these; select the "
            f"other, for example with .isel({panels[0]}=1) or .isel({panels[1]}=0)."
        )
    data = _load_slice(_without_land(data, field), [*panels, *field.horizontal])
    lookup = Lookup(field.place)
    is_projected = projection not in (None, "rectilinear") or is_cartopy(ax)
    if lookup.is_rotated and is_projected:
        raise GridError(
            "The field has rotated axes without their grid mapping, so a projection would put it "
            "in the wrong place; open the file with decode_coords='all', which keeps it."
        )
    framing = Framing(lookup.box, None, mirror, central_longitude)
    with call.warnings:
        vector = None if arrows is None else _arrows(arrows, lookup, call)
        call.check_hints_are_used()
        if relative_to and not vector:
            call.warn_of_unused("relative_to", "there are no arrows")
        if central_longitude is not None:
            _check_central_longitude(framing, projection, ax, call)
        elif projection is None and ax is None:
            is_known = data.copy(data=np.isfinite(with_nan(data))).any(panels)
            framing = _filled(framing, lookup, is_known.values)
    maps = Maps(lookup, projection, framing, contours, contour_labels, vector)
    return maps.draw_panels(data, ax, **kwargs) if panels else maps.draw_one(data, ax, **kwargs)


def _without_land(data: xr.DataArray, field: Field) -> xr.DataArray:
    """`data` with gaps where its model's mask has land, if that mask fits it."""
    with suppress(SphwaveError):
        if (sea := sea_of(field.description.mask, data)) is not None:
            return data.copy(data=data.variable.where(sea.variable).data)
    return data


def _filled(framing: Framing, lookup: Lookup, is_known: Array) -> Framing:
    """The `framing` that is filled by the stored points that `is_known`, if they are a region."""
    from .region import GridFrame

    box = lookup.box_around(is_known)
    is_whole = box == lookup.box and not framing.mirror
    return replace(framing, box=box, frame=GridFrame.of(lookup) if is_whole else None)


def _check_central_longitude(framing: Framing, projection: Any, ax: Any, call: Call) -> None:
    """Refuse one that is no angle or that cartopy would ignore; warn if the map is a region's."""
    wanted = "a longitude in degrees, such as 180"
    if check_range("central_longitude", framing.central_longitude, -360, 360, wanted).ndim:
        raise SphwaveError(f"central_longitude is a list; pass {wanted}.")
    axes = np.ravel(ax)
    if hasattr(projection, "as_geodetic") or any(map(is_cartopy, axes)):
        raise SphwaveError(
            "central_longitude is given beside a projection of cartopy, which has its own; pass it "
            "there, as in cartopy.crs.Robinson(central_longitude=180)."
        )
    is_oval = projection in OVALS or getattr(axes[0], "name", "") in OVALS
    if not (framing.box.is_round or is_oval):
        call.warn_of_unused("central_longitude", "the map shows a region")


def _draw_curve(data: xr.DataArray, along: str, ax: Any, **kwargs: Any) -> "Figure":
    """Draw a spectrum, or a scalogram with a curve for each step of a short further dimension."""
    check_keywords(kwargs, is_map=False)
    if along == "degree":
        return draw_spectrum(_load_slice(data, [along]), ax, **kwargs)
    short = [dim for dim, size in data.sizes.items() if dim != along and 1 < size <= _MOST_CURVES]
    return draw_scalogram(_load_slice(data, [along, *short[:1]]), ax, **kwargs)


def _check_projection(projection: Any, ax: Any) -> None:
    if projection is None:
        return
    if not hasattr(projection, "as_geodetic") and projection not in ("rectilinear", *OVALS):
        raise SphwaveError(
            f"projection={projection!r} is not allowed; pass 'rectilinear', 'mollweide', 'hammer' "
            "or a projection of cartopy, such as cartopy.crs.Robinson()."
        )
    if ax is not None:
        raise SphwaveError(
            f"projection={projection!r} is for a new figure, but ax is given too; make the Axes "
            "with plt.subplots(subplot_kw={'projection': ...}), and pass only ax."
        )


def _check_contours(contours: Any) -> None:
    levels = np.asarray(contours)
    if levels.ndim == 0:
        is_valid = levels.dtype.kind == "b" or (levels.dtype.kind in "iu" and contours > 0)
    else:
        is_list = levels.ndim == 1 and levels.size > 0 and levels.dtype.kind in "iuf"
        is_valid = is_list and (levels[1:] > levels[:-1]).all()
    if not is_valid:
        raise SphwaveError(
            f"contours={contours!r} is not allowed; pass True, a number of lines, or a list of "
            "ascending values."
        )


def _arrows(arrows: Any, of_map: Lookup, call: Call) -> Arrows:
    """The caller's `arrows` in memory, on common points and in true directions."""
    is_pair = isinstance(arrows, tuple | list) and len(arrows) == 2
    if not is_pair or not all(isinstance(each, xr.DataArray) for each in arrows):
        raise SphwaveError(
            f"arrows is a {type(arrows).__name__}, but must be a pair of DataArrays; pass "
            "arrows=(u, v)."
        )
    pair = tied(*(each.rename(name) for each, name in zip(arrows, "uv", strict=True)))
    with_coasts = Call(call.options, Choice(boundary="neumann", radius=BODIES["earth"]))
    with with_coasts.warnings:
        east, north = (Field.read(pair[name], with_coasts, pair, alone=False) for name in "uv")
        vector = centred_quietly(as_vector(east, north))
    call.used |= with_coasts.used
    u, v = (_load_slice(each, vector.horizontal) for each in turned(vector, "earth"))
    if (lookup := Lookup(vector.place)).is_rotated != of_map.is_rotated:
        raise GridError(
            "Of the map and the arrows, one has rotated axes without their grid mapping; open its "
            "file with decode_coords='all', which keeps it."
        )
    return Arrows(lookup, with_nan(u), with_nan(v), units_text(vector.data))


def _curve_dimension(data: xr.DataArray) -> str | None:
    """The dimension along which `data` is a curve, or None if it was meant to be a map."""
    if "degree" in data.dims:
        along = "degree"
    elif "scale" in data.dims:
        along = "scale"
    else:
        return None
    # One further dimension makes a stack of curves; two may be a grid that was not recognised.
    further = [
        dim for dim, size in data.sizes.items() if dim not in (along, "direction") and size > 1
    ]
    return along if len(further) <= 1 else None


def _load_slice(data: xr.DataArray, dims: Sequence[Any]) -> xr.DataArray:
    """Return `data` in memory on just `dims`, in that order; any other must have length 1."""
    others = [dim for dim in data.dims if dim not in dims]
    extra = {dim: data.sizes[dim] for dim in others if data.sizes[dim] > 1}
    if extra:
        choice = ", ".join(f"{dim}=0" for dim in extra)
        raise SphwaveError(
            f"The array has the further dimensions {extra}, but a picture shows one slice; "
            f"select it, for example with .isel({choice}), or take a mean."
        )
    return data.squeeze(others).transpose(*dims).compute()
