"""The values of f and n do not depend on the units, or on the state of mpmath and NumPy."""

from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symami import Bose, Fermi, beta
from symami.symbols.fermi_bose_values import occupation_mpmath, occupation_numpy

x = sp.Symbol("x")
# The third derivative of f nearly vanishes here, so NumPy hands the point to mpmath.
NEAR_A_ZERO = 1.3169578969248166


def private(digits):
    context = mpmath.MPContext()
    context.dps = digits
    return context


WIDE = private(120)


def third_derivative(y):
    return WIDE.diff(lambda t: 1 / (WIDE.exp(t) + 1), WIDE.convert(y), 3)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.sampled_from([1, -1]),
    st.integers(0, 20),
    st.floats(1e-6, 5) | st.floats(-5, -1e-6) | st.floats(500, 2000),
    st.just(0.0) | st.floats(-4, 4),
    st.sampled_from([2.0**67, 2.0**-67]),  # 10^±20, but the arguments scale without rounding
)
def test_a_change_of_units_only_scales_the_value(sign, order, real, imaginary, unit):
    energy = complex(real, imaginary) if abs(imaginary) > 1e-6 else real
    expected = occupation_mpmath(sign, energy, 1.5, order) / mpmath.mpf(unit) ** order
    assert occupation_mpmath(sign, energy * unit, 1.5 / unit, order) == expected
    value = occupation_numpy(sign, energy * unit, 1.5 / unit, order)
    if abs(expected) < 1e307:
        assert abs(value - expected) <= 1e-12 * abs(expected) + 1e-322
    elif abs(expected) > 3 * mpmath.mpf(1e308):
        assert np.isinf(value)


@pytest.mark.parametrize("function", [Fermi, Bose])
@pytest.mark.parametrize("unit", [sp.Integer(10) ** 20, sp.Integer(10) ** -20])
@pytest.mark.parametrize("order", [0, 1, 8])
def test_evalf_in_other_units(function, unit, order):
    for energy in (sp.Rational(-3, 10), 800, 1 + sp.I):
        scaled = function(energy * unit, 1 / unit, order).evalf(30) * unit**order
        assert abs((scaled / function(energy, 1, order).evalf(30)).expand() - 1) < 1e-28


def test_a_product_of_beta_and_energy_that_underflows():
    # f″(x) = β³x/8 for small βx
    tiny = 2.0**-1074
    expected = WIDE.mpf(1000.5) ** 3 * tiny / 8
    assert abs(occupation_numpy(1, tiny, 1000.5, 2) - expected) <= tiny


@pytest.mark.parametrize("holder", ["x", "beta"])
def test_the_context_of_an_argument_gives_the_precision(holder):
    context = private(60)
    arguments = {"x": mpmath.mpf(NEAR_A_ZERO), "beta": 1}
    arguments[holder] = context.convert(arguments[holder])
    value = sp.lambdify((x, beta), Fermi(x, order=3), "mpmath")(**arguments)
    assert value.context is context and context.dps == 60
    assert abs(third_derivative(NEAR_A_ZERO) / value - 1) < 1e-59


def test_the_global_precision_is_never_set(monkeypatch):
    def refuse(context, value):
        assert context is not mpmath.mp
        setter(context, value)

    setter = mpmath.MPContext.prec.fset
    monkeypatch.setattr(mpmath.MPContext, "prec", mpmath.MPContext.prec.setter(refuse))
    expected = third_derivative(NEAR_A_ZERO)
    values = [
        occupation_numpy(1, NEAR_A_ZERO, 1, 3),
        occupation_mpmath(1, NEAR_A_ZERO, 1, 3),
        Fermi(sp.Rational(NEAR_A_ZERO), 1, 3).evalf(),
    ]
    assert all(abs(expected / float(value) - 1) < 1e-14 for value in values)


def test_the_users_settings_do_not_reach_the_values():
    def values():
        energies = [NEAR_A_ZERO, 900, 0]
        return [
            occupation_numpy(1, energies, 1, 3).tolist(),
            occupation_numpy(-1, np.array([sp.Rational(1, 3), sp.sqrt(2)]), 1, 1).tolist(),
            occupation_numpy(1, np.array([np.finfo(np.longdouble).tiny]), 1, 0).tolist(),
            Fermi(Bose(sp.Rational(1, 3), 1), 1, 3).evalf(40),
        ]

    expected = values()
    with mpmath.workprec(5), np.errstate(all="raise"):
        assert values() == expected
        assert mpmath.mp.prec == 5 and set(np.geterr().values()) == {"raise"}


def test_threads_keep_their_own_precision():
    def distinct_values(digits):
        energy = private(digits).mpf(NEAR_A_ZERO)
        return {occupation_mpmath(1, energy, 1, 3) for _ in range(200)}

    precisions = [5, 80, 10, 60]
    with ThreadPoolExecutor(len(precisions)) as pool:
        results = list(pool.map(distinct_values, precisions))
    for digits, (value,) in zip(precisions, results, strict=True):
        expected = third_derivative(private(digits).mpf(NEAR_A_ZERO))
        assert abs(expected / value - 1) < 10.0**-digits
