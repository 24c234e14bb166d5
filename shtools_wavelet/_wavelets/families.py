"""The built-in wavelet families."""

import re
from dataclasses import dataclass, field
from functools import partial
from math import factorial, lgamma, log

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import SphwaveError
from .._limits import MAX_WAVELET_ORDER
from .._validation import check_angles, check_dimension, check_integer, check_positive
from .wavelet import Function, Wavelet

#: From this scale on, ``exp(-rho)`` is zero in float64.
_UNDERFLOW = 750.0


def _gamma_shape(shape: int, y: Array) -> Array:
    """The root of ``y^shape exp(-y) / Γ(shape)``, whose square integrates to 1 against dy/y."""
    return np.exp((shape * np.log(y) - y - lgamma(shape)) / 2)


def _poisson(shape: int, rho: Array, l: Array, n: int) -> Array:
    return _gamma_shape(shape, 2 * rho * l)


def _gauss_weierstrass(rho: Array, l: Array, n: int) -> Array:
    return _gamma_shape(1, 2 * rho * l * (l + n - 1))


def _needlet(rho: Array, l: Array, n: int) -> Array:
    """A smooth window over one octave either side of ``rho l = 1``; octaves tile exactly."""
    x = np.minimum(abs(np.log2(rho * l)), 1)
    step = 1 / (1 + np.exp(1 / (1 - x) - 1 / x))
    return np.sin(np.pi / 2 * step) / log(2) ** 0.5


@dataclass(frozen=True, repr=False)
class _Admissible(Wavelet):
    """An admissible family that peaks where rho times the degree equals `peak`."""

    function: Function = field(compare=False)
    peak: float = 1.0

    def __repr__(self) -> str:
        return f"Wavelet(name={self.name!r}, order=0)"

    def _energy(self, degrees: Array, n: int) -> Array:
        return (degrees > 0).astype(float)

    def _peak_degree(self, rho: Array, n: int) -> Array:
        return self.peak / rho

    def _scale_of(self, degrees: Array, n: int) -> Array:
        return self.peak / degrees


class _GaussWeierstrass(_Admissible):
    def _peak_degree(self, rho: Array, n: int) -> Array:
        return degree_of_eigenvalue(self.peak / rho, n)

    def _scale_of(self, degrees: Array, n: int) -> Array:
        return self.peak / (degrees * (degrees + n - 1))


class _Poisson(_Admissible):
    def profile(self, rho: float, theta: ArrayLike, n: int = 2) -> Array:
        """The closed form: ``(-rho d/d rho)^d`` of the Poisson kernel, rho outside held fixed.

        The derivative is a Taylor coefficient of ``(1 - r²) / D^((n+1)/2)`` in x, where
        ``r = exp(rho (x - 1))`` and ``D = 1 - 2 r cos θ + r²``, so that nothing cancels.
        """
        rho, d = min(check_positive("rho", rho), _UNDERFLOW), int(self.peak)
        power, angles = -(check_dimension(n) + 1) / 2, check_angles(theta)
        r, gap, versine = np.exp(-rho), -np.expm1(-rho), 2 * np.sin(angles / 2) ** 2
        steps = [rho**k / factorial(k) for k in range(d + 1)]
        base = [
            2 * r * step * (versine - gap + (2.0 ** (k - 1) - 1) * r)
            for k, step in enumerate(steps)
        ]
        base[0] = gap**2 + 2 * r * versine
        raised = [base[0] ** power]
        for k in range(1, d + 1):
            terms = ((power * j - k + j) * base[j] * raised[k - j] for j in range(1, k + 1))
            raised.append(sum(terms) / (k * base[0]))
        top = gap * (1 + r) * raised[d]
        top -= r**2 * sum(2.0**k * steps[k] * raised[d - k] for k in range(1, d + 1))
        return top * np.exp(d * log(2) + lgamma(d + 1) - lgamma(2 * d) / 2)


def degree_of_eigenvalue(value: Array, n: int) -> Array:
    """The real l >= 0 with ``l (l + n - 1) = value``."""
    half = (n - 1) / 2
    return value / (np.sqrt(value + half**2) + half)


_NAMED = {
    "abel-poisson": _Admissible(partial(_poisson, 1), "abel-poisson", peak=0.5),
    "gauss-weierstrass": _GaussWeierstrass(_gauss_weierstrass, "gauss-weierstrass", peak=0.5),
    "needlet": _Admissible(_needlet, "needlet"),
}


def wavelet(name: str | Wavelet) -> Wavelet:
    r"""The built-in family of that name; a `Wavelet` is returned as it is.

    ======================= =============================================================
    ``"poisson4"`` (any d)  :math:`2^d (\rho l)^d e^{-\rho l} / \sqrt{\Gamma(2d)}`
    ``"abel-poisson"``      :math:`\sqrt{2\rho l}\, e^{-\rho l}`
    ``"gauss-weierstrass"`` :math:`\sqrt{2\rho a_l}\, e^{-\rho a_l}`, :math:`a_l=l(l+n-1)`
    ``"needlet"``           a smooth window on :math:`1/2 < \rho l < 2`
    ======================= =============================================================

    Examples
    --------
    >>> sw.wavelet("poisson1").multiplier(0.5, [0, 2]).round(4)
    array([0.    , 0.7358])
    """
    if isinstance(name, Wavelet):
        return name
    if isinstance(name, str) and name in _NAMED:
        return _NAMED[name]
    if isinstance(name, str) and (match := re.fullmatch(r"poisson(\d{1,9})", name)):
        d = check_integer("The order d", int(match[1]), 1, MAX_WAVELET_ORDER)
        return _Poisson(partial(_poisson, 2 * d), f"poisson{d}", peak=d)
    raise SphwaveError(
        f"wavelet={name!r} is unknown; use 'poisson1', 'poisson2', ..., "
        f"{', '.join(map(repr, _NAMED))} or a sw.Wavelet."
    )


_resolve = wavelet


def frame_bounds(
    wavelet: str | Wavelet, *, n: int = 2, lmax: int | None = None
) -> tuple[float, float]:
    r"""The best bounds with :math:`A\|f\|^2 \le \|Wf\|^2 \le B\|f\|^2`.

    Parameters
    ----------
    wavelet
        A family or its name.
    n
        The dimension of the sphere.
    lmax
        The highest degree of f. ``None`` stands for all: every degree to 1024 is tried, and
        four an octave from there to 2**44.

    Returns
    -------
    A, B
        Both are 1 for an admissible family.

    Raises
    ------
    SphwaveError
        If the family is no frame; the message lists the degrees it misses.
    """
    return _resolve(wavelet).frame_bounds(n, lmax)
