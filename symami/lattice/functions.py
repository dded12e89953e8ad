"""The user's functions of momentum: each is checked at every call, and can be pickled."""

import pickle
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.errors import SymamiError, check_limit, warn
from symami.extras import require
from symami.sampling.array_types import Floats
from symami.sampling.checks import numbers

OfMomentum = Callable[[Floats], ArrayLike]

MAX_ORBITALS = 1000
"""One point then takes seconds, to diagonalise H at the momentum of each line."""

# Each of these is a share of the function's largest value, so that no unit of energy is assumed.
ROUNDING = 1e-14
"""Values that differ by less count as equal, and a smaller value counts as 0."""
_IMAGINARY_ROUNDING = 1e-12
"""A smaller imaginary part is rounding, as in exp(ik) + exp(−ik)."""
_ASYMMETRY = 1e-6
"""V(q) and V(−q) may differ by this much, which allows for single precision."""
_JUMP = 1e-2
"""A dispersion that differs by more between opposite faces of the zone is not periodic."""


class UserFunction:
    """A function of momentum with finite values of one shape. It pickles even if it is a lambda."""

    _finite = "finite"

    def __init__(self, function: OfMomentum, name: str, dimension: int) -> None:
        if not callable(function):
            raise SymamiError(f"{name} must be a function of momentum, not {function!r}")
        self._function, self.name, self.dimension = function, name, dimension
        try:  # so that a mistake shows before any work is sent
            probed = np.asarray(function(self.probes()))
        except IndexError as error:
            raise SymamiError(
                f"{name} failed on momenta of shape {self.probes().shape}, whose last axis is "
                f"the dimension, len(k) = {dimension}: {error}"
            ) from error
        self.shape: tuple[int, ...] = probed.shape[-1:] * 2 if probed.ndim == 3 else ()
        """That of one value: () for a number, and (n, n) for a matrix."""
        self.n_orbitals = self.shape[0] if self.shape else 1
        check_limit(self.n_orbitals, MAX_ORBITALS, name + " has {} orbitals")
        self.dtype = probed.dtype
        self.scale = float(abs(self._checked(probed, self.probes())).max())
        """The largest modulus on a few momenta, against which rounding is measured."""

    def values(self, momenta: Floats) -> NDArray:
        """The real or complex values at momenta ``(..., d)`` in [0, 2π)."""
        flat = momenta.reshape(-1, momenta.shape[-1])
        values = self._checked(np.asarray(self._function(flat.copy())), flat)
        return values.reshape(momenta.shape[:-1] + self.shape)

    def probes(self) -> Floats:
        """A few momenta that have no symmetry."""
        # More points than dimensions, or k[0] in place of k[..., 0] would have the right shape.
        return np.random.default_rng(0).uniform(0, 2 * np.pi, (self.dimension + 7, self.dimension))

    def jump(self) -> float:
        """The largest difference between opposite faces of the zone."""
        axes = np.eye(self.dimension, dtype=bool)[:, None]
        faces = (np.where(axes, edge, self.probes()) for edge in (0, 2 * np.pi - 1e-9))
        near, far = map(self.values, faces)
        return float(abs(near - far).max())

    def refuse(self, is_bad: NDArray, wanted: str, values: NDArray, momenta: Floats) -> None:
        """Name the first of the momenta at which a value is not as ``wanted``, if there is one."""
        if is_bad.any():
            first = tuple(np.argwhere(is_bad)[0][: momenta.ndim - 1])
            raise SymamiError(
                f"{self.name} must be {wanted}, but is {values[first].tolist()} "
                f"at momentum {momenta[first].tolist()}"
            )

    def _checked(self, values: NDArray, momenta: Floats) -> NDArray:
        # Not even a scalar is broadcast: it is what a sum without its axis gives.
        if values.shape != (len(momenta), *self.shape) or not values.size:
            raise SymamiError(
                f"{self.name} must map momenta (..., d) to values (...), or for several bands to "
                f"square matrices (..., n, n), but gave shape {values.shape} for {momenta.shape}: "
                "write k[..., 0] for a component, sum with axis=-1, and use "
                "np.full(k.shape[:-1], c) for a constant"
            )
        if values.dtype.kind not in "biufc":
            raise SymamiError(f"{self.name} must give numbers, not dtype {values.dtype}")
        values = np.asarray(values, complex if values.dtype.kind == "c" else float)
        self.refuse(~np.isfinite(values), self._finite, values, momenta)
        return values

    def __getstate__(self) -> dict[str, Any]:
        state = {name: x for name, x in vars(self).items() if name != "_function"}
        return state | {"_pickled": self._pickled}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _function=pickle.loads(state["_pickled"]))

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return require("cloudpickle", "lattice").dumps(self._function)
        except (pickle.PicklingError, TypeError) as error:
            raise SymamiError(f"{self.name} cannot be sent to a worker: {error}") from error


class MomentumFunction(UserFunction):
    """A function whose values are real numbers, such as a band or V(q)."""

    _finite = "real and finite"

    def __init__(self, function: OfMomentum, name: str, dimension: int) -> None:
        super().__init__(function, name, dimension)
        if self.shape:
            raise SymamiError(
                f"{name} must map momenta (..., d) to values (...), not to matrices of the shape "
                f"{self.shape}"
            )
        self(self.probes())

    def __call__(self, momenta: Floats) -> Floats:
        """The values at momenta ``(..., d)`` in [0, 2π). Those within rounding of 0 are 0."""
        values = self.values(momenta)
        if values.dtype.kind == "c":
            rounding = _IMAGINARY_ROUNDING * abs(values.real).max(initial=self.scale)
            self.refuse(abs(values.imag) > rounding, self._finite, values, momenta)
        return without_rounding(values.real, self.scale)

    def check_is_even(self) -> None:
        """Refuse a function that differs between q and −q."""
        momenta = self.probes()
        if abs(self(momenta) - self(2 * np.pi - momenta)).max() > _ASYMMETRY * self.scale:
            raise SymamiError(
                f"{self.name} must be the same at q and at −q, which in the zone [0, 2π) is "
                "2π − q: write it with cosines, or fold q into [−π, π) first"
            )

    def check_is_periodic(self) -> None:
        """Warn of a function that differs between opposite faces of the zone."""
        if self.jump() > _JUMP * self.scale:
            warn(
                f"{self.name} jumps at the edge of the zone [0, 2π), where momenta wrap around: "
                "if it is meant for [−π, π), fold k into that first"
            )


def checked_form_factor(
    form_factor: complex | OfMomentum, n_orbitals: int, dimension: int
) -> UserFunction:
    """g, whose values are numbers or matrices between the orbitals."""
    if not callable(form_factor):
        number = numbers(form_factor, "form_factor", complex)
        if number.ndim:
            raise SymamiError("form_factor must be a function of momentum, not an array")
        form_factor = constant(number.item())
    g = UserFunction(form_factor, "form_factor", dimension)
    if g.shape not in ((), (n_orbitals, n_orbitals)):
        raise SymamiError(
            f"form_factor must give numbers, or matrices of the shape {(n_orbitals,) * 2} for "
            f"{n_orbitals} orbital(s), but gave matrices of the shape {g.shape}"
        )
    return g


def without_rounding(values: Floats, scale: float) -> Floats:
    """0 in place of values that are within rounding of it. At T = 0, their sign would count."""
    return np.where(abs(values) <= ROUNDING * scale, 0.0, values)


def constant(value: complex) -> OfMomentum:
    """The function that has this value at every momentum."""
    return lambda momenta: np.full(momenta.shape[:-1], value)
