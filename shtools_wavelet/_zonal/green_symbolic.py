"""Exact generalised Green functions, derived from those of the circle and the 2-sphere.

One derivative raises the dimension by two, ``G^(n+2)_(L-1) = d/dt G^(n)_L / (n+1)``. The
denominators are known powers of ``1 - t`` or ``1 - t²``, so only polynomials are carried.
"""

from typing import TYPE_CHECKING

from .._errors import SphwaveError
from .._limits import MAX_CLOSED_FORM_DEGREE
from .._validation import check_choice, check_dimension, check_integer
from .green_appendix import radial_integral

if TYPE_CHECKING:
    from sympy import Expr, Poly


def green_closed_form(n: int, L: int = 0, *, method: str = "auto") -> "Expr":
    """Generalised Green function ``G_L`` of the n-sphere as an exact expression.

    ``G_L = Σ_(l≠L) Z_l / (a - l(l+n-1))`` with ``a = L(L+n-1)``, so that away from the pole
    ``ΔG_L + a·G_L = -Z_L``. ``L = 0`` gives the kernel of the Poisson equation.

    Parameters
    ----------
    n
        Dimension of the sphere.
    L
        Resonant degree.
    method
        ``"auto"`` differentiates the Green function of the circle or of the 2-sphere.
        ``"integral"`` integrates the Poisson kernel along the radius, by the lemmas of the paper's
        appendix. It gives the same expression more slowly, and needs an even `n` and ``L = 0``.

    Returns
    -------
    sympy.Expr
        In ``Symbol("t")``, which is ``cos θ``, and for odd `n` also ``Symbol("theta")``.

    See Also
    --------
    green_function : Numerical values. In float64 the closed forms cancel badly near both poles.

    Examples
    --------
    >>> sw.green_closed_form(2)
    log(1/2 - t/2) + 1
    >>> sw.green_closed_form(3)
    -t*(pi - theta)/(2*sqrt(1 - t**2)) + 1/4
    """
    n, L = check_dimension(n), check_integer("L", L, 0, MAX_CLOSED_FORM_DEGREE)
    check_choice("method", method, ("auto", "integral"))
    if method == "integral":
        if n % 2 == 1 or L > 0:
            raise SphwaveError(
                f"method='integral' needs an even n and L=0, but n={n} and L={L}; "
                "use method='auto'."
            )
        return _from_integral(n)
    steps = (n - 1) // 2
    if n % 2 == 1:
        return _from_circle(L + steps, steps)
    return _from_sphere(L + steps, steps)


def _from_integral(n: int) -> "Expr":
    """``G_0`` for even `n` from its `radial_integral`, written as `_from_sphere` writes it."""
    import sympy

    t, steps = sympy.Symbol("t"), n // 2 - 1
    _, variable = sympy.field([t], sympy.QQ)
    rational, logarithm, root = radial_integral(n, variable)
    rest = sympy.Poly((rational * (1 - variable) ** steps).as_expr(), t, domain="QQ")
    factor, chord = logarithm.as_expr(), sympy.sqrt(2 - 2 * t)
    return (
        _factored_product(rest, (1 - t) ** -steps)
        + factor * sympy.log((1 - t) / 2)
        # The factors of these two come out as zero.
        + root.as_expr() * chord
        + (sympy.Rational(1, n - 1) - factor) * sympy.log((1 - t + chord) / 2)
    )


def _from_sphere(degree: int, steps: int) -> "Expr":
    """``G_L`` for even ``n = 2 + 2·steps`` and ``L = degree - steps``, as an expression in ``t``.

    It is ``G_degree`` of the 2-sphere, differentiated `steps` times. After ``k`` of them it is
    ``factor·ln((1-t)/2) + rest/(1-t)^k``, with two polynomials.
    """
    import sympy

    t = sympy.Symbol("t")
    gap = sympy.Poly(1 - t, t, domain="QQ")
    legendre = [gap.one, 1 - gap]
    for l in range(1, degree):
        following = (2 * l + 1) * (1 - gap) * legendre[l] - l * legendre[l - 1]
        legendre.append(following.quo_ground(l + 1))
    factor = legendre[degree]
    harmonic = sympy.harmonic(2 * degree) - sympy.harmonic(degree)
    rest = factor * (2 * harmonic + sympy.Rational(1, 2 * degree + 1))
    for l in range(degree):
        rest += legendre[l] * sympy.Rational(4 * l + 2, (degree - l) * (degree + l + 1))
    for k in range(steps):
        rest = (rest.diff() * gap + k * rest - factor * gap**k).quo_ground(2 * k + 3)
        factor = factor.diff().quo_ground(2 * k + 3)
    return _factored_product(rest, (1 - t) ** -steps) + _factored_product(
        factor, sympy.log((1 - t) / 2)
    )


def _from_circle(degree: int, steps: int) -> "Expr":
    """``G_L`` for odd ``n = 1 + 2·steps`` and ``L = degree - steps``, in ``t`` and ``theta``.

    It is ``G_degree`` of the circle, differentiated `steps` times. After ``k`` of them it is
    ``(factor·(π-θ)/sin θ + rest)/(1-t²)^k``, with two polynomials.
    """
    import sympy

    t, theta = sympy.symbols("t theta")
    cosine = sympy.Poly(t, t, domain="QQ")
    square = 1 - cosine**2
    wave = sympy.chebyshevt_poly(degree, t, polys=True).to_field().quo_ground(degree**2)
    factor, rest = square * wave.diff(), wave.quo_ground(-2)
    for k in range(steps):
        rest = (rest.diff() * square + 2 * k * cosine * rest + factor).quo_ground(2 * k + 2)
        factor = (factor.diff() * square + (2 * k + 1) * cosine * factor).quo_ground(2 * k + 2)
    angular = (sympy.pi - theta) * (1 - t**2) ** (sympy.S.Half - steps)
    rational = (1 - t**2) ** (1 - steps)
    return _factored_product(factor.exquo(square), angular) + _factored_product(
        rest.exquo(square), rational
    )


def _factored_product(polynomial: "Poly", other: "Expr") -> "Expr":
    """``polynomial·other``, with the polynomial's common fraction and power of ``t`` in front."""
    import sympy

    (power,), polynomial = polynomial.terms_gcd()
    content, polynomial = polynomial.primitive()
    # Start with a plus sign: SymPy prints 1 - 3*t**2, but longer sums from the highest power.
    printed_first = polynomial.TC() if polynomial.length() <= 2 else polynomial.LC()
    if printed_first < 0:
        content, polynomial = -content, -polynomial
    product = polynomial.gen**power * polynomial.as_expr() * other
    if product.is_Add and content != 1:  # SymPy would multiply the fraction back in
        return sympy.Mul(content, product, evaluate=False)
    return content * product
