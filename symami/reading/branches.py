"""Which branch a sum of logarithms is on.

A sum that converges is that of the principal values, Log R. Split into lines, each of which has a
closed sum, it becomes

    Log R(ν) = Log C + Σ m·Log(line) + 2πi·N(ν),

with a whole number N that changes wherever R crosses the negative axis. A line is written with a
positive real part where its sign is known, so that its own logarithm never meets the cut. The sum
of N is a `Winding`. It is zero, and is left out, in these cases:

1. R is positive. Then the sum is real, and so is the formula.
2. R is positive but for two lines. Each has a phase within ±π/2, so R stays off the cut. The lines
   of ν² + ε² have this property for any ε with Re ε ≥ 0, which covers negative terms.
3. R(−ν) is the conjugate of R(ν), and R is not real. Then the phases cancel in pairs. Only the
   zero mode has no partner, and adds iπ if it is negative. The single values of the symbols at
   which R crosses the cut exactly on a Matsubara frequency are ignored.

In cases 1 and 3 the formula may fail at special values, such as a damping of zero, at which a root
of R lies on the axis. If there seem to be any, the `Winding` stays. It also stays for symbols that
are not declared real, and vanishes as soon as they have real values.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from random import Random
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symami.errors import check_limit
from symami.reading.axis import SPACING
from symami.reading.probes import Probe, digits_for, new_context
from symami.reading.rational import MAX_DEGREE
from symami.reading.sizes import can_expand, distributed
from symami.reading.zeros import is_numerically_zero
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import Frequency
from symami.symbols.roots import Root
from symami.symbols.winding import Vanishes, Winding

_SPECIAL_VALUES = 0, 0, 0, 1, 1, 1, 2, 10
_SPECIAL_POINTS = 24

Weighted = tuple[sp.Expr, sp.Expr]
"""A function and its weight, as ``(weight, function)``."""


def without_shift(pole: sp.Expr, numbers: bool = True) -> sp.Expr:
    """``pole`` without its external frequencies, and with ``numbers`` without multiples of iπT."""

    def is_shift(term: sp.Expr) -> bool:
        weight, rest = term.as_coeff_Mul()
        if isinstance(rest, Frequency):
            return bool(weight.is_Integer)
        steps = 2 * term / SPACING
        return numbers and bool(steps.is_even or steps.is_odd)

    terms = sp.Add.make_args(distributed(pole))
    return sp.Add(*(x for x in terms if not is_shift(x))) if any(map(is_shift, terms)) else pole


class Factorised(NamedTuple):
    """``argument = constant · Π (z − pole)^power``."""

    argument: sp.Expr
    z: sp.Symbol
    constant: sp.Expr
    powers: dict[sp.Expr, sp.Expr]

    @property
    def degree(self) -> sp.Expr:
        """The power of z at large z."""
        return sp.Add(*self.powers.values())

    @property
    def sum_of_poles(self) -> sp.Expr:
        """Σ m·p, so that the logarithm has the tail −Σ m·p/z. Vieta's formula removes each Root."""
        total = sp.Add(*(power * pole for pole, power in self.powers.items()))
        for root in (x for x in total.atoms(Root) if x.args[0] == 0):
            _, *coefficients = root.args
            others = (Root(k, *coefficients) for k in range(1, len(coefficients) - 1))
            total = total.xreplace({root: -coefficients[1] / coefficients[0] - sp.Add(*others)})
        return distributed(total)

    @property
    def modulus(self) -> sp.Expr:
        """The constant without a factor −1 or ±i, whose logarithm is no part of a free energy."""
        number, rest = self.constant.as_independent(*self.constant.free_symbols, as_Add=False)
        return abs(number) * rest

    @property
    def is_real(self) -> bool:
        """Whether the argument is real on the axis, if its symbols are."""
        return RealReading(self.z, self.argument).are_conjugate(self.argument, self.argument, 1)

    @property
    def is_series(self) -> bool:
        """Whether the terms are numbers that are the same at any β, as in Σ log(1 − 2/n²)."""
        return all(distributed(pole / SPACING).is_number for pole in self.powers)

    def stretch(self, direction: int, first: sp.Expr, last: sp.Expr | None = None) -> sp.Tuple:
        """A stretch as `Winding` takes it."""
        check_limit(sum(map(abs, self.powers.values())), MAX_DEGREE, "a logarithm has {} lines")
        ends = first, first if last is None else last
        return sp.Tuple(direction, *ends, self.constant, *sp.flatten(self.powers.items()))


class RealReading:
    """Facts about the expressions of one logarithm that hold if all its symbols are real."""

    def __init__(self, z: sp.Symbol, *exprs: sp.Expr) -> None:
        whole = sp.Tuple(*exprs)
        atoms = whole.atoms(AppliedUndef, sp.Indexed)
        atoms |= whole.xreplace(dict.fromkeys(atoms, beta)).free_symbols - {z}
        imaginary = {
            x for x in atoms if x.is_imaginary or (isinstance(x, Frequency) and not x.is_real)
        }
        self.undeclared = list(sp.ordered(x for x in atoms - imaginary if not x.is_real))
        # A space keeps these names apart from the user's.
        self._real = {x: sp.Symbol(f" {k}", real=True) for k, x in enumerate(self.undeclared)}
        for k, x in enumerate(sp.ordered(imaginary)):
            self._real[x] = sp.I * sp.Symbol(f" i{k}", real=True)
        self._z, self._context = z, new_context(digits := digits_for(exprs))
        # Roots that meet lose digits, but keep more than a third of them.
        self._noise = self._context.mpf(10) ** -(digits // 3)

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self._real)

    def sign(self, expr: sp.Expr) -> int:
        """The sign of the real part, or 0 if that may vanish or is not known."""
        return _sign_of_real_part(self(expr))

    def is_zero(self, expr: sp.Expr) -> bool:
        """Whether ``expr`` vanishes."""
        return is_numerically_zero(self(expr))

    def on_axis(self, expr: sp.Expr, nu: sp.Expr) -> sp.Expr:
        """``expr`` at z = iν."""
        return self(expr).xreplace({self._z: sp.I * self(nu)})

    def are_conjugate(self, first: sp.Expr, second: sp.Expr, side: int) -> bool:
        """Whether ``first`` at ν is the conjugate of ``second`` at ``side``·ν."""
        nu = sp.Symbol(" nu", real=True)
        pair = self.on_axis(first, nu), self.on_axis(second, side * nu)
        values = ([Probe(self._context, k).value(x) for x in pair] for k in range(4))
        return all(None not in (a, b) and self._are_close(a, b.conjugate()) for a, b in values)

    def is_positive(self, expr: sp.Expr, nu: sp.Expr, or_zero: bool = False) -> bool:
        """Whether the numerator and the denominator plainly have one sign at z = iν."""
        parts = sp.together(self.on_axis(expr, nu)).as_numer_denom()
        factors = [x for part in parts for x in sp.Mul.make_args(sp.factor_terms(part))]
        signs = [_plain_sign(x, or_zero) for x in factors]
        return bool(sp.Mul(*signs) == 1)

    def unpaired(self, lines: dict[sp.Expr, sp.Expr], side: int) -> dict[sp.Expr, sp.Expr]:
        """The power of each x that is left if it is paired with ``side`` times its conjugate."""
        # One point shows which lines come from real factors, though not which is whose partner.
        probe, left = Probe(self._context, 0), dict(lines)
        values = {x: value for x in lines if (value := probe.value(self(x))) is not None}
        for x, y in product(values, repeat=2):
            if left[x] * left[y] > 0 and self._are_close(values[x], side * values[y].conjugate()):
                shared = min(left[x], left[y], key=abs)
                left[x], left[y] = left[x] - shared, left[y] - shared
        return {x: power for x, power in left.items() if power}

    def at_special_values(self, exprs: Sequence[sp.Expr]) -> Iterator[complex]:
        """The values of ``exprs`` where some symbols are zero, equal or opposite."""
        exprs, random = list(map(self, exprs)), Random(0)
        symbols = list(sp.ordered(sp.Tuple(*exprs).free_symbols - {beta}))
        for _ in range(_SPECIAL_POINTS if symbols else 1):
            probe = Probe(self._context, 0)
            for x in symbols:
                size = random.choice(_SPECIAL_VALUES) or int(bool(x.is_nonzero))
                sign = 1 if x.is_nonnegative else -1 if x.is_nonpositive else random.choice((1, -1))
                probe.at(x, sign * size)
            yield from (complex(x) for x in map(probe.value, exprs) if x is not None)

    def verdict(self, roots: Sequence[sp.Expr], is_whole_axis: bool) -> Vanishes:
        """For cases 1 and 3. The energies ε meet the axis if imaginary, and the x if negative."""
        for x in self.at_special_values(roots):
            along, across = (abs(x.imag), x.real) if is_whole_axis else (-x.real, x.imag)
            if along > self._noise > abs(across):
                return Vanishes.NEARLY_ALWAYS
        return Vanishes.ALWAYS

    def winding(
        self, terms: list[Weighted], vanishes: Vanishes, stretches: list[sp.Tuple]
    ) -> Weighted:
        """The term that the ``terms`` of a formula for T Σ lack."""
        formula = sp.Add(*(sp.expand_mul(beta * weight, deep=False) * x for weight, x in terms))
        symbols = self.undeclared, sp.ordered(sp.Tuple(*stretches).atoms(Frequency))
        found = Winding(formula, beta, int(vanishes), *(sp.Tuple(*x) for x in symbols), *stretches)
        scaled = (x / SPACING for stretch in stretches for x in (*stretch[1:3], *stretch[4::2]))
        if all(distributed(x).is_number for x in scaled):
            found = found.xreplace({beta: sp.S.One})
        return sp.I * sp.pi / beta, found

    def _are_close(self, a: complex, b: complex) -> bool:
        return bool(abs(a - b) <= self._noise * (abs(a) + abs(b)))


def _plain_sign(factor: sp.Expr, or_zero: bool) -> sp.Expr:
    """The phase of one factor of a polynomial, or 0 if its terms do not show it."""
    if factor.is_number:
        return sp.sign(factor)
    base, power = factor.as_base_exp()
    if power.is_Integer and power > 1 and (sign := _plain_sign(base, or_zero)):
        return sign**power
    for form in (factor, factor.expand()) if can_expand(factor) else (factor,):
        for sign in sp.S.One, sp.S.NegativeOne:
            if (sign * form).is_nonnegative if or_zero else (sign * form).is_positive:
                return sign
    return sp.S.Zero


def _sign_of_real_part(expr: sp.Expr) -> int:
    terms = [x for x in sp.Add.make_args(distributed(expr)) if not (sp.I * x).is_real]
    rest = sp.Add(*terms)
    if rest.is_number:
        value = complex(rest)
        return 0 if abs(value.real) <= 1e-12 * abs(value) else 1 if value.real > 0 else -1
    for form in expr, rest:
        if form.is_positive or form.is_negative:
            return 1 if form.is_positive else -1
    # In c ± √D, the larger of c² and D decides.
    for root in terms:
        (number, bare), centre = root.as_coeff_Mul(), rest - root
        has_root = any(x.is_Pow and x.exp == sp.S.Half for x in sp.Mul.make_args(bare))
        if (
            has_root
            and centre != 0
            and centre.is_real
            and (root**2).is_real
            and can_expand(rest**2)
        ):
            excess = (centre**2 - root**2).expand()
            if excess.is_positive:
                return _sign_of_real_part(centre)
            if excess.is_negative and bare.is_Pow:
                return 1 if number > 0 else -1
    return 0
