"""Generate, read, label and draw Feynman diagrams with two external legs.

A `Diagram` is a list of lines, from which follow its summand, its sign and its momenta. Diagrams
come from `self_energy`, `polarization`, `read` or `read_folder`. `symami.lattice` integrates them.

- `diagram` states the Feynman rules.
- `topology` checks a list of lines, and finds its legs and fermion loops.
- `labelling` gives each line its frequency and momentum.
- `generation` lists all diagrams of one order.
- `files` holds the ``.graph`` format.
- `layout` places a diagram on the page, and `drawing` paints it.
"""

from symami.diagrams.diagram import Diagram, read, read_folder
from symami.diagrams.generation import polarization, self_energy

__all__ = ["Diagram", "polarization", "read", "read_folder", "self_energy"]
