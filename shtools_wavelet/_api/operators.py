"""Applying an `Operator` to whatever holds the field."""

from collections.abc import Mapping, Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import xarray as xr

from .._grids.base import SpectralGrid
from .._grids.mesh_grids import MeshGrid
from .._operations.base import Operation
from .._operations.operators import Operator
from .._xarray.apply import apply
from .._xarray.attributes import describe, title
from .._xarray.datasets import each_field
from .._xarray.domain import WHOLE_SPHERE, DomainChoice
from .._xarray.field import Field
from .._xarray.options import Options


@singledispatch
def apply_operator(
    data: Any,
    operator: Operator,
    lmax: int | None,
    options: Options,
    domain: DomainChoice = WHOLE_SPHERE,
    parameters: Mapping[str, xr.DataArray] | None = None,
    arguments: Sequence[object] = (),
) -> Any:
    """Apply `operator` to each field of an xarray object; pyshtools' classes register their own.

    `parameters` are settings of the operator that may vary from map to map, or over the sphere.
    `arguments` are what the caller passed for them, which in a Dataset are no fields.
    """
    parameters = parameters or {}

    def apply_to(field: Field) -> xr.DataArray:
        field = domain.place(field, lmax)
        in_memory = {name: each.values for name, each in parameters.items() if each.chunks is None}
        operator.check_parameters(in_memory, field.grid.finest_degree, field.warnings)
        operation = _operation(operator, field, lmax, domain, parameters)

        record: dict[str, Any] = {"equation": operator.name}
        if operator.length_power:
            field.check_radius(operator.radius)
            record["radius"] = float(operator.radius)
        record |= operation.record()
        record |= {name: _as_attribute(value) for name, value in parameters.items()}
        given = field.data.attrs.get("units")
        units = None if given is None else operator.units(str(given))
        # Boundary values are those of whatever the Laplacian acts on.
        on_domain = domain.parameters(field, units if operator.length_power > 0 else given)
        result = apply(operation, field, parameters={**parameters, **on_domain})
        result = describe(result, field.data, operator.title.format(title(field.data)), **record)
        return result if units is None else result.assign_attrs(units=units)

    return each_field(data, options, apply_to, [*domain.arrays(), *arguments])


def _operation(
    operator: Operator,
    field: Field,
    lmax: int | None,
    domain: DomainChoice,
    parameters: Mapping[str, xr.DataArray],
) -> Operation:
    """What applies `operator` on the grid of `field`, with these parameters."""
    grid = field.grid
    if isinstance(grid, MeshGrid):
        return operator.on_domain(grid, domain.conditions(field))
    assert isinstance(grid, SpectralGrid)
    varies = any(set(each.dims) & set(field.horizontal) for each in parameters.values())
    if varies or "diffusivity" in parameters:
        return operator.with_varying_parameters(grid, lmax)
    return operator.operation(grid, lmax, field.data.dtype)


def _as_attribute(parameter: xr.DataArray) -> str | float:
    """A parameter as netCDF can store it, which has no complex attributes."""
    if parameter.ndim or parameter.chunks is not None:
        return f"varies along {', '.join(map(str, parameter.dims))}"
    return str(parameter.item()) if np.iscomplexobj(parameter) else float(parameter)
