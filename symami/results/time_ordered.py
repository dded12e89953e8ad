"""The time-ordered form: one Goldstone term for each ordering of the vertices.

`symami.algebra.goldstone` gives the terms of one product of lines. Before that, a propagator with
the poles ±E is parted into two lines, as a textbook does with a phonon or a quasiparticle:

    1/(z² − E²) = [1/(z − E) − 1/(z + E)]/(2E).

Afterwards, the prefactors of equal terms are added up, which gives the coherence factors of BCS.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp

from symami.algebra.forms import Form, Monomial
from symami.algebra.goldstone import goldstone_sum
from symami.algebra.linear import minus
from symami.algebra.routes.trees import lines_on_axis
from symami.algebra.textbook import expanded, partial_fractions
from symami.errors import SymamiError
from symami.reading.problem import Problem
from symami.reading.sizes import can_expand
from symami.reading.summand import SummandTerm
from symami.results.coherence import divided, over_one_denominator, summands, with_short_prefactor
from symami.results.prefactors import weighted
from symami.results.summation import convergence_signs
from symami.symbols.notation import Notation, ShownTerm, Weighted, rational

# A longer prefactor is no coherence factor, and stays as it is.
_MAX_SUMMANDS = 100


def goldstone_groups(problem: Problem, notation: Notation) -> list[ShownTerm]:
    """The Goldstone terms of all parts, each as a group of one monomial."""
    _check(problem)
    terms = [
        term
        for part in problem.parts
        for piece in _with_single_poles(part, notation)
        for term in _orderings(piece, problem, notation)
    ]
    if any(prefactor.has(*problem.variables.external) for prefactor, _ in terms):
        terms = _with_prefactors_at_poles(terms, notation)
    return [(term,) for term in _with_prefactors_added(terms, notation)]


def _check(problem: Problem) -> None:
    """Refuse the sums that are no integrals over the times of vertices."""
    if problem.variables.times:
        obstacle = "a factor exp(-z*tau), which fixes the time of a vertex"
    elif problem.has_meeting_shifts:
        obstacle = "poles that differ by a multiple of I*pi/beta"
    elif any(lines_on_axis(part.product) for part in problem.parts):
        obstacle = "a bosonic line of zero energy, whose occupation is infinite"
    else:
        return
    raise SymamiError(f"time_ordered cannot show a sum with {obstacle}: use compact")


def _with_single_poles(part: SummandTerm, notation: Notation) -> Iterator[SummandTerm]:
    """The partial fractions in each pair of poles ±E, with their 1/(2E) in the prefactor."""
    for weight, piece in partial_fractions(part.product, _are_mirror_images):
        gaps = [x for x in piece.lines if not any(x.alpha)]
        lines = tuple(x for x in piece.lines if any(x.alpha))
        prefactor = part.prefactor * rational(weight) / notation.denominator(gaps)
        yield SummandTerm(prefactor, piece._replace(lines=lines))


def _are_mirror_images(a: Form, b: Form) -> bool:
    """Whether two lines have the poles c + E and c − E, which differ by twice an energy."""
    return all(entry % 2 == 0 for entry in minus(a.epsilon, 1, b.epsilon))


def _orderings(part: SummandTerm, problem: Problem, notation: Notation) -> Iterator[Weighted]:
    """The terms of one part, averaged over the convergence factors."""
    prefactor, product = part.prefactor, part.product
    all_signs = convergence_signs(part, problem)
    for choice in all_signs:
        yield from weighted(prefactor / len(all_signs), goldstone_sum(product, choice), notation)


def _with_prefactors_at_poles(terms: list[Weighted], notation: Notation) -> list[Weighted]:
    """Divide the external frequencies out of the prefactors, if all that has no pole cancels."""
    if not all(can_expand(prefactor, _MAX_SUMMANDS) for prefactor, _ in terms):
        return terms
    with_poles, rest = [], []
    for term in ((x, monomial) for prefactor, monomial in terms for x in summands(prefactor)):
        for prefactor, monomial in divided(term, notation):
            is_static = prefactor.has(sp.KroneckerDelta) and (prefactor, monomial) == term
            if is_static or any(any(form.alpha) for form in monomial.denominators):
                with_poles.append((prefactor, monomial))
            else:
                rest += [(prefactor, plain) for plain in expanded([monomial])]
    return terms if any(_with_prefactors_added(rest, notation)) else with_poles


def _with_prefactors_added(terms: Sequence[Weighted], notation: Notation) -> Iterator[Weighted]:
    """One term for each product of occupations and denominators."""
    alike = defaultdict(list)
    for prefactor, monomial in terms:
        alike[monomial[1:]].append((prefactor, monomial))
    for factors, found in alike.items():
        if len(found) == 1:
            yield found[0]
            continue
        total = over_one_denominator([rational(m.coefficient) * p for p, m in found], notation)
        yield from with_short_prefactor(total, Monomial(Fraction(1), *factors), notation)
