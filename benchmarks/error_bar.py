"""The time for an error bar: error² × processor seconds, beside an earlier commit.

python benchmarks/error_bar.py [--against COMMIT] [--backend numpy] [case ...]

The product does not depend on the length of a run if the error falls as 1/√N. Each version runs in
a process of its own, and the two take turns. A first run, which compiles, is not timed. The error²
is the mean over several seeds, as a single one is uncertain by a quarter.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
SEEDS = 1, 2, 3, 4

BANDS = {
    "square": (lambda k: -2 * np.cos(k).sum(-1), [np.pi, 0]),
    "doped t′": (lambda k: -2 * np.cos(k).sum(-1) + 1.2 * np.cos(k).prod(-1) + 1, [2.0, 0.5]),
    "cubic": (lambda k: -2 * np.cos(k).sum(-1), [np.pi, np.pi / 2, 0]),
}
# The band, β, the order, z or None for iπ/β, and the samples or, if negative, the side of a grid.
CASES = {
    "order2-matsubara": ("square", 5, 2, None, 2**20),
    "order2-broadened": ("square", 5, 2, 2 + 0.1j, 2**20),
    "order4-matsubara": ("square", 5, 4, None, 2**18),
    "order4-broadened": ("square", 5, 4, 2 + 0.1j, 2**17),
    "order4-real": ("square", 5, 4, 2, 2**17),
    "order6-matsubara": ("square", 5, 6, None, 2**13),
    "order6-broadened": ("square", 5, 6, 2 + 0.1j, 2**12),
    "cold-matsubara": ("square", 20, 4, None, 2**18),
    "cold-broadened": ("square", 20, 4, 2 + 0.1j, 2**17),
    "doped-matsubara": ("doped t′", 10, 4, None, 2**18),
    "doped-broadened": ("doped t′", 10, 4, 2 + 0.1j, 2**17),
    "cubic-matsubara": ("cubic", 5, 4, None, 2**18),
    "cubic-broadened": ("cubic", 5, 4, 2 + 0.1j, 2**17),
    "order2-grid": ("square", 5, 2, None, -40),
    "order4-grid": ("square", 5, 4, None, -4),
}


def serve(backend: str) -> None:
    """For each line "case seed" of the input, print the error² and the seconds of one run."""
    import symami as sa

    warnings.simplefilter("ignore")
    diagrams = {}
    for line in sys.stdin:
        case, seed = line.split()
        band, beta, order, z, size = CASES[case]
        if order not in diagrams:
            diagrams[order] = sa.diagrams.self_energy(order)
        points = {"samples": size, "seed": int(seed)} if size > 0 else {"grid": -size}
        z = 1j * np.pi / beta if z is None else z
        start = time.process_time()
        sigma = sa.lattice.integrate(
            diagrams[order], *BANDS[band], z, beta=beta, backend=backend, progress=False, **points
        )
        print(json.dumps([float(sigma.error) ** 2, time.process_time() - start]), flush=True)


def start(source: Path, backend: str) -> subprocess.Popen:
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
    return subprocess.Popen(
        [sys.executable, __file__, "--serve", "--backend", backend],
        env=os.environ | threads | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(process: subprocess.Popen, case: str, seed: int) -> list[float]:
    print(case, seed, file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def compare(then: subprocess.Popen, now: subprocess.Popen, case: str) -> str:
    _, _, _, z, size = CASES[case]
    # On the real axis, real momenta have no finite variance.
    versions = [now] if isinstance(z, int) else [then, now]
    runs = np.array([[ask(process, case, seed) for process in versions] for seed in (0, *SEEDS)])
    variance, seconds = runs[1:].mean(axis=0).T
    costs = variance * seconds if size > 0 else seconds
    if len(costs) == 1:
        return f"| {case} | | {costs[0]:.1e} | |"
    return f"| {case} | {costs[0]:.1e} | {costs[1]:.1e} | {costs[0] / costs[1]:.3g} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--against", default="616a35e", help="the commit of release 0.1.0")
    parser.add_argument("--backend", default="numba")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(options.backend)
    archive = subprocess.check_output(["git", "archive", options.against, "symami"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        with start(Path(folder), options.backend) as then, start(ROOT, options.backend) as now:
            print(f"| case | {options.against} | this version | gain |\n| --- | --- | --- | --- |")
            for case in options.cases:
                print(compare(then, now, case), flush=True)


if __name__ == "__main__":
    main()
