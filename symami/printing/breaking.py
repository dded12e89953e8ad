"""Break a long formula into rows.

The formula is a string of LaTeX or of plain text. It is cut at each operator that stands outside
braces, and each cut gets a penalty: a break between summands is better than one between factors,
and either is worse for each bracket around it. A row then takes as many pieces as fit, and ends
at the best cut among them.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

# How each token changes the depth of nesting. A row can end inside a bracket, but not in a group.
_GROUPS = {"{": 1, r"\begin": 1, "}": -1, r"\end": -1}
_BRACKETS = {"(": 1, "[": 1, r"\{": 1, ")": -1, "]": -1, r"\}": -1}
# The penalty for each bracket around a break. A row that is less full than this costs the same.
_BRACKET_PENALTY = 2
_LEAST_FILL = 0.4


class Medium(NamedTuple):
    """What differs between LaTeX and plain text.

    ``width`` measures a string, and ``times`` stands between factors. A row after the first opens
    with ``indent``, and with ``opening_times`` if it goes on with a product.
    """

    width: Callable[[str], float]
    times: str
    opening_times: str
    indent: str


class _Piece(NamedTuple):
    """What cannot be broken, with the operator before it and the cost of a break there."""

    operator: str
    text: str
    penalty: int


def break_rows(formula: str, line: float, medium: Medium) -> list[str]:
    """``formula`` in rows no wider than ``line``. Each further row opens with its operator."""
    pieces = _pieces(formula, medium.times)
    rows: list[str] = []
    start = 0
    while start < len(pieces):
        operator, row, _ = pieces[start]
        if rows:
            opening = medium.opening_times if operator == medium.times else operator.lstrip()
            row = medium.indent + opening + row
        end = _row_end(pieces, start, medium.width(row), line, medium)
        rows.append(row + "".join(piece.operator + piece.text for piece in pieces[start + 1 : end]))
        start = end
    return rows


def _row_end(pieces: list[_Piece], start: int, used: float, line: float, medium: Medium) -> int:
    """The index of the piece that opens the next row."""
    # A low penalty counts most, and then a late break.
    choices = []
    for end in range(start + 1, len(pieces)):
        emptiness = _BRACKET_PENALTY * (used < _LEAST_FILL * line)
        choices.append((pieces[end].penalty + emptiness, -end))
        used += medium.width(pieces[end].operator + pieces[end].text)
        if used > line:
            return -min(choices)[1]
    return len(pieces)


def _pieces(formula: str, times: str) -> list[_Piece]:
    """``formula``, cut at every place where a row may end."""
    pieces = []
    operator, start, penalty = "", 0, 0
    groups = brackets = 0
    # In plain text, neither the ** of a power nor the space after a comma is a product.
    operators = rf" [+=-] |(?<![*,;]){re.escape(times)}(?!\*)"
    for match in re.finditer(rf"({operators})|\\[A-Za-z]+|\\.|[][(){{}}]", formula):
        token = match[0]
        groups += _GROUPS.get(token, 0)
        if groups == 0:
            brackets += _BRACKETS.get(token, 0)
            if match[1]:
                pieces.append(_Piece(operator, formula[start : match.start()], penalty))
                operator, start = token, match.end()
                penalty = _BRACKET_PENALTY * brackets + (token == times)
    return [*pieces, _Piece(operator, formula[start:], penalty)]
