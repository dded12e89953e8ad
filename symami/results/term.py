"""One term of a closed form, ``coefficient · numerator / denominator``.

A term holds the exact monomials of the algebra, and makes its SymPy expressions when they are asked
for. It has them as plain analytic functions for limits and continuations, and as a reader gets
them, with static cases apart. In print, conjugate functions also become Re and Im.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from math import gcd, lcm
from typing import Any

import sympy as sp

from symami.algebra.forms import Monomial
from symami.algebra.textbook import factors_of
from symami.printing.latex import (
    term_preview,
    terms_inline,
    terms_latex,
)
from symami.printing.text import term_text
from symami.results.formula import with_pieces_gathered
from symami.results.real_forms import real_form
from symami.results.zero_temperature import Quotient
from symami.symbols.cases import only_where, with_cases
from symami.symbols.decimals import is_long
from symami.symbols.hooks import with_hooks
from symami.symbols.notation import (
    Notation,
    ShownTerm,
    Weighted,
)


class Term:
    """One term of a closed form: ``coefficient · numerator / denominator``.

    Terms come from indexing a `Terms`. Two are equal if their expressions are.

    Examples
    --------
    >>> import symami as sa
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
    >>> term = bubble.compact[0]
    >>> term.coefficient, term.numerator, term.denominator
    (1, f(epsilon_1) - f(epsilon_2), Omega + epsilon_1 - epsilon_2)
    >>> term.expr
    (f(epsilon_1) - f(epsilon_2))/(Omega + epsilon_1 - epsilon_2)
    """

    def __init__(self, group: ShownTerm, notation: Notation) -> None:
        self._common, self._rest = factored(group)
        self._forms = group[0][1].denominators
        self._notation = notation

    @cached_property
    def coefficient(self) -> sp.Expr:
        """The rational number, power of β and prefactor that the whole term has.

        Examples
        --------
        >>> import sympy as sp, symami as sa
        >>> z, (a, g) = sa.fermionic("z"), sp.symbols("a g")
        >>> sa.Integrand.from_expr(g**2 / (z - a) ** 3, [z]).sum().compact[0].coefficient
        g**2/2
        """
        return _shown(self._quotient.coefficient, in_print=False)

    @cached_property
    def numerator(self) -> sp.Expr:
        """The Fermi and Bose functions, with any factors that they do not all share."""
        return _shown(self._quotient.numerator, in_print=False)

    @cached_property
    def denominator(self) -> sp.Expr:
        """A product of factors that are linear in the frequencies and the energies."""
        return sp.Mul(*self._denominators)

    @cached_property
    def expr(self) -> sp.Expr:
        """The term as one SymPy expression. One over a bosonic frequency is 0 where that is."""
        return with_hooks(only_where(self._nonzero, self._value))

    def latex(self, *, document: bool = False, width: str = "page") -> str:
        r"""Write the term in LaTeX.

        Parameters
        ----------
        document : bool, default False
            Whether to give a whole file for ``pdflatex``.
        width : {"page", "column"}, default "page"
            Whether the rows fit a page of text, or one column of a two-column journal.

        Returns
        -------
        str
            A displayed equation that needs only amsmath, or the file.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> print(bubble.compact[0].latex())
        \begin{align*}
        & \frac{f(\epsilon_1) - f(\epsilon_2)}{i\Omega + \epsilon_1 - \epsilon_2}
        \end{align*}
        """
        return terms_latex([self], document=document, width=width)

    @cached_property
    def _denominators(self) -> tuple[sp.Expr, ...]:
        return tuple(map(self._notation.variables.as_typed, map(self._notation.form, self._forms)))

    @cached_property
    def _nonzero(self) -> tuple[sp.Expr, ...]:
        """The frequencies that must not be zero for the term to count."""
        return self._notation.nonzero(self._forms)

    @cached_property
    def _value(self) -> sp.Expr:
        """The term where it counts."""
        return self._over_denominator(self.coefficient, self.numerator)

    @cached_property
    def _printed(self) -> tuple[sp.Expr, sp.Expr]:
        """The coefficient and the numerator with Re and Im, which hold only for real values."""
        coefficient, numerator, _ = self._quotient
        return _shown(coefficient, in_print=True), _shown(numerator, in_print=True)

    def _over_denominator(self, coefficient: sp.Expr, numerator: sp.Expr) -> sp.Expr:
        weight = coefficient.primitive() if coefficient.is_Add else [coefficient]
        return sp.Mul(*weight, numerator, *(1 / factor for factor in self._denominators))

    @cached_property
    def _quotient(self) -> Quotient:
        """The term as an analytic function, before any of it is rewritten for a reader."""
        notation, prefactors = self._notation, {prefactor for prefactor, _ in self._rest}
        sums: list[list[Weighted]] = [self._rest]
        if notation.is_textbook and prefactors == {sp.S.One}:
            factors = factors_of([monomial for _, monomial in self._rest])
            sums = [[(sp.S.One, monomial) for monomial in factor] for factor in factors]
        coefficient = notation.numerator(*self._common)
        numerator = sp.Mul(*(sp.Add(*(notation.numerator(*x) for x in terms)) for terms in sums))
        as_typed = notation.variables.as_typed
        return Quotient(as_typed(coefficient), as_typed(numerator), self._denominators)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and self.expr == other.expr

    def __hash__(self) -> int:
        return hash(self.expr)

    def __repr__(self) -> str:
        return term_text(self)

    def _repr_latex_(self) -> str:
        return term_preview(self)

    def _latex(self, printer: Any) -> str:
        return terms_inline([self])


def _shown(factor: sp.Expr, *, in_print: bool) -> sp.Expr:
    """A coefficient or a numerator, with its static cases apart and as real as it can be."""
    if not factor.has(sp.I, sp.KroneckerDelta, sp.Piecewise):
        return factor
    return with_hooks(with_pieces_gathered(real_form(with_cases(factor), in_print=in_print)))


def factored(group: ShownTerm) -> tuple[Weighted, list[Weighted]]:
    """What the monomials of a group have in common, and their numerators without it."""
    numbers = [monomial.coefficient for _, monomial in group]
    content = Fraction(gcd(*(x.numerator for x in numbers)), lcm(*(x.denominator for x in numbers)))
    if is_long(*content.as_integer_ratio()) and len(set(map(abs, numbers))) > 1:
        content = Fraction(1)  # Taking it out would turn the user's decimals into long integers.
    if max(numbers) < 0:
        content = -content
    beta_power = min(monomial.beta_power for _, monomial in group)
    shared = _shared_prefactor([prefactor for prefactor, _ in group])
    rest = [
        (
            sp.S.One if prefactor == shared else prefactor / shared,
            Monomial(m.coefficient / content, m.beta_power - beta_power, m.occupations, ()),
        )
        for prefactor, m in group
    ]
    return (shared, Monomial(content, beta_power, (), ())), rest


def _shared_prefactor(prefactors: Sequence[sp.Expr]) -> sp.Expr:
    """The prefactor if all are the same, and otherwise just the δ functions that all have."""
    if len(set(prefactors)) == 1:
        return prefactors[0]
    factors = set.intersection(*(set(sp.Mul.make_args(prefactor)) for prefactor in prefactors))
    return sp.Mul(*(factor for factor in factors if isinstance(factor, sp.DiracDelta)))


class WrittenTerm(Term):
    """A term that is written out in SymPy already."""

    def __init__(self, quotient: Quotient, nonzero: tuple[sp.Expr, ...] = ()) -> None:
        self._quotient, self._denominators, self._nonzero = quotient, quotient.denominators, nonzero
