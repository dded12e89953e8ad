"""Time the C source: writing it, compiling it, and a call, beside libami if ``pyami`` imports.

python benchmarks/c_source.py [integrand ...] [--flags="-O2"]

All times are processor times. A call is timed inside a loop in C, with the default error control.
"""

import argparse
import ctypes
import re
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import compare
import harness
import numpy as np
from harness import BETA, Z, duration

LOOP = """
void loop(int n, int width, const double *energies, const double *z, double beta, double *values)
{
    double error;
    for (int i = 0; i < n; i++) sigma(energies + i * width, z, beta, values + 2 * i, &error);
}
"""
ROUNDS = 5
RANDOM_POINTS, GRID_POINTS = 10_000, 500
HIGHEST_LIBAMI_ORDER = 6
"""Above it libami takes long to construct. compare.py has those orders."""


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    """The processor time of this process and its children, and the result."""

    def clock() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = clock()
    result = action()
    return clock() - start, result


def build(source: str, flags: list[str]) -> compare.Prepare:
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "sigma.so")
        command = ["cc", *flags, "-shared", "-fPIC", "-x", "c", "-", "-o", path, "-lm"]
        subprocess.run(command, input=source + LOOP, text=True, check=True)
        loop = ctypes.CDLL(path).loop
    array = np.ctypeslib.ndpointer()
    loop.argtypes = ctypes.c_int, ctypes.c_int, array, array, ctypes.c_double, array

    def evaluate(energies: Any) -> Any:
        values = np.empty(len(energies), complex)
        loop(*energies.shape, energies, np.array([Z]), BETA, values)
        return values

    return lambda energies: lambda: evaluate(energies)


def measure(name: str, flags: list[str]) -> list[str]:
    solution = harness.solve(name)
    writing, source = timed(solution.source)
    compiling, prepare = timed(lambda: build(source, flags))
    random = harness.energies(name, RANDOM_POINTS)
    momenta = np.random.default_rng(0).integers(8, size=(GRID_POINTS, random.shape[1], 2))
    grid = -2 * np.cos(momenta * np.pi / 4).sum(axis=2)
    calls = {"random": prepare(random), "grid": prepare(grid)}
    if find_spec("pyami") and compare.order(name) <= HIGHEST_LIBAMI_ORDER:
        calls["libami"] = compare.build_libami(name)(random[:100])

    # A shared machine changes speed by the minute, so the calls take turns.
    best, values = dict.fromkeys(calls, np.inf), {}
    for key in [*calls] * ROUNDS:
        seconds, values[key] = timed(calls[key])
        best[key] = min(best[key], seconds / len(values[key]))
    for key, energies in ("random", random), ("grid", grid):
        expected = solution.lambdify()(energies[:100], Z, beta=BETA)
        np.testing.assert_allclose(values[key][:100], expected, rtol=1e-9, atol=1e-25)
    beside = ""
    if "libami" in calls:
        assert np.median(abs(values["libami"] / values["random"][:100] - 1)) < 1e-3
        ratio = float(f"{best['libami'] / best['random']:.2g}")
        beside = f"{duration(best['libami'])} ({ratio:,.0f}×)"
    sizes = f"{len(source) / 1000:,.0f} kB", re.findall(r"\d+ KiB", source)[0]
    times = map(duration, (writing, compiling, best["random"], best["grid"]))
    return [name, *sizes, *times, beside]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["order2", "order4", "order6", "order9"])
    parser.add_argument("--flags", default="-O2", help="for the compiler")
    options = parser.parse_args()
    harness.describe_machine()
    header = "file", "stack", "writing", "compiling", "a call", "on an 8×8 grid", "libami"
    rows = (measure(name, options.flags.split()) for name in options.names)
    harness.table([options.flags, *header], rows)
