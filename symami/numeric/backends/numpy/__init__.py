"""Run a plan on NumPy arrays of any reals. Arrays have the axes (frequency, set of energies).

``runner`` is the back end, and the last stage of the error control runs decimals in the same way.
``tiles`` cuts the points into tiles, and gives each to an ``executor``. A call into NumPy pays
only on long arrays, and there are two ways to get them: ``sequential`` takes one instruction on
many points, and ``grouped`` many like instructions on few points.
"""
