"""The kernel K for even n by the paper's route: its radial integral, and the appendix's lemmas.

Throughout, ``D = 1 - 2tR + R²``, which is ``(1 - t²) + (R - t)²``. The arguments `t` and `R` are
exact: SymPy expressions, or elements of a field of rational functions. Each lemma returns only the
rational coefficients of its antiderivative, whose form its docstring gives.
"""

from math import comb, factorial, prod
from typing import Any, TypeAlias

Exact: TypeAlias = Any


def first_lemma(n: int, t: Exact) -> list[tuple[Exact, Exact]]:
    """``∫ ((1 - R²)/D^((n+1)/2) - 1) dR/R`` for even `n`, as pairs ``(b_J, c_J)`` from J = 0.

    It is ``Σ_J (b_J + c_J R)/D^(J+1/2) - ln(1 - tR + √D)``.
    """
    one, square = t**0, 1 - t**2
    pairs = [(2 * one / (n - 1), 0 * one)]
    earlier, q = 0 * one, one / (n - 3)  # the polynomials Q_(j-2) and Q_(j-1)
    for j in range(1, n // 2):
        odd = n - 1 - 2 * j  # 2(λ - j)
        slope = t * q / square**j
        pairs.append((one / odd - t * slope, slope))
        earlier, q = q, ((odd - 1 + odd * square) * q - (odd + 1) * square * earlier) / (odd - 2)
    return pairs[::-1]


def second_lemma(k: int, J: int, t: Exact, R: Exact) -> tuple[Exact, Exact]:
    """``∫ (R - t)^k / D^(J+1/2) dR = A √D + B ln(R - t + √D)``; returns A and B."""
    square, x, half = 1 - t**2, R - t, k // 2
    D, zero = square + x**2, 0 * t
    if k % 2 == 1:
        terms = (
            comb(half, i) * (-square) ** (half - i) * D**i / (1 - 2 * (J - i))
            for i in range(half + 1)
        )
        return sum(terms) / D**J, zero
    if half < J:
        last = J - half - 1
        terms = (
            comb(last, i) * (-1) ** (last - i) * x ** (2 * (J - i) - 1) * D**i / (2 * (J - i) - 1)
            for i in range(last + 1)
        )
        return sum(terms) / (D**J * square ** (J - half)), zero
    a = t**0 * prod(range(2 * J + 1, k, 2)) / ((-2) ** (half - J) * factorial(half - J))
    polynomial = coefficient = zero
    for i in range(half):
        coefficient = (2 * (J - i) * coefficient - a * comb(J, i)) / (2 * i + 1)
        polynomial += coefficient * square ** (half - i - 1) * x ** (2 * i)
    return x * polynomial / D**J, a * square ** (half - J)


def third_lemma(L: int, J: int, t: Exact, R: Exact) -> tuple[Exact, Exact]:
    """``∫ R^L / D^(J+1/2) dR = A √D + B ln(R - t + √D)``; returns A and B.

    As in the lemma's proof, ``R^L`` is expanded in powers of ``R - t``.
    """
    A = B = 0 * t
    for k in range(L + 1):
        root, logarithm = second_lemma(k, J, t, R)
        weight = comb(L, k) * t ** (L - k)
        A, B = A + weight * root, B + weight * logarithm
    return A, B


def fourth_lemma(k: int, t: Exact, R: Exact) -> tuple[Exact, Exact]:
    """``∫ R^k ln(1 - tR + √D) dR``; returns its p and q.

    It is ``p √D + q ln(R - t + √D) + R^(k+1) (ln(1 - tR + √D) - 1/(k+1))/(k+1)``.
    """
    if k == 0:  # the lemma starts at 1; this is the paper's example for n = 2
        return 0 * t, t**0
    later, pi = 0 * t, t**0 / (k * (k + 1))  # the polynomials π_(j+1) and π_j, from j = k - 1 down
    p = pi
    for j in range(k - 2, -1, -1):
        later, pi = pi, ((2 * j + 3) * t * pi - (j + 2) * later) / (j + 1)
        p = p * R + pi
    return p, t * pi - later


def radial_integral(n: int, t: Exact) -> tuple[Exact, Exact, Exact]:
    """``K = -∫_0^1 R^(n-2) (γ(R) - γ(0)) dR`` for even `n`, where γ is the `first_lemma`.

    Returns A, B and C of ``K = A + B ln((1-t)/2) + C w + (1/(n-1) - B) ln((1 - t + w)/2)``, where
    ``w = √(2 - 2t)`` is √D at R = 1.
    """
    k, pairs = n - 2, first_lemma(n, t)

    def antiderivative(R: int) -> tuple[Exact, Exact]:
        """The factors of √D and of ``ln(R - t + √D)`` in ``∫ R^k γ(R) dR``."""
        p, q = fourth_lemma(k, t, R)
        root, logarithm = -p, -q
        for J, pair in enumerate(pairs):
            for L, factor in enumerate(pair, k):
                A, B = third_lemma(L, J, t, R)
                root, logarithm = root + factor * A, logarithm + factor * B
        return root, logarithm

    # The factor of the logarithm does not depend on R.
    (at_centre, logarithm), (at_surface, _) = antiderivative(0), antiderivative(1)
    start = sum(constant for constant, _ in pairs)  # γ(0) + ln 2
    return at_centre + (start - t**0 / (k + 1)) / (k + 1), logarithm, -at_surface
