"""Search for the generating vector of the lattice rule in symami/sampling/sequences.py.

python benchmarks/generating_vector.py

The components are chosen one after another. Each minimises the worst-case error

    P = −1 + ⟨Π_j (1 + WEIGHT · 2π² B₂(x_j))⟩,    B₂(x) = x² − x + 1/6,

relative to the best candidate, at the worst of the lengths 2⁵ to 2²⁰ (Cools, Kuo and Nuyens,
2006).
"""

import numpy as np

DIMENSIONS, WEIGHT = 24, 0.1
SHORTEST = 5
ROUNDS = (12, 4096), (16, 256), (20, 24)
"""log₂ of the longest rule, and the candidates, of each round. The best go on to the next."""


def factor(component: int, longest: int) -> np.ndarray:
    x = (np.arange(1 << longest) * component & ((1 << longest) - 1)) / (1 << longest)
    return 1 + WEIGHT * 2 * np.pi**2 * (x * x - x + 1 / 6)


def errors(product: np.ndarray, longest: int) -> list[float]:
    return [product[:: 1 << (longest - m)].mean() - 1 for m in range(SHORTEST, longest + 1)]


if __name__ == "__main__":
    rng, top = np.random.default_rng(0), ROUNDS[-1][0]
    vector, product = [1], factor(1, top)
    while len(vector) < DIMENSIONS:
        candidates = 2 * rng.integers(2**31, size=ROUNDS[0][1]) + 1
        for longest, count in ROUNDS:
            candidates, known = candidates[:count], product[:: 1 << (top - longest)].copy()
            table = np.array([errors(known * factor(c, longest), longest) for c in candidates])
            candidates = candidates[np.argsort((table / table.min(axis=0)).max(axis=1))]
        vector.append(int(candidates[0]))
        product *= factor(vector[-1], top)
    print(vector)
