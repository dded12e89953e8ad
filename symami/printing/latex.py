"""Write terms, integrands and derivations in LaTeX.

A function named ``…_latex`` gives the whole object for a paper, as amsmath displays that break over
lines and pages. One named ``…_preview`` gives its beginning for a notebook, as a single inline
formula. Both first make a list of rows, none wider than the line, and then wrap these in an
environment.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise, repeat, starmap
from typing import NamedTuple

import sympy as sp

from symami.errors import SymamiError, one_of
from symami.printing.arrangement import Factor, Ratio, arrange
from symami.printing.layout import latex_rows
from symami.printing.layout import width as width_of
from symami.printing.names import latex_name
from symami.printing.pieces import PoleLike, StepLike, TermLike, counted, pole_kind
from symami.printing.printers import PhysicsLatex
from symami.printing.shorthand import Shorthand
from symami.symbols.fermi_bose import beta


class _Paper(NamedTuple):
    """The width of a line in points at 10 pt, and the text in which a formula takes the %s."""

    line: float
    template: str = "%s"


_BODY = "\\usepackage{amsmath}\n\\begin{document}\n%s\n\\end{document}\n"
_ARTICLE = "\\documentclass[a4paper]{article}\n\\usepackage[margin=2cm]{geometry}\n" + _BODY
_REVTEX = "\\documentclass[aps,prb,reprint,nobalancelastpage]{revtex4-2}\n\\raggedbottom\n" + _BODY
# By the option ``width``, and by whether a whole document is wanted. A fragment for a page fits
# the article class at 10, 11 and 12 pt. REVTeX's columns are 246 pt wide, and 243 pt for AIP.
_PAPERS = {
    ("page", False): _Paper(324),
    ("page", True): _Paper(480, _ARTICLE),
    ("column", False): _Paper(242),
    ("column", True): _Paper(242, _REVTEX),
}
# A preview fits the output cell of a notebook.
_NOTEBOOK_LINE = 500
# TeX holds a whole display in memory, so a long one is cut into several.
_DISPLAY_ROWS = 200
# A display of up to this many rows stays on one page.
_UNBROKEN_ROWS = 6
# A long left-hand side gets a row of its own, and a short one does not. In between, it does if
# that saves rows. These are shares of the line.
_LONG_NAME_SHARE = 0.25
_SHORT_NAME_SHARE = 0.1
# Denominators are abbreviated if one takes more of the line than this, and if their factors are
# used at least so many times on average.
_LONG_DENOMINATOR_SHARE = 0.5
_LEAST_USES = 2
# The letters for abbreviations, in order of preference.
_ABBREVIATION_LETTERS = "DQRPABC"

# The sign of a term, by whether it is the first and whether it is negative.
# The braces give a leading minus the spacing of a sign.
_SIGNS = {(True, False): "", (True, True): "{-}", (False, False): "+ ", (False, True): "- "}

# A preview ends after so many terms, rows, or poles per sum, which fill about one screen.
_PREVIEW_TERMS = 8
_PREVIEW_ROWS = 12
_PREVIEW_POLES = 4


class Row(NamedTuple):
    """One row of an alignment: the formula, and what stands to the left of it."""

    formula: str
    left: str = ""


def terms_latex(
    terms: Sequence[TermLike],
    *,
    document: bool = False,
    abbreviate: bool | None = None,
    name: str | None = None,
    width: str = "page",
    times: Sequence[sp.Expr] = (),
) -> str:
    """The sum of all terms, with ``name`` as its left-hand side.

    ``abbreviate`` writes D₁, D₂, … for the factors of the denominators, and lists them at the end.
    By default that is done if they are long and repeat. Square roots get the name E, unless
    ``abbreviate`` is False. The formula is stated to hold where each of ``times`` is in (0, β).
    """
    if name is not None and not isinstance(name, str):
        raise SymamiError(f"name must be a string, not {name!r}")
    line, template = _paper(document, width)
    terms = list(terms)
    names_roots = abbreviate is None or abbreviate
    roots = Shorthand.for_terms(terms if names_roots else [], beside=name or "")
    ratios = [roots.term(term) for term in terms]
    if abbreviate is None:
        abbreviate = _abbreviation_helps(ratios, line)
    symbols = _abbreviations(ratios) if abbreviate else {}
    ratios = [_abbreviated(ratio, symbols) for ratio in ratios]
    body = _display(_equation(latex_name(name) if name else "", ratios, line))
    definitions = {symbol: base for base, symbol in symbols.items()} | roots.definitions
    if times:
        ranges = (rf"$0 < {PhysicsLatex(line).doprint(time)} < \beta$" for time in times)
        body += f"\nfor {' and '.join(ranges)}{',' if definitions else '.'}"
    if definitions:
        body += f"\nwhere\n{_display(_definitions(definitions, line))}"
    return template % body


def terms_preview(terms: Sequence[TermLike]) -> str:
    """The first terms, and a count if there are more."""
    printer = PhysicsLatex(_NOTEBOOK_LINE)
    head = list(islice(terms, _PREVIEW_TERMS))
    roots = Shorthand.for_terms(head)
    rows: list[Row] = []
    shown = 0
    while shown < len(head) and len(rows) < _PREVIEW_ROWS:
        ratio = roots.term(head[shown])
        rows += _cut(_ratio_rows(printer, ratio, opens=not shown, alone=len(terms) == 1))
        shown += 1
    if shown < len(terms):
        rows.append(Row(rf"+ \cdots \qquad \text{{({counted(len(terms), 'term')} in all)}}"))
    return _preview(_joined_if_short(rows, _NOTEBOOK_LINE) + _where(roots))


def term_preview(term: TermLike) -> str:
    """One term in full."""
    roots = Shorthand.for_terms([term])
    return _preview(_equation("", [roots.term(term)], _NOTEBOOK_LINE) + _where(roots))


def integrand_latex(expr: sp.Expr, internal: Sequence[sp.Symbol], *, document: bool = False) -> str:
    """The sums over ``internal`` of ``expr``, with a fraction for each propagator."""
    line, template = _paper(document)
    return template % _display(_integrand_rows(expr, internal, line))


def integrand_preview(expr: sp.Expr, internal: Sequence[sp.Symbol]) -> str:
    """The sums over ``internal`` of ``expr``, cut short for a notebook."""
    return _preview(_cut(_integrand_rows(expr, internal, _NOTEBOOK_LINE)))


def derivation_latex(steps: Sequence[StepLike], *, document: bool = False) -> str:
    """Each sum with all its poles, and what each pole adds."""
    line, template = _paper(document)
    printer, roots = PhysicsLatex(line), Shorthand.for_steps(steps)
    displays = []
    for step in steps:
        rows = [row for pole in step.poles for row in _pole_rows(printer, roots, step, pole)]
        displays.append(_display([_heading(printer, step), *rows], flush=True))
    if roots.definitions:
        displays += ["where", _display(_definitions(roots.definitions, line))]
    return template % ("\n".join(displays) or "No sum is done.")


def derivation_preview(steps: Sequence[StepLike]) -> str:
    """Each sum with its first poles."""
    printer, roots = PhysicsLatex(_NOTEBOOK_LINE), Shorthand.for_steps(steps, _PREVIEW_POLES)
    rows = []
    for step in steps:
        rows.append(_heading(printer, step))
        for pole in step.poles[:_PREVIEW_POLES]:
            rows += _cut(_pole_rows(printer, roots, step, pole, _PREVIEW_TERMS), _PREVIEW_ROWS // 2)
        if (more := len(step.poles) - _PREVIEW_POLES) > 0:
            rows.append(Row(rf"\text{{and {counted(more, 'more pole')}}}"))
    return _preview(rows + _where(roots) or [Row(r"\text{No sum is done}")])


# Rows


def _ratio_rows(printer: PhysicsLatex, ratio: Ratio, *, opens: bool, alone: bool) -> list[Row]:
    """One term of a sum: with no plus if it ``opens`` it, and no brackets if it is ``alone``."""
    if alone and ratio.lone_sum:
        tex = printer.doprint(ratio.lone_sum)
    else:
        tex = _SIGNS[opens, ratio.negative] + printer.magnitude(ratio)
    return [Row(row) for row in latex_rows(tex, printer.line)]


def _sum_rows(printer: PhysicsLatex, ratios: Sequence[Ratio]) -> list[Row]:
    rows = []
    for index, ratio in enumerate(ratios):
        rows += _ratio_rows(printer, ratio, opens=index == 0, alone=len(ratios) == 1)
    return _joined_if_short(rows, printer.line)


def _joined_if_short(rows: list[Row], line: float) -> list[Row]:
    """One row in place of several, if they fit on a line together. An empty sum is 0."""
    if sum(width_of(row.formula) for row in rows) > line:
        return rows
    return [Row(" ".join(row.formula for row in rows) or "0")]


def _equation(name: str, ratios: Sequence[Ratio], line: float) -> list[Row]:
    """The rows of ``name = Σ ratios``, or of the sum alone if the name is empty."""
    left = f"{name} ={{}}" if name else ""
    layouts = []
    if width_of(left) < _LONG_NAME_SHARE * line:
        head, *rest = _sum_rows(PhysicsLatex(line - width_of(left)), ratios)
        layouts.append([head._replace(left=left), *rest])
    if width_of(left) > _SHORT_NAME_SHARE * line:
        layouts.append([Row(left), *_sum_rows(PhysicsLatex(line), ratios)])
    return min(layouts, key=len)


def _integrand_rows(expr: sp.Expr, internal: Sequence[sp.Symbol], line: float) -> list[Row]:
    # Propagators keep the signs that they were given.
    printer = PhysicsLatex(line, orient=False)
    negative, above, below = arrange(expr, orient=False)
    plain = [factor for factor in below if not factor.base.is_Add]
    groups = [plain] * bool(plain) + [[factor] for factor in below if factor.base.is_Add]
    parts = [printer.doprint(beta ** -len(internal))] if internal else []
    parts += [rf"\sum_{{{printer.doprint(frequency)}}}" for frequency in internal]
    tex = "-" * negative + printer.times.join([*parts, printer.fractions(above, groups)])
    return [Row(row) for row in latex_rows(tex, line)]


def _heading(printer: PhysicsLatex, step: StepLike) -> Row:
    frequency, poles = printer.doprint(step.frequency), counted(len(step.poles), "pole")
    return Row(rf"\textbf{{Sum over }} {frequency} \quad \text{{({poles})}}")


def _pole_rows(
    printer: PhysicsLatex,
    roots: Shorthand,
    step: StepLike,
    pole: PoleLike,
    limit: int | None = None,
) -> Iterator[Row]:
    place = f"{printer.doprint(step.frequency)} = {printer.doprint(roots.shortened(pole.position))}"
    title = rf"\text{{The {pole_kind(pole.multiplicity)} at }} {place} \text{{ gives}}"
    yield from map(Row, latex_rows(title, printer.line))
    indented = PhysicsLatex(printer.line - width_of(r"\quad"))
    ratios, is_cut = roots.residue(pole, limit)
    for row in _sum_rows(indented, ratios) + [Row(r"+ \cdots")] * is_cut:
        yield Row(rf"\quad{{}} {row.formula}")


# Abbreviations


def _sums_below(ratios: Iterable[Ratio]) -> Counter[sp.Expr]:
    """How often each sum stands in a denominator."""
    return Counter(base for ratio in ratios for base, _ in ratio.below if base.is_Add)


def _abbreviation_helps(ratios: Sequence[Ratio], line: float) -> bool:
    uses, printer = _sums_below(ratios), PhysicsLatex(line)
    return uses.total() >= _LEAST_USES * len(uses) and any(
        width_of(printer.product(ratio.below)) > _LONG_DENOMINATOR_SHARE * line for ratio in ratios
    )


def _abbreviations(ratios: Sequence[Ratio]) -> dict[sp.Expr, sp.Symbol]:
    """A symbol for each sum in a denominator, on a letter that no name starts with."""
    bases = sp.Tuple(*{base for ratio in ratios for base, _ in ratio.above + ratio.below})
    taken = [latex_name(str(symbol)) for symbol in bases.atoms(sp.Symbol)]
    free = (
        letter for letter in _ABBREVIATION_LETTERS if not any(name[0] == letter for name in taken)
    )
    letter = next(free, r"\mathcal{D}")
    return {
        base: sp.Symbol(f"{letter}_{{{index}}}")
        for index, base in enumerate(_sums_below(ratios), 1)
    }


def _abbreviated(ratio: Ratio, symbols: dict[sp.Expr, sp.Symbol]) -> Ratio:
    kept = [factor for factor in ratio.below if factor.base not in symbols]
    short = [Factor(symbols[base], power) for base, power in ratio.below if base in symbols]
    # Shorter names come so that D₂ stands before D₁₀.
    short.sort(key=lambda factor: (len(factor.base.name), factor.base.name))
    return ratio._replace(below=(*kept, *short))


def _definitions(meanings: dict[sp.Symbol, sp.Expr], line: float) -> list[Row]:
    """The rows that say what each abbreviation stands for."""
    lefts = [f"{latex_name(symbol.name)} ={{}}" for symbol in meanings]
    printer = PhysicsLatex(line - max(map(width_of, lefts), default=0))
    rows = []
    for left, meaning in zip(lefts, meanings.values(), strict=True):
        head, *rest = latex_rows(printer.doprint(meaning), printer.line)
        rows += [Row(head, left), *map(Row, rest)]
    return rows


def _where(roots: Shorthand) -> list[Row]:
    """The definitions of the roots, as the last rows of a preview."""
    rows = _definitions(roots.definitions, _NOTEBOOK_LINE)
    openings = chain([r"\text{where } "], repeat(r"\phantom{\text{where }} "))
    return [Row(f"{next(openings)}{row.left} {row.formula}") for row in rows]


# Environments


def _paper(document: bool, width: str = "page") -> _Paper:
    return _PAPERS[one_of(width, "width", ("page", "column")), bool(document)]


def _row_break(row: Row, following: Row) -> str:
    """Fractions need more room than amsmath gives them."""
    return r" \\[4pt]" if r"\frac" in row.formula + following.formula else r" \\"


def _environment(name: str, rows: Sequence[Row], end: str = "") -> str:
    breaks = [*starmap(_row_break, pairwise(rows)), ""]
    body = "\n".join(
        f"{row.left}& {row.formula}{end}{after}" for row, after in zip(rows, breaks, strict=True)
    )
    return f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}"


def _display(rows: Sequence[Row], *, flush: bool = False) -> str:
    """Displayed rows that may break over pages. With ``flush`` they start at the left margin."""
    name, end = ("flalign*", " &") if flush or len(rows) > _DISPLAY_ROWS else ("align*", "")
    displays = "\n".join(
        _environment(name, rows[start : start + _DISPLAY_ROWS], end)
        for start in range(0, len(rows), _DISPLAY_ROWS)
    )
    if len(rows) <= _UNBROKEN_ROWS:
        return displays
    return f"\\begingroup\\allowdisplaybreaks\n{displays}\n\\endgroup"


def _cut(rows: Iterable[Row], limit: int = _PREVIEW_ROWS) -> list[Row]:
    """The first rows, and dots if there are more."""
    kept = list(islice(rows, limit + 1))
    return kept if len(kept) <= limit else [*kept[:limit], Row(r"\qquad \cdots")]


def _preview(rows: Sequence[Row]) -> str:
    tex = rows[0].formula if len(rows) == 1 else _environment("aligned", rows).replace("\n", " ")
    return rf"$\displaystyle {tex}$"
