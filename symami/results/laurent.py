"""Expand a sum of products of lines in powers of t, along a path of energies ε(t), t → 0⁺.

With L = alpha·z, a line whose energy moves from ε by Δ(t) is the geometric series

    1/(L − ε − Δ) = Σ_k Δᵏ/(L − ε)ᵏ⁺¹.

That fails at L = 0 if L is bosonic and ε = 0. Such a line is split first:

    1/(L − Δ) = −δ(L)/Δ + [1 − δ(L)]/(L − Δ).

If L holds a summed frequency, δ(L) fixes that frequency in the other lines, and is itself written
as −12/(β²L²), which has the same sum T without L = 0. The factor 1 − δ(L) needs no writing, as
the routes leave out the infinite term of 1/L. For external frequencies both stay in the prefactor.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symami.algebra.forms import Product, Vector
from symami.algebra.linear import NOT_UNIMODULAR, minus
from symami.errors import SymamiError, check_limit
from symami.reading.rational import Fractions, LinearFactor, Shape, add_fractions, in_order
from symami.reading.shifts import may_be_on_axis
from symami.reading.sizes import check_expansion
from symami.reading.zeros import is_zero
from symami.symbols.fermi_bose import beta
from symami.symbols.notation import Notation

t = sp.Dummy("t", positive=True)
"""The distance from the limit."""

# Each term costs a series in SymPy, so this many take about a minute at worst.
MAX_TERMS = 5_000

LaurentSeries = dict[sp.Rational, sp.Expr]
"""The coefficient of each power of t."""


class _ZeroModes(NamedTuple):
    """The terms of a sum in which some lines L are known to be zero, and some not to be."""

    weight: sp.Expr
    undecided: tuple[LinearFactor, ...]
    regular: tuple[LinearFactor, ...] = ()
    nonzero: tuple[LinearFactor, ...] = ()
    zero: tuple[Vector, ...] = ()


def laurent_series(
    fractions: Fractions, notation: Notation, *, static: bool
) -> dict[sp.Rational, Fractions]:
    """The coefficients of the powers of t that do not vanish with it.

    With ``static`` they also hold where bosonic external frequencies are zero.
    """
    terms: defaultdict[sp.Rational, list[tuple[Shape, sp.Expr]]] = defaultdict(list)
    for shape, prefactor in fractions.items():
        for modes in _split(_ZeroModes(prefactor, shape.lines), notation, static):
            for power, lines, coefficient in _expanded(modes, notation):
                terms[power].append((Shape(in_order(lines)), coefficient))
                check_limit(len(terms[power]), MAX_TERMS, "the expansion has at least {} terms")
    return {power: add_fractions(found) for power, found in terms.items()}


def is_continuous(expr: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> bool:
    """Whether no denominator of ``expr`` vanishes at ``values``, and no function is infinite."""
    for part in expr.atoms(sp.Pow, sp.Function):
        if not part.free_symbols & values.keys():
            continue
        if part.is_Pow:
            if not part.exp.is_positive and is_zero(part.base.xreplace(values)):
                return False
        elif part.xreplace(values).has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            return False
    return True


def reaches_axis(alpha: Vector, energy: sp.Expr, notation: Notation) -> bool:
    """Whether the line ``1/(alpha·z − energy)`` is infinite at some Matsubara frequencies."""
    bosonic = Product((), 0, notation.variables.bosonic).is_bosonic(alpha)
    return (bosonic and is_zero(energy)) or may_be_on_axis(energy, bosonic=bosonic)


def _split(modes: _ZeroModes, notation: Notation, static: bool) -> Iterator[_ZeroModes]:
    """Decide for each line that reaches the Matsubara axis whether its L is zero."""
    if not modes.undecided:
        yield modes
        return
    line, modes = modes.undecided[0], modes._replace(undecided=modes.undecided[1:])
    alpha, energy = line
    n = len(notation.variables.internal)
    is_summed, end = any(alpha[:n]), _end(energy)
    if not any(alpha):
        yield from _split(modes._replace(weight=-modes.weight / energy), notation, static)
        return
    is_split = is_summed or (static and energy != 0)
    if not (is_split and reaches_axis(alpha, end, notation)):
        yield from _split(modes._replace(regular=(*modes.regular, line)), notation, static)
        return
    if not is_zero(end):
        raise SymamiError(
            f"in this limit the pole at {notation.frequency(alpha) - end} = 0 sits on a Matsubara "
            f"frequency other than zero: shift the frequency by {end}"
        )
    yield from _split(modes._replace(nonzero=(*modes.nonzero, line)), notation, static)
    if energy != 0:  # A line that was on the axis all along has no term at L = 0.
        at_zero = _with_zero(modes._replace(weight=-modes.weight / energy), alpha, notation)
        if at_zero is not None:
            yield from _split(at_zero, notation, static)


def _with_zero(modes: _ZeroModes, alpha: Vector, notation: Notation) -> _ZeroModes | None:
    """``modes`` times δ(alpha·z), or None if that contradicts what is known of them."""
    variables = notation.variables
    frequencies, n = variables.internal + variables.external, len(variables.internal)
    is_summed = any(alpha[:n])
    column = next((i for i, a in enumerate(alpha[:n] if is_summed else alpha) if abs(a) == 1), None)
    if column is None:
        raise SymamiError(f"cannot take this limit, because {NOT_UNIMODULAR}")

    def fixed(lines: Sequence[LinearFactor]) -> tuple[LinearFactor, ...]:
        return tuple(LinearFactor(minus(a, a[column] * alpha[column], alpha), e) for a, e in lines)

    undecided, regular, nonzero = map(fixed, (modes.undecided, modes.regular, modes.nonzero))
    if not all(any(line.alpha) for line in nonzero):
        return None
    if any(not any(line.alpha) and line.energy == 0 for line in undecided + regular):
        return None
    z = frequencies[column]
    weight = modes.weight.xreplace({z: z - alpha[column] * notation.frequency(alpha)})
    return _ZeroModes(weight, undecided, regular, nonzero, (*modes.zero, alpha))


def _expanded(
    modes: _ZeroModes, notation: Notation
) -> Iterator[tuple[sp.Rational, list[LinearFactor], sp.Expr]]:
    """The power of t, the lines and the coefficient of each term, up to the power 0."""
    n = len(notation.variables.internal)
    weight = _series(modes.weight, sp.S.Zero)
    if not weight:
        return
    lines = [*modes.regular, *modes.nonzero]
    movements = [_movement(line.energy, -min(weight)) for line in lines]
    for orders, series in _geometric(weight, movements):
        factor, found = sp.S.One, []
        for j, (line, order) in enumerate(zip(lines, orders, strict=True)):
            is_regular = j < len(modes.regular)
            if not any(line.alpha):
                factor /= (-_end(line.energy)) ** (order + 1)
            elif is_regular or any(line.alpha[:n]):
                end = _end(line.energy) if is_regular else sp.S.Zero
                found += [LinearFactor(line.alpha, end)] * (order + 1)
            else:
                delta = notation.static((line.alpha,))
                factor *= (1 - delta) / (notation.frequency(line.alpha) + delta) ** (order + 1)
        for alpha in modes.zero:
            if any(alpha[:n]):
                factor *= -12 / beta**2
                found += [LinearFactor(alpha, sp.S.Zero)] * 2
            else:
                factor *= notation.static((alpha,))
        for power, coefficient in series.items():
            yield power, found, factor * coefficient


def _geometric(
    weight: LaurentSeries, movements: Sequence[LaurentSeries]
) -> Iterator[tuple[Vector, LaurentSeries]]:
    """Each choice of orders k_j for which ``weight · Π Δ_j^k_j`` does not vanish with t."""
    if not movements:
        yield (), weight
        return
    order = 0
    while weight:
        for orders, series in _geometric(weight, movements[1:]):
            yield (order, *orders), series
        product: defaultdict[sp.Rational, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for power, coefficient in weight.items():
            for step, slope in movements[0].items():
                if power + step <= 0:
                    product[power + step] += coefficient * slope
        weight, order = dict(product), order + 1


def _movement(energy: sp.Expr, highest: sp.Rational) -> LaurentSeries:
    """Δ(t) = ε(t) − ε(0)."""
    return {power: c for power, c in _series(energy, highest).items() if power > 0}


def _end(energy: sp.Expr) -> sp.Expr:
    """ε(0)."""
    series = _series(energy, sp.S.Zero)
    if any(power < 0 for power in series):
        raise SymamiError(
            "a pole runs to infinity in this limit, and the sum may depend on its side: "
            "take the limit of expr with sympy.limit"
        )
    return series.get(sp.S.Zero, sp.S.Zero)


@lru_cache(maxsize=1 << 10)
def _series(expr: sp.Expr, highest: sp.Rational) -> LaurentSeries:
    """The terms of ``expr`` up to the power ``highest`` of t."""
    constant, moving = expr.as_independent(t, as_Add=False)
    if highest == 0 and is_continuous(moving, {t: sp.S.Zero}):
        value = constant * moving.xreplace({t: sp.S.Zero})
        return {sp.S.Zero: value} if value != 0 else {}
    check_expansion(moving, "a factor of this limit")
    no_series = SymamiError(
        f"cannot take this limit: {expr.xreplace({t: sp.Symbol('t')})} has no power series in the "
        "distance t from it"
    )
    try:
        truncated = moving.series(t, 0, int(highest) + 1).removeO()
    except (sp.PoleError, NotImplementedError) as error:
        raise no_series from error
    series: defaultdict[sp.Rational, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(sp.expand_mul(truncated, deep=False)):
        powers = [x for x in sp.Mul.make_args(term) if x.as_base_exp()[0] == t]
        power = sp.Add(*(x.as_base_exp()[1] for x in powers))
        coefficient = term / sp.Mul(*powers)
        if not power.is_Rational:
            raise no_series
        if power > highest:
            continue
        has_hidden_pole = any(x.exp.is_negative and is_zero(x.base) for x in term.atoms(sp.Pow))
        if coefficient.has(t, sp.zoo, sp.nan) or has_hidden_pole:
            raise no_series
        series[power] += coefficient
    return {power: constant * c.doit() for power, c in series.items() if c != 0}
