"""Write a product or a monomial into a program, by the best route that it has."""

from collections import Counter
from collections.abc import Iterable
from math import factorial

from symami.algebra.forms import Monomial, Occupation, Product
from symami.algebra.graph import Graph, realise
from symami.algebra.linear import distinct
from symami.algebra.program import ONE, Builder, Linear, pack
from symami.algebra.routes.confluent import Confluent
from symami.algebra.routes.orderings import Line, Orderings, weight
from symami.algebra.routes.trees import tree_sum
from symami.errors import TooLargeError


def write_product(builder: Builder, product: Product, gap_order: int | None = None) -> int:
    """The sum of ``product``. With a ``gap_order``, graphs take the confluent recursion."""
    n = product.n_internal
    scale, powers = distinct(product.lines)
    lines = [
        Line(
            pack(form.epsilon),
            builder.frequency(form.alpha[n:]),
            product.is_bosonic(form.alpha),
            product.is_bosonic((0,) * n + form.alpha[n:]),
            power,
        )
        for form, power in powers.items()
    ]
    graph = realise([form.alpha[:n] for form in powers]) if lines else Graph([], {}, [])
    if graph is not None:
        try:
            total = _write_graph(builder, lines, graph, gap_order)
            return builder.product(total, builder.constant(scale))
        except TooLargeError:
            if gap_order is not None or n > 2:  # else the lines are many but the trees few
                raise
    return _write_trees(builder, product)


def _write_trees(builder: Builder, product: Product) -> int:
    n, sums = product.n_internal, tree_sum(product)
    terms = [write_monomial(builder, monomial, n) for monomial in sums.get((), [])]
    # Shared energies add terms where a frequency is 0. Error control finds them from the NaN.
    zeros = {builder.frequency(alpha[n:]) for static in sums for alpha in static}
    return builder.sum(terms + [(builder.undefined_at_zero(form), ONE) for form in sorted(zeros)])


def write_monomial(builder: Builder, monomial: Monomial, n_internal: int) -> tuple[int, int]:
    """The numerator, with the coefficient, and the reciprocal of the denominator."""
    _note_reuse(builder, ((pack(o.energy), 1 + o.order) for o in monomial.occupations))
    builder.bare_beta |= monomial.beta_power != 0
    numerator = builder.product(
        *(_write_occupation(builder, occupation) for occupation in monomial.occupations),
        builder.beta(monomial.beta_power),
        builder.constant(monomial.coefficient),
    )
    forms = (
        builder.frequency(form.alpha[n_internal:]) - pack(form.epsilon)
        for form in monomial.denominators
    )
    return numerator, builder.product(*sorted(map(builder.reciprocal, forms), key=abs))


def _note_reuse(builder: Builder, powers: Iterable[tuple[Linear, int]]) -> None:
    uses = Counter[Linear]()
    for energy, power in powers:
        uses[abs(energy)] += power
    builder.reuse = max([builder.reuse, *uses.values()])


def _write_occupation(builder: Builder, occupation: Occupation) -> int:
    bosonic, energy, order, complement = occupation
    if not order:
        return builder.occupations(pack(energy), bosonic)[complement]
    coefficient = builder.taylor_coefficient(pack(energy), bosonic, order)
    return builder.product(coefficient, builder.constant(factorial(order)))


def _write_graph(builder: Builder, lines: list[Line], graph: Graph, gap_order: int | None) -> int:
    _note_reuse(builder, ((line.energy, line.power) for line in lines))
    factors = [ONE]
    for j, forward in graph.loops.items():
        factors.append(weight(builder, lines[j], forward, lines[j].power - 1))
    for ends in graph.blocks:
        block = [lines[j] for j in ends], list(ends.values())
        total = Orderings(builder, *block).total() if gap_order is None else None
        factors.append(Confluent(builder, *block).total(gap_order) if total is None else total)
    for j in graph.bridges:
        factors += [builder.reciprocal(lines[j].frequency - lines[j].energy)] * lines[j].power
    return builder.product(*factors)
