"""The momenta and frequencies on the external legs, and the place of each in the result."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.diagrams import Diagram
from symami.diagrams.options import whole_number
from symami.errors import SymamiError, check_limit
from symami.sampling.array_types import Booleans, Complexes, Floats
from symami.sampling.checks import numbers
from symami.sampling.parts import Sums
from symami.sampling.sequences import Block

MAX_DIMENSION = 256
"""A block of points would take gigabytes in more dimensions."""
MAX_PATH = 10**6
"""Each momentum makes parts of its own, which take kilobytes and milliseconds to set up."""
BLOCK_POINTS, BLOCK_VALUES = 2**15, 2**19
"""A block is large enough to hide the cost of a call, and small enough to bound the memory."""


class Legs(NamedTuple):
    """What the external legs carry. The grand potential has none, and stands at k = 0 and z = 0."""

    kind: str
    """That of the diagrams."""
    k: Floats
    """One momentum (d,), or a path (K, d)."""
    z: Complexes

    @classmethod
    def checked(
        cls, kind: str, k: ArrayLike | None, z: ArrayLike | None, dimension: int | None
    ) -> "Legs":
        """From the user's arguments, for diagrams of this kind."""
        if dimension is not None:
            dimension = whole_number(dimension, "dimension", least=1)
            check_limit(dimension, MAX_DIMENSION, "dimension is {}")
        if kind == "vacuum":
            if k is not None or z is not None or dimension is None:
                raise SymamiError(
                    "vacuum diagrams take no k and no z, as the grand potential has neither: give "
                    "the dimension instead, such as dimension=2"
                )
            return cls(kind, np.zeros(dimension), np.zeros((), complex))
        if k is None or z is None:
            missing = "k" if k is None else "z"
            raise SymamiError(f"{missing} is missing: {kind} diagrams need both k and z")
        momenta = numbers(k, "k", float)
        if momenta.ndim not in (1, 2):
            raise SymamiError(
                "k must be one momentum with a component for each dimension, such as [0.5] or "
                f"[np.pi, 0], or a path of shape (K, d), but has shape {momenta.shape}"
            )
        if dimension not in (None, momenta.shape[-1]):
            raise SymamiError(f"dimension is {dimension}, but k has {momenta.shape[-1]} components")
        check_limit(momenta.shape[-1], MAX_DIMENSION, "the dimension, len(k), is {}")
        check_limit(len(np.atleast_2d(momenta)), MAX_PATH, "there are {} momenta in k")
        return cls(kind, momenta, numbers(z, "z", complex))

    @property
    def dimension(self) -> int:
        return int(self.k.shape[-1])

    @property
    def path(self) -> Floats:
        return np.atleast_2d(self.k)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the result, but for the orbitals."""
        return (*self.k.shape[:-1], *self.z.shape)

    def outputs(self, shape: tuple[int, ...], beta: Floats | float) -> list["Outputs"]:
        """Those of each momentum, in a result of this shape. Several β lie along its first axis."""
        n_betas = np.size(beta)
        places = np.arange(prod(shape)).reshape(n_betas, len(self.path), -1)
        z = np.tile(self.z.ravel(), n_betas)
        betas = np.repeat(beta, self.z.size) if np.ndim(beta) else beta
        return [Outputs(z, betas, own.ravel()) for own in places.swapaxes(0, 1)]


class Outputs(NamedTuple):
    """For each value of a part: its frequency, its β, and its place in the flattened result."""

    z: Complexes
    beta: Floats | float
    places: NDArray[np.intp]

    def where(self, chosen: Booleans) -> "Outputs":
        """Some of the frequencies, if all have the same β."""
        return Outputs(self.z[chosen], self.beta, self.places[chosen])

    @property
    def block_size(self) -> int:
        return max(1, min(BLOCK_POINTS, BLOCK_VALUES // len(self.z)))

    def sums(self, values: Complexes, block: Block) -> Sums:
        """The sums over a block, of values with the axes (point, z)."""
        sums = Sums.of(values.reshape(block.n_replicas, -1, len(self.places)))
        return sums._replace(outputs=self.places)


def kind_of(diagrams: Sequence[Diagram], has_legs: bool, has_form_factor: bool) -> str:
    """The kind of the diagrams. If there are none, the other arguments tell what was meant."""
    if not diagrams:
        return "particle-hole" if has_form_factor else "self-energy" if has_legs else "vacuum"
    kind = diagrams[0].kind
    if has_form_factor and kind in ("self-energy", "vacuum"):
        raise SymamiError(
            f"form_factor belongs to the vertices of a response, and {kind} diagrams have none"
        )
    return kind
