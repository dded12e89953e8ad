"""Nested sums in which some frequency stands in sign, Abs, Heaviside or a logarithm.

Such a frequency is summed by itself, after all the others. That closes the sum whenever the others
leave a rational function of it, as they do for a diagram with one damped line.
"""

import sympy as sp

from symami.errors import SymamiError
from symami.reading.axis import NoClosedFormError
from symami.reading.problem import Problem, read_summand
from symami.reading.signs import with_signs
from symami.reading.zeros import is_numerically_zero
from symami.results.summation import finite_expr
from symami.symbols.decimals import with_fractions
from symami.symbols.real_frequencies import FrequencySign, typed_symbol
from symami.symbols.variables import Variables
from symami.symbols.winding import Winding


def last_problem(
    summand: sp.Expr, variables: Variables, convergence: tuple[int, ...], skip_zero_mode: bool
) -> Problem:
    """The whole sum if it can be done at once, and otherwise what the inner sums leave of it."""
    summed = variables.internal
    is_nested = len(summed) > 1
    functions = with_signs(summand, variables).atoms(FrequencySign, sp.log) if is_nested else ()
    alone = [z for z in summed if any(function.has(z) for function in functions)]
    if not alone:
        return read_summand(summand, variables, convergence, skip_zero_mode)
    statistics = dict(zip(summed + variables.external, variables.bosonic, strict=True))

    def read(term: sp.Expr, inner: list[sp.Symbol], signs: tuple[int, ...]) -> Problem:
        outer = [z for z in statistics if z not in inner]
        bosonic = tuple(statistics[z] for z in inner + outer)
        own = variables._replace(internal=tuple(inner), external=tuple(outer), bosonic=bosonic)
        problem = read_summand(term, own, signs, skip_zero_mode and any(bosonic[: len(inner)]))
        problem.check()
        return problem

    together = [z for z in summed if z not in alone]
    stages = [together] * bool(together) + [[z] for z in alone]
    is_reordered = together + alone != list(summed)
    problem = read(summand, stages[0], convergence)
    for stage in stages[1:]:
        inner = with_fractions(finite_expr(problem))
        name = typed_symbol(stage[0])
        if any(x.has(*stage) for x in inner.atoms(sp.polygamma, sp.loggamma, sp.lerchphi, Winding)):
            raise NoClosedFormError(
                f"the nested sum cannot be closed: the inner sum leaves digamma functions of "
                f"{name}. Do the inner sum alone"
            )
        problem = read(inner, stage, convergence)
        if is_reordered:
            forward, backward = (finite_expr(read(inner, stage, (sign,))) for sign in (1, -1))
            if not is_numerically_zero(with_fractions(forward - backward)):
                raise SymamiError(
                    f"the order of these sums matters, and only the last can have sign, Abs, "
                    f"Heaviside or a logarithm: name {name} last"
                )
    return problem
