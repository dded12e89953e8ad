"""Generate, read, label and draw Feynman diagrams with two external legs, or with none.

A `Diagram` is a list of lines, from which follow its summand, its sign and its momenta. Diagrams
come from `self_energy`, `polarization`, `pair_response`, `grand_potential`, `read` or
`read_folder`. `symami.lattice` and `symami.orbitals` turn them into numbers.

- `diagram` states the Feynman rules.
- `topology` checks a list of lines, and finds its legs and fermion loops.
- `labelling` gives each line its frequency and momentum.
- `contractions` lists the Wick contractions of one order, and `generation` picks the diagrams.
- `files` holds the ``.graph`` format.
- `layout` places the lines on the page, `picture` adds arrows and dots, and `captions` the labels.
- `drawing` paints a picture with Matplotlib, `tikz` writes it for LaTeX, and `sheet` draws many.
  Their colours and sizes are in `style`.
- `wiring` tells a model which lines meet where, and what each one carries.
"""

from symami.diagrams.diagram import Diagram, read, read_folder
from symami.diagrams.generation import grand_potential, pair_response, polarization, self_energy
from symami.diagrams.sheet import draw

__all__ = [
    "Diagram",
    "draw",
    "grand_potential",
    "pair_response",
    "polarization",
    "read",
    "read_folder",
    "self_energy",
]
