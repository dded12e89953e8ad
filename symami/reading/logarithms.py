"""Sums of logarithms, such as Tr ln G⁻¹. Each argument is split into lines, R = C·Π (z − p)^m.

`free_energies` sums these over the whole axis, and `log_gammas` over a stretch of it. Both leave
out what grows with a cutoff at ±L frequencies. On each half of the axis, that is

    L·(log L − 1)·Σ m  +  L·Log C′  ∓  log L·Σ m·p/(2πiT),    C′ = C·(±2πiT)^(Σ m).

If these cancel, the sum converges with ±ν paired. It is then the sum of the principal values, as
`branches` explains. Otherwise it is defined only up to a constant, and we choose the one for which
a constant factor adds nothing. In both cases exp(±z 0⁺) adds ∓½ Σ m·p, as it does to a tail in 1/z.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from symami.errors import SymamiError, warn
from symami.reading import free_energies, log_gammas
from symami.reading.axis import NoClosedFormError
from symami.reading.branches import Factorised, RealReading, Weighted, without_shift
from symami.reading.log_gammas import LogarithmStretch
from symami.reading.lowest_terms import lowest_terms
from symami.reading.probes import Probe, digits_for, new_context
from symami.reading.rational import linear_factors
from symami.reading.sizes import can_expand, distributed
from symami.reading.weights import simplest
from symami.reading.zeros import is_numerically_zero
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import Frequency
from symami.symbols.notation import Notation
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
            raise NoClosedFormError(
                f"cannot sum {variables.as_typed(logarithm)} with an exponential. If that is the "
                "convergence factor exp(z 0⁺), leave it out, as every sum includes it"
            )
        if coefficient.has(*summed, *names.values()) or len(summed) > 1:
            raise NoClosedFormError(
                f"cannot sum {variables.as_typed(logarithm)} here: a logarithm has a closed sum "
                "only over one frequency, and with a factor that does not depend on it. Expand it "
                "in a series, or sum its derivative in an energy"
            )
        if coefficient != 0:
            logarithms[logarithm.args[0]] = coefficient
    return logarithms, masked.xreplace(dict.fromkeys(names.values(), sp.S.Zero))


class LogarithmSums(NamedTuple):
    """Sums of logarithms over the only summed frequency of ``variables``."""

    variables: Variables
    convergence: tuple[int, ...]
    skip_zero_mode: bool

    def terms(self, logarithms: Logarithms, rest: sp.Expr = sp.S.Zero) -> list[sp.Expr]:
        """The terms of T Σ Σ_j coefficient_j · log(argument_j), which stand beside ``rest``."""
        found = self._over_the_axis(logarithms, rest)
        weights: defaultdict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for weight, function in found:
            weights[function] += weight
        return [term for x, weight in weights.items() if (term := _shortened(weight) * x) != 0]

    def over_stretches(
        self,
        stretches: Sequence[tuple[Logarithms, sp.Expr | None, sp.Expr | None]],
        tail: sp.Expr = sp.S.Zero,
        rest: sp.Expr = sp.S.Zero,
    ) -> list[Weighted]:
        """T Σ over stretches, each with the values of z in its first and last term, or None.

        The ``rest`` of the summand falls off as c/z, with a c that is larger by ``tail`` at +i∞
        than at −i∞.
        """
        pieces, is_split = [], []
        for logarithms, first, last in stretches:
            direction = 1 if last is None else -1 if first is None else 0
            ends = (last, None) if first is None else (first, last)
            nu = _frequency_between(first, last)
            for coefficient, argument, is_exact in self._with_whole_powers(logarithms, nu):
                factorised = self._factorised(argument, in_nu=True)
                pieces.append(LogarithmStretch(coefficient, factorised, direction, *ends))
                is_split.append(is_exact)
        halves = [(x.coefficient, x.factorised, x.direction) for x in pieces if x.direction]
        tails = (side * c * x.sum_of_poles for c, x, side in halves)
        is_literal = _converges(halves)
        if not is_numerically_zero(sp.Add(*tails) - tail) or not (
            is_literal or _grows_alike(halves)
        ):
            raise SymamiError(
                "this sum of logarithms diverges with the cutoff, by more than a constant: divide "
                "the argument by one with the same damping, or give the damping a Drude cutoff"
            )
        if is_literal and not all(is_split):
            raise _root_of_unknown_phase()
        found = list((log_gammas.literal if is_literal else log_gammas.without_phases)(pieces))
        is_two_sided = len({side for _, _, side in halves}) == 2
        share = self._share([(c / 2, x) for c, x, _ in halves], rest if is_two_sided else None)
        return [*found, (share, sp.S.One)]

    def _over_the_axis(self, logarithms: Logarithms, rest: sp.Expr) -> list[Weighted]:
        rational = self._with_whole_powers(logarithms, _frequency_between(None, None))
        split = [(c, self._factorised(x), exact) for c, x, exact in rational]
        # An argument that tends to 1 converges by itself, whatever the others do.
        others = [(c, x) for c, x, _ in split if x.degree != 0 or x.constant != 1]
        converges = _converges([(c, x, side) for c, x in others for side in (1, -1)])
        found, literal, share = [], [], sp.S.Zero
        for coefficient, x, is_exact in split:
            energies = {without_shift(pole, numbers=False): m for pole, m in x.powers.items()}
            if converges or (coefficient, x) not in others or sp.Tuple(*energies).has(Frequency):
                if not is_exact:
                    raise _root_of_unknown_phase()
                terms = free_energies.literal(x, self.variables, self.skip_zero_mode)
                literal.append((coefficient, x))
            else:
                terms = free_energies.up_to_a_constant(x, self.variables, self.skip_zero_mode)
                poles = without_shift(x.sum_of_poles, numbers=False)
                share -= coefficient * self._mean_sign * poles / 2
            found += [(coefficient * weight, function) for weight, function in terms]
        share += self._share(literal, rest)
        if self.convergence == (1,):
            self._warn_of_share(share, [x.argument for _, x, _ in split])
        return [*found, (share, sp.S.One)]

    @property
    def _z(self) -> sp.Symbol:
        return self.variables.internal[0]

    @property
    def _mean_sign(self) -> sp.Expr:
        return sp.Rational(sum(self.convergence), len(self.convergence))

    def _share(self, logarithms: list[tuple[sp.Expr, Factorised]], rest: sp.Expr | None) -> sp.Expr:
        """What the convergence factor adds.

        A real logarithm that is shifted by a Matsubara frequency has the same terms, and so keeps
        its sum. But a ``rest`` with a tail of its own may be there to cancel that of the shift.
        """
        whole = sp.Add(*(c * x.sum_of_poles for c, x in logarithms))
        unshifted = sp.Add(*(c * without_shift(x.sum_of_poles) for c, x in logarithms))
        may_relabel = rest is not None and self._mean_sign != 0 and whole != unshifted
        if may_relabel and all(x.is_real for _, x in logarithms) and not _has_tail(rest, self._z):
            whole = unshifted
        return -self._mean_sign * whole / 2

    def _warn_of_share(self, share: sp.Expr, arguments: list[sp.Expr]) -> None:
        """Textbooks sum log((ν + iμ)² + E²) with ±ν paired, and log(ξ − z) with exp(z 0⁺)."""
        parts = {part for argument in arguments for part in sp.fraction(argument)}
        parts |= {x.as_base_exp()[0] for part in parts for x in sp.Mul.make_args(part)}
        if any(_is_shifted_square(x, self._z) for x in parts) and not is_numerically_zero(share):
            added = self.variables.as_typed(_shortened(share))
            warn(
                f"the convergence factor exp(z 0⁺) adds {added} to this sum of logarithms. Pass "
                'convergence="symmetric" for the sum with ±ν paired, as textbooks give it'
            )

    def _with_whole_powers(
        self, logarithms: Logarithms, nu: sp.Symbol
    ) -> Iterator[tuple[sp.Expr, sp.Expr, bool]]:
        """Coefficients and rational arguments, and whether their principal values add up at ν."""
        z = self._z
        for argument, coefficient in logarithms.items():
            powers = [x.as_base_exp() for x in sp.Mul.make_args(argument) if x.has(z)]
            for base, exponent in powers:
                if exponent.has(z) or not base.is_rational_function(z):
                    raise NoClosedFormError(
                        f"cannot sum the logarithm of {self.variables.as_typed(base**exponent)}: "
                        "its argument must be a product of powers of rational functions of the "
                        "frequency"
                    )
            roots = [(base, exponent) for base, exponent in powers if not exponent.is_Integer]
            whole = sp.Mul(*(x for x in sp.Mul.make_args(argument) if x.as_base_exp() not in roots))
            parts, is_exact = [*roots, (whole, sp.S.One)], True
            if roots:  # Log Π x^r = Σ r·Log x, if the phases cannot add up to more than π.
                reading = RealReading(z, argument)
                turning = [r for x, r in parts if not reading.is_positive(x, nu, or_zero=True)]
                is_exact = bool((sp.Add(*map(abs, turning)) - 1).is_nonpositive)
            yield from ((coefficient * r, x, is_exact) for x, r in parts if x != 1)

    def _factorised(self, argument: sp.Expr, in_nu: bool = False) -> Factorised:
        """The lines of ``argument``. With ``in_nu``, roots are first sought as values of ν."""
        z, constant, powers = self._z, sp.S.One, Counter[sp.Expr]()
        for factor in sp.Mul.make_args(argument):
            base, exponent = factor.as_base_exp()
            if not factor.has(z):
                constant *= factor
                continue
            above, below = (base, Counter()) if base.is_polynomial(z) else lowest_terms(base)
            for polynomial, power in [(above, 1), *((x, -k) for x, k in below.items())]:
                scale, poles = self._roots(polynomial, in_nu)
                constant *= scale ** (power * exponent)
                for pole in poles:
                    powers[pole] += power * exponent
        return Factorised(argument, z, constant, {p: m for p, m in powers.items() if m})

    def _roots(self, polynomial: sp.Expr, in_nu: bool) -> tuple[sp.Expr, list[sp.Expr]]:
        """The highest coefficient and the roots of a polynomial in z.

        Beyond the second degree it is given real coefficients if ν in place of z, or a name for iπ,
        does that. SymPy can take minutes over complex ones, and `Root` keeps real roots real.
        """
        z, name = self._z, sp.Dummy()
        if not can_expand(polynomial) or sp.degree(polynomial, z) <= 2:
            return self._linear_factors(polynomial)
        frequencies = z, *self.variables.external
        real_nu = {x: sp.I * x for x in frequencies}, {x: -sp.I * x for x in frequencies}
        changes = [({}, {}), ({sp.pi: -sp.I * name}, {name: sp.I * sp.pi})]
        changes.insert(0 if in_nu else 2, real_nu)
        real = (x for x in changes if _has_one_phase(polynomial.xreplace(x[0])))
        there, back = next(real, ({sp.I: name}, {name: sp.I}))
        changed = (polynomial.expand() if sp.I in there else polynomial).xreplace(there)
        scale, roots = self._linear_factors(changed)
        unit = there.get(z, z) / z
        roots = [distributed(unit * x.xreplace(back)) if back else x for x in roots]
        return scale.xreplace(back) / unit ** len(roots), roots

    def _linear_factors(self, polynomial: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        variables = self.variables
        try:
            scale, lines = linear_factors(polynomial, variables)
        except SymamiError:
            # Roots such as those of ν² + Ω² + E² are no lines, but do if Ω counts as an energy.
            variables = variables._replace(external=(), bosonic=variables.bosonic[:1])
            scale, lines = linear_factors(polynomial, variables)
        frequency = Notation(variables).frequency
        roots = (self._z - frequency(alpha) + energy for alpha, energy in lines)
        return scale, [distributed(x) if x.has(sp.I) else x for x in roots]


_Halves = Iterable[tuple[sp.Expr, Factorised, int]]
"""The coefficient and the argument of each logarithm, on the upper or the lower half."""


def _converges(halves: _Halves) -> bool:
    """Whether the terms in L·log L and in L cancel."""
    degree = size = sp.S.Zero
    is_two_sided = len({side for _, _, side in halves}) == 2
    for coefficient, x, side in halves:
        limit = x.constant * (side * sp.I) ** (x.degree % 4)
        logarithm = sp.log(limit)
        if limit.is_negative and not x.is_real:  # The two halves reach the cut from both sides.
            logarithm = sp.log(-limit) + sp.I * sp.pi * (side if is_two_sided else sp.Dummy())
        degree, size = degree + coefficient * x.degree, size + coefficient * logarithm
    return is_numerically_zero(degree) and RealReading(beta, size).is_zero(size)


def _grows_alike(halves: _Halves) -> bool:
    """Whether the terms grow in the same way on both halves, but for a constant phase."""
    degree = sum(side * c * x.degree for c, x, side in halves)
    size = sum(side * c * sp.log(x.modulus) for c, x, side in halves)
    is_two_sided = len({side for _, _, side in halves}) == 2
    return is_two_sided and is_numerically_zero(degree) and is_numerically_zero(size)


def _has_one_phase(polynomial: sp.Expr) -> bool:
    return len({term.has(sp.I) for term in sp.Add.make_args(polynomial.expand())}) == 1


def _has_tail(rational: sp.Expr, z: sp.Symbol) -> bool:
    """Whether the odd part of ``rational`` falls off as 1/z or more slowly."""
    digits, odd = digits_for([rational]), z * (rational - rational.xreplace({z: -z}))
    far = Probe(new_context(3 * digits), 0).at(z, 10**digits).value(odd)
    return far is None or abs(far) * 10 ** (digits // 2) > 1


def _is_shifted_square(x: sp.Expr, z: sp.Symbol) -> bool:
    """Whether ``x`` is an even polynomial in ν + iμ that grows as +ν² or +ν⁴ does."""
    if x.is_Pow or not (x.has(z) and x.is_polynomial(z) and can_expand(x, 200)):
        return False
    top, second, *_ = coefficients = sp.Poly(x, z).all_coeffs()
    degree = len(coefficients) - 1
    if degree % 2 or (top * sp.I**degree).could_extract_minus_sign():
        return False
    centre = -second / (degree * top)
    mirrored = x.xreplace({z: 2 * centre - z})
    return without_shift(distributed(centre)) != 0 and is_numerically_zero(x - mirrored)


def _frequency_between(first: sp.Expr | None, last: sp.Expr | None) -> sp.Symbol:
    """A real ν that knows its sign, if all z = iν of the stretch lie on one side of zero."""
    if first is not None and sp.expand(first / sp.I).is_nonnegative:
        return sp.Dummy(nonnegative=True)
    if last is not None and sp.expand(last / sp.I).is_nonpositive:
        return sp.Dummy(nonpositive=True)
    return sp.Dummy(real=True)


def _shortened(weight: sp.Expr) -> sp.Expr:
    return min(weight, simplest(weight), key=sp.count_ops)


def _root_of_unknown_phase() -> NoClosedFormError:
    return NoClosedFormError(
        "the branch of a logarithm of roots or symbolic powers is known only if all its factors "
        "but one are positive: write it as a sum of logarithms, or declare the symbols positive"
    )
