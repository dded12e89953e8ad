"""The time for an error bar: error² × processor seconds, beside an earlier commit.

python benchmarks/error_bar.py [--against COMMIT] [--backend numpy] [--seeds N] [case ...]

The product does not depend on the length of a run if the error falls as 1/√N. Each version runs in
a process of its own, and the two take turns. A first run, which compiles, is not timed. The error²
is the mean over several seeds, as a single one is uncertain by a third. For a spectrum it is the
median over the frequencies. In place of a commit, --against also takes the folder of a checkout.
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
SPECTRUM = np.linspace(-8, 8, 100)

BANDS = {
    "square": (lambda k: -2 * np.cos(k).sum(-1), [np.pi, 0]),
    "doped t′": (lambda k: -2 * np.cos(k).sum(-1) + 1.2 * np.cos(k).prod(-1) + 1, [2.0, 0.5]),
    "antinode": (lambda k: -2 * np.cos(k).sum(-1) + 1.2 * np.cos(k).prod(-1) + 0.9, [np.pi, 0]),
    "cubic": (lambda k: -2 * np.cos(k).sum(-1), [np.pi, np.pi / 2, 0]),
}
# The band, β, the order, z or None for iπ/β, and the samples or, if negative, the side of a grid.
CASES = {
    "order2-matsubara": ("square", 5, 2, None, 2**20),
    "order2-broadened": ("square", 5, 2, 2 + 0.1j, 2**20),
    "order2-real": ("square", 5, 2, 2, 2**20),
    "order2-spectrum": ("square", 5, 2, SPECTRUM, 2**17),
    "order4-matsubara": ("square", 5, 4, None, 2**18),
    "order4-broadened": ("square", 5, 4, 2 + 0.1j, 2**17),
    "order4-real": ("square", 5, 4, 2, 2**18),
    "order4-real-doped": ("antinode", 5, 4, 2, 2**18),
    "order4-spectrum": ("antinode", 5, 4, SPECTRUM, 2**15),
    "order6-matsubara": ("square", 5, 6, None, 2**13),
    "order6-broadened": ("square", 5, 6, 2 + 0.1j, 2**12),
    "order6-real": ("square", 5, 6, 2, 2**14),
    "order6-real-doped": ("antinode", 5, 6, 2, 2**14),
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
    """For each line "case seed" of the input, print the error² and the seconds of one run.

    Seed 0 is a short run that only compiles.
    """
    import symami as sa

    warnings.simplefilter("ignore")
    diagrams = {}
    for line in sys.stdin:
        case, seed = line.split()
        band, beta, order, z, size = CASES[case]
        if order not in diagrams:
            diagrams[order] = sa.diagrams.self_energy(order)
        points = {"samples": size, "seed": int(seed)} if size > 0 else {"grid": -size}
        if seed == "0" and size > 0:
            points["samples"] = size // 16
        z = 1j * np.pi / beta if z is None else z
        start = time.process_time()
        sigma = sa.lattice.integrate(
            diagrams[order], *BANDS[band], z, beta=beta, backend=backend, progress=False, **points
        )
        seconds = time.process_time() - start
        print(json.dumps([float(np.median(sigma.error**2)), seconds]), flush=True)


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


def compare(then: subprocess.Popen, now: subprocess.Popen, case: str, n_seeds: int) -> str:
    runs = np.array([[ask(x, case, seed) for x in (then, now)] for seed in range(1 + n_seeds)])
    variance, seconds = runs[1:].mean(axis=0).T
    costs = variance * seconds if CASES[case][-1] > 0 else seconds
    figures = f"{costs[0]:.1e} | {costs[1]:.1e} | {costs[0] / costs[1]:.3g}"
    return f"| {case} | {figures} | {seconds[0]:.2g} s, {seconds[1]:.2g} s |"


def checkout(against: str, folder: str) -> Path:
    """The folder that holds the earlier version, which is ``folder`` for a commit."""
    if Path(against, "symami").is_dir():
        return Path(against)
    archive = subprocess.check_output(["git", "archive", against, "symami"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return Path(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--against", default="c6ce734", help="the commit of release 0.2.0")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--backend", default="numba")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(options.backend)
    with tempfile.TemporaryDirectory() as folder:
        earlier = checkout(options.against, folder)
        with start(earlier, options.backend) as then, start(ROOT, options.backend) as now:
            print(f"| case | {options.against} | this version | gain | a run of each |")
            print("| --- " * 5 + "|")
            for case in options.cases:
                print(compare(then, now, case, options.seeds), flush=True)


if __name__ == "__main__":
    main()
