"""Settings for all tests, among them the examples in docstrings and in the manual."""

from importlib.util import find_spec

import sympy

# SymPy guesses this from the terminal, which pytest replaces. The manual shows Unicode.
sympy.pprint_use_unicode(True)

# To collect the examples of these files, pytest would import a library that may be missing.
collect_ignore = [
    path
    for library in ("jax", "torch")
    for path in (f"symami/numeric/backends/{library}.py", "docs/autodiff.md")
    if not find_spec(library)
]
# The stress test is a script, which needs both libraries.
collect_ignore.append("tests/numeric/stress.py")
# A built site holds copies of the scripts that its pages link to.
collect_ignore.append("docs/_build")
