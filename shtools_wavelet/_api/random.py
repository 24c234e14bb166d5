"""Gaussian random fields with a given spectrum."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import ContainerError, SphwaveError
from .._grids.base import Grid, Layout
from .._harmonics.coefficients import Coefficients
from .._harmonics.evaluation import evaluate, packing_of
from .._limits import require_memory
from .._units import root_of_units, without_quantity
from .._validation import as_numbers, call_on_array, check_integer, check_seed
from .._xarray.labels import describe_moved, with_attrs
from .._xarray.targets import on_grid_of
from .._zonal.eigenvalues import dimension

#: The values in a chunk of members.
_CHUNK_VALUES = 2**22


def random_field(
    grid: Any,
    power: Callable[[Array], ArrayLike] | ArrayLike,
    *,
    size: int | None = None,
    seed: int | None = None,
) -> xr.DataArray:
    """Real Gaussian fields, alike in all places and directions, whose expected `spectrum` is given.

    Parameters
    ----------
    grid
        The points, as for the target of `regrid`, on a sphere of any dimension. Degrees that it
        does not resolve are left out.
    power
        The mean square at each degree: a function of the array of degrees, an array from degree 0,
        or a result of `spectrum`, whose further dimensions are kept. An absent degree has none.
        White noise has a power in proportion to `gegenbauer.dimension`.
    size
        The length of a first dimension ``member``, if there is to be one.
    seed
        A whole number that fixes each member, whatever `size` and the chunks are. The highest
        degree must be the same too.

    Returns
    -------
    DataArray
        In the root of the units of `power`. It is lazy if `grid` or `power` is.

    Examples
    --------
    >>> f = sw.random_field(sw.global_grid("gaussian", 8), [0, 0, 9], size=500, seed=0)
    >>> f.sphwave.spectrum().mean("member").values.round()
    array([0., 0., 9., 0., 0., 0., 0., 0.])
    """
    target, entropy = on_grid_of(grid), check_seed(seed)
    spectra = _spectra(power, int(max(target.grid.finest_degree, 0)))
    stack = {dim: count for dim, count in spectra.sizes.items() if dim != "degree"}
    if clashes := stack.keys() & {*target.dims, *(() if size is None else ["member"])}:
        raise SphwaveError(
            f"power varies along {clashes.pop()!r}, which the result needs; rename it."
        )
    members = xr.DataArray(0)
    if size is not None:
        members = xr.DataArray(np.arange(check_integer("size", size, 1)), dims="member")
    numbers = xr.DataArray(
        np.arange(prod(stack.values())).reshape([*stack.values()]), dims=[*stack]
    )
    stored = target.layout.stored_shape(target.grid.shape)
    if spectra.chunks is not None or getattr(grid, "chunks", None):
        members = members.chunk(max(1, _CHUNK_VALUES // prod(stored)))
        spectra = spectra.chunk(degree=-1)
    else:
        remedy = "pass a grid that is chunked, such as f.chunk(), for a lazy result"
        require_memory(8 * members.size * numbers.size * prod(stored), "The random fields", remedy)
    result = xr.apply_ufunc(
        _draw,
        members,
        numbers,
        spectra,
        kwargs={"grid": target.grid, "layout": target.layout, "entropy": entropy},
        input_core_dims=[[], [], ["degree"]],
        output_core_dims=[target.dims],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": dict(zip(target.dims, stored, strict=True))},
    )
    result = with_attrs(result, {}).assign_coords(target.coords)
    if size is not None:
        result = result.assign_coords(
            member=("member", np.arange(size), {"standard_name": "realization"})
        )
    source = xr.DataArray(attrs={"long_name": "random field"})
    if units := root_of_units(str(spectra.attrs.get("units", ""))):
        source.attrs["units"] = units
    return describe_moved(
        result, source, target, lmax=spectra.sizes["degree"] - 1, seed=str(entropy)
    )


def _spectra(power: Any, lmax: int) -> xr.DataArray:
    """The caller's `power` along ``degree``, from 0 to its own last degree or `lmax`."""
    if isinstance(power, xr.Dataset):
        raise ContainerError(f"power is a Dataset; select one of its spectra, {[*power]}.")
    if callable(power):
        with np.errstate(divide="ignore", invalid="ignore"):  # reported below, with the degree
            power = call_on_array(power, np.arange(lmax + 1.0), "degrees") + np.zeros(lmax + 1)
    if not isinstance(power, xr.DataArray):
        values = as_numbers("power", power, "iuf", "a function of the degree, or real numbers")
        power = xr.DataArray(values, dims=["degree"] if values.ndim == 1 else None)
    degrees = power["degree"].values if "degree" in power.dims else np.array([])
    is_whole = 0 < degrees.size == np.unique(degrees).size and (degrees % 1 == 0).all()
    if not (is_whole and degrees.min() >= 0 and power.dtype.kind in "iuf"):
        raise SphwaveError(
            f"power has type {power.dtype} and the sizes {dict(power.sizes)}, but must hold real "
            "numbers along a dimension 'degree' of different whole numbers; pass a list from "
            "degree 0, a function of the degree, or a result of spectrum."
        )
    wanted = np.arange(min(int(degrees.max()), lmax) + 1)
    return (
        without_quantity(power).assign_coords(degree=degrees).reindex(degree=wanted, fill_value=0)
    )


def _draw(
    members: Array, numbers: Array, spectra: Array, grid: Grid, layout: Layout, entropy: int
) -> Array:
    """``(..., *stored points)``: a field for each member and each of the numbered `spectra`."""
    if (is_bad := ~(np.isfinite(spectra) & (spectra >= 0))).any():
        raise SphwaveError(
            f"power is {spectra[is_bad][0]} at degree {np.nonzero(is_bad)[-1][0]}, but must be "
            "finite and not negative; give that degree a value, as in np.where(l > 0, l**-3, 0)."
        )
    lmax, stack = (
        spectra.shape[-1] - 1,
        np.broadcast_shapes(members.shape, numbers.shape, spectra.shape[:-1]),
    )
    members, numbers = np.broadcast_to(members, stack), np.broadcast_to(numbers, stack)
    amplitudes = np.sqrt(spectra / dimension(np.arange(lmax + 1), n=grid.n))
    amplitudes, maps = (
        np.broadcast_to(amplitudes, (*stack, lmax + 1)),
        np.empty((*stack, *grid.shape)),
    )
    for index in np.ndindex(stack):
        random = np.random.default_rng([entropy, int(members[index]), int(numbers[index])])
        white = Coefficients.white(packing_of(grid.n, lmax), lmax, 1, random)
        evaluate(white.times(amplitudes[index]), maps[index][None], grid, nthreads=1)
    return layout.to_stored(maps, grid.shape)
