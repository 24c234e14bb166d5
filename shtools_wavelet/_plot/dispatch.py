"""The public `plot`, which chooses the picture that suits an array."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from .._errors import GridError, SphwaveError
from .._limits import require_memory
from .._xarray.placement import locate
from .axes import check_keywords
from .curves import draw_scalogram, draw_spectrum
from .maps import Raster, draw_map, draw_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(
    data: xr.DataArray,
    *,
    ax: "Axes | Sequence[Axes] | None" = None,
    lat: str | None = None,
    lon: str | None = None,
    nest: bool | None = None,
    **kwargs: Any,
) -> "Figure":
    """Draw a field, its wavelet coefficients, a scalogram or a spectrum.

    A field on any grid of the 2-sphere gives a world map in longitude and latitude, with its
    gaps in grey. A field with a dimension ``scale``, from `cwt` or `mra`, gives a map a scale
    (an even selection of 32, if there are more). An array along ``scale`` or ``degree`` alone
    gives a curve.

    Parameters
    ----------
    data
        Real values. Any other dimension must have length 1. A dask array is computed.
    ax
        Where to draw: one Axes, or one for each scale. By default a new figure is made.
    lat, lon, nest
        Name the axes, or the order of HEALPix pixels, where they cannot be found.
    **kwargs
        For maps, ``robust`` (leave the most extreme 1% out of the colour range; the default for
        wavelet planes), ``colorbar=False``, and the keywords of ``Axes.imshow``, such as ``cmap``,
        ``vmin`` and ``vmax``. For curves, those of ``Axes.plot``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    if not isinstance(data, xr.DataArray):
        raise SphwaveError(
            f"plot draws one DataArray, but got a {type(data).__name__}; pick a variable, or "
            "convert a pyshtools object with .sphwave.to_xarray()."
        )
    if data.dtype.kind not in "biuf":
        raise SphwaveError(
            f"The values have type {data.dtype}, but a picture needs real numbers; "
            "for complex ones plot data.real, data.imag or abs(data)."
        )
    if not data.size:
        raise SphwaveError(f"The array has sizes {dict(data.sizes)}, so there is nothing to draw.")
    require_memory(data.nbytes, "Drawing this array", "select fewer scales or slices")
    try:
        placement = locate(data, {"lat": lat, "lon": lon, "nest": nest})
    except GridError:
        along = _curve_dimension(data)
        if along is None:
            raise
        check_keywords(kwargs, is_map=False)
        curve = _load_slice(data, [along])
        if along == "degree":
            return draw_spectrum(curve, ax, **kwargs)
        return draw_scalogram(curve, ax, **kwargs)
    if placement.grid.n != 2:
        raise GridError(
            f"The field lies on S^{placement.grid.n}, but a map shows only the 2-sphere; plot its "
            "spectrum or scalogram, or draw a section with xarray's own .plot()."
        )
    check_keywords(kwargs, is_map=True)
    raster = Raster.of(placement.grid, placement.layout)
    if data.sizes.get("scale", 1) > 1:
        return draw_panels(_load_slice(data, ["scale", *placement.dims]), raster, ax, **kwargs)
    return draw_map(_load_slice(data, placement.dims), raster, ax, **kwargs)


def _curve_dimension(data: xr.DataArray) -> str | None:
    """The dimension along which `data` is a curve, or None if it was meant to be a map."""
    if "degree" in data.dims:
        along = "degree"
    elif "scale" in data.dims:
        along = "scale"
    else:
        return None
    # One further dimension makes a stack of curves; two may be a grid that was not recognised.
    further = [dim for dim, size in data.sizes.items() if dim != along and size > 1]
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
