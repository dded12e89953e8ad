"""Exact sums over orbitals, against exact diagonalisation and textbook formulas."""

import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import symami as sa
from symami.diagrams import grand_potential, self_energy
from symami.diagrams.wiring import wiring
from symami.orbitals import choices, contraction, evaluate, read_fcidump, weights
from tests.orbitals.exact import hubbard_tensor, random_tensor, series

GENERAL = {"interaction": "general", "mean_field": "none"}
MOLLER_PLESSET = {"interaction": "general", "mean_field": "hartree-fock"}
LEVELS, TENSOR, Z = np.array([0.7, -0.5, 0.7]), random_tensor(3, seed=0), 0.2 + 0.8j
SHARED = Path(__file__).parents[3] / "shared"


def close(found, expected, rtol=1e-9):
    assert np.shape(found) == np.shape(expected)
    assert abs(found - expected).max() <= rtol * abs(expected).max()


@pytest.mark.parametrize("beta", [2.3, np.inf])
@pytest.mark.parametrize("options", [GENERAL, MOLLER_PLESSET], ids=["none", "hartree-fock"])
def test_series_with_degenerate_levels(options, beta):
    sigma, omega = series(np.diag(LEVELS), TENSOR, Z, beta, options["mean_field"])
    for order in range(2, 5 if options is MOLLER_PLESSET else 4):
        found = evaluate(self_energy(order, **options), LEVELS, TENSOR, Z, beta=beta)
        close(found.value, sigma[order], 1e-6)
        found = evaluate(grand_potential(order, **options), LEVELS, TENSOR, beta=beta)
        close(found.value, omega[order], 1e-6)
        assert (found.error, found.complete, found.n_points) == (0, True, 3 ** (2 * order))


def test_each_diagram_alone_is_its_literal_sum():
    """Merged diagrams could hide errors that cancel, such as a transposed Σ."""
    levels = np.array([0.7, -0.5, 0.2])
    for diagram in self_energy(3, **GENERAL)[::2] + self_energy(1, **GENERAL):
        wires = wiring(diagram)
        n_lines = len(wires.fermions)
        energies = levels[np.stack(np.indices((3,) * n_lines), axis=-1)]
        sums = weights.line_sum(diagram, "numpy", 1e-10)(energies, Z, beta=4)
        vertices = [x for lines in weights.interaction_indices(wires) for x in (TENSOR, lines)]
        legs = [n_lines, n_lines + 1]
        expected = diagram.prefactor * np.einsum(sums, range(n_lines), *vertices, legs)
        close(evaluate(diagram, levels, TENSOR, Z, beta=4).value, expected)


def test_second_order_at_the_orbital_energies_is_the_textbook_formula():
    """These z make denominators vanish in terms that have no weight at β = ∞."""
    levels, tensor = np.array([-1.1, -0.6, 0.3, 0.5, 0.9]), random_tensor(5, seed=4)
    z, expected = levels[1:3], 0
    for pair, single in (slice(2), slice(2, 5)), (slice(2, 5), slice(2)):
        v = tensor[:, pair, single, pair]
        poles = levels[pair, None, None] - levels[single, None] + levels[pair]
        bracket = 2 * v - v.transpose(0, 3, 2, 1)
        expected += np.einsum("piaj,qiaj,iajz->zpq", v, bracket, 1 / (z - poles[..., None]))
    found = evaluate(self_energy(2, **MOLLER_PLESSET), levels, tensor, z, beta=np.inf)
    close(found.value, expected)


def test_third_order_is_smooth_at_an_orbital_energy():
    z = LEVELS[1] + np.array([-1e-6, 0, 1e-6])
    found = evaluate(self_energy(3, **MOLLER_PLESSET), LEVELS, TENSOR, z, beta=np.inf).value
    close(found[1], (found[0] + found[2]) / 2)


def test_orders_add_up_and_frequencies_keep_their_shape():
    z = Z + np.arange(6).reshape(2, 3)
    orders = [self_energy(order, **GENERAL) for order in (1, 2, 3)]
    found = evaluate(orders[2] + orders[0] + orders[1], LEVELS, TENSOR, z, beta=2)
    assert found.value.shape == found.error.shape == (2, 3, 3, 3)
    expected = sum(evaluate(order, LEVELS, TENSOR, z[1, 2], beta=2).value for order in orders)
    close(found.value[1, 2], expected)


def test_no_diagram_and_no_interaction_give_zero():
    assert evaluate([], LEVELS, TENSOR, [Z], beta=1).value.tolist() == [[[0] * 3] * 3]
    assert evaluate([], LEVELS, TENSOR, beta=1).value == 0
    for effort in {}, {"samples": 64}:
        diagrams = grand_potential(2, **MOLLER_PLESSET)
        assert evaluate(diagrams, LEVELS, 0 * TENSOR, beta=1, **effort).value == 0
        assert evaluate(diagrams, abs(LEVELS), TENSOR, beta=np.inf, **effort).value == 0


@pytest.mark.parametrize("beta", [3.0, np.inf])
def test_counterterms_shift_the_levels(beta):
    diagrams, shift = self_energy(1, **GENERAL) + self_energy(2, **GENERAL), 1e-3
    dotted = [each for diagram in diagrams for each in diagram.counterterms(3)]
    found = evaluate(diagrams + dotted, LEVELS, TENSOR, Z, beta=beta, counterterm=shift)
    close(found.value, evaluate(diagrams, LEVELS + shift, TENSOR, Z, beta=beta).value)


def test_a_rotation_of_degenerate_orbitals_rotates_sigma():
    u = np.array([[0.6, 0, 0.8], [0, 1, 0], [-0.8, 0, 0.6]])
    rotated = np.einsum("pqrs,pa,qb,rc,sd->abcd", TENSOR, u, u, u, u)
    diagrams = self_energy(3, **GENERAL)
    expected = u.T @ evaluate(diagrams, LEVELS, TENSOR, Z, beta=7).value @ u
    close(evaluate(diagrams, LEVELS, rotated, Z, beta=7).value, expected)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
@pytest.mark.parametrize("beta", [2.0, np.inf])
@pytest.mark.parametrize("effort", [{}, {"samples": 256, "seed": 1}], ids=["exact", "sampled"])
def test_any_unit_of_energy(unit, beta, effort):
    diagrams = self_energy(3, **MOLLER_PLESSET)
    expected = evaluate(diagrams, LEVELS, TENSOR, Z, beta=beta, **effort)
    found = evaluate(diagrams, unit * LEVELS, unit * TENSOR, unit * Z, beta=beta / unit, **effort)
    close(found.value / unit, expected.value)
    close(found.error / unit, expected.error)


def test_zeros_of_the_tensor_bring_many_orbitals_within_reach():
    """Ten molecules that do not interact have 20⁷ choices per diagram, and few that count."""
    levels, small, diagrams = LEVELS[:2], TENSOR[:2, :2, :2, :2], self_energy(4, **MOLLER_PLESSET)
    tensor = np.kron(hubbard_tensor(10), small)
    found = evaluate(diagrams, np.tile(levels, 10), tensor, Z, beta=2, max_choices=10**5)
    close(found.value, np.kron(np.eye(10), evaluate(diagrams, levels, small, Z, beta=2).value))


def test_small_blocks_change_nothing(monkeypatch):
    diagrams = self_energy(3, **GENERAL)[::5] + self_energy(4, **MOLLER_PLESSET)[-1:]
    expected = evaluate(diagrams, LEVELS, TENSOR, Z, beta=np.inf).value
    monkeypatch.setattr(contraction, "_MOST_CHOICES", 8)
    monkeypatch.setattr(choices, "_NODES_AT_ONCE", 5)
    monkeypatch.setattr(choices, "_CENSUS_NODES", 2)
    close(evaluate(diagrams, LEVELS, TENSOR, Z, beta=np.inf).value, expected)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_level_at_the_chemical_potential(unit):
    """The half-filled Hubbard atom has Σ = U²/4z, though single diagrams grow with β."""
    diagrams = [d for order in (2, 3, 4) for d in self_energy(order, **MOLLER_PLESSET)]
    atom = [0.0], np.full((1, 1, 1, 1), 3.0 * unit)
    close(evaluate(diagrams, *atom, Z * unit, beta=np.inf).value, np.array([[9 / 4 / Z * unit]]))
    with pytest.warns(sa.DivergenceWarning, match="exactly at μ"):
        assert np.isnan(evaluate(grand_potential(2, **MOLLER_PLESSET), *atom, beta=np.inf).value)


def test_a_real_frequency_on_a_pole_spoils_only_itself():
    diagrams, tensor = self_energy(2, **MOLLER_PLESSET), TENSOR[:2, :2, :2, :2]
    with pytest.warns(sa.DivergenceWarning):
        found = evaluate(diagrams, [-1, 1], tensor, [3, 2], beta=np.inf)
    assert np.isnan(found.value[0]).all() and np.isfinite(found.value[1]).all()


@pytest.mark.parametrize("pool", ["threads", "processes"])
def test_an_executor_gives_the_same_bits(pool):
    if pool == "threads":
        executor = ThreadPoolExecutor(2)
    else:
        executor = ProcessPoolExecutor(1, get_context("spawn"))
    problem = self_energy(3, **MOLLER_PLESSET), LEVELS, TENSOR, Z
    with executor:
        for effort in {}, {"samples": 512, "seed": 3}:
            found = evaluate(*problem, beta=3, executor=executor, **effort)
            assert (found.value == evaluate(*problem, beta=3, **effort).value).all()


@pytest.mark.parametrize("options", [{"backend": "numba"}, {"rtol": None}], ids=str)
def test_other_kernels_agree(options):
    pytest.importorskip(options.get("backend", "numpy"))
    problem = self_energy(3, **MOLLER_PLESSET), LEVELS, TENSOR, Z
    close(evaluate(*problem, beta=3, **options).value, evaluate(*problem, beta=3).value)


def test_an_interruption_is_reported(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(contraction.OrbitalSummand, "totals", interrupt)
    with pytest.warns(sa.AccuracyWarning, match="incomplete"):
        found = evaluate(self_energy(2, **GENERAL), LEVELS, TENSOR, Z, beta=3)
    assert not found.complete and np.isinf(found.error).all()


def test_a_sum_that_is_too_large_names_its_size_and_the_way_out():
    problem = self_energy(4, **MOLLER_PLESSET), np.linspace(-1, 2, 24), random_tensor(24, seed=0)
    with pytest.raises(sa.TooLargeError, match=r"5\.6e\+11 choices.*samples="):
        evaluate(*problem, Z, beta=5)


SECOND_ORDER = self_energy(2, **GENERAL)
GOOD = {"diagrams": SECOND_ORDER, "energies": LEVELS, "interaction": TENSOR, "z": Z, "beta": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"diagrams": self_energy(2)}, 'interaction="general"'),
        ({"diagrams": sa.diagrams.Diagram(self_energy(2)[0].edges)}, "Hubbard"),
        ({"diagrams": sa.diagrams.polarization(1, interaction="general")}, "response"),
        ({"diagrams": sa.diagrams.pair_response(0)}, "response"),
        ({"diagrams": SECOND_ORDER + grand_potential(1, **GENERAL)}, "mixes"),
        ({"diagrams": grand_potential(1, **GENERAL)}, "take no z"),
        ({"diagrams": [SECOND_ORDER]}, "flat list"),
        ({"z": None}, "z is missing"),
        ({"z": np.nan}, "z must be finite"),
        ({"energies": np.diag(LEVELS)}, "one level per orbital"),
        ({"energies": LEVELS[:2]}, r"shape \(2, 2, 2, 2\)"),
        ({"energies": LEVELS + 1j}, "energies must be made of real"),
        ({"interaction": TENSOR.transpose(0, 2, 1, 3)}, "symmetry"),
        ({"beta": 0}, "beta must be positive"),
        ({"backend": "fortran"}, "backend"),
        ({"samples": 0}, "samples"),
        ({"tolerance": -1}, "tolerance"),
        ({"max_choices": 0}, "max_choices"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(sa.SymamiError, match=message):
        evaluate(**GOOD | change)


def test_a_diagram_of_unknown_origin_is_taken_if_it_sums_both_spins():
    bare = [sa.diagrams.Diagram(d.edges, spin_factor=d.spin_factor) for d in SECOND_ORDER]
    close(evaluate(**GOOD | {"diagrams": bare}).value, evaluate(**GOOD).value)


@pytest.mark.skipif(not (SHARED / "molecules").is_dir(), reason="needs the reference molecules")
@pytest.mark.parametrize("name", ["BH", "FH", "H2O"])
def test_reference_molecules(name):
    cases = json.loads((SHARED / "cases" / "models.json").read_text(encoding="utf-8"))["cases"]
    (case,) = (case for case in cases if case["name"].startswith(name))
    molecule, active = read_fcidump(SHARED / case["file"]), slice(case["frozen"], None)
    model = molecule.energies[active] - case["mu"], molecule.interaction[(active,) * 4]
    z = complex(*case["z"]) if "z" in case else None
    for order in {"2", "3", "4"} & set(case["values"]):
        diagrams = getattr(sa.diagrams, case["diagrams"])(int(order), **case["options"])
        found = evaluate(diagrams, *model, z, beta=float(case["beta"]))
        assert abs(found.value - np.dot(case["values"][order], [1, 1j])).max() < 1e-9
