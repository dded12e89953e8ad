"""Write a SymPy expression as a sum of polynomials over products of linear factors:

    summand = Σ numerator(z) · exp(s·z) / Π (alpha·z − energy).

Sums and products are multiplied out only as far as they hold denominators. Each denominator is
factorised, and an irreducible factor is split at its roots, as in z² − E² = (z − E)(z + E).
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence, Set
from functools import lru_cache, reduce
from math import gcd, lcm
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symami.algebra.forms import Vector
from symami.algebra.linear import NOT_UNIMODULAR
from symami.errors import SymamiError, check_limit
from symami.reading.axis import NoClosedFormError
from symami.reading.lowest_terms import check_degree, is_plainly_irreducible
from symami.reading.roots import all_roots
from symami.reading.sizes import MAX_POWER, check_expansion, check_powers
from symami.reading.zeros import is_zero
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.notation import Notation
from symami.symbols.real_frequencies import as_typed, typed_symbol
from symami.symbols.squares import as_squares
from symami.symbols.variables import Variables

# These are far beyond any diagram, and keep the reading of a summand to seconds.
MAX_PRODUCTS = 2_000
MAX_DEGREE = 2 * MAX_POWER
# Products that add up to fewer still take time to form.
_MAX_UNMERGED_PRODUCTS = 10 * MAX_PRODUCTS


class LinearFactor(NamedTuple):
    """The factor ``alpha·z − energy``."""

    alpha: Vector
    energy: sp.Expr


class Shape(NamedTuple):
    """``exp(exponent) / Π lines``."""

    lines: tuple[LinearFactor, ...] = ()
    exponent: sp.Expr = sp.S.Zero


Fractions = dict[Shape, sp.Expr]
"""``Σ numerator · shape``, with numerators that are polynomials in the summed frequencies."""


def in_order(lines: Iterable[LinearFactor]) -> tuple[LinearFactor, ...]:
    """The lines in a fixed order, with the simplest frequencies first."""
    return tuple(
        sorted(lines, key=lambda x: (sum(map(abs, x.alpha)), x.alpha[::-1], x.energy.sort_key()))
    )


def as_fractions(expr: sp.Expr, variables: Variables) -> Fractions:
    """Multiply ``expr`` out, as far as its denominators need."""
    check_powers(expr, variables.internal + variables.external)
    return _fractions(expr, variables)


@lru_cache(maxsize=1 << 8)
def linear_factors(
    polynomial: sp.Expr, variables: Variables
) -> tuple[sp.Expr, tuple[LinearFactor, ...]]:
    """Write ``polynomial`` as a constant times the lines that hold a summed frequency."""
    ((shape, scale),) = as_fractions(1 / polynomial, variables).items()
    n, notation = len(variables.internal), Notation(variables)
    outside = (notation.frequency(a) - energy for a, energy in shape.lines if not any(a[:n]))
    return sp.Mul(*outside) / scale, tuple(line for line in shape.lines if any(line.alpha[:n]))


def with_external_lines(
    fractions: Fractions, variables: Variables, symbols: Set[sp.Symbol]
) -> Fractions:
    """Also split denominators in the external frequencies alone, if they hold one of ``symbols``.

    A sum leaves a factor such as 1/(W² − (iΩ)²) whole, but a limit in W must see its poles.
    """
    return add_fractions(
        term
        for shape, prefactor in fractions.items()
        for term in _multiply(
            {shape: sp.S.One}, _external_lines(prefactor, variables, symbols)
        ).items()
    )


def _external_lines(prefactor: sp.Expr, variables: Variables, symbols: Set[sp.Symbol]) -> Fractions:
    external, whole = variables.external, {Shape(): prefactor}
    parts = [x for x in prefactor.atoms(sp.Pow, sp.Function) if x.has(*external)]
    rational = [x for x in parts if x.is_Pow and x.exp.is_Integer]
    rational = [x for x in rational if x.exp > 0 or not symbols.isdisjoint(x.free_symbols)]
    if not any(x.exp < 0 for x in rational):
        return whole
    # The external frequencies are read as summed ones, with names for what is to stay whole.
    names = {x: sp.Dummy() for x in parts if x not in rational}
    as_summed = variables._replace(internal=variables.internal + external, external=())
    try:
        found = _fractions(prefactor.xreplace(names), as_summed)
    except SymamiError:  # A denominator that does not split into lines stays a prefactor.
        return whole
    if any(line.energy.has(*names.values()) for shape in found for line in shape.lines):
        return whole
    meanings = {name: x for x, name in names.items()}
    return {shape: numerator.xreplace(meanings) for shape, numerator in found.items()}


def _fractions(expr: sp.Expr, variables: Variables) -> Fractions:
    summed = variables.internal
    base, exponent = expr.as_base_exp()
    if expr.is_Mul:
        return reduce(_multiply, (_fractions(factor, variables) for factor in expr.args))
    if not expr.has(*summed):
        return _constant(expr, variables)
    if expr.is_polynomial(*summed):
        return {Shape(): expr}
    if expr.is_Add:
        return add_fractions(
            item for term in expr.args for item in _fractions(term, variables).items()
        )
    if base is sp.E and _slopes(exponent, summed):
        check_expansion(exponent, "an exponent")
        rest, moving = exponent.expand().as_independent(*summed, as_Add=True)
        return {Shape(exponent=moving): sp.exp(rest)}
    if expr.is_Pow and exponent.is_Integer:
        once = _fractions(base, variables) if exponent > 0 else _reciprocal(base, variables)
        return reduce(_multiply, [once] * abs(int(exponent)))
    raise _not_rational(expr, summed)


def _not_rational(expr: sp.Expr, summed: Sequence[sp.Symbol]) -> SymamiError:
    z = next(z for z in summed if expr.has(z))
    name, parts = typed_symbol(z), [x for x in expr.atoms(sp.Pow, sp.Function) if x.has(z)]
    if any(x.has(z) for x in expr.atoms(sp.Sum, sp.Integral)):
        advice = (
            "Sum over the frequency first, and put the result into the Sum or Integral. One that "
            "stands in a denominator must be done first"
        )
    elif any(x.is_Pow and not x.exp.is_Integer and not x.exp.has(z) for x in parts):
        advice = (
            "A root or a symbolic power has a branch cut in place of poles. If it comes "
            "from an integral over an energy, do the sum before that integral"
        )
    elif any(isinstance(x, AppliedUndef) for x in parts):
        advice = f"Write out how it depends on {name}, or give it poles with symbols for them"
    else:
        advice = (
            f"Write it with propagators 1/({as_typed(z)} - energy), polynomials, logarithms, sign, "
            f"Abs and factors exp(-{as_typed(z)}*tau)"
        )
    return NoClosedFormError(
        f"the summand is not rational in {name}, because of {as_typed(with_decimals(expr))}. "
        f"{advice}"
    )


def add_fractions(items: Iterable[tuple[Shape, sp.Expr]]) -> Fractions:
    """Add the numerators of equal shapes."""
    numerators = defaultdict(list)
    for count, (shape, numerator) in enumerate(items, start=1):
        numerators[shape].append(numerator)
        check_limit(len(numerators), MAX_PRODUCTS, "the summand has at least {} distinct products")
        check_limit(count, _MAX_UNMERGED_PRODUCTS, "the summand has at least {} products")
    return {shape: sp.Add(*terms) for shape, terms in numerators.items()}


def _multiply(left: Fractions, right: Fractions) -> Fractions:
    return add_fractions(
        (Shape(in_order(a.lines + b.lines), a.exponent + b.exponent), x * y)
        for a, x in left.items()
        for b, y in right.items()
    )


def _constant(expr: sp.Expr, variables: Variables) -> Fractions:
    """A factor that is not summed. A propagator among these is still a line."""
    base, exponent = expr.as_base_exp()
    frequencies = variables.internal + variables.external
    if exponent.is_Integer and exponent < 0 and base.has(*frequencies):
        slopes = _slopes(base, frequencies)
        if slopes and any(slopes) and all(slope.is_Rational for slope in slopes):
            return reduce(_multiply, [_reciprocal(base, variables)] * int(-exponent))
    return {Shape(): expr}


def _slopes(expr: sp.Expr, frequencies: Sequence[sp.Symbol]) -> list[sp.Expr] | None:
    """The coefficient of each frequency, if ``expr`` is linear in them."""
    if not expr.is_polynomial(*frequencies):
        return None
    slopes = [expr.diff(z) for z in frequencies]
    return None if any(slope.has(*frequencies) for slope in slopes) else slopes


def _reciprocal(expr: sp.Expr, variables: Variables) -> Fractions:
    """``1/expr``, with its denominator factorised."""
    frequencies = variables.internal + variables.external
    if _slopes(expr, frequencies):
        factors, rest, typed = [(expr, 1)], sp.S.One, expr
    else:
        polynomial, rest = sp.together(expr).as_numer_denom()
        if not polynomial.is_polynomial(*variables.internal):
            raise _not_rational(1 / expr, variables.internal)
        check_expansion(polynomial, "a denominator")
        if polynomial.expand() == 0:
            raise SymamiError(f"the denominator {expr} is zero")
        constant, moving = polynomial.as_independent(*variables.internal, as_Add=False)
        degree = max(sp.degree(moving, z) for z in frequencies if moving.is_polynomial(z))
        check_limit(degree, MAX_DEGREE, "a denominator has the degree {}")
        sparse = sp.sring(moving)[1]
        check_degree(max(sparse.degrees(), default=0))
        is_whole = moving.is_Add and is_plainly_irreducible(sparse)
        content, factors = (1, [(moving.expand(), 1)]) if is_whole else sp.factor_list(moving)
        rest /= constant * content
        typed = expr if expr.is_polynomial(*frequencies) else expr.as_numer_denom()[0]
    result = _fractions(rest, variables)
    for factor, power in factors:
        if expr.has(*variables.internal) and not factor.has(*variables.internal):
            once = _fractions(1 / factor, variables)
        else:
            scale, lines = _split(factor, typed, variables)
            once = {Shape(in_order(lines)): 1 / scale}
        result = reduce(_multiply, [once] * power, result)
    return result


def _split(
    factor: sp.Expr, typed: sp.Expr, variables: Variables
) -> tuple[sp.Expr, list[LinearFactor]]:
    """Write an irreducible polynomial as a constant times lines.

    Its roots are conjugate, so it must be a polynomial in one combination of the frequencies.
    ``typed`` is the multiple of it that the user wrote.
    """
    frequencies = [z for z in variables.internal + variables.external if factor.has(z)]
    z = frequencies[0]
    if not factor.is_polynomial(*frequencies):
        raise _cannot_split(factor, z)
    # The energy of a linear factor is left out here, as it may be too long to multiply out.
    is_linear = _slopes(factor, frequencies) is not None
    moving = sp.Add(*(factor.diff(w) * w for w in frequencies)) if is_linear else factor
    check_expansion(moving, "a denominator")
    polynomial = sp.Poly(moving, *frequencies)
    degree = polynomial.total_degree()
    top = polynomial.coeff_monomial(z**degree)
    if top == 0 or degree == 0:
        raise _cannot_split(factor, z)
    if is_zero(top):
        raise SymamiError(
            f"the coefficient {top} in the denominator {factor} is zero: leave it out"
        )
    slopes = {
        w: sp.cancel(polynomial.coeff_monomial(z ** (degree - 1) * w) / (degree * top))
        for w in frequencies[1:]
    }
    alone = factor.xreplace(dict.fromkeys(slopes, sp.S.Zero))
    if degree == 1:
        roots = Counter([-alone.xreplace({z: sp.S.Zero}) / top])
    else:
        combination = z + sp.Add(*(slope * w for w, slope in slopes.items()))
        if (alone.xreplace({z: combination}) - factor).expand() != 0:
            raise _cannot_split(factor, z)
        roots = _roots(alone, typed.xreplace(dict.fromkeys(slopes, sp.S.Zero)), z, variables)
    scale, alpha = _integers({z: sp.S.One} | slopes, factor, variables)
    lines = [LinearFactor(alpha, scale * root) for root in roots.elements()]
    return top / scale**degree, lines


def _cannot_split(factor: sp.Expr, z: sp.Symbol) -> SymamiError:
    return NoClosedFormError(
        f"the denominator {as_typed(factor)} does not split into factors that are linear in all "
        f"frequencies, such as ({as_typed(z)} - energy). If the others are not summed, write plain "
        "symbols for them: the result then holds at their Matsubara values"
    )


def _roots(factor: sp.Expr, typed: sp.Expr, z: sp.Symbol, variables: Variables) -> Counter[sp.Expr]:
    """The roots of ``factor``. Under a square root, such as √(ξ² + Δ²), ξ stays as it was typed."""
    polynomial = sp.Poly(factor, z)
    top = typed.diff(z, 2).expand() / 2
    if polynomial.degree() == 2 and top.is_Rational:
        centre = sp.expand(-polynomial.nth(1) / (2 * polynomial.nth(2)))
        terms = sp.Add.make_args(-typed.xreplace({z: centre}) / top)
        # (z − a)(z − b) has become (b − a)(a − b)/4.
        n_sums = {t: sum(factor.is_Add for factor in sp.Mul.make_args(t)) for t in terms}
        square = sp.Add(*(sp.factor(t) if n_sums[t] > 1 else t for t in terms))
        if typed == sp.expand(typed):  # It holds no dispersion that could stay as it was typed.
            square = with_fractions(as_squares(sp.expand(square)))
        is_plain = not square.has(*variables.internal, *variables.external)
        if is_plain and (square.is_Add or square.is_Rational):
            root = sp.sqrt(with_decimals(square))
            return Counter([centre - root, centre + root])
    return Counter(all_roots(polynomial))


def _integers(
    slopes: dict[sp.Symbol, sp.Expr], factor: sp.Expr, variables: Variables
) -> tuple[int, Vector]:
    """The least multiple of ``slopes`` that is an integer vector, and that vector."""
    if not all(slope.is_Rational for slope in slopes.values()):
        raise SymamiError(
            f"the frequencies in the denominator {factor} must have integer coefficients. A "
            "fermionic or bosonic symbol is already the complex frequency iν: write it without "
            "I, or make it with real=True and write I in front of it"
        )
    scale = lcm(*(slope.q for slope in slopes.values()))
    alpha = tuple(int(scale * slopes.get(z, 0)) for z in variables.internal + variables.external)
    if gcd(*alpha[: len(variables.internal)]) > 1:
        raise NoClosedFormError(f"cannot sum the denominator {factor}, because {NOT_UNIMODULAR}")
    return scale, alpha
