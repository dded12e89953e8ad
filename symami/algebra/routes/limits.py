"""Finite limits of terms that are singular one by one, because lines share their energies.

Line j gets the energy ε_j + δ_j, written as extra entries of its epsilon vector. The whole sum is
analytic in δ, so it equals the sum of the constant terms of its terms' Laurent series. These are
taken one δ at a time, last line first, which leaves no arbitrary direction in the result.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations, combinations_with_replacement, islice
from math import comb, factorial, prod
from typing import NamedTuple

from symami.algebra.forms import Form, Occupation, Product, Vector
from symami.algebra.linear import primitive, rank, unit
from symami.algebra.monomials import bernoulli
from symami.errors import TooLargeError

MAX_STEPS = 250_000

# A rehearsal takes every 17th term, and allows for a sample that is off by a quarter.
_STRIDE = 17
_LEEWAY = 1.25
_MIN_REHEARSED = 500

Static = tuple[Vector, ...]
"""Bosonic combinations of external frequencies that must be zero for a term to count."""


class Budget:
    """Counts the terms of Leibniz's rule, whose number is not known in advance."""

    def __init__(self, limit: float = MAX_STEPS) -> None:
        self._limit = limit
        self._steps = 0

    def shares(self, order: int, n_factors: int) -> Iterator[Counter[int]]:
        """Every way to share ``order`` derivatives among the factors of a product."""
        if order:
            self._steps += comb(n_factors + order - 1, order)
        if self._steps > self._limit:
            raise TooLargeError(
                "the derivatives at the multiple poles of this sum have more terms than the "
                f"limit of {MAX_STEPS:,}"
            )
        return map(Counter, combinations_with_replacement(range(n_factors), order))


def rehearsed(
    terms: Iterable[tuple[Sequence[Occupation], Mapping[Form, int]]], count: float, product: Product
) -> Budget:
    """The budget for the `limits` of ``count`` terms. Many are refused early, by a sample."""
    if count < _MIN_REHEARSED:
        return Budget()
    sample = Budget(_LEEWAY * MAX_STEPS / _STRIDE)
    for occupations, denominators in islice(terms, 0, None, _STRIDE):
        deque(limits(occupations, denominators, product, sample), maxlen=0)
    return Budget(_LEEWAY**2 * MAX_STEPS)


class Limit(NamedTuple):
    """One term of a limit. The occupations keep their places; None stands for a former n(0)."""

    static: Static
    coefficient: Fraction
    beta_power: int
    occupations: tuple[Occupation | None, ...]
    denominators: tuple[Form, ...]


def shifted(lines: Collection[Form]) -> list[Form]:
    """Give each line its own δ."""
    return [Form(a, e + unit(j, len(lines))) for j, (a, e) in enumerate(lines)]


def power_coefficient(power: int, slope: int, order: int) -> int:
    """The coefficient of δ^order / x^(power+order) in 1/(x + slope·δ)^power."""
    return comb(power + order - 1, order) * (-slope) ** order


def limits(
    occupations: Sequence[Occupation],
    denominators: Mapping[Form, int],
    product: Product,
    budget: Budget,
) -> Iterator[Limit]:
    """The constant term in δ of ``Π occupations / Π denominators^power``.

    A denominator iΩ + δ is singular at Ω = 0 only, which gives terms of their own.
    """
    width = len(product.lines[0].epsilon)
    modes = {
        form: primitive(Form(form.alpha, ()))[1].alpha
        for form in denominators
        if any(form.alpha) and not any(form.epsilon[:width])
    }
    for static in _flats(sorted(set(filter(product.is_bosonic, modes.values())))):
        kept = [unit(i, len(product.bosonic)) not in static for i in range(len(product.bosonic))]
        forms = [
            Form((0,) * len(kept), form.epsilon)
            if modes.get(form) in static
            else Form(tuple(a * keep for a, keep in zip(form.alpha, kept, strict=True)), form[1])
            for form in denominators
        ]
        factors: list[Occupation | Form] = [*occupations, *forms]
        start = (*(occupation.order for occupation in occupations), *denominators.values())
        forms = [Form(form.alpha, form.epsilon[:width]) for form in forms]
        for (beta_power, indices), value in _constant_term(factors, start, width, budget).items():
            above = tuple(
                None if order is None else Occupation(o.bosonic, o.energy[:width], order)
                for o, order in zip(occupations, indices, strict=False)
            )
            below: list[Form] = []
            for form, power in zip(forms, indices[len(above) :], strict=True):
                below += [form] * (power or 0)
            yield Limit(static, value, beta_power, above, tuple(below))


def _flats(modes: Sequence[Vector]) -> Iterator[Static]:
    """The sets of modes that can be zero while the others are not."""
    yield ()
    for size in range(1, len(modes) + 1):
        for zero in combinations(modes, size):
            if all(rank([*zero, other]) > rank(zero) for other in modes if other not in zero):
                yield zero


# A power of beta, and the order of each occupation and the power of each denominator.
_State = tuple[int, tuple[int | None, ...]]


def _constant_term(
    factors: Sequence[Occupation | Form], start: tuple[int, ...], width: int, budget: Budget
) -> dict[_State, Fraction]:
    # A singular factor has its pole in the first of its δ, when the later ones are gone.
    poles = defaultdict(list)
    for index, factor in enumerate(factors):
        energy = factor[1]
        may_diverge = not any(factor.alpha) if isinstance(factor, Form) else factor.bosonic
        if may_diverge and not any(energy[:width]):
            poles[next(j for j, entry in enumerate(energy) if entry)].append(index)

    # With nothing else to expand, a pole has no constant term. Most singular trees end here.
    for delta, singular in poles.items():
        moving = [i for i, factor in enumerate(factors) if factor[1][delta]]
        if moving == singular and all(isinstance(factors[i], Form) for i in singular):
            return {}

    states: dict[_State, Fraction] = {(0, start): Fraction(1)}
    for delta in sorted(poles, reverse=True):
        expanded: defaultdict[_State, Fraction] = defaultdict(Fraction)
        for state, value in states.items():
            for new, weight in _expand(factors, state, delta, poles[delta], budget):
                expanded[new] += value * weight
        states = {state: value for state, value in expanded.items() if value}
    return states


def _expand(
    factors: Sequence[Occupation | Form],
    state: _State,
    delta: int,
    singular: Sequence[int],
    budget: Budget,
) -> Iterator[tuple[_State, Fraction]]:
    """The constant term in one δ, in which the factors listed in ``singular`` have a pole."""
    beta_power, indices = state
    pole_order, divisor = 0, 1
    rest = list(indices)
    series: list[tuple[int, int, int, Callable[[int, int, int], tuple[int, int]]]] = []
    for i, (factor, index) in enumerate(zip(factors, indices, strict=True)):
        slope = factor[1][delta]
        if index is None or not slope:
            continue
        if isinstance(factor, Occupation) and i in singular:
            rest[i] = None
            pole_order += index + 1
            series.append((i, index, slope, _bose_laurent))
        elif isinstance(factor, Occupation):
            series.append((i, index, slope, _taylor))
        elif i in singular:
            rest[i] = None
            pole_order += index
            divisor *= (-slope) ** index
        else:
            series.append((i, index, -slope, _geometric))

    for share in budget.shares(pole_order, len(series)):
        above, below, power, new = 1, divisor, beta_power, rest.copy()
        for place, (i, index, slope, coefficient) in enumerate(series):
            k = share.get(place, 0)
            if rest[i] is None:
                power += k - 1
            elif k:
                new[i] = index + k
            else:
                continue
            numerator, denominator = coefficient(index, slope, k)
            above, below = above * numerator, below * denominator
        if above:
            yield (power, tuple(new)), Fraction(above, below)


# Term number k of each kind of series in δ, as a ratio of integers.


def _taylor(order: int, slope: int, k: int) -> tuple[int, int]:
    return slope**k, factorial(k)


def _geometric(power: int, slope: int, k: int) -> tuple[int, int]:
    return power_coefficient(power, slope, k), 1


@cache
def _bose_laurent(order: int, slope: int, k: int) -> tuple[int, int]:
    """The coefficient of β^(k−1) δ^(k−1−order) in derivative number ``order`` of n at slope·δ."""
    value = bernoulli(k) * prod(range(k - order, k)) * Fraction(slope) ** (k - 1 - order)
    return (value / factorial(k)).as_integer_ratio()
