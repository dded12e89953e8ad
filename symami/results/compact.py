"""The textbook form: one term for each denominator, written in the shortest of a few ways.

The terms of the spanning trees are collected over their denominators. For a small sum two more
forms are tried, and the one with the fewest terms wins:

- partial fractions first, as in 2W/(z² − W²) = 1/(z − W) − 1/(z + W) for a phonon line;
- one term for each pole in the external frequencies, which gives the coherence factors of BCS.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp

from symami.algebra.forms import Form, Monomial
from symami.algebra.monomials import merged
from symami.algebra.routes.trees import count_trees
from symami.algebra.textbook import expanded, partial_fractions, shortest_numerator
from symami.reading.problem import Problem
from symami.reading.sizes import can_expand
from symami.results.prefactors import weighted
from symami.results.summation import sum_by_trees
from symami.symbols.notation import Group, Notation, Weighted, rational

# Results beyond these sizes are not read by eye, so no shorter form is sought.
_MAX_MONOMIALS = 2_000
_MAX_TREES = 30
_MAX_PIECES = 120


def textbook_groups(problem: Problem, notation: Notation) -> list[Group]:
    """The terms of the sum, with one group for each denominator."""
    parts = problem.parts
    terms = [term for part in parts for term in sum_by_trees(part, problem, notation)]
    groups = by_denominator(terms)
    if len(terms) > _MAX_PIECES or sum(count_trees(part.product) for part in parts) > _MAX_TREES:
        return groups
    # Partial fractions would divide by the distance of two poles, which a shift can make zero.
    if problem.has_meeting_shifts:
        return groups
    if not all(can_expand(part.prefactor, _MAX_MONOMIALS) for part in parts):
        return groups
    pieces = [
        part._replace(prefactor=rational(weight) * term, product=product)
        for part in parts
        for weight, product in partial_fractions(part.product)
        for term in _summands(part.prefactor)
    ]
    if not len(parts) < len(pieces) <= _MAX_PIECES:
        return groups
    terms = [term for piece in pieces for term in sum_by_trees(piece, problem, notation)]
    candidates = [groups, by_denominator(terms)]
    is_small = len(terms) <= _MAX_MONOMIALS and all(
        can_expand(energy, _MAX_MONOMIALS) for energy in notation.variables.basis
    )
    if len({prefactor for prefactor, _ in terms}) > 1 and is_small:
        divided = [piece for term in terms for piece in _divided(term, notation)]
        candidates.append(by_denominator(list(_with_coherence_factors(divided, notation))))
    return min(candidates, key=_length)


def _summands(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    return sp.Add.make_args(sp.expand_mul(expr, deep=False))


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
    if not total.is_Add or len(total.args) > _MAX_PIECES:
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


def _length(groups: Sequence[Group]) -> tuple[int, int, int]:
    """The number of terms, of poles in the external frequencies, and of symbols."""
    forms = [form for group in groups for form in group[0][1].denominators]
    symbols = (1 + sp.count_ops(p) + len(m.occupations) for group in groups for p, m in group)
    return len(groups), sum(any(form.alpha) for form in forms), len(forms) + sum(symbols)


def by_denominator(terms: Sequence[Weighted]) -> list[Group]:
    """Collect the terms over equal denominators, and shorten each numerator."""
    numerators: defaultdict[tuple[Form, ...], defaultdict[sp.Expr, list[Monomial]]]
    numerators = defaultdict(lambda: defaultdict(list))
    for prefactor, monomial in terms:
        numerators[monomial.denominators][prefactor].append(monomial)

    def shortest(monomials: list[Monomial]) -> list[Monomial]:
        if len(monomials) > 1:
            monomials = merged(monomials)
        return shortest_numerator(monomials) if len(terms) <= _MAX_MONOMIALS else monomials

    groups = (
        _joined({prefactor: shortest(found) for prefactor, found in numerator.items()})
        for numerator in numerators.values()
    )
    return [group for group in groups if group]


def _joined(numerator: dict[sp.Expr, list[Monomial]]) -> Group:
    """Add the prefactors of the same sum of occupations, as in (μ + 2t cos k)(1 − 2f)."""
    alike = defaultdict(list)
    for prefactor, found in numerator.items():
        if not found:
            continue
        # Sums of occupations count as the same if they differ by a rational factor alone.
        scale = min(found, key=lambda monomial: monomial[1:]).coefficient
        occupations = frozenset((m.coefficient / scale, m[1:]) for m in found)
        can_join = len(numerator) > 1 and len(found) > 1 and not prefactor.has(sp.KroneckerDelta)
        alike[occupations if can_join else prefactor].append((prefactor, scale, found))
    group: list[Weighted] = []
    for (total, unit, found), *others in alike.values():
        for prefactor, scale, _ in others:
            total += prefactor * rational(scale / unit)
        group += [(total, monomial) for monomial in found if total != 0]
    return tuple(group)


def _divided(term: Weighted, notation: Notation) -> Iterator[Weighted]:
    """Take external frequencies out of the prefactor, with w/(w − ε) = 1 + ε/(w − ε)."""
    prefactor, monomial = term
    for form in monomial.denominators:
        w = notation.frequency(form.alpha)
        if w.is_Symbol and any(form.epsilon) and (rest := prefactor / w).is_polynomial(w):
            others = list(monomial.denominators)
            others.remove(form)
            yield from _divided((rest, monomial._replace(denominators=tuple(others))), notation)
            for lower in weighted(rest * (w - notation.form(form)), {(): [monomial]}, notation):
                yield from _divided(lower, notation)
            return
    yield term


def _with_coherence_factors(terms: Sequence[Weighted], notation: Notation) -> Iterator[Weighted]:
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
