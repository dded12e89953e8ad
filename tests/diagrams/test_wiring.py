"""What a model learns about a diagram."""

import pickle

import numpy as np
import pytest

from symami.diagrams import Diagram, grand_potential, pair_response, polarization, self_energy
from symami.diagrams.wiring import wiring


@pytest.mark.parametrize("generate", [self_energy, polarization, pair_response, grand_potential])
def test_labels_are_conserved_at_each_vertex(generate):
    for diagram in generate(2, interaction="general", mean_field="none"):
        lines = wiring(diagram)
        unit = np.eye(diagram.momenta.shape[1], dtype=int)
        labels = np.array([line.label for line in lines.fermions])
        assert np.array_equal(labels[: len(unit) - 1], unit[:-1])
        assert np.array_equal(diagram.momenta[: len(unit) - 1], unit[:-1])
        assert np.array_equal([x.label for x in lines.interactions], diagram.interaction_momenta)
        balance = {
            number: labels[list(vertex.entering)].sum(0) - labels[list(vertex.leaving)].sum(0)
            for number, vertex in lines.vertices.items()
        }
        for source, target, label in lines.interactions:
            balance[source] -= label
            balance[target] += label
        for vertex, sign in zip(lines.legs, (1, -1), strict=False):
            balance[vertex] += sign * unit[-1]
        assert not np.any(list(balance.values()))


def test_a_vacuum_diagram_has_nothing_external():
    for diagram in grand_potential(3):
        assert (diagram.kind, wiring(diagram).legs) == ("vacuum", ())
        assert not diagram.momenta[:, -1].any() and not diagram.interaction_momenta[:, -1].any()
        assert len(diagram.integrand().frequencies) == diagram.momenta.shape[1] - 1 == 4


def test_only_a_generated_diagram_knows_its_origin():
    diagram = self_energy(2, interaction="general", mean_field="hartree-fock")[0]
    for copy in diagram, diagram.counterterms(1)[0], pickle.loads(pickle.dumps(diagram)):
        assert (wiring(copy).interaction, wiring(copy).mean_field) == ("general", "hartree-fock")
    by_hand = wiring(Diagram(diagram.edges))
    assert (by_hand.interaction, by_hand.mean_field) == (None, None)


def test_the_form_factor_of_a_pair_follows_spin_up_however_the_edges_are_listed():
    (rung,) = pair_response(1)
    for edges in rung.edges, rung.edges[::-1]:
        lines = wiring(Diagram(edges))
        plain, conjugate = (lines.fermions[index] for index in lines.form_factors)
        assert (conjugate.source, plain.target, conjugate.spin, plain.spin) == (*lines.legs, 0, 0)
