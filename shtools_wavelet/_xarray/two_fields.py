"""What the functions of two fields share: their stacks, and the Dataset that compares them."""

from typing import Any, Literal

import xarray as xr

from .._errors import GridError, SphwaveError
from .._units import divide_units, multiply_units
from .attributes import describe, title
from .field import Field


def with_common_stack(*fields: Field) -> list[Field]:
    """The fields broadcast against each other, if the stack of one holds those of the others."""
    stacks = [
        {dim: size for dim, size in field.data.sizes.items() if dim not in field.horizontal}
        for field in fields
    ]
    widest = max(stacks, key=len)
    described = " and ".join(f"{f.name} {stack}" for f, stack in zip(fields, stacks, strict=True))
    if len({field.grid.n for field in fields}) > 1:
        raise GridError(
            f"The fields lie on {' and '.join(str(f.grid) for f in fields)}, but need one n."
        )
    try:
        if not all(stack.items() <= widest.items() for stack in stacks):
            raise ValueError("other dimensions")
        horizontal = {dim for field in fields for dim in field.horizontal}
        xr.align(*(field.data for field in fields), join="exact", exclude=horizontal, copy=False)
    except ValueError as error:
        raise SphwaveError(
            f"The further dimensions of {described} do not match in their names, sizes or "
            "coordinates; select what they share, as with xr.align(f, g, exclude=['lat', 'lon'])."
        ) from error
    source = fields[stacks.index(widest)].data
    broadcast = []
    for field, stack in zip(fields, stacks, strict=True):
        lacking = {dim: size for dim, size in widest.items() if dim not in stack}
        data = field.data.drop_vars(lacking, errors="ignore").expand_dims(lacking)
        labels = {dim: source.coords[dim].variable for dim in lacking if dim in source.coords}
        broadcast.append(field.with_data(data.assign_coords(labels)))
    return broadcast


def compare(
    f: Field,
    g: Field,
    power: xr.DataArray,
    other_power: xr.DataArray,
    cross_power: xr.DataArray,
    likeness: Literal["correlation", "coherence"],
    **record: Any,
) -> xr.Dataset:
    """The three powers of `f` and `g` with their admittance, and their correlation or its square.

    A ratio is NaN where a power that it divides by is zero.
    """
    admittance = cross_power / other_power.where(other_power > 0)
    ratio = cross_power / power.where(power > 0) ** 0.5 / other_power.where(other_power > 0) ** 0.5
    if likeness == "coherence":
        ratio = (abs(ratio) ** 2).clip(max=1)
    pair = f"{title(f.data)} and {title(g.data)}"
    units: dict[str, str] = {likeness: "1"}
    if "units" in f.data.attrs and "units" in g.data.attrs:
        of_f, of_g = str(f.data.attrs["units"]), str(g.data.attrs["units"])
        units |= {"cross_power": multiply_units(of_f, of_g), "admittance": divide_units(of_f, of_g)}

    variables = {
        "power": describe(_bare(power), f.data, f"power of {title(f.data)}", power=2, **record),
        "other_power": describe(
            _bare(other_power), g.data, f"power of {title(g.data)}", power=2, **record
        ),
    }
    for name, values in ("cross_power", cross_power), (likeness, ratio), ("admittance", admittance):
        result = describe(_bare(values), f.data, f"{name.replace('_', ' ')} of {pair}", **record)
        result.attrs.pop("units", None)
        variables[name] = result.assign_attrs(units=units[name]) if name in units else result
    return xr.Dataset({name: each.variable for name, each in variables.items()}, cross_power.coords)


def _bare(values: xr.DataArray) -> xr.DataArray:
    """Without the attributes that arithmetic has carried along."""
    return values.drop_attrs(deep=False)
