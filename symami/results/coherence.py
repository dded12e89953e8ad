"""Gather the prefactors at each pole in the external frequencies into one coherence factor.

The sum of a product of BCS propagators comes as many terms, with the external frequency in their
prefactors. Dividing it out, by w/(w − ε) = 1 + ε/(w − ε), leaves the residue at each pole. Over one
denominator and with E² = ξ² + Δ², these add up to factors such as (E₁E₂ + ξ₁ξ₂ + Δ²)/(4E₁E₂).
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from symami.algebra.forms import Form, Monomial
from symami.algebra.textbook import expanded
from symami.reading.sizes import can_expand
from symami.results.prefactors import weighted
from symami.symbols.notation import Notation, Weighted, rational
from symami.symbols.squares import as_squares

# A prefactor beyond these sizes is not read by eye, so no shorter form is sought.
_MAX_SHARES = 120
_MAX_MONOMIALS = 2_000
# The terms of (E₁ + ξ₁)(E₂ + ξ₂) + Δ², once it is multiplied out.
_PRODUCT_AND_ONE_TERM = 5


def summands(prefactor: sp.Expr) -> tuple[sp.Expr, ...]:
    """The terms of a prefactor, each of which `divided` can take."""
    terms = sp.Add.make_args(sp.expand_mul(prefactor, deep=False))
    return terms if len(terms) == 1 else tuple(x for term in terms for x in summands(term))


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
        totals = {key: _coherence_factor(shares, notation) for key, shares in weights.items()}
        totals = {key: total for key, total in totals.items() if total != 0}
        if totals and not poles:
            yield from found
            continue
        for key, total in totals.items():
            monomial = Monomial(Fraction(1), *key, tuple(sorted(common.elements())))
            yield from with_short_prefactor(total, monomial, notation)


def with_short_prefactor(
    total: sp.Expr, monomial: Monomial, notation: Notation
) -> Iterator[Weighted]:
    """``total · monomial``, in a spelling of ``total`` that does not depend on its sign."""
    if total.could_extract_minus_sign():
        total, monomial = -total, monomial._replace(coefficient=-monomial.coefficient)
    radicands = tuple(x.base for x in notation.variables.basis if x.is_Pow and x.base.is_Add)
    if radicands:
        total = sp.Mul(*(_regrouped(x, radicands) for x in sp.Mul.make_args(total)))
    return weighted(total, {(): [monomial]}, notation)


@lru_cache(maxsize=1 << 8)
def _regrouped(total: sp.Expr, radicands: tuple[sp.Expr, ...]) -> sp.Expr:
    """A sum in terms of the radicands' ξ = ε − μ, and with (E₁ + ξ₁)(E₂ + ξ₂) as a product."""
    if not total.is_Add or len(total.args) > _MAX_SHARES:
        return total
    # Each root and each ξ is a symbol meanwhile, so that it stays in one piece.
    roots = {x: sp.Dummy() for x in sp.ordered(total.atoms(sp.Pow)) if not x.exp.is_Integer}
    short, meanings = total.xreplace(roots), {symbol: root for root, symbol in roots.items()}
    squares = sp.ordered(sp.Tuple(*map(as_squares, radicands)).atoms(sp.Pow))
    bands = [x.base for x in squares if x.base.is_Add and x.exp == 2]
    for band in bands:
        if (variable := _own_variable(band, bands)) is not None:
            xi, slope = sp.Dummy(), band.coeff(variable)
            solved = short.xreplace({variable: (xi - band + slope * variable) / slope})
            if can_expand(solved, _MAX_MONOMIALS):
                short, meanings[xi] = _multiplied_out(solved), band
    forms = [short]
    if len(short.args) == _PRODUCT_AND_ONE_TERM and short.is_Add and _is_quadratic(short):
        forms += [term + sp.factor(short - term) for term in short.args]
    return min(total, *(form.xreplace(meanings) for form in forms), key=sp.count_ops)


def _is_quadratic(total: sp.Expr) -> bool:
    """Whether each term is a number times two symbols, which SymPy factors at once."""
    powers = (term.as_coeff_Mul()[1].as_powers_dict() for term in total.args)
    return all(all(x.is_Symbol for x in p) and list(p.values()) in ([1, 1], [2]) for p in powers)


def _own_variable(band: sp.Expr, bands: Sequence[sp.Expr]) -> sp.Expr | None:
    """A symbol or function, such as ε or cos k, that stands once in this band and in no other."""
    factors = Counter(x for other in bands for term in other.args for x in sp.Mul.make_args(term))
    own = (x for term in band.args for x in sp.Mul.make_args(term) if factors[x] == 1)
    return next((x for x in sp.ordered(own) if x.is_Symbol or x.is_Function), None)


def _coherence_factor(shares: Sequence[sp.Expr], notation: Notation) -> sp.Expr:
    """The sum of the shares. Where they hold a 1/E, that is taken out, so that E² can cancel."""
    total = _as_typed(_multiplied_out(sp.Add(*shares)), notation)
    has_inverse = any(total.has(1 / x) for x in notation.variables.basis if x.is_Pow)
    return over_one_denominator([total], notation) if has_inverse else total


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
