"""A group of diagrams at one external momentum, as a sampled `symami.sampling.parts.Part`."""

from typing import NamedTuple, cast

from symami.momenta.channels import Portion
from symami.momenta.contour.integrand import Contour
from symami.momenta.legs import Outputs
from symami.momenta.sampler import importance
from symami.momenta.sampler.draws import Drawn, at_loops, draw
from symami.momenta.sampler.point import Sampler
from symami.momenta.space import Formulas, MomentumSpace
from symami.momenta.summands import Group
from symami.sampling.array_types import Floats
from symami.sampling.parts import Sums
from symami.sampling.risks import Risks
from symami.sampling.sequences import Block

_PRECISION_OF_CONTOUR = 1e-7
"""Newton's method ends just short of the shift whose Jacobian is taken. Where a lattice rule
converges fully, as in a chain, that was seen to leave a fifth of this."""

# Rough times per point with Numba, in nanoseconds. Only their ratios matter.
_PER_POINT, _PER_COSINE, _PER_CALL_OF_USER = 30.0, 2.0, 60.0
_PER_SUBSET, _SHARED = 4.0, 0.4
"""A Matsubara sum takes this for each set of vertices, and this share of it in a large group."""
_PER_DRAWN_LOOP, _PER_CHANNEL_LINE = 10.0, 0.05


class _Called(NamedTuple):
    """The user's own functions in place of `Formulas`. They serve on real momenta, with NumPy."""

    space: MomentumSpace

    def value(self, function: int, p: Floats) -> Floats:
        return self.space.values(function, p.T)


def plain_sampler(space: MomentumSpace, group: Group, k: Floats) -> Sampler:
    """Plain real points, at which the user's functions are called."""
    return Sampler(
        labels=group.labels.astype(float),
        functions=group.functions,
        n_lines=len(group.lines),
        external=space.coordinates(k),
        formulas=cast(Formulas, _Called(space)),
        density=space.density(None),
        importance=importance.none(),
    )


class SampledGroup:
    """The mean of a group over the points of a sampler."""

    size = 0

    def __init__(
        self,
        group: Group,
        outputs: Outputs,
        k: Floats,
        sampler: Sampler,
        space: MomentumSpace,
        contour: Contour | None = None,
    ) -> None:
        self.group, self.outputs, self.k, self.sampler = group, outputs, k, sampler
        self._calls_user = isinstance(sampler.formulas, _Called)
        self._contour, self.is_deformed = contour, contour is not None
        self.portion: Portion | None = None
        self.risks = Risks() if self._calls_user else Risks(precision=space.precision)
        if self.is_deformed:
            self.risks = Risks(precision=max(space.precision, _PRECISION_OF_CONTOUR))
        self.n_diagrams, self.order = len(group.summands), group.order
        self.block_size, self.cost = (contour or outputs).block_size, self._cost(space)

    def evaluate(self, block: Block) -> Sums:
        drawn = self._drawn(block, keeps_loops=self.is_deformed)
        if self._contour is None:
            z, beta = self.outputs.z, self.outputs.beta
            values = self.group.values(drawn.energies, drawn.factors, z, beta)
        else:
            values = self._contour.values(drawn, block)
        return self.outputs.sums(values, block)._replace(risks=self.risks)

    def _drawn(self, block: Block, keeps_loops: bool = False) -> Drawn:
        is_compiled = self.group.options.backend == "numba" and not self._calls_user
        if self.portion is None:
            return draw(self.sampler, block, is_compiled, keeps_loops)
        if self.portion.is_regional:
            return at_loops(self.sampler, *self.portion.draw(block))
        drawn = draw(self.sampler, block, is_compiled, keeps_loops=True)
        drawn.factors[-1] *= self.portion.remainder(drawn.loops)
        return drawn

    def _cost(self, space: MomentumSpace) -> float:
        group, n_sums = self.group, 1 + _SHARED * (self.n_diagrams - 1)
        # About half of a sum does not depend on the frequency.
        cost: float = _PER_SUBSET * 2**group.n_loops * n_sums * (1 + len(self.outputs.z)) / 2
        if self._contour is not None:
            cost = self._contour.cost
        if self._calls_user:
            return cost + _PER_POINT + _PER_CALL_OF_USER * len(group.labels)
        cost += _PER_COSINE * sum(space.outlines[f].n_terms for f in group.functions.tolist())
        channels = self.sampler.importance.channels
        cost += _PER_POINT + _PER_DRAWN_LOOP * channels.shape[1]
        return float(cost + _PER_CHANNEL_LINE * channels.size)
