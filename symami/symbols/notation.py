"""SymPy expressions for the integer vectors that the algebra works on.

The algebra knows a denominator as the two vectors of ``alpha·z − epsilon·energies``, and an
occupation as the vector of its energy. A `Notation` writes them in the user's symbols, and only
when they are asked for, because making a SymPy object costs far more than the algebra does.
"""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from itertools import count

import sympy as sp
from sympy.logic.boolalg import Boolean

from symami.algebra.forms import Form, Monomial, Occupation, Product, Vector
from symami.algebra.routes.limits import Static
from symami.symbols.cases import away_from_zero
from symami.symbols.decimals import with_decimals
from symami.symbols.fermi_bose import Bose, Fermi, beta
from symami.symbols.frequencies import Frequency, is_bosonic
from symami.symbols.hooks import kronecker_delta
from symami.symbols.real_frequencies import as_complex, without_i
from symami.symbols.variables import Variables

Weighted = tuple[sp.Expr, Monomial]
"""``prefactor · monomial``."""

ShownTerm = tuple[Weighted, ...]
"""One term as a user sees it: a sum of monomials with the same denominators."""

# A sum of frequencies counts as zero below this fraction of the sum of their magnitudes. That is
# eight roundings in double precision, enough for frequencies that were computed as 2πim/β.
_FREQUENCY_ROUNDING = sp.Rational(1, 2**50)


def rational(number: Fraction) -> sp.Rational:
    """A fraction as a SymPy number."""
    return with_decimals(sp.Rational(number.numerator, number.denominator))


@lru_cache(maxsize=1 << 10)
def for_arrays(prefactor: sp.Expr) -> sp.Expr:
    """``prefactor`` with Kronecker deltas and cases that take arrays and allow for rounding."""

    def is_equal(i: sp.Expr, j: sp.Expr) -> Boolean:
        size = sp.Add(*map(abs, sp.Add.make_args(i - j)))
        return abs(i - j) <= size * _FREQUENCY_ROUNDING

    tests = {x: is_equal(*x.args) for x in prefactor.atoms(sp.Eq, sp.Ne) if x.has(Frequency)}
    prefactor = prefactor.xreplace({x: y if x.func is sp.Eq else ~y for x, y in tests.items()})
    return prefactor.replace(
        sp.KroneckerDelta, lambda i, j: sp.Piecewise((1, is_equal(i, j)), (0, True))
    )


def in_range(times: Iterable[sp.Expr]) -> sp.Expr:
    """1 if each imaginary time is between 0 and β, and else NaN: compiled code cannot raise."""
    return sp.Mul(*(sp.Piecewise((1, (time >= 0) & (time <= beta))) for time in times))


def is_bosonic_frequency(expr: sp.Expr) -> bool:
    """Whether ``expr`` is a bosonic combination of frequencies alone, and so can be zero."""
    weights = as_complex(expr).as_coefficients_dict()
    if any(is_bosonic(z) is None or not weight.is_Integer for z, weight in weights.items()):
        return False
    return sum(weight for z, weight in weights.items() if not is_bosonic(z)) % 2 == 0


def nonzero_frequencies(numerator: sp.Expr, denominators: Iterable[sp.Expr]) -> sp.Expr:
    """A factor 1 − δ(iΩ, 0) for each bosonic denominator iΩ that ``numerator`` might cancel.

    A term over iΩ does not count at Ω = 0, where the static terms take its place. Its 1/iΩ shows
    that. Once SymPy has cancelled iΩ/iΩ, only this factor does.
    """
    without_deltas = numerator.xreplace({d: sp.Dummy() for d in numerator.atoms(sp.KroneckerDelta)})
    if all(is_bosonic(symbol) is None for symbol in without_deltas.free_symbols):
        return sp.S.One
    frequencies = {d.primitive()[1] for d in denominators if is_bosonic_frequency(d)}
    return sp.Mul(*(1 - kronecker_delta(frequency) for frequency in frequencies))


def free_name(names: Sequence[str], taken: Set[str]) -> str:
    """The first of ``names`` that is not taken, with primes if all are."""
    primed = (name + "'" * primes for primes in count() for name in names)
    return next(name for name in primed if name not in taken)


def is_off_axis(value: sp.Expr) -> bool:
    """Whether a value for a frequency is meant to be no Matsubara frequency, as ω + iΓ is."""
    if value.is_zero or (value.is_Symbol and value.is_real is None):
        return False
    return not all(x.has(sp.I, Frequency) for x in sp.Add.make_args(sp.expand_mul(value)))


def continued_to(expr: sp.Expr, frequency: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """``expr`` at this value of a frequency. Off the axis, static terms do not count."""
    if expr.has(sp.KroneckerDelta, sp.Piecewise) and is_off_axis(value):
        expr = away_from_zero(expr, frequency)
    return expr.xreplace({frequency: value})


def _dot(vector: Vector, symbols: Iterable[sp.Expr]) -> sp.Expr:
    # Some routes append entries of their own to an epsilon vector. Those without a symbol are left
    # out, which sets them to zero.
    terms = (c * symbol for c, symbol in zip(vector, symbols, strict=False) if c)
    return sp.Add(*map(with_decimals, terms))


@dataclass(frozen=True, eq=False)
class Notation:
    """How one result is written in SymPy.

    Attributes
    ----------
    variables : Variables
        The symbols that the entries of the vectors multiply.
    continuation : tuple of (Symbol, Expr)
        External frequencies and the values that replace them, one after the other.
    reflects_holes : bool
        Whether 1 − f(x) is written as f(−x), and 1 + n(x) as −n(−x). Each occupation then becomes
        a single step function at zero temperature.
    own_poles : frozenset of Form
        The factors 1/iΩ of the summand itself, which truly diverge at Ω = 0.
    is_textbook : bool
        Whether the terms may be joined when their sum is written.
    """

    variables: Variables
    continuation: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    reflects_holes: bool = False
    own_poles: frozenset[Form] = frozenset()
    is_textbook: bool = False
    _known: dict[Form | Occupation, sp.Expr] = field(default_factory=dict, init=False)

    def continued(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` with the continued frequencies replaced by their values."""
        for frequency, value in self.continuation:
            expr = continued_to(expr, frequency, value)
        return expr

    def frequency(self, alpha: Vector) -> sp.Expr:
        """``alpha·z``."""
        return self.continued(_dot(alpha, self.variables.internal + self.variables.external))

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
                value = function(energy, beta, occupation.order)
            elif self.reflects_holes:
                value = sign * function(-energy)
            else:
                value = 1 - sign * function(energy)
            self._known[occupation] = self.continued(value)
        return self._known[occupation]

    def static(self, static: Static) -> sp.Expr:
        """The Kronecker deltas of a term that counts only at zero frequency."""
        return sp.Mul(*(kronecker_delta(self.frequency(alpha)) for alpha in static))

    def can_vanish(self, form: Form) -> bool:
        """Whether ``form`` is a bosonic frequency that the sum has put into a denominator.

        A term over such an iΩ does not count at Ω = 0, where the static terms take its place.
        """
        if any(form.epsilon) or form in self.own_poles:
            return False
        return Product((), 0, self.variables.bosonic).is_bosonic(form.alpha)

    def nonzero(self, denominators: Iterable[Form]) -> tuple[sp.Expr, ...]:
        """The frequencies that must not be zero for a term with these denominators to count."""
        forms = dict.fromkeys(filter(self.can_vanish, denominators))
        values = (self.form(form) for form in forms)
        on_axis = (x for x in values if not (is_off_axis(x) or x.is_zero is False))
        return tuple(dict.fromkeys(without_i(self.variables.as_typed(x)) for x in on_axis))

    def numerator(self, prefactor: sp.Expr, monomial: Monomial) -> sp.Expr:
        """All of ``prefactor · monomial`` but the denominators."""
        weight = self.continued(prefactor * beta**monomial.beta_power)
        occupations = map(self.occupation, monomial.occupations)
        return sp.Mul(rational(monomial.coefficient), weight, *occupations)

    def denominator(self, forms: Iterable[Form]) -> sp.Expr:
        """The product of ``forms``."""
        return sp.Mul(*map(self.form, forms))

    def propagators(self, forms: Iterable[Form]) -> tuple[sp.Expr, ...]:
        """``1/form`` for each of ``forms``."""
        return tuple(1 / self.form(form) for form in forms)
