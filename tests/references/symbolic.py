"""Ways to get a Matsubara sum that share no code with symami's routes."""

import json
from pathlib import Path

import mpmath
import numpy as np
import sympy as sp

import symami as sa

DATA = Path(__file__).parents[1] / "data"
INTEGRANDS = json.loads((DATA / "integrands.json").read_text())
CASES = json.loads((DATA / "sums.json").read_text())


def precise(expr, values, digits=60):
    """The value of an expression, with all arithmetic in the given number of digits."""
    with mpmath.workdps(digits):
        function = sp.lambdify(list(values), expr, "mpmath")
        return complex(function(*map(mpmath.mpmathify, values.values())))


def axis(bosonic, beta, count):
    """Matsubara frequencies, symmetric about zero."""
    steps = np.arange(-count, count + 1) if bosonic else np.arange(-count, count) + 0.5
    return 2j * np.pi * steps / beta


def literal_sum(expr, summed, values, *, skip_zero_mode=False):
    """The truncated sum, extrapolated in the inverse of its length."""
    beta = values[sa.beta]
    summand = sp.lambdify([*summed, *values], expr)
    counts = np.array([64, 96, 128, 192, 256, 384])
    totals = []
    for count in counts:
        axes = [axis(z.assumptions0["bosonic"], beta, count) for z in summed]
        if skip_zero_mode:
            axes = [points[points != 0] for points in axes]
        grid = np.meshgrid(*axes, sparse=True)
        totals.append(summand(*grid, *map(complex, values.values())).sum() / beta ** len(summed))
    return np.polynomial.polynomial.polyfit(64 / counts, totals, len(counts) - 1)[0]


def residue_by_diff(poles, z, bosonic):
    """T Σ Π 1/(z − pole)^power, from the limit formula for a residue."""
    kernel = 1 / (1 + (-1 if bosonic else 1) * sp.exp(sa.beta * z))
    total = 0
    for pole, power in poles.items():
        rest = sp.Mul(*((z - other) ** -m for other, m in poles.items() if other != pole))
        total += sp.diff(kernel * rest, z, power - 1).subs(z, pole) / sp.factorial(power - 1)
    return total
