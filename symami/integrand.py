"""What is to be summed."""

from collections.abc import Sequence
from typing import Any

import sympy as sp
from numpy.typing import ArrayLike

from symami import printing
from symami.errors import SymamiError
from symami.reading.problem import Problem
from symami.reading.symbols import exact, find_variables
from symami.reading.vectors import read_vectors
from symami.solution import Solution


class Integrand:
    """A summand and its summed frequencies. Make one with `from_vectors` or `from_expr`."""

    def __init__(self, problem: Problem, *misplaced: Any) -> None:
        if misplaced or not isinstance(problem, Problem):
            raise SymamiError("use Integrand.from_vectors or Integrand.from_expr")
        self._problem = problem

    @classmethod
    def from_vectors(
        cls,
        alpha: ArrayLike,
        epsilon: ArrayLike | None = None,
        n_internal: int | None = None,
        statistics: str | Sequence[str] | None = None,
        *,
        energies: Sequence[sp.Symbol | str] | None = None,
        frequencies: Sequence[sp.Symbol | str] | None = None,
    ) -> "Integrand":
        """The product of the lines ``1/(alpha[j]·z − epsilon[j]·energies)``.

        ``epsilon`` defaults to one energy a line. The first ``n_internal`` frequencies are summed,
        by default all but the last. ``statistics`` has a letter, "F" or "B", for each frequency,
        and defaults to fermions. ``energies`` and ``frequencies`` name the symbols.

        >>> bubble = Integrand.from_vectors(
        ...     [[1, 0], [1, 1]], statistics="FB", energies=["a", "b"], frequencies=["z", "q"]
        ... )
        >>> bubble.expr
        1/((z - a)*(q + z - b))
        """
        product, variables = read_vectors(
            alpha, epsilon, n_internal, statistics, energies, frequencies
        )
        return cls(Problem.from_product(product, variables))

    @classmethod
    def from_expr(cls, expr: Any, frequencies: sp.Symbol | Sequence[sp.Symbol]) -> "Integrand":
        """A SymPy expression, to be summed over ``frequencies`` in that order.

        It must be rational in them, with denominators that split into linear factors. The other
        fermionic and bosonic symbols are the external frequencies, and all remaining symbols but
        ``beta`` are the energies; both are sorted by name.

        >>> import symami as sa
        >>> z, E = sa.fermionic("z"), sp.Symbol("E")
        >>> Integrand.from_expr(1 / (E**2 - z**2), [z]).sum().expr
        (1 - 2*f(E))/(2*E)
        """
        summand = exact(expr, "expr")
        variables = find_variables(summand, frequencies)
        if any(factor.has(*variables.internal) for factor in summand.atoms(sp.exp)):
            raise SymamiError(
                "expr is not rational in the summed frequencies: for a factor exp(-z*tau), "
                "write symami.matsubara_sum(expr, z)"
            )
        return cls(Problem.from_expr(summand, variables))

    @property
    def expr(self) -> sp.Expr:
        """The summand as a SymPy expression."""
        return self._problem.summand

    @property
    def energies(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the energies."""
        return self._problem.variables.energies

    @property
    def frequencies(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the frequencies: the summed ones, and then the external ones."""
        return self._problem.variables.internal + self._problem.variables.external

    def sum(self, *, skip_zero_mode: bool = False) -> Solution:
        """``T^n Σ…Σ`` over the summed frequencies, each with the factor exp(+z 0⁺).

        ``skip_zero_mode`` leaves out the terms in which a bosonic summed frequency is zero.
        """
        if skip_zero_mode:
            variables = self._problem.variables
            return Solution(Problem.from_expr(self.expr, variables, skip_zero_mode=True))
        return Solution(self._problem)

    def latex(self, *, document: bool = False) -> str:
        """The sum that is to be done, as an amsmath fragment or as a whole document."""
        internal = self._problem.variables.internal
        return printing.integrand_latex(self.expr, internal, document=document)

    def __repr__(self) -> str:
        return printing.integrand_text(self.expr, self._problem.variables.internal)

    def _repr_latex_(self) -> str:
        return printing.integrand_preview(self.expr, self._problem.variables.internal)
