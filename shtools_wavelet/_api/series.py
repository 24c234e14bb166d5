"""The series of a field on other points, and its coefficients."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._conventions.grib import is_spectral
from .._engines.choose import Choice
from .._errors import ContainerError, InputWarning, SphwaveError
from .._execute.job import result_dtype
from .._grids.base import Grid, Layout
from .._operations.series import DenseCoefficients, Regrid, index_names, synthesise_dense
from .._runtime import available_threads
from .._validation import check_integer
from .._xarray.call import Call, Options
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field, Target
from .._xarray.labels import describe, describe_moved, title, with_attrs
from .._xarray.pairing import OF_POTENTIALS, Pairing, Vectors
from .._xarray.run import run, run_one
from .._xarray.series import as_series, checked, dense, indices_of, with_indices
from .._xarray.targets import at_angles, at_points, check_same_sphere, on_grid_of, with_bounds

Series = TypeVar("Series", xr.DataArray, xr.Dataset)

_COEFFICIENTS_OF = "harmonic coefficients of "
_INSTEAD = "interpolate instead, as with xarray's interp or xESMF"
#: A list of fewer points than this is more likely one of stations than a model's mesh.
_FEWEST_OF_MESH = 1000


def regrid(
    data: Data,
    target: Any,
    *,
    lmax: int | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    """Sum the harmonic series of a field on the points of another grid.

    Parameters
    ----------
    data
        The field, on an exact global grid.
    target
        Any xarray object or ``SHGrid`` with positions, regional and curvilinear ones too, such as
        the coordinates from `global_grid`. Its values are not read.
    lmax
        The highest degree. By default it is the highest that both grids resolve, so that nothing
        aliases.
    vectors, **options
        As for `filter`, but gaps that `missing` replaces are not put back.

    Returns
    -------
    regridded
        In the units of the field, on the horizontal coordinates of `target`.

    Notes
    -----
    - On a target with no harmonics, the default `lmax` comes from its widest usual spacing. A
      higher one gives the values of the finer field at the target's points, which can alias.
    - The global mean is kept, but local totals and signs are not: a sharp feature rings, and
      precipitation can come out negative.
    - To mask filled gaps on the new grid, regrid ``f.notnull()`` too, and keep where it exceeds
      0.5.
    - A Dataset loses what described the old grid, such as bounds, cell areas and the grid mapping.
      It gains the bounds of a target that is a Dataset.
    - A source on the axes of a rotated pole is refused.

    Examples
    --------
    >>> coarse, fine = sw.global_grid("gaussian", 8), sw.global_grid("equiangular", 37)
    >>> f = sw.regrid(sw.harmonic(coarse, (5, 2)), fine)
    >>> bool(abs(f - sw.harmonic(fine, (5, 2))).max() < 1e-13)
    True
    """
    points: Target = on_grid_of(target)
    result = _move(data, points, lmax, int(max(points.grid.finest_degree, 0)), vectors, options)
    return with_bounds(result, target, points)


def sample(
    data: Data,
    latitudes: ArrayLike | None = None,
    longitudes: ArrayLike | None = None,
    *,
    angles: Sequence[ArrayLike] | None = None,
    lmax: int | None = None,
    vectors: Vectors = None,
    **options: Unpack[Options],
) -> Data:
    """Sum the harmonic series of a field at scattered points.

    Parameters
    ----------
    data
        The field, on an exact global grid.
    latitudes, longitudes
        In degrees. They broadcast against each other; a point with a NaN gives NaN.
    angles
        In their place, on a sphere of any dimension: ``theta1`` to ``phi``, in radians.
    lmax, vectors, **options
        As for `filter`.

    Returns
    -------
    values
        In the units of the field, on the dimensions of the positions; ``point`` for plain lists.

    Notes
    -----
    Every map is sampled at every point, so a field that has its own ``time`` needs a track along a
    dimension of another name.

    Examples
    --------
    >>> f = sw.harmonic(sw.global_grid("gaussian", 8), (1, 0)).real / 3**0.5
    >>> sw.sample(f, [30, -90], [10, 0]).values.round(10)
    array([ 0.5, -1. ])
    """
    if (angles is None) != (latitudes is not None) or (latitudes is None) != (longitudes is None):
        raise SphwaveError("sample needs both latitudes and longitudes, or else angles alone.")
    points = at_points(latitudes, longitudes) if angles is None else at_angles(angles)
    result = _move(data, points, lmax, None, vectors, options)
    is_one = not any(each.ndim for each in points.coords.values())
    return result.isel(point=0) if is_one else result


def _move(
    data: Data,
    target: Target,
    lmax: int | None,
    resolved: int | None,
    vectors: Vectors,
    options: Options,
) -> Data:
    """Each field on the points of `target`; without `lmax`, to no higher degree than `resolved`."""

    def of_field(field: Field) -> list[xr.DataArray]:
        engine = field.harmonics("Summing the series", _INSTEAD, geographic=True)
        check_same_sphere(field.grid.n, target)
        if lmax is None and resolved is not None and resolved < engine.lmax:
            engine = replace(engine, lmax=resolved)
            _warn_if_stations(field, target, resolved)
        outputs = run(Regrid(engine, target.grid, parts=field.part_names), field, target=target)
        return [
            describe_moved(output, part, target, lmax=engine.lmax)
            for output, part in zip(outputs.values(), field.parts, strict=True)
        ]

    call = Call(options, Choice(lmax))
    return each_field(
        data, call, of_field, Pairing(vectors, is_strict=True, at_centres=True), moves=True
    )


def _warn_if_stations(field: Field, target: Target, lmax: int) -> None:
    """Warn that `field` is truncated to the spacing of what seems to be no grid."""
    count, *others = target.grid.shape
    if not others and count < _FEWEST_OF_MESH and target.grid.kind in ("mesh", "points"):
        field.call.warnings.add(
            InputWarning,
            f"{field.name} is truncated at degree {lmax}, which is all that the target's {count} "
            "points resolve",
            "For the values at stations, use sample; or pass the lmax that you mean.",
        )


def coefficients(
    data: Data,
    lmax: int | None = None,
    *,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> Data:
    r"""The complex :math:`a_l^k` with :math:`f=\sum a_l^k Y_l^k`, for the Y of `harmonic`.

    Parameters
    ----------
    data
        The field f, on an exact global grid.
    lmax, **options
        As for `filter`.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.

    Returns
    -------
    a
        In the units of f, with the last dimensions ``degree`` and ``order``; on S^n, ``k1`` to
        ``k{n-2}`` lie between them. It is 0 where no harmonic exists. netCDF stores complex
        numbers with ``to_netcdf(path, auto_complex=True)``.

    Examples
    --------
    >>> f = 3 * sw.harmonic(sw.global_grid("gaussian", 8), (5, -2))
    >>> float(sw.coefficients(f).sel(degree=5, order=-2).real.round(12))
    3.0
    """

    def of_field(field: Field) -> xr.DataArray:
        engine = field.harmonics("A series", "use cwt with boundary=", geographic=True)
        return describe(
            with_indices(run_one(DenseCoefficients(engine), field), field.grid.n),
            field.data,
            _COEFFICIENTS_OF + title(field.data),
            lmax=engine.lmax,
            real=int(field.data.dtype.kind != "c"),
        )

    return each_field(
        data, Call(options, Choice(lmax)), of_field, Pairing(vectors, OF_POTENTIALS), moves=True
    )


def synthesise(
    data: Series, target: Any, *, real: bool | None = None, nthreads: int | None = None
) -> Series:
    r"""The field :math:`\sum a_l^k Y_l^k` on the points of `target`, which undoes `coefficients`.

    Parameters
    ----------
    data
        Coefficients on the dimensions that `coefficients` gives, of which those that are absent
        count as 0; or spectral GRIB, as cfgrib opens it.
    target
        As for `regrid`. All degrees are summed, whatever it resolves.
    real
        Whether the field is real, which is checked. By default it is what `coefficients` recorded,
        and otherwise complex.
    nthreads
        See `Options`.

    Returns
    -------
    f
        In the units of the coefficients.

    Notes
    -----
    For a real field, the orders m and -m must be there together; ``real=False`` lifts that.
    """
    points: Target = on_grid_of(target)
    threads = None if nthreads is None else check_integer("nthreads", nthreads, 1)
    if isinstance(data, xr.DataArray):
        return _synthesise(data, points, real, threads)
    if not isinstance(data, xr.Dataset):
        raise ContainerError(
            f"synthesise needs a DataArray or a Dataset, not a {type(data).__name__}; pass one as "
            "coefficients() gives it, or one group of a tree with to_dataset()."
        )
    names = [
        name for name, each in data.items() if "order" in each.dims or is_spectral(each)
    ] or list(data.data_vars)
    results = {name: _synthesise(data[name], points, real, threads) for name in names}
    # What lies along the target's dimensions would align the results to its own labels.
    others = data.drop_dims([*index_names(points.grid.n), "values", *points.dims], errors="ignore")
    return with_bounds(others.assign(results), target, points)


def _synthesise(
    data: xr.DataArray, target: Target, real: bool | None, nthreads: int | None
) -> xr.DataArray:
    """`synthesise` for one array."""
    series = _as_dense(data, target)
    dims = index_names(target.grid.n)
    is_real = bool(series.attrs.get("sphwave_real")) if real is None else real
    dtype = result_dtype(series.dtype, is_complex=True)
    dtype = np.finfo(dtype).dtype if is_real else dtype
    threads = nthreads or (1 if series.chunks else available_threads())
    stored = target.layout.stored_shape(target.grid.shape)
    sizes = dict(zip(target.dims, stored, strict=True))
    result = xr.apply_ufunc(
        _sum_series,
        checked(series),
        kwargs={"grid": target.grid, "layout": target.layout, "dtype": dtype, "nthreads": threads},
        input_core_dims=[dims],
        output_core_dims=[target.dims],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes, "meta": np.empty(0, dtype)},
        keep_attrs=True,
    )
    source = data.assign_attrs(long_name=title(data).removeprefix(_COEFFICIENTS_OF))
    result = with_attrs(result, {}).assign_coords(target.coords)
    return describe_moved(result, source, target, lmax=series.sizes["degree"] - 1)


def _sum_series(values: Array, grid: Grid, layout: Layout, dtype: np.dtype, nthreads: int) -> Array:
    """From ``(*stack, *indices)`` to ``(*stack, *stored points)``."""
    stack, indices = values.shape[: -grid.n], values.shape[-grid.n :]
    ordered = synthesise_dense(values.reshape(-1, *indices), grid, dtype, nthreads)
    maps = layout.to_stored(ordered.astype(dtype, copy=False), grid.shape)
    return maps.reshape(*stack, *maps.shape[1:])


def _as_dense(data: xr.DataArray, target: Target) -> xr.DataArray:
    """The caller's coefficients with every index up to the highest, if they fit the `target`."""
    series = as_series(data)
    check_same_sphere(len(indices_of(series)), target)
    if clashes := [dim for dim in target.dims if dim in data.dims]:
        raise SphwaveError(f"The coefficients vary along {clashes[0]!r} of the target; rename it.")
    return dense(series)
