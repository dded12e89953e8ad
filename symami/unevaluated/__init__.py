"""The unevaluated sum, and its value from the terms themselves.

expression   `MatsubaraSum`, the SymPy object
summation    adds the terms block by block, and checks that the sum has converged
terms        the terms as waves times smooth amplitudes, and their values with errors
blocks       the rule that sums a block of any length from a few values

Only the first is loaded by ``import symami``.
"""
