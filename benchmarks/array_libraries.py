"""Time the PyTorch back end beside torchami, the compilation in JAX, and the cost of a gradient.

python benchmarks/array_libraries.py [torchami] [jax] [gradient]

All times are processor times, on one thread where the library allows it.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

import compare
import harness
import numpy as np
from harness import BETA, Z, duration

BATCHES = {"order4": (3000, 10_000, 30_000), "order6": (2000, 4000, 8000)}
"""Around the best batch size of torchami."""
POINTS = 50_000


def seconds(action: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return min(times)


def evaluate(f: Callable[..., Any], energies: Any) -> Any:
    """As a NumPy array, for which JAX must finish its work."""
    return np.asarray(f(energies, Z, beta=BETA))


def library_array(backend: str, energies: Any) -> Any:
    if backend == "jax":
        jax = import_module("jax")
        jax.config.update("jax_enable_x64", True)
        return jax.numpy.asarray(energies)
    return import_module("torch").as_tensor(energies) if backend == "torch" else energies


def beside_torchami() -> Iterator[list[str]]:
    for name, sizes in BATCHES.items():
        prepare, f = compare.build_torchami(name), harness.solve(name).lambdify(backend="torch")
        for size in sizes:
            energies = harness.energies(name, size)
            ours, theirs = partial(evaluate, f, library_array("torch", energies)), prepare(energies)
            found: list[Any] = []
            slow = seconds(lambda: found.append(theirs()), 2) / size  # noqa: B023
            quick = seconds(ours) / size
            if not np.median(abs(found[0] / ours() - 1)) < 1e-6:
                raise SystemExit(f"torchami disagrees on {name}")
            yield [f"{name}, {size:,}", duration(slow), duration(quick), f"{slow / quick:.1f}"]


def jax_compilation() -> Iterator[list[str]]:
    for name in "order4", "order6", "order9":
        f = harness.solve(name).lambdify(backend="jax")
        run = partial(evaluate, f, library_array("jax", harness.energies(name, POINTS)))
        first, later = seconds(run, 1), seconds(run)
        yield [name, duration(first - later), duration(later / POINTS)]


def gradient_cost() -> Iterator[list[str]]:
    for backend in "numpy", "numba", "torch", "jax", "mpmath":
        f = harness.solve("order6").lambdify(backend=backend, threads=1)
        n_points = 100 if backend == "mpmath" else POINTS
        energies = library_array(backend, harness.energies("order6", n_points))
        runs = [partial(evaluate, g, energies) for g in (f, f.gradient)]
        turns = np.array([[seconds(run, 1) for run in runs] for _ in range(5)])
        value, gradient = turns.min(axis=0)
        times = value / n_points, gradient / n_points, turns[0, 1]
        yield [backend, *map(duration, times[:2]), f"{gradient / value:.1f}", duration(times[2])]


TABLES = {
    "torchami": (["per point, by batch", "torchami", "symami, PyTorch", "ratio"], beside_torchami),
    "jax": (["JAX", "compilation", "per point"], jax_compilation),
    "gradient": (["order6, per point", "value", "gradient", "ratio", "first call"], gradient_cost),
}


def show(title: str) -> None:
    header, rows = TABLES[title]
    harness.table(header, rows())


if __name__ == "__main__":
    harness.describe_machine()
    for title in sys.argv[1:] or TABLES:
        harness.isolated(show, title)
