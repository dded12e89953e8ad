"""The SymPy functions that a formula may hold, and their values in a context of mpmath.

SymPy takes its own numerical values from mpmath, so the two agree on every branch cut (but
for Lerch's Φ outside the unit circle, which `lerch` corrects). We call
mpmath directly because ``evalf`` sets the precision of ``mpmath.mp``, which belongs to the user
and is shared by all threads. Whatever is in neither table below is refused by name.
"""

import operator
from collections.abc import Callable, Container
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symami.errors import SymamiError, TooLargeError, check_limit
from symami.numeric.formulas.lerch import lerch_mpmath
from symami.symbols.fermi_bose import Bose, Fermi
from symami.symbols.fermi_bose_values import occupation_mpmath
from symami.symbols.real_frequencies import FrequencySign
from symami.symbols.roots import Root, root_mpmath
from symami.symbols.winding import Winding
from symami.symbols.winding_values import winding_mpmath

Context = Any
"""An ``mpmath.MPContext``."""

_CONSTANT_DIGITS = 60
"""For a constant that only SymPy can evaluate: enough to spare when a double's 16 cancel thrice."""
_MOST_TERMS = 100_000
"""A ``Sum`` or ``Product`` with no closed form is written out up to this length."""
_HIGHEST_POLYGAMMA = 10_000
"""At this order, one value takes mpmath seconds."""
_FEW_DERIVATIVES, _MOST_NODES = 100, 300
"""Beyond the first number of derivatives, each step may give so many subexpressions."""

_SAME_NAME = """
    exp log sin cos tan cot sec csc sinc asin acos atan acot asec acsc
    sinh cosh tanh coth sech csch asinh acosh atanh acoth asech acsch re im sign floor frac
    gamma loggamma factorial binomial beta betainc zeta polylog stieltjes
    erf erfc erfi erfinv expint li fresnels fresnelc airyai airybi
    besselj bessely besseli besselk hankel1 hankel2 hyper meijerg appellf1
    legendre hermite gegenbauer jacobi
"""
_OTHER_NAME = {
    sp.Pow: "power",
    sp.Abs: "fabs",
    sp.conjugate: "conj",
    sp.ceiling: "ceil",
    sp.LambertW: "lambertw",
    sp.RisingFactorial: "rf",
    sp.FallingFactorial: "ff",
    sp.Ei: "ei",
    sp.Si: "si",
    sp.Ci: "ci",
    sp.Shi: "shi",
    sp.Chi: "chi",
    sp.uppergamma: "gammainc",
    sp.elliptic_k: "ellipk",
    sp.elliptic_f: "ellipf",
    sp.elliptic_e: "ellipe",
    sp.elliptic_pi: "ellippi",
    sp.chebyshevt: "chebyt",
    sp.chebyshevu: "chebyu",
}

RELATIONS = {
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
}


def _named(name: str) -> Callable[..., Any]:
    return lambda context, *arguments: getattr(context, name)(*arguments)


def _plain(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _, *arguments: function(*arguments)


def _polygamma(context: Context, order: Any, x: Any) -> Any:
    if context.isint(order) and order >= 0:
        check_limit(order, _HIGHEST_POLYGAMMA, "polygamma has the order {}")
        return context.psi(order, x)
    # Espinosa and Moll's continuation in the order, which is SymPy's.
    zeta, slope = (context.zeta(order + 1, x, derivative) for derivative in (0, 1))
    return (slope + (context.euler + context.psi(0, -order)) * zeta) * context.rgamma(-order)


def _atan2(context: Context, y: Any, x: Any) -> Any:
    if x.imag or y.imag:
        return -context.j * context.log((x + context.j * y) / context.sqrt(x * x + y * y))
    return context.atan2(y, x) if x or y else context.nan


FUNCTIONS: dict[type, Callable[..., Any]] = {
    **{getattr(sp, name): _named(name) for name in _SAME_NAME.split()},
    **{function: _named(name) for function, name in _OTHER_NAME.items()},
    **{relation: _plain(compare) for relation, compare in RELATIONS.items()},
    sp.Add: lambda context, *terms: context.fsum(terms),
    sp.Mul: lambda context, *factors: context.fprod(factors),
    sp.And: lambda _, *conditions: all(conditions),
    sp.Or: lambda _, *conditions: any(conditions),
    sp.Not: _plain(operator.not_),
    sp.Max: _plain(max),
    sp.Min: _plain(min),
    sp.Mod: lambda context, x, y: context.nan if x.imag or y.imag else x % y,
    sp.arg: lambda context, x: context.arg(x) if x else context.nan,
    sp.atan2: _atan2,
    sp.polygamma: _polygamma,
    sp.lerchphi: lerch_mpmath,
    sp.lowergamma: lambda context, s, x: context.gammainc(s, 0, x),
    sp.betainc_regularized: lambda context, *x: context.betainc(*x, regularized=True),
    sp.airyaiprime: lambda context, x: context.airyai(x, derivative=1),
    sp.airybiprime: lambda context, x: context.airybi(x, derivative=1),
    sp.laguerre: lambda context, n, x: context.laguerre(n, 0, x),
    sp.assoc_laguerre: _named("laguerre"),
    sp.assoc_legendre: _named("legenp"),
    FrequencySign: lambda context, z: context.sign(z.imag or abs(z.real)),
    Root: root_mpmath,
    Winding: winding_mpmath,
    Fermi: lambda _, x, beta, order: occupation_mpmath(1, x, beta, int(order)),
    Bose: lambda _, x, beta, order: occupation_mpmath(-1, x, beta, int(order)),
}
"""For each SymPy class, its value as ``function(context, *arguments)``."""


def _worked_out(series: sp.Sum | sp.Product) -> sp.Basic:
    """``doit``, which would write out any number of terms where it finds no closed form."""
    lengths = (
        high - low for part in series.atoms(sp.Sum, sp.Product) for _, low, high in part.limits
    )
    if sp.prod(abs(n) + 1 for n in lengths if n.is_Integer) <= _MOST_TERMS:
        return series.doit()
    ends = {high: sp.Dummy(integer=True) for _, _, high in series.limits if high.is_Integer}
    limits = ((k, low, ends.get(high, high)) for k, low, high in series.limits)
    closed_form = series.func(series.function, *limits).doit()
    if closed_form.has(sp.Sum, sp.Product):
        raise TooLargeError(
            f"{series} has no closed form, and more than {_MOST_TERMS:,} terms, the limit"
        )
    return closed_form.subs({end: high for high, end in ends.items()})


def _differentiated(derivative: sp.Derivative) -> sp.Basic:
    """``doit``, but one order at a time, so that a formula that keeps growing can be refused."""
    n_orders = derivative.derivative_count
    if not n_orders.is_Integer or n_orders <= _FEW_DERIVATIVES:
        return derivative.doit()
    formula = derivative.expr.doit()
    for symbol, order in derivative.variable_count:
        for _ in range(order):
            formula = formula.diff(symbol)
            n_nodes = len(list(sp.preorder_traversal(formula)))
            check_limit(n_nodes, _MOST_NODES, "a Derivative of high order grows to {} parts")
            if formula == 0:
                return formula
    return formula


_DEFINITIONS: dict[Any, Callable[[Any], sp.Basic]] = {
    # Whatever SymPy can write in terms of the functions above.
    (sp.Sum, sp.Product): _worked_out,
    sp.Derivative: _differentiated,
    (sp.Subs, sp.UnevaluatedExpr): lambda f: f.doit(),
    (sp.Heaviside, sp.KroneckerDelta, sp.SingularityFunction): lambda f: f.rewrite(sp.Piecewise),
    (sp.ITE, sp.Xor, sp.Implies, sp.Equivalent): lambda f: f.to_nnf(),
    (sp.harmonic, sp.dirichlet_eta, sp.riemann_xi): lambda f: f.rewrite(sp.zeta),
    (sp.jn, sp.hn1, sp.hn2): lambda f: f.rewrite(sp.besselj),
    sp.yn: lambda f: f.rewrite(sp.bessely),
    sp.catalan: lambda f: f.rewrite(sp.gamma),
    sp.erf2: lambda f: f.rewrite(sp.erf),
    sp.erfcinv: lambda f: f.rewrite(sp.erfinv),
    sp.Li: lambda f: f.rewrite(sp.li),
    sp.Ynm: lambda f: f.expand(func=True),
    sp.DiracDelta: lambda f: sp.Piecewise((0, sp.Ne(f.args[0], 0))),
}


def evaluable(expr: sp.Basic, symbols: Container[sp.Basic] = ()) -> sp.Basic:
    """``expr`` in terms of ``symbols``, numbers, ``Piecewise`` and ``FUNCTIONS`` alone.

    Raises a ``SymamiError`` that names the first function for which that cannot be done.
    """
    if expr in symbols or expr.is_Number or expr.is_NumberSymbol:
        return expr
    if expr in (sp.I, sp.true, sp.false):
        return expr
    if isinstance(expr, sp.polygamma) and expr.args[0].is_Integer:
        check_limit(expr.args[0], _HIGHEST_POLYGAMMA, "polygamma has the order {}")
    if type(expr) in FUNCTIONS or isinstance(expr, sp.Piecewise | sp.Tuple):
        arguments = tuple(evaluable(argument, symbols) for argument in expr.args)
        return expr if arguments == expr.args else expr.func(*arguments)
    for classes, define in _DEFINITIONS.items():
        if isinstance(expr, classes) and not (defined := define(expr)).has(expr):
            return evaluable(defined, symbols)
    if getattr(expr, "is_number", False):
        re, im = expr.evalf(_CONSTANT_DIGITS).as_real_imag()
        if re.is_Number and im.is_Number:
            return re + sp.I * im
    if isinstance(expr, AppliedUndef):
        problem = f"{expr} has no numerical value"
    else:
        problem = f"symami cannot evaluate {type(expr).__name__}, as in {expr}"
    raise SymamiError(f"{problem}: put a symbol or a formula in its place before lambdify")
