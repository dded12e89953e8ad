"""The residue and spanning-tree routes against references, and against each other."""

from itertools import combinations

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import symami as sa
from tests.references.random_sums import loop_frequencies
from tests.references.symbolic import CASES, INTEGRANDS, literal_sum, precise, residue_by_diff

SMALL_CASES = [case for case in CASES if case["n_internal"] <= 4 and len(case["alpha"]) <= 9]
ENERGIES = [0.37, -0.81, 1.23, 0.59, -1.47, 0.11, 0.93, -0.29]
BETA = 1.7


def forms(solution):
    return {"expr": solution.expr, "terms": solution.terms.expr, "spr": solution.spr.expr}


def point(solution, energies, frequencies, beta=BETA):
    symbols = (*solution.energies, *solution.frequencies, sa.beta)
    return dict(zip(symbols, (*energies, *frequencies, beta), strict=True))


@pytest.mark.parametrize("case", SMALL_CASES, ids=lambda case: case["kind"])
def test_every_form_gives_the_reference_value(case):
    solution = sa.Integrand.from_vectors(
        case["alpha"], case["epsilon"], case["n_internal"], case["statistics"]
    ).sum()
    with mpmath.workdps(200):
        # A tiny shift steps off the removable singularities.
        energies = [
            mpmath.mpc(*energy) + mpmath.sqrt(j + 2) * mpmath.exp(j / 7) * 1e-22
            for j, energy in enumerate(case["energies"])
        ]
    values = point(solution, energies, [complex(*z) for z in case["frequencies"]], case["beta"])
    for name, expr in forms(solution).items():
        expected = pytest.approx(complex(*case["value"]), rel=1e-9, abs=1e-25)
        assert precise(expr, values, 200) == expected, name


@pytest.mark.parametrize(
    ("name", "n_terms", "n_trees"), [("order2", 4, 3), ("order4", 82, 24), ("order6", 2930, 224)]
)
def test_numbers_of_terms(name, n_terms, n_trees):
    solution = sa.Integrand.from_vectors(**INTEGRANDS[name]).sum()
    assert len(solution.terms) == len(solution.spr.R[-1]) == n_terms
    assert len({term.denominator for term in solution.compact}) == len(solution.compact) <= n_trees


def test_the_trees_of_a_complete_graph_are_counted_exactly():
    n = 19
    ends = [(v, u) for u, v in combinations(range(n), 2)]
    alpha = loop_frequencies(ends, n)
    solution = sa.Integrand.from_vectors(alpha, n_internal=alpha.shape[1]).sum()
    cayley = n ** (n - 2)  # more digits than a float holds
    with np.errstate(all="raise"), pytest.raises(sa.TooLargeError, match=f" {cayley:,} spanning"):
        _ = solution.compact


@pytest.mark.parametrize("bosonic", [False, True])
def test_multiple_poles_match_plain_differentiation(bosonic):
    z = (sa.bosonic if bosonic else sa.fermionic)("z")
    poles = dict(zip(sp.symbols("a b c"), (4, 2, 1), strict=True))
    solution = sa.Integrand.from_expr(sp.Mul(*((z - p) ** -m for p, m in poles.items())), z).sum()
    values = point(solution, ENERGIES[:3], [])
    expected = precise(residue_by_diff(poles, z, bosonic), values)
    for name, expr in forms(solution).items():
        assert precise(expr, values) == pytest.approx(expected, rel=1e-13), name


@pytest.mark.parametrize("statistics", ["FFF", "FBF", "BFB", "BBB", "FFB"])
@pytest.mark.parametrize(
    "epsilon", [None, [[1]] * 3, [[1, 1], [1, 0], [0, 1]], [[2, 0, 0], [0, 2, 0], [0, 0, 2]]]
)
def test_two_sums_match_the_literal_sum(statistics, epsilon):
    # Each line is doubled, so that the truncated sum converges fast.
    alpha = [[1, 1, -1], [1, 0, 0], [0, 1, 0]]
    doubled = (epsilon or np.eye(3).tolist()) * 2
    integrand = sa.Integrand.from_vectors(alpha * 2, doubled, statistics=statistics)
    solution = integrand.sum()
    external = (2 if statistics[-1] == "B" else 1) * 1j * np.pi / BETA
    values = point(solution, ENERGIES[: len(solution.energies)], [external])
    expected = literal_sum(integrand.expr, integrand.frequencies[:2], values)
    for name, expr in forms(solution).items():
        assert precise(expr, values) == pytest.approx(expected, rel=1e-7), name


def test_pole_on_the_axis_midway():
    solution = sa.Integrand.from_vectors([[1, 1, -1], [1, 0, 0], [0, 1, 0]], [[1]] * 3).sum()
    (e,), (w,) = solution.energies, solution.frequencies
    for name, expr in forms(solution).items():
        difference = expr + sa.Fermi(e) * (1 - sa.Fermi(e)) / (w - e)
        assert sp.simplify(difference.rewrite(sp.exp)) == 0, name


@st.composite
def diagrams(draw):
    """The lines of a random connected graph, with shared, combined and missing energies."""
    n_vertices, n = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    n_external = draw(st.integers(0, 2))
    loops = np.eye(n, dtype=int)
    # On a chain of vertices, each link carries the loops that span it.
    ends = [[draw(st.integers(0, n_vertices)) for _ in range(2)] for _ in range(n)]
    links = [[(a <= v < b) - (b <= v < a) for a, b in ends] for v in range(n_vertices)]
    rows = [*loops.tolist(), *links]
    rows += draw(st.lists(st.sampled_from(rows), max_size=2))
    n_energies = draw(st.integers(1, 4))
    entries = st.sampled_from([0, 0, 0, 1, 1, -1, 2])
    alpha, epsilon = [], []
    for row in rows:
        sign = draw(st.sampled_from([1, -1]))
        alpha.append([sign * a for a in row] + [draw(entries) for _ in range(n_external)])
        epsilon.append([draw(entries) for _ in range(n_energies)])
    statistics = "".join(draw(st.sampled_from("FFB")) for _ in alpha[0])
    for a, e in zip(alpha, epsilon, strict=True):
        if sum(x for x, s in zip(a, statistics, strict=True) if s == "F") % 2 == 0 and not any(e):
            e[0] = 1
    return alpha, epsilon, n, statistics


def at_separate_energies(alpha, epsilon, n, statistics, energies, frequencies):
    """The sum with one energy a line, a tiny step away from the shared energies."""
    solution = sa.Integrand.from_vectors(alpha, None, n, statistics).sum()
    with mpmath.workdps(300):
        lines = [
            mpmath.fdot(row, energies) + mpmath.exp(mpmath.sqrt(j + 2)) * 1e-25
            for j, row in enumerate(epsilon)
        ]
    return precise(solution.terms.expr, point(solution, lines, frequencies), 300)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(diagrams(), st.randoms(use_true_random=False))
def test_routes_agree_on_random_diagrams(diagram, random):
    alpha, epsilon, n, statistics = diagram
    energies = np.sqrt([0.2, 0.7, 1.3, 0.3])[: len(epsilon[0])]
    frequencies = [0.3 + 0.9j, -0.2 + 0.4j][: len(statistics) - n]
    expected = at_separate_energies(*diagram, energies, frequencies)
    expected = pytest.approx(expected, rel=1e-9, abs=1e-18)
    order = random.sample(range(len(alpha)), len(alpha))
    shuffled = [alpha[j] for j in order], [epsilon[j] for j in order]
    solution = sa.Integrand.from_vectors(*shuffled, n, statistics).sum()
    values = point(solution, energies, frequencies)
    for name, expr in forms(solution).items():
        assert precise(expr, values) == expected, name
    assert solution.lambdify()(energies, *frequencies, beta=BETA) == expected


@settings(max_examples=15, derandomize=True, deadline=None)
@given(diagrams(), st.randoms(use_true_random=False))
def test_relabelled_frequencies_change_nothing(diagram, random):
    alpha, _, n, statistics = diagram
    internal = np.array(alpha)[:, :n]
    # Only an absolutely convergent sum is the same in any labels.
    assume(all(np.linalg.matrix_rank(np.delete(internal, j, 0)) == n for j in range(len(alpha))))
    # z = change · z′, which is one to one on the integers.
    change = np.eye(len(statistics), dtype=int)
    for _ in range(3):
        i, j = random.randrange(n), random.randrange(len(statistics))
        change[i] = -change[i] if i == j else change[i] + change[j]
    fermions = np.rint(np.linalg.inv(change)) @ [letter == "F" for letter in statistics] % 2
    letters = "".join("F" if fermion else "B" for fermion in fermions)
    frequencies = [0.3 + 0.9j, -0.2 + 0.4j][: len(statistics) - n]
    values = []
    for vectors, kinds in ((alpha, statistics), (alpha @ change, letters)):
        solution = sa.Integrand.from_vectors(vectors, None, n, kinds).sum()
        values.append(precise(solution.expr, point(solution, ENERGIES[: len(alpha)], frequencies)))
    assert values[1] == pytest.approx(values[0], rel=1e-12)


@pytest.mark.parametrize("frequencies", [(0, 0), (0, 1), (1, 0), (1, 1), (1, 2)])
def test_static_terms_are_kept(frequencies):
    integrand = sa.Integrand.from_vectors(
        [[1, 0, 0], [1, 1, 0], [1, 0, 1]], [[1], [1], [1]], 1, "FBB"
    )
    solution = integrand.sum()
    values = point(solution, [0.4], [2j * np.pi * m / BETA for m in frequencies])
    expected = literal_sum(integrand.expr, integrand.frequencies[:1], values)
    for terms in (solution.terms, solution.compact):
        # A term does not count where a bosonic frequency makes its denominator zero.
        summands = [part for term in terms for part in sp.Add.make_args(term.expr.expand())]
        total = sum(complex(p.subs(values)) for p in summands if sp.denom(p).subs(values) != 0)
        assert total == pytest.approx(expected, rel=1e-7, abs=1e-10)


def test_static_bubble():
    solution = sa.Integrand.from_vectors([[1, 0], [1, 1]], [[1], [1]], statistics="FB").sum()
    (e,), (q,) = solution.energies, solution.frequencies
    for name, expr in forms(solution).items():
        assert expr.expand() == sa.Fermi(e, order=1) * sp.KroneckerDelta(q, 0), name
    slope = -BETA / (2 * np.cosh(0.2 * BETA)) ** 2
    values = solution.terms.lambdify()([0.4], np.array([0, 2j * np.pi / BETA]), beta=BETA)
    assert values.sum(axis=-1) == pytest.approx([slope, 0])


def test_equal_time_sums_are_done_in_order():
    a, b = sp.symbols("a b")
    x, y = sa.fermionic("x"), sa.fermionic("y")
    summand = 1 / ((x - a) * (x + y - b))
    # Summed first, y takes its line to −n(b). Summed last, its factor exp(y 0⁺) reverses x.
    expected = {(y, x): -sa.Bose(b) * sa.Fermi(a), (x, y): -sa.Bose(b) * (sa.Fermi(a) - 1)}
    values = {a: 0.4, b: 0.9, sa.beta: BETA}
    for order, exact in expected.items():
        stepwise = sa.matsubara_sum(sa.matsubara_sum(summand, order[0]), order[1])
        assert precise(stepwise, values) == pytest.approx(precise(exact, values))
        for name, expr in forms(sa.Integrand.from_expr(summand, order).sum()).items():
            assert precise(expr, values) == pytest.approx(precise(exact, values)), name


def test_the_last_convergence_factor_outweighs_any_coefficient():
    # The last line's frequency enters z₄ with −10²⁴ and z₅ with +1, which must decide.
    k = 10**6
    alpha = [[1, 0, 0, 0, k], [-k, 1, 0, 0, 0], [0, -k, 1, 0, 0], [0, 0, -k, 1, 0], [0, 0, 0, 0, 1]]
    solution = sa.Integrand.from_vectors(alpha, n_internal=5).sum()
    values = point(solution, ENERGIES[:5], [])
    expected = np.prod([1 / (np.exp(BETA * energy) + 1) for energy in ENERGIES[:5]])
    assert precise(solution.expr, values) == pytest.approx(expected, rel=1e-12)
    assert solution.lambdify()(ENERGIES[:5], beta=BETA) == pytest.approx(expected, rel=1e-12)


def test_spr_arrays_have_the_papers_layout():
    integrand = sa.Integrand.from_vectors(**INTEGRANDS["order4_multipole"])
    spr = integrand.sum().spr
    assert len(spr.S) == len(spr.P) == len(spr.R) - 1 == 4
    assert sp.Mul(*spr.R[0][0]) == integrand.expr
    weights = [1]
    for p in range(4):
        assert len(spr.S[p]) == len(spr.P[p]) == len(spr.R[p])
        weights = [
            weight * sign * pole.occupation
            for weight, signs, poles in zip(weights, spr.S[p], spr.P[p], strict=True)
            for sign, pole in zip(signs, poles, strict=True)
        ]
    total = sum(weight * sp.Mul(*lines) for weight, lines in zip(weights, spr.R[4], strict=True))
    values = point(integrand.sum(), ENERGIES[:7], [0.5j])
    assert precise(total, values) == pytest.approx(precise(integrand.sum().expr, values))


def test_each_step_of_the_derivation_adds_up_to_a_partial_sum():
    vectors = INTEGRANDS["order4_multipole"]
    derivation = sa.Integrand.from_vectors(**vectors).sum().derivation
    assert sorted(pole.multiplicity for pole in derivation[0].poles) == [1, 1, 2]
    symbols = sa.Integrand.from_vectors(**vectors).frequencies
    for count, step in enumerate(derivation, 1):
        partial = sa.Integrand.from_vectors(**vectors, n_internal=count, frequencies=symbols).sum()
        values = point(partial, ENERGIES[:7], [0.5j, 0.9j, -0.2j, 1.3j][count - 1 :])
        total = sp.Add(*(pole.residue for pole in step.poles))
        assert step.frequency == symbols[count - 1]
        assert precise(total, values) == pytest.approx(precise(partial.expr, values))


def test_derivation_shifts_shared_energies():
    solution = sa.Integrand.from_vectors([[1, 1, -1], [1, 0, 0], [0, 1, 0]], [[1], [1], [-1]]).sum()
    total = sp.Add(*(pole.residue for pole in solution.derivation[-1].poles))
    shifts = sorted(total.free_symbols - solution.expr.free_symbols, key=str)
    values = point(solution, [0.4], [0.5j])
    shifted = values | {shift: 1e-15 * 3**j for j, shift in enumerate(shifts)}
    assert len(shifts) == 3
    assert precise(total, shifted) == pytest.approx(precise(solution.expr, values))


@pytest.mark.parametrize("powers", [(3, 1, 1), (2, 3, 1), (2, 2, 2)])
@pytest.mark.parametrize("gap", [0, 1e-9, 0.3])
def test_repeated_lines_at_coinciding_energies_match_the_literal_sum(powers, gap):
    lines = np.repeat(range(3), powers)
    alpha, epsilon = np.array([[1, 0], [1, 1], [1, 0]]), np.eye(3, dtype=int)
    integrand = sa.Integrand.from_vectors(alpha[lines], epsilon[lines], 1, "FB")
    solution = integrand.sum()
    energies = [0.4, 0.4 + gap, 0.4 - 2 * gap]
    expected = literal_sum(
        integrand.expr, integrand.frequencies[:1], point(solution, energies, [0])
    )
    assert solution.lambdify()(energies, 0, beta=BETA) == pytest.approx(expected, rel=1e-8)
