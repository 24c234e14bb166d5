"""Coarse-graining a flow: where its energy lies by scale, and which way it goes."""

from collections.abc import Hashable
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._engines.choose import Boundary, Choice
from .._errors import SphwaveError
from .._operations.coarse_graining import CoarseGrain
from .._operations.operators import Smoothing
from .._units import EARTH, length_power, resolve_radius
from .._xarray.call import Call, Options
from .._xarray.centres import centred
from .._xarray.datasets import assemble
from .._xarray.labels import describe, with_attrs
from .._xarray.run import run
from .._xarray.widths import is_map, listed_widths, width_coordinate
from .._xarray.winds import read_wind, with_wind_units

#: For each result: its long name, its power of the speed, and its power of length beside that.
_RESULTS = {
    "kinetic_energy": ("kinetic energy of the scales above the width", 2, 0),
    "subscale_energy": ("kinetic energy of the scales below the width", 2, 0),
    "energy_flux": ("flux of kinetic energy towards the scales below the width", 3, -1),
}


def coarse_grain(
    data: xr.Dataset,
    width: ArrayLike,
    u: str | None = None,
    v: str | None = None,
    *,
    radius: float | str = EARTH,
    lmax: int | None = None,
    boundary: Boundary | None = None,
    open_boundary: Boundary | None = None,
    mask: xr.DataArray | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    r"""Split the kinetic energy of a flow at a width, and find the flux across that width.

    With a bar for `smooth`, the stress is
    :math:`\tau=\overline{u\otimes u}-\bar u\otimes\bar u`, and :math:`\bar S` is the strain of
    :math:`\bar u`. On the whole sphere τ is filtered as a tensor, on a grid that resolves the
    products. By finite volumes its Cartesian components are, with a term for the curvature.

    Parameters
    ----------
    data, u, v, radius, lmax
        As for `decompose_wind`. A staggered pair is first brought `to_centres`.
    width
        That of `smooth`, in the unit of `radius`: one number, or a list for a dimension ``width``.
    boundary, open_boundary, mask, **options
        As for `smooth`. With ``"neumann"`` the flow slips along a coast, and each basin keeps its
        energy. With ``"dirichlet"`` it is at rest on land, and loses energy near a coast.

    Returns
    -------
    Dataset
        For a flow in m/s: ``kinetic_energy``, :math:`|\bar u|^2/2`, and ``subscale_energy``,
        :math:`\operatorname{tr}\tau/2`, in m²/s², whose area means add up to the flow's; and
        ``energy_flux``, :math:`\Pi=-\tau:\bar S` in m²/s³, positive towards small scales. On the
        whole sphere, the last two each hold a small constant that makes `global_mean` exact,
        although they are finer than the grid.

    Notes
    -----
    On the whole sphere, the mean flux of a flow without divergence equals the spectral transfer. By
    finite volumes the flow must be well resolved: for degree 3 on cells of 4° the flux errs by 2%
    of its peak, and by 3.4% beside a pole. Its mean is a small difference of large terms, and errs
    more. A staggered pair loses the energy of its finest waves on the way to the centres.

    Examples
    --------
    >>> wind = sw.harmonic(sw.global_grid("gaussian", 8), (1, 0)).real.sphwave.gradient()
    >>> solid = xr.Dataset({"u": wind.northward, "v": 0 * wind.eastward})
    >>> bool(abs(solid.sphwave.coarse_grain(0.3, radius=1).energy_flux).max() < 1e-14)
    True
    """
    radius = resolve_radius(radius)
    if is_map(width):
        raise SphwaveError(
            "width is a DataArray along other dimensions than 'width', but a filter must be the "
            "same everywhere for its flux to hold; pass one width, or a list of them."
        )
    widths = listed_widths(width, radius)
    call = Call(options, Choice(lmax, boundary, open_boundary, radius), mask=mask)
    with call.warnings:
        wind = read_wind(data, u, v, call)
        if wind.arrangement:  # its faces know only closed coasts
            wind = centred(wind, wind.engine(lmax=None, boundary=boundary and "neumann"))
        engine = wind.engine()
        if wind.data.dtype.kind == "c" or engine.settings.get("lmax", 2) < 2:
            raise SphwaveError(
                f"{wind.name} is complex or ends below degree 2, but an energy flux needs a real "
                "flow with strain; take its real part, or leave lmax out."
            )
        smoothing = Smoothing(widths, radius=radius)
        smoothing.check_parameters({}, lambda: engine.grid.finest_degree, call.warnings)
        outputs = run(CoarseGrain(engine, np.ravel(widths) / radius), wind)
    source = with_wind_units(wind.data)
    record: dict[str, Any] = {
        "equation": "coarse_grain",
        "radius": float(radius),
        **engine.provenance,
    }
    results: dict[Hashable, xr.DataArray] = {}
    for name, (long_name, power, metres) in _RESULTS.items():
        result = outputs[name] if widths.ndim else outputs[name].squeeze("width")
        result = with_attrs(result, {}).assign_coords(width=width_coordinate(widths, radius))
        metres = length_power(radius, metres)
        results[name] = describe(result, source, long_name, power=power, metres=metres, **record)
    positions = {name for each in results.values() for name in each.coords}
    return assemble(
        data.set_coords(positions & data.data_vars.keys() - {"width"}), results, kept=[]
    )
