"""Gather the prefactors at each pole in the external frequencies into one coherence factor.

The sum of a product of BCS propagators comes as many terms, with the external frequency in their
prefactors. Dividing it out, by w/(w − ε) = 1 + ε/(w − ε), leaves the residue at each pole. Over one
denominator and with E² = ξ² + Δ², these add up to factors such as (E₁E₂ + ξ₁ξ₂ + Δ²)/(4E₁E₂).
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp

from symami.algebra.forms import Form, Monomial
from symami.algebra.textbook import expanded
from symami.reading.sizes import can_expand
from symami.results.prefactors import weighted
from symami.symbols.notation import Notation, Weighted, rational

# A prefactor beyond these sizes is not read by eye, so no shorter form is sought.
_MAX_SHARES = 120
_MAX_MONOMIALS = 2_000


def summands(prefactor: sp.Expr) -> tuple[sp.Expr, ...]:
    """The terms of a prefactor, each of which `divided` can take."""
    return sp.Add.make_args(sp.expand_mul(prefactor, deep=False))


def divided(term: Weighted, notation: Notation) -> Iterator[Weighted]:
    """Take external frequencies out of the prefactor, with w/(w − ε) = 1 + ε/(w − ε)."""
    prefactor, monomial = term
    for form in monomial.denominators:
        w = notation.frequency(form.alpha)
        if w.is_Symbol and any(form.epsilon) and (rest := prefactor / w).is_polynomial(w):
            others = list(monomial.denominators)
            others.remove(form)
            yield from divided((rest, monomial._replace(denominators=tuple(others))), notation)
            for lower in weighted(rest * (w - notation.form(form)), {(): [monomial]}, notation):
                yield from divided(lower, notation)
            return
    yield term


def with_coherence_factors(terms: Sequence[Weighted], notation: Notation) -> Iterator[Weighted]:
    """One term for each pole, such as (E₁E₂ + ξ₁ξ₂ + Δ²)(f₁ − f₂)/(4E₁E₂(iΩ + E₁ − E₂))."""
    by_poles = defaultdict(list)
    for term in terms:
        by_poles[tuple(form for form in term[1].denominators if any(form.alpha))].append(term)
    for poles, found in by_poles.items():
        common: Counter[Form] = Counter()
        for _, monomial in found:
            common |= Counter(monomial.denominators)
        weights = defaultdict(list)
        for prefactor, monomial in found:
            missing = notation.denominator((common - Counter(monomial.denominators)).elements())
            for m in expanded([monomial]):
                weight = rational(m.coefficient) * prefactor * missing
                weights[m.beta_power, m.occupations].append(weight)
        totals = {key: _multiplied_out(sp.Add(*shares)) for key, shares in weights.items()}
        totals = {key: total for key, total in totals.items() if total != 0}
        if totals and not poles:
            yield from found
            continue
        for key, total in totals.items():
            total = _as_typed(total, notation)
            sign = -1 if total.could_extract_minus_sign() else 1
            monomial = Monomial(Fraction(sign), *key, tuple(sorted(common.elements())))
            yield from weighted(sign * total, {(): [monomial]}, notation)


def _multiplied_out(expr: sp.Expr) -> sp.Expr:
    """`sympy.expand`, but a user's decimals do not turn into long fractions."""
    return expr.expand(basic=False)


def _as_typed(expr: sp.Expr, notation: Notation) -> sp.Expr:
    """``expr`` with the roots in the energies spelled as they were before it was multiplied out."""
    powers = sp.Tuple(*notation.variables.basis).atoms(sp.Pow)
    return expr.xreplace({_multiplied_out(power.base): power.base for power in powers})


def over_one_denominator(shares: Sequence[sp.Expr], notation: Notation) -> sp.Expr:
    """The sum of some prefactors as one fraction, unless that is longer than the plain sum."""
    total = sp.Add(*shares)
    if not total.is_Add or len(total.args) > _MAX_SHARES:
        return total
    # With a symbol for each root, E·E stays a power that can cancel.
    roots = {x: sp.Dummy() for x in notation.variables.basis if x.is_Pow}
    inverses = {1 / x: 1 / symbol for x, symbol in roots.items()}
    above, below = sp.fraction(sp.together(total.xreplace(roots | inverses)))
    if not can_expand(above, _MAX_MONOMIALS):
        return total
    unmasked = {symbol: x for x, symbol in roots.items()}
    above = _as_typed(_multiplied_out(above.xreplace(unmasked)), notation)
    return min(above / below.xreplace(unmasked), total, key=sp.count_ops)
