"""The model with one orbital in each cell.

Each line has the energy of its momentum, and the weight is a product of real functions, so a
diagram becomes a list of `Summand`s. `symami.lattice.bands` has the model with several bands.

One vertex of a response has the form factor g(k), and the other g*(k′). With g = a + ib,

    g(k) g*(k′) = a(k) a(k′) + b(k) b(k′) + i b(k) a(k′) − i a(k) b(k′).

These four terms are taken apart, because a and b can be continued to complex momenta, and a complex
conjugate cannot.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from symami.diagrams import Diagram
from symami.diagrams.wiring import Wiring, wiring
from symami.lattice.functions import MomentumFunction, OfMomentum, UserFunction, without_rounding
from symami.lattice.grid import Grid, GridPart
from symami.lattice.interactions import Interaction
from symami.lattice.survey import ZoneSurvey
from symami.lattice.zone import Zone
from symami.momenta.legs import Legs, Outputs
from symami.momenta.regions import nominal_samples
from symami.momenta.strategy import Strategy
from symami.momenta.summands import FunctionAt, Summand, expanded, grouped
from symami.sampling.array_types import Floats, Integers
from symami.sampling.line_sums import LambdifyOptions
from symami.sampling.parts import Part
from symami.sampling.runs import Effort


class OneBand:
    """A band with its interaction, and the diagrams to be summed on it."""

    def __init__(
        self,
        diagrams: Sequence[Diagram],
        band: MomentumFunction,
        interaction: Interaction,
        form_factor: UserFunction | None,
        counterterm: float,
        options: LambdifyOptions,
    ) -> None:
        self.diagrams, self.interaction = diagrams, interaction
        self._band, self._counterterm, self._options = band, counterterm, options
        parts = [] if form_factor is None else _real_functions(form_factor)
        self._functions = (band, *interaction.functions.values(), *parts)
        self._form_factor = range(len(self._functions) - len(parts), len(self._functions))

    def energies(self, momenta: Floats) -> Floats:
        """The energies of the fermions at some momenta."""
        return self._band(momenta)

    def grid_parts(self, grid: Grid, externals: Sequence[tuple[Integers, Outputs]]) -> list[Part]:
        """The parts of the exact sum, for the site of each external momentum with its outputs."""
        groups, parts = grouped(self._summands(), self._options), list[Part]()
        for site, outputs in externals:
            orbits = grid.orbits(self._functions, site)
            parts += [GridPart(g, self._functions, grid, site, orbits, outputs) for g in groups]
        return parts

    def sampled_parts(self, legs: Legs, beta: float, effort: Effort) -> Sequence[Part]:
        """The parts of a sampled sum. It refuses what no sample can hit."""
        self._band.check_is_periodic()
        sizes = self.interaction.sizes() | {x: self._functions[x] for x in self._form_factor}
        samples = nominal_samples(effort)
        survey = ZoneSurvey(self._band, self.interaction.functions, sizes, legs, beta, samples)
        survey.bands.refuse_delta_functions(self.diagrams)
        zone = Zone(self._functions, samples, survey.summits)
        strategy = Strategy(zone, legs.path, beta, self._options, effort)
        return strategy.parts(self._summands(), legs.z.ravel(), survey)

    def _summands(self) -> list[Summand]:
        """The terms whose averages add up to the value of all diagrams."""
        summands = []
        for diagram in self.diagrams:
            wires = wiring(diagram)
            exchanges = self.interaction.exchanges(diagram, wires)
            summands += [
                x._replace(factors=x.factors + factors, strength=x.strength * strength)
                for x in expanded(diagram, wires, exchanges, self._counterterm)
                for strength, factors in self._external_vertices(wires)
            ]
        return summands

    def _external_vertices(self, wires: Wiring) -> list[tuple[complex, tuple[FunctionAt, ...]]]:
        if wires.form_factors is None or not self._form_factor:
            return [(1, ())]
        plain, conjugate = (wires.fermions[line].label for line in wires.form_factors)
        parts = list(zip(self._form_factor, (1, 1j), strict=False))
        return [
            (unit * other_unit.conjugate(), (FunctionAt(one, plain), FunctionAt(other, conjugate)))
            for (one, unit), (other, other_unit) in product(parts, repeat=2)
            if one == other or plain != conjugate  # otherwise the mixed terms cancel
        ]


def _real_functions(g: UserFunction) -> list[MomentumFunction]:
    """a and b of a form factor for one band, or a alone if its type is real."""

    def numbers_of(k: Floats) -> np.ndarray:
        return g.values(k).reshape(k.shape[:-1])

    def part(take: Callable[[np.ndarray], Floats]) -> OfMomentum:
        # A part that is mere rounding would have no Fourier series.
        return lambda k: without_rounding(take(numbers_of(k)), g.scale)

    parts = [part(np.real), part(np.imag)] if g.dtype.kind == "c" else [numbers_of]
    return [MomentumFunction(function, g.name, g.dimension) for function in parts]
