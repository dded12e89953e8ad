"""The residue theorem, shown one sum at a time.

    T Σ h(z) = Σ_poles Res[o(z) h(z)],    with o = f for a fermionic z and −n for a bosonic one.

Each step lists the poles of h in its frequency, and what each pole adds. The total is the h of
the next step.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, overload

import sympy as sp

from symami.algebra.forms import Form, Monomial
from symami.algebra.monomials import merged
from symami.algebra.routes.residues import Residues, path_monomial, paths
from symami.errors import check_limit
from symami.printing.latex import derivation_latex, derivation_preview
from symami.printing.text import derivation_text
from symami.reading.summand import SummandTerm
from symami.results.prefactors import weighted
from symami.results.terms import Terms
from symami.symbols.hooks import with_hooks
from symami.symbols.notation import Notation, Weighted
from symami.symbols.real_frequencies import typed_position, typed_symbol

# The most residue terms in a derivation. Like `terms.MAX_WRITTEN`, it is more than anyone reads.
MAX_DERIVED = 20_000


@dataclass(frozen=True)
class Pole:
    """A pole in one summed frequency.

    Attributes
    ----------
    position : Expr
        The value of that frequency at the pole.
    multiplicity : int
        The order of the pole.

    Examples
    --------
    >>> import symami as sa
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
    >>> pole = bubble.derivation[0].poles[0]
    >>> pole, pole.residue
    (Pole(position=epsilon_1, multiplicity=1), f(epsilon_1)/(Omega + epsilon_1 - epsilon_2))
    """

    position: sp.Expr
    multiplicity: int
    _terms: Terms = field(repr=False)

    @cached_property
    def residue(self) -> sp.Expr:
        """What the pole adds to T Σ h: Res[f·h] if the sum is fermionic, and −Res[n·h] if not."""
        return with_hooks(sp.Add(*(term._value for term in self._terms)))


class Step(NamedTuple):
    """The sum over one frequency. The residues of its poles add up to the summand of the next.

    Attributes
    ----------
    frequency : Symbol
        The frequency that is summed.
    poles : tuple of Pole
        The poles of the summand in that frequency.

    Examples
    --------
    >>> import symami as sa
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
    >>> step = bubble.derivation[0]
    >>> step.frequency, [pole.position for pole in step.poles]
    (nu_1, [epsilon_1, -Omega + epsilon_2])
    """

    frequency: sp.Symbol
    poles: tuple[Pole, ...]

    def __repr__(self) -> str:
        return derivation_text([self])

    def _repr_latex_(self) -> str:
        return derivation_preview([self])


class Derivation(Sequence[Step]):
    """The steps of a sum, one for each summed frequency.

    It comes from `Solution.derivation`. An index gives a `Step`, and a slice a `Derivation`.

    Where shared energies would put a pole on the Matsubara axis, line j has the energy ε + δ_j,
    and the solution is the limit δ → 0 of the last step. Give a bosonic frequency the value zero
    before taking that limit. With ``skip_zero_mode``, the powers of 1/δ are left out of it.

    Examples
    --------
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
        r"""Write each sum in LaTeX, with all its poles and their residues.

        Parameters
        ----------
        document : bool, default False
            Whether to give a whole file for ``pdflatex``.

        Returns
        -------
        str
            Displayed equations that need only amsmath, or the file.

        Examples
        --------
        >>> import symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> print(bubble.derivation.latex())
        \begin{flalign*}
        & \textbf{Sum over } i\nu_1 \quad \text{(2 poles)} & \\
        & \text{The simple pole at } i\nu_1 = \epsilon_1 \text{ gives} & \\[4pt]
        ...
        \end{flalign*}
        """
        return derivation_latex(self, document=document)

    def __repr__(self) -> str:
        return derivation_text(self)

    def _repr_latex_(self) -> str:
        return derivation_preview(self)


def derive(graphs: Sequence[tuple[SummandTerm, Residues]], notation: Notation) -> Derivation:
    """Collect, for each sum, the terms of all parts that come from the same pole."""
    count = sum(residues.n_paths for _, residues in graphs)
    check_limit(count, MAX_DERIVED, "the derivation has {} residue terms")
    variables = notation.variables
    # The δ_j are extra entries at the end of the lines' epsilon vectors.
    width = max((len(r.root.lines[0].epsilon) for _, r in graphs if r.is_shifted), default=0)
    shifts = tuple(sp.Dummy(f"delta_{j + 1}") for j in range(width - len(variables.basis)))
    notation = Notation(variables._replace(basis=variables.basis + shifts))
    return Derivation(
        [_step(graphs, column, notation) for column in range(len(variables.internal))]
    )


def _step(graphs: Sequence[tuple[SummandTerm, Residues]], column: int, notation: Notation) -> Step:
    """The sum over frequency number ``column``."""
    frequency = notation.variables.internal[column]
    by_position: defaultdict[tuple[sp.Expr, int], list[Weighted]] = defaultdict(list)
    for part, residues in graphs:
        by_pole: defaultdict[tuple[Form, int], list[Monomial]] = defaultdict(list)
        for path in paths(residues.root, column + 1):
            last = path[-1]
            by_pole[last.pole, last.multiplicity].append(path_monomial(residues.scale, path))
        for (pole, multiplicity), monomials in by_pole.items():
            terms = weighted(part.prefactor, {(): merged(monomials)}, notation)
            position = typed_position(frequency, notation.position(pole, column))
            by_position[position, multiplicity] += terms
    poles = (
        Pole(position, multiplicity, Terms([(term,) for term in terms], notation))
        for (position, multiplicity), terms in by_position.items()
    )
    return Step(typed_symbol(frequency), tuple(poles))
