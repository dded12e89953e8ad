"""A SymPy atom that is printed as its text: an exact decimal, or a piece of finished code."""

from typing import Any

import sympy as sp


class Verbatim(sp.AtomicExpr):
    """Text that printers copy as it is, with no brackets around it."""

    __slots__ = ("_text",)
    _text: str

    is_commutative = True

    def __new__(cls, text: str) -> Any:
        atom = super().__new__(cls)
        atom._text = text
        return atom

    def __getnewargs__(self) -> tuple[str]:
        return (self._text,)

    _hashable_content = __getnewargs__

    def _sympystr(self, printer: Any) -> str:
        return self._text

    _pythoncode = _lambdacode = _cmathcode = _ccode = _cxxcode = _julia = _octave = _sympystr
    _numpycode = _cupycode = _jaxcode = _torchcode = _tensorflowcode = _sympystr
    _fcode = _mcode = _mpmathcode = _sympystr
