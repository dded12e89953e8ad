"""Divide the summed frequencies out of the numerators, until only products of lines are left.

Each step lowers the degree of a numerator by one, as in z/(z − a) = 1 + a/(z − a). With several
frequencies, z is first written as a combination of the lines and a constant.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import sympy as sp

from symami.algebra.forms import Vector
from symami.algebra.linear import rank, unit
from symami.errors import check_limit
from symami.reading.rational import Fractions, LinearFactor, Shape, in_order
from symami.reading.sizes import can_expand, check_expansion
from symami.symbols.fermi_bose import beta
from symami.symbols.variables import Variables

# SymPy forms this many terms in a few seconds.
MAX_QUOTIENTS = 20_000
# A numerator of more terms than this keeps its long sums whole.
_MAX_WRITTEN_OUT = 2_000
# Leaving out the zero modes of n frequencies takes 2ⁿ terms.
MAX_ZERO_MODES = 16


def with_constant_numerators(
    fractions: Fractions, variables: Variables, *, skip_zero_mode: bool
) -> Fractions:
    """The same sum, with constant numerators and lines that depend on every summed frequency.

    What is a polynomial along some frequency sums to zero under the convergence factor.
    """
    n = len(variables.internal)
    fractions = _divided(fractions, variables)
    if skip_zero_mode:
        fractions = _divided(_without_zero_modes(fractions, variables), variables)
    return {
        shape: numerator
        for shape, numerator in fractions.items()
        if rank([line.alpha[:n] for line in shape.lines]) == n
    }


def _divided(fractions: Fractions, variables: Variables) -> Fractions:
    """Lower the degree of the numerators with z = Σ c·line + constant, wherever lines span z."""
    summed = variables.internal
    totals: defaultdict[Shape, list[sp.Expr]] = defaultdict(list)
    pending: defaultdict[tuple[Vector, Shape], list[sp.Expr]] = defaultdict(list)
    for shape, numerator in fractions.items():
        constant, moving = numerator.as_independent(*summed, as_Add=False)
        if moving.has(*summed):
            for powers, coefficient in _polynomial_terms(moving, summed):
                pending[powers, shape].append(constant * coefficient)
        else:
            totals[shape].append(numerator)

    in_lines = cache(lambda i, lines: _in_lines(i, lines, variables))
    n_terms = 0
    while pending:
        powers, shape = key = max(pending, key=lambda key: sum(key[0]))
        coefficient = sp.Add(*pending.pop(key))
        spanned = (i for i, power in enumerate(powers) if power and in_lines(i, shape.lines))
        if (i := next(spanned, None)) is None:
            totals[shape].append(coefficient * sp.Mul(*map(sp.Pow, summed, powers)))
            continue
        lower = tuple(power - (j == i) for j, power in enumerate(powers))
        for weight, lines in in_lines(i, shape.lines):
            terms = [x * y for x in sp.Add.make_args(coefficient) for y in sp.Add.make_args(weight)]
            pending[lower, shape._replace(lines=lines)] += terms
            n_terms += len(terms)
        check_limit(n_terms, MAX_QUOTIENTS, "the numerators divide out to at least {} terms")
    return {shape: total for shape, terms in totals.items() if (total := sp.Add(*terms)) != 0}


def _polynomial_terms(
    polynomial: sp.Expr, summed: tuple[sp.Symbol, ...]
) -> list[tuple[Vector, sp.Expr]]:
    """The powers of the summed frequencies, each with its coefficient.

    A long polynomial such as (z + a + b + c)⁶⁴ is multiplied out with a + b + c kept whole.
    """
    names: defaultdict[sp.Expr, sp.Dummy] = defaultdict(sp.Dummy)

    def abbreviated(expr: sp.Expr) -> sp.Expr:
        if not expr.has(*summed):
            return expr if expr.is_Atom else names[expr]
        if expr.is_Add or expr.is_Mul:
            constant, moving = expr.as_independent(*summed, as_Add=expr.is_Add)
            return expr.func(*map(abbreviated, (constant, *expr.make_args(moving))))
        return abbreviated(expr.base) ** expr.exp if expr.is_Pow else expr

    if not can_expand(polynomial, _MAX_WRITTEN_OUT):
        polynomial = abbreviated(polynomial)
        check_expansion(polynomial, "a numerator")
    meanings = {name: expr for expr, name in names.items()}
    return [(powers, c.xreplace(meanings)) for powers, c in sp.Poly(polynomial, *summed).terms()]


def _in_lines(
    index: int, lines: tuple[LinearFactor, ...], variables: Variables
) -> list[tuple[sp.Expr, tuple[LinearFactor, ...]]]:
    """``z / Π lines`` as a sum of constants over lines. Empty if the lines do not span z."""
    n = len(variables.internal)
    # A line with no energy goes first, so that z/z cancels and leaves no pole at zero.
    columns = sorted(dict.fromkeys(lines), key=lambda line: line.energy != 0)
    matrix = sp.Matrix([*(line.alpha[:n] for line in columns), unit(index, n)]).T
    reduced, pivots = matrix.rref()
    if len(columns) in pivots:
        return []
    terms, constant = [], sp.S.Zero
    for pivot, weight in zip(pivots, reduced[:, -1], strict=False):
        line, rest = columns[pivot], list(lines)
        rest.remove(line)
        terms.append((weight, tuple(rest)))
        shift = sp.Add(*(a * w for a, w in zip(line.alpha[n:], variables.external, strict=True)))
        constant += weight * (line.energy - shift)
    return [term for term in (*terms, (constant, lines)) if term[0] != 0]


def _without_zero_modes(fractions: Fractions, variables: Variables) -> Fractions:
    """Subtract the terms in which a bosonic summed frequency is zero.

    A term that is infinite is not subtracted: the routes leave it out themselves.
    """
    bosons = [i for i in range(len(variables.internal)) if variables.bosonic[i]]
    check_limit(len(bosons), MAX_ZERO_MODES, "skip_zero_mode applies to {} frequencies")
    totals: defaultdict[Shape, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for size in range(len(bosons) + 1):
        for zero in combinations(bosons, size):
            for shape, numerator in _at_zero(fractions, zero, variables):
                totals[shape] += numerator
    return totals


def _at_zero(
    fractions: Fractions, zero: tuple[int, ...], variables: Variables
) -> Iterator[tuple[Shape, sp.Expr]]:
    """The summand at z = 0, times −T for each such z, written as a sum over z again.

    −T = (12/β²) T Σ 1/z², over all z but zero.
    """
    values = {variables.internal[i]: sp.S.Zero for i in zero}
    poles = [LinearFactor(unit(i, len(variables.bosonic)), sp.S.Zero) for i in zero] * 2
    for shape, numerator in fractions.items():
        lines = [
            LinearFactor(
                tuple(0 if i in zero else a for i, a in enumerate(line.alpha)), line.energy
            )
            for line in shape.lines
        ]
        if all(any(line.alpha) or line.energy != 0 for line in lines):
            weight = numerator.xreplace(values) * (12 / beta**2) ** len(zero)
            yield Shape(in_order(lines + poles), shape.exponent.xreplace(values)), weight
