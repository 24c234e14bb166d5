"""Applying an `Operator` to whatever holds the field."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._errors import SphwaveError
from .._operations.operators import Operator
from .._pyshtools import operations as of_pyshtools
from .._pyshtools.coefficients import truncate
from .._units import in_units
from .._xarray.call import Call
from .._xarray.datasets import Data, each_field
from .._xarray.field import Field
from .._xarray.labels import describe, title
from .._xarray.pairing import Pairing, Vectors
from .._xarray.run import run
from .._xarray.series import multiplied


def apply_operator(
    data: Data,
    operator: Operator,
    call: Call,
    parameters: dict[str, xr.DataArray] | None = None,
    vectors: Vectors = None,
    added: dict[str, xr.Variable] | None = None,
) -> Data:
    """Apply `operator` to each field of `data`.

    `parameters` are settings of the operator that may vary from map to map, or over the sphere.
    `vectors` chooses the pairs that are treated as one vector. `added` are the coordinates of any
    dimensions that the operator adds.
    """
    settings, added = parameters or {}, added or {}
    varying = {dim for each in settings.values() for dim in each.dims}

    def obstacle(vector: Field) -> str:
        if vector.arrangement and (operator.length_power > 0 or operator.only_whole):
            return "On a staggered pair it must be a smooth filter; else use to_centres first."
        if vector.arrangement and "width" in settings:
            raise SphwaveError("A staggered pair takes no width that varies; use to_centres first.")
        if not varying.isdisjoint(vector.horizontal) and "width" not in settings:
            return "A vector takes no a and no diffusivity that varies over the sphere."
        if np.ndim(given := call.arrays.get("boundary_values", 0)) or given:
            return "A vector takes no boundary_values but 0."
        return "A vector takes any method but 'fourier'." * (call.choice.method == "fourier")

    def of_field(field: Field) -> list[xr.DataArray]:
        varies = "diffusivity" in settings or not varying.isdisjoint(field.horizontal)
        engine = field.engine(radius=operator.radius, varies=varies)
        in_memory = {name: each.values for name, each in settings.items() if each.chunks is None}
        operator.check_parameters(in_memory, lambda: engine.grid.finest_degree, call.warnings)
        operation = operator.operation(engine, field.part_names, field.data.dtype)

        # Boundary values are those of whatever the Laplacian acts on.
        units = field.data.attrs.get("units")
        if units is not None and operator.length_power > 0:
            units = operator.units(str(units))
        outputs = run(operation, field, parameters=settings | values_on_edge(call, units))
        results = zip(outputs.values(), field.parts, strict=True)
        return [labelled(output, part, engine.provenance) for output, part in results]

    def labelled(result: xr.DataArray, source: xr.DataArray, how: dict[str, Any]) -> xr.DataArray:
        record: dict[str, Any] = {"equation": operator.name}
        if operator.uses_radius:
            record["radius"] = float(operator.radius)
        record |= how | {name: _as_attribute(each) for name, each in settings.items()}
        result = result.assign_coords(added) if added else result
        result = describe(result, source, operator.title.format(title(source)), **record)
        if "units" in source.attrs:
            result.attrs["units"] = operator.units(str(source.attrs["units"]))
        return result

    def of_coefficients(clm: Any) -> Any:
        _check_needs_no_grid(call, "diffusivity" in settings, "expand()")
        return _on_coefficients(clm, operator, call, settings)

    def of_series(series: xr.DataArray) -> xr.DataArray:
        _check_needs_no_grid(call, "diffusivity" in settings, "synthesise(grid)")
        result = multiplied(series, _with_route(operator, call), settings, call.warnings)
        return labelled(result, series, {"lmax": int(series["degree"].max())})

    return each_field(
        data,
        call,
        of_field,
        Pairing(vectors, obstacle=obstacle, is_strict=operator.length_power == 0),
        keeps_kind=not added,
        of_coefficients=None if added else of_coefficients,
        of_series=of_series,
    )


def values_on_edge(call: Call, units: str | None) -> dict[str, Any]:
    """The parameter ``"boundary_values"`` in these `units`, if the call has it."""
    name = "boundary_values"
    return {name: in_units(name, call.arrays[name], units)} if name in call.arrays else {}


def _check_needs_no_grid(call: Call, has_diffusivity: bool, remedy: str) -> None:
    """Refuse what coefficients cannot take; `remedy` is the method that gives their map."""
    if call.choice.wants_finite_volumes or has_diffusivity:
        raise SphwaveError(
            "A boundary, a diffusivity and finite volumes need the values on a grid, but these "
            f"are coefficients; call {remedy} first."
        )
    if call.choice.method == "fourier":
        raise SphwaveError(
            "method='fourier' works on the values of a grid, but coefficients have no grid; "
            "use method='auto', which multiplies them directly."
        )


def _with_route(operator: Any, call: Call) -> Operator:
    """The `operator`, by the wavelet route if the caller has asked for that."""
    return (
        replace(operator, order=call.choice.order) if call.choice.method == "wavelet" else operator
    )


def _on_coefficients(
    clm: Any, operator: Operator, call: Call, parameters: dict[str, xr.DataArray]
) -> Any:
    """`apply_operator` for the coefficients of pyshtools, on which the options have no effect."""
    clm = truncate(clm, call.choice.lmax)
    for name, parameter in parameters.items():
        if parameter.ndim:
            raise SphwaveError(
                f"{name} varies along {parameter.dims[0]!r}, but coefficients hold one field; "
                "pass a single number, or call expand() first."
            )
    values: dict[str, Any] = {name: each.values for name, each in parameters.items()}
    operator.check_parameters(values, lambda: clm.lmax, call.warnings)
    operator = replace(_with_route(operator, call), **values)
    return of_pyshtools.apply_operator(clm, operator, call.warnings)


def _as_attribute(parameter: xr.DataArray) -> str | float:
    """A parameter as netCDF can store it, which has no complex attributes."""
    if parameter.ndim or parameter.chunks is not None:
        return f"varies along {', '.join(map(str, parameter.dims))}"
    return str(parameter.item()) if np.iscomplexobj(parameter) else float(parameter)
