"""What the back ends for JAX and PyTorch share. Their arrays lie on a *device*, such as a GPU.

first_pass   the program and its error bound, on the device
function     the arguments of a call, the points that go to the host, and the derivatives

Their arithmetic is ``arithmetic.device_reals``, and their formulas are ``formulas.on_device``.
"""
