"""Applying an `Operator`, or any public function, to whatever holds the field."""

from collections.abc import Callable, Mapping, Sequence
from functools import singledispatch, wraps
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from .._grids.base import SpectralGrid
from .._grids.mesh_grids import MeshGrid
from .._operations.base import Operation
from .._operations.operators import Operator
from .._xarray.apply import apply_to_fields
from .._xarray.attributes import describe, title
from .._xarray.datasets import each_field
from .._xarray.domain import WHOLE_SPHERE, DomainChoice, is_of_pyshtools
from .._xarray.field import Field
from .._xarray.options import Options
from .._xarray.vectors import Vectors, as_given, as_vector

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_pyshtools(function: Function) -> Function:
    """The same function, which hands a pyshtools object to the method of the same name."""

    @wraps(function)
    def either(data: Any, *args: Any, **kwargs: Any) -> Any:
        if is_of_pyshtools(data):
            return getattr(data.sphwave, function.__name__)(*args, **kwargs)
        return function(data, *args, **kwargs)

    return cast(Function, either)


@singledispatch
def apply_operator(
    data: Any,
    operator: Operator,
    lmax: int | None,
    options: Options,
    domain: DomainChoice = WHOLE_SPHERE,
    parameters: Mapping[str, xr.DataArray] | None = None,
    arguments: Sequence[object] = (),
    vectors: Vectors = False,
) -> Any:
    """Apply `operator` to each field of an xarray object; pyshtools' classes register their own.

    `parameters` are settings of the operator that may vary from map to map, or over the sphere.
    `arguments` are what the caller passed for them, which in a Dataset are no fields. `vectors`
    chooses the pairs that are treated as one vector.
    """
    parameters = parameters or {}

    def run(fields: dict[str, Field]) -> list[xr.DataArray]:
        """The labelled results for one scalar, ``"f"``, or for a vector, ``"u"`` and ``"v"``."""
        first = next(iter(fields.values()))
        in_memory = {name: each.values for name, each in parameters.items() if each.chunks is None}
        operator.check_parameters(in_memory, lambda: first.grid.finest_degree, first.warnings)
        operation = _operation(operator, first, lmax, domain, parameters)
        if len(fields) == 2:
            operation = operator.for_vectors(operation)

        record: dict[str, Any] = {"equation": operator.name}
        if operator.uses_radius:
            first.check_radius(operator.radius)
            record["radius"] = float(operator.radius)
        record |= operation.record()
        record |= {name: _as_attribute(value) for name, value in parameters.items()}
        given = first.data.attrs.get("units")
        units = None if given is None else operator.units(str(given))
        # Boundary values are those of whatever the Laplacian acts on.
        on_domain = domain.parameters(first, units if operator.length_power > 0 else given)
        outputs = apply_to_fields(operation, fields, parameters={**parameters, **on_domain})

        results = []
        for output, field in zip(outputs.values(), fields.values(), strict=True):
            long_name = operator.title.format(title(field.data))
            result = describe(output.rename(field.data.name), field.data, long_name, **record)
            results.append(result if units is None else result.assign_attrs(units=units))
        return results

    def of_scalar(field: Field) -> xr.DataArray:
        return run({"f": domain.place(field, lmax)})[0]

    def of_pair(u: Field, v: Field) -> tuple[xr.DataArray, xr.DataArray]:
        fields = as_vector(domain.place(u, lmax), domain.place(v, lmax))
        return as_given(fields["u"], u, v, *run(fields))

    arguments = [*domain.arrays(), *arguments]
    return each_field(data, options, of_scalar, arguments, vectors=vectors, of_pair=of_pair)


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
