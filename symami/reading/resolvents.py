"""Write the entries and traces of an inverted matrix as sums over its eigenvalues,

    G(z) = Σ_k weight_k / (z − E_k),

and likewise any other denominator of the third degree or more. As SymPy leaves them, such entries
are nested fractions, with poles that cancel. Each is brought to lowest terms and split into partial
fractions, and each weight is simplified. So Tr G² becomes Σ_k 1/(z − E_k)².
"""

from collections import Counter
from functools import lru_cache

import sympy as sp

from symami.algebra.forms import Vector
from symami.reading.lowest_terms import lowest_terms
from symami.reading.partial_fractions import polynomial_part, principal_parts
from symami.reading.rational import MAX_DEGREE, linear_factors
from symami.reading.sizes import can_expand
from symami.reading.weights import simplest
from symami.reading.zeros import is_numerically_zero
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import Frequency
from symami.symbols.notation import Notation
from symami.symbols.roots import Root
from symami.symbols.variables import Variables

# A numerator of up to this many operations is factorised, which shortens its value at a root.
_MAX_FACTORISED = 60
# Each weight holds all other poles, and nobody reads more of them than this.
_MAX_POLES = 24


def with_simple_lines(expr: sp.Expr, variables: Variables) -> sp.Expr:
    """``expr`` with each largest part that is like G(z), or like G(z + q), in partial fractions."""
    summed = variables.internal
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow) or not _is_tangled(expr, summed):
        return expr
    is_one_line = len(_frequency_sets(expr, summed)) == 1 and expr.is_rational_function(*summed)
    if is_one_line and (split := _by_poles(expr, variables)) is not None:
        return split
    # Factors or terms with the same frequencies go together, as their poles may cancel.
    groups: dict[frozenset[frozenset[sp.Symbol]], list[sp.Expr]] = {}
    for part in expr.args:
        key = _frequency_sets(part, summed) if part.is_rational_function(*summed) else frozenset()
        groups.setdefault(key, []).append(part)
    is_grouped = not expr.is_Pow and len(groups) > 1
    parts = [expr.func(*group) for group in groups.values()] if is_grouped else expr.args
    return expr.func(*(with_simple_lines(part, variables) for part in parts))


def _is_tangled(expr: sp.Expr, summed: tuple[sp.Symbol, ...]) -> bool:
    """Whether ``expr`` has a denominator of high degree, or several of which one is nested."""
    below = _denominators(expr, summed)
    if len(below) > 1 and any(_denominators(x, summed) for x in below):
        return True
    return any(_degrees(x, summed)[0] > 2 for x in below)


@lru_cache(maxsize=1 << 12)
def _denominators(expr: sp.Expr, summed: tuple[sp.Symbol, ...]) -> frozenset[sp.Expr]:
    """The outermost denominators that hold a summed frequency."""
    if expr.is_Pow and expr.exp.is_Integer and expr.exp < 0:
        return frozenset([expr.base] * expr.base.has(*summed))
    parts = expr.args if expr.is_Add or expr.is_Mul or expr.is_Pow else ()
    return frozenset().union(*(_denominators(part, summed) for part in parts))


@lru_cache(maxsize=1 << 12)
def _degrees(expr: sp.Expr, summed: tuple[sp.Symbol, ...]) -> tuple[int, int]:
    """The degrees of the numerator and the denominator, if nothing cancels."""
    if expr.is_Pow and expr.exp.is_Integer:
        above, below = (abs(int(expr.exp)) * d for d in _degrees(expr.base, summed))
        return (above, below) if expr.exp > 0 else (below, above)
    if not (expr.is_Add or expr.is_Mul):
        return int(expr in summed), 0
    pairs = [_degrees(part, summed) for part in expr.args]
    total = sum(below for _, below in pairs)
    if expr.is_Mul:
        return sum(above for above, _ in pairs), total
    return total + max(above - below for above, below in pairs), total


def _frequency_sets(
    expr: sp.Expr, summed: tuple[sp.Symbol, ...]
) -> frozenset[frozenset[sp.Symbol]]:
    """The frequencies of each denominator."""
    return frozenset(frozenset(x.atoms(Frequency)) for x in _denominators(expr, summed))


def _by_poles(expr: sp.Expr, variables: Variables) -> sp.Expr | None:
    """The partial fractions. None if they are too many, or their lines differ in frequency."""
    summed = variables.internal
    constant, moving = expr.as_independent(*summed, as_Add=False)
    polynomials = (x for x in _denominators(moving, summed) if not _denominators(x, summed))
    if not all(can_expand(x) and _degrees(x, summed)[0] <= _MAX_POLES for x in polynomials):
        return None
    numerator, factors = lowest_terms(moving)
    energies: Counter[sp.Expr] = Counter()
    alphas: set[Vector] = set()
    for factor, power in factors.items():
        scale, lines = linear_factors(factor, variables)
        numerator /= scale**power
        alphas |= {line.alpha for line in lines}
        energies.update([line.energy for line in lines] * power)
    if len(alphas) != 1 or _may_coincide(list(energies)):
        return None

    # With x for the frequency of the lines, the numerator is a polynomial in x.
    (alpha,), x = alphas, sp.Dummy()
    frequency = Notation(variables).frequency(alpha)
    z = next(z for z in summed if frequency.has(z))
    numerator = numerator.xreplace({z: z + (x - frequency) / frequency.coeff(z)})
    if frequency != z:
        numerator = sp.expand(numerator)
    powers = enumerate(polynomial_part(numerator, energies, x))
    terms = [simplest(coefficient) * frequency**k for k, coefficient in powers]
    is_short = sp.count_ops(numerator) <= _MAX_FACTORISED and not numerator.has(sp.I)
    if is_short and max(sp.sring(numerator)[1].degrees(), default=0) <= MAX_DEGREE:
        numerator = sp.factor(numerator)
    terms += [
        simplest(weight) / (frequency - energy) ** k
        for energy, k, weight in principal_parts(numerator, energies, x)
    ]
    return constant * sp.Add(*terms)


def _may_coincide(energies: list[sp.Expr]) -> bool:
    """Whether two energies are equal in disguise, or differ by a shift such as 2πim/β."""
    gaps = (first - second for i, first in enumerate(energies) for second in energies[:i])
    return any((gap.has(beta) and not gap.has(Root)) or is_numerically_zero(gap) for gap in gaps)
