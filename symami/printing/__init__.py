"""Results as a physicist would write them: in LaTeX, in a notebook and in the terminal.

A term passes through four stages, once `shorthand` has named its square roots.

1. `arrangement` chooses its signs, and the order of its factors and summands.
2. `printers` turns that into one long string, with the LaTeX for users' names from `names`.
3. `breaking` cuts the string into rows. For LaTeX, `layout` estimates how wide they are.
4. `latex` and `text` put the rows together into equations, previews and lists.

`pieces` states what these stages need to know of a term, a pole and a step.
"""
