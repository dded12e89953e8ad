"""The average of a set of diagrams over the Brillouin zone."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.diagrams import Diagram
from symami.diagrams.arguments import whole_number
from symami.errors import AccuracyWarning, DivergenceWarning, SymamiError
from symami.extras import require
from symami.lattice import arguments, fermi_surface, zero_modes
from symami.lattice.model import Model, MomentumFunction, OfMomentum, block_sum
from symami.lattice.points import Grid, Sobol
from symami.lattice.tally import Tally
from symami.sampling.estimate import Estimate
from symami.sampling.scheduling import WorkLostError, in_order

SECONDS_BEFORE_PROGRESS = 2
"""A shorter run shows no progress bar."""
_ROUNDING = 1e-13
"""The relative error of a long sum of doubles, however small ``rtol`` is."""


def integrate(
    diagrams: Diagram | Iterable[Diagram],
    dispersion: OfMomentum,
    k: ArrayLike,
    z: ArrayLike,
    *,
    beta: float,
    grid: int | None = None,
    samples: int | None = None,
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
        The external momentum. Its length is the dimension d.
    z : complex or array_like
        External frequencies, such as iω_n or ω + iΓ. All of them share the same points.
    beta : float
        The inverse temperature, or ``numpy.inf``.
    grid : int, optional
        Do the exact sum on a lattice with this many sites along each axis.
    samples : int, optional
        Sample the infinite lattice with at least this many scrambled Sobol points per diagram.
        Give either this or ``grid``.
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
        The value and its standard error, both shaped like ``z``.

    Raises
    ------
    SymamiError
        If an argument cannot be used, or if samples would miss a δ function at ``beta=inf``.
    TooLargeError
        If the grid or the number of samples is beyond its limit.

    Warns
    -----
    AccuracyWarning
        If too few samples meet the Fermi surface. Also after Ctrl-C, or if the executor loses its
        work midway: the estimate so far then comes back, with ``complete=False``.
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
    """
    with np.errstate(all="ignore"):  # whatever the caller has set, an underflow is no error here
        momentum, frequencies = arguments.momentum(k), arguments.numbers(z, "z", complex)
        points = _points(grid, samples, seed, momentum)
        listed = arguments.diagrams_of_one_kind(diagrams)
        beta = arguments.inverse_temperature(beta)
        model = Model(
            MomentumFunction(dispersion, "dispersion"),
            MomentumFunction(interaction, "interaction")
            if callable(interaction)
            else arguments.real_number(interaction, "interaction"),
            arguments.real_number(counterterm, "counterterm"),
            frequencies.ravel(),
            np.array([beta]),
            backend,
            rtol,
        )
        model = model.checked(len(momentum), sampled=samples is not None)
        if executor is not None and not hasattr(executor, "submit"):
            raise SymamiError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        max_pending = whole_number(max_pending, "max_pending", least=1)

        shape, frozen = frequencies.shape, None
        if isinstance(points, Sobol):
            count = points.n_replicas * points.size(1)
            fermi_surface.check_sampling(listed, model.band, momentum, frequencies, beta, count)
        elif beta == np.inf:
            frozen = zero_modes.frozen_temperatures(model.band, points)
        if frozen is not None:
            model, shape = model._replace(betas=frozen), (len(frozen), *shape)

        tally = Tally(listed, points, shape)
        _run(model, tally, executor, max_pending, progress)
        estimate = tally.estimate()
        if frozen is not None:
            return zero_modes.limit(estimate, max(rtol or 0, _ROUNDING) * tally.mean_modulus())
        return estimate


def _run(
    model: Model, tally: Tally, executor: Executor | None, max_pending: int, progress: bool
) -> None:
    """Add all blocks to the tally, or as many as are done when the run is stopped."""
    results = in_order(partial(block_sum, model), tally.tasks(), executor, max_pending)
    try:
        with closing(results), _progress_bar(tally.n_evaluations, progress) as advance:
            for (diagram, block), sums in results:
                advance(tally.add(diagram, block, *sums))
    except (KeyboardInterrupt, WorkLostError) as stop:
        estimate, cause = tally.estimate(), stop.__cause__ or stop
        if isinstance(stop, WorkLostError) and np.isnan(estimate.value).all():
            raise cause from None
        warnings.warn(
            f"integrate was stopped by {type(cause).__name__} after {estimate.n_points} points "
            "per diagram: the estimate is incomplete",
            AccuracyWarning,
            stacklevel=3,
        )
        return
    # The evaluator's own warning stays in the worker.
    if executor is not None and not np.isfinite(tally.estimate().value).all():
        warnings.warn(
            "a diagram diverges at some momenta, as it does for a real z on a pole",
            DivergenceWarning,
            stacklevel=3,
        )


def _points(
    grid: int | None, samples: int | None, seed: int | None, k: NDArray[np.float64]
) -> Grid | Sobol:
    if grid is not None and samples is None:
        return Grid(whole_number(grid, "grid", least=1), k)
    if samples is not None and grid is None:
        seed = None if seed is None else whole_number(seed, "seed", least=0)
        return Sobol(whole_number(samples, "samples", least=1), seed, k)
    raise SymamiError(
        "give exactly one of grid=L, for the sum on an L^d lattice, "
        "and samples=N, for the infinite lattice"
    )


@contextmanager
def _progress_bar(total: int, wanted: bool) -> Iterator[Callable[[int], object]]:
    try:
        tqdm = require("tqdm", "lattice").tqdm
    except ImportError:
        yield lambda _: None  # a grid sum needs nothing else of the extra
        return
    with tqdm(
        total=total,
        unit=" points",
        unit_scale=True,
        delay=SECONDS_BEFORE_PROGRESS,
        leave=False,
        disable=not wanted,
    ) as bar:
        yield bar.update
