"""Sums with sign(ν), |ν| or θ(ν), in digamma and polygamma functions.

Such a summand is rational between the *cuts*, where one of its frequencies ν or ν + Ω is zero. With
the spacing d = 2πi/β, the partial fractions of each piece are summed from a frequency A on by

    Σ_{n≥0} 1/(A − p + nd)^k = (−1)^k ψ^(k−1)((A − p)/d) / [(k − 1)! d^k],

and downwards likewise, with −d. For k = 1 this leaves out a logarithm of the cutoff, which cancels
between the two ends if the sum converges. The piece between two cuts is a difference of such sums.

Each pole is summed away from the cut of its own line. So |Ω| enters every ψ with a plus, and the
result is analytic in the upper half plane of iΩ, as a continuation needs.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from symami.errors import SymamiError
from symami.reading.axis import SPACING, InfiniteTermError, first_beyond, in_units_of_spacing
from symami.reading.lowest_terms import lowest_terms
from symami.reading.partial_fractions import polynomial_part, principal_parts
from symami.reading.rational import as_fractions
from symami.reading.relations import with_visible_relations
from symami.reading.resolvents import with_simple_lines
from symami.reading.signs import on_one_side
from symami.reading.sizes import distributed
from symami.reading.zeros import is_numerically_zero
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import Frequency
from symami.symbols.notation import Notation, is_bosonic_frequency
from symami.symbols.real_frequencies import FrequencySign, as_typed
from symami.symbols.roots import Root
from symami.symbols.variables import Variables

Polygammas = dict[sp.Expr, sp.Expr]
"""The coefficient of each polygamma function, and of 1."""

# A longer coefficient is not read by eye.
_MAX_SHORTENED = 200

_MODULUS = sp.Dummy("modulus", positive=True)
"""|Ω|, where Ω is the external frequency between the cuts."""


class _Stretch(NamedTuple):
    """The partial fractions of the summand between two cuts."""

    poles: list[tuple[sp.Expr, int, sp.Expr]]
    """The position, the power and the coefficient of each."""
    tail: sp.Expr
    """The coefficient of 1/z at large z."""
    polynomial: sp.Expr


class HalfSums(NamedTuple):
    """One sum over the only summed frequency of ``variables``."""

    variables: Variables
    convergence: tuple[int, ...]
    skip_zero_mode: bool

    def terms(self, summand: sp.Expr) -> list[sp.Expr]:
        """The terms of T Σ ``summand``, in which each step is a `FrequencySign`."""
        if len(self.variables.internal) > 1:
            raise SymamiError(
                "sign, Abs or Heaviside can be summed over one frequency at a time: "
                "matsubara_sum does nested sums in turn, as far as they can be closed"
            )
        cuts = self._cuts(summand)
        if len(cuts) == 1:
            return _as_terms(self._sum(summand, cuts))
        w = self._distance(cuts)
        ascending = sorted(cuts, key=lambda cut: sp.cancel((cut - cuts[0]) / w))
        above, below = (
            _tidied(self._sum(summand, order), _value_for(w, side * sp.I * _MODULUS))
            for side, order in ((1, ascending), (-1, ascending[::-1]))
        )
        sign = FrequencySign(w)
        sides = {sp.S.One: above}
        if _tidied(_combination((1, above), (-1, below))):
            sides = {(1 + sign) / 2: above, (1 - sign) / 2: below}
        terms = [weight * term for weight, side in sides.items() for term in _as_terms(side)]
        if is_bosonic_frequency(w):
            terms = self._with_static_terms(terms, (above, below), summand, w)
        return [term.xreplace({_MODULUS: -sp.I * w * sign}) for term in terms]

    @property
    def _z(self) -> sp.Symbol:
        return self.variables.internal[0]

    def _cuts(self, summand: sp.Expr) -> list[sp.Expr]:
        """The values of z at which a sign changes, or the frequency of a line is zero."""
        z = self._z
        signs = [sign for sign in summand.atoms(FrequencySign) if sign.has(z)]
        cuts = {z - sign.args[0] / sign.args[0].coeff(z) for sign in signs}
        for side in (1, -1):
            piece = summand.xreplace(
                {sign: side * sp.sign(sign.args[0].coeff(z)) for sign in signs}
            )
            cuts |= {_cut_of(pole) for _, poles in self._fractions(piece) for pole in poles}
        return list(sp.ordered(cuts | ({sp.S.Zero} if self.skip_zero_mode else set())))

    def _distance(self, cuts: list[sp.Expr]) -> sp.Expr:
        """The combination of external frequencies of which all gaps between cuts are multiples."""
        w = (cuts[1] - cuts[0]).primitive()[1]
        if not all(sp.cancel((cut - cuts[0]) / w).is_Rational for cut in cuts):
            names = ", ".join(str(self.variables.as_typed(self._z - cut)) for cut in cuts)
            raise SymamiError(
                f"a sum with sign, Abs or Heaviside depends on the order of {names}, and only one "
                "external frequency can be ordered: set the others to zero or to multiples of it"
            )
        return -w if w.could_extract_minus_sign() else w

    def _with_static_terms(
        self, terms: list[sp.Expr], sides: tuple[Polygammas, ...], summand: sp.Expr, w: sp.Expr
    ) -> list[sp.Expr]:
        """``terms`` if they also hold at Ω = 0, and otherwise with Kronecker deltas."""
        delta, zero = sp.KroneckerDelta(w, 0), {_MODULUS: sp.S.Zero}
        at_zero = summand.xreplace(_value_for(w, sp.S.Zero))
        try:
            static = _tidied(self._sum(at_zero, self._cuts(at_zero) or [sp.S.Zero]))
        except InfiniteTermError:  # The sum has a pole at Ω = 0.
            return [term / FrequencySign(w) ** 2 for term in terms]
        is_finite = [_is_finite(term.xreplace(zero)) for term in terms]
        if all(is_finite):
            mean = ((sp.S.Half, side) for side in sides)
            if not _tidied(_combination(*mean, (-1, static)), zero):
                return terms
        away = [
            (1 - delta) * (term if finite else term.xreplace({_MODULUS: _MODULUS + delta}))
            for term, finite in zip(terms, is_finite, strict=True)
        ]
        return away + [delta * term for term in _as_terms(static)]

    def _sum(self, summand: sp.Expr, cuts: list[sp.Expr]) -> Polygammas:
        """T Σ ``summand``, if the ``cuts`` lie in this order from below to above."""
        summand, cuts = self._without_fractional_cuts(summand, cuts)
        z, count = self._z, len(cuts)
        pieces = [
            self._piece(on_one_side(summand, z, cuts, [1] * j + [-1] * (count - j)))
            for j in range(count + 1)
        ]
        lowest, *between, highest = pieces
        self._check_convergence(lowest, highest)
        # A polynomial sums to zero, so that of the two ends is taken out of every term.
        polynomial = highest.polynomial
        mean_sign = sp.Rational(sum(self.convergence), len(self.convergence))
        rest = beta * highest.tail * mean_sign / 2
        sums = [_from(cuts[0], -1, x, z) for x in lowest.poles]
        sums += [_from(cuts[-1], 1, x, z) for x in highest.poles]
        for j, (piece, ends) in enumerate(zip(between, pairwise(cuts), strict=True)):
            rest += _polynomial_between(piece.polynomial - polynomial, ends, z)
            for pole in piece.poles:
                if _cut_of(pole[0]) not in cuts:
                    raise self._fractional(_cut_of(pole[0]))
                direction = -1 if _cut_of(pole[0]) in cuts[j + 1 :] else 1
                start, end = ends[::direction]
                sums += [_from(start, direction, pole, z), _from(end, direction, pole, z, -1)]
        for j, cut in enumerate(cuts):
            if is_bosonic_frequency(z - cut):
                value = on_one_side(summand, z, cuts, [1] * j + [0] + [-1] * (count - j - 1), cut)
                rest += self._checked(value, cut) - polynomial.xreplace({z: cut})
        return _combination(*((1 / beta, x) for x in [*sums, {sp.S.One: rest}]))

    def _without_fractional_cuts(
        self, summand: sp.Expr, cuts: list[sp.Expr]
    ) -> tuple[sp.Expr, list[sp.Expr]]:
        """Drop a cut such as that of |2ν + Ω|, if it lies between others and changes nothing."""
        z, whole = self._z, [cut for cut in cuts if _is_whole(cut)]
        for j, cut in enumerate(cuts):
            if cut in whole:
                continue
            before, after = [1] * j, [-1] * (len(cuts) - j - 1)
            first, *others = (
                on_one_side(summand, z, cuts, [*before, s, *after]) for s in (1, 0, -1)
            )
            if not (before and after and all(is_numerically_zero(x - first) for x in others)):
                raise self._fractional(cut)
            signs = {x: x.args[0].coeff(z) for x in summand.atoms(FrequencySign)}
            own = {x: c for x, c in signs.items() if c and x.args[0].xreplace({z: cut}) == 0}
            moved = FrequencySign(z - whole[0])
            summand = summand.xreplace(
                {x: sp.sign(c) * (1 + moved - moved**2) for x, c in own.items()}
            )
        return summand, whole

    def _fractional(self, cut: sp.Expr) -> SymamiError:
        return SymamiError(
            f"the summand changes or has a pole where {self.variables.as_typed(self._z - cut)} is "
            "zero, so the sum depends on the parity of the external frequency: write that as "
            "twice another frequency, or as twice another plus 2*pi/beta"
        )

    def _checked(self, value: sp.Expr, cut: sp.Expr) -> sp.Expr:
        """What the term at a cut adds to the sum."""
        if self.skip_zero_mode and cut == 0:
            return sp.S.Zero
        if not _is_finite(value):
            frequency = self.variables.as_typed(self._z - cut)
            how = "" if cut == 0 else "make that a summed bosonic frequency and "
            raise InfiniteTermError(
                f"the term at {frequency} = 0 has no finite value. To leave it out, {how}pass "
                "skip_zero_mode=True"
            )
        return value

    def _fractions(self, rational: sp.Expr) -> Iterator[tuple[sp.Expr, Counter[sp.Expr]]]:
        """``rational`` as a sum of polynomials over products of z − pole."""
        z, variables = self._z, self.variables
        try:
            fractions = as_fractions(with_simple_lines(rational, variables), variables)
        except SymamiError:
            # Poles such as those of 1/(|ν| + |Ω|) are no lines, but do if Ω counts as an energy.
            variables = variables._replace(external=(), bosonic=variables.bosonic[:1])
            fractions = as_fractions(with_simple_lines(rational, variables), variables)
        notation = Notation(variables)
        for shape, numerator in with_visible_relations(fractions, n_sums=1).items():
            if shape.exponent != 0:
                raise SymamiError(
                    "a sum with both sign, Abs or Heaviside and an exponential or (-1)**n is "
                    "beyond polygamma functions: add up its terms numerically"
                )
            poles: Counter[sp.Expr] = Counter()
            for alpha, energy in shape.lines:
                line = notation.frequency(alpha) - energy
                if alpha[0]:
                    poles[distributed(z - line)] += 1
                else:
                    numerator /= line
            yield numerator, poles

    def _piece(self, rational: sp.Expr) -> _Stretch:
        z = self._z
        found: list[tuple[sp.Expr, int, sp.Expr]] = []
        tail = polynomial = sp.S.Zero
        for numerator, poles in self._fractions(rational):
            found += principal_parts(numerator, poles, z)
            own_tail, *coefficients = polynomial_part(z * numerator, poles, z) or [0]
            tail += own_tail
            polynomial += sp.Add(*(c * z**k for k, c in enumerate(coefficients)))
        return _Stretch(found, tail, polynomial)

    def _check_convergence(self, lowest: _Stretch, highest: _Stretch) -> None:
        difference = highest.polynomial - lowest.polynomial + (highest.tail - lowest.tail) / self._z
        if not is_numerically_zero(difference):
            raise SymamiError(
                "the sum diverges, because its terms fall off as 1/|ν| or more slowly, and no "
                "convergence factor helps with that: subtract terms with the same tail, as in "
                "1/(Abs(nu) + Gamma) - 1/Abs(nu)"
            )


def _cut_of(pole: sp.Expr) -> sp.Expr:
    """The external frequencies in the position of a pole."""
    terms = [x for x in sp.Add.make_args(pole) if x.has(Frequency) and not x.has(FrequencySign)]
    if not all(isinstance(term.as_coeff_Mul()[1], Frequency) for term in terms):
        raise SymamiError(
            f"the pole at {as_typed(pole)} is not linear in the external frequencies: write plain "
            "symbols for them there, and the result holds at their Matsubara values"
        )
    return sp.Add(*terms)


def _is_whole(cut: sp.Expr) -> bool:
    return all(weight.is_Integer for weight in cut.as_coefficients_dict().values())


def _from(
    cut: sp.Expr, direction: int, pole: tuple[sp.Expr, int, sp.Expr], z: sp.Symbol, weight: int = 1
) -> Polygammas:
    """One partial fraction, summed beyond ``cut``. The weight −1 takes the cut along."""
    position, k, coefficient = pole
    step = direction * SPACING
    start = first_beyond(cut, z) if weight > 0 else 1 - first_beyond(cut, z)
    function = sp.polygamma(k - 1, start + (cut - position) / step, evaluate=False)
    return {function: weight * coefficient / (sp.factorial(k - 1) * (-step) ** k)}


def _polynomial_between(polynomial: sp.Expr, ends: tuple[sp.Expr, ...], z: sp.Symbol) -> sp.Expr:
    """Its sum over the frequencies between two cuts, from B_k(x + 1) − B_k(x) = k x^(k−1)."""
    first = ends[0] / SPACING + first_beyond(ends[0], z)
    beyond = ends[1] / SPACING + 1 - first_beyond(ends[1], z)
    return sp.Add(
        *(
            c * SPACING**k * (sp.bernoulli(k + 1, beyond) - sp.bernoulli(k + 1, first)) / (k + 1)
            for (k,), c in sp.Poly(polynomial, z).terms()
        )
    )


def _value_for(w: sp.Expr, value: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The substitution for one of its frequencies that gives the combination ``w`` this value."""
    symbol = min(w.free_symbols, key=lambda x: (abs(w.coeff(x)), x.name))
    return {symbol: symbol + (value - w) / w.coeff(symbol)}


def _combination(*weighted: tuple[sp.Expr, Polygammas]) -> Polygammas:
    total: defaultdict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for weight, polygammas in weighted:
        for function, coefficient in polygammas.items():
            total[function] += weight * coefficient
    return total


def _tidied(polygammas: Polygammas, values: dict[sp.Symbol, sp.Expr] | None = None) -> Polygammas:
    """The same at these ``values``, with one spelling for each function, and without zeros."""
    terms = []
    for function, coefficient in polygammas.items():
        if function != 1:
            order, x = function.args
            function = sp.polygamma(order, in_units_of_spacing(x.xreplace(values or {})))
        terms.append((coefficient.xreplace(values or {}), {function: sp.S.One}))
    return {x: c for x, c in _combination(*terms).items() if not is_numerically_zero(c)}


def _as_terms(polygammas: Polygammas) -> list[sp.Expr]:
    tidied = _tidied(polygammas)
    if not all(map(_is_finite, tidied)):
        raise SymamiError("a pole sits on a summed frequency, so that term is infinite")
    return [_shortened(coefficient) * function for function, coefficient in tidied.items()]


def _shortened(coefficient: sp.Expr) -> sp.Expr:
    """The shorter of ``coefficient`` and its lowest terms."""
    if sp.count_ops(coefficient) > _MAX_SHORTENED or coefficient.has(Root):
        return coefficient
    numerator, factors = lowest_terms(coefficient)
    lowest = sp.Mul(sp.factor_terms(numerator), *(x**-power for x, power in factors.items()))
    return min(coefficient, lowest, key=sp.count_ops)


def _is_finite(expr: sp.Expr) -> bool:
    return not expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo)
