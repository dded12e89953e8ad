"""The two ways to average a model over the zone: exactly on a grid, and by sampling."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from symami.lattice.arguments import Legs
from symami.lattice.grid import Grid
from symami.lattice.model import LatticeModel
from symami.lattice.outputs import Outputs
from symami.sampling import zero_modes
from symami.sampling.estimate import Estimate
from symami.sampling.runs import Effort, exact_sum, sampled_sum
from symami.sampling.workers import Workers

_SITES_AT_ONCE = 2**14
_FREQUENCIES_NAMED = 4


def on_grid(
    model: LatticeModel,
    legs: Legs,
    orbitals: tuple[int, ...],
    beta: float,
    grid: Grid,
    rtol: float | None,
    workers: Workers,
) -> Estimate:
    """The sum over all momenta of a finite lattice. ``orbitals`` is the shape of one value."""
    sites = [grid.site_of(momentum) for momentum in legs.path]
    sizes = [(d.order, grid.size(d.momenta.shape[1] - 1)) for d in model.diagrams]
    frozen = _frozen_betas(model, grid) if beta == np.inf else None
    # With frozen states, the two β lie along a first axis.
    shape = (*([] if frozen is None else frozen.shape), *legs.shape, *orbitals)
    n_betas = 1 if frozen is None else len(frozen)
    places = np.arange(np.prod(shape, dtype=int)).reshape(n_betas, len(sites), -1)
    z = np.tile(legs.z.ravel(), n_betas)
    betas = beta if frozen is None else frozen.repeat(legs.z.size)
    externals = [(site, Outputs(z, betas, places[:, i].ravel())) for i, site in enumerate(sites)]

    tally = exact_sum(model.grid_parts(grid, externals), shape, workers)
    estimate = tally.estimate()
    if estimate.complete and sizes:  # the points that symmetry has spared count too
        estimate = replace(estimate, n_points=max(sizes)[1])
    if frozen is None:
        return estimate
    cause = (
        "the grid has momenta on the Fermi surface: use a finite beta, or a grid or a chemical "
        "potential that avoids them"
    )
    return zero_modes.limit(estimate, tally.mean_modulus(), rtol, cause)


def _frozen_betas(model: LatticeModel, grid: Grid) -> NDArray[np.float64] | None:
    """Two β at which all states off the Fermi surface are frozen, or None if none lies on it."""
    has_zero_mode, gap = False, np.inf
    for start in range(0, grid.n_sites, _SITES_AT_ONCE):
        momenta = grid.momenta(np.arange(start, min(start + _SITES_AT_ONCE, grid.n_sites)))
        bosons = [frequency(momenta) for frequency in model.interaction.frequencies]
        for energies in abs(model.energies(momenta)), *bosons:
            has_zero_mode |= not energies.all()
            gap = min(gap, energies[energies > 0].min(initial=np.inf))
    return zero_modes.two_betas(gap) if has_zero_mode and gap < np.inf else None


def by_sampling(
    model: LatticeModel,
    legs: Legs,
    orbitals: tuple[int, ...],
    beta: float,
    effort: Effort,
    workers: Workers,
) -> Estimate:
    """The average over the infinite lattice. ``orbitals`` is the shape of one value."""
    model.interaction.check_sampling()
    parts = model.sampled_parts(legs, beta, effort)

    def explain_tails(is_heavy: NDArray[np.bool_]) -> str:
        if model.diagrams[0].kind == "vacuum":
            return "the integrand has sharp peaks. Raise the temperature or samples"
        is_named = is_heavy.reshape(*legs.shape, -1).any(axis=-1)
        frequencies = np.unique(np.broadcast_to(legs.z, legs.shape)[is_named])
        named = ", ".join(
            f"{x.real if x.imag == 0 else x:.3g}" for x in frequencies[:_FREQUENCIES_NAMED]
        )
        where = f"at z = {named}{', …' * (len(frequencies) > _FREQUENCIES_NAMED)}"
        is_deformed = any(getattr(part, "is_deformed", False) for part in parts)
        if is_deformed and (abs(frequencies.imag) < np.pi / beta / 2).any():
            return (
                f"{where}, the contour is pinched or nearly so. That happens at a threshold or "
                "a van Hove point, at ω = 0 on the Fermi surface, and in a response at small k, "
                "where the integral may truly diverge. Give z an imaginary part Γ. Or else the "
                "diagram lives on a small pocket of the zone, and needs more samples"
            )
        return f"{where}, the integrand has sharp peaks. Raise Γ, the temperature or samples"

    return sampled_sum(parts, (*legs.shape, *orbitals), effort, workers, explain_tails).estimate()
