"""The textbook form: one term for each denominator, written in the shortest of a few ways.

The terms of the spanning trees are collected over their denominators. For a small sum two more
forms are tried, and the one with the fewest terms wins:

- partial fractions first, as in 2W/(z² − W²) = 1/(z − W) − 1/(z + W) for a phonon line;
- one term for each pole in the external frequencies, which gives the coherence factors of BCS.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import sympy as sp

from symami.algebra.forms import Form, Monomial
from symami.algebra.monomials import merged
from symami.algebra.routes.trees import count_trees
from symami.algebra.textbook import partial_fractions, shortest_numerator
from symami.reading.problem import Problem
from symami.reading.sizes import can_expand
from symami.results.coherence import divided, summands, with_coherence_factors
from symami.results.prefactors import weighted
from symami.results.real_forms import count_complex, real_form, real_terms
from symami.results.static import with_fewest_cases
from symami.results.summation import sum_by_trees
from symami.symbols.notation import Notation, ShownTerm, Weighted, rational
from symami.symbols.roots import Root

# Results beyond these sizes are not read by eye, so no shorter form is sought.
_MAX_MONOMIALS = 2_000
_MAX_TREES = 30
_MAX_PIECES = 120


def textbook_groups(problem: Problem, notation: Notation) -> list[ShownTerm]:
    """The terms of the sum: one group for each denominator, and for each logarithm or ψ."""
    closed = [part for part in problem.parts if problem.closed_by and not part.product.lines]
    if closed:
        problem = replace(problem, parts=[part for part in problem.parts if part.product.lines])
    groups = _shortest_groups(problem, notation)
    terms = [term for group in groups for term in group]
    if not problem.has_meeting_shifts and (fewer := with_fewest_cases(terms, notation)) != terms:
        groups = min(groups, by_denominator(fewer), key=partial(_count_cases, notation=notation))
    groups = _with_gaps_cancelled(groups, notation)
    # A function and its complex conjugate are one term, which is shown as Re or Im.
    terms = [term for part in closed for term in sum_by_trees(part, problem, notation)]
    values = [notation.variables.as_typed(notation.numerator(*term)) for term in terms]
    return groups + [
        tuple(terms[i] for i in places) for places in real_terms(values, in_print=True)
    ]


def _count_cases(groups: Sequence[ShownTerm], notation: Notation) -> tuple[int, int]:
    """The number of terms that count only away from zero frequency, and of all terms."""
    conditional = (any(map(notation.can_vanish, group[0][1].denominators)) for group in groups)
    return sum(conditional), len(groups)


def _with_gaps_cancelled(groups: list[ShownTerm], notation: Notation) -> list[ShownTerm]:
    """Add the prefactors of equal monomials where a denominator cancels, as in (ξ² + Δ²)/E²."""
    if sum(map(len, groups)) > _MAX_PIECES:
        return groups
    terms, changed = [], False
    for group in groups:
        alike = defaultdict(list)
        for term in group:
            alike[term[1][1:]].append(term)
        for factors, found in alike.items():
            if len(found) > 1:
                total = sp.Add(*(rational(m.coefficient) * p for p, m in found))
                added = list(weighted(total, {(): [Monomial(Fraction(1), *factors)]}, notation))
                if all(len(m.denominators) < len(factors[-1]) for _, m in added):
                    found, changed = added, True
            terms += found
    return by_denominator(terms) if changed else groups


def _shortest_groups(problem: Problem, notation: Notation) -> list[ShownTerm]:
    parts = problem.parts
    terms = [term for part in parts for term in sum_by_trees(part, problem, notation)]
    groups = by_denominator(terms)
    if len(terms) > _MAX_PIECES or sum(count_trees(part.product) for part in parts) > _MAX_TREES:
        return groups
    # Partial fractions would divide by the distance of two poles, which a shift can make zero.
    if problem.has_meeting_shifts:
        return groups
    # The weights of such roots have no shorter form.
    if sp.Tuple(*notation.variables.basis).has(Root):
        return groups
    if not all(can_expand(part.prefactor, _MAX_MONOMIALS) for part in parts):
        return groups
    pieces = [
        part._replace(prefactor=rational(weight) * term, product=product)
        for part in parts
        for weight, product in partial_fractions(part.product)
        for term in summands(part.prefactor)
    ]
    if not len(parts) < len(pieces) <= _MAX_PIECES:
        return groups
    terms = [term for piece in pieces for term in sum_by_trees(piece, problem, notation)]
    candidates = [groups, by_denominator(terms)]
    is_small = len(terms) <= _MAX_MONOMIALS and all(
        can_expand(energy, _MAX_MONOMIALS) for energy in notation.variables.basis
    )
    if len({prefactor for prefactor, _ in terms}) > 1 and is_small:
        at_poles = [piece for term in terms for piece in divided(term, notation)]
        candidates.append(by_denominator(list(with_coherence_factors(at_poles, notation))))
    if sp.Tuple(*notation.variables.basis).has(sp.I):
        # Partial fractions may treat two conjugate poles differently.
        real = [groups for groups in candidates if _is_real(groups, notation)]
        candidates = real or candidates
    return min(candidates, key=_length)


def _is_real(groups: Sequence[ShownTerm], notation: Notation) -> bool:
    """Whether the terms can be written with no i, as Re, Im or over real denominators."""
    values = [
        real_form(sp.Add(*(notation.numerator(*term) for term in group)), in_print=True)
        / notation.denominator(group[0][1].denominators)
        for group in groups
    ]
    return count_complex(values) == 0


def _length(groups: Sequence[ShownTerm]) -> tuple[int, int, int]:
    """The number of terms, of poles in the external frequencies, and of symbols."""
    forms = [form for group in groups for form in group[0][1].denominators]
    symbols = (1 + sp.count_ops(p) + len(m.occupations) for group in groups for p, m in group)
    return len(groups), sum(any(form.alpha) for form in forms), len(forms) + sum(symbols)


def by_denominator(terms: Sequence[Weighted]) -> list[ShownTerm]:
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


def _joined(numerator: dict[sp.Expr, list[Monomial]]) -> ShownTerm:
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
