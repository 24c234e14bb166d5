"""Gegenbauer polynomials and zonal functions on the sphere of any dimension n ≥ 2.

A zonal function depends only on the angle θ from a pole. With ``λ = (n-1)/2`` and
``t = cos θ`` its expansion is ``f(θ) = Σ_l f^(l) C_l^λ(t)``; for ``n = 2`` the ``C_l^λ`` are the
Legendre polynomials. Angles are in radians, from 0 to π. Convolution is a mean over the sphere,
``(f * g)(x) = (1/Σ_n) ∫ f(y) g(x·y) dσ(y)``, where ``Σ_n`` is the area.

At the poles, degree l counts once for each of its harmonics, so for large n a series can magnify
rounding. `expand` warns if its sum there may be off by 1e-6 of its size, and `synthesise` if its
rounding may exceed both 1e-6 of a value and 1e-9 of the largest multiplier. `multiplier` and
`convolve` sum no series. A function with a jump or a kink has a series that, for large n, does not
converge at the poles. The largest error through `expand` to degree 400 and back, over the peak:

================== ===== ===== =========== ===========
n                  2     10    20          64
================== ===== ===== =========== ===========
``exp(t)``         2e-15 6e-14 5e-12       4e-10
``1/(1.1 - t)``    2e-14 4e-10 6e-7, warns 8e-3, warns
================== ===== ===== =========== ===========
"""

from ._zonal.eigenvalues import area, dimension, eigenvalue
from ._zonal.expansion import convolve, expand, multiplier, synthesise
from ._zonal.polynomials import evaluate, poisson_kernel, quadrature, reproducing_kernel

__all__ = [
    "area",
    "convolve",
    "dimension",
    "eigenvalue",
    "evaluate",
    "expand",
    "multiplier",
    "poisson_kernel",
    "quadrature",
    "reproducing_kernel",
    "synthesise",
]
