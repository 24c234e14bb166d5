"""``.sphwave`` on xarray and pyshtools objects. Each method is the function of the same name."""

from collections.abc import Callable
from functools import wraps
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
import wrapt
import xarray as xr

from . import _plot
from ._api import (
    coupled,
    denoise,
    equations,
    filters,
    grids,
    power,
    series,
    spectra,
    vectors,
    wavelets,
)
from ._api.wavelet_solution import cwt_of_solution
from ._grids.base import Grid
from ._pyshtools import conversion, operations
from ._pyshtools.conversion import like_grid, to_xarray

Function = Callable[..., Any]


def _forward(function: Function) -> Function:
    """A method that calls `function` on the accessor's object, with its docstring."""

    @wraps(function)
    def method(self: "_Accessor", *args: Any, **kwargs: Any) -> Any:
        return function(self._data, *args, **kwargs)

    return method


def _through_xarray(function: Function) -> Function:
    """A method that calls `function` on the values of a pyshtools object, as a DataArray."""

    @wraps(function)
    def method(self: "_Accessor", *args: Any, **kwargs: Any) -> Any:
        chosen = {name: kwargs.pop(name) for name in ("quantity", "height") if name in kwargs}
        return function(to_xarray(self._data, **chosen), *args, **kwargs)

    return method


class _Accessor:
    """The operators, which every kind of object has."""

    def __init__(self, data: Any) -> None:
        self._data = data

    solve_poisson = _forward(equations.solve_poisson)
    solve_helmholtz = _forward(equations.solve_helmholtz)
    laplacian = _forward(equations.laplacian)
    filter = _forward(filters.filter)
    smooth = _forward(filters.smooth)
    convolve = _forward(filters.convolve)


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

    @property
    def grid(self) -> Grid:
        """The grid, as the coordinates describe it now."""
        return grids.grid(self._data)

    areas = _forward(grids.areas)
    spectrum = _forward(spectra.spectrum)
    global_mean = _forward(spectra.global_mean)
    cwt = _forward(wavelets.cwt)
    icwt = _forward(wavelets.icwt)
    cwt_of_solution = _forward(cwt_of_solution)
    mra = _forward(wavelets.mra)
    scalogram = _forward(power.scalogram)
    local_power = _forward(power.local_power)
    regrid = _forward(series.regrid)
    sample = _forward(series.sample)
    coefficients = _forward(series.coefficients)
    solve_coupled = _forward(coupled.solve_coupled)
    denoise = _forward(denoise.denoise)


@xr.register_dataset_accessor("sphwave")
class _DatasetAccessor(_XarrayAccessor):
    """Wavelets and equation solvers on the sphere, for each field of a Dataset."""

    decompose_wind = _forward(vectors.decompose_wind)
    compose_wind = _forward(vectors.compose_wind)
    kinetic_energy_spectrum = _forward(vectors.kinetic_energy_spectrum)
    synthesise = _forward(series.synthesise)


@xr.register_dataarray_accessor("sphwave")
class _DataArrayAccessor(_XarrayAccessor):
    """Wavelets and equation solvers on the sphere, for one field."""

    gradient = _forward(vectors.gradient)
    synthesise = _forward(series.synthesise)
    cross_spectrum = _forward(spectra.cross_spectrum)
    wavelet_coherence = _forward(power.wavelet_coherence)
    plot = _forward(_plot.plot)
    to_shcoeffs = _forward(conversion.to_shcoeffs)
    to_shgrid = _forward(conversion.to_shgrid)


class _ShtoolsAccessor(_Accessor):
    """The methods that give an xarray object or a picture, for grids and coefficients alike."""

    @property
    def grid(self) -> Grid:
        """The grid of `to_xarray`."""
        return grids.grid(to_xarray(self._data))

    to_xarray = _forward(to_xarray)
    areas = _through_xarray(grids.areas)
    cwt = _through_xarray(wavelets.cwt)
    mra = _through_xarray(wavelets.mra)
    scalogram = _through_xarray(power.scalogram)
    local_power = _through_xarray(power.local_power)
    wavelet_coherence = _through_xarray(power.wavelet_coherence)
    cross_spectrum = _through_xarray(spectra.cross_spectrum)
    regrid = _through_xarray(series.regrid)
    sample = _through_xarray(series.sample)
    coefficients = _through_xarray(series.coefficients)
    gradient = _through_xarray(vectors.gradient)
    plot = _through_xarray(_plot.plot)


class _SHGridAccessor(_ShtoolsAccessor):
    """Wavelets and equation solvers on the sphere. A field comes back on the same kind of grid."""

    spectrum = _through_xarray(spectra.spectrum)
    global_mean = _through_xarray(spectra.global_mean)

    def filter(self, multiplier: Any, *, lmax: int | None = None, **options: Any) -> Any:
        """Multiply each degree by a function of the array of degrees, or by one value a degree.

        An extended DH2 grid resolves twice its own ``lmax``; a table that ends there truncates.
        """
        if lmax is None and np.shape(multiplier) == (self._data.lmax + 1,):
            lmax = self._data.lmax
        return filters.filter(self._data, multiplier, lmax=lmax, **options)

    @wraps(denoise.denoise)
    def denoise(self, *args: Any, sigma: Any = None, **kwargs: Any) -> Any:
        is_grid = isinstance(getattr(sigma, "sphwave", None), _SHGridAccessor)
        sigma = to_xarray(sigma) if is_grid else sigma
        denoised = denoise.denoise(to_xarray(self._data), *args, sigma=sigma, **kwargs)
        result, record = like_grid(self._data, denoised), denoised.attrs["sphwave_sigma"]
        result.sphwave_sigma = denoised[record] if isinstance(record, str) else record
        return result


class _SHCoeffsAccessor(_ShtoolsAccessor):
    """Wavelets and equation solvers on the sphere. Coefficients keep their class and convention."""

    spectrum = _forward(operations.spectrum)
    global_mean = _forward(operations.global_mean)
    denoise = _forward(operations.denoise)


def _attach(pyshtools: ModuleType) -> None:
    """Give the classes of pyshtools their accessors."""
    operations.register_operators(pyshtools)
    pyshtools.SHGrid.sphwave = property(_SHGridAccessor)
    for cls in operations.coefficient_classes(pyshtools):
        cls.sphwave = property(_SHCoeffsAccessor)


# Now if pyshtools is loaded, and otherwise as soon as it is; importing it takes seconds.
wrapt.register_post_import_hook(_attach, "pyshtools")
