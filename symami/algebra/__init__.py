"""The Matsubara sums themselves, in exact arithmetic: no floating point and no SymPy.

Everything here computes

    Tⁿ Σ_{z₁} … Σ_{zₙ} Π_lines 1/(alpha·z − epsilon·energies),

and knows a line only by its integer vectors alpha and epsilon. The result is a list of monomials
to be read, or a straight-line program to be run. A good order of reading is:

    forms       the data: lines, their products, occupations and monomials
    routes      the methods of summation, and how they compare
    graph       the Feynman graph behind the alpha vectors
    program     the instructions that the routes write for the callable
    textbook    the shortest way to write a result

`linear`, `monomials` and `leibniz` are their tools. docs/methods.md lists the sources.
"""
