"""Error control: the stages that bring each value within the tolerance.

- ``stages`` sends each point through more and more careful evaluations, until its bound is met.
- ``exact_zeros`` recognises sums that vanish identically, for which no precision is enough.
  ``modular`` is its arithmetic.
- ``arbitrary_precision`` is the last stage, and takes the limit where a denominator vanishes.
- ``zero_temperature`` turns β = ∞ into evaluations at a finite β, which ``large_beta`` chooses.

docs/accuracy.md states what they promise.
"""
