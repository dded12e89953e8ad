"""The result of a Matsubara sum, in each of its forms.

`symami.results` builds the symbolic forms, and `symami.numeric` the callable. Both start from the
parts of one `Problem`, so that neither has to wait for the other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from symami.algebra.routes.residues import (
    Node,
    Residues,
    residue_sum,
    take_residues,
    without_shifts,
)
from symami.errors import SymamiError
from symami.printing.latex import integrand_preview
from symami.printing.pieces import at_any_depth
from symami.printing.text import integrand_text
from symami.reading.problem import Problem
from symami.reading.summand import SummandTerm
from symami.reading.times import range_note
from symami.results.compact import textbook_groups
from symami.results.derivation import Derivation, derive
from symami.results.energy_limits import limit_of
from symami.results.overview import first_trees, is_quick_to_build, tree_count
from symami.results.prefactors import like_terms, weighted
from symami.results.spectral import spectral_terms
from symami.results.spr import SPR
from symami.results.substitution import substituted
from symami.results.summation import finite_terms, notation_of, sum_by_residues, sum_by_trees
from symami.results.terms import Terms
from symami.results.time_ordered import goldstone_groups
from symami.symbols.notation import for_arrays, in_range
from symami.symbols.real_frequencies import typed_symbol

if TYPE_CHECKING:
    from symami.numeric import Evaluator
    from symami.numeric.specification import Specification


class Solution:
    """A Matsubara sum that has been done. Each form is built when it is first asked for, and kept.

    Get one from `Integrand.sum`. A form with too many terms to write out raises `TooLargeError`.

    Examples
    --------
    >>> import numpy as np, symami as sa
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
    >>> bubble.expr
    (f(epsilon_1) - f(epsilon_2))/(Omega + epsilon_1 - epsilon_2)
    >>> bubble.energies, bubble.frequencies
    ((epsilon_1, epsilon_2), (Omega,))
    >>> print(f"{bubble.lambdify()([4.0, -0.1], 2j * np.pi, beta=1.0):.6f}")
    -0.036929+0.056593j
    """

    def __init__(self, problem: Problem) -> None:
        problem.check()
        self._problem = problem
        self._notation = notation_of(problem)

    @property
    def energies(self) -> tuple[sp.Symbol, ...]:
        """The energies, in the order in which the callable takes them."""
        return self._problem.variables.energies

    @property
    def frequencies(self) -> tuple[sp.Symbol, ...]:
        """The external frequencies, in the order in which the callable takes them."""
        return tuple(map(typed_symbol, self._problem.variables.external))

    @property
    def expr(self) -> sp.Expr:
        """The sum as a plain SymPy expression, in the textbook form."""
        return self.compact.expr

    @cached_property
    def compact(self) -> Terms:
        """The textbook form: one term for each denominator, and occupations of single lines.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> bubble.compact
        1 term:
        [0] [f(ε₁) - f(ε₂)] / (iΩ + ε₁ - ε₂)
        """
        notation = replace(self._notation, is_textbook=True)
        each = "denominator or special function" if self._problem.closed_by else "denominator"
        return Terms(textbook_groups(self._problem, notation), notation, each)

    @cached_property
    def terms(self) -> Terms:
        """One term for each choice of poles in the residue theorem, with like terms merged.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> [term.numerator for term in bubble.terms]
        [f(epsilon_1), f(epsilon_2)]
        """
        parts = self._problem.parts
        if self._problem.beyond_lines:
            found = (sum_by_trees(part, self._problem, self._notation) for part in parts)
        elif self._problem.has_meeting_shifts:
            found = (sum_by_residues(part, self._problem, self._notation) for part in parts)
        else:
            found = (
                weighted(part.prefactor, residue_sum(residues, root), self._notation)
                for part, residues, root in self._graphs
            )
        terms = [term for of_part in found for term in of_part]
        if len(parts) > 1:
            terms = like_terms(terms)
        return Terms([(term,) for term in terms], self._notation, "choice of poles")

    @cached_property
    def time_ordered(self) -> Terms:
        """One Goldstone term for each ordering of the vertices in imaginary time.

        A term has f or 1 − f (n or 1 + n) for each line, and one denominator for each cut.

        Raises
        ------
        SymamiError
            If the summand is no product of the lines of a graph. The message names the obstacle.
        TooLargeError
            If there are more than 50,000 orderings.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> bubble.time_ordered
        2 terms:
        [0] f(ε₁) [1 - f(ε₂)] / (iΩ + ε₁ - ε₂)
        [1] -[1 - f(ε₁)] f(ε₂) / (iΩ + ε₁ - ε₂)
        """
        self._refuse("time_ordered", self._problem.closed_by)
        groups = goldstone_groups(self._problem, self._notation)
        return Terms(groups, self._notation, "ordering in time")

    @cached_property
    def spr(self) -> SPR:
        """The signs ``S``, poles ``P`` and products ``R`` of the LIBAMI paper, and their ``expr``.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> [pole.position for pole in bubble.spr.P[0][0]]
        [epsilon_1, -Omega + epsilon_2]
        """
        return SPR(self._graphs, self._notation)

    @cached_property
    def derivation(self) -> Derivation:
        """The poles, multiplicities and residues of each sum.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> [pole.multiplicity for pole in bubble.derivation[0].poles]
        [1, 1]
        """
        return derive(self._residues, self._notation)

    def _refuse(self, form: str, obstacle: str | None, instead: str = "terms or compact") -> None:
        if obstacle:
            raise SymamiError(f"{form} cannot show a sum with {obstacle}: use {instead}")

    @cached_property
    def _residues(self) -> list[tuple[SummandTerm, Residues]]:
        self._refuse("spr and derivation", self._problem.beyond_lines)
        if self._problem.has_meeting_shifts:
            raise SymamiError(
                "spr and derivation cannot show poles that differ by a multiple of I*pi/beta: "
                "write that shift as an external frequency, or use terms or compact"
            )
        return [(part, take_residues(part.product)) for part in self._problem.parts]

    @cached_property
    def _graphs(self) -> list[tuple[SummandTerm, Residues, Node]]:
        return [(part, residues, without_shifts(residues)) for part, residues in self._residues]

    def lambdify(
        self,
        arguments: Sequence[Any] | sp.Symbol | None = None,
        *,
        real: bool = False,
        backend: str = "numpy",
        rtol: float | None = 1e-10,
        threads: int | None = None,
    ) -> "Evaluator":
        """A callable whose values are within ``rtol``, also where energies coincide.

        With a list of symbols it takes one argument for each, and they broadcast, as with
        ``sympy.lambdify``. Without one it is ``f(energies, *frequencies, beta=...)``, where
        ``energies`` has the shape ``(..., len(self.energies))``, and the frequencies and ``beta``
        broadcast against its leading axes.

        Parameters
        ----------
        arguments : list of Symbol, optional
            The `energies`, the `frequencies` and ``symami.beta``, each once and in any order.
        real : bool, default False
            Whether to give floats. A call then fails if an imaginary part is more than rounding.
        backend : {"numpy", "numba", "mpmath", "jax", "torch"}, optional
            The library that does the arithmetic. The last two take and give their own arrays.
        rtol : float or None, optional
            The relative error that each value is held to. None skips the check.
        threads : int, optional
            How many threads may share a batch of points.

        Returns
        -------
        Evaluator

        Raises
        ------
        SymamiError
            If a symbol is missing, repeated or unknown, an option is not valid, or a prefactor has
            no numerical value.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> print(f"{bubble.lambdify()([0.0, 0.0], 0, beta=2.0).real:.3f}")  # f'(0) = −β/4
        -0.500
        >>> g = bubble.lambdify([*bubble.energies, *bubble.frequencies, sa.beta], real=True)
        >>> g([-1.0, 0.0], 0.0, 0, 2.0).round(3)
        array([-0.381, -0.5  ])
        """
        from symami.numeric import lambdify

        return lambdify(self._specification(), arguments, backend, rtol, threads, real)

    def _specification(self) -> "Specification":
        """What the callable and the C source compute."""
        from symami.numeric.specification import Specification

        parts, variables = self._problem.parts, self._problem.variables
        # The lines alone show neither the terms that are left out nor the static terms of shifts.
        has_static_shift = self._problem.has_meeting_shifts and any(
            prefactor.has(sp.KroneckerDelta)
            for group in self.compact._groups
            for prefactor, _ in group
        )
        if self._problem.omits_terms or self._problem.beyond_lines or has_static_shift:
            guard = in_range(variables.times)
            finite = finite_terms(self._problem, self.compact._groups)
            terms = [(guard * for_arrays(prefactor), monomial) for prefactor, monomial in finite]
            return Specification([terms], variables, stacked=False)
        products = [(for_arrays(part.prefactor), part.product) for part in parts]
        return Specification([products], variables, stacked=False)

    def source(self, language: str = "c", *, name: str = "sigma", rtol: float = 1e-10) -> str:
        """The text of one self-contained C99 file, which evaluates the sum and bounds its error.

        It defines ``void name(const double *energies, const double *frequencies, double beta,
        double *value, double *error)``, where the frequencies and the value are (re, im) pairs.

        Parameters
        ----------
        language : {"c"}, optional
            The file also compiles as C++, and Fortran calls it through ``iso_c_binding``.
        name : str, optional
            The name of the function.
        rtol : float, optional
            The relative error at which the function stops refining a value. It says through
            ``error`` where it cannot reach that.

        Returns
        -------
        str

        Raises
        ------
        SymamiError
            If ``name`` cannot name a C function, or a formula holds a function that C lacks.
        TooLargeError
            If the file would be too long.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> "void bubble(const double *energies" in bubble.source(language="c", name="bubble")
        True
        """
        from symami.numeric.backends.c.source import c_source

        return c_source(self._specification(), self._problem.summand, language, name, rtol)

    def limit(self, energies: Mapping[sp.Symbol, Any]) -> "Solution":
        """The limit of the sum as some energies approach others, numbers or any expressions.

        Substituting in ``expr`` can give 0/0, or lose a zero mode. This gives the true limit, at
        fixed frequencies.

        Parameters
        ----------
        energies : dict
            The value that each of these symbols approaches.

        Returns
        -------
        Solution
            The remaining energies keep their order, and new symbols follow, sorted by name.

        Raises
        ------
        SymamiError
            If the sum diverges, if its limit depends on the direction, or if a key is no energy.

        Examples
        --------
        >>> import sympy as sp, symami as sa
        >>> z, (a, b) = sa.fermionic("z"), sp.symbols("a b")
        >>> sa.Integrand.from_expr(1 / ((z - a) * (z - b)), [z]).sum().limit({b: a}).expr
        f'(a)
        >>> q = sa.bosonic("q")
        >>> sa.Integrand.from_expr(a**2 / (a**2 - q**2), [q]).sum().limit({a: 0}).expr
        1/beta
        """
        return Solution(limit_of(self._problem, energies))

    def subs(self, *substitutions: Any, simultaneous: bool = False) -> "Solution":
        """Give values to energies, external frequencies or β.

        Where the values make poles meet, this gives the `limit`. As in SymPy, a symbol that the
        sum does not hold is passed over.

        Parameters
        ----------
        *substitutions
            A symbol and its value, a dict, or a list of pairs that apply one after the other. A
            value is a number or a SymPy expression, and never a string.
        simultaneous : bool, optional
            Whether all symbols are replaced at once, as an exchange of two needs.

        Returns
        -------
        Solution
            A frequency with a value off the Matsubara axis gives the continuation.

        Raises
        ------
        SymamiError
            If the sum is infinite at these values or has no limit there, or if β is not positive.

        Examples
        --------
        >>> import sympy as sp, symami as sa
        >>> z, q, (a, b) = sa.fermionic("z"), sa.bosonic("q"), sp.symbols("a b")
        >>> bubble = sa.Integrand.from_expr(1 / ((z - a) * (z + q - b)), [z]).sum()
        >>> bubble.subs({b: a, q: 0}).expr
        f'(a)
        >>> bubble.subs({a: 0, b: 0, q: 0, sa.beta: 2}).expr
        -1/2
        """
        return Solution(substituted(self._problem, substitutions, simultaneous=simultaneous))

    def zero_temperature(self) -> Terms:
        """The compact form at T → 0, with step functions. See `Terms.zero_temperature`.

        Returns
        -------
        Terms
            A form for reading and export. For numbers, call the callable with ``beta=numpy.inf``.

        Raises
        ------
        SymamiError
            If a term has no limit.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> bubble.zero_temperature()
        1 term:
        [0] [θ(-ε₁) - θ(-ε₂)] / (iΩ + ε₁ - ε₂)
        """
        return self.compact.zero_temperature()

    def continued(self, frequency: sp.Symbol | None = None, to: Any = None) -> Terms:
        """The compact form with an external frequency at ω + iΓ.

        Parameters
        ----------
        frequency, to
            The frequency and what takes its place, as for `Terms.continued`.

        Returns
        -------
        Terms
            A form for reading and export. For numbers, give the callable a complex frequency.

        Raises
        ------
        SymamiError
            If ``frequency`` is not an external frequency.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> bubble.continued()
        1 term:
        [0] [f(ε₁) - f(ε₂)] / (ω + ε₁ - ε₂ + iΓ)
        """
        return self.compact.continued(frequency, to)

    def spectral(self, omega: sp.Symbol | None = None) -> Terms:
        """−Im/π of the sum at ω + i0, with the δ functions of Fermi's golden rule.

        The energies are taken as real. A multiple pole gives derivatives of δ, and a denominator
        that is left is a principal value in an integral over the energies.

        Parameters
        ----------
        omega : Symbol, optional
            The real frequency. The default is ``Symbol("omega", real=True)``, or ν if an energy
            has that name.

        Returns
        -------
        Terms
            A form for reading and export. For numbers, give the callable a complex frequency.

        Raises
        ------
        SymamiError
            If the sum has not exactly one external frequency, or an energy or factor is complex.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> bubble.spectral()
        1 term:
        [0] [f(ε₁) - f(ε₂)] δ(ω + ε₁ - ε₂)
        """
        self._refuse("spectral", self._problem.closed_by, "continued()")
        return spectral_terms(self._problem, omega)

    def latex(
        self,
        *,
        document: bool = False,
        abbreviate: bool | None = None,
        name: str | None = None,
        label: str | None = None,
        width: str = "page",
    ) -> str:
        """The compact form in LaTeX, broken over lines and pages.

        Parameters
        ----------
        document, abbreviate, name, label, width
            As for `Terms.latex`.

        Returns
        -------
        str

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> "Pi" in bubble.latex(name="Pi")
        True
        """
        return self.compact.latex(
            document=document, abbreviate=abbreviate, name=name, label=label, width=width
        )

    @at_any_depth
    def _shown(self) -> tuple[Terms | None, str]:
        """The terms to display, if any can be had at once, and a note on them."""
        try:
            if "compact" in vars(self) or is_quick_to_build(self._problem):
                return self.compact, range_note(self._problem.variables.times)
            if (trees := first_trees(self._problem, self._notation)) is not None:
                return trees, "There is one term for each spanning tree."
        except SymamiError as error:
            return None, f"The closed form cannot be shown: {error}."
        count = tree_count(self._problem)
        return None, f"The closed form has {count:,} spanning trees, and is not written out here."

    def __repr__(self) -> str:
        terms, note = self._shown()
        summand = self._problem.summand, self._problem.summed
        text = integrand_text(*summand) if terms is None else repr(terms)
        return f"{text}\n{note}".rstrip()

    def _repr_latex_(self) -> str:
        terms, note = self._shown()
        if terms is None:
            return f"{integrand_preview(self._problem.summand, self._problem.summed)}\n\n{note}"
        return terms._sum_preview("compact") or terms._repr_latex_()

    def _latex(self, printer: Any) -> str:
        """The hook of ``sympy.latex``."""
        return self.compact._latex(printer)
