"""The self-energy and the grand potential of a molecule or an impurity."""

from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from symami.diagrams import Diagram
from symami.diagrams.options import whole_number
from symami.diagrams.topology import fermion_paths
from symami.diagrams.wiring import wiring
from symami.errors import SymamiError, TooLargeError, check_limit
from symami.orbitals.choices import Tree
from symami.orbitals.contraction import Options
from symami.orbitals.graph_parts import ExactGraph, sampled_parts
from symami.orbitals.hugenholtz import merged
from symami.orbitals.sparse_tables import OrbitalModel
from symami.orbitals.weights import checked_tensor
from symami.sampling import checks, zero_modes
from symami.sampling.array_types import Floats
from symami.sampling.estimate import Estimate
from symami.sampling.line_sums import LambdifyOptions
from symami.sampling.runs import Effort, Wording, exact_sum, sampled_sum
from symami.sampling.workers import Workers

MAX_ORDER = 10
"""A graph of this order has a million ways to make its lines holes or particles, and all are
listed. The order has billions of diagrams."""


def evaluate(
    diagrams: Diagram | Iterable[Diagram],
    energies: ArrayLike,
    interaction: ArrayLike,
    z: ArrayLike | None = None,
    *,
    beta: float,
    samples: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    max_choices: int = 10**9,
    counterterm: float = 1.0,
    executor: Executor | None = None,
    max_pending: int = 128,
    progress: bool = True,
    backend: str = "numpy",
    rtol: float | None = 1e-10,
) -> Estimate:
    """Add up diagrams, and sum them over the orbitals of their lines.

    The Hamiltonian is H₀ = Σ ε_p c†_pσ c_pσ with V = ½ Σ (pq|rs) c†_pσ c†_rσ′ c_sσ′ c_qσ. The
    result is Σ_diagrams prefactor · Σ_orbitals Π (pq|rs) · Matsubara sum: the self-energy Σ_pq(z)
    of one spin, or the grand potential Ω of both. The sum is exact unless ``samples`` or
    ``tolerance`` is given.

    Parameters
    ----------
    diagrams : Diagram or list of Diagram
        From `symami.diagrams.self_energy` or `symami.diagrams.grand_potential`, with
        ``interaction="general"``. Their orders may differ.
    energies : array_like, shape (n,)
        The levels ε_p of the spatial orbitals, measured from μ.
    interaction : array_like, shape (n, n, n, n)
        (pq|rs) at ``[p, q, r, s]``. It is real and eightfold symmetric.
    z : complex or array_like, optional
        The frequencies of a self-energy, measured from μ: iω_n, ω + iΓ, or a real ω between the
        poles. Leave it out for the grand potential.
    beta : float
        The inverse temperature, or ``numpy.inf``.
    samples : int, optional
        Sample the orbitals, with at least this many choices per diagram. With ``tolerance``, it is
        the most that may be taken.
    tolerance : float, optional
        Sample the orbitals until every error is below this.
    seed : int, optional
        Makes a sampled run reproducible.
    max_choices : int
        The most choices of orbitals that an exact sum may visit, after all zeros and symmetries
        have been used. Each takes about a microsecond per frequency.
    counterterm, executor, max_pending, progress, backend, rtol
        As in `symami.lattice.integrate`.

    Returns
    -------
    Estimate
        The value and its standard error, with the shape ``(*z.shape, n, n)`` for Σ and ``()`` for
        Ω. The error of an exact sum is 0.

    Raises
    ------
    SymamiError
        If an argument cannot be used: responses, Hubbard diagrams, shapes that do not fit, or a
        tensor without its symmetry.
    TooLargeError
        If an exact sum is beyond ``max_choices``, a diagram is beyond order 10, or the result has
        too many values.

    Warns
    -----
    AccuracyWarning
        If a few samples carry the variance, or the tolerance is not met. Also after Ctrl-C, or if
        the executor loses its work: the estimate so far then comes back, with ``complete=False``.
    DivergenceWarning
        If the sum has no finite value, as for a real ``z`` on a pole. Those values are NaN.

    Examples
    --------
    Two orbitals with the exchange integral K = 0.2 have the MP2 energy −K²/(2ε₂ − 2ε₁).

    >>> from symami.diagrams import grand_potential, self_energy
    >>> tensor = np.zeros((2, 2, 2, 2))
    >>> tensor[0, 1, 0, 1] = tensor[0, 1, 1, 0] = tensor[1, 0, 0, 1] = tensor[1, 0, 1, 0] = 0.2
    >>> options = {"interaction": "general", "mean_field": "hartree-fock"}
    >>> omega = evaluate(grand_potential(2, **options), [-0.5, 0.5], tensor, beta=np.inf)
    >>> print(f"{omega.value.real:.6f}")
    -0.020000
    >>> evaluate(self_energy(2, **options), [-0.5, 0.5], tensor, [1j, 2j, 3j], beta=10).value.shape
    (3, 2, 2)
    """
    with np.errstate(all="ignore"):  # whatever the caller has set, an underflow is no error here
        listed = _checked_diagrams(diagrams, has_frequency=z is not None)
        levels = _checked_energies(energies)
        tensor = checked_tensor(interaction, len(levels))
        frequencies = None if z is None else checks.numbers(z, "z", complex)
        is_sampled = samples is not None or tolerance is not None
        model = OrbitalModel(levels, tensor, checks.inverse_temperature(beta), is_sampled)
        options = Options(
            None if frequencies is None else frequencies.ravel(),
            np.array([model.beta]),
            checks.real_number(counterterm, "counterterm"),
            LambdifyOptions.checked(backend, rtol),
        )
        shape = () if frequencies is None else (*frequencies.shape, *tensor.shape[:2])
        checks.check_size(shape, is_sampled)
        workers = Workers(executor, max_pending, progress)
        max_choices = whole_number(max_choices, "max_choices", least=1)

        if is_sampled:
            effort = Effort.checked(samples, tolerance, seed)
            parts = sampled_parts(list(merged(listed)), model, options, effort.fewest_samples)
            advice = "use more samples, or move z further from the poles on the real axis"
            wording = Wording(cause_of_tails=lambda _: advice)
            return sampled_sum(parts, shape, effort, workers, wording).estimate()
        return _exact(listed, model, options, shape, workers, max_choices)


def _exact(
    diagrams: list[Diagram],
    model: OrbitalModel,
    options: Options,
    shape: tuple[int, ...],
    workers: Workers,
    max_choices: int,
) -> Estimate:
    """The sum over all choices of orbitals, unless there are too many."""
    censuses, n_choices = [], 0.0
    for graph in merged(diagrams):
        censuses.append((graph, census := Tree(graph, model).census()))
        if (n_choices := n_choices + max(census)) > max_choices:
            raise _too_large(diagrams, len(model.energies), n_choices, max_choices)

    has_zero_mode = model.beta == np.inf and model.gap == 0
    if has_zero_mode:
        options = options._replace(betas=zero_modes.two_betas(_frozen_scale(model)))
        shape = (len(options.betas), *shape)
    parts = [ExactGraph(graph, model, options, census) for graph, census in censuses]
    tally = exact_sum([part for part in parts if part.size], shape, workers)
    estimate = tally.estimate(
        max((len(model.energies) ** g.n_lines for g, _ in censuses), default=0)
    )
    if has_zero_mode:
        cause = "a level lies exactly at μ: use a finite beta, or move μ into a gap"
        return zero_modes.limit(estimate, tally.mean_modulus(), options.lambdify.rtol, cause)
    return estimate


def _frozen_scale(model: OrbitalModel) -> float:
    """The least |ε| that is not 0. If there is none, any β will do in the tensor's unit."""
    others = abs(model.energies[model.energies != 0])
    return float(others.min()) if others.size else model.largest_entry or 1.0


def _too_large(diagrams: list[Diagram], n: int, found: float, limit: int) -> TooLargeError:
    n_lines = (2 * d.order - (d.kind == "self-energy") for d in diagrams)
    return TooLargeError(
        f"the exact sum has {sum(n**count for count in n_lines):.1e} choices of orbitals "
        f"for {len(diagrams)} diagram(s) and {n} orbitals. Zeros and symmetries leave at least "
        f"{found:.1e} of them, and max_choices is {limit:.1e}: sample the orbitals with "
        "samples=2**20 or tolerance=, or raise max_choices"
    )


def _checked_diagrams(diagrams: Diagram | Iterable[Diagram], has_frequency: bool) -> list[Diagram]:
    """The diagrams as a list, if they suit a tensor and agree with the presence of ``z``."""
    listed = checks.diagrams_of_one_kind(diagrams)
    kind = listed[0].kind if listed else None
    if kind == "self-energy" and not has_frequency:
        raise SymamiError("z is missing: self-energy diagrams need a frequency")
    if kind == "vacuum" and has_frequency:
        raise SymamiError("vacuum diagrams take no z, as the grand potential has no frequency")
    if kind not in (None, "self-energy", "vacuum"):
        raise SymamiError(
            f"evaluate takes self-energy and vacuum diagrams, but these are a {kind} response"
        )
    for diagram in listed:
        wires = wiring(diagram)
        check_limit(len(wires.interactions), MAX_ORDER, "a diagram has the order {}")
        if wires.interaction == "hubbard" or not (wires.interaction or _has_both_spins(diagram)):
            raise SymamiError(
                'a tensor (pq|rs) needs diagrams made with interaction="general", which have both '
                f"spins in each closed loop, but {diagram!r} is a Hubbard diagram"
            )
    return listed


def _has_both_spins(diagram: Diagram) -> bool:
    """This tells the kind of a diagram whose origin is unknown, as from a file of libami's."""
    _, loops = fermion_paths(diagram.edges)
    return diagram.spin_factor == 2 ** len(loops)


def _checked_energies(energies: ArrayLike) -> Floats:
    levels = checks.numbers(energies, "energies", float)
    if levels.ndim != 1:
        raise SymamiError(
            f"energies must hold one level per orbital, but has the shape {levels.shape}: "
            "go to the eigenbasis of H₀, with the tensor too"
        )
    return levels
