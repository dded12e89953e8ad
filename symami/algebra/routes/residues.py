"""The residue theorem, one frequency at a time: algorithmic Matsubara integration.

The method is that of Taheridehkordi, Curnoe and LeBlanc, Phys. Rev. B 99, 035120 (2019), in the
form of Elazab, McNiven and LeBlanc, Comput. Phys. Commun. 280, 108469 (2022). Each sum is

    T Σ_z h(z) = Σ_{poles of h} Res[o(z) h(z)],    with o = f for a fermionic z, and −n otherwise.

The pole of a line lies at its energy ε plus other Matsubara frequencies. Those drop out of o, and
only turn f into −n or back if they are fermionic. So the factor is the line's own occupation o(ε).
The other lines are evaluated at the pole, which leaves a product of lines for the next sum.

A line that stands p times is a pole of order p. With g for the other lines, its residue is the
coefficient of t^(p−1) in o(ε + t) g(pole + t), which Leibniz's rule writes as a sum of terms. Each
is again a derivative of o times a product of lines, some of them to a higher power.

Different poles often leave the same product of lines, so the work is done on a directed graph with
one `Node` for each product, and a `Branch` for each term of a residue. The terms of the whole sum
are the paths through that graph.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, lru_cache
from math import factorial, prod
from typing import NamedTuple

from symami.algebra.forms import Form, Monomial, Occupation, Product
from symami.algebra.leibniz import Leibniz, power_coefficient
from symami.algebra.linear import CACHE_SIZE, are_generic, distinct, minus, primitive
from symami.algebra.monomials import merged, normal, upright
from symami.algebra.routes.limits import ShiftedTerm, Static, leibniz_for, limits, shifted
from symami.algebra.routes.trees import check_trees
from symami.errors import SymamiError, check_limit

# The limits on the number of paths. They are lower where each path takes more work.
MAX_TERMS = 1_000_000
"""With independent energies: three times the terms of a ninth-order self-energy."""

MAX_MERGED_TERMS = 400_000
"""With repeated lines or shared energies, where like terms must be found and merged."""

MAX_SHIFTED_TERMS = 20_000
"""With a pole on the axis, where every term needs a limit."""

MAX_RESIDUE_TREES = 10_000
"""Terms far outnumber trees, and trees are counted at once, so this refuses a large sum early."""


@dataclass(eq=False)
class Node:
    """A product of lines, and the branches of its sum over the next frequency."""

    lines: tuple[Form, ...]
    branches: list["Branch"] = field(default_factory=list)


class Branch(NamedTuple):
    """``weight · β^beta_power · occupation · rest``: one term of the residue at ``pole = 0``.

    The summed frequency has the coefficient 1 in ``pole``, which stands ``multiplicity`` times.
    Only a limit sets ``beta_power`` and ``static``, or an occupation of None for a former n(0).
    """

    weight: Fraction
    pole: Form
    multiplicity: int
    occupation: Occupation | None
    rest: Node
    beta_power: int = 0
    static: Static = ()


class Residues(NamedTuple):
    """The sum of ``product``, which is ``scale`` times that of ``root.lines``.

    If ``is_shifted``, the energy of each line carries a δ: see `limits` and `without_shifts`.
    """

    product: Product
    scale: Fraction
    root: Node
    n_paths: int
    is_shifted: bool


def take_residues(product: Product) -> Residues:
    """Do all the sums, with the energies shifted apart if a pole would meet the axis.

    T Σ 1/((z − a)² (z − b)) has a term with f(a), one with f′(a) and one with f(b):

    >>> a, b = Form((1,), (1, 0)), Form((1,), (0, 1))
    >>> root = take_residues(Product((a, a, b), 1, (False,))).root
    >>> sorted((branch.occupation.energy, branch.occupation.order) for branch in root.branches)
    [((0, 1), 0), ((1, 0), 0), ((1, 0), 1)]
    """
    check_trees(product, MAX_RESIDUE_TREES)
    scale, powers = distinct(product.lines)
    try:
        max_paths = MAX_TERMS if are_generic(product.lines) else MAX_MERGED_TERMS
        return Residues(product, scale, *_grow_graph(product, powers, max_paths), is_shifted=False)
    except _PoleOnAxis:
        powers = Counter(dict(zip(shifted(powers), powers.values(), strict=True)))
    root, n_paths = _grow_graph(product, powers, MAX_SHIFTED_TERMS)
    return Residues(product, scale, root, n_paths, is_shifted=True)


class _PoleOnAxis(Exception):
    """Shared energies have cancelled in a bosonic line, whose pole is then one of n's own."""


def _grow_graph(product: Product, powers: Counter[Form], max_paths: int) -> tuple[Node, int]:
    """Sum ``Π 1/line^power``, one frequency at a time. Gives the root and the number of paths."""
    root = Node(tuple(sorted(powers.elements())))
    level = Counter([root])  # the nodes after some sums, and how many paths reach each
    leibniz = Leibniz()
    for column in range(product.n_internal):
        node_of: dict[tuple[Form, ...], Node] = {}
        next_level: Counter[Node] = Counter()
        for node, n_paths in level.items():
            lines = Counter(node.lines)
            for pole in [line for line in lines if line.alpha[column]]:
                bosonic = product.is_bosonic(pole.alpha)
                for weight, derivative, rest in _residue(lines, pole, column, leibniz):
                    child = node_of.setdefault(rest, Node(rest))
                    occupation = Occupation(bosonic, pole.epsilon, derivative)
                    signed = -weight if bosonic else weight  # o is −n
                    node.branches.append(Branch(signed, pole, lines[pole], occupation, child))
                    next_level[child] += n_paths
        all_lines = {line for node in (*level, *next_level) for line in node.lines}
        if any(not any(line.epsilon) and product.is_bosonic(line.alpha) for line in all_lines):
            raise _PoleOnAxis
        level = next_level
        check_limit(level.total(), max_paths, "this sum has at least {} residue terms")
    return root, level.total()


def _residue(
    lines: Counter[Form], pole: Form, column: int, leibniz: Leibniz
) -> Iterator[tuple[Fraction, int, tuple[Form, ...]]]:
    """The residue of ``o · Π 1/line^power`` in the frequency ``column``, where ``pole`` vanishes.

    Each of its terms is a weight, the order of the derivative of o, and the lines that are left.
    """
    if pole.alpha[column] != 1:
        raise SymamiError(
            f"alpha gives frequency {column + 1} the coefficient {pole.alpha[column]} in a pole, "
            "and residues need 1 or -1: relabel the frequencies, or try the compact form"
        )
    # At a distance t from the pole, a line that depends on the frequency is scale·form + slope·t.
    divisor, undifferentiated, dependent = 1, [], []
    for line, power in lines.items():
        slope = line.alpha[column]
        if not slope:
            undifferentiated += [line] * power
        elif line != pole:
            scale, form = _at_pole(line, pole, column)
            divisor *= scale**power
            undifferentiated += [form] * power
            dependent.append((form, scale, slope, power))
    # The factors of Leibniz's rule are those lines and, last, the occupation.
    for derivatives in leibniz.terms(lines[pole] - 1, len(dependent) + 1):
        on_occupation = derivatives.pop(len(dependent), 0)
        weight, rest = Fraction(1, divisor * factorial(on_occupation)), undifferentiated.copy()
        for place, k in derivatives.items():
            form, scale, slope, power = dependent[place]
            weight *= Fraction(power_coefficient(power, slope, k), scale**k)
            rest += [form] * k
        yield weight, on_occupation, tuple(sorted(rest))


@lru_cache(maxsize=CACHE_SIZE)
def _at_pole(line: Form, pole: Form, column: int) -> tuple[int, Form]:
    """``line`` where ``pole`` vanishes, as an integer times a primitive form."""
    slope = line.alpha[column]
    return primitive(
        Form(minus(line.alpha, slope, pole.alpha), minus(line.epsilon, slope, pole.epsilon))
    )


def without_shifts(residues: Residues) -> Node:
    """The root of the graph in the limit δ → 0.

    The limit of a path is a sum of terms, each of which becomes a path of the new graph. Its
    branches take the occupations of that term, and the last one takes all its other factors.
    Paths that begin alike share their first branches.
    """
    product = residues.product
    if not residues.is_shifted:
        return residues.root
    n_energies = len(product.lines[0].epsilon)

    def unshifted(form: Form) -> Form:
        return Form(form.alpha, form.epsilon[:n_energies])

    @cache
    def finite_lines(node: Node) -> tuple[Form, ...]:
        return tuple(form for form in map(unshifted, node.lines) if any(form.alpha + form.epsilon))

    terms = map(_shifted_term, paths(residues.root, product.n_internal))
    leibniz = leibniz_for(terms, residues.n_paths, product)
    root = Node(finite_lines(residues.root))
    children: dict[tuple[Node, int, Occupation | None], Node] = {}
    for path in paths(residues.root, product.n_internal):
        *first_branches, last = path
        for limit in limits(_shifted_term(path), product, leibniz):
            *first_occupations, last_occupation = limit.occupations
            node = root
            for branch, occupation in zip(first_branches, first_occupations, strict=True):
                key = (node, id(branch), occupation)
                if key not in children:
                    child = children[key] = Node(finite_lines(branch.rest))
                    pole = unshifted(branch.pole)
                    node.branches.append(
                        Branch(branch.weight, pole, branch.multiplicity, occupation, child)
                    )
                node = children[key]
            node.branches.append(
                Branch(
                    weight=last.weight * limit.coefficient,
                    pole=unshifted(last.pole),
                    multiplicity=last.multiplicity,
                    occupation=last_occupation,
                    rest=Node(limit.denominators),
                    beta_power=limit.beta_power,
                    static=limit.static,
                )
            )
    return root


def _shifted_term(path: Sequence[Branch]) -> ShiftedTerm:
    """The factors of a path that depend on the δ."""
    occupations = [branch.occupation for branch in path if branch.occupation]
    return ShiftedTerm(occupations, Counter(path[-1].rest.lines))


def paths(node: Node, length: int) -> Iterator[tuple[Branch, ...]]:
    """Every way to follow ``length`` branches, in the order of the paper's arrays."""
    if length == 0:
        yield ()
        return
    for branch in node.branches:
        for rest in paths(branch.rest, length - 1):
            yield (branch, *rest)


def path_monomial(scale: Fraction, path: Sequence[Branch]) -> Monomial:
    """``scale`` times the term of a path that is not empty."""
    weight = prod((branch.weight for branch in path), start=scale)
    occupations = (branch.occupation for branch in path)
    last = path[-1]
    return normal(weight, last.beta_power, occupations, last.rest.lines)


def residue_sum(residues: Residues, root: Node) -> dict[Static, list[Monomial]]:
    """The monomials of the sum for each static case, with like terms merged.

    ``root`` is ``without_shifts(residues)``.
    """
    product = residues.product
    if product.n_internal == 0 or are_generic(product.lines):
        return {(): _generic_terms(residues.scale, root, product.n_internal)}
    terms = defaultdict(list)
    for path in paths(root, product.n_internal):
        terms[path[-1].static].append(path_monomial(residues.scale, path))
    return {static: merged(found) for static, found in terms.items()}


def _generic_terms(scale: Fraction, root: Node, n_sums: int) -> list[Monomial]:
    """The term of each path, more quickly, for lines with independent energies.

    No two terms are then alike, so nothing is sorted or merged. All poles are simple, so every
    weight is 1/m for an integer m, and integers are multiplied in place of fractions.
    """
    coefficient = cache(lambda divisor: scale / divisor)

    @cache
    def branches(node: Node) -> list[tuple[int, Occupation, Node]]:
        """For each branch: m, the upright occupation, and the node that it leads to."""
        found = []
        for branch in node.branches:
            assert branch.occupation, "independent energies need no limit"
            sign, occupation = upright(branch.occupation)
            found.append((int(sign / branch.weight), occupation, branch.rest))
        return found

    # For each path so far: the product of its m, its occupations, and the node where it ends.
    level: list[tuple[int, tuple[Occupation, ...], Node]] = [(1, (), root)]
    for _ in range(n_sums):
        level = [
            (divisor * m, (*occupations, occupation), rest)
            for divisor, occupations, node in level
            for m, occupation, rest in branches(node)
        ]
    return [
        Monomial(coefficient(divisor), 0, occupations, node.lines)
        for divisor, occupations, node in level
    ]
