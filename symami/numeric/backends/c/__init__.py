"""C source: one self-contained file that evaluates a sum at one point, with its error bound.

No formula is written in C by hand. The operations of ``arithmetic`` run once, on reals that print.

    tracing     those reals
    formulas    energies and prefactors that are formulas, with their rounding errors
    stages      one stage of the error control, as straight-line code or as a table
    templates   the C that is written by hand: the choice of stage, zero temperature, snapping
    names       the user's names, as an identifier and in comments
    source      the whole file
"""
