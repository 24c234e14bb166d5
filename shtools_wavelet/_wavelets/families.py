"""The built-in families of wavelets."""

import re
from dataclasses import dataclass, field
from functools import partial
from math import factorial, lgamma, log

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import SphwaveError
from .._limits import MAX_WAVELET_ORDER
from .._validation import (
    check_angles,
    check_choice,
    check_dimension,
    check_integer,
    check_positive,
    check_range,
)
from .._zonal.abel_poisson import abel_poisson_profile
from .._zonal.eigenvalues import degree_of_eigenvalue, eigenvalue_of_degree
from .base import Function, Wavelet

#: From this scale on, ``exp(-rho)`` is zero in float64.
_UNDERFLOW = 750.0


def _gamma_shape(shape: int, y: Array) -> Array:
    """The root of ``y^shape exp(-y) / Γ(shape)``, whose square integrates to 1 against dy/y."""
    return np.exp((shape * np.log(y) - y - lgamma(shape)) / 2)


def _poisson(shape: int, rho: Array, l: Array, n: int) -> Array:
    """The Poisson wavelet of order ``shape / 2``; a `shape` of 1 is the Abel-Poisson one."""
    return _gamma_shape(shape, 2 * rho * l)


def _gauss_weierstrass(rho: Array, l: Array, n: int) -> Array:
    return _gamma_shape(1, 2 * rho * eigenvalue_of_degree(l, n))


def _needlet(rho: Array, l: Array, n: int) -> Array:
    """A smooth window over one octave either side of ``rho l = 1``; octaves tile exactly."""
    x = np.minimum(abs(np.log2(rho * l)), 1)
    step = 1 / (1 + np.exp(1 / (1 - x) - 1 / x))
    return np.sin(np.pi / 2 * step) / log(2) ** 0.5


def _standard_needlet(base: float, rho: Array, l: Array, n: int) -> Array:
    """The window b of the cosmologists, whose squares at ``rho = base^-j`` sum to 1.

    Its square is the integral of the bump ``exp(-1 / (1 - t²))``, from -1 to `ends`.
    """
    x = rho * l
    ends = 2 * np.where(x < 1, x * base - 1, base - x) / (base - 1) - 1
    inside = ends > -1
    nodes, weights = np.polynomial.legendre.leggauss(64)
    # The bump is even, so only its left half is integrated; the last length is all of that.
    lengths = np.r_[1 - abs(ends[inside]), 1.0]
    steps = lengths[:, None] * (nodes + 1) / 2
    *parts, half = np.exp(-1 / (steps * (2 - steps))) @ weights * lengths
    shares, squares = np.array(parts) / (2 * half), np.zeros(x.shape)
    squares[inside] = np.where(ends[inside] < 0, shares, 1 - shares)
    return np.sqrt(squares)


def _mexican_needlet(rho: Array, l: Array, n: int) -> Array:
    y = rho**2 * eigenvalue_of_degree(l, n)
    return y * np.exp(-y)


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
    """It peaks where rho times the eigenvalue, not the degree, equals `peak`."""

    def _peak_degree(self, rho: Array, n: int) -> Array:
        return degree_of_eigenvalue(self.peak / rho, n)

    def _scale_of(self, degrees: Array, n: int) -> Array:
        return self.peak / eigenvalue_of_degree(degrees, n)


@dataclass(frozen=True, repr=False)
class Needlet(_Admissible):
    """A family of cosmology: its scales are powers of `base`, and its admissibility is `energy`."""

    base: float = 2.0
    energy: float = 1.0

    def _energy(self, degrees: Array, n: int) -> Array:
        return (degrees > 0) * self.energy


class _MexicanNeedlet(Needlet):
    """It peaks where rho² times the eigenvalue is 1."""

    def _peak_degree(self, rho: Array, n: int) -> Array:
        return degree_of_eigenvalue(rho**-2.0, n)

    def _scale_of(self, degrees: Array, n: int) -> Array:
        return eigenvalue_of_degree(degrees, n) ** -0.5


class _AbelPoisson(_Admissible):
    """Its profile is an integral, in which nothing cancels."""

    def profile(self, rho: float, theta: ArrayLike, n: int = 2) -> Array:
        rho, n = check_positive("rho", rho), check_dimension(n)
        return abel_poisson_profile(rho, check_angles(theta), n)


class _Poisson(_Admissible):
    """The Poisson wavelet whose order d is `peak`."""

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


_NAMED = {
    "abel-poisson": _AbelPoisson(partial(_poisson, 1), "abel-poisson", peak=0.5),
    "gauss-weierstrass": _GaussWeierstrass(_gauss_weierstrass, "gauss-weierstrass", peak=0.5),
    "needlet": _Admissible(_needlet, "needlet"),
}


def wavelet(name: str | Wavelet, *, base: float | None = None) -> Wavelet:
    r"""The built-in family of that name; a `Wavelet` is returned as it is.

    ======================= =============================================================
    ``"poisson4"`` (any d)  :math:`2^d (\rho l)^d e^{-\rho l} / \sqrt{\Gamma(2d)}`
    ``"abel-poisson"``      :math:`\sqrt{2\rho l}\, e^{-\rho l}`
    ``"gauss-weierstrass"`` :math:`\sqrt{2\rho a_l}\, e^{-\rho a_l}`, :math:`a_l=l(l+n-1)`
    ``"needlet"``           a smooth window on :math:`1/2 < \rho l < 2`
    ``"mexican-needlet"``   :math:`\rho^2 a_l\, e^{-\rho^2 a_l}`
    ======================= =============================================================

    Parameters
    ----------
    name
        One of the above.
    base
        The cosmologists' dilation B, for the needlets: the default scales are then
        :math:`B^{-j}`. ``"needlet"`` becomes their window :math:`b(\rho l)` on
        :math:`1/B<\rho l<B`, with :math:`\sum_j b^2(l/B^j)=1`. The Mexican B is 2 by default.

    Notes
    -----
    The first four are *admissible*: at each degree above 0, the square of the multiplier integrates
    to 1 against dρ/ρ. They peak at ρl = d, ρl = 1/2, ρa = 1/2 and ρl = 1. Needlets with a `base`,
    and Mexican ones, are frames but not so normalised. The cosmologists' window comes from the
    integral of the bump ``exp(-1/(1-t²))``, and a plane of `cwt` is their needlet map without
    cubature weights.

    The profiles of Poisson wavelets are in closed form, and that of ``"abel-poisson"`` is an
    integral. The others are series, which warn if they cancel in high dimensions, as
    `gegenbauer.synthesise` does.

    Examples
    --------
    >>> sw.wavelet("poisson1").multiplier(0.5, [0, 2]).round(4)
    array([0.    , 0.7358])
    """
    if base is not None or (isinstance(name, str) and name == "mexican-needlet"):
        return _needlet_of_cosmology(name, 2.0 if base is None else base)
    if isinstance(name, Wavelet):
        return name
    if isinstance(name, str) and name in _NAMED:
        return _NAMED[name]
    if isinstance(name, str) and (match := re.fullmatch(r"poisson(\d{1,9})", name)):
        d = check_integer("The order d", int(match[1]), 1, MAX_WAVELET_ORDER)
        return _Poisson(partial(_poisson, 2 * d), f"poisson{d}", peak=d)
    raise SphwaveError(
        f"wavelet={name!r} is unknown; use 'poisson1', 'poisson2', ..., "
        f"{', '.join(map(repr, _NAMED))}, 'mexican-needlet' or a sw.Wavelet."
    )


def _needlet_of_cosmology(name: object, base: float) -> Needlet:
    check_choice("With base=, the wavelet", name, ("needlet", "mexican-needlet"))
    base = float(check_range("base", base, 1.01, 100, "a number from 1.01 to 100"))
    label = f"{name}(base={base:g})"
    if name == "needlet":
        return Needlet(partial(_standard_needlet, base), label, base=base, energy=log(base))
    return _MexicanNeedlet(_mexican_needlet, label, base=base, energy=1 / 8)


_family_named = wavelet  # `frame_bounds` has a parameter of that name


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
    return _family_named(wavelet).frame_bounds(n, lmax)
