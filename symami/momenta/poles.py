"""The poles that real momenta meet, at a frequency z = ω + iΓ on or near the real axis.

Each cut of a diagram gives a denominator z − E, with E = Σ_j y_j ε_j (see `symami.momenta.cuts`).
Its residue holds the thermal weight

    w = Π_j (1 ∓ n_j if y_j = 1, and n_j otherwise) ± the same with −y,

where n is the occupation of a line. Let ρ(ω) = ⟨w δ(ω − E)⟩. Then about πΓρ of the samples come
within Γ of a pole, and they bring the imaginary part πρ. If they are too few, it is lost. Some
thousand probes tell ρ before the run starts.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Protocol

import numpy as np

from symami.momenta.cell_tree import Levels
from symami.momenta.channels import PointDensity, momentum
from symami.momenta.cuts import cuts
from symami.momenta.summands import BAND, FunctionAt, Summand
from symami.sampling.array_types import Booleans, Complexes, Floats, Integers

N_PROBES = 2048
_NEAR = 0.015
"""With Γ below this share of the width of the band, the poles make sharp peaks."""
_WINDOW = 0.02
"""ρ is averaged over this share of the width of the band, on each side of ω."""
_MOST_SUMMANDS = 8
"""So many stand for all that share their points."""
_BLOCKED = 1e-12
"""On the axis itself, any ρ that is more than this share of the real part counts."""


class Spectrum(Protocol):
    """The energies of a model's lines."""

    @property
    def width(self) -> float:
        """The range of the energies that matter."""

    @property
    def plain(self) -> PointDensity:
        """The density of plain points."""

    def coordinates(self, k: Floats) -> Floats:
        """Those of a momentum."""

    def energies(self, function: int, p: Floats) -> Floats:
        """Those of a line at coordinates (axis, point), with the axes (band, point), ascending."""


def is_near_axis(z: Complexes, width: float) -> Booleans:
    return abs(z.imag) <= _NEAR * width


def has_cuts(summand: Summand) -> bool:
    """Whether any denominator holds both z and a loop momentum. Fock's term has none."""
    return len(_lines_and_cuts(summand)[1]) > 0


def plain_probes(spectrum: Spectrum, n_loops: int, dimension: int) -> Floats:
    """Plain loop momenta, the same in every run, with the axes (loop, axis, probe)."""
    numbers = np.random.default_rng(0).random((n_loops, 1 + dimension, N_PROBES))
    return np.array([spectrum.plain.draw(u[0], u[1:]) for u in numbers])


def met(
    summands: Sequence[Summand],
    spectrum: Spectrum,
    k: Floats,
    z: Complexes,
    beta: float,
    loops: Floats,
) -> tuple[Floats, Floats]:
    """The share and the weight of the `Hazard` at each z, from probes at these loop momenta."""
    gamma = abs(z.imag)
    # Near ω = 0 Pauli's principle shapes ρ, on the scale of ω or of the temperature.
    window = np.minimum(_WINDOW * spectrum.width, np.maximum(abs(z.real) / 2, 1 / beta))
    window = np.maximum(window, gamma) + np.finfo(float).tiny
    hits, density, real_part = np.zeros((3, len(z)))
    chosen = summands[:: -(-len(summands) // _MOST_SUMMANDS)]
    for energies, weights in _residues(chosen, spectrum, k, beta, loops):
        order = np.argsort(energies)
        ends = np.searchsorted(energies[order], [z.real - window, z.real + window])
        hits += ends[1] - ends[0]
        density += np.diff(np.append(0, np.cumsum(weights[order]))[ends], axis=0)[0] / (2 * window)
        mean = np.average(energies, weights=weights + np.finfo(float).tiny)
        spread = np.average(abs(energies - mean), weights=weights + np.finfo(float).tiny)
        real_part += weights.sum() / (abs(z - mean) + spread + window)
    share = np.pi * gamma * hits / (2 * window * len(chosen) * loops.shape[-1])
    weight = np.pi * density / (real_part + np.finfo(float).tiny)
    return share, np.where((gamma == 0) & (weight > _BLOCKED), np.inf, weight)


def levels(summands: Sequence[Summand], spectrum: Spectrum, k: Floats) -> Levels:
    """E for each cut and each choice of bands, as a function of the only loop momentum."""
    external = spectrum.coordinates(k)
    found = {
        tuple((at, int(y)) for at, y in zip(lines, cut, strict=True) if y)
        for lines, own in map(_lines_and_cuts, summands)
        for cut in own
    }

    def of_loop(p: Floats) -> Floats:
        momenta = {at: momentum(at.label, p[None], external) for cut in found for at, _ in cut}
        energies = {at: spectrum.energies(at.function, q) for at, q in momenta.items()}
        terms = ([y * energies[at] for at, y in cut] for cut in sorted(found))
        return np.vstack([reduce(_all_sums, own) for own in terms])

    return of_loop


def _all_sums(first: Floats, second: Floats) -> Floats:
    return (first[:, None] + second).reshape(-1, first.shape[-1])


def _lines_and_cuts(summand: Summand) -> tuple[list[FunctionAt], Integers]:
    """Lines that share a momentum count once, as each of their bands may be in a cut."""
    lines = list(dict.fromkeys(line._replace(copy=0) for line in summand.lines))
    return lines, cuts(tuple(line.label for line in lines))


def _residues(
    summands: Sequence[Summand], spectrum: Spectrum, k: Floats, beta: float, loops: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """E and w at the probes, for each cut. With several bands, each probe draws those too."""
    rng, probes = np.random.default_rng(0), np.arange(loops.shape[-1])
    external = spectrum.coordinates(k)
    for summand in summands:
        lines, own = _lines_and_cuts(summand)
        bands = (
            spectrum.energies(at.function, momentum(at.label, loops, external)) for at in lines
        )
        energies = np.array([x[rng.integers(len(x), size=len(probes)), probes] for x in bands])
        signs = np.array([[1 if at.function == BAND else -1] for at in lines])
        filled = 1 / (np.exp(np.nan_to_num(beta * energies)) + signs)
        empty = 1 - signs * filled
        for y in own:
            forwards = empty[y == 1].prod(axis=0) * filled[y == -1].prod(axis=0)
            backwards = filled[y == 1].prod(axis=0) * empty[y == -1].prod(axis=0)
            yield y @ energies, abs(forwards + (-1 if summand.bosonic[-1] else 1) * backwards)
