"""Scripts written for pyami."""

import copy
import math
import pickle
from unittest import mock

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


def fermi(x, beta=2):
    return 1 / (np.exp(beta * x) + 1)


def distinct_lines(*alpha):
    return lines(alpha, np.eye(len(alpha), dtype=int))


def every_way(product, parms, point):
    """The value from the arrays and from the terms, as constructed and as copies."""
    ami, arrays, terms = constructed(product, parms)
    forms = [arrays, [terms], copy.deepcopy(arrays), [terms[:]]]
    return [ami.evaluate(parms, *form, point) for form in forms]


def shifted_pole(x_alpha, alpha=(0, 0)):
    pole = Ami.pole_struct([1], alpha)
    pole.x_alpha_ = x_alpha
    return pyami.terms([Ami.term(1, [pole], [Ami.g_struct([1], [0, 1])])])


@pytest.mark.parametrize(("x_alpha", "shift"), [([0, -2], -0.6 - 0.4j), ([1], 0.1), ([0, 0], 0)])
def test_x_alpha_moves_a_pole(x_alpha, shift):
    parms, point = Ami.ami_parms(1, 0), Ami.ami_vars([0.4], [0.1, 0.3 + 0.2j], 2)
    value = Ami().evaluate(parms, shifted_pole(x_alpha), point)
    assert value == pytest.approx(fermi(0.4 + shift) / (0.7 + 0.2j))
    value = Ami().evaluate(parms, shifted_pole(x_alpha, alpha=(0, 1)), point)
    assert value == pytest.approx(-1 / np.expm1(2 * (0.4 + shift)) / (0.7 + 0.2j))


@pytest.mark.parametrize("x_alpha", [[1, 0], [1, 1], [0, 0, 1]])
def test_an_x_alpha_that_libami_misreads_is_refused(x_alpha):
    with pytest.raises(sa.SymamiError, match="x_alpha_"):
        Ami().evaluate(Ami.ami_parms(1, 0), shifted_pole(x_alpha), Ami.ami_vars([1], [0, 1], 2))


def test_type_7_gives_minus_the_literal_sum_over_its_bosonic_frequency():
    q = 1j * np.pi * np.arange(-3000, 3001)
    summand = (fermi(0.2) - fermi(0.5)) / (q + 0.2 - 0.5) / (q - 0.7) ** 2
    product = lines([[1, 0], [1, 1], [0, 1], [0, 1]], np.eye(3, dtype=int)[[0, 1, 2, 2]])
    values = every_way(product, Ami.ami_parms(2, 0, 7), Ami.ami_vars([-0.2, -0.5, -0.7], [0, 0], 2))
    assert values == pytest.approx([-summand.sum() / 2] * 4, rel=1e-9)


def test_type_7_keeps_its_sign_while_the_bosonic_frequency_is_external():
    point = Ami.ami_vars([-0.2, -0.5], [0, 1j], 2)
    values = every_way(distinct_lines([1, 0], [1, 1]), Ami.ami_parms(1, 0, 7), point)
    assert values == pytest.approx([(fermi(0.2) - fermi(0.5)) / (1j - 0.3)] * 4)


def test_no_other_type_sums_a_bosonic_frequency():
    with pytest.raises(sa.SymamiError, match="only type 7"):
        constructed(distinct_lines([1]), Ami.ami_parms(1, 0, 1))


def test_the_arrays_give_the_value_after_fewer_sums():
    ami, arrays, _ = constructed(lines(**INTEGRANDS["order2"]), Ami.ami_parms(2, 0))
    (a, b, c), (x, y, z) = (0.4, -0.1, 1), (0.3j, 0.7j, 3j)
    point = Ami.ami_vars([-a, -b, -c], [x, y, z], 2)
    unsummed = 1 / ((x - a) * (y - b) * (-x + y + z - c))
    summed_once = (fermi(a) - fermi(-c)) / ((y - b) * (y + z - a - c))
    for form in arrays, copy.deepcopy(arrays):
        assert ami.evaluate(Ami.ami_parms(0, 0), *form, point) == pytest.approx(unsummed)
        assert ami.evaluate(Ami.ami_parms(1, 0), *form, point) == pytest.approx(summed_once)
        with pytest.raises(sa.SymamiError, match="N_INT_"):
            ami.evaluate(Ami.ami_parms(3, 0), *form, point)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_a_change_of_units_only_scales_the_value(unit):
    product, parms = lines(**INTEGRANDS["order4_multipole"]), Ami.ami_parms(4, 1e-8)
    energy, frequency = (unit * np.array(x) for x in (MULTIPOLE.energy_, MULTIPOLE.frequency_))
    scaled = every_way(product, parms, Ami.ami_vars(energy, frequency, 1 / unit))
    expected = every_way(product, parms, MULTIPOLE)
    assert [value * unit**3 for value in scaled] == pytest.approx(expected, rel=1e-9)


def test_a_factorisation_is_of_the_terms_as_they_were():
    ami, (R, _, _), terms = constructed(distinct_lines([1, 0], [1, 1]), Ami.ami_parms(1, 0))
    of_terms, of_array, of_list = factorisation(), factorisation(), factorisation()
    ami.factorize_terms(terms, *of_terms)
    ami.factorize_Rn(R[1], *of_array)
    ami.factorize_Rn(listed := list(R[1]), *of_list)
    terms[0].g_list[0].alpha_[1] = R[1][0][0].alpha_[1] = 5
    listed.clear()
    ami.construct(1, distinct_lines([1]), terms)
    for unique_g, _, uses in of_terms, of_array, of_list:
        assert ([abs(g.alpha_[1]) for g in unique_g], len(uses[0])) == ([1], 2)


def test_the_lines_come_from_the_factorisation_that_is_given():
    parms, point = Ami.ami_parms(1, 0, 1), Ami.ami_vars([-0.2, -0.5], [0, 1j], 2)
    ami, _, terms = constructed(distinct_lines([1, 0], [1, 1]), parms)
    bubble = (fermi(0.2) - fermi(0.5)) / (1j - 0.3)
    assert ami.evaluate(parms, terms, point, *factorisation()) == pytest.approx(bubble)
    ami.factorize_terms(terms, *(tables := factorisation()))
    tables[1][0].append((0, 1))  # a row is a copy
    assert ami.evaluate(parms, terms, point, *tables) == pytest.approx(bubble)
    tables[1][0] *= 3
    for form in tables, copy.deepcopy(tables):
        assert ami.evaluate(parms, terms, point, *form) == pytest.approx(bubble / (1j - 0.3) ** 2)
    del terms[0]
    with pytest.raises(sa.SymamiError, match="factorise them again"):
        ami.evaluate(parms, terms, point, *tables)


def test_a_copied_factorisation_still_takes_the_limit_of_equal_energies():
    parms, point = Ami.ami_parms(1, 0, 1), Ami.ami_vars([0, 0], [0, 0], 2)
    ami, arrays, _ = constructed(distinct_lines([1, 0], [1, 1]), parms)
    ami.factorize_Rn(list(arrays[0][-1]), *(tables := factorisation()))
    for form in tables, copy.deepcopy(tables):
        assert ami.evaluate(parms, *arrays, point, *form) == pytest.approx(-0.5)
        form[0][0].alpha_[1] = 2
        moved = Ami.ami_vars([-0.2, -0.5], [0, 1j], 2)
        assert ami.evaluate(parms, *arrays, moved, *form) != ami.evaluate(parms, *arrays, moved)


def test_a_factorisation_keeps_species_apart():
    product, tables = lines([[1], [1]], [[1], [1]]), factorisation()
    product[1].species_ = 3
    Ami().factorize_Rn([product], *tables)
    assert [g.species_ for g in tables[0]] == [0, 3]


def test_a_script_that_reads_no_term_needs_no_residues():
    """So it also runs at orders whose terms are too many to list."""
    parms, point = Ami.ami_parms(1, 0), Ami.ami_vars([-0.2, -0.5], [0, 1j], 2)
    product = lines([[1, 0], [0, 2]], [[1, 0], [0, 1]])
    with mock.patch("symami.compat.results.take_residues", side_effect=AssertionError):
        ami, arrays, terms = constructed(product, parms)
        ami.factorize_Rn(arrays[0][-1], *(of_arrays := factorisation()))
        ami.factorize_terms(terms, *(of_terms := factorisation()))
        expected = pytest.approx(fermi(0.2) / (2j - 0.5))
        assert ami.evaluate(parms, *arrays, point, *of_arrays) == expected
        assert ami.evaluate(parms, terms, point, *of_terms) == expected
        terms.clear()


def test_rows_of_the_arrays_are_lists_of_references():
    _, (R, P, S), _ = constructed(lines(**INTEGRANDS["order2"]), Ami.ami_parms(2, 0))
    assert R[1] + R[2] == [*R[1], *R[2]] == list(R[1]) + R[2]
    assert 2 * P[1] == [*P[1], *P[1]]
    assert copy.copy(S[1]) == pickle.loads(pickle.dumps(S[1])) == list(S[1])
    row = R[2]
    row += R[1]
    row.sort(key=len, reverse=True)
    assert (len(row), len(R[2])) == (6, 4)
    S[0][0][0] = 9
    assert S[0][0][0] == 9


def test_a_reference_to_a_field_follows_an_assignment():
    point = Ami.ami_vars([1], [2], 1)
    energy, other = point.energy_, copy.copy(point)
    point.energy_ = pyami.VectorComplex([3])
    energy.append(4)
    assert (point.energy_, other.energy_) == ([3, 4], [1])
    assert len({point, other, point}) == 2


def test_each_pole_of_a_term_names_its_lines():
    _, (R, P, _), terms = constructed(lines(**INTEGRANDS["order2"]), Ami.ami_parms(2, 0))
    assert terms[0].p_list == [P[0][0][0], P[1][0][0]]
    assert [R[1][0][j].alpha_[1] for j in terms[0].p_list[1].which_g_] in ([1], [-1])


def test_a_switch_of_libami_is_refused():
    with pytest.raises(AttributeError, match="drop_der"):
        Ami().drop_der = True


@pytest.mark.parametrize("fails_at", ["import", "first call"])
def test_a_broken_numba_is_tried_once_and_left(monkeypatch, fails_at):
    lambdify, broken = sa.Solution.lambdify, mock.Mock(side_effect=OSError("no llvmlite"))

    def with_broken_numba(solution, backend="numpy"):
        if backend == "numpy":
            return lambdify(solution)
        return broken() if fails_at == "import" else broken

    monkeypatch.setattr(sa.Solution, "lambdify", with_broken_numba)
    monkeypatch.setattr("symami.compat.results.CALLS_BEFORE_NUMBA", 2)
    parms, point = Ami.ami_parms(1, 0), Ami.ami_vars([-0.3], [0], 2)
    ami, _, terms = constructed(distinct_lines([1]), parms)
    assert [ami.evaluate(parms, terms, point) for _ in range(5)] == pytest.approx([fermi(0.3)] * 5)
    assert broken.call_count == 1
