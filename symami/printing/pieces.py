"""State what the printers need to know of the objects that they show.

`results` imports this package, so its classes are described here by protocols. The few phrases
that LaTeX and plain text share are here too.
"""

from collections.abc import Sequence
from typing import Protocol

import sympy as sp


class TermLike(Protocol):
    """``coefficient * numerator / denominator``."""

    @property
    def coefficient(self) -> sp.Expr: ...
    @property
    def numerator(self) -> sp.Expr: ...
    @property
    def denominator(self) -> sp.Expr: ...


class PoleLike(Protocol):
    """A pole in one summed frequency. It adds ``residue``, the sum of its ``_terms``."""

    @property
    def position(self) -> sp.Expr: ...
    @property
    def multiplicity(self) -> int: ...
    @property
    def residue(self) -> sp.Expr: ...
    @property
    def _terms(self) -> Sequence[TermLike]: ...


class StepLike(Protocol):
    """The sum over one frequency."""

    @property
    def frequency(self) -> sp.Symbol: ...
    @property
    def poles(self) -> Sequence[PoleLike]: ...


def counted(count: int, noun: str) -> str:
    """As in "1 term" and "4,172 terms"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def pole_kind(multiplicity: int) -> str:
    """As in "simple pole"."""
    names = {1: "simple pole", 2: "double pole", 3: "triple pole"}
    return names.get(multiplicity, f"pole of order {multiplicity}")
