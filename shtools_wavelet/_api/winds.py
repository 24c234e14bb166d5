"""The parts of a wind, the wind from its parts, and its energy."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import xarray as xr

from .._engines.base import Engine
from .._engines.choose import Boundary, Choice
from .._engines.finite_volume import RESIDUALS
from .._engines.resonance import UNSOLVABLE
from .._errors import SphwaveError
from .._grids.mesh import unit_vectors
from .._operations.vectors import (
    WIND_FIELDS,
    ComposeWind,
    DecomposeFromReference,
    DecomposeWind,
    EnergySpectrum,
    Gradient,
)
from .._units import BODIES, EARTH, resolve_radius, speed_of
from .._validation import check_choice, check_range
from .._xarray.call import Call, Options
from .._xarray.centres import centred
from .._xarray.datasets import assemble
from .._xarray.field import Field
from .._xarray.labels import describe, with_attrs, with_degrees
from .._xarray.run import run
from .._xarray.vectors import require_true_positions
from .._xarray.winds import (
    ROTATING,
    describe_part,
    describe_wind,
    read_parts,
    read_wind,
    with_wind_units,
)
from .spectra import NO_SPECTRUM

#: The angular velocity of the Earth, in radians a second.
_EARTH_ROTATION = 7.292115e-5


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
    coast_values: bool = False,
    reference: tuple[float, float] | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""Split a wind, a current or any flux into its rotational and divergent parts.

    :math:`\mathbf v = \mathbf k\times\nabla\psi + \nabla\chi` (the Helmholtz decomposition), with
    vorticity :math:`\zeta=\Delta\psi`, positive anticlockwise, and divergence
    :math:`\delta=\Delta\chi`.

    Parameters
    ----------
    data
        Holds both components, on the same points or staggered on the faces of a model's cells.
    u, v
        Names of the eastward and the northward component, or of those along x and y. By default
        they are found by their CF standard names or their usual names.
    radius
        In metres, or the name of a body. If it is left out, and the grid mapping gives that of
        another body, there is a warning.
    lmax
        Truncate at this degree; ``None`` uses all that the grid resolves.
    fields
        The results to compute, if not the usual ones. Two more come only on request, and are in SI
        units whatever the speed's: ``"absolute_vorticity"``, :math:`\eta=\zeta+2\Omega\sin\varphi`,
        and ``"rossby_wave_source"``, :math:`-\nabla\cdot(\eta\nabla\chi)`.
    rotation
        Ω for those two, in radians a second. By default it is the Earth's, on the Earth.
    boundary, mask
        As for `solve_poisson`. With ``"neumann"`` nothing flows through a coast, so ψ is constant
        along it, and differs between two coasts by the transport between them. The mask of a
        staggered pair lies on the centres.
    open_boundary
        The outer edge of a regional grid is open, unless this is ``"neumann"``. The rim of a mesh
        that has its own connectivity is a coast, unless this is ``"dirichlet"``.
    coast_values
        Give ψ each landmass's constant on land, in place of NaN. A staggered pair always has it.
    reference
        A latitude and a longitude in degrees: ψ is 0 on the landmass, or at the point at sea,
        that is nearest to there.
    **options
        See `Options`.

    Returns
    -------
    Dataset
        For a wind in m/s: ``vorticity`` and ``divergence`` in 1/s; ``streamfunction`` and
        ``velocity_potential`` in m²/s, with zero mean; ``u_rotational``, ``v_rotational``,
        ``u_divergent`` and ``v_divergent`` in m/s, pointing east and north. By finite volumes also
        ``u_residual`` and ``v_residual``, so that the three parts add up to the wind.

        The split of a staggered pair is exact. Its parts stay on their faces and point along the
        grid, the divergence and χ lie on the centres, and the vorticity and ψ on the corners. If
        it is a transport through each face, as in ``Sv`` or ``kg s-1``, ψ and χ have that unit.

    Notes
    -----
    By finite volumes, on common points:

    - A flow that passes through an open edge goes to ψ. Gaps are coasts, so where a wind blows into
      one, that part comes out as divergent; cut the grid to a rectangle without gaps.
    - Without `coast_values`, the range of ψ misses the half cell beside each coast.
    - Vorticity and divergence are differences of the flow itself. Near the spacing of the grid they
      are not the `laplacian` of the fitted potentials.
    - The residual is 3% of the rms speed on a POP grid of 1°, up to 6% for regional winds, and 18
      to 35% on FESOM's coarse test mesh. It grows where a jet is only a cell wide.

    For a staggered pair:

    - The residuals are 0. The divergence and χ are NaN on land, and the parts on closed faces. The
      vorticity is NaN inland and on an open edge; on a coast it takes closed faces as 0.
    - The outer edge is open, with χ = 0 on it, and a cell that lacks a face is outside.
      ``open_boundary="neumann"`` makes the edge a wall, and keeps those cells. So does a global
      MITgcm grid that ends at 80°N or beyond, unless `open_boundary` is ``"dirichlet"``.
    - A transport through faces is told from ``units`` alone, so set those if you multiply by the
      lengths yourself.
    """
    radius = resolve_radius(radius)
    choice = Choice(lmax, boundary, open_boundary, radius, conditions=("neumann",))
    call = Call(options, choice, mask=mask)
    with call.warnings:
        wind = read_wind(data, u, v, call)
        engine = wind.engine()
        names = _chosen_fields(
            fields, WIND_FIELDS if engine.is_exact else (*WIND_FIELDS, *RESIDUALS)
        )
        rotating = [name for name in names if name in ROTATING]
        needed = [part for name in names for part in ROTATING.get(name, [name])]
        outputs, in_si = _decompose(wind, engine, needed, coast_values, reference), wind
        if rotating:
            in_si, rate = _in_metres_a_second(wind, rotating[0]), _rotation_rate(rotation, radius)
            parts = outputs if in_si is wind else _decompose(in_si, engine, needed)
            outputs |= _with_rotation(parts, in_si, engine, rotating, rate)
        if rotation is not None and not rotating:
            call.warn_of_unused("rotation", f"fields names none of {[*ROTATING]}")
        if coast_values and not boundary:
            call.warn_of_unused("coast_values", "there is no boundary")
        if reference is not None and "streamfunction" not in names:
            call.warn_of_unused("reference", "fields has no streamfunction")
    record = {"equation": "decompose_wind", "radius": float(radius)} | engine.provenance
    results: dict[Hashable, xr.DataArray] = {
        name: describe_part(
            outputs[name], name, in_si if name in ROTATING else wind, radius, record
        )
        for name in names
    }
    positions = {name for each in results.values() for name in each.coords if wind.arrangement}
    data = data.set_coords(positions & data.data_vars.keys()) if positions else data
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
    wind: Field,
    engine: Engine,
    names: Sequence[str],
    coast_values: bool = False,
    reference: tuple[float, float] | None = None,
) -> dict[str, xr.DataArray]:
    """The parts of a wind that have these `names`."""
    if wind.place.rotated_axes:  # a component cannot be turned by itself
        names = [*names, *(axis + name[1:] for name in names if name[1] == "_" for axis in "uv")]
    settings = engine, tuple(dict.fromkeys(names)), bool(coast_values and engine.accepts_gaps)
    if reference is None or "streamfunction" not in names:
        return run(DecomposeWind(*settings), wind)
    wanted = "a latitude and a longitude in degrees, such as (-80, 0)"
    position = check_range("reference", reference, -720, 720, wanted)
    if position.shape != (2,) or abs(position[0]) > 90:
        raise SphwaveError(f"reference={reference!r} is not allowed; pass {wanted}.")
    require_true_positions(wind)
    grid = engine.grid_of("streamfunction") if wind.arrangement else wind.place.true_grid
    nearness = unit_vectors(*grid.positions()) @ unit_vectors(*position)
    return run(DecomposeFromReference(*settings, nearness=nearness), wind)


def _in_metres_a_second(wind: Field, name: str) -> Field:
    """The `wind` in m/s, as its part `name` needs, since that adds the rotation of the body."""
    units = str(wind.data.attrs.get("units", "m s-1"))
    if (speed := speed_of(units)) is None:
        raise SphwaveError(
            f"{name} needs a wind in m/s or another speed, but {wind.data.name!r} is in "
            f"{units!r}; convert it."
        )
    if speed[1] == 1:
        return wind
    scaled = (with_attrs(part * speed[1], part.attrs | {"units": "m s-1"}) for part in wind.parts)
    return wind.with_parts(*scaled)


def _rotation_rate(rotation: float | None, radius: float) -> float:
    """Ω in 1/s."""
    if rotation is not None:
        return float(check_range("rotation", rotation, -1e50, 1e50, "a number of radians a second"))
    if abs(radius / BODIES["earth"] - 1) > 0.01:
        raise SphwaveError(
            f"These fields need the rotation of the body, and radius={radius:g} is not the "
            "Earth's; pass rotation= in radians a second."
        )
    return _EARTH_ROTATION


def _with_rotation(
    parts: dict[str, xr.DataArray], wind: Field, engine: Engine, names: Sequence[str], rate: float
) -> dict[str, xr.DataArray]:
    """The `names` of `ROTATING`, from the `parts` of a `wind`."""
    vorticity = parts["vorticity"]
    if wind.arrangement:
        require_true_positions(wind)
        degrees = engine.grid_of("vorticity").positions()[0]
        latitudes = xr.Variable(wind.arrangement.dims["corner"], np.radians(degrees))
    else:
        latitudes = wind.as_stored(np.radians(wind.as_target().grid.positions()[0]))
    absolute = (vorticity + 2 * rate * np.sin(latitudes)).astype(vorticity.dtype)
    results = {"absolute_vorticity": absolute}
    if "rossby_wave_source" in names and wind.arrangement:
        wind = centred(wind)
        engine = wind.engine()
        parts = _decompose(wind, engine, ROTATING["rossby_wave_source"])
        results = _with_rotation(parts, wind, engine, names, rate) | results
    elif "rossby_wave_source" in names:
        u, v = parts["u_divergent"], parts["v_divergent"]
        if engine.is_exact:  # by the product rule: the flux has twice the degree of the grid
            if wind.call.options.get("missing") == "zero":
                # The wind is 0 in a gap, but its curl is not.
                whole = wind.with_parts(*(part.fillna(0) for part in wind.parts))
                vorticity = _decompose(whole, engine, ["vorticity"])["vorticity"]
            east, north = run(
                Gradient(engine), replace(wind, parts=(vorticity,), lies_along=None)
            ).values()
            north = north + 2 * rate * np.cos(latitudes) / engine.radius
            source = -(absolute * parts["divergence"] + u * east + v * north)
        else:
            flux = replace(wind, parts=(-absolute * u, -absolute * v), lies_along=None)
            source = _decompose(flux, engine, ["divergence"])["divergence"]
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
    check_choice("unsolvable", unsolvable, UNSOLVABLE)
    radius = resolve_radius(radius)
    call = Call(options, Choice(lmax, radius=radius))
    with call.warnings:
        fields = read_parts(data, call)
        first = next(iter(fields.values()))
        engine = first.harmonics("compose_wind", "use solve_poisson and gradient with boundary=")
        operation = ComposeWind(engine, tuple(fields), unsolvable)
        wind = [*run(operation, *fields.values(), name="The input").values()]
    record = {"equation": "compose_wind", "radius": float(radius)} | engine.provenance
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
    call = Call(options, Choice(lmax))
    with call.warnings:
        wind = read_wind(data, u, v, call)
        wind = wind if wind.whole_place.has_edge else centred(wind)
        engine = wind.harmonics(*NO_SPECTRUM)
        outputs = run(EnergySpectrum(engine), wind)
    source = with_wind_units(wind.data)
    results: dict[Hashable, xr.DataArray] = {
        name: describe(
            with_degrees(each), source, f"{name} kinetic energy", power=2, lmax=engine.lmax
        )
        for name, each in outputs.items()
    }
    return assemble(data, results, kept=[])
