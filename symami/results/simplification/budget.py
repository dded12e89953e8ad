"""A limit on the work of one simplification.

SymPy cannot be interrupted, and a clock would make the result depend on the machine. So each step
pays in advance, in units of about one product of two monomials, and is given up if it cannot.
"""

# This takes a few seconds.
_TOTAL = 3_000_000
EXPRESSION_COST = 300
"""The units that it costs to build one product in SymPy, and to measure its length."""


class OutOfReach(Exception):
    """This way to a shorter form does not apply, or would take too long."""


class Budget:
    """The work that is left."""

    def __init__(self) -> None:
        self._left = _TOTAL

    def spend(self, units: int) -> None:
        """Pay for a step. No step may take more than half of what is left."""
        if 2 * units > self._left:
            raise OutOfReach
        self._left -= units
