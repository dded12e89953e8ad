"""From the caller's numbers to the inputs of a program.

A program sums lines 1/(Σ αz − Σ εE) and multiplies the results by prefactors. Each basis energy E
and each prefactor may be a formula in the caller's numbers, such as −2·cos k or U². They are
evaluated here, before the program runs: on arrays with an error bound (``bounded``), or at
one point to any precision (``precise``).
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import sympy as sp
from mpmath import isnan

from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.expansions import reals_of
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.formulas.bounded import Evaluation
from symami.numeric.formulas.mpmath_functions import RELATIONS, evaluable
from symami.numeric.formulas.precise import precise_values
from symami.numeric.points import Arguments, Array, Points
from symami.symbols.fermi_bose import beta
from symami.symbols.variables import Variables

_EXACT = np.zeros(1)
_STEPS = *RELATIONS, sp.sign, sp.floor, sp.ceiling
"""The parts of a formula that are constant but for jumps."""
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
        self.are_plain = self.exact_energies and not self.factors
        """Whether the caller's numbers are the inputs as they stand."""
        whole = sp.Tuple(*self.basis, *self.factors)
        self.use_beta = beta in whole.free_symbols
        self.n_columns = self.n_energies + 2 * self.n_frequencies
        """About how many doubles the inputs take per point."""
        if not self.are_plain:
            n_nodes = len(set(sp.preorder_traversal(whole)))
            self.n_columns += _DOUBLES_PER_INPUT * len(whole) + _DOUBLES_PER_NODE * n_nodes
        self._steps = list(whole.atoms(*_STEPS))

    def points(self, arguments: Arguments, low_words: int = 0, rounding: float = 0) -> Points:
        """The inputs. So many ``low_words`` of the formulas follow their high words.

        ``rounding`` is the relative error of the arguments, if they are not exactly the caller's.
        """
        energies, betas, frequencies = arguments
        scanned = frequencies.view(float)
        largest_frequency = np.maximum.reduce(abs(scanned), axis=(1, 2), initial=0)
        uncertainty = _EXACT
        if not self.are_plain:
            reals = reals_of(Doubles(), 1 + low_words)
            energies, uncertainty, scanned = self._evaluate(arguments, reals, rounding)
        if rounding:  # the bound takes one uncertainty for all that enters a denominator
            largest = np.maximum(2 * largest_frequency, abs(energies).max(axis=1, initial=0))
            uncertainty = np.maximum(uncertainty, rounding * largest)
        # The first row mostly settles this, and spares a pass over the others.
        if energies.dtype == complex and not (energies[:1].imag.any() or energies.imag.any()):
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
        zero = np.zeros((len(energies), 1))
        basis = evaluate.columns(self.basis)
        energies = np.hstack([zero[:, :0], *(zero + re + 1j * im for re, im, _ in basis)])
        uncertainty = np.hstack([zero, *(zero + error for _, _, error in basis)]).max(axis=1)
        scanned = frequencies.view(float)
        if self.factors:
            columns = [*np.moveaxis(scanned, 2, 0), *chain(*evaluate.columns(self.factors))]
            scanned = np.stack(
                [np.broadcast_to(c, arguments.shape) for c in columns], -1, dtype=float
            )
        return energies, uncertainty, scanned

    def precise(
        self, row: Sequence[Any], digits: int, origin: Sequence[Any] | None = None
    ) -> list[Any]:
        """The basis and then the factors, for a row of ``Arguments.table``, as mpmath numbers.

        If the row has been moved off a singular point to take a limit, ``origin`` is that point.
        Step functions keep their values there, so that θ(0) stays 1/2.
        """
        point = dict(zip(self._symbols, row, strict=True))
        if origin is not None:
            unmoved = dict(zip(self._symbols, origin, strict=True))
            steps = precise_values(self._steps, unmoved, digits)
            point |= {step: x for step, x in zip(self._steps, steps, strict=True) if not isnan(x)}
        return precise_values((*self.basis, *self.factors), point, digits)
