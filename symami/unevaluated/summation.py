"""The value of a Matsubara sum from its terms, with a check of its own error.

The terms at ±ν are paired, and counted by m = 0, 1, 2, … For each wave of `amplitudes`:

1. The first terms are added one by one, and the others in blocks that double in length. A block is
   split until its amplitude is a polynomial and no guard comes near zero in it. So steps and
   narrow peaks are found wherever they lie, and the cost grows as log β.
2. Beyond the last bend of the amplitude, the sums over octaves of a tail in ν⁻ᵖ·logᵏ ν are
   geometric sequences, or nearly so. So are the sums over half periods of a wave. Wynn's ε
   algorithm (Math. Tables Aids Comput. 10, 91, 1956) gives the limit of such partial sums.
3. That algorithm would give a divergent sum a value too, so two terms very far out must show that
   the tail falls off. They also give the c of a tail c/z, for the convergence factor.

If the errors add up to more than was asked for, as when the terms cancel, it all starts again with
more digits.
"""

import pickle
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import compress, count, islice
from math import ceil, log2
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

from symami.errors import AccuracyWarning, SymamiError, warn
from symami.numeric.points import Array
from symami.unevaluated.amplitudes import landmarks, summand_formulas
from symami.unevaluated.blocks import BITS_IN_DOUBLES, BlockRule, block_rule
from symami.unevaluated.terms import TermsAtPoint, Wave

_HALF = Fraction(1, 2)
_TEN_DIGITS, _BATCH = 34, 64
_UNDERFLOW, _NEGLIGIBLE = 1e-300, 1e-290
_SPARE_BITS = 10
"""The errors of the blocks add up, and the sum is smaller than its terms."""
_DEEPEST = 96
"""The bits that may cancel between the terms, beyond those that are asked for."""
_FIRST_LEVEL = 4
"""A block of up to 2⁴ terms is added term by term."""
_OCTAVES = 128
"""Bends are looked for up to the term 2¹²⁸."""
_BEND, _STEEP, _ENDLESS = 0.02, 40, 32
"""A bend is this change in the slope of a logarithm from one octave to the next. A steeper slope
is that of an exponential, and what bends for so many octaves oscillates."""
_SMOOTH_GUARD = 1e-5
"""The roughness of log |guard| up to which a zero is far enough to show in the amplitude."""
_MAX_BLOCKS, _MAX_PRECISE_BLOCKS = 50_000, 3_000
_NEARLY_SETTLED = 1e-6
"""If the limit of a tail in doubles is this certain, more digits are likely to settle it."""
_FALLING = 0.99
"""Far out, a tail falls off if it loses this factor in 16 octaves."""


class Block(NamedTuple):
    """The terms from m = ``start`` on, 2^``level`` of them, in the partial sum ``owner``."""

    owner: int
    start: int
    level: int

    def split(self, steps: int) -> Iterator["Block"]:
        level = self.level - steps
        return (Block(self.owner, self.start + j * 2**level, level) for j in range(2**steps))


def matsubara_sum_numpy(pickled: bytes, *values: Any) -> Any:
    """The sum to ten digits, for arrays of its parameters. Generated code calls this."""
    formulas = summand_formulas(*_unpickled(pickled))
    try:
        arrays = np.broadcast_arrays(*(np.asarray(x, complex) for x in values), 0)
    except TypeError:
        raise SymamiError(
            f"the sum needs numbers for {formulas.parameters}: list them all in lambdify, and do "
            "not use cse=True, which takes terms out of a sum"
        ) from None
    sums = np.full(arrays[0].shape, np.nan, complex)
    table = np.reshape(arrays, (len(arrays), sums.size))[:-1].T
    rows = np.flatnonzero(~np.isnan(table).any(axis=1))
    for start in range(0, len(rows), _BATCH):
        batch = rows[start : start + _BATCH]
        points = [[x if x.imag else x.real for x in table[row].tolist()] for row in batch]
        terms = [TermsAtPoint(formulas, point, True) for point in points]
        TermsAtPoint.share_work(terms)
        for row, point, at_point in zip(batch, points, terms, strict=True):
            try:
                sums.flat[row] = _value(at_point, _TEN_DIGITS, _NEGLIGIBLE)
            except SymamiError as error:
                where = ", ".join(map("{} = {}".format, formulas.parameters, point))
                raise SymamiError(f"at {where}, {error}" if where else str(error)) from None
    return (sums if sums.imag.any() else sums.real.copy())[()]


def matsubara_sum_mpmath(pickled: bytes, *values: Any) -> Any:
    """The sum in the working precision of mpmath. Generated code calls this."""
    point = tuple(map(mpmath.mpmathify, values))
    return +mpmath.mpmathify(sum_to_precision(_unpickled(pickled), point, mpmath.mp.prec))


_unpickled = lru_cache(64)(pickle.loads)


@lru_cache(64)
def sum_to_precision(args: tuple[sp.Basic, ...], values: Sequence[Any], bits: int) -> Any:
    """The `MatsubaraSum` with these ``args`` as a number of mpmath, good to ``bits``."""
    terms = TermsAtPoint(summand_formulas(*args), values, bool(values))
    return block_rule(BITS_IN_DOUBLES).context.convert(_value(terms, bits, 0))


def _value(terms: TermsAtPoint, wanted: int, negligible: float) -> Any:
    """The sum to ``wanted`` bits, or else with an error below ``negligible``."""
    bits = BITS_IN_DOUBLES if wanted < BITS_IN_DOUBLES - 2 else wanted + _SPARE_BITS
    while True:
        attempt = Attempt(terms, block_rule(bits))
        try:
            with np.errstate(all="ignore"):
                value, error, size = attempt.total()
        except OverflowError:
            if not attempt.rule.in_doubles:
                raise
            bits += _SPARE_BITS
            continue
        if mpmath.ldexp(error, wanted) <= abs(value) or error <= negligible:
            return sum(
                unit * x for unit, x in ((1, value.real), (1j, value.imag)) if abs(x) > error
            )
        is_resolved = abs(value) > 4 * error
        if is_resolved:
            missing = wanted + ceil(mpmath.log(error / abs(value), 2)) + _SPARE_BITS
        else:
            missing = _DEEPEST // 2
        if not attempt.rule.in_doubles:
            fell_short = not error < mpmath.ldexp(size, 2 * _SPARE_BITS - bits)
            is_deep = bits >= wanted + _DEEPEST and not fell_short
            if not is_resolved and (is_deep or size <= error < mpmath.ldexp(1, -4 * bits)):
                warn(
                    f"the terms cancel, and the sum is given as 0: it is below "
                    f"{mpmath.nstr(5 * error, 1)}, but none of its digits is known",
                    AccuracyWarning,
                )
                return 0
            if fell_short and bits >= wanted + _DEEPEST:
                raise SymamiError(
                    f"the sum cannot be found to {wanted * 3 // 10} digits: it is "
                    f"{mpmath.nstr(value, 6)} ± {mpmath.nstr(error, 1)}"
                )
        bits = 16 * ceil((bits + max(missing, 16)) / 16)


class Attempt:
    """One summation, which aims at the tolerance of its rule times Σ |terms|."""

    def __init__(self, terms: TermsAtPoint, rule: BlockRule) -> None:
        self.terms, self.rule = terms, rule
        self.size = _UNDERFLOW / rule.tolerance if rule.in_doubles else 0
        self._blocks_left = _MAX_BLOCKS if rule.in_doubles else _MAX_PRECISE_BLOCKS

    def total(self) -> tuple[Any, Any, Any]:
        """T Σ, its error, and T Σ |terms|, in which the terms of a block count as one."""
        formulas, value, error = self.terms.formulas, 0, 0
        if formulas.zero_mode != 0:
            (value,), (error,) = self._single_terms(formulas.zero_mode, [0], 0)
            self.size += abs(value)
        for wave in self.terms.waves(self.rule.bits):
            parts = [self._wave_sum(wave)] if wave.amplitude != 0 else []
            if formulas.side and not wave.turns and wave.odd_part != 0:
                parts.append(self._convergence_term(wave.odd_part))
            value, error = value + sum(x for x, _ in parts), error + sum(x for _, x in parts)
        beta = self.rule.number(self.terms.constant(formulas.beta, self.rule.bits + 20))
        return value / beta, (error + self.rule.rounding * self.size) / beta, self.size / beta

    def _wave_sum(self, wave: Wave) -> tuple[Any, Any]:
        horizon = self._horizon(wave.amplitude)
        if wave.turns:
            level = max(0, ceil(-log2(abs(wave.turns))) - 2)  # of a quarter to half a period
            last = max(horizon, level + 4)
            tail, n_early = ((2**last + j * 2**level, level) for j in count()), 0
        else:
            last = max(horizon - 3, _FIRST_LEVEL)
            tail, n_early = ((2**k, k) for k in count(last)), horizon + 1 - last
        head = [(0, _FIRST_LEVEL), *((2**k, k) for k in range(_FIRST_LEVEL, last))]
        values, errors = self._partial_sums(wave, head + list(islice(tail, n_early)))
        self._check_convergence(wave, horizon)
        value, error = sum(values[: len(head)]), sum(errors[: len(head)])
        pieces = list(zip(values, errors, strict=True))[len(head) :]

        def tail_pieces() -> Iterator[tuple[Any, Any]]:
            yield from pieces
            while True:
                more = list(islice(tail, 8 if self.rule.in_doubles else 3))
                yield from zip(*self._partial_sums(wave, more), strict=True)

        rest, rest_error = self._limit(tail_pieces(), n_early)
        return value + rest, error + rest_error

    def _horizon(self, formula: sp.Expr) -> int:
        """The octave beyond which no part of ``formula`` bends."""
        starts = 2.0 ** np.arange(1, _OCTAVES + 2)
        slopes = np.diff(self.terms.logarithms(landmarks(formula).bends, starts, _STEEP))
        before, after = slopes[:, :-1], slopes[:, 1:]
        is_exponential = (np.minimum(abs(before), abs(after)) > _STEEP) & (before * after > 0)
        bends = (abs(after - before) > _BEND) & ~is_exponential
        horizon = _FIRST_LEVEL + 1
        for bend, is_straight in zip(bends, abs(after - before) <= _BEND, strict=True):
            if len(places := np.flatnonzero(bend) + 1):
                goes_on = len(places) > _ENDLESS and is_straight[places[-1] :].sum() < 3
                horizon = max(horizon, places[0] + 8 if goes_on else places[-1])
        return int(horizon)

    def _far_terms(self, formula: sp.Expr, horizon: int, power: int) -> tuple[Array, Array]:
        """n^``power`` times the formula at two n far beyond the horizon, and its errors."""
        octave = horizon + self.rule.bits + 8
        starts = np.array([[2**octave], [2 ** (octave + 16)]], object)
        factors, tolerance = self.rule.array(starts**power), self.rule.tolerance / 4
        values, errors = self.terms.values(
            formula,
            starts,
            self.rule.array([0]),
            self.rule,
            lambda moduli: tolerance * (moduli + self.size / factors),
        )
        return (values * factors)[:, 0], (errors * factors)[:, 0]

    def _check_convergence(self, wave: Wave, horizon: int) -> None:
        (far, farther), errors = self._far_terms(wave.amplitude, horizon, 0 if wave.turns else 1)
        counts = abs(farther) > 4 * errors[1] + self.rule.tolerance * self.size
        if counts and abs(farther) > _FALLING * abs(far):
            law = "at all" if wave.turns else "faster than 1/|ν|, even with ±ν paired"
            raise SymamiError(f"the sum diverges: its terms do not fall off {law}")

    def _convergence_term(self, odd_part: sp.Expr) -> tuple[Any, Any]:
        """±β·c/2, which exp(±z 0⁺) adds to the sum of terms that fall off as c/z."""
        formulas = self.terms.formulas
        values, errors = self._far_terms(odd_part, self._horizon(odd_part), 1)
        far, farther = abs(values)
        if farther <= 4 * errors[1]:
            return 0, 5 * errors[1]
        if farther < _FALLING * far:
            return 0, 0
        if _FALLING * farther > far:  # There is no c, and the sum stands as it is.
            if not formulas.is_rational:
                return 0, 0
            raise SymamiError('the sum diverges unless ±ν are paired: use convergence="symmetric"')
        is_real = abs(values[1].imag) <= errors[1] + abs(values[1] - values[0])
        if is_real and formulas.unshifted_odd_part not in (None, odd_part):
            return self._convergence_term(formulas.unshifted_odd_part)
        self.size += farther
        factor = formulas.side * self.rule.number(0.25j * self.rule.context.pi)
        return factor * values[1], errors[1] + abs(values[1] - values[0])

    def _limit(self, pieces: Iterator[tuple[Any, Any]], n_early: int) -> tuple[Any, Any]:
        """The sum of all pieces and its error, by Wynn's algorithm from ``n_early`` or more."""
        diagonals: list[list[Any]] = [[0]]
        noise, best, least, previous = 0, 0, np.inf, 0
        for taken, (piece, error) in enumerate(islice(pieces, 2 * self.rule.bits), 1):
            noise, before = noise + error, diagonals[-1]
            diagonal = [before[0] + piece]
            for j, old in enumerate(before):
                if diagonal[j] == old:
                    break
                diagonal.append((before[j - 1] if j else 0) + 1 / (diagonal[j] - old))
            diagonals.append(diagonal)
            is_growing, previous = abs(piece) > previous + error, abs(piece)
            if taken < max(n_early, 3) or is_growing:
                continue
            if abs(piece) <= self.rule.rounding * self.size / 16:  # as in an exponential tail
                return diagonal[0], noise
            # The even columns estimate the limit. The last three of a column must agree.
            for a, b, c in islice(zip(*diagonals[-3:], strict=False), 0, None, 2):
                if (spread := abs(a - b) + abs(b - c) + noise) < least:
                    best, least = c, spread
            if least <= max(self.rule.tolerance * self.size, 2 * noise):
                return best, 2 * least
        if self.rule.in_doubles and least < _NEARLY_SETTLED * self.size:
            return best, 2 * least
        raise SymamiError(
            "the sum diverges, or converges too slowly for its digits to be reached: its tail "
            "follows no power law"
        )

    def _partial_sums(self, wave: Wave, ranges: Sequence[tuple[int, int]]) -> tuple[Any, Any]:
        """The sums over the blocks with these starts and levels, and their errors."""
        rule, first = self.rule, self.terms.formulas.first
        sums, errors = [0] * len(ranges), [0] * len(ranges)
        pending = [Block(owner, *block) for owner, block in enumerate(ranges)]
        while pending:
            short, long = self._without_guards_near_zero(wave.amplitude, pending)
            found: list[tuple[Block, Any, Any]] = []
            pending = []
            if short:
                terms = [term for block in short for term in block.split(block.level)]
                n = [2 * term.start for term in terms]
                values, noise = self._single_terms(wave.amplitude, n, first)
                values = values * rule.phases(wave.turns, [(x + first) * _HALF for x in n])
                self.size += abs(values).sum()
                found += zip(terms, values.tolist(), noise.tolist(), strict=True)
            if long:
                done, pending = self._long_blocks(wave, long)
                found += done
            for block, value, error in found:
                sums[block.owner] += value
                errors[block.owner] += error
        return sums, errors

    def _single_terms(
        self, formula: sp.Expr, starts: list[int], offset: int
    ) -> tuple[Array, Array]:
        tolerance = self.rule.tolerance / len(starts)
        values, errors = self.terms.values(
            formula,
            np.array(starts, object),
            self.rule.array([offset]),
            self.rule,
            lambda moduli: tolerance * (self.size + moduli.sum()),
        )
        for place in np.flatnonzero(errors == np.inf):
            where = f"±{starts[place] + offset}πT" if offset else "0"
            advice = "" if offset else ": leave it out with skip_zero_mode=True, and add its limit"
            raise SymamiError(f"the term at the frequency {where} is singular{advice}")
        return values, errors

    def _points(self, blocks: Sequence[Block], rule: BlockRule) -> tuple[Array, Array]:
        """n at the points of each block, as a start and an offset."""
        starts = np.array([[2 * block.start] for block in blocks], object)
        lengths = rule.array([[2 ** (block.level + 1)] for block in blocks])
        return starts, self.terms.formulas.first - 1 + lengths * rule.points

    def _without_guards_near_zero(self, formula: sp.Expr, blocks: list[Block]) -> tuple[Any, Any]:
        """The same terms as short blocks, and as long ones in which log |guard| is smooth."""
        guards, rule = landmarks(formula).guards, block_rule(BITS_IN_DOUBLES)
        short, smooth = [], []
        while blocks:
            self._blocks_left -= len(blocks)
            if self._blocks_left < 0:
                raise SymamiError(
                    "the digits of the sum cannot be reached, as its terms never become smooth. "
                    "They may oscillate only through factors such as exp(iντ), cos ντ and (−1)ⁿ"
                )
            short += [block for block in blocks if block.level <= _FIRST_LEVEL]
            if not (long := [block for block in blocks if block.level > _FIRST_LEVEL]):
                break
            values, errors = self.terms.in_doubles(guards, *self._points(long, rule))
            moduli = abs(values) + _UNDERFLOW
            logarithms = np.log(moduli)
            noise = np.sort(errors / moduli)[..., len(rule.points) // 2]
            is_rough = (rule.roughness(logarithms) > _SMOOTH_GUARD + 20 * noise).any(axis=0)
            blocks = []
            for block, rough in zip(long, np.ravel(is_rough), strict=True):
                if rough:
                    blocks += block.split(
                        min(block.level - _FIRST_LEVEL, 1 + 2 * self.rule.in_doubles)
                    )
                else:
                    smooth.append(block)
        return short, smooth

    def _long_blocks(self, wave: Wave, blocks: list[Block]) -> tuple[list[Any], list[Block]]:
        """Each block that is smooth enough, with its sum and its error, and the others, split."""
        rule, first = self.rule, self.terms.formulas.first
        weights = np.array([rule.weights(wave.turns, block.level) for block in blocks])
        moduli = abs(weights)
        reach = moduli.sum(axis=1)
        values, errors = self.terms.values(
            wave.amplitude,
            *self._points(blocks, rule),
            rule,
            lambda known: rule.tolerance * (self.size + (known * moduli).sum()) / reach[:, None],
        )
        middles = [block.start + (2**block.level - 1 + first) * _HALF for block in blocks]
        sums = (values * weights).sum(axis=1) * rule.phases(wave.turns, middles)
        sizes, noise = (abs(values) * moduli).sum(axis=1), errors.max(axis=1) * reach
        roughness = rule.roughness(values) * reach
        is_done = roughness <= rule.tolerance * (self.size + sizes.sum()) + 8 * noise
        is_done &= noise < np.inf
        self.size += sizes[is_done].sum()
        errors = roughness + (errors * moduli).sum(axis=1)
        results = zip(blocks, sums.tolist(), errors.tolist(), strict=True)
        rough = [block for block, done in zip(blocks, is_done, strict=True) if not done]
        return list(compress(results, is_done)), [x for block in rough for x in block.split(1)]
