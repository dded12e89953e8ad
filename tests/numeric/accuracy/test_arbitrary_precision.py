"""The last stage: when it is chosen, how far it goes, and that it leaves the user's settings be."""

import decimal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp

from symami.numeric import programs
from symami.numeric.specification import Specification
from tests.numeric.accuracy.helpers import BUBBLE, a, assert_close, b, c, fermi, q, summed, z

SIGNALS = list(decimal.getcontext().traps)


@pytest.fixture
def gap_orders(monkeypatch):
    """The order in the gaps of each program that is written; None if it is not confluent."""
    orders, write = [], Specification.program

    def recording(self, gap_order=None, doubled=False):
        orders.append(gap_order)
        return write(self, gap_order, doubled)

    monkeypatch.setattr(Specification, "program", recording)
    return orders


def ring(n):
    return summed(sp.prod(1 / (z - x) for x in sp.symbols(f"x:{n}"))).lambdify()


@pytest.mark.parametrize("gap", [0, 1e-15])
def test_a_few_points_write_no_large_confluent_program(gap, gap_orders):
    value = ring(14)(0.3 + gap * np.arange(14), beta=2)
    assert_close(value, fermi(0.3, 2, 13) / mpmath.factorial(13))
    assert set(gap_orders) == {None}


def test_single_points_add_up_to_a_confluent_program(gap_orders, monkeypatch):
    monkeypatch.setattr(programs, "_CHEAP_TO_WRITE", 0)
    f, written = ring(6), []
    for x in np.linspace(0.1, 0.5, 12):
        assert_close(f([x] * 6, beta=2), fermi(x, 2, 5) / 120)
        written.append(0 in gap_orders)
    assert (written[0], written[-1]) == (False, True)


def test_a_small_sum_beside_huge_terms_that_cancel():
    f = summed(sp.Integer(10) ** 250 * BUBBLE / (z - c) + 10**250 * BUBBLE / (z + q - c) + a / z**2)
    assert_close(f.lambdify()([1e-200] * 3, 1j, beta=2), -0.5e-200)


def test_a_tiny_broadening_is_not_taken_for_a_pole():
    f = summed(1 / (z - a) / (z - b) / (q - c)).lambdify(backend="mpmath")
    assert_close(f([0.3, 0.3, 1], 1 + 1e-80j, beta=2), fermi(0.3, 2, 1) / 1e-80j)


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_mpmath_finds_a_zero_in_any_unit(unit):
    f = summed(BUBBLE / (q - c)).lambdify(backend="mpmath")
    assert f(np.array([0.3, 0.3, 1]) * unit, 1j * unit, beta=2 / unit) == 0


def hard_values(backend):
    """A limit, a cancellation, a zero, and β = ∞ beyond the range of a double."""
    f = summed((1 / (z - a) - 1 / (z - b)) / sp.sin(a - b)).lambdify(backend=backend)
    g = summed(BUBBLE).lambdify(backend=backend)
    return [
        *f([[0.3, 0.3], [0.3, 0.3 + 1e-14]], beta=2),
        *g([[0.3, 0.3], [1e-60, 0]], 1j, beta=2),
        g([-1e-305, 1], 0, beta=np.inf),
    ]


EXPECTED = [fermi(0.3, 2, 1)] * 2 + [0, 0.5e-60j, -1]


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
@pytest.mark.parametrize("in_a_thread", [False, True])
def test_the_users_settings_are_neither_used_nor_changed(backend, in_a_thread):
    def work():
        strict = decimal.Context(2, decimal.ROUND_UP, -3, 3, clamp=1, flags=[], traps=SIGNALS)
        with decimal.localcontext(strict) as context, np.errstate(all="raise"):
            values = hard_values(backend)
            assert decimal.getcontext() is context
            assert repr(context) == repr(strict)
            assert set(np.geterr().values()) == {"raise"}
        return values

    with mpmath.workprec(53 if backend == "mpmath" else 7), ThreadPoolExecutor(1) as pool:
        before = mpmath.mp.prec
        values = pool.submit(work).result() if in_a_thread else work()
        assert mpmath.mp.prec == before
    assert_close(values, EXPECTED)


def test_the_default_decimal_context_is_not_used():
    script = """
import decimal
default = decimal.DefaultContext
default.prec, default.Emin, default.Emax, default.clamp = 2, -3, 3, 1
default.traps = dict.fromkeys(default.traps, True)
from tests.numeric.accuracy.test_arbitrary_precision import EXPECTED, assert_close, hard_values
assert_close(hard_values("numpy"), EXPECTED)
assert not any(decimal.getcontext().flags.values())
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=100)
