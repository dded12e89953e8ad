"""SymPy symbols for Matsubara frequencies, which know their statistics."""

import re
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE, PRECEDENCE_TRADITIONAL
from sympy.printing.pretty.stringpict import prettyForm

from symami.errors import SymamiError

__all__ = ["bosonic", "fermionic", "is_bosonic"]

# By custom these letters are real frequencies, so the complex one is written with an i.
REAL_FREQUENCY = re.compile(r"(nu|omega|Omega|[νωΩ])(\d*|_.+)'*")


class Frequency(sp.Symbol):
    """A complex frequency z. Its statistics is the assumption ``bosonic``."""

    __slots__ = ()


class ImaginaryFrequency(Frequency):
    """A complex frequency that is named after its imaginary part, and prints as iν, iω or iΩ."""

    __slots__ = ()

    def _latex(self, printer: Any) -> str:
        name = printer._print_Symbol(self)
        return f"i{name}"

    def _pretty(self, printer: Any) -> prettyForm:
        name = printer._print_Symbol(self)
        if not printer._use_unicode:
            return name
        return prettyForm(*name.left("i"), binding=prettyForm.MUL)


# iω binds like a product: LaTeX must show its square as (iω)².
PRECEDENCE_TRADITIONAL[ImaginaryFrequency.__name__] = PRECEDENCE["Mul"]


def fermionic(name: str) -> sp.Symbol:
    r"""A symbol for a fermionic frequency, z = iπ(2m + 1)/β.

    The symbol stands for the complex frequency, i included. If it is named ``nu``, ``omega`` or
    ``Omega``, with or without an index, LaTeX shows that i.

    >>> import sympy as sp
    >>> sp.latex(fermionic("omega_n")), sp.latex(fermionic("z"))
    ('i\\omega_{n}', 'z')
    """
    return _frequency(name, boson=False)


def bosonic(name: str) -> sp.Symbol:
    """A symbol for a bosonic frequency, z = 2πim/β. It prints as described for `fermionic`.

    >>> bosonic("z") == fermionic("z")
    False
    """
    return _frequency(name, boson=True)


def is_bosonic(symbol: sp.Basic) -> bool | None:
    """True for a bosonic frequency, False for a fermionic one, None for anything else."""
    return symbol.assumptions0.get("bosonic") if isinstance(symbol, Frequency) else None


def _frequency(name: str, *, boson: bool) -> Frequency:
    if not isinstance(name, str) or not name:
        raise SymamiError(f"the name of a frequency must be a non-empty string, not {name!r}")
    kind = ImaginaryFrequency if REAL_FREQUENCY.fullmatch(name) else Frequency
    return kind(name, bosonic=boson)
