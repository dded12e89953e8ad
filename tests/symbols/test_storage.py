"""Expressions that users keep, as pickles or as the text of ``srepr``, read back."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.symbols.real_frequencies import FrequencySign, complex_symbol

PICKLES = Path(__file__).parent / "pickles"
PROTOCOLS = range(2, 6)  # SymPy refuses 0 and 1


def expressions():
    """Release 0.1.0 wrote ``pickle.dumps(expressions(), protocol)`` to each file of PICKLES."""
    a = sp.Symbol("a")
    z, omega = sa.fermionic("z"), sa.fermionic("omega_n")
    q, big_omega = sa.bosonic("q"), sa.bosonic("Omega")
    occupations = [sa.Fermi(a), sa.Bose(a), sa.Fermi(-a, 2, 3), sa.Bose(a + 1, order=1)]
    with_decimal = sa.matsubara_sum(1 / (z - a - 0.123456789), z)
    bubble = (sa.Fermi(a) - sa.Fermi(-a)) / (big_omega + 2 * a)
    return [sa.beta, z, omega, q, big_omega, *occupations, bubble, with_decimal]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_pickles_of_the_first_release_load(protocol):
    stored = (PICKLES / f"protocol{protocol}.pickle").read_bytes()
    for module in (b"symami.functions", b"symami.frequencies", b"symami.floats"):
        assert module in stored
    loaded, fresh = pickle.loads(stored), expressions()
    assert loaded == fresh
    assert list(map(hash, loaded)) == list(map(hash, fresh))
    assert list(map(sp.latex, loaded)) == list(map(sp.latex, fresh))


def test_a_pickle_without_hooks_gains_them():
    a, q = sp.Symbol("a"), sa.bosonic("stored")
    stored = pickle.dumps(sp.Mul._from_args((sp.KroneckerDelta(q, 0), sa.Fermi(a, order=1))))
    assert b"hooks" not in stored
    static = sp.lambdify((a, q, sa.beta), pickle.loads(stored))
    assert static(0.0, np.array([0, 1j]), 2.0).tolist() == [-0.5, 0]


def test_a_pickle_loads_before_symami_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    stored = (PICKLES / "protocol4.pickle").read_bytes()
    done = subprocess.run([sys.executable, "-c", code], input=stored, capture_output=True)
    assert done.stdout.decode().strip() == str(expressions()), done.stderr


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_new_pickles_load(protocol):
    assert pickle.loads(pickle.dumps(expressions(), protocol)) == expressions()


def read_back(expr):
    public = {name: getattr(sa, name) for name in sa.__all__ if not name.startswith("_")}
    return eval(sp.srepr(expr), {name: getattr(sp, name) for name in sp.__all__} | public)


def test_srepr_of_roots():
    z, (a, b) = sa.fermionic("z"), sp.symbols("a b")
    for coefficient in b, sa.Fermi(b):
        result = sa.matsubara_sum(1 / (z**3 - a * z - coefficient), z)
        assert "Root" in str(result)
        assert read_back(result) == result


def test_srepr_of_what_real_frequencies_leave():
    nu, w = sa.fermionic("nu", real=True), sa.fermionic("w")
    assert read_back(complex_symbol(nu)) == sp.I * nu
    for value in 2 + sp.I, 2 - sp.I, -3, 0:
        assert read_back(FrequencySign(w)).subs(w, value) == FrequencySign(value)


def test_srepr_reads_back_with_the_public_names():
    names = {name: getattr(sa, name) for name in sa.__all__ if not name.startswith("_")}
    odd_names = [sa.fermionic("ω'"), sa.bosonic('a "b"\\'), sa.bosonic("bosonic")]
    for expr in expressions() + odd_names:
        # A long decimal comes back as its fraction.
        assert sp.sympify(sp.srepr(expr), dict(names)) == expr.doit()
