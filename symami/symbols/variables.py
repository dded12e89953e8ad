"""The SymPy meaning of the integer vectors that the algebra works on."""

from typing import NamedTuple

import sympy as sp


class Variables(NamedTuple):
    """The symbols of one problem.

    Entry ``i`` of an epsilon vector multiplies ``basis[i]``, an expression in ``energies``.
    An alpha vector runs over ``internal`` and then ``external``.
    """

    energies: tuple[sp.Symbol, ...]
    basis: tuple[sp.Expr, ...]
    internal: tuple[sp.Symbol, ...]
    external: tuple[sp.Symbol, ...]
    bosonic: tuple[bool, ...]
