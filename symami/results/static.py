"""Keep a case of its own for zero frequency only where the sum needs one.

The routes give terms over a bosonic frequency w, which do not count at w = 0, and static terms with
δ(w) that take their place. Often the 1/w cancels between them, as in the triangle

    1/(w·A) − 1/(w·B) = −1/(A·B),        A = B + w.

What is left then holds at w = 0 too, and only a true jump needs a static term. So the sum is
written anew, from generic frequencies to ever more special ones. Each case adds, with its δ
functions, the difference between the sum and what the earlier cases give there.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from symami.algebra.forms import Form, Monomial, Vector
from symami.algebra.linear import minus, rank, unit
from symami.algebra.monomials import merged, normal
from symami.algebra.routes.limits import Static, primitive_frequency, static_cases
from symami.algebra.textbook import expanded, without_removable_pole
from symami.results.prefactors import weighted
from symami.results.simplification.constants import constant_value
from symami.symbols.cases import away_from_zero
from symami.symbols.frequencies import Frequency
from symami.symbols.notation import Notation, Weighted, rational

# A loop with four external legs has six frequencies that can vanish, and fifteen cases.
_MAX_FREQUENCIES = 6
_MAX_TERMS = 300
_MAX_OCCUPATIONS = 4


class _NotPlainError(Exception):
    """Some case cannot be had by putting frequencies to zero."""


def with_fewest_cases(terms: list[Weighted], notation: Notation) -> list[Weighted]:
    """The same sum, without the denominators iΩ that cancel. It is ``terms`` if there are none."""
    result: list[Weighted] = []
    try:
        for case in _cases(terms, notation):
            jump = _difference(terms, result, case, notation)
            result += [(p * notation.static(_independent(case)), m) for p, m in jump]
    except _NotPlainError:
        return terms
    return result


def case_by_case(
    terms: list[Weighted], notation: Notation
) -> list[tuple[Static, list[Weighted]]] | None:
    """Frequencies that are zero, and the whole sum there. The first case that applies counts.

    A case is left out if the formula of a later one holds in it too. None means that the cases are
    too many, or cannot be told apart.
    """
    found: list[tuple[Static, list[Weighted]]] = []
    try:
        for case in _cases(terms, notation):
            wider = next((value for zero, value in found if set(zero) <= set(case)), None)
            if wider is not None:
                below = {x.alpha for _, m in wider for x in m.denominators if not any(x.epsilon)}
                is_finite = all(rank([*case, alpha]) > rank(case) for alpha in below)
                if is_finite and not _difference(terms, wider, case, notation):
                    continue
            found.insert(0, (case, _difference(terms, [], case, notation)))
    except _NotPlainError:
        return None
    return [(_independent(case), value) for case, value in found]


def _cases(terms: list[Weighted], notation: Notation) -> Iterator[Static]:
    """Each set of frequencies that can be zero together, and the smaller sets first."""
    below = {form.alpha for _, m in terms for form in m.denominators if notation.can_vanish(form)}
    if not below or notation.own_poles or notation.continuation or len(terms) > _MAX_TERMS:
        raise _NotPlainError
    if any(len(monomial.occupations) > _MAX_OCCUPATIONS for _, monomial in terms):
        raise _NotPlainError
    prefactors = sp.Tuple(*(prefactor for prefactor, _ in terms))
    deltas = (x for x in prefactors.atoms(sp.KroneckerDelta) if x.has(Frequency))
    frequencies = below | {_alpha(delta, notation) for delta in deltas}
    if len(frequencies) > _MAX_FREQUENCIES or prefactors.has(sp.Piecewise):
        raise _NotPlainError
    return static_cases(sorted(frequencies))


def _difference(
    terms: list[Weighted], others: list[Weighted], case: Static, notation: Notation
) -> list[Weighted]:
    """The first sum less the second, where just the frequencies of ``case`` are zero."""
    negated = [(p, m._replace(coefficient=-m.coefficient)) for p, m in others]
    return _cancelled(_in_case(terms + negated, case, notation), notation)


def _alpha(delta: sp.KroneckerDelta, notation: Notation) -> Vector:
    """The vector of the frequency that ``delta`` puts to zero."""
    frequency, variables = delta.args[1] - delta.args[0], notation.variables
    slopes = [frequency.coeff(z) for z in variables.internal + variables.external]
    alpha = tuple(int(x) if x.is_Integer else 0 for x in slopes)
    if notation.frequency(alpha) != frequency:
        raise _NotPlainError
    return primitive_frequency(alpha)


def _independent(case: Static) -> Static:
    """As few of these frequencies as make all of them zero, the simplest ones first."""
    basis: list[Vector] = []
    for alpha in sorted(case, key=lambda alpha: sum(map(abs, alpha))):
        if rank([*basis, alpha]) > len(basis):
            basis.append(alpha)
    return tuple(basis)


def _in_case(terms: Iterable[Weighted], case: Static, notation: Notation) -> Iterator[Weighted]:
    """The terms where just the frequencies of ``case`` are zero, with some frequencies left out."""
    symbols = notation.variables.internal + notation.variables.external
    pivots: list[tuple[int, Vector]] = []

    def reduced(alpha: Vector) -> Vector:
        for column, row in pivots:
            alpha = minus(alpha, alpha[column] * row[column], row)
        return alpha

    for alpha in _independent(case):
        row = primitive_frequency(reduced(alpha))
        columns = [i for i, entry in enumerate(row) if abs(entry) == 1]
        if not (columns and notation.can_vanish(Form(row, ()))):
            raise _NotPlainError
        pivots.append((columns[-1], row))
    values = {symbols[i]: notation.frequency(reduced(unit(i, len(symbols)))) for i, _ in pivots}

    for prefactor, (coefficient, beta_power, occupations, denominators) in terms:
        forms = [Form(reduced(alpha), epsilon) for alpha, epsilon in denominators]
        if not all(any(form.alpha + form.epsilon) for form in forms):
            continue
        prefactor = away_from_zero(prefactor.xreplace(values), Frequency)
        if prefactor.has(sp.zoo, sp.nan):
            raise _NotPlainError
        monomial = normal(coefficient, beta_power, (), forms)._replace(occupations=occupations)
        for piece, rest in weighted(prefactor, {(): [monomial]}, notation):
            yield away_from_zero(piece, Frequency), rest


def _cancelled(terms: Iterable[Weighted], notation: Notation) -> list[Weighted]:
    """The sum at generic frequencies, with each pole at iΩ = 0 taken out that has no residue."""
    sums: defaultdict[tuple, defaultdict[sp.Expr, list[Monomial]]]
    sums = defaultdict(lambda: defaultdict(list))
    for prefactor, monomial in terms:
        for plain in expanded([monomial]):
            sums[plain.beta_power, plain.occupations][prefactor].append(plain)
    result = []
    for fractions in sums.values():
        if len(fractions) > 1 and _add_up_to_zero(fractions, notation):
            continue
        for prefactor, found in fractions.items():
            found = merged(found)
            poles = {x for m in found for x in m.denominators if notation.can_vanish(x)}
            for pole in sorted(poles):
                found = without_removable_pole(found, pole)
            result += [(prefactor, monomial) for monomial in found]
    return result


def _add_up_to_zero(fractions: Mapping[sp.Expr, list[Monomial]], notation: Notation) -> bool:
    """Whether the weights of one product of occupations cancel between their prefactors."""
    weights = (
        prefactor * rational(monomial.coefficient) / notation.denominator(monomial.denominators)
        for prefactor, found in fractions.items()
        for monomial in found
    )
    return constant_value(sp.Add(*weights)) == 0
