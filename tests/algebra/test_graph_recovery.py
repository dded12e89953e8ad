"""The graph behind the alpha vectors is found, however the lines are labelled."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symami as sa
from symami.algebra.graph import realise
from symami.algebra.routes import choice as routes
from tests.references.random_sums import NO_GRAPH, Sum, loop_frequencies, random_graph, relabelled
from tests.references.symbolic import INTEGRANDS


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 2**32), st.integers(1, 24), st.integers(1, 14))
def test_frequency_is_conserved_in_the_recovered_graph(seed, n_vertices, n_loops):
    rng = np.random.default_rng(seed)
    alpha = random_graph(rng, n_vertices, n_loops)
    mixing = np.triu(rng.integers(-2, 3, (n_loops, n_loops)), 1) + np.eye(n_loops, dtype=int)
    alpha = alpha @ rng.permutation(mixing)
    graph = realise([tuple(row) for row in alpha.tolist()])

    lines = [line for block in graph.blocks for line in block]
    assert sorted([*lines, *graph.loops, *graph.bridges]) == list(range(len(alpha)))
    n_cycles = len(graph.loops)
    for block in graph.blocks:
        balance = np.zeros((1 + max(map(max, block.values())), n_loops), int)
        for line, (tail, head) in block.items():
            balance[tail] += alpha[line]
            balance[head] -= alpha[line]
        assert not balance.any()
        n_cycles += len(block) - len(balance) + 1
    assert n_cycles == n_loops


@pytest.mark.parametrize(
    "alpha",
    [NO_GRAPH, [[1, 0], [0, 1], [1, 1], [1, -1]], [[1, 1], [1, -1]], [[2], [1]], [[1, 1], [1, 1]]],
    ids=["dual of K33", "four lines in a plane", "sublattice", "coefficient 2", "rank 1"],
)
def test_what_is_no_graph_is_not_taken_for_one(alpha):
    assert realise([tuple(row) for row in alpha]) is None


@pytest.mark.parametrize("seed", range(4))
def test_order9_takes_the_recursion_under_any_labels(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    alpha = np.array(INTEGRANDS["order9"]["alpha"])
    lines = np.array([*range(17), 3, 3, 11])
    energies, z = rng.uniform(-3, 3, (5, 17)), 0.3 + 0.2j
    epsilon = np.eye(17, dtype=int)
    expected = Sum(alpha[lines], epsilon[lines], 9, "F" * 10).solution().lambdify()

    monkeypatch.delattr(routes, "tree_sum")
    while True:
        internal = relabelled(rng, alpha[:, :9])
        new = np.hstack([internal, alpha[:, 9:]])
        # Keep each line fermionic by giving the new frequencies the statistics they inherit.
        basis = [np.flatnonzero((internal == row).all(axis=1))[0] for row in np.eye(9)]
        letters = "".join("B" if alpha[j, 9] else "F" for j in basis) + "F"
        if "B" in letters:
            break
    lines = rng.permutation(lines)
    found = Sum(new[lines], epsilon[lines], 9, letters).solution().lambdify()
    assert found(energies, z, beta=4) == pytest.approx(expected(energies, z, beta=4), rel=1e-9)


def test_a_long_ring_is_a_divided_difference():
    n = 22
    energies = np.linspace(-2, 2, n)
    ring = Sum(np.ones((n, 1), int), np.eye(n, dtype=int), 1, "F")
    expected = complex(ring.exact(energies, [], 3.0))
    assert ring.solution().lambdify()(energies, beta=3.0) == pytest.approx(
        expected, rel=1e-10, abs=0
    )


def test_too_large_a_graph_is_refused():
    n = 26
    ends = [(v, v - 1) for v in range(1, n)] + [(0, n - 1)] + [(v, (v + 5) % n) for v in range(n)]
    solution = sa.Integrand.from_vectors(loop_frequencies(ends, n), n_internal=n + 1).sum()
    with pytest.raises(sa.TooLargeError, match="250,000"):
        solution.lambdify()
