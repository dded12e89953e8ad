"""The regions near the Fermi surface on which an integrand may live at low temperature.

- A *pocket* holds the filled states of a nearly empty band, or the empty ones of a nearly full
  band. If μ lies just outside the band, it is thermal.
- A *shell* around the Fermi surface holds f′(ε) of a repeated line, and f(ε) − f(ε′) of a response
  whose two lines have nearly equal energies.
- If those two have nearly opposite energies, as in Cooper's pair or with nesting, the integrand
  grows as 1/|ε| towards the Fermi surface.

Each band is looked at by itself, so that no other band can hide its regions.
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from symami.diagrams import Diagram
from symami.diagrams.wiring import wiring
from symami.errors import SymamiError
from symami.lattice import searches
from symami.lattice.functions import ROUNDING
from symami.lattice.searches import OfPoints
from symami.momenta import cell_tree
from symami.momenta.legs import Legs
from symami.momenta.regions import MANY_HITS, SMALL_SHARE, Region
from symami.sampling.array_types import Floats

FINEST_CELL = 2.0**-24
_THERMAL_WIDTH = 2.0
"""f changes within this many T of the Fermi level: three quarters of its step lie there."""
_MARGIN = 0.08
"""The probes miss the edge of a band by less than this share of its width, times the dimension."""
_FAINT, _NOTHING = 0.01, 1e-250
"""Occupations below these make a faint pocket, and none."""
_MOST_BANDS = 4
"""So many bands on each side of μ are searched for regions."""
_MOST_CHARTED = 32
"""With more orbitals, a tree would take longer than most runs."""
_NEAR, _FAR = 0.05, 0.1
"""Within these shares of the width, states count for the density of states, and for 1/|ε|."""
_GAPLESS = 1e-6
"""A gap below this share of the width is 0, as far as a search can tell."""
_PARTNERS = {"particle-hole": 1, "particle-particle": -1}


class Bands:
    """The bands at some temperature. ``energies`` gives them as (band, point), ascending."""

    def __init__(self, energies: OfPoints, legs: Legs, beta: float, samples: int) -> None:
        self._energies, self._legs, self._beta, self._samples = energies, legs, beta, samples
        self._points = searches.random_points(legs.dimension)
        self._probed = energies(self._points)
        self.width = float(np.ptp(self._probed, axis=1).max())
        """That of the widest band."""
        self.can_chart = (
            legs.dimension <= cell_tree.MAX_DIMENSION and len(self._probed) <= _MOST_CHARTED
        )
        margins = _MARGIN * legs.dimension * np.ptp(self._probed, axis=1)
        self._bottoms = self._probed.min(axis=1) - margins
        self._tops = self._probed.max(axis=1) + margins
        self._shell = cache(self._new_shell)

    @cached_property
    def pockets(self) -> list[Region]:
        """Of all bands. The empty states of a band are the filled ones of its mirror image."""
        found = []
        for sign, name, bottoms in (1, "filled", self._bottoms), (-1, "empty", -self._tops):
            filled = self._fermi(sign * self._probed)
            is_small = filled.mean(axis=1) <= SMALL_SHARE * filled.max(axis=1)
            bands = np.flatnonzero(is_small & (self._fermi(bottoms) > _NOTHING))[::sign]
            for band in bands[:_MOST_BANDS]:
                pocket = self._region(f"the pocket of {name} states", band, sign, self._fermi)
                found += [pocket] if pocket and pocket.share < SMALL_SHARE else []
        return found

    @cached_property
    def edge(self) -> float:
        """The share of the zone within the step of f, for the band that has the least."""
        crosses = (self._probed.min(axis=1) < 0) & (self._probed.max(axis=1) > 0)
        shares = [
            self._share_within(x, _THERMAL_WIDTH / self._beta)
            for x in np.flatnonzero(crosses).tolist()
        ]
        if any(pocket.occupation == 1 for pocket in self.pockets):
            shares.append(_THERMAL_WIDTH / self._beta / self.width * SMALL_SHARE)
        return min([1.0, *shares])

    def shells(self, k: Floats, is_repeated: bool) -> Iterator[Region]:
        """The shells of all bands at the external momentum k, if they are thin."""
        bands = np.flatnonzero((self._bottoms < 0) & (self._tops > 0))
        for band in bands[np.argsort(abs(self._probed[bands]).min(axis=1))][: 2 * _MOST_BANDS]:
            widths = {(0.0, False)} if is_repeated else set()
            if self._legs.kind in _PARTNERS:
                equal, opposite = self._mismatches(band, k)
                # With equal energies the shell adds to the static value alone.
                if equal > ROUNDING * self.width or not self._legs.z.all():
                    widths.add((equal, False))
                widths.add((opposite + abs(self._legs.z).min(), True))
            for width, is_pole in sorted(widths):
                # Momenta along a path share the shells of widths within a factor of two.
                rounded = self.width * 2 ** np.round(np.log2(width / self.width))
                if shell := self._shell(band, float(rounded), is_pole):
                    yield shell

    def refuse_delta_functions(self, diagrams: Sequence[Diagram]) -> None:
        """At β = ∞, no sample can hit the f′(ε) of a metal."""
        path, z, kind = self._legs.path, self._legs.z, self._legs.kind
        if self._beta < np.inf or not diagrams:
            return
        if any(map(_repeats_a_line, diagrams)):
            cause = "repeats a line"
        elif z.all():
            return
        elif kind == "particle-hole" and np.isclose(np.exp(1j * path), 1).all(axis=1).any():
            cause = "is static, with k = 0 and z = 0"
        elif kind == "particle-particle" and any(map(self._has_equal_lines, path)):
            cause = "is static, with z = 0 and ε(k − p) = −ε(p)"
        else:
            return
        if self._is_gapless():
            raise SymamiError(
                "with beta=inf, samples miss the delta function on the Fermi surface in a diagram "
                f"that {cause}: use a large finite beta"
            )

    def _is_gapless(self) -> bool:
        """Whether any band reaches μ."""
        n_filled, dimension = (self._probed < 0).sum(axis=0), self._legs.dimension
        if np.ptp(n_filled):
            return True
        beside = [(n_filled[0], 1), (n_filled[0] - 1, -1)]
        levels = [self._level(b, sign) for b, sign in beside if 0 <= b < len(self._probed)]
        return any(searches.minimum(x, dimension) <= _GAPLESS * self.width for x in levels)

    def _partners(self, k: Floats, p: Floats) -> Floats:
        """The other line of a bubble: ε(k + p) for a particle and a hole, −ε(k − p) for a pair."""
        sign = _PARTNERS[self._legs.kind]
        return sign * self._energies(k[:, None] / (2 * np.pi) + sign * p)

    def _has_equal_lines(self, k: Floats) -> bool:
        """Whether a band that may reach μ equals a partner everywhere."""
        near = self._probed[(self._bottoms <= 0) & (self._tops >= 0)]
        partners, rounding = self._partners(k, self._points), ROUNDING * abs(self._probed).max()
        return any((abs(partners - band).max(axis=1) <= rounding).any() for band in near)

    def _mismatches(self, band: int, k: Floats) -> tuple[float, float]:
        """How far the nearest partner is from ε, and from −ε, on most of the Fermi surface."""
        nearest = np.argsort(abs(self._probed[band]))[: searches.FIRST_PROBES // 16]
        own, partners = self._probed[band, nearest], self._partners(k, self._points[:, nearest])
        equal, opposite = (np.sort(abs(partners - x))[:, -len(own) // 4].min() for x in (own, -own))
        return float(equal), float(opposite)

    def _new_shell(self, band: int, width: float, is_pole: bool) -> Region | None:
        name = "the thin shell around the Fermi surface on which a diagram lives"
        reach = width + _THERMAL_WIDTH / self._beta
        if reach > _NEAR * self.width:
            return None
        if (share := self._share_within(band, reach)) * self._samples >= MANY_HITS:
            return Region(name, share)

        def profile(distance: Floats) -> Floats:
            if not is_pole:
                return self._fermi(distance - width)
            core = reach + ROUNDING * self.width
            return np.maximum(_FAR * self.width / (np.maximum(distance, 0) + core) - 1, 0)

        shell = self._region(name, band, 1, profile, is_even=True)
        return shell if shell and shell.occupation == 1 else None  # a faint one is a pocket

    def _share_within(self, band: int, reach: float) -> float:
        """The share of the zone with |ε| < reach, from the density of states near μ."""
        energies = self._probed[band]
        if reach >= (window := _NEAR * np.ptp(energies)):
            return float(np.mean(abs(energies) < reach))
        # The emptier side counts, as a flat level just beside μ is not on the Fermi surface.
        sides = (np.mean((x > 0) & (x < window)) for x in (energies, -energies))
        return float(2 * min(sides) * reach / window)

    def _region(
        self, name: str, band: int, sign: int, profile: OfPoints, is_even: bool = False
    ) -> Region | None:
        """The region of a profile that falls with sign · ε, or with |ε|."""
        if not self.can_chart:
            level = self._level(band, sign)
            measure = (lambda p: abs(level(p))) if is_even else level
            highest = float(profile(np.array(searches.minimum(measure, self._legs.dimension))))
            share = profile(measure(self._points)).mean() / (highest or 1)
            return Region(name, share, occupation=_if_faint(highest, highest)) if highest else None

        # Within a cell a band may cross a neighbour, and go on as that one would have.
        rows = np.clip([band, band - sign, band + sign], 0, len(self._probed) - 1)

        def bounds(low: Floats, high: Floats) -> tuple[Floats, Floats]:
            low, high = np.minimum(low[:1], low[2:]), np.maximum(high[:1], high[1:2])
            if is_even:
                low, high = np.maximum(np.maximum(low, -high), 0), np.maximum(high, -low)
            return profile(high), profile(low)

        chart = cell_tree.chart(
            lambda p: sign * self._energies(p)[rows], bounds, self._points, FINEST_CELL
        )
        if chart is None or not (chart.integral or chart.highest > _FAINT):
            return None
        if not (chart.integral or is_even):  # a pocket too thin to find, or a band that touches μ
            bottom = searches.minimum(self._level(band, sign), self._legs.dimension)
            if not profile(np.array(bottom + ROUNDING * self.width)):
                return None
        region = Region.charted(name, chart)
        return region._replace(occupation=_if_faint(chart.highest, chart.integral))

    def _level(self, band: int, sign: int) -> OfPoints:
        return lambda p: sign * self._energies(p)[band]

    def _fermi(self, energies: Floats) -> Floats:
        if self._beta == np.inf:
            return np.heaviside(-energies, 0.5)
        return 1 / (np.exp(self._beta * energies) + 1)


def _if_faint(highest: float, occupation: float) -> float:
    return occupation if highest < _FAINT else 1.0


def _repeats_a_line(diagram: Diagram) -> bool:
    """Whether two lines carry the same momentum, or one has a counterterm."""
    return len(wiring(diagram).fermions) + diagram.n_counterterms > len(diagram.momenta)
