"""The normal form of monomials, in which equal terms are spelled alike and can be added.

Denominators are primitive, factors are sorted, and two textbook identities fix the occupations:

    f(−x) = 1 − f(x),    n(−x) = −(1 + n(x))    make every energy start with a plus sign;
    f(x) = Σ_k (1 − 2^k) B_k (βx)^(k−1) / k!    turns f and its derivatives at 0 into numbers.

The second follows from f(x) = n(x) − 2n(2x) and the series that defines the Bernoulli numbers B_k.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import cache, lru_cache

from mpmath import bernfrac

from symami.algebra.forms import Form, Monomial, Occupation
from symami.algebra.linear import CACHE_SIZE, leading, negated, primitive


@cache
def bernoulli(index: int) -> Fraction:
    """The Bernoulli number with B₁ = −1/2, so that n(x) = Σ B_k (βx)^(k−1) / k!.

    >>> [str(bernoulli(index)) for index in (0, 1, 2, 3, 4, 12)]
    ['1', '-1/2', '1/6', '0', '-1/30', '-691/2730']
    """
    return Fraction(*map(int, bernfrac(index)))


@lru_cache(maxsize=CACHE_SIZE)
def upright(occupation: Occupation) -> tuple[int, Occupation]:
    """Write an occupation as a sign times an *upright* one, whose energy starts with a plus.

    So n(−a + b) is −(1 + n(a − b)):

    >>> upright(Occupation(bosonic=True, energy=(-1, 1)))
    (-1, Occupation(bosonic=True, energy=(1, -1), order=0, complement=True))
    """
    bosonic, energy, order, complement = occupation
    if leading(energy) >= 0:
        return 1, occupation
    if order:
        # Up to a constant f and n are odd, so their odd derivatives are even.
        return (1 if order % 2 else -1), Occupation(bosonic, negated(energy), order)
    return (-1 if bosonic else 1), Occupation(bosonic, negated(energy), 0, not complement)


def normal(
    coefficient: Fraction,
    beta_power: int,
    occupations: Iterable[Occupation | None],
    denominators: Iterable[Form],
) -> Monomial:
    """The monomial with these factors, in normal form.

    An occupation of None is the factor 1. No occupation may be n(0): see `routes.limits`.
    """
    sign = divisor = 1
    upright_occupations, primitive_forms = [], []
    for occupation in filter(None, occupations):
        if any(occupation.energy):
            factor, occupation = upright(occupation)
            sign *= factor
            upright_occupations.append(occupation)
        else:
            k = occupation.order + 1  # the one term of the series of f that is left at x = 0
            coefficient *= (1 - 2**k) * bernoulli(k) / k
            beta_power += occupation.order
    for denominator in denominators:
        factor, form = primitive(denominator)
        divisor *= factor
        primitive_forms.append(form)
    return Monomial(
        coefficient / (sign * divisor),
        beta_power,
        tuple(sorted(upright_occupations)),
        tuple(sorted(primitive_forms)),
    )


def merged(monomials: Iterable[Monomial]) -> list[Monomial]:
    """Add like terms, which must be in normal form, and drop those that cancel."""
    totals: defaultdict[tuple, Fraction] = defaultdict(Fraction)
    for coefficient, beta_power, occupations, denominators in monomials:
        totals[beta_power, occupations, denominators] += coefficient
    return [Monomial(total, *factors) for factors, total in totals.items() if total]
