"""The `symami.lattice.model.Model` with several bands, and what it cannot do."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from symami.diagrams import Diagram
from symami.diagrams.wiring import wiring
from symami.errors import AccuracyWarning, TooLargeError, warn
from symami.lattice import fermi_surface
from symami.lattice.arguments import Legs
from symami.lattice.bands.hamiltonian import Hamiltonian
from symami.lattice.bands.parts import Functions, GridPart, SampledPart
from symami.lattice.bands.terms import Term, terms_of
from symami.lattice.bands.vertices import Modes
from symami.lattice.functions import Floats, UserFunction
from symami.lattice.grid import Grid, Integers
from symami.lattice.interactions import Interaction
from symami.lattice.outputs import Outputs
from symami.lattice.summands import BAND, Kernel
from symami.sampling.parts import Part
from symami.sampling.runs import Effort

MAX_CHOICES = 10**11
"""The most choices of momenta and bands in an exact sum. They take a core some hours at least."""
_TERMS_IN_A_PART = 32
"""More would share their eigenvectors hardly better, and make the blocks of work slow to send."""
_GAPLESS = 1e-6
"""A gap below this share of the largest entry of H is 0, as far as a search can tell."""


class SeveralBands:
    """A lattice with several orbitals in each cell."""

    def __init__(
        self,
        diagrams: Sequence[Diagram],
        hamiltonian: Hamiltonian,
        interaction: Interaction,
        form_factor: UserFunction | None,
        counterterm: float,
        kernel: Kernel,
    ) -> None:
        self.diagrams, self.interaction = diagrams, interaction
        self._hamiltonian, self._counterterm, self._kernel = hamiltonian, counterterm, kernel
        unit = np.eye(hamiltonian.n_orbitals)
        modes = {
            "density": Modes(np.ones(1), unit[None]),
            "hubbard": Modes(np.ones(len(unit)), unit[:, :, None] * unit),
        }
        if interaction.tensor is not None:
            modes["tensor"] = Modes.of(interaction.tensor)
        self._functions = Functions(hamiltonian, interaction.functions, modes, form_factor)

    def energies(self, momenta: Floats) -> Floats:
        return self._hamiltonian.energies(momenta)

    def grid_parts(self, grid: Grid, externals: Sequence[tuple[Integers, Outputs]]) -> list[Part]:
        self._check_size(grid)
        return [
            GridPart(terms, self._functions, outputs, grid, site)
            for terms in self._groups
            for site, outputs in externals
        ]

    def sampled_parts(self, legs: Legs, beta: float, effort: Effort) -> Sequence[Part]:
        gap = fermi_surface.minimum(lambda k: abs(self._nearest_band(k)), legs.dimension)
        if gap <= _GAPLESS * self._hamiltonian.scale:
            band, samples = self._nearest_band, effort.fewest_samples
            fermi_surface.check_sampling(
                self.diagrams, band, legs.path, legs.z, beta, samples, is_gapless=True
            )
        self._warn_of_real_poles(legs, gap if beta == np.inf else 0.0)
        is_matrix = any(diagram.kind == "self-energy" for diagram in self.diagrams)
        size = legs.z.size * (self._hamiltonian.n_orbitals**2 if is_matrix else 1)
        places = np.arange(len(legs.path) * size).reshape(-1, size)
        return [
            SampledPart(terms, self._functions, Outputs(legs.z.ravel(), beta, own), k)
            for terms in self._groups
            for k, own in zip(legs.path, places, strict=True)
        ]

    @cached_property
    def _groups(self) -> list[list[Term]]:
        """The terms, in sets of one order that share their points."""
        by_order = defaultdict(list)
        for term in terms_of(self.diagrams, self.interaction, self._counterterm, self._kernel):
            by_order[term.sum.order].append(term)
        return [
            terms[start : start + _TERMS_IN_A_PART]
            for terms in by_order.values()
            for start in range(0, len(terms), _TERMS_IN_A_PART)
        ]

    def _check_size(self, grid: Grid) -> None:
        n = self._hamiltonian.n_orbitals
        lines = (wiring(diagram).fermions for diagram in self.diagrams)
        size = sum(grid.n_sites ** (len(own[0].label) - 1) * n ** len(own) for own in lines)
        if size > MAX_CHOICES:
            raise TooLargeError(
                f"the exact sum has {Decimal(size):.1e} choices of momenta and bands, for "
                f"{len(self.diagrams)} diagram(s) and {n} bands, and the limit is "
                f"{MAX_CHOICES:.0e}: use a smaller grid, or sample it with samples=2**20 or "
                "tolerance= in place of grid="
            )

    def _nearest_band(self, momenta: Floats) -> Floats:
        """The energy that is nearest to the chemical potential."""
        energies = self.energies(momenta)
        return np.take_along_axis(energies, abs(energies).argmin(axis=0)[None], axis=0)[0]

    def _warn_of_real_poles(self, legs: Legs, gap: float) -> None:
        """Warn if a real z can meet a pole. None lies within ``gap`` of 0, nor a boson's ω."""
        terms = [term for group in self._groups for term in group]
        sums = [term.sum for term in terms if any(at.label[-1] for at in term.sum.lines)]
        omega = abs(legs.z.real[legs.z.imag == 0])
        if sums and self.diagrams[0].kind != "self-energy":
            omega = omega[omega > 0]  # the static value has no pole
        if not sums or not omega.size:
            return
        # A pole is a sum of ± the energies of some lines.
        functions = {
            BAND: lambda k: abs(self.energies(k)).max(axis=0),
            **self.interaction.functions,
        }
        lines = [summand.lines for group in sums for summand in group.summands[:1]]
        highest = {
            number: -fermi_surface.minimum(lambda k, f=functions[number]: -f(k), legs.dimension)
            for number in {at.function for own in lines for at in own}
        }
        reach = max(sum(highest[at.function] for at in set(own)) for own in lines)
        for frequency in self.interaction.frequencies if gap else ():
            gap = min(gap, fermi_surface.minimum(frequency, legs.dimension))
        if ((gap <= omega) & (omega <= reach)).any():
            warn(
                "a denominator can vanish at a real z, and with several bands the momenta cannot "
                "be moved off the real axis, as eigenvectors are not analytic in k. The value "
                "lacks its imaginary part and has no finite variance: give z an imaginary part Γ",
                AccuracyWarning,
            )
