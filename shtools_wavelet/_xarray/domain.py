"""The caller's choice of a domain, and the arrays that go with it."""

from dataclasses import dataclass
from math import prod
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from .._arrays import Array
from .._errors import GridError, SphwaveError
from .._grids.base import SpectralGrid
from .._operations.domain import Conditions
from .._sparse.domain import CONDITIONS
from .._units import in_units, without_quantity
from .._validation import check_choice
from .field import Field

Boundary: TypeAlias = Literal["neumann", "dirichlet", "dirichlet-face"]


@dataclass(frozen=True, eq=False)
class DomainChoice:
    """The arguments that choose finite volumes on a domain in place of the whole sphere."""

    boundary: str | None = None
    mask: Any = None
    open_boundary: str | None = None
    boundary_values: Any = None
    #: Whether the caller asked for finite volumes by name.
    is_forced: bool = False
    #: What `boundary` may be in this call.
    allowed: tuple[str, ...] = CONDITIONS

    def __post_init__(self) -> None:
        for name, choices in ("boundary", self.allowed), ("open_boundary", CONDITIONS):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        given = {"mask": self.mask, "open_boundary": self.open_boundary}
        if np.ndim(self.boundary_values) or self.boundary_values:
            given["boundary_values"] = self.boundary_values
        for name, value in given.items():
            if value is not None and self.boundary is None:
                raise SphwaveError(f"{name} gives the domain an edge; also pass {self._offer}.")

    @property
    def _offer(self) -> str:
        """The conditions that a message recommends."""
        other = ", or boundary='dirichlet' for a given value" if "dirichlet" in self.allowed else ""
        return f"boundary='neumann' for no flux across it{other}"

    @property
    def is_chosen(self) -> bool:
        """Whether the caller has asked for finite volumes, whatever the grid."""
        return self.boundary is not None or self.is_forced

    def arrays(self) -> list[Any]:
        """What the caller passed that may be variables of the same Dataset."""
        return [self.mask, self.boundary_values]

    def place(self, field: Field, lmax: int | None = None) -> Field:
        """`field` on the grid for the work: a `MeshGrid` if that is by finite volumes."""
        if isinstance(field.grid, SpectralGrid) and not self.is_chosen:
            if field.grid.n == 2:
                field.advice_on_gaps = f"If the edge of the gaps is a coast, pass {self._offer}."
            return field
        missing = field.options.get("missing", "raise")
        if missing == "fill" or (missing == "zero" and self.boundary):
            raise SphwaveError(
                f"missing={missing!r} gives the gaps values, but finite volumes take them as the "
                "outside of the domain; pass boundary= alone, or fill them beforehand."
            )
        if lmax is not None:
            raise SphwaveError(
                f"lmax={lmax} truncates harmonics, but {field.name} is treated by finite volumes; "
                "leave it out, and use smooth to remove fine scales."
            )
        on_mesh = field.on_mesh()
        if self.boundary is None and not on_mesh.mesh_grid.closed:
            raise GridError(
                f"{field.name} has an edge, as at the rim of a region or where a polar cap is "
                f"absent. {field.placement.why_inexact} Pass {self._offer}."
            )
        on_mesh.advice_on_gaps = f"If the edge of the gaps is a coast, pass {self._offer}."
        return on_mesh

    def conditions(self, field: Field) -> Conditions:
        """What an operation on `field` needs to know."""
        sizes = [size for dim, size in field.data.sizes.items() if dim not in field.horizontal]
        return Conditions(self.boundary, self.open_boundary, prod(sizes) if sizes else None)

    def parameters(self, field: Field, units: str | None = None) -> dict[str, xr.DataArray]:
        """The mask and the boundary values, in these `units`, as parameters for `field`."""
        parameters = {}
        if self.mask is not None:
            parameters["mask"] = as_mask(self.mask, field)
        if self.boundary_values is not None and self.boundary is not None:
            values = in_units("boundary_values", self.boundary_values, units)
            parameters["boundary_values"] = as_parameter("boundary_values", values)
        return parameters


WHOLE_SPHERE = DomainChoice()


def as_parameter(name: str, value: Any) -> xr.DataArray:
    """The caller's number, DataArray or ``SHGrid``, as a DataArray of numbers."""
    if is_of_pyshtools(value):
        value = value.sphwave.to_xarray()
    array = value if isinstance(value, xr.DataArray) else np.asarray(value)
    if array.dtype.kind not in "iufc" or (array.ndim and isinstance(array, np.ndarray)):
        raise SphwaveError(
            f"{name}={value!r} is not allowed; pass a number, or a DataArray whose dimensions "
            "say which value belongs to which map or point."
        )
    return array if isinstance(array, xr.DataArray) else xr.DataArray(array)


def as_mask(mask: Any, field: Field) -> xr.DataArray:
    """The caller's mask as booleans. A NumPy array lies along the last dimensions of `field`."""
    if (
        isinstance(mask, np.ndarray)
        and mask.shape == field.data.shape[field.data.ndim - mask.ndim :]
    ):
        mask = xr.DataArray(mask, dims=field.data.dims[field.data.ndim - mask.ndim :])
    elif is_of_pyshtools(mask):
        mask = mask.sphwave.to_xarray()
    if not isinstance(mask, xr.DataArray) or mask.dtype.kind not in "biuf":
        raise SphwaveError(
            f"mask must be a DataArray that is True inside, on some of the dimensions "
            f"{dict(field.data.sizes)} of {field.name}, but got a {type(mask).__name__} of shape "
            f"{np.shape(mask)}."
        )
    mask = xr.apply_ufunc(
        as_booleans, without_quantity(mask), dask="parallelized", output_dtypes=[bool]
    )
    if mask.chunks is None and not mask.any():
        raise SphwaveError(
            "The domain is empty: mask is False everywhere, but must be True inside."
        )
    # Over the sphere even if it varies only by level, so that it is always a parameter of points.
    lacking = {dim: field.data.sizes[dim] for dim in field.horizontal[:1] if dim not in mask.dims}
    return mask if set(mask.dims) & set(field.horizontal) else mask.expand_dims(lacking)


def as_booleans(mask: Array) -> Array:
    """True for 1; False for 0 and NaN. Anything else could be a fraction, a depth or a number."""
    is_other = (mask != 0) & (mask != 1) & ~np.isnan(mask)
    if is_other.any():
        raise SphwaveError(
            f"mask holds {mask[is_other][0]:g}, but must be True or 1 inside and False or 0 "
            "outside; compare it first, as in mask > 0."
        )
    return np.asarray(mask == 1)


def is_of_pyshtools(value: object) -> bool:
    """Whether a value is a pyshtools object, whose accessor can make a DataArray of it."""
    return type(value).__module__.startswith("pyshtools") and hasattr(value, "sphwave")


def as_xarray(value: Any, name: str) -> xr.DataArray:
    """A second field, which the caller gave as a DataArray or as a pyshtools object."""
    if is_of_pyshtools(value):
        return value.sphwave.to_xarray()
    if not isinstance(value, xr.DataArray):
        raise TypeError(f"{name} must be a DataArray, but is a {type(value).__name__}; select one.")
    return value
