"""From the caller's numbers to the inputs of a program: energies and prefactors may be formulas."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain, product
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symami.errors import SymamiError
from symami.numeric.arithmetic.double_double import DoubleDoubles
from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.inputs.formula_errors import Evaluation, lambdified
from symami.numeric.points import Arguments, Array, Points
from symami.symbols.fermi_bose import Bose, Fermi, beta
from symami.symbols.variables import Variables

_EXACT = np.zeros(1)
_MEROMORPHIC = (sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.coth, Fermi, Bose)
_MPMATH_PRECISION = threading.Lock()  # mpmath keeps its precision in a global


class Formulas:
    def __init__(self, variables: Variables, factors: Sequence[sp.Expr]) -> None:
        self.basis, self.factors = variables.basis, tuple(factors)
        self.n_energies, self.n_frequencies = len(variables.energies), len(variables.external)
        self._symbols = (*variables.energies, *variables.external, beta)
        self.exact_energies = self.basis == variables.energies
        self.trivial = self.exact_energies and not self.factors
        """Whether the caller's numbers are the inputs as they stand."""
        whole = sp.Tuple(*self.basis, *self.factors)
        if undefined := whole.atoms(AppliedUndef):
            raise SymamiError(
                f"{min(undefined, key=str)} has no numerical value: "
                "put a symbol or a formula in its place before lambdify"
            )
        self.n_columns = self.n_energies + 2 * self.n_frequencies
        """About how many doubles a point takes on its way in."""
        if not self.trivial:
            self.n_columns += 6 * len(whole) + 4 * len(set(sp.preorder_traversal(whole)))
        self.use_beta = beta in whole.free_symbols
        self._whole = whole

    def is_meromorphic(self, energies: Array) -> Array:
        """Whether the formulas are meromorphic wherever the energies have the signs of these."""
        guards = _root_guards(self._whole, self._symbols[: self.n_energies])
        found = np.full(len(energies), guards is not None)
        for monomials in guards or ():
            found &= ~energies.imag.any(axis=1)
            found &= np.any([energies[:, columns].all(axis=1) for columns in monomials], axis=0)
        return found

    def points(self, arguments: Arguments, doubled: bool = False) -> Points:
        """The inputs. With ``doubled``, the low parts of formulas follow their high parts."""
        energies, betas, frequencies = arguments
        scanned = frequencies.view(float)
        reach = np.maximum.reduce(abs(scanned), axis=(1, 2), initial=0)
        blur = _EXACT
        if not self.trivial:
            reals = DoubleDoubles(Doubles()) if doubled else Doubles()
            energies, blur, scanned = self._evaluate(arguments, reals)
        if energies.dtype == complex and not np.count_nonzero(energies.imag):
            energies = energies.real
        common = np.empty((max(len(betas), len(reach), len(blur)), 3))
        common[:, 0], common[:, 1], common[:, 2] = betas, reach, blur
        columns = np.ascontiguousarray(energies).view(float)
        return Points(columns, common, scanned, energies.dtype == complex)

    def _evaluate(self, arguments: Arguments, reals: Reals) -> tuple[Array, Array, Array]:
        energies, betas, frequencies = arguments
        if not np.count_nonzero(energies.imag):
            energies = energies.real
        values = [*energies.T[:, :, None], *np.moveaxis(frequencies, 2, 0), betas[:, None]]
        evaluate = Evaluation(reals, dict(zip(self._symbols, values, strict=True)))

        def words(exprs: Sequence[sp.Expr]) -> Iterator[tuple[Any, Any, Any]]:
            """Real part, imaginary part and error: of all high parts, then of all low ones."""
            for word, (x, error) in product(range(reals.n_words), map(evaluate, exprs)):
                re, im = (0 if part is None else reals.words(part)[word] for part in (x.re, x.im))
                yield re, im, 0 if word else error

        zero = np.zeros((len(energies), 1))
        basis = list(words(self.basis))
        energies = np.hstack([zero[:, :0], *(zero + re + 1j * im for re, im, _ in basis)])
        blur = np.hstack([zero, *(zero + error for _, _, error in basis)]).max(axis=1)
        scanned = frequencies.view(float)
        if self.factors:
            columns = [*np.moveaxis(scanned, 2, 0), *chain(*words(self.factors))]
            scanned = np.stack(
                [np.broadcast_to(c, arguments.shape) for c in columns], -1, dtype=float
            )
        return energies, blur, scanned

    def precise(self, row: Sequence[Any], digits: int) -> list[Any]:
        """The basis and then the factors, for a row of ``Arguments.table``, as mpmath numbers."""
        with _MPMATH_PRECISION, mpmath.workdps(digits):
            try:
                return [mpmath.mpc(x) for x in self._with_mpmath(*row)]
            except (ZeroDivisionError, ValueError):
                return [mpmath.mpc("nan")] * (len(self.basis) + len(self.factors))

    @cached_property
    def _with_mpmath(self) -> Callable[..., Any]:
        return lambdified(self._symbols, self._whole, "mpmath")


def _root_guards(whole: sp.Basic, symbols: Sequence[sp.Symbol]) -> list[list[list[int]]] | None:
    """When the formulas are meromorphic in each orthant of real energies; None if never.

    Each square root needs one of its lists of energies to be all different from zero.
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
