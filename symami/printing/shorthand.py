"""Give roots and occupations a name, as in E = √(ξ² + Δ²), which is defined below the formula.

A root is named if it stands inside a function, as a pole does in f(E), or more than once. The same
goes for the `Root` of a polynomial. The name takes over the index of the radicand where that tells
the roots apart, so ξ_k gives E_k. Its letter is one that none of the user's names starts with.
A long export also writes f₁ for f(ε₁).
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice

import sympy as sp
from sympy.core.function import AppliedUndef

from symami.printing.arrangement import OccupationName, Ratio, arrange, name_key, summands
from symami.printing.names import as_notation, latex_name
from symami.printing.pieces import PoleLike, StepLike, TermLike, parts_of
from symami.symbols.fermi_bose import Distribution, Fermi, beta
from symami.symbols.frequencies import Frequency
from symami.symbols.roots import Root
from symami.symbols.squares import as_squares

# The letters for roots, in order of preference.
_LETTERS = "EWRXYZ"
# An index as it is typed: xi_k, xi_{k+q}, xi1 or ξ₁.
_INDEX = re.compile(r"(?P<letter>[^_]+?)(?:_(?P<index>\w+|\{[^{}]+\})|(?P<digits>[0-9₀-₉]+))")
# With fewer occupations than this, their definition is longer than what it saves.
_MANY_OCCUPATIONS = 12
_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


class Shorthand:
    """The names for the roots in ``parts``. They also differ from those in the LaTeX ``beside``.

    Attributes
    ----------
    definitions : dict
        What each new symbol stands for, which may hold the symbols of others.
    """

    def __init__(
        self, parts: Sequence[sp.Expr], beside: str = "", *, names_occupations: bool = False
    ) -> None:
        self._taken = _names_in_use(parts, beside)
        uses = Counter(root for part in parts for root in _roots(part))
        roots = sorted((root for root, n in uses.items() if n > 1), key=name_key)
        self._symbols: dict[sp.Expr, sp.Symbol] = {}
        self._occupations: dict[sp.Expr, sp.Symbol] = {}
        if roots:
            letter = self.free_letter(_LETTERS)
            names = (letter + index for index in _indices(roots))
            self._symbols = dict(zip(roots, map(sp.Symbol, names), strict=True))
        meanings = {symbol: self._meaning(root) for root, symbol in self._symbols.items()}
        if names_occupations:
            self._occupations = _occupation_names(map(self.shortened, parts), self._taken)
        self.definitions = {symbol: x for x, symbol in self._occupations.items()} | meanings

    @classmethod
    def for_terms(
        cls, terms: Iterable[TermLike], beside: str = "", *, names_occupations: bool = False
    ) -> "Shorthand":
        """The names for the roots in ``terms``, and for many occupations if that is asked for."""
        parts = [part for term in terms for part in parts_of(term)]
        return cls(parts, beside, names_occupations=names_occupations)

    @classmethod
    def for_steps(cls, steps: Iterable[StepLike], n_poles: int | None = None) -> "Shorthand":
        """The names for the roots in the first poles of each sum."""
        poles = (pole for step in steps for pole in step.poles[:n_poles])
        # Each position comes back in the occupations of its residue.
        return cls([pole.position for pole in poles] * 2)

    def free_letter(self, letters: str) -> str:
        """Take one of ``letters`` that no name starts with or has as its index.

        If there is none, the first is repeated as often as it takes.
        """
        candidates = chain(letters, (letters[0] * length for length in count(2)))
        parts = [part for name in self._taken for part in name.split("_")]
        self._taken.append(next(x for x in candidates if not any(p.startswith(x) for p in parts)))
        return self._taken[-1]

    def term(self, term: TermLike) -> Ratio:
        """``term`` as one ratio, with the names in place of the roots."""
        coefficient, numerator, denominator = map(self.shortened, parts_of(term))
        return arrange(coefficient, numerator, over=denominator)

    def residue(self, pole: PoleLike, limit: int | None) -> tuple[list[Ratio], bool]:
        """The terms that a pole adds, and whether they were cut off at ``limit``."""
        if limit is None or len(pole._terms) <= limit:
            return summands(self.shortened(pole.residue)), False
        return [self.term(term) for term in islice(pole._terms, limit)], True

    def shortened(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` with the names in place of the roots."""
        if not self._symbols:
            return expr.xreplace(self._occupations)
        # SymPy writes E² as the radicand itself.
        names = {x.base: symbol**2 for x, symbol in self._symbols.items() if x.is_Pow}
        for power in filter(_is_square_root, expr.atoms(sp.Pow)):
            if (symbol := self._symbols.get(sp.sqrt(power.base))) is not None:
                names[power] = symbol ** (2 * power.exp)
        return expr.xreplace(self._symbols | names).xreplace(self._occupations)

    def _meaning(self, root: sp.Expr) -> sp.Expr:
        """``root`` with the names of the roots inside it."""
        if isinstance(root, Root):
            return Root(*map(self.shortened, root.args))
        return sp.sqrt(sp.Add(*map(self.shortened, sp.Add.make_args(as_squares(root.base)))))


def with_free_index(meanings: dict[sp.Symbol, sp.Expr], index: str) -> dict[sp.Symbol, sp.Expr]:
    """One definition f_j = f(ε_j) in place of all those on a letter, if they follow one pattern."""
    on_letter: defaultdict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = defaultdict(dict)
    for symbol, meaning in meanings.items():
        on_letter[_reindexed(symbol, index)][symbol] = meaning
    shorter: dict[sp.Symbol, sp.Expr] = {}
    for general, family in on_letter.items():
        patterns = {
            meaning.xreplace(
                {x: _reindexed(x, index) for x in meaning.free_symbols if _index(x) == _index(name)}
            )
            for name, meaning in family.items()
        }
        is_regular = len(patterns) == 1 < len(family) and all(map(_index, family))
        shorter |= {general: patterns.pop()} if is_regular else family
    return shorter


def _reindexed(symbol: sp.Symbol, index: str) -> sp.Symbol:
    match = _INDEX.fullmatch(symbol.name)
    if match is None or isinstance(symbol, Frequency):
        return symbol
    return sp.Symbol(f"{match['letter']}_{index}")


def _occupation_names(parts: Iterable[sp.Expr], taken: Sequence[str]) -> dict[sp.Expr, sp.Symbol]:
    """f₁ for f(ε₁) and f_a for f(a), if there are many, and if no name can mean two things."""
    everything = (x for part in parts for x in sp.preorder_traversal(part))
    uses = Counter(x for x in everything if isinstance(x, Distribution) and x.args[0].is_Symbol)
    if uses.total() < max(_MANY_OCCUPATIONS, 2 * len(uses)):
        return {}
    names = {}
    for occupation in sorted(
        uses, key=lambda x: (not isinstance(x, Fermi), x.args[2], name_key(x))
    ):
        energy, own_beta, order = occupation.args
        letter = "f" if isinstance(occupation, Fermi) else "n"
        name = letter + "'" * int(order) + (_index(energy) or f"_{{{energy.name}}}")
        is_taken = any(re.match(f"{letter}'*_", other) for other in taken)
        if own_beta == beta and order < 3 and as_notation(name) and not is_taken:
            names[occupation] = OccupationName(name)
    printed = Counter(latex_name(symbol.name) for symbol in names.values())
    return {x: symbol for x, symbol in names.items() if printed[latex_name(symbol.name)] == 1}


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


def _names_in_use(parts: Sequence[sp.Expr], beside: str) -> list[str]:
    """The user's names, as typed and in LaTeX without accents, and each letter of ``beside``."""
    everything = sp.Tuple(*parts)
    names = [x.name for x in everything.atoms(sp.Symbol, AppliedUndef)]
    names += ["E"] * everything.has(sp.E)  # which is how the terminal shows Euler's number
    names += [re.sub(r"\\[a-z]+\{|[{}]", "", latex_name(name)) for name in names]
    return names + re.findall(r"\\[A-Za-z]+|[A-Za-z]'*_?", beside)


def _indices(roots: Sequence[sp.Expr]) -> list[str]:
    """What follows the letter: the index of each root if they all differ, or else a number."""
    found = [{_index(symbol) for symbol in root.free_symbols} - {""} for root in roots]
    shared = set.intersection(*found) if len(found) > 1 else set()
    own = [indices - shared for indices in found]
    candidates = [indices.pop() if len(indices) == 1 else "" for indices in own]
    if len(roots) == 1 or (all(candidates) and len(set(candidates)) == len(candidates)):
        return candidates
    return [f"_{number}" for number in range(1, len(roots) + 1)]


def _index(symbol: sp.Symbol) -> str:
    """The index of a name, with its underscore. It is empty if there is none."""
    match = _INDEX.fullmatch(symbol.name)
    return f"_{match['index'] or match['digits'].translate(_DIGITS)}" if match else ""
