"""The integrals of the example agree with the textbook, and Σ with its exact diagonalisation."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import symami as sa
from symami.orbitals import evaluate, read_fcidump

SCRIPT = Path(__file__).parents[2] / "examples" / "hydrogen_chain.py"
chain = SimpleNamespace(**runpy.run_path(str(SCRIPT)))


def molecule_of(hamiltonian, folder):
    (file := folder / "FCIDUMP").write_text(chain.fcidump(hamiltonian))
    return read_fcidump(file)


def test_the_hydrogen_molecule_has_the_numbers_of_szabo_and_ostlund(tmp_path):
    hamiltonian = chain.hartree_fock([0, 1.4])
    molecule = molecule_of(hamiltonian, tmp_path)
    assert molecule.energies == pytest.approx([-0.5782, 0.6703], abs=1e-4)
    assert molecule.interaction[0, 1, 0, 1] == pytest.approx(0.1813, abs=1e-4)
    assert chain.diagonalise(hamiltonian, 1, 1)[0][0] == pytest.approx(-1.1373, abs=1e-4)


def test_the_exact_ionisation_energy_nearly_solves_the_dyson_equation(tmp_path):
    hamiltonian = chain.hartree_fock([0, 1.4, 4, 5.4])
    molecule = molecule_of(hamiltonian, tmp_path)
    omega = -chain.exact_ionisation(hamiltonian)[0][0]
    matrix, errors = np.diag(molecule.energies), []
    for order in 1, 2, 3, 4:
        diagrams = sa.diagrams.self_energy(order, interaction="general", mean_field="hartree-fock")
        sigma = evaluate(diagrams, molecule.energies, molecule.interaction, omega, beta=np.inf)
        matrix = matrix + sigma.value.real
        errors.append(abs(np.linalg.eigvalsh(matrix)[1] - omega))
    assert errors[-1] < errors[0] / 4
