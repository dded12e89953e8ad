"""Integrals of the Fermi and Bose functions, for `sympy.integrate`.

Write g_k for the k-th derivative of g = 1/(exp(βy) + σ). Integrating its geometric series term by
term continues that to negative k, with the polylogarithm Li:

    g_(−m) = −σ·(−β)^(−m)·Li_m(−σ·exp(−βy)),      g_(−1) = −(σ/β)·log(1 + σ·exp(−βy)).

The second is the free energy of one level. For a polynomial p and y = ax + b, parts give

    ∫ p(x)·g_k(y) dx = Σ_j (−1)^j·p⁽ʲ⁾(x)·g_(k−1−j)(y)/a^(j+1).

As y → +∞ every g_k vanishes exponentially. As y → −∞ those of f tend to the polynomials of the
Sommerfeld expansion, Σ_j 2η(2j)·β^(−2j)·y^(m−2j)/(m − 2j)!, with Dirichlet's η.

Whatever is not of this form goes on to SymPy.
"""

from typing import Any, NamedTuple

import sympy as sp

from symami.errors import check_limit
from symami.symbols.cases import is_by_cases
from symami.symbols.fermi_bose_values import distributions

# Each power of x or of f adds a term. The Sommerfeld expansion is rarely taken beyond x¹⁰.
_MAX_POWER = 100


class _WeightedOccupation(NamedTuple):
    """polynomial · g_order(y). ``function`` is g(y) itself."""

    polynomial: sp.Expr
    function: Any
    order: int

    def value(self) -> sp.Expr:
        (y, beta, _), sign, m = self.function.args, self.function._sign, -self.order
        if m <= 0:
            return self.polynomial * self.function.func(y, beta, self.order)
        z = -sign * sp.exp(-beta * y)
        polylogarithm = -sp.log(1 - z) if m == 1 else sp.polylog(m, z)
        return -sign * self.polynomial * polylogarithm / (-beta) ** m

    def far_left(self) -> sp.Expr:
        """What the value of a Fermi function tends to as y → −∞."""
        (y, beta, _), m = self.function.args, -self.order
        return self.polynomial * sp.Add(
            *(
                2 * sp.dirichlet_eta(j) * beta**-j * y ** (m - j) / sp.factorial(m - j)
                for j in range(0, m + 1, 2)
            )
        )


class _OtherFormError(Exception):
    """The integral is not one of those that this module does."""


def integrated(integral: sp.Integral, hints: dict[str, Any]) -> sp.Expr | None:
    """What ``integral.doit(**hints)`` gives by the formulas above, or None if they do not apply."""
    integrand, ((x, *ends), *outer) = integral.function, integral.limits
    if integrand.is_Matrix or not distributions(integrand, x):
        return None
    if is_by_cases(cases := sp.piecewise_fold(integrand)) and not any(
        piece.cond.has(*integral.variables) for piece in cases.args
    ):
        pieces = ((sp.Integral(value, *integral.limits), where) for value, where in cases.args)
        return sp.Piecewise(*((value.doit(**hints), where) for value, where in pieces))
    if hints.get("deep", True):
        integrand, *ends = (part.doit(**hints) for part in (integrand, *ends))
    if len(ends) == 2 and passes_a_pole(integrand, x, *ends):
        return integral  # an antiderivative would give a finite value where there may be none
    try:
        result = _integrate(integrand, x, ends)
    except _OtherFormError:
        return None
    if not outer:
        return result
    remaining = sp.Integral(result, *outer)
    value = integrated(remaining, hints)
    return remaining.doit(**hints) if value is None else value


def passes_a_pole(expr: Any, x: sp.Symbol, start: sp.Expr, end: sp.Expr) -> bool:
    """Whether the argument of some n in ``expr`` changes its sign between the two ends."""
    energies = (g.args[0] for g in distributions(expr, x) if g._sign < 0)
    return any((y.subs(x, start) * y.subs(x, end)).is_extended_negative for y in energies)


def _integrate(integrand: sp.Expr, x: sp.Symbol, ends: list[Any]) -> sp.Expr:
    """The integral, with no ``ends``, with the upper one, or with both."""
    functions = distributions(integrand, x)
    for g in functions:
        y, beta, order = g.args
        slope = y.diff(x)
        if beta.has(x) or slope.has(x, sp.I) or slope.is_zero:
            raise _OtherFormError
        # g(y) = σ − g(−y) gives a product one argument, and keeps the logarithm of n real.
        mirror = g.func(-y, beta, order)
        if g._sign < 0 and any(y.subs(x, end).is_extended_nonzero for end in ends):
            is_mirrored = any(y.subs(x, end).is_extended_negative for end in ends)
        else:
            is_mirrored = mirror in functions and slope.could_extract_minus_sign()
        if is_mirrored:
            integrand = integrand.xreplace({g: g._sign * (order == 0) - (-1) ** order * mirror})
    terms, polynomial, rest = [], sp.S.Zero, sp.S.Zero
    for product in _multiplied_out(integrand, x):
        if distributions(product, x):
            terms += _by_parts(product, x)
        elif product.is_polynomial(x):
            polynomial += sp.integrate(product, x)
        else:
            rest += product

    result = sp.integrate(rest, (x, *ends))
    if not ends:
        return result + polynomial + sp.Add(*(term.value() for term in terms))
    result += _at_end(terms, polynomial, x, ends[-1], towards=ends[0])
    if len(ends) == 2:
        result -= _at_end(terms, polynomial, x, ends[0], towards=ends[1])
    if result.has(sp.nan, sp.zoo):  # the parts diverge, though the whole may not
        raise _OtherFormError
    return result


def _multiplied_out(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The terms of ``expr``. Unlike ``expand``, this leaves arguments and constants as they are."""
    if not expr.has(x):
        return [expr]
    if expr.is_Add:
        return [term for part in expr.args for term in _multiplied_out(part, x)]
    is_power = expr.is_Pow and expr.exp.is_Integer and expr.exp > 0
    if not (expr.is_Mul or is_power):
        return [expr]
    if is_power:
        check_limit(expr.exp, _MAX_POWER, "an integral of Fermi or Bose holds the power {}")
    total = sp.S.One
    for factor in [expr.base] * int(expr.exp) if is_power else expr.args:
        terms = _multiplied_out(factor, x)
        total = sp.Add(*(a * b for a in sp.Add.make_args(total) for b in terms))
    return list(sp.Add.make_args(total))


def _by_parts(product: sp.Expr, x: sp.Symbol) -> list[_WeightedOccupation]:
    """The antiderivative of a polynomial times a derivative or a power of f or n."""
    g, *others = distributions(product, x)
    power = sp.S(product.as_powers_dict()[g])
    polynomial = product / g**power
    y, beta, order = g.args
    is_power = power.is_Integer and power > 0 and (power == 1 or order == 0)
    if others or not is_power or not polynomial.is_polynomial(x):
        raise _OtherFormError
    # From g′ = −βg(1 − σg): g^(k+1) = σ·(g^k + (g^k)′/(kβ)). So g^power = c(d/dy)·g.
    derivative = sp.Dummy()
    c = sp.prod([g._sign * (1 + derivative / (k * beta)) for k in range(1, power)])
    slope = y.diff(x)
    return [
        _WeightedOccupation(
            weight * (-1) ** j * polynomial.diff(x, j) / slope ** (j + 1), g, order + k - 1 - j
        )
        for (k,), weight in sp.Poly(c, derivative).terms()
        for j in range(sp.degree(polynomial, x) + 1)
    ]


def _at_end(
    terms: list[_WeightedOccupation],
    polynomial: sp.Expr,
    x: sp.Symbol,
    end: sp.Expr,
    towards: sp.Expr,
) -> sp.Expr:
    """The antiderivative at one end of the interval, which extends ``towards`` the other."""
    if not end.is_infinite:
        # Only at the pole of n is there a limit to take. Polylogarithms are finite there.
        values = [polynomial, *(term.value() for term in terms)]
        singular = [value for value in values if value.subs(x, end).has(sp.nan, sp.zoo)]
        side = "-" if (towards - end).is_extended_negative else "+"
        limit = sp.limit(sp.Add(*singular), x, end, side)
        return limit + sp.Add(*(value.subs(x, end) for value in values if value not in singular))
    for term in terms:
        y, beta, _ = term.function.args
        direction = y.diff(x) * end
        if not beta.is_positive or y.has(sp.I) or direction not in (sp.oo, -sp.oo):
            raise _OtherFormError
        if direction == -sp.oo:
            if term.function._sign < 0:
                raise _OtherFormError
            polynomial += term.far_left()
    return sp.limit(sp.expand(polynomial), x, end)
