"""Terms of one order at one external momentum, as a `symami.sampling.parts.Part`.

The terms share their momenta, so H is diagonalised once for each label. At each point, the bands of
all lines are summed at once. If those choices are too many, the bands of the first few lines are
*chosen* instead: a grid goes through their choices in turn, and a sample draws one.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symami.errors import TooLargeError
from symami.lattice.bands.band_terms import BandTerm, ExternalVertex, InteractionVertex
from symami.lattice.bands.eigenbasis import BandPoints, Modes, Vertices
from symami.lattice.bands.hamiltonian import Hamiltonian
from symami.lattice.functions import MomentumFunction, UserFunction
from symami.lattice.grid import Grid
from symami.lattice.searches import in_zone
from symami.lattice.zone import Zone
from symami.momenta.channels import Portion
from symami.momenta.legs import BLOCK_VALUES, Outputs
from symami.momenta.sampler.point import store_momenta
from symami.momenta.summands import FunctionAt, Summand
from symami.numeric.points import even_slices
from symami.sampling.array_types import Floats, Integers
from symami.sampling.parts import Sums
from symami.sampling.risks import Risks
from symami.sampling.sequences import Block

FORM_FACTOR = 2**20
"""The number of the form factor among the functions, beyond those of any interaction."""
MOST_CHOICES = 2**12
"""At most so many choices of bands are summed at one point."""
_VALUES_AT_A_POINT = 2**24
"""With very many frequencies they are fewer, which bounds the memory."""
_MOST_DRAWN = 2**53
"""One double draws the chosen bands, and could not reach each of more choices."""
_VALUES_AT_ONCE = 2**18
"""The values of S in one call: enough to hide its cost, and few enough to bound the memory."""
_ENTRIES_AT_ONCE = 2**22
"""With many orbitals, the eigenvectors and the matrices Σ of those values take more than S."""
_VALUES_IN_A_BLOCK = 2**22
"""This takes about a second, so that a run can be stopped."""


class Functions(NamedTuple):
    """The model, as a worker needs it."""

    hamiltonian: Hamiltonian
    interaction: Mapping[int, MomentumFunction]
    modes: Mapping[str, Modes]
    form_factor: UserFunction | None


class BandPart:
    """All momenta of a grid, on which ``k`` is a site. With no grid, real samples."""

    is_deformed = False

    def __init__(
        self,
        terms: Sequence[BandTerm],
        functions: Functions,
        outputs: Outputs,
        k: np.ndarray,
        grid: Grid | None,
    ) -> None:
        self._terms, self._functions, self.outputs = terms, functions, outputs
        self.k, self._grid = k, grid
        self.portion: Portion | None = None
        self.risks = Risks()
        self._n = n = functions.hamiltonian.n_orbitals
        n_lines = len(terms[0].fermions)
        at_once = max(1, min(MOST_CHOICES, _VALUES_AT_A_POINT // len(outputs.z)))
        self._n_chosen = next(j for j in range(n_lines + 1) if n ** (n_lines - j) <= at_once)
        if n**self._n_chosen > _MOST_DRAWN:
            raise TooLargeError(
                f"{n} bands on {n_lines} lines are beyond the limit of {_MOST_DRAWN:.0e} choices "
                "that a point can draw from: use fewer bands, or a lower order"
            )
        self._n_turns = 1 if grid is None else n**self._n_chosen
        self._values_per_turn = n ** (n_lines - self._n_chosen) * len(outputs.z)
        values_per_point = self._values_per_turn * self._n_turns

        vertices = [v for term in terms for weight in term.weights for v in weight.vertices]
        exchanges = [x for v in vertices if isinstance(v, InteractionVertex) for x in v.terms]
        self._factors = sorted({at for x in exchanges for at in x.factors + x.poles})
        self._fermions = sorted({at.label for term in terms for at in term.fermions})
        self._labels = np.array(self._fermions + [at.label for at in self._factors], np.int64)
        self._n_loops = self._labels.shape[1] - 1

        self.order = terms[0].sum.order
        self.n_diagrams = sum(len(term.weights) for term in terms)
        self.cost = float(values_per_point * self.n_diagrams * 2**self._n_loops)
        by_time = _VALUES_IN_A_BLOCK // (values_per_point * len(terms))
        by_memory = BLOCK_VALUES // max(len(outputs.places), n * n * len(self._fermions))
        self.block_size = max(1, min(by_time, by_memory))
        self.size = 0 if grid is None else grid.size(self._n_loops)

    def summands(self) -> list[Summand]:
        """The Matsubara sums, each with the functions of momentum that its weights hold."""
        found = []
        for term in self._terms:
            factors = Counter[FunctionAt]()
            for weight in term.weights:
                factors |= Counter(at for x in weight.vertices for at in _factors_of(x, term))
            own = tuple(sorted(factors.elements()))
            found += [summand._replace(factors=own) for summand in term.sum.summands]
        return found

    def _on_grid(self, grid: Grid, block: Block) -> tuple[BandPoints, Integers, float]:
        """A stretch of the tour through all loop momenta, the first choice of bands, and 1."""
        sites = grid.sites(block.indices(self.size), self._labels, self.k).T
        # One diagonalisation for each site, so that equal momenta have equal energies.
        if grid.n_sites <= sites.size:
            distinct, where = np.arange(grid.n_sites), sites
        else:
            distinct, where = np.unique(sites, return_inverse=True)
        points = self._points(grid.momenta(distinct), where.reshape(sites.shape))
        return points, np.zeros(block.count, np.int64), 1.0

    def _sampled(self, block: Block) -> tuple[BandPoints, Integers, Floats | float]:
        """Samples of the momenta and of the choice of bands, and their weights."""
        dimension, portion = len(self.k), self.portion
        weights: Floats | float
        if portion is not None and portion.is_regional:
            n_numbers, (loops, weights) = portion.channels.n_numbers, portion.draw(block)
        else:
            n_numbers = self._n_loops * dimension
            loops = block.uniform(n_numbers).reshape(self._n_loops, dimension, -1)
            weights = 1.0 if portion is None else portion.remainder(loops)
        uniform = block.uniform(n_numbers + 1)[-1].ravel()
        turns = np.empty((len(self._labels), *loops.shape[1:]))
        store_momenta(self._labels, loops, Zone.coordinates(self.k), turns)
        momenta = in_zone(turns).swapaxes(1, 2)
        where = np.arange(len(momenta) * len(uniform)).reshape(len(momenta), -1)
        choice = (uniform * self._n**self._n_chosen).astype(np.int64)
        return self._points(momenta.reshape(-1, dimension), where), choice, weights

    def evaluate(self, block: Block) -> Sums:
        """The sums over a block. The digits of a choice, in the base n, are the chosen bands."""
        grid = self._grid
        drawn = self._sampled(block) if grid is None else self._on_grid(grid, block)
        points, first_choice, weights = *drawn[:2], np.broadcast_to(drawn[2], len(drawn[1]))
        n, (z, beta, places) = self._n, self.outputs
        values, moduli = np.zeros((len(places), len(first_choice)), complex), np.zeros(len(z))
        by_memory = _ENTRIES_AT_ONCE // max(len(places), n * n)
        at_once = max(1, min(_VALUES_AT_ONCE // self._values_per_turn, by_memory))
        for stretch in even_slices(len(first_choice) * self._n_turns, at_once):
            rows, turns = np.divmod(np.arange(stretch.start, stretch.stop), self._n_turns)
            choices = (first_choice[rows] + turns) // n ** np.arange(self._n_chosen)[:, None] % n
            vertices = Vertices(points.some(rows), choices, self._functions.modes, n)
            total = np.zeros((len(z), len(places) // len(z), len(rows)), complex)
            for term in self._terms:
                value = vertices.value(term, z, beta).reshape(total.shape)
                if self.portion is not None:
                    value *= weights[rows]
                total += value
                moduli += abs(value.view(float)).sum(axis=2).max(axis=1)
            distinct, starts = np.unique(rows, return_index=True)
            values[:, distinct] += np.add.reduceat(total.reshape(-1, len(rows)), starts, axis=1)
        weight = n**self._n_chosen / self._n_turns
        sums = Sums.of(weight * values.T.reshape(block.n_replicas, block.count, -1))
        # An entry of Σ that vanishes by symmetry still has the rounding error of the largest one.
        n_entries = len(places) // len(z)
        modulus, risks = weight * moduli.repeat(n_entries), self.risks.repeated(n_entries)
        return sums._replace(modulus=modulus, outputs=places, risks=risks)

    def _points(self, momenta: Floats, where: Integers) -> BandPoints:
        """The functions at each point, whose labels have the ``momenta[where[label, point]]``."""
        hamiltonian, interaction, _, form_factor = self._functions
        fermions = dict(zip(self._fermions, where, strict=False))
        of_fermions = momenta[: where[: len(fermions)].max() + 1]
        table = hamiltonian.states(of_fermions)
        states = {label: table.take(rows) for label, rows in fermions.items()}
        values = {
            at: interaction[at.function](momenta[rows])
            for at, rows in zip(self._factors, where[len(fermions) :], strict=True)
        }
        form_factors = {}
        if form_factor is not None:
            g = form_factor.values(of_fermions)
            g = np.moveaxis(g, 0, -1) if form_factor.shape else np.eye(self._n)[..., None] * g
            form_factors = {label: g.take(rows, axis=-1) for label, rows in fermions.items()}
        return BandPoints(states, values, form_factors)


def _factors_of(vertex: InteractionVertex | ExternalVertex, term: BandTerm) -> list[FunctionAt]:
    if isinstance(vertex, ExternalVertex):
        return [FunctionAt(FORM_FACTOR, term.fermions[vertex.lines[0]].label)]
    return [at for exchange in vertex.terms for at in exchange.factors]
