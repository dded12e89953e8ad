"""Give square roots a name, as in E = √(ξ² + Δ²), which is defined once below the formula.

A root is named if it stands inside a function, as a pole does in f(E), or more than once. The same
goes for the `Root` of a polynomial. The name takes over the index of the radicand where that tells
the roots apart, so ξ_k gives E_k. Its letter is one that none of the user's names starts with.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice

import sympy as sp
from sympy.core.function import AppliedUndef

from symami.printing.arrangement import Ratio, arrange, name_key, summands
from symami.printing.names import latex_name
from symami.printing.pieces import PoleLike, StepLike, TermLike
from symami.symbols.roots import Root
from symami.symbols.squares import as_squares

# The letters for roots, in order of preference.
_LETTERS = "EWRXYZ"
# An index as it is typed: xi_k, xi_{k+q}, xi1 or ξ₁.
_INDEX = re.compile(r"[^_]+?(?:_(\w+|\{[^{}]+\})|([0-9₀-₉]+))")
_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


class Shorthand:
    """The names for the roots in ``parts``. They also differ from the name ``beside``.

    Attributes
    ----------
    definitions : dict
        The root that each new symbol stands for, which may hold the symbols of others.
    """

    def __init__(self, parts: Sequence[sp.Expr], beside: str = "") -> None:
        uses = Counter(root for part in parts for root in _roots(part))
        roots = sorted((root for root, n in uses.items() if n > 1), key=name_key)
        self._symbols: dict[sp.Expr, sp.Symbol] = {}
        if roots:
            letter = _free_letter(parts, beside)
            names = (letter + index for index in _indices(roots))
            self._symbols = dict(zip(roots, map(sp.Symbol, names), strict=True))
        self.definitions = {symbol: self._meaning(root) for root, symbol in self._symbols.items()}

    @classmethod
    def for_terms(cls, terms: Iterable[TermLike], beside: str = "") -> "Shorthand":
        """The names for the roots in ``terms``."""
        return cls([part for term in terms for part in _parts(term)], beside)

    @classmethod
    def for_steps(cls, steps: Iterable[StepLike], n_poles: int | None = None) -> "Shorthand":
        """The names for the roots in the first poles of each sum."""
        poles = (pole for step in steps for pole in step.poles[:n_poles])
        # Each position comes back in the occupations of its residue.
        return cls([pole.position for pole in poles] * 2)

    def term(self, term: TermLike) -> Ratio:
        """``term`` as one ratio, with the names in place of the roots."""
        coefficient, numerator, denominator = map(self.shortened, _parts(term))
        return arrange(coefficient, numerator, over=denominator)

    def residue(self, pole: PoleLike, limit: int | None) -> tuple[list[Ratio], bool]:
        """The terms that a pole adds, and whether they were cut off at ``limit``."""
        if limit is None or len(pole._terms) <= limit:
            return summands(self.shortened(pole.residue)), False
        return [self.term(term) for term in islice(pole._terms, limit)], True

    def shortened(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` with the names in place of the roots."""
        if not self._symbols:
            return expr
        # SymPy writes E² as the radicand itself.
        names = {x.base: symbol**2 for x, symbol in self._symbols.items() if x.is_Pow}
        for power in filter(_is_square_root, expr.atoms(sp.Pow)):
            if (symbol := self._symbols.get(sp.sqrt(power.base))) is not None:
                names[power] = symbol ** (2 * power.exp)
        return expr.xreplace(self._symbols | names)

    def _meaning(self, root: sp.Expr) -> sp.Expr:
        """``root`` with the names of the roots inside it."""
        if isinstance(root, Root):
            return Root(*map(self.shortened, root.args))
        return sp.sqrt(sp.Add(*map(self.shortened, sp.Add.make_args(as_squares(root.base)))))


def _parts(term: TermLike) -> list[sp.Expr]:
    parts = term.coefficient, term.numerator, term.denominator
    return [sp.sympify(part, strict=True) for part in parts]


def _is_square_root(expr: sp.Basic) -> bool:
    """Whether ``expr`` is an odd power of the square root of a sum that holds symbols."""
    if not (expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2):
        return False
    return bool(expr.base.is_Add and expr.base.free_symbols)


def _roots(expr: sp.Basic, in_function: bool = False) -> Iterator[sp.Expr]:
    """Each root in ``expr``. One that stands inside a function comes twice."""
    if isinstance(expr, sp.Sum | sp.Integral | sp.Lambda | sp.RootSum | sp.Derivative | sp.Subs):
        return  # A root in there may hold a variable that has no meaning outside.
    is_root = isinstance(expr, Root) or _is_square_root(expr)
    if is_root:
        yield from [sp.sqrt(expr.base) if expr.is_Pow else expr] * (1 + in_function)
    for argument in expr.args:
        yield from _roots(argument, not is_root and (in_function or expr.is_Function))


def _free_letter(parts: Sequence[sp.Expr], beside: str) -> str:
    """A letter that no name starts with. If there is none, as many E's as it takes."""
    everything = sp.Tuple(*parts)
    names = [beside, *(x.name for x in everything.atoms(sp.Symbol, AppliedUndef))]
    names += ["E"] * everything.has(sp.E)  # which is how the terminal shows Euler's number
    names += [re.sub(r"\\[a-z]+\{|\{", "", latex_name(name)) for name in names if name]
    letters = chain(_LETTERS, ("E" * length for length in count(2)))
    return next(x for x in letters if not any(name.startswith(x) for name in names))


def _indices(roots: Sequence[sp.Expr]) -> list[str]:
    """What follows the letter: the index of each root if they all differ, or else a number."""
    found = [{_index(symbol.name) for symbol in root.free_symbols} - {""} for root in roots]
    shared = set.intersection(*found) if len(found) > 1 else set()
    own = [indices - shared for indices in found]
    candidates = [indices.pop() if len(indices) == 1 else "" for indices in own]
    if len(roots) == 1 or (all(candidates) and len(set(candidates)) == len(candidates)):
        return candidates
    return [f"_{number}" for number in range(1, len(roots) + 1)]


def _index(name: str) -> str:
    """The index of a name, with its underscore. It is empty if there is none."""
    match = _INDEX.fullmatch(name)
    return f"_{match[1] or match[2].translate(_DIGITS)}" if match else ""
