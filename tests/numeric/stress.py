"""The stress test: awkward points on every back end, against the sum over trees in many digits.

python -m tests.numeric.stress [--sums 100] [--points 1000] [back end ...]

It needs Numba, JAX, PyTorch and a C compiler. JAX and C compile each sum, so it draws few sums
with many points each, and JAX still takes most of the time.

It stops at the first value that is outside its
error bound, or whose bound is above rtol. C takes real energies only, and may give a larger bound.
"""

import argparse
from collections import defaultdict

import jax
import numpy as np
import torch

from tests.numeric.backends.c.compiled import compiled
from tests.references.random_sums import random_point, random_sum

RTOL, UNDERFLOW = 1e-10, 2e-280
ARRAYS = {
    "numpy": np.asarray,
    "numba": np.asarray,
    "mpmath": np.asarray,
    "jax": jax.numpy.asarray,
    "torch": torch.as_tensor,
}


def results(backends, solution, energies, frequencies, beta):
    """For each back end, the points that it took, their values and their error bounds."""
    is_complex = energies.imag.any(axis=1)
    real, others = np.flatnonzero(~is_complex), np.flatnonzero(is_complex)
    for backend in sorted(ARRAYS.keys() & backends):
        f, array = solution.lambdify(backend=backend), ARRAYS[backend]
        for rows, given in (real, energies.real), (others, energies):
            arguments = map(array, (given[rows], *frequencies[rows].T.copy()))
            found = f(*arguments, beta=array(beta[rows]), return_error=True)
            yield backend, rows, *map(np.asarray, found)
    if "C" not in backends:
        return
    f = compiled(solution.source(), "-O1")
    found = [f(energies[row].real, *frequencies[row], beta=beta[row]) for row in real]
    yield "C", real, *zip(*found, strict=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sums", type=int, default=100)
    parser.add_argument("--points", type=int, default=1000, help="for each sum")
    parser.add_argument("backends", nargs="*", default=[*ARRAYS, "C"])
    parser.add_argument("--first", type=int, default=0, help="the number of the first sum")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    relative, ratios, flagged = defaultdict(list), defaultdict(list), 0
    for seed in range(options.first, options.first + options.sums):
        rng = np.random.default_rng([1, seed])
        problem = random_sum(rng)
        points = [random_point(rng, problem) for _ in range(options.points)]
        exact = [problem.exact(*point) for point in points]
        columns = (np.array(column) for column in zip(*points, strict=True))
        for backend, *found in results(options.backends, problem.solution(), *columns):
            for row, value, bound in zip(*found, strict=True):
                if abs(value - exact[row]) > bound:  # the reference's own shift may be too coarse
                    exact[row] = problem.exact(*points[row], digits=300)
                error, size = float(abs(value - exact[row])), float(abs(value))
                if not bound <= RTOL * size + UNDERFLOW:
                    assert backend == "C", (backend, seed, row)
                    assert not error > bound, (backend, seed, row)
                    flagged += 1
                    continue
                assert error <= bound or error + bound < UNDERFLOW, (backend, seed, row)
                relative[backend].append(error / (size + UNDERFLOW / RTOL))
                ratios[backend].append(error / max(float(bound), UNDERFLOW / 2))
        jax.clear_caches()
        print(f"{seed + 1} sums; C gave a larger bound at {flagged} points")
        for backend, errors in relative.items():
            line = f"{len(errors):,} | {max(errors):.1e} | {max(ratios[backend]):.2f}"
            print(f"| {backend} | {line} |", flush=True)


if __name__ == "__main__":
    main()
