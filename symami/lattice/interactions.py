"""What an interaction line carries: the sum of an instantaneous part, and of bosons.

    W(q, z) = (pq|rs) + V(q) + Σ_bosons g(q)² · 2ω(q)/(z² − ω(q)²)

A boson's propagator is the sum of its two poles,

    2ω/(z² − ω²) = 1/(z − ω) + 1/(−z − ω),

and each has the form of a fermion line with the energy ω: one runs along the interaction line, and
one against it. So a boson needs no Matsubara sum of its own kind. The stem of a tadpole has q = 0
and z = 0, where a boson is the instantaneous attraction −2g²/ω.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symami.algebra.forms import Vector
from symami.algebra.linear import negated
from symami.diagrams import Diagram
from symami.diagrams.topology import fermion_paths
from symami.diagrams.wiring import Wiring, wiring
from symami.errors import SymamiError
from symami.lattice.functions import ROUNDING, MomentumFunction, OfMomentum, constant
from symami.lattice.searches import minimum, of_points
from symami.momenta.summands import BAND, Exchange, FunctionAt
from symami.orbitals.weights import checked_tensor
from symami.sampling.array_types import Floats
from symami.sampling.checks import real_number


@dataclass(frozen=True)
class Boson:
    """A phonon or another boson that couples to the density, as an ``interaction`` of `integrate`.

    Its Hamiltonian is Σ_q ω b†_q b_q + N^(−1/2) Σ_q g (b_q + b†_−q) ρ_q†, so it adds
    g² · 2ω/(z² − ω²) to each interaction line. It needs diagrams made with
    ``interaction="general"``, and a ``mean_field`` other than ``"hartree-fock"``.

    Parameters
    ----------
    frequency : float or callable
        ω > 0, or an even function that maps momenta ``(..., d)`` to ω(q).
    coupling : float or callable
        The real g, or an even function g(q).

    Raises
    ------
    SymamiError
        If a number is not real and finite, or the frequency is not positive.

    Examples
    --------
    An empty level at ε = 1 that emits a phonon has Σ = g²/(z − ε − ω).

    >>> import symami as sa
    >>> def level(k):
    ...     return np.ones(k.shape[:-1])
    >>> fock, phonon = sa.diagrams.self_energy(1, interaction="general"), Boson(2.0, 3.0)
    >>> sigma = sa.lattice.integrate(fock, level, [0], 1, beta=np.inf, grid=1, interaction=phonon)
    >>> print(f"{sigma.value.real:.6f}")
    -4.500000
    """

    frequency: float | OfMomentum
    coupling: float | OfMomentum

    def __post_init__(self) -> None:
        if not callable(self.coupling):
            real_number(self.coupling, _COUPLING)
        if not callable(self.frequency) and real_number(self.frequency, _FREQUENCY) <= 0:
            raise SymamiError(f"{_FREQUENCY} must be positive, not {self.frequency}")


_FREQUENCY, _COUPLING = "the frequency of a Boson", "the coupling of a Boson"

OneInteraction = ArrayLike | OfMomentum | Boson
Interactions = OneInteraction | Sequence[OneInteraction]
_Strength = float | MomentumFunction
"""V or g², which is a constant or a function of q."""


class _BosonFrequency(MomentumFunction):
    """ω(q), which must be positive wherever it is used."""

    def __call__(self, momenta: Floats) -> Floats:
        values = super().__call__(momenta)
        self.refuse(values <= 0, "positive", values, momenta)
        return values

    def check_is_never_negative(self) -> None:
        """Search for an ω < 0, which samples may miss. They never hit a point with ω = 0."""
        lowest = minimum(of_points(lambda q: self.values(q).real), self.dimension)
        if lowest < -ROUNDING * self.scale:
            raise SymamiError(f"{self.name} must be positive, but goes down to {lowest:.3g}")


class Interaction:
    """The user's ``interaction``, for a lattice with ``n_orbitals`` in each cell."""

    def __init__(self, interaction: Interactions, n_orbitals: int, dimension: int) -> None:
        self._dimension = dimension
        numbers, potentials, tensors, bosons = [], [], [], []
        for term in _terms(interaction):
            if isinstance(term, Boson):
                bosons.append(term)
            elif callable(term):
                potentials.append(self._even(term, "interaction"))
            elif _rank(term) == 0:
                numbers.append(real_number(term, "interaction"))
            else:
                tensors.append(checked_tensor(term, n_orbitals))
        self.tensor = np.sum(tensors, axis=0) if tensors else None
        """The sum of the tensors (pq|rs), if there are any."""
        if n_orbitals == 1:
            numbers += [tensor.item() for tensor in tensors]
        self._has_orbitals = n_orbitals > 1
        self._instantaneous = self._sum(sum(numbers), potentials)
        self._bosons = [self._boson(boson) for boson in bosons]
        self._needs_general = bool(bosons or tensors)
        self.frequencies = [frequency for frequency, _ in self._bosons]
        """ω(q) of each boson."""
        sizes = chain([self._instantaneous], *self._bosons)
        functions = [size for size in sizes if isinstance(size, MomentumFunction)]
        self.functions = dict(enumerate(functions, start=BAND + 1))
        """Its functions of momentum, by their numbers, which follow that of the band."""
        self._numbers = {function: number for number, function in self.functions.items()}

    def check_suits(self, diagram: Diagram) -> None:
        """Refuse a diagram that was made for another kind of interaction."""
        if not self._needs_general:
            return
        wires = wiring(diagram)
        if _made_for(diagram, wires) == "hubbard":
            raise SymamiError(
                f"{'a Boson' if self._bosons else 'a tensor (pq|rs)'} also acts between equal "
                f'spins, so it needs diagrams made with interaction="general", but {diagram!r} is '
                "a Hubbard diagram"
            )
        if self._bosons and wires.mean_field == "hartree-fock":
            raise SymamiError(
                'a Boson does not go with mean_field="hartree-fock": its exchange self-energy '
                'depends on the frequency, so no band can hold it. Use "hartree" or "none"'
            )

    def sizes(self) -> dict[int, MomentumFunction]:
        """How large each function makes the integrand. For a boson's frequency that is g²/ω."""
        sizes = dict(self.functions)
        for omega, g_squared in self._bosons:
            sizes.pop(number := self._numbers[omega])
            if np.ptp(omega(omega.probes())):
                ratio = partial(_ratio, g_squared, omega)
                sizes[number] = MomentumFunction(ratio, "g²/ω of a Boson", self._dimension)
        return sizes

    def exchanges(self, diagram: Diagram, wires: Wiring) -> list[list[Exchange]]:
        """The terms of W, for each interaction line of a diagram."""
        is_general = self._needs_general or _made_for(diagram, wires) == "general"
        lines = []
        for line in wires.interactions:
            # All functions are even, so transfers that differ in their direction can be shared.
            q = max(line.label, negated(line.label))
            first = self._term(self._instantaneous, q)
            terms = [first if is_general else first._replace(orbitals="hubbard")]
            terms += [self._boson_term(*boson, q) for boson in self._bosons]
            if self.tensor is not None and self._has_orbitals:
                terms.append(Exchange(1.0, orbitals="tensor"))
            lines.append([term for term in terms if term.strength] or terms[:1])
        return lines

    def _term(self, size: _Strength, q: Vector) -> Exchange:
        if not callable(size):
            return Exchange(size)
        if not any(q):
            return Exchange(self._at_origin(size))
        return Exchange(1.0, (FunctionAt(self._numbers[size], q),))

    def _boson_term(self, frequency: _BosonFrequency, g_squared: _Strength, q: Vector) -> Exchange:
        term, number = self._term(g_squared, q), self._numbers[frequency]
        if not any(q):
            return Exchange(-2 * term.strength / self._at_origin(frequency))
        return term._replace(poles=(FunctionAt(number, q), FunctionAt(number, negated(q))))

    def _at_origin(self, function: MomentumFunction) -> float:
        return float(function(np.zeros((1, self._dimension)))[0])

    def _sum(self, number: float, potentials: list[MomentumFunction]) -> _Strength:
        if not potentials:
            return float(number)
        if len(potentials) == 1 and not number:
            return potentials[0]
        return self._even(lambda q: number + sum(v(q) for v in potentials), "interaction")

    def _boson(self, boson: Boson) -> tuple[_BosonFrequency, _Strength]:
        """ω(q) and g²."""
        omega = boson.frequency if callable(boson.frequency) else constant(float(boson.frequency))
        frequency = _BosonFrequency(omega, _FREQUENCY, self._dimension)
        frequency.check_is_even()
        if not callable(boson.coupling):
            return frequency, float(boson.coupling) ** 2
        coupling = self._even(boson.coupling, _COUPLING)
        return frequency, MomentumFunction(lambda q: coupling(q) ** 2, _COUPLING, self._dimension)

    def _even(self, function: OfMomentum, name: str) -> MomentumFunction:
        checked = MomentumFunction(function, name, self._dimension)
        checked.check_is_even()
        return checked


def _ratio(strength: _Strength, omega: MomentumFunction, q: Floats) -> Floats:
    return (strength(q) if callable(strength) else strength) / omega(q)


def _terms(interaction: Any) -> Sequence[Any]:
    """The items of a list of interactions. Nested lists of numbers are one tensor, however."""
    if not isinstance(interaction, list | tuple):
        return [interaction]
    is_tensor = len(interaction) > 0 and all(_rank(x) in (1, 2, 3) for x in interaction)
    return [interaction] if is_tensor else interaction


def _rank(item: Any) -> int:
    """The number of axes of an array or of nested lists. Anything else has none."""
    if isinstance(item, list | tuple):
        return 1 + _rank(item[0]) if item else 1
    return int(getattr(item, "ndim", 0))


def _made_for(diagram: Diagram, wires: Wiring) -> str | None:
    """The option ``interaction`` of a diagram, or None if the diagram does not show it."""
    if wires.interaction is not None:
        return wires.interaction
    # A diagram from libami's files shows it by its sum over spins: a general one has both spins
    # in each closed loop, unless a leg of a response fixes that spin.
    edges, is_response = diagram.edges, wires.form_factors is not None
    loops = [{edges[row].source for row in loop} for loop in fermion_paths(edges)[1]]
    n_free = sum(not (is_response and loop & set(wires.legs)) for loop in loops)
    if is_response and not n_free:
        return None
    return "hubbard" if diagram.spin_factor % 2**n_free else "general"
