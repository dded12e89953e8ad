"""From vectors or a SymPy expression to one `Problem`: a sum of products of lines.

First, `symbols` makes the numbers exact and tells the frequencies from the energies, `matrices`
writes out traces and determinants, `integer_sums` turns each `sympy.Sum` into a sum over
frequencies, and `misuse` warns where iν is used as a real ν.

`problem.read_summand` then takes the summand through these steps, each a module of its own:

1. `signs` brings every spelling of a step to one normal form, and `times` writes cos and cosh as
   exponentials.
2. `logarithms` sums the logarithms, and `half_sums` whatever holds a step. Their results are parts
   with no lines, which the routes pass on as they are. `half_sums` has its formulas from
   `half_lines`. It asks `ordering` where its steps lie, and `cases` tries each answer.
   `logarithms` splits each argument into lines, for `free_energies` on the whole axis and
   `log_gammas` on a stretch, and `branches` tells which branch their sum is on.
3. `resolvents` writes an inverted matrix, or a denominator of high degree, as a sum over its poles.
   It uses `lowest_terms`, `partial_fractions` and `weights`.
4. `rational` writes the summand as polynomials over products of lines 1/(alpha·z − energy), with
   the energies from `roots`.
5. `relations` respells energies that are linearly dependent in disguise, such as log 4 and log 2.
6. `numerators` divides the summed frequencies out of the numerators.
7. `summand` writes the energies as integer vectors, and `times` reads the factors exp(−zτ).

A new kind of summand is a further step, which rewrites it into what the next step takes. The steps
share `axis`, with the spacing of the frequencies, `zeros` and `probes`, which find zeros in
disguise, `shifts`, for Matsubara frequencies inside an energy, and `sizes`, which keeps SymPy from
multiplying out too much. `vectors` reads the integer vectors of `Integrand.from_vectors`, which
need none of these steps.
"""
