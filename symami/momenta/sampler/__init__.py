"""From random numbers to the energies of the lines, and the weight of each point.

1. `importance` turns points of the unit cube into loop momenta that favour the Fermi surface.
2. The model's `Formulas` give the band, and its other functions, at the momenta of the lines.

`point` joins the two. They are written for one point, as loops over indices, in the small
vocabulary of `lanes`. `draws` runs that source on NumPy arrays, or has `compiled` turn it into
vector instructions with Numba.
"""
