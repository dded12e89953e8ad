"""Write the energies of all lines as integer vectors in one basis, which gives the parts of a sum.

For 1/((z − a + μ)(z + q − b/2)) the basis is (a, b/2, −μ), and the vectors are (1, 0, 1) and
(0, 1, 0).
"""

from collections.abc import Iterable
from math import lcm
from typing import NamedTuple

import sympy as sp

from symami.algebra.forms import Form, Product, Vector
from symami.algebra.linear import rank
from symami.reading.rational import Fractions, LinearFactor, Shape, add_fractions
from symami.reading.relations import Coefficients, coefficients
from symami.reading.times import TimeFactor, read_times
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.variables import Variables


class SummandTerm(NamedTuple):
    """``prefactor · product · Π times``, one term of a summand."""

    prefactor: sp.Expr
    product: Product
    times: tuple[TimeFactor, ...] = ()

    @property
    def converges(self) -> bool:
        """Whether no line alone carries a frequency, so that no convergence factor matters."""
        n = self.product.n_internal
        rows = [line.alpha[:n] for line in self.product.lines]
        return all(rank(rows[:j] + rows[j + 1 :]) == n for j in range(len(rows)))


def read_parts(
    fractions: Fractions, variables: Variables, convergence: tuple[int, ...] = (1,)
) -> tuple[list[SummandTerm], Variables]:
    """The parts of fractions with constant numerators, and ``variables`` with their basis."""
    basis, vectors = _integer_basis(line.energy for shape in fractions for line in shape.lines)
    parts = []
    for shape, prefactor in fractions.items():
        lines = tuple(Form(line.alpha, vectors[line.energy]) for line in shape.lines)
        product = Product(lines, len(variables.internal), variables.bosonic)
        part = SummandTerm(with_decimals(prefactor), product)
        sides = convergence if shape.exponent != 0 and not part.converges else ()
        for weight, times in read_times(shape.exponent, variables, sides):
            parts.append(SummandTerm(weight * part.prefactor, product, times))
    parts = _with_both_orders_joined(parts)
    assumed = dict.fromkeys(factor.time for part in parts for factor in part.times)
    return parts, variables._replace(basis=basis, times=tuple(assumed))


def _with_both_orders_joined(parts: list[SummandTerm]) -> list[SummandTerm]:
    """Add up θ(τ − τ′) + θ(τ′ − τ), as the two exponentials of a cosine leave it."""
    joined: list[SummandTerm] = []
    for part in parts:
        for step in part.prefactor.atoms(sp.Heaviside) if len(part.times) == 1 else ():
            t, at_zero = step.args
            rest = part.prefactor / step
            mirror = part._replace(prefactor=rest * sp.Heaviside(-t, 1 - at_zero))
            if mirror in joined:
                joined.remove(mirror)
                part = part._replace(prefactor=rest)
        joined.append(part)
    return joined


def closed_part(term: sp.Expr, variables: Variables) -> SummandTerm:
    """A term whose sum is done already, as a prefactor with no lines."""
    return SummandTerm(with_decimals(term), Product((), 0, variables.bosonic))


def fractions_of(parts: Iterable[SummandTerm], variables: Variables) -> Fractions:
    """Undo `read_parts`, for parts with no imaginary time."""
    basis = list(map(with_fractions, variables.basis))

    def line(form: Form) -> LinearFactor:
        terms = (c * energy for c, energy in zip(form.epsilon, basis, strict=True) if c)
        return LinearFactor(form.alpha, sp.Add(*terms))

    return add_fractions(
        (Shape(tuple(map(line, product.lines))), with_fractions(prefactor))
        for prefactor, product, _ in parts
    )


def _integer_basis(
    energies: Iterable[sp.Expr],
) -> tuple[tuple[sp.Expr, ...], dict[sp.Expr, Vector]]:
    """A basis in which every energy has integer entries, and those entries.

    The basis holds the terms that the energies are sums of, so that linear relations between
    the energies stay visible. Each has the sign with which it was written.
    """
    ordered = sorted(dict.fromkeys(energies), key=lambda energy: energy.sort_key())
    sums = {energy: coefficients(energy) for energy in ordered}
    signs: dict[sp.Expr, int] = {}
    for energy in sorted(sums.values(), key=len):
        orientation = _orientation(energy, signs)
        for term, coefficient in energy.items():
            signs.setdefault(term, int(sp.sign(orientation * coefficient)))
    terms = sorted(signs, key=lambda term: (term.is_number, signs[term] < 0, term.sort_key()))
    # The first term decides between f(x) and 1 − f(−x), so the poles ±E ± h are read as E ± h.
    if all(-energy in sums for energy in sums):
        roots = [
            term for term in terms if term.is_Pow and term.exp == sp.S.Half and term.base.is_Add
        ]
        terms = roots + [term for term in terms if term not in roots]
        signs |= dict.fromkeys(roots, 1)
    steps = {
        term: sp.Rational(signs[term], lcm(*(c[term].q for c in sums.values() if term in c)))
        for term in terms
    }
    vectors = {
        energy: tuple(int(found.get(term, 0) / steps[term]) for term in terms)
        for energy, found in sums.items()
    }
    return tuple(steps[term] * term for term in terms), vectors


def _orientation(energy: Coefficients, signs: dict[sp.Expr, int]) -> int:
    """−1 if a reader would rather see 1 − f(−energy) than f(energy), and 1 if not."""
    for term, coefficient in energy.items():
        if term in signs:
            return int(sp.sign(signs[term] * coefficient))
    # A chemical potential is subtracted, as in f(ε − μ).
    for term, coefficient in energy.items():
        if len(energy) > 1 and term.is_Symbol and term.name.startswith(("mu", "μ")):
            return int(sp.sign(-coefficient))
    is_plain = len(energy) == 1 or all(term.is_Atom for term in energy)
    return -1 if is_plain and all(c < 0 for c in energy.values()) else 1
