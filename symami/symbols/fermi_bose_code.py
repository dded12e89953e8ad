"""The Fermi and Bose functions in SymPy's code printers, in forms that cannot overflow.

With y = βx and s = |Re y|, neither a = exp(−(y + s)/2) nor b = exp((y − s)/2) is above 1, and

    f = a/(a + b),    1 − f = b/(a + b),    n = f/tanh(y/2),    1 + n = (1 − f)/tanh(y/2).

None of these subtracts. The derivatives are polynomials in w = f·(1 − f) or n·(1 + n), times
t = tanh(y/2) or coth(y/2) for an even order (`symami.algebra.derivatives`).

A function has hooks to print itself, but none for the sum that it stands in, and KroneckerDelta is
not ours. So `extend_printers` wraps two methods of SymPy's code printers. It changes the code of a
sum only if that holds f or n, and that of a delta only where it would fail.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp
from sympy.printing.codeprinter import CodePrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pycode import AbstractPythonCodePrinter, SymPyPrinter

from symami.algebra.derivatives import derivative_coefficients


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

# The printers of C, Fortran and Julia have no delta, and that for arrays takes only scalars.
_DELTAS = {
    **dict.fromkeys(["_ccode", "_cxxcode"], "(({}) == 0.0 ? 1.0 : 0.0)"),
    "_fcode": "merge(1.0d0, 0.0d0, ({}) == 0)",
    "_julia": "(({}) .== 0)",
    **dict.fromkeys(["_numpycode", "_jaxcode"], "(1*(({}) == 0))"),
    # An integer tensor would turn the Python floats that multiply it into single precision.
    "_torchcode": "(1*(({0}) == 0) + 0*abs({0}))",
}


def formula(printer: Any, sign: int, x: sp.Expr, beta: sp.Expr, order: int) -> str:
    """The ``order``-th derivative of 1/(exp(βx) + sign), in the language of ``printer``."""
    language = _LANGUAGES[printer.printmethod]
    times, over, number = language.times, language.over, language.number.format
    y = f"({times.join(printer.parenthesize(factor, PRECEDENCE['Mul']) for factor in (beta, x))})"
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
        f"({number(c)}){times}{w if m == 1 else language.power.format(w, m)}"
        for m, c in enumerate(derivative_coefficients(sign, order), 1)
    )
    t = "" if order % 2 else (times if sign > 0 else over) + tanh
    return f"(({printer._print(beta**order)}){times}({' + '.join(terms)}){t})"


def with_complements(total: sp.Expr, functions: tuple[type, ...]) -> sp.Expr:
    """A sum in which no multiple of h = 1 − σg is a subtraction, with g = f or n.

    It uses h(x) = σ·g(−x). Where either of two occupations may cancel the 1, as in 1 − f(a) − f(b),
    it uses 1 − σ₁g₁ − σ₂g₂ = h₁h₂ − σ₁σ₂g₁g₂. With two bosons that would cancel near their poles.
    """
    terms, merged = Counter(total.args), []
    by_constant: dict[sp.Expr, list[Any]] = defaultdict(list)
    for term in terms:
        for g in sp.Mul.make_args(term):
            if type(g) in functions and g.args[2] == 0:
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


def extend_printers(*functions: type) -> None:
    """Let the code printers keep the digits of 1 − f and 1 + n, and print Kronecker deltas."""
    print_sum = CodePrinter._print_Add

    def print_with_complements(printer: Any, expr: sp.Expr, *args: Any, **options: Any) -> str:
        # Code for SymPy itself, and for a user's own f or n, stays as it was written.
        own = getattr(printer, "known_functions", ())
        ours = tuple(function for function in functions if function.__name__ not in own)
        merged = expr if isinstance(printer, SymPyPrinter) else with_complements(expr, ours)
        if merged is expr:
            return print_sum(printer, expr, *args, **options)
        return printer._print(merged)

    CodePrinter._print_Add = print_with_complements
    CodePrinter._print_KroneckerDelta = _with_deltas(lambda own, delta: own._print_Function(delta))
    python = AbstractPythonCodePrinter
    python._print_KroneckerDelta = _with_deltas(python._print_KroneckerDelta)


def _with_deltas(otherwise: Callable[[Any, sp.Expr], str]) -> Callable[[Any, sp.Expr], str]:
    def print_delta(printer: Any, delta: sp.Expr) -> str:
        template = _DELTAS.get(printer.printmethod)
        if template is None or "KroneckerDelta" in printer.known_functions:
            return otherwise(printer, delta)
        return template.format(printer._print(delta.args[1] - delta.args[0]))

    return print_delta
