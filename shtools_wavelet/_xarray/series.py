"""Harmonic coefficients in a DataArray, which the solvers, filters and spectra take as a field."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from .._arrays import Array
from .._conventions.grib import from_spectral, is_spectral
from .._conventions.positions import ORDER
from .._errors import CallWarnings, MissingDataError, SphwaveError
from .._execute.job import result_dtype
from .._operations.operators import Operator
from .._operations.series import index_names
from .._units import without_quantity
from .._validation import check_integer
from .labels import with_degrees


def as_series(data: xr.DataArray, lmax: int | None = None) -> xr.DataArray:
    """The caller's coefficients, up to `lmax`, with a labelled dimension for each index."""
    data = from_spectral(data) if is_spectral(data) else without_quantity(data)
    if data.dtype.names == ("r", "i"):  # complex numbers, as netCDF opens them by default
        data = xr.apply_ufunc(
            lambda pairs: pairs["r"] + 1j * pairs["i"], data, dask="allowed", keep_attrs=True
        )
    for dim in indices_of(data):
        labels = np.ravel(data.coords[dim]) if dim in data.coords else np.array([])
        is_whole = labels.dtype.kind in "iu" and 0 < labels.size == np.unique(labels).size
        if not is_whole or (dim != "order" and labels.min() < 0):
            raise SphwaveError(
                f"The coefficients need a coordinate {dim!r} of different whole numbers, as "
                f"coefficients() gives, but have {labels}; set it with assign_coords."
            )
    data = data.expand_dims([dim for dim in indices_of(data) if dim not in data.dims])
    if lmax is None:
        return data
    lmax = check_integer("lmax", lmax, int(data["degree"].min()), int(data["degree"].max()))
    return data.isel({dim: abs(data[dim].values) <= lmax for dim in indices_of(data)})


def indices_of(series: xr.DataArray) -> list[str]:
    """The n dimensions that tell the harmonics of S^n apart."""
    return index_names(2 + sum(f"k{i}" in series.coords for i in range(1, len(series.coords))))


def with_indices(values: xr.DataArray, n: int) -> xr.DataArray:
    """A result of `DenseCoefficients` on S^n, with its coordinates."""
    top = values.sizes["degree"] - 1
    inner = {name: np.arange(top + 1) for name in index_names(n)[1:-1]}
    order = xr.Variable("order", np.arange(-top, top + 1), ORDER)
    return with_degrees(values).assign_coords(inner).assign_coords(order=order)


def dense(series: xr.DataArray) -> xr.DataArray:
    """A result of `as_series` with every index up to the highest, and 0 for those added."""
    dims = indices_of(series)
    top = max(int(abs(series[dim]).max()) for dim in dims)
    indices = {dim: np.arange(-top if dim == "order" else 0, top + 1) for dim in dims}
    return series.reindex(indices, fill_value=0, copy=False)


def checked(series: xr.DataArray) -> xr.DataArray:
    """In double precision, and 0 where no harmonic exists; any other gap is refused.

    A map whose coefficients are all missing stays so.
    """
    dims = indices_of(series)
    exists = xr.Variable((), True)
    for dim, following in pairwise(dims):
        exists = exists & (series[dim].variable >= abs(series[following].variable))
    series = series.chunk(dict.fromkeys(dims, -1)) if series.chunks else series
    return xr.apply_ufunc(
        _checked,
        series.astype(complex),
        kwargs={"exists": exists.transpose(*dims).values},
        input_core_dims=[dims],
        output_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[complex],
        keep_attrs=True,
    )


def _checked(values: Array, exists: Array) -> Array:
    axes = tuple(range(-exists.ndim, 0))
    is_bad = exists & ~np.isfinite(values)
    is_bad &= ~(np.isnan(values) | (values == 0)).all(axes, keepdims=True)
    if is_bad.any():
        raise MissingDataError(
            f"{np.count_nonzero(is_bad)} coefficients are NaN or infinite; set those that are to "
            "be left out to 0, as with where(condition, 0)."
        )
    if np.nan_to_num(values[..., ~exists]).any():
        raise SphwaveError(
            "Some coefficients have an order above their degree, but no such harmonic exists; set "
            "them to 0."
        )
    return np.where(exists, values, 0)


def multiplied(
    series: xr.DataArray,
    operator: Operator,
    parameters: dict[str, xr.DataArray],
    warnings: CallWarnings,
) -> xr.DataArray:
    """A result of `as_series` times the operator's multiplier, with its `parameters` by map."""
    dims, degrees = indices_of(series), series["degree"].values
    for name, parameter in parameters.items():
        if extra := {*parameter.dims} - ({*series.dims} - {*dims}):
            raise SphwaveError(
                f"{name} varies along {extra.pop()!r}, but may vary only from one map of the "
                "coefficients to the next; select one value, or call synthesise(grid) first."
            )
    all_degrees = np.arange(degrees.max() + 1.0)
    sample = operator.multiplier(all_degrees, len(dims))
    added = ["width"] * (sample.ndim - 1)
    if added and "width" in series.dims:
        raise SphwaveError("The coefficients already have a dimension 'width'; rename it.")
    title = "The series" if series.name is None else repr(series.name)

    def of_map(values: Array, *settings: Any) -> Array:
        own, power = (
            replace(operator, **dict(zip(parameters, settings, strict=True))),
            0 * all_degrees,
        )
        power[degrees] = (abs(values) ** 2).reshape(len(degrees), -1).sum(axis=1)
        measured, has = (power, values[degrees == 0].sum()), partial("{} has {}".format, title)
        own.review_series(lambda: measured, len(power) - 1, len(dims), series.dtype, has, warnings)
        warnings.emit()
        gains = own.multiplier(all_degrees, len(dims)) if parameters else sample
        return gains[..., degrees, *[None] * (len(dims) - 1)] * values

    try:
        settings = xr.align(series, *parameters.values(), join="exact", copy=False)[1:]
    except ValueError:
        raise SphwaveError(
            f"{', '.join(parameters)} must have the labels of the coefficients; use reindex_like."
        ) from None
    result = xr.apply_ufunc(
        of_map,
        checked(series),
        *(each.reset_coords(drop=True) for each in settings),
        input_core_dims=[dims, *[[]] * len(parameters)],
        output_core_dims=[[*added, *dims]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[complex],
        dask_gufunc_kwargs={"output_sizes": dict.fromkeys(added, len(sample))},
        keep_attrs=False,
    )
    result = result.astype(result_dtype(series.dtype, is_complex=True)).transpose(
        *added, *series.dims
    )
    is_complex = np.iscomplexobj(sample) or any(p.dtype.kind == "c" for p in parameters.values())
    result.attrs = {"sphwave_real": int(bool(series.attrs.get("sphwave_real")) and not is_complex)}
    return result.assign_coords(series.coords).rename(series.name)
