"""The SymPy objects of a sum: f and n, frequencies, exact decimals, and a problem's symbols.

`fermi_bose` defines f and n, and three modules named after it give their values, code and
integrals. `hooks` hands the last two on to sums and products, so that SymPy itself stays as it is.
`winding` is the whole number that fixes the branch of a sum of logarithms, and `winding_values`
computes it.
"""
