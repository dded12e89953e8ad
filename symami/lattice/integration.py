"""The average of a set of diagrams over the Brillouin zone."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.diagrams import Diagram
from symami.diagrams.arguments import whole_number
from symami.errors import SymamiError
from symami.lattice import arguments, fermi_surface, zero_modes
from symami.lattice.functions import OfMomentum
from symami.lattice.grid import Grid, GridPart
from symami.lattice.model import Model
from symami.lattice.outputs import Outputs
from symami.lattice.strategy import Strategy
from symami.lattice.summands import Kernel, grouped
from symami.sampling.estimate import Estimate
from symami.sampling.runs import Effort, exact_sum, sampled_sum
from symami.sampling.tally import ROUNDING
from symami.sampling.workers import Workers

_FREQUENCIES_NAMED = 4


def integrate(
    diagrams: Diagram | Iterable[Diagram],
    dispersion: OfMomentum,
    k: ArrayLike,
    z: ArrayLike,
    *,
    beta: float,
    grid: int | None = None,
    samples: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    interaction: float | OfMomentum = 1.0,
    counterterm: float = 1.0,
    executor: Executor | None = None,
    max_pending: int = 128,
    progress: bool = True,
    backend: str = "numpy",
    rtol: float | None = 1e-10,
) -> Estimate:
    """Add up diagrams, and average them over the Brillouin zone [0, 2π)^d.

    The result is Σ_diagrams prefactor · ⟨Π interactions · Matsubara sum⟩, where ⟨…⟩ is the average
    over the loop momenta.

    Parameters
    ----------
    diagrams : Diagram or list of Diagram
        Diagrams of one kind. Their orders may differ.
    dispersion : callable
        Maps momenta of shape ``(..., d)`` to energies ``(...)``, measured from μ.
    k : array_like
        The external momentum, whose length is the dimension d, or a path of shape ``(K, d)``.
    z : complex or array_like
        External frequencies, such as iω_n or ω + iΓ. When sampling, a real one means ω + i0,
        except that 0 is the static value of a response.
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
    interaction : float or callable
        U, or a function V(q) of the transferred momentum.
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
        a path.

    Raises
    ------
    SymamiError
        If an argument cannot be used, or if samples would miss a δ function at ``beta=inf``.
    TooLargeError
        If the grid or the number of samples is beyond its limit.

    Warns
    -----
    AccuracyWarning
        If the error cannot be trusted: too few samples meet the Fermi surface, the contour is
        pinched, or a real z meets a pole on real momenta. Also after Ctrl-C, or if the executor
        loses its work midway: the estimate so far then comes back, with ``complete=False``.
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
        momenta, frequencies = arguments.momenta(k), arguments.numbers(z, "z", complex)
        if (grid is None) == (samples is None and tolerance is None):
            raise SymamiError(
                "give exactly one of grid=L, for the sum on an L^d lattice, "
                "and samples=N or tolerance=, for the infinite lattice"
            )
        listed = arguments.diagrams_of_one_kind(diagrams)
        beta = arguments.inverse_temperature(beta)
        model = Model.checked(dispersion, interaction, counterterm, momenta.shape[-1])
        kernel, workers = Kernel.checked(backend, rtol), Workers(executor, max_pending, progress)
        if grid is None:
            effort = Effort.checked(samples, tolerance, seed)
            return _by_sampling(listed, model, momenta, frequencies, beta, effort, kernel, workers)
        lattice = Grid(whole_number(grid, "grid", least=1), momenta.shape[-1])
        return _on_grid(listed, model, momenta, frequencies, beta, lattice, kernel, workers)


def _on_grid(
    diagrams: list[Diagram],
    model: Model,
    k: NDArray[np.float64],
    z: NDArray[np.complex128],
    beta: float,
    grid: Grid,
    kernel: Kernel,
    workers: Workers,
) -> Estimate:
    externals = [grid.site_of(momentum) for momentum in np.atleast_2d(k)]
    groups = grouped((x for diagram in diagrams for x in model.summands(diagram)), kernel)
    sizes = [(group.order, grid.size(group.n_loops)) for group in groups]
    frozen = zero_modes.frozen_temperatures(model.band, grid) if beta == np.inf else None
    shape = (*([] if frozen is None else [len(frozen)]), *k.shape[:-1], *z.shape)
    places = np.arange(np.prod(shape, dtype=int)).reshape(-1, len(externals), z.size)
    frequencies = np.tile(z.ravel(), len(places))
    betas = beta if frozen is None else frozen.repeat(z.size)
    parts = []
    for row, external in enumerate(externals):
        outputs = Outputs(frequencies, betas, places[:, row].ravel())
        orbits = grid.orbits(model.functions, external)
        parts += [GridPart(g, model.functions, grid, external, orbits, outputs) for g in groups]
    tally = exact_sum(parts, shape, workers)
    estimate = tally.estimate()
    if estimate.complete and sizes:  # the points that symmetry has spared count too
        estimate = replace(estimate, n_points=max(sizes)[1])
    if frozen is None:
        return estimate
    return zero_modes.limit(estimate, max(kernel.rtol or 0, ROUNDING) * tally.mean_modulus())


def _by_sampling(
    diagrams: list[Diagram],
    model: Model,
    k: NDArray[np.float64],
    z: NDArray[np.complex128],
    beta: float,
    effort: Effort,
    kernel: Kernel,
    workers: Workers,
) -> Estimate:
    path, shape = np.atleast_2d(k), (*k.shape[:-1], *z.shape)
    model.band.check_is_periodic()
    fermi_surface.check_sampling(diagrams, model.band, path, z, beta, effort.fewest_samples)
    summands = [summand for diagram in diagrams for summand in model.summands(diagram)]
    parts = Strategy(model.functions, path, beta, kernel, effort).parts(summands, z.ravel())

    def explain_tails(is_heavy: NDArray[np.bool_]) -> str:
        frequencies = np.unique(np.broadcast_to(z, shape)[is_heavy])
        named = ", ".join(
            f"{x.real if x.imag == 0 else x:.3g}" for x in frequencies[:_FREQUENCIES_NAMED]
        )
        where = f"at z = {named}{', …' * (len(frequencies) > _FREQUENCIES_NAMED)}"
        if any(part.is_deformed for part in parts):
            return (
                f"{where}, the contour is pinched or nearly so. That happens at a threshold or "
                "a van Hove point, at ω = 0 on the Fermi surface, and in a response at small k, "
                "where the integral may truly diverge. Give z an imaginary part Γ, or use more "
                "samples"
            )
        return f"{where}, the integrand has sharp peaks. Raise Γ, the temperature or samples"

    return sampled_sum(parts, shape, effort, workers, explain_tails).estimate()
