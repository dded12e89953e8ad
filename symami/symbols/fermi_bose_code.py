"""The Fermi and Bose functions in SymPy's code printers, in forms that cannot overflow.

With y = βx and s = |Re y|, neither a = exp(−(y + s)/2) nor b = exp((y − s)/2) is above 1, and

    f = a/(a + b),    1 − f = b/(a + b),    n = f/tanh(y/2),    1 + n = (1 − f)/tanh(y/2).

None of these subtracts. The derivatives are polynomials in w = f·(1 − f) or n·(1 + n), times
t = tanh(y/2) or coth(y/2) for an even order (`symami.algebra.derivatives`).

`prepared` rewrites the expression around them: it keeps the digits of 1 − f, and spells out what a
printer lacks or would write with the wrong kind of number.
"""

import cmath
import operator
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import Application
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pycode import SymPyPrinter

from symami.algebra.derivatives import derivative_coefficients
from symami.errors import TooLargeError
from symami.symbols.cases import for_every_piece, is_by_cases
from symami.symbols.conjugates import as_conjugate_pair
from symami.symbols.fermi_bose_values import MAX_ORDER, check_order, is_distribution
from symami.symbols.frequencies import is_bosonic
from symami.symbols.verbatim import Verbatim


class _Language(NamedTuple):
    """How a language spells the pieces of the formulas."""

    times: str = "*"
    over: str = "/"
    power: str = "pow({}, {})"
    number: str = "{}.0"
    exp: str = "exp({})"
    tanh: str = "tanh({})"
    modulus: str = "abs({})"
    real_part: str | None = "real({})"
    """None if exp takes only real numbers. A comparison then chooses a and b."""


_LANGUAGES = {
    "_ccode": _Language(real_part=None),
    "_cxxcode": _Language(
        power="std::pow({}, {})", exp="std::exp({})", tanh="std::tanh({})", real_part=None
    ),
    "_fcode": _Language(power="{}**{}", number="{}.0d0", real_part="dble({})"),
    "_julia": _Language(" .* ", " ./ ", "{} .^ {}"),
    "_octave": _Language(".*", "./", "{}.^{}"),
    "_mcode": _Language("*", "/", "{}^{}", "{}", "Exp[{}]", "Tanh[{}]", "Abs[{}]", "Re[{}]"),
}

PRINT_METHODS = (*_LANGUAGES, "_pythoncode", "_numpycode", "_mpmathcode", "_jaxcode", "_torchcode")
"""The hooks of the printers that know f and n."""

# The languages whose integers overflow, from this size on.
_COMPILED = "_ccode", "_cxxcode", "_fcode"
_INTEGER_RANGE = 2**31

# The printers of C, Fortran and Julia have no delta, and that for arrays takes only scalars.
_DELTAS = {
    **dict.fromkeys(["_ccode", "_cxxcode"], "(({}) == 0.0 ? 1.0 : 0.0)"),
    "_fcode": "merge(1.0d0, 0.0d0, ({}) == 0)",
    "_julia": "(({}) .== 0)",
    **dict.fromkeys(["_numpycode", "_jaxcode"], "(1.0*(({}) == 0))"),
    # An integer tensor would turn the Python floats that multiply it into single precision.
    "_torchcode": "(1*(({0}) == 0) + 0*abs({0}))",
}

# These printers do not know re and im.
_WITHOUT_PARTS = "_ccode", "_cxxcode", "_mcode", "_pythoncode"

# SymPy's Fortran has no re and im, and its steps mix kinds in merge, which compilers refuse.
_FORTRAN_FUNCTIONS = {
    sp.Heaviside: "merge(1.0d0, merge(dble({1}), 0.0d0, ({0}) == 0), dble({0}) > 0)",
    sp.sign: "(({0})/(abs({0}) + merge(1.0d0, 0.0d0, ({0}) == 0)))",
    sp.re: "dble({})",
    sp.im: "aimag((1.0d0, 0.0d0)*({}))",
}


def formula(printer: Any, sign: int, x: sp.Expr, beta: sp.Expr, order: int) -> str:
    """The ``order``-th derivative of 1/(exp(βx) + sign), in the language of ``printer``."""
    language = _LANGUAGES[printer.printmethod]
    times, over, number = language.times, language.over, language.number.format
    check_order(order, in_doubles=True)

    def factor(expr: sp.Expr) -> str:
        return printer.parenthesize(prepared(expr, printer), PRECEDENCE["Mul"])

    # A product of two integers could overflow.
    y = f"({number(1) + times if beta.is_integer else ''}{factor(beta)}{times}{factor(x)})"
    half = f"{y}{over}{number(2)}"
    if language.real_part is None:
        a = f"({y} > 0 ? {language.exp.format('-' + y)} : 1.0)"
        b = f"({y} > 0 ? 1.0 : {language.exp.format(y)})"
    else:
        shift = language.modulus.format(language.real_part.format(half))
        a, b = (language.exp.format(f"{minus}{half} - {shift}") for minus in ("-", ""))
    tanh = language.tanh.format(half)
    below = f"({a} + {b})" if sign > 0 else f"(({a} + {b}){times}{tanh})"
    full, empty = f"({a}{over}{below})", f"({b}{over}{below})"
    if order == 0:
        return full

    w = f"({full}{times}{empty})"
    terms = (
        f"{factor(sp.Integer(c))}{times}{w if m == 1 else language.power.format(w, m)}"
        for m, c in enumerate(derivative_coefficients(sign, order), 1)
    )
    t = "" if order % 2 else (times if sign > 0 else over) + tanh
    value = f"(({' + '.join(terms)}){t})"
    # One β at a time, as βᵏ alone may overflow where the derivative does not.
    return "(" * order + value + f"{times}{factor(beta)})" * order


def prepared(expr: Any, printer: Any) -> Any:
    """``expr`` with the same value, in a form for which ``printer`` writes sound code."""
    if isinstance(printer, SymPyPrinter):
        return expr
    language, own = printer.printmethod, printer.known_functions
    if language in _COMPILED and _needs_a_literal(expr, printer):
        return _literal(expr, language)
    if isinstance(expr, sp.re | sp.im) and language in _WITHOUT_PARTS:
        expr = as_conjugate_pair(expr)
    if is_by_cases(expr):
        expr = for_every_piece(expr)
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow | Application | sp.Tuple | sp.Rel):
        return expr
    if isinstance(expr, sp.KroneckerDelta) and language in _DELTAS and "KroneckerDelta" not in own:
        difference = prepared(expr.args[1] - expr.args[0], printer)
        return Verbatim(_DELTAS[language].format(printer._print(difference)))
    if is_distribution(expr):  # It prepares its own arguments.
        return expr
    if expr.is_Add and (merged := _with_complements(expr, own)) is not expr:
        return prepared(merged, printer)
    args = [prepared(arg, printer) for arg in expr.args]
    if language == "_ccode" and _is_complex_power(expr):  # C's pow drops an imaginary part.
        product = "*".join([f"({printer._print(args[0])})"] * abs(expr.exp))
        return Verbatim(f"({product})") ** sp.sign(expr.exp)
    if language == "_fcode" and (fortran := _in_one_kind(expr, args, printer)) is not None:
        return fortran
    return expr if all(map(operator.is_, args, expr.args)) else expr.func(*args)


def _is_complex_power(expr: Any) -> bool:
    """Whether ``expr`` is a whole power of something that holds i or a complex frequency."""
    if not (expr.is_Pow and expr.exp.is_Integer and 1 < abs(expr.exp) <= MAX_ORDER):
        return False
    symbols = expr.base.atoms(sp.Symbol)
    return expr.base.has(sp.I) or any(is_bosonic(z) is not None and not z.is_real for z in symbols)


def _needs_a_literal(expr: Any, printer: Any) -> bool:
    """Whether ``expr`` is a number that a compiler would refuse, or take with too few digits."""
    if not expr.is_number or not expr.is_finite:
        return False
    if expr.is_Rational:
        return max(abs(expr.p), expr.q) >= _INTEGER_RANGE
    # In Fortran, SymPy's cmplx(…) and its undeclared π have single precision.
    return printer.printmethod == "_fcode" and (expr.is_Atom or expr.is_Pow)


def _literal(number: sp.Expr, language: str) -> sp.Expr:
    """The nearest double, or in Fortran a pair of them."""
    value = complex(number)
    if not cmath.isfinite(value):
        raise TooLargeError(f"The code would hold {number.evalf(3)}, beyond the range of a double.")
    parts = [repr(part) for part in ((value.real, value.imag) if value.imag else (value.real,))]
    if language == "_fcode":
        parts = [part.replace("e", "d") if "e" in part else f"{part}d0" for part in parts]
    text = ", ".join(parts)
    return Verbatim(f"({text})" if value.imag or text.startswith("-") else text)


def _in_one_kind(expr: Any, args: list[Any], printer: Any) -> sp.Expr | None:
    """Fortran for ``expr``, where SymPy's would mix kinds or divide integers."""

    def converted(arg: sp.Expr, template: str = "dble({})") -> sp.Expr:
        return Verbatim(template.format(printer._print(arg)))

    if expr.func in _FORTRAN_FUNCTIONS and expr.func.__name__ not in printer.known_functions:
        return Verbatim(_FORTRAN_FUNCTIONS[expr.func].format(*map(printer._print, args)))
    if expr.is_Pow and expr.base.is_integer:
        return sp.Pow(converted(args[0]), args[1])
    if isinstance(expr, sp.Max | sp.Min):
        return expr.func(*map(converted, args), evaluate=False)
    if isinstance(expr, sp.Piecewise):
        template = "((1.0d0, 0.0d0)*({}))" if expr.has(sp.I) else "(1.0d0*({}))"
        return sp.Piecewise(*((converted(value, template), where) for value, where in args))
    return None


def _with_complements(total: sp.Expr, own_functions: dict[str, Any]) -> sp.Expr:
    """A sum in which no multiple of h = 1 − σg is a subtraction, with g = f or n.

    It uses h(x) = σ·g(−x). Where either of two occupations may cancel the 1, as in 1 − f(a) − f(b),
    it uses 1 − σ₁g₁ − σ₂g₂ = h₁h₂ − σ₁σ₂g₁g₂. With two bosons that would cancel near their poles.
    An f or n for which the user has given a function stays as it was written.
    """
    terms, merged = Counter(total.args), []
    by_constant: dict[sp.Expr, list[Any]] = defaultdict(list)
    for term in terms:
        for g in sp.Mul.make_args(term):
            if is_distribution(g) and g.args[2] == 0 and g.func.__name__ not in own_functions:
                by_constant[-g._sign * term / g].append(g)
    for c, candidates in by_constant.items():
        occupations = [g for g in candidates if terms[c] and terms[-g._sign * c * g]][:2]
        if not occupations:
            continue
        if all(g._sign < 0 for g in occupations):
            del occupations[1:]
        terms.subtract([c, *(-g._sign * c * g for g in occupations)])
        value = sp.prod(
            g._sign * g.func(-g.args[0], g.args[1], evaluate=False) for g in occupations
        )
        if len(occupations) == 2:
            value -= sp.prod(g._sign * g for g in occupations)
        merged.append(c * value)
    return sp.Add(*terms.elements(), *merged) if merged else total
