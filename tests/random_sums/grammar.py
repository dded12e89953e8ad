"""Random single sums, typed in the many ways in which physicists type them.

Each piece of a summand is made twice from one draw: as SymPy sees it, and as its numbers at all
frequencies. The numbers never pass through SymPy or symami, so the literal sum is independent.
"""

import operator
from dataclasses import dataclass
from itertools import count
from random import Random

import numpy as np
import sympy as sp
from sympy import I, oo, pi

import symami as sa
from tests.random_sums.literal import INDICES, literal_sum

NAMES = "a b E h mu xi Delta Gamma gamma lambda epsilon_1 W g x y I N S f zeta omega_0 t".split()  # noqa: SIM905


@dataclass
class Piece:
    """An expression, and its value in each term of the sum."""

    expr: sp.Expr
    values: np.ndarray | complex

    def apply(self, symbolic, numeric):
        return Piece(symbolic(self.expr), numeric(self.values))

    def __neg__(self):
        return -1 * self


def _arithmetic(operation, is_reflected):
    def method(self, other):
        other = other if isinstance(other, Piece) else Piece(sp.S(other), other)
        a, b = (other, self) if is_reflected else (self, other)
        if operation is operator.mul:  # a step that is off also switches off a singular term
            values = np.where((a.values == 0) & _is_step(a), 0, a.values * b.values)
            return Piece(a.expr * b.expr, values)
        return Piece(operation(a.expr, b.expr), operation(a.values, b.values))

    return method


def _is_step(piece):
    return isinstance(piece.expr, sp.Heaviside | sp.Piecewise)


for _name in "add", "sub", "mul", "truediv", "pow":
    setattr(Piece, f"__{_name}__", _arithmetic(getattr(operator, _name), False))
    setattr(Piece, f"__r{_name}__", _arithmetic(getattr(operator, _name), True))

i = Piece(I, 1j)


def log(x):
    """The principal value. Rounding must not take a negative argument below the cut."""
    z = np.asarray(x.values, complex)
    return Piece(sp.log(x.expr), np.log(np.where(abs(z.imag) < 1e-13 * abs(z), z.real + 0j, z)))


@dataclass
class Case:
    """``matsubara_sum(*arguments, **options)`` should be ``expected`` at the ``point``."""

    family: str
    arguments: tuple
    options: dict
    point: dict
    expected: complex
    scale: float
    """The largest term, against which a sum that cancels is measured."""
    two_sided: tuple | None
    """The summand and its frequency, if the sum runs over all frequencies."""


class Draw:
    """One sum in the making."""

    def __init__(self, random):
        self.random, self.choice = random, random.choice
        self.names = iter(random.sample(NAMES, len(NAMES)))
        self.beta = sp.Rational(random.randint(5, 60), 10)
        self.point, self.options, self.externals = {sa.beta: self.beta}, {}, []
        self.is_fermionic = self.chance(0.6)
        self.spelling = self.choice(["z", "z", "nu", "nu", "nu", "whole", "half", "half"])
        self.uses_floats = self.chance(0.3)
        self.T = 1 / sa.beta
        self.n = sp.Symbol(self.choice(["n", "m", "l"]), integer=self.choice([True, True, None]))
        if self.spelling in ("whole", "half"):
            if self.chance(0.7):
                self.T = self.options["temperature"] = sp.Symbol("T", positive=True)
                self.point[self.T] = 1 / self.beta
            typed = (2 * self.n + int(self.is_fermionic)) * pi * self.T
        else:
            self.summed, typed = self.symbol_of_frequency("nu", self.is_fermionic)
        # In units of πT, so that a frequency that should vanish is exactly zero.
        self.units, self.typed = 2.0 * INDICES + self.is_fermionic, typed

    def chance(self, probability):
        return self.random.random() < probability

    def symbol_of_frequency(self, name, is_fermionic):
        """The symbol, and the real frequency in terms of it."""
        is_real = self.spelling != "z"
        symbol = (sa.fermionic if is_fermionic else sa.bosonic)(name, real=is_real)
        return symbol, symbol if is_real else -I * symbol

    # Numbers

    def number(self, hundredths):
        return sp.Float(hundredths / 100) if self.uses_floats else sp.Rational(hundredths, 100)

    def parameter(self, is_positive=False):
        """A number, or a symbol with any name and any assumption that its value obeys."""
        hundredths = self.random.randint(15, 220) * (1 if is_positive else self.choice([1, -1]))
        if self.chance(0.25) or not (name := next(self.names, None)):
            return Piece(self.number(hundredths), hundredths / 100)
        signed = {"positive" if hundredths > 0 else "negative": True}
        symbol = sp.Symbol(name, **self.choice([{}, {"real": True}, signed, signed]))
        self.point[symbol] = sp.Rational(hundredths, 100)
        return Piece(symbol, hundredths / 100)

    def positive(self):
        return self.parameter(is_positive=True)

    # Frequencies

    def external(self):
        """One of at most two external frequencies, and its value in units of πT."""
        if not self.externals or (len(self.externals) < 2 and self.chance(0.25)):
            is_fermionic = self.chance(0.35)
            name = ["Omega", "omega"][len(self.externals)]
            symbol, typed = self.symbol_of_frequency(name, is_fermionic)
            units = 2 * self.random.randint(-3, 3) + is_fermionic
            self.point[symbol] = units * pi / self.beta * (1 if symbol == typed else I)
            self.externals.append((typed, units))
        return self.choice(self.externals)

    def frequency(self, shifted=0.5):
        """ν, or ν plus an external frequency, or plus a whole or half step."""
        typed, units = 0, 0
        if self.chance(shifted):
            if self.chance(0.65):
                typed, units = self.external()
            else:
                units = self.random.randint(1, 5)
                typed = units * pi * self.T
        sign = self.choice([1, 1, -1])
        values = (self.units + sign * units) * np.pi / float(self.beta)
        return Piece(self.typed + sign * typed, values)

    def z(self):
        return (i * self.frequency()).apply(sp.expand, np.asarray)

    # Steps, in every spelling

    def sign(self, x):
        def piecewise(e):
            return sp.Piecewise((1, e > 0), (-1, True))

        return self.choice(
            [
                lambda: x.apply(sp.sign, np.sign),
                lambda: x.apply(sp.sign, np.sign),
                lambda: x / self.modulus(x),
                lambda: self.modulus(x) / x,
                lambda: 2 * self.step(x) - 1,
                lambda: x.apply(piecewise, lambda v: np.where(v > 0, 1.0, -1.0)),
            ]
        )()

    def modulus(self, x):
        spellings = [sp.Abs] * 3 + [lambda e: sp.sqrt(e**2), lambda e: e * sp.sign(e)]
        return x.apply(self.choice(spellings), np.abs)

    def step(self, x):
        if self.chance(0.75):
            return x.apply(sp.Heaviside, lambda v: np.heaviside(v, 0.5))
        return x.apply(lambda e: sp.Piecewise((1, e >= 0), (0, True)), lambda v: 1.0 * (v >= 0))

    # Factors

    def propagator(self):
        energy = self.parameter() - self.parameter() if self.chance(0.2) else self.parameter()
        return 1 / (self.choice([1, 1, -1]) * self.z() - energy) ** self.choice([1, 1, 1, 2])

    def square(self):
        """ν², possibly with a chemical potential."""
        nu = self.frequency()
        if self.chance(0.2):
            return (nu + i * self.parameter()) ** 2
        return -(self.z() ** 2) if self.spelling == "z" else nu**2

    def lorentzian(self):
        gap = self.parameter() ** 2
        return 1 / (self.square() + (gap + self.parameter() ** 2 if self.chance(0.2) else gap))

    def pole_at_zero(self):
        return 1 / self.frequency() ** self.choice([1, 2])

    def rational(self):
        kinds = [self.propagator] * 4 + [self.lorentzian] * 4 + [self.pole_at_zero]
        product = self.choice(kinds)()
        for _ in range(
            self.choice([0, 1, 1, 1, 2]) if self.family == "rational" else self.chance(0.3)
        ):
            product *= self.choice(kinds)()
        return self.frequency() * product if self.chance(0.12) else product

    def stepped(self):
        x = self.frequency()
        return self.choice(
            [
                lambda: self.sign(x),
                lambda: self.step(x),
                lambda: self.step(-x),
                lambda: self.step(x * self.frequency(shifted=1)),
                lambda: 1 / self.modulus(x),
                lambda: 1 / (self.modulus(x) + self.positive()),
                lambda: 1 / (self.modulus(x) + self.positive()) ** 2,
                lambda: 1 / (i * x - self.parameter() + i * self.positive() * self.sign(x)),
                lambda: 1 / (x**2 + self.positive() * self.modulus(x) + self.parameter() ** 2),
            ]
        )()

    def oscillating(self):
        """exp(±iντ), cos ντ or sin ντ, with a time that is a symbol or lies in any period."""
        if self.spelling in ("whole", "half") and self.chance(0.4):
            if self.chance(0.4):
                return Piece((-1) ** self.n, (-1.0) ** INDICES)
            angle = self.choice([1, 2, 4, 7, 10, -8])
            phase = Piece(angle * self.n, angle * INDICES)
        else:
            share = sp.Rational(self.random.randint(2, 18), 20)
            if self.chance(0.7):
                time = sp.Symbol("tau", **self.choice([{}, {"real": True}, {"positive": True}]))
                self.point[time] = share * self.beta
            else:
                share += self.random.randint(-2, 2)
                time = share / self.T
            phase = self.frequency(shifted=0.1) * Piece(time, float(share * self.beta))
        if self.chance(0.5):
            return (self.choice([i, -i]) * phase).apply(sp.exp, np.exp)
        return phase.apply(*self.choice([(sp.cos, np.cos), (sp.sin, np.sin)]))

    def decaying(self):
        nu = self.frequency(shifted=0.2)
        x = self.positive() * (nu if self.spelling == "half" else self.modulus(nu))
        return (-x).apply(sp.exp, np.exp) * self.choice([1, 1 + x, self.rational()])

    def logarithm(self):
        g, z, x = self.parameter(), self.z(), self.frequency()
        return self.choice(
            [
                lambda: log(1 + g**2 / self.square()),
                lambda: log(1 + self.choice([1, 1, -1]) * g**2 * self.lorentzian()),
                lambda: log(x**2 + g**2) - log(x**2 + self.parameter() ** 2),
                lambda: log((self.square() + g**2) * self.lorentzian()),
                lambda: log(1 - g**2 / ((z - self.parameter()) * (self.z() - self.parameter()))),
                lambda: log((z - g) / (z - self.parameter())),
                lambda: log(g - z) - log(self.parameter() - z),
                lambda: log(1 + g**2 * x**2 * self.lorentzian() ** 2),
                lambda: log(1 + g**2 / (self.modulus(x) + self.positive()) ** 2),
            ]
        )()

    def root(self):
        """A summand with a branch cut, which has no closed form."""
        x, gap = self.frequency(), self.parameter()
        root = (x**2 + gap**2).apply(sp.sqrt, np.sqrt)
        return self.choice([1 / root - 1 / self.modulus(x), self.lorentzian() / root])

    # The sum

    FAMILIES = {  # noqa: RUF012
        "rational": (24, rational),
        "step": (24, lambda self: self.stepped() * self.rational()),
        "two steps": (9, lambda self: self.stepped() * self.stepped()),
        "difference": (5, lambda self: self.stepped() - self.stepped()),
        "logarithm": (17, logarithm),
        "time": (11, lambda self: self.oscillating() * self.rational()),
        "step and time": (4, lambda self: self.oscillating() * self.stepped()),
        "decay": (4, decaying),
        "root": (2, root),
    }

    def half_line(self):
        """The limits of a one-sided `Sum`, and which terms lie within them."""
        end = typed = self.choice([0, 0, 0, 1, 1, 2, 5, -1, -3])
        if self.chance(0.2):
            signed = {"positive": True} if end > 0 and self.chance(0.5) else {}
            typed = sp.Symbol("K", integer=True, **signed)
            self.point[typed] = end
        if self.chance(0.85):
            return (self.n, typed, oo), end <= INDICES
        return (self.n, -oo, -typed), -end >= INDICES

    def case(self, family):
        """The sum, or None if it does not converge."""
        self.family = family
        summand = self.FAMILIES[family][1](self)
        terms = np.broadcast_to(summand.values / float(self.beta), INDICES.shape)
        arguments = two_sided = None
        if self.spelling == "half":
            limits, is_inside = self.half_line()
            terms = np.where(is_inside, terms, 0)
            arguments = (self.T * sp.Sum(summand.expr, limits),)
        elif self.spelling == "whole":
            arguments = (self.T * sp.Sum(summand.expr, (self.n, -oo, oo)),)
            nu = (sa.fermionic if self.is_fermionic else sa.bosonic)("nu", real=True)
            index = (nu / (pi * self.T) - int(self.is_fermionic)) / 2
            two_sided = summand.expr.subs(self.n, index), nu
        else:
            arguments = two_sided = summand.expr, self.summed
            if not self.is_fermionic and self.chance(0.25):
                self.options["skip_zero_mode"] = True
                terms = np.where(INDICES == 0, 0, terms)
        expected = literal_sum(terms, self.is_fermionic)
        variable = self.n if len(arguments) == 1 else self.summed
        if expected is None or not summand.expr.has(variable) or abs(terms).max() < 1e-12:
            return None  # the last is a summand such as cos(νβ/2), which is zero but for rounding
        # A tail in 1/ν converges only with ±ν paired, and there the convergence factor counts.
        if abs(terms[-20:]).max() > 0.4 * abs(terms[3 * len(terms) // 4 :][:20]).max():
            self.options["convergence"] = "symmetric"
        scale = float(abs(terms).max())
        return Case(family, arguments, self.options, self.point, expected, scale, two_sided)


def random_case(seed):
    """The convergent sum of this seed."""
    random = Random(seed)
    weights = [weight for weight, _ in Draw.FAMILIES.values()]
    (family,) = random.choices(list(Draw.FAMILIES), weights)
    for _ in count():
        try:
            with np.errstate(all="ignore"):
                if case := Draw(random).case(family):
                    return case
        except (TypeError, ValueError, ZeroDivisionError):  # SymPy takes no step of a complex z
            continue
