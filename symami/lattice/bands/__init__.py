"""Several bands, from a Hamiltonian H(k) between the orbitals of a cell.

Each fermion line is G₀(k, z) = Σ_b |b, k⟩⟨b, k| / (z − ε_b(k)). So a diagram is

    prefactor · ⟨ Σ_{b₁ … b_L} weight[b₁, …, b_L] · S(ε_b₁, …, ε_bL) ⟩,

with S the Matsubara sum of its lines, and the weight the product of its vertices in the eigenbasis,
as in `symami.orbitals.weights`. An eigenvector always meets its own conjugate, so neither its phase
nor the choice of a basis where bands touch has any effect.

| module | job |
| --- | --- |
| `hamiltonian`, `states` | The user's H(k), checked, and its eigenstates. |
| `band_terms` | The lines and vertices of each diagram. Those with the same lines share their S. |
| `eigenbasis` | The vertices in the eigenbasis, and their contraction with S. |
| `band_parts` | The sum over a block of momenta, on a grid or sampled. |
| `several_bands` | What `integrate` asks of a model, and the limits of several bands. |
"""
