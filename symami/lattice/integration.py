"""The average of a set of diagrams over the Brillouin zone."""

from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from symami.diagrams import Diagram
from symami.diagrams.options import whole_number
from symami.errors import SymamiError
from symami.lattice.bands.hamiltonian import Hamiltonian
from symami.lattice.bands.several_bands import SeveralBands
from symami.lattice.functions import MomentumFunction, OfMomentum, UserFunction, checked_form_factor
from symami.lattice.grid import Grid
from symami.lattice.interactions import Interaction, Interactions
from symami.lattice.one_band import OneBand
from symami.momenta.legs import Legs, kind_of
from symami.momenta.singularities import wording
from symami.sampling import zero_modes
from symami.sampling.array_types import Floats
from symami.sampling.checks import (
    check_size,
    diagrams_of_one_kind,
    inverse_temperature,
    real_number,
)
from symami.sampling.estimate import Estimate
from symami.sampling.line_sums import LambdifyOptions
from symami.sampling.runs import Effort, exact_sum, sampled_sum
from symami.sampling.workers import Workers

_SITES_AT_ONCE = 2**14


def integrate(
    diagrams: Diagram | Iterable[Diagram],
    dispersion: OfMomentum,
    k: ArrayLike | None = None,
    z: ArrayLike | None = None,
    *,
    beta: float,
    grid: int | None = None,
    samples: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    max_choices: int | None = None,
    interaction: Interactions = 1.0,
    form_factor: complex | OfMomentum | None = None,
    dimension: int | None = None,
    counterterm: float = 1.0,
    executor: Executor | None = None,
    max_pending: int = 128,
    progress: bool = True,
    backend: str = "numpy",
    rtol: float | None = 1e-10,
) -> Estimate:
    """Add up diagrams, and average them over the Brillouin zone [0, 2π)^d.

    The result is Σ_diagrams prefactor · ⟨Π interactions · Matsubara sum⟩, where ⟨…⟩ is the average
    over the loop momenta. It is a self-energy, a response, or the grand potential per cell.

    Parameters
    ----------
    diagrams : Diagram or list of Diagram
        Diagrams of one kind. Their orders may differ.
    dispersion : callable
        Maps momenta of shape ``(..., d)`` to energies ``(...)``, measured from μ. For several
        bands it is the Hamiltonian, and gives Hermitian matrices ``(..., n, n)``.
    k : array_like, optional
        The external momentum, whose length is the dimension d, or a path of shape ``(K, d)``.
        Vacuum diagrams take neither ``k`` nor ``z``.
    z : complex or array_like, optional
        External frequencies, such as iω_n or ω + iΓ. When sampling one band, a real one means
        ω + i0, except that 0 is the static value of a response.
    beta : float
        The inverse temperature, or ``numpy.inf``.
    grid : int, optional
        Do the exact sum on a lattice with this many sites along each axis.
    samples : int, optional
        Sample the infinite lattice with at least this many points per diagram, on average.
    tolerance : float, optional
        Sample until every error is below this. ``samples`` is then the most that may be used.
    seed : int, optional
        Makes a sampled run reproducible.
    max_choices : int, optional
        The most choices of momenta and bands that the sum on a grid may visit, for all diagrams
        together. By default it is 10¹¹ with several bands, and one band has no such limit.
    interaction : float, callable, array_like, Boson, or a list of these
        U, a function V(q) of the transferred momentum, the tensor (pq|rs) within a cell, or a
        `Boson`. A list is their sum. With several bands, U and V(q) act within each orbital in
        Hubbard diagrams, and between the densities of whole cells in general ones.
    form_factor : callable, optional
        The g(k) of a response, in ρ_q = Σ_k g(k) c†_k c_(k+q) or Δ_q = Σ_k g(k) c_(q−k)↓ c_k↑. It
        may be complex, and for several bands a matrix.
    dimension : int, optional
        The dimension d of the lattice, for vacuum diagrams.
    counterterm : float
        The value of each dot from `Diagram.counterterms`.
    executor : concurrent.futures.Executor, optional
        Takes the blocks of work. The result is the same as without one.
    max_pending : int
        How many blocks the executor may hold at once.
    progress : bool
        Whether a long run shows a progress bar.
    backend, rtol
        Passed to `Solution.lambdify`.

    Returns
    -------
    Estimate
        The value and its standard error, both of the shape ``z.shape``, or ``(K, *z.shape)`` for
        a path. The self-energy of a Hamiltonian has two more axes, for the orbitals of Σ_pq.

    Raises
    ------
    SymamiError
        If an argument cannot be used, or if samples would miss a δ function at ``beta=inf``.
    TooLargeError
        If the grid is beyond ``max_choices`` or 10¹² points, or the samples, the dimension, the
        path, the orbitals or the values of the result are beyond their limits.

    Warns
    -----
    AccuracyWarning
        If the error cannot be trusted: too few samples meet a small region, the contour is
        pinched, z meets a pole on real momenta, or a peak of V(q) is not integrable. Also after
        Ctrl-C, or if the executor loses its work midway: the estimate so far then comes back, with
        ``complete=False``.
    DivergenceWarning
        If the sum has no finite value.

    Examples
    --------
    >>> from symami.diagrams import self_energy
    >>> def chain(k):
    ...     return -2 * np.cos(k[..., 0])
    >>> sigma = integrate(self_energy(2), chain, [np.pi / 2], 0.5j, beta=5, grid=8)
    >>> print(f"{sigma.value.imag:.6f}")
    -0.040698

    The spectrum of the square lattice, on the real axis itself:

    >>> def square(k):
    ...     return -2 * np.cos(k).sum(axis=-1)
    >>> sigma = integrate(self_energy(2), square, [np.pi, 0], 2, beta=5, tolerance=1e-4, seed=1)
    >>> print(f"{sigma.value.imag:.3f}")
    -0.035
    """
    with np.errstate(all="ignore"):  # whatever the caller has set, an underflow is no error here
        listed = diagrams_of_one_kind(diagrams)
        kind = kind_of(listed, k is not None or z is not None, form_factor is not None)
        legs, beta = Legs.checked(kind, k, z, dimension), inverse_temperature(beta)
        if (grid is None) == (samples is None and tolerance is None):
            raise SymamiError(
                "give exactly one of grid=L, for the sum on an L^d lattice, "
                "and samples=N or tolerance=, for the infinite lattice"
            )
        options = LambdifyOptions.checked(backend, rtol)
        workers = Workers(executor, max_pending, progress)
        model, shape_of_h = _model(
            listed, dispersion, interaction, form_factor, counterterm, legs.dimension, options
        )
        shape = (*legs.shape, *shape_of_h) if kind == "self-energy" else legs.shape
        check_size(shape, is_sampled=grid is None)
        if max_choices is not None:
            max_choices = whole_number(max_choices, "max_choices", least=1)
        if grid is not None:
            lattice = Grid(whole_number(grid, "grid", least=1), legs.dimension)
            lattice.size(n_loops=1)  # first, as this takes no time however large the grid is
            lattice.check_choices(listed, shape_of_h[0] if shape_of_h else 1, max_choices)
            return _on_grid(model, legs, shape, beta, lattice, rtol, workers)
        effort = Effort.checked(samples, tolerance, seed)
        for frequency in model.interaction.frequencies:
            frequency.check_is_never_negative()
        parts = model.sampled_parts(legs, beta, effort)
        return sampled_sum(parts, shape, effort, workers, wording(parts, legs, beta)).estimate()


def _model(
    diagrams: list[Diagram],
    dispersion: OfMomentum,
    interaction: Interactions,
    form_factor: complex | OfMomentum | None,
    counterterm: float,
    dimension: int,
    options: LambdifyOptions,
) -> tuple[OneBand | SeveralBands, tuple[int, ...]]:
    """The model that the user's arguments describe, and the shape of its H: () or (n, n)."""
    probed = UserFunction(dispersion, "dispersion", dimension)
    shape, n_orbitals = probed.shape, probed.n_orbitals
    terms = Interaction(interaction, n_orbitals, dimension)
    for diagram in diagrams:
        terms.check_suits(diagram)
    g = None if form_factor is None else checked_form_factor(form_factor, n_orbitals, dimension)
    rest = terms, g, real_number(counterterm, "counterterm"), options
    if not shape:
        return OneBand(diagrams, MomentumFunction(dispersion, "dispersion", dimension), *rest), ()
    hamiltonian = Hamiltonian(dispersion, dimension)
    if n_orbitals == 1:
        return OneBand(diagrams, hamiltonian.only_band(), *rest), shape
    return SeveralBands(diagrams, hamiltonian, *rest), shape


def _on_grid(
    model: OneBand | SeveralBands,
    legs: Legs,
    shape: tuple[int, ...],
    beta: float,
    grid: Grid,
    rtol: float | None,
    workers: Workers,
) -> Estimate:
    """The sum over all momenta of a finite lattice. ``shape`` is that of the result."""
    sites = [grid.site_of(momentum) for momentum in legs.path]
    sizes = [(d.order, grid.size(d.momenta.shape[1] - 1)) for d in model.diagrams]
    frozen = _frozen_betas(model, grid) if beta == np.inf and sizes else None
    # With frozen states, the two β lie along a first axis.
    shape = shape if frozen is None else (len(frozen), *shape)
    outputs = legs.outputs(shape, beta if frozen is None else frozen)
    externals = list(zip(sites, outputs, strict=True))

    tally = exact_sum(model.grid_parts(grid, externals), shape, workers)
    estimate = tally.estimate(n_points=max(sizes)[1] if sizes else 0)
    if frozen is None:
        return estimate
    cause = (
        "the grid has momenta on the Fermi surface: use a finite beta, or a grid or a chemical "
        "potential that avoids them"
    )
    return zero_modes.limit(estimate, tally.mean_modulus(), rtol, cause)


def _frozen_betas(model: OneBand | SeveralBands, grid: Grid) -> Floats | None:
    """Two β at which all states off the Fermi surface are frozen, or None if none lies on it."""
    has_zero_mode, gap = False, np.inf
    for start in range(0, grid.n_sites, _SITES_AT_ONCE):
        momenta = grid.momenta(np.arange(start, min(start + _SITES_AT_ONCE, grid.n_sites)))
        bosons = [frequency(momenta) for frequency in model.interaction.frequencies]
        for energies in abs(model.energies(momenta)), *bosons:
            has_zero_mode |= not energies.all()
            gap = min(gap, energies[energies > 0].min(initial=np.inf))
    return zero_modes.two_betas(gap) if has_zero_mode and gap < np.inf else None
