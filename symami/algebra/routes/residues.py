"""The residue theorem, one frequency at a time (Elazab, McNiven and LeBlanc's LIBAMI paper).

    T Σ h(z) = Σ_poles Res[o(z) h(z)],    with o = f for a fermionic z and −n for a bosonic one.

Different poles often leave the same product of lines, so the work is done on a graph with one
node for each product. The terms are the paths through it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, lru_cache
from math import factorial, prod
from typing import Any, NamedTuple

from symami.algebra.forms import Form, Monomial, Occupation, Product
from symami.algebra.linear import are_generic, distinct, minus, primitive
from symami.algebra.monomials import merged, normal, upright
from symami.algebra.routes.limits import (
    Budget,
    Static,
    limits,
    power_coefficient,
    rehearsed,
    shifted,
)
from symami.algebra.routes.trees import check_trees
from symami.errors import SymamiError, TooLargeError

MAX_TERMS = 1_000_000
MAX_MERGED = 400_000  # with repeated lines or shared energies
MAX_SHIFTED = 20_000  # when every term needs a limit
MAX_RESIDUE_TREES = 10_000


@dataclass(eq=False)
class Node:
    """A product of lines, and the branches of its sum over the next frequency."""

    lines: tuple[Form, ...]
    branches: list["Branch"] = field(default_factory=list)


class Branch(NamedTuple):
    """``weight · β^beta_power · occupation · rest``: one term of the residue at ``pole = 0``.

    The summed frequency has the coefficient 1 in ``pole``. The occupation is None where a limit
    has turned n(0) into a number.
    """

    weight: Fraction
    pole: Form
    multiplicity: int
    occupation: Occupation | None
    rest: Node
    beta_power: int = 0
    static: Static = ()


class Residues(NamedTuple):
    """The sum of ``scale · root.lines``. If ``is_shifted``, each line carries a δ."""

    product: Product
    scale: Fraction
    root: Node
    n_paths: int
    is_shifted: bool


def take_residues(product: Product) -> Residues:
    """Do all the sums, with the energies shifted apart if a pole would meet the axis."""
    check_trees(product, MAX_RESIDUE_TREES)
    scale, powers = distinct(product.lines)
    if found := _graph(product, powers, MAX_TERMS if are_generic(product.lines) else MAX_MERGED):
        return Residues(product, scale, *found, is_shifted=False)
    apart = Counter(dict(zip(shifted(powers), powers.values(), strict=True)))
    found = _graph(product, apart, MAX_SHIFTED)
    assert found, "shifted lines all have an energy"
    return Residues(product, scale, *found, is_shifted=True)


def _graph(product: Product, powers: Counter[Form], limit: int) -> tuple[Node, int] | None:
    """The root and the number of paths, or None if a bosonic line with no energy turns up."""
    root = Node(tuple(sorted(powers.elements())))
    level = Counter([root])
    budget = Budget()
    for column in range(product.n_internal):
        nodes: dict[tuple[Form, ...], Node] = {}
        reached: Counter[Node] = Counter()
        for node, count in level.items():
            lines = Counter(node.lines)
            for pole in [line for line in lines if line.alpha[column]]:
                bosonic = product.is_bosonic(pole.alpha)
                for weight, order, rest in _residue(lines, pole, column, budget):
                    child = nodes.setdefault(rest, Node(rest))
                    occupation = Occupation(bosonic, pole.epsilon, order)
                    signed = -weight if bosonic else weight
                    node.branches.append(Branch(signed, pole, lines[pole], occupation, child))
                    reached[child] += count
        seen = {line for node in (*level, *reached) for line in node.lines}
        if any(not any(line.epsilon) and product.is_bosonic(line.alpha) for line in seen):
            return None
        level = reached
        if level.total() > limit:
            raise TooLargeError(f"this sum has more residue terms than the limit of {limit:,}")
    return root, level.total()


def _residue(
    lines: Counter[Form], pole: Form, column: int, budget: Budget
) -> Iterator[tuple[Fraction, int, tuple[Form, ...]]]:
    """Leibniz's rule at one pole: a weight, the derivative of o, and the lines that are left."""
    if pole.alpha[column] != 1:
        raise SymamiError(
            f"alpha gives frequency {column + 1} the coefficient {pole.alpha[column]} in a pole, "
            "and residues need 1 or -1: relabel the frequencies, or try the compact form"
        )
    divisor, rest, moving = 1, [], []
    for line, power in lines.items():
        if not line.alpha[column]:
            rest += [line] * power
        elif line != pole:
            scale, form = _at_pole(line, pole, column)
            divisor *= scale**power
            rest += [form] * power
            moving.append((form, scale, power, line.alpha[column]))
    for share in budget.shares(lines[pole] - 1, len(moving) + 1):
        order = share.pop(len(moving), 0)
        weight, raised = Fraction(1, divisor * factorial(order)), rest.copy()
        for place, k in share.items():
            form, scale, power, slope = moving[place]
            weight *= Fraction(power_coefficient(power, slope, k), scale**k)
            raised += [form] * k
        yield weight, order, tuple(sorted(raised))


@lru_cache(maxsize=1 << 15)
def _at_pole(line: Form, pole: Form, column: int) -> tuple[int, Form]:
    slope = line.alpha[column]
    return primitive(
        Form(minus(line.alpha, slope, pole.alpha), minus(line.epsilon, slope, pole.epsilon))
    )


def without_shifts(residues: Residues) -> Node:
    """The graph in the limit δ → 0. The last branch of a path takes the factors of its limit."""
    product = residues.product
    if not residues.is_shifted:
        return residues.root
    width = len(product.lines[0].epsilon)

    def plain(form: Form) -> Form:
        return Form(form.alpha, form.epsilon[:width])

    @cache
    def finite_lines(node: Node) -> tuple[Form, ...]:
        return tuple(form for form in map(plain, node.lines) if any(form.alpha + form.epsilon))

    def attach(node: Node, branch: Branch, **changes: Any) -> None:
        node.branches.append(branch._replace(pole=plain(branch.pole), **changes))

    def factors(path: Sequence[Branch]) -> tuple[list[Occupation], Counter[Form]]:
        return [b.occupation for b in path if b.occupation], Counter(path[-1].rest.lines)

    terms = map(factors, paths(residues.root, product.n_internal))
    budget = rehearsed(terms, residues.n_paths, product)
    root = Node(finite_lines(residues.root))
    children: dict[tuple[Node, int, Occupation | None], Node] = {}
    for *inner, last in paths(residues.root, product.n_internal):
        for limit in limits(*factors((*inner, last)), product, budget):
            node = root
            for branch, occupation in zip(inner, limit.occupations, strict=False):
                key = (node, id(branch), occupation)
                if key not in children:
                    children[key] = Node(finite_lines(branch.rest))
                    attach(node, branch, occupation=occupation, rest=children[key])
                node = children[key]
            attach(
                node,
                last,
                weight=last.weight * limit.coefficient,
                occupation=limit.occupations[-1],
                rest=Node(limit.denominators),
                beta_power=limit.beta_power,
                static=limit.static,
            )
    return root


def paths(node: Node, length: int) -> Iterator[tuple[Branch, ...]]:
    """Every way to follow ``length`` branches, in the order of the paper's arrays."""
    if length == 0:
        yield ()
        return
    for branch in node.branches:
        for rest in paths(branch.rest, length - 1):
            yield (branch, *rest)


def path_monomial(scale: Fraction, path: Sequence[Branch]) -> Monomial:
    """The term at the end of a path that is not empty."""
    weight = prod((branch.weight for branch in path), start=scale)
    occupations = (branch.occupation for branch in path)
    return normal(weight, path[-1].beta_power, occupations, path[-1].rest.lines)


def residue_sum(residues: Residues, root: Node) -> dict[Static, list[Monomial]]:
    """The terms of the sum, like terms merged. ``root`` is ``without_shifts(residues)``."""
    product = residues.product
    if product.n_internal == 0 or are_generic(product.lines):
        return {(): _generic_terms(residues.scale, root, product.n_internal)}
    terms = defaultdict(list)
    for path in paths(root, product.n_internal):
        terms[path[-1].static].append(path_monomial(residues.scale, path))
    return {static: merged(found) for static, found in terms.items()}


def _generic_terms(scale: Fraction, root: Node, n_sums: int) -> list[Monomial]:
    """A short cut for independent energies: no two terms are alike, and every weight is 1/m."""
    coefficient = cache(lambda divisor: scale / divisor)

    @cache
    def steps(node: Node) -> list[tuple[int, Occupation, Node]]:
        factors = ((b, *upright(b.occupation)) for b in node.branches if b.occupation)
        return [(int(sign / b.weight), occupation, b.rest) for b, sign, occupation in factors]

    level: list[tuple[int, tuple[Occupation, ...], Node]] = [(1, (), root)]
    for _ in range(n_sums):
        level = [
            (divisor * factor, (*occupations, occupation), rest)
            for divisor, occupations, node in level
            for factor, occupation, rest in steps(node)
        ]
    return [Monomial(coefficient(m), 0, occupations, node.lines) for m, occupations, node in level]
