"""The SymPy meaning of the integer vectors that the algebra works on."""

from typing import NamedTuple

import sympy as sp

from symami.symbols import fermi_bose
from symami.symbols.hooks import with_hooks
from symami.symbols.real_frequencies import TimesI, as_typed


class Variables(NamedTuple):
    """The symbols of one problem.

    The denominator of a line is ``alpha·z − epsilon·basis``, with integer vectors alpha and
    epsilon. Here z stands for ``internal`` followed by ``external``.

    Attributes
    ----------
    energies
        The symbols for which a callable takes values, in the order of its columns.
    basis
        What each entry of an epsilon vector multiplies: an expression in ``energies``.
    internal, external
        The frequencies that are summed, and those that are not. Each stands for the complex
        frequency, also where the user's symbol is real: see `symami.symbols.real_frequencies`.
    bosonic
        The statistics of each frequency in z.
    times
        The imaginary times in the summand. The sum holds where each lies between 0 and β.
    beta
        What is shown for β, once `Solution.subs` has given it a value.
    """

    energies: tuple[sp.Symbol, ...]
    basis: tuple[sp.Expr, ...]
    internal: tuple[sp.Symbol, ...]
    external: tuple[sp.Symbol, ...]
    bosonic: tuple[bool, ...]
    times: tuple[sp.Expr, ...] = ()
    beta: sp.Expr = fermi_bose.beta

    @property
    def takes_real(self) -> tuple[bool, ...]:
        """For each external frequency, whether a callable is given ν and must multiply it by i."""
        return tuple(isinstance(z, TimesI) for z in self.external)

    @property
    def fixes_beta(self) -> bool:
        """Whether β has been given a value."""
        return self.beta != fermi_bose.beta

    def at_beta(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` with the value of β, if it has one."""
        return expr.xreplace({fermi_bose.beta: self.beta}) if self.fixes_beta else expr

    def as_typed(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` as the user gets it: with iν for a real frequency, and with SymPy's hooks."""
        expr = self.at_beta(expr)
        has_real = any(isinstance(z, TimesI) for z in self.internal + self.external)
        return with_hooks(as_typed(expr) if has_real else expr)
