"""Whether the spread of the samples can be trusted as an error bar.

Near a singularity the values have a power-law tail, P(|value| > x) ∝ x^(−α). The variance is
infinite for α ≤ 2, and the integral itself for α ≤ 1. A run then misses the rare points that matter
most, and its spread comes out too small. From the m largest values x₁ ≥ … ≥ x_m,

    1/α ≈ (1/(m − 1)) Σ_{i<m} ln(x_i/x_m)

(Hill, 1975), with a relative error of 1/√m.
"""

import numpy as np

from symami.sampling.array_types import Booleans, Floats

N_LARGEST = 100
"""m, if the run is long enough. It gives α to 10%."""
POINTS_PER_LARGEST, FEWEST_LARGEST = 30, 16
"""Only the largest value of each 30 belongs to the tail. Fewer than 16 of them tell nothing."""
HEAVY_NEAR_POLES, HEAVY_IF_BOUNDED = 1.3, 0.8
"""A smaller α gets a warning.

Error bars were seen to cover as they should down to α = 1.2, as the phases of the large values are
random. A bounded summand has a finite variance, however its largest values look in a short run, so
it gets a warning only if the run has found just a few of its peaks.
"""


def largest(values: Floats) -> Floats:
    """The m largest entries of each column, in no order."""
    if len(values) <= N_LARGEST:
        return values
    return np.partition(values, -N_LARGEST, axis=0)[-N_LARGEST:].copy()


def are_heavy(values: Floats, n_points: int, is_unbounded: Booleans | bool) -> Booleans:
    """For each column of largest values, whether they come from a heavy tail."""
    count = min(n_points // POINTS_PER_LARGEST, len(values))
    if count < FEWEST_LARGEST:
        return np.zeros(values.shape[1], bool)
    # With fewer values α is less certain, and has to be lower by its extra uncertainty.
    caution = 1 - (count**-0.5 - N_LARGEST**-0.5)
    limits = np.where(is_unbounded, HEAVY_NEAR_POLES, HEAVY_IF_BOUNDED)
    return tail_index(np.sort(values, axis=0)[-count:]) < caution * limits


def tail_index(values: Floats) -> Floats:
    """α for each column. It is infinite if all values are 0, and 0 if too few are not."""
    values = np.sort(largest(values), axis=0)
    mean_log = np.log(values[1:] / values[0]).mean(axis=0)
    return np.where(values[-1] == 0, np.inf, np.where(values[0] == 0, 0, 1 / mean_log))
