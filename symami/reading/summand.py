"""Turn a SymPy expression into a sum of exact products of lines."""

from collections.abc import Collection, Iterable
from itertools import product as choices
from math import lcm
from typing import NamedTuple

import sympy as sp

from symami.algebra.forms import Form, Product, Vector
from symami.algebra.linear import rank
from symami.errors import SymamiError
from symami.reading.numerators import proper
from symami.reading.rational import Fractions
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.variables import Variables


class Part(NamedTuple):
    """``prefactor · exp(exponent) · product``, one term of a summand."""

    prefactor: sp.Expr
    product: Product
    exponent: sp.Expr = sp.S.Zero


def read_parts(
    fractions: Fractions, variables: Variables, *, skip_zero_mode: bool
) -> tuple[list[Part], Variables]:
    """The parts of a summand, and ``variables`` with the basis that their energies need."""
    n = len(variables.internal)
    if skip_zero_mode and not any(variables.bosonic[:n]):
        raise SymamiError("skip_zero_mode needs a bosonic summed frequency: no other can be zero")
    fractions = proper(fractions, variables, skip_zero_mode=skip_zero_mode)
    basis, vectors = _lattice(line.energy for shape in fractions for line in shape.lines)
    parts = []
    for shape, prefactor in fractions.items():
        lines = tuple(Form(line.alpha, vectors[line.energy]) for line in shape.lines)
        product = Product(lines, n, variables.bosonic)
        parts.append(Part(with_decimals(prefactor), product, shape.exponent))
    return parts, variables._replace(basis=basis)


def _lattice(energies: Iterable[sp.Expr]) -> tuple[tuple[sp.Expr, ...], dict[sp.Expr, Vector]]:
    """A basis in which every energy has integer entries, and those entries.

    The basis holds the terms that the energies are sums of, so that linear relations between
    the energies stay visible. Each has the sign with which it was written.
    """
    ordered = sorted(dict.fromkeys(energies), key=lambda energy: energy.sort_key())
    typed = {energy: _terms(_distributed(energy)) for energy in ordered}
    expanded = {energy: _terms(_expanded(energy)) for energy in ordered}
    # Powers and roots stay as typed, unless that hides a relation and with it a 0/0.
    terms = typed if _rank(typed.values()) == _rank(expanded.values()) else expanded
    signs: dict[sp.Expr, int] = {}
    for coefficients in sorted(terms.values(), key=len):
        orientation = _orientation(coefficients, signs)
        for atom, coefficient in coefficients.items():
            signs.setdefault(atom, int(sp.sign(orientation * coefficient)))
    atoms = sorted(signs, key=lambda atom: (atom.is_number, signs[atom] < 0, atom.sort_key()))
    steps = {
        atom: sp.Rational(signs[atom], lcm(*(c[atom].q for c in terms.values() if atom in c)))
        for atom in atoms
    }
    vectors = {
        energy: tuple(int(coefficients.get(atom, 0) / steps[atom]) for atom in atoms)
        for energy, coefficients in terms.items()
    }
    return tuple(steps[atom] * atom for atom in atoms), vectors


def _orientation(coefficients: dict[sp.Expr, sp.Rational], signs: dict[sp.Expr, int]) -> int:
    """−1 if a reader would rather see 1 − f(−energy) than f(energy), and 1 if not."""
    for atom, coefficient in coefficients.items():
        if atom in signs:
            return int(sp.sign(signs[atom] * coefficient))
    for atom, coefficient in coefficients.items():
        if len(coefficients) > 1 and atom.is_Symbol and atom.name.startswith(("mu", "μ")):
            return int(sp.sign(-coefficient))
    is_plain = len(coefficients) == 1 or all(atom.is_Atom for atom in coefficients)
    return -1 if is_plain and all(c < 0 for c in coefficients.values()) else 1


def _distributed(energy: sp.Expr) -> sp.Expr:
    """``energy`` with its products multiplied out, but not its powers, roots and functions."""
    if energy.is_Add:
        return sp.Add(*map(_distributed, energy.args))
    if not energy.is_Mul:
        return energy
    factors = (sp.Add.make_args(_distributed(factor)) for factor in energy.args)
    return sp.Add(*(sp.Mul(*choice) for choice in choices(*factors)))


def _expanded(energy: sp.Expr) -> sp.Expr:
    """A form that does not depend on how ``energy`` was typed."""
    expanded = with_fractions(energy).expand(power_base=False, power_exp=False, log=False)
    roots = [power for power in expanded.atoms(sp.Pow) if not power.exp.is_Integer]
    return expanded.xreplace({root: sp.Mul(*root.as_content_primitive()) for root in roots})


def _terms(energy: sp.Expr) -> dict[sp.Expr, sp.Rational]:
    if energy.has(sp.oo, -sp.oo):
        raise SymamiError(f"the energy {energy} is not finite")
    return {atom: c for atom, c in energy.as_coefficients_dict().items() if c != 0}


def _rank(sums: Collection[dict[sp.Expr, sp.Rational]]) -> int:
    atoms = list({atom for terms in sums for atom in terms})
    scale = lcm(*(c.q for terms in sums for c in terms.values()))
    return rank([tuple(int(scale * terms.get(atom, 0)) for atom in atoms) for terms in sums])
