"""Split a sum into its cases, such as one formula for Ω ≠ 0 and one for Ω = 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from symami.printing.pieces import TermLike, parts_of

# Two external frequencies and their difference give 13 orderings. More are left in their terms.
_MAX_CASES = 32


class Case(NamedTuple):
    """The whole sum where ``condition`` holds, and that of no earlier case."""

    condition: sp.Basic
    terms: Sequence[TermLike]


@dataclass(frozen=True)
class _PlainTerm:
    coefficient: sp.Expr
    numerator: sp.Expr
    denominator: sp.Expr
    _nonzero: tuple[sp.Expr, ...]


def nonzero_in(term: TermLike) -> tuple[sp.Expr, ...]:
    """The frequencies that must not be zero for ``term`` to count."""
    return getattr(term, "_nonzero", ())


def cases_of(terms: Sequence[TermLike]) -> list[Case]:
    """The cases that the terms bring along, each split into those of any `Piecewise` in it."""
    given = terms._cases() if hasattr(terms, "_cases") else [(sp.true, terms)]
    cases = _explicit([Case(condition, list(found)) for condition, found in given])
    while len(finer := [x for case in cases for x in _split(case, cases)]) <= _MAX_CASES:
        if finer == cases:
            break
        cases = finer
    return cases


def cases_of_term(term: TermLike) -> list[Case]:
    """The cases in which one term counts."""
    counts = sp.And(*(sp.Ne(frequency, 0) for frequency in nonzero_in(term)))
    cases = (Case(case.condition & counts, case.terms) for case in cases_of([term]))
    return [case for case in cases if case.condition is not sp.false]


def lead_in(cases: Sequence[Case], index: int) -> str:
    """The words before the condition of a case. "Else" says that it may overlap an earlier one."""
    condition = cases[index].condition
    if condition is sp.true:
        return "otherwise" if index else ""
    is_apart = all(_excludes(condition, earlier.condition) for earlier in cases[:index])
    return "for" if is_apart else "else for"


def _split(case: Case, cases: Sequence[Case]) -> list[Case]:
    """One case for each piece of the first `Piecewise`, and of all with the same conditions."""
    parts = sp.Tuple(*(part for term in case.terms for part in parts_of(term)))
    choices = [x for x in sp.preorder_traversal(parts) if isinstance(x, sp.Piecewise)]
    conditions = _conditions(choices[0]) if choices else []
    # Where no piece applies there is no value, and a later case must not seem to give one.
    if not choices or (sp.true not in conditions and case is not cases[-1]):
        return [case]
    finer = []
    for index, condition in enumerate(conditions):
        pieces = {x: x.args[index].expr for x in choices if _conditions(x) == conditions}
        terms = (_with_pieces(term, pieces) for term in case.terms)
        finer.append(Case(condition, [x for x in terms if 0 not in (x.coefficient, x.numerator)]))
    both = (Case(case.condition & condition, found) for condition, found in _explicit(finer))
    return [case for case in both if case.condition is not sp.false]


def _with_pieces(term: TermLike, pieces: dict[sp.Expr, sp.Expr]) -> TermLike:
    coefficient, numerator, denominator = (part.xreplace(pieces) for part in parts_of(term))
    return _PlainTerm(coefficient, numerator, denominator, nonzero_in(term))


def _conditions(choice: sp.Piecewise) -> list[sp.Basic]:
    return [piece.cond for piece in choice.args]


def _explicit(cases: list[Case]) -> list[Case]:
    """Two cases each with its own condition in place of "otherwise", and the static one last."""
    if len(cases) != 2 or not cases[0].condition.is_Relational or cases[1].condition is not sp.true:
        return cases
    both = cases[0], cases[1]._replace(condition=cases[0].condition.negated)
    return sorted(both, key=lambda case: isinstance(case.condition, sp.Eq))


def _excludes(first: sp.Basic, second: sp.Basic) -> bool:
    """Whether one condition demands the opposite of what the other does."""
    demands = sp.And.make_args(second)
    return any(x.is_Relational and x.negated in demands for x in sp.And.make_args(first))
