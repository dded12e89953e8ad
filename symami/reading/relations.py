"""Bring hidden linear relations among the energies of the lines into the open.

The routes take each energy as a sum of independent terms. Poles meet where an integer combination
Σ c_j ε_j vanishes, and if the spelling hides that, as in log 4 − 2 log 2, the result is a hidden
0/0. We look for the integers c_j numerically, with the PSLQ algorithm (Ferguson, Bailey and Arno,
1999), confirm the relation, and use it to eliminate one term from all the energies.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from math import lcm

import numpy as np
import sympy as sp

from symami.algebra.linear import rank
from symami.errors import SymamiError
from symami.reading.probes import Probe, digits_for, new_context
from symami.reading.rational import Fractions, LinearFactor, add_fractions, in_order
from symami.reading.shifts import FIRST_FREQUENCY
from symami.reading.sizes import can_expand, distributed
from symami.reading.zeros import is_monomial, is_zero
from symami.symbols.decimals import with_fractions
from symami.symbols.roots import Root

Coefficients = dict[sp.Expr, sp.Rational]
"""An energy as ``Σ coefficient · term``."""

# Poles meet in relations whose coefficients are those of the frequencies, so 0 and ±1 in a diagram.
_MAX_COEFFICIENT = 100
# PSLQ needs more digits for each number than the coefficients have, and ends well before this step.
_DIGITS_PER_ENERGY = 4
_MAX_STEPS = 100_000
# Rounding to doubles leaves a dependent set with a singular value of about 1e-16.
_INDEPENDENT = 1e-9
# Larger energies stay as they were typed, as nobody would read them multiplied out.
_MAX_TERMS = 2_000


def with_visible_relations(fractions: Fractions, *, n_sums: int) -> Fractions:
    """The same summand, in which the terms of the energies hide no relation among them."""
    energies = sorted(
        {x.energy for shape in fractions for x in shape.lines}, key=sp.default_sort_key
    )
    typed = [coefficients(energy) for energy in energies]
    if all(is_monomial(term) for energy in typed for term in energy):
        return fractions
    expanded = [coefficients(_expanded(energy)) for energy in energies]
    # Powers and roots stay as they were typed, unless that hides a relation.
    spelled = typed if _rank(typed) == _rank(expanded) else expanded
    # The roots of a polynomial add up to one of its coefficients, but one sum only compares pairs.
    find = _equal_pair if n_sums == 1 and sp.Tuple(*energies).has(Root) else _hidden_relation
    while (relation := find(spelled)) is not None:
        spelled = _eliminated(spelled, relation)
    if spelled is typed:
        return fractions
    new = dict(zip(energies, map(_as_sum, spelled), strict=True))
    return add_fractions(
        (shape._replace(lines=in_order(LinearFactor(a, new[e]) for a, e in shape.lines)), numerator)
        for shape, numerator in fractions.items()
    )


def coefficients(energy: sp.Expr) -> Coefficients:
    """The terms of ``energy``, with products multiplied out, but not powers, roots or functions."""
    if energy.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        raise SymamiError(f"the energy {energy} is not finite")
    return {term: c for term, c in distributed(energy).as_coefficients_dict().items() if c != 0}


def _expanded(energy: sp.Expr) -> sp.Expr:
    """A form in which a polynomial, also under a root, does not depend on how it was typed."""
    if not can_expand(energy, _MAX_TERMS):
        return energy
    expanded = with_fractions(energy).expand(power_base=False, power_exp=False, log=False)
    roots = [power for power in expanded.atoms(sp.Pow) if not power.exp.is_Integer]
    return expanded.xreplace({root: sp.Mul(*root.as_content_primitive()) for root in roots})


def _as_sum(energy: Coefficients) -> sp.Expr:
    return sp.Add(*(c * term for term, c in energy.items()))


def _rank(energies: Collection[Coefficients]) -> int:
    terms = list({term for energy in energies for term in energy})
    scale = lcm(*(c.q for energy in energies for c in energy.values()))
    return rank([tuple(int(scale * energy.get(term, 0)) for term in terms) for energy in energies])


def _hidden_relation(energies: Sequence[Coefficients]) -> Coefficients | None:
    """A combination of the energies and of iπ/β that is zero, though its terms do not cancel."""
    if _are_independent(energies):
        return None
    # The key has exact numbers, and the value has them as they were written.
    spelled = {with_fractions(_as_sum(energy)): _as_sum(energy) for energy in energies if energy}
    for candidate in _integer_relations([*spelled, FIRST_FREQUENCY]):
        combination = sp.Add(*(c * spelled.get(energy, energy) for energy, c in candidate.items()))
        if (relation := coefficients(combination)) and is_zero(with_fractions(combination)):
            return relation
    return None


def _equal_pair(energies: Sequence[Coefficients]) -> Coefficients | None:
    """The difference of two energies that are equal in disguise, or one that is zero."""
    for first, second in combinations([sp.S.Zero, *map(_as_sum, energies)], 2):
        if (relation := coefficients(first - second)) and is_zero(with_fractions(first - second)):
            return relation
    return None


def _are_independent(energies: Sequence[Coefficients]) -> bool:
    """A quick proof for the usual case, in which the terms are independent as functions."""
    distinct = {with_fractions(term) for energy in energies for term in energy}
    terms = sorted(distinct | {FIRST_FREQUENCY}, key=sp.default_sort_key)
    context = new_context(digits_for(terms))
    probes = [Probe(context, index) for index in range(len(terms) + 1)]
    rows = [list(map(probe.value, terms)) for probe in probes]
    if any(value is None for row in rows for value in row):
        return False
    # A term that is tiny everywhere may be a zero in disguise, so the columns are not rescaled.
    matrix = np.array([list(map(complex, row)) for row in rows])
    if not np.isfinite(matrix).all():
        return False
    singular_values = np.linalg.svd(matrix, compute_uv=False).tolist()
    return bool(singular_values[-1] > _INDEPENDENT * singular_values[0])


def _integer_relations(energies: Sequence[sp.Expr]) -> Iterator[dict[sp.Expr, int]]:
    """Small integer combinations of the energies that vanish at one pseudo-random point."""
    context = new_context(digits_for(energies) + _DIGITS_PER_ENERGY * len(energies))
    probe, values = Probe(context, 0), {}
    for energy in energies:
        if (value := probe.value(energy)) is not None:
            # Both parts must vanish, which a weight unrelated to them lets one real number say.
            values[energy] = value.real + context.euler * value.imag
    tolerance = context.eps**0.75  # The last quarter of the digits is left to rounding.
    tiny = context.sqrt(tolerance)  # The root of a hidden zero has only half the digits.
    yield from ({energy: 1} for energy, value in values.items() if abs(value) < tiny)
    values = {energy: value for energy, value in values.items() if value}
    while values:
        # PSLQ cannot see a tiny number beside a large one, so each size has its turn.
        largest = max(map(abs, values.values()))
        group = {e: x / largest for e, x in values.items() if abs(x) > tiny * largest}
        values = {energy: value for energy, value in values.items() if energy not in group}
        while len(group) > 1:
            found = context.pslq(list(group.values()), tolerance, _MAX_COEFFICIENT, _MAX_STEPS)
            if found is None:
                break
            relation = {energy: c for energy, c in zip(group, found, strict=True) if c}
            yield relation
            # That was no hidden relation. Any other can be written without one of its energies.
            del group[min(relation, key=lambda energy: abs(relation[energy]))]


def _eliminated(energies: Sequence[Coefficients], relation: Coefficients) -> list[Coefficients]:
    """The energies without the most complicated term of ``relation``."""
    term = max(relation, key=lambda x: (not is_monomial(x), sp.count_ops(x), x.sort_key()))
    zero = _as_sum(relation) / relation[term]
    return [coefficients(_as_sum(energy) - energy.get(term, 0) * zero) for energy in energies]
