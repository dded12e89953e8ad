"""The sum over spanning trees (Gaudin, 1965).

Partial fractions give one term for each basis of the alpha matrix. Its lines are summed
independently, each to an occupation, and the other lines are evaluated at their poles.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from symami.algebra.forms import Form, Monomial, Occupation, Product, Vector
from symami.algebra.linear import (
    are_generic,
    check_pivots,
    distinct,
    hermite,
    minus,
    negated,
    unit,
)
from symami.algebra.monomials import merged, normal
from symami.algebra.routes.limits import Static, limits, rehearsed, shifted
from symami.errors import SymamiError, TooLargeError

MAX_TREES = 50_000

# Each convergence factor outweighs those of all earlier sums, whose limits were taken first.
_DOMINANCE = 2**64


def count_trees(product: Product) -> float:
    """The number of bases among the distinct lines: det(AᵀA), by the Cauchy–Binet formula."""
    rows = hermite([line.alpha[: product.n_internal] for line in distinct(product.lines)[1]])[0]
    matrix = np.array(rows, dtype=float).reshape(len(rows), product.n_internal)
    return float(np.rint(np.linalg.det(matrix.T @ matrix)))


def check_trees(product: Product, limit: int) -> None:
    """Refuse to write out a sum that has too many bases."""
    if (count := count_trees(product)) > limit:
        raise TooLargeError(
            f"this form of the sum is too large to write out: it has {count:,.0f} spanning trees, "
            f"and the limit is {limit:,}"
        )


def lines_on_axis(product: Product) -> list[Form]:
    """The lines that are infinite at one of the summed frequencies."""
    return [
        line
        for line in distinct(product.lines)[1]
        if any(line.alpha[: product.n_internal])
        and not any(line.epsilon)
        and product.is_bosonic(line.alpha)
    ]


def tree_sum(
    product: Product, signs: Sequence[int] | None = None, phases: Sequence[Form] = ()
) -> dict[Static, list[Monomial]]:
    """The sum, with the factor exp(sign · z 0⁺) on each frequency.

    A line on the axis counts without its infinite term. Each of ``phases`` stands for a factor
    exp(τ · phase) with 0 < τ < β, and comes back as a denominator that was never in a basis.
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
        return
    generic = not phases and are_generic(product.lines)
    trees = partial(_trees, product, signs, phases, generic=generic)
    if generic:
        for sign, occupations, others in trees():
            yield (), normal(sign * scale, 0, occupations, others)
        return
    budget = rehearsed((tree[1:] for tree in trees()), count_trees(product), product)
    for sign, occupations, others in trees():
        for static, value, beta_power, above, below in limits(occupations, others, product, budget):
            yield static, normal(sign * scale * value, beta_power, above, below)


def _trees(
    product: Product, signs: Sequence[int] | None, phases: Sequence[Form], *, generic: bool
) -> Iterator[tuple[int, list[Occupation], dict[Form, int]]]:
    """The sign, occupations and denominators of each basis. Unless generic, they hold shifts δ."""
    n, n_frequencies = product.n_internal, len(product.bosonic)
    powers = distinct(product.lines)[1]
    lines, width = shifted(powers), len(product.lines[0].epsilon)
    exponents = [*powers.values(), *[1] * len(phases)]
    first_delta = n_frequencies + width

    eta = tuple(sign * _DOMINANCE**i for i, sign in enumerate(signs or [1] * n))
    rows = [line.alpha + line.epsilon for line in lines]
    rows += [phase.alpha + phase.epsilon + (0,) * len(lines) for phase in phases]
    rows.append(eta + (0,) * (len(rows[0]) - n))
    relabelled, pivots = hermite([row[:n] for row in rows])
    check_pivots(pivots)
    rows = [new + row[n:] for new, row in zip(relabelled, rows, strict=True)]

    @cache
    def form(row: Vector) -> Form:
        return Form(row[:n_frequencies], row[n_frequencies : first_delta if generic else None])

    @cache
    def line_sum(index: int, forward: bool) -> tuple[int, Occupation]:
        """T Σ exp(±z 0⁺)/(z − ε) = ±o(±ε), where o is f or −n."""
        bosonic = product.is_bosonic(lines[index].alpha)
        energy = lines[index].epsilon[: width if generic else None]
        occupation = Occupation(bosonic, energy if forward else negated(energy))
        return (1 if forward != bosonic else -1), occupation

    for basis, reduced in _bases(rows, list(range(len(lines))), 0, n):
        sign, occupations = 1, []
        for index in basis:
            forward = _forward(reduced[len(lines) :], first_delta + index)
            factor, occupation = line_sum(index, forward)
            sign *= factor
            occupations.append(occupation)
        others = {form(reduced[j]): p for j, p in enumerate(exponents) if j not in basis}
        for index in basis:
            # A line to the power m is the coefficient of δ^(m−1) of the simple line.
            if exponents[index] > 1:
                delta = negated(unit(width + index, width + len(lines)))
                others[Form((0,) * n_frequencies, delta)] = exponents[index] - 1
        yield sign, occupations, others


def _bases(
    rows: list[Vector], candidates: list[int], column: int, n_columns: int
) -> Iterator[tuple[Vector, list[Vector]]]:
    """Each basis among ``candidates``, with all rows evaluated where its rows vanish."""
    if column == n_columns:
        yield (), rows
        return
    for index in [i for i in candidates if rows[i][column]]:
        if len(candidates) < n_columns - column:
            return
        pivot = rows[index]
        check_pivots([pivot[column]])
        # The bases that hold this row are all found now, so later ones must do without it.
        candidates = [i for i in candidates if i != index]
        reduced = [minus(r, r[column] * pivot[column], pivot) if r[column] else r for r in rows]
        for rest, final in _bases(reduced, candidates, column + 1, n_columns):
            yield (index, *rest), final


def _forward(exponents: Sequence[Vector], delta: int) -> bool:
    """Whether a basis line runs forward in time: by the phases, else by the convergence factor."""
    times = [row[delta] for row in exponents[:-1] if row[delta]]
    if sum(map(abs, times)) > 1:
        raise SymamiError(
            "one line of this sum spans several imaginary times, so the result depends on their "
            "order: use a single factor exp(-z*tau), or do the sums one at a time"
        )
    return (times[0] if times else exponents[-1][delta]) < 0
