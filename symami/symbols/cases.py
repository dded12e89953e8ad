"""Formulas that have a case of their own where a bosonic frequency is zero.

A reader gets the cases side by side, as ``Piecewise((static, Eq(Ω, 0)), (other, True))``. Arrays
and compiled code evaluate every piece, so for them the same formula is one line of arithmetic,

    δ · static + (1 − δ) · other,        δ = δ(Ω, 0),

in which each denominator is replaced by 1 where its piece does not count. This module goes from
one form to the other.

The equality always comes first. `sympy.simplify` would turn Ω ≠ 0 into Ω > 0 or Ω < 0, which
means nothing for a complex frequency.
"""

from collections.abc import Iterable, Iterator

import sympy as sp
from sympy.logic.boolalg import Boolean

from symami.symbols.frequencies import Frequency


def only_where(nonzero: Iterable[sp.Expr], value: sp.Expr, static: sp.Expr = sp.S.Zero) -> sp.Expr:
    """``value`` where none of the frequencies ``nonzero`` vanishes, and ``static`` elsewhere."""
    conditions = [sp.Eq(frequency, 0) for frequency in nonzero]
    return sp.Piecewise((static, sp.Or(*conditions)), (value, True)) if conditions else value


def is_by_cases(expr: sp.Basic) -> bool:
    """Whether ``expr`` is a `Piecewise` that asks only which frequencies or integers are equal."""
    if not isinstance(expr, sp.Piecewise) or expr.args[-1].cond is not sp.true:
        return False
    return all(_is_equality(piece.cond) for piece in expr.args[:-1])


def _is_equality(condition: Boolean) -> bool:
    if isinstance(condition, sp.And | sp.Or):
        return all(map(_is_equality, condition.args))
    if not isinstance(condition, sp.Eq):
        return False
    return bool(condition.has(Frequency) or (condition.lhs.is_integer and condition.rhs.is_integer))


def for_every_piece(cases: sp.Piecewise) -> sp.Expr:
    """The same value, for code that evaluates all pieces before it chooses one."""
    symbols = sp.Tuple(*(piece.cond for piece in cases.args)).free_symbols
    values = sp.Tuple(*(piece.expr for piece in cases.args))
    functions = values.atoms(sp.Function) - values.atoms(sp.KroneckerDelta, sp.Abs, sp.sign)
    if not (values.has(sp.oo, -sp.oo, sp.zoo, sp.nan) or any(x.has(*symbols) for x in functions)):
        return sp.Add(*(weight * value for weight, value in _finite(cases)))
    # Such a function may be infinite where it does not count, and 0·∞ would be NaN.
    pieces = zip(_finite(cases), cases.args, strict=True)
    return sp.Piecewise(*((value, piece.cond) for (_, value), piece in pieces))


def _finite(cases: sp.Piecewise) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Each piece with its weight, 0 or 1. Where that is 0, its denominators are 1."""
    symbols = sp.Tuple(*(piece.cond for piece in cases.args)).free_symbols
    no_earlier = sp.S.One
    for value, condition in cases.args:
        holds = _indicator(condition)
        weight = no_earlier * holds
        below = (x for x in value.atoms(sp.Pow) if x.exp.is_negative and x.base.has(*symbols))
        yield weight, value.xreplace({x: (weight * x.base + 1 - weight) ** x.exp for x in below})
        no_earlier *= 1 - holds


def _indicator(condition: Boolean) -> sp.Expr:
    """1 where ``condition`` holds, and 0 elsewhere."""
    if isinstance(condition, sp.Eq):
        return sp.KroneckerDelta(*condition.args)
    if isinstance(condition, sp.Or):
        return 1 - sp.Mul(*(1 - _indicator(part) for part in condition.args))
    return sp.Mul(*map(_indicator, condition.args))


def with_cases(expr: sp.Expr) -> sp.Expr:
    """``expr`` with cases in the place of the Kronecker deltas that stand in its denominators."""
    if not expr.has(sp.KroneckerDelta):
        return expr
    below = sp.Tuple(*(x.base for x in expr.atoms(sp.Pow) if x.exp.is_negative))
    delta = next(sp.ordered(below.atoms(sp.KroneckerDelta)), None)
    if delta is None:
        return expr
    other, static = (with_cases(expr.xreplace({delta: x})) for x in (sp.S.Zero, sp.S.One))
    return only_where([delta.args[1] - delta.args[0]], other, static)


def at_zero(frequency: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The substitution that makes a linear combination of frequencies zero.

    Any other formula, such as a continued frequency, is not solved. Only its δ becomes 1.
    """
    symbols = frequency.atoms(Frequency) or {x for x in frequency.free_symbols if x.is_integer}
    last = next(reversed(list(sp.ordered(symbols))), None)
    if last is None or (slope := frequency.diff(last)).has(last) or slope.is_zero is not False:
        return {sp.KroneckerDelta(frequency, 0): sp.S.One}
    return {last: sp.expand_mul(last - frequency / slope)}


def away_from_zero(expr: sp.Expr, *frequencies: sp.Symbol) -> sp.Expr:
    """``expr`` without the static terms and cases that depend on these frequencies."""
    tests = (x for x in expr.atoms(sp.KroneckerDelta, sp.Eq, sp.Ne) if x.has(*frequencies))
    values = {sp.KroneckerDelta: sp.S.Zero, sp.Eq: sp.false, sp.Ne: sp.true}
    return expr.xreplace({test: values[test.func] for test in tests})


def nowhere_zero(expr: sp.Expr, frequency: sp.Expr) -> sp.Expr:
    """``expr`` where this one combination of frequencies is not zero."""
    deltas = expr.atoms(sp.KroneckerDelta)
    own = (x for x in deltas if x.args[1] - x.args[0] in (frequency, -frequency))
    return expr.xreplace(dict.fromkeys(own, sp.S.Zero))


def in_each_case(expr: sp.Expr) -> Iterator[sp.Expr]:
    """What ``expr`` is at generic frequencies, and wherever some of its static cases apply."""
    pending, seen = [expr], {expr}
    while pending:
        case = pending.pop()
        yield away_from_zero(case, Frequency)
        for test in sp.ordered(case.atoms(sp.KroneckerDelta, sp.Eq, sp.Ne)):
            if test.has(Frequency):
                holds = {sp.KroneckerDelta: sp.S.One, sp.Eq: sp.true, sp.Ne: sp.false}[test.func]
                zero = at_zero(sp.expand_mul(test.args[0] - test.args[1]))
                static = case.xreplace({test: holds}).xreplace(zero)
                if static not in seen:
                    seen.add(static)
                    pending.append(static)
