"""Results as a physicist would write them: in LaTeX, in a notebook and in the terminal.

A sum is first split into its `cases`, and `shorthand` names its square roots. Each term then passes
through four stages.

1. `arrangement` chooses its signs, and the order of its factors and summands.
2. `printers` turns that into one long string, with the LaTeX for users' names from `names`.
3. `breaking` cuts the string into rows. For LaTeX, `layout` estimates how wide they are.
4. `latex` and `text` put the rows together into equations, previews and lists.

For a whole formula, `abridged` adds abbreviations after the first stage, and lets `grouping` take
out what terms share. `left_side` checks its name and label, and `displays` holds the environments.
`pieces` states what these stages need to know of a term, a pole and a step.
"""
