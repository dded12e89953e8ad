"""From the caller's numbers to the inputs of a program.

A program sums lines 1/(Σ αz − Σ εE) and multiplies the results by prefactors. Each basis energy E
and each prefactor may be a formula in the caller's numbers, such as −2·cos k or U². They are
evaluated here, before the program runs: on arrays with an error bound (``formula_errors``), or at
one point to any precision (``precise_formulas``).
"""

from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import Any

import numpy as np
import sympy as sp

from symami.numeric.arithmetic.double_double import DoubleDoubles
from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.inputs.formula_errors import Evaluation
from symami.numeric.inputs.mpmath_functions import evaluable
from symami.numeric.inputs.precise_formulas import precise_values
from symami.numeric.points import Arguments, Array, Points
from symami.symbols.fermi_bose import Bose, Fermi, beta
from symami.symbols.variables import Variables

_EXACT = np.zeros(1)
_MEROMORPHIC = (sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.coth, Fermi, Bose)
_DOUBLES_PER_INPUT = 6
"""The real part, imaginary part and error of a formula, each in two words."""
_DOUBLES_PER_NODE = 4
"""The same for each subexpression, of which most are real."""


class Formulas:
    """The basis energies and the prefactors, as functions of the caller's numbers."""

    def __init__(self, variables: Variables, factors: Sequence[sp.Expr]) -> None:
        self._symbols = (*variables.energies, *variables.external, beta)
        self.n_energies, self.n_frequencies = len(variables.energies), len(variables.external)
        known = set(self._symbols)
        self.basis = tuple(evaluable(energy, known) for energy in variables.basis)
        self.factors = tuple(evaluable(factor, known) for factor in factors)
        self.exact_energies = self.basis == variables.energies
        """Whether the basis is the caller's energies, and so is not rounded."""
        self.trivial = self.exact_energies and not self.factors
        """Whether the caller's numbers are the inputs as they stand."""
        whole = sp.Tuple(*self.basis, *self.factors)
        self.use_beta = beta in whole.free_symbols
        self.n_columns = self.n_energies + 2 * self.n_frequencies
        """About how many doubles the inputs take per point."""
        if not self.trivial:
            n_nodes = len(set(sp.preorder_traversal(whole)))
            self.n_columns += _DOUBLES_PER_INPUT * len(whole) + _DOUBLES_PER_NODE * n_nodes
        self._root_guards = _root_guards(whole, variables.energies)

    def is_meromorphic(self, energies: Array) -> Array:
        """Whether the formulas are meromorphic wherever the energies have the signs of these."""
        found = np.full(len(energies), self._root_guards is not None)
        for monomials in self._root_guards or ():
            found &= ~energies.imag.any(axis=1)
            found &= np.any([energies[:, columns].all(axis=1) for columns in monomials], axis=0)
        return found

    def points(self, arguments: Arguments, doubled: bool = False, rounding: float = 0) -> Points:
        """The inputs. With ``doubled``, the low words of formulas follow their high words.

        ``rounding`` is the relative error of the arguments, if they are not exactly the caller's.
        """
        energies, betas, frequencies = arguments
        scanned = frequencies.view(float)
        largest_frequency = np.maximum.reduce(abs(scanned), axis=(1, 2), initial=0)
        uncertainty = _EXACT
        if not self.trivial:
            reals = DoubleDoubles(Doubles()) if doubled else Doubles()
            energies, uncertainty, scanned = self._evaluate(arguments, reals, rounding)
        if rounding:  # the bound takes one uncertainty for all that enters a denominator
            largest = np.maximum(2 * largest_frequency, abs(energies).max(axis=1, initial=0))
            uncertainty = np.maximum(uncertainty, rounding * largest)
        if energies.dtype == complex and not np.count_nonzero(energies.imag):
            energies = energies.real
        common = np.empty((max(len(betas), len(largest_frequency), len(uncertainty)), 3))
        common[:, 0], common[:, 1], common[:, 2] = betas, largest_frequency, uncertainty
        columns = np.ascontiguousarray(energies).view(float)
        return Points(columns, common, scanned, energies.dtype == complex)

    def _evaluate(
        self, arguments: Arguments, reals: Reals, rounding: float
    ) -> tuple[Array, Array, Array]:
        """The basis energies, the largest of their errors, and ``Points.scanned``."""
        energies, betas, frequencies = arguments
        # One complex energy must not send the formulas of the real ones into the complex plane.
        columns = [x if np.iscomplexobj(x) and x.imag.any() else x.real for x in energies.T]
        values = [*(x[:, None] for x in columns), *np.moveaxis(frequencies, 2, 0), betas[:, None]]
        evaluate = Evaluation(reals, dict(zip(self._symbols, values, strict=True)), rounding)

        def words(exprs: Sequence[sp.Expr]) -> Iterator[tuple[Any, Any, Any]]:
            """Real part, imaginary part and error: of all high words, then of all low ones."""
            for word, (x, error) in product(range(reals.n_words), map(evaluate, exprs)):
                re, im = (0 if part is None else reals.words(part)[word] for part in (x.re, x.im))
                yield re, im, 0 if word else error

        zero = np.zeros((len(energies), 1))
        basis = list(words(self.basis))
        energies = np.hstack([zero[:, :0], *(zero + re + 1j * im for re, im, _ in basis)])
        uncertainty = np.hstack([zero, *(zero + error for _, _, error in basis)]).max(axis=1)
        scanned = frequencies.view(float)
        if self.factors:
            columns = [*np.moveaxis(scanned, 2, 0), *chain(*words(self.factors))]
            scanned = np.stack(
                [np.broadcast_to(c, arguments.shape) for c in columns], -1, dtype=float
            )
        return energies, uncertainty, scanned

    def precise(self, row: Sequence[Any], digits: int) -> list[Any]:
        """The basis and then the factors, for a row of ``Arguments.table``, as mpmath numbers."""
        point = dict(zip(self._symbols, row, strict=True))
        return precise_values((*self.basis, *self.factors), point, digits)


def _root_guards(whole: sp.Basic, symbols: Sequence[sp.Symbol]) -> list[list[list[int]]] | None:
    """When the formulas are meromorphic in each orthant of real energies; None if never.

    A root such as √(Δ² + ξ²) is so wherever one of its terms is positive. So each root gets a list
    of its monomials, and each monomial a list of the energies in it, which must not be zero.
    """
    if not all(isinstance(f, _MEROMORPHIC) for f in whole.atoms(sp.Function, sp.Max, sp.Min)):
        return None
    real = {symbol: sp.Dummy(real=True) for symbol in symbols}
    guards = []
    for power in whole.atoms(sp.Pow):
        if not (power.exp.is_Integer or power.is_number):
            terms = sp.Add.make_args(power.base)
            if not power.exp.is_number or not all(t.xreplace(real).is_nonnegative for t in terms):
                return None
            monomials = [t for t in terms if t.is_polynomial(*symbols) and not t.has(sp.Add)]
            guards.append([[symbols.index(x) for x in t.free_symbols & {*real}] for t in monomials])
    return guards
