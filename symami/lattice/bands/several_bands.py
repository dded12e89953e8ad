"""The model with several bands, and what it cannot do. `OneBand` explains its methods."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from symami.diagrams import Diagram
from symami.errors import AccuracyWarning, warn
from symami.lattice import fermi_surface
from symami.lattice.bands.band_parts import BandPart, Functions
from symami.lattice.bands.band_terms import BandTerm, terms_of
from symami.lattice.bands.eigenbasis import Modes
from symami.lattice.bands.hamiltonian import Hamiltonian
from symami.lattice.functions import UserFunction
from symami.lattice.grid import Grid
from symami.lattice.interactions import Interaction
from symami.momenta.legs import Legs, Outputs
from symami.momenta.summands import BAND
from symami.sampling.array_types import Floats, Integers
from symami.sampling.line_sums import LambdifyOptions
from symami.sampling.parts import Part
from symami.sampling.runs import Effort

_TERMS_IN_A_PART = 32
"""More would share their eigenvectors hardly better, and make the blocks of work slow to send."""
_SEARCH_ERROR = 1e-6
"""A search finds the edge of a band to this share of the energies."""


class SeveralBands:
    """A lattice with several orbitals in each cell."""

    def __init__(
        self,
        diagrams: Sequence[Diagram],
        hamiltonian: Hamiltonian,
        interaction: Interaction,
        form_factor: UserFunction | None,
        counterterm: float,
        options: LambdifyOptions,
    ) -> None:
        self.diagrams, self.interaction = diagrams, interaction
        self._hamiltonian, self._counterterm, self._options = hamiltonian, counterterm, options
        unit = np.eye(hamiltonian.n_orbitals)
        modes = {
            "density": Modes(np.ones(1), unit[None]),
            "hubbard": Modes(np.ones(len(unit)), np.empty(0)),  # its M^m are never formed
        }
        if interaction.tensor is not None:
            modes["tensor"] = Modes.of(interaction.tensor)
        self._functions = Functions(hamiltonian, interaction.functions, modes, form_factor)

    def energies(self, momenta: Floats) -> Floats:
        return self._hamiltonian.energies(momenta)

    def grid_parts(self, grid: Grid, externals: Sequence[tuple[Integers, Outputs]]) -> list[Part]:
        return [
            BandPart(terms, self._functions, outputs, site, grid)
            for terms in self._groups
            for site, outputs in externals
        ]

    def sampled_parts(self, legs: Legs, beta: float, effort: Effort) -> Sequence[Part]:
        band, is_gapless = self._nearest_band, fermi_surface.touches_zero
        if beta < np.inf or is_gapless(band, legs.dimension):  # an insulator has no δ function
            samples = effort.fewest_samples
            fermi_surface.check_sampling(self.diagrams, band, legs, beta, samples, is_gapless)
        self._warn_of_real_poles(legs, beta)
        matrix = self._hamiltonian.shape if legs.kind == "self-energy" else ()
        outputs = legs.outputs((*legs.shape, *matrix), beta)
        return [
            BandPart(terms, self._functions, own, k, grid=None)
            for terms in self._groups
            for k, own in zip(legs.path, outputs, strict=True)
        ]

    @cached_property
    def _groups(self) -> list[list[BandTerm]]:
        """The terms, in sets of one order that share their points."""
        by_order = defaultdict(list)
        for term in terms_of(self.diagrams, self.interaction, self._counterterm, self._options):
            by_order[term.sum.order].append(term)
        return [
            terms[start : start + _TERMS_IN_A_PART]
            for terms in by_order.values()
            for start in range(0, len(terms), _TERMS_IN_A_PART)
        ]

    def _nearest_band(self, momenta: Floats) -> Floats:
        """The energy that is nearest to the chemical potential."""
        energies = self.energies(momenta)
        return np.take_along_axis(energies, abs(energies).argmin(axis=0)[None], axis=0)[0]

    def _warn_of_real_poles(self, legs: Legs, beta: float) -> None:
        """Warn if a real z can meet a pole, which is a sum of ± the energies of some lines."""
        terms = [term for group in self._groups for term in group]
        sums = [term.sum for term in terms if any(at.label[-1] for at in term.sum.lines)]
        omega = abs(legs.z.real[legs.z.imag == 0])
        if sums and legs.kind != "self-energy":
            omega = omega[omega > 0]  # the static value has no pole
        if not sums or not omega.size:
            return
        energies: dict[int, Callable[[Floats], Floats]] = {
            BAND: self.energies,
            **self.interaction.functions,
        }
        lines = [set(group.summands[0].lines) for group in sums]
        used = {at.function for own in lines for at in own}
        ranges = {number: _range_of_moduli(energies[number], legs.dimension) for number in used}
        reach = max(sum(ranges[at.function][1] for at in own) for own in lines)
        # At zero temperature no energy is gained, so every pole lies beyond the lowest excitation.
        gap = min(low for low, _ in ranges.values()) if beta == np.inf else 0.0
        if ((gap < omega + _SEARCH_ERROR * reach) & (omega <= reach)).any():
            warn(
                "a denominator can vanish at a real z, and with several bands the momenta cannot "
                "be moved off the real axis, as eigenvectors are not analytic in k. The value "
                "lacks its imaginary part and has no finite variance: give z an imaginary part Γ",
                AccuracyWarning,
            )


def _range_of_moduli(energies: Callable[[Floats], Floats], dimension: int) -> tuple[float, float]:
    """The least and the largest |ε| in the zone, of one function or of all bands."""

    def moduli(momenta: Floats) -> Floats:
        return abs(energies(momenta)).reshape(-1, *momenta.shape[:-1])

    return (
        fermi_surface.minimum(lambda k: moduli(k).min(axis=0), dimension),
        -fermi_surface.minimum(lambda k: -moduli(k).max(axis=0), dimension),
    )
