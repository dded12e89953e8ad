"""Check a user's expression, and tell its frequencies from its energies."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symami.errors import SymamiError, check_limit
from symami.reading.integer_sums import with_finite_sums_written_out
from symami.reading.matrices import without_matrices
from symami.reading.sizes import MAX_FACTORS, check_expression, check_powers
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import as_expression, beta
from symami.symbols.frequencies import is_bosonic
from symami.symbols.real_frequencies import complex_symbol, typed_symbol
from symami.symbols.variables import Variables


def exact(value: Any, name: str) -> sp.Expr:
    """``value`` as a SymPy expression, with each float read as the decimal that it prints as."""
    expr = as_expression(value, name)
    check_expression(expr, name)
    expr = with_finite_sums_written_out(without_matrices(expr))
    if expr.has(sp.nan, sp.zoo):
        raise SymamiError(f"{name} is not finite: {expr}")
    if not expr.is_commutative:
        raise SymamiError(f"{name} must be built from commuting symbols")
    return with_fractions(expr)


def by_name(symbols: Iterable[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    """The symbols, sorted by name."""
    return tuple(sorted(symbols, key=lambda symbol: symbol.name))


def check_names(symbols: Iterable[sp.Symbol]) -> None:
    """Refuse two symbols that print alike: one of them is a slip."""
    seen = {beta.name: beta}
    for symbol in symbols:
        if seen.setdefault(str(symbol), symbol) != symbol:
            advice = (
                "write symami.beta for the inverse temperature, or choose another name"
                if symbol.name == beta.name
                else "they differ in statistics or assumptions, so make the symbol only once"
            )
            raise SymamiError(f"two different symbols are named {symbol}: {advice}")


def find_variables(expr: sp.Expr, summed: Any) -> Variables:
    """The symbols of ``expr``. The basis of the energies is still empty."""
    is_list = isinstance(summed, Iterable) and not isinstance(summed, str)
    if isinstance(summed, set | frozenset):
        raise SymamiError("list the summed frequencies in order, not as a set")
    internal = tuple(summed) if is_list else (summed,)
    check_limit(len(internal), MAX_FACTORS, "there are {} summed frequencies")
    for z in internal:
        if is_bosonic(z) is None:
            name = z if isinstance(z, str | sp.Symbol) else "z"
            raise SymamiError(
                f"the summed frequency {z!r} has no statistics: make the symbol with "
                f'symami.fermionic("{name}") or symami.bosonic("{name}"), '
                "with real=True if it stands for ν and not for iν. For a sum over an integer, "
                "pass T*Sum(term, (n, -oo, oo)) alone to matsubara_sum"
            )
        if internal.count(z) > 1:
            raise SymamiError(f"the frequency {z} is summed twice")
    check_powers(expr, internal)
    indexed = {entry: sp.Dummy() for entry in expr.atoms(sp.Indexed) if not entry.has(*internal)}
    symbols = expr.xreplace(indexed).free_symbols - set(indexed.values())
    if strange := [s for s in symbols if not isinstance(s, sp.Symbol)]:
        raise SymamiError(f"write plain symbols in place of {strange[0]}, and substitute it later")
    symbols |= set(indexed)
    check_names([*internal, *symbols])
    if expr != 0 and (absent := [z for z in internal if z not in symbols]):
        raise SymamiError(f"the summand does not depend on the summed frequency {absent[0]}")
    external = by_name(s for s in symbols - set(internal) if is_bosonic(s) is not None)
    energies = by_name(symbols - {*internal, *external, beta})
    bosons = tuple(bool(is_bosonic(z)) for z in internal + external)
    internal, external = (tuple(map(complex_symbol, zs)) for zs in (internal, external))
    return Variables(energies, (), internal, external, bosons)


def read_energy_values(
    energies: Any, variables: Variables
) -> tuple[dict[sp.Symbol, sp.Expr], Variables]:
    """The exact values that a user gives to some energies, and the symbols that are left then."""
    if not isinstance(energies, Mapping):
        raise SymamiError("energies must be a dict, such as {epsilon_2: epsilon_1}")
    if unknown := [key for key in energies if key not in variables.energies]:
        raise SymamiError(
            f"{unknown[0]!r} is not one of the symbols {variables.energies}. The keys are those "
            "symbols, not their names. For beta, see zero_temperature(); for a frequency, "
            "put its value in the summand"
        )
    values = {key: exact(value, f"the value of {key}") for key, value in energies.items()}
    used = set().union(*(value.free_symbols for value in values.values())) - {beta}
    if any(is_bosonic(symbol) is not None for symbol in used):
        raise SymamiError("the value of an energy cannot hold a Matsubara frequency")
    if chained := [key for key in values if key in used and not values[key].has(key)]:
        raise SymamiError(f"{chained[0]} is both replaced and used: give each its final value")
    kept = tuple(e for e in variables.energies if e not in values or e in used)
    variables = variables._replace(energies=kept + by_name(used - set(kept)))
    check_names(map(typed_symbol, variables.energies + variables.internal + variables.external))
    return values, variables
