"""The class that describes a family of wavelets by its multiplier."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import log

import numpy as np
from numpy.typing import ArrayLike

from .. import gegenbauer
from .._arrays import Array
from .._errors import ConvergenceError, SphwaveError
from .._limits import MAX_DEGREE
from .._validation import (
    check_dimension,
    check_integer,
    check_positive,
    check_range,
    common_shape,
)

Function = Callable[[Array, Array, int], ArrayLike]

#: Nodes in rho times l, and their step in ln(rho), for integrals over all scales.
_STEP = log(2) / 16
_LADDER = np.exp(_STEP * (np.arange(-110 * 16, 20 * 16) + 0.5))
#: The degrees that stand for all of them.
_ALL_DEGREES = np.unique(np.r_[1:1025, np.rint(2 ** np.arange(10, 44.1, 0.25))])
_NEGLIGIBLE = 1e-16


@dataclass(frozen=True)
class Wavelet:
    r"""A family of zonal wavelets :math:`\Psi_\rho` on the n-sphere.

    Parameters
    ----------
    function
        ``function(rho, l, n)`` gives the *multiplier*
        :math:`\hat\Psi_\rho(l)\,\lambda/(\lambda+l)` with :math:`\lambda=(n-1)/2`. It receives
        float arrays `rho` and `l` that broadcast, and may be complex.
    name
        Recorded with the coefficients.
    order
        The family vanishes at all degrees up to this one, and at no higher one.

    Notes
    -----
    The family need not be admissible, only a *frame*: its admissibility integral must stay between
    two positive bounds, which `frame_bounds` gives. One that is no frame is refused, with the
    degrees that it misses.

    Examples
    --------
    >>> hat = sw.Wavelet(lambda rho, l, n: 8**0.5 * (rho * l) ** 2 * np.exp(-((rho * l) ** 2)))
    >>> np.round(sw.frame_bounds(hat, lmax=64), 9)
    array([1., 1.])
    """

    function: Function = field(repr=False)
    name: str = "custom"
    order: int = 0

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise SphwaveError(
                f"Wavelet needs a function of (rho, l, n), but got {self.function!r}; "
                "for a built-in family use sw.wavelet(name)."
            )
        if not isinstance(self.name, str):
            raise SphwaveError(f"name={self.name!r} is not allowed; pass text.")
        check_integer("order", self.order, 0, 1000)

    @staticmethod
    def from_coefficients(function: Function, name: str = "custom", order: int = 0) -> "Wavelet":
        r"""The family whose Gegenbauer coefficients :math:`\hat\Psi_\rho(l)` `function` gives."""
        return Wavelet(partial(_from_coefficients, function), name, order)

    def multiplier(self, rho: ArrayLike, l: ArrayLike, n: int = 2) -> Array:
        """The factor by which convolution with the wavelet of scale `rho` multiplies degree `l`."""
        scales = check_range("rho", rho, 1e-300, 1e100, "scales from 1e-300 to 1e100")
        degrees = _check_degrees(l)
        shape = common_shape(rho=scales.shape, l=degrees.shape)
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(scales, degrees, check_dimension(n)))
        allowed_shapes = (shape, scales.shape, degrees.shape, ())
        if values.dtype.kind not in "biufc" or values.shape not in allowed_shapes:
            raise SphwaveError(
                f"Wavelet {self.name!r} gave {values.dtype} values of shape {values.shape}, but "
                f"must give numbers of shape {shape}; write its function with NumPy operations."
            )
        values = values.astype(np.result_type(values, float), copy=False)
        scales, degrees, values = np.broadcast_arrays(scales, degrees, values)
        values = np.where((degrees == 0) & np.isnan(values), 0.0, values)  # 0/0
        if (bad := ~np.isfinite(values)).any():
            raise SphwaveError(
                f"Wavelet {self.name!r} is {values[bad][0]} at rho={scales[bad][0]:.3g}, "
                f"l={degrees[bad][0]:g}, but must be finite; mend its function."
            )
        return values

    def coefficients(self, rho: ArrayLike, l: ArrayLike, n: int = 2) -> Array:
        r"""The Gegenbauer coefficients: :math:`\Psi_\rho=\sum_l\hat\Psi_\rho(l)C_l^\lambda`."""
        return self.multiplier(rho, l, n) * (1 + 2 * np.asarray(l) / (n - 1))

    def profile(self, rho: float, theta: ArrayLike, n: int = 2) -> Array:
        r""":math:`\Psi_\rho(\cos\theta)` at angles `theta`, in radians, from its centre."""
        degrees = np.arange(MAX_DEGREE + 1.0)
        coefficients = self.coefficients(check_positive("rho", rho), degrees, n)
        sizes = abs(coefficients) * ((degrees + n) / (MAX_DEGREE + n)) ** (n - 2)
        top = np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max()).max(initial=0)
        if top == MAX_DEGREE or self._peak_degree(np.array([rho]), n)[0] > MAX_DEGREE:
            raise ConvergenceError(
                f"At rho={rho:g} wavelet {self.name!r} needs degrees above {MAX_DEGREE}, "
                "the limit of its series; use a larger rho."
            )
        return gegenbauer.synthesise(coefficients[: top + 1], theta, n=n)

    def admissibility(self, l: ArrayLike, n: int = 2) -> Array:
        r""":math:`\int_0^\infty|\hat\Psi_\rho(l)\lambda/(\lambda+l)|^2 d\rho/\rho`, by quadrature.

        It is 1 at every degree above 0 for an admissible family, and infinite where the
        integrand does not die out.
        """
        degrees = _check_degrees(l)
        totals = []
        for block in np.array_split(degrees.ravel(), degrees.size // 256 + 1):
            squares = abs(self.multiplier(_LADDER[:, None] / np.maximum(block, 1), block, n)) ** 2
            total = _STEP * squares.sum(axis=0)
            totals.append(np.where(squares[0] + squares[-1] > 1e-9 * total, np.inf, total))
        return np.concatenate(totals).reshape(degrees.shape)

    def frame_bounds(self, n: int = 2, lmax: int | None = None) -> tuple[float, float]:
        """The least and the greatest `admissibility` over the degrees above `order`."""
        if lmax is None:
            degrees = np.r_[0, _ALL_DEGREES]
        else:
            degrees = np.arange(check_integer("lmax", lmax, self.order + 1, MAX_DEGREE) + 1.0)
        energy = self._energy(degrees, check_dimension(n))[self.order + 1 :]
        if lmax is None and not 0.9 * energy[-40] < energy[-1] < 1.1 * energy[-40]:
            raise SphwaveError(
                f"Wavelet {self.name!r} is no frame: its admissibility integral tends to "
                f"{'infinity' if energy[-1] > energy[-40] else 'zero'} with the degree. Pass lmax; "
                "or, if its function gives Gegenbauer coefficients, use Wavelet.from_coefficients."
            )
        return float(energy.min()), float(energy.max())

    def _energy(self, degrees: Array, n: int) -> Array:
        """`admissibility` at ascending degrees from 0, or an error if the family is no frame."""
        energy = self.admissibility(degrees, n)
        above = degrees > self.order
        typical = np.median(energy[above][:64]) if above.any() else 0.0
        tiny = energy <= 1e-24 * (typical if np.isfinite(typical) else 0)
        trusted = degrees <= MAX_DEGREE
        faults = {
            "it misses": (
                above & tiny & trusted,
                "cover them, or set order= if they are the lowest",
            ),
            "it does not vanish at": (~above & ~tiny, f"make it zero up to degree {self.order}"),
            "its integral over all scales diverges at": (np.isinf(energy), "make it decay"),
        }
        for fault, (where, remedy) in faults.items():
            if where.any():
                raise SphwaveError(
                    f"Wavelet {self.name!r} is no frame: {fault} "
                    f"{_list_degrees(degrees[where])}; {remedy}."
                )
        return np.where(above, energy, 0)

    def _peak_degree(self, rho: Array, n: int) -> Array:
        """The degree to which each scale responds most."""
        return _ALL_DEGREES[abs(self.multiplier(rho[:, None], _ALL_DEGREES, n)).argmax(axis=1)]

    def _scale_of(self, degrees: Array, n: int) -> Array:
        """The scale that responds most to each degree."""
        whole = np.maximum(np.rint(degrees), self.order + 1)
        response = abs(self.multiplier(_LADDER[:, None] / whole, whole, n))
        return _LADDER[response.argmax(axis=0)] / degrees


def _check_degrees(l: ArrayLike) -> Array:
    return check_range("l", l, 0.0, 1e50, "degrees from 0 to 1e50")


def _from_coefficients(function: Function, rho: Array, l: Array, n: int) -> Array:
    """The multiplier of a family whose Gegenbauer coefficients `function` gives."""
    return np.asarray(function(rho, l, n)) / (1 + 2 * l / (n - 1))


def _list_degrees(degrees: Array) -> str:
    """A phrase such as ``degrees 1, 2, 3``, with at most eight of them."""
    shown = ", ".join(f"{degree:.0f}" for degree in degrees[:8])
    if degrees.size == 1:
        return f"degree {shown}"
    return f"degrees {shown}" if degrees.size <= 8 else f"degrees {shown} and more"
