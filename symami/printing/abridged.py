"""Decide how a whole sum is written for a paper: its cases, groups and abbreviations.

The order matters. Roots and occupations get their names first, as they stand inside the other
parts. Denominators are named next, and only what is still written out is then grouped.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symami.printing.arrangement import Bracket, Factor, Ratio
from symami.printing.cases import Case, nonzero_in
from symami.printing.grouping import grouped, over_roots, over_signs, spread
from symami.printing.layout import width
from symami.printing.printers import PhysicsLatex
from symami.printing.shorthand import Shorthand, with_free_index
from symami.symbols.roots import Root

# Denominators are abbreviated if one takes more of the line than this, and if their factors are
# used at least so many times on average, and in all.
_LONG_DENOMINATOR_SHARE = 0.5
_LEAST_USES = 2
_LEAST_USES_IN_ALL = 12


class Abridged(NamedTuple):
    """The ratios of each case, and what the new symbols in them mean.

    A symbol in ``roots_of`` runs over all roots of the polynomial of its `Root`.
    """

    sums: list[list[Ratio]]
    definitions: dict[sp.Symbol, sp.Expr]
    roots_of: dict[sp.Symbol, Root]


def abridged(cases: Sequence[Case], abbreviate: bool | None, line: float, left: str) -> Abridged:
    """The shortest form for rows of width ``line``. No new name is in the left-hand side."""
    may_name = abbreviate is None or bool(abbreviate)
    terms = [term for case in cases for term in case.terms]
    names = Shorthand.for_terms(terms if may_name else [], beside=left, names_occupations=True)
    # Terms are grouped only with those of the same case that count under the same condition.
    runs: defaultdict[tuple[int, frozenset[sp.Expr]], list[Ratio]] = defaultdict(list)
    for number, case in enumerate(cases):
        for term in case.terms:
            ratios = spread(names.term(term), is_alone=len(case.terms) == 1)
            runs[number, frozenset(nonzero_in(term))] += ratios
    sums, definitions = list(runs.values()), dict(names.definitions)
    roots_of: dict[sp.Symbol, Root] = {}

    index = names.free_letter("jlm")
    for roots in _sets_of_roots(definitions):
        any_root = sp.Symbol(f"{roots[0].name.partition('_')[0]}_{index}")
        unit, equation = _real_equation(definitions[roots[0]])
        polynomial, x = equation.polynomial()
        slope = unit ** (len(roots) - 1) * polynomial.diff(x).xreplace({x: any_root})
        summed = [
            over_roots(each, roots, unit * any_root, slope / equation.args[1]) for each in sums
        ]
        elsewhere = sp.Tuple(*definitions.values()).has(*roots)
        if not (roots_of or elsewhere or None in summed):
            sums, roots_of[any_root] = [x or [] for x in summed], equation
            definitions = {x: root for x, root in definitions.items() if x not in roots}

    ratios = [ratio for each in sums for ratio in each]
    if _abbreviation_helps(ratios, line) if abbreviate is None else abbreviate:
        letter = names.free_letter("DQRPABC")
        symbols = {x: sp.Symbol(f"{letter}_{n}") for n, x in enumerate(_sums_below(ratios), 1)}
        sums = [[_abbreviated(ratio, symbols) for ratio in each] for each in sums]
        definitions = {symbol: base for base, symbol in symbols.items()} | definitions
    elif may_name:
        sign = sp.Symbol(names.free_letter("sru"))
        sums = [over_signs(each, sign) for each in sums]

    of_case: list[list[Ratio]] = [[] for _ in cases]
    for (number, nonzero), each in zip(runs, map(grouped, sums), strict=True):
        conditional = Bracket(each, nonzero=tuple(sp.ordered(nonzero)))
        of_case[number] += [Ratio(False, (Factor(conditional),), ())] if nonzero else each
    return Abridged(of_case, with_free_index(definitions, index), roots_of)


def _sets_of_roots(definitions: dict[sp.Symbol, sp.Expr]) -> list[list[sp.Symbol]]:
    """The names of the roots of each polynomial whose roots all have names."""
    sets: dict[tuple[sp.Expr, ...], list[sp.Symbol]] = {}
    for symbol, root in definitions.items():
        if isinstance(root, Root):
            sets.setdefault(root.args[1:], []).append(symbol)
    return [roots for coefficients, roots in sets.items() if len(roots) == len(coefficients) - 1]


def _real_equation(root: Root) -> tuple[sp.Expr, Root]:
    """i and the equation for x/i if that is free of i, as for damping rates, or 1 and ``root``."""
    turned = [sp.expand_mul(c / sp.I**k) for k, c in enumerate(root.args[1:])]
    if root.has(sp.I) and not sp.Tuple(*turned).has(sp.I):
        return sp.I, Root(0, *turned)
    return sp.S.One, root


def _sums_below(ratios: Sequence[Ratio]) -> Counter[sp.Expr]:
    """How often each sum stands in a denominator."""
    return Counter(base for ratio in ratios for base, _ in ratio.below if base.is_Add)


def _abbreviation_helps(ratios: Sequence[Ratio], line: float) -> bool:
    uses, printer = _sums_below(ratios), PhysicsLatex(line)
    # What all terms have is written only once anyway.
    repeats = [count for count in uses.values() if count < len(ratios)]
    return sum(repeats) >= max(_LEAST_USES * len(repeats), _LEAST_USES_IN_ALL) and any(
        width(printer.product(ratio.below)) > _LONG_DENOMINATOR_SHARE * line for ratio in ratios
    )


def _abbreviated(ratio: Ratio, symbols: dict[sp.Expr, sp.Symbol]) -> Ratio:
    kept = [factor for factor in ratio.below if factor.base not in symbols]
    short = [Factor(symbols[base], power) for base, power in ratio.below if base in symbols]
    # Shorter names come so that D₂ stands before D₁₀.
    short.sort(key=lambda factor: (len(factor.base.name), factor.base.name))
    return ratio._replace(below=(*kept, *short))
