"""Write a real sum as a real formula.

Poles off the real axis come in pairs, and so do the terms that they give. Three rules remove the i.

- An occupation of an imaginary energy is a tangent or a cotangent,
  f(iy) = 1/2 − (i/2) tan(βy/2) and n(iy) = −1/2 − (i/2) cot(βy/2).
- Two fractions that differ by the sign of i go over one denominator, as in
  1/(a + iΓ) + 1/(a − iΓ) = 2a/(a² + Γ²).
- Two functions that differ by the sign of i are 2 Re or 2i Im of one of them.

The first two hold for all complex values of the symbols. The third needs the two to be complex
conjugates, and so is used only where every symbol in them was declared real. Even then it is used
only in print: SymPy lets a complex value stand for a real symbol, and Re would silently be wrong.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import sympy as sp

from symami.reading.sizes import can_expand
from symami.symbols.conjugates import as_conjugate_pair, mirrored, mirrors_to_conjugate
from symami.symbols.fermi_bose import Bose, Distribution, Fermi, beta

# Longer formulas are not read by eye, so no shorter form is sought.
_MAX_TERMS = 200
_MAX_MONOMIALS = 200

Merged = dict[tuple[int, ...], sp.Expr]
"""The places of one term or of a few, and what stands for their sum."""


@lru_cache(maxsize=1 << 10)
def real_form(expr: sp.Expr, *, in_print: bool) -> sp.Expr:
    """``expr`` with as few i as the three rules leave. A factor i may remain in front."""
    if not expr.has(sp.I):
        return expr
    rewritten = partial(real_form, in_print=in_print)
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((rewritten(value), where) for value, where in expr.args))
    if expr.is_Mul:
        return _with_moduli(sp.Mul(*map(rewritten, expr.args)))
    if not (expr.is_Add or isinstance(expr, Distribution)):
        return expr
    terms = [rewritten(x) for x in expr.args] if expr.is_Add else [expr]
    return sp.Add(*real_terms(terms, in_print=in_print).values())


def real_terms(terms: Sequence[sp.Expr], *, in_print: bool) -> Merged:
    """The terms of a sum, with each pair of conjugates as one."""
    if len(terms) > _MAX_TERMS or not any(term.has(sp.I) for term in terms):
        return {(place,): term for place, term in enumerate(terms)}
    merged = _in_pairs(list(map(_with_moduli, terms)), in_print=in_print)
    tangents = [_with_tangents(term) for term in terms]
    if tangents == list(terms):
        return merged
    # The halves in f(iy) and n(iy) may cancel between any of the terms.
    moved = tuple(i for i, term in enumerate(terms) if tangents[i] != term or term.is_number)
    paired = _in_pairs(list(map(_with_moduli, tangents)), in_print=in_print)
    total = _i_in_front(sp.Add(*(tangents[i] for i in moved)))
    joined = {moved: total} | {(i,): x for i, x in enumerate(terms) if i not in moved}
    for other in (paired, joined):
        if not any(_has_i_inside(x) for places, x in other.items() if set(places) & set(moved)):
            return other
    return merged


def count_complex(terms: Sequence[sp.Expr]) -> int:
    """How many terms of the sum keep an i outside of Re and Im."""
    values = real_terms(terms, in_print=True).values()
    return sum(x.xreplace({y: sp.Dummy() for y in x.atoms(sp.re, sp.im)}).has(sp.I) for x in values)


def _has_i_inside(term: sp.Expr) -> bool:
    return any(x.has(sp.I) for x in sp.Mul.make_args(term) if x is not sp.I)


def _i_in_front(total: sp.Expr) -> sp.Expr:
    """i(a + b) for ia + ib."""
    terms = sp.Add.make_args(total)
    if all(sp.I in sp.Mul.make_args(term) for term in terms):
        return sp.I * sp.Add(*(term / sp.I for term in terms))
    return total


def _with_tangents(term: sp.Expr) -> sp.Expr:
    """``term`` with tan and cot for the occupations of imaginary energies."""
    values = {}
    for occupation in term.atoms(Distribution):
        x, own_beta, order = occupation.args
        y = sp.expand_mul(x / sp.I, deep=False)
        if x.has(sp.I) and not y.has(sp.I):
            angle = sp.Dummy()
            function = sp.tan if isinstance(occupation, Fermi) else sp.cot
            value = (occupation._sign - sp.I * function(own_beta * angle / 2)) / 2
            values[occupation] = (value.diff(angle, order) / sp.I**order).xreplace({angle: y})
    if not values:
        return term
    factors = (x.xreplace(values) for x in sp.Mul.make_args(term))
    return sp.Mul(*map(_i_in_front, factors))


def _with_moduli(term: sp.Expr) -> sp.Expr:
    """A product with a² + Γ² for (a + iΓ)(a − iΓ)."""
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and base.has(sp.I):
            if (modulus := _modulus(base)) is None:
                continue
            for sign in (1, -1):
                partner = (sign * mirrored(base)) ** power
                if partner != factor and partner in term.args:
                    rest = (x for x in term.args if x not in (factor, partner))
                    return _with_moduli(sp.Mul(sp.S(sign) ** power, modulus**power, *rest))
    return term


def _modulus(total: sp.Expr) -> sp.Expr | None:
    """a² + b² for a + ib, if neither holds another i."""
    a, ib = total.as_independent(sp.I, as_Add=True)
    b = sp.Add(*(term / sp.I for term in sp.Add.make_args(ib)))
    return None if b.has(sp.I) else a**2 + b**2


def _in_pairs(terms: Sequence[sp.Expr], *, in_print: bool) -> Merged:
    """Join the terms c·g and ±c·ḡ, where g holds all the i, and ḡ has −i in their place."""
    merged: Merged = {}
    waiting: dict[tuple[sp.Expr, sp.Expr], tuple[int, sp.Expr]] = {}
    for place, term in enumerate(terms):
        merged[(place,)] = term
        inside, outside = sp.sift(sp.Mul.make_args(term), _has_i_inside, binary=True)
        g, c = sp.Mul(*inside), sp.Mul(*outside)
        if g == 1 or not (in_print or _is_rational_in_i(g)) or not can_expand(g, _MAX_MONOMIALS):
            continue
        (scale, rest), (unit, own), (other_unit, other) = map(_spelled, (c, g, mirrored(g)))
        first, weight = waiting.get((rest, other), (None, sp.S.Zero))
        sign = weight / (scale * other_unit)
        if first is not None and sign in (1, -1) and (total := _sum_of_pair(g, sign)) is not None:
            del waiting[rest, other], merged[(place,)]
            merged = {(first, place) if x == (first,) else x: y for x, y in merged.items()}
            merged[first, place] = c * total
        else:
            waiting[rest, own] = place, scale * unit
    return merged


def _spelled(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A product as a number and a rest, which is the same for all its multiples and spellings."""
    number, factors = sp.S.One, []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if factor.is_Rational or factor is sp.I:
            number *= factor
        elif base.is_Add and power.is_Integer and can_expand(base, _MAX_MONOMIALS):
            scale, base = sp.expand_mul(base).primitive()
            if base.could_extract_minus_sign():
                scale, base = -scale, -base
            number *= scale**power
            factors.append(base**power)
        else:
            factors.append(sp.expand_mul(factor) if factor.has(sp.I) else factor)
    return number, sp.Tuple(*sp.ordered(factors))


def _sum_of_pair(g: sp.Expr, sign: sp.Expr) -> sp.Expr | None:
    """g + sign·ḡ without an i inside, if it can be written so."""
    if _is_rational_in_i(g):
        return _over_one_denominator(g, sign)
    if not mirrors_to_conjugate(g):
        return None
    # Of the two, show the one that has ε + iΓ, and not ε − iΓ.
    if _count_minus_i(g) > _count_minus_i(other := mirrored(g)):
        return sign * _part(other, sign)
    return _part(g, sign)


def _is_rational_in_i(expr: sp.Expr) -> bool:
    """Whether no i stands inside a function or a root."""
    return not any(x.has(sp.I) for x in expr.atoms(sp.Function, sp.Pow) if not _is_whole_power(x))


def _count_minus_i(expr: sp.Expr) -> int:
    """How many terms in the arguments of the functions are −i times something."""
    arguments = (x for function in expr.atoms(sp.Function) for x in function.args if x.has(sp.I))
    terms = (term for x in arguments for term in sp.Add.make_args(sp.expand_mul(x)))
    return sum(term.has(sp.I) and term.could_extract_minus_sign() for term in terms)


def _part(g: sp.Expr, sign: sp.Expr) -> sp.Expr:
    """2 Re g or 2i Im g. Left to itself, SymPy would split each factor of g into its two parts."""
    return 2 * sp.re(g, evaluate=False) if sign > 0 else 2 * sp.I * sp.im(g, evaluate=False)


def _is_whole_power(expr: sp.Expr) -> bool:
    return expr.is_Pow and expr.exp.is_Integer


def _over_one_denominator(g: sp.Expr, sign: sp.Expr) -> sp.Expr | None:
    """N/D + sign·N̄/D̄ = (N·D̄ + sign·N̄·D)/(D·D̄), if i stands only in sums and products."""
    above = below = sp.S.One
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(g)):
        if power > 0:
            above *= base**power
        elif (modulus := _modulus(base)) is None:
            return None
        else:
            above, below = above * mirrored(base) ** -power, below * modulus**-power
    # Each sum without an i is a symbol meanwhile, so that it stays in one piece.
    masks: dict[sp.Expr, sp.Dummy] = {}

    def masked(total: sp.Expr) -> sp.Expr:
        real, rest = total.as_independent(sp.I, as_Add=True)
        if not real.is_Add:
            return total
        sign = -1 if real.could_extract_minus_sign() else 1
        return sign * masks.setdefault(sign * real, sp.Dummy()) + rest

    whole = {x: sp.Dummy() for x in above.atoms(sp.Function, sp.Pow) if not _is_whole_power(x)}
    above = above.xreplace(whole).replace(lambda x: x.is_Add and x.has(sp.I), masked)
    if not can_expand(above, _MAX_MONOMIALS):
        return None
    total = sp.factor_terms((above + sign * mirrored(above)).expand(basic=False))
    meanings = [{name: x for x, name in names.items()} for names in (masks, whole)]
    factors = (x.xreplace(meanings[0]).xreplace(meanings[1]) for x in sp.Mul.make_args(total))
    return sp.Mul(*factors, 1 / below)


def analytic_form(expr: sp.Expr) -> sp.Expr:
    """Undo the real forms, so that the identities of f and n apply again."""

    def undone(function: sp.Expr) -> sp.Expr:
        (x,) = function.args
        if isinstance(function, sp.tan):
            return sp.I * (2 * Fermi(2 * sp.I * x / beta) - 1)
        if isinstance(function, sp.cot):
            return sp.I * (2 * Bose(2 * sp.I * x / beta) + 1)
        return as_conjugate_pair(function)

    functions = expr.atoms(sp.tan, sp.cot, sp.re, sp.im)
    return expr.xreplace({x: undone(x) for x in functions if x.has(beta)})
