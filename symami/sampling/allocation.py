"""Share samples among the parts of a sum, so that they go where the variance is.

With n_i points of spread σ_i and cost c_i, the variance is Σ σ_i²/n_i and the time is Σ c_i n_i.
Their product is least for n_i ∝ σ_i/√c_i (Neyman, 1934). A lattice rule
is best at a power of two, so the counts grow by doubling, always that of the part which is furthest
below its share.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from symami.sampling.parts import Part

_CAUTION = 0.25
"""A short run tends to underrate a spread, so this share of the mean spread is added to each."""


def grown(
    parts: Sequence[Part], spreads: Sequence[float], counts: Sequence[int], mean: int, exactly: bool
) -> list[int]:
    """``counts``, raised until the diagrams of the highest order have ``mean`` points on average.

    With ``exactly``, the last step is cut short so that it does not pass that goal.
    """
    sigma = np.array(spreads) / (max(spreads) or 1)
    shares = np.hypot(sigma, _CAUTION * sigma.mean() or 1) / np.sqrt([part.cost for part in parts])
    highest = max(part.order for part in parts)
    weights = [part.n_diagrams if part.order == highest else 0 for part in parts]
    counts = list(counts)
    missing = sum(weight * (mean - count) for weight, count in zip(weights, counts, strict=True))
    queue = [(count / shares[index], index) for index, count in enumerate(counts)]
    heapq.heapify(queue)
    while missing > 0:
        _, index = heapq.heappop(queue)
        step = counts[index]
        if exactly and weights[index]:
            step = min(step, -(-missing // weights[index]))
        counts[index] += step
        missing -= weights[index] * step
        heapq.heappush(queue, (counts[index] / shares[index], index))
    return counts
