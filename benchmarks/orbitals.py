"""Time exact sums over orbitals, and compare them with the kernel alone.

    python benchmarks/orbitals.py [FCIDUMP ...]

Without files it takes a chain of eight hydrogen atoms. All times are processor times on one thread,
and leave out generating the diagrams.
"""

import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import ROOT, describe_machine, duration, isolated, table

import symami as sa
from symami.diagrams.wiring import wiring
from symami.orbitals.weights import line_sum

OPTIONS = {"interaction": "general", "mean_field": "hartree-fock"}
KERNEL_POINTS = 2**16


def seconds(action: Callable[[], Any]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def kernel_time(diagram: sa.diagrams.Diagram, backend: str) -> float:
    """The time per point where the kernel is quickest: random energies, and no limit to take."""
    energies = np.random.default_rng(0).normal(size=(KERNEL_POINTS, len(wiring(diagram).fermions)))
    call = partial(line_sum(diagram, backend, 1e-10), energies, 1j, beta=5)
    return min(seconds(call) for _ in range(3)) / KERNEL_POINTS


def exact_sums(path: Path) -> list[list[str]]:
    """Ω and Σ at β = ∞, with the time to write their programs."""
    molecule = sa.orbitals.read_fcidump(path)
    mu = molecule.energies[molecule.n_electrons // 2 - 1 :][:2].mean()
    model = molecule.energies - mu, molecule.interaction
    rows = []
    for name, generate, z in [
        ("Ω", sa.diagrams.grand_potential, None),
        ("Σ", sa.diagrams.self_energy, 0.0),
    ]:
        run = partial(sa.orbitals.evaluate, z=z, beta=np.inf, progress=False)
        times = [seconds(partial(run, generate(order, **OPTIONS), *model)) for order in (2, 3, 4)]
        rows.append([f"{path.stem}, {len(model[0])} orbitals, {name}", *map(duration, times)])
    return rows


def against_the_kernel(n: int, order: int, backend: str) -> list[str]:
    """The worst case: no zero in the tensor, no degenerate level, and a finite temperature."""
    rng = np.random.default_rng(0)
    pair = rng.normal(size=(n, n, n))
    tensor = np.einsum("pqx,rsx->pqrs", *[pair + pair.swapaxes(0, 1)] * 2)
    diagrams = sa.diagrams.self_energy(order, **OPTIONS)
    options = {"beta": 5, "backend": backend, "progress": False}
    run = partial(sa.orbitals.evaluate, diagrams, rng.normal(size=n), tensor, 1j, **options)
    per_choice = min(seconds(run) for _ in range(3)) / (len(diagrams) * n ** (2 * order - 1))
    kernel = np.mean([kernel_time(d, backend) for d in diagrams[:: 1 + len(diagrams) // 7]])
    cells = duration(per_choice), duration(kernel), f"{per_choice / kernel:.2f}"
    return [f"order {order}, {n} orbitals, {backend}", *cells]


def main(paths: list[Path]) -> None:
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        if not paths:
            chain = runpy.run_path(str(ROOT / "examples" / "hydrogen_chain.py"))
            paths = [Path(folder, "h8.fcidump")]
            paths[0].write_text(chain["fcidump"](chain["hartree_fock"](1.8 * np.arange(8))))
        rows = (row for path in paths for row in isolated(exact_sums, path))
        table(["β = ∞", "order 2", "order 3", "order 4"], rows)
    sizes = (6, 3), (13, 3), (6, 4)
    rows = (isolated(against_the_kernel, *size, b) for b in ("numpy", "numba") for size in sizes)
    table(["Σ at β = 5", "per choice and diagram", "the kernel per point", "ratio"], rows)


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
