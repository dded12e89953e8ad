"""This module reads and writes the text of ``.graph`` files, the format of libami and torchami.

A file has a row ``source target statistics spin`` for each edge. What those columns cannot hold
goes into comments: ``# symami: dots=2`` after a row, and ``# symami: spin_factor=4`` on a line of
its own. That is version 1 of the format, which states no version and holds any diagram with legs.

A vacuum diagram needs version 2. Its file opens with ``# symami: version=2``, and may give each of
the `FileSettings` on a line of its own.
"""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from symami.diagrams.options import INTERACTIONS, MEAN_FIELDS, whole_number
from symami.diagrams.topology import Edge
from symami.errors import SymamiError, check_limit, one_of

VERSION = 2
"""The latest version of the format."""
MAX_BYTES = 2**20
"""A kilobyte for each of the 1,000 rows that a diagram may have. More is the wrong file."""
_INTEGER = r"[+-]?[0-9]{1,18}"
"""At most 18 digits, which fit into 64 bits."""
_QUOTED_LENGTH = 60
"""How much of a faulty line a message shows."""
_CHOICES = {"interaction": INTERACTIONS, "mean_field": MEAN_FIELDS}
"""The settings that are words. All others are integers."""
_LEAST = {"version": 1, "symmetry_factor": 1}


class FileSettings(NamedTuple):
    """What is known of a diagram besides its edges. None stands for not given."""

    spin_factor: int = 1
    symmetry_factor: int | None = None
    interaction: str | None = None
    mean_field: str | None = None


def graph_text(edges: Sequence[Edge], settings: FileSettings) -> str:
    """The file that `parse` reads back, in the earliest version that holds the diagram."""
    lines = [
        f"{source} {target} {statistics} {spin}" + (f" # symami: dots={dots}" if dots else "")
        for source, target, statistics, spin, dots in edges
    ]
    if settings.symmetry_factor is not None:
        given = {name: value for name, value in settings._asdict().items() if value is not None}
        header = {"version": VERSION, **given}
        lines = [f"# symami: {name}={value}" for name, value in header.items()] + lines
    # torchami would skip the dots unnoticed, but it refuses a line that is only a comment.
    elif settings.spin_factor != 1 or any(edge.dots for edge in edges):
        lines.append(f"# symami: spin_factor={settings.spin_factor}")
    return "\n".join(lines) + "\n"


def parse(path: Path) -> tuple[dict[int, Edge], FileSettings]:
    """The edges of a file by line number, and its settings. They need not form a diagram."""
    edge_on_line = {}
    settings: dict[str, Any] = {}
    for number, line in enumerate(re.split(r"\r*\n|\r", _text(path)), start=1):
        row, *comments = line.split("#")
        try:
            if row.strip():
                of_row = _with_settings({}, comments, ["dots"])
                edge_on_line[number] = Edge(*_columns(row), **of_row)
            else:
                names = FileSettings._fields if settings.get("version", 1) > 1 else ["spin_factor"]
                settings = _with_settings(settings, comments, [*names, "version"])
        except SymamiError as error:
            raise error_at(path, number, str(error)) from None
    if not edge_on_line:
        raise error_at(path, 1, "expected rows 'source target statistics spin', but there are none")
    settings.pop("version", None)
    return edge_on_line, FileSettings(**settings)


def error_at(path: Path, line_number: int, reason: str) -> SymamiError:
    """An error that names a file and a line."""
    return SymamiError(f"{path}, line {line_number}: {reason}")


def encoding_of(start: bytes) -> str:
    """The encoding of a text that begins with ASCII, as its first four bytes show."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in start[:2]:  # without a byte-order mark, UTF-16 shows in the zero byte of a character
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _text(path: Path) -> str:
    """The contents of a file, in the encoding that its first bytes show."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    check_limit(len(data), MAX_BYTES, "the file has at least {} bytes")
    # Rows are ASCII, so an undecodable byte is either in a comment or reported with its row.
    return data.decode(encoding_of(data), errors="replace")


def _columns(row: str) -> tuple[int, int, int, int]:
    fields = row.split()
    if len(fields) != 4 or not all(re.fullmatch(_INTEGER, field) for field in fields):
        raise SymamiError(
            "expected four integers 'source target statistics spin' with spaces or tabs "
            f"between them, not {row.strip()[:_QUOTED_LENGTH]!r}"
        )
    source, target, statistics, spin = map(int, fields)
    return source, target, statistics, spin


def _with_settings(
    known: dict[str, Any], comments: list[str], names: Sequence[str]
) -> dict[str, Any]:
    """``known`` and what ``comments`` give to ``names``. Any other setting is an error."""
    settings = dict(known)
    for comment in comments:
        if addressed := re.fullmatch(r"\s*symami\s*:(.*)", comment, re.IGNORECASE):
            name, _, text = (part.strip() for part in addressed[1].lower().partition("="))
            if name not in names or not (name in _CHOICES or re.fullmatch(_INTEGER, text)):
                expected = name if name in names else names[0]
                quoted = comment.strip()[:_QUOTED_LENGTH]
                raise SymamiError(f"expected '# symami: {expected}=<integer>', not {quoted!r}")
            value = _setting(name, text)
            if settings.setdefault(name, value) != value:
                raise SymamiError(f"{name} is given as both {settings[name]} and {value}")
    return settings


def _setting(name: str, text: str) -> int | str:
    """The value of a setting, if it is in range."""
    if name in _CHOICES:
        return one_of(text[:_QUOTED_LENGTH], name, _CHOICES[name])
    if name == "version" and int(text) > VERSION:
        raise SymamiError(
            f"this file has version {text} of the format, and this symami reads versions up to "
            f"{VERSION}: upgrade symami"
        )
    return whole_number(int(text), name, least=_LEAST.get(name))
