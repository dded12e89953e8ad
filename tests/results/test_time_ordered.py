"""Goldstone terms have the value of the spanning trees, and the shape that a textbook gives."""

from math import factorial

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symami as sa
from tests.references.symbolic import INTEGRANDS, literal_sum, precise

z, y, w = sa.fermionic("z"), sa.fermionic("y"), sa.fermionic("w")
p, q, r = sa.bosonic("p"), sa.bosonic("q"), sa.bosonic("r")
a, b, c, d, W, g = sp.symbols("a b c d W g", real=True)
f, n, beta = sa.Fermi, sa.Bose, sa.beta
AT = {a: 0.7, b: -0.4, c: 0.23, d: 1.37, W: 0.91, g: 1.3, beta: 2}
AT |= {w: 1.5j * np.pi, q: 1j * np.pi, r: -3j * np.pi}


def solve(summand, *summed):
    return sa.Integrand.from_expr(summand, summed).sum()


def generic_point(solution):
    energies = np.random.default_rng(0).uniform(0.1, 1.5, len(solution.energies))
    at = dict(zip(solution.energies, energies, strict=True))
    return at | dict.fromkeys(solution.frequencies, 0.4 + 1.1j) | {beta: 2}


@pytest.mark.parametrize(("name", "n_vertices"), [("order2", 2), ("order4", 4), ("order6", 6)])
def test_one_term_for_each_ordering(name, n_vertices):
    solution = sa.Integrand.from_vectors(**INTEGRANDS[name]).sum()
    terms = solution.time_ordered
    assert len(terms) == factorial(n_vertices)
    for term in terms[:24]:
        factors = sp.Mul.make_args(term.numerator)
        assert len(factors) == len(solution.energies)
        assert all({f(x), 1 - f(x)} & set(factors) for x in solution.energies)
        assert len(sp.Mul.make_args(term.denominator)) == n_vertices - 1
    energies = np.random.default_rng(1).normal(size=len(solution.energies))
    total = terms.lambdify()(energies, 0.3 + 1j, beta=2).sum()
    assert total == pytest.approx(solution.lambdify()(energies, 0.3 + 1j, beta=2), rel=1e-8)


def test_the_self_energy_of_a_phonon():
    terms = solve(2 * W * g**2 / ((W**2 - p**2) * (w - p - a)), p).time_ordered
    emission = (1 + n(W)) * (1 - f(a)) + n(W) * f(a)
    absorption = n(W) * (1 - f(a)) + (1 + n(W)) * f(a)
    assert len(terms) == 4 and set(terms.denominators) == {w - a - W, w - a + W}
    assert sp.simplify(terms.expr - g**2 * (emission / (w - a - W) + absorption / (w - a + W))) == 0


SUMMANDS = {
    "tadpole": (1 / (-z - a), z),
    "bosonic bubble": (1 / ((p - a) * (p + q - d)), p),
    "pair": (g / ((z - a) * (q - z - b)), z),
    "triple pole": (1 / (z - a) ** 3, z),
    "bosonic double pole": (1 / ((p - a) ** 2 * (w + p - b) ** 2), p),
    "equal energies": (1 / ((z - a) * (z + q - a)), z),
    "triangle": (1 / ((z - a) * (z + q - b) * (z + q + r - c)), z),
    "degenerate triangle": (1 / ((z - a) * (z + q - a) * (z + r - a)), z),
    "zero energy": (1 / (z**2 * (z + q - b)), z),
    "numerator": (z**2 / ((z - a) * (z + q - b) * (z - c) ** 2) + g / (z - d) ** 2, z),
    "bridge": (1 / ((z - a) * (z + q - b) * (q - c) ** 2), z),
    "chain": (1 / ((z - a) * (z + q - b) * (y - c) * (y + q - c)), z, y),
    "vacuum": (1 / ((z - a) * (y - a) * (z - y - W) * (z - y + W)), z, y),
    "gap": ((z * (z + q) + g) / ((z**2 - a**2 - d**2) * ((z + q) ** 2 - b**2 - d**2)), z),
    "numbers": (1 / ((z - 0.5) * (z - 2.5) * (z + q - 0.123456)), z),
}


@pytest.mark.parametrize("name", SUMMANDS)
def test_value_and_single_lines(name):
    solution = solve(*SUMMANDS[name])
    found = solution.time_ordered.expr
    assert precise(found, AT) == pytest.approx(precise(solution.expr, AT), rel=1e-12)
    assert all(x.args[2] == 0 for x in found.atoms(f, n))
    assert solution.time_ordered.latex()


@pytest.mark.parametrize("name", ["equal energies", "degenerate triangle"])
def test_static_terms(name):
    summand, _ = SUMMANDS[name]
    zero = {q: 0, r: 0}
    static = [t.expr for t in solve(summand, z).time_ordered if t.denominator.subs(zero) != 0]
    at = {a: 0.7, beta: 2}
    want = literal_sum(summand.subs(zero), [z], at)
    assert precise(sp.Add(*static).subs(zero), at) == pytest.approx(want, rel=1e-7)


@pytest.mark.parametrize("convergence", ["+", "-", "symmetric"])
def test_convergence_factors(convergence):
    summand = 1 / ((z - a) * (z + y - b))
    solution = sa.Integrand.from_expr(summand, [z, y], convergence=convergence).sum()
    assert precise(solution.time_ordered.expr, AT) == pytest.approx(precise(solution.expr, AT))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(0, 5)] * 2), min_size=3, max_size=5), st.booleans())
def test_random_graphs_with_shared_energies(lines, bosonic):
    """Each line lies in one of the three strands of a sunset, with or without the external Ω."""
    strands = [(1, 0), (0, 1), (1, -1)]
    lines = [(j if j < 3 else strand, energy) for j, (strand, energy) in enumerate(lines)]
    alpha = [(*strands[strand % 3], int(strand in (2, 3))) for strand, _ in lines]
    epsilon = [np.eye(3, dtype=int)[energy % 3] for _, energy in lines]
    solution = sa.Integrand.from_vectors(alpha, epsilon, 2, "FBB" if bosonic else "FFB").sum()
    at = generic_point(solution)
    want = precise(solution.expr, at)
    assert precise(solution.time_ordered.expr, at) == pytest.approx(want, rel=1e-10)


def test_an_insertion_stands_between_its_lines():
    summand = 1 / ((z - a) * (z - b) * (z - p - c) * (p - W) * (z + q - d))
    terms = solve(summand, z, p).time_ordered
    assert len(terms) == 24
    cuts = {frozenset(x.free_symbols - {q}) for x in terms.denominators}
    at_vertices = [{a, d}, {b, d}, {a, c, W}, {b, c, W}]
    assert cuts == {*map(frozenset, [*at_vertices, {a, b}, {c, W, d}, {a, b, c, W, d}])}


def test_refusals():
    alpha = [(i & 1, i >> 1 & 1, i >> 2, 0) for i in range(1, 8)] + [(1, 0, 0, 1)]
    with pytest.raises(sa.SymamiError, match=r"Feynman graph|unimodular"):
        _ = sa.Integrand.from_vectors(alpha).sum().time_ordered
    with pytest.raises(sa.TooLargeError, match="362,880 orderings"):
        _ = sa.Integrand.from_vectors(**INTEGRANDS["order9"]).sum().time_ordered
    with pytest.raises(sa.SymamiError, match="zero energy"):
        _ = sa.Integrand.from_expr(1 / (p * (p - a)), [p]).sum(skip_zero_mode=True).time_ordered
    with pytest.raises(sa.SymamiError, match="tau"):
        _ = solve(sp.exp(-z * W) / (z - a), z).time_ordered
