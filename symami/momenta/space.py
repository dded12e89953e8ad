"""What a model with momenta supplies: a `MomentumSpace`, with its `Formulas` and its `Density`.

A loop integral is ∫ dᵈp, in *coordinates* p that the model chooses. They are linear in the
momentum, so labels add them up as they do momenta. Shifts κ and derivatives refer to the momentum.

| | lattice | a gas could take |
| --- | --- | --- |
| coordinates | k/2π, modulo 1 | k/2π, in all of ℝᵈ |
| formulas | Fourier series | k²/2m − μ |
| plain points | uniform | p = tan π(u − ½), with the weight dp/du |

The model's real functions of momentum are numbered, and `symami.momenta.summands.BAND` is the
dispersion. `tests/momenta/test_space.py` fills the protocol for a gas.

`Formulas` and `Density` run for each point. Each is a NamedTuple of numbers and C-ordered arrays,
whose methods are written in the vocabulary of `symami.momenta.sampler.lanes`, so that Numba can
compile them. They may call functions that are marked `on_lanes`, but not one another.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from symami.momenta.sampler.lanes import Lanes, LanesArray
from symami.sampling.array_types import Floats


class Formulas(Protocol):
    """The functions in closed form, which can be continued to complex momenta."""

    def value(self, function: int, p: LanesArray) -> Lanes:
        """F(p)."""

    def n_kept(self) -> int:
        """How many numbers `keep` stores at most."""

    def keep(self, function: int, p: LanesArray, kept: LanesArray) -> None:
        """Store what the next two need to know of a momentum: p itself, or work that they share."""

    def store_derivatives(
        self, function: int, kept: LanesArray, gradient: LanesArray, hessian: LanesArray
    ) -> Lanes:
        """Store the first and second derivatives, and return F."""

    def complex_value(self, function: int, kept: LanesArray, shift: LanesArray) -> Any:
        """The real and the imaginary part of F, with the momentum moved by i·shift."""


class Density(Protocol):
    """Two ways to turn uniform numbers into the coordinates p of one momentum."""

    def draw_plain(self, u: LanesArray, p: LanesArray) -> Lanes:
        """Store p, as a smooth function of d numbers, and return its weight |∂p/∂u|."""

    def draw_focused(self, choice: Lanes, u: LanesArray, p: LanesArray) -> None:
        """Store a p that has the density g, from one number and d more."""

    def density_at(self, p: LanesArray) -> Lanes:
        """g(p), whose integral is 1."""


class Focus(NamedTuple):
    """The shape of g: floor + 1/(1 + (ε/width)²), a Lorentzian at the Fermi level on a floor.

    Occupations change only near the Fermi surface, and Pauli blocking suppresses the rest. The
    floor keeps all momenta in reach, so the weights are bounded.
    """

    width: float
    floor: float


class Outline(NamedTuple):
    """The rough shape of one formula."""

    n_terms: int
    """Its cost, counted in cosines."""
    amplitude: float
    """By about how much it varies. A constant has 0."""
    wave_number: float
    """The inverse of the distance in momentum over which it does so."""


class MomentumSpace(Protocol):
    """The momenta of a model, and its functions on them. It must pickle, and be small then."""

    @property
    def width(self) -> float:
        """The range of the energies that matter, such as the width of the band."""

    def coordinates(self, k: Floats) -> Floats:
        """Those of a momentum."""

    def values(self, function: int, p: Floats) -> Floats:
        """The user's own function, at coordinates ``(..., d)``."""

    def density(self, focus: Focus | None) -> Density:
        """The density of this shape. Without one, only its plain points are used."""

    @property
    def formulas(self) -> Formulas | None:
        """Without them the momenta stay real and plain, and of the rest `obstacle` is enough."""

    @property
    def obstacle(self) -> str:
        """Why there are no formulas, as a clause for a warning."""

    @property
    def precision(self) -> float:
        """The relative error of the formulas, which is at least rounding."""

    @property
    def outlines(self) -> Sequence[Outline]:
        """One for each function."""

    def derivatives(self, function: int, p: Floats) -> tuple[Floats, Floats, Floats]:
        """F, its gradient and its Hessian, at coordinates ``(..., d)``."""

    def remainders(self, function: int, length: float) -> tuple[float, float]:
        """B₂ℓ² and B₃ℓ³, the bounds of `symami.momenta.contour` for shifts up to ℓ.

        They are infinite if such a shift can reach a singularity of the function.
        """

    def lowest(self, function: int) -> float:
        """A lower bound on the frequency of a boson, which is positive if that can be."""


def probes(space: MomentumSpace, count: int, n_loops: int, dimension: int) -> Floats:
    """Some typical coordinates, the same in every run, with the axes (probe, loop, axis)."""
    u = np.random.default_rng(0).random((count, n_loops, dimension))
    p = np.empty_like(u)
    space.density(None).draw_plain(u.T, p.T)
    return p
