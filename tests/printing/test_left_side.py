"""A left-hand side is ordinary mathematics or plain text, and neither it nor a label runs."""

import random
import re
import warnings

import pytest

import symami as sa
from symami.printing.left_side import left_side
from tests.printing.test_latex import article, needs_pdflatex, pages

MATHEMATICS = [
    r"\mathrm{Im}\,\Sigma",
    r"\langle n_d\rangle",
    r"\frac{1}{V}",
    r"-\frac1\pi\operatorname{Im}G^R(\mathbf{k},\omega+i0^+)",
    r"\left\langle p^2\right\rangle",
    r"\Sigma''_\mathrm{ph}(\omega)/g^2",
    r"\chi_{\text{spin wave}}|_{q=0}",
    r"\frac{\partial n}{\partial\mu}",
    r"T\sum_{i\omega_n}G^<_{\sigma\sigma'}",
    r"[\hat{G}_0^{-1}]_{11}\ \sqrt{2}",
    r"1/\tau",
]
COMMANDS = [
    *r"\input{x} \frac{\input{x}}{2} \text{\input{x}} \write18{x} \def\x{} \csname".split(),  # noqa: SIM905
    *r"^^5cinput \frac{1}{^^5cinput} x^^M \href{a}{b} \label{a} \end{align*} a\\b a&b".split(),  # noqa: SIM905
    *r"{a a} }a{ a%b $x$ \text{$} \text{%} a#b \frac{1} \left(a x^{a}^{b} x_ \sqrt[ \ ".split(),  # noqa: SIM905
    *["<b>x</b>", "<img src=x>", "self energy", "\beta", "a\n\nb", "{" * 300 + "a" + "}" * 300],
]


@pytest.fixture(scope="module")
def bubble():
    return sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()


@pytest.mark.parametrize("name", MATHEMATICS)
def test_mathematics_stays_as_it_is(name):
    assert left_side(name) == name


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("Im Sigma", r"\mathrm{Im}\,\Sigma"),
        ("⟨p²⟩", r"\langle p^{2}\rangle"),
        (r"\bm{k}\cdot x<y", r"\boldsymbol{k}\cdot x< y"),
    ],
)
def test_other_ways_to_type_it(name, tex):
    assert left_side(name) == tex


@pytest.mark.parametrize("name", COMMANDS)
def test_anything_else_is_spelled_out_with_a_warning(name):
    with pytest.warns(UserWarning, match="spelled out"):
        tex = left_side(name)
    assert set(re.findall(r"\\([A-Za-z]+)", tex)) <= {"mathrm", "backslash", "wedge", "text"}
    assert not re.search(r"\^|(?<!\\)[$%&#]|<\w", tex)


@needs_pdflatex
def test_whatever_is_accepted_compiles(bubble, tmp_path):
    pieces = r"""a 2 \mu { } { } {a} _ ^ ' \bar \frac \sqrt \mathrm \left( \right] \big [ | \, \sum
        \operatorname \text{a} \boldsymbol \rm \langle . < \overline \ne \to \dag \cdots""".split()  # noqa: SIM905
    draw = random.Random(1)
    names = {" ".join(draw.choices(pieces, k=draw.randint(1, 7))) for _ in range(3000)}
    with warnings.catch_warnings(action="ignore"):
        accepted = {tex for tex in map(left_side, names) if "backslash" not in tex}
    assert len(accepted) > 300
    fragments = [rf"\begin{{align*}} {tex} ={{}}& 0 \end{{align*}}" for tex in sorted(accepted)]
    fragments += [bubble.latex(name=name) for name in MATHEMATICS]
    assert pages(article(fragments), tmp_path) >= 1


@needs_pdflatex
def test_a_label_gives_one_number(bubble, tmp_path):
    terms = sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1], [1, 0, 0]]).sum().terms
    fragments = [terms.latex(label="eq:many_rows", width="column"), bubble.latex(label="eq:one")]
    assert r"\notag" in fragments[0] and pages(article(fragments), tmp_path) == 1
    numbers = re.findall(r"newlabel\{(.*?)\}\{\{(\d+)", (tmp_path / "result.aux").read_text())
    assert numbers == [("eq:many_rows", "1"), ("eq:one", "2")]


@pytest.mark.parametrize("label", ["", "a}", r"\input{x}", "a%", "^^5c", "$", "a\n", "<b>", "é", 3])
def test_a_label_with_special_characters_is_refused(bubble, label):
    with pytest.raises(sa.SymamiError, match="label must be"):
        bubble.latex(label=label)


def test_abbreviations_avoid_the_letters_of_the_left_hand_side(bubble):
    assert "Q_1" in bubble.latex(name=r"\mathrm{Im}\,D", abbreviate=True)
