"""The textbook form: one term for each denominator, written in the shortest of a few ways."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction

import sympy as sp

from symami.algebra.forms import Form, Monomial
from symami.algebra.monomials import merged
from symami.algebra.routes.trees import count_trees
from symami.algebra.textbook import expanded, partial_fractions, shortest_numerator
from symami.reading.summand import Part
from symami.results.prefactors import weighted
from symami.symbols.notation import Group, Notation, Weighted, rational

Route = Callable[[Part], Iterable[Weighted]]

# Results beyond these sizes are not read by eye, so no shorter form is sought.
_MAX_MONOMIALS = 2_000
_MAX_TREES = 30
_MAX_PIECES = 120


def textbook_groups(parts: Sequence[Part], route: Route, notation: Notation) -> list[Group]:
    """The terms that ``route`` gives for the parts, with one group for each denominator."""
    terms = [term for part in parts for term in route(part)]
    groups = _by_denominator(terms)
    if len(terms) > _MAX_PIECES or sum(count_trees(part.product) for part in parts) > _MAX_TREES:
        return groups
    pieces = [
        part._replace(prefactor=rational(weight) * term, product=product)
        for part in parts
        for weight, product in partial_fractions(part.product)
        for term in _summands(part.prefactor)
    ]
    if not len(parts) < len(pieces) <= _MAX_PIECES:
        return groups
    terms = [term for piece in pieces for term in route(piece)]
    candidates = [groups, _by_denominator(terms)]
    if len({prefactor for prefactor, _ in terms}) > 1 and len(terms) <= _MAX_MONOMIALS:
        divided = [piece for term in terms for piece in _divided(term, notation)]
        candidates.append(_by_denominator(list(_with_coherence_factors(divided, notation))))
    return min(candidates, key=_length)


def _summands(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    return sp.Add.make_args(sp.expand_mul(expr, deep=False))


def _length(groups: Sequence[Group]) -> tuple[int, int, int]:
    """The number of terms, of poles in the external frequencies, and of symbols."""
    forms = [form for group in groups for form in group[0][1].denominators]
    symbols = (1 + sp.count_ops(p) + len(m.occupations) for group in groups for p, m in group)
    return len(groups), sum(any(form.alpha) for form in forms), len(forms) + sum(symbols)


def _by_denominator(terms: Sequence[Weighted]) -> list[Group]:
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
        if found:
            scale = min(found, key=lambda monomial: monomial[1:]).coefficient
            is_free = len(numerator) > 1 and len(found) > 1 and not prefactor.has(sp.KroneckerDelta)
            shape = frozenset((m[0] / scale, m[1:]) for m in found) if is_free else prefactor
            alike[shape].append((prefactor, scale, found))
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
    powers = sp.Tuple(*notation.variables.basis).atoms(sp.Pow)
    as_typed = {power.base.expand(): power.base for power in powers}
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
        totals = {key: total for key, ws in weights.items() if (total := sp.Add(*ws).expand()) != 0}
        if totals and not poles:
            yield from found
            continue
        for key, total in totals.items():
            total = total.xreplace(as_typed)
            sign = -1 if total.could_extract_minus_sign() else 1
            monomial = Monomial(Fraction(sign), *key, tuple(sorted(common.elements())))
            yield from weighted(sign * total, {(): [monomial]}, notation)
