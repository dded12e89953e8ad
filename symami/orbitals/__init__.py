"""Diagrams of molecules and impurities, summed over their orbitals.

The Matsubara sum S of a diagram depends on the energies of its lines alone, so

    diagram = prefactor · Σ_orbitals Π (pq|rs) · S(ε of each line).

| module | job |
| --- | --- |
| `fcidump`, `fcidump_text`, `fcidump_integrals` | Read the integrals of a molecule. |
| `fock` | Find its filled orbitals and its levels. |
| `weights` | S and the weight of a choice of orbitals, which lattices with several bands share. |
| `hugenholtz` | Merge the diagrams that have the same S into one graph. |
| `sparse_tables` | Tables of the entries of the tensor that are not zero. |
| `choices` | Enumerate or sample the choices of orbitals that those tables allow. |
| `resonances` | List and draw the choices that lie near a pole. |
| `contraction` | Add up weight · S over a batch of choices. |
| `graph_parts` | Cut that work into blocks for `symami.sampling`. |
| `evaluation` | `evaluate`, which checks its arguments and ties these together. |
"""

from symami.orbitals.evaluation import evaluate
from symami.orbitals.fcidump import read_fcidump

__all__ = ["evaluate", "read_fcidump"]
