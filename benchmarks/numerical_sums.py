"""Time `MatsubaraSum`: a hundred points at β = 10⁶, and thirty digits at one point.

python benchmarks/numerical_sums.py
"""

from collections.abc import Iterator
from functools import partial

import harness
import numpy as np
import sympy as sp
from harness import best, duration, once

import symami as sa

BETA = 10**6
nu, Omega = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
x = sp.Symbol("x", positive=True)


def sums() -> dict[str, sa.MatsubaraSum]:
    root = sp.sqrt(nu**2 + sp.cos(x / 2) ** 2)
    vacuum, metal = sp.sqrt(Omega**2 + x**2), sp.sqrt(Omega**2 + x**2 + 1)
    reflection = (vacuum - metal) / (vacuum + metal)
    summands = {
        "gap equation": 1 / sp.sqrt(nu**2 + x**2) - 1 / sp.Abs(nu),
        "dirty Josephson junction": sp.cos(x / 2) / root * sp.atan(sp.sin(x / 2) / root),
        "Lifshitz sum": sp.log(1 - reflection**2 * sp.exp(-2 * vacuum)),
        "step far out": sp.sign(nu - x) / (sp.I * nu - 1) ** 2,
        "imaginary time": sp.exp(-sp.I * nu * x) / (1 - sp.I * nu),
    }
    return {name: sa.MatsubaraSum(f, Omega if f.has(Omega) else nu) for name, f in summands.items()}


def rows() -> Iterator[list[str]]:
    points = np.linspace(0.1, 2, 100)
    for name, total in sums().items():
        hundred = best(partial(sp.lambdify([x, sa.beta], total), points, BETA))
        digits = once(partial(total.subs({x: 1, sa.beta: BETA}).evalf, 30))[0]
        yield [name, duration(hundred), duration(digits)]


if __name__ == "__main__":
    harness.describe_machine()
    harness.table(["at β = 10⁶", "100 points", "`evalf(30)`"], rows())
