"""What is printed must have the value of what was given, and read as a textbook does."""

from collections.abc import Sequence
from typing import NamedTuple

import pytest
import sympy as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sympy.parsing.sympy_parser import parse_expr

from symami.printing.latex import (
    integrand_preview,
    term_preview,
    terms_inline,
    terms_latex,
    terms_preview,
)
from symami.printing.names import latex_name
from symami.printing.text import term_text, terms_text
from symami.symbols.decimals import with_decimals
from symami.symbols.fermi_bose import Bose as n
from symami.symbols.fermi_bose import Fermi as f
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import bosonic, fermionic
from tests.printing.reader import read_back

e1, e2, e10 = sp.symbols("epsilon_1 epsilon_2 epsilon_10")
a, b, c, t, k, mu = sp.symbols("a b c t k mu")
omega, Omega, z = fermionic("omega"), bosonic("Omega"), fermionic("z")


class Term(NamedTuple):
    coefficient: sp.Expr
    numerator: sp.Expr
    denominator: sp.Expr


class Endless(Sequence):
    """A million terms, of which only the first may be read."""

    def __len__(self):
        return 10**6

    def __getitem__(self, index):
        assert index < 30
        return Term(1, f(a), z - index * b)


@pytest.fixture(autouse=True)
def unicode_terminal():
    before = sp.pprint_use_unicode(True)
    yield
    sp.pprint_use_unicode(before)


@pytest.mark.parametrize(
    ("term", "text"),
    [
        ((1, f(e2) - f(e1), e2 - e1 - Omega), "[f(ε₁) - f(ε₂)] / (iΩ + ε₁ - ε₂)"),
        ((-1, f(e2) - f(e1), Omega + e1 - e2), "[f(ε₁) - f(ε₂)] / (iΩ + ε₁ - ε₂)"),
        ((-1, f(a) - 1, z - a), "[1 - f(a)] / (z - a)"),
        ((1, f(a) + f(b) - 1, z - a - b), "-[1 - f(a) - f(b)] / (z - a - b)"),
        ((-1, -f(a) - n(b), z - a), "[f(a) + n(b)] / (z - a)"),
        ((1, n(b) + 1 - f(a), 1), "1 + n(b) - f(a)"),
        ((1, sp.S.Half - f(a), a), "[1 - 2 f(a)] / (2 a)"),
        ((beta / 4, f(e10) * f(e2) ** 2, (e2 - e1) ** 2), "β f(ε₂)² f(ε₁₀) / [4 (ε₁ - ε₂)²]"),
        ((1, 1, omega + 2 * t * sp.cos(k) + mu), "1 / [iω + 2 t cos(k) + μ]"),
        ((1, omega**2, 1), "(iω)²"),
        ((1, 1, sp.Symbol("omega") + sp.I * sp.Symbol("Gamma") - a), "1 / (ω - a + iΓ)"),
        ((1, f(a) * f(c) - f(b) * f(c), z), "f(c) [f(a) - f(b)] / z"),
        ((1 - 2 * sp.I, a, 1), "(1 - 2 i) a"),
        ((-1, 1, 1), "-1"),
        ((sp.I, omega * a, b), "-ω a / b"),
        ((sp.I, sp.I * a, b), "-a / b"),
        ((a, sp.im(sp.polygamma(0, b), evaluate=False) * f(c), 1), "a f(c) Im ψ(b)"),
        ((1, sp.loggamma(a) + sp.log(b), 1), "ln Γ(a) + ln(b)"),
    ],
)
def test_terms_read_as_in_a_textbook(term, text):
    assert term_text(Term(*term)) == text


def test_the_bubble_in_latex():
    bubble = Term(-1, f(e1) - f(e2), e2 - e1 - Omega)
    formula = r"\frac{f(\epsilon_1) - f(\epsilon_2)}{i\Omega + \epsilon_1 - \epsilon_2}"
    assert term_preview(bubble) == rf"$\displaystyle {formula}$"
    assert terms_latex([bubble], name=r"\chi_0(i\Omega)").splitlines() == [
        r"\begin{align*}",
        rf"\chi_0(i\Omega) ={{}}& {formula}",
        r"\end{align*}",
    ]


def test_a_terminal_without_unicode_gets_ascii():
    sp.pprint_use_unicode(False)
    text = term_text(Term(2, f(e1) ** 2, omega - e1))
    assert text == "2*f(epsilon_1)^2 / (i*omega - epsilon_1)"


@pytest.mark.parametrize(
    "expr",
    [a / omega, sp.exp(a / omega), omega**a, 2**omega, a * sp.UnevaluatedExpr(a + b)],
    ids=str,
)
def test_ascii_reads_back_with_its_value(expr):
    sp.pprint_use_unicode(False)
    printed = parse_expr(term_text(Term(1, expr, 1)), {"i": sp.I})
    assert printed.subs(sp.Symbol("omega"), 3) == expr.doit().subs(omega, 3 * sp.I)


@pytest.mark.parametrize(
    ("expr", "tex"),
    [
        (b * sp.Mod(a, 2), r"b (a \bmod 2)"),
        (with_decimals(sp.Rational(15, 10**21)) ** a, r"(1.5 \cdot 10^{-20})^a"),
        (sp.Heaviside(-a, sp.nan), r"\theta(-a)"),
        (sp.re(sp.loggamma(a), evaluate=False) ** 2, r"[\mathrm{Re}\,\ln\Gamma(a)]^2"),
        (sp.lerchphi(a, 2, b) + sp.polylog(3, c), r"\Phi(a, 2, b) + \mathrm{Li}_3(c)"),
        (sp.exp(-a / (2 * b)) * sp.EulerGamma, r"\gamma_{\mathrm{E}} e^{-a/(2 b)}"),
        (sp.Symbol("n") * (a + b), r"n\,(a + b)"),
        (sp.Symbol("ab") * c, r"ab\,c"),
        (sp.Heaviside(-a, 1), r"\theta(-a, 1)"),
    ],
)
def test_latex_of_unusual_factors(expr, tex):
    assert term_preview(Term(1, expr, 1)) == rf"$\displaystyle {tex}$"


def test_long_text_breaks_between_factors():
    energies = sp.symbols("x:12")
    lines = term_text(Term(1, f(a), sp.Mul(*(z - a - x for x in energies)))).splitlines()
    assert len(lines) == 3
    assert max(map(len, lines)) <= 100
    assert lines[2].lstrip().startswith("× (z - a - ")


def sums(pieces, most):
    weights = st.sampled_from([1, -1, 1, -1, 2, sp.Rational(-3, 2)])
    pairs = st.lists(st.tuples(weights, pieces), min_size=1, max_size=most)
    return pairs.map(lambda pairs: sp.Add(*(w * piece for w, piece in pairs)) or a)


def products(pieces, most):
    return st.lists(pieces, max_size=most).map(lambda factors: sp.Mul(*factors))


linear = sums(st.sampled_from([a, b, c, z, sp.sqrt(a + b), sp.S.One]), 6)
occupations = sums(st.sampled_from([f(a), f(b - c), n(-c), sp.S.One]), 3)
numerators = products(sums(products(occupations, 3), 5), 2)
terms = st.builds(Term, sums(st.sampled_from([sp.S.One, t]), 2), numerators, products(linear, 9))


def sharing(term, others):
    """The term, and more with its numerator, of which one has the opposite pole."""
    poles = [z + a - b, z - a + b, *others]
    return [term._replace(denominator=term.denominator * pole) for pole in poles]


families = st.builds(sharing, terms, st.lists(linear, max_size=1))


@settings(derandomize=True, deadline=None, max_examples=30, phases=[Phase.generate])
@given(
    st.lists(terms, min_size=1, max_size=3) | st.builds(list.__add__, families, families),
    st.sampled_from([None, True, False]),
)
def test_the_latex_has_the_value_of_the_terms(terms, abbreviate):
    values = {"a": 0.317, "b": 1.13, "c": -0.771, "z": 0.4 + 1.9j, "t": 2.7, r"\beta": 1.3}
    point = {s: sp.N(v, 40) for s, v in zip([a, b, c, z, t, beta], values.values(), strict=True)}
    each = [(x.coefficient * x.numerator / x.denominator).xreplace(point).evalf(40) for x in terms]
    printed = read_back(terms_latex(terms, abbreviate=abbreviate, name="X"), values)
    assert abs(complex(printed) - complex(sum(each))) <= 1e-14 * sum(map(abs, each))


def test_denominators_are_abbreviated_only_where_that_helps():
    long = sp.Mul(*(z - a - b - j * c for j in range(1, 6)))
    without_one = [Term(1, f(j * a), long / (z - a - b - j * c)) for j in range(1, 6)]
    assert "where" in terms_latex(without_one)
    assert "where" not in terms_latex([Term(1, f(x), long) for x in (a, b, c)])
    assert "where" not in terms_latex([Term(1, f(x), z - a) for x in (a, b, c)])


def test_abbreviations_avoid_the_names_in_use():
    tex = terms_latex([Term(1, f(sp.Symbol("D_1")), z - a)], abbreviate=True)
    assert r"\frac{f(D_1)}{Q_1}" in tex


def test_previews_read_only_the_first_terms():
    assert "1,000,000 terms" in terms_preview(Endless())
    lines = terms_text(Endless()).splitlines()
    assert lines[0] == "1,000,000 terms:"
    assert lines[3] == " [2] f(a) / (z - 2 b)"
    assert lines[-1] == "... and 999,988 more"


def test_no_terms_are_zero():
    assert terms_inline([]) == "0"
    assert terms_text([]) == "0 terms"


def test_an_integrand_keeps_the_signs_of_its_propagators():
    preview = integrand_preview(1 / ((-z - b) * (z - a) ** 2), [z])
    assert r"\frac{1}{\beta} \sum_z \frac{1}{(z - a)^2} \frac{1}{-z - b}" in preview


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("xi_k", r"\xi_{k}"),
        ("ε₁", r"\epsilon_{1}"),
        ("xi_{k+q}", r"\xi_{k+q}"),
        (r"\tilde{\epsilon}_{\mathbf{k}}", r"\tilde{\epsilon}_{\mathbf{k}}"),
        (r"E_{\rm F}", r"E_{\mathrm{F}}"),
        ("n_↑", r"n_{\uparrow}"),
        (r"\Sigma^{(2)}(k, i\omega_n)", r"\Sigma^{(2)}(k, i\omega_n)"),
        ("a%b", r"\mathrm{a\%b}"),
        ("a-b", r"\mathrm{a\text{-}b}"),
        (r"\input{x}", r"\mathrm{\backslash input\{x\}}"),
        ("<b>", r"\mathrm{{<}b{>}}"),
    ],
)
def test_names(name, tex):
    assert latex_name(name) == tex
