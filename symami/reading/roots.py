"""The roots of an irreducible denominator: square roots where those do, and `Root` otherwise.

A spectrum that is symmetric about its centre is a polynomial in (z − centre)², which halves the
degree. The root of a root that this can leave is taken apart where possible,

    √(a ± √b) = √((a + d)/2) ± √((a − d)/2),    d = √(a² − b),

so that the energies of a superconductor in a Zeeman field come out as ±E ± h.
"""

import sympy as sp

from symami.symbols.decimals import with_fractions
from symami.symbols.roots import Root
from symami.symbols.squares import as_squares


def all_roots(polynomial: sp.Poly) -> list[sp.Expr]:
    """Each root as often as its multiplicity. Signs of square roots come in both choices."""
    degree = polynomial.degree()
    # SymPy's roots of unity are shorter than the roots of roots that a high degree would give.
    if degree == 4 or (degree > 4 and polynomial.length() > 2):
        centre = sp.expand(-polynomial.nth(degree - 1) / (degree * polynomial.LC()))
        centred = sp.Poly(polynomial.as_expr().subs(polynomial.gen, polynomial.gen + centre))
        coefficients = centred.as_poly(polynomial.gen).all_coeffs()
        if degree % 2 == 0 and all(c == 0 for c in coefficients[1::2]):
            halves = _positive_half(coefficients[::2], polynomial.gen)
            return [centre + sign * root for root in halves for sign in (-1, 1)]
    found = sp.roots(polynomial, cubics=False, quartics=False, multiple=True)
    if len(found) == degree:
        return list(found)
    coefficients = [sp.expand(c / polynomial.LC()) for c in polynomial.all_coeffs()]
    # A polynomial in |ν| = ∓iz has real coefficients as such, and its roots are named so.
    turned = [sp.expand(c / sp.I**k) for k, c in enumerate(coefficients)]
    if sp.Tuple(*coefficients).has(sp.I) and not sp.Tuple(*turned).has(sp.I):
        return [sp.I * root for root in _named_roots(turned)]
    return _named_roots(coefficients)


def _named_roots(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    degree = len(coefficients) - 1
    # G(z) and G(−z) share one spelling of their roots.
    if not next(
        (c for c in coefficients[1::2] if c != 0), sp.S.NegativeOne
    ).could_extract_minus_sign():
        mirrored = [(-1) ** k * c for k, c in enumerate(coefficients)]
        return [-Root(k, *mirrored) for k in range(degree)]
    return [Root(k, *coefficients) for k in range(degree)]


def _positive_half(coefficients: list[sp.Expr], square: sp.Symbol) -> list[sp.Expr]:
    """One of each pair ±x, for the polynomial in x² with these coefficients."""
    if len(coefficients) == 3:
        top, middle, last = coefficients
        a, d = sp.expand(-middle / (2 * top)), _square_root(last / top)
        if not any(x.exp.q == 2 for x in d.atoms(sp.Pow) if x.exp.is_Rational and x.free_symbols):
            first, second = (_square_root((a + sign * d) / 2) for sign in (1, -1))
            return [first + second, first - second]
    return [sp.sqrt(root) for root in all_roots(sp.Poly(coefficients, square))]


def _square_root(square: sp.Expr) -> sp.Expr:
    """One of the two square roots, with all whole squares taken out of it."""
    outside = inside = sp.S.One
    for factor in sp.Mul.make_args(sp.factor(sp.expand(square))):
        base, power = factor.as_base_exp()
        whole = power // 2 if power.is_Integer else 0
        outside, inside = outside * base**whole, inside * base ** (power - 2 * whole)
    return outside * sp.sqrt(with_fractions(as_squares(inside)))
