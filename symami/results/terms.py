"""A closed form as a sequence of terms, which can be read, selected, rewritten and evaluated.

`Terms` holds only the exact monomials of the algebra, and makes a `Term` when it is asked for. So
a sum of a million terms can be sliced and shown at no cost.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import sympy as sp
from sympy.logic.boolalg import Boolean

from symami.algebra.forms import Vector
from symami.errors import SymamiError, check_limit, one_of
from symami.printing.latex import (
    sum_preview,
    terms_inline,
    terms_latex,
    terms_preview,
)
from symami.printing.pieces import counted
from symami.printing.text import terms_text
from symami.reading.symbols import exact
from symami.results.compact import by_denominator
from symami.results.formula import one_formula
from symami.results.real_forms import real_terms
from symami.results.static import case_by_case
from symami.results.term import Term, WrittenTerm, factored
from symami.results.zero_temperature import Quotient, zero_temperature_limit
from symami.symbols.cases import at_zero, nowhere_zero
from symami.symbols.decimals import with_decimals
from symami.symbols.fermi_bose import beta
from symami.symbols.hooks import with_hooks
from symami.symbols.notation import (
    Notation,
    ShownTerm,
    Weighted,
    continued_to,
    for_arrays,
    free_name,
    in_range,
    is_bosonic_frequency,
    is_off_axis,
)
from symami.symbols.real_frequencies import (
    as_complex,
    complex_symbol,
    typed_symbol,
    with_signs_compared,
    without_i,
)

if TYPE_CHECKING:
    from symami.numeric import Evaluator

# The most products in one SymPy expression or export. This many already fill hundreds of pages.
MAX_WRITTEN = 20_000
# The most terms in one callable, which keeps a value of each for every point of a batch.
MAX_STACKED = 50_000
# The most terms that are written out once for each case.
_MAX_BY_CASES = 200


def check_written(count: int) -> None:
    """Refuse to make more SymPy objects than anyone can use."""
    advice = "take a slice of the terms, use the compact form, or call lambdify() for numbers"
    check_limit(count, MAX_WRITTEN, "this expression would hold {} products", advice)


def _check_static_terms_are_kept(group: ShownTerm, notation: Notation) -> None:
    """A term over a frequency that has become zero may go only if static terms take its place."""
    off_axis = [z for z, value in notation.continuation if is_off_axis(value)]
    for form in group[0][1].denominators:
        frequency = Notation(notation.variables).form(form)
        if notation.form(form) == 0 and frequency.has(*off_axis):
            raise _pole_error(notation.variables.as_typed(frequency))


def _pole_error(denominator: sp.Expr) -> SymamiError:
    return SymamiError(
        f"a continued term has a pole where {denominator} is zero. If frequencies are to be equal, "
        "make them so with Solution.subs first, and continue the one that is left"
    )


class Terms(Sequence[Term]):
    """A sum of terms. It can be indexed, sliced and filtered, and builds each term on demand.

    It comes from a `Solution`, as ``compact``, ``terms``, ``time_ordered`` or ``spectral()``. An
    index gives a `Term`, and a slice gives `Terms` again.

    Examples
    --------
    >>> import symami as sa
    >>> terms = sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1]]).sum().terms
    >>> len(terms), len(terms[1:]), terms[2].numerator
    (4, 3, f(epsilon_1)*f(epsilon_2))
    """

    def __init__(self, groups: Sequence[Any], notation: Notation, each: str = "") -> None:
        self._groups: Sequence[ShownTerm] = groups
        self._each = each  # what there is one term for
        self._notation = notation

    def __len__(self) -> int:
        return len(self._groups)

    @overload
    def __getitem__(self, index: int) -> Term: ...

    @overload
    def __getitem__(self, index: slice) -> "Terms": ...

    def __getitem__(self, index: int | slice) -> "Term | Terms":
        if isinstance(index, slice):
            return type(self)(self._groups[index], self._notation)
        return self._term(self._groups[index])

    def filter(self, keep: Callable[[Term], Any]) -> "Terms":
        """Select terms by a condition.

        Parameters
        ----------
        keep : callable
            Takes a `Term`, and says whether to keep it.

        Returns
        -------
        Terms
            The terms that were kept, in their order.

        Examples
        --------
        >>> import symami as sa
        >>> terms = sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1]]).sum().terms
        >>> len(terms.filter(lambda term: term.numerator.has(sa.Bose)))
        2
        """
        kept = [group for group in self._groups if keep(self._term(group))]
        return type(self)(kept, self._notation)

    @cached_property
    def expr(self) -> sp.Expr:
        """The sum of the terms, as one SymPy expression that holds at every Matsubara frequency.

        It is a `sympy.Piecewise`, or holds one, if zero frequency needs a case of its own.

        Raises
        ------
        TooLargeError
            If it would hold more than 20,000 products.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> bubble.terms.expr.factor()
        (f(epsilon_1) - f(epsilon_2))/(Omega + epsilon_1 - epsilon_2)
        """
        self._check_size()

        def formula(terms: Sequence[Term]) -> sp.Expr:
            values = ((term._nonzero, term._value) for term in terms)
            return one_formula(values, shorten=self._notation.is_textbook)

        cases = self._crossing_cases or [(sp.true, self)]
        return with_hooks(sp.Piecewise(*((formula(terms), where) for where, terms in cases)))

    @cached_property
    def denominators(self) -> tuple[sp.Expr, ...]:
        """The distinct linear factors of the denominators.

        The LIBAMI paper calls them the unique Green's functions.

        Examples
        --------
        >>> import symami as sa
        >>> sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1]]).sum().terms.denominators
        (omega - epsilon_1 + epsilon_2 - epsilon_3,)
        """
        # Many terms share one tuple of denominators, and its id is quicker to hash than it is.
        products = {id(forms := group[0][1].denominators): forms for group in self._groups}
        factors = dict.fromkeys(form for forms in products.values() for form in forms)
        return tuple(map(self._notation.variables.as_typed, map(self._notation.form, factors)))

    def zero_temperature(self) -> "Terms":
        """Take the limit β → ∞, in which f(ε) → θ(−ε), n(ε) → −θ(−ε) and f′(ε) → −δ(ε).

        β may also stand in prefactors and energies. Terms that have a limit only together are
        added up. A complex energy gives θ(−Re ε), which is NaN at Re ε = 0. Symbols are taken as
        real and generic: where an energy is exactly zero, call `Solution.limit` first.

        Returns
        -------
        Terms
            A form for reading and export. For numbers, call the original callable with
            ``beta=numpy.inf``.

        Raises
        ------
        SymamiError
            If the sum grows with β, if a pole on the imaginary axis makes it oscillate, or if the
            limit of a prefactor depends on a sign that was not declared.
        TooLargeError
            If the terms hold more than 20,000 products.

        Examples
        --------
        >>> import sympy as sp, symami as sa
        >>> z, a = sa.fermionic("z"), sp.Symbol("a")
        >>> sa.Integrand.from_expr(1 / (z - a), [z]).sum().terms.zero_temperature().expr
        Heaviside(-a)
        >>> sa.Integrand.from_expr(1 / (z - 1 / sa.beta), [z]).sum().terms.zero_temperature().expr
        1/(1 + E)
        """
        if self._notation.variables.fixes_beta:
            raise SymamiError("beta has a value here: take zero_temperature() before subs")
        self._check_size()
        terms = type(self)(self._groups, replace(self._notation, reflects_holes=True))
        limits = zero_temperature_limit(term._quotient for term in terms)
        return _ZeroTemperatureTerms(limits, self._notation)

    def continued(self, frequency: sp.Symbol | None = None, to: Any = None) -> "Terms":
        """Continue an external frequency to the real axis, or to any other value.

        Parameters
        ----------
        frequency : Symbol, optional
            The frequency to replace. It can be left out if only one is left.
        to : Expr or number, optional
            The value of iν, also for a real symbol ν.
            The default is ω + iΓ, made of ``Symbol("omega", real=True)`` and
            ``Symbol("Gamma", positive=True)``. If there are several external frequencies, ω takes
            the name of ``frequency``. If the sum has a Γ of its own, η takes its place, and ν
            that of ω.

        Returns
        -------
        Terms
            A form for reading and export, without the static terms, unless ``to`` is a Matsubara
            frequency. For numbers, call the original callable with a complex frequency.

        Raises
        ------
        SymamiError
            If ``frequency`` is not an external frequency that is left, or if two frequencies get
            one value off the axis, and a term has a pole there.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> bubble.compact.continued().expr
        (f(epsilon_1) - f(epsilon_2))/(I*Gamma + epsilon_1 - epsilon_2 + omega)
        """
        variables, done = self._notation.variables, self._notation.continuation
        left = [w for w in variables.external if w not in dict(done)]
        frequency = complex_symbol(frequency)
        if frequency is None and len(left) == 1:
            frequency = left[0]
        if frequency is None or frequency not in left:
            hint = "pass one" if left else "make one with fermionic() or bosonic(), not Symbol()"
            raise SymamiError(
                "frequency must be one of the external frequencies "
                f"{tuple(map(typed_symbol, left))}: {hint}"
            )
        if to is None:
            taken = {x.name for x in variables.energies + tuple(variables.beta.atoms(sp.Symbol))}
            names = ("omega", "nu") if len(variables.external) == 1 else (frequency.name,)
            omega = sp.Symbol(free_name(names, taken), real=True)
            to = omega + sp.I * sp.Symbol(free_name(("Gamma", "eta"), taken), positive=True)
        step = frequency, with_decimals(as_complex(exact(to, "to")))
        return self._continued(replace(self._notation, continuation=(*done, step)))

    def lambdify(
        self,
        arguments: Sequence[Any] | sp.Symbol | None = None,
        *,
        part: str = "term",
        real: bool = False,
        backend: str = "numpy",
        rtol: float | None = 1e-10,
        threads: int | None = None,
    ) -> "Evaluator":
        """Make a callable that gives one value per term, on a new last axis.

        A single term can be infinite where the sum is not, so use `Solution.lambdify` for the
        total.

        Parameters
        ----------
        arguments
            As for `Solution.lambdify`.
        part : {"term", "numerator"}, default "term"
            Whether to give ``term.expr``, or ``term.numerator`` without the coefficient.
        real, backend, rtol, threads
            As for `Solution.lambdify`.

        Returns
        -------
        Evaluator
            It takes the same arguments as the callable of the solution.

        Raises
        ------
        SymamiError
            If the terms come from `zero_temperature`, `continued` or `Solution.spectral`.
        TooLargeError
            If there are more than 50,000 terms.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> values = bubble.terms.lambdify(part="numerator")([0.0, 0.0], 1j, beta=1.0)
        >>> values.real.tolist()
        [0.5, 0.5]
        """
        from symami.numeric import lambdify_monomials

        one_of(part, "part", ("term", "numerator"))
        if isinstance(self, _ZeroTemperatureTerms) or self._notation.continuation:
            raise SymamiError(
                "this form is for reading: for numbers, lambdify the original one and call it "
                "with beta=numpy.inf, or with a complex frequency such as 0.5 + 0.01j, at which "
                "-value.imag/pi is the spectral function with broadened delta functions"
            )
        advice = "lambdify a slice, the compact form, or the solution itself"
        check_limit(len(self), MAX_STACKED, "the callable would hold {} terms", advice)
        groups = self._groups if part == "term" else [factored(g)[1] for g in self._groups]
        variables = self._notation.variables
        guard = in_range(variables.times)
        numerical = [[(guard * for_arrays(p), m) for p, m in group] for group in groups]
        return lambdify_monomials(
            numerical,
            variables,
            stacked=True,
            arguments=arguments,
            real=real,
            backend=backend,
            rtol=rtol,
            threads=threads,
        )

    def latex(
        self,
        *,
        document: bool = False,
        abbreviate: bool | None = None,
        name: str | None = None,
        label: str | None = None,
        width: str = "page",
    ) -> str:
        r"""Write the sum in LaTeX, broken over lines and pages.

        Parameters
        ----------
        document : bool, default False
            Whether to give a whole file for ``pdflatex``.
        abbreviate : bool, optional
            Whether the denominators get the short names D₁, D₂, …, which are listed at the end.
            By default they do if they are long and repeat. False allows no new name at all: no E
            for a square root, no f₁ for f(ε₁), and no Σ over signs or roots.
        name : str, optional
            A left-hand side in ordinary mathematics, such as ``r"\mathrm{Im}\,\Sigma"``. Anything
            else is spelled out, with a warning.
        label : str, optional
            Numbers the equation, and gives it this ``\label``.
        width : {"page", "column"}, default "page"
            Whether the rows fit a page of text, or one column of a two-column journal. With
            "column", a whole file is set in REVTeX.

        Returns
        -------
        str
            Displayed equations that need only amsmath, or the file.

        Raises
        ------
        SymamiError
            If ``name`` is no string, ``label`` has special characters, or ``width`` is unknown.
        TooLargeError
            If the terms hold more than 20,000 products.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> print(bubble.compact.latex(name="chi"))
        \begin{align*}
        \chi ={}& \frac{f(\epsilon_1) - f(\epsilon_2)}{i\Omega + \epsilon_1 - \epsilon_2}
        \end{align*}
        """
        self._check_size()
        return terms_latex(
            self,
            document=document,
            abbreviate=abbreviate,
            name=name,
            label=label,
            width=width,
            times=self._times,
        )

    def _term(self, group: ShownTerm) -> Term:
        return Term(group, self._notation)

    def _check_size(self) -> None:
        check_written(sum(map(len, self._groups)))

    def _continued(self, notation: Notation) -> "Terms":
        """The terms in ``notation``, without those that do not count there."""

        def is_switched_off(group: ShownTerm) -> bool:
            term = Term(group, notation)
            if 0 in term._nonzero:
                _check_static_terms_are_kept(group, notation)
                return True
            is_static = any(x.has(sp.KroneckerDelta, sp.Piecewise) for x, _ in group)
            return is_static and 0 in term._quotient[:2]

        return Terms([group for group in self._groups if not is_switched_off(group)], notation)

    def _cases(self) -> list[tuple[Boolean, Sequence[Term]]]:
        """The whole sum under each condition, of which the first that holds counts.

        If the cases would be too long there is one, whose terms keep their own conditions.
        """
        if len(self) > _MAX_BY_CASES:
            return [(sp.true, self)]
        if self._crossing_cases:
            return [(where, self._joined(terms)) for where, terms in self._crossing_cases]
        terms = list(self)
        frequencies = {frequency for term in terms for frequency in term._nonzero}
        if len(frequencies) != 1:
            return [(sp.true, self._joined(terms))]
        (frequency,) = frequencies
        generic = [term._quotient.mapped(lambda x: nowhere_zero(x, frequency)) for term in terms]
        numerators = defaultdict(list)
        for term in terms:
            if not term._nonzero:
                coefficient, numerator, denominators = term._quotient.mapped(
                    lambda x: x.xreplace(at_zero(frequency))
                )
                numerators[denominators].append(coefficient * numerator)
        static = [Quotient(sp.S.One, sp.Add(*x), below) for below, x in numerators.items()]
        return [
            (where, self._joined([WrittenTerm(x) for x in found if 0 not in x[:2]]))
            for where, found in ((sp.Eq(frequency, 0), static), (sp.true, generic))
        ]

    @cached_property
    def _crossing_cases(self) -> list[tuple[Boolean, Sequence[Term]]]:
        """The cases of a short textbook form in which several frequencies can vanish, or none."""
        notation = self._notation
        if not notation.is_textbook or isinstance(self, _ZeroTemperatureTerms):
            return []
        forms = {form for group in self._groups for form in group[0][1].denominators}
        if sum(map(notation.can_vanish, forms)) < 2:
            return []

        def is_zero(alpha: Vector) -> Boolean:
            return sp.Eq(without_i(notation.variables.as_typed(notation.frequency(alpha))), 0)

        def shown(terms: list[Weighted]) -> list[Term]:
            # Within its case, a term counts without any further condition.
            quotients = (Term(group, notation)._quotient for group in by_denominator(terms))
            return list(map(WrittenTerm, quotients))

        cases = case_by_case([term for group in self._groups for term in group], notation) or []
        return [(sp.And(*map(is_zero, zero)), shown(value)) for zero, value in cases]

    def _joined(self, terms: Sequence[Term]) -> Sequence[Term]:
        """The terms, with each pair of conjugates as one if this is the textbook form."""
        if not self._notation.is_textbook or any(term._nonzero for term in terms):
            return terms
        values = [term._over_denominator(*term._printed) for term in terms]
        return [
            terms[places[0]]
            if len(places) == 1 and value == values[places[0]]
            else WrittenTerm(Quotient(sp.S.One, value, ()))
            for places, value in real_terms(values, in_print=True).items()
        ]

    def __repr__(self) -> str:
        return terms_text(self)

    def _repr_latex_(self) -> str:
        return terms_preview(self, self._each, self._times)

    @property
    def _times(self) -> list[sp.Expr]:
        """The imaginary times whose range has to be stated."""
        return [time for time in self._notation.variables.times if not (time / beta).is_Rational]

    def _sum_preview(self, form: str) -> str | None:
        """The sum as one formula, if it is short. The caption calls these terms ``form``."""
        return sum_preview(
            self, f"{form} has {counted(len(self), 'term', self._each)}", self._times
        )

    def _latex(self, printer: Any) -> str:
        """The hook of ``sympy.latex``."""
        self._check_size()
        return terms_inline(self)


class _ZeroTemperatureTerms(Terms):
    """Terms at β → ∞. A limit is no monomial of the algebra, so each is held as a `Quotient`."""

    @cached_property
    def denominators(self) -> tuple[sp.Expr, ...]:
        """The distinct linear factors of the denominators."""
        return tuple(dict.fromkeys(factor for term in self for factor in term._denominators))

    def _term(self, quotient: Any) -> Term:
        notation = self._notation
        own = {notation.variables.as_typed(notation.form(form)) for form in notation.own_poles}
        below = (x for x in quotient.denominators if x not in own and is_bosonic_frequency(x))
        return WrittenTerm(quotient, tuple(dict.fromkeys(map(without_i, below))))

    def _check_size(self) -> None:
        """The size was checked before the limit was taken."""

    def _continued(self, notation: Notation) -> Terms:
        def continued(expr: sp.Expr) -> sp.Expr:
            value = continued_to(as_complex(with_signs_compared(expr)), *notation.continuation[-1])
            return notation.variables.as_typed(value)

        quotients = []
        for term in self:
            quotient = term._quotient.mapped(continued)
            is_static = sp.Tuple(*term._quotient[:2]).has(sp.KroneckerDelta, sp.Piecewise)
            if 0 in map(continued, term._nonzero) or (is_static and 0 in quotient[:2]):
                continue
            if poles := [x for x in term._denominators if continued(x) == 0]:
                raise _pole_error(poles[0])
            quotients.append(quotient)
        return _ZeroTemperatureTerms(quotients, notation)
