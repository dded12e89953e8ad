"""Shorten an expression by the identities of f and n.

The expression is rebuilt from its leaves up. At each sum, product and power, a few equal forms are
tried, and the shortest is kept.

    constants    finds what is just a number, at any size
    collecting   parts the occupations from their coefficients, and applies Kronecker deltas
    boltzmann    gives the normal form of the occupations, in which all their identities hold
    spellings    writes that form with f and n again
    logarithms   does the same for the logarithms of such forms
    budget       bounds the work
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import sympy as sp

from symami.algebra.linear import rank
from symami.errors import SymamiError
from symami.results.real_forms import analytic_form
from symami.results.simplification.boltzmann import Generators, exponent
from symami.results.simplification.budget import EXPRESSION_COST, Budget, OutOfReach
from symami.results.simplification.collecting import (
    by_coefficients,
    by_occupations,
    is_thermal,
    length,
)
from symami.results.simplification.constants import constant_value
from symami.results.simplification.logarithms import with_plain_logarithms
from symami.symbols.cases import in_each_case, is_by_cases
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.hooks import with_hooks

# Four bosonic legs have fifteen static cases, which may each be reached in a few spellings.
_MAX_CASES = 100


def simplify(expr: Any) -> Any:
    """Shorten an expression by the identities of the Fermi and Bose functions.

    These include their derivatives, their values at other β, their relations to exp, tanh and coth,
    the logarithms of free energies, and δ(a, b) g(a) = δ(a, b) g(b).

    Parameters
    ----------
    expr : sympy.Expr, Matrix or equation
        A matrix is simplified entry by entry.

    Returns
    -------
    sympy.Expr, Matrix or equation
        It has the value of ``expr`` wherever that is defined, and is never longer. The work is
        bounded, so a very long expression may come back shortened only in part.

    Raises
    ------
    SymamiError
        If ``expr`` is no SymPy object or number.

    Notes
    -----
    An identity of logarithms is used only for energies that were declared real, and for bosons
    only if their sign was declared too.

    Examples
    --------
    >>> import sympy as sp, symami as sa
    >>> a, b = sp.symbols("a b", real=True)
    >>> f, n = sa.Fermi, sa.Bose
    >>> simplify(f(a) + f(-a)), simplify(n(a - b) * (f(b) - f(a)))
    (1, (1 - f(b))*f(a))
    >>> simplify(sa.beta * f(a) * f(-a))
    -f'(a)
    """
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(simplify)
    expr = _as_sympy(expr)
    if (number := _as_number(expr)) is not None:
        return _shortest(expr, [number])
    # The whole has a budget of its own, which its parts cannot use up.
    return with_hooks(_rewritten(_with_simple_arguments(expr, {}, Budget()), Budget()))


def _as_sympy(expr: Any) -> sp.Basic:
    with suppress(sp.SympifyError):
        if not isinstance(expr, str):
            return sp.sympify(expr, strict=True)
    hint = ": pass its .expr" if hasattr(type(expr), "expr") else ""
    raise SymamiError(f"expr must be a SymPy expression or matrix, not {type(expr).__name__}{hint}")


def _with_simple_arguments(
    expr: sp.Basic, known: dict[sp.Basic, sp.Basic], budget: Budget
) -> sp.Basic:
    for argument in expr.args:
        if argument not in known and is_thermal(argument):
            known[argument] = _rewritten(_with_simple_arguments(argument, known, budget), budget)
    arguments = tuple(known.get(argument, argument) for argument in expr.args)
    return expr if arguments == expr.args else _shortest(expr, [expr.func(*arguments)])


def _rewritten(expr: sp.Basic, budget: Budget) -> sp.Basic:
    """The shortest form of the outermost operation. A shorter form may allow another step."""
    while _is_arithmetic(expr) and not _is_plain(expr):
        shorter = _shortest(expr, _other_forms(expr, budget))
        if shorter is expr:
            break
        expr = shorter
    return expr


def _is_arithmetic(expr: sp.Basic) -> bool:
    """Whether ``expr`` is a finite sum, product, power or logarithm with something thermal."""
    is_operation = type(expr) in (sp.Add, sp.Mul, sp.Pow, sp.log) and expr.is_commutative
    return bool(is_operation and is_thermal(expr) and not expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan))


def _is_plain(expr: sp.Basic) -> bool:
    """Whether ``expr`` is a product like c f(a) [1 − f(b)], whose factors share no identity."""
    functions = []
    for factor in filter(is_thermal, sp.Mul.make_args(expr)):
        if factor.is_Add and len(factor.args) == 2 and factor.args[0] == 1 and expr.is_Mul:
            factor = factor.args[1].as_coeff_Mul()[1]
        if not exponent(factor):
            return False
        functions.append(factor)
    return rank(list(Generators(sp.Tuple(*functions)).vectors.values())) == len(functions)


def _as_number(expr: sp.Basic) -> sp.Expr | None:
    if not (_is_arithmetic(expr) or is_by_cases(expr)):
        return None
    # Two forms of a sum may differ in which terms they leave to the static cases.
    numbers = set()
    for count, case in enumerate(in_each_case(analytic_form(expr))):
        if count == _MAX_CASES or case.has(sp.zoo, sp.nan):
            return None
        numbers.add(constant_value(case))
        if None in numbers or len(numbers) > 1:
            return None
    return with_decimals(numbers.pop())


def _other_forms(expr: sp.Expr, budget: Budget) -> Iterator[sp.Expr]:
    try:
        budget.spend(EXPRESSION_COST * len(expr.args))
    except OutOfReach:
        return
    if (number := _as_number(expr)) is not None:
        yield number
        return
    starts = [with_fractions(expr)]
    if expr.has(sp.log):
        starts += with_plain_logarithms(starts[0], budget)
    for start in dict.fromkeys(starts):
        for collect in (by_coefficients, by_occupations):
            with suppress(OutOfReach):
                yield with_decimals(collect(start, budget))


def _shortest(expr: sp.Basic, others: Iterable[sp.Basic]) -> sp.Basic:
    """The form with the fewest operations. It is ``expr`` unless another also prints no longer."""
    shorter = [other for other in others if other != expr and length(other) <= length(expr)]
    if not shorter:
        return expr
    sizes = {form: (length(form), len(str(form))) for form in (expr, *shorter)}
    return min((form for form in sizes if sizes[form][1] <= sizes[expr][1]), key=sizes.__getitem__)
