"""The derivatives of the Fermi and Bose functions, as polynomials with integer coefficients.

Let y = βx, and σ = +1 for fermions or −1 for bosons. Write

    g = 1/(exp(y) + σ)      the occupation, f or n
    h = 1 − σg              its complement, 1 − f or 1 + n
    w = gh,  t = h − σg     an even and an odd function of y

Differentiating g gives g′ = −w, w′ = −tw and t′ = 2σw, and t² = 1 − 4σw. So

    (wᵐ)′ = −m t wᵐ,        (wᵐ)″ = m² wᵐ − 2σm(2m + 1) wᵐ⁺¹.

Starting from g′ = −w, the second formula gives every odd derivative as a polynomial in w, and the
first then gives the even one after it. That is `derivative_coefficients`. It suits `Fermi` and
`Bose`, which compute w and t from y to full relative accuracy.

A program has only g and h, in which t would be a subtraction. `coefficients_in_occupations`
multiplies the same polynomial out in g and h. Up to their signs, its coefficients are the
Eulerian numbers. A derivative of order k in x is βᵏ times that in y.
"""

from functools import cache
from math import comb


@cache
def derivative_coefficients(sign: int, order: int) -> tuple[int, ...]:
    """The c[m] of dᵏg/dyᵏ = w Σ c[m] wᵐ for odd k, and of t w Σ c[m] wᵐ for even k > 0.

    ``sign`` is σ and ``order`` is k. For example, d³f/dy³ = −w + 6w²:

    >>> derivative_coefficients(1, 3)
    (-1, 6)
    """
    c = [-1]
    for _ in range((order - 1) // 2):
        # Two more derivatives. Entry m multiplies wᵐ⁺¹, and gains from itself and the one below.
        c = [
            (m + 1) ** 2 * same - 2 * sign * m * (2 * m + 1) * lower
            for m, (same, lower) in enumerate(zip([*c, 0], [0, *c], strict=True))
        ]
    return tuple(c) if order % 2 else tuple(-(m + 1) * value for m, value in enumerate(c))


@cache
def coefficients_in_occupations(sign: int, order: int) -> tuple[int, ...]:
    """The e[a] of dᵏg/dyᵏ = Σ e[a] gᵃ⁺¹ hᵏ⁻ᵃ, for a from 0 to k.

    For example, d³f/dy³ = −f(1 − f)³ + 4f²(1 − f)² − f³(1 − f):

    >>> coefficients_in_occupations(1, 3)
    (-1, 4, -1, 0)
    """
    if order == 0:
        return (1,)
    # Powers of h + σg, which is 1, raise every wᵐ = gᵐhᵐ of the sum to the degree of the last.
    c = derivative_coefficients(sign, order)
    degree = 2 * (len(c) - 1)
    e = [0] * (order + 1)
    for m, coefficient in enumerate(c):
        for j in range(degree - 2 * m + 1):
            e[m + j] += coefficient * comb(degree - 2 * m, j) * sign**j
    if order % 2 == 0:  # the factor t = h − σg
        e = [same - sign * lower for same, lower in zip(e, [0, *e[:-1]], strict=True)]
    return tuple(e)
