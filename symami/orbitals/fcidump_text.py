"""This module parses the text of an FCIDUMP file, and names the line of any fault.

The format is that of Knowles and Handy, Comput. Phys. Commun. 54, 75 (1989). A Fortran namelist
from ``&FCI`` to ``&END`` or ``/`` gives the numbers of orbitals and electrons. Each further row is
``value p q r s``, with the orbitals counted from 1:

    p q r s    the integral (pq|rs), which stands for all eight orders of its indices
    p q 0 0    the one-body integral h_pq = h_qp
    p 0 0 0    the energy of orbital p, which may be left out
    0 0 0 0    the core energy, which comes last, and so shows that the file is complete

Integrals that are not listed are zero.
"""

import importlib
import io
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TextIO

from symami.diagrams.files import encoding_of
from symami.errors import SymamiError, TooLargeError
from symami.orbitals.fcidump_integrals import Integrals

MAX_ORBITALS = 150
"""The tensor of 150 orbitals takes 4 GB. Benzene in the basis cc-pVDZ has 114."""
MAX_LINE_LENGTH = 10_000
"""Far more than a header of `MAX_ORBITALS` on one line. It keeps a wrong file out of memory."""
_QUOTED_LENGTH = 60
"""How much of a faulty line a message shows."""
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "lzma", b"BZh": "bz2"}
"""The first bytes of a compressed file, and the module that reads it. Python may be built without
some of these modules, so they are imported only when needed."""

# Fortran writes an exponent with E or D, or with no letter if it has three digits.
_ROW = re.compile(
    r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[ED]([+-]?[0-9]+)|([+-][0-9]{3}))?"
    + r"\s+([0-9]{1,9})" * 4
)
_NUMBER = r"[+-]?[0-9]*\.[0-9]*(?:[ED][+-]?[0-9]+)?"
_COMPLEX_ROW = re.compile(rf"\(.*|\S*[0-9][IJ]\s.*|{_NUMBER}\s+{_NUMBER}(?:\s+[0-9]+){{4}}")
_HEADER_START = re.compile(r"[&$]\s*FCI\b")
_HEADER_END = re.compile(r"/|[&$]\s*END\b|[&$]$")
_HEADER_WORD = re.compile(r"([A-Z]\w*)\s*=|([^\s,]+)")
"""Either a name with its equals sign, or a value."""
_OFF = re.compile(r"\.?F.*|([0-9]+\*)?0+")
"""False or zero in Fortran, where 6*0 stands for six zeros."""
_REFUSED_FLAGS = {
    "ST": "transcorrelated (similarity-transformed)",
    "UHF": "unrestricted",
    "IUHF": "unrestricted",
    "TUHF": "unrestricted",
    "TREL": "complex (relativistic)",
    "COMPLEX": "complex",
    "SYMLZ": "complex (with orbitals of definite angular momentum)",
}
"""What a file is if its header gives one of these names a value other than 0 or false."""


class _Lines:
    """The lines of a file in capitals, without comments or blank lines."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self.number = 0  # the line that a message names: mostly the last one read

    def __iter__(self) -> Iterator[str]:
        for line in iter(partial(self._file.readline, MAX_LINE_LENGTH), ""):
            self.number += 1
            if len(line) == MAX_LINE_LENGTH:
                raise SymamiError(f"a line must have fewer than {MAX_LINE_LENGTH} characters")
            # An old DOS program ends its files with the character 0x1A.
            if text := line.partition("!")[0].partition("#")[0].replace("\x1a", "").strip():
                yield text.upper()


def parse(path: Path) -> tuple[int, Integrals]:
    """The number of electrons and the integrals in a file of real, restricted orbitals."""
    with _opened(path) as file:
        lines = _Lines(file)
        try:
            n_orbitals, n_electrons = _header(lines)
            integrals = Integrals(n_orbitals)
            for line in lines:
                integrals.add(lines.number, *_row(line))
            if integrals.core_energy() is None and not integrals.one_body().any():
                raise SymamiError(
                    "the file seems truncated, as it ends without one-body integrals or a core "
                    "energy; if it is complete, add the row '0.0 0 0 0 0'"
                )
        except SymamiError as error:
            raise type(error)(f"{path}, line {max(lines.number, 1)}: {error}") from None
    return n_electrons, integrals


@contextmanager
def _opened(path: Path) -> Iterator[TextIO]:
    """The text of a file, in the compression and the encoding that its first bytes show."""
    with path.open("rb") as binary, _decompressed(binary, path) as data:
        # Rows are ASCII, so an undecodable byte is either in a comment or reported with its row.
        text = io.TextIOWrapper(data, encoding_of(data.peek(4)[:4]), errors="replace")
        try:
            yield text
        finally:
            text.detach()  # leaves the bytes open, for `_decompressed` to check and close


@contextmanager
def _decompressed(binary: io.BufferedReader, path: Path) -> Iterator[io.BufferedReader]:
    """The bytes of a file, unpacked if it is compressed."""
    names = [name for start, name in _COMPRESSIONS.items() if binary.peek(8).startswith(start)]
    if not names:
        yield binary
        return
    module = importlib.import_module(names[0])
    try:
        with module.open(binary) as data:
            try:
                yield data
            except SymamiError as fault:
                # Damage can garble a row long before the checksum at the end reveals it.
                while not isinstance(fault, TooLargeError) and data.read(2**20):
                    pass
                raise
    except (EOFError, OSError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise SymamiError(f"{path}: the compressed file is damaged or truncated: {error}") from None


def _namelist(lines: _Lines) -> tuple[dict[str, list[str]], dict[str, int]]:
    """The values of each name in the header, which may go on over several lines, and its line."""
    entries: dict[str, list[str]] = {}
    line_numbers: dict[str, int] = {}
    values: list[str] = []
    for index, line in enumerate(lines):
        if index == 0 and not _HEADER_START.match(line):
            raise SymamiError(f"expected the header '&FCI', not {line[:_QUOTED_LENGTH]!r}")
        if "." in line and _ROW.fullmatch(line):
            raise SymamiError("the integrals begin before '&END' or '/' has closed the header")
        text, *after_end = _HEADER_END.split(_HEADER_START.sub("", line), maxsplit=1)
        for name, value in _HEADER_WORD.findall(text):
            if name in entries:
                raise SymamiError(f"the header gives {name} twice")
            if name:
                values = []
                entries[name], line_numbers[name] = values, lines.number
            else:
                values.append(value)
        if after_end:
            if after_end[0].strip(" ,"):
                raise SymamiError("the integrals must begin on a new line after the header")
            return entries, line_numbers
    raise SymamiError("the file ends without a whole header, from '&FCI' to '&END' or '/'")


def _header(lines: _Lines) -> tuple[int, int]:
    """NORB and NELEC, if the header is that of a closed shell with real, restricted orbitals."""
    entries, line_numbers = _namelist(lines)

    def fault(name: str, reason: str) -> SymamiError:
        lines.number = line_numbers[name]
        return SymamiError(reason)

    def integer(name: str) -> int:
        if name not in entries:
            raise SymamiError(f"the header gives no {name}")
        text = ",".join(entries[name])
        if not re.fullmatch(r"[+-]?[0-9]{1,9}", text):
            raise fault(name, f"{name} must be an integer, not {text[:_QUOTED_LENGTH]!r}")
        return int(text)

    for name, kind in _REFUSED_FLAGS.items():
        if not all(map(_OFF.fullmatch, entries.get(name, ()))):
            raise fault(
                name, f"{name} marks this file as {kind}; only real, restricted orbitals are read"
            )
    n_orbitals, n_electrons = integer("NORB"), integer("NELEC")
    twice_spin = integer("MS2") if "MS2" in entries else 0
    if n_orbitals < 1:
        raise fault("NORB", f"NORB must be at least 1, not {n_orbitals}")
    if n_orbitals > MAX_ORBITALS:
        raise TooLargeError(
            f"NORB={n_orbitals} is beyond the limit of {MAX_ORBITALS} orbitals: "
            "write the integrals of an active space"
        )
    if not 0 <= n_electrons <= 2 * n_orbitals:
        raise fault("NELEC", f"NELEC={n_electrons} does not fit into NORB={n_orbitals}")
    if twice_spin or n_electrons % 2:
        raise fault(
            "MS2" if twice_spin else "NELEC",
            f"NELEC={n_electrons} with MS2={twice_spin} is an open shell; "
            "open-shell molecules are not supported",
        )
    return n_orbitals, n_electrons


def _row(line: str) -> tuple[float, int, int, int, int]:
    """The value and the four indices of a row."""
    row = _ROW.fullmatch(line)
    if not row:
        if _COMPLEX_ROW.fullmatch(line):
            raise SymamiError("complex integrals are not supported")
        raise SymamiError(f"expected a number and four indices, not {line[:_QUOTED_LENGTH]!r}")
    digits, exponent, bare_exponent, p, q, r, s = row.groups()
    value = float(f"{digits}E{exponent or bare_exponent or 0}")
    if not math.isfinite(value):
        raise SymamiError(f"the number in {line[:_QUOTED_LENGTH]!r} is too large")
    return value, int(p), int(q), int(r), int(s)
