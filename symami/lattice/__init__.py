"""Momentum integrals of diagrams over the Brillouin zone."""

from symami.lattice.integration import integrate
from symami.lattice.interactions import Boson
from symami.sampling.estimate import Estimate

__all__ = ["Boson", "Estimate", "integrate"]
