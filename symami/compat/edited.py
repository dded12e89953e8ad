"""The value of terms that the user has picked, changed or written, read from what they hold.

With E = ``eps_·energy_``, a term is ``sign`` times

    1/(alpha_·frequency_ + E)    for each line,
    f(E) or −n(E)                for each pole, differentiated ``der_`` times.

A pole gives −n if its ``alpha_`` holds an odd number of fermionic frequencies, as f(E + iν) = −n(E)
for a fermionic ν. The terms become symami's monomials, so the value has the usual error control.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import isfinite, prod
from typing import NamedTuple

import sympy as sp

from symami.algebra.forms import Form, Monomial, Occupation, Product, Vector
from symami.algebra.linear import negated
from symami.compat.results import statistics
from symami.compat.structs import DOUBLE_OCCUPANCY, P_t, R_t, S_t, g_struct, pole_struct
from symami.errors import SymamiError
from symami.numeric import Evaluator, lambdify_monomials
from symami.symbols.variables import Variables

CACHED_CALLABLES = 4096
"""Enough for a script that goes through the terms of a sixth-order diagram one by one."""


class TermParts(NamedTuple):
    """The fields of a `term`, by reference: making a real one would copy every line and pole."""

    sign: float
    poles: Sequence[pole_struct]
    lines: Sequence[g_struct]


def terms_of_arrays(products: R_t, poles: P_t, signs: S_t, n_sums: int) -> list[TermParts]:
    """The terms that the arrays R, P and S stand for after ``n_sums`` sums."""
    numerators: list[tuple[float, list[pole_struct]]] = [(1, [])]
    try:
        for i in range(n_sums):
            numerators = [
                (sign * next_sign, [*found, pole])
                for (sign, found), *row in zip(numerators, signs[i], poles[i], strict=True)
                for next_sign, pole in zip(*row, strict=True)
            ]
        pairs = zip(numerators, products[n_sums], strict=True)
        return [TermParts(*numerator, lines) for numerator, lines in pairs]
    except SymamiError:
        raise
    except (ValueError, IndexError):
        raise SymamiError(
            f"the S, P and R arrays do not fit together, or not N_INT_ = {n_sums}; "
            "construct fills them"
        ) from None


def widths(terms: Iterable[TermParts]) -> tuple[int, int]:
    """How many energies and how many frequencies the terms refer to."""
    n_energies = n_frequencies = 0
    for _, poles, lines in terms:
        for factor in (*poles, *lines):
            n_energies = max(n_energies, len(factor.eps_))
            n_frequencies = max(n_frequencies, len(factor.alpha_))
    return n_energies, n_frequencies


def value_of_terms(
    terms: Sequence[TermParts],
    graph_type: int,
    energies: list[complex],
    frequencies: list[complex],
    beta: float,
) -> complex:
    """The sum of ``terms``, given as many energies and frequencies as `widths` counts.

    The energies have the textbook sign.
    """
    n_energies, n_frequencies = len(energies), len(frequencies)
    letters = statistics(n_frequencies, graph_type)[:n_frequencies]
    bosonic = tuple(letter == "B" for letter in letters)
    # x_alpha_ puts a frequency inside f or n, where it acts as one more energy.
    is_shifted = any(any(pole.x_alpha_) for term in terms for pole in term.poles)
    if is_shifted:
        energies = energies + frequencies

    def occupation(pole: pole_struct) -> tuple[int, Occupation]:
        """The value of a pole, as a sign and f or n."""
        if pole.der_ < 0:
            raise SymamiError(f"der_ counts derivatives, and cannot be {pole.der_}")
        energy = negated(_padded(pole.eps_, n_energies))
        if is_shifted:
            energy += _padded(_checked_shift(pole, n_frequencies), n_frequencies)
        is_bose = not Product((), 0, bosonic).is_bosonic(_padded(pole.alpha_, n_frequencies))
        sign = 1
        if graph_type == DOUBLE_OCCUPANCY and pole.index_ == n_frequencies - 1:
            # A pole of the bosonic sum swaps f with −n, and libami changes its sign too.
            sign, is_bose = -1, not is_bose
        return -sign if is_bose else sign, Occupation(is_bose, energy, pole.der_)

    def monomial(term: TermParts) -> Monomial:
        factors = [occupation(pole) for pole in term.poles]
        occupations = tuple(factor for _, factor in factors)
        lines = tuple(
            Form(_padded(g.alpha_, n_frequencies), _padded(g.eps_, len(energies)))
            for g in term.lines
        )
        if (
            not isfinite(term.sign)
            or any(factor.bosonic and not any(factor.energy) for factor in occupations)
            or any(not any(line.alpha + line.epsilon) for line in lines)
        ):
            raise SymamiError(
                "a term has no value by itself, as it is singular. "
                "Evaluate all terms as construct left them, or use symami's solution.terms"
            )
        return Monomial(Fraction(term.sign) * prod(s for s, _ in factors), 0, occupations, lines)

    function = _lambdified(tuple(map(monomial, terms)), len(energies), bosonic)
    return complex(function(energies, *frequencies, beta=beta))


def _padded(coefficients: Iterable[int], length: int) -> Vector:
    given = tuple(coefficients)
    return given + (0,) * (length - len(given))


def _checked_shift(pole: pole_struct, n_frequencies: int) -> Vector:
    shift = tuple(pole.x_alpha_)
    if len(shift) > n_frequencies:
        raise SymamiError(f"x_alpha_ has {len(shift)} entries, and alpha_ only {n_frequencies}")
    if any(shift[:-1]):
        raise SymamiError(
            f"x_alpha_ is {list(shift)}, but only its last entry may differ from 0: "
            "libami drops the others"
        )
    return shift


@lru_cache(CACHED_CALLABLES)
def _lambdified(
    monomials: tuple[Monomial, ...], n_energies: int, bosonic: tuple[bool, ...]
) -> Evaluator:
    """A callable that takes every frequency, since a term may be only partly summed."""
    energies = tuple(sp.Symbol(f"e{j}") for j in range(n_energies))
    frequencies = tuple(sp.Symbol(f"z{j}") for j in range(len(bosonic)))
    variables = Variables(energies, energies, (), frequencies, bosonic)
    return lambdify_monomials([[(sp.S.One, m) for m in monomials]], variables, stacked=False)
