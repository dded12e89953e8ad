"""One partial fraction, summed over half of the Matsubara axis.

From the frequency A on, in steps δ = ±2πi/β, and with r = exp(sδ) and x = (A − p)/δ,

    Σ_{n≥0} exp(sz)/(z − p)^k = exp(sA) Φ(r, k, x) / δ^k,    Φ(r, k, x) = Σ_{n≥0} rⁿ/(n + x)^k.

This is Lerch's Φ. At r = 1 it is (−1)^k ψ^(k−1)(x)/(k − 1)!, which for k = 1 leaves out the
logarithm of the cutoff. A polynomial is summed likewise without the powers of the cutoff. What is
left out cancels between the ends of any sum that converges.
"""

from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

import sympy as sp

from symami.reading.axis import in_units_of_spacing, is_finite
from symami.reading.lowest_terms import lowest_terms
from symami.reading.sizes import can_expand, distributed
from symami.reading.zeros import is_numerically_zero
from symami.symbols.roots import Root

Combination = dict[sp.Expr, sp.Expr]
"""The coefficient of each special function, and of 1."""

# A longer coefficient is not read by eye.
_MAX_SHORTENED = 200
# A common denominator of more terms takes seconds, and shortens nothing.
_MAX_DENOMINATOR = 500
# Up to this order, a root of unity r gives one polygamma function for each of its powers.
_MAX_PERIOD = 4
# So many terms are written out to move the argument of a ψ, and of a Φ that is elementary.
_MAX_RECURRENCE, _MAX_ELEMENTARY = 24, 3
# SymPy writes out ψ of a fraction, however long that takes. Beyond this size it is a float instead.
_MAX_EXACT, _DIGITS = 1_000, 50


class HalfLine(NamedTuple):
    """The frequencies ``start``, ``start + step``, …"""

    start: sp.Expr
    step: sp.Expr

    def of_pole(self, slope: sp.Expr, position: sp.Expr, k: int) -> Combination:
        """Σ exp(slope·z)/(z − position)^k."""
        x, ratio = (self.start - position) / self.step, self._ratio(slope)
        weight = sp.exp(distributed(slope * self.start)) / self.step**k
        turns = distributed(slope * self.step / (2 * sp.pi * sp.I))
        if not (turns.is_Rational and turns.q <= _MAX_PERIOD):
            return {sp.lerchphi(ratio, k, x): weight}
        weight *= (-sp.S.One / turns.q) ** k / sp.factorial(k - 1)
        return {
            sp.polygamma(k - 1, (x + j) / turns.q, evaluate=False): weight * ratio**j
            for j in range(turns.q)
        }

    def of_polynomial(self, slope: sp.Expr, coefficients: list[sp.Expr]) -> sp.Expr:
        """Σ exp(slope·z) Σ_k coefficient_k z^k."""
        if slope == 0:  # B_k(x + 1) − B_k(x) = k x^(k−1)
            x = self.start / self.step
            powers = enumerate(coefficients, start=1)
            return -sp.Add(*(c * self.step ** (k - 1) * sp.bernoulli(k, x) / k for k, c in powers))
        # Σ rⁿ P(n) = Σ_j ΔʲP(0) rʲ/(1 − r)ʲ⁺¹, with the forward differences Δ.
        points = [self.start + n * self.step for n in range(len(coefficients))]
        differences = [sp.Add(*(c * z**k for k, c in enumerate(coefficients))) for z in points]
        ratio, total = self._ratio(slope), sp.S.Zero
        for j in range(len(coefficients)):
            size = sp.exp(distributed(slope * points[j]))
            total += differences[0] * size / (1 - ratio) ** (j + 1)
            differences = [b - a for a, b in pairwise(differences)]
        return total

    def _ratio(self, slope: sp.Expr) -> sp.Expr:
        return sp.exp(distributed(slope * self.step))


def combined(*weighted: tuple[sp.Expr | int, Combination]) -> Combination:
    """Σ weight · combination."""
    total: defaultdict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for weight, combination in weighted:
        for function, coefficient in combination.items():
            total[function] += weight * coefficient
    return total


def substituted(combination: Combination, values: dict[sp.Symbol, sp.Expr]) -> Combination:
    """The same at these ``values``, with one spelling for each function."""

    def spelled(function: sp.Expr) -> sp.Expr:
        if not isinstance(function, sp.polygamma | sp.lerchphi | sp.loggamma):
            return function.xreplace(values)
        *parameters, x = (argument.xreplace(values) for argument in function.args)
        if (x := in_units_of_spacing(x)).is_Integer and x <= 0:
            return sp.zoo
        return function.func(*parameters, x, evaluate=False)

    return combined(*((c.xreplace(values), {spelled(x): sp.S.One}) for x, c in combination.items()))


def tidied(combination: Combination) -> Combination:
    """The same without zeros, and without the ψ that cancel by their recurrence."""
    combination = substituted(combination, {})
    families = defaultdict(list)
    for function in combination:
        if isinstance(function, sp.polygamma):
            shift, x = function.args[1].as_coeff_Add()
            families[function.args[0], x + shift % 1].append((shift, function))
    for (order, _), family in families.items():
        family.sort(key=lambda member: member[0])
        (lowest, first), *others = family
        is_near = others and others[-1][0] - lowest <= _MAX_RECURRENCE
        if is_near and is_numerically_zero(sp.Add(*(combination[x] for _, x in family))):
            del combination[first]
            for shift, function in others:
                # ψ(x + 1) − ψ(x) = 1/x
                steps = ((first.args[1] + j) ** -(order + 1) for j in range(shift - lowest))
                weight = combination.pop(function) * (-1) ** order * sp.factorial(order)
                combination[sp.S.One] += weight * sp.Add(*steps)
    return {x: c for x, c in combination.items() if not is_numerically_zero(c)}


def are_equal(first: Combination, second: Combination) -> bool:
    """Whether both are finite, and one formula. Some identities go unnoticed."""
    if not all(is_finite(x) and is_finite(c) for x, c in (*first.items(), *second.items())):
        return False
    return first == second or not tidied(combined((1, first), (-1, second)))


def as_terms(combination: Combination) -> list[sp.Expr]:
    """One term for each function, in the form that is shown."""
    terms = (_shortened(c) * _elementary(function) for function, c in combination.items())
    return [term for term in terms if term != 0]


def _elementary(function: sp.Expr) -> sp.Expr:
    """ψ and Φ at whole and half numbers, in simpler functions."""
    if not (function.args and (x := function.args[-1]).is_Rational):
        return function
    if isinstance(function, sp.polygamma | sp.loggamma):
        return function.func(*function.args) if abs(x) <= _MAX_EXACT else function.evalf(_DIGITS)
    if not (isinstance(function, sp.lerchphi) and x.q <= 2 and abs(x) <= _MAX_ELEMENTARY):
        return function
    r, k, _ = function.args
    if x.q == 1:
        first, series = 1, -sp.log(1 - r) if k == 1 else sp.polylog(k, r, evaluate=False)
        value = series / r
    else:  # Either root of r gives the same.
        root = sp.exp(r.exp / 2) if isinstance(r, sp.exp) else sp.sqrt(r)
        odd = sp.polylog(k, root, evaluate=False) - sp.polylog(k, -root, evaluate=False)
        first, value = sp.S.Half, (2 * sp.atanh(root) if k == 1 else 2 ** (k - 1) * odd) / root
    count = int(x - first)
    between = sp.Add(*(r**j / (first + j) ** k for j in range(min(count, 0), max(count, 0))))
    return (value - sp.sign(count) * between) / r**count


def _shortened(coefficient: sp.Expr) -> sp.Expr:
    """The shorter of ``coefficient`` and its lowest terms."""
    # Exponentials, as powers of one base, could have a huge degree.
    names = {x: sp.Dummy() for x in sp.ordered(coefficient.atoms(sp.exp, Root))}
    masked = coefficient.xreplace(names)
    common = sp.Mul(*(1 / x for x in masked.atoms(sp.Pow) if x.exp.is_negative and x.base.is_Add))
    if sp.count_ops(masked) > _MAX_SHORTENED or not can_expand(common, _MAX_DENOMINATOR):
        return coefficient
    numerator, factors = lowest_terms(masked)
    for first, second in combinations([x for x in factors if x.has(sp.I)], 2):
        if factors[first] == factors[second] and not (pair := (first * second).expand()).has(sp.I):
            factors[pair] += factors.pop(first, 0)
            del factors[second]
    below = (sp.factor_terms(x) ** -power for x, power in factors.items())
    lowest = sp.Mul(sp.factor_terms(numerator), *below)
    meanings = {name: _as_power(x) for x, name in names.items()}
    return min(masked, lowest, key=sp.count_ops).xreplace(meanings)


def _as_power(x: sp.Expr) -> sp.Expr:
    """xᴺ for exp(N log x), as the user wrote it."""
    is_power = isinstance(x, sp.exp) and x.has(sp.log)
    return sp.exp(sp.factor_terms(x.exp)).rewrite(sp.Pow, deep=False) if is_power else x
