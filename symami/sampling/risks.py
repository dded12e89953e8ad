"""What a model knows, before any sample is drawn, of the ways in which samples can mislead.

The replicas of a run show only what some sample has met. So each part of a sampled sum comes with
its `Risks`, from which `symami.sampling.guard` judges it.
"""

from typing import Any, NamedTuple

import numpy as np

from symami.sampling.array_types import Booleans, Floats

ROUNDING = 1e-13
"""The error of a long sum of doubles, relative to the sum of their moduli."""


class Hazard(NamedTuple):
    """A small region that carries weight. Its numbers hold for all outputs of a part, or each."""

    share: Floats | float
    """The probability that a sample falls into it."""
    weight: Floats | float
    """How much it may add to the part, in units of the mean modulus of the samples."""
    warning: str = ""
    """What to say if it is missed, with ``{where}`` for the outputs. If there is nothing to say,
    its weight is small and certain enough to go into the error bar."""


class Risks(NamedTuple):
    """Those of one part. The defaults describe a smooth and bounded summand."""

    hazards: tuple[Hazard, ...] = ()
    edge: float = 1.0
    """The share of the points that lie within the sharpest edge of the summand. A step has 0."""
    is_unbounded: Booleans | bool = False
    """Whether the summand may have a pole, at all outputs or at each."""
    precision: float = ROUNDING
    """The relative error of the summand itself, which no number of samples lowers."""
    is_companion: bool = False
    """Whether it samples the same summand as the part before it, where that one does not."""

    def repeated(self, count: int) -> "Risks":
        """The same risks, if each output becomes so many, as the entries of a matrix."""

        def spread(x: Any) -> Any:
            return np.repeat(x, count) if np.ndim(x) else x

        hazards = tuple(Hazard(spread(x.share), spread(x.weight), x.warning) for x in self.hazards)
        return self._replace(hazards=hazards, is_unbounded=spread(self.is_unbounded))
