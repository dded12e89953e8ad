"""β = ∞, as a β so large that every Boltzmann factor underflows.

What is left is a polynomial in β, and that is constant unless a line has zero energy.
Where one may have, a second β tells whether there is a limit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from symami.numeric.points import ACCURATE, NO_LIMIT, Arguments, Array, Values
from symami.numeric.programs import Programs

_COLDER = 1024


def evaluate(
    programs: Programs,
    at_finite_beta: Callable[[Arguments, Values, bool], None],
    arguments: Arguments,
    out: Values,
    digits: float,
) -> None:
    """Fill ``out`` where some β are infinite. Values are good to about ``digits``."""
    cold = np.broadcast_to(arguments.beta == np.inf, len(arguments.energies))
    least, doubtful = _least_energy(programs, arguments)
    large = 1e10
    if programs.program.bare_beta or programs.formulas.use_beta:
        large, doubtful = 10 ** min(digits + 20, 250), cold
    arguments = arguments._replace(beta=np.where(cold, large / least, arguments.beta))
    at_finite_beta(arguments, out, True)

    rows = np.flatnonzero(cold & doubtful)
    if len(rows):
        colder = out.blank((len(rows), arguments.shape[1]))
        some = arguments.sets(rows)
        at_finite_beta(some._replace(beta=some.beta * _COLDER), colder, True)
        value = out.value[rows]
        change, size = abs(colder.value - value), abs(value)
        drifts = (change > 4 * 10**-digits * size) & (change > 4 * out.error[rows])
        vanishes = drifts & (abs(colder.value) < size * 2 / _COLDER)
        out.value[rows] = np.where(drifts, value * np.where(vanishes, 0, np.nan), value)
        out.error[rows] += np.where(drifts, np.where(vanishes, 0, np.nan), change)
        diverges = (drifts & ~vanishes).any(axis=2) & (out.verdict[rows] == ACCURATE)
        out.verdict[rows] = np.where(diverges, NO_LIMIT, out.verdict[rows])


def _least_energy(programs: Programs, arguments: Arguments) -> tuple[Array, Any]:
    """A bound below the lines' energies that are not zero, and whether some may be zero."""
    rough = Arguments(
        arguments.energies.astype(complex), np.ones(1), arguments.frequencies.astype(complex)
    )
    energies = abs(programs.occupied_energies(rough).real)
    inputs = abs(rough.energies.real)
    doubtful = ~(energies > 0)
    simple = all(np.count_nonzero(form) == 1 for form, _ in programs.program.occupied)
    least = np.where(doubtful, 1, energies).min(axis=1, initial=1)
    if not (simple and programs.formulas.exact_energies):  # a sum may be all rounding
        doubtful |= energies < 1e-12 * inputs.max(axis=1, initial=0)[:, None]
        finest = np.where(inputs > 0, inputs, 1).min(axis=1, initial=1) * 2.0**-60
        least = np.where(doubtful.any(axis=1), np.minimum(least, finest), least)
    return np.maximum(least, 1e-290), doubtful.any(axis=1)
