"""The result of a Matsubara sum, in each of its forms."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import sympy as sp

from symami import printing
from symami.algebra.linear import are_generic
from symami.algebra.routes.residues import (
    Node,
    Residues,
    residue_sum,
    take_residues,
    without_shifts,
)
from symami.algebra.routes.trees import count_trees, tree_sum, tree_terms
from symami.errors import SymamiError
from symami.reading.problem import Problem
from symami.reading.summand import Part
from symami.reading.symbols import by_name, check_names, exact
from symami.results.compact import textbook_groups
from symami.results.derivation import Derivation, derive
from symami.results.prefactors import finite_at_zero, like_terms, weighted
from symami.results.spr import SPR
from symami.results.terms import Terms
from symami.symbols.fermi_bose import beta
from symami.symbols.frequencies import is_bosonic
from symami.symbols.notation import Group, Notation, Weighted, for_arrays

if TYPE_CHECKING:
    from symami.numeric import Evaluator

# Showing a solution builds its compact form only if that takes well under a second.
_MAX_SHOWN_TREES = 1_000
_MAX_SHOWN_MONOMIALS = 3_000


class _FirstTrees(Sequence[Group]):
    """Stands for the terms of all trees in a preview, which reads only the first few."""

    def __init__(self, part: Part, count: int) -> None:
        first = islice(tree_terms(part.product), 32)
        self._first = [((part.prefactor, monomial),) for _, monomial in first]
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._first[index]


class Solution:
    """``T^n Σ…Σ`` of an integrand. Each form is built when it is first asked for, and kept.

    >>> import numpy as np, symami as sa
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
    >>> bubble.expr
    (f(epsilon_1) - f(epsilon_2))/(Omega + epsilon_1 - epsilon_2)
    >>> print(f"{bubble.lambdify()([4.0, -0.1], 2j * np.pi, beta=1.0):.6f}")
    -0.036929+0.056593j
    """

    def __init__(self, problem: Problem) -> None:
        problem.check()
        self._problem = problem
        self._notation = Notation(problem.variables)

    @property
    def energies(self) -> tuple[sp.Symbol, ...]:
        """The energies, in the order in which the callable takes them."""
        return self._problem.variables.energies

    @property
    def frequencies(self) -> tuple[sp.Symbol, ...]:
        """The external frequencies, in the order in which the callable takes them."""
        return self._problem.variables.external

    @property
    def expr(self) -> sp.Expr:
        """The sum as a plain SymPy expression, in the textbook form."""
        return self.compact.expr

    @cached_property
    def compact(self) -> Terms:
        """The textbook form: one term for each denominator, and occupations of single lines."""
        groups = textbook_groups(self._problem.parts, self._trees, self._notation)
        return Terms(groups, self._notation)

    @cached_property
    def terms(self) -> Terms:
        """The residue terms of the paper, with like terms merged."""
        terms = [
            term
            for part, residues, root in self._graphs
            for term in weighted(part.prefactor, residue_sum(residues, root), self._notation)
        ]
        if len(self._graphs) > 1:
            terms = like_terms(terms)
        return Terms([(term,) for term in terms], self._notation)

    @cached_property
    def spr(self) -> SPR:
        """The paper's arrays ``S``, ``P`` and ``R``, and their ``expr``."""
        return SPR(self._graphs, self._notation)

    @cached_property
    def derivation(self) -> Derivation:
        """The poles, multiplicities and residues of each sum."""
        return derive(self._residues, self._notation)

    def _trees(self, part: Part) -> Iterator[Weighted]:
        return weighted(part.prefactor, tree_sum(part.product), self._notation)

    @cached_property
    def _residues(self) -> list[tuple[Part, Residues]]:
        return [(part, take_residues(part.product)) for part in self._problem.parts]

    @cached_property
    def _graphs(self) -> list[tuple[Part, Residues, Node]]:
        return [(part, residues, without_shifts(residues)) for part, residues in self._residues]

    def lambdify(
        self, *, backend: str = "numpy", rtol: float | None = 1e-10, threads: int | None = None
    ) -> "Evaluator":
        """A callable ``f(energies, *frequencies, beta=...)`` whose values are within ``rtol``.

        ``energies`` has the shape ``(..., len(self.energies))``, and the frequencies and ``beta``
        broadcast against its leading axes. ``backend`` is "numpy", "numba" or "mpmath", and
        ``rtol=None`` skips the check. No symbolic form is built for it.
        """
        from symami.numeric import lambdify_monomials, lambdify_products

        parts, variables = self._problem.parts, self._problem.variables
        options: dict[str, Any] = {"backend": backend, "rtol": rtol, "threads": threads}
        if self._problem.skip_zero_mode:
            whole = [part.product for part in parts]
            found = (term for group in self.compact._groups for term in group)
            finite = (finite_at_zero(term, whole, self._notation) for term in found)
            terms = [(for_arrays(prefactor), monomial) for prefactor, monomial in finite]
            return lambdify_monomials([terms], variables, stacked=False, **options)
        products = [(for_arrays(part.prefactor), part.product) for part in parts]
        return lambdify_products(products, variables, **options)

    def limit(self, energies: Mapping[sp.Symbol, Any]) -> "Solution":
        """The solution with energies set equal to others, to numbers or to any expressions.

        Substituting in ``expr`` can give 0/0. This sums again, so the result is the finite limit.
        The remaining energies keep their order, and new symbols follow, sorted by name.

        >>> import sympy as sp, symami as sa
        >>> z, (a, b) = sa.fermionic("z"), sp.symbols("a b")
        >>> sa.Integrand.from_expr(1 / ((z - a) * (z - b)), [z]).sum().limit({b: a}).expr
        f'(a)
        """
        if not isinstance(energies, Mapping):
            raise SymamiError("energies must be a dict, such as {epsilon_2: epsilon_1}")
        if unknown := [key for key in energies if key not in self.energies]:
            raise SymamiError(
                f"{unknown[0]!r} is not one of the symbols {self.energies}. The keys are those "
                "symbols, not their names. For beta, see zero_temperature(); for a frequency, "
                "put its value in the summand"
            )
        values = {key: exact(value, f"the value of {key}") for key, value in energies.items()}
        used = set().union(*(value.free_symbols for value in values.values())) - {beta}
        if any(is_bosonic(symbol) is not None for symbol in used):
            raise SymamiError("the value of an energy cannot hold a Matsubara frequency")
        if chained := [key for key in values if key in used and not values[key].has(key)]:
            raise SymamiError(f"{chained[0]} is both replaced and used: give each its final value")
        variables = self._problem.variables
        kept = tuple(e for e in self.energies if e not in values or e in used)
        variables = variables._replace(energies=kept + by_name(used - set(kept)))
        check_names(variables.energies + variables.internal + variables.external)
        summand = exact(self._problem.summand.xreplace(values), "the summand at these energies")
        skip = self._problem.skip_zero_mode
        return Solution(Problem.from_expr(summand, variables, skip_zero_mode=skip))

    def zero_temperature(self) -> Terms:
        """The compact form at T → 0, with step functions. See `Terms.zero_temperature`."""
        return self.compact.zero_temperature()

    def continued(self, frequency: sp.Symbol | None = None, to: Any = None) -> Terms:
        """The compact form with an external frequency at ω + iΓ. See `Terms.continued`."""
        return self.compact.continued(frequency, to)

    def latex(
        self, *, document: bool = False, abbreviate: bool | None = None, name: str | None = None
    ) -> str:
        """The compact form as an amsmath fragment, or a whole document. See `Terms.latex`."""
        return self.compact.latex(document=document, abbreviate=abbreviate, name=name)

    def _shown(self) -> tuple[Terms | None, str]:
        """The terms to display, if any can be had at once, and a note on them."""
        parts = self._problem.parts
        count = int(sum(count_trees(part.product) for part in parts))
        is_generic = all(are_generic(part.product.lines) for part in parts)
        monomials = (monomial for part in parts for monomial in tree_terms(part.product))
        surplus = islice(monomials, _MAX_SHOWN_MONOMIALS, None)
        try:
            if "compact" in vars(self) or (count <= _MAX_SHOWN_TREES and not any(surplus)):
                return self.compact, ""
            if is_generic and len(parts) == 1 and count <= sys.maxsize:
                trees = Terms(_FirstTrees(parts[0], count), self._notation)
                return trees, "There is one term for each spanning tree."
        except SymamiError as error:
            return None, f"The closed form cannot be shown: {error}."
        return None, f"The closed form has {count:,} spanning trees, and is not written out here."

    def __repr__(self) -> str:
        terms, note = self._shown()
        summand = self._problem.summand, self._problem.variables.internal
        text = printing.integrand_text(*summand) if terms is None else repr(terms)
        return f"{text}\n{note}".rstrip()

    def _repr_latex_(self) -> str:
        terms, note = self._shown()
        summand = self._problem.summand, self._problem.variables.internal
        text = printing.integrand_preview(*summand) if terms is None else terms._repr_latex_()
        return f"{text}\n\n{note}".rstrip()
