"""A closed form, term by term."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import gcd, lcm
from typing import TYPE_CHECKING, Any, overload

import sympy as sp

from symami import printing
from symami.algebra.forms import Monomial
from symami.errors import SymamiError, TooLargeError
from symami.reading.symbols import exact
from symami.symbols.decimals import is_long, with_decimals
from symami.symbols.notation import Group, Notation, Weighted, for_arrays

if TYPE_CHECKING:
    from symami.numeric import Evaluator

MAX_WRITTEN = 20_000
MAX_STACKED = 50_000


def check_written(count: int) -> None:
    """Refuse to make more SymPy objects than anyone can use."""
    if count > MAX_WRITTEN:
        raise TooLargeError(
            f"this expression would hold {count:,} products, and the limit is {MAX_WRITTEN:,}: "
            "take a slice of the terms, use the compact form, or call lambdify() for numbers"
        )


class Term:
    """One term of a closed form: ``coefficient · numerator / denominator``.

    >>> import symami as sa
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB")
    >>> term = bubble.sum().compact[0]
    >>> term.coefficient, term.numerator, term.denominator
    (1, f(epsilon_1) - f(epsilon_2), Omega + epsilon_1 - epsilon_2)
    """

    def __init__(self, group: Group, notation: Notation) -> None:
        self._common, self._numerator = _factored(group)
        self._forms = group[0][1].denominators
        self._notation = notation

    @cached_property
    def coefficient(self) -> sp.Expr:
        """The rational number, power of β and prefactor that the whole term has."""
        return self._notation.numerator(*self._common)

    @cached_property
    def numerator(self) -> sp.Expr:
        """The Fermi and Bose functions."""
        return sp.Add(*(self._notation.numerator(*term) for term in self._numerator))

    @cached_property
    def denominator(self) -> sp.Expr:
        """A product of factors that are linear in the frequencies and the energies."""
        return self._notation.denominator(self._forms)

    @cached_property
    def expr(self) -> sp.Expr:
        """The term as one SymPy expression."""
        weight = self.coefficient.primitive() if self.coefficient.is_Add else [self.coefficient]
        return sp.Mul(*weight, self.numerator, *self._notation.propagators(self._forms))

    def latex(self, *, document: bool = False) -> str:
        """The term as an amsmath fragment, or as a whole document."""
        return printing.terms_latex([self], document=document)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and self.expr == other.expr

    def __hash__(self) -> int:
        return hash(self.expr)

    def __repr__(self) -> str:
        return printing.term_text(self)

    def _repr_latex_(self) -> str:
        return printing.term_preview(self)


def _factored(group: Group) -> tuple[Weighted, list[Weighted]]:
    """What the monomials of a group have in common, and their numerators without it."""
    numbers = [monomial.coefficient for _, monomial in group]
    content = Fraction(gcd(*(x.numerator for x in numbers)), lcm(*(x.denominator for x in numbers)))
    if is_long(*content.as_integer_ratio()) and len(set(map(abs, numbers))) > 1:
        content = Fraction(1)
    if max(numbers) < 0:
        content = -content
    beta_power = min(monomial.beta_power for _, monomial in group)
    is_shared = all(prefactor == group[0][0] for prefactor, _ in group)
    rest = [
        (
            sp.S.One if is_shared else prefactor,
            Monomial(m.coefficient / content, m.beta_power - beta_power, m.occupations, ()),
        )
        for prefactor, m in group
    ]
    return (group[0][0] if is_shared else sp.S.One, Monomial(content, beta_power, (), ())), rest


class Terms(Sequence[Term]):
    """A sum of terms. It can be indexed, sliced and filtered, and builds each term on demand.

    >>> import symami as sa
    >>> terms = sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1]]).sum().terms
    >>> len(terms), len(terms.filter(lambda term: term.numerator.has(sa.Bose)))
    (4, 2)
    >>> terms.denominators
    (omega - epsilon_1 + epsilon_2 - epsilon_3,)
    """

    def __init__(self, groups: Sequence[Group], notation: Notation) -> None:
        self._groups = groups
        self._notation = notation

    def __len__(self) -> int:
        return len(self._groups)

    @overload
    def __getitem__(self, index: int) -> Term: ...

    @overload
    def __getitem__(self, index: slice) -> "Terms": ...

    def __getitem__(self, index: int | slice) -> "Term | Terms":
        if isinstance(index, slice):
            return Terms(self._groups[index], self._notation)
        return Term(self._groups[index], self._notation)

    def filter(self, keep: Callable[[Term], Any]) -> "Terms":
        """The terms for which ``keep(term)`` is true."""
        kept = [group for group in self._groups if keep(Term(group, self._notation))]
        return Terms(kept, self._notation)

    @cached_property
    def expr(self) -> sp.Expr:
        """The sum of the terms, as one SymPy expression."""
        check_written(sum(map(len, self._groups)))
        return sp.Add(*(term.expr for term in self))

    @cached_property
    def denominators(self) -> tuple[sp.Expr, ...]:
        """The distinct linear factors of the denominators: the paper's unique Green's functions."""
        products = {id(forms := group[0][1].denominators): forms for group in self._groups}
        factors = dict.fromkeys(form for forms in products.values() for form in forms)
        return tuple(map(self._notation.form, factors))

    def zero_temperature(self) -> "Terms":
        """The limit β → ∞, in which f(ε) → θ(−ε), n(ε) → −θ(−ε) and f′(ε) → −δ(ε)."""
        check_written(sum(map(len, self._groups)))
        cold = Terms(self._groups, replace(self._notation, is_cold=True))._without_zeros()
        if any(term.expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan) for term in cold):
            raise SymamiError("a term grows with beta, so it has no limit at zero temperature")
        return cold

    def continued(self, frequency: sp.Symbol | None = None, to: Any = None) -> "Terms":
        """The terms with an external frequency continued to real ω + iΓ, or to ``to``.

        ``frequency`` can be left out if there is only one. The default symbols are
        ``Symbol("omega", real=True)`` and ``Symbol("Gamma", positive=True)``; ω takes the name of
        the frequency if there are several.
        """
        variables, done = self._notation.variables, self._notation.continuation
        left = [w for w in variables.external if w not in dict(done)]
        if frequency is None and len(left) == 1:
            frequency = left[0]
        if frequency is None or frequency not in left:
            hint = "pass one" if left else "make one with fermionic() or bosonic(), not Symbol()"
            raise SymamiError(
                f"frequency must be one of the external frequencies {tuple(left)}: {hint}"
            )
        if to is None:
            names = "omega" if len(variables.external) == 1 else frequency.name, "Gamma"
            if taken := set(names) & {energy.name for energy in variables.energies}:
                raise SymamiError(f"an energy is named {taken.pop()}, so pass your own to=")
            to = sp.Symbol(names[0], real=True) + sp.I * sp.Symbol(names[1], positive=True)
        step = frequency, with_decimals(exact(to, "to"))
        notation = replace(self._notation, continuation=(*done, step))
        static = {p for group in self._groups for p, _ in group if p.has(sp.KroneckerDelta)}
        continued = Terms(self._groups, notation)
        return continued._without_zeros() if static else continued

    def _without_zeros(self) -> "Terms":
        return self.filter(lambda term: term.coefficient != 0 and term.numerator != 0)

    def lambdify(
        self,
        *,
        part: str = "term",
        backend: str = "numpy",
        rtol: float | None = 1e-10,
        threads: int | None = None,
    ) -> "Evaluator":
        """A callable like that of `Solution.lambdify`, with one value a term on a new last axis.

        With ``part="numerator"`` it gives ``term.numerator``, without the coefficient.
        """
        from symami.numeric import lambdify_monomials

        if part not in ("term", "numerator"):
            raise SymamiError(f'part must be "term" or "numerator", not {part!r}')
        if self._notation.is_cold or self._notation.continuation:
            raise SymamiError(
                "this form is for reading: for numbers, lambdify the original one and call it "
                "with beta=numpy.inf, or with a complex frequency such as 0.5 + 0.01j"
            )
        if len(self) > MAX_STACKED:
            raise TooLargeError(
                f"there are {len(self):,} terms, and the limit for one callable is "
                f"{MAX_STACKED:,}: lambdify a slice, the compact form, or the solution itself"
            )
        groups = self._groups if part == "term" else [_factored(g)[1] for g in self._groups]
        numerical = [[(for_arrays(p), monomial) for p, monomial in group] for group in groups]
        variables = self._notation.variables
        return lambdify_monomials(
            numerical, variables, stacked=True, backend=backend, rtol=rtol, threads=threads
        )

    def latex(
        self, *, document: bool = False, abbreviate: bool | None = None, name: str | None = None
    ) -> str:
        """The sum as an amsmath fragment, or as a whole document, broken over lines and pages.

        ``name`` is a left-hand side, read like the name of a symbol: Greek letters, accents,
        scripts and parentheses are set as mathematics, and anything else is spelled out.
        ``abbreviate`` says whether repeated denominators get short names; by default they do
        where that helps.
        """
        check_written(sum(map(len, self._groups)))
        return printing.terms_latex(self, document=document, abbreviate=abbreviate, name=name)

    def __repr__(self) -> str:
        return printing.terms_text(self)

    def _repr_latex_(self) -> str:
        return printing.terms_preview(self)
