"""Give values to the energies, the external frequencies and β of a sum.

- Energies go to their limit, since poles may meet there.
- A frequency that becomes zero, or a combination of frequencies with its statistics, goes into the
  summand. Any other value goes into the closed form, which is the continuation of the sum.
- The routes need β as a symbol, so its value is kept apart, and put into whatever is shown.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symami.algebra.forms import Product
from symami.errors import SymamiError
from symami.reading.half_sums import check_continuation
from symami.reading.problem import Problem
from symami.reading.summand import closed_part
from symami.reading.symbols import by_name, check_names, exact
from symami.results.compact import textbook_groups
from symami.results.energy_limits import Substitutions, check_times, limit_of
from symami.results.summation import finite_terms, notation_of
from symami.results.terms import check_written
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import Frequency, is_bosonic
from symami.symbols.notation import continued_to
from symami.symbols.real_frequencies import as_complex, complex_symbol, typed_symbol
from symami.symbols.variables import Variables


def substituted(problem: Problem, arguments: Sequence[Any], *, simultaneous: bool) -> Problem:
    """The problem whose sum is that of ``problem`` after SymPy's ``subs(*arguments)``."""
    variables = problem.variables
    frequencies = tuple(map(typed_symbol, variables.external))
    symbols = *variables.energies, *frequencies
    pairs = _read_pairs(arguments, variables)
    # SymPy decides in which order the pairs apply, and what each symbol is in the end.
    *finals, new_beta = sp.Tuple(*symbols, variables.beta).subs(pairs, simultaneous=simultaneous)
    if new_beta != beta:
        _check_beta(new_beta)
        finals = [final.xreplace({beta: new_beta}) for final in finals]
    values = {old: new for old, new in zip(symbols, finals, strict=True) if old != new}
    energies = {old: new for old, new in values.items() if old not in frequencies}

    # Each new symbol has a stand-in meanwhile if it is also replaced, as in {a: b, b: a}.
    used = sp.Tuple(*values.values(), new_beta).free_symbols
    stand_ins = {x: _stand_in(x) for x in by_name(used & values.keys())}
    values = {old: new.xreplace(stand_ins) for old, new in values.items()}
    problem = replace(problem, variables=variables._replace(beta=beta))
    if new_beta != beta and not (problem.shifts.multiples or variables.times):
        problem = _with_beta_in_summand(problem, new_beta.xreplace(stand_ins))
    problem = _with_values(problem, values, energies.keys())
    back = {stand_in: x for x, stand_in in stand_ins.items()}
    problem = _with_values(problem, back, problem.variables.energies)
    variables = problem.variables._replace(beta=new_beta)
    check_times(variables)
    return replace(problem, variables=variables)


def _read_pairs(arguments: Sequence[Any], variables: Variables) -> Any:
    """The substitutions with exact values, as a dict if their order is SymPy's to choose."""
    given = [arguments] if len(arguments) == 2 else arguments[0] if len(arguments) == 1 else None
    is_unordered = isinstance(given, Mapping | sp.Dict | set | frozenset)
    if isinstance(given, Mapping | sp.Dict):
        given = given.items()
    pairs: list[Any] = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [None]
    )
    if not all(isinstance(pair, tuple | list | sp.Tuple) and len(pair) == 2 for pair in pairs):
        raise SymamiError("subs takes a symbol and its value, a dict, or a list of such pairs")
    own = variables.energies + tuple(map(typed_symbol, variables.external)) + (beta,)
    for old, _ in pairs:
        if not isinstance(old, sp.Symbol | sp.Indexed):
            raise SymamiError(
                f"subs replaces the symbols {own}, and not {old!r}. Pass the symbol and not its "
                "name. To replace a whole expression, use subs of expr"
            )
        if complex_symbol(old) in variables.internal:
            raise SymamiError(f"{old} has been summed over, and cannot be given a value")
        check_names([*own[:-1], old])
    checked = [(old, exact(new, f"the value of {old}")) for old, new in pairs]
    return dict(checked) if is_unordered else checked


def _check_beta(value: sp.Expr) -> None:
    if value is sp.oo:
        raise SymamiError("for beta = oo, use zero_temperature()")
    if value.is_extended_positive is False or value.has(Frequency, beta):
        raise SymamiError(f"beta must be positive, and hold no frequency nor itself: not {value}")


def _stand_in(symbol: sp.Symbol) -> sp.Symbol:
    """Another symbol of the same kind."""
    return type(symbol)(f"{symbol.name}'{sp.Dummy().dummy_index}", **symbol.assumptions0)


def _with_beta_in_summand(problem: Problem, value: sp.Expr) -> Problem:
    """Poles may meet at this β, if their energies hold it."""
    if not (isinstance(problem.source, sp.Expr) and problem.source.has(beta)):
        return problem
    variables = problem.variables
    energies = variables.energies + by_name(value.free_symbols - set(variables.energies))
    summand = exact(problem.summand.xreplace({beta: value}), "the summand at this beta")
    return problem.with_summand(summand, variables._replace(energies=energies))


def _with_values(problem: Problem, values: Substitutions, energies: Iterable[Any]) -> Problem:
    """``problem`` with these values, in none of which a replaced symbol stands."""
    if limits := {old: values[old] for old in energies if old in values}:
        problem = limit_of(problem, limits)
    for old, new in values.items():
        if complex_symbol(old) in problem.variables.external:
            problem = _with_frequency(problem, old, new)
    return problem


def _with_frequency(problem: Problem, frequency: sp.Symbol, value: sp.Expr) -> Problem:
    """The sum at one value of an external frequency."""
    z = complex_symbol(frequency)
    variables = _without(problem.variables, z, value)
    target = sp.expand_mul(as_complex(value if z == frequency else sp.I * value))
    if problem.source is not None and _has_statistics(target, is_bosonic(z)):
        summand = exact(problem.summand.xreplace({frequency: value}), "the summand at this value")
        # A summed frequency that has dropped out would be summed to zero.
        if all(map(summand.has, problem.summed)):
            return problem.with_summand(summand, variables)

    check_continuation(z, target, problem.only_on_axis)
    notation = notation_of(problem)
    terms = finite_terms(problem, textbook_groups(problem, notation))
    check_written(len(terms))
    numerators: dict[sp.Expr, sp.Expr] = {}
    for prefactor, monomial in terms:
        below = notation.denominator(monomial.denominators)
        numerators[below] = numerators.get(below, 0) + notation.numerator(prefactor, monomial)
    closed = []
    for below, above in numerators.items():
        above, below = (continued_to(with_fractions(x), z, target) for x in (above, below))
        if below == 0 or above.has(sp.zoo, sp.nan):
            raise SymamiError(f"a term of the sum has a pole at {frequency} = {value}")
        closed.append(above / below)
    bosonic = variables.bosonic[len(variables.internal) :]
    variables = variables._replace(internal=(), basis=(), bosonic=bosonic)
    parts = [closed_part(term, variables) for term in closed if term != 0]
    return Problem(None, parts, variables, closed_by="a frequency that was given a value")


def _without(variables: Variables, z: sp.Symbol, value: sp.Expr) -> Variables:
    """The symbols that are left once ``value`` stands for the external frequency ``z``."""
    new = {complex_symbol(x) for x in value.free_symbols - {beta, *variables.energies}}
    if not new.isdisjoint(variables.internal):
        raise SymamiError(f"the value {value} holds a frequency that has been summed over")
    frequencies = {x for x in new if isinstance(x, Frequency)}
    external = by_name(frequencies | set(variables.external) - {z})
    energies = variables.energies + by_name(new - frequencies)
    check_names(map(typed_symbol, energies + variables.internal + external))
    bosonic = tuple(bool(is_bosonic(x)) for x in variables.internal + external)
    return variables._replace(energies=energies, external=external, bosonic=bosonic)


def _has_statistics(value: sp.Expr, bosonic: bool | None) -> bool:
    """Whether ``value`` is zero or a sum of frequencies, and has these statistics."""
    weights = value.as_coefficients_dict() if value != 0 else {}
    if not all(isinstance(z, Frequency) and abs(x) == 1 for z, x in weights.items()):
        return False
    statistics = Product((), 0, tuple(bool(is_bosonic(z)) for z in weights))
    return statistics.is_bosonic((1,) * len(weights)) == bosonic
