"""The result of a momentum integral."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """A sum over momenta with its standard error. `integrate` returns one.

    Attributes
    ----------
    value : numpy.ndarray
        Complex, and shaped like ``z``.
    error : numpy.ndarray
        The standard error of the complex ``value``: the errors of the real and imaginary parts
        add up to it in quadrature. It is 0 for a finished grid, and infinite for an interrupted
        one.
    complete : bool
        False after an interruption.
    n_points : int
        The number of points that went into each diagram of the highest order.
    replicas : numpy.ndarray
        The independent estimates whose mean is ``value``, along the first axis. Their spread gives
        the error of any derived quantity.
    seed : int or None
        Passing it to `integrate` repeats a sampled run.

    Examples
    --------
    >>> import symami as sa
    >>> def chain(k):
    ...     return -2 * np.cos(k[..., 0])
    >>> sigma = sa.lattice.integrate(sa.diagrams.self_energy(2), chain, [0], 1j, beta=5, grid=8)
    >>> sigma.complete, sigma.n_points, float(sigma.error)
    (True, 64, 0.0)
    """

    value: NDArray[np.complex128]
    error: NDArray[np.float64]
    complete: bool
    n_points: int
    replicas: NDArray[np.complex128] = field(repr=False)
    seed: int | None = field(repr=False)
