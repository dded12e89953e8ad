"""Sums of logarithms over the whole axis. With ±ν paired and Re ε ≥ 0, each line adds

    T Σ Log(ε ∓ z) = ε/2 + T Log(1 ± exp(−βε)),

with the plus in front of the exponential for fermions. The derivatives in ε are the sums of
1/(ε ∓ z). For −ε in place of ε the right side differs by a multiple of iπT.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symami.reading.axis import SPACING, InfiniteTermError, is_finite
from symami.reading.branches import Factorised, RealReading, Weighted, without_shift
from symami.reading.sizes import distributed
from symami.reading.zeros import is_numerically_zero
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import Frequency
from symami.symbols.notation import is_bosonic_frequency
from symami.symbols.roots import Root
from symami.symbols.variables import Variables
from symami.symbols.winding import Vanishes


class _PoleLine(NamedTuple):
    """(z − shift − energy)^power, where the shift is a Matsubara frequency."""

    energy: sp.Expr
    shift: sp.Expr
    power: sp.Expr
    is_boson: bool

    @property
    def is_at_zero(self) -> bool:
        return self.energy == 0 and self.shift == 0


def _lines(x: Factorised, variables: Variables, skip: bool, numbers: bool) -> list[_PoleLine]:
    lines = []
    for pole, power in x.powers.items():
        energy = without_shift(pole, numbers)
        shift = sp.expand_mul(pole - energy)
        steps, external = shift.as_independent(Frequency, as_Add=True)
        is_boson = is_bosonic_frequency(x.z - external) != distributed(2 * steps / SPACING).is_odd
        line = _PoleLine(energy, shift, power, is_boson)
        if is_boson and not (skip and line.is_at_zero) and is_numerically_zero(energy):
            raise infinite_at(variables.as_typed(x.z - shift))
        lines.append(line)
    return lines


def infinite_at(frequency: sp.Expr) -> InfiniteTermError:
    """The error for a zero or a pole of the argument at a bosonic ``frequency``."""
    return InfiniteTermError(
        f"the logarithm is infinite at {frequency} = 0. To leave out the zero of a summed bosonic "
        "frequency, pass skip_zero_mode=True"
    )


def _free_energy(line: _PoleLine, energy: sp.Expr, is_squared: bool) -> Iterator[Weighted]:
    """The formula at the top. The square keeps it real for a boson of either sign."""
    if line.is_boson and line.is_at_zero:
        yield line.power / beta, sp.log(beta)  # the limit of log((1 − exp(−βε))/ε)
        return
    k, boltzmann = 1 + is_squared, (-1 if line.is_boson else 1) * sp.exp(-beta * energy)
    yield line.power * energy / 2, sp.S.One
    yield line.power / (k * beta), sp.log((1 + boltzmann) ** k)


# Sums that converge


def literal(x: Factorised, variables: Variables, skip_zero_mode: bool) -> list[Weighted]:
    """T Σ of the principal values."""
    lines = _lines(x, variables, skip_zero_mode, numbers=True)
    reading, is_bosonic = RealReading(x.z, x.argument), variables.bosonic[0]
    vanishes, case, shifted = _branch(x, lines, reading)
    found: list[Weighted] = []
    for line in lines:
        energy, is_squared = line.energy, False
        if not (sign := reading.sign(energy)):
            sign, is_real = _apparent_sign(energy) or 1, reading(energy).is_real
            is_squared = bool(line.is_boson and is_real and not energy.is_real)
            # The branches of a conjugate pair of fermions cancel, unless their signs are changed.
            is_pair = case == "conjugate" and not line.is_boson and energy.has(Root)
            if (line.is_boson and energy.is_real) or not (is_real or vanishes or is_pair):
                energy = sign * sp.sqrt(sp.Pow(energy, 2))
            elif is_pair:
                sign = 1
        found += _free_energy(line, sign * energy, is_squared)
        found.append((shifted.get(line, 0) * sign * line.shift / 2, sp.S.One))

    if is_bosonic and skip_zero_mode:
        at_zero = _at_zero(x)
        if case == "conjugate":
            at_zero *= sp.I ** -x.powers.get(sp.S.Zero, 0)
            found.append((-1 / beta, _log_of_modulus(at_zero, reading)))
        else:
            found.append((-1 / beta, sp.log(at_zero)))
    elif is_bosonic and case == "conjugate":
        found.append((1 / beta, _phase(_at_zero(x), reading)))

    if vanishes or reading.undeclared:
        above = (1 if skip_zero_mode else 0) if is_bosonic else sp.S.Half
        below = 1 if is_bosonic else sp.S.Half
        stretches = [x.stretch(1, above * SPACING), x.stretch(-1, -below * SPACING)]
        found.append(reading.winding(found, vanishes, stretches))
    return found


def _branch(
    x: Factorised, lines: list[_PoleLine], reading: RealReading
) -> tuple[Vanishes, str, dict[_PoleLine, sp.Expr]]:
    """The case of `branches` that applies, and the power with which each shift counts."""
    powers = {line.energy + line.shift: line.power for line in lines if line.energy != 0}
    left = reading.unpaired(powers, side=-1)
    unpaired = {
        line: left.get(line.energy + line.shift, 0) if line.energy != 0 else line.power % 2
        for line in lines
    }
    unpaired = {line: power for line, power in unpaired.items() if power}
    signs = {line: reading.sign(line.energy) for line in lines}
    # These lines may meet the axis at some ν ≠ 0. If they have a partner, R may change its sign.
    loose = [line for line in lines if not signs[line] and not reading(line.energy).is_real]
    loose_pairs = [line for line in loose if line.power != unpaired.get(line)]
    limit = reading(x.constant) * sp.I ** (x.degree % 4)

    if not unpaired and limit.is_positive and x.is_real:
        if not loose or reading.is_positive(x.argument, sp.Dummy(real=True, nonzero=True)):
            return Vanishes.ALWAYS, "positive", {}
        is_square = [(line.shift, line.power) for line in loose] == 2 * [(loose[0].shift, 1)]
        if is_square and reading.is_zero(loose[0].energy + loose[1].energy):
            return Vanishes.ALWAYS, "two lines", {}
        are_simple = all(abs(line.power) == 1 for line in loose)
        if are_simple and reading.is_positive(x.argument, sp.Dummy(real=True), or_zero=True):
            return reading.verdict([line.energy for line in loose], True), "positive", {}
    if unpaired and not loose_pairs:
        if reading.are_conjugate(x.argument, x.argument, side=-1) and not x.is_series:
            return reading.verdict([line.energy for line in loose], True), "conjugate", {}
        # With its sign, each line grows as ∓iν.
        turns = sp.Mul(*((signs[line] * sp.I) ** (power % 4) for line, power in unpaired.items()))
        if sum(map(abs, unpaired.values())) <= 2 and (limit * turns).is_positive:
            return Vanishes.ALWAYS, "two lines", unpaired
    return Vanishes.UNKNOWN, "any", {line: line.power for line in lines}


def _at_zero(x: Factorised) -> sp.Expr:
    """R/ν^m at ν = 0, where m is the power of its line at zero."""
    z, power = x.z, x.powers.get(sp.S.Zero, 0)
    if power == 0 and is_finite(value := x.argument.xreplace({z: sp.S.Zero})):
        return value
    value = sp.I**power
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(x.argument)):
        for polynomial, side in zip(sp.together(base).as_numer_denom(), (1, -1), strict=True):
            lowest = sp.Poly(polynomial, z).terms()[-1][1] if polynomial.has(z) else polynomial
            value *= lowest ** (side * exponent)
    return value


def _log_of_modulus(x: sp.Expr, reading: RealReading) -> sp.Expr:
    if sign := reading.sign(x):
        return sp.log(sign * x)
    return sp.log(x**2) / 2 if reading.undeclared else sp.log(abs(x))


def _phase(x: sp.Expr, reading: RealReading) -> sp.Expr:
    """iπ if the real ``x`` is negative. Heaviside would refuse a complex value of a symbol."""
    above, below = sp.together(x).as_numer_denom()
    factors = [y for y in sp.Mul.make_args(above * below) if not reading(y).is_nonnegative]
    if sign := reading.sign(x := sp.Mul(*factors)):
        return sp.I * sp.pi * (1 - sign) / 2
    return sp.log(x) - sp.log(x**2) / 2 if reading.undeclared else sp.I * sp.pi * sp.Heaviside(-x)


# Sums that are defined up to a constant


def up_to_a_constant(x: Factorised, variables: Variables, skip_zero_mode: bool) -> list[Weighted]:
    """The sum in which a constant factor adds nothing, and a boson has a positive energy."""
    lines = _lines(x, variables, skip_zero_mode, numbers=False)
    slope = x.argument.diff(x.z)
    found: list[Weighted] = []
    for line in lines:
        others = [y for y in lines if y != line and y.shift == line.shift]
        energy, is_in_doubt = _as_it_reads(line, [y.energy for y in others], slope)
        # log(ν² + ε²) is real for either sign of ε, so its two lines share one logarithm.
        is_paired = line._replace(energy=-line.energy) in lines
        is_squared = line.is_boson and (is_paired or is_in_doubt) and _may_be_negative(energy)
        found += _free_energy(line, energy, is_squared)
        if skip_zero_mode and not line.is_at_zero:
            k, at_zero = 1 + is_squared, energy + line.shift * (1 if energy == line.energy else -1)
            found.append((-line.power / (k * beta), sp.log(at_zero**k)))
    return [*found, (-1 / beta, sp.log(x.modulus))] if skip_zero_mode else found


def _as_it_reads(line: _PoleLine, others: list[sp.Expr], slope: sp.Expr) -> tuple[sp.Expr, bool]:
    """± the energy of ``line``, whichever reads as positive, and whether that is in doubt."""
    energy, is_boson = line.energy, line.is_boson
    if energy.is_nonnegative or energy.is_nonpositive:
        return energy if energy.is_nonnegative else -energy, False
    # For fermions, the branches of a conjugate pair of roots cancel.
    if energy.has(sp.I) or (is_boson and energy.has(Root)):
        real_part = sp.re(energy)
        if real_part.is_nonnegative or real_part.is_negative:
            return energy if real_part.is_nonnegative else -energy, False
        return sp.sqrt(sp.Pow(energy, 2)), False
    if is_boson and energy.is_real and -energy in others:
        return abs(energy), False
    # The roots centre ± E of a quadratic lie on opposite sides, as long as it is positive at 0.
    if is_boson and len(others) == 1:
        centre, gap = energy + others[0], energy - others[0]
        if centre.free_symbols.isdisjoint(gap.free_symbols) and (sign := _apparent_sign(gap)):
            return sign * energy, False
    sign = _apparent_sign(energy)
    if not others and slope.could_extract_minus_sign():  # It was typed as ε − z.
        return (sign or 1) * energy, sign < 0
    if sign or not (others and is_boson):
        return (sign or 1) * energy, not sign
    return sp.sqrt(sp.Pow(energy, 2)), False


def _may_be_negative(energy: sp.Expr) -> bool:
    """Whether a value of its symbols could give ``energy`` a negative real part."""
    number, rest = energy.as_coeff_Mul()
    is_root = number > 0 and rest.is_Pow and rest.exp == sp.S.Half
    return not (is_root or energy.is_number or sp.re(energy).is_nonnegative)


def _apparent_sign(energy: sp.Expr) -> int:
    """The sign of the main terms, or 0 if they differ.

    These are a root such as √(ξ² + Δ²) beside other symbols, or else all the terms, or else those
    that were declared positive, as E in E − μ.
    """
    terms = energy.as_coefficients_dict()
    roots = [x for x in terms if x.is_Pow and x.exp == sp.S.Half and x.base.is_Add]
    beside = sp.Tuple(*(x for x in terms if x not in roots)).free_symbols
    if not beside.isdisjoint(sp.Tuple(*roots).free_symbols):
        return 0
    for main in roots or terms, [x for x in terms if x.is_positive]:
        if len(signs := {int(sp.sign(terms[x])) for x in main}) == 1:
            return signs.pop()
    return 0
