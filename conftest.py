"""Settings for all tests, among them the examples in docstrings and in the manual."""

import sympy

# SymPy guesses this from the terminal, which pytest replaces. The manual shows Unicode.
sympy.pprint_use_unicode(True)
