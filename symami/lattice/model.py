"""The user's dispersion and interaction, and the sum of a diagram over a block of momenta."""

import pickle
import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.diagrams import Diagram
from symami.errors import SymamiError
from symami.extras import require
from symami.lattice.fermi_surface import ROUNDING
from symami.lattice.points import Block

OfMomentum = Callable[[NDArray[np.float64]], ArrayLike]

# Each of these is a share of the function's largest value, so that no unit of energy is assumed.
_IMAGINARY_ROUNDING = 1e-12
"""A smaller imaginary part is rounding, as in exp(ik) + exp(−ik)."""
_ASYMMETRY = 1e-6
"""V(q) and V(−q) may differ by this much, which allows for single precision."""
_JUMP = 1e-2
"""A dispersion that differs by more between opposite faces of the zone is not periodic."""


class MomentumFunction:
    """A real function of momentum, checked at each call. It pickles even if it is a lambda."""

    def __init__(self, function: OfMomentum, name: str, scale: float = 0.0) -> None:
        if not callable(function):
            raise SymamiError(f"{name} must be a function of momentum, not {function!r}")
        self._function, self._name = function, name
        self._scale = scale  # the largest value so far, against which rounding is measured

    def __call__(self, momenta: NDArray[np.float64]) -> NDArray[np.float64]:
        flat = momenta.reshape(-1, momenta.shape[-1])
        values = np.asarray(self._function(flat))
        # Not even a scalar is broadcast: it is what a sum without its axis gives.
        if values.shape != flat.shape[:1]:
            raise SymamiError(
                f"{self._name} must map momenta (..., d) to values (...), but gave shape "
                f"{values.shape} for {flat.shape}: write k[..., 0] for a component, sum with "
                "axis=-1, and use np.full(k.shape[:-1], c) for a constant"
            )
        if values.dtype.kind not in "biufc":
            raise SymamiError(f"{self._name} must give numbers, not dtype {values.dtype}")
        bad = ~np.isfinite(values)
        if values.dtype.kind == "c":
            self._scale = max(self._scale, abs(values.real).max(where=~bad, initial=0))
            bad |= abs(values.imag) > _IMAGINARY_ROUNDING * self._scale
        if bad.any():
            first = np.argmax(bad)
            raise SymamiError(
                f"{self._name} must be real and finite, but is {values[first]} "
                f"at momentum {flat[first].tolist()}"
            )
        return np.asarray(values.real, dtype=float).reshape(momenta.shape[:-1])

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._pickled, self._name, self._scale)

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return require("cloudpickle", "lattice").dumps(self._function)
        except (pickle.PicklingError, TypeError) as error:
            raise SymamiError(f"{self._name} cannot be sent to a worker: {error}") from error


def _unpickle(pickled: bytes, name: str, scale: float) -> MomentumFunction:
    return MomentumFunction(pickle.loads(pickled), name, scale)


class Model(NamedTuple):
    """All that a worker needs beside a diagram and its momenta. ``z`` and ``betas`` are flat."""

    dispersion: MomentumFunction
    interaction: MomentumFunction | float
    counterterm: float
    z: NDArray[np.complex128]
    betas: NDArray[np.float64]
    backend: str
    rtol: float | None
    rounding: float = 0.0
    """Energies up to this are on the Fermi surface. At zero temperature their sign would count."""

    def band(self, momenta: NDArray[np.float64]) -> NDArray[np.float64]:
        """The dispersion, which is exactly 0 where it vanishes but for rounding."""
        energies = self.dispersion(momenta)
        return np.where(abs(energies) <= self.rounding, 0.0, energies)

    def checked(self, dimension: int, sampled: bool) -> "Model":
        """Try the functions on a few momenta, so that a mistake shows before any work is sent."""
        # More points than dimensions, or k[0] in place of k[..., 0] would have the right shape.
        momenta = np.random.default_rng(0).uniform(0, 2 * np.pi, (dimension + 7, dimension))
        opposite = 2 * np.pi - momenta
        try:
            scale = abs(self.dispersion(momenta.copy())).max()
        except IndexError as error:
            raise SymamiError(
                f"dispersion failed on momenta of shape {momenta.shape}, whose last axis is "
                f"len(k) = {dimension}: {error}"
            ) from error
        if isinstance(self.interaction, MomentumFunction):
            forth, back = self.interaction(momenta), self.interaction(opposite)
            if abs(forth - back).max() > _ASYMMETRY * abs(forth).max():
                raise SymamiError(
                    "interaction must be the same at q and at −q, which in the zone [0, 2π) is "
                    "2π − q: write it with cosines, or fold q into [−π, π) first"
                )
        if sampled and self._jump(momenta) > _JUMP * scale:
            warnings.warn(
                "dispersion jumps at the edge of the zone [0, 2π), where momenta wrap around: "
                "if it is meant for [−π, π), fold k into that first",
                stacklevel=3,
            )
        return self._replace(rounding=ROUNDING * scale)

    def _jump(self, momenta: NDArray[np.float64]) -> float:
        """The largest difference of the dispersion between opposite faces of the zone."""
        axes = np.eye(momenta.shape[1], dtype=bool)[:, None]
        near, far = (
            self.dispersion(np.where(axes, edge, momenta)) for edge in (0, 2 * np.pi - 1e-9)
        )
        return abs(near - far).max()


def block_sum(
    model: Model, diagram: Diagram, block: Block
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The sums over a block of the diagram's value and its modulus, with the axes (replica, β, z).

    NumPy's error state belongs to each thread, so a worker sets it for itself.
    """
    with np.errstate(all="ignore"):
        values = _values(model, diagram, block)
        return values.sum(axis=1), abs(values).sum(axis=1)


def _values(model: Model, diagram: Diagram, block: Block) -> NDArray[np.complex128]:
    weight = diagram.prefactor * model.counterterm**diagram.n_counterterms
    labels = diagram.momenta
    if isinstance(model.interaction, MomentumFunction) and diagram.order:
        momenta = block.momenta(np.vstack([labels, diagram.interaction_momenta]))
        weight *= model.interaction(momenta[:, :, len(labels) :]).prod(axis=2, keepdims=True)
    else:
        momenta = block.momenta(labels)
        if isinstance(model.interaction, float):
            weight *= model.interaction**diagram.order
    energies = model.band(momenta[:, :, : len(labels)])
    evaluate = _evaluator(diagram, model.backend, model.rtol)
    values = evaluate(energies[:, :, None, None], model.z, beta=model.betas[:, None])
    return np.asarray(weight)[..., None] * np.asarray(values, dtype=complex)


@lru_cache(maxsize=8192)
def _evaluator(diagram: Diagram, backend: str, rtol: float | None) -> Callable[..., Any]:
    return diagram.integrand().sum().lambdify(backend=backend, rtol=rtol)
