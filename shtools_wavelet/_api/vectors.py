"""Vector fields: the gradient, the parts of a wind, the wind from its parts, and its energy."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from .._errors import CallWarnings, SphwaveError
from .._grids.mesh_grids import MeshGrid
from .._operations.base import Operation
from .._operations.domain import GradientOnDomain
from .._operations.domain_filters import RESIDUALS, DecomposeOnDomain
from .._operations.solve import UNSOLVABLE
from .._operations.vector import WIND_FIELDS, ComposeWind, DecomposeWind, EnergySpectrum, Gradient
from .._units import BODIES, EARTH, UNIT_SPHERE, compose_units, length_power, resolve_radius
from .._validation import check_choice, check_range
from .._xarray.apply import apply_to_fields
from .._xarray.attributes import describe, title
from .._xarray.cf import candidates
from .._xarray.datasets import assemble, options_for
from .._xarray.domain import Boundary, DomainChoice
from .._xarray.field import Field
from .._xarray.options import Options, check_options
from .._xarray.vectors import as_vector, pointing_east
from .._xarray.winds import (
    ROTATING,
    components,
    describe_part,
    describe_wind,
    find_parts,
    with_wind_units,
)
from .operators import takes_pyshtools
from .spectra import with_degrees

#: The angular velocity of the Earth, in radians a second.
_EARTH_ROTATION = 7.292115e-5


@takes_pyshtools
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
    domain = DomainChoice(boundary, mask, open_boundary, boundary_values)
    radius = resolve_radius(radius)
    with CallWarnings() as warnings:
        field = domain.place(Field(data, options, warnings), lmax)
        field.check_radius(radius)
        slopes, record = _gradient(field, radius, lmax, domain)
    variables = {
        name: describe(
            slope,
            field.data,
            f"{name} gradient of {title(data)}",
            metres=length_power(radius, -1),
            equation="gradient",
            radius=float(radius),
            **record,
        ).variable
        for name, slope in zip(("eastward", "northward"), slopes, strict=True)
    }
    return xr.Dataset(variables, coords=slopes[0].coords)


def _gradient(
    field: Field, radius: float, lmax: int | None, domain: DomainChoice
) -> tuple[tuple[xr.DataArray, xr.DataArray], dict[str, Any]]:
    """The eastward and northward gradient of a field, and the record of the method."""
    operation: Operation
    if isinstance(field.grid, MeshGrid):
        operation = GradientOnDomain(field.grid, domain.conditions(field), radius)
    else:
        grid = field.spectral_grid()
        operation = Gradient(grid, grid.resolve_lmax(lmax), radius)
    parameters = domain.parameters(field, field.data.attrs.get("units"))
    outputs = apply_to_fields(operation, {"f": field}, parameters=parameters)
    return pointing_east(field, *outputs.values()), operation.record()


def decompose_wind(
    data: xr.Dataset,
    u: str | None = None,
    v: str | None = None,
    *,
    radius: float | str = EARTH,
    lmax: int | None = None,
    fields: Sequence[str] | str | None = None,
    rotation: float | None = None,
    boundary: Literal["neumann"] | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""Split a wind, a current or any flux into its rotational and divergent parts.

    :math:`\mathbf v = \mathbf k\times\nabla\psi + \nabla\chi` (the Helmholtz decomposition), with
    vorticity :math:`\zeta=\Delta\psi`, positive anticlockwise, and divergence
    :math:`\delta=\Delta\chi`.

    Parameters
    ----------
    data
        Holds both components on the same points.
    u, v
        Names of the eastward and the northward component. By default they are found by their CF
        standard names or their usual names.
    radius
        In metres, or the name of a body. If it is left out, and the grid mapping gives that of
        another body, there is a warning.
    lmax
        Truncate at this degree; ``None`` uses all that the grid resolves.
    fields
        The results to compute, if not the usual ones. Two more come only on request, for a wind
        in m/s: ``"absolute_vorticity"``, :math:`\eta=\zeta+2\Omega\sin\varphi`, and
        ``"rossby_wave_source"``, :math:`-\nabla\cdot(\eta\nabla\chi)`.
    rotation
        Ω for those two, in radians a second. By default it is the Earth's, on the Earth.
    boundary, mask
        As for `solve_poisson`. With ``"neumann"`` nothing flows through a coast, so ψ is constant
        along it, and differs between two coasts by the transport between them.
    open_boundary
        The outer edge of a regional grid is open, unless this is ``"neumann"``. The rim of a mesh
        that has its own connectivity is a coast, unless this is ``"dirichlet"``.
    **options
        See `Options`.

    Returns
    -------
    Dataset
        For a wind in m/s: ``vorticity`` and ``divergence`` in 1/s; ``streamfunction`` and
        ``velocity_potential`` in m²/s, with zero mean; ``u_rotational``, ``v_rotational``,
        ``u_divergent`` and ``v_divergent`` in m/s, pointing east and north. By finite volumes also
        ``u_residual`` and ``v_residual``, so that the three parts add up to the wind.
    """
    domain = DomainChoice(boundary, mask, open_boundary, allowed=("neumann",))
    radius = resolve_radius(radius)
    with CallWarnings() as warnings:
        east, north = components(data, u, v, options, warnings, "decompose_wind")
        wind = as_vector(domain.place(east, lmax), domain.place(north, lmax))
        placed = wind["u"]
        placed.check_radius(radius)
        usual = (*WIND_FIELDS, *RESIDUALS) if isinstance(placed.grid, MeshGrid) else WIND_FIELDS
        names = _chosen_fields(fields, usual)
        needed = [part for name in names for part in ROTATING.get(name, [name])]
        outputs, record = _decompose(wind, needed, radius, lmax, domain)
        if rotating := [name for name in names if name in ROTATING]:
            rate = _rotation_rate(rotation, radius, east, rotating[0])
            outputs |= _with_rotation(outputs, wind, rotating, rate, radius, lmax, domain)
    record = {"equation": "decompose_wind", "radius": float(radius)} | record
    results: dict[Hashable, xr.DataArray] = {
        name: describe_part(outputs[name], name, east.data, radius, record) for name in names
    }
    return assemble(data, results, kept=[])


def _chosen_fields(fields: Sequence[str] | str | None, usual: Sequence[str]) -> Sequence[str]:
    """The names of the results that the caller wants."""
    if fields is None:
        return usual
    names = [fields] if isinstance(fields, str) else list(fields)
    if not names:
        raise SphwaveError(f"fields is empty; pass None for all, or some of {usual}.")
    for name in names:
        check_choice("fields", name, (*usual, *ROTATING))
    return names


def _decompose(
    wind: dict[str, Field],
    names: Sequence[str],
    radius: float,
    lmax: int | None,
    domain: DomainChoice,
) -> tuple[dict[str, xr.DataArray], dict[str, Any]]:
    """The parts `names` of a wind from `as_vector`, and the record of the method."""
    field = wind["u"]
    pairs = [(f"u{name[1:]}", f"v{name[1:]}") for name in names if name[:2] in ("u_", "v_")]
    if field.placement.rotated_axes:  # a component cannot be turned by itself
        names = [*names, *(name for pair in pairs for name in pair)]
    names = tuple(dict.fromkeys(names))
    operation: Operation
    if isinstance(field.grid, MeshGrid):
        operation = DecomposeOnDomain(field.grid, domain.conditions(field), radius, names)
    else:
        grid = field.spectral_grid()
        operation = DecomposeWind(grid, grid.resolve_lmax(lmax), radius, names)
    called = f"The wind ({field.name}, {wind['v'].name})"
    outputs = apply_to_fields(operation, wind, parameters=domain.parameters(field), name=called)
    for first, second in set(pairs) if field.placement.rotated_axes else ():
        outputs[first], outputs[second] = pointing_east(field, outputs[first], outputs[second])
    return outputs, operation.record()


def _rotation_rate(rotation: float | None, radius: float, east: Field, name: str) -> float:
    """Ω in 1/s, unless the vorticity of the wind whose component is `east` has another unit."""
    units = str(with_wind_units(east.data).attrs.get("units", "m s-1"))
    if compose_units(units, metres=-1) != "s-1":
        raise SphwaveError(
            f"{name} needs a wind in m/s, but {east.name} is in {units!r}; convert it."
        )
    if rotation is not None:
        return float(check_range("rotation", rotation, -1e50, 1e50, "a number of radians a second"))
    if abs(radius / BODIES["earth"] - 1) > 0.01:
        raise SphwaveError(
            f"{name} needs the rotation of the body, and radius={radius:g} is not the Earth's; "
            "pass rotation= in radians a second."
        )
    return _EARTH_ROTATION


def _with_rotation(
    parts: dict[str, xr.DataArray],
    wind: dict[str, Field],
    names: Sequence[str],
    rate: float,
    radius: float,
    lmax: int | None,
    domain: DomainChoice,
) -> dict[str, xr.DataArray]:
    """The `names` of `ROTATING`, from the `parts` of a `wind` from `as_vector`."""
    field, vorticity = wind["u"], parts["vorticity"]
    latitudes = field.as_stored(np.radians(field.as_target().grid.positions()[0]))
    absolute = (vorticity + 2 * rate * np.sin(latitudes)).astype(vorticity.dtype)
    results = {"absolute_vorticity": absolute}
    if "rossby_wave_source" in names:
        u, v = parts["u_divergent"], parts["v_divergent"]
        if isinstance(field.grid, MeshGrid):
            flux = {"u": field.with_data(-absolute * u), "v": field.with_data(-absolute * v)}
            source = _decompose(flux, ["divergence"], radius, lmax, domain)[0]["divergence"]
        else:  # by the product rule, since the flux has twice the degree that the grid resolves
            if field.options.get("missing") == "zero":  # the wind is 0 in a gap, but not its curl
                whole = {key: each.with_data(each.data.fillna(0)) for key, each in wind.items()}
                vorticity = _decompose(whole, ["vorticity"], radius, lmax, domain)[0]["vorticity"]
            (east, north), _ = _gradient(field.with_data(vorticity), radius, lmax, domain)
            north = north + 2 * rate * np.cos(latitudes) / radius
            source = -(absolute * parts["divergence"] + u * east + v * north)
        results["rossby_wave_source"] = source.astype(vorticity.dtype)
    return {name: each.assign_attrs(sphwave_rotation=rate) for name, each in results.items()}


def compose_wind(
    data: xr.Dataset,
    *,
    radius: float | str = EARTH,
    lmax: int | None = None,
    unsolvable: Literal["warn", "drop", "raise"] = "warn",
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""The wind :math:`\mathbf k\times\nabla\psi + \nabla\chi`, which undoes `decompose_wind`.

    Parameters
    ----------
    data
        Holds ``vorticity`` and ``divergence``, or ``streamfunction`` and ``velocity_potential``,
        by these names or by their CF standard names. One of a pair may be absent. Where a
        derivative and its potential are both there, the derivative is read.
    radius, lmax, **options
        As for `decompose_wind`.
    unsolvable
        As for `solve_poisson`: no wind has a mean vorticity or divergence.

    Returns
    -------
    Dataset
        ``u`` and ``v``, eastward and northward; in m/s for a vorticity in 1/s.
    """
    check_options(options)
    check_choice("unsolvable", unsolvable, UNSOLVABLE)
    radius = resolve_radius(radius)
    with CallWarnings() as warnings:
        fields = {
            name: Field(each, options_for(each, data, options), warnings)
            for name, each in find_parts(candidates(data, options), radius).items()
        }
        first = next(iter(fields.values()))
        first.check_radius(radius)
        grid = first.spectral_grid("compose_wind", "use solve_poisson and gradient with boundary=")
        operation = ComposeWind(grid, grid.resolve_lmax(lmax), radius, tuple(fields), unsolvable)
        wind = pointing_east(first, *apply_to_fields(operation, fields, name="The input").values())
    record = {"equation": "compose_wind", "radius": float(radius)} | operation.record()
    results = describe_wind(wind, next(iter(fields)), first.data, radius, record)
    return assemble(data, results, kept=[])


def kinetic_energy_spectrum(
    data: xr.Dataset,
    u: str | None = None,
    v: str | None = None,
    *,
    lmax: int | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Each degree's share of the area mean of :math:`(u^2+v^2)/2`, in its two parts.

    Parameters
    ----------
    data, u, v, lmax, **options
        As for `decompose_wind`.

    Returns
    -------
    Dataset
        ``rotational`` and ``divergent``, with a last dimension ``degree`` in place of the
        horizontal ones; in m²/s² for a wind in m/s.
    """
    with CallWarnings() as warnings:
        east, north = components(data, u, v, options, warnings, "kinetic_energy_spectrum")
        grid = east.spectral_grid("A spectrum", "use scalogram for the power at each scale")
        operation = EnergySpectrum(grid, grid.resolve_lmax(lmax))
        called = f"The wind ({east.name}, {north.name})"
        outputs = apply_to_fields(operation, as_vector(east, north), name=called)
    source = with_wind_units(east.data)
    results: dict[Hashable, xr.DataArray] = {
        name: describe(
            with_degrees(each), source, f"{name} kinetic energy", power=2, lmax=operation.lmax
        )
        for name, each in outputs.items()
    }
    return assemble(data, results, kept=[])
