"""Integrand, Solution and Terms as a user meets them."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami import Fermi as f
from tests.references.symbolic import INTEGRANDS, precise

SECOND_ORDER = INTEGRANDS["order2"]["alpha"]
ENERGIES, OMEGA, BETA = [0.7, -0.4, 1.3], 0.2 + 0.5j, 2.0
a, b, c = sp.symbols("a b c")
z, w, q = sa.fermionic("z"), sa.fermionic("w"), sa.bosonic("q")


@pytest.fixture
def sigma():
    return sa.Integrand.from_vectors(
        SECOND_ORDER, energies=[a, b, c], frequencies=["x", "y", w]
    ).sum()


@pytest.fixture
def bubble():
    return sa.Integrand.from_expr(1 / ((z - a) * (z + q - b)), [z]).sum()


def high_order(order):
    """A wheel: a ring of lines, with a spoke from each of its vertices."""
    ring = np.eye(order, order + 1, dtype=int)
    spokes = ring - np.roll(ring, 1, axis=0)
    spokes[0, -1] = 1
    return sa.Integrand.from_vectors(np.vstack([ring, spokes]))


def test_default_symbols():
    integrand = sa.Integrand.from_vectors([[1, 0, 0, 1], [1, 1, -1, 0]], None, 1, "FBFF")
    assert str(integrand.frequencies) == "(nu_1, Omega, omega_1, omega_2)"
    assert integrand.energies == sp.symbols("epsilon_1 epsilon_2")
    assert integrand.sum().frequencies == integrand.frequencies[1:]
    (nu, Omega, w1, w2), (e1, e2) = integrand.frequencies, integrand.energies
    assert Omega == sa.bosonic("Omega")
    assert integrand.expr == 1 / ((nu + w2 - e1) * (nu + Omega - w1 - e2))


def test_symbols_of_an_expression_are_sorted_by_name():
    solution = sa.Integrand.from_expr(sa.beta * c / ((z + w + q - b) * (z - a)), z).sum()
    assert (solution.energies, solution.frequencies) == ((a, b, c), (q, w))


def test_frequency_symbols_bring_their_statistics(bubble):
    vectors = np.array([[1.0, 0.0], [1.0, 1.0]])
    integrand = sa.Integrand.from_vectors(vectors, energies=(a, b), frequencies=(z, q))
    assert integrand.sum().expr == bubble.expr == (f(a) - f(b)) / (q + a - b)


def test_second_order_is_a_process_and_its_reverse(sigma):
    (term,) = sigma.compact
    assert term.numerator == f(a) * (1 - f(b)) * f(c) + (1 - f(a)) * f(b) * (1 - f(c))
    assert (term.coefficient, term.denominator) == (-1, w - a + b - c)


def test_no_sum_leaves_the_integrand():
    integrand = sa.Integrand.from_vectors(SECOND_ORDER, n_internal=0)
    solution = integrand.sum()
    for expr in solution.expr, solution.terms.expr, solution.spr.expr:
        assert sp.cancel(expr / integrand.expr) == 1
    assert len(solution.derivation) == 0


def test_a_common_factor_of_a_line_is_divided_out():
    solution = sa.Integrand.from_vectors(
        [[2, 0], [1, 2]], energies=[a, b], frequencies=[z, w]
    ).sum()
    assert solution.expr == (f(a / 2) - f(b)) / (2 * w + a / 2 - b) / 2
    expected = precise(solution.expr, {a: 0.3, b: 0.8, w: OMEGA, sa.beta: BETA})
    assert solution.lambdify()([0.3, 0.8], OMEGA, beta=BETA) == pytest.approx(expected)


def test_terms_can_be_sliced_and_filtered(sigma):
    terms = sigma.terms
    assert sigma.terms is terms
    assert list(terms[1:3]) == [terms[1], terms[-2]]
    assert terms[:2].expr + terms[2:].expr == terms.expr
    assert len(terms.filter(lambda term: term.numerator.has(sa.Bose))) == 2
    assert terms[:0].expr == 0
    assert terms.denominators == (w - a + b - c,)
    for term in terms:
        assert term.expr == term.coefficient * term.numerator / term.denominator


@pytest.mark.parametrize("form", ["terms", "compact"])
@pytest.mark.parametrize("part", ["term", "numerator"])
def test_callable_of_terms_gives_what_they_show(form, part):
    summand = c * (z + a) / ((z - a) ** 2 * (z + w - b) * (z**2 - c**2))
    terms = getattr(sa.Integrand.from_expr(summand, z).sum(), form)
    values = dict(zip((a, b, c, w, sa.beta), (*ENERGIES, OMEGA, BETA), strict=True))
    expected = [precise(t.expr if part == "term" else t.numerator, values) for t in terms]
    assert terms.lambdify(part=part)(ENERGIES, OMEGA, beta=BETA) == pytest.approx(expected)


def test_limit_of_equal_energies(sigma):
    solution = sa.Integrand.from_vectors(**INTEGRANDS["order4"]).sum()
    e = solution.energies
    equal = solution.limit({e[1]: e[0], e[4]: e[0] + e[2] - e[3], e[5]: e[3], e[6]: 0})
    assert equal.energies == (e[0], e[2], e[3])
    x, y, u = ENERGIES
    near = np.array([x, x, y, u, x + y - u, u, 0]) + 1e-9 * np.sqrt(np.arange(2, 9))
    values = {solution.frequencies[0]: OMEGA, sa.beta: BETA}
    expected = precise(solution.expr, values | dict(zip(e, near, strict=True)))
    values |= dict(zip(equal.energies, ENERGIES, strict=True))
    assert precise(equal.expr, values) == pytest.approx(expected, rel=1e-6)
    assert sigma.limit({a: 0, b: 0, c: 0}).expr == -1 / (4 * w)


@pytest.mark.parametrize(
    ("energies", "message"),
    [([a, b], "dict"), ({"a": b}, "not one of"), ({a: w}, "frequency"), ({a: b, b: c}, "final")],
)
def test_bad_limits(sigma, energies, message):
    with pytest.raises(sa.SymamiError, match=message):
        sigma.limit(energies)


def test_zero_temperature(sigma, bubble):
    step = sp.Heaviside
    assert bubble.zero_temperature().expr == (step(-a) - step(-b)) / (q + a - b)
    values = dict(zip((a, b, c, w), (*ENERGIES, OMEGA), strict=True))
    expected = pytest.approx(precise(sigma.expr, values | {sa.beta: 500}))
    for terms in sigma.zero_temperature(), sigma.terms.zero_temperature():
        assert complex(terms.expr.subs(values)) == expected
    assert r"\theta" in sigma.zero_temperature().latex()
    double_pole = sa.Integrand.from_expr(1 / (z - a) ** 2, z).sum()
    assert double_pole.zero_temperature().expr == -sp.DiracDelta(a)
    with pytest.raises(sa.SymamiError, match="grows with beta"):
        double_pole.limit({a: 0}).zero_temperature()


def test_continuation(bubble):
    omega, gamma = sp.Symbol("omega", real=True), sp.Symbol("Gamma", positive=True)
    assert bubble.continued().expr == bubble.expr.subs(q, omega + sp.I * gamma)
    assert bubble.continued(q, c).expr == bubble.expr.subs(q, c)
    assert r"\Gamma" in bubble.zero_temperature().continued().latex()
    assert len(bubble.limit({b: a}).continued()) == 0
    with pytest.raises(sa.SymamiError, match="external frequencies"):
        bubble.continued(z)
    for terms in bubble.continued(), bubble.zero_temperature():
        with pytest.raises(sa.SymamiError, match="lambdify the original"):
            terms.lambdify()


def test_everything_displays_and_pickles(sigma):
    integrand = sa.Integrand.from_vectors(SECOND_ORDER)
    for item in integrand, sigma, sigma.terms, sigma.terms[0], sigma.derivation:
        assert r"\frac" in item._repr_latex_()
        assert r"\begin{document}" in item.latex(document=True)
        assert repr(pickle.loads(pickle.dumps(item))) == repr(item)


def test_large_solutions_display_without_being_built():
    ninth = sa.Integrand.from_vectors(**INTEGRANDS["order9"]).sum()
    assert "4,172" in repr(ninth)
    assert "4,870,845" in repr(high_order(16).sum())  # a Lucas number, less 2
    assert "spanning tree" in high_order(16).sum()._repr_latex_()
    assert not {"terms", "compact"} & set(vars(ninth))


def test_a_long_derivation_displays_without_its_residues():
    derivation = sa.Integrand.from_vectors(**INTEGRANDS["order4"]).sum().derivation
    assert "..." in repr(derivation)
    assert r"\cdots" in derivation._repr_latex_()
    assert not all("residue" in vars(pole) for pole in derivation[-1].poles[:4])


def test_one_energy_on_too_many_lines_is_refused():
    alpha = INTEGRANDS["order9"]["alpha"]
    solution = sa.Integrand.from_vectors(alpha + alpha[:2], [[1]] * 19).sum()
    with pytest.raises(sa.TooLargeError, match="limit is 250,000"):
        solution.latex()


@pytest.mark.parametrize("form", ["terms", "spr", "compact", "expr", "derivation"])
def test_large_forms_are_refused(form):
    with pytest.raises(sa.TooLargeError, match=r"limit is \d"):
        getattr(high_order(12).sum(), form)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": []}, "alpha is empty"),
        ({"alpha": [[]]}, "alpha is empty"),
        ({"alpha": [1, 0]}, "alpha must be a list of integer vectors"),
        ({"alpha": None}, "alpha must be"),
        ({"alpha": np.ones((2, 2, 2))}, r"alpha\[0\]\[0\]"),
        ({"alpha": [[1, 0], [1]]}, "alpha is ragged"),
        ({"alpha": [[1, 0.5]]}, r"alpha\[0\]\[1\] must be an integer"),
        ({"alpha": [[1, "1"]]}, "alpha.* must be an integer"),
        ({"alpha": [[1, np.nan]]}, "alpha.* must be an integer"),
        ({"alpha": [[1, 10**400]]}, "alpha.* limit"),
        ({"alpha": [[1, 0, 0], [1, 0, 1]]}, "alpha depends on frequency 2"),
        ({"alpha": [[1, 0]]}, "alpha depends on frequency 2"),
        ({"alpha": [[1, 1, 0], [1, 1, 1]]}, "alpha depend on only 1"),
        ({"alpha": [[1, 1], [0, 0]], "epsilon": [[1], [0]]}, "1/0"),
        ({"alpha": [[2, 1], [1, 0]]}, "not unimodular"),
        ({"alpha": [[1, 1, 0], [1, -1, 1]]}, "not unimodular"),
        ({"alpha": [[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, -1, 1]]}, "not unimodular"),
        ({"alpha": [[1, 1]], "epsilon": [[0]]}, "pole at"),
        ({"epsilon": [[1], [1]]}, "epsilon has 2"),
        ({"epsilon": [[1], [1], [1j]]}, "epsilon"),
        ({"n_internal": 4}, "n_internal"),
        ({"n_internal": -1}, "n_internal"),
        ({"n_internal": 1.5}, "n_internal"),
        ({"statistics": "FF"}, "statistics"),
        ({"statistics": "FFX"}, "statistics"),
        ({"statistics": "FFF", "frequencies": [z, w, q]}, "statistics"),
        ({"energies": "a b c"}, "energies"),
        ({"energies": ["a", "a", "b"]}, "distinct names"),
        ({"energies": ["a", "b", "beta"]}, "beta"),
        ({"frequencies": [z, w]}, "frequencies"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_vectors(arguments, message):
    with pytest.raises(sa.SymamiError, match=message):
        sa.Integrand.from_vectors(**{"alpha": SECOND_ORDER} | arguments).sum().lambdify()
