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
applies g′ = −gh and h′ = σgh directly. Up to their signs, the coefficients that it finds are the
Eulerian numbers. A derivative of order k in x is βᵏ times that in y.
"""

from functools import cache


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
    e = [1]
    for k in range(order):
        # Entry a gains from the derivative of its own gᵃ⁺¹, and from that of the h below it.
        e = [
            sign * (k - a + 1) * lower - (a + 1) * same
            for a, (same, lower) in enumerate(zip([*e, 0], [0, *e], strict=True))
        ]
    return tuple(e)
