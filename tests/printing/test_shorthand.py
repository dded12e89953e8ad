"""Square roots get a name that is defined once, and that clashes with none of the user's."""

import pytest
import sympy as sp

import symami as sa

z, q = sa.fermionic("nu"), sa.bosonic("Omega")
xi_1, xi_2, gap = sp.symbols("xi_1 xi_2 Delta", real=True)
tau_1, tau_3 = sp.Matrix([[0, 1], [1, 0]]), sp.diag(1, -1)


@pytest.fixture(autouse=True)
def unicode_terminal():
    before = sp.pprint_use_unicode(True)
    yield
    sp.pprint_use_unicode(before)


def solve(summand):
    return sa.Integrand.from_expr(summand, [z]).sum()


def normal(frequency, xi):
    return (frequency + xi) / (frequency**2 - xi**2 - gap**2)


def anomalous(frequency, xi):
    return gap / (frequency**2 - xi**2 - gap**2)


def nambu_trace(method):
    first, second = (
        (frequency * sp.eye(2) - xi * tau_3 - gap * tau_1).inv(method=method)
        for frequency, xi in [(z, xi_1), (z + q, xi_2)]
    )
    return (tau_3 * first * tau_3 * second).trace()


BUBBLES = {
    "GE": nambu_trace("GE"),
    "LU": nambu_trace("LU"),
    "ADJ": nambu_trace("ADJ"),
    "GG - FF": normal(z, xi_1) * normal(z + q, xi_2)
    + normal(z, -xi_1) * normal(z + q, -xi_2)
    - 2 * anomalous(z, xi_1) * anomalous(z + q, xi_2),
}


@pytest.mark.parametrize("name", BUBBLES)
def test_the_bcs_bubble_reads_as_in_a_textbook(name):
    bubble = solve(BUBBLES[name])
    assert len(bubble.compact) == len(bubble.spectral()) == 4 and len(bubble.time_ordered) == 8
    lines = repr(bubble).splitlines()
    assert lines[-2:] == ["where E₁ = √(Δ² + ξ₁²)", "      E₂ = √(Δ² + ξ₂²)"]
    assert {line[4:] for line in lines[1:-2]} == {
        "(E₁ E₂ + ξ₁ ξ₂ - Δ²) [f(E₂) - f(E₁)] / [2 E₁ E₂ (iΩ + E₂ - E₁)]",
        "(E₁ E₂ + ξ₁ ξ₂ - Δ²) [f(E₁) - f(E₂)] / [2 E₁ E₂ (iΩ + E₁ - E₂)]",
        "(Δ² + E₁ E₂ - ξ₁ ξ₂) [1 - f(E₁) - f(E₂)] / [2 E₁ E₂ (iΩ - E₁ - E₂)]",
        "(ξ₁ ξ₂ - Δ² - E₁ E₂) [1 - f(E₁) - f(E₂)] / [2 E₁ E₂ (iΩ + E₁ + E₂)]",
    }
    assert "(E₁ E₂ + ξ₁ ξ₂ - Δ²) f(E₁) [1 - f(E₂)] /" in repr(bubble.time_ordered)


def test_each_root_is_written_once_in_every_medium():
    bubble = solve(BUBBLES["GG - FF"])
    forms = bubble.compact, bubble.terms, bubble.compact[0], bubble.spectral(), bubble.derivation
    for form in (*forms, bubble.zero_temperature()):
        assert form.latex().count(r"\sqrt") in (1, 2)  # One definition of E_j may serve both.
        assert form._repr_latex_().count(r"\sqrt") == 2
        assert repr(form).count("√") == 2
    assert "where" not in bubble.latex(abbreviate=False)


@pytest.mark.parametrize(
    ("names", "root"),
    [
        ("xi Delta g", "E"),
        ("xi_k Delta g", "E_k"),
        ("xi_{k+q} Delta g", "E_{k+q}"),
        ("xi_k Delta_0 g", "E"),
        ("xi Delta E", "W"),
        (r"E_k W \tilde{R}", "X_k"),
    ],
)
def test_the_name_of_a_root(names, root):
    xi, delta, coupling = map(sp.Symbol, names.split())
    assert f"where ${root} = \\sqrt" in solve(coupling / (z**2 - xi**2 - delta**2)).latex()


def test_the_left_hand_side_keeps_its_name():
    assert "where $W_1 = \\sqrt" in solve(anomalous(z, xi_1)).latex(name="E_1")


def test_a_root_inside_a_root():
    inner = sp.sqrt(xi_1**2 + xi_2**2)
    lines = repr(solve(inner / (z**2 - (inner - 1) ** 2 - gap**2))).splitlines()
    assert lines[-2:] == ["where E₁ = √(Δ² + (1 - E₂)²)", "      E₂ = √(ξ₁² + ξ₂²)"]


def test_the_bands_stay_in_one_piece():
    t, mu, k, p = sp.symbols("t mu k p", real=True)
    first, second = (
        (frequency * sp.eye(2) + (2 * t * sp.cos(x) + mu) * tau_3 - gap * tau_1).inv()
        for frequency, x in [(z, k), (z + q, p)]
    )
    text = repr(solve((first * second).trace()))
    assert "(Δ² + E₁ E₂ + [2 t cos(k) + μ] [μ + 2 t cos(p)])" in text
    assert "where E₁ = √(Δ² + [2 t cos(k) + μ]²)" in text


def test_coherence_factors_of_normal_propagators_are_products():
    bubble = normal(z, xi_1) * normal(z + q, xi_2) + anomalous(z, xi_1) * anomalous(z + q, xi_2)
    assert "[Δ² + (E₁ + ξ₁) (E₂ + ξ₂)] [f(E₁) - f(E₂)] /" in repr(solve(bubble))


def test_the_roots_of_a_polynomial():
    solution = solve(1 / (z**3 - xi_1 * z**2 - 5 * z + 1))
    assert repr(solution).count("Root") == 3
    assert r"\sum_j \frac{f(E_j)}{" in solution.latex()
    assert "the $E_j$ are the roots of" in solution.latex()
    assert r"\operatorname{root}_2" in solution.latex(abbreviate=False)
    assert "where E₁ = Root(x³ - x² ξ₁ - 5 x + 1, 0)" in repr(solution)
    bath = gap**2 / (z - xi_2) + gap**2 / (z + xi_2)
    assert repr(solve(1 / ((z - xi_1 - bath) * (z + q)))).count("Root") == 3
