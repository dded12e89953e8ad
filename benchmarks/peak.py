"""How close order 9 comes to the processor's arithmetic peak.

python benchmarks/peak.py
"""

from fractions import Fraction
from typing import Any

import harness
import numpy as np

from symami.numeric.arithmetic.doubles import ArrayReals
from symami.numeric.arithmetic.error_bound import RunConstants, State
from symami.numeric.arithmetic.operations import Operations
from symami.numeric.backends.numpy.tiles import Tiler
from symami.numeric.points import Points, Stage


class Counted:
    """Stands for any number, and counts the sums, products and quotients that it is in."""

    flops = 0

    def _count(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        Counted.flops += isinstance(other, Counted)  # an integer is a sign, or part of a count
        return self

    def _free(self, other: Any = None) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else self

    __add__ = __sub__ = __mul__ = __rmul__ = __truediv__ = _count
    __neg__ = __abs__ = __lt__ = __gt__ = __le__ = __ge__ = _free


class Counting(ArrayReals):
    """Reals that count the operations of the Numba kernel, at an ordinary point."""

    is_probed = False

    def constant(self, number: Fraction | float) -> Any:
        return Counted()

    def if_anywhere(self, masks: Any, update: Any) -> None:
        pass

    def power_of_two(self, exponent: Any) -> Any:
        return exponent


def count_flops(name: str) -> int:
    plan = harness.solve(name).lambdify()._programs.plan(False, Stage())
    constants = RunConstants(*[Counted()] * len(RunConstants._fields))
    shapes = (1, plan.program.n_inputs[0]), (1, 3), (1, 1, 2)
    points = Points(*(np.full(shape, Counted()) for shape in shapes), complex_energies=False)
    # So large a number keeps the instructions apart, with no padding to be counted.
    list(
        Tiler(plan, scan=False).run(
            Operations(Counting(), Stage(), constants, State()), points, 4096
        )
    )
    return Counted.flops


def matrix_product_rate() -> float:
    matrix = np.ones((2000, 2000))
    return 2 * 2000**3 / harness.best(lambda: matrix @ matrix)


if __name__ == "__main__":
    harness.describe_machine()
    f = harness.solve("order9").lambdify(backend="numba", threads=1)
    points = harness.energies("order9", 100_000)
    seconds = harness.best(lambda: f(points, harness.Z, beta=harness.BETA)) / len(points)
    flops, peak = count_flops("order9"), harness.isolated(matrix_product_rate)
    print(f"order9: {flops:,} flops per point in {harness.duration(seconds)}")
    print(
        f"{flops / seconds / 1e9:.1f} GFLOP/s, {flops / seconds / peak:.0%} of a matrix product's"
    )
    print(f"{peak / 1e9:.1f} GFLOP/s")
