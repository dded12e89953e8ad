"""Write terms, integrands and derivations in LaTeX.

A function named ``…_latex`` gives the whole object for a paper, as amsmath displays that break over
lines and pages. One named ``…_preview`` gives its beginning for a notebook, as a single inline
formula. Both first make a list of rows, none wider than the line, and `displays` wraps these.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, repeat
from math import inf

import sympy as sp

from symami.printing.abridged import Abridged, abridged
from symami.printing.arrangement import Ratio, arrange
from symami.printing.cases import Case, cases_of, cases_of_term, lead_in, nonzero_in
from symami.printing.displays import Row, as_one_formula, cut, display, paper
from symami.printing.grouping import gathered
from symami.printing.layout import latex_rows, tidy
from symami.printing.layout import width as width_of
from symami.printing.left_side import checked_label, left_side
from symami.printing.names import latex_name
from symami.printing.pieces import PoleLike, StepLike, TermLike, at_any_depth, counted, pole_kind
from symami.printing.printers import PhysicsLatex
from symami.printing.shorthand import Shorthand
from symami.symbols.fermi_bose import beta

# A preview fits the output cell of a notebook.
_NOTEBOOK_LINE = 500
# A long left-hand side has the other rows below it, and a short one has them to its right. In
# between, the layout with fewer rows wins. These are shares of the line.
_LONG_NAME_SHARE = 0.25
_SHORT_NAME_SHARE = 0.1

# The sign of a term, by whether it is the first and whether it is negative.
# The braces give a leading minus the spacing of a sign.
_SIGNS = {(True, False): "", (True, True): "{-}", (False, False): "+ ", (False, True): "- "}

_CONDITIONS = "A bracket with a condition is left out where that does not hold."

# A preview ends after so many terms, rows, or poles per sum, which fill about one screen.
_PREVIEW_TERMS = 8
_PREVIEW_ROWS = 12
_PREVIEW_POLES = 4


@at_any_depth
def terms_latex(
    terms: Sequence[TermLike],
    *,
    document: bool = False,
    abbreviate: bool | None = None,
    name: str | None = None,
    label: str | None = None,
    width: str = "page",
    times: Sequence[sp.Expr] = (),
) -> str:
    """The sum of all terms, with ``name`` as its left-hand side, and a number if it has a label.

    ``abbreviate`` writes D₁, D₂, … for the factors of the denominators, and lists them at the end.
    By default that is done if they are long and repeat. False allows no new name at all. The
    formula is stated to hold where each of ``times`` is in (0, β).
    """
    line, template = paper(document, width)
    label, left, cases = checked_label(label), left_side(name), cases_of(terms)
    form = abridged(cases, abbreviate, line, left)
    parts = [display(_equation(left, cases, form, line), label=label)]
    if times:
        ranges = " and ".join(f"${_time_range(time)}$" for time in times)
        parts.append(f"for {ranges}{',' if form.definitions or form.roots_of else '.'}")
    parts += _explanations(form, line)
    return template % "\n".join(parts + [_CONDITIONS] * _has_conditions(cases))


@at_any_depth
def terms_inline(terms: Sequence[TermLike]) -> str:
    """The sum for use inside math mode, with no abbreviation that would need a definition."""
    cases = cases_of(terms)
    return as_one_formula(_equation("", cases, abridged(cases, False, inf, ""), inf))


@at_any_depth
def sum_preview(terms: Sequence[TermLike], caption: str, times: Sequence[sp.Expr]) -> str | None:
    """The sum as it is exported, above a caption. It is None if that would fill the screen."""
    if len(terms) > 3 * _PREVIEW_TERMS:
        return None
    cases = cases_of(terms)
    form = abridged(cases, None, _NOTEBOOK_LINE, "")
    if len(rows := _equation("", cases, form, _NOTEBOOK_LINE)) > _PREVIEW_ROWS:
        return None
    printer = PhysicsLatex(_NOTEBOOK_LINE)
    for symbol, root in form.roots_of.items():
        text = rf"\text{{with the roots }} {printer.doprint(symbol)} \text{{ of }} "
        rows += map(Row, latex_rows(text + printer.polynomial(root), _NOTEBOOK_LINE))
    notes = [*[_CONDITIONS] * _has_conditions(cases), f"({caption})"]
    rows += _where(form.definitions) + _range_rows(times)
    return _preview([*rows, *(Row(rf"\text{{{x}}}") for x in notes)])


@at_any_depth
def terms_preview(terms: Sequence[TermLike], each: str = "", times: Sequence[sp.Expr] = ()) -> str:
    """A count, and the first terms after their indices. There is one term for ``each``."""
    head = list(islice(terms, _PREVIEW_TERMS))
    roots = Shorthand.for_terms(head)
    rows: list[Row] = []
    shown = 0
    while shown < len(head) and len(rows) < _PREVIEW_ROWS:
        first, *rest = cut(_term_rows(head[shown], roots), _PREVIEW_ROWS)
        rows += [first._replace(left=rf"\text{{[{shown}]}} \quad "), *rest]
        shown += 1
    if shown < len(terms):
        rows.append(Row(rf"\cdots \text{{ and {len(terms) - shown:,} more}}"))
    heading = Row(rf"\text{{{counted(len(terms), 'term', each)}}}")
    return _preview([heading, *rows, *_where(roots.definitions), *_range_rows(times)])


@at_any_depth
def term_preview(term: TermLike) -> str:
    """One term in full."""
    roots = Shorthand.for_terms([term])
    return _preview(_term_rows(term, roots) + _where(roots.definitions))


@at_any_depth
def integrand_latex(expr: sp.Expr, internal: Sequence[sp.Symbol], *, document: bool = False) -> str:
    """The sums over ``internal`` of ``expr``, with a fraction for each propagator."""
    line, template = paper(document)
    return template % display(_integrand_rows(expr, internal, line))


@at_any_depth
def integrand_preview(expr: sp.Expr, internal: Sequence[sp.Symbol]) -> str:
    """The sums over ``internal`` of ``expr``, cut short for a notebook."""
    return _preview(cut(_integrand_rows(expr, internal, _NOTEBOOK_LINE), _PREVIEW_ROWS))


@at_any_depth
def derivation_latex(steps: Sequence[StepLike], *, document: bool = False) -> str:
    """Each sum with all its poles, and what each pole adds."""
    line, template = paper(document)
    printer, roots = PhysicsLatex(line), Shorthand.for_steps(steps)
    displays = []
    for step in steps:
        rows = [row for pole in step.poles for row in _pole_rows(printer, roots, step, pole)]
        displays.append(display([_heading(printer, step), *rows], flush=True))
    displays += _explanations(Abridged([], roots.definitions, {}), line)
    return template % ("\n".join(displays) or "No sum is done.")


@at_any_depth
def derivation_preview(steps: Sequence[StepLike]) -> str:
    """Each sum with its first poles."""
    printer, roots = PhysicsLatex(_NOTEBOOK_LINE), Shorthand.for_steps(steps, _PREVIEW_POLES)
    rows = []
    for step in steps:
        rows.append(_heading(printer, step))
        for pole in step.poles[:_PREVIEW_POLES]:
            rows += cut(_pole_rows(printer, roots, step, pole, _PREVIEW_TERMS), _PREVIEW_ROWS // 2)
        if (more := len(step.poles) - _PREVIEW_POLES) > 0:
            rows.append(Row(rf"\text{{and {counted(more, 'more pole')}}}"))
    return _preview(rows + _where(roots.definitions) or [Row(r"\text{No sum is done}")])


def _preview(rows: Sequence[Row]) -> str:
    return rf"$\displaystyle {as_one_formula(rows)}$"


# Rows


def _sum_rows(ratios: Sequence[Ratio], line: float, opening: str = "") -> list[str]:
    """``opening`` and the sum. Terms that need no more than a row each may share one."""
    printer = PhysicsLatex(line)
    rows, can_share = [opening] * bool(opening), bool(opening)
    for index, ratio in enumerate(ratios):
        if len(ratios) == 1 and ratio.lone_sum:
            tex = printer.doprint(ratio.lone_sum)
        else:
            tex = _SIGNS[index == 0, ratio.negative] + printer.magnitude(ratio)
        if can_share and width_of(rows[-1]) + width_of(tex) <= line:
            rows[-1] += f" {tex}"
            continue
        own = latex_rows(tex, line)
        if opening and index == 0 and len(own) > 1:
            both = latex_rows(f"{opening} {tex}", line)
            rows, own = ([], both) if max(map(width_of, both)) <= line else (rows, own)
        rows += own
        can_share = len(own) == 1
    return rows if ratios else [f"{opening} 0".lstrip()]


def _equation(left: str, cases: Sequence[Case], form: Abridged, line: float) -> list[Row]:
    """The rows of ``left = …`` for each case, or of the sums alone if ``left`` is empty."""
    equals = f"{left} ={{}}" if left else ""
    layouts = []
    if width_of(equals) < _LONG_NAME_SHARE * line:
        each = _case_rows(cases, form.sums, line - width_of(equals))
        layouts.append([Row(x, equals * (n == 0)) for rows in each for n, x in enumerate(rows)])
    if width_of(equals) > _SHORT_NAME_SHARE * line:
        each = _case_rows(cases, form.sums, line, equals)
        layouts.append([Row(row) for rows in each for row in rows])
    return min(layouts, key=len)


def _case_rows(
    cases: Sequence[Case], sums: Sequence[Sequence[Ratio]], line: float, opening: str = ""
) -> Iterator[list[str]]:
    """The rows of each case, which end with its condition."""
    for index, (case, ratios) in enumerate(zip(cases, sums, strict=True)):
        rows = _sum_rows(ratios, line, opening)
        if words := lead_in(cases, index):
            test = "" if case.condition is sp.true else PhysicsLatex(line).condition(case.condition)
            note = rf"\quad \text{{{words} }} {test}".rstrip()
            if width_of(rows[-1] + note) <= line:
                rows[-1] += f" {note}"
            else:
                rows += latex_rows(note, line)
        yield rows


def _term_rows(term: TermLike, roots: Shorthand) -> list[Row]:
    """One term as it is, with no grouping."""
    cases = cases_of_term(term)
    sums = [[gathered(roots.term(x)) for x in case.terms] for case in cases]
    return [Row(row) for rows in _case_rows(cases, sums, _NOTEBOOK_LINE) for row in rows]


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
    ratios, is_cut = roots.residue(pole, limit)
    for row in _sum_rows(ratios, printer.line - width_of(r"\quad")) + [r"+ \cdots"] * is_cut:
        yield Row(rf"\quad{{}} {row}")


# Definitions


def _definitions(meanings: dict[sp.Symbol, sp.Expr], line: float) -> list[Row]:
    """The rows that say what each abbreviation stands for."""
    lefts = [f"{latex_name(symbol.name)} ={{}}" for symbol in meanings]
    printer = PhysicsLatex(line - max(map(width_of, lefts), default=0))
    rows = []
    for left, meaning in zip(lefts, meanings.values(), strict=True):
        head, *rest = latex_rows(printer.doprint(meaning), printer.line)
        rows += [Row(head, left), *map(Row, rest)]
    return rows


def _in_a_row(rows: Sequence[Row], line: float) -> list[str] | None:
    """The definitions as plain equations, if a line has room for all of them and their words."""
    equations = [tidy(f"{row.left.removesuffix('{}')} {row.formula}") for row in rows]
    fits = width_of(r"\qquad".join(["where ", *equations])) <= line
    return equations if fits and all(row.left for row in rows) else None


def _explanations(form: Abridged, line: float) -> list[str]:
    """The text after an equation, which defines its new symbols. Short ones stay in the text."""
    lines = []
    if rows := _definitions(form.definitions, line):
        if equations := _in_a_row(rows, line):
            end = "," if form.roots_of else "."
            lines += [f"where {' and '.join(f'${equation}$' for equation in equations)}{end}"]
        else:
            lines += ["where", display(rows)]
    for symbol, root in form.roots_of.items():
        printer = PhysicsLatex(line)
        lines += [
            f"{'and' if lines else 'where'} the ${tidy(printer.doprint(symbol))}$ are the roots of"
        ]
        lines += [display([Row(row) for row in latex_rows(printer.polynomial(root) + ".", line)])]
    return lines


def _time_range(time: sp.Expr) -> str:
    return rf"0 < {tidy(PhysicsLatex(inf).doprint(time))} < \beta"


def _range_rows(times: Sequence[sp.Expr]) -> list[Row]:
    return [Row(rf"\text{{for }} {_time_range(time)}") for time in times]


def _has_conditions(cases: Sequence[Case]) -> bool:
    return any(nonzero_in(term) for case in cases for term in case.terms)


def _where(meanings: dict[sp.Symbol, sp.Expr]) -> list[Row]:
    """The definitions, as the last rows of a preview."""
    rows = _definitions(meanings, _NOTEBOOK_LINE)
    if equations := _in_a_row(rows, _NOTEBOOK_LINE):
        return [Row(r"\text{where } " + r" \text{ and } ".join(equations))]
    openings = chain([r"\text{where } "], repeat(r"\phantom{\text{where }} "))
    return [Row(f"{next(openings)}{row.left} {row.formula}") for row in rows]
