"""Write a sum into a program, by the best route that it has.

If the lines form a graph, its pieces share no summed frequency, and

    sum = Π_tadpoles (o or o − 1) · Π_blocks (sum over vertex orderings) · Π_bridges 1/(X − ε).

A tadpole is a line that starts and ends at one vertex. A block is a piece that no single vertex
cuts in two. A bridge is a one-particle-reducible line, which carries no summed frequency.

A block takes the recursion of `orderings`, or that of `confluent` if its denominators can vanish.
Lines that form no graph take the sum over spanning trees, which is longer and cancels more in
floating point. Those modules give the sources.
"""

from collections import Counter
from collections.abc import Iterable
from math import factorial

from symami.algebra.forms import Monomial, Occupation, Product
from symami.algebra.graph import Graph, realise
from symami.algebra.linear import distinct
from symami.algebra.packed import Linear, pack
from symami.algebra.program import ONE, Builder
from symami.algebra.routes.block import Line, Subgraph, line_weight
from symami.algebra.routes.confluent import Confluent
from symami.algebra.routes.orderings import Orderings
from symami.algebra.routes.trees import tree_sum
from symami.errors import TooLargeError

_MAX_SUMS_WITH_FEW_TREES = 2
"""L lines and n sums have at most Lⁿ trees: few enough, up to here, to replace the orderings."""


def write_product(builder: Builder, product: Product, gap_order: int | None = None) -> int:
    """Write the sum of ``product``, and give its value in the program.

    With a ``gap_order``, a graph takes the confluent recursion, which is exact to that order in
    the denominators that are nearly zero.
    """
    n = product.n_internal
    scale, powers = distinct(product.lines)
    lines = [
        Line(
            energy=pack(form.epsilon),
            frequency=builder.frequency(form.alpha[n:]),
            bosonic=product.is_bosonic(form.alpha),
            bosonic_frequency=product.is_bosonic((0,) * n + form.alpha[n:]),
            power=power,
        )
        for form, power in powers.items()
    ]
    graph = realise([form.alpha[:n] for form in powers]) if lines else Graph([], {}, [])
    if graph is not None:
        # The chains of one product's blocks add up, but those of several products do not.
        earlier_chain, builder.longest_chain = builder.longest_chain, 0
        try:
            total = _write_graph(builder, lines, graph, gap_order)
            return builder.product(total, builder.constant(scale))
        except TooLargeError:
            # The trees cannot stand in for the confluent recursion, as they divide by every gap.
            if gap_order is not None or n > _MAX_SUMS_WITH_FEW_TREES:
                raise
        finally:
            builder.longest_chain = max(builder.longest_chain, earlier_chain)
    return _write_trees(builder, product)


def _write_graph(builder: Builder, lines: list[Line], graph: Graph, gap_order: int | None) -> int:
    """The product over the loops, blocks and bridges of a graph."""
    _record_reuse(builder, ((line.energy, line.power) for line in lines))
    factors = []
    for j, forward in graph.loops.items():
        factors.append(line_weight(builder, lines[j], forward, order=lines[j].power - 1))
    for ends in graph.blocks:
        block = Subgraph(builder, [lines[j] for j in ends], list(ends.values()))
        total = Orderings(block).total() if gap_order is None else None
        if total is None:
            total = Confluent(block, gap_order).total()
        factors.append(total)
    for j in graph.bridges:
        factors += [builder.reciprocal(lines[j].frequency - lines[j].energy)] * lines[j].power
    return builder.product(*factors)


def _write_trees(builder: Builder, product: Product) -> int:
    """The sum over spanning trees, monomial by monomial."""
    n, sums = product.n_internal, tree_sum(product)
    terms = [write_monomial(builder, monomial, n) for monomial in sums.get((), [])]
    # Static terms count only where a bosonic frequency Ω is zero. In their place stands 0/Ω, whose
    # NaN tells error control to take such a point another way.
    static_frequencies = {builder.frequency(alpha[n:]) for static in sums for alpha in static}
    terms += [(builder.undefined_at_zero(form), ONE) for form in sorted(static_frequencies)]
    return builder.sum(terms)


def write_monomial(builder: Builder, monomial: Monomial, n_internal: int) -> tuple[int, int]:
    """Write two values whose product is ``monomial``: its numerator, and 1 over its denominator."""
    _record_reuse(builder, ((pack(o.energy), 1 + o.order) for o in monomial.occupations))
    builder.bare_beta |= monomial.beta_power != 0
    numerator = builder.product(
        *(_write_occupation(builder, occupation) for occupation in monomial.occupations),
        builder.beta(monomial.beta_power),
        builder.constant(monomial.coefficient),
    )
    reciprocals = [
        builder.reciprocal(builder.frequency(form.alpha[n_internal:]) - pack(form.epsilon))
        for form in monomial.denominators
    ]
    # In a fixed order, monomials with common denominators share their partial products.
    return numerator, builder.product(*sorted(reciprocals, key=abs))


def _write_occupation(builder: Builder, occupation: Occupation) -> int:
    """f or n, its complement, or its derivative."""
    energy = pack(occupation.energy)
    if occupation.order:
        coefficient = builder.taylor_coefficient(energy, occupation.bosonic, occupation.order)
        return builder.product(coefficient, builder.constant(factorial(occupation.order)))
    value, complement = builder.occupations(energy, occupation.bosonic)
    return complement if occupation.complement else value


def _record_reuse(builder: Builder, occupations: Iterable[tuple[Linear, int]]) -> None:
    """Tell the error bound how often the occupation of one energy can stand in a term.

    Its rounding error counts that often. Each pair holds an energy and a number of such factors.
    """
    uses = Counter[Linear]()
    for energy, n_factors in occupations:
        uses[abs(energy)] += n_factors
    builder.reuse = max([builder.reuse, *uses.values()])
