"""Matsubara sums with SymPy in and SymPy out."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product as choices
from typing import Any

import sympy as sp

from symami.algebra.forms import Form, Product, Vector
from symami.algebra.linear import rank, unit
from symami.algebra.routes.trees import tree_sum
from symami.errors import SymamiError, TooLargeError
from symami.reading.problem import Problem
from symami.reading.summand import Part
from symami.reading.symbols import exact, find_variables
from symami.results.compact import textbook_groups
from symami.results.prefactors import weighted
from symami.results.terms import Terms
from symami.symbols.decimals import with_decimals
from symami.symbols.fermi_bose import beta
from symami.symbols.notation import Notation, Weighted
from symami.symbols.variables import Variables

MAX_SYMMETRIC_SUMS = 6

_SIGNS = {"+": [1], "-": [-1], "symmetric": [1, -1]}


def matsubara_sum(
    expr: Any, *frequencies: sp.Symbol, convergence: str = "+", skip_zero_mode: bool = False
) -> sp.Expr:
    """``T^n Σ…Σ expr`` over ``frequencies``, first to last, in the textbook form.

    ``expr`` is rational in the summed frequencies, with denominators that split into linear
    factors. It may have a factor exp(−z·τ) or exp(+z·τ), with 0 < τ < β. Each sum carries
    exp(+z 0⁺), exp(−z 0⁺) or their mean, for ``convergence`` "+", "-" or "symmetric".
    ``skip_zero_mode`` leaves out the terms in which a bosonic summed frequency is zero.

    >>> import symami as sa
    >>> z, q = sa.fermionic("z"), sa.bosonic("q")
    >>> a, b, tau = sp.symbols("a b tau")
    >>> matsubara_sum(1 / ((z + q - a) * (-z - b)), z)
    (f(a) + f(b) - 1)/(q - a - b)
    >>> matsubara_sum(1 / (z - a), z, convergence="symmetric")
    f(a) - 1/2
    >>> matsubara_sum(sp.exp(-z * tau) / (a - z), z)
    (1 - f(a))*exp(-a*tau)
    >>> matsubara_sum(1 / q**2, q, skip_zero_mode=True)
    -beta/12
    """
    if not isinstance(convergence, str) or convergence not in _SIGNS:
        raise SymamiError(f'convergence must be "+", "-" or "symmetric", not {convergence!r}')
    if not frequencies:
        raise SymamiError("name the frequencies to sum over, as in matsubara_sum(expr, z)")
    summand = exact(expr, "expr")
    variables = find_variables(summand, frequencies[0] if len(frequencies) == 1 else frequencies)
    problem = Problem.from_expr(summand, variables, skip_zero_mode=skip_zero_mode)
    problem.check()
    notation = Notation(problem.variables)
    route = partial(_sum_part, signs=_SIGNS[convergence], notation=notation)
    return Terms(textbook_groups(problem.parts, route, notation), notation).expr


def _sum_part(part: Part, signs: Sequence[int], notation: Notation) -> Iterator[Weighted]:
    n = part.product.n_internal
    if len(signs) > 1 and _converges(part.product):
        signs = signs[:1]
    if len(signs) > 1 and n > MAX_SYMMETRIC_SUMS:
        raise TooLargeError(
            f'convergence "symmetric" matters in {n} sums, and the limit is {MAX_SYMMETRIC_SUMS}'
        )
    sign, times = _times(part.exponent, notation.variables)
    prefactor = sign * part.prefactor / len(signs) ** n
    for choice in choices(signs, repeat=n):
        if times:
            yield from _in_time(prefactor, part.product, times, choice, notation)
        else:
            yield from weighted(prefactor, tree_sum(part.product, choice), notation)


def _converges(product: Product) -> bool:
    """Whether no line alone carries a frequency, so that no convergence factor matters."""
    rows = [line.alpha[: product.n_internal] for line in product.lines]
    return all(rank(rows[:j] + rows[j + 1 :]) == product.n_internal for j in range(len(rows)))


def _times(exponent: sp.Expr, variables: Variables) -> tuple[int, dict[sp.Expr, Vector]]:
    """Write ``exp(exponent)`` as a sign times ``Π exp(τ · alpha·z)`` with 0 < τ < β."""
    frequencies = variables.internal + variables.external
    sign = 1
    times: dict[sp.Expr, Vector] = {}
    for i, z in enumerate(variables.internal):
        slope = exponent.diff(z).expand()
        # exp(βz) = ∓1
        periods = slope.coeff(beta)
        whole = int(periods) if periods.is_Rational else 0
        sign *= -1 if whole % 2 and not variables.bosonic[i] else 1
        if (slope := slope - whole * beta) == 0:
            continue
        is_backward = slope.is_negative or (not slope.is_positive and (-slope).is_Symbol)
        time = -slope if is_backward else slope
        is_known = (time.is_number or (time / beta).is_Rational) and time.is_positive
        is_symbol = (time.is_Symbol or (-time).is_Symbol) and not time.has(*frequencies)
        if not (is_known or is_symbol):
            raise SymamiError(
                f"cannot tell where {slope} in exp({exponent}) lies between -beta and beta: write "
                f"exp(-{z}*tau) with a single symbol for 0 < tau < beta, and substitute afterwards"
            )
        alpha = list(times.get(time, (0,) * len(frequencies)))
        alpha[i] = -1 if is_backward else 1
        times[time] = tuple(alpha)
    return sign, {with_decimals(time): alpha for time, alpha in times.items()}


def _in_time(
    prefactor: sp.Expr,
    product: Product,
    times: dict[sp.Expr, Vector],
    signs: Sequence[int],
    notation: Notation,
) -> Iterator[Weighted]:
    """The sum with the factors exp(τ·x).

    Each goes through the trees as a denominator x, marked by an extra epsilon entry. There its
    k-th derivative becomes (−1)^k k!/x^(k+1), which stands for τ^k exp(τ·x).
    """
    width, count = len(notation.variables.basis), len(times)
    lines = tuple(Form(alpha, epsilon + (0,) * count) for alpha, epsilon in product.lines)
    phases = [Form(a, unit(width + j, width + count)) for j, a in enumerate(times.values())]
    for static, monomials in tree_sum(product._replace(lines=lines), signs, phases).items():
        for monomial in monomials:
            factor = prefactor
            for j, time in enumerate(times):
                marked = [form for form in monomial.denominators if form.epsilon[width + j]]
                sign, k = marked[0].epsilon[width + j], len(marked) - 1
                phase = sp.exp(time * (sign * notation.form(marked[0])))
                factor *= sign ** (k + 1) * (-time) ** k / sp.factorial(k) * phase
            plain = tuple(form for form in monomial.denominators if not any(form.epsilon[width:]))
            yield from weighted(factor, {static: [monomial._replace(denominators=plain)]}, notation)
