"""The SymPy meaning of the integer vectors that the algebra works on."""

from typing import NamedTuple

import sympy as sp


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
        The frequencies that are summed, and those that are not.
    bosonic
        The statistics of each frequency in z.
    """

    energies: tuple[sp.Symbol, ...]
    basis: tuple[sp.Expr, ...]
    internal: tuple[sp.Symbol, ...]
    external: tuple[sp.Symbol, ...]
    bosonic: tuple[bool, ...]
