"""Momentum integrals of diagrams over the Brillouin zone.

| module | job |
| --- | --- |
| `integration` | `integrate`, which checks its arguments and ties these together. |
| `functions`, `interactions` | The user's functions of momentum, checked. |
| `one_band`, `bands/` | The two models, which turn diagrams into the parts of a sum. |
| `grid` | The exact sum on a finite lattice. |
| `zone`, `fourier` | What `symami.momenta` needs to sample the infinite one. |
| `survey`, `fermi_surface`, `peaks`, `searches` | Where the integrand is large. |
"""

from symami.lattice.integration import integrate
from symami.lattice.interactions import Boson
from symami.sampling.estimate import Estimate

__all__ = ["Boson", "Estimate", "integrate"]
