"""The derivative of a formula g by one of its symbols, along the real axis of that symbol:

    g′(x) = d/dt g(x + t) at t = 0, for a real t.

For an analytic g this is the complex derivative. It also exists for |x|, Re x and x*, which SymPy
can differentiate only by a symbol that it knows to be real.
"""

import sympy as sp

from symami.errors import SymamiError
from symami.numeric.formulas.mpmath_functions import evaluable
from symami.symbols.real_frequencies import FrequencySign, TimesI

_NOT_ANALYTIC = sp.Abs, sp.re, sp.im, sp.arg, sp.conjugate, sp.sign, sp.floor, sp.ceiling, sp.frac


def slope(formula: sp.Expr, symbol: sp.Symbol, known: set[sp.Symbol]) -> sp.Expr:
    """g′ as a formula in the ``known`` symbols. Raises a ``SymamiError`` if it has no value."""
    if not formula.has(symbol):
        return sp.S.Zero
    t = sp.Dummy("t", real=True)
    step = sp.I * t if isinstance(symbol, TimesI) else t  # the caller varies ν, and not iν
    moved = evaluable(formula, known).xreplace({symbol: symbol + step})
    smooth = moved.replace(lambda x: x.is_Function and x.has(t), lambda x: _near_zero(x, t))
    try:
        return evaluable(smooth.diff(t).subs(t, 0), known)
    except SymamiError:
        raise SymamiError(
            f"symami cannot differentiate {formula} by {symbol}: put a symbol in its place"
        ) from None


def is_analytic(formula: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether g′ is also the derivative in every other direction of the complex plane."""
    return not any(call.has(symbol) for call in formula.atoms(*_NOT_ANALYTIC))


def _near_zero(call: sp.Expr, t: sp.Dummy) -> sp.Expr:
    """A function with jumps, as a smooth one that is the same for small t."""
    if isinstance(call, sp.floor | sp.ceiling | FrequencySign):
        return call.subs(t, 0)
    if isinstance(call, sp.frac | sp.Mod):
        x, period = (*call.args, 1)[:2]
        return x - period * sp.floor(x / period).subs(t, 0)
    if isinstance(call, sp.sign):
        (x,) = call.args
        is_real = sp.Eq(sp.im(x.subs(t, 0)), 0)
        return sp.Piecewise((call.subs(t, 0), is_real), (x / sp.Abs(x), True))
    if isinstance(call, sp.Piecewise):
        # A piece that holds at one point alone says nothing of the slope there.
        points = [sp.Eq(*x.args) for x in call.atoms(sp.Eq, sp.Ne) if x.has(t)]
        elsewhere = sp.Not(sp.Or(*points)).subs(t, 0)
        return call + t * sp.Piecewise((0, elsewhere))
    return call
