"""The bound on the error of a result, and its derivation.

Expanded, a result is a sum of terms. Each term is a product of occupations, reciprocals 1/D of
denominators, powers of β, constants and a prefactor. If every term has a relative error of at most
ε, the sum is off by at most ε·M, where M = Σ |term| is the magnitude that ``numbers`` carries
beside each value. Where terms cancel, M is far above |value|, and the bound says so.

Four words name what needs care:

    frozen    An occupation whose Boltzmann factor exp(−β|x|) underflows to 0. Its size is 0 or 1.
    tiny      A denominator is tiny if the external frequencies in it cancel, and it is small beside
              both the largest input and 1/β. To divide by it would cost digits, or give 0/0.
    gap       The value of a tiny denominator: how far two nearly equal energies are apart.
    cluster   The energies of a term that only gaps separate. The confluent recursion takes them
              together, as a Taylor series in the gaps, and so divides by none of them.

In full,

    error ≤ M · (rounding + boltzmann + linear_forms + truncation) + underflow

    rounding       the operations on the way of a term, each off by the unit roundoff u
    boltzmann      the rounding of the exponents βx, which exp magnifies
    linear_forms   the error of the sums of energies and frequencies that enter 1/D, f and n
    truncation     the powers of the gaps that the confluent recursion leaves out
    underflow      what is lost below the smallest double, times the factors that follow

Each has a method of ``ErrorBound`` that derives it, to first order in u. The roundings of exp and
sin enter as allowances (see ``plan``). Rounding a double-double to a double adds 2⁻⁵²·v, with
v = max(|Re value|, |Im value|). A point is accurate if its bound is within rtol·v + 2·FLOOR; the
others go on to the later stages of ``accuracy``. Overflow needs no term: it leaves an infinity or a
NaN in M, which fails that test.

The method is running error analysis (Higham, Accuracy and Stability of Numerical Algorithms, 2002).
Underflow is modelled as by Demmel (Underflow and the reliability of numerical software, 1984).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from math import inf, log, log2
from operator import or_
from typing import Any, NamedTuple

from symami.numeric.arithmetic.plan import Counts
from symami.numeric.arithmetic.reals import EXPONENT_BIAS, MANTISSA_BITS, Mask, Real, Reals
from symami.numeric.points import DOUBLE_BITS, Stage

FLOOR = 1e-280
"""The absolute error that a value may always have, as doubles end not far below it.

What underflows stays below it, even if later factors multiply it by 10⁴².
"""

_ROUNDING_GAP = 2e-14
"""A denominator below this, relative to the largest input, is zero but for rounding: 180 u."""

# A denominator counts as tiny if it is below the first of a pair times the largest input, and below
# the second times 1/β. A wider cluster would leave a truncation error above the default rtol.
# These only choose the expansion. Whether a value is accepted is up to its bound.
_TINY_AT_ORDER_ZERO = _ROUNDING_GAP, 1e-10
_TINY_WITH_GAPS = 2e-4, 3e-3
_TINY_IN_WIDER_ARITHMETIC = 1e-12, 1e-10
"""There the series takes only what is zero to rounding, and the digits take all else."""

_LOG2_LOSS = -1069
"""log₂ of what an operation can lose to underflow. Five words lose 32 smallest doubles."""

_LOG2_FULL_PRECISION = -1006
"""A number is far from underflow if even its last digit is above 2^this."""

_LOG2_SMALLEST_DIGIT = -1066
"""1/x goes through |x|², which keeps all its digits only while the last is above 2^this."""

_NO_EXPONENT = -1e300
"""Stands for −∞ as the largest of no exponents. Not every kind of reals has infinite constants."""


class RunConstants(NamedTuple):
    """The constants of one run."""

    rtol: Any
    floor: Any
    unit: Any
    sigma_per_scale: Any
    """σ of ``Operations.split``, over the largest input."""
    form_error_per_scale: Any
    """The error of adding up a linear form, over the largest input."""
    tiny_per_scale: Any
    tiny_per_temperature: Any
    harmless_factor: Any
    """If no factor is above this, underflow costs less than ``floor``."""
    # The rest are the fields of ``plan.Counts``, which explains them.
    roundings: Any
    degree: Any
    form_weight: Any
    cluster_size: Any
    occupation_reuse: Any
    log2_coefficients: Any
    log2_inverse_constants: Any
    n_reciprocals: Any
    n_betas: Any
    n_inverse_energies: Any
    n_temperatures: Any
    n_gaps: Any
    n_large_occupations: Any
    n_prefactors: Any


def settings(
    reals: Reals, stage: Stage, counts: Counts, rtol: Fraction | float, floor: float = FLOOR
) -> RunConstants:
    """The constants of a run, as the plain reals of ``reals``."""
    # A form is at most weight·scale, so its partial sums stay well below σ, and are exact.
    sigma_per_scale = 4 * counts.form_weight
    # Only the last parts round when they are added: `weight` times, each by u of their total.
    last_part = Fraction(sigma_per_scale, 2**MANTISSA_BITS) ** (reals.n_parts - 1)
    form_error = counts.form_weight * reals.plain.unit * (counts.form_weight * last_part)
    with_gaps = _TINY_IN_WIDER_ARITHMETIC if reals.n_words > 2 else _TINY_WITH_GAPS
    tiny_per_scale, tiny_per_temperature = with_gaps if stage.gap_order else _TINY_AT_ORDER_ZERO
    # The formula of ``ErrorBound.underflow_error``, solved for the factor that gives the floor.
    room = log2(FLOOR) - _LOG2_LOSS - counts.log2_coefficients
    exact = RunConstants(
        rtol=rtol,
        floor=floor,
        unit=reals.unit,
        sigma_per_scale=sigma_per_scale,
        form_error_per_scale=form_error,
        tiny_per_scale=tiny_per_scale,
        tiny_per_temperature=tiny_per_temperature,
        harmless_factor=2 ** (room / max(1, counts.n_factors)) if room > 0 else 0,
        **counts._asdict(),
    )
    return RunConstants(*map(reals.plain.constant, exact))


@dataclass
class State:
    """What is kept for each point while the program runs."""

    beta: Real = None
    scale: Real = None
    """The largest input: a real or imaginary part of an energy or a frequency."""
    sigma: Real = None
    """The constant with which ``Operations.split`` cuts the real parts of the inputs."""
    imaginary_sigma: Real = None
    """The same for imaginary parts. With real energies, it depends on the frequencies alone."""
    form_error: Real = None
    """δ, the largest absolute error of a linear form."""
    tiny: Real = None
    """In the confluent recursion, denominators up to this count as tiny."""
    underflow: Real = None
    """The result of ``ErrorBound.underflow_error``."""

    # The records. They start empty, and the operations update them.
    exponents: Real = None
    """Σ −β|Re x| over the occupations that are not frozen."""
    frozen_exponent: Real = None
    """The largest −β|Re x| among the frozen ones, whose Boltzmann factor has rounded to 0."""
    phases: Real = None
    """Σ β|x|·(|f| + |1 − f|) over the occupations of complex energies."""
    occupation_slope: Real = None
    """The largest |d ln f/dx| among the occupations whose argument has an error."""
    largest_occupation: Real = None
    """Among those that can exceed 1: Bose functions, and those of complex energies."""
    largest_reciprocal: Real = None
    largest_gap: Real = None
    largest_prefactor: Real = None
    largest_inverse_prefactor: Real = None


class Fields:
    """Stands in for a ``State`` or ``RunConstants`` whose fields are variables of written code."""

    def __init__(self, load: Callable[[str], Real], store: Any = None) -> None:
        vars(self).update(_load=load, _store=store)

    def __getattr__(self, name: str) -> Real:
        return vars(self)["_load"](name)

    def __setattr__(self, name: str, x: Real) -> None:
        self._store(name, x)


ENERGY_RECORDS = "exponents", "frozen_exponent", "phases", "occupation_slope", "largest_occupation"
"""The records of a ``State`` that the frequencies cannot change."""
FREQUENCY_RECORDS = (
    "largest_reciprocal",
    "largest_gap",
    "largest_prefactor",
    "largest_inverse_prefactor",
)
"""The others. In a scan they are reset for each frequency."""


class ErrorBound:
    """Keeps the records of each point while a program runs, and then evaluates the bound."""

    def __init__(
        self, reals: Reals, gap_order: int | None, constants: RunConstants, state: State
    ) -> None:
        self.reals, self.plain = reals, reals.plain
        self.gap_order, self.constants, self.state = gap_order, constants, state
        self._bits = DOUBLE_BITS * reals.n_words
        self._largest_invertible = 2.0 ** ((-_LOG2_SMALLEST_DIGIT - self._bits) // 2)

    # Keeping the records

    def start(self, energy_error: Real) -> None:
        """Clear the records, and bound the error δ of a linear form.

            δ = W²·u·(4W·2⁻⁵²)^(n_parts − 1)·scale + W·energy_error

        W is the largest Σ|coefficient| of a form. The first term is the rounding of the finest
        parts (see ``settings``), and ``energy_error`` is the error that the inputs come with.
        """
        constants, state = self.constants, self.state
        inherited = energy_error * constants.form_weight
        state.form_error = self.plain.fma(state.scale, constants.form_error_per_scale, inherited)
        for name in ENERGY_RECORDS + FREQUENCY_RECORDS:
            setattr(state, name, self.plain.constant(0))
        state.frozen_exponent = self.plain.constant(_NO_EXPONENT)

    def record(self, name: str, x: Real) -> None:
        """Raise the record of this name to ``x``."""
        setattr(self.state, name, self.plain.running_maximum(getattr(self.state, name), x))

    def record_exponent(self, exponent: Real, rounded: bool) -> None:
        """Add −β|Re x| of an occupation. It counts twice if x itself was ``rounded``.

        A frozen occupation is left out: it is exactly 0 or 1, and ``_log2_loss`` has its error.
        """
        plain, state = self.plain, self.state
        highest = plain.fma(state.beta, state.form_error, exponent) if rounded else exponent
        frozen = highest < plain.constant(-self.reals.underflow)
        earlier, counted = state.exponents, exponent + exponent if rounded else exponent
        state.exponents = plain.running_sum(earlier, counted)

        def set_frozen_apart() -> None:
            zero, none = plain.constant(0), plain.constant(_NO_EXPONENT)
            state.exponents = plain.running_sum(earlier, plain.where(frozen, zero, counted))
            self.record("frozen_exponent", plain.where(frozen, highest, none))

        plain.if_anywhere([frozen], set_frozen_apart)

    def record_slope(
        self, exponent: Real, occupations: Real, complex_modulus: Real | None, rounded: bool
    ) -> None:
        """Record how strongly an occupation reacts to its argument x, if rounded or complex.

        As f′ = −β f (1 − f), the logarithmic derivatives of f and of 1 − f are at most
        β·``occupations``, where ``occupations`` = |f| + |1 − f|. The same holds for n.
        """
        plain, state = self.plain, self.state
        zero, one = plain.constant(0), plain.constant(1)
        exponent_error = state.beta * state.form_error
        underflows = exponent + exponent_error < plain.constant(-self.reals.underflow)
        slope = plain.where(underflows, zero, occupations) * state.beta
        if rounded:
            # Where βδ ≥ 1 the step of f may lie anywhere within the error: the slope is infinite.
            resolved = underflows | (exponent_error < one)
            self.record("occupation_slope", slope / plain.where(resolved, one, zero))
        if complex_modulus is not None:
            state.phases = plain.running_sum(state.phases, slope * complex_modulus)

    # The bound

    def relative_error(self) -> tuple[Real, Mask]:
        """ε, the relative error of a term; and whether all denominators are clear of zero."""
        plain, state = self.plain, self.state
        slope = plain.maximum(state.largest_reciprocal, state.occupation_slope)
        error = self._rounding() + self._boltzmann() + self._linear_forms(slope)
        if self.gap_order is not None:
            error = error + self._truncation(slope, self.gap_order)
        return error, slope * state.scale < plain.constant(1 / _ROUNDING_GAP)

    def _rounding(self) -> Real:
        """Each operation multiplies a term by some 1 + r with |r| ≤ u. ``Plan`` counts them."""
        return self.constants.roundings * self.constants.unit

    def _boltzmann(self) -> Real:
        """The exponent βx is off by u·β|x|, and that is the relative error of its exponential.

            boltzmann = u·r·(Σ β|Re x| + 2 Σ_{complex x} β|x|·(|f| + |1 − f|))

        A term holds each occupation at most r = ``occupation_reuse`` times. The first sum is
        −``exponents``. The second is ``phases``: with a complex x, the error of both parts of βx
        is magnified near the poles of f.
        """
        plain, constants, state = self.plain, self.constants, self.state
        # A term with a lower exponent than this is covered whole by the bound on underflow.
        exponents = plain.maximum(state.exponents, plain.constant(-2 * self.reals.underflow))
        cost = constants.unit * constants.occupation_reuse
        return (state.phases + state.phases - exponents) * cost

    def _linear_forms(self, slope: Real) -> Real:
        """An error δ in x changes a factor g(x) by δ·|d ln g/dx|, which is δ/|D| for 1/D.

        ``slope`` is the largest such derivative, and a term has ``degree`` such factors.
        """
        return self.state.form_error * slope * self.constants.degree

    def _truncation(self, slope: Real, gap_order: int) -> Real:
        """The confluent recursion is a Taylor series in the gaps, cut off after ``gap_order``.

        A term is a divided difference of g(λ) = exp(βλ)·Π 1/(λ + D) at j + 1 points within a gap
        of 0. Its order i in the gaps has C(j + i − 1, i) monomials, times the Taylor coefficient
        g[j + i]. With r regular factors, the magnitudes of those coefficients obey
        (k + 1)·g[k + 1] ≤ (β + (r + k)·slope)·g[k]. A term has at most m such divided differences,
        and m denominators in all. So the order i + 1 is below the order i by

            q_i = gap·(m·β + (m + i)·slope)/(i + 1).

        The q_i fall with i, so the rest of the series is at most 2·q_0·…·q_gap_order if the next
        is below 1/2. If it is not, that product exceeds 2^(−gap_order), so the point fails any rtol
        below that.
        """
        plain, state = self.plain, self.state
        gap = state.largest_gap + state.form_error
        rate = (state.beta + slope) * self.constants.cluster_size
        omitted = gap * rate
        for order in range(1, gap_order + 1):
            rate = rate + slope
            omitted = omitted * (gap * rate) / plain.constant(order + 1)
        return omitted + omitted

    def underflow_error(self) -> Real:
        """The absolute error from underflow, and at least ``floor``.

        An operation that underflows has an absolute error, which the remaining factors of its
        term then multiply. In joules, exp(−800) rounds to 0, though β⁸·exp(−800) is 10⁻¹⁸⁰. So

            underflow = (loss per operation) · (coefficients) · Π max(1, largest factor)^power

        with one entry in the product for each sort of factor. It is far below ``floor`` unless
        some factor is very large, and only then is it evaluated.
        """
        plain, constants, state = self.plain, self.constants, self.state
        if not self.reals.has_range_of_doubles:
            return constants.floor
        large = [factor > constants.harmless_factor for factor, _ in self._largest_factors()]
        large.append(state.scale > plain.constant(self._largest_invertible))
        state.underflow = constants.floor

        def amplify() -> None:
            amplified = self._amplified_underflow()
            state.underflow = plain.where(reduce(or_, large), amplified, constants.floor)

        plain.if_anywhere(large, amplify)
        return state.underflow

    def _amplified_underflow(self) -> Real:
        """That formula, in logarithms. It is infinite where an inverse may have lost digits."""
        plain, constants, state = self.plain, self.constants, self.state
        # No term has both the most βs and the most reciprocals. Drop the surplus of the smaller.
        beta, reciprocal = state.beta, state.largest_reciprocal
        smaller = plain.where(beta < reciprocal, beta, reciprocal)
        surplus = constants.n_betas + constants.n_reciprocals - constants.n_inverse_energies
        log2_factors = self._log2_product(self._largest_factors())
        log2_factors = log2_factors - self._log2_product([(smaller, surplus)])
        log2_error = self._log2_loss() + constants.log2_coefficients + log2_factors
        # The lower limit keeps the power of two in range, and changes nothing above the floor.
        error = plain.exp2_above(plain.maximum(log2_error, plain.constant(log2(FLOOR) - 1)))
        unbounded = log2_error > plain.constant(EXPONENT_BIAS - 1)
        for x in state.scale, state.largest_reciprocal, state.largest_occupation:
            unbounded = unbounded | (x > plain.constant(self._largest_invertible))
        return plain.where(unbounded, plain.constant(inf), plain.maximum(error, constants.floor))

    def _largest_factors(self) -> list[tuple[Real, Real]]:
        """For each sort of factor that can exceed 1: the largest, and how many a term can hold."""
        plain, constants, state = self.plain, self.constants, self.state
        gap = state.largest_gap
        if self.gap_order:  # each comes with a reciprocal or a β that ``Counts`` leaves out
            inverse_energy = plain.maximum(state.beta, state.largest_reciprocal)
            gap = gap * plain.maximum(inverse_energy, plain.constant(1))
        return [
            (state.beta, constants.n_betas),
            (self.plain.constant(1) / state.beta, constants.n_temperatures),
            (state.largest_occupation, constants.n_large_occupations),
            (state.largest_prefactor, constants.n_prefactors),
            (gap, constants.n_gaps),
            (state.largest_reciprocal, constants.n_reciprocals),
        ]

    def _log2_loss(self) -> Real:
        """log₂ of what one operation loses to underflow at this point.

        Near zero temperature, a term either holds a frozen occupation or is of ordinary size. If
        even the product of all other small factors cannot underflow, only the Boltzmann factors
        of frozen occupations are lost, and those may be far below the smallest double.
        """
        plain, constants, state = self.plain, self.constants, self.state
        log2_e = plain.constant(1 / log(2))
        inverses = [
            (plain.constant(1) / state.beta, constants.n_betas),
            (state.beta, constants.n_temperatures),
            (state.largest_inverse_prefactor, constants.n_prefactors),
            (state.sigma, constants.n_reciprocals),  # no denominator is above σ
        ]
        # An occupation is at least half its Boltzmann factor, and a term has at most `degree`.
        boltzmann = state.exponents * (constants.occupation_reuse * log2_e)
        others = self._log2_product(inverses) + constants.log2_inverse_constants + constants.degree
        safe = boltzmann - others > plain.constant(_LOG2_FULL_PRECISION + self._bits)
        safe = safe & (constants.n_gaps <= plain.constant(0))  # a gap can be arbitrarily small
        return plain.where(safe, state.frozen_exponent * log2_e, plain.constant(_LOG2_LOSS))

    def _log2_product(self, factors: list[tuple[Real, Real]]) -> Real:
        """log₂ Π max(1, x)^power, over pairs of x and its power."""
        plain = self.plain
        total = plain.constant(0)
        for x, power in factors:
            total = plain.fma(plain.log2(plain.maximum(x, plain.constant(1))), power, total)
        return total
