"""What the back ends for JAX and PyTorch share. Their arrays lie on a *device*, such as a GPU.

reals        the arithmetic of either library, as a ``Reals``
formulas     energies and prefactors that are formulas, on the device
first_pass   the program and its error bound, on the device
function     the arguments of a call, the points that go to the host, and the derivatives
"""
