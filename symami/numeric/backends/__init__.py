"""The libraries that can run a program.

A back end holds no physics and no error analysis. Those stand once, in ``arithmetic.operations``
and ``arithmetic.error_bound``, and are written in terms of a ``Reals``.

They need IEEE doubles that round to nearest, in which 1/0 is ∞ and raises nothing. Wider numbers,
such as long doubles, are no better but wrong: the exact sums, the reduction of exp and the bound
all count on 53 bits. ``Reals.probe`` refuses them. To add a back end:

1. Subclass ``arithmetic.reals.Reals`` with the six methods that it leaves open. Its values need
   ``+ − * /``, ``abs`` and comparisons, and its masks ``& | ~``. They may compute at once, as in
   ``arithmetic.doubles``, or write code, as in ``numba.vectors``: no formula branches on a value.
   Those that write code cannot be probed, and must say so with ``is_probed = False``.
   ``reals_of(your_reals, stage.n_words)`` then gives 31 digits or more, provided that nothing
   reorders its sums or fuses products into them.

2. Write a ``points.Runner``, made from ``(plan, stage, scan, rtol)``. It makes an ``Operations``
   with the constants of ``error_bound.settings``, and calls ``start``. It then runs the
   instructions of the plan, adding linear forms part by part so that they stay exact, and calls
   ``finish(x, error_terms())``, whose masks give each point its status. ``numpy.sequential`` is
   such a loop, and ``numpy.runner`` the shortest runner. With ``scan``, each set of energies has
   several frequencies, and ``Plan.phases`` says which instructions need to run only once for them.

3. Give it a name in ``evaluator.py``. The stages of ``accuracy`` then use the runner for the first
   pass and for the points that fail it, and the last resort in decimals is common to all.

For C source, and for the Python functions that serve a few points, the reals are the names of
variables, and each operator appends a line. The mpmath back end is the last resort alone. An array
library such as JAX or PyTorch needs no runner: it subclasses ``device.function.DeviceFunction``,
which runs the first pass on the library's arrays and leaves the points that fail to NumPy.
"""
