"""The edge between the algebra and SymPy: expressions for integer vectors, made on demand."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from symami.algebra.forms import Form, Monomial, Occupation, Vector
from symami.algebra.routes.limits import Static
from symami.symbols.decimals import with_decimals
from symami.symbols.fermi_bose import Bose, Fermi, beta
from symami.symbols.variables import Variables

Weighted = tuple[sp.Expr, Monomial]
"""``prefactor · monomial``."""

Group = tuple[Weighted, ...]
"""One term as a user sees it: a sum of monomials with the same denominators."""


def rational(number: Fraction) -> sp.Rational:
    """A fraction as a SymPy number."""
    return with_decimals(sp.Rational(number.numerator, number.denominator))


@lru_cache(maxsize=1 << 10)
def for_arrays(prefactor: sp.Expr) -> sp.Expr:
    """``prefactor`` with Kronecker deltas that take arrays and allow for rounding."""

    def step(i: sp.Expr, j: sp.Expr) -> sp.Expr:
        size = sp.Add(*map(abs, sp.Add.make_args(i - j)))
        return sp.Piecewise((1, abs(i - j) <= size / 2**50), (0, True))

    return prefactor.replace(sp.KroneckerDelta, step)


def _dot(vector: Vector, symbols: Iterable[sp.Expr]) -> sp.Expr:
    # Shifts and markers lengthen an epsilon vector, and count only where they have symbols.
    terms = (c * symbol for c, symbol in zip(vector, symbols, strict=False) if c)
    return sp.Add(*map(with_decimals, terms))


@dataclass(frozen=True, eq=False)
class Notation:
    """How one result is written: in which symbols, at which temperature, on which axis."""

    variables: Variables
    is_cold: bool = False
    continuation: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    _known: dict[Form | Occupation, sp.Expr] = field(default_factory=dict, init=False)

    def frequency(self, alpha: Vector) -> sp.Expr:
        """``alpha·z``."""
        symbols = self.variables.internal + self.variables.external
        return _dot(alpha, symbols).xreplace(dict(self.continuation))

    def form(self, form: Form) -> sp.Expr:
        """``alpha·z − epsilon·energies``."""
        if form not in self._known:
            energy = _dot(form.epsilon, self.variables.basis)
            self._known[form] = self.frequency(form.alpha) - energy
        return self._known[form]

    def position(self, pole: Form, column: int) -> sp.Expr:
        """The value of summed frequency number ``column`` at which ``pole`` vanishes."""
        return self.variables.internal[column] - self.form(pole)

    def occupation(self, occupation: Occupation) -> sp.Expr:
        """f, n, 1 − f, 1 + n or a derivative."""
        if occupation not in self._known:
            function, sign = (Bose, -1) if occupation.bosonic else (Fermi, 1)
            energy = _dot(occupation.energy, self.variables.basis)
            if not occupation.complement:
                value = self.prefactor(function(energy, beta, occupation.order))
            elif self.is_cold:
                value = sign * self.prefactor(function(-energy))
            else:
                value = 1 - sign * function(energy)
            self._known[occupation] = value
        return self._known[occupation]

    def prefactor(self, expr: sp.Expr) -> sp.Expr:
        """An expression in the user's symbols."""
        expr = expr.xreplace(dict(self.continuation))
        if self.is_cold:
            expr = expr.replace(
                lambda part: isinstance(part, Fermi | Bose) and part.args[1] == beta,
                lambda part: part.func(part.args[0], sp.oo, part.args[2]),
            )
            if expr.has(beta):
                expr = sp.limit(expr, beta, sp.oo)
        return expr

    def static(self, static: Static) -> sp.Expr:
        """The Kronecker deltas of a term that counts only at zero frequency."""
        return sp.Mul(*(sp.KroneckerDelta(self.frequency(alpha), 0) for alpha in static))

    def numerator(self, prefactor: sp.Expr, monomial: Monomial) -> sp.Expr:
        """All of ``prefactor · monomial`` but the denominators."""
        weight = self.prefactor(prefactor * beta**monomial.beta_power)
        occupations = map(self.occupation, monomial.occupations)
        return sp.Mul(rational(monomial.coefficient), weight, *occupations)

    def denominator(self, forms: Iterable[Form]) -> sp.Expr:
        """The product of ``forms``."""
        return sp.Mul(*map(self.form, forms))

    def propagators(self, forms: Iterable[Form]) -> tuple[sp.Expr, ...]:
        """``1/form`` for each of ``forms``."""
        return tuple(1 / self.form(form) for form in forms)
