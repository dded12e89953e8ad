"""A model says what the energies of the lines range over, and with which weight.

`LatticeModel` is what the sums ask of one. With `OneBand`, each line has the energy of its
momentum, and the weight is a product of real functions, so a diagram becomes a list of `Summand`s.
`symami.lattice.bands` has the model with several bands.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from math import prod
from typing import Protocol

import numpy as np

from symami.diagrams import Diagram
from symami.diagrams.wiring import Wiring, wiring
from symami.lattice import fermi_surface, form_factors
from symami.lattice.arguments import Legs
from symami.lattice.functions import Floats, MomentumFunction, UserFunction
from symami.lattice.grid import Grid, GridPart, Integers
from symami.lattice.interactions import Interaction
from symami.lattice.outputs import Outputs
from symami.lattice.strategy import Strategy
from symami.lattice.summands import BAND, FunctionAt, Summand, grouped, statistics
from symami.sampling.arguments import Kernel
from symami.sampling.parts import Part
from symami.sampling.runs import Effort


class LatticeModel(Protocol):
    """A lattice with its interaction, and the diagrams to be summed on it."""

    diagrams: Sequence[Diagram]
    interaction: Interaction

    def energies(self, momenta: Floats) -> Floats:
        """The energies of the fermions at some momenta."""

    def grid_parts(self, grid: Grid, externals: Sequence[tuple[Integers, Outputs]]) -> list[Part]:
        """The parts of the exact sum, for the site of each external momentum with its outputs."""

    def sampled_parts(self, legs: Legs, beta: float, effort: Effort) -> Sequence[Part]:
        """The parts of a sampled sum. It refuses, or warns of, what samples would miss."""


class OneBand:
    """The `LatticeModel` with one orbital in each cell."""

    def __init__(
        self,
        diagrams: Sequence[Diagram],
        band: MomentumFunction,
        interaction: Interaction,
        form_factor: UserFunction | None,
        counterterm: float,
        kernel: Kernel,
    ) -> None:
        self.diagrams, self.interaction = diagrams, interaction
        self._band, self._counterterm, self._kernel = band, counterterm, kernel
        parts = [] if form_factor is None else form_factors.real_functions(form_factor)
        self._functions = (band, *interaction.functions.values(), *parts)
        self._form_factor = range(len(self._functions) - len(parts), len(self._functions))

    def energies(self, momenta: Floats) -> Floats:
        return self._band(momenta)

    def grid_parts(self, grid: Grid, externals: Sequence[tuple[Integers, Outputs]]) -> list[Part]:
        groups, parts = grouped(self._summands(), self._kernel), list[Part]()
        for site, outputs in externals:
            orbits = grid.orbits(self._functions, site)
            parts += [GridPart(g, self._functions, grid, site, orbits, outputs) for g in groups]
        return parts

    def sampled_parts(self, legs: Legs, beta: float, effort: Effort) -> Sequence[Part]:
        self._band.check_is_periodic()
        fermi_surface.check_sampling(
            self.diagrams, self._band, legs, beta, effort.fewest_samples, fermi_surface.changes_sign
        )
        strategy = Strategy(self._functions, legs.path, beta, self._kernel, effort)
        return strategy.parts(self._summands(), legs.z.ravel())

    def _summands(self) -> list[Summand]:
        """The terms whose averages add up to the value of all diagrams."""
        summands = []
        for diagram in self.diagrams:
            wires = wiring(diagram)
            summands += [
                x._replace(factors=x.factors + factors, strength=x.strength * strength)
                for x in self._interactions_expanded(diagram, wires)
                for strength, factors in self._external_vertices(wires)
            ]
        return summands

    def _external_vertices(self, wires: Wiring) -> list[tuple[complex, tuple[FunctionAt, ...]]]:
        if wires.form_factors is None or not self._form_factor:
            return [(1, ())]
        plain, conjugate = (wires.fermions[line].label for line in wires.form_factors)
        return form_factors.terms(self._form_factor, plain, conjugate)

    def _interactions_expanded(self, diagram: Diagram, wires: Wiring) -> Iterator[Summand]:
        """A summand for each choice of one term on each interaction line, and of a boson's pole."""
        lines = [FunctionAt(BAND, x.label) for x in wires.fermions for _ in range(1 + x.dots)]
        dots = np.float64(self._counterterm) ** diagram.n_counterterms
        common = Summand(Fraction(diagram.prefactor), (), (), 1, diagram.order, statistics(diagram))
        for terms in product(*self.interaction.exchanges(diagram, wires)):
            # Sorted, so that equal products are equal to the last bit, and share a group.
            strength = dots * prod(sorted(term.strength for term in terms))
            factors = tuple(sorted(factor for term in terms for factor in term.factors))
            for poles in product(*(term.poles for term in terms if term.poles)):
                yield common._replace(lines=(*lines, *poles), factors=factors, strength=strength)
