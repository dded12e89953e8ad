"""Choose how to sample each order of diagrams: the `Method` with the least error² × time.

- **Real momenta** are cheapest per point, and the diagrams of an order can share them.
- **The contour** takes several times as long per point, and each diagram needs its own. But its
  variance stays finite as Γ → 0, so on and near the real axis there is no other way.
- **Importance sampling** pays at low temperature and high order. It spoils the quick convergence of
  the lattice rule, which counts for more in few dimensions.

Rules leave a few candidates. In a long run, a short trial of each on a few diagrams decides among
them. The trial has points of its own, and takes no account of the clock.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.momenta import singularities
from symami.momenta.contour.integrand import Contour
from symami.momenta.legs import Outputs
from symami.momenta.regions import Survey, guarded
from symami.momenta.sampled import SampledGroup, plain_sampler
from symami.momenta.sampler import importance
from symami.momenta.sampler.point import POINTS_PER_CHANNEL
from symami.momenta.space import MomentumSpace
from symami.momenta.summands import Group, Summand, grouped
from symami.sampling.array_types import Booleans, Floats
from symami.sampling.line_sums import LambdifyOptions
from symami.sampling.runs import MIN_REPLICAS, Effort
from symami.sampling.tally import Tally
from symami.sampling.workers import Workers, power_of_two_within

# Γ, as a share of the width of the band.
_CONTOUR_NEEDED = 0.015
"""Below this, a trial of real momenta would miss their peaks, and so underrate their variance."""
_CONTOUR_LIKELY = 0.03
"""Below this, the contour is the choice unless a trial shows real momenta to be better."""
_CONTOUR_USELESS = 0.1
"""Above this, the poles of f leave the contour no room to gain anything."""

_MANY_COORDINATES = 5
"""From this many on, the lattice rule is hardly better than random points."""
_MANY_LOOPS = 5
"""From this many on, weighted points of its own may serve a diagram better than shared ones."""
_FEW_TERMS = 24
"""On real momenta, the user's own functions are about as quick as a formula of this many terms."""
_TRIAL_SHARE = 32
"""A trial takes one point for each so many that a diagram will get."""
_SHORTEST_TRIAL, _LONGEST_TRIAL, _TRIAL_FOR_TOLERANCE = 64, 1024, 256
"""Points in each replica."""
_TRIAL_PARTS = 4
"""A trial takes this many of the diagrams and external momenta."""
_CLEAR_GAIN = 1.5
"""A trial is noisy, so the rule's choice yields only to one that is this many times better."""


class Method(NamedTuple):
    """One way to sample."""

    side: int
    """0 for real momenta, and ±1 for the contour of the upper or the lower half plane."""
    is_weighted: bool
    is_shared: bool
    """Whether the diagrams share their points and their program."""


class Strategy:
    """Turns summands into the parts of a sampled sum."""

    def __init__(
        self,
        space: MomentumSpace,
        path: Floats,
        beta: float,
        options: LambdifyOptions,
        effort: Effort,
    ) -> None:
        self._space, self._path, self._beta = space, path, beta
        self._options, self._effort = options, effort
        self._density = cache(space.density)

    def parts(self, summands: Sequence[Summand], z: NDArray, survey: Survey) -> list[SampledGroup]:
        """Parts whose outputs, of the shape (k, z), add up to the sum."""
        by_order = defaultdict(list)
        for summand in summands:
            by_order[summand.order, len(summand.bosonic)].append(summand)
        everything = Outputs(z, self._beta, np.arange(len(z)))
        parts = [
            self._part(group, k, outputs._replace(places=row * len(z) + outputs.places), method)
            for alike in by_order.values()
            for outputs, method in self._methods(alike, everything)
            for group in self._groups(alike, method)
            for row, k in enumerate(self._path)
        ]
        singularities.mark_thresholds(parts, self._space)
        obstacle = singularities.why_momenta_are_real(self._space, self._beta)
        return [
            portion
            for part in parts
            for portion in guarded(part, part.group.summands, survey, self._effort, obstacle)
        ]

    def _methods(
        self, summands: Sequence[Summand], left: Outputs
    ) -> Iterator[tuple[Outputs, Method]]:
        """The frequencies for each contour, and then all others, each with their method."""
        for side in 1, -1:
            is_near = self._is_near(summands[0], left.z, side)
            if is_near.any():
                method = self._best(summands, left.where(is_near), side)
                if method.side or is_near.all():
                    yield left.where(is_near), method
                    left = left.where(~is_near)
        if len(left.z):
            yield left, self._best(summands, left, side=0)

    def _is_near(self, summand: Summand, z: NDArray, side: int) -> Booleans:
        """Which frequencies lie on one side of the real axis, so near that a contour may pay."""
        if self._space.formulas is None or self._beta == np.inf:
            return np.zeros(len(z), bool)
        is_on_side = z.imag >= 0 if side > 0 else z.imag < 0
        is_near = abs(z.imag) < _CONTOUR_USELESS * self._space.width
        return is_on_side & is_near & ~summand.is_static(z)

    def _best(self, summands: Sequence[Summand], outputs: Outputs, side: int) -> Method:
        candidates = self._candidates(summands, outputs, side)
        length = min(self._effort.length // _TRIAL_SHARE, _LONGEST_TRIAL)
        if self._effort.tolerance is not None:
            length = min(length, _TRIAL_FOR_TOLERANCE)
        if len(candidates) == 1 or length < _SHORTEST_TRIAL:
            return candidates[0]
        scores = [self._trial(summands, outputs, method, length) for method in candidates]
        scores[0] /= np.sqrt(_CLEAR_GAIN)
        return candidates[int(np.argmin(scores))]

    def _candidates(self, summands: Sequence[Summand], outputs: Outputs, side: int) -> list[Method]:
        """The methods that are worth a trial. The first is the choice without one."""
        n_loops = len(summands[0].lines[0].label) - 1
        can_weight = self._space.width > 0 and self._effort.length >= POINTS_PER_CHANNEL
        weightings = [True, False] if can_weight and self._space.formulas is not None else [False]
        if n_loops * self._path.shape[1] < _MANY_COORDINATES:
            weightings.reverse()
        real = [Method(0, is_weighted, is_shared=True) for is_weighted in weightings]
        if can_weight and n_loops >= _MANY_LOOPS and len(summands) > 1:
            real.append(Method(0, is_weighted=True, is_shared=False))
        if not self._has_quick_formulas:
            real = [Method(0, is_weighted=False, is_shared=True)]
        if not side:
            return real
        deformed = [Method(side, is_weighted, is_shared=False) for is_weighted in weightings]
        gamma = abs(outputs.z.imag).min() / self._space.width
        if gamma < _CONTOUR_NEEDED:
            return deformed
        return deformed + real if gamma < _CONTOUR_LIKELY else real + deformed[:1]

    @property
    def _has_quick_formulas(self) -> bool:
        space = self._space
        return space.formulas is not None and all(x.n_terms <= _FEW_TERMS for x in space.outlines)

    def _trial(
        self, summands: Sequence[Summand], outputs: Outputs, method: Method, length: int
    ) -> float:
        """Σ_parts σ√cost, which is the error at unit time if samples are shared out well."""
        cases = [(g, k) for g in self._groups(summands, method) for k in self._path]
        chosen = np.random.default_rng(0).permutation(len(cases))[:_TRIAL_PARTS]
        outputs = outputs._replace(places=np.arange(len(outputs.z)))
        parts = [self._part(g, k, outputs, method) for g, k in (cases[i] for i in chosen)]
        tally = Tally(parts, outputs.z.shape, MIN_REPLICAS, self._effort.seed)
        counts = [power_of_two_within(length)] * len(parts)
        Workers(None, max_pending=1, progress=False).fill(tally, counts, stream=2)
        errors = [tally.spread(index) * np.sqrt(part.cost) for index, part in enumerate(parts)]
        return float(np.mean(errors)) * len(cases)

    def _groups(self, summands: Sequence[Summand], method: Method) -> list[Group]:
        if method.is_shared:
            return grouped(summands, self._options)
        return [Group([summand], self._options) for summand in summands]

    def _part(self, group: Group, k: Floats, outputs: Outputs, method: Method) -> SampledGroup:
        space, formulas = self._space, self._space.formulas
        sampler = plain_sampler(space, group, k)
        if formulas is not None and (method.side or self._has_quick_formulas):
            sampler = sampler._replace(formulas=formulas)
        contour = Contour.around(group, space, k, outputs.z, self._beta) if method.side else None
        if method.is_weighted:
            density = self._density(importance.focus(space.width, self._beta, outputs.z))
            sampler = sampler._replace(density=density, importance=importance.channels(group))
        return SampledGroup(group, outputs, k, sampler, space, contour)
