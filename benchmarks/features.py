"""Time what compare.py leaves out: error control, hard and single points, threads, scans, start-up.

python benchmarks/features.py [section ...]
"""

import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from typing import Any

import harness
import numba
import numpy as np
from harness import BETA, Z, best, duration, energies, once, solve

BACKENDS = "numpy", "numba"
SMALL = "order2", "order4", "order4_multipole", "order6", "order9"
Rows = Iterator[list[str]]


def on_grid(name: str, count: int) -> Any:
    """Square-lattice energies on an 8×8 grid, with momentum conserved at each vertex."""
    alpha = np.array(harness.vectors(name)["alpha"])
    momenta = np.random.default_rng(0).integers(8, size=(count, alpha.shape[1], 2)) * np.pi / 4
    return -2 * np.cos(alpha @ momenta).sum(axis=-1)


def error_control() -> Rows:
    yield ["cost against `rtol=None` on random energies at β = 5", "NumPy", "Numba"]
    count = 100_000

    def ratio(name: str, backend: str, points: Any, beta: float) -> str:
        checked, plain = (
            solve(name).lambdify(backend=backend, rtol=r, threads=1) for r in (1e-10, None)
        )
        usual = energies(name, count)
        z = 1j * np.pi / beta
        cost = harness.ratio(
            lambda: checked(points, z, beta=beta), lambda: plain(usual, Z, beta=BETA), 3
        )
        return f"{cost[1]:.1f}"

    cases = [(name, "random, β = 5", energies(name, count), BETA) for name in SMALL]
    cases += [("order6", "random, β = 1", energies("order6", count), 1.0)]
    cases += [
        (name, "8×8 grid, β = 5", on_grid(name, count), BETA) for name in ("order4", "order6")
    ]
    for name, label, points, beta in cases:
        yield [f"{name}, {label}", *(ratio(name, backend, points, beta) for backend in BACKENDS)]


def corner() -> Rows:
    yield ["order9: cost against an ordinary point", *(f"{b}, {z}" for b in BACKENDS for z in "νω")]
    count = 1000
    usual, grid = energies("order9", 8 * count), on_grid("order9", count)
    band, is_flat = usual[:count] / 4, np.arange(usual.shape[1]) < 12
    cases = [(f"random, β = {beta:g}", 4 * band, beta) for beta in (0.1, 0.01, 0.001)]
    for spread in 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10:
        cases += [(f"within {spread:.0e} of 0, β = 5", spread * band, BETA)]
    for spread, beta in (1e-3, BETA), (1e-6, BETA), (1e-3, 0.01), (1e-8, 0.01):
        flat, label = 0.7 + spread * band, f"within {spread:.0e} of 0.7, β = {beta:g}"
        cases += [
            (label, flat, beta),
            (f"12 of 17 {label}", np.where(is_flat, flat, 4 * band), beta),
        ]
    cases += [
        ("8×8 grid, β = 0.01", grid, 0.01),
        ("8×8 grid times 1e-03, β = 5", grid / 1000, BETA),
    ]

    def cost(f: Any, points: Any, z: complex, beta: float) -> str:
        # The first turn also writes the programs, and compiles the kernels.
        turns = [
            (once(lambda: f(points, z, beta=beta))[0], once(lambda: f(usual, Z, beta=BETA))[0])
            for _ in range(2)
        ]
        hard, ordinary = np.min(turns, axis=0) / [len(points), len(usual)]
        return f"{hard / ordinary:.0f}"

    callables = [solve("order9").lambdify(backend=backend, threads=1) for backend in BACKENDS]
    for label, points, beta in cases:
        frequencies = 1j * np.pi / beta, 0.9 + 0.05j
        yield [label, *(cost(f, points, z, beta) for f in callables for z in frequencies)]


def single_points() -> Rows:
    yield ["one point a call", "NumPy", "Numba", "`scalar` from Python", "`scalar` in `@njit`"]

    def times(name: str) -> list[float]:
        plain, compiled = (solve(name).lambdify(backend=backend) for backend in BACKENDS)
        scalar, points = compiled.scalar, energies(name, 200)

        @numba.njit
        def chain(points: Any) -> complex:
            total = 0j
            for point in points:
                total += scalar(point, Z, BETA)
            return total

        loops = [
            lambda f=f: [f(e, Z, beta=BETA) for e in points] for f in (plain, compiled, scalar)
        ]
        return [best(loop, 1) / len(points) for loop in (*loops, lambda: chain(points))]

    for name in SMALL:
        yield [name, *map(duration, times(name))]


def threads() -> Rows:
    yield ["Numba, two threads against one", "best times", "median"]

    def gain(name: str, count: int) -> Any:
        points = energies(name, count)
        one, two = (solve(name).lambdify(backend="numba", threads=n) for n in (1, 2))
        return harness.ratio(lambda: one(points, Z, beta=BETA), lambda: two(points, Z, beta=BETA))

    for name, count in ("order2", 10**7), ("order4", 4 * 10**6), ("order9", 400_000):
        yield [f"{name}, {count:,} points", *(f"{x:.2f}" for x in gain(name, count))]


def scans() -> Rows:
    yield ["a point in a scan of 50 frequencies (as separate points)", "NumPy", "Numba"]

    def cell(name: str, backend: str) -> str:
        f, z = solve(name).lambdify(backend=backend, threads=1), np.linspace(-4, 4, 50) + 0.1j
        sets = energies(name, 2000)
        flat, tiled = np.repeat(sets, len(z), axis=0), np.tile(z, len(sets))
        shared = best(lambda: f(sets[:, None], z, beta=BETA)) / len(flat)
        return (
            f"{duration(shared)} ({duration(best(lambda: f(flat, tiled, beta=BETA)) / len(flat))})"
        )

    for name in "order2", "order4", "order9":
        yield [name, *(cell(name, backend) for backend in BACKENDS)]


def scaling() -> Rows:
    yield ["order4: time, working memory", "NumPy", "Numba"]

    def cell(backend: str, points: Any) -> str:
        f = solve("order4").lambdify(backend=backend, threads=1)
        seconds = best(lambda: f(points, Z, beta=BETA))
        tracemalloc.start()
        output = f(points, Z, beta=BETA).nbytes
        working = tracemalloc.get_traced_memory()[1] - output
        tracemalloc.stop()
        return f"{duration(seconds)}, {working / 2**20:.0f} MB"

    for count in 10**6, 10**7:
        yield [f"{count:,} points", *(cell(b, energies("order4", count)) for b in BACKENDS)]


def _first_value(name: str, point: Any) -> float:
    return once(lambda: solve(name).lambdify(backend="numba")(point, Z, beta=BETA))[0]


def _residue_terms() -> tuple[float, float]:
    seconds, _ = once(lambda: (len(terms := solve("order9").terms), terms[-1].expr))
    return seconds, harness.peak_megabytes()


def start_up() -> Rows:
    yield ["in a new process", "time"]
    script = "import time, numpy, sympy; t = time.time(); import symami; print(time.time() - t)"
    imports = [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5)]
    yield ["`import symami`, after SymPy and NumPy", duration(min(imports))]
    for label, point in ("random", energies("order9", 1)[0]), ("grid", on_grid("order9", 1)[0]):
        seconds = min(harness.isolated(_first_value, "order9", point) for _ in range(3))
        yield [
            f"order9, vectors to first value at a {label} point, Numba's cache warm",
            duration(seconds),
        ]
    seconds, megabytes = harness.isolated(_residue_terms)
    yield [f"order9, count and index the residue terms ({megabytes:.0f} MB)", duration(seconds)]


SECTIONS = {
    f.__name__: f for f in (error_control, corner, single_points, threads, scans, scaling, start_up)
}

if __name__ == "__main__":
    harness.describe_machine()
    for section in sys.argv[1:] or SECTIONS:
        rows = SECTIONS[section]()
        harness.table(next(rows), rows)
