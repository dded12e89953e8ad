"""Energies and prefactors that are formulas of the caller's numbers, such as −2 cos k or U²/ω.

A program only adds energies and multiplies by prefactors. So these formulas are evaluated before it
runs, and their errors become inputs of its error bound.

    program_inputs     the formulas of one sum, from the caller's numbers to the inputs of a program
    bounded            a formula with a running bound on its error, for any reals
    array_functions    the functions that NumPy and SciPy evaluate for it, and how well
    in_c, on_device    what C source, and JAX and PyTorch, do differently
    precise            a formula at one point, to any number of digits
    mpmath_functions   the functions that a formula may hold, and their values in mpmath
    lerch              Lerch's Φ, for both of these tables
    slopes             the derivative of a formula
"""
