"""This module reads and writes the text of ``.graph`` files, the format of libami and torchami.

A file has a row ``source target statistics spin`` for each edge. What those columns cannot hold
goes into comments: ``# symami: dots=2`` after a row, and ``# symami: spin_factor=4`` on a line of
its own.
"""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from symami.diagrams.topology import Edge
from symami.errors import SymamiError, TooLargeError

MAX_BYTES = 2**20
"""A kilobyte for each of the 1,000 rows that a diagram may have. More is the wrong file."""
_INTEGER = r"[+-]?[0-9]{1,18}"
"""At most 18 digits, which fit into 64 bits."""
_QUOTED_LENGTH = 60
"""How much of a faulty line a message shows."""


def graph_text(edges: Sequence[Edge], spin_factor: int) -> str:
    """The file that `parse` reads back."""
    lines = [
        f"{source} {target} {statistics} {spin}" + (f" # symami: dots={dots}" if dots else "")
        for source, target, statistics, spin, dots in edges
    ]
    # torchami would skip the dots unnoticed, but it refuses a line that is only a comment.
    if spin_factor != 1 or any(edge.dots for edge in edges):
        lines.append(f"# symami: spin_factor={spin_factor}")
    return "\n".join(lines) + "\n"


def parse(path: Path) -> tuple[dict[int, Edge], int]:
    """The edges of a file by line number, and its spin factor. They need not form a diagram."""
    edge_on_line, spin_factors = {}, set()
    for number, line in enumerate(re.split(r"\r*\n|\r", _text(path)), start=1):
        row, *comments = line.split("#")
        try:
            if row.strip():
                dots = _only_value("dots", _settings(comments, "dots"), default=0)
                edge_on_line[number] = Edge(*_columns(row), dots=dots)
            else:
                spin_factors |= _settings(comments, "spin_factor")
            spin_factor = _only_value("spin_factor", spin_factors, default=1)
        except SymamiError as error:
            raise error_at(path, number, str(error)) from None
    if not edge_on_line:
        raise error_at(path, 1, "expected rows 'source target statistics spin', but there are none")
    return edge_on_line, spin_factor


def error_at(path: Path, line_number: int, reason: str) -> SymamiError:
    """An error that names a file and a line."""
    return SymamiError(f"{path}, line {line_number}: {reason}")


def _text(path: Path) -> str:
    """The contents of a file, in the encoding that its first bytes show."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise TooLargeError(f"{path} is larger than the {MAX_BYTES} bytes allowed for a diagram")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:  # without a byte-order mark, UTF-16 shows in the zero byte of a digit
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    # Rows are ASCII, so an undecodable byte is either in a comment or reported with its row.
    return data.decode(encoding, errors="replace")


def _columns(row: str) -> tuple[int, int, int, int]:
    fields = row.split()
    if len(fields) != 4 or not all(re.fullmatch(_INTEGER, field) for field in fields):
        raise SymamiError(
            "expected four integers 'source target statistics spin' with spaces or tabs "
            f"between them, not {row.strip()[:_QUOTED_LENGTH]!r}"
        )
    source, target, statistics, spin = map(int, fields)
    return source, target, statistics, spin


def _settings(comments: list[str], name: str) -> set[int]:
    """The values that ``comments`` give to ``name``. Any other setting is an error."""
    values = set()
    for comment in comments:
        if addressed := re.fullmatch(r"\s*symami\s*:(.*)", comment, re.IGNORECASE):
            setting = re.fullmatch(rf"\s*{name}\s*=\s*({_INTEGER})\s*", addressed[1], re.IGNORECASE)
            if not setting:
                quoted = comment.strip()[:_QUOTED_LENGTH]
                raise SymamiError(f"expected '# symami: {name}=<integer>', not {quoted!r}")
            values.add(int(setting[1]))
    return values


def _only_value(name: str, values: set[int], default: int) -> int:
    if len(values) > 1:
        raise SymamiError(f"{name} is given as both {min(values)} and {max(values)}")
    return min(values, default=default)
