"""A sum at the points where two poles meet in a square root, as at critical damping.

Poles at Γ/2 ± s, with s = √(Γ²/4 − ω²), give prefactors such as [ψ(x + s) − ψ(x − s)]/s, which are
0/0 at s = 0. Take s for a variable of its own, and write the prefactor of each part as h(s)/sᵏ. If
h and its first k − 1 derivatives vanish at s = 0 identically, then the limit is h⁽ᵏ⁾(0)/k!. These
limits are the prefactors of a new specification, which holds where the radicand is exactly 0.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import factorial, prod

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symami.algebra.forms import Monomial
from symami.numeric.specification import Contribution, Specification
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import Distribution

_MEROMORPHIC = sp.exp, TrigonometricFunction, HyperbolicFunction, sp.polygamma, Distribution
"""With a branch cut or a step, a Taylor series would hold on one side only."""
_ENTIRE = sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh
_HIGHEST_POLE = 5
_NEARLY_ZERO = 1e-12
"""A polynomial above this share of its terms is not zero, whatever doubles have rounded."""


class _NoLimit(Exception):
    """The rule above does not apply."""


class Radicand:
    """A polynomial in the energies, with rational coefficients."""

    def __init__(self, polynomial: sp.Poly) -> None:
        self._exact = [(Fraction(c.p, c.q), powers) for powers, c in polynomial.terms()]
        self._rounded = [(float(c), powers) for c, powers in self._exact]

    def vanishes(self, energies: Sequence[complex]) -> bool:
        """Whether it is exactly 0 at real energies."""
        if any(x.imag for x in energies):
            return False
        real = [x.real for x in energies]
        try:
            terms = [c * prod(map(pow, real, powers)) for c, powers in self._rounded]
            if not abs(sum(terms)) <= _NEARLY_ZERO * sum(map(abs, terms)):
                return False
            exact = [*map(Fraction, real)]
        except (OverflowError, ValueError):  # an energy is huge, or NaN
            return False
        return not sum(c * prod(map(pow, exact, powers)) for c, powers in self._exact)


def critical_limits(specification: Specification) -> Iterator[tuple[Radicand, Specification]]:
    """Each radicand whose root divides a prefactor, and the sum where it vanishes."""
    variables, s = specification.variables, sp.Dummy("s")
    powers = sp.Tuple(*specification.factors()).atoms(sp.Pow)
    roots = [x for x in powers if x.exp.is_Rational and x.exp.q == 2]
    for radicand in sp.ordered({x.base for x in roots if x.exp < 0}):
        polynomial = variables.energies and with_fractions(radicand).as_poly(*variables.energies)
        if not polynomial or not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
            continue
        in_s = {x: s ** (2 * x.exp) for x in powers if x.base == radicand}
        for x in powers:  # a double pole also divides by some multiple of the radicand
            if x.exp.is_Integer and x.base.is_polynomial(*variables.energies):
                ratio = sp.cancel(with_fractions(x.base / radicand))
                in_s |= {x: (ratio * s**2) ** x.exp} if ratio.is_Rational else {}
        try:
            groups = [_limits(group, in_s, s) for group in specification.groups]
        except _NoLimit:
            continue
        yield Radicand(polynomial), specification._replace(groups=groups)


def _limits(
    group: Sequence[Contribution], in_s: dict[sp.Expr, sp.Expr], s: sp.Dummy
) -> list[Contribution]:
    """The prefactor of each distinct part at s = 0."""
    totals = defaultdict(list)
    for prefactor, part in group:
        coefficient = sp.S.One
        if isinstance(part, Monomial):  # so that like parts differ in their prefactors alone
            coefficient = sp.Rational(part.coefficient)
            part = part._replace(coefficient=Fraction(1))
        totals[part].append(coefficient * prefactor.xreplace(in_s))
    limits = []
    for part, prefactors in totals.items():
        h, k = _numerator(sp.Add(*prefactors), s)
        nodes = sp.Tuple(*(x.xreplace({s: 0}) for x in h.atoms(sp.Pow, sp.Function)))
        if k > _HIGHEST_POLE or nodes.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise _NoLimit
        for _ in range(k):
            if sp.expand(h.xreplace({s: 0})) != 0:
                raise _NoLimit
            h = h.diff(s)
        limit = h.xreplace({s: 0}) / factorial(k)
        # If h is singular at a point, the limit must fail there too, and not have cancelled that.
        if not _singularities(nodes) <= _singularities(limit):
            raise _NoLimit
        # A program leaves out a part whose prefactor is 0, though a pole of it could outweigh that.
        if limit == 0:
            raise _NoLimit
        limits.append((limit, part))
    return limits


def _singularities(expr: sp.Basic) -> set[tuple[sp.Basic, ...]]:
    """What may be infinite in ``expr``, in a form that its derivatives share."""
    powers = [x for x in expr.atoms(sp.Pow) if not (x.exp.is_number and x.exp.is_positive)]
    calls = [x for x in expr.atoms(sp.Function) if not isinstance(x, _ENTIRE)]
    return {(x.func, x.base) for x in powers if x.free_symbols} | {
        (x.func, *(a for a in x.args if a.free_symbols)) for x in calls if x.free_symbols
    }


def _numerator(expr: sp.Expr, s: sp.Dummy) -> tuple[sp.Expr, int]:
    """h and k with ``expr`` = h/sᵏ."""
    if expr == s or not expr.has(s):
        return expr, 0
    if expr.is_Pow and expr.base == s and expr.exp.is_Integer:
        return (expr, 0) if expr.exp > 0 else (sp.S.One, -int(expr.exp))
    numerators, orders = zip(*(_numerator(x, s) for x in expr.args), strict=True)
    if expr.is_Mul:
        return sp.Mul(*numerators), sum(orders)
    if expr.is_Add:
        pairs, k = zip(numerators, orders, strict=True), max(orders)
        return sp.Add(*(h * s ** (k - own) for h, own in pairs)), k
    is_power = expr.is_Pow and expr.exp.is_Integer
    if any(orders) or not (is_power or isinstance(expr, _MEROMORPHIC)):
        raise _NoLimit
    return expr, 0
