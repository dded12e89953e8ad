"""SymPy's convention for a call: a list of symbols, and one argument for each.

A program takes the energies as one table, then the frequencies, then β. `Order` says where each of
these stands in the caller's list. The energies are broadcast among themselves alone, so that an
axis along which only a frequency varies still costs no more than a scan.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from inspect import Parameter, Signature
from typing import Any

import sympy as sp

from symami.errors import SymamiError
from symami.symbols.fermi_bose import beta
from symami.symbols.real_frequencies import typed_symbol
from symami.symbols.variables import Variables

_SYMBOLS = sp.Symbol, sp.Indexed


class Order:
    """The caller's list of symbols, checked against those of a sum. It may hold lists itself."""

    def __init__(self, arguments: Any, variables: Variables) -> None:
        self.arguments = (arguments,) if isinstance(arguments, _SYMBOLS) else _nested(arguments)
        self.symbols = tuple(_flattened(self.arguments))
        self.is_nested = self.symbols != self.arguments
        wanted = [*variables.energies, *map(typed_symbol, variables.external)]
        wanted += [] if variables.fixes_beta else [beta]
        _check(self.symbols, wanted)
        self.places = [self.symbols.index(symbol) for symbol in wanted]
        """Where the caller has each energy, each frequency and β."""
        self.signature = _signature(self.arguments)

    def __str__(self) -> str:
        return ", ".join(map(str, self.arguments))

    def flat(self, values: Sequence[Any], keywords: Mapping[str, Any]) -> Sequence[Any]:
        """One value for each of ``symbols``, from the arguments of a call."""
        try:
            bound = self.signature.bind(*values, **keywords)
        except TypeError as error:
            raise SymamiError(f"the callable takes ({self}): {error}") from None
        return list(_unpacked(self.arguments, bound.args))


def _nested(arguments: Any) -> tuple[Any, ...]:
    """The list as tuples of symbols."""
    if isinstance(arguments, str | Set | Mapping | sp.IndexedBase) or not _is_iterable(arguments):
        raise SymamiError(
            "the arguments of lambdify must be SymPy symbols in a list, such as "
            f"[a, b, symami.beta], and {arguments!r:.60} is neither"
        )
    return tuple(x if isinstance(x, _SYMBOLS) else _nested(x) for x in arguments)


def _is_iterable(x: Any) -> bool:
    return isinstance(x, Iterable | sp.MatrixBase)


def _flattened(arguments: tuple[Any, ...]) -> Iterator[sp.Symbol]:
    for argument in arguments:
        yield from _flattened(argument) if isinstance(argument, tuple) else [argument]


def _unpacked(arguments: tuple[Any, ...], values: Any) -> Iterator[Any]:
    if not _is_iterable(values) or getattr(values, "ndim", 1) == 0 or len(values) != len(arguments):
        raise SymamiError(f"{arguments} takes {len(arguments)} values, not {values!r:.60}")
    for argument, value in zip(arguments, values, strict=True):
        yield from _unpacked(argument, value) if isinstance(argument, tuple) else [value]


def _check(given: Sequence[sp.Symbol], wanted: Sequence[sp.Symbol]) -> None:
    """Name each symbol that is repeated, unknown or missing."""
    missing = [symbol for symbol in wanted if symbol not in given]
    faults = []
    for symbol in dict.fromkeys(given):
        namesake = next((other for other in missing if str(other) == str(symbol)), None)
        if symbol in wanted:
            faults += [f"{symbol} is repeated"] * (given.count(symbol) > 1)
        elif namesake is None:
            faults.append(f"{symbol} is unknown")
        else:
            missing.remove(namesake)
            theirs = "symami.beta" if namesake == beta else sp.srepr(namesake)
            faults.append(
                f"{symbol} differs in its kind or its assumptions, as you gave "
                f"{sp.srepr(symbol)} and the sum has {theirs}"
            )
    faults += [f"{symbol} is missing" for symbol in missing]
    if faults:
        raise SymamiError(
            f"lambdify needs each of {list(wanted)} once, in any order: {'; '.join(faults)}"
        )


def _signature(arguments: tuple[Any, ...]) -> Signature:
    """Each argument is also a keyword, where Python allows its name. SciPy reads this."""
    names = [getattr(argument, "name", "") for argument in arguments]
    parameters = []
    for place, name in enumerate(names):
        spare = f"argument_{place}"
        while spare in names:
            spare += "_"
        parameter = Parameter(spare, Parameter.POSITIONAL_OR_KEYWORD)
        if names.count(name) == 1 and name.isidentifier() and name != "return_error":
            with suppress(ValueError):  # a word of the language, such as lambda
                parameter = parameter.replace(name=name)
        parameters.append(parameter)
    return Signature(
        [*parameters, Parameter("return_error", Parameter.KEYWORD_ONLY, default=False)]
    )
