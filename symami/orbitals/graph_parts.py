"""One graph as a `symami.sampling.parts.Part`: all its choices of orbitals, or samples of them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from symami.orbitals.choices import Nodes, Tree
from symami.orbitals.contraction import Options, OrbitalSummand
from symami.orbitals.hugenholtz import HugenholtzGraph
from symami.orbitals.resonances import ResonantChannel, resonances
from symami.orbitals.sparse_tables import OrbitalModel
from symami.sampling import tails
from symami.sampling.array_types import Booleans, Floats
from symami.sampling.parts import Part, Sums
from symami.sampling.risks import Risks
from symami.sampling.sequences import Block

_ENTRIES_PER_VALUE = 16
"""The tensor travels to a worker with each block. Sending this many of its entries takes less time
than one value of S, so a large tensor calls for large blocks."""
_FEW_CHOICES = 64
"""Samples of so few choices could agree by chance, and it is quicker to add up all."""
_NEAR_THE_AXIS = 0.1
"""With Im z below this share of a typical level, a few choices near a pole may carry the sum."""


class _GraphPart:
    """What both kinds have in common. The tree is built where a block is evaluated."""

    size = 0

    def __init__(self, graph: HugenholtzGraph, model: OrbitalModel, options: Options) -> None:
        self._graph, self._model = graph, model
        self._summand = OrbitalSummand(graph, model, options)
        self.order, self.n_diagrams = len(graph.vertices), graph.n_diagrams
        # The program for S visits the sets of vertices.
        self.cost = 2.0**self.order * (1 + graph.diagram.n_counterterms)
        for_the_tensor = model.tensor.size // (_ENTRIES_PER_VALUE * options.n_values)
        self.block_size = max(self._summand.batch_size, for_the_tensor)
        self._risks = Risks(is_unbounded=np.tile(_is_near(model, options), len(options.betas)))

    def _sums(self, choices: Nodes, factors: Floats) -> Sums:
        """Rounding and tails are judged from the size of a whole matrix, for all its elements."""
        totals, sizes = self._summand.totals(choices, factors)
        sizes, n_elements = sizes.reshape(-1, sizes.shape[2]), totals[0, 0].size
        largest = tails.largest(sizes) if self._model.is_sampled else sizes[:0]
        return Sums(
            totals.reshape(len(totals), -1),
            sizes.sum(axis=0).repeat(n_elements),
            largest.repeat(n_elements, axis=1),
            risks=self._risks.repeated(n_elements),
        )


def sampled_parts(
    graphs: Sequence[HugenholtzGraph], model: OrbitalModel, options: Options, samples: int
) -> list[Part]:
    """A part for each graph, and one more for its resonant choices if it has any."""
    graphs = [graph for graph in graphs if Tree(graph, model).roots.size]
    z = np.empty(0, complex) if options.z is None else options.z[_is_near(model, options)]
    sizes = range(3, 1 + max((graph.n_lines for graph in graphs), default=0), 2)
    lists = {size: resonances(model.energies, model.beta, z, size, samples) for size in sizes}
    parts: list[Part] = []
    for graph in graphs:
        if graph.n_lines == 1 or len(model.energies) ** graph.n_lines <= _FEW_CHOICES:
            parts.append(SmallGraph(graph, model, options))
            continue
        channel = ResonantChannel(graph, len(model.energies), lists) or None
        parts.append(SampledGraph(graph, model, options, channel, is_resonant=False))
        if channel is not None:
            parts.append(SampledGraph(graph, model, options, channel, is_resonant=True))
    return parts


def _is_near(model: OrbitalModel, options: Options) -> Booleans:
    """Which frequencies lie near the real axis."""
    heights = np.array([np.inf]) if options.z is None else abs(options.z.imag)
    return heights <= _NEAR_THE_AXIS * abs(model.energies).mean()


class SampledGraph(_GraphPart):
    """The mean of weight · S / probability, over random walks from a root to a leaf.

    With a channel, it is the mean over either the resonant choices or all the others.
    """

    def __init__(
        self,
        graph: HugenholtzGraph,
        model: OrbitalModel,
        options: Options,
        channel: ResonantChannel | None,
        is_resonant: bool,
    ) -> None:
        super().__init__(graph, model, options)
        self._channel, self._is_resonant = channel, is_resonant
        self._risks = self._risks._replace(is_companion=is_resonant)

    def evaluate(self, block: Block) -> Sums:
        channel, source = self._channel, Tree(self._graph, self._model)
        if channel is not None and self._is_resonant:
            uniform, sample = block.uniform(channel.n_numbers), channel.sample
        else:
            uniform, sample = block.uniform(1 + source.depth), source.sample
        n_batches = min(block.count, -(-uniform[0].size // self._summand.batch_size))
        results = []
        for batch in np.array_split(uniform, n_batches, axis=2):
            choices, factors = sample(batch.reshape(len(batch), -1))
            if channel is not None and not self._is_resonant:
                factors[channel.probability(choices) > 0] = 0
            results.append(self._sums(choices, factors.reshape(batch.shape[1:])))
        return reduce(Sums.plus, results)


class SmallGraph(_GraphPart):
    """Within a sampled sum, a graph whose every sample is the sum over all its choices."""

    def evaluate(self, block: Block) -> Sums:
        tree = Tree(self._graph, self._model)
        leaves = np.hstack([tree.roots[:, :0], *tree.descendants(0, tree.roots, tree.depth)])
        sums = self._sums(leaves, block.count * tree.multiplicity(leaves)[None])
        return Sums(
            sums.total.repeat(block.n_replicas, axis=0),
            sums.modulus * block.n_replicas,
            sums.largest[:0],
        )


class ExactGraph(_GraphPart):
    """The sum of weight · S over all leaves.

    The leaves cannot be numbered without visiting them all. So a point of this part is a whole
    branch, from the first level whose branches fit into a block.
    """

    def __init__(
        self, graph: HugenholtzGraph, model: OrbitalModel, options: Options, census: list[float]
    ) -> None:
        super().__init__(graph, model, options)
        tree = Tree(graph, model)
        leaves_per_branch = [max(census[k:]) / max(count, 1) for k, count in enumerate(census)]
        self._level = next(
            k for k in range(1, len(census)) if leaves_per_branch[k] <= self.block_size
        )
        self.block_size = int(self.block_size / max(leaves_per_branch[self._level], 1))
        self._parents = np.hstack(
            [tree.roots[:, :0], *tree.descendants(0, tree.roots, self._level - 1)]
        )
        self.size = int(tree.n_children(self._level - 1, self._parents).sum())

    def evaluate(self, block: Block) -> Sums:
        tree = Tree(self._graph, self._model)
        branches = tree.children(self._level - 1, self._parents, block.indices(self.size))
        leaves = tree.descendants(self._level, branches, tree.depth)
        # The value of a part is the mean over its points, hence the factor ``size``.
        results = (
            self._sums(batch, self.size * tree.multiplicity(batch)[None])
            for batch in _in_batches(leaves, branches[:, :0], self._summand.batch_size)
        )
        return reduce(Sums.plus, results)


def _in_batches(pieces: Iterable[Nodes], empty: Nodes, size: int) -> Iterator[Nodes]:
    """The same nodes, ``size`` at a time. There is always a last batch, which may be empty."""
    rest = empty
    for piece in pieces:
        rest = np.hstack([rest, piece])
        while rest.shape[1] > size:
            yield rest[:, :size]
            rest = rest[:, size:]
    yield rest
