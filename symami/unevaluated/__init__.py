"""The unevaluated sum, and its value from the terms themselves.

expression   `MatsubaraSum`, the SymPy object
summation    adds the terms block by block, and checks that the sum has converged
amplitudes   the summand as waves times smooth amplitudes
terms        their values at one point, with errors
blocks       the rule that sums a block of any length from a few values

Only the first is loaded by ``import symami``.
"""
