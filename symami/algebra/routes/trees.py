"""The sum over spanning trees (Gaudin, 1965).

A *basis* B is a set of n lines whose frequencies are independent, so that they can serve as the n
summed ones. In a graph, these are the lines that a spanning tree leaves out. Partial fractions
split a product of lines into one term for each basis. In it, the lines of B are summed
independently, and every other line is a constant:

    sum = Σ_B  Π_{j∈B} w_j  Π_{j∉B} 1/(line j where the lines of B are at their poles).

Here w_j = T Σ exp(±z 0⁺)/(z − ε_j) is o(ε_j) or o(ε_j) − 1. The sign is that with which the
frequency of line j enters the convergence factor exp(Σ_i η_i z_i), once that is written in the
frequencies of B. The sums are done in order, each with its own limit 0⁺, so |η₁| ≪ |η₂| ≪ … ≪ |ηₙ|.

Where lines are repeated or share their energies, line j gets the energy ε_j + δ_j. A line that
stands p times keeps its power outside the basis. Within the basis it is the coefficient of
δ_j^(p−1) of a simple line, which is the constant term after a division by δ_j^(p−1). `limits` then
takes the constant term in all δ, and so differentiates and removes singularities in one step.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from math import prod

from symami.algebra.forms import Form, Monomial, Occupation, Product, Vector
from symami.algebra.linear import (
    are_generic,
    check_pivots,
    distinct,
    gram_determinant,
    hermite,
    minus,
    negated,
    unit,
)
from symami.algebra.monomials import merged, normal
from symami.algebra.routes.limits import ShiftedTerm, Static, leibniz_for, limits, shifted
from symami.errors import SymamiError, check_limit

MAX_TREES = 50_000
"""Over ten times the trees of a ninth-order self-energy, and far more than anyone reads."""


def count_trees(product: Product) -> int:
    """The number of bases among the distinct lines.

    By the Cauchy–Binet formula, det(AᵀA) adds up the squared determinants of all sets of n rows of
    the alpha matrix A. That determinant is ±1 for a basis, and 0 for any other set.

    >>> sunset = tuple(Form(alpha, (1,)) for alpha in [(1, 0), (0, 1), (1, 1)])
    >>> count_trees(Product(sunset, 2, (False, False)))
    3
    """
    _, powers = distinct(product.lines)
    columns = [tuple(line.alpha[i] for line in powers) for i in range(product.n_internal)]
    return gram_determinant(columns)


def check_trees(product: Product, limit: int) -> None:
    """Refuse to write out a sum that has more than ``limit`` bases."""
    statement = "this form of the sum is too large to write out: it has {} spanning trees"
    check_limit(count_trees(product), limit, statement)


def lines_on_axis(product: Product) -> list[Form]:
    """The lines that are infinite at one of the summed frequencies: bosonic, and with no energy."""
    _, powers = distinct(product.lines)
    return [
        line
        for line in powers
        if any(line.alpha[: product.n_internal])
        and not any(line.epsilon)
        and product.is_bosonic(line.alpha)
    ]


def tree_sum(
    product: Product, signs: Sequence[int] | None = None, phases: Sequence[Form] = ()
) -> dict[Static, list[Monomial]]:
    """The monomials of the sum for each static case, with like terms merged.

    Frequency i has the convergence factor exp(signs[i] · z 0⁺), by default with a plus. A line on
    the axis counts without its infinite term. Each of ``phases`` stands for a factor exp(τ · phase)
    with 0 < τ < β. It is evaluated at the poles like a line that is never in a basis, and comes
    back among the denominators.

    T Σ 1/(z − a)² is f′(a):

    >>> (term,) = tree_sum(Product((Form((1,), (1,)),) * 2, 1, (False,)))[()]
    >>> term.coefficient, term.occupations
    (Fraction(1, 1), (Occupation(bosonic=False, energy=(1,), order=1, complement=False),))
    """
    check_trees(product, MAX_TREES)
    terms = defaultdict(list)
    for static, monomial in tree_terms(product, signs, phases):
        terms[static].append(monomial)
    return {static: merged(found) for static, found in terms.items()}


def tree_terms(
    product: Product, signs: Sequence[int] | None = None, phases: Sequence[Form] = ()
) -> Iterator[tuple[Static, Monomial]]:
    """The terms of `tree_sum` one by one: with independent energies, one for each basis."""
    scale, powers = distinct(product.lines)
    if not powers:
        yield (), Monomial(scale, 0, (), ())
    elif not phases and are_generic(product.lines):
        for sign, term in _basis_terms(product, signs, phases, keep_shifts=False):
            yield (), normal(sign * scale, 0, term.occupations, term.denominators)
    else:
        to_sample = (term for _, term in _basis_terms(product, signs, phases, keep_shifts=True))
        leibniz = leibniz_for(to_sample, count_trees(product), product)
        for sign, term in _basis_terms(product, signs, phases, keep_shifts=True):
            for limit in limits(term, product, leibniz):
                coefficient = sign * scale * limit.coefficient
                factors = limit.beta_power, limit.occupations, limit.denominators
                yield limit.static, normal(coefficient, *factors)


def _basis_terms(
    product: Product, signs: Sequence[int] | None, phases: Sequence[Form], *, keep_shifts: bool
) -> Iterator[tuple[int, ShiftedTerm]]:
    """The sign and the term of each basis. Without ``keep_shifts``, the δ are dropped from them.

    The work is done on a matrix with a row for each line, each phase and, last, the exponent of the
    convergence factor. A row is alpha followed by epsilon, and then one entry for each δ. When the
    summed frequencies are eliminated, the entry at δ_j shows how much of line j a row has taken up.
    """
    n_sums, n_frequencies = product.n_internal, len(product.bosonic)
    n_energies = len(product.lines[0].epsilon)
    _, powers = distinct(product.lines)
    lines = shifted(powers)
    n_lines, first_delta = len(lines), n_frequencies + n_energies
    multiplicities = [*powers.values(), *[1] * len(phases)]

    rows = [line.alpha + line.epsilon for line in lines]
    rows += [phase.alpha + phase.epsilon + (0,) * n_lines for phase in phases]
    eta = _convergence_exponent([line.alpha[:n_sums] for line in lines], signs or [1] * n_sums)
    rows.append(eta + (0,) * (first_delta + n_lines - n_sums))
    # In the labels of the Hermite form, the pivots of a graph are all ±1.
    relabelled, pivots = hermite([row[:n_sums] for row in rows])
    check_pivots(pivots)
    rows = [alpha + row[n_sums:] for alpha, row in zip(relabelled, rows, strict=True)]

    @cache
    def denominator(row: Vector) -> Form:
        return Form(row[:n_frequencies], row[n_frequencies : None if keep_shifts else first_delta])

    @cache
    def weight(j: int, forward: bool) -> tuple[int, Occupation]:
        """w_j as a sign and f or n. It is o(ε) forward, and o(ε) − 1 = −o(−ε) backward."""
        bosonic = product.is_bosonic(lines[j].alpha)
        energy = lines[j].epsilon if keep_shifts else lines[j].epsilon[:n_energies]
        sign = -1 if bosonic else 1
        if forward:
            return sign, Occupation(bosonic, energy)
        return -sign, Occupation(bosonic, negated(energy))

    for basis, at_poles in _bases(rows, list(range(n_lines)), 0, n_sums):
        phases_at_poles, exponent_at_poles = at_poles[n_lines:-1], at_poles[-1]
        denominators = {
            denominator(at_poles[j]): power
            for j, power in enumerate(multiplicities)
            if j not in basis
        }
        sign, occupations = 1, []
        for j in basis:
            forward = _runs_forward(first_delta + j, phases_at_poles, exponent_at_poles)
            factor, occupation = weight(j, forward)
            sign *= factor
            occupations.append(occupation)
            if multiplicities[j] > 1:  # divide by δ_j^(p−1)
                delta = negated(unit(n_energies + j, n_energies + n_lines))
                denominators[Form((0,) * n_frequencies, delta)] = multiplicities[j] - 1
        yield sign, ShiftedTerm(occupations, denominators)


def _convergence_exponent(alpha: Sequence[Vector], signs: Sequence[int]) -> Vector:
    """Integers η_i with these signs, each of which outweighs all earlier ones in every basis.

    The coefficient of a basis line in z_i is a minor of alpha. No minor exceeds the product of the
    1-norms of the rows, so it is enough that η grows by a larger ratio than that.
    """
    ratio = 1 + prod(sum(map(abs, row)) for row in alpha if any(row))
    return tuple(sign * ratio**i for i, sign in enumerate(signs))


def _bases(
    rows: list[Vector], candidates: list[int], column: int, n_columns: int
) -> Iterator[tuple[Vector, list[Vector]]]:
    """Each basis among the rows ``candidates``, with all rows evaluated where its rows vanish.

    This is Gaussian elimination from ``column`` on, which tries every pivot in turn.
    """
    if column == n_columns:
        yield (), rows
        return
    for index in [i for i in candidates if rows[i][column]]:
        if len(candidates) < n_columns - column:
            return
        pivot_row = rows[index]
        pivot = pivot_row[column]
        check_pivots([pivot])  # so it is ±1, and its own reciprocal
        # The bases that hold this row are all found here, so later ones must do without it.
        candidates = [i for i in candidates if i != index]
        reduced = [
            minus(row, row[column] * pivot, pivot_row) if row[column] else row for row in rows
        ]
        for rest, at_poles in _bases(reduced, candidates, column + 1, n_columns):
            yield (index, *rest), at_poles


def _runs_forward(delta: int, phases: Sequence[Vector], convergence_exponent: Vector) -> bool:
    """Whether the basis line whose δ has this column is summed with exp(+zτ), and not exp(−zτ).

    A finite time τ from a phase decides. If there is none, the 0⁺ of the convergence factor does.
    Energies enter a row with a minus, so a negative entry means a positive time.
    """
    times = [phase[delta] for phase in phases if phase[delta]]
    if not times:
        return convergence_exponent[delta] < 0
    if times not in ([1], [-1]):
        raise SymamiError(
            "one line of this sum spans several imaginary times, so the result depends on their "
            "order: use a single factor exp(-z*tau), or do the sums one at a time"
        )
    return times == [-1]
