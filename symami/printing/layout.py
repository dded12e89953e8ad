"""Estimate how wide LaTeX will set a formula, and break it into rows if it is too wide.

The width is the sum of the widths of the tokens, where a fraction is as wide as its wider half and
scripts are scaled down. Lengths are in points, for Computer Modern at 10 pt. They err on the wide
side, and the tests check with pdflatex that no row is overfull.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from symami.printing.breaking import Medium, break_rows

TIMES = r"\*"
"""Marks a product, where a row may end. `tidy` takes the marks out."""

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S", re.DOTALL)
# The width of a character in a script, as a fraction of its own, and the space after a script.
_SCRIPT_SCALE = 0.83
_SCRIPT_SPACE = 0.5
# The space on the two sides of a fraction, together.
_FRACTION_SPACE = 5.8
# The widths of operators and relations include the space around them.
_WIDTHS = {
    token: size
    for size, group in {
        0: r"\* \mathrm \mathbf \mathcal \boldsymbol \text \bar \hat \tilde \vec \dot \overline",
        1.7: r"\, \operatorname \left \right \bigl \bigr",
        2.9: r"[ ] ' . |",
        3.5: r"i l \biggl \biggr",
        4.1: r"( ) t \epsilon",
        5: r"0 1 2 3 4 5 6 7 8 9 , / \{ \}",
        6: r"a b c d e f g h j k n o p q r s u v x y z \nu \xi",
        7: r"\beta \mu \omega \tau \theta \pi \delta \psi \Gamma",
        9: r"m w",
        11: r"M W \quad \sqrt",
        12.3: r"+ - \times \cdot",
        13.4: r"= \neq < > \leq \geq",
        20: r"\qquad \sum",
    }.items()
    for token in group.split()
}
# Any other token counts as a wide letter.
_WIDEST_LETTER = 9.5
# Names such as \cos are set in upright letters of about this width.
_UPRIGHT_LETTER = 4.5
_OPERATOR = re.compile(r"\\((arc)?(sin|cos|tan|cot|sec|csc)h?|exp|ln|min|max)")


def tokens(tex: str) -> list[str]:
    """Commands and single characters, without spaces."""
    return _TOKEN.findall(tex)


@lru_cache(maxsize=4096)
def width(tex: str) -> float:
    """The width of ``tex`` in display style."""
    return _group_width(iter(tokens(tex)))


def _group_width(stream: Iterator[str]) -> float:
    """The width of the tokens up to the next closing brace, which are used up."""
    total = 0.0
    for token in stream:
        if token == "}":
            break
        total += _token_width(token, stream)
    return total


def _token_width(token: str, stream: Iterator[str]) -> float:
    """The width of ``token`` with its arguments, which are taken from ``stream``."""
    if token in _WIDTHS:
        return _WIDTHS[token]
    if token == "{":
        return _group_width(stream)
    if token in ("_", "^"):
        return _SCRIPT_SPACE + _SCRIPT_SCALE * _token_width(next(stream), stream)
    if token in (r"\frac", r"\tfrac", r"\dfrac"):
        return _FRACTION_SPACE + max(_token_width(next(stream), stream) for _ in range(2))
    return _UPRIGHT_LETTER * len(token) if _OPERATOR.fullmatch(token) else _WIDEST_LETTER


def latex_rows(tex: str, line: float) -> list[str]:
    """``tex`` in rows no wider than ``line``."""
    if width(tex) <= line:
        return [tex]
    # \left and \right must stand in the same row, so they become \bigl and \bigr.
    tex = re.sub(r"\\(l(?=eft\b)|r(?=ight\b))[a-z]+", r"\\big\1", tex)
    return break_rows(tex, line, Medium(width, TIMES, r"\times ", r"\quad "))


def tidy(tex: str) -> str:
    """``tex`` as one types it: without the marks of products, and with x_1 for x_{1}."""
    tex = tex.replace(TIMES + r"\,", r"\,").replace(TIMES, " ")
    return re.sub(r"(?<!\\)([_^])\{([0-9A-Za-z])\}(?![0-9A-Za-z])", r"\1\2", tex)
