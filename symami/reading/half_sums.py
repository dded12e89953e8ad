"""Sums with steps: sign(ν), |ν| and θ(ν), and with them every Sum that has an end.

The *cuts* are the values of z at which a sign changes. On each *stretch* between two cuts, the
summand is made of rational functions, exponentials and logarithms. Each partial fraction is summed
over a half line by `symami.reading.half_lines`, and a finite stretch is the difference of two half
lines. The terms at the cuts, and those of a short stretch, are written out.

If the steps lie at external frequencies alone, the frequency of each line is a cut too, and each
pole is summed away from the cut of its own line. So |Ω| enters every ψ with a plus, and the result
is analytic in the upper half plane of iΩ, as a continuation needs.

The order of the cuts may depend on the external frequencies. `symami.reading.cases` sees to that.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cmp_to_key
from itertools import combinations, zip_longest
from typing import NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from symami.errors import SymamiError
from symami.reading.axis import SPACING, InfiniteTermError, NoClosedFormError, is_finite
from symami.reading.cases import CaseAnalysis
from symami.reading.half_lines import Combination, HalfLine, as_terms, combined, tidied
from symami.reading.logarithms import Logarithms, LogarithmSums, logarithms_apart
from symami.reading.ordering import (
    Ordering,
    in_lowest_terms,
    is_between_frequencies,
    is_homogeneous,
    is_position,
    position_in,
    solved,
)
from symami.reading.partial_fractions import polynomial_part, principal_parts
from symami.reading.rational import as_fractions
from symami.reading.relations import with_visible_relations
from symami.reading.resolvents import with_simple_lines
from symami.reading.signs import as_real, cut_of, on_one_side
from symami.reading.sizes import MAX_WRITTEN_TERMS, distributed
from symami.reading.zeros import is_numerically_zero
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import Frequency
from symami.symbols.notation import Notation, is_off_axis
from symami.symbols.real_frequencies import FrequencySign, typed_position, typed_symbol
from symami.symbols.variables import Variables

# Up to so many terms are shorter than their sum in closed form.
_FEW_TERMS = 6


class _Pole(NamedTuple):
    """``coefficient · exp(slope·z) / (z − position)^power``."""

    slope: sp.Expr
    position: sp.Expr
    power: int
    coefficient: sp.Expr


class _Piece(NamedTuple):
    """The summand on one stretch, in partial fractions."""

    poles: list[_Pole]
    polynomials: dict[sp.Expr, list[sp.Expr]]
    """The coefficients of 1, z, z², … in front of exp(slope·z), for each slope."""
    tail: sp.Expr
    """The coefficient of 1/z at large z, with no exponential."""
    logarithms: Logarithms

    @property
    def slopes(self) -> set[sp.Expr]:
        return {pole.slope for pole in self.poles} | set(self.polynomials)


class _Stretch(NamedTuple):
    """The frequencies between two cuts. None stands for an infinite end."""

    lower: sp.Expr | None
    upper: sp.Expr | None
    first: sp.Expr | None
    last: sp.Expr | None


class HalfSums:
    """One sum over the only summed frequency of ``variables``."""

    def __init__(
        self, variables: Variables, convergence: tuple[int, ...], skip_zero_mode: bool
    ) -> None:
        if len(variables.internal) > 1:
            raise SymamiError(
                "sign, Abs or Heaviside can be summed over one frequency at a time: "
                "matsubara_sum does nested sums in turn, as far as they can be closed"
            )
        self._variables, self._z = variables, variables.internal[0]
        self._convergence, self._skip_zero_mode = convergence, skip_zero_mode
        self._pieces: dict[sp.Expr, _Piece] = {}
        self._holds: Boolean = sp.true

    def terms(self, summand: sp.Expr) -> list[sp.Expr]:
        """The terms of T Σ ``summand``, which is in the normal form of `symami.reading.signs`."""
        analysis = CaseAnalysis(self._total, self._z)
        cases = analysis.cases(summand)
        if self._holds == sp.true and cases[0].condition == sp.true:
            return as_terms(cases[0].value)
        conditions = [case.condition for case in cases]
        if analysis.is_complete:
            conditions[-1] = sp.true
        values = (sp.Add(*as_terms(case.value)) for case in cases)
        return [sp.Piecewise(*zip(values, (self._holds & x for x in conditions), strict=True))]

    def _total(self, summand: sp.Expr, ordering: Ordering) -> Combination:
        """T Σ ``summand`` in one case."""
        z, summand = self._z, self._with_external_signs(summand, ordering)
        cuts = sorted(self._cuts(summand), key=cmp_to_key(ordering.compare))
        offsets = [ordering.offset(cut, z) for cut in cuts]
        firsts = [cut + (1 - x) * SPACING for cut, x in zip(cuts, offsets, strict=True)]
        lasts = [cut - (x or 1) * SPACING for cut, x in zip(cuts, offsets, strict=True)]
        stretches = map(_Stretch, [None, *cuts], [*cuts, None], [None, *firsts], [*lasts, None])

        def between(n_below: int, *at_cut: int) -> sp.Expr:
            sides = [1] * n_below + [*at_cut] + [-1] * (len(cuts) - n_below - len(at_cut))
            return on_one_side(summand, z, cuts, sides)

        written = [
            self._term(between(j, 0), cut)
            for j, cut in enumerate(cuts)
            if offsets[j] == 0 and not (self._skip_zero_mode and cut == 0)
        ]
        pieces: dict[_Stretch, _Piece] = {}
        for j, stretch in enumerate(stretches):
            if (terms := self._written_out(between(j), stretch)) is None:
                pieces[stretch] = self._piece(between(j))
                self._check_poles(pieces[stretch], stretch, ordering)
            written += terms or []
        sums = [x for item in pieces.items() for x in self._over_stretch(*item, ordering)]
        sums.append({sp.S.One: sp.Add(*written)})
        return tidied(combined(*((1 / beta, x) for x in sums), (1, self._from_infinity(pieces))))

    def _with_external_signs(self, summand: sp.Expr, ordering: Ordering) -> sp.Expr:
        """``summand`` with a number for the sign of each external frequency or integer."""
        values = {}
        for step in sp.ordered(summand.atoms(FrequencySign, sp.sign, sp.Abs)):
            (x,) = step.args
            gap = x if isinstance(step, FrequencySign) else x * SPACING
            if not x.has(self._z) and is_position(gap):
                values[step] = ordering.sign(gap) * (x if isinstance(step, sp.Abs) else sp.S.One)
        return summand.xreplace(values)

    def _cuts(self, summand: sp.Expr) -> list[sp.Expr]:
        z = self._z
        cuts = list({cut_of(sign, z) for sign in summand.atoms(FrequencySign) if sign.has(z)})
        lines = {sp.S.Zero} if self._skip_zero_mode else set()
        if summand.atoms(Frequency) - {z} and all(map(is_homogeneous, cuts)):
            ends = (on_one_side(summand, z, cuts, [side] * len(cuts)) for side in (1, -1))
            poles = (pole.position for end in ends for pole in self._piece(end).poles)
            lines |= set(map(_frequency_in, poles))
        return list(sp.ordered({*cuts, *lines})) or [sp.S.Zero]

    def _written_out(self, summand: sp.Expr, stretch: _Stretch) -> list[sp.Expr] | None:
        """The terms of a stretch, if they are few or have no sum in closed form."""
        if summand == 0 or stretch.first is None or stretch.last is None:
            return None
        count = distributed((stretch.last - stretch.first) / SPACING) + 1
        if not count.is_Integer or count > MAX_WRITTEN_TERMS:
            return None
        if count > _FEW_TERMS:
            try:
                self._piece(summand)
            except NoClosedFormError:
                pass
            else:
                return None
        return [self._term(summand, stretch.first + n * SPACING) for n in range(count)]

    def _term(self, summand: sp.Expr, frequency: sp.Expr) -> sp.Expr:
        """The term at one value of z."""

        def at_frequency(x: sp.Expr) -> sp.Expr:
            if x == self._z or not x.has(self._z):
                return frequency if x == self._z else x
            value = x.func(*map(at_frequency, x.args))
            return distributed(value) if x.is_Add and x.is_polynomial(self._z) else value

        term = at_frequency(summand)
        below = [x.base for x in term.atoms(sp.Pow) if x.exp.is_negative]
        below += [x.args[0] for x in term.atoms(sp.log)]
        if not is_finite(term) or any(map(is_numerically_zero, below)):
            raise self._infinite_term(frequency)
        return term

    def _infinite_term(self, frequency: sp.Expr) -> InfiniteTermError:
        where = typed_position(self._z, distributed(self._z - frequency))
        how = "" if frequency == 0 else "make that a summed bosonic frequency and "
        return InfiniteTermError(
            f"the term at {where} = 0 has no finite value. To leave it out, {how}pass "
            "skip_zero_mode=True, or let a Sum start beyond it"
        )

    def _check_poles(self, piece: _Piece, stretch: _Stretch, ordering: Ordering) -> None:
        """Refuse a pole on a frequency of the stretch, and ask whether two poles meet."""
        positions = list(dict.fromkeys(pole.position for pole in piece.poles))
        for pole in positions:
            if (
                is_position(pole)
                and not is_between_frequencies(pole, self._z)
                and (stretch.lower is None or ordering.compare(pole, stretch.lower) > 0)
                and (stretch.upper is None or ordering.compare(pole, stretch.upper) < 0)
                and ordering.offset(pole, self._z) == 0
            ):
                raise self._infinite_term(pole)
        for first, second in combinations(positions, 2):
            if is_position(gap := first - second) and 0 in ordering.signs(gap):
                ordering.sign(gap)

    def _over_stretch(
        self, stretch: _Stretch, piece: _Piece, ordering: Ordering
    ) -> Iterator[Combination]:
        """The sum of each partial fraction and each polynomial."""
        for slope, position, power, coefficient in piece.poles:
            direction = self._direction(slope, position, stretch, ordering)
            if stretch.lower is not None and stretch.upper is not None:
                self._holds &= _is_on_branch(direction * slope, position)
            for weight, line in _half_lines(stretch, direction):
                yield combined((weight * coefficient, line.of_pole(slope, position, power)))
        for slope, coefficients in piece.polynomials.items():
            for weight, line in _half_lines(stretch, 1):
                yield {sp.S.One: weight * line.of_polynomial(slope, coefficients)}

    def _direction(
        self, slope: sp.Expr, pole: sp.Expr, stretch: _Stretch, ordering: Ordering
    ) -> int:
        """Whether a finite stretch is the difference of half lines that run up, or down."""
        if stretch.lower is None or stretch.upper is None:
            return 1
        growth, turning = as_real(distributed(slope * SPACING)).as_real_imag()
        if growth != 0 and not is_position(pole):
            if growth.is_nonnegative or growth.is_nonpositive:
                return -1 if growth.is_nonnegative else 1
            if turning != 0:  # Outside the unit circle, mpmath's Φ can be on another branch.
                raise NoClosedFormError(
                    "cannot tell whether an exponential that oscillates grows or decays: declare "
                    "the symbols in it positive or negative"
                )
        return 1 if -1 in ordering.signs(position_in(pole) - stretch.upper) else -1

    def _from_infinity(self, pieces: dict[_Stretch, _Piece]) -> Combination:
        """What depends on both ends together: the logarithms, and the convergence factor."""
        lowest, *_, highest = pieces.values()
        self._check_exponentials(lowest, highest)
        ends = (piece.polynomials.get(sp.S.Zero, []) for piece in (lowest, highest))
        pairs = list(zip_longest(*ends, fillvalue=sp.S.Zero))
        unequal = [k for k, (a, b) in enumerate(pairs) if not is_numerically_zero(a - b)]
        # Terms like sign(ν) cancel if ±ν are paired, and then there is no convergence factor.
        is_paired = all(k % 2 == 0 and is_numerically_zero(sum(pairs[k])) for k in unequal)
        convergence = (1, -1) if unequal else self._convergence
        tail = highest.tail - lowest.tail
        if not is_paired or not (
            lowest.logarithms or highest.logarithms or is_numerically_zero(tail)
        ):
            raise SymamiError(
                "the sum diverges, because its terms fall off as 1/|ν| or more slowly, and no "
                "convergence factor helps with that: subtract terms with the same tail, as in "
                "1/(Abs(nu) + Gamma) - 1/Abs(nu)"
            )
        mean_sign = sp.Rational(sum(convergence), len(convergence))
        both = highest.tail + lowest.tail
        total = {sp.S.One: both * mean_sign / 4}
        if not any(piece.logarithms for piece in pieces.values()):
            return total
        sums = LogarithmSums(self._variables, convergence, skip_zero_mode=False)
        return combined((1, total), *_of_logarithms(sums, pieces, tail, both / self._z))

    def _check_exponentials(self, lowest: _Piece, highest: _Piece) -> None:
        """Refuse one that grows, and note the condition if that depends on a symbol."""
        is_one_sided = not all(x.slopes or x.logarithms for x in (lowest, highest))
        for direction, piece in (-1, lowest), (1, highest):
            for slope in sp.ordered(piece.slopes - {0}):
                rate = distributed(direction * slope * SPACING)
                growth, falls_off = sp.re(as_real(rate)), slope not in piece.polynomials
                # Over the whole axis, a polynomial times a phase has the sum of a Fourier series.
                if growth.is_negative or (growth == 0 and (falls_off or not is_one_sided)):
                    continue
                if growth.is_positive or (growth.is_nonnegative and not falls_off):
                    raise SymamiError(
                        f"the sum diverges, because its terms go as "
                        f"{self._variables.as_typed(sp.exp(slope * self._z))} and do not fall off"
                    )
                growth = sp.re(sp.factor_terms(rate))
                self._holds &= growth <= 0 if falls_off else growth < 0

    def _piece(self, summand: sp.Expr) -> _Piece:
        if summand not in self._pieces:
            self._pieces[summand] = self._in_partial_fractions(summand)
        return self._pieces[summand]

    def _in_partial_fractions(self, summand: sp.Expr) -> _Piece:
        if not is_finite(summand):
            raise InfiniteTermError("the summand has no finite value on one side of a step")
        z, tail = self._z, sp.S.Zero
        logarithms, rest = logarithms_apart(summand, self._variables)
        found: list[_Pole] = []
        polynomials: defaultdict[sp.Expr, list[sp.Expr]] = defaultdict(list)
        for slope, numerator, poles in self._fractions(rest):
            parts = principal_parts(numerator, poles, z)
            found += [_Pole(slope, *part) for part in parts if part[2] != 0]
            own_tail, *coefficients = polynomial_part(z * numerator, poles, z) or [0]
            tail += own_tail if slope == 0 else 0
            pairs = zip_longest(polynomials[slope], coefficients, fillvalue=0)
            polynomials[slope] = [a + b for a, b in pairs]
        nonzero = {s: x for s, x in polynomials.items() if not all(map(is_numerically_zero, x))}
        return _Piece(found, nonzero, tail, {x: c for x, c in logarithms.items() if c != 0})

    def _fractions(self, expr: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, Counter[sp.Expr]]]:
        """``expr`` as a sum of exp(slope·z) times a polynomial, over products of z − pole."""
        z, variables = self._z, self._variables
        try:
            fractions = as_fractions(with_simple_lines(expr, variables), variables)
        except SymamiError:
            # Poles such as those of 1/(|ν| + |Ω|) are no lines, but do if Ω counts as an energy.
            variables = variables._replace(external=(), bosonic=variables.bosonic[:1])
            fractions = as_fractions(with_simple_lines(expr, variables), variables)
        notation = Notation(variables)
        for shape, numerator in with_visible_relations(fractions, n_sums=1).items():
            slope = distributed(shape.exponent.diff(z))
            if (turns := distributed(slope / beta)).is_Integer:  # exp(βz) is ±1.
                slope, numerator = (
                    sp.S.Zero,
                    numerator * (1 if variables.bosonic[0] else -1) ** turns,
                )
            poles: Counter[sp.Expr] = Counter()
            for alpha, energy in shape.lines:
                line = notation.frequency(alpha) - energy
                if alpha[0]:
                    poles[distributed(z - line)] += 1
                else:
                    numerator /= line
            yield slope, numerator, poles


def not_continuable(summand: sp.Expr, variables: Variables) -> frozenset[sp.Symbol]:
    """The external frequencies at whose Matsubara values alone the sum of ``summand`` holds.

    These are all that share a factor with the summed one, if a step lies anywhere but at zero or
    at whole external frequencies.
    """
    z = variables.internal[0]
    cuts = (cut_of(sign, z) for sign in summand.atoms(FrequencySign) if sign.has(z))
    terms = (term.as_coeff_Mul() for cut in cuts if cut != 0 for term in sp.Add.make_args(cut))
    if all(weight.is_Integer and isinstance(x, Frequency) for weight, x in terms):
        return frozenset()
    factors = (x for term in sp.Add.make_args(summand) for x in sp.Mul.make_args(term))
    return frozenset(w for x in factors if x.has(z) for w in variables.external if x.has(w))


def check_continuation(
    frequency: sp.Symbol, value: sp.Expr, only_on_axis: frozenset[sp.Symbol]
) -> None:
    """Refuse a ``value`` off the Matsubara axis for a frequency that is `not_continuable`."""
    if frequency in only_on_axis and is_off_axis(value):
        raise SymamiError(
            f"the sum cannot be continued in {typed_symbol(frequency)}: it holds only at Matsubara "
            "frequencies, as it has a step that lies neither at zero nor at a whole external "
            "frequency"
        )


def _of_logarithms(
    sums: LogarithmSums, pieces: dict[_Stretch, _Piece], tail: sp.Expr, rest: sp.Expr
) -> Iterator[tuple[sp.Expr, Combination]]:
    """T Σ of the logarithms of all stretches, beside a ``rest`` that falls off as 1/z."""
    # A positive symbol for the length of a stretch shows which branch a logarithm is on.
    gaps = (x.upper - x.lower for x in pieces if x.lower is not None and x.upper is not None)
    there, back = {}, {}
    if (gap := next(filter(is_homogeneous, gaps), None)) is not None:
        (unit, can_vanish), count = in_lowest_terms(gap), sp.Dummy(integer=True, positive=True)
        unit, start = unit * sp.sign(sp.cancel(gap / unit)), 0 if can_vanish else sp.S.Half
        there, back = solved(unit, (count - start) * SPACING), {count: unit / SPACING + start}
    stretches = [
        (
            {x.xreplace(there): c.xreplace(there) for x, c in piece.logarithms.items()},
            None if first is None else first.xreplace(there),
            None if last is None else last.xreplace(there),
        )
        for (_, _, first, last), piece in pieces.items()
        if piece.logarithms
    ]
    for weight, function in sums.over_stretches(stretches, tail.xreplace(there), rest):
        if isinstance(function, sp.log) and function.free_symbols <= {beta}:
            function = sp.expand_log(function, factor=True)
        elif isinstance(function, sp.log) and isinstance(function.args[0], sp.gamma):
            function = sp.loggamma(*function.args[0].args, evaluate=False)
        for term in sp.Add.make_args(function):
            number, term = term.xreplace(back).as_coeff_Mul()
            yield number * distributed(weight.xreplace(back)), {term: sp.S.One}


def _is_on_branch(slope: sp.Expr, pole: sp.Expr) -> Boolean:
    """Where SymPy's Φ(r, k, x) is right, if a symbol in r may be complex: |r| ≤ 1, or r or x real.

    `HalfSums._direction` has seen to this for real symbols.
    """
    rate, shift = distributed(slope * SPACING), distributed((pole - position_in(pole)) / SPACING)
    if all(x.is_real for x in rate.free_symbols):
        return sp.true
    return (sp.re(rate) <= 0) | sp.Eq(sp.im(rate), 0) | sp.Eq(sp.im(shift), 0)


def _half_lines(stretch: _Stretch, direction: int) -> list[tuple[int, HalfLine]]:
    """The half lines that make up a stretch, each with its sign."""
    _, _, first, last = stretch
    if first is None or last is None:
        return [(1, HalfLine(last, -SPACING) if first is None else HalfLine(first, SPACING))]
    start, end, step = *(first, last)[::direction], direction * SPACING
    return [(1, HalfLine(start, step)), (-1, HalfLine(end + step, step))]


def _frequency_in(pole: sp.Expr) -> sp.Expr:
    """The external frequencies in the position of a pole."""
    return sp.Add(*(x for x in sp.Add.make_args(position_in(pole)) if x.has(Frequency)))
