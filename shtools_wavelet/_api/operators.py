"""Applying an `Operator` to whatever holds the field."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np
import xarray as xr

from .._errors import SphwaveError
from .._operations.operators import Operator
from .._units import length_power
from .._xarray.apply import apply
from .._xarray.attributes import describe, title
from .._xarray.datasets import each_field
from .._xarray.field import Field
from .._xarray.options import Options


@singledispatch
def apply_operator(
    data: Any,
    operator: Operator,
    lmax: int | None,
    options: Options,
    parameters: Mapping[str, xr.DataArray] | None = None,
) -> Any:
    """Apply `operator` to each field of an xarray object; pyshtools' classes register their own.

    `parameters` are settings of the operator that may vary from map to map.
    """
    parameters = parameters or {}

    def apply_to(field: Field) -> xr.DataArray:
        for parameter in parameters.values():
            _check_varies_by_map(parameter, field)
        operation = operator.operation(field.grid, lmax, field.data.dtype)
        record: dict[str, Any] = {"equation": operator.name}
        if operator.length_power:
            record["radius"] = operator.radius
        record |= {"method": operation.method, "lmax": operation.lmax}
        record |= {name: _as_attribute(value) for name, value in parameters.items()}
        return describe(
            apply(operation, field, parameters=parameters),
            field.data,
            operator.title.format(title(field.data)),
            metres=length_power(operator.radius, operator.length_power),
            **record,
        )

    return each_field(data, options, apply_to)


def _check_varies_by_map(parameter: xr.DataArray, field: Field) -> None:
    """Refuse a parameter that varies over the sphere, or along a dimension that `field` lacks."""
    stack = tuple(dim for dim in field.data.dims if dim not in field.horizontal)
    if extra := [dim for dim in parameter.dims if dim not in stack]:
        raise SphwaveError(
            f"The parameter varies along {extra[0]!r}, but may vary only along the other "
            f"dimensions of {field.name}, {stack}; select one value, or broadcast the field."
        )


def _as_attribute(parameter: xr.DataArray) -> str | float:
    """A parameter as netCDF can store it, which has no complex attributes."""
    if parameter.ndim or parameter.chunks is not None:
        return f"varies along {', '.join(map(str, parameter.dims))}"
    return str(parameter.item()) if np.iscomplexobj(parameter) else float(parameter)
