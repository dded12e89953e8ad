"""Read the functions that tell the two halves of the Matsubara axis apart.

Each sign, Abs and θ of a frequency becomes a polynomial in `FrequencySign`. A complex symbol z is
read as iν here, so Abs(z) is |ν|. What only looks like a step, as |G|² = G·Ḡ does, is rational.
"""

from collections.abc import Sequence

import sympy as sp

from symami.symbols.frequencies import RealFrequency, is_bosonic
from symami.symbols.real_frequencies import STEPS, FrequencySign, as_complex, complex_symbol
from symami.symbols.variables import Variables

_NOT_ANALYTIC = *STEPS, sp.re, sp.im, sp.conjugate, sp.Piecewise


def with_signs(expr: sp.Expr, variables: Variables) -> sp.Expr:
    """``expr`` in complex frequencies, in which only `FrequencySign` is not analytic in them."""
    expr = as_complex(expr)
    summed = variables.internal
    if not any(x.has(*summed) for x in expr.atoms(*_NOT_ANALYTIC)):
        return expr
    frequencies = summed + variables.external
    real = {z: RealFrequency(f"{z.name} ", bosonic=is_bosonic(z), real=True) for z in frequencies}
    back = {complex_symbol(nu): z for z, nu in real.items()}

    def rewritten(function: sp.Expr) -> sp.Expr:
        found = function.xreplace({z: sp.I * nu for z, nu in real.items()})
        found = found.replace(sp.Piecewise, lambda *cases: _as_steps(cases, list(real.values())))
        found = found.replace(sp.re, lambda x: (x + sp.conjugate(x)) / 2)
        found = found.replace(sp.im, lambda x: (x - sp.conjugate(x)) / (2 * sp.I))
        found = as_complex(found.replace(sp.conjugate, _conjugate)).xreplace(back)
        return found.replace(lambda x: isinstance(x, sp.Abs) and x.has(*summed), modulus)

    def modulus(function: sp.Expr) -> sp.Expr:
        x = function.args[0]
        return sp.sqrt(x * rewritten(sp.conjugate(x, evaluate=False)))

    # xreplace takes the outermost, which keeps sign(im(z)) in one piece.
    functions = (x for x in expr.atoms(*_NOT_ANALYTIC) if x.has(*summed))
    return expr.xreplace({function: rewritten(function) for function in functions})


def has_signs(expr: sp.Expr, variables: Variables) -> bool:
    """Whether ``expr`` depends on the sign of a summed frequency."""
    return any(sign.has(*variables.internal) for sign in expr.atoms(FrequencySign))


def on_one_side(
    expr: sp.Expr,
    z: sp.Symbol,
    cuts: Sequence[sp.Expr],
    sides: Sequence[int],
    at: sp.Expr | None = None,
) -> sp.Expr:
    """``expr`` where z − cut has the given sign for each cut, and ``at`` one value of z."""
    values = {} if at is None else {z: at}
    for sign in expr.atoms(FrequencySign):
        if slope := sign.args[0].coeff(z):
            values[sign] = sp.sign(slope) * sides[cuts.index(z - sign.args[0] / slope)]
    return expr.xreplace(values)


def _conjugate(expr: sp.Expr) -> sp.Expr:
    """SymPy's conjugate, which also reaches into a denominator that it cannot tell from zero."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*map(_conjugate, expr.args))
    return sp.conjugate(expr)


def _as_steps(cases: Sequence[sp.Tuple], real: list[sp.Symbol]) -> sp.Expr:
    """The cases of a Piecewise as a sum with θ, if each condition is an inequality."""
    total, remaining = sp.S.Zero, sp.S.One
    for value, condition in cases:
        if isinstance(condition, sp.Gt | sp.Ge | sp.Lt | sp.Le) and condition.has(*real):
            is_strict = isinstance(condition, sp.Gt | sp.Lt)
            holds = sp.Heaviside(condition.gts - condition.lts, 0 if is_strict else 1)
        elif condition == sp.true:
            holds = sp.S.One
        else:
            return sp.Piecewise(*cases)
        total, remaining = total + remaining * holds * value, remaining * (1 - holds)
    return total if remaining == 0 else sp.Piecewise(*cases)
