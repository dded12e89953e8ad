"""The sum over the time orderings of a graph's V vertices, written out term by term.

With the weights w and the energy denominators D of `routes.block` (Balian and De Dominicis),

    sum = Σ_orderings  Π_lines w  Π_{k<V} 1/D_k,

where D_k belongs to the cut after the first k vertices. Each term is one Goldstone diagram. A graph
that a single vertex cuts in two is a product, and its pieces are ordered separately.

Repeated lines and equal energies can make some D_k zero, which is called an anomalous diagram. To
find its value, move the first vertex to the end, again and again. The V terms of this cycle are the
residues of Π w · exp(βx)/(x Π_k (D_k + x)). If m of the D_k vanish, then m + 1 of these orderings
share the pole at x = 0, and each gets an equal part of its residue:

    Π_lines w · 1/(m + 1) · the coefficient of x^m in exp(βx)/Π_{D_k ≠ 0} (D_k + x).

A cut that holds a bosonic frequency Ω and no energy vanishes in the static case Ω = 0 only.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import permutations
from itertools import product as cartesian
from math import factorial, prod
from typing import NamedTuple

from symami.algebra.forms import Form, Monomial, Occupation, Product
from symami.algebra.graph import Ends, realise, vertices_in
from symami.algebra.leibniz import Leibniz
from symami.algebra.linear import distinct, minus, negated
from symami.algebra.monomials import merged, normal
from symami.algebra.routes.limits import Static, in_static_case, primitive_frequency, static_cases
from symami.algebra.vertices import as_drawn
from symami.errors import SymamiError, check_limit

MAX_ORDERINGS = 50_000
"""Enough for the 8! orderings of eight vertices, which take a few seconds."""


class _Ordering(NamedTuple):
    """``sign · Π occupations / Π cuts``, in which a cut may be zero."""

    sign: int
    occupations: list[Occupation]
    cuts: list[Form]


def goldstone_sum(product: Product, signs: Sequence[int]) -> dict[Static, list[Monomial]]:
    """The monomials of all orderings, for each static case.

    Frequency i has the convergence factor exp(signs[i] · z 0⁺). No line may be on the axis. The
    bubble has two orderings, with the numerators f(a)[1 − f(b)] and [1 − f(a)]f(b):

    >>> bubble = Product((Form((1, 0), (1, 0)), Form((1, 1), (0, 1))), 1, (False, True))
    >>> [[o.complement for o in term.occupations] for term in goldstone_sum(bubble, [1])[()]]
    [[True, False], [False, True]]
    """
    scale, powers = distinct(product.lines)
    lines, n = list(powers.elements()), product.n_internal
    if not lines:
        return {(): [Monomial(scale, 0, (), ())]}
    # The factor exp(−z 0⁺) is exp(+z′ 0⁺) for the frequency z′ = −z.
    graph = realise(
        [tuple(s * a for s, a in zip(signs, line.alpha[:n], strict=True)) for line in lines]
    )
    if graph is None:
        raise SymamiError(
            "time_ordered needs a Feynman graph, and no vertices conserve the frequencies of "
            "these lines: use compact or terms"
        )
    blocks = as_drawn(graph.blocks, [line.alpha for line in lines], n)
    count = prod(factorial(len(vertices_in(ends))) for ends in blocks)
    advice = "use the compact form, or call lambdify() for numbers"
    check_limit(count, MAX_ORDERINGS, "the vertices of this graph have {} orderings", advice)
    pieces = [list(_orderings(ends, lines, product)) for ends in blocks]
    pieces += [[_weight(lines[j], product, forward)] for j, forward in graph.loops.items()]
    bridges = [lines[j] for j in graph.bridges]

    terms, leibniz = defaultdict(list), Leibniz()
    for choice in cartesian(*pieces):
        weight = scale * prod(ordering.sign for ordering in choice)
        occupations = [o for ordering in choice for o in ordering.occupations]
        cuts = (cut for ordering in choice for cut in ordering.cuts)
        bare = {primitive_frequency(c.alpha) for c in cuts if any(c.alpha) and not any(c.epsilon)}
        for static in static_cases(sorted(filter(product.is_bosonic, bare))):
            integrals = (_time_integral(ordering.cuts, static, leibniz) for ordering in choice)
            for factors in cartesian(*integrals):
                number = weight * prod(factor.coefficient for factor in factors)
                beta_power = sum(factor.beta_power for factor in factors)
                forms = bridges + [form for factor in factors for form in factor.denominators]
                terms[static].append(normal(number, beta_power, occupations, forms))
    return {static: merged(found) for static, found in terms.items()}


def _weight(line: Form, product: Product, tail_first: bool) -> _Ordering:
    """The weight of one line: f or −n if its tail comes first, and else −(1 − f) or −(1 + n)."""
    bosonic = product.is_bosonic(line.alpha)
    if tail_first:
        return _Ordering(-1 if bosonic else 1, [Occupation(bosonic, line.epsilon)], [])
    return _Ordering(1 if bosonic else -1, [Occupation(bosonic, negated(line.epsilon))], [])


def _orderings(ends: Ends, lines: Sequence[Form], product: Product) -> Iterator[_Ordering]:
    """Each ordering of the vertices of one block."""
    weights = {
        (j, first): _weight(lines[j], product, first) for j in ends for first in (True, False)
    }
    known_cuts: dict[frozenset[int], Form] = {}
    for order in permutations(vertices_in(ends)):
        factors = [weights[j, order.index(u) < order.index(v)] for j, (u, v) in ends.items()]
        cuts = []
        for count in range(1, len(order)):
            if (earlier := frozenset(order[:count])) not in known_cuts:
                known_cuts[earlier] = _cut(earlier, ends, lines)
            cuts.append(known_cuts[earlier])
        occupations = [o for factor in factors for o in factor.occupations]
        yield _Ordering(prod(factor.sign for factor in factors), occupations, cuts)


def _cut(earlier: frozenset[int], ends: Ends, lines: Sequence[Form]) -> Form:
    """The lines that leave a set of vertices, less those that enter. Summed frequencies cancel."""
    alpha, epsilon = (0,) * len(lines[0].alpha), (0,) * len(lines[0].epsilon)
    for j, (tail, head) in ends.items():
        if entering := (head in earlier) - (tail in earlier):
            alpha = minus(alpha, entering, lines[j].alpha)
            epsilon = minus(epsilon, entering, lines[j].epsilon)
    return Form(alpha, epsilon)


def _time_integral(cuts: Sequence[Form], static: Static, leibniz: Leibniz) -> list[Monomial]:
    """1/Π cuts, or the terms that take its place if some cuts vanish."""
    if static:
        cuts = [
            in_static_case(c, None if any(c.epsilon) else primitive_frequency(c.alpha), static)
            for c in cuts
        ]
    finite = [cut for cut in cuts if any(cut.alpha) or any(cut.epsilon)]
    n_zeros = len(cuts) - len(finite)
    terms = []
    # The power of x is shared among the finite cuts and, as the last factor, exp(βx).
    for powers in leibniz.terms(n_zeros, len(finite) + 1):
        beta_power = powers[len(finite)]
        number = Fraction((-1) ** (n_zeros - beta_power), (n_zeros + 1) * factorial(beta_power))
        forms = tuple(cut for k, cut in enumerate(finite) for _ in range(1 + powers[k]))
        terms.append(Monomial(number, beta_power, (), forms))
    return terms
