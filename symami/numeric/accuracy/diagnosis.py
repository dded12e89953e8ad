"""Say why points have no value, or no accurate one: one warning per call for each kind.

Each block counts its points by their status, and the counts of all blocks are added. A divergence
is put down to a zero mode if a bosonic occupation has zero energy there, and else to a pole.
A call that is slow says why too.
"""

import numpy as np

from symami.errors import AccuracyWarning, DivergenceWarning, warn
from symami.numeric.points import (
    DEGENERATE,
    INACCURATE,
    NO_LIMIT,
    POLE,
    ZERO_MODE,
    Arguments,
    Array,
)
from symami.numeric.programs import Programs

_CAUSES = {
    POLE: "a denominator vanishes (a real frequency exactly on a pole, or a singular term)",
    ZERO_MODE: "a bosonic line, or the argument of a Bose function, has zero energy",
    NO_LIMIT: "there is no zero-temperature limit, as a line has zero energy",
}


def count_failures(programs: Programs, arguments: Arguments, status: Array) -> Array | None:
    """The number of points of a block that have each status, or None if all are accurate."""
    if not np.count_nonzero(status):
        return None
    rows = np.flatnonzero((status == POLE).any(axis=1))
    if len(rows):
        some = Arguments(*(array.astype(complex) for array in arguments.sets(rows)))
        energies, _ = programs.occupied_energies(some._replace(beta=some.beta.real))
        is_bosonic = np.array([bosonic for _, bosonic in programs.program.occupied], bool)
        rows = rows[(energies[:, is_bosonic] == 0).any(axis=1)]
        status[rows] = np.where(status[rows] == POLE, ZERO_MODE, status[rows])
    return np.bincount(status.ravel(), minlength=NO_LIMIT + 1)


def report(counts: Array) -> None:
    """Warn of the counts of a whole call."""
    causes = [f"at {counts[key]:,} point(s) {text}" for key, text in _CAUSES.items() if counts[key]]
    if causes:
        warn(f"the sum diverges, and is NaN: {'; '.join(causes)}", DivergenceWarning)
    if counts[INACCURATE]:
        message = (
            f"rtol is not met at {counts[INACCURATE]:,} point(s), where the value overflows or "
            "too many digits cancel; return_error=True shows which"
        )
        warn(message, AccuracyWarning)


def cause_of_slowness(programs: Programs, status: Array) -> str:
    """Why most of the points that have not the status ACCURATE need arbitrary precision."""
    if np.count_nonzero(status == DEGENERATE) > np.count_nonzero(status == INACCURATE):
        return "energies coincide there, and the limit is not at hand; solution.limit may find it"
    if not programs.formulas.are_plain:
        return (
            "the formulas of its energies or prefactors are singular there or cancel, as where "
            "poles meet near critical damping; a point a little further off is quick"
        )
    return (
        "too many digits cancel or underflow there, as at a very high temperature or in units that "
        "put the energies far from 1"
    )


def explain_slowness(n_points: int, seconds: float, cause: str) -> None:
    """The values are accurate all the same, so this is no `AccuracyWarning`."""
    warn(
        f"this call is slow: {n_points:,} point(s) of the sum need arbitrary precision, for about "
        f"{seconds:,.0f} s, because {cause}"
    )
