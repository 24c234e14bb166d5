"""Gegenbauer polynomials and zonal functions on the sphere of any dimension n ≥ 2.

A zonal function depends only on the angle θ from a pole. With ``λ = (n-1)/2`` and
``t = cos θ`` its expansion is ``f(θ) = Σ_l f^(l) C_l^λ(t)``; for ``n = 2`` the ``C_l^λ`` are the
Legendre polynomials. Angles are in radians, from 0 to π. Convolution is a mean over the sphere,
``(f * g)(x) = (1/Σ_n) ∫ f(y) g(x·y) dσ(y)``, where ``Σ_n`` is the area.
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
