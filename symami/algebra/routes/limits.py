"""Finite limits of terms that are singular one by one, because lines share their energies.

A term of the residues or of the trees can hold n(0), or a denominator that is zero, although the
sum is finite. So line j gets the energy ε_j + δ_j. The whole sum is analytic in the shifts δ. Its
value at δ = 0 is therefore the sum of the constant terms of the Laurent series of its terms, whose
poles must cancel and are never computed.

The constant term is taken in one δ at a time, last line first, which leaves no arbitrary direction
in the result. If the factors of a term have a pole of the total order m in δ, it is the coefficient
of δ^m in what remains. Leibniz's rule gives that from these series, where s is an integer slope:

    an occupation      o(x + sδ) = Σ_k o⁽ᵏ⁾(x) (sδ)^k / k!
    a denominator      1/(x + sδ)^p = Σ_k C(p + k − 1, k) (−sδ)^k / x^(p+k)
    n at zero          n(sδ) = Σ_k B_k (βsδ)^(k−1) / k!,  with the Bernoulli numbers B_k

A denominator Ω + δ with a bosonic external frequency Ω is singular at Ω = 0 only. Such a *static*
case has a limit of its own, which the result shows with a Kronecker delta.

The δ are extra entries at the end of each vector of energies.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations, islice
from math import factorial, prod
from typing import NamedTuple

from symami.algebra.forms import Form, Occupation, Product, Vector
from symami.algebra.leibniz import MAX_LEIBNIZ_TERMS, Leibniz, power_coefficient
from symami.algebra.linear import primitive, rank, unit
from symami.algebra.monomials import bernoulli
from symami.errors import check_limit

MAX_STATIC = 16
"""The bosonic frequencies that can vanish in one term. Each of their subsets is a case."""

_SAMPLE_STRIDE = 17
"""A sample takes every 17th term. A prime does not fall in step with the branching of the terms."""

_SAMPLE_ERROR = 1.25
"""The factor by which the size that a sample predicts may be off."""

_MIN_TERMS_TO_SAMPLE = 500
"""Fewer terms would give a sample of under 30, which predicts nothing."""

Static = tuple[Vector, ...]
"""Bosonic combinations of external frequencies that must be zero for a term to count."""


class ShiftedTerm(NamedTuple):
    """``Π occupations / Π denominator^power``, whose energies hold the δ."""

    occupations: Sequence[Occupation]
    denominators: Mapping[Form, int]


class Limit(NamedTuple):
    """One term of a limit. The occupations keep their places; None stands for a former n(0)."""

    static: Static
    coefficient: Fraction
    beta_power: int
    occupations: tuple[Occupation | None, ...]
    denominators: tuple[Form, ...]


def shifted(lines: Collection[Form]) -> list[Form]:
    """Give each line its own δ.

    >>> shifted([Form((1, 0), (1,)), Form((1, 1), (1,))])
    [Form(alpha=(1, 0), epsilon=(1, 1, 0)), Form(alpha=(1, 1), epsilon=(1, 0, 1))]
    """
    return [Form(line.alpha, line.epsilon + unit(j, len(lines))) for j, line in enumerate(lines)]


def leibniz_for(terms: Iterable[ShiftedTerm], n_terms: int, product: Product) -> Leibniz:
    """Leibniz's rule, with its limit on size, for the `limits` of all these terms.

    Reaching that limit takes long, so a sample of the terms is expanded first, and a sum that is
    too large is refused from the sample alone.
    """
    if n_terms < _MIN_TERMS_TO_SAMPLE:
        return Leibniz()
    largest_prediction = _SAMPLE_ERROR * MAX_LEIBNIZ_TERMS
    trial = Leibniz(largest_prediction / _SAMPLE_STRIDE)
    for term in islice(terms, 0, None, _SAMPLE_STRIDE):
        list(limits(term, product, trial))
    # A sum that the sample lets pass should not be refused just before its end.
    return Leibniz(_SAMPLE_ERROR * largest_prediction)


def limits(term: ShiftedTerm, product: Product, leibniz: Leibniz) -> Iterator[Limit]:
    """The constant term in δ of one term of the sum of ``product``, in each static case.

    With one energy a, the limit of f(a + δ)/δ is f′(a):

    >>> product = Product((Form((1,), (1,)),), 1, (False,))
    >>> term = ShiftedTerm([Occupation(False, (1, 1))], {Form((0,), (0, -1)): 1})
    >>> [(limit.coefficient, *limit.occupations) for limit in limits(term, product, Leibniz())]
    [(Fraction(1, 1), Occupation(bosonic=False, energy=(1,), order=1, complement=False))]
    """
    occupations, denominators = term
    n_energies, n_occupations = len(product.lines[0].epsilon), len(occupations)
    # The Ω of each denominator that has the form Ω + δ.
    frequency_of = {
        form: primitive_frequency(form.alpha)
        for form in denominators
        if any(form.alpha) and not any(form.epsilon[:n_energies])
    }
    may_vanish = sorted(set(filter(product.is_bosonic, frequency_of.values())))
    orders = (*(occupation.order for occupation in occupations), *denominators.values())
    for static in static_cases(may_vanish):
        forms = [in_static_case(form, frequency_of.get(form), static) for form in denominators]
        constant_term = _constant_term(occupations, forms, orders, n_energies, leibniz)
        if not constant_term:
            continue
        unshifted = [Form(form.alpha, form.epsilon[:n_energies]) for form in forms]
        for (beta_power, new_orders), coefficient in constant_term.items():
            derivatives, powers = new_orders[:n_occupations], new_orders[n_occupations:]
            numerator = tuple(
                None if order is None else Occupation(o.bosonic, o.energy[:n_energies], order)
                for o, order in zip(occupations, derivatives, strict=True)
            )
            denominator: list[Form] = []
            for form, power in zip(unshifted, powers, strict=True):
                denominator += [form] * (power or 0)
            yield Limit(static, coefficient, beta_power, numerator, tuple(denominator))


def primitive_frequency(alpha: Vector) -> Vector:
    """One spelling for Ω, −Ω and 2Ω, which vanish together."""
    _, form = primitive(Form(alpha, ()))
    return form.alpha


def static_cases(frequencies: Sequence[Vector]) -> Iterator[Static]:
    """The sets of these frequencies that can be zero while the others are not.

    If Ω₁ and Ω₂ are zero then so is Ω₁ + Ω₂, so no case holds just two of the three:

    >>> list(static_cases([(1, 0), (0, 1), (1, 1)]))
    [(), ((1, 0),), ((0, 1),), ((1, 1),), ((1, 0), (0, 1), (1, 1))]
    """
    check_limit(len(frequencies), MAX_STATIC, "a term has {} bosonic frequencies that can vanish")
    yield ()
    for size in range(1, len(frequencies) + 1):
        for zero in combinations(frequencies, size):
            others = (frequency for frequency in frequencies if frequency not in zero)
            if all(rank([*zero, other]) > rank(zero) for other in others):
                yield zero


def in_static_case(form: Form, frequency: Vector | None, static: Static) -> Form:
    """A denominator without the frequencies that are zero. If it is Ω + δ, ``frequency`` is Ω."""
    if not static:
        return form
    length = len(form.alpha)
    if frequency in static:
        return Form((0,) * length, form.epsilon)
    alpha = tuple(0 if unit(i, length) in static else a for i, a in enumerate(form.alpha))
    return Form(alpha, form.epsilon)


class _ShiftedFactor(NamedTuple):
    """An occupation or a denominator, as far as its expansion in δ is concerned."""

    is_occupation: bool
    energy: Vector
    """The occupation's argument, or the denominator's epsilon, which enters it with a minus."""


_Orders = tuple[int | None, ...]
"""For each factor, the derivative of an occupation or the power of a denominator.

Expanding a term changes only these. None marks a singular factor that has become a number.
"""

_PowersOfDelta = dict[tuple[int, _Orders], Fraction]
"""A sum of terms with the same factors: the coefficient for each power of β and set of orders."""


def _constant_term(
    occupations: Sequence[Occupation],
    denominators: Sequence[Form],
    orders: _Orders,
    n_energies: int,
    leibniz: Leibniz,
) -> _PowersOfDelta:
    """The constant term in all δ. A δ in which no factor has a pole is simply set to zero."""
    energies = [o.energy for o in occupations] + [form.epsilon for form in denominators]
    may_diverge = [o.bosonic for o in occupations] + [not any(form.alpha) for form in denominators]
    # A singular factor has its pole in the first of its δ, when the later ones are gone.
    singular_in = defaultdict(list)
    for i, energy in enumerate(energies):
        if may_diverge[i] and not any(energy[:n_energies]):
            first_delta = next(j for j, entry in enumerate(energy) if entry)
            singular_in[first_delta].append(i)

    # A bare 1/δ^m has no constant term. Most singular trees end here.
    for delta, singular in singular_in.items():
        dependent = [i for i, energy in enumerate(energies) if energy[delta]]
        if dependent == singular and min(singular) >= len(occupations):
            return {}

    expansion: _PowersOfDelta = {(0, orders): Fraction(1)}
    if not singular_in:
        return expansion
    factors = [_ShiftedFactor(i < len(occupations), energy) for i, energy in enumerate(energies)]
    for delta in sorted(singular_in, reverse=True):
        totals: _PowersOfDelta = defaultdict(Fraction)
        for (beta_power, old_orders), coefficient in expansion.items():
            terms = _constant_term_in(delta, factors, old_orders, singular_in[delta], leibniz)
            for weight, more_beta, new_orders in terms:
                totals[beta_power + more_beta, new_orders] += coefficient * weight
        expansion = {key: total for key, total in totals.items() if total}
    return expansion


_Coefficients = Callable[[int, int, int], tuple[int, int]]
"""Gives the number in term k of a series, as a ratio of integers, from (order, slope, k)."""


def _constant_term_in(
    delta: int,
    factors: Sequence[_ShiftedFactor],
    orders: _Orders,
    singular: Sequence[int],
    leibniz: Leibniz,
) -> Iterator[tuple[Fraction, int, _Orders]]:
    """The constant term in one δ, in which the factors listed in ``singular`` have a pole.

    Each of its terms is a coefficient, a power of β, and the new orders of the factors.
    """
    pole_order, divisor = 0, 1
    remaining = list(orders)
    to_expand: list[tuple[int, _Coefficients, int, int]] = []  # factor, series, order, slope
    series: _Coefficients
    for i, ((is_occupation, energy), order) in enumerate(zip(factors, orders, strict=True)):
        if order is None or not energy[delta]:
            continue
        slope = energy[delta] if is_occupation else -energy[delta]
        if i not in singular:
            series = _occupation_series if is_occupation else _denominator_series
            to_expand.append((i, series, order, slope))
            continue
        remaining[i] = None
        if is_occupation:  # n has a simple pole, and each derivative raises its order
            pole_order += order + 1
            to_expand.append((i, _bose_series_at_zero, order, slope))
        else:  # 1/(slope·δ)^order
            pole_order += order
            divisor *= slope**order

    for term_numbers in leibniz.terms(pole_order, len(to_expand)):
        numerator, denominator, beta_power, new_orders = 1, divisor, 0, remaining.copy()
        for place, (i, series, order, slope) in enumerate(to_expand):
            k = term_numbers.get(place, 0)
            if series is _bose_series_at_zero:
                beta_power += k - 1
            elif k:
                new_orders[i] = order + k
            else:
                continue  # term 0 is the factor as it stands
            above, below = series(order, slope, k)
            numerator *= above
            denominator *= below
        if numerator:
            yield Fraction(numerator, denominator), beta_power, tuple(new_orders)


def _occupation_series(order: int, slope: int, k: int) -> tuple[int, int]:
    """The coefficient of δ^k o^(order+k)(x) in derivative number ``order`` of o at x + slope·δ."""
    return slope**k, factorial(k)


def _denominator_series(power: int, slope: int, k: int) -> tuple[int, int]:
    """The coefficient of δ^k / x^(power+k) in 1/(x + slope·δ)^power."""
    return power_coefficient(power, slope, k), 1


@cache
def _bose_series_at_zero(order: int, slope: int, k: int) -> tuple[int, int]:
    """The coefficient of β^(k−1) δ^(k−1−order) in derivative number ``order`` of n at slope·δ."""
    from_derivatives = prod(range(k - order, k))  # (k − 1)(k − 2)…(k − order)
    value = bernoulli(k) / factorial(k) * from_derivatives * Fraction(slope) ** (k - 1 - order)
    return value.as_integer_ratio()
