"""Send each part of a problem through a route, and join the result to its prefactor.

The routes of `symami.algebra` know only integer vectors. This module adds what they leave out:

- the mean over the convergence factors exp(±z 0⁺);
- factors exp(τx), from the residue formula ∂ᵏ/∂xᵏ exp(τx) = τᵏ exp(τx);
- energies that hold a Matsubara frequency, as described in `symami.reading.shifts`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import product as choices

import sympy as sp

from symami.algebra.forms import Form, Monomial, Product
from symami.algebra.linear import distinct, unit
from symami.algebra.routes.limits import Static
from symami.algebra.routes.residues import residue_sum, take_residues, without_shifts
from symami.algebra.routes.trees import tree_sum
from symami.errors import check_limit
from symami.reading.half_sums import check_continuation
from symami.reading.problem import Problem
from symami.reading.shifts import multiple_of_first_frequency
from symami.reading.summand import SummandTerm
from symami.reading.times import TimeFactor
from symami.results.prefactors import finite_at_zero, weighted
from symami.symbols.hooks import kronecker_delta
from symami.symbols.notation import Notation, ShownTerm, Weighted

# The mean over both signs takes 2ⁿ sums.
MAX_SYMMETRIC_SUMS = 6

StaticCases = Mapping[Static, Sequence[Monomial]]


@dataclass(frozen=True, eq=False)
class _NotationOnAxis(Notation):
    """The notation of a sum that holds only at Matsubara values of some frequencies."""

    only_on_axis: frozenset[sp.Symbol] = frozenset()

    def __post_init__(self) -> None:
        for frequency, value in self.continuation:
            check_continuation(frequency, value, self.only_on_axis)


def notation_of(problem: Problem) -> Notation:
    """How the sum of ``problem`` is written."""
    plain = Notation(problem.variables)
    lines = (line for part in problem.parts for line in distinct(part.product.lines)[1])
    n = len(problem.variables.internal)
    own = frozenset(x for x in lines if not any(x.alpha[:n]) and plain.can_vanish(x))
    if problem.only_on_axis:
        return _NotationOnAxis(problem.variables, own_poles=own, only_on_axis=problem.only_on_axis)
    return Notation(problem.variables, own_poles=own)


def convergence_signs(part: SummandTerm, problem: Problem) -> list[tuple[int, ...]]:
    """The sum of ``part`` is the mean over these signs of its factors exp(±z 0⁺)."""
    n, signs = part.product.n_internal, problem.convergence
    if len(signs) == 1 or part.converges:
        return [signs[:1] * n]
    check_limit(n, MAX_SYMMETRIC_SUMS, 'convergence "symmetric" matters in {} sums')
    return list(choices(signs, repeat=n))


def sum_by_trees(part: SummandTerm, problem: Problem, notation: Notation) -> Iterator[Weighted]:
    """The terms of one part, from its spanning trees."""
    if problem.closed_by and not part.product.lines:
        # Its terms keep the form that they were given.
        number, rest = part.prefactor.as_coeff_Mul(rational=True)
        yield rest, Monomial(Fraction(number.p, number.q), 0, (), ())
        return
    all_signs = convergence_signs(part, problem)
    part = part._replace(prefactor=part.prefactor / len(all_signs))
    for choice in all_signs:
        route = partial(_marked_tree_sum, signs=choice, times=part.times)
        for prefactor, sums in _through_route(route, part, problem, notation):
            if part.times:
                yield from _with_time_factors(prefactor, sums, part.times, notation)
            else:
                yield from weighted(prefactor, sums, notation)


def sum_by_residues(part: SummandTerm, problem: Problem, notation: Notation) -> Iterator[Weighted]:
    """The terms of one part, from its residues."""

    def route(product: Product) -> StaticCases:
        residues = take_residues(product)
        return residue_sum(residues, without_shifts(residues))

    for prefactor, sums in _through_route(route, part, problem, notation):
        yield from weighted(prefactor, sums, notation)


def finite_terms(problem: Problem, groups: Iterable[ShownTerm]) -> list[Weighted]:
    """The terms of ``groups``, written so that they also hold where a bosonic frequency is zero."""
    notation = notation_of(problem)
    return [finite_at_zero(term, notation) for group in groups for term in group]


def finite_expr(problem: Problem) -> sp.Expr:
    """The sum as one expression in complex frequencies, which holds for all of their values."""
    notation = Notation(problem.variables)
    groups = (tuple(sum_by_trees(x, problem, notation)) for x in problem.parts if x.prefactor != 0)
    terms = finite_terms(problem, groups)
    return sp.Add(
        *(notation.numerator(p, m) / notation.denominator(m.denominators) for p, m in terms)
    )


def _through_route(
    route: Callable[[Product], StaticCases], part: SummandTerm, problem: Problem, notation: Notation
) -> Iterator[tuple[sp.Expr, StaticCases]]:
    """The result of ``route`` with its prefactor, where shifts have counted as frequencies."""
    shifts, product = problem.shifts, part.product
    if not shifts.matter_in(product):
        yield part.prefactor, route(product)
        return
    shifted, no_energy = shifts.as_frequencies(product), (0,) * len(problem.variables.basis)

    def kronecker(form: Form) -> sp.Expr:
        frequency = notation.form(shifts.as_energies(form, product))
        multiple = multiple_of_first_frequency(frequency)
        if multiple is None:
            return kronecker_delta(frequency)
        integer = multiple.primitive()[1]
        return kronecker_delta(-integer if integer.could_extract_minus_sign() else integer)

    for static, monomials in route(shifted).items():
        condition = sp.Mul(*(kronecker(Form(alpha, no_energy)) for alpha in static))
        for monomial in monomials:
            prefactor, denominators = part.prefactor * condition, []
            for form in monomial.denominators:
                restored = shifts.as_energies(form, product)
                is_shift = not any(form.epsilon) and any(restored.epsilon)
                if is_shift and shifted.is_bosonic(form.alpha) and (delta := kronecker(form)) != 0:
                    # This term does not count where the static terms take its place.
                    prefactor *= (1 - delta) / (notation.form(restored) + delta)
                else:
                    denominators.append(restored)
            yield prefactor, {(): [monomial._replace(denominators=tuple(denominators))]}


def _marked_tree_sum(
    product: Product, signs: Sequence[int], times: Sequence[TimeFactor]
) -> StaticCases:
    """The sum over trees, with each exp(τx) as a denominator x that an extra energy marks."""
    if not times:
        return tree_sum(product, signs)
    width, count = len(product.lines[0].epsilon), len(times)
    lines = tuple(Form(alpha, epsilon + (0,) * count) for alpha, epsilon in product.lines)
    padding = (0,) * (len(product.bosonic) - len(times[0].alpha))
    phases = [Form(x.alpha + padding, unit(width + j, width + count)) for j, x in enumerate(times)]
    return tree_sum(product._replace(lines=lines), signs, phases)


def _with_time_factors(
    prefactor: sp.Expr, sums: StaticCases, times: Sequence[TimeFactor], notation: Notation
) -> Iterator[Weighted]:
    """Turn the marked denominators back into exponentials.

    The k-th derivative of 1/x is (−1)ᵏ k!/xᵏ⁺¹, and it stands for τᵏ exp(τx).
    """
    width = len(notation.variables.basis)
    for static, monomials in sums.items():
        for monomial in monomials:
            factor = prefactor
            for j, (time, _) in enumerate(times):
                marked = [form for form in monomial.denominators if form.epsilon[width + j]]
                sign, k = marked[0].epsilon[width + j], len(marked) - 1
                phase = sp.exp(time * (sign * notation.form(marked[0])))
                factor *= sign ** (k + 1) * (-time) ** k / sp.factorial(k) * phase
            # The marks go too, as a callable takes each entry of a vector for an energy.
            plain = [Form(a, e[:width]) for a, e in monomial.denominators if not any(e[width:])]
            occupations = (x._replace(energy=x.energy[:width]) for x in monomial.occupations)
            unmarked = monomial._replace(denominators=tuple(plain), occupations=tuple(occupations))
            yield from weighted(factor, {static: [unmarked]}, notation)
