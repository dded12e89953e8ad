"""The Numba back end. Importing anything in here imports Numba.

To compile each diagram would take minutes at high order. So one small interpreter is compiled, and
a diagram is data for it. Each instruction acts on a whole tile of points, in vector registers, and
so the cost of interpreting it is shared.

- ``bytecode`` turns a plan into that data;
- ``interpreter`` writes the kernel that runs it, by running ``Operations`` on the reals of
  ``vectors``, which emit LLVM instructions;
- ``runner`` feeds the kernel with tiles of points, and ``scalar`` with one point;
- ``cache`` keeps the compiled code on disk.
"""
