"""What cfgrib passes on as attributes without acting on it."""

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import GridError
from .positions import DEGREE, ORDER, labels_of


def is_spectral(data: xr.DataArray) -> bool:
    """Whether a variable holds the harmonic coefficients of a GRIB message."""
    return data.attrs.get("GRIB_gridType") == "sh" and "values" in data.dims


def from_spectral(data: xr.DataArray) -> xr.DataArray:
    """The coefficients of spectral GRIB, as `sw.coefficients` gives them.

    GRIB has the same harmonics: of mean square 1, and without the Condon-Shortley phase. It lists
    real and imaginary parts by degree, for one order after the other from 0.
    """
    top, *others = (data.attrs.get(f"GRIB_{key}") for key in "JKM")
    if top is None or others != [top, top] or data.sizes["values"] != (top + 1) * (top + 2):
        raise GridError(
            f"The spectral GRIB has {data.sizes['values']} values and the truncation J, K, M = "
            f"{top, *others}, but only a whole triangular one is read; open it anew, and "
            "select degrees in the result."
        )
    degree = xr.Variable("degree", np.arange(top + 1), DEGREE)
    order = xr.Variable("order", np.arange(-top, top + 1), ORDER)
    m = abs(order)
    places = 2 * (m * (2 * top + 1 - m) // 2 + degree).transpose("degree", "order")
    values = data.drop_vars("values", errors="ignore").transpose(..., "values")
    values = values.chunk(values=-1) if values.chunks else values.compute()
    values = xr.apply_ufunc(_unshifted, values, dask="parallelized", output_dtypes=[values.dtype])
    real, imaginary = (values.isel(values=places + part) for part in range(2))
    series = real + imaginary * (1j * np.sign(order)).astype(np.complex64)
    series = series.where(m <= degree, 0).assign_coords(degree=degree, order=order)
    series.attrs = {key: each for key, each in data.attrs.items() if not key.startswith("GRIB_")}
    return series.assign_attrs(sphwave_lmax=top, sphwave_real=1)


def _unshifted(values: Array) -> Array:
    """The same `values` of spectral GRIB, unless the mean has an imaginary part."""
    if (abs(values[..., 1]) > 0.01 * abs(values[..., 1:]).max(axis=-1)).any():
        raise GridError(
            "The spectral GRIB has an imaginary mean, as after a number was added to all its "
            "coefficients; add or subtract after synthesise."
        )
    return values


def check_grib(data: xr.DataArray) -> None:
    """Refuse a field from GRIB whose values do not lie where its coordinates say.

    They cannot be put in order here, since the field may have been cut or sorted since.
    """
    if "GRIB_gridType" not in data.attrs:
        return
    keys = {str(key).removeprefix("GRIB_"): value for key, value in data.attrs.items()}
    kind, is_westward = str(keys["gridType"]), keys.get("iScansNegatively") == 1
    if kind.rpartition("_")[2] == "sh":
        raise GridError(
            f"The field is spectral GRIB of gridType {kind!r}, but only coefficients about the "
            "true pole are read; turn it into values at points first, with the model's own tools."
        )

    def refusal(key: str, remedy: str) -> GridError:
        return GridError(
            f"The field has GRIB's {key}={keys[key]}, which cfgrib does not apply, so its values "
            f"are not where its coordinates say. On the field as it was opened, {remedy}, and then "
            f"assign_attrs(GRIB_{key}={1 - keys[key]})."
        )

    if keys.get("jPointsAreConsecutive") == 1:
        raise refusal("jPointsAreConsecutive", "replace each map m by m.reshape(m.shape[::-1]).T")
    if kind == "lambert" and (is_westward or keys.get("jScansPositively") == 0):
        key = "iScansNegatively" if is_westward else "jScansPositively"
        raise refusal(key, "give it its true latitudes and longitudes with assign_coords")
    if not kind.startswith("regular"):
        return

    first, last = (keys.get(f"longitudeOf{end}GridPointInDegrees", 0) for end in ("First", "Last"))
    count = keys.get("Nx", keys.get("Ni"))
    end = last - 360 * (last >= first) if is_westward else last + 360
    remedy = f"call assign_coords(longitude=np.linspace({first}, {end}, {count}))"
    if is_westward:
        raise refusal("iScansNegatively", remedy)
    # Where rows pass 360°, ecCodes may sort the last longitude to the front, but not its values.
    axis = labels_of(data, "longitude")
    if last < first and axis is not None and len(axis) == count and [*axis[:2]] == [last, first]:
        raise GridError(
            f"The GRIB rows run from longitude {first:g} to {last:g}, but cfgrib starts them at "
            f"{last:g}, so the values are a column off; on the field as it was opened, {remedy}."
        )
