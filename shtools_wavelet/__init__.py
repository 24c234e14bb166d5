"""Wavelets and equation solvers on the sphere, for xarray and pyshtools.

Importing this package adds ``.sphwave`` to the objects of both.
"""

from . import _accessors as _accessors
from . import gegenbauer
from ._api.bridge import to_shcoeffs, to_shgrid
from ._api.coarse_graining import coarse_grain
from ._api.coupled import solve_coupled
from ._api.denoise import denoise
from ._api.equations import laplacian, solve_helmholtz, solve_poisson
from ._api.filters import convolve, fill, filter, smooth
from ._api.fit import fit
from ._api.grids import areas, cartesian, global_grid, grid, harmonic, hypersphere
from ._api.plans import Plan, plan
from ._api.power import local_power, scalogram, wavelet_coherence
from ._api.random import random_field
from ._api.series import coefficients, regrid, sample, synthesise
from ._api.spectra import cross_spectrum, global_mean, spectrum
from ._api.vectors import gradient, to_centres, vector
from ._api.wavelet_solution import cwt_of_solution
from ._api.wavelets import cwt, icwt, mra
from ._api.winds import compose_wind, decompose_wind, kinetic_energy_spectrum
from ._errors import (
    ConvergenceError,
    GridError,
    InputWarning,
    MissingDataError,
    SphwaveError,
    SphwaveWarning,
    UnsolvableError,
    UnsolvableWarning,
)
from ._grids.base import Grid
from ._plot import plot, plot_wavelet
from ._pyshtools.conversion import to_xarray
from ._wavelets.base import Wavelet
from ._wavelets.families import frame_bounds, wavelet
from ._xarray.call import Options
from ._zonal import green_closed_form, green_function, point_source_response

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "Grid",
    "GridError",
    "InputWarning",
    "MissingDataError",
    "Options",
    "Plan",
    "SphwaveError",
    "SphwaveWarning",
    "UnsolvableError",
    "UnsolvableWarning",
    "Wavelet",
    "areas",
    "cartesian",
    "coarse_grain",
    "coefficients",
    "compose_wind",
    "convolve",
    "cross_spectrum",
    "cwt",
    "cwt_of_solution",
    "decompose_wind",
    "denoise",
    "fill",
    "filter",
    "fit",
    "frame_bounds",
    "gegenbauer",
    "global_grid",
    "global_mean",
    "gradient",
    "green_closed_form",
    "green_function",
    "grid",
    "harmonic",
    "hypersphere",
    "icwt",
    "kinetic_energy_spectrum",
    "laplacian",
    "local_power",
    "mra",
    "plan",
    "plot",
    "plot_wavelet",
    "point_source_response",
    "random_field",
    "regrid",
    "sample",
    "scalogram",
    "smooth",
    "solve_coupled",
    "solve_helmholtz",
    "solve_poisson",
    "spectrum",
    "synthesise",
    "to_centres",
    "to_shcoeffs",
    "to_shgrid",
    "to_xarray",
    "vector",
    "wavelet",
    "wavelet_coherence",
]
