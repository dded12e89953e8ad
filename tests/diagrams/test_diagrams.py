"""Generation, labels, edge lists and pictures."""

import pickle
import sys
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symami.diagrams import Diagram, grand_potential, pair_response, polarization, self_energy
from symami.diagrams.layout import arrange, trace
from symami.errors import SymamiError, TooLargeError

SUNSET = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (1, 4, 0), (4, 5, 1), (5, 4, 1), (5, 2, 0)]
OYSTER = [(1, 2, 1), (2, 1, 1), (1, 2, 0)]
HARTREE = Diagram([(0, 1, 1), (1, 2, 1), (1, 3, 0), (3, 3, 1)])
PAIR = Diagram([(0, 1, 0), (1, 2, 1), (1, 2, 1), (2, 3, 0)])
ASSORTED = [
    *self_energy(3, interaction="general"),
    *self_energy(4),
    *polarization(2, interaction="general", reducible=True),
]


@pytest.mark.parametrize(
    ("generate", "options", "counts"),
    [
        (self_energy, {}, {1: 0, 2: 1, 3: 2, 4: 12, 5: 70, 6: 515}),
        (self_energy, {"skeleton": True}, {2: 1, 3: 2, 4: 9}),
        (self_energy, {"interaction": "general", "skeleton": True}, {1: 1, 2: 2, 3: 10, 4: 82}),
        # The series of Hedin's equations in zero dimensions.
        (self_energy, {"interaction": "general"}, {1: 1, 2: 3, 3: 20, 4: 189}),
        (polarization, {"interaction": "general"}, {0: 1, 1: 3, 2: 20, 3: 189}),
    ],
)
def test_numbers_of_diagrams(generate, options, counts):
    for order, count in counts.items():
        diagrams = generate(order, **options)
        assert [diagram.order for diagram in diagrams] == [order] * count


def test_skeletons_are_the_diagrams_without_an_insertion():
    everything = polarization(3)
    without = [diagram for diagram in everything if len(diagram.momenta) == 2 * 3 + 2]
    assert polarization(3, skeleton=True) == without != everything


def test_an_insertion_gives_two_lines_one_energy():
    assert sorted(len(d.integrand().energies) for d in self_energy(4)) == [6] * 3 + [7] * 9


def test_hubbard_lines_join_opposite_spins():
    for diagram in self_energy(5) + polarization(3):
        spin = {edge.source: edge.spin for edge in diagram.edges if edge.statistics == 1}
        joined = [e for e in diagram.edges if not e.statistics and {*e[:2]} <= spin.keys()]
        assert [spin[e.source] + spin[e.target] for e in joined] == [1] * diagram.order


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(ASSORTED), st.randoms())
def test_momentum_is_conserved_however_the_edges_are_listed(original, random):
    names = random.sample(range(100), 20)
    edges = [(names[e.source], names[e.target], e.statistics) for e in original.edges]
    random.shuffle(edges)
    diagram = Diagram(edges, spin_factor=original.spin_factor)
    assert (diagram.kind, diagram.prefactor) == (original.kind, original.prefactor)
    assert diagram.momenta.shape == original.momenta.shape

    n_variables = diagram.momenta.shape[1]
    carried = diagram._labels.fermions | diagram._labels.interactions
    balance = defaultdict(int)
    for row, (source, target, _) in enumerate(edges):
        momentum = np.array(carried.get(row, np.eye(n_variables)[-1]))
        balance[source] = balance[source] - momentum
        balance[target] = balance[target] + momentum
    assert sum(map(np.any, balance.values())) == 2  # the outer ends of the legs
    assert np.array_equal(diagram.momenta[: n_variables - 1], np.eye(n_variables)[:-1])


def test_interaction_momenta():
    assert Diagram(SUNSET).interaction_momenta.tolist() == [[1, -1, 0], [1, -1, 0]]
    assert HARTREE.interaction_momenta.tolist() == [[0, 0]]
    assert PAIR.interaction_momenta.shape == (0, 2)


def test_a_diagram_is_a_value():
    diagram = Diagram(SUNSET)
    assert {diagram, Diagram(np.array(SUNSET)), pickle.loads(pickle.dumps(diagram))} == {diagram}
    assert Diagram(diagram.edges) == diagram != Diagram(SUNSET, spin_factor=2)
    assert Diagram(OYSTER, symmetry_factor=2) != Diagram(OYSTER, symmetry_factor=1)


def test_a_prefactor_is_an_int_where_it_is_whole():
    factors = [Diagram(OYSTER, spin_factor=s, symmetry_factor=2).prefactor for s in (1, 2)]
    assert [(type(x), x) for x in factors] == [(Fraction, Fraction(-1, 2)), (int, -1)]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([], "empty"),
        ("o2.graph", "use symami.diagrams.read"),
        ([0, 1, 1], r"edges\[0\]: expected"),
        ([*SUNSET[:-1], (5, 2, 0.5)], r"edges\[6\]: statistics must be an integer"),
        ([*SUNSET[:-1], (5, 2, 2)], r"edges\[6\]: statistics must be 1"),
        ([*SUNSET[:-1], (5, 2, 0, 0, 1)], "only an internal fermion line"),
        (SUNSET[:-1], "vertex 2 needs"),
        ([*SUNSET[:5], (4, 5, 1), SUNSET[6]], "vertex 4 needs"),
        ([(1, 0, 1), *SUNSET[1:]], "one incoming and one outgoing"),
        (OYSTER, "degree one: none.*needs its symmetry_factor"),
        ([*SUNSET, (7, 8, 1), (8, 7, 1), (7, 8, 0)], r"edges\[7\]: this line is not connected"),
        ([(0, 1, 1)], "no loop"),
    ],
)
def test_bad_edge_lists(edges, message):
    with pytest.raises(SymamiError, match=message):
        Diagram(edges)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: self_energy(0), SymamiError, "order must be at least 1"),
        (lambda: self_energy(2.5), SymamiError, "order must be an integer"),
        (lambda: self_energy(2, interaction="yukawa"), SymamiError, "'hubbard', 'general'"),
        (lambda: polarization(1, channel="pair"), SymamiError, "channel must be one of"),
        (lambda: self_energy(2, mean_field="fock"), SymamiError, "mean_field must be one of"),
        (lambda: pair_response(1, mean_field=None), SymamiError, "mean_field must be one of"),
        (lambda: grand_potential(2, mean_field="hartree"), SymamiError, "'none', 'hartree-fock'"),
        (lambda: grand_potential(0), SymamiError, "order must be at least 1"),
        (lambda: grand_potential(9), TooLargeError, "limit is 8"),
        (lambda: pair_response(7, interaction="general"), TooLargeError, "limit is 6"),
        (lambda: Diagram(SUNSET, symmetry_factor=2), SymamiError, "takes no symmetry_factor"),
        (lambda: Diagram(OYSTER, symmetry_factor=0), SymamiError, "must be at least 1"),
        (lambda: self_energy(40), TooLargeError, "limit is 8"),
        (lambda: polarization(8), TooLargeError, "limit is 7"),
        (lambda: self_energy(4)[0].counterterms(50), TooLargeError, "limit is 100,000"),
        (lambda: PAIR.counterterms(1)[0].counterterms(1), SymamiError, "already"),
    ],
)
def test_bad_requests(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    "diagram",
    [
        *ASSORTED[::9],
        HARTREE,
        PAIR,
        *grand_potential(1, interaction="general"),
        *grand_potential(3, mean_field="hartree-fock"),
        *pair_response(2, mean_field="none")[::6],
    ],
    ids=repr,
)
def test_lines_meet_at_their_vertices_and_pass_through_no_other(diagram):
    arcs = arrange(diagram.edges)
    position = {}
    for edge, arc in zip(diagram.edges, arcs, strict=True):
        for vertex, point in zip(edge[:2], trace(arc, np.array([0.0, 1.0])), strict=True):
            assert abs(position.setdefault(vertex, point) - point) < 0.01
    for edge, arc in zip(diagram.edges, arcs, strict=True):
        others = np.array([point for vertex, point in position.items() if vertex not in edge[:2]])
        assert np.all(abs(trace(arc, np.linspace(0, 1, 50))[:, None] - others) > 0.15)


def test_draw_shows_each_line_and_its_energy():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    diagram = Diagram(SUNSET).counterterms(2)[-1]
    ax = diagram.draw(labels=True)
    assert len(ax.lines) == len(SUNSET)
    assert sorted(text.get_text() for text in ax.texts) == [rf"$\epsilon_{{{i}}}$" for i in "123"]
    assert PAIR.draw(ax=ax) is ax
    plt.close("all")
    assert diagram._repr_png_().startswith(b"\x89PNG")
    assert not plt.get_fignums()


def test_without_matplotlib_jupyter_gets_text(monkeypatch):
    for module in ("matplotlib", "matplotlib.figure", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    assert PAIR._repr_png_() is None
    with pytest.raises(ImportError, match="extra 'plot'"):
        PAIR.draw()
