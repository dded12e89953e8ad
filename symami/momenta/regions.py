"""Where the integrand of a model is large, and what becomes of that knowledge.

Replicas show only what some sample has met, and much of an integral may lie in a small region: the
pocket of a nearly empty band, a thin shell around the Fermi surface, a peak of V(q), or the
neighbourhood of a pole. A model's `Survey` finds those before any sample is drawn. Then

- a region that plain samples resolve is left to them;
- a faint thermal pocket, which cannot matter beside the rest, only widens the error bar;
- any other becomes a channel (see `symami.momenta.channels`).

What may still be missed goes into the `Risks` of the part, for `symami.sampling.guard`.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from symami.momenta import poles
from symami.momenta.cell_tree import Chart, Levels
from symami.momenta.channels import Channels, PointDensity, Portion
from symami.momenta.legs import Outputs
from symami.momenta.summands import BAND, FunctionAt, Summand
from symami.sampling.array_types import Floats
from symami.sampling.guard import ENOUGH_HITS
from symami.sampling.parts import Sums
from symami.sampling.risks import Hazard, Risks
from symami.sampling.runs import MIN_REPLICAS, Effort
from symami.sampling.sequences import Block

SMALL_SHARE = 0.06
"""A region that is larger than this share of all momenta needs no care."""
MANY_HITS = 256
"""Plain samples resolve a region if so many of them fall into it."""
_SAMPLES_FOR_TOLERANCE = 2**18
"""A run to a tolerance counts as this long. The guard lets it go on until it meets each region."""
_MANY_COORDINATES = 4
"""From this many on a lattice rule converges slowly, and a channel pays for any small region."""
_ENHANCEMENT = 100.0
"""Small denominators may make the terms of a faint pocket this many times larger than the rest."""
_EVEN = 0.05
"""An integrand has a background if its mean modulus is this share of the largest of 256 values."""
_EFFICIENT, _CORE = 0.2, 0.25
"""A channel below this efficiency can miss its region. This share of its hits meet the core."""
_UNRESOLVED = 0.05
"""A function counts as divergent if the finest cells leave this share of its integral in doubt."""
_PER_LOOKUP = 100.0
"""The rough time for the density of one momentum, in nanoseconds."""


class Region(NamedTuple):
    """A small region of one momentum."""

    name: str
    share: float
    """The probability that a plain point falls into it."""
    density: PointDensity | None = None
    """What a channel would draw it from."""
    efficiency: float = 1.0
    """The share of that density's points which fall into it."""
    occupation: float = 1.0
    """Of a faint thermal pocket, which no state fills by much: the mean of f over all momenta."""
    is_singular: bool = False
    """Whether a function may be unbounded there."""
    is_integrable: bool = True

    @classmethod
    def charted(cls, name: str, chart: Chart) -> "Region":
        """The region on which the function of a chart lives."""
        share, is_integrable = chart.integral / chart.highest, chart.unresolved < _UNRESOLVED
        return cls(name, share, chart.tree, chart.efficiency, is_integrable=is_integrable)


class Survey(poles.Spectrum, Protocol):
    """What a model knows of its functions, which have the numbers of `FunctionAt`."""

    def regions(self, function: int, k: Floats, power: int) -> Sequence[Region]:
        """Those of a function that stands up to ``power`` times at one momentum of a diagram.

        k is the external momentum. The square of a line brings f′(ε).
        """

    def edge(self, function: int) -> float:
        """The share of the momenta within its sharpest edge, which may be that of f(ε)."""

    def near_poles(self, levels: Levels, omega: Floats, gamma: float) -> Region | None:
        """The region in which a level meets one of the ω + iΓ, if that can be charted."""


class MomentumPart(Protocol):
    """A `symami.sampling.parts.Part` that can be confined to a portion, and reports its risks."""

    outputs: Outputs
    k: Floats
    cost: float
    is_deformed: bool
    portion: Portion | None
    risks: Risks

    def evaluate(self, block: Block) -> Sums: ...


_Part = TypeVar("_Part", bound=MomentumPart)


def nominal_samples(effort: Effort) -> int:
    """The points per diagram on which a plan may count."""
    most = effort.n_replicas * effort.length
    return most if effort.tolerance is None else min(most, _SAMPLES_FOR_TOLERANCE)


@np.errstate(all="ignore")  # occupations overflow and underflow
def guarded(
    part: _Part, summands: Sequence[Summand], survey: Survey, effort: Effort, obstacle: str
) -> list[_Part]:
    """The part with its risks, or its two portions if it has regions that need channels.

    ``obstacle`` says why the momenta stay real, if they do, as a clause for a warning.
    """
    plan = _Plan(part, summands, survey, effort, obstacle)
    plan.add_regions()
    plan.add_poles()
    part.risks = part.risks._replace(
        hazards=(*part.risks.hazards, *plan.of_plain),
        edge=min(map(survey.edge, {at.function for at in plan.momenta})),
        is_unbounded=plan.is_unbounded,
    )
    if not (channels := plan.channels()):
        return [part]
    regional = copy(part)
    part.portion, regional.portion = Portion(channels, False), Portion(channels, True)
    part.risks = part.risks._replace(edge=0.0)  # the holes have sharp edges
    hazards = (*plan.of_channels, *plan.regional_poles(regional.portion))
    regional.risks = part.risks._replace(hazards=hazards, is_companion=True)
    part.cost += _PER_LOOKUP * len(plan.densities)
    regional.cost = part.cost + _PER_LOOKUP * len(plan.momenta)
    return [part, regional]


class _Plan:
    """Collects the channels of one part, and the hazards of each portion."""

    def __init__(
        self,
        part: MomentumPart,
        summands: Sequence[Summand],
        survey: Survey,
        effort: Effort,
        obstacle: str,
    ) -> None:
        self._obstacle = obstacle
        self._part, self._summands, self._survey, self._effort = part, summands, survey, effort
        self._diagrams = [summand.lines + summand.factors for summand in summands]
        self.momenta = sorted({at for own in self._diagrams for at in own})
        self._n_loops, self._samples = len(self.momenta[0].label) - 1, nominal_samples(effort)
        self.densities: dict[FunctionAt, list[PointDensity]] = defaultdict(list)
        self.of_plain: list[Hazard] = []
        self.of_channels: list[Hazard] = []
        z = part.outputs.z
        self._is_near = poles.is_near_axis(z, survey.width) & ~summands[0].is_static(z)
        self._is_near &= bool(self._is_near.any()) and any(map(poles.has_cuts, summands))
        self.is_unbounded = self._is_near.copy()

    def add_regions(self) -> None:
        """Those of each function, at each momentum where it is taken."""
        powers = Counter[FunctionAt]()
        for own in self._diagrams:
            powers |= Counter(at._replace(copy=0) for at in own)
        for function in sorted({at.function for at in self.momenta}):
            momenta = [at for at in self.momenta if at.function == function and any(at.label[:-1])]
            power = max((powers[at] for at in momenta), default=0)
            regions = self._survey.regions(function, self._part.k, power) if power else ()
            for region in regions:
                self._add(region, momenta, n_rivals=len(regions))

    def add_poles(self) -> None:
        """Those that real momenta meet. With one loop they lie in a region of its momentum."""
        if self._part.is_deformed or not self._is_near.any():
            return
        part, survey, z = self._part, self._survey, self._part.outputs.z
        hazard = self._pole_hazard(poles.plain_probes(survey, self._n_loops, len(part.k)))
        is_rare = np.logical_and(hazard.weight > 0, hazard.share * self._samples < MANY_HITS)
        if self._n_loops == 1 and is_rare.any():
            levels = poles.levels(self._summands, survey, part.k)
            region = survey.near_poles(levels, z.real[is_rare], abs(z.imag[is_rare]).min())
            if region is not None and region.density is not None:
                loop = FunctionAt(BAND - 1, (1, 0))  # the loop momentum, with no function at it
                self._diagrams.append((loop,))
                self.densities[loop].append(region.density)
                share = _share_in_channel(region, n_rivals=int(is_rare.sum()))
                self.of_channels.append(Hazard(np.where(is_rare, share, 1), np.inf, hazard.warning))
                hazard = hazard._replace(share=np.where(is_rare, 1, hazard.share))
        self.of_plain.append(hazard)

    def regional_poles(self, portion: Portion) -> list[Hazard]:
        """The poles within the regions, which plain probes do not meet."""
        has_own_channel = any(at.function < BAND for at in self.densities)
        if self._part.is_deformed or not self._is_near.any() or has_own_channel:
            return []
        return [self._pole_hazard(portion.draw(Block(0, poles.N_PROBES, seed=(0,)))[0])]

    def channels(self) -> Channels | None:
        if not self.densities:
            return None
        survey = self._survey
        external = survey.coordinates(self._part.k)
        return Channels(self._diagrams, self.densities, survey.plain, external)

    def _add(self, region: Region, momenta: list[FunctionAt], n_rivals: int) -> None:
        missed = (
            f"too few samples fall into {region.name}, so the value and its error may both be far "
            "off {where}: use more samples, a higher temperature, or a grid"
        )
        if not region.is_integrable:
            advice = "so the integral may diverge {where}: screen it"
            self.of_plain.append(Hazard(0, np.inf, f"{region.name} is not integrable, {advice}"))
        weight = _ENHANCEMENT * region.occupation
        is_rare = region.share * self._samples < MANY_HITS
        pays = region.share < SMALL_SHARE and self._n_loops * len(self._part.k) >= _MANY_COORDINATES
        if weight * self._effort.fewest_samples < 1 and self._has_background():
            self.of_plain.append(Hazard(region.share, weight))
        elif region.density is not None and (is_rare or pays):
            for at in momenta:
                self.densities[at].append(region.density)
            self.of_channels.append(Hazard(_share_in_channel(region, n_rivals), np.inf, missed))
            self.is_unbounded |= region.is_singular
        elif self._effort.tolerance is None or is_rare:
            self.of_plain.append(Hazard(region.share, np.inf, missed))
        else:  # the run must go on until it has the many hits on which this plan counts
            self.of_plain.append(Hazard(region.share * ENOUGH_HITS / MANY_HITS, np.inf, missed))

    def _has_background(self) -> bool:
        """Whether the integrand is of one size at most momenta, and not made by a pocket alone."""
        block = Block(0, MIN_REPLICAS, MIN_REPLICAS, seed=(0,))
        sums = self._part.evaluate(block)
        return bool(sums.modulus.max() / MIN_REPLICAS**2 > _EVEN * sums.largest.max())

    def _pole_hazard(self, loops: Floats) -> Hazard:
        z, beta, _ = self._part.outputs
        share, weight = poles.met(self._summands, self._survey, self._part.k, z, float(beta), loops)
        warning = (
            "a denominator can vanish {where}, and the momenta cannot be moved off the real axis "
            f"because {self._obstacle}. Too few samples come near its poles, so the value may lack "
            "its imaginary part: give z a larger imaginary part Γ"
        )
        return Hazard(share, np.where(self._is_near, weight, 0), warning)


def _share_in_channel(region: Region, n_rivals: int) -> float:
    """The probability that a point of the channels falls into a region, if that can be small."""
    return 1.0 if region.efficiency > _EFFICIENT else _CORE * region.efficiency / n_rivals
