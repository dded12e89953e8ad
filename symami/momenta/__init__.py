"""What all models with momenta share: lines from labels, importance sampling, and the contour.

A model turns its diagrams into `Summand`s, and supplies a `MomentumSpace` and a `Survey`. From
those, `Strategy.parts` makes the parts that `symami.sampling.runs.sampled_sum` adds up.

| module | job |
| --- | --- |
| `space` | What a model supplies. |
| `legs` | The external momenta and frequencies, and their places in the result. |
| `summands` | What is averaged, and the Matsubara sum of a group of diagrams. |
| `strategy` | Choose among real momenta, importance sampling and the contour. |
| `contour/` | Move the points of a diagram into the complex plane, and cross no pole. |
| `sampler/` | Draw the points of a block, with NumPy or Numba. |
| `sampled` | A group and its points, as a part of a sum. |
| `regions` | Give a part the channels that its small regions need, and its risks. |
| `channels`, `cell_tree` | Draw momenta from those regions, with densities that follow them. |
| `cuts`, `poles`, `singularities` | The denominators, their real poles, and thresholds. |
"""
