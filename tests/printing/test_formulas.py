"""A whole formula is short, has a case for zero frequency, and is true as it is printed."""

import re

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.printing.names import latex_name
from symami.symbols.frequencies import is_bosonic
from tests.printing.reader import read_back
from tests.references import paper_sums

z, p, q = sa.fermionic("z"), sa.bosonic("p"), sa.bosonic("q")
a, b, c = sp.symbols("a b c", real=True)
BETA = 1.75


def solve(summand, frequency=z):
    return sa.Integrand.from_expr(summand, [frequency]).sum()


def two_static_frequencies():
    return sa.Integrand.from_expr(1 / ((z - a) * (z + p - a) * (z + q - a) * (z - b)), [z])


def cubic():
    return sa.Integrand.from_expr(z / (c * z**3 - a * z - b), [z])


def drude_oscillator():
    nu = sa.bosonic("nu", real=True)
    friction = paper_sums.W**2 + abs(nu) * paper_sums.Gamma / (abs(nu) + paper_sums.Delta)
    return sa.Integrand.from_expr(friction / (nu**2 + friction), [nu])


def unequal_damped_levels():
    nu, transfer = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
    return sa.Integrand.from_expr(
        paper_sums.damped(nu, a) * paper_sums.damped(nu + transfer, b), [nu]
    )


SUMS = [
    *paper_sums.PAPER_SUMS,
    paper_sums.damped_bubble,
    unequal_damped_levels,
    two_static_frequencies,
    cubic,
    drude_oscillator,
]


@pytest.mark.parametrize("integrand", SUMS)
def test_the_export_has_the_value_of_the_callable(integrand):
    solution = integrand().sum()
    energies = np.random.default_rng(1).integers(20, 200, len(solution.energies)) / 64
    values = {sp.latex(x): value for x, value in zip(solution.energies, energies, strict=True)}
    exports = [solution.latex(name="X", width="column", label="x")]
    exports += [solution.latex(name="X", abbreviate=True), solution.terms.latex(name="X")]
    if integrand not in (cubic, drude_oscillator):
        exports += [solution.latex(name="X", abbreviate=False, width="column")]
    count = len(solution.frequencies)
    for indices in {pair[:count] for pair in [(0, 0), (2, 2), (0, 1), (-1, 0), (1, -2)]}:
        arguments = []
        for symbol, m in zip(solution.frequencies, indices, strict=True):
            with mpmath.workdps(40):
                nu = mpmath.pi * (2 * m + (not is_bosonic(symbol))) / BETA
                shows_i = symbol.is_real or sp.latex(symbol).startswith("i")
                values[latex_name(symbol.name)] = nu if shows_i else 1j * nu
            arguments.append(float(nu) if symbol.is_real else 1j * float(nu))
        expected = solution.lambdify()(energies, *arguments, beta=BETA)
        known = {re.sub(r"\{(\w)\}", r"\1", x): value for x, value in values.items()}
        for tex in exports:
            if r"\operatorname{root}" not in tex:
                assert complex(read_back(tex, known | {r"\beta": BETA})) == pytest.approx(expected)


def test_common_factors_come_out_and_short_fractions_share_a_row():
    assert paper_sums.phonon_self_energy().sum().latex(width="column").splitlines()[1:-1] == [
        r"& g^2 \biggl[\frac{n(W) + f(\xi)}{i\omega + W - \xi} "
        r"+ \frac{1 + n(W) - f(\xi)}{i\omega - W - \xi}\biggr]"
    ]


@pytest.mark.parametrize("abbreviate", [None, False])
def test_each_coherence_factor_is_written_once(abbreviate):
    tex = paper_sums.mattis_bardeen().sum().latex(abbreviate=abbreviate)
    assert tex.count(r"\xi_1 \xi_2") == 2
    assert (r"\sum_{s=\pm}" in tex) == (r"E_j = \sqrt" in tex) == (abbreviate is None)


def test_a_long_result_abbreviates_its_occupations():
    solution = paper_sums.fourth_order().sum()
    tex = solution.latex()
    assert r"f_j ={}& f(\epsilon_j)" in tex and tex.count("f(") == 1
    assert "f_" not in solution.latex(abbreviate=False)
    assert solution.latex(name="f_1 g").count("f_") == 1


def test_the_drude_oscillator_is_one_sum_over_the_roots_of_a_real_cubic():
    tex = drude_oscillator().sum().latex()
    assert tex.count(r"\psi") == tex.count(r"\sum_j") == 1
    assert not re.search(r"\bi\b", tex)


def test_a_notebook_states_the_range_of_a_time():
    green = solve(sp.exp(-z * sp.Symbol("tau", positive=True)) / (z - a))
    for form in green, green.terms:
        assert r"0 < \tau < \beta" in form._repr_latex_()


def test_the_static_case_has_a_line_of_its_own():
    bubble = paper_sums.damped_bubble().sum()
    for tex in bubble.latex(), bubble._repr_latex_(), sp.latex(bubble):
        assert re.findall(r"for \} \\Omega (\S+) 0", tex) == [r"\neq", "="]
        assert r"\delta" not in tex
    assert len(re.findall(r"for (Ω|Omega) \S+ 0", repr(bubble))) == 2


def test_a_term_says_where_it_counts():
    terms = paper_sums.raman_triangle().sum().terms
    assert re.search("for .* (≠|!=) ", repr(terms))
    assert r"\text{for } i\Omega_i \neq i\Omega_s" in terms._repr_latex_()


def test_a_notebook_shows_indices_and_says_what_is_counted():
    solution = paper_sums.phonon_self_energy().sum()
    assert "compact has 2 terms, one for each denominator" in solution._repr_latex_()
    for terms, each in [
        (solution.compact, "denominator"),
        (solution.terms, "choice of poles"),
        (solution.time_ordered, "ordering in time"),
    ]:
        preview = terms._repr_latex_()
        assert f"{len(terms)} terms, one for each {each}" in preview
        assert re.findall(r"\[(\d+)\]", preview) == [str(n) for n in range(len(terms))]


def test_sympy_prints_the_formula_with_no_undefined_name():
    solution = paper_sums.gap_equation().sum()
    values = {r"\xi": 3, r"\Delta": 4, r"\beta": 0.5}
    for form in solution, solution.compact, solution.compact[0]:
        assert float(read_back(f"X = {sp.latex(form)}", values)) == pytest.approx(
            0.4 * np.tanh(1.25)
        )


def test_a_deeply_nested_energy_is_shown():
    energy = a
    for _ in range(170):
        energy = sp.sin(energy)
    integrand = sa.Integrand.from_expr(1 / (z - energy), [z])
    solution = integrand.sum()
    for text in repr(integrand), repr(solution), solution._repr_latex_(), solution.latex():
        assert text.count("sin") == 170


@pytest.mark.parametrize(
    "coupling", [(a - b) * (b - a), (a - b) ** 2 * (b - a), -(a - b) * (b - a)]
)
@pytest.mark.parametrize("other", [a - b, b - a])
def test_a_factor_that_stands_with_both_signs_comes_out_once(coupling, other):
    solution = solve(other / ((z - b) * (z + q - c)) + coupling / ((z - a) * (z + q - b)))
    energies, frequency = {"a": 0.5, "b": -0.75, "c": 1.125}, 2j * np.pi / BETA
    expected = solution.lambdify()(list(energies.values()), frequency, beta=BETA)
    known = {**energies, "q": frequency, r"\beta": BETA}
    assert complex(read_back(solution.latex(name="X"), known)) == pytest.approx(expected)
