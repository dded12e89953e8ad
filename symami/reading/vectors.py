"""Check the arguments of ``Integrand.from_vectors``, and name their symbols."""

from collections import Counter
from math import inf, prod
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from symami.algebra.forms import Form, Product, Vector
from symami.algebra.linear import rank, unit
from symami.errors import SymamiError, check_limit, limited
from symami.symbols.frequencies import bosonic, fermionic, is_bosonic
from symami.symbols.real_frequencies import complex_symbol
from symami.symbols.variables import Variables

# These are far beyond any diagram that can be summed, and catch a mistaken array at once.
MAX_LINES = 200
MAX_COLUMNS = 10_000
MAX_COEFFICIENT = 10**6


def read_vectors(
    alpha: Any, epsilon: Any, n_internal: Any, statistics: Any, energies: Any, frequencies: Any
) -> tuple[Product, Variables]:
    """The product of the lines, and the meaning of its vectors."""
    alphas = _matrix(alpha, "alpha")
    n_lines, n_frequencies = len(alphas), len(alphas[0])
    epsilons = (
        [unit(j, n_lines) for j in range(n_lines)]
        if epsilon is None
        else _matrix(epsilon, "epsilon")
    )
    if len(epsilons) != n_lines:
        raise SymamiError(f"epsilon has {len(epsilons)} vectors, but alpha has {n_lines} lines")
    n = n_frequencies - 1 if n_internal is None else _integer(n_internal, "n_internal")
    if not 0 <= n <= n_frequencies:
        raise SymamiError(f"n_internal must be between 0 and {n_frequencies}, not {n}")
    lines = tuple(map(Form, alphas, epsilons))
    # A diagram may not depend on its external frequency, but only n_internal says it has one.
    _check_lines(lines, n, n_frequencies if n_internal is None else n)

    names = None if frequencies is None else _names(frequencies, n_frequencies, "frequencies")
    bosons = _statistics(statistics, names or [None] * n_frequencies)
    symbols = tuple(
        name if isinstance(name, sp.Symbol) else (bosonic if boson else fermionic)(name)
        for name, boson in zip(names or _frequency_names(n, bosons), bosons, strict=True)
    )
    n_energies = len(epsilons[0])
    if energies is None:
        energies = [f"epsilon_{j + 1}" for j in range(n_energies)]
    basis = tuple(
        name if isinstance(name, sp.Symbol) else sp.Symbol(name)
        for name in _names(energies, n_energies, "energies")
    )
    if any(is_bosonic(energy) is not None for energy in basis):
        raise SymamiError("energies must be plain symbols, not fermionic or bosonic ones")
    if twice := [s for s, count in Counter(map(str, (*symbols, *basis))).items() if count > 1]:
        raise SymamiError(f"energies and frequencies need distinct names, but {twice[0]} repeats")
    if "beta" in map(str, (*symbols, *basis)):
        raise SymamiError("energies and frequencies cannot use the name beta, which is 1/T")
    symbols = tuple(map(complex_symbol, symbols))
    return Product(lines, n, bosons), Variables(basis, basis, symbols[:n], symbols[n:], bosons)


def _integer(value: Any, name: str) -> int:
    is_number = isinstance(value, Real | sp.Number) and not isinstance(value, bool)
    if not is_number or value in (inf, -inf) or value % 1:
        raise SymamiError(f"{name} must be an integer, not {value!r}")
    check_limit(abs(int(value)), MAX_COEFFICIENT, name + " has the size {}")
    return int(value)


def _sequence(value: Any, message: str, statement: str, limit: int = MAX_COLUMNS) -> list[Any]:
    if isinstance(value, np.ndarray | sp.MatrixBase):
        check_limit(prod(value.shape), MAX_LINES * MAX_COLUMNS, "an array has {} entries")
        value = value.tolist()
    if isinstance(value, str | bytes | dict | set) or not hasattr(value, "__iter__"):
        raise SymamiError(f"{message}, not {value!r}")
    return limited(value, limit, statement)


def _matrix(value: Any, name: str) -> list[Vector]:
    message = f"{name} must be a list of integer vectors, one for each line"
    lines = _sequence(value, message, name + " has {} lines", MAX_LINES)
    rows = [_sequence(line, message, name + " has {} columns") for line in lines]
    if not rows or not rows[0]:
        raise SymamiError(f"{name} is empty")
    for j, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise SymamiError(
                f"{name} is ragged: {name}[{j}] has {len(row)} entries, not {len(rows[0])}"
            )
    return [
        tuple(_integer(entry, f"{name}[{j}][{i}]") for i, entry in enumerate(row))
        for j, row in enumerate(rows)
    ]


def _check_lines(lines: tuple[Form, ...], n_internal: int, n_needed: int) -> None:
    for j, line in enumerate(lines):
        if not any(line.alpha + line.epsilon):
            raise SymamiError(f"alpha[{j}] and epsilon[{j}] are both zero, so that line is 1/0")
    for i in range(n_needed):
        if not any(line.alpha[i] for line in lines):
            raise SymamiError(
                f"no line of alpha depends on frequency {i + 1}: leave that column out, and give "
                "n_internal if all the other frequencies are to be summed"
            )
    if (found := rank([line.alpha[:n_internal] for line in lines])) < n_internal:
        raise SymamiError(
            f"the lines of alpha depend on only {found} independent combination(s) of the "
            f"{n_internal} summed frequencies, so one sum has nothing to sum"
        )


def _names(value: Any, count: int, name: str) -> list[Any]:
    message = f"{name} must be a list of {count} symbols or names"
    names = _sequence(value, message, name + " has {} entries")
    if len(names) != count or not all(isinstance(n, str | sp.Symbol) and n != "" for n in names):
        raise SymamiError(f"{message}, not {value!r}")
    return names


def _statistics(statistics: Any, names: list[Any]) -> tuple[bool, ...]:
    known = [is_bosonic(name) for name in names]
    if statistics is None:
        return tuple(map(bool, known))
    message = f'statistics must have one letter, "F" or "B", for each of {len(names)} frequencies'
    letters = list(statistics) if isinstance(statistics, str) else statistics
    letters = _sequence(letters, message, "statistics has {} letters")
    if len(letters) != len(names) or any(x not in ("F", "B", "f", "b") for x in letters):
        raise SymamiError(f"{message}, not {statistics!r}")
    bosons = tuple(letter in "Bb" for letter in letters)
    for name, own, given in zip(names, known, bosons, strict=True):
        if own not in (None, given):
            raise SymamiError(f"statistics={statistics!r} contradicts the symbol {name}")
    return bosons


def _frequency_names(n_internal: int, bosons: tuple[bool, ...]) -> list[str]:
    names = [f"nu_{i + 1}" for i in range(n_internal)]
    external = bosons[n_internal:]
    for i, boson in enumerate(external):
        index = f"_{external[: i + 1].count(boson)}" if external.count(boson) > 1 else ""
        names.append(("Omega" if boson else "omega") + index)
    return names
