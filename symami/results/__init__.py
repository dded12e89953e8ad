"""The forms in which a finished sum can be read.

The algebra gives exact monomials, made of integer vectors. `prefactors` joins them to the SymPy
prefactors of the summand, and `compact` gathers them into the textbook form. `terms` shows any
such sum term by term, and `zero_temperature` takes its limit β → ∞. `time_ordered` gives the
Goldstone terms, and `spectral` the golden rule. `spr` and `derivation` show how the residue theorem
arrives at the sum. `simplification` shortens any expression by the identities of f and n.

Three modules make a formula read as it would by hand: `static` keeps only the cases at zero
frequency that are needed, `real_forms` joins conjugate terms, and `formula` writes the whole as one
expression. `energy_limits` and `substitution` give values to the symbols of a sum.
"""
