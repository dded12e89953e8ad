"""One band with an interaction U or V(q): the summand of each diagram."""

from fractions import Fraction
from typing import NamedTuple

from symami.diagrams import Diagram
from symami.diagrams.wiring import wiring
from symami.lattice import arguments
from symami.lattice.functions import MomentumFunction, OfMomentum
from symami.lattice.summands import BAND, FunctionAt, Summand


class Model(NamedTuple):
    """The functions of momentum, of which the band is the first, and the constants."""

    functions: tuple[MomentumFunction, ...]
    interaction: float
    """U. With a function V(q), which is then the second, it is 1."""
    counterterm: float

    @classmethod
    def checked(
        cls,
        dispersion: OfMomentum,
        interaction: float | OfMomentum,
        counterterm: float,
        dimension: int,
    ) -> "Model":
        """From the user's arguments."""
        band = MomentumFunction(dispersion, "dispersion", dimension)
        counterterm = arguments.real_number(counterterm, "counterterm")
        if not callable(interaction):
            return cls((band,), arguments.real_number(interaction, "interaction"), counterterm)
        potential = MomentumFunction(interaction, "interaction", dimension)
        potential.check_is_even()
        return cls((band, potential), 1.0, counterterm)

    @property
    def band(self) -> MomentumFunction:
        return self.functions[BAND]

    def summands(self, diagram: Diagram) -> list[Summand]:
        """The terms whose averages add up to the diagram's value."""
        wires = wiring(diagram)
        lines = [FunctionAt(BAND, x.label) for x in wires.fermions for _ in range(1 + x.dots)]
        # V is even, so diagrams that differ in the direction of a transfer can share a group.
        transfers = [max(x.label, tuple(-c for c in x.label)) for x in wires.interactions]
        factors = [FunctionAt(1, q) for q in sorted(transfers)] if len(self.functions) > 1 else []
        external = {"self-energy": [False], "vacuum": []}.get(diagram.kind, [True])
        summand = Summand(
            coefficient=Fraction(diagram.prefactor),
            lines=tuple(lines),
            factors=tuple(factors),
            strength=self.interaction**diagram.order * self.counterterm**diagram.n_counterterms,
            order=diagram.order,
            bosonic=(*[False] * (len(lines[0].label) - 1), *external),
        )
        return [summand]
