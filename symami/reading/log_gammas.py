"""Sums of logarithms over a half line or a stretch of the axis, in terms of log Γ.

With the frequencies numbered n = 0, 1, 2, … from one end, R = C′·Π (n + x)^m, and each line adds

    Σ_{n≥0} Log(n + x) = ½ log 2π − log Γ(x),    Σ_{n<N} Log(n + x) = log Γ(x + N) − log Γ(x).

Both hold for every complex x, because log Γ(x + 1) = log Γ(x) + Log x defines the branch of log Γ.
A constant sums to ½ − t over the frequencies 2πT·(t + n).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from symami.reading.axis import SPACING, InfiniteTermError, in_units_of_spacing
from symami.reading.branches import Factorised, RealReading, Weighted
from symami.reading.sizes import distributed
from symami.symbols.fermi_bose import beta
from symami.symbols.winding import Vanishes

_Shifts = dict[sp.Expr, sp.Expr]
"""The power m of each n + x."""


class LogarithmStretch(NamedTuple):
    """``coefficient · Σ log R`` from z = ``first`` in a direction ±1, or else up to ``last``."""

    coefficient: sp.Expr
    factorised: Factorised
    direction: int
    first: sp.Expr
    last: sp.Expr | None

    @property
    def count(self) -> sp.Expr:
        """The sum of 1."""
        if self.direction:
            return in_units_of_spacing(sp.S.Half - self.direction * self.first / SPACING)
        return in_units_of_spacing(1 + (self.last - self.first) / SPACING)

    def lines(self) -> tuple[sp.Expr, _Shifts, _Shifts]:
        """The phase of C′, and the lines that are counted from the first and from the last term."""
        side, (_, _, constant, powers) = self.direction or 1, self.factorised
        forward, backward = {}, {}
        for pole, power in powers.items():
            x = in_units_of_spacing(side * (self.first - pole) / SPACING)
            if not self.direction and _is_nearer_the_end(x, self.count):
                backward[in_units_of_spacing(1 - self.count - x)] = power
            else:
                forward[x] = power
        quarters = side * (sum(forward.values()) - sum(backward.values()))
        return constant * sp.I ** (quarters % 4), forward, backward

    def formula(self, constant: sp.Expr, *groups: _Shifts) -> Iterator[Weighted]:
        """T Σ of the logarithms of the constant and of the lines."""
        weight, count, degree = 1 / beta, self.count, self.factorised.degree
        for x, power in (line for lines in groups for line in lines.items()):
            if x.is_integer and x.is_nonpositive:
                raise InfiniteTermError("the argument of a logarithm is 0 or infinite in one term")
            yield -weight * power, sp.loggamma(x)
            if not self.direction:
                yield weight * power, sp.loggamma(in_units_of_spacing(x + count))
        yield weight * count, sp.log(constant)
        yield weight * degree * (count + sp.S.Half * abs(self.direction)), sp.log(2 * sp.pi)
        yield -weight * degree * count, sp.log(beta)


def _is_nearer_the_end(x: sp.Expr, count: sp.Expr) -> bool:
    """Whether the zero of n + x lies towards n = count, so that log Γ(x) may be at a pole."""
    number, length = distributed(count).as_coeff_Add()
    if length == 0:
        return bool(x.as_coeff_Add()[0] < -number / 2)
    weight, term = sp.Add.make_args(length)[0].as_coeff_Mul()
    return bool(distributed(x).as_coefficients_dict().get(term, 0) / weight <= -sp.S.Half)


def without_phases(stretches: Sequence[LogarithmStretch]) -> Iterator[Weighted]:
    """The sum that is defined up to a constant, in which a factor −1 or ±i adds nothing."""
    for stretch in stretches:
        terms = stretch.formula(stretch.factorised.modulus, *stretch.lines()[1:])
        yield from ((stretch.coefficient * weight, function) for weight, function in terms)


def literal(stretches: Sequence[LogarithmStretch]) -> Iterator[Weighted]:
    """The sum of the principal values. Stretches with one coefficient share a `Winding`."""
    groups = defaultdict(list)
    for stretch in stretches:
        groups[stretch.coefficient].append(stretch)
    for coefficient, group in groups.items():
        parts = (y for x in group for y in (x.factorised.argument, x.first, x.count))
        reading = RealReading(group[0].factorised.z, *parts)
        found = [term for x in group for term in x.formula(*x.lines())]
        verdicts = [_verdict(x, group, reading) for x in group]
        if max(verdicts) or reading.undeclared:
            ranges = [x.factorised.stretch(x.direction, x.first, x.last) for x in group]
            found.append(reading.winding(found, max(verdicts), ranges))
        yield from ((coefficient * weight, function) for weight, function in found)


def _verdict(
    stretch: LogarithmStretch, group: list[LogarithmStretch], reading: RealReading
) -> Vanishes:
    """Try the cases of `branches` in turn."""
    constant, *halves = stretch.lines()
    unpaired: _Shifts = {}
    constant, loose, are_pairs_apart = reading(constant), [], True
    for lines in halves:
        unpaired |= (left := reading.unpaired(lines, side=1))
        for x in (x for x in lines if reading.sign(x) <= 0):
            # Two conjugate lines have a positive product, unless they can become real.
            is_apart = reading.sign(sp.I * x) != 0
            loose += [x] * (x in left or not is_apart)
            are_pairs_apart &= is_apart or left.get(x) == lines[x]
    # The phase of the constant in units of π/2, which leaves that much less room for lines.
    known = constant.is_positive, constant.is_imaginary, constant.is_negative, True
    if not loose and known.index(True) + sum(map(abs, unpaired.values())) <= 2:
        return Vanishes.ALWAYS

    argument, side = stretch.factorised.argument, stretch.direction or 1
    start, beyond = distributed(stretch.first / sp.I), sp.Dummy(nonnegative=True)
    if (side * reading(start)).is_positive and (start * beta).is_number:
        start, beyond = 0, sp.Dummy(positive=True)
    is_real = constant.is_positive and not (unpaired or halves[1])
    if is_real and reading.is_positive(argument, start + side * beyond):
        return Vanishes.ALWAYS

    mirrors = [
        x
        for x in group
        if x.direction == -stretch.direction != 0
        and distributed(x.first + stretch.first) == 0
        and reading.are_conjugate(argument, x.factorised.argument, side=-1)
    ]
    is_complex = unpaired or constant.is_imaginary
    if len(mirrors) == 1 and is_complex and are_pairs_apart and not stretch.factorised.is_series:
        return reading.verdict(loose, False)
    return Vanishes.UNKNOWN
