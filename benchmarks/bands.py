"""What several bands cost per choice of momenta and bands, against the Matsubara sum alone.

    python benchmarks/bands.py [numba|numpy]

The kernel is the callable of each diagram, with one random energy for each line, on one thread.
`integrate` also diagonalises H, weighs each choice, and meets energies that coincide. Times are
processor times, the least of three, per diagram and choice.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import symami as sa
from symami.orbitals.weights import line_sum

BETA, Z, K = 5.0, 0.3 + 0.6j, [np.pi, 0]
KERNEL_POINTS = 2**15
CASES = [  # diagrams, order, orbitals, grid, samples
    ("general", 3, 2, 4, 2**12),
    ("general", 3, 3, 4, 2**10),
    ("hubbard", 3, 2, 6, 2**16),
    ("hubbard", 3, 3, 4, 2**13),
    ("general", 4, 2, 2, 2**9),
    ("hubbard", 4, 3, 2, 2**8),
]


def seconds(run: Callable[[], object]) -> float:
    """The least of three times, after a call that writes the programs."""
    run()
    times = []
    for _ in range(3):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times)


def random_model(n: int) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """H(k) on a square lattice, and a tensor with no zeros."""
    rng = np.random.default_rng(0)
    hoppings = (rng.normal(size=(3, n, n)) + 1j * rng.normal(size=(3, n, n))) / 3
    tensor = rng.normal(size=(n,) * 4)
    for axes in (1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1):
        tensor = (tensor + tensor.transpose(axes)) / 2

    def hamiltonian(k: np.ndarray) -> np.ndarray:
        half = hoppings[2] + np.tensordot(np.exp(1j * k), hoppings[:2], 1)
        return half + half.conj().swapaxes(-1, -2)

    return hamiltonian, tensor


def main(backend: str = "numba") -> None:
    """Print a table."""
    print("| diagrams | order | orbitals | kernel | on a grid | sampled |")
    print("| --- " * 6 + "|")
    for kind, order, n, grid, samples in CASES:
        diagrams, n_lines = sa.diagrams.self_energy(order, interaction=kind), 2 * order - 1
        energies = np.random.default_rng(0).normal(size=(KERNEL_POINTS, n_lines))
        sums = [line_sum(diagram, backend, 1e-10) for diagram in diagrams]
        kernel = np.mean([seconds(partial(s, energies, Z, beta=BETA)) for s in sums]) / len(
            energies
        )

        hamiltonian, tensor = random_model(n)
        options = {"beta": BETA, "backend": backend, "progress": False}
        options["interaction"] = tensor if kind == "general" else 1.0
        run = partial(sa.lattice.integrate, diagrams, hamiltonian, K, Z, **options)
        cells = [kind, order, n, f"{1e9 * kernel:.0f} ns"]
        for points in {"grid": grid}, {"samples": samples, "seed": 0}:
            n_choices = run(**points).n_points * n**n_lines * len(diagrams)
            cost = seconds(partial(run, **points)) / n_choices
            cells.append(f"{1e9 * cost:.0f} ns ({cost / kernel:.1f}×)")
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
