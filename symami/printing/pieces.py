"""State what the printers need to know of the objects that they show.

`results` imports this package, so its classes are described here by protocols. The little that
LaTeX and plain text share is here too.
"""

import sys
from collections.abc import Callable, Sequence
from functools import wraps
from typing import ParamSpec, Protocol, TypeVar

import sympy as sp

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# A summand may be nested 200 levels deep, and a printer takes up to 20 calls for each.
_DEEPEST_CALL = 4_000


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


def parts_of(term: TermLike) -> list[sp.Expr]:
    """The coefficient, the numerator and the denominator, as they are printed."""
    above = getattr(term, "_printed", None) or (term.coefficient, term.numerator)
    parts = *above, term.denominator
    return [sp.sympify(part, strict=True) for part in parts]


def at_any_depth(write: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let ``write`` try again with more room, if an expression is too deep for Python's limit."""

    @wraps(write)
    def patient(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        try:
            return write(*arguments, **options)
        except RecursionError:
            limit = sys.getrecursionlimit()
        sys.setrecursionlimit(limit + _DEEPEST_CALL)
        try:
            return write(*arguments, **options)
        finally:
            sys.setrecursionlimit(limit)

    return patient


def counted(count: int, noun: str, each: str = "") -> str:
    """As in "1 term", and in "4,172 terms, one for each spanning tree"."""
    text = f"{count:,} {noun}{'' if count == 1 else 's'}"
    return f"{text}, one for each {each}" if each and count > 1 else text


def pole_kind(multiplicity: int) -> str:
    """As in "simple pole"."""
    names = {1: "simple pole", 2: "double pole", 3: "triple pole"}
    return names.get(multiplicity, f"pole of order {multiplicity}")
