"""Compare the closed form, `simplify`, the callable and `MatsubaraSum` with the literal sum.

    python -m tests.random_sums.check FIRST LAST [FAMILY ...]

checks the sums of these seeds, or those among them of some families. It prints each one that
fails or does not close, and then the rates.
"""

import signal
import sys
import time
import warnings
from collections import Counter

import symami as sa
from tests.random_sums.grammar import random_case

_SECONDS = 20
"""Processor time after which the long run takes a sum to hang."""


def assert_is_the_sum(case, form, found):
    error = abs(complex(found) - case.expected)
    allowed = 1e-7 * max(abs(case.expected), case.scale)
    assert error <= allowed, f"{form} is {complex(found):.9g}, and the sum {case.expected:.9g}"


def at_the_point(case, expr):
    assert expr.free_symbols <= set(case.point), f"{expr} has symbols of its own"
    return expr.subs(case.point).evalf(20)


def check(case):
    """Raise if any form is wrong. Return why the sum has no closed form, or None if it has one."""
    try:
        closed = sa.matsubara_sum(*case.arguments, **case.options)
    except sa.SymamiError as refusal:
        check_the_number(case)
        return str(refusal)
    assert_is_the_sum(case, "the closed form", at_the_point(case, closed))
    if (simplified := sa.simplify(closed)) != closed:
        assert_is_the_sum(case, "the simplified form", at_the_point(case, simplified))
    if len(case.arguments) == 2:
        options = dict(case.options)
        skip_zero_mode = options.pop("skip_zero_mode", False)
        solution = sa.Integrand.from_expr(*case.arguments, **options).sum(
            skip_zero_mode=skip_zero_mode
        )
        energies = [float(case.point[x]) for x in solution.energies]
        frequencies = [complex(case.point[x]) for x in solution.frequencies]
        found = solution.lambdify()(energies, *frequencies, beta=float(case.point[sa.beta]))
        assert_is_the_sum(case, "the callable", found)
    return None


def check_the_number(case):
    if case.two_sided:
        options = {key: x for key, x in case.options.items() if key != "temperature"}
        total = sa.MatsubaraSum(*case.two_sided, **options)
        assert_is_the_sum(case, "MatsubaraSum", total.subs(case.point).evalf(10))


class Hang(BaseException):
    """No handler of SymPy or symami catches this."""


def _hang(*_):
    raise Hang(f"more than {_SECONDS} s")


def main(seeds, families):
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGVTALRM, _hang)
    counts = Counter()
    for seed in seeds:
        case, start = random_case(seed), time.process_time()
        if families and case.family not in families:
            continue
        signal.setitimer(signal.ITIMER_VIRTUAL, _SECONDS)
        try:
            reason = check(case)
            outcome = "closed" if reason is None else "not closed"
        except (Exception, Hang) as error:
            outcome = "wrong" if isinstance(error, AssertionError) else "crashed"
            reason = f"{type(error).__name__}: {error}"
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        counts[outcome] += 1
        if reason is not None:
            seconds = time.process_time() - start
            print(f"{seed} {outcome} ({case.family}, {seconds:.1f} s): {reason[:200]}")
            print(f"    {case.arguments} {case.options} at {case.point}", flush=True)
    print(*(f"{n} {outcome} ({n / counts.total():.1%})" for outcome, n in counts.items()), sep=", ")


if __name__ == "__main__":
    main(range(int(sys.argv[1]), int(sys.argv[2]) + 1), sys.argv[3:])
