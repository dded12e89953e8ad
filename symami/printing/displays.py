"""Wrap rows of LaTeX in an environment: amsmath displays for a paper, or one inline formula."""

from collections.abc import Iterable, Sequence
from itertools import islice, pairwise, starmap
from typing import NamedTuple

from symami.errors import one_of
from symami.printing.layout import tidy


class Row(NamedTuple):
    """One row of an alignment: the formula, and what stands to the left of it."""

    formula: str
    left: str = ""


class Paper(NamedTuple):
    """The width of a line in points at 10 pt, and the text in which a formula takes the %s."""

    line: float
    template: str = "%s"


_BODY = "\\usepackage{amsmath}\n\\begin{document}\n%s\n\\end{document}\n"
_ARTICLE = "\\documentclass[a4paper]{article}\n\\usepackage[margin=2cm]{geometry}\n" + _BODY
_REVTEX = "\\documentclass[aps,prb,reprint,nobalancelastpage]{revtex4-2}\n\\raggedbottom\n" + _BODY
# By the option ``width``, and by whether a whole document is wanted. A fragment for a page fits
# the article class at 10, 11 and 12 pt. REVTeX's columns are 246 pt wide, and 243 pt for AIP.
_PAPERS = {
    ("page", False): Paper(324),
    ("page", True): Paper(480, _ARTICLE),
    ("column", False): Paper(242),
    ("column", True): Paper(242, _REVTEX),
}
# TeX holds a whole display in memory, so a long one is cut into several.
_DISPLAY_ROWS = 200
# A display of up to this many rows stays on one page.
_UNBROKEN_ROWS = 6


def paper(document: bool, width: str = "page") -> Paper:
    """The paper that the options of an export ask for."""
    return _PAPERS[one_of(width, "width", ("page", "column")), bool(document)]


def display(rows: Sequence[Row], *, flush: bool = False, label: str | None = None) -> str:
    """Displayed rows that may break over pages.

    With ``flush`` they start at the left margin. With a ``label``, the last one has a number.
    """
    name, end = ("flalign", " &") if flush or len(rows) > _DISPLAY_ROWS else ("align", "")
    *firsts, last = (rows[n : n + _DISPLAY_ROWS] for n in range(0, len(rows), _DISPLAY_ROWS))
    environments = [_environment(f"{name}*", part, end, end) for part in firsts]
    if label is None:
        environments.append(_environment(f"{name}*", last, end, end))
    else:
        environments.append(_environment(name, last, end + r" \notag", rf"{end} \label{{{label}}}"))
    displays = "\n".join(environments)
    if len(rows) <= _UNBROKEN_ROWS:
        return displays
    return f"\\begingroup\\allowdisplaybreaks\n{displays}\n\\endgroup"


def as_one_formula(rows: Sequence[Row]) -> str:
    """The rows for use inside math mode, on one line of source."""
    if len(rows) == 1 and not rows[0].left:
        return tidy(rows[0].formula)
    return _environment("aligned", rows).replace("\n", " ")


def cut(rows: Iterable[Row], limit: int) -> list[Row]:
    """The first rows, and dots if there are more."""
    kept = list(islice(rows, limit + 1))
    return kept if len(kept) <= limit else [*kept[:limit], Row(r"\quad \cdots")]


def _row_break(row: Row, following: Row) -> str:
    """Fractions need more room than amsmath gives them."""
    return r" \\[4pt]" if r"\frac" in row.formula + following.formula else r" \\"


def _environment(name: str, rows: Sequence[Row], end: str = "", last_end: str = "") -> str:
    ends = [*(end + row_break for row_break in starmap(_row_break, pairwise(rows))), last_end]
    body = "\n".join(
        tidy(f"{row.left}& {row.formula}") + after for row, after in zip(rows, ends, strict=True)
    )
    return f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}"
