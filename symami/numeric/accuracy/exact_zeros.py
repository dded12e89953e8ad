"""Recognise the points at which a sum is zero by symmetry, such as a bubble with equal energies.

Floating-point arithmetic cannot tell a zero from a small number, so the test uses none. The
*pattern* of a point says which of its energies are equal, opposite or zero, and whether its
frequency is zero. For all points of one pattern, the sum is one rational function of these
unknowns: the distinct energies, the frequency, β, and the exponentials and other functions of them.

We run the program on random integers in place of the unknowns, exactly, modulo a prime (see
``modular``). A function that is not identically zero then next to never gives zero. Such integers
have no size, so neither units nor small prefactors can mislead the test.

The test errs on one side only. If a sum vanishes through a relation among the unknowns that we do
not know of, it is not recognised, and its points take the slower way through the last stage.
"""

from functools import cached_property, partial

import numpy as np
import sympy as sp

from symami.numeric.accuracy.modular import Pattern, RandomPoint
from symami.numeric.points import Array
from symami.numeric.programs import Programs
from symami.symbols.fermi_bose import Bose, Fermi
from symami.symbols.modular import branches, radicands_of

_EXPONENTIALS = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh, sp.coth, Fermi, Bose)
"""These are written with exp, so that identities such as cos(−k) = cos(k) hold."""

Signs = tuple[bool, ...] | None

_REMEMBERED_PATTERNS = 1 << 14
"""A few megabytes, and more patterns than a lattice grid has."""


class ExactZeros:
    """The test for one sum. It remembers the answer for each pattern."""

    def __init__(self, programs: Programs) -> None:
        self._programs = programs
        self._known: dict[tuple[Pattern, bool, Signs], bool] = {}

    def among(self, table: Array, fewest: int = 1, signs: Signs = None) -> Array:
        """Which rows of an ``Arguments.table`` of finite doubles have a pattern that vanishes.

        A new pattern is tested only if at least ``fewest`` rows have it. With the ``signs`` of the
        occupations' energies, the test is of the part at zero temperature (see ``thermal``).
        """
        patterns = _patterns(table, self._programs.formulas.n_energies)
        # Whole rows are far quicker to sort as bytes. Adding 0 has turned any −0 into 0.
        rows = patterns.view(f"V{patterns[0].nbytes}") if patterns.size else np.zeros(len(table))
        _, first, members, counts = np.unique(rows.ravel(), True, True, True)
        confluent = self._programs.confluent_program is not None
        if len(self._known) > _REMEMBERED_PATTERNS:
            self._known.clear()
        vanishes = []
        for pattern, count in zip(map(tuple, patterns[first].tolist()), counts, strict=True):
            key = pattern, confluent, signs
            known = self._known.get(key)
            if known is None and count >= fewest:
                known = self._known[key] = self._test(*key)
            vanishes.append(known)
        return np.array(vanishes, bool)[members]

    def _test(self, pattern: Pattern, confluent: bool, signs: Signs) -> bool:
        """Whether all outputs vanish, for every sign of the square roots in the formulas."""
        formulas, radicands = self._formulas
        draw = partial(RandomPoint, self._programs.variables, formulas, pattern)
        fallback = self._programs.confluent_program if confluent else None
        for whole in filter(None, [self._programs.program, fallback]):
            program = whole if signs is None else self._programs.split(whole, signs).ground_part()
            try:
                return not any(any(point.run(program)) for point in branches(draw, radicands))
            except ZeroDivisionError:  # the confluent program may get past this denominator
                continue
        return False

    @cached_property
    def _formulas(self) -> tuple[sp.Tuple, list[sp.Expr]]:
        """The basis and the factors in terms of exp, and what stands under their square roots."""
        formulas = sp.Tuple(*self._programs.formulas.basis, *self._programs.formulas.factors)
        formulas = formulas.replace(
            lambda x: isinstance(x, _EXPONENTIALS), lambda x: x.rewrite(sp.exp, deep=False)
        )
        return formulas, radicands_of(formulas)


def _patterns(table: Array, n_energies: int) -> Array:
    """The ``Pattern`` of each row. An unknown is numbered by the first column that holds it."""
    energies, frequencies = table[:, :n_energies], table[:, n_energies:-1]
    signs = np.where(energies.real < 0, -1, 1) * (energies != 0)
    unsigned, unknowns = energies * signs, np.zeros(energies.shape)
    for column in reversed(range(n_energies)):
        # An unknown has no sign of its own, so it takes that of its first column.
        label = (column + 1) * signs[:, [column]]
        np.copyto(unknowns, label, where=unsigned == unsigned[:, [column]])
    # Any combination of several frequencies may vanish, so those keep their exact values.
    if frequencies.shape[1] == 1:
        frequencies = frequencies != 0
    return np.ascontiguousarray(np.hstack([signs * unknowns, frequencies]) + 0)
