"""From a field in xarray to the objects of pyshtools."""

from typing import Any, Literal, Unpack

import xarray as xr

from .._engines.choose import Choice
from .._errors import ContainerError, GridError, SphwaveError
from .._operations.series import DenseCoefficients
from .._pyshtools.conversion import GRIDS, GridName, expand, from_dense, native_grid
from .._validation import check_choice
from .._xarray.call import Call, Options
from .._xarray.field import Field
from .._xarray.pairing import OF_POTENTIALS, warn_of_components
from .._xarray.run import run_one

#: pyshtools cuts unnormalised coefficients at this degree.
_UNNORMALISED_LMAX = 85


def to_shcoeffs(
    data: xr.DataArray,
    normalization: Literal["4pi", "ortho", "schmidt", "unnorm"] = "4pi",
    csphase: Literal[1, -1] = 1,
    *,
    lmax: int | None = None,
    vectors: Literal[False] | None = None,
    **options: Unpack[Options],
) -> Any:
    """The harmonic coefficients of one field, on any exact grid of the 2-sphere.

    Parameters
    ----------
    data
        The field. Any other dimension must have length 1. A dask array is computed.
    normalization, csphase
        As in pyshtools: ``csphase=1`` leaves out the Condon-Shortley phase ``(-1)^m``, and
        ``"unnorm"`` is limited to degree 85.
    lmax
        The highest degree; ``None`` is all that the grid resolves.
    vectors
        ``False`` takes a component of a vector as a scalar, without a warning.
    **options
        See `Options`. With ``missing=`` the coefficients are those of the field with its gaps
        filled or zero.

    Returns
    -------
    pyshtools.SHCoeffs
        Real or complex as the field is, in double precision, with its name and units.

    Examples
    --------
    >>> lat, lon = xr.DataArray([60, 0, -60], dims="lat"), xr.DataArray([-90, 30, 150], dims="lon")
    >>> y = np.cos(np.radians(lat)) * np.sin(np.radians(lon))
    >>> clm = y.assign_coords(lat=lat, lon=lon).sphwave.to_shcoeffs("schmidt")
    >>> float(clm.coeffs[1, 1, 1].round(12))
    1.0
    """
    check_choice("normalization", normalization, ("4pi", "ortho", "schmidt", "unnorm"))
    if csphase not in (1, -1):
        raise SphwaveError(
            f"csphase={csphase!r} is not allowed; pass 1 to leave out the phase (-1)^m, or -1."
        )
    field = _one_field(data, lmax, options)
    warn_of_components(vectors, OF_POTENTIALS, field)
    clm = _analyse(field)
    if normalization == "unnorm" and clm.lmax > _UNNORMALISED_LMAX:
        raise SphwaveError(
            f"The coefficients reach degree {clm.lmax}, but pyshtools holds unnormalised ones only "
            f"to {_UNNORMALISED_LMAX}; pass lmax={_UNNORMALISED_LMAX} or another normalization."
        )
    return clm.convert(normalization=normalization, csphase=csphase)


def to_shgrid(
    data: xr.DataArray,
    grid: GridName | None = None,
    *,
    extend: bool | None = None,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> Any:
    """One field, on any exact grid of the 2-sphere, as a grid of pyshtools.

    If the field's points are those of a pyshtools grid, in any order, and no other is asked for,
    its values are copied as they are, gaps included. Otherwise it goes through `to_shcoeffs`, so
    the result holds every degree that the field's grid resolves and nothing finer.

    Parameters
    ----------
    data
        The field. Any other dimension must have length 1. A dask array is computed.
    grid, extend
        As for ``SHCoeffs.expand``; by default ``"DH2"``, with the south pole and 360°.
    lmax, **options
        As for `to_shcoeffs`.

    Returns
    -------
    pyshtools.SHGrid
        Real or complex as the field is, in double precision, with its name and units.
    """
    check_choice("grid", grid or "DH2", GRIDS)
    field = _one_field(data, lmax, options)
    is_as_given = (grid, extend, lmax) == (None, None, None)
    if is_as_given and (
        native := native_grid(field.data.values, field.place, **_description(field))
    ):
        return native
    return expand(_analyse(field), grid or "DH2", extend=extend is None or bool(extend))


def _one_field(data: xr.DataArray, lmax: int | None, options: Options) -> Field:
    """The single map that `data` holds, in memory."""
    if not isinstance(data, xr.DataArray):
        raise ContainerError(
            f"Expected a DataArray, but got {type(data).__name__}; pick one variable."
        )
    call = Call(options, Choice(lmax))
    field = Field.read(call.as_xarray(data), call)
    if field.grid.n != 2:
        raise GridError(
            f"{field.name} lies on S^{field.grid.n}, but pyshtools knows only the 2-sphere; "
            "keep it in xarray."
        )
    horizontal = field.horizontal
    if extra := {d: size for d, size in data.sizes.items() if d not in horizontal and size != 1}:
        raise SphwaveError(
            f"{field.name} has the further dimensions {extra}, but a pyshtools object holds one "
            f"map; select it, for example with .isel({', '.join(f'{d}=0' for d in extra)})."
        )
    return field.with_parts(field.data.squeeze().transpose(*horizontal).compute())


def _description(field: Field) -> dict[str, Any]:
    """The name and units of a field, as keywords of pyshtools."""
    name = field.data.name
    return {"name": None if name is None else str(name), "units": field.data.attrs.get("units")}


def _analyse(field: Field) -> Any:
    """The ``SHCoeffs`` of one map."""
    with field.call.warnings:
        operation = DenseCoefficients(field.harmonics("pyshtools", "keep it in xarray"))
        dense = run_one(operation, field, in_double=True).values
    return from_dense(dense, field.data.dtype.kind == "c", **_description(field))
