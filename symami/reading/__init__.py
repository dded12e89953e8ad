"""From vectors or a SymPy expression to one `Problem`: a sum of products of lines.

`problem.read_expression` takes an expression through these steps, each a module of its own:

1. `symbols` makes the numbers exact, and tells the frequencies from the energies.
2. `rational` writes the summand as polynomials over products of lines 1/(alpha·z − energy).
3. `relations` respells energies that are linearly dependent in disguise, such as log 4 and log 2.
4. `numerators` divides the summed frequencies out of the numerators.
5. `summand` writes the energies as integer vectors, and `times` reads the factors exp(−zτ).

A new kind of summand is a further step, which rewrites it into what the next step takes. The steps
share `zeros` and `probes`, which find zeros in disguise, `shifts`, for Matsubara frequencies inside
an energy, and `sizes`, which keeps SymPy from multiplying out too much. `vectors` reads the integer
vectors of `Integrand.from_vectors`, which need none of these steps.
"""
