"""Sums of logarithms, such as Tr ln G⁻¹. The argument is split into lines, each of which adds

    T Σ log(ε − z) = T log(1 ± exp(−βε)),    T Σ log(ε + z) = T log(1 ± exp(−βε)) + ε,

with the upper sign for fermions. The derivatives in ε are the sums of 1/(ε ∓ z) with the factor
exp(+z 0⁺). The constants are such that a constant sums to zero, so a sum that converges as it
stands has its literal value. Each line is written in the form whose ε has a positive real part,
which keeps the logarithm on its principal branch, and real for a boson.

An argument that holds |ν| or sign(ν) is split for each half of the axis, and each line adds

    Σ_{n≥0} log(x + n) = ½ log 2π − log Γ(x).

This leaves out terms in the cutoff that cancel between the halves if the sum converges.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symami.errors import SymamiError
from symami.reading.axis import SPACING, InfiniteTermError, first_beyond, in_units_of_spacing
from symami.reading.lowest_terms import lowest_terms
from symami.reading.rational import LinearFactor, linear_factors
from symami.reading.signs import has_signs, on_one_side
from symami.reading.weights import simplest
from symami.reading.zeros import is_numerically_zero
from symami.symbols.fermi_bose import beta
from symami.symbols.notation import Notation, is_bosonic_frequency
from symami.symbols.real_frequencies import FrequencySign
from symami.symbols.roots import Root
from symami.symbols.variables import Variables

Logarithms = dict[sp.Expr, sp.Expr]
"""The coefficient of the logarithm of each argument."""


def logarithms_apart(summand: sp.Expr, variables: Variables) -> tuple[Logarithms, sp.Expr]:
    """The logarithms of the summed frequencies in ``summand``, and the rest of it."""
    summed = variables.internal
    names = {x: sp.Dummy() for x in sp.ordered(summand.atoms(sp.log)) if x.has(*summed)}
    masked, logarithms = summand.xreplace(names), {}
    for logarithm, name in names.items():
        coefficient = masked.diff(name)
        if any(x.has(*summed) for x in coefficient.atoms(sp.exp)):
            raise SymamiError(
                f"cannot sum {variables.as_typed(logarithm)} with an exponential. If that is the "
                "convergence factor exp(z 0⁺), leave it out, as every sum includes it"
            )
        if coefficient.has(*summed, *names.values()) or len(summed) > 1:
            raise SymamiError(
                f"cannot sum {variables.as_typed(logarithm)} here: a logarithm has a closed sum "
                "only over one frequency, and with a factor that does not depend on it. Expand it "
                "in a series, or sum its derivative in an energy"
            )
        logarithms[logarithm.args[0]] = coefficient
    return logarithms, masked.xreplace(dict.fromkeys(names.values(), sp.S.Zero))


class _Factors(NamedTuple):
    """``constant · Π line^power``."""

    constant: sp.Expr
    powers: Counter[LinearFactor]


class LogarithmSums(NamedTuple):
    """Sums of logarithms over the only summed frequency of ``variables``."""

    variables: Variables
    convergence: tuple[int, ...]
    skip_zero_mode: bool

    def terms(self, logarithms: Logarithms) -> list[sp.Expr]:
        """The terms of T Σ Σ_j coefficient_j · log(argument_j)."""
        found, signed = [], {}
        for argument, coefficient in logarithms.items():
            if (rational := self._without_signs(argument)) is None:
                signed[argument] = coefficient
            else:
                found += [(coefficient * c, x) for c, x in self._free_energy(rational)]
        found += self._gamma_functions(signed)
        weights: defaultdict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for weight, function in found:
            weights[function] += weight
        shortest = (min(x, simplest(x), key=sp.count_ops) for x in weights.values())
        return [c * x for c, x in zip(shortest, weights, strict=True) if c * x != 0]

    @property
    def _z(self) -> sp.Symbol:
        return self.variables.internal[0]

    @property
    def _mean_sign(self) -> sp.Expr:
        return sp.Rational(sum(self.convergence), len(self.convergence))

    def _without_signs(self, argument: sp.Expr) -> sp.Expr | None:
        """``argument`` as a rational function, if its signs give only a phase, as in log|ν|."""
        if not has_signs(argument, self.variables):
            return argument
        z = self._z
        if any(sign.has(z) and sign.args[0] != z for sign in argument.atoms(FrequencySign)):
            raise _shifted_logarithm()
        above, below = (on_one_side(argument, z, [sp.S.Zero], [side]) for side in (1, -1))
        has_zero_mode = self.variables.bosonic[0] and not self.skip_zero_mode
        return above if above in (below, -below) and not has_zero_mode else None

    def _factors(self, argument: sp.Expr) -> _Factors:
        z, constant, powers = self._z, sp.S.One, Counter[LinearFactor]()
        for factor in sp.Mul.make_args(argument):
            base, exponent = factor.as_base_exp()
            if not factor.has(z):
                constant *= factor
                continue
            if exponent.has(z) or not base.is_rational_function(z):
                raise SymamiError(
                    f"cannot sum the logarithm of {self.variables.as_typed(factor)}: its argument "
                    "must be a product of powers of rational functions of the frequency"
                )
            above, below = (base, Counter()) if base.is_polynomial(z) else lowest_terms(base)
            for polynomial, power in [(above, 1), *((x, -k) for x, k in below.items())]:
                scale, lines = linear_factors(polynomial, self.variables)
                constant *= scale ** (power * exponent)
                for line in lines:
                    powers[line] += power * exponent
        return _Factors(constant, powers)

    def _free_energy(self, argument: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Weights and functions for an argument that is the same on both halves of the axis."""
        z, notation = self._z, Notation(self.variables)
        constant, powers = self._factors(argument)
        for line, power in powers.items():
            frequency = notation.frequency(line.alpha)
            is_boson = is_bosonic_frequency(frequency)
            energy = _with_positive_real_part(line, powers, argument.diff(z), is_boson)
            # ε − z and ε + z differ by ε, and each convergence factor adds ∓ half of the pole.
            yield power * (energy - self._mean_sign * line.energy) / 2, sp.S.One
            at_zero = energy - (frequency - z) * (1 if energy == line.energy else -1)
            if self.skip_zero_mode and at_zero == 0:
                yield power / beta, sp.log(beta)  # the limit of log((1 − exp(−βε))/ε)
                continue
            if is_boson and is_numerically_zero(energy):
                raise InfiniteTermError(
                    f"the logarithm is infinite at {self.variables.as_typed(frequency)} = 0. To "
                    "leave out the zero of a summed bosonic frequency, pass skip_zero_mode=True"
                )
            # log(ν² + ε²) is real for either sign of ε, so its two lines share one logarithm.
            is_paired = powers[line._replace(energy=-line.energy)] == power
            k = 2 if is_boson and is_paired and _may_be_negative(energy) else 1
            boltzmann = (-1 if is_boson else 1) * sp.exp(-beta * energy)
            yield power / (k * beta), sp.log((1 + boltzmann) ** k)
            if self.skip_zero_mode:
                yield -power / (k * beta), sp.log(at_zero**k)
        if self.skip_zero_mode:
            yield -1 / beta, sp.log(_without_phase(constant))

    def _gamma_functions(self, logarithms: Logarithms) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Weights and functions for the arguments that hold sign(ν)."""
        z, start = self._z, first_beyond(sp.S.Zero, self._z)
        # What multiplies log ν, 1 and 1/ν in the upper half, less the same in the lower half.
        degree = size = tail = sp.S.Zero
        for argument, coefficient in logarithms.items():
            for side in (1, -1):
                constant, powers = self._factors(on_one_side(argument, z, [sp.S.Zero], [side]))
                constant = _without_phase(constant)
                size += side * coefficient * sp.log(constant)
                if start == 1:  # The zero mode has a term of its own below.
                    yield -coefficient / (2 * beta), sp.log(constant)
                for (alpha, pole), power in powers.items():
                    if any(alpha[1:]):
                        raise _shifted_logarithm()
                    weight = coefficient * power
                    degree, tail = degree + side * weight, tail + side * weight * pole
                    x = in_units_of_spacing(start - side * pole / SPACING)
                    yield -weight / beta, sp.loggamma(x)
                    yield weight / (2 * beta), sp.log(beta if start == 1 else 2 * sp.pi)
                    yield -weight * pole * self._mean_sign / 4, sp.S.One
            if start == 1 and not self.skip_zero_mode:
                if (at_zero := on_one_side(argument, z, [sp.S.Zero], [0], sp.S.Zero)) == 0:
                    raise InfiniteTermError(
                        "the logarithm is infinite at the zero frequency. To leave it out, pass "
                        "skip_zero_mode=True"
                    )
                yield coefficient / beta, sp.log(at_zero)
        if not all(map(is_numerically_zero, (degree, size, tail))):
            raise SymamiError(
                "this sum of logarithms diverges with the cutoff, by more than a constant: divide "
                "the argument by one with the same damping, or give the damping a Drude cutoff"
            )


def _shifted_logarithm() -> SymamiError:
    return SymamiError(
        "a logarithm with sign, Abs or Heaviside cannot hold an external frequency: shift the "
        "summed frequency so that it drops out"
    )


def _without_phase(constant: sp.Expr) -> sp.Expr:
    """``constant`` without a factor −1 or ±i, whose logarithm is no part of a free energy."""
    number, rest = constant.as_independent(*constant.free_symbols, as_Add=False)
    return abs(number) * rest


def _with_positive_real_part(
    line: LinearFactor, lines: Counter[LinearFactor], slope: sp.Expr, is_boson: bool
) -> sp.Expr:
    """± the energy of ``line``. A real one of unknown sign is taken as it reads."""
    energy = line.energy
    if energy.is_nonnegative or energy.is_nonpositive:
        return energy if energy.is_nonnegative else -energy
    # For fermions, the branches of a conjugate pair of roots cancel.
    if energy.has(sp.I) or (is_boson and energy.has(Root)):
        real_part = sp.re(energy)
        if real_part.is_nonnegative or real_part.is_negative:
            return energy if real_part.is_nonnegative else -energy
        return sp.sqrt(sp.Pow(energy, 2))
    # The roots centre ± E of a quadratic lie on opposite sides, as long as it is positive at 0.
    others = [other.energy for other in lines if other != line and other.alpha == line.alpha]
    if is_boson and energy.is_real and -energy in others:
        return abs(energy)
    if is_boson and len(others) == 1:
        centre, gap = energy + others[0], energy - others[0]
        if centre.free_symbols.isdisjoint(gap.free_symbols) and (sign := _apparent_sign(gap)):
            return sign * energy
    if sign := _apparent_sign(energy):
        return sign * energy
    if not others:
        return energy if slope.could_extract_minus_sign() else -energy
    return sp.sqrt(sp.Pow(energy, 2)) if is_boson else energy


def _may_be_negative(energy: sp.Expr) -> bool:
    """Whether a value of its symbols could give ``energy`` a negative real part."""
    number, rest = energy.as_coeff_Mul()
    is_root = number > 0 and rest.is_Pow and rest.exp == sp.S.Half
    return not (is_root or energy.is_number or sp.re(energy).is_nonnegative)


def _apparent_sign(energy: sp.Expr) -> int:
    """The sign of the main terms, such as E in E − h and ε in ε − μ, or 0 if they differ."""
    terms = energy.as_coefficients_dict()
    roots = [c for x, c in terms.items() if x.is_Pow and x.exp == sp.S.Half and x.base.is_Add]
    own = [c for x, c in terms.items() if not (x.is_Symbol and x.name.startswith(("mu", "μ")))]
    signs = {int(sp.sign(c)) for c in roots or own or [-c for c in terms.values()]}
    return signs.pop() if len(signs) == 1 else 0
