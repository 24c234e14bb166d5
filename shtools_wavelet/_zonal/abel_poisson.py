"""The Abel-Poisson wavelet in space, as an integral, since its series cancels for large n."""

import numpy as np
from numpy.typing import NDArray

from .._errors import SphwaveError
from .polynomials import panel_rule

_NODES = 32
#: The integrand falls as ``exp(-s²)``, and is negligible from here on.
_END = 8.0


def abel_poisson_profile(rho: float, theta: NDArray, n: int) -> NDArray:
    """``Σ_l √(2ρl) exp(-ρl) Z_l`` at the angles `theta`, in their shape.

    Since ``√l = (2/√π) ∫ l exp(-l s²) ds`` over s above 0, it is an integral of ``Σ l r^l Z_l`` at
    ``r = exp(-ρ - s²)``. That sum is ``r d/dr`` of ``(1 - r²)/D^((n+1)/2)``, the Poisson kernel.
    """
    first = min(rho, 1.0) ** 0.5 / 8  # the width of the narrowest peak of the integrand
    edges = np.r_[0, np.geomspace(first, _END, int(2 * np.log2(_END / first)))]
    versine, total = 2 * np.sin(theta[..., None] / 2) ** 2, np.zeros(theta.shape)
    with np.errstate(all="ignore"):
        for s, weights in zip(*panel_rule(edges[:-1], edges[1:], _NODES), strict=True):
            r, gap = np.exp(-rho - s**2), -np.expm1(-rho - s**2)
            D = gap**2 + 2 * r * versine
            slope = (n + 1) * r * gap * (1 + r) * (gap - versine) / D - 2 * r**2
            total += (slope * D ** (-(n + 1) / 2)) @ weights
    if not np.isfinite(total).all():
        raise SphwaveError(
            f"At rho={rho:g} the Abel-Poisson wavelet on S^{n} overflows float64 near its centre; "
            "use a larger rho."
        )
    return (total * rho**0.5 * (8 / np.pi) ** 0.5)[()]
