"""Find the squares in a radicand that was multiplied out.

Inverting a Nambu matrix turns (ε − μ)² + Δ² into ε² − 2εμ + μ² + Δ². To undo that, the terms that
hold one symbol are parted from the others, and the repeated factors of each half are sought.
"""

from functools import lru_cache

import sympy as sp

from symami.symbols.decimals import with_decimals, with_fractions

# The square of a band with ten terms, and that of a gap, fit within these.
_MAX_TERMS = 80
_MAX_POWER = 4


@lru_cache(maxsize=1 << 8)
def as_squares(radicand: sp.Expr) -> sp.Expr:
    """``radicand`` as a sum of two squares, if that is shorter.

    >>> epsilon, mu, gap = sp.symbols("epsilon mu Delta")
    >>> as_squares(sp.expand((epsilon - mu) ** 2 + gap**2))
    Delta**2 + (epsilon - mu)**2
    """
    terms = sp.Add.make_args(with_fractions(radicand))
    powers = [factor.as_base_exp() for term in terms for factor in sp.Mul.make_args(term)]
    is_multiplied_out = all(not x.is_Add and k in range(1, _MAX_POWER + 1) for x, k in powers)
    if not is_multiplied_out or not 2 < len(terms) <= _MAX_TERMS:
        return radicand
    # SymPy would multiply out the arguments of the functions too.
    masks = {x: sp.Dummy() for x in sp.ordered({x for x, _ in powers}) if not x.is_Atom}
    meanings = {symbol: x for x, symbol in masks.items()}
    forms = [radicand]
    for symbol in sp.ordered(radicand.free_symbols):
        halves = sp.sift(terms, lambda term, symbol=symbol: term.has(symbol), binary=True)
        squares = (sp.sqf(sp.Add(*half).xreplace(masks)) for half in halves if half)
        forms.append(with_decimals(sp.Add(*squares).xreplace(meanings)))
    return min(forms, key=sp.count_ops)
