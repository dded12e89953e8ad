"""Error control: the stages that bring each value within the tolerance.

- ``stages`` sends each point through more and more careful evaluations, until its bound is met.
- ``few_points`` takes one point, or a small batch, through the quick ones in plain Python.
- ``exact_zeros`` recognises sums that vanish identically, for which no precision is enough.
  ``modular`` is its arithmetic.
- ``arbitrary_precision`` is the last stage, and takes the limit where a denominator vanishes.
- ``zero_temperature`` turns β = ∞ into evaluations at a finite β, which ``large_beta`` chooses.
- ``wide_inputs`` and ``working_precision`` serve inputs and results with more digits than doubles.
- ``components`` holds a gradient to the tolerance as a whole.
- ``diagnosis`` warns of the points that have no accurate value.

docs/accuracy.md states what they promise.
"""
