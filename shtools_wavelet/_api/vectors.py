"""Vector fields: the decomposition of a wind, and the gradient."""

import re
from collections.abc import Hashable, Sequence
from typing import Unpack

import xarray as xr

from .._errors import CallWarnings, GridError, SphwaveError
from .._grids.mesh_grids import MeshGrid
from .._operations.base import Operation
from .._operations.domain import GradientOnDomain
from .._operations.vector import WIND_FIELDS, DecomposeWind, Gradient
from .._units import (
    EARTH,
    UNIT_SPHERE,
    compose_units,
    converted,
    is_speed,
    length_power,
    resolve_radius,
)
from .._validation import check_choice
from .._xarray.apply import apply_to_fields
from .._xarray.attributes import describe, title
from .._xarray.cf import candidates
from .._xarray.datasets import assemble
from .._xarray.domain import Boundary, DomainChoice
from .._xarray.field import Field
from .._xarray.options import Options, check_options

#: For each medium and component: its CF standard names, and what files call it.
_COMPONENTS: dict[str, dict[str, tuple[str, ...]]] = {
    "wind": {
        "u": ("eastward_wind", "u", "ua", "uwnd", "ugrd", "u10", "uas", "u_component_of_wind"),
        "v": ("northward_wind", "v", "va", "vwnd", "vgrd", "v10", "vas", "v_component_of_wind"),
    },
    "current": {
        "u": ("eastward_sea_water_velocity", "sea_water_x_velocity", "uo", "uvel"),
        "v": ("northward_sea_water_velocity", "sea_water_y_velocity", "vo", "vvel"),
    },
}
#: For each result: its long name, and its power of length beside that of the components.
_RESULTS = {
    "vorticity": ("relative vorticity", -1),
    "divergence": ("horizontal divergence", -1),
    "streamfunction": ("streamfunction", 1),
    "velocity_potential": ("velocity potential", 1),
    "u_rotational": ("eastward rotational {}", 0),
    "v_rotational": ("northward rotational {}", 0),
    "u_divergent": ("eastward divergent {}", 0),
    "v_divergent": ("northward divergent {}", 0),
}
#: The CF standard names that results have, for each medium.
_STANDARD_NAMES = {
    "wind": {
        "vorticity": "atmosphere_relative_vorticity",
        "divergence": "divergence_of_wind",
        "streamfunction": "atmosphere_horizontal_streamfunction",
        "velocity_potential": "atmosphere_horizontal_velocity_potential",
    },
    "current": {"vorticity": "ocean_relative_vorticity"},
}


def decompose_wind(
    data: xr.Dataset,
    u: str | None = None,
    v: str | None = None,
    *,
    radius: float | str = EARTH,
    lmax: int | None = None,
    fields: Sequence[str] | str | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""Split a wind into its rotational and divergent parts (the Helmholtz decomposition).

    :math:`\mathbf v = \mathbf k\times\nabla\psi + \nabla\chi`, with vorticity
    :math:`\zeta=\Delta\psi`, positive anticlockwise, and divergence :math:`\delta=\Delta\chi`.

    Parameters
    ----------
    data
        Holds both components on one grid.
    u, v
        Names of the eastward and the northward component. By default they are found by their CF
        standard names or their usual names.
    radius
        In metres, or the name of a body. If it is left out, and the grid mapping gives that of
        another body, there is a warning.
    lmax
        Truncate at this degree; ``None`` uses all that the grid resolves.
    fields
        The results to compute, if not all.
    **options
        See `Options`.

    Returns
    -------
    Dataset
        For a wind in m/s: ``vorticity`` and ``divergence`` in 1/s; ``streamfunction`` and
        ``velocity_potential`` in m²/s, with zero mean; ``u_rotational``, ``v_rotational``,
        ``u_divergent`` and ``v_divergent`` in m/s.
    """
    check_options(options)
    if not isinstance(data, xr.Dataset):
        raise TypeError(
            f"decompose_wind needs a Dataset with u and v, not a {type(data).__name__}; pass "
            "xr.Dataset({'u': u, 'v': v})."
        )
    names, radius = _chosen_fields(fields), resolve_radius(radius)
    variables = candidates(data, options)
    with CallWarnings() as warnings:
        east = Field(_component(variables, "u", u), options, warnings)
        north = Field(_component(variables, "v", v), options, warnings)
        _check_pair(east, north)
        east.check_radius(radius)
        grid = east.spectral_grid("decompose_wind", "regrid")
        operation = DecomposeWind(grid, grid.resolve_lmax(lmax), radius, names)
        wind = f"The wind ({east.name}, {north.name})"
        outputs = apply_to_fields(operation, {"u": east, "v": north}, name=wind)

    medium, source = _medium(east.data), east.data
    if medium:
        source = source.assign_attrs(units=source.attrs.get("units", "m s-1"))
    results: dict[Hashable, xr.DataArray] = {}
    for name, output in outputs.items():
        long_name, metres = _RESULTS[name]
        results[name] = describe(
            output,
            source,
            long_name.format(medium or "part"),
            metres=length_power(radius, metres),
            equation="decompose_wind",
            radius=float(radius),
            **operation.record(),
        )
        standard_name = _STANDARD_NAMES.get(medium, {}).get(name)
        if standard_name and radius != 1:  # on the unit sphere its units would not fit
            results[name].attrs["standard_name"] = standard_name
    return assemble(data, results, kept=[])


def _chosen_fields(fields: Sequence[str] | str | None) -> tuple[str, ...]:
    """The names of the results that the caller wants, each once."""
    if fields is None:
        return WIND_FIELDS
    names = [fields] if isinstance(fields, str) else list(fields)
    if not names:
        raise SphwaveError(f"fields is empty; pass None for all, or some of {WIND_FIELDS}.")
    for name in names:
        check_choice("fields", name, WIND_FIELDS)
    return tuple(dict.fromkeys(names))


def _component(
    variables: dict[Hashable, xr.DataArray], key: str, given: str | None
) -> xr.DataArray:
    """The component ``"u"`` or ``"v"``: the variable that is `given`, or else the likely one."""
    if not isinstance(given, Hashable):
        raise SphwaveError(
            f"{key} is a {type(given).__name__}, but must be the name of a variable of the "
            "Dataset. For two arrays, use xr.Dataset({'u': u, 'v': v}).sphwave.decompose_wind()."
        )
    found = [variables[given]] if given in variables else []
    if given is None:  # a wind comes first: in its files, "vo" is the vorticity
        for names in _COMPONENTS.values():
            found = found or [each for each in variables.values() if _is_called(each, names[key])]
    if len(found) != 1:
        problem = f"{key}={given!r} is not among" if given else f"Cannot tell {key} among"
        raise SphwaveError(f"{problem} the variables {list(variables)}; name one with {key}=.")
    as_speed = converted(found[0], "m/s")
    return found[0] if as_speed is None else as_speed


def _is_called(variable: xr.DataArray, names: Sequence[str]) -> bool:
    """Whether the name or the standard name of a variable is among `names`."""
    return str(variable.name).lower() in names or variable.attrs.get("standard_name") in names


def _medium(u: xr.DataArray) -> str:
    """``"wind"`` or ``"current"`` if a component is the velocity of one, and otherwise ``""``."""
    standard_name = str(u.attrs.get("standard_name", ""))
    words = (standard_name or str(u.attrs.get("long_name", ""))).lower().replace("_", " ")
    if not is_speed(str(u.attrs.get("units", "m s-1"))) or re.search(
        r"flux|stress|transport|tendency|shear|\bice\b|drift", words
    ):
        return ""
    if re.search("sea water|ocean|current", words) or _is_called(u, _COMPONENTS["current"]["u"]):
        return "current"
    is_wind = "wind" in words or (not standard_name and _is_called(u, _COMPONENTS["wind"]["u"]))
    return "wind" if is_wind else ""


def _check_not_rotated(field: Field) -> None:
    """Refuse a field on the axes of a rotated pole, whose east and north are not the true ones."""
    axes = field.placement.rotated_axes
    if axes and not (axes.has_true_positions and isinstance(field.grid, MeshGrid)):
        raise GridError(f"{field.name} lies on a rotated-pole grid; attach its grid mapping.")


def _check_pair(east: Field, north: Field) -> None:
    """Refuse components that are one variable, or that differ in their points or units."""
    u, v = east.data, north.data
    _check_not_rotated(east)
    if u.name == v.name:
        raise SphwaveError(f"u and v are both {east.name}; name the two components.")
    if set(u.dims) != set(v.dims):
        raise GridError(
            f"{east.name} has the dimensions {u.dims} and {north.name} has {v.dims}, but both "
            "must have the same; interpolate staggered components to one grid first."
        )
    units = [str(part.attrs["units"]) for part in (u, v) if "units" in part.attrs]
    if len({compose_units(unit, metres=1) for unit in units}) > 1:
        raise SphwaveError(f"The components have the units {units}; convert them to the same.")


def gradient(
    data: xr.DataArray,
    *,
    radius: float | str = UNIT_SPHERE,
    lmax: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    boundary_values: complex | xr.DataArray = 0,
    mask: xr.DataArray | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""The gradient :math:`(\partial_\lambda f/(R\cos\varphi),\ \partial_\varphi f/R)`.

    On a pole row, each point has the limit along its own meridian.

    Parameters
    ----------
    data
        The field f, on the 2-sphere.
    radius, lmax, boundary, open_boundary, boundary_values, mask, **options
        As for `solve_poisson`, whose conditions it shares: with ``"neumann"``, no difference
        is taken across a coast.

    Returns
    -------
    Dataset
        ``eastward`` and ``northward``, in the units of f per metre.
    """
    check_options(options)
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"gradient needs a DataArray, not a {type(data).__name__}; select one.")
    domain, radius = (
        DomainChoice(boundary, mask, open_boundary, boundary_values),
        resolve_radius(radius),
    )
    with CallWarnings() as warnings:
        field = domain.place(Field(data, options, warnings), lmax)
        field.check_radius(radius)
        _check_not_rotated(field)
        operation: Operation
        if isinstance(field.grid, MeshGrid):
            operation = GradientOnDomain(field.grid, domain.conditions(field), radius)
        else:
            grid = field.spectral_grid("", "")
            operation = Gradient(grid, grid.resolve_lmax(lmax), radius)
        parameters = domain.parameters(field, field.data.attrs.get("units"))
        outputs = apply_to_fields(operation, {"f": field}, parameters=parameters)
    components = {
        name: describe(
            output,
            field.data,
            f"{name} gradient of {title(data)}",
            metres=length_power(radius, -1),
            equation="gradient",
            radius=float(radius),
            **operation.record(),
        ).variable
        for name, output in outputs.items()
    }
    return xr.Dataset(components, coords=outputs["eastward"].coords)
