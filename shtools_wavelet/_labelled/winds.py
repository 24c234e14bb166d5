"""Vector fields: the decomposition of a wind, and the gradient."""

from collections.abc import Hashable, Sequence
from typing import Unpack

import xarray as xr

from .._engine.operation import Operation
from .._engine.vectors import WIND_FIELDS, Gradient, Winds
from .._errors import GridError, SphwaveError
from .._grids.grid import resolve_lmax
from .._limits import require_memory
from .._units import compose_units, length_power, resolve_radius
from .._validation import check_choice
from .containers import assemble
from .field import CHUNK_IT, Field
from .metadata import describe, title
from .options import Options, check_options
from .variables import candidates

#: For each component: its CF standard name, and what files call it.
_COMPONENTS = {
    "u": ("eastward_wind", ("u", "ua", "uwnd", "ugrd", "u10", "uas", "u_component_of_wind")),
    "v": ("northward_wind", ("v", "va", "vwnd", "vgrd", "v10", "vas", "v_component_of_wind")),
}
#: For each result: its long name, its power of length beside the wind's, and its CF name.
_RESULTS = {
    "vorticity": ("relative vorticity", -1, "atmosphere_relative_vorticity"),
    "divergence": ("horizontal divergence", -1, "divergence_of_wind"),
    "streamfunction": ("streamfunction", 1, "atmosphere_horizontal_streamfunction"),
    "velocity_potential": ("velocity potential", 1, "atmosphere_horizontal_velocity_potential"),
    "u_rotational": ("eastward rotational wind", 0, None),
    "v_rotational": ("northward rotational wind", 0, None),
    "u_divergent": ("eastward divergent wind", 0, None),
    "v_divergent": ("northward divergent wind", 0, None),
}
_PLANES = "sphwave plane"


def decompose_wind(
    data: xr.Dataset,
    u: str | None = None,
    v: str | None = None,
    *,
    radius: float | str = "earth",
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
        In metres, or the name of a body.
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
    chosen = WIND_FIELDS if fields is None else [fields] if isinstance(fields, str) else fields
    if not len(chosen):
        raise SphwaveError(f"fields is empty; pass None for all, or some of {WIND_FIELDS}.")
    for name in chosen:
        check_choice("fields", name, WIND_FIELDS)
    names, length = tuple(dict.fromkeys(chosen)), resolve_radius(radius)
    variables = candidates(data, options)
    east, north = (Field(_component(variables, *pair), options) for pair in (("u", u), ("v", v)))
    wind = _pair(east, north)
    top = resolve_lmax(wind.grid, lmax)
    planes = _run_on_2_sphere(wind, Winds(top, length, names), _PLANES)

    results: dict[Hashable, xr.DataArray] = {}
    for index, name in enumerate(names):
        long_name, metres, standard_name = _RESULTS[name]
        result = describe(
            planes.isel({_PLANES: index}),
            east.data.assign_attrs(units=east.data.attrs.get("units", "m s-1")),
            long_name,
            metres=length_power(length, metres),
            equation="decompose_wind",
            radius=length,
            method="harmonic",
            lmax=top,
        )
        results[name] = result.assign_attrs(
            {"standard_name": standard_name} if standard_name else {}
        )
    placing = [name for name in data.data_vars if name in planes.coords]
    bounds = {coordinate.attrs.get("bounds") for coordinate in planes.coords.values()}
    return assemble(data, results, placing + [name for name in data.data_vars if name in bounds])


def _component(
    variables: dict[Hashable, xr.DataArray], key: str, given: str | None
) -> xr.DataArray:
    if not isinstance(given, Hashable):
        raise SphwaveError(
            f"{key} is a {type(given).__name__}, but must be the name of a variable of the "
            "Dataset. For two arrays, use xr.Dataset({'u': u, 'v': v}).sphwave.decompose_wind()."
        )
    standard_name, usual = _COMPONENTS[key]
    found = [
        variable
        for name, variable in variables.items()
        if name == given
        or (given is None and variable.attrs.get("standard_name") == standard_name)
        or (given is None and str(name).lower() in usual)
    ]
    if len(found) != 1:
        problem = f"{key}={given!r} is not among" if given else f"Cannot tell {key} among"
        raise SphwaveError(f"{problem} the variables {list(variables)}; name one with {key}=.")
    return found[0]


def _pair(east: Field, north: Field) -> Field:
    """Both components as the planes of one field."""
    u, v = east.data, north.data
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
    if u.chunks is None and v.chunks is None:
        require_memory(2 * (u.nbytes + v.nbytes), "The wind", CHUNK_IT)
    stack = xr.Variable.concat([u.variable, v.variable.transpose(*u.dims)], _PLANES)
    wind = Field(xr.DataArray(stack, coords=u.coords), east.options)
    wind.name = f"The wind ({east.name}, {north.name})"
    return wind


def _run_on_2_sphere(field: Field, operation: Operation, planes_in: str | None) -> xr.DataArray:
    if field.grid.n != 2:
        raise GridError(
            f"East and north exist only on the 2-sphere, but this grid is {field.grid}."
        )
    return field.run(operation, planes_in=planes_in, planes_out=_PLANES)


def gradient(
    data: xr.DataArray,
    *,
    radius: float | str = 1.0,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""The gradient :math:`(\partial_\lambda f/(R\cos\varphi),\ \partial_\varphi f/R)`.

    On a pole row, each point has the limit along its own meridian.

    Parameters
    ----------
    data
        The field f, on the 2-sphere.
    radius, lmax, **options
        As for `solve_poisson`.

    Returns
    -------
    Dataset
        ``eastward`` and ``northward``, in the units of f per metre.
    """
    check_options(options)
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"gradient needs a DataArray, not a {type(data).__name__}; select one.")
    field, length = Field(data, options), resolve_radius(radius)
    top = resolve_lmax(field.grid, lmax)
    planes = _run_on_2_sphere(field, Gradient(top, length), None)
    components = {
        name: describe(
            planes.isel({_PLANES: index}),
            field.data,
            f"{name} gradient of {title(data)}",
            metres=length_power(length, -1),
            equation="gradient",
            radius=length,
            method="harmonic",
            lmax=top,
        ).variable
        for index, name in enumerate(("eastward", "northward"))
    }
    return xr.Dataset(components, coords=planes.coords)
