"""The user's functions of momentum: the dispersion and the interaction."""

import pickle
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.errors import SymamiError, warn
from symami.extras import require
from symami.lattice.sampler import fourier

Floats = NDArray[np.float64]
OfMomentum = Callable[[Floats], ArrayLike]

# Each of these is a share of the function's largest value, so that no unit of energy is assumed.
ROUNDING = 1e-14
"""Values that differ by less count as equal, and a smaller value counts as 0."""
_IMAGINARY_ROUNDING = 1e-12
"""A smaller imaginary part is rounding, as in exp(ik) + exp(−ik)."""
_ASYMMETRY = 1e-6
"""V(q) and V(−q) may differ by this much, which allows for single precision."""
_JUMP = 1e-2
"""A dispersion that differs by more between opposite faces of the zone is not periodic."""


class MomentumFunction:
    """A real function of momentum, checked at each call. It pickles even if it is a lambda."""

    def __init__(self, function: OfMomentum, name: str, dimension: int) -> None:
        if not callable(function):
            raise SymamiError(f"{name} must be a function of momentum, not {function!r}")
        self._function, self.name, self.dimension = function, name, dimension
        self.scale = 0.0
        """The largest modulus on a few momenta, against which rounding is measured."""
        try:  # so that a mistake shows before any work is sent
            self.scale = float(abs(self(self._probes())).max())
        except IndexError as error:
            raise SymamiError(
                f"{name} failed on momenta of shape {self._probes().shape}, whose last axis is "
                f"len(k) = {dimension}: {error}"
            ) from error

    def __call__(self, momenta: Floats) -> Floats:
        """The values at momenta ``(..., d)`` in [0, 2π). Those within rounding of 0 are 0.

        At zero temperature the sign of such an energy would count.
        """
        flat = momenta.reshape(-1, momenta.shape[-1])
        values = np.asarray(self._function(flat.copy()))
        # Not even a scalar is broadcast: it is what a sum without its axis gives.
        if values.shape != flat.shape[:1]:
            raise SymamiError(
                f"{self.name} must map momenta (..., d) to values (...), but gave shape "
                f"{values.shape} for {flat.shape}: write k[..., 0] for a component, sum with "
                "axis=-1, and use np.full(k.shape[:-1], c) for a constant"
            )
        if values.dtype.kind not in "biufc":
            raise SymamiError(f"{self.name} must give numbers, not dtype {values.dtype}")
        bad = ~np.isfinite(values)
        if values.dtype.kind == "c":
            scale = abs(values.real).max(where=~bad, initial=self.scale)
            bad |= abs(values.imag) > _IMAGINARY_ROUNDING * scale
        if bad.any():
            first = np.argmax(bad)
            raise SymamiError(
                f"{self.name} must be real and finite, but is {values[first]} "
                f"at momentum {flat[first].tolist()}"
            )
        real = np.asarray(values.real, dtype=float).reshape(momenta.shape[:-1])
        return np.where(abs(real) <= ROUNDING * self.scale, 0.0, real)

    @cached_property
    def series(self) -> fourier.Series | None:
        """Its Fourier series, if it has a short one."""
        return fourier.fit(self, self.dimension)

    def check_is_even(self) -> None:
        """Refuse a function that differs between q and −q."""
        momenta = self._probes()
        if abs(self(momenta) - self(2 * np.pi - momenta)).max() > _ASYMMETRY * self.scale:
            raise SymamiError(
                f"{self.name} must be the same at q and at −q, which in the zone [0, 2π) is "
                "2π − q: write it with cosines, or fold q into [−π, π) first"
            )

    def check_is_periodic(self) -> None:
        """Warn of a function that differs between opposite faces of the zone."""
        axes = np.eye(self.dimension, dtype=bool)[:, None]
        near, far = (self(np.where(axes, edge, self._probes())) for edge in (0, 2 * np.pi - 1e-9))
        if abs(near - far).max() > _JUMP * self.scale:
            warn(
                f"{self.name} jumps at the edge of the zone [0, 2π), where momenta wrap around: "
                "if it is meant for [−π, π), fold k into that first"
            )

    def _probes(self) -> Floats:
        # More points than dimensions, or k[0] in place of k[..., 0] would have the right shape.
        return np.random.default_rng(0).uniform(0, 2 * np.pi, (self.dimension + 7, self.dimension))

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in ("name", "dimension", "scale")}
        return state | {"_pickled": self._pickled}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _function=pickle.loads(state["_pickled"]))

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return require("cloudpickle", "lattice").dumps(self._function)
        except (pickle.PicklingError, TypeError) as error:
            raise SymamiError(f"{self.name} cannot be sent to a worker: {error}") from error
