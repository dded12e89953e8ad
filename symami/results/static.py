"""Keep a case of its own for zero frequency only where the sum needs one.

The routes give terms over a bosonic frequency w, which do not count at w = 0, and static terms with
δ(w) that take their place. Often the 1/w cancels between them, as in the triangle

    1/(w·A) − 1/(w·B) = −1/(A·B),        A = B + w.

What is left then holds at w = 0 too, and only a true jump needs a static term. So the sum is
written anew, from generic frequencies to ever more special ones. Each case adds, with its δ
functions, the difference between the sum and what the earlier cases give there.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import sympy as sp

from symami.algebra.forms import Form, Vector
from symami.algebra.linear import minus, rank, unit
from symami.algebra.monomials import merged, normal
from symami.algebra.routes.limits import Static, primitive_frequency, static_cases
from symami.algebra.textbook import expanded, without_removable_pole
from symami.results.prefactors import weighted
from symami.symbols.cases import away_from_zero
from symami.symbols.frequencies import Frequency
from symami.symbols.notation import Notation, Weighted

# A loop with four external legs has six frequencies that can vanish, and fifteen cases.
_MAX_FREQUENCIES = 6
_MAX_TERMS = 300
_MAX_OCCUPATIONS = 4


class _NotPlainError(Exception):
    """Some case cannot be had by putting frequencies to zero."""


def with_fewest_cases(terms: list[Weighted], notation: Notation) -> list[Weighted]:
    """The same sum, without the denominators iΩ that cancel. It is ``terms`` if there are none."""
    below = {form.alpha for _, m in terms for form in m.denominators if notation.can_vanish(form)}
    if not below or notation.own_poles or len(terms) > _MAX_TERMS:
        return terms
    if any(len(monomial.occupations) > _MAX_OCCUPATIONS for _, monomial in terms):
        return terms
    try:
        deltas = sp.Tuple(*(prefactor for prefactor, _ in terms)).atoms(sp.KroneckerDelta)
        frequencies = below | {_alpha(x, notation) for x in deltas if x.has(Frequency)}
        if len(frequencies) > _MAX_FREQUENCIES:
            return terms
        result: list[Weighted] = []
        for case in static_cases(sorted(frequencies)):
            so_far = [(p, m._replace(coefficient=-m.coefficient)) for p, m in result]
            jump = _cancelled(_in_case(terms + so_far, case, notation), notation)
            result += [(p * notation.static(_independent(case)), m) for p, m in jump]
    except _NotPlainError:
        return terms
    return result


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

    for row in map(reduced, _independent(case)):
        columns = [i for i, entry in enumerate(row) if abs(entry) == 1]
        if not columns:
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
    fractions = defaultdict(list)
    for prefactor, monomial in terms:
        for plain in expanded([monomial]):
            fractions[prefactor, plain.beta_power, plain.occupations].append(plain)
    result = []
    for (prefactor, _, _), found in fractions.items():
        found = merged(found)
        for form in sorted({x for m in found for x in m.denominators if notation.can_vanish(x)}):
            found = without_removable_pole(found, form)
        result += [(prefactor, monomial) for monomial in found]
    return result
