"""Find the real frequencies at which a diagram diverges, because a pole pinches the contour.

Cut a diagram through m lines, whose momenta obey Σ_j y_j p_j = K. The denominator of that cut is
ω − E, with E = Σ_j y_j ε_j(p_j) a function of (m − 1)·d coordinates. At a critical point of E all m
lines have the same velocity, and no shift can move the pole. Near it,

    ∫ d^n x / (ω + i0 − E₀ − Σ ±x²)

diverges at ω = E₀ for n ≤ 2: as an inverse root for n = 1, and as a logarithm for n = 2. That is a
bubble in one or two dimensions, and a cut through three lines in one. Such a peak can be too narrow
for any sample to find, so the critical values E₀ are found here, by Newton's method.
"""

import numpy as np

from symami.lattice.functions import Floats
from symami.lattice.sampler.fourier import FourierSeries

Cut = tuple[tuple[int, int], ...]
"""For each line, its function and y = ±1."""

MOST_COORDINATES = 2
_STARTS, _STEPS = 96, 25
_LONGEST_STEP = 0.5
"""In radians. Newton's method is safe only within about this distance."""
_FLAT = 1e-7
"""A gradient below this share of the largest one is zero."""


def critical_values(series: FourierSeries, cut: Cut, k: Floats) -> Floats:
    """The values of E at its critical points. ``k`` is in radians."""
    signs = np.array([y for _, y in cut])
    # Each line but the last has a momentum of its own.
    routing = np.vstack([np.eye(len(cut) - 1), -signs[-1] * signs[:-1]])
    vectors, amplitudes, phases, constant = [], [], [], 0.0
    for j, (function, y) in enumerate(cut):
        own, rows = series.terms(function), slice(*series.first[function : function + 2])
        offset = signs[-1] * k * (j == len(cut) - 1)
        vectors.append(np.kron(routing[j : j + 1], own[0]))
        amplitudes.append(y * own[1])
        phases.append(2 * np.pi * series.phase[rows] + own[0] @ offset)
        constant += y * series.constant[function]
    waves, heights, phase = np.vstack(vectors), np.hstack(amplitudes), np.hstack(phases)

    x = np.random.default_rng(0).uniform(0, 2 * np.pi, (_STARTS, waves.shape[1]))
    steepest = abs((heights * np.sin(x @ waves.T + phase)) @ waves).max(initial=0)
    for _ in range(_STEPS):
        angles = x @ waves.T + phase
        gradient = -(heights * np.sin(angles)) @ waves
        hessian = -np.einsum("pt,ta,tb->pab", heights * np.cos(angles), waves, waves)
        step = (np.linalg.pinv(hessian, rcond=1e-10) @ gradient[..., None])[..., 0]
        x -= np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    is_critical = abs(gradient).max(axis=1) <= _FLAT * steepest
    return constant + np.cos(angles[is_critical]) @ heights
