"""Scripts written for pyami."""

import copy
import math

import numpy as np
import pytest

import symami as sa
import symami.compat.pyami as pyami
from tests.references.symbolic import CASES, INTEGRANDS

Ami = pyami.AmiBase
MULTIPOLE = Ami.ami_vars([1, 1.1, 1.2, 1.31, 1.4, 0.01, 0.1], [0, 0, 0, 0, math.pi * 1j], 1.0)


def lines(alpha, epsilon, **_):
    vector = pyami.VectorInt
    return pyami.g_prod_t(
        [Ami.g_struct(vector(e), vector(a)) for a, e in zip(alpha, epsilon, strict=True)]
    )


def constructed(product, parms):
    ami, arrays, terms = Ami(), (pyami.R_t(), pyami.P_t(), pyami.S_t()), pyami.terms()
    ami.construct(parms, product, *arrays)
    ami.construct(parms.N_INT_, product, terms)
    return ami, arrays, terms


def factorisation():
    return pyami.g_prod_t(), pyami.R_ref_t(), pyami.R_ref_t()


def test_all_four_forms_give_libami_s_fourth_order_value():
    parms = Ami.ami_parms(4, 1e-8)
    ami, arrays, terms = constructed(lines(**INTEGRANDS["order4_multipole"]), parms)
    of_arrays, of_terms = factorisation(), factorisation()
    ami.factorize_Rn(arrays[0][4], *of_arrays)
    ami.factorize_terms(terms, *of_terms)
    assert len(terms) == len(arrays[0][4]) == sum(map(len, of_terms[2])) > len(of_arrays[0]) > 0
    for value in (
        ami.evaluate(parms, *arrays, MULTIPOLE),
        ami.evaluate(parms, *arrays, MULTIPOLE, *of_arrays),
        ami.evaluate(parms, terms, MULTIPOLE),
        ami.evaluate(parms, terms, MULTIPOLE, *of_terms),
    ):
        assert type(value) is complex
        assert abs(value - (-0.0009888959048396373 + 0.00075325682931293159j)) < 1e-11


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if "B" not in case["statistics"][:-1] and len(case["alpha"]) <= 7],
    ids=lambda case: case["kind"],
)
def test_reference_values(case):
    n = case["n_internal"]
    parms = Ami.ami_parms(n, 0, case["statistics"].count("B"))
    energy = pyami.VectorComplex([-complex(*e) for e in case["energies"]])
    frequency = [7] * n + [complex(*z) for z in case["frequencies"]]
    point = Ami.ami_vars(energy, frequency, case["beta"], -2)
    expected = pytest.approx(-2 * complex(*case["value"]), rel=1e-9, abs=1e-200)
    ami, arrays, terms = constructed(lines(**case), parms)
    assert ami.evaluate(parms, *arrays, point) == expected
    assert ami.evaluate(parms, terms, point) == expected
    if case["kind"] in ("paper", "generic", "multipole", "multi_leg", "static", "equal_time"):
        # Copies are evaluated from what they hold.
        assert ami.evaluate(parms, *copy.deepcopy(arrays), point) == expected
        assert ami.evaluate(parms, terms[:], point) == expected


def test_the_arrays_of_second_order():
    _, (R, P, S), terms = constructed(lines(**INTEGRANDS["order2"]), Ami.ami_parms(2, 0))
    assert [len(R), len(P), len(S), len(terms)] == [3, 2, 2, 4]
    assert [len(level) for level in R] == [1, 2, 4]
    poles = {(tuple(p.eps_), tuple(p.alpha_), tuple(p.which_g_)) for p in P[0][0]}
    assert poles == {((-1, 0, 0), (0, 0, 0), (0,)), ((0, 0, 1), (0, 1, 1), (2,))}
    unique, products, uses = tables = factorisation()
    Ami().factorize_terms(terms, *tables)
    assert (len(unique), products, len(uses[0])) == (1, [[(0, 1)]], 4)


def test_edited_terms_are_evaluated_as_edited():
    parms = Ami.ami_parms(4, 0)
    ami, _, terms = constructed(lines(**INTEGRANDS["order4_multipole"]), parms)
    total = ami.evaluate(parms, terms, MULTIPOLE)
    first, second = (ami.evaluate(parms, pyami.terms([terms[i]]), MULTIPOLE) for i in (0, 1))
    terms[0].sign *= 3
    assert ami.evaluate(parms, terms, MULTIPOLE) == pytest.approx(total + 2 * first)
    del terms[1]
    assert ami.evaluate(parms, terms, MULTIPOLE) == pytest.approx(total + 2 * first - second)


def test_containers_copy_what_they_are_given():
    vector, product = pyami.VectorInt([1, 0]), pyami.g_prod_t()
    line = Ami.g_struct(vector, vector)
    product.append(line)
    vector[1] = line.alpha_[0] = 5
    assert (product[0].alpha_, line.alpha_, line.eps_) == ([1, 0], [5, 0], [1, 0])


def test_a_long_loop_that_changes_the_point_in_place():
    parms, point = Ami.ami_parms(1, 0, 1), Ami.ami_vars([0, 0], [0, 2j])
    ami, _, terms = constructed(lines([[1, 0], [1, 1]], [[1, 0], [0, 1]]), parms)
    point.BETA_ = 1
    for energy in np.linspace(0.1, 1, 1010):
        point.energy_[0] = -energy
        expected = (1 / (math.exp(energy) + 1) - 0.5) / (2j + energy)
        assert ami.evaluate(parms, terms, point) == pytest.approx(expected)


def test_mistakes_are_named():
    parms = Ami.ami_parms(2, 0)
    ami, arrays, terms = constructed(lines(**INTEGRANDS["order2"]), parms)
    with pytest.raises(sa.SymamiError, match="beta"):
        ami.evaluate(parms, terms, Ami.ami_vars([1, 2, 3], [0, 0, 1j]))
    with pytest.raises(sa.SymamiError, match="frequency_"):
        ami.evaluate(parms, terms, Ami.ami_vars([1, 2, 3], [1j], 1))
    with pytest.warns(UserWarning, match="first 3"):
        ami.evaluate(parms, terms, Ami.ami_vars([1, 2, 4], [0, 0, 0, 1j], 1))
    with pytest.raises(TypeError, match="R, P, S"):
        ami.evaluate(parms, *reversed(arrays), MULTIPOLE)
    with pytest.raises(sa.SymamiError, match="do not fit"):
        ami.evaluate(parms, pyami.R_t(), pyami.P_t(), pyami.S_t(), MULTIPOLE)
    with pytest.raises(sa.SymamiError, match="alpha"):
        ami.construct(2, pyami.g_prod_t(), terms)
    with pytest.raises(AttributeError, match="beta"):
        MULTIPOLE.beta = 2
