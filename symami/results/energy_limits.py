"""The limit of a Matsubara sum as some energies approach given values, at fixed frequencies.

Usually every term of the sum is continuous there, and the limit is the sum of the summand at those
values. Otherwise a prefactor is 0/0, or a pole reaches the Matsubara axis, as in a²/(a² − z²) at
a → 0, whose zero mode is 1 throughout. Then the summand is expanded in the distance t from the
limit. The limit exists if the negative powers of t sum to zero, and if the sum of the constant term
is the same from each direction that is tried.

A sum with logarithms, signs or imaginary times is expanded in its closed form instead, where it
is not continuous term by term.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import sympy as sp

from symami.errors import SymamiError
from symami.reading.problem import Problem
from symami.reading.rational import (
    Fractions,
    LinearFactor,
    Shape,
    add_fractions,
    as_fractions,
    with_external_lines,
)
from symami.reading.signs import with_signs
from symami.reading.summand import closed_part, fractions_of
from symami.reading.symbols import exact, read_energy_values
from symami.reading.zeros import is_numerically_zero
from symami.results.laurent import is_continuous, laurent_series, reaches_axis, t
from symami.results.summation import finite_expr
from symami.symbols.decimals import with_fractions
from symami.symbols.frequencies import Frequency
from symami.symbols.notation import Notation
from symami.symbols.real_frequencies import FrequencySign
from symami.symbols.variables import Variables

Substitutions = dict[sp.Symbol, sp.Expr]


class _NoEnergyLimitError(SymamiError):
    """The sum diverges, or its limit depends on the direction."""


def limit_of(problem: Problem, energies: Any) -> Problem:
    """The problem whose sum is the limit of that of ``problem``."""
    values, variables = read_energy_values(energies, problem.variables)
    variables = variables._replace(beta=variables.beta.xreplace(values))
    if problem.closed_by or problem.variables.times:
        return _limit_of_closed_form(problem, values, variables)
    fractions = fractions_of(problem.parts, problem.variables)
    fractions = with_external_lines(fractions, problem.variables, values.keys())
    if _is_termwise_continuous(problem, fractions, values):
        summand = exact(problem.summand.xreplace(values), "the summand at these energies")
        return problem.with_summand(summand, variables)
    return _limit_by_series(fractions, values, replace(problem, variables=variables))


def _limit_by_series(fractions: Fractions, values: Substitutions, problem: Problem) -> Problem:
    try:
        return _constant_term(fractions, values, problem, static=True)
    except _NoEnergyLimitError:
        # The limit of 1/(iΩ − a) diverges at Ω = 0 alone, and its pole there says so.
        limit = _constant_term(fractions, values, problem, static=False)
        n = len(problem.variables.internal)
        if not any(
            not any(line.alpha[:n] + line.epsilon) and part.product.is_bosonic(line.alpha)
            for part in limit.parts
            for line in part.product.lines
        ):
            raise
        return limit


def check_times(variables: Variables) -> None:
    """Refuse an imaginary time that is known to lie outside the range in which the sum holds."""
    for time in map(variables.at_beta, variables.times):
        if time.is_negative or (time - variables.beta).is_positive:
            raise SymamiError(f"the sum holds for times between 0 and beta, and not for {time}")


def _limit_of_closed_form(problem: Problem, values: Substitutions, variables: Variables) -> Problem:
    """The limit of a sum that is more than products of lines."""
    times = tuple(time.xreplace(values) for time in variables.times)
    check_times(variables._replace(times=times))
    if any(value.is_infinite for value in values.values()):
        raise SymamiError("take an infinite limit of this sum with sympy.limit of its expr")
    closed = with_fractions(finite_expr(problem))
    if times == variables.times and _only_poles_meet(problem, closed, values):
        return problem.with_summand(exact(problem.summand.xreplace(values), "the limit"), variables)

    bosonic = variables.bosonic[len(variables.internal) :]
    variables = variables._replace(internal=(), basis=(), bosonic=bosonic)
    static = closed.xreplace(dict.fromkeys(variables.external, sp.S.Zero))
    is_plain_at_zero = closed.free_symbols.isdisjoint(variables.external) or (
        not static.has(sp.zoo, sp.nan) and is_continuous(static, values)
    )
    if is_plain_at_zero and is_continuous(closed, values):
        limit = closed.xreplace(values)
    elif closed.has(FrequencySign) and not is_plain_at_zero:
        raise SymamiError(
            "this limit may differ where the external frequency is zero: put the values of the "
            "energies in the summand, or take sympy.limit of expr at a given frequency"
        )
    else:
        terms = ({Shape(): term} for term in sp.Add.make_args(closed))
        split = (with_external_lines(term, variables, values.keys()) for term in terms)
        fractions = add_fractions(item for found in split for item in found.items())
        limit = finite_expr(_limit_by_series(fractions, values, Problem(None, [], variables)))
    variables = variables._replace(times=tuple(time for time in times if time != 0))
    parts = [closed_part(term, variables) for term in sp.Add.make_args(limit) if term != 0]
    return Problem(None, parts, variables, closed_by=problem.beyond_lines)


def _only_poles_meet(problem: Problem, closed: sp.Expr, values: Substitutions) -> bool:
    """Whether no pole reaches the axis or infinity, so that the limit is that of the summand."""
    if problem.source is None:
        return False
    summand = with_fractions(problem.summand)
    # Each bosonic line comes closest to its pole where all frequencies are zero.
    zeros = dict.fromkeys(summand.atoms(Frequency), sp.S.Zero)
    lowest = [] if problem.variables.bosonic == (False,) else [summand]
    bases = {x.base for term in lowest for x in term.atoms(sp.Pow) if not x.exp.is_positive}
    bases |= {x.args[0] for term in lowest for x in term.atoms(sp.log)}
    at_zero = (x.xreplace(values).xreplace(zeros) for x in bases if x.has(*values))
    if any(x.has(sp.zoo, sp.nan) or is_numerically_zero(x) for x in at_zero):
        return False
    return all(is_continuous(term, values) for term in (summand, *closed.atoms(sp.Function)))


def _is_termwise_continuous(problem: Problem, fractions: Fractions, values: Substitutions) -> bool:
    """Whether the limit may be taken in the summand, for all frequencies at once."""
    if problem.source is None:
        return False
    if any(value.is_infinite for value in values.values()):
        return True  # There is no distance from infinity, so SymPy's arithmetic decides.
    summand = with_signs(with_fractions(problem.summand), problem.variables)
    if not is_continuous(summand, values):
        return False
    variables, notation = problem.variables, Notation(problem.variables)
    for alpha, energy in dict.fromkeys(line for shape in fractions for line in shape.lines):
        if not energy.free_symbols & values.keys():
            continue
        is_one_summed = sum(map(abs, alpha)) == 1 and any(alpha[: len(variables.internal)])
        is_left_out = problem.skip_zero_mode and is_one_summed
        if not is_continuous(energy, values):
            # The pole may run to infinity, and only a sum that converges by itself ignores that.
            if not _falls_off(summand.xreplace(values), variables):
                return False
        elif not is_left_out and reaches_axis(alpha, energy.xreplace(values), notation):
            return False
    return True


def _falls_off(summand: sp.Expr, variables: Variables) -> bool:
    """Whether each term of ``summand`` falls off as 1/z² or faster, in each summed frequency."""
    return summand != 0 and all(
        sp.degree(numerator, z) + 2 <= sum(line.alpha[i] != 0 for line in shape.lines)
        for shape, numerator in as_fractions(summand, variables).items()
        for i, z in enumerate(variables.internal)
    )


def _constant_term(
    fractions: Fractions, values: Substitutions, problem: Problem, static: bool
) -> Problem:
    """The term t⁰ of the expansion, once it is clear that this is the limit."""
    where = ", ".join(f"{energy} -> {value}" for energy, value in values.items())
    if static:  # This error is shown only if the limit exists at all other frequencies.
        where += ", where a bosonic external frequency is zero"

    def sums_to_zero(terms: Fractions) -> bool:
        return _sums_to_zero(problem.with_lines(terms))

    limit: Fractions | None = None
    for path in _paths(values):
        along_path = add_fractions(
            (
                Shape(tuple(LinearFactor(a, e.xreplace(path)) for a, e in shape.lines)),
                prefactor.xreplace(path),
            )
            for shape, prefactor in fractions.items()
        )
        series = laurent_series(along_path, Notation(problem.variables), static=static)
        constant = series.pop(sp.S.Zero, {})
        if not all(map(sums_to_zero, series.values())):
            raise _NoEnergyLimitError(f"the sum diverges as {where}")
        if limit is None:
            limit = constant
        negated = [(shape, -numerator) for shape, numerator in constant.items()]
        if not sums_to_zero(add_fractions([*limit.items(), *negated])):
            raise _NoEnergyLimitError(
                f"the sum has no limit as {where}: it depends on the direction. Take one "
                "energy at a time, or declare its symbol positive"
            )
    nonzero = {shape: x for shape, x in (limit or {}).items() if x != 0}
    return problem.with_lines(nonzero)


def _paths(values: Substitutions) -> Iterator[Substitutions]:
    """Straight paths to ``values``: from both sides, and for several energies at other slopes."""
    count = len(values)
    # No two sums of different powers of 3 are equal, so no combination of lines stays at rest.
    slopes = [3**j for j in range(count)]
    directions = [slopes, [-slope for slope in slopes]]
    if count > 1:
        directions.append([(-4) ** j for j in reversed(range(count))])
    for direction in directions:
        path = {}
        for (energy, value), slope in zip(values.items(), direction, strict=True):
            if value == 0 and (energy.is_nonnegative or energy.is_nonpositive):
                slope = abs(slope) if energy.is_nonnegative else -abs(slope)
            path[energy] = value + slope * t
        yield path


def _sums_to_zero(problem: Problem) -> bool:
    """Whether the sum is zero, also where bosonic external frequencies are."""
    total = finite_expr(problem)
    external = problem.variables.external
    deltas = [delta for delta in total.atoms(sp.KroneckerDelta) if delta.has(*external)]
    for size in range(len(deltas) + 1):
        for static in combinations(deltas, size):
            equations = [delta.args[0] - delta.args[1] for delta in static]
            for frequencies in sp.solve(equations, external, dict=True) if static else [{}]:
                steps = {d: sp.Integer(d.xreplace(frequencies) == 1) for d in deltas}
                value = with_fractions(total.xreplace(steps).xreplace(frequencies))
                # A pole 1/iΩ of the summand itself is infinite there before any limit is taken.
                if not value.has(sp.zoo, sp.nan) and not is_numerically_zero(value):
                    return False
    return True
