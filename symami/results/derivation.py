"""The residue theorem shown one sum at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, overload

import sympy as sp

from symami import printing
from symami.algebra.forms import Form, Monomial
from symami.algebra.monomials import merged
from symami.algebra.routes.residues import Residues, path_monomial, paths
from symami.errors import TooLargeError
from symami.reading.summand import Part
from symami.results.prefactors import weighted
from symami.results.terms import Terms
from symami.symbols.notation import Notation, Weighted

MAX_DERIVED = 20_000


@dataclass(frozen=True)
class Pole:
    """A pole in one summed frequency. ``residue`` is what it adds to the sum over that one."""

    position: sp.Expr
    multiplicity: int
    _terms: Terms = field(repr=False)

    @cached_property
    def residue(self) -> sp.Expr:
        """Res[f·h] for a fermionic frequency, and −Res[n·h] for a bosonic one."""
        return self._terms.expr


class Step(NamedTuple):
    """One sum. The residues of its poles add up to the summand of the next."""

    frequency: sp.Symbol
    poles: tuple[Pole, ...]

    def __repr__(self) -> str:
        return printing.derivation_text([self])

    def _repr_latex_(self) -> str:
        return printing.derivation_preview([self])


class Derivation(Sequence[Step]):
    """The steps of a sum, one for each summed frequency.

    Where shared energies would put a pole on the Matsubara axis, line j has the energy ε + δ_j,
    and the solution is the limit δ → 0 of the last step.

    >>> import symami as sa
    >>> (step,) = sa.Integrand.from_vectors([[1], [1]], [[1], [1]], 1).sum().derivation
    >>> [(pole.position, pole.multiplicity, pole.residue) for pole in step.poles]
    [(epsilon_1, 2, f'(epsilon_1))]
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = steps

    def __len__(self) -> int:
        return len(self._steps)

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> "Derivation": ...

    def __getitem__(self, index: int | slice) -> "Step | Derivation":
        return Derivation(self._steps[index]) if isinstance(index, slice) else self._steps[index]

    def latex(self, *, document: bool = False) -> str:
        """The derivation as an amsmath fragment, or as a whole document."""
        return printing.derivation_latex(self, document=document)

    def __repr__(self) -> str:
        return printing.derivation_text(self)

    def _repr_latex_(self) -> str:
        return printing.derivation_preview(self)


def derive(graphs: Sequence[tuple[Part, Residues]], notation: Notation) -> Derivation:
    """Collect, for each sum, the terms of all parts that come from the same pole."""
    if (count := sum(residues.n_paths for _, residues in graphs)) > MAX_DERIVED:
        raise TooLargeError(
            f"the derivation has {count:,} residue terms, and the limit is {MAX_DERIVED:,}"
        )
    variables = notation.variables
    width = max((len(r.root.lines[0].epsilon) for _, r in graphs if r.is_shifted), default=0)
    shifts = tuple(sp.Dummy(f"delta_{j + 1}") for j in range(width - len(variables.basis)))
    notation = Notation(variables._replace(basis=variables.basis + shifts))
    steps = []
    for column, frequency in enumerate(variables.internal):
        terms: defaultdict[tuple[sp.Expr, int], list[Weighted]] = defaultdict(list)
        for part, residues in graphs:
            found: defaultdict[tuple[Form, int], list[Monomial]] = defaultdict(list)
            for path in paths(residues.root, column + 1):
                monomial = path_monomial(residues.scale, path)
                found[path[-1].pole, path[-1].multiplicity].append(monomial)
            for (pole, multiplicity), monomials in found.items():
                key = notation.position(pole, column), multiplicity
                terms[key] += weighted(part.prefactor, {(): merged(monomials)}, notation)
        poles = (Pole(*key, Terms([(t,) for t in ts], notation)) for key, ts in terms.items())
        steps.append(Step(frequency, tuple(poles)))
    return Derivation(steps)
