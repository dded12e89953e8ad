"""C source: one self-contained file that evaluates a sum at one point, with its error bound.

No formula is written in C by hand. The operations of ``arithmetic`` run once, on the reals of
``arithmetic.c_reals``, which print. So do the energies and prefactors, in ``formulas.in_c``.

    stages      one stage of the error control, as straight-line code or as a table
    templates   the C that is written by hand: the choice of stage, zero temperature, snapping
    names       the user's names, as an identifier and in comments
    source      the whole file
"""
