"""Numbers of diagrams against generating functions, which are field theories in zero dimensions.

There every line is 1, so that a sum over Wick contractions only counts the ways to join the ends.
"""

from fractions import Fraction
from math import factorial, prod

import pytest
from sympy import QQ, ring
from sympy.polys.ring_series import rs_log, rs_series_inversion, rs_trunc

from symami.diagrams import grand_potential, pair_response, polarization, self_energy

_, x = ring("x", QQ)
N_TERMS = 5


def contractions(interaction, n_up=0, n_down=0):
    """The series of all contractions, with so many more creators and annihilators of each spin."""

    def term(n):
        if interaction == "hubbard":
            return QQ(factorial(n + n_up) * factorial(n + n_down), factorial(n))
        # Each further vertex is put on one of the lines so far, or opens a loop of either spin.
        ways = prod(2 + n_up + n_down + vertex for vertex in range(2 * n))
        return QQ(factorial(n_up) * factorial(n_down) * ways, 2**n * factorial(n))

    return sum(term(n) * x**n for n in range(N_TERMS))


def inverse(series):
    return rs_series_inversion(series, x, N_TERMS)


def average(interaction, n_up, n_down):
    series = contractions(interaction, n_up, n_down) * inverse(contractions(interaction))
    return rs_trunc(series, x, N_TERMS)


def weight(diagrams):
    return sum(abs(Fraction(diagram.prefactor)) for diagram in diagrams)


@pytest.mark.parametrize("interaction", ["hubbard", "general"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_grand_potential_and_self_energy(interaction, order):
    options = {"interaction": interaction, "mean_field": "none"}
    log_z = rs_log(contractions(interaction), x, N_TERMS)
    assert weight(grand_potential(order, **options)) == log_z.coeff(x**order)
    sigma = 1 - inverse(average(interaction, 1, 0))
    assert weight(self_energy(order, **options)) == sigma.coeff(x**order)


@pytest.mark.parametrize("interaction", ["hubbard", "general"])
@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_responses(interaction, order):
    options = {"interaction": interaction, "mean_field": "none"}
    assert weight(pair_response(order, **options)) == average(interaction, 1, 1).coeff(x**order)
    connected = average(interaction, 2, 0) - average(interaction, 1, 0) ** 2
    diagrams = polarization(order, channel="up-up", reducible=True, **options)
    assert weight(diagrams) == connected.coeff(x**order)


@pytest.mark.parametrize(("interaction", "first_order"), [("hubbard", 1), ("general", 3)])
def test_first_order_insertions_complete_the_hartree_fock_series(interaction, first_order):
    line = x**0
    for _ in range(N_TERMS):  # Dyson's equation with the self-consistent first order
        line = rs_trunc(1 + first_order * x * line**2, x, N_TERMS)
    sigma = first_order * x * line
    for order in range(1, N_TERMS):
        diagrams = self_energy(order, interaction=interaction, mean_field="hartree-fock")
        sigma += int(weight(diagrams)) * x**order * line ** (2 * order - 1)
    assert rs_trunc(sigma, x, N_TERMS) == 1 - inverse(average(interaction, 1, 0))


def test_each_vacuum_diagram_is_listed_once():
    # They are the maps on oriented surfaces: 2, 5, 20, 107 with 1 to 4 edges.
    counts = [len(grand_potential(order, interaction="general")) for order in (1, 2, 3, 4)]
    assert counts == [2, 5, 20, 107]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_cutting_a_line_of_the_luttinger_ward_functional_gives_the_skeletons(order):
    options = {"interaction": "general", "mean_field": "none", "skeleton": True}
    n_lines, n_spins = 2 * order, 2
    cut = n_lines * weight(grand_potential(order, **options))
    assert cut == n_spins * weight(self_energy(order, **options))
