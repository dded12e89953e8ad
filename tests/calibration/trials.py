"""How often sampled results miss the truth, and how often they warn, on random models.

python -m tests.calibration.trials 0 2000
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np

import symami as sa
from tests.calibration.models import FAMILIES, log_uniform


class Trial(NamedTuple):
    label: str
    errors_off: float
    """The distance from the truth, beyond the error of the reference, in standard errors."""
    warning: str
    """The first one, or the refusal, if there is any."""

    @property
    def is_silent_miss(self):
        return not self.warning and not self.errors_off <= 4


def trial(seed):
    """One random model, sampled for a random length or to a random tolerance."""
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        case = rng.choice(list(FAMILIES), p=list(FAMILIES.values()))(rng)
        exact = case.reference(True)
        slack = 2 * abs(exact - case.reference(False)) + 1e-11 * abs(exact)
    effort = {"samples": int(log_uniform(rng, 2**10, 2**16))}
    if rng.random() < 0.25 and abs(exact) > 1e-100 and not case.entry:
        effort = {"tolerance": float(abs(exact)) * log_uniform(rng, 3e-3, 0.1), "samples": 2**20}
    label = f"{case.label} {effort}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = case.run(seed=seed, progress=False, **effort)
        except sa.SymamiError as refusal:
            return Trial(label, np.nan, str(refusal))
    value, error = found.value[case.entry], found.error[case.entry]
    slack += 1e-25 * (exact == 0)  # the square of a rounding error, in an overlap of two bands
    distance = max(abs(value - exact) - slack, 0)
    label += f": {value:.6g} ± {error:.2g} for {exact:.6g} ± {slack:.1g}"
    return Trial(label, distance / max(error, 1e-300), str(caught[0].message) if caught else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("stop", type=int, help="the seed after the last")
    parser.add_argument("--warnings", action="store_true", help="list the cases that warn, too")
    arguments = parser.parse_args()
    n_cases = n_missed = n_warned = 0
    for seed in range(arguments.first, arguments.stop):
        result = trial(seed)
        n_cases, n_missed = n_cases + 1, n_missed + result.is_silent_miss
        n_warned += bool(result.warning)
        if result.is_silent_miss or (result.warning and arguments.warnings):
            verdict = result.warning[:48] or "SILENT"
            print(f"{seed}: {result.errors_off:.1f} off, {verdict} | {result.label}", flush=True)
    print(f"more than four errors off without a warning: {n_missed} of {n_cases}", end=" ")
    print(f"({n_missed / n_cases:.2%})\nwarned or refused: {n_warned} ({n_warned / n_cases:.1%})")


if __name__ == "__main__":
    main()
