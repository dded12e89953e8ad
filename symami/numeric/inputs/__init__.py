"""The caller's arguments, on their way to a program.

``arguments`` checks them, ``blocks`` broadcasts and cuts them, and ``snapping`` sets the sums of
frequencies that nearly vanish to zero.
"""
