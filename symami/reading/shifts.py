"""Matsubara frequencies that are written as part of an energy, as in 1/(z + 2πin/β − a).

The routes take energies to be generic: f(a) and f(a + 2πin/β) would be unrelated to them, and the
denominator 2πin/β never zero. So where two poles can differ by such a shift alone, the shift goes
through the routes as one more external frequency, and comes back as an energy afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd

import sympy as sp

from symami.algebra.forms import Form, Product, Vector
from symami.algebra.linear import rank
from symami.errors import SymamiError
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import beta

FIRST_FREQUENCY = sp.I * sp.pi / beta


def multiple_of_first_frequency(energy: sp.Expr) -> sp.Expr | None:
    """``energy`` in units of iπ/β, if that is an integer or a fraction of one."""
    if not energy.has(beta):
        return None
    multiple = sp.expand_mul(with_fractions(energy) / FIRST_FREQUENCY)
    is_rational = all(term.as_coeff_Mul()[1].is_integer for term in sp.Add.make_args(multiple))
    return multiple if is_rational else None


def may_be_on_axis(energy: sp.Expr, *, bosonic: bool) -> bool:
    """Whether ``energy`` is a Matsubara frequency of these statistics, or is for some integers."""
    multiple = multiple_of_first_frequency(energy)
    if multiple is None or multiple.is_integer is False:
        return False
    return not (multiple.is_odd if bosonic else multiple.is_even)


@dataclass(frozen=True)
class Shifts:
    """The entries of a basis of energies that are multiples of iπ/β, by their place in it."""

    multiples: dict[int, sp.Expr]

    @classmethod
    def among(cls, basis: Sequence[sp.Expr]) -> "Shifts":
        """Find the shifts in ``basis``."""
        found = enumerate(map(multiple_of_first_frequency, basis))
        return cls({i: multiple for i, multiple in found if multiple is not None})

    def matter_in(self, product: Product) -> bool:
        """Whether a denominator or the argument of an n can be a Matsubara frequency alone."""
        if not self.multiples:
            return False
        is_fixed = all(multiple.is_number for multiple in self.multiples.values())
        if is_fixed and len(product.bosonic) == 1:
            return False  # With one frequency, poles a fixed distance apart can never meet.
        energies = [line.epsilon for line in product.lines]
        return rank(list(map(self._without_shifts, energies))) < rank(energies)

    def as_frequencies(self, product: Product) -> Product:
        """``product`` with a further external frequency for each shift."""
        steps = self._steps(product).items()
        lines = []
        for alpha, epsilon in product.lines:
            counts = tuple(-epsilon[i] // step for i, step in steps)
            lines.append(Form(alpha + counts, self._without_shifts(epsilon)))
        bosonic = tuple(bool((step * self.multiples[i]).is_even) for i, step in steps)
        return Product(tuple(lines), product.n_internal, product.bosonic + bosonic)

    def as_energies(self, form: Form, product: Product) -> Form:
        """Undo `as_frequencies` of ``product`` in one denominator."""
        n, epsilon = len(product.bosonic), list(form.epsilon)
        for (i, step), count in zip(self._steps(product).items(), form.alpha[n:], strict=True):
            epsilon[i] -= step * count
        return Form(form.alpha[:n], tuple(epsilon))

    def _steps(self, product: Product) -> dict[int, int]:
        """For each shift that the lines hold, how many of it make up their common frequency."""
        steps = {i: gcd(*(line.epsilon[i] for line in product.lines)) for i in self.multiples}
        for i, step in steps.items():
            multiple = step * self.multiples[i]
            if not (multiple.is_even or multiple.is_odd):
                raise SymamiError(
                    f"poles of this sum can meet, as they differ by multiples of "
                    f"{multiple * FIRST_FREQUENCY}, which is neither bosonic nor fermionic: write "
                    "the shift as 2*pi*I*n/beta, (2*n + 1)*pi*I/beta, or an external frequency"
                )
        return {i: step for i, step in steps.items() if step}

    def _without_shifts(self, epsilon: Vector) -> Vector:
        return tuple(0 if i in self.multiples else entry for i, entry in enumerate(epsilon))
