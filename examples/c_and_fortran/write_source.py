"""Write sigma.c, the Matsubara sums of the second-order self-energy, for the programs beside it.

The three lines carry ν₁, ν₂ and ω − ν₁ + ν₂. The self-energy is −U² times the mean of their sum
over the two loop momenta.
"""

from pathlib import Path

import symami as sa

solution = sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1]]).sum()
Path("sigma.c").write_text(solution.source(language="c", name="sigma"))
