"""Which frequencies share a contour.

A contour for a *window* of frequencies avoids the poles of all of them. A wide window saves time,
and costs little variance, unless it holds a *conflict*: cuts whose energies all lie in the window,
and of which no shift can move all the right way. With their gradients G, that takes some λ ≥ 0 with

    Σ λ G = 0.

For most diagrams this happens only at special momenta. But it can happen everywhere, as in a
response at q = 0, which has both 1/(z − E) and 1/(z + E). The window must then leave out the mean
Σ λ E/Σ λ of those energies, which is 0 in this example.
"""

import numpy as np

from symami.momenta.contour.poles import Cuts
from symami.sampling.array_types import Complexes, Floats, Integers

_WIDEST = 0.5
"""The width of a window, as a share of the amplitude of the energies."""
_LARGEST_RATIO = 4.0
"""In a response, the ends of a window differ by at most this factor, to keep it away from 0."""
_ROUNDING = 1e-6


def windows(z: Complexes, cuts: Cuts, is_response: bool) -> list[Integers]:
    """The indices of the frequencies in each window."""
    if len(z) == 1 or len(cuts.y) == 1:
        return [np.arange(len(z))]
    width = _WIDEST * cuts.outline.amplitude
    if not _is_in_range(np.ones(len(cuts.y)), cuts.slopes[0]):  # there may be a conflict
        is_at_zero = _is_in_range(cuts.energies[0], cuts.slopes[0])
        if not (is_response and is_at_zero):
            width = 0.0

    found: list[list[int]] = []
    end = -np.inf
    for index in np.argsort(z.real, kind="stable").tolist():
        omega = z.real[index]
        if omega > end:
            found.append([])
            end = omega + width
            if is_response:
                end = min(end, max(omega * _LARGEST_RATIO, omega / _LARGEST_RATIO))
        found[-1].append(index)
    return [np.sort(window) for window in found]


def _is_in_range(x: Floats, slopes: Floats) -> bool:
    """Whether x = G κ for some κ. Then Σ λ x = 0 for each λ with Σ λ G = 0."""
    kappa = np.linalg.lstsq(slopes, x, rcond=1e-10)[0]
    return bool(abs(slopes @ kappa - x).max() <= _ROUNDING * abs(x).max())
