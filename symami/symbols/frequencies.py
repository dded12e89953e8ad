"""SymPy symbols for Matsubara frequencies, which know their statistics."""

import re
from typing import Any

import sympy as sp
from sympy.printing.pretty.stringpict import prettyForm

from symami.errors import SymamiError

__all__ = ["bosonic", "fermionic", "is_bosonic"]

# By custom these letters are real frequencies, so the complex one is written with an i.
REAL_FREQUENCY = re.compile(r"(nu|omega|Omega|[νωΩ])(\d*|_.+)'*")


class Frequency(sp.Symbol):
    """A frequency, by default the complex z = iν. Its statistics is the assumption ``bosonic``."""

    __slots__ = ()

    def _sympyrepr(self, printer: Any) -> str:
        real = ", real=True" if self.is_real else ""
        return f"{'bosonic' if is_bosonic(self) else 'fermionic'}({self.name!r}{real})"


class RealFrequency(Frequency):
    """The real frequency ν itself."""

    __slots__ = ()


class _BracketedInPowers(str):
    """The LaTeX of iω, whose square must be shown as (iω)².

    SymPy brackets a symbol under an exponent only if its LaTeX has a superscript, so this claims
    one. A ``precedence`` would do it too, but would also put brackets into plain text and code.
    """

    def __contains__(self, part: object) -> bool:
        return part == "^" or str(part) in str(self)


class ImaginaryFrequency(Frequency):
    """A complex frequency that is named after its imaginary part, and prints as iν, iω or iΩ."""

    __slots__ = ()

    def _latex(self, printer: Any) -> str:
        text = f"i{printer._print_Symbol(self)}"
        if not printer._settings["parenthesize_super"]:  # The user has turned those brackets off.
            return rf"\left({text}\right)"
        return _BracketedInPowers(text)

    def _pretty(self, printer: Any) -> prettyForm:
        name = printer._print_Symbol(self)
        if not printer._use_unicode:
            return name
        return prettyForm(*name.left("i"), binding=prettyForm.MUL)


def fermionic(name: str, *, real: bool = False) -> sp.Symbol:
    r"""A symbol for a fermionic frequency, z = iπ(2m + 1)/β.

    By default the symbol stands for the complex frequency, i included. If it is named ``nu``,
    ``omega`` or ``Omega``, with or without an index, LaTeX shows that i.

    Parameters
    ----------
    name : str
        The name of the symbol.
    real : bool, default False
        Whether the symbol stands for the real ν = π(2m + 1)/β itself, as in 1/(ν² + E²).

    Returns
    -------
    sympy.Symbol
        It equals only a fermionic frequency of the same name and kind.

    Raises
    ------
    SymamiError
        If ``name`` is not a string, or is empty.

    Examples
    --------
    >>> import sympy as sp
    >>> sp.latex(fermionic("omega_n")), sp.latex(fermionic("z"))
    ('i\\omega_{n}', 'z')
    >>> sp.latex(fermionic("omega_n", real=True))
    '\\omega_{n}'
    """
    return _frequency(name, boson=False, real=real)


def bosonic(name: str, *, real: bool = False) -> sp.Symbol:
    """A symbol for a bosonic frequency, z = 2πim/β.

    By default the symbol stands for the complex frequency, i included. It prints as that of
    `fermionic` does, and the same names are refused.

    Parameters
    ----------
    name : str
        The name of the symbol.
    real : bool, default False
        Whether the symbol stands for the real Ω = 2πm/β itself, as in 1/(Ω² + E²).

    Returns
    -------
    sympy.Symbol
        It equals only a bosonic frequency of the same name and kind.

    Examples
    --------
    >>> bosonic("z") == fermionic("z")
    False
    """
    return _frequency(name, boson=True, real=real)


def is_bosonic(symbol: sp.Basic) -> bool | None:
    """The statistics of a frequency symbol.

    Parameters
    ----------
    symbol : sympy.Basic
        Any SymPy object.

    Returns
    -------
    bool or None
        True for a symbol from `bosonic`, False for one from `fermionic`, and None for anything
        else, a sum of frequencies included.

    Examples
    --------
    >>> z, q = fermionic("z"), bosonic("q")
    >>> is_bosonic(q), is_bosonic(z), is_bosonic(z + q)
    (True, False, None)
    """
    return symbol.assumptions0.get("bosonic") if isinstance(symbol, Frequency) else None


def _frequency(name: str, *, boson: bool, real: bool) -> Frequency:
    if not isinstance(name, str) or not name:
        raise SymamiError(f"the name of a frequency must be a non-empty string, not {name!r}")
    if real not in (True, False):
        raise SymamiError(f"real must be True or False, not {real!r}")
    if real:
        return RealFrequency(name, bosonic=boson, real=True)
    kind = ImaginaryFrequency if REAL_FREQUENCY.fullmatch(name) else Frequency
    return kind(name, bosonic=boson)
