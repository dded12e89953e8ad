"""The model with several bands. `OneBand` explains its methods."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symami.diagrams import Diagram
from symami.lattice.bands.band_parts import FORM_FACTOR, BandPart, Functions
from symami.lattice.bands.band_terms import BandTerm, terms_of
from symami.lattice.bands.eigenbasis import Modes
from symami.lattice.bands.hamiltonian import Hamiltonian
from symami.lattice.functions import MomentumFunction, UserFunction
from symami.lattice.grid import Grid
from symami.lattice.interactions import Interaction
from symami.lattice.survey import ZoneSurvey
from symami.momenta.legs import Legs, Outputs
from symami.momenta.regions import guarded, nominal_samples
from symami.sampling.array_types import Floats, Integers
from symami.sampling.line_sums import LambdifyOptions
from symami.sampling.parts import Part
from symami.sampling.runs import Effort

_TERMS_IN_A_PART = 32
"""More would share their eigenvectors hardly better, and make the blocks of work slow to send."""


class SeveralBands:
    """A lattice with several orbitals in each cell."""

    def __init__(
        self,
        diagrams: Sequence[Diagram],
        hamiltonian: Hamiltonian,
        interaction: Interaction,
        form_factor: UserFunction | None,
        counterterm: float,
        options: LambdifyOptions,
    ) -> None:
        self.diagrams, self.interaction = diagrams, interaction
        self._hamiltonian, self._counterterm, self._options = hamiltonian, counterterm, options
        unit = np.eye(hamiltonian.n_orbitals)
        modes = {
            "density": Modes(np.ones(1), unit[None]),
            "hubbard": Modes(np.ones(len(unit)), np.empty(0)),  # its M^m are never formed
        }
        if interaction.tensor is not None:
            modes["tensor"] = Modes.of(interaction.tensor)
        self._functions = Functions(hamiltonian, interaction.functions, modes, form_factor)

    def energies(self, momenta: Floats) -> Floats:
        return self._hamiltonian.energies(momenta)

    def grid_parts(self, grid: Grid, externals: Sequence[tuple[Integers, Outputs]]) -> list[Part]:
        return [
            BandPart(terms, self._functions, outputs, site, grid)
            for terms in self._groups
            for site, outputs in externals
        ]

    def sampled_parts(self, legs: Legs, beta: float, effort: Effort) -> Sequence[Part]:
        sizes, g = self.interaction.sizes(), self._functions.form_factor
        if g is not None:
            sizes[FORM_FACTOR] = MomentumFunction(
                lambda k: abs(g.values(k)).reshape(len(k), -1).max(axis=1), g.name, g.dimension
            )
        lines, samples = self.interaction.functions, nominal_samples(effort)
        survey = ZoneSurvey(self.energies, lines, sizes, legs, beta, samples)
        survey.bands.refuse_delta_functions(self.diagrams)
        matrix = self._hamiltonian.shape if legs.kind == "self-energy" else ()
        outputs = legs.outputs((*legs.shape, *matrix), beta)
        parts = [
            BandPart(terms, self._functions, own, k, grid=None)
            for terms in self._groups
            for k, own in zip(legs.path, outputs, strict=True)
        ]
        obstacle = "the eigenvectors of several bands are not analytic in k"
        return [
            x for part in parts for x in guarded(part, part.summands(), survey, effort, obstacle)
        ]

    @cached_property
    def _groups(self) -> list[list[BandTerm]]:
        """The terms, in sets of one order that share their points."""
        by_order = defaultdict(list)
        for term in terms_of(self.diagrams, self.interaction, self._counterterm, self._options):
            by_order[term.sum.order].append(term)
        return [
            terms[start : start + _TERMS_IN_A_PART]
            for terms in by_order.values()
            for start in range(0, len(terms), _TERMS_IN_A_PART)
        ]
