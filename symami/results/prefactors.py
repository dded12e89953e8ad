"""Join the exact monomials of a sum to the SymPy prefactors of its summand.

A term of the result is prefactor · monomial. Factors that the prefactor shares with the monomial's
denominators cancel here, as in 2W · n(W)/(2W), and its numbers and powers of β join the monomial.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache

import sympy as sp

from symami.algebra.forms import Form, Monomial, Product
from symami.algebra.monomials import merged
from symami.algebra.routes.limits import Static
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import beta
from symami.symbols.notation import Notation, Weighted
from symami.symbols.roots import Root


def weighted(
    prefactor: sp.Expr, sums: Mapping[Static, Sequence[Monomial]], notation: Notation
) -> Iterator[Weighted]:
    """The monomials of one part, with what the prefactor and the denominators share cancelled."""
    is_plain = prefactor == 1 and notation.variables.basis == notation.variables.energies
    for static, monomials in sums.items():
        at_zero = prefactor.xreplace({notation.frequency(alpha): sp.S.Zero for alpha in static})
        if at_zero == 0:
            continue
        weight = prefactor if at_zero.has(sp.zoo, sp.nan) else at_zero
        weight = _common_factors_out(weight) * notation.static(static)
        cancel = cache(lambda denominators, w=weight: _cancel(w, denominators, notation))
        for monomial in monomials:
            if is_plain:
                yield weight, monomial
                continue
            rest, number, beta_power, denominators = cancel(monomial.denominators)
            scaled = number * monomial.coefficient, beta_power + monomial.beta_power
            yield rest, Monomial(*scaled, monomial.occupations, denominators)


def _common_factors_out(expr: sp.Expr) -> sp.Expr:
    """`sympy.factor_terms`, but roots stay as they are written in the energies."""
    roots = (x for x in expr.atoms(sp.Pow, Root) if not (x.is_Pow and x.exp.is_Integer))
    masks = {root: sp.Dummy() for root in roots}
    return sp.factor_terms(expr.xreplace(masks)).xreplace({v: k for k, v in masks.items()})


def _cancel(
    prefactor: sp.Expr, denominators: tuple[Form, ...], notation: Notation
) -> tuple[sp.Expr, Fraction, int, tuple[Form, ...]]:
    """What is left of the prefactor, its number and power of β, and the denominators that stay."""
    statistics = Product((), 0, notation.variables.bosonic)
    kept, gaps = [], sp.S.One
    for form in denominators:
        factor = notation.form(form)
        if factor.is_number and (gap := with_fractions(factor)).is_Rational:
            gaps *= gap
        elif (quotient := _quotient(prefactor, factor)) is None:
            kept.append(form)
        elif any(form.epsilon) or not statistics.is_bosonic(form.alpha):
            prefactor = quotient
        else:
            # A term over iΩ does not count at Ω = 0, where the static terms take its place.
            prefactor = quotient * (1 - notation.static((form.alpha,)))
    number, rest = prefactor.as_coeff_Mul(rational=True)
    number /= gaps
    power = sp.sympify(rest.as_powers_dict().get(beta, 0))
    beta_power = int(power) if power.is_Integer else 0
    return rest / beta**beta_power, Fraction(number.p, number.q), beta_power, tuple(kept)


@lru_cache(maxsize=1 << 12)
def _quotient(product: sp.Expr, factor: sp.Expr) -> sp.Expr | None:
    """``product / factor``, if that needs no new denominator."""

    def below(expr: sp.Expr) -> set[sp.Expr]:
        return {f for f in sp.Mul.make_args(expr) if f.is_Pow and f.exp.is_negative}

    for sign in (1, -1):
        content, rest = (sign * factor).primitive()
        if below(product / rest) <= below(product):
            return sp.Mul(sign / content, product, 1 / rest)
    return None


def finite_at_zero(term: Weighted, notation: Notation) -> Weighted:
    """A term over iΩ as one that is 0 at Ω = 0, where the static terms take its place.

    A factor 1/iΩ of the summand itself stays, as it truly diverges.
    """
    prefactor, monomial = term
    kept = []
    for form in monomial.denominators:
        if not notation.can_vanish(form):
            kept.append(form)
        else:
            static = notation.static((form.alpha,))
            prefactor *= (1 - static) / (notation.form(form) + static)
    return prefactor, monomial._replace(denominators=tuple(kept))


def like_terms(terms: Iterable[Weighted]) -> list[Weighted]:
    """Add the monomials that differ in their rational coefficient alone."""
    by_prefactor = defaultdict(list)
    for prefactor, monomial in terms:
        by_prefactor[prefactor].append(monomial)
    return [(p, monomial) for p, found in by_prefactor.items() for monomial in merged(found)]
