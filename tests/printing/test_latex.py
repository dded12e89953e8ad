"""Exported LaTeX goes through a real pdflatex with no error and no overfull line."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy as sp

import symami as sa

INTEGRANDS = json.loads((Path(__file__).parents[1] / "data" / "integrands.json").read_text())
INTEGRANDS["bubble"] = {"alpha": [[1, 0], [1, 1]], "statistics": "FB"}

ODD_NAMES = [
    *r"a%b a&b _x x_ x^ a_{1}_{2} x^a^b $x$ a#b ~ {a }a \ \input{missing} \end{align*}".split(),  # noqa: SIM905
    *r"^^5cinput \def\x{} <script>alert(1)</script> ε₁ ξ_k Δ µ é 能 k' k'_1 beth xscr".split(),  # noqa: SIM905
    *["a b", "a\nb", '"', "`", r"\bar", r"x_\bar", r"\tilde{\epsilon}_{k+q}", "[x]", "2"],
    r"{\bar{x}_1}_2",
]

needs_pdflatex = pytest.mark.skipif(
    shutil.which("pdflatex") is None, reason="pdflatex is not installed (texlive-latex-base)"
)


def article(fragments, size="10pt"):
    body = "\n\nText before.\n".join(fragments)
    preamble = rf"\documentclass[{size}]{{article}}\usepackage{{amsmath}}"
    return f"{preamble}\\begin{{document}}\n{body}\nText after.\n\\end{{document}}\n"


def pages(source, folder):
    """Compile ``source``, check the log, and give the number of pages."""
    assert source.isascii()
    (folder / "result.tex").write_text(source)
    command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error"]
    run = subprocess.run([*command, "result.tex"], cwd=folder, capture_output=True, check=False)
    log = (folder / "result.log").read_text(errors="replace")
    assert run.returncode == 0, log[-2000:]
    assert re.findall(r"Overfull.*|Missing character.*", log) == []
    return int(re.search(r"Output written on result.pdf \((\d+) page", log)[1])


@needs_pdflatex
@pytest.mark.parametrize("name", ["order2", "bubble", "order4_multipole", "order4"])
def test_the_examples_of_the_paper(name, tmp_path):
    integrand = sa.Integrand.from_vectors(**INTEGRANDS[name])
    solution = integrand.sum()
    fragments = [integrand.latex(), solution.terms[-1].latex(), solution.derivation.latex()]
    fragments += [solution.terms.latex(), solution.latex(name=r"\Sigma(i\omega)")]
    fragments += [solution.compact.latex(abbreviate=False), solution.continued().latex()]
    assert pages(article(fragments), tmp_path) >= 1
    for form in (solution, solution.terms, solution.derivation):
        assert pages(form.latex(document=True), tmp_path) >= 1


@needs_pdflatex
def test_sixth_order_runs_over_pages(tmp_path):
    compact = sa.Integrand.from_vectors(**INTEGRANDS["order6"]).sum().compact
    fragments = [compact.latex(name="Sigma"), compact[:20].latex(abbreviate=False)]
    assert pages(article(fragments, "12pt"), tmp_path) > 5


@needs_pdflatex
def test_long_energies(tmp_path):
    t, t2, mu, gap = sp.symbols("t t' mu Delta")
    kx, ky, qx, qy = sp.symbols("k_x k_y q_x q_y")

    def band(x, y):
        near, far = sp.cos(x) + sp.cos(y), sp.cos(2 * x) + sp.cos(2 * y)
        return -2 * t * near + 4 * t2 * sp.cos(x) * sp.cos(y) - 0.15 * far - mu

    z, w, q = sa.fermionic("nu"), sa.fermionic("omega"), sa.bosonic("Omega")
    here, there = band(kx, ky), band(kx + qx, ky + qy)
    integrands = [
        sa.Integrand.from_expr(1 / ((z - here) ** 2 * (z + q - there)), [z]),
        sa.Integrand.from_expr(gap / ((2 * t * sp.cos(kx + qx) + mu) ** 2 + gap**2 - z**2), [z]),
        sa.Integrand.from_expr(2 * gap / ((gap**2 - q**2) * (w - q - there)), [q]),
    ]
    fragments = []
    for integrand in integrands:
        solution = integrand.sum()
        forms = [integrand, solution, solution.terms, solution.derivation]
        fragments += [form.latex() for form in (*forms, solution.zero_temperature())]
        fragments += [solution.latex(abbreviate=True, name="F")]
    assert pages(article(fragments), tmp_path) >= 1


def odd_forms():
    for name in ODD_NAMES:
        z, energy = sa.fermionic(f"nu_{name}"), sp.Symbol(name)
        vertex = sp.Function(name)(sp.Symbol("k")) ** 2
        yield name, sa.Integrand.from_expr(energy**2 * vertex / (z - energy) ** 2, [z])


@needs_pdflatex
@pytest.mark.filterwarnings("ignore:the name .* is spelled out")
def test_any_name_compiles(tmp_path):
    fragments = []
    for name, integrand in odd_forms():
        solution = integrand.sum()
        fragments += [integrand.latex(), solution.latex(name=name), solution.derivation.latex()]
    source = article(fragments)
    assert not re.search(r"\\(input|def)|\^\^", source)
    assert pages(source, tmp_path) >= 1


def test_no_name_leaves_the_formula_in_a_notebook():
    for _, integrand in odd_forms():
        for shown in (integrand, integrand.sum(), integrand.sum().derivation):
            preview = shown._repr_latex_()
            assert len(re.findall(r"(?<!\\)\$", preview)) == 2
            assert not re.search(r"<[/!?A-Za-z]|\\(input|def)", preview)


needs_revtex = pytest.mark.skipif(
    shutil.which("kpsewhich") is None
    or subprocess.run(["kpsewhich", "revtex4-2.cls"], capture_output=True, check=False).returncode,
    reason="REVTeX is not installed (texlive-publishers)",
)


def bcs_bubble():
    z, q = sa.fermionic("nu"), sa.bosonic("Omega")
    here, there, gap = sp.symbols(r"xi_k xi_{k+q} Delta")
    above = (z + here) * (z + q + there) - gap**2
    below = (z**2 - here**2 - gap**2) * ((z + q) ** 2 - there**2 - gap**2)
    return sa.Integrand.from_expr(above / below, [z])


@needs_revtex
@pytest.mark.parametrize("name", ["order2", "order4_multipole", "order4", "bcs"])
def test_one_column_of_revtex(name, tmp_path):
    integrand = bcs_bubble() if name == "bcs" else sa.Integrand.from_vectors(**INTEGRANDS[name])
    solution = integrand.sum()
    fragments = [solution.latex(width="column", abbreviate=False)]
    fragments += [solution.terms[0].latex(width="column")]
    for form in (solution.compact, solution.terms, solution.time_ordered, solution.spectral()):
        fragments.append(form.latex(width="column", name=r"\Sigma(k, i\omega)"))
    document = solution.latex(width="column", document=True)
    assert "revtex4-2" in document and "reprint" in document
    more = "\n\nText.\n".join(fragments)
    assert pages(document.replace(r"\end{document}", more + "\n\\end{document}"), tmp_path) >= 1


@needs_revtex
def test_a_long_export_breaks_over_pages_with_a_bare_preamble(tmp_path):
    compact = sa.Integrand.from_vectors(**INTEGRANDS["order6"]).sum().compact
    source = article([compact[:90].latex(width="column", name="Sigma", label="eq:sigma")])
    assert pages(source.replace("[10pt]{article}", "[reprint]{revtex4-2}"), tmp_path) > 1


@pytest.mark.parametrize("width", ["wide", 246, None, ["column"]])
def test_an_unknown_width(width):
    with pytest.raises(sa.SymamiError, match="width must be one of 'page', 'column'"):
        bcs_bubble().sum().latex(width=width)


@needs_revtex
def test_special_functions_and_times(tmp_path):
    nu, z = sa.fermionic("nu", real=True), sa.fermionic("z")
    xi, gamma, tau = sp.symbols("xi Gamma tau", positive=True)
    expected = {
        1 / (abs(nu) + gamma) ** 2: r"\psi'\biggl(\tfrac{1}{2} + \frac{\beta \Gamma}{2 \pi}",
        sp.log(xi - z): r"1 + e^{-\beta \xi}",
        sp.exp(-z * tau) / (xi - z): r"for $0 < \tau < \beta$.",
        1 / (z**3 - xi * z - gamma): r"x^3 - x \xi - \Gamma",
    }
    for summand, part in expected.items():
        solution = sa.Integrand.from_expr(summand, [z if summand.has(z) else nu]).sum()
        document = solution.latex(width="column", document=True)
        assert part in document and pages(document, tmp_path) == 1
