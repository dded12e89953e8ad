"""Bring hidden linear relations among the energies of the lines into the open.

The routes take each energy as a sum of independent terms. Poles meet where an integer combination
Σ c_j ε_j vanishes, and if the spelling hides that, as in log 4 − 2 log 2, the result is a hidden
0/0. We look for the integers c_j numerically, with the PSLQ algorithm (Ferguson, Bailey and Arno,
1999), confirm the relation, and use it to eliminate one term from all the energies.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import product as choices
from math import lcm

import mpmath
import numpy as np
import sympy as sp

from symami.algebra.linear import rank
from symami.errors import SymamiError
from symami.reading.rational import Fractions, Line, add_fractions, in_order
from symami.reading.shifts import FIRST_FREQUENCY
from symami.reading.sizes import can_expand
from symami.reading.zeros import digits_for, is_monomial, is_zero, value_at
from symami.symbols.decimals import with_fractions

Coefficients = dict[sp.Expr, sp.Rational]
"""An energy as ``Σ coefficient · term``."""

# Poles meet in relations whose coefficients are those of the frequencies, so 0 and ±1 in a diagram.
_MAX_COEFFICIENT = 100
# PSLQ needs more digits for each number than the coefficients have, and ends well before this step.
_DIGITS_PER_ENERGY = 4
_MAX_STEPS = 100_000
# Rounding to doubles leaves a dependent set with a singular value of about 1e-16.
_INDEPENDENT = 1e-9
_DOUBLE_DIGITS = 30
# Larger energies stay as they were typed, as nobody would read them multiplied out.
_MAX_TERMS = 2_000


def with_visible_relations(fractions: Fractions) -> Fractions:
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
    while (relation := _hidden_relation(spelled)) is not None:
        spelled = _eliminated(spelled, relation)
    if spelled is typed:
        return fractions
    new = dict(zip(energies, map(_as_sum, spelled), strict=True))
    return add_fractions(
        (shape._replace(lines=in_order(Line(a, new[e]) for a, e in shape.lines)), numerator)
        for shape, numerator in fractions.items()
    )


def coefficients(energy: sp.Expr) -> Coefficients:
    """The terms of ``energy``, with products multiplied out, but not powers, roots or functions."""
    if energy.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        raise SymamiError(f"the energy {energy} is not finite")
    return {term: c for term, c in _distributed(energy).as_coefficients_dict().items() if c != 0}


def _distributed(energy: sp.Expr) -> sp.Expr:
    if energy.is_Add:
        return sp.Add(*map(_distributed, energy.args))
    if not energy.is_Mul:
        return energy
    factors = [sp.Add.make_args(_distributed(factor)) for factor in energy.args]
    if sp.prod(map(len, factors)) > _MAX_TERMS:
        return energy
    return sp.Add(*(sp.Mul(*choice) for choice in choices(*factors)))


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
    sums = list(dict.fromkeys(with_fractions(_as_sum(energy)) for energy in energies if energy))
    spelled = {with_fractions(_as_sum(energy)): _as_sum(energy) for energy in energies}
    for candidate in _integer_relations([*sums, FIRST_FREQUENCY]):
        combination = sp.Add(*(c * spelled.get(energy, energy) for energy, c in candidate.items()))
        if (relation := coefficients(combination)) and is_zero(with_fractions(combination)):
            return relation
    return None


def _are_independent(energies: Sequence[Coefficients]) -> bool:
    """A quick proof for the usual case, in which the terms are independent as functions."""
    terms = [*{term for energy in energies for term in energy} | {FIRST_FREQUENCY}]
    rows = []
    for point in range(len(terms) + 1):
        values = [value_at(with_fractions(term), point, _DOUBLE_DIGITS) for term in terms]
        if None in values:
            return False
        rows.append(np.array(values, dtype=complex))
    # A term that is tiny everywhere may be a zero in disguise, so the columns are not rescaled.
    matrix = np.array(rows)
    if not np.isfinite(matrix).all():
        return False
    singular_values = np.linalg.svd(matrix, compute_uv=False).tolist()
    return bool(singular_values[-1] > _INDEPENDENT * singular_values[0])


def _integer_relations(energies: Sequence[sp.Expr]) -> Iterator[dict[sp.Expr, int]]:
    """Small integer combinations of the energies that vanish at one pseudo-random point."""
    context = mpmath.MPContext()
    context.dps = digits_for(energies) + _DIGITS_PER_ENERGY * len(energies)
    values = {}
    for energy in energies:
        if (value := value_at(energy, 0, context.dps)) is not None:
            # Both parts must vanish, which a transcendental weight lets one real number say.
            real, imaginary = (context.mpf(sp.Float(x, context.dps)) for x in value.as_real_imag())
            values[energy] = real + context.euler * imaginary
    tolerance = context.eps**0.75  # The last quarter of the digits is left to rounding.
    for energy, value in list(values.items()):
        if abs(value) < context.sqrt(tolerance):  # The root of a hidden zero has half the digits.
            yield {energy: 1}
            del values[energy]
    while len(values) > 1:
        size = context.norm(list(values.values()))
        scaled = [value / size for value in values.values()]
        if min(map(abs, scaled)) < tolerance:
            # PSLQ cannot see the others beside so large a number.
            del values[max(values, key=lambda energy: abs(values[energy]))]
            continue
        found = context.pslq(scaled, tolerance, _MAX_COEFFICIENT, _MAX_STEPS)
        if found is None:
            return
        relation = {energy: c for energy, c in zip(values, found, strict=True) if c}
        yield relation
        # This relation was no hidden one. Any other can be written without one of its energies.
        del values[min(relation, key=lambda energy: abs(relation[energy]))]


def _eliminated(energies: Sequence[Coefficients], relation: Coefficients) -> list[Coefficients]:
    """The energies without the most complicated term of ``relation``."""
    term = max(relation, key=lambda x: (not is_monomial(x), sp.count_ops(x), x.sort_key()))
    zero = _as_sum(relation) / relation[term]
    return [coefficients(_as_sum(energy) - energy.get(term, 0) * zero) for energy in energies]
