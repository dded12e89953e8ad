"""Generated and read diagrams, summed and integrated, against exact solutions."""

from contextlib import suppress
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

from symami.diagrams import Diagram, polarization, read, read_folder, self_energy
from symami.errors import SymamiError
from symami.lattice import integrate
from tests.references import ring

GRAPHS = Path(__file__).parents[3] / "shared" / "graphs"
needs_samples = pytest.mark.skipif(not GRAPHS.is_dir(), reason="no sample .graph files")
Z = 0.4 + 2.5j
FERMIONIC, BOSONIC = 1j * np.pi / ring.BETA, 2j * np.pi / ring.BETA


def on_ring(diagrams, z=Z, band=ring.band, **options):
    k = [ring.MOMENTA[1]]
    return integrate(diagrams, band, k, z, beta=ring.BETA, grid=ring.SITES, **options).value


def strength(interaction):
    return 1 if interaction == "hubbard" else ring.potential


def atom_coefficient(order, epsilon, beta, z):
    def sigma(u):
        def excess(n):
            single = mp.exp(-beta * (epsilon - u * n))
            double = single**2 * mp.exp(-beta * u)
            return (single + double) / (1 + 2 * single + double) - n

        n = mp.findroot(excess, 0.3)
        return u**2 * n * (1 - n) / (z - epsilon - u * (1 - 2 * n))

    with mp.workdps(30):
        return complex(mp.taylor(sigma, 0, order)[order])


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_hubbard_atom(order):
    total = 0
    for diagram in self_energy(order):
        solution = diagram.integrand().sum()
        energies = np.full(len(solution.energies), 0.4)
        total += diagram.prefactor * solution.lambdify()(energies, 0.3 + 0.5j, beta=2)
    expected = atom_coefficient(order, mp.mpf(0.4), 2, mp.mpc(0.3, 0.5))
    assert total == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("interaction", "order"),
    [("hubbard", n) for n in (1, 2, 3, 4)] + [("general", n) for n in (1, 2, 3)],
)
def test_self_energy_against_exact_diagonalisation(interaction, order):
    diagrams = self_energy(order, interaction=interaction)
    expected = ring.self_energy_series(interaction, 1, Z)[order]
    assert on_ring(diagrams, interaction=strength(interaction)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("interaction", ["hubbard", "general"])
@pytest.mark.parametrize(
    ("channel", "up", "down"),
    [("charge", 1, 1), ("spin", 1, -1), ("up-up", 1, 0), ("up-down", 0, 1)],
)
def test_response_against_exact_diagonalisation(order, interaction, channel, up, down):
    source = ring.density(ring.UP, 1)
    probe = up * source + down * ring.density(ring.DOWN, 1)
    expected = ring.taylor(lambda u: ring.response(interaction, u, probe, source, Z))[order]
    diagrams = polarization(order, interaction=interaction, channel=channel, reducible=True)
    assert on_ring(diagrams, interaction=strength(interaction)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("interaction", "order"), [("hubbard", 1), ("hubbard", 2), ("hubbard", 3), ("general", 2)]
)
def test_irreducible_polarization_obeys_the_dyson_equation(interaction, order):
    source = ring.density(ring.UP, 1)
    charge = source + ring.density(ring.DOWN, 1)
    v = 1 if interaction == "hubbard" else 2 * ring.potential(ring.MOMENTA[1:2])
    series = ring.taylor(
        lambda u: 1 / (1 / ring.response(interaction, u, charge, source, Z) - u * v)
    )
    value = on_ring(polarization(order, interaction=interaction), interaction=strength(interaction))
    assert value == pytest.approx(series[order], abs=1e-9)


@pytest.mark.parametrize("steps", [(0, 0), (1, 2), (3, 3)])
def test_lindhard_function(steps):
    def square(k):
        return -2 * np.cos(k).sum(axis=-1) + 0.3

    beta, z = 4, np.array([0, 2j * np.pi / 4, 1.1 + 0.05j])
    q = np.pi / 3 * np.array(steps)
    k = np.pi / 3 * np.indices((6, 6)).reshape(2, -1).T
    before, after = square(k)[:, None], square(k + q)[:, None]
    f, f_after = 1 / (np.exp(beta * before) + 1), 1 / (np.exp(beta * after) + 1)
    gap = z + before - after
    static = abs(gap) < 1e-9
    terms = np.where(static, beta * f * (1 - f), (f_after - f) / np.where(static, 1, gap))
    estimate = integrate(polarization(0), square, q, z, beta=beta, grid=6)
    assert estimate.value == pytest.approx(terms.mean(axis=0), rel=1e-9, abs=1e-13)


def test_hartree_and_fock_terms_are_densities():
    hartree = Diagram([(0, 1, 1), (1, 2, 1), (1, 3, 0), (3, 3, 1)])
    fock = Diagram([(2, 3, 1), (2, 1, 0), (1, 2, 1), (0, 1, 1)])
    filling = np.mean(1 / (np.exp(ring.BETA * ring.ENERGIES) + 1))
    assert on_ring(hartree, interaction=3) == pytest.approx(3 * filling)
    assert on_ring(fock, interaction=3) == pytest.approx(-3 * filling)


def test_pair_response_against_exact_diagonalisation():
    bubble = Diagram([(0, 1, 0), (1, 2, 1, 0), (1, 2, 1, 1), (2, 3, 0)])
    rails = [(1, 4, 1), (4, 2, 1), (1, 5, 1), (5, 2, 1)]
    rung = Diagram([(0, 1, 0), *rails, (4, 5, 0), (2, 3, 0)])
    series = ring.taylor(lambda u: ring.response("hubbard", u, ring.pair(1), ring.pair(1), Z))
    assert rung.kind == "particle-particle"
    assert [on_ring(bubble), on_ring(rung)] == pytest.approx(series[:2], abs=1e-10)


def test_counterterms_expand_a_shift_of_the_band():
    (diagram,) = self_energy(2)
    dotted = diagram.counterterms(3)
    series = ring.taylor(lambda shift: on_ring(diagram, band=lambda k: ring.band(k) + shift))
    assert [sum(d.n_counterterms == n for d in dotted) for n in (0, 1, 2, 3)] == [0, 3, 6, 10]
    expected = sum(series[n] * 0.7**n for n in (1, 2, 3))
    assert on_ring(dotted, counterterm=0.7) == pytest.approx(expected, abs=1e-8)


@needs_samples
@pytest.mark.parametrize("order", [2, 3, 4])
def test_sample_files_are_the_generated_diagrams(order):
    from_files = read_folder(GRAPHS / "hubbard_self_energy", order=order)
    values = [np.sort_complex([on_ring(d) for d in ds]) for ds in (from_files, self_energy(order))]
    assert values[0] == pytest.approx(values[1], rel=1e-8)


@needs_samples
@pytest.mark.parametrize(
    ("name", "kind", "order", "prefactor"),
    [
        ("L_uu_plus-o0_g0_n0", "particle-hole", 0, -1),
        ("L_ud_plus-o1_g0_n0", "particle-hole", 1, -1),
        ("ph_full_fock-o1_g0_n0", "particle-hole", 1, 1),
        ("ppvertex-o1_g0_n0", "particle-particle", 1, -1),
        ("ppvertex_bl-o3_g5_n1", "particle-particle", 3, 1),
        ("sigma_no_tp-o1_g0_n0", "self-energy", 1, -1),
    ],
)
def test_sample_files_against_integrals_over_time(name, kind, order, prefactor):
    diagram = read(GRAPHS / "other" / f"{name}.graph")
    assert (diagram.kind, diagram.order, diagram.prefactor) == (kind, order, prefactor)
    z = FERMIONIC if kind == "self-energy" else BOSONIC
    expected = ring.real_space_integral(diagram.edges, ring.MOMENTA[1], z)
    assert on_ring(diagram, z) == pytest.approx(prefactor * expected, rel=1e-4)


@pytest.mark.parametrize("diagram", self_energy(4)[::4])
def test_single_diagrams_against_integrals_over_time(diagram):
    expected = ring.real_space_integral(diagram.edges, ring.MOMENTA[1], FERMIONIC, n_nodes=10)
    assert on_ring(diagram, FERMIONIC) == pytest.approx(diagram.prefactor * expected, rel=1e-8)


@pytest.mark.parametrize(
    ("legs", "tails", "heads", "z"),
    [
        ([], [4], [5], FERMIONIC),
        ([(6, 4, 0), (5, 7, 0)], [4, 5], [4, 5], BOSONIC),
        ([(6, 4, 0), (5, 7, 0)], [4, 4], [5, 5], BOSONIC),
    ],
    ids=["self-energy", "particle-hole", "particle-particle"],
)
def test_random_graphs_with_tadpoles_against_integrals_over_time(legs, tails, heads, z):
    rng = np.random.default_rng(1)
    diagrams = []
    while len(diagrams) < 12:
        wired = zip([*range(4), *tails], rng.permutation([*range(4), *heads]), strict=True)
        edges = [(0, 1, 0), (2, 3, 0), *legs, *((tail, head, 1) for tail, head in wired)]
        with suppress(SymamiError):  # not connected
            diagrams.append(Diagram(rng.permutation(edges)))
    for diagram in diagrams:
        expected = ring.real_space_integral(diagram.edges, ring.MOMENTA[1], z, n_nodes=12)
        assert on_ring(diagram, z) == pytest.approx(diagram.prefactor * expected, abs=1e-10)
