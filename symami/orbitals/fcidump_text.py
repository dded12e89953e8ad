"""This module parses the text of an FCIDUMP file, and names the line of any fault.

The format is that of Knowles and Handy, Comput. Phys. Commun. 54, 75 (1989). A Fortran namelist
from ``&FCI`` to ``&END`` or ``/`` gives the numbers of orbitals and electrons. Each further row is
``value p q r s``, with the orbitals counted from 1:

    p q r s    the integral (pq|rs), which stands for all eight orders of its indices
    p q 0 0    the one-body integral h_pq = h_qp
    p 0 0 0    an orbital energy, which is not needed
    0 0 0 0    the core energy, which comes last, and so shows that the file is complete

Integrals that are not listed are zero.
"""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from symami.diagrams.files import encoding_of
from symami.errors import SymamiError, TooLargeError

MAX_ORBITALS = 150
"""The tensor of 150 orbitals takes 4 GB. Benzene in the basis cc-pVDZ has 114."""
MAX_LINE_LENGTH = 10_000
"""Far more than a header of `MAX_ORBITALS` on one line. It keeps a wrong file out of memory."""
DUPLICATE_TOLERANCE = 1e-7
"""Two rows for one integral may differ by this much, as some programs write only eight decimals."""
_QUOTED_LENGTH = 60
"""How much of a faulty line a message shows."""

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
    "UHF": "unrestricted",
    "IUHF": "unrestricted",
    "TUHF": "unrestricted",
    "TREL": "complex (relativistic)",
    "COMPLEX": "complex",
    "SYMLZ": "complex (with orbitals of definite angular momentum)",
}
"""What a file is if its header gives one of these names a value other than 0 or false."""


class _Entry(NamedTuple):
    """The line on which a name of the header stands, and its values."""

    line_number: int
    values: list[str]


class Header(NamedTuple):
    """NORB, NELEC, and whether ORBSYM tells any orbitals apart."""

    n_orbitals: int
    n_electrons: int
    has_symmetry: bool


class _LineError(SymamiError):
    """A fault on an earlier line than the last that was read."""

    def __init__(self, line_number: int, reason: str) -> None:
        super().__init__(reason)
        self.line_number = line_number


class _Lines:
    """The lines of a file in capitals, without comments or blank lines, and how far we have got."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self.number = 0

    def __iter__(self) -> Iterator[str]:
        for line in iter(partial(self._file.readline, MAX_LINE_LENGTH), ""):
            self.number += 1
            if len(line) == MAX_LINE_LENGTH:
                raise SymamiError(f"a line must have fewer than {MAX_LINE_LENGTH} characters")
            # An old DOS program ends its files with the character 0x1A.
            if text := line.partition("!")[0].partition("#")[0].replace("\x1a", "").strip():
                yield text.upper()


class Integrals:
    """The value of each row, at a place that is the same for all orders of its indices."""

    def __init__(self, n_orbitals: int) -> None:
        self._n_orbitals = n_orbitals
        self._pair = _pair_numbers(n_orbitals + 1)
        size = _pair_number(self._pair[-1][-1], self._pair[-1][-1]) + 1
        self._values = np.zeros(size)
        self._line_numbers = np.zeros(size, dtype=np.uint32)

    @property
    def has_core_energy(self) -> bool:
        return bool(self._line_numbers[0])

    def add(self, line_number: int, value: float, p: int, q: int, r: int, s: int) -> None:
        if max(p, q, r, s) > self._n_orbitals:
            raise SymamiError(f"orbital {max(p, q, r, s)} is beyond NORB={self._n_orbitals}")
        if ((r or s) and not (p and q and r and s)) or (q and not p):
            raise SymamiError(
                f"the indices {p} {q} {r} {s} name no integral: orbitals count from 1"
            )
        place = _pair_number(self._pair[p][q], self._pair[r][s])
        if not self._line_numbers[place]:
            self._values[place], self._line_numbers[place] = value, line_number
        elif abs(self._values[place] - value) > DUPLICATE_TOLERANCE:
            raise SymamiError(
                f"the integral {p} {q} {r} {s} is {value} here and {self._values[place]} on line "
                f"{self._line_numbers[place]}; unrestricted or complex orbitals are not supported"
            )

    def unpacked(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The matrix h_pq and the tensor (pq|rs)."""
        pairs = np.array(self._pair)[1:, 1:]
        interaction = np.empty(pairs.shape * 2)
        for pq, pair in np.ndenumerate(pairs):
            larger, smaller = np.maximum(pair, pairs), np.minimum(pair, pairs)
            interaction[pq] = self._values[larger * (larger + 1) // 2 + smaller]
        return self._values[pairs * (pairs + 1) // 2], interaction


def _pair_number(first: int, second: int) -> int:
    """The place of an unordered pair in the list (0, 0), (1, 0), (1, 1), (2, 0), …"""
    larger, smaller = (first, second) if first > second else (second, first)
    return larger * (larger + 1) // 2 + smaller


def _pair_numbers(size: int) -> list[list[int]]:
    return [[_pair_number(first, second) for second in range(size)] for first in range(size)]


def parse(path: Path) -> tuple[Header, Integrals]:
    """The header and the integrals of a complete file."""
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(4))
    # Rows are ASCII, so an undecodable byte is either in a comment or reported with its row.
    with path.open(encoding=encoding, errors="replace") as file:
        lines = _Lines(file)
        try:
            header = _checked_header(_namelist(lines))
            integrals = Integrals(header.n_orbitals)
            for line in lines:
                integrals.add(lines.number, *_row(line))
            if not integrals.has_core_energy:
                raise SymamiError(
                    "the file seems truncated, as it ends without the core energy; "
                    "if it is complete, add the row '0.0 0 0 0 0'"
                )
        except _LineError as error:
            raise SymamiError(f"{path}, line {error.line_number}: {error}") from None
        except SymamiError as error:
            raise type(error)(f"{path}, line {max(lines.number, 1)}: {error}") from None
    return header, integrals


def _namelist(lines: _Lines) -> dict[str, _Entry]:
    """What the header gives to each name. A list of values may go on over several lines."""
    entries: dict[str, _Entry] = {}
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
                entries[name] = _Entry(lines.number, values)
            else:
                values.append(value)
        if after_end:
            if after_end[0].strip(" ,"):
                raise SymamiError("the integrals must begin on a new line after the header")
            return entries
    raise SymamiError("the file ends without a whole header, from '&FCI' to '&END' or '/'")


def _checked_header(entries: dict[str, _Entry]) -> Header:
    """The header, if it is that of a closed shell with real, restricted orbitals."""

    def fault(name: str, reason: str) -> _LineError:
        return _LineError(entries[name].line_number, reason)

    def integer(name: str) -> int:
        if name not in entries:
            raise SymamiError(f"the header gives no {name}")
        text = ",".join(entries[name].values)
        if not re.fullmatch(r"[+-]?[0-9]{1,9}", text):
            raise fault(name, f"{name} must be an integer, not {text[:_QUOTED_LENGTH]!r}")
        return int(text)

    for name, kind in _REFUSED_FLAGS.items():
        if name in entries and not all(map(_OFF.fullmatch, entries[name].values)):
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
    has_symmetry = "ORBSYM" in entries and len(set(entries["ORBSYM"].values)) > 1
    return Header(n_orbitals, n_electrons, has_symmetry)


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
