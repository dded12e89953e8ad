"""Simplify the weight of a pole, which is a fraction in the energies and their roots.

With square roots E = √r, conjugates clear them from the denominator. What is left is p + q/E, with
p and q in lowest terms. That form is unique, and is the ½ + ξ/(2E) of a textbook. Other roots stay
where they are, unless the whole weight is a plain number.
"""

from fractions import Fraction

import sympy as sp

from symami.reading.lowest_terms import lowest_terms
from symami.reading.probes import Probe, digits_for, new_context
from symami.reading.zeros import is_numerically_zero
from symami.symbols.roots import Root

# A weight that is a plain number counts lines or orbitals, and so is a simple fraction.
_MAX_DENOMINATOR = 1000
# With more roots than this, the product of the conjugates is longer than what it replaces.
_MAX_ROOTS = 2


def simplest(weight: sp.Expr) -> sp.Expr:
    """``weight`` in a short form."""
    if weight.is_Rational:
        return weight
    if (number := _as_number(weight)) is not None:
        return number
    functions = (x for x in weight.atoms(sp.Function) if not isinstance(x, Root))
    if inside := {x: sp.Dummy() for x in sp.ordered(functions) if _roots_in(x)}:
        return simplest(weight.xreplace(inside)).xreplace({v: k for k, v in inside.items()})
    roots = _roots_in(weight)
    radicands = list(sp.ordered({root.base for root in roots}))
    is_plain = all(root.exp.is_Rational and root.exp.q == 2 for root in roots)
    is_nested = any(radicand.has(*roots) for radicand in radicands)
    if weight.has(Root) or not is_plain or is_nested or len(radicands) > _MAX_ROOTS:
        return weight
    names = {radicand: sp.Dummy() for radicand in radicands}
    masked = weight.xreplace({root: names[root.base] ** root.exp.p for root in roots})
    above, below = sp.together(masked).as_numer_denom()
    terms = _rationalised(above, below, names)
    return weight if terms is None else terms


def _roots_in(expr: sp.Expr) -> list[sp.Expr]:
    return [x for x in expr.atoms(sp.Pow) if not x.exp.is_Integer and not x.is_number]


def _as_number(weight: sp.Expr) -> sp.Rational | None:
    """The simple fraction that ``weight`` equals for all values of its symbols, if there is one."""
    value = Probe(new_context(digits_for([weight])), 0).value(weight)
    if value is None or abs(value) > _MAX_DENOMINATOR:
        return None
    guess = sp.Rational(Fraction(float(value.real)).limit_denominator(_MAX_DENOMINATOR))
    is_near = abs(complex(value) - guess.p / guess.q) < _MAX_DENOMINATOR**-4
    return guess if is_near and is_numerically_zero(weight - guess) else None


def _rationalised(above: sp.Expr, below: sp.Expr, names: dict[sp.Expr, sp.Dummy]) -> sp.Expr | None:
    """``above / below``, where ``names`` stand for square roots. None if a conjugate vanishes."""
    count = len(names)
    relations = [name**2 - radicand for radicand, name in names.items()]
    found, polynomials = sp.sring([above, below, *relations, *names.values()], field=True)
    # The names come first, so that a remainder is of the first degree in each of them.
    others = [symbol for symbol in found.symbols if symbol not in names.values()]
    ring = found.clone(symbols=(*names.values(), *others))
    top, bottom, *relations = (x.set_ring(ring) for x in polynomials[: 2 + count])
    if names:
        top, bottom = top.rem(relations), bottom.rem(relations)
    for root in ring.gens[:count]:
        if bottom.degree(root) > 0:
            conjugate = bottom.compose(root, -root)
            top, bottom = ((x * conjugate).rem(relations) for x in (top, bottom))
    if is_numerically_zero(denominator := bottom.as_expr()):
        return None
    shares: dict[tuple[int, ...], list[sp.Expr]] = {}
    for powers, coefficient in top.items():
        term = ring({(0,) * count + powers[count:]: coefficient})
        shares.setdefault(powers[:count], []).append(term)
    total = sp.S.Zero
    for powers, terms in shares.items():
        square = sp.Mul(*(radicand**k for radicand, k in zip(names, powers, strict=True)))
        numerator, factors = lowest_terms(ring.add(*terms).as_expr() * square / denominator)
        roots = (sp.sqrt(radicand) ** k for radicand, k in zip(names, powers, strict=True))
        below = sp.Mul(*roots, *(factor**power for factor, power in factors.items()))
        total += sp.factor_terms(numerator) / below
    return total
