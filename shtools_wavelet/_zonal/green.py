"""Green functions of the Poisson and Helmholtz equations."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import SphwaveError
from .._limits import MAX_GREEN_PARAMETER
from .._validation import as_numbers, check_angles, check_choice, check_dimension
from .eigenvalues import resonant_degree
from .marching import green_table
from .radial_integral import green_by_integral

#: Below this modulus of `a`, the constant term 1/a is about to overflow.
_SMALLEST_PARAMETER = 1e-300


def green_function(
    theta: ArrayLike, *, n: int = 2, a: complex = 0, method: str = "auto"
) -> NDArray:
    """Green function ``G = Σ_l Z_l / (a - l(l+n-1))`` of the unit n-sphere.

    ``u = f * G``, the mean over ``y`` of ``f(y) G(x·y)``, solves ``Δu + a·u = f``. At a
    resonance, ``a = L(L+n-1)`` to within rounding, the term ``l = L`` is left out, which gives the
    generalised function ``G_L``. The default, ``a = 0``, is the kernel of the Poisson equation.

    Parameters
    ----------
    theta
        Angles from the source in radians, from 0 to π.
    n
        Dimension of the sphere.
    a
        One real or complex number, of modulus up to 1e9.
    method
        ``"auto"`` follows the differential equation from θ = π. ``"integral"`` integrates the
        Poisson kernel along the radius; it is slower, and needs a resonant `a`.

    Returns
    -------
    ndarray
        The shape of `theta`; float64 for a real `a`, else complex128. It is ``-inf`` at θ = 0 and
        where it overflows near there, and 0 where it underflows.

    Examples
    --------
    >>> sw.green_function([0, np.pi / 2, np.pi])
    array([      -inf, 0.30685282, 1.        ])
    """
    n = check_dimension(n)
    check_choice("method", method, ("auto", "integral"))
    a, degree = check_parameter(a, n)
    theta = check_angles(theta)
    if method == "auto":
        return green_table(n, a)(theta)[()]
    if degree < 0:
        raise SphwaveError(
            f"method='integral' needs a resonant a = L(L+{n - 1}), such as 0, {n} or {2 * n + 2}, "
            f"but a={a}; use method='auto'."
        )
    return green_by_integral(theta, n, degree).astype(type(a))[()]


def check_parameter(a: object, n: int) -> tuple[complex, int]:
    """Return `a` as a float or complex, made exact if it is resonant, and its degree or -1."""
    wanted = (
        f"one real or complex number: 0, or of modulus from {_SMALLEST_PARAMETER:g} to "
        f"{MAX_GREEN_PARAMETER:g}"
    )
    array = as_numbers("a", a, "iufc", wanted)
    if array.ndim:
        raise SphwaveError(f"a has shape {array.shape}; pass {wanted}.")
    kind = complex if array.dtype.kind == "c" else float
    value = kind(array.item())
    if value != 0 and not _SMALLEST_PARAMETER <= np.abs(value) <= MAX_GREEN_PARAMETER:
        raise SphwaveError(f"a={value} is not allowed; pass {wanted}.")
    degree = int(resonant_degree(array, n))
    return (value if degree < 0 else kind(degree * (degree + n - 1))), degree
