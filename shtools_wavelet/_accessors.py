"""``.sphwave`` on xarray and pyshtools objects. Each method is the function of the same name."""

from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any, NoReturn

import wrapt
import xarray as xr

from . import _plot
from ._api import (
    bridge,
    coarse_graining,
    coupled,
    denoise,
    equations,
    filters,
    fit,
    grids,
    plans,
    power,
    series,
    spectra,
    vectors,
    wavelets,
    winds,
)
from ._api.wavelet_solution import cwt_of_solution
from ._grids.base import Grid
from ._pyshtools.conversion import COEFFICIENT_CLASSES, to_xarray

Function = Callable[..., Any]


def _forward(function: Function) -> Function:
    """A method that calls `function` on the accessor's object, with its docstring."""

    @wraps(function)
    def method(self: "_Accessor", *args: Any, **kwargs: Any) -> Any:
        return function(self._data, *args, **kwargs)

    return method


class _Accessor:
    """What every kind of object has."""

    def __init__(self, data: Any) -> None:
        self._data = data

    @property
    def grid(self) -> Grid:
        """The grid, as the coordinates describe it now."""
        return grids.grid(self._data)

    solve_poisson = _forward(equations.solve_poisson)
    solve_helmholtz = _forward(equations.solve_helmholtz)
    laplacian = _forward(equations.laplacian)
    fill = _forward(filters.fill)
    filter = _forward(filters.filter)
    smooth = _forward(filters.smooth)
    convolve = _forward(filters.convolve)
    areas = _forward(grids.areas)
    spectrum = _forward(spectra.spectrum)
    global_mean = _forward(spectra.global_mean)
    cwt = _forward(wavelets.cwt)
    mra = _forward(wavelets.mra)
    scalogram = _forward(power.scalogram)
    local_power = _forward(power.local_power)
    regrid = _forward(series.regrid)
    sample = _forward(series.sample)
    coefficients = _forward(series.coefficients)
    denoise = _forward(denoise.denoise)


@xr.register_datatree_accessor("sphwave")
class _XarrayAccessor(_Accessor):
    """Wavelets and equation solvers on the sphere."""

    def __getattr__(self, name: str) -> NoReturn:
        hint = ""
        if hasattr(_DataArrayAccessor, name):
            hint = f" It takes one DataArray: use data['name'].sphwave.{name}()."
        elif hasattr(_DatasetAccessor, name):
            hint = f" It takes a Dataset: use xr.Dataset({{'u': u, 'v': v}}).sphwave.{name}()."
        raise AttributeError(f".sphwave has no {name!r} on this object.{hint}", name=name, obj=self)

    fit = _forward(fit.fit)
    icwt = _forward(wavelets.icwt)
    cwt_of_solution = _forward(cwt_of_solution)
    solve_coupled = _forward(coupled.solve_coupled)
    to_centres = _forward(vectors.to_centres)


@xr.register_dataset_accessor("sphwave")
class _DatasetAccessor(_XarrayAccessor):
    """Wavelets and equation solvers on the sphere, for each field of a Dataset."""

    decompose_wind = _forward(winds.decompose_wind)
    coarse_grain = _forward(coarse_graining.coarse_grain)
    compose_wind = _forward(winds.compose_wind)
    cross_spectrum = _forward(spectra.cross_spectrum)
    kinetic_energy_spectrum = _forward(winds.kinetic_energy_spectrum)
    synthesise = _forward(series.synthesise)


@xr.register_dataarray_accessor("sphwave")
class _DataArrayAccessor(_XarrayAccessor):
    """Wavelets and equation solvers on the sphere, for one field."""

    gradient = _forward(vectors.gradient)
    synthesise = _forward(series.synthesise)
    cross_spectrum = _forward(spectra.cross_spectrum)
    wavelet_coherence = _forward(power.wavelet_coherence)
    plan = _forward(plans.plan)
    plot = _forward(_plot.plot)
    to_shcoeffs = _forward(bridge.to_shcoeffs)
    to_shgrid = _forward(bridge.to_shgrid)


class _ShtoolsAccessor(_Accessor):
    """Wavelets and equation solvers on the sphere. A field comes back as it was held."""

    gradient = _forward(vectors.gradient)
    cross_spectrum = _forward(spectra.cross_spectrum)
    wavelet_coherence = _forward(power.wavelet_coherence)
    plan = _forward(plans.plan)
    plot = _forward(_plot.plot)
    to_xarray = _forward(to_xarray)


def _attach(pyshtools: ModuleType) -> None:
    """Give the classes of pyshtools their accessor."""
    for name in ("SHGrid", *COEFFICIENT_CLASSES):
        getattr(pyshtools, name).sphwave = property(_ShtoolsAccessor)


# Now if pyshtools is loaded, and otherwise as soon as it is; importing it takes seconds.
wrapt.register_post_import_hook(_attach, "pyshtools")
