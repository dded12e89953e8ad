"""Write terms, integrands and derivations for the terminal.

This is the ``repr`` of these objects, so it must be quick at any size: a long result shows its
first terms and a count, and builds none of the others.
"""

from collections.abc import Sequence
from itertools import islice

import sympy as sp

from symami.printing.arrangement import Ratio, arrange
from symami.printing.breaking import Medium, break_rows
from symami.printing.cases import cases_of_term, lead_in
from symami.printing.grouping import gathered
from symami.printing.pieces import StepLike, TermLike, at_any_depth, counted, pole_kind
from symami.printing.printers import PhysicsText
from symami.printing.shorthand import Shorthand

# The width is fixed, so that the text is the same in every terminal and in a doctest.
_COLUMNS = 100
# Up to this many terms are shown in full, which is about one screen.
_ALL_TERMS = 24
# Anything longer is cut short: to so many terms, lines per numerator or denominator, and poles.
_FIRST_TERMS = 12
_LINES = 6
_POLES = 6


@at_any_depth
def terms_text(terms: Sequence[TermLike]) -> str:
    """A count and the first terms, each after its index."""
    printer = PhysicsText()
    complete = len(terms) <= _ALL_TERMS
    shown = list(terms if complete else islice(terms, _FIRST_TERMS))
    roots = Shorthand.for_terms(shown)
    lines = [counted(len(terms), "term") + (":" if shown else "")]
    for index, term in enumerate(shown):
        label = f"[{index}]".rjust(len(f"[{len(shown) - 1}]")) + " "
        lines += _term_lines(printer, roots, term, label, None if complete else _LINES)
    if not complete:
        lines.append(f"... and {len(terms) - len(shown):,} more")
    return "\n".join(lines + _where(printer, roots))


@at_any_depth
def term_text(term: TermLike) -> str:
    """One term in full."""
    printer, roots = PhysicsText(), Shorthand.for_terms([term])
    lines = _term_lines(printer, roots, term, "", None)
    return "\n".join(lines + _where(printer, roots))


@at_any_depth
def integrand_text(expr: sp.Expr, internal: Sequence[sp.Symbol]) -> str:
    """The sums that are to be done, and the summand."""
    printer = PhysicsText(orient=False)
    ratio = arrange(expr, orient=False)
    if not internal:
        return "\n".join(_ratio_lines(printer, ratio, "", None))
    frequencies = ", ".join(map(printer.doprint, internal))
    return "\n".join(
        [f"Matsubara sum over {frequencies} of", *_ratio_lines(printer, ratio, "  ", None)]
    )


@at_any_depth
def derivation_text(steps: Sequence[StepLike]) -> str:
    """Each sum with its first poles, and what each pole adds."""
    printer, roots = PhysicsText(), Shorthand.for_steps(steps, _POLES)
    lines = []
    for step in steps:
        frequency = printer.doprint(step.frequency)
        lines.append(f"Sum over {frequency}: {counted(len(step.poles), 'pole')}")
        for pole in step.poles[:_POLES]:
            place = f"{frequency} = {printer.doprint(roots.shortened(pole.position))}"
            lines.append(f"  {pole_kind(pole.multiplicity)} at {place} gives")
            ratios, is_cut = roots.residue(pole, _FIRST_TERMS)
            lines += _wrap(printer, printer.sum(ratios) + " + ..." * is_cut, "    ", _LINES)
        if len(step.poles) > _POLES:
            lines.append(f"  ... and {len(step.poles) - _POLES:,} more")
    return "\n".join(lines + _where(printer, roots)) or "No sum is done"


def _term_lines(
    printer: PhysicsText, roots: Shorthand, term: TermLike, label: str, limit: int | None
) -> list[str]:
    """The lines of each case of a term, which end with its condition."""
    cases, indent = cases_of_term(term), " " * len(label)
    lines: list[str] = []
    for index, case in enumerate(cases):
        ratio = gathered(roots.term(case.terms[0])) if case.terms else arrange(sp.S.Zero)
        lines += _ratio_lines(printer, ratio, indent if index else label, limit)
        if words := lead_in(cases, index):
            test = "" if case.condition is sp.true else printer.condition(case.condition)
            note = f"   {words} {test}".rstrip()
            lines[-1] += note if len(lines[-1] + note) <= _COLUMNS else f"\n{indent}{note}"
    return lines


def _ratio_lines(printer: PhysicsText, ratio: Ratio, label: str, limit: int | None) -> list[str]:
    """One line, or the numerator and then the denominator in up to ``limit`` lines each."""
    top, *bottom = printer.sides(ratio)
    top = printer.doprint(ratio.lone_sum) if ratio.lone_sum else "-" * ratio.negative + top
    whole = label + " / ".join([top, *bottom])
    if len(whole) <= _COLUMNS:
        return [whole]
    lines = _wrap(printer, top, label, limit)
    for side in bottom:
        lines += _wrap(printer, side, " " * len(label) + "/ ", limit)
    return lines


def _where(printer: PhysicsText, roots: Shorthand) -> list[str]:
    """The lines that say what the name of each root stands for."""
    lines: list[str] = []
    for symbol, root in roots.definitions.items():
        label = f"{'' if lines else 'where':5} {printer.doprint(symbol)} = "
        lines += _wrap(printer, printer.doprint(root), label, None)
    return lines


def _wrap(printer: PhysicsText, text: str, label: str, limit: int | None) -> list[str]:
    """``text`` in up to ``limit`` lines, of which the first opens with ``label``."""
    medium = Medium(len, printer.times, "× " if printer.unicode else "* ", "  ")
    rows = break_rows(text, _COLUMNS - len(label), medium)
    if limit is not None and len(rows) > limit:
        rows[limit - 1 :] = ["  ..."]
    return [label + rows[0], *(" " * len(label) + row for row in rows[1:])]
