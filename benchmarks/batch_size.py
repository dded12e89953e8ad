"""The time of one call against the number of its points, beside ``sympy.lambdify``.

python benchmarks/batch_size.py [integrand ...]
"""

import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import harness
import sympy as sp
from harness import BETA, Z, duration

import symami as sa

SIZES = 1, 3, 10, 30, 100, 1000, 10_000, 100_000
ROUNDS, SECONDS_PER_ROUND = 9, 0.005


def best_times(calls: Sequence[Callable[[], Any]]) -> list[float]:
    """The processor time of each call. They take turns, and short ones are repeated."""

    def timed(call: Callable[[], Any], n: int) -> float:
        start = time.process_time()
        for _ in range(n):
            call()
        return (time.process_time() - start) / n

    for call in calls:
        timed(call, 3)
    counts = [1 + int(SECONDS_PER_ROUND / (timed(call, 1) + 1e-6)) for call in calls]
    rounds = [[*map(timed, calls, counts)] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def curve(name: str) -> None:
    solution = harness.solve(name)
    symbols = [*solution.energies, *solution.frequencies, sa.beta]
    in_a_table, separate = solution.lambdify(), solution.lambdify(symbols)
    by_sympy = sp.lambdify(symbols, solution.expr, cse=True)
    rows = []
    for size in SIZES:
        table = harness.energies(name, size)
        energies = table[0].tolist() if size == 1 else table
        columns = energies if size == 1 else list(table.T.copy())
        calls = [partial(in_a_table, energies, Z, beta=BETA)]
        calls += [partial(f, *columns, Z, BETA) for f in (separate, by_sympy)]
        rows.append([f"{size:,}", *map(duration, best_times(calls))])
    harness.table([f"{name}, points", "lambdify()", "lambdify([…])", "sympy.lambdify"], rows)


if __name__ == "__main__":
    harness.describe_machine()
    for integrand in sys.argv[1:] or ["order2", "order4"]:
        curve(integrand)
