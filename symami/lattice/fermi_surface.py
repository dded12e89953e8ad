"""Whether sampled momenta can resolve the Fermi surface.

At low temperature an integrand may live on a very small part of the zone:

- a *pocket*, if the band is nearly empty or nearly full;
- a *shell* around the Fermi surface, on which f(ε) − f(ε′) is not zero for two lines whose momenta
  differ by a fixed vector. For a repeated line this is f′(ε), a shell of width T.

Samples that miss such a region all agree with one another, so their spread says nothing of the
true error. The band alone tells how many samples will fall into each region, and that is counted
here before the run starts.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from symami.diagrams import Diagram
from symami.diagrams.wiring import wiring
from symami.errors import AccuracyWarning, SymamiError, warn
from symami.lattice.functions import ROUNDING
from symami.momenta.legs import Legs
from symami.sampling.array_types import Booleans, Floats

Band = Callable[[Floats], Floats]
Region = Callable[[Floats], Booleans]
"""Tells which of some momenta lie in a region of the zone."""

THERMAL_WIDTH = 2.0
"""f changes within this many T of the Fermi level: three quarters of its step lie there."""
ENOUGH_HITS = 16
"""With fewer samples in a region, most replicas have none, and their spread is no error bar."""
SMALL_SHARE = 0.05
"""A region larger than this share of the zone is not missed, even if samples are few."""
FIRST_PROBES, MOST_PROBES = 2**10, 2**22
"""The band is tried at few momenta first, and at more only while hits are scarce."""
_GAPLESS = 1e-6
"""A gap below this share of the largest energy is 0, as far as a search can tell."""


def check_sampling(
    diagrams: Sequence[Diagram],
    band: Band,
    legs: Legs,
    beta: float,
    samples: int,
    is_gapless: Callable[[Band, int], bool],
) -> None:
    """Refuse a δ function that no sample can hit, and warn of a region that few samples hit.

    ``is_gapless(band, dimension)`` is `changes_sign` for one band, and `touches_zero` for several.
    """
    path, z = legs.path, legs.z
    if beta == np.inf:
        _refuse_delta_functions(diagrams, band, path, z)
    for name, region in _regions(diagrams, band, path, z, THERMAL_WIDTH / beta):
        share = _share_of_zone(region, path.shape[1], samples)
        is_missed = share < SMALL_SHARE and share * samples < ENOUGH_HITS
        if is_missed and is_gapless(band, path.shape[1]):
            warn(
                f"only about {share * samples:.0f} of the {samples:,} samples fall into {name}, "
                "so the value and its error may both be far off: use more samples, a smaller "
                "finite beta, or a grid",
                AccuracyWarning,
            )
            return


def repeats_a_line(diagram: Diagram) -> bool:
    """Whether two lines carry the same momentum, or one has a counterterm."""
    return len(wiring(diagram).fermions) + diagram.n_counterterms > len(diagram.momenta)


def _refuse_delta_functions(
    diagrams: Sequence[Diagram], band: Band, path: Floats, z: NDArray
) -> None:
    is_static = np.isclose(np.exp(1j * path), 1).all(axis=1).any() and not z.all()
    for diagram in diagrams:
        if repeats_a_line(diagram):
            cause = "repeats a line"
        elif is_static and diagram.kind == "particle-hole":
            cause = "is static, with k = 0 and z = 0"
        elif (
            diagram.kind == "particle-particle"
            and not z.all()
            and any(_are_equal(band, _partner(band, k, sign=-1), len(k)) for k in path)
        ):
            cause = "is static, with z = 0 and ε(k − p) = −ε(p)"
        else:
            continue
        raise SymamiError(
            "with beta=inf, samples miss the delta function on the Fermi surface in a diagram "
            f"that {cause}: use a large finite beta"
        )


def _regions(
    diagrams: Sequence[Diagram], band: Band, path: Floats, z: NDArray, width: float
) -> Iterator[tuple[str, Region]]:
    """The regions on which these diagrams may live, each with its name."""
    if not diagrams:
        return
    yield "the pocket of filled states", lambda p: band(p) < width
    yield "the pocket of empty states", lambda p: band(p) > -width
    shell = "the thin shell around the Fermi surface on which a diagram lives"
    sign = {"particle-hole": 1, "particle-particle": -1}.get(diagrams[0].kind, 0)
    for k in path if sign else ():
        partner = _partner(band, k, sign)

        def in_shell(p: Floats, partner: Band = partner) -> Booleans:
            return (abs(band(p)) < width) | ((band(p) < 0) != (partner(p) < 0))

        # With equal energies the shell adds to the static value alone.
        if not (z.all() and _are_equal(band, partner, len(k))):
            yield shell, in_shell
    energies = band(random_momenta(FIRST_PROBES, path.shape[1]))
    # Looking for a repeated line takes longer than looking at the band, so it comes second.
    if np.mean(abs(energies) < width) < SMALL_SHARE and any(map(repeats_a_line, diagrams)):
        yield shell, lambda p: abs(band(p)) < width


def _partner(band: Band, k: Floats, sign: int) -> Band:
    """The other line of a bubble: ε(k + p) for a particle and a hole, or −ε(k − p) for a pair."""
    return lambda p: sign * band((k + sign * p) % (2 * np.pi))


def _are_equal(band: Band, other: Band, dimension: int) -> bool:
    probes = random_momenta(FIRST_PROBES, dimension)
    energies = band(probes)
    return bool(abs(other(probes) - energies).max() <= ROUNDING * abs(energies).max())


def random_momenta(count: int, dimension: int, seed: int = 0) -> Floats:
    """Uniform in the zone, and the same in every run."""
    return np.random.default_rng(seed).uniform(0, 2 * np.pi, (count, dimension))


def _share_of_zone(region: Region, dimension: int, samples: int) -> float:
    """The share of the zone in a region, as finely as ``samples`` points can tell it."""
    hits = tried = 0
    while hits < ENOUGH_HITS and tried < min(samples, MOST_PROBES):
        count = min(max(FIRST_PROBES, tried), MOST_PROBES // 64)
        hits += int(region(random_momenta(count, dimension, seed=tried)).sum())
        tried += count
    return hits / tried


def changes_sign(band: Band, dimension: int) -> bool:
    """Whether a band has a Fermi surface."""
    return minimum(band, dimension) < 0 < -minimum(lambda p: -band(p), dimension)


def touches_zero(band: Band, dimension: int) -> bool:
    """Whether the band nearest to μ reaches it. Two bands that cross at μ keep their signs."""
    scale = abs(band(random_momenta(FIRST_PROBES, dimension))).max()
    return bool(minimum(lambda p: abs(band(p)), dimension) <= _GAPLESS * scale)


def minimum(function: Band, dimension: int) -> float:
    """The least value in the zone, by a pattern search from the best of many momenta."""
    momenta = random_momenta(FIRST_PROBES, dimension)
    best = momenta[np.argsort(function(momenta))[:8]]
    if dimension <= 3:
        moves = np.array(list(product((0, 1, -1), repeat=dimension)))
    else:
        moves = np.vstack([np.zeros(dimension), np.eye(dimension), -np.eye(dimension)])
    for step in np.geomspace(1, 1e-8, 80):
        trials = (best[:, None] + step * moves) % (2 * np.pi)
        best = trials[np.arange(len(best)), function(trials).argmin(axis=1)]
    return float(function(best).min())
