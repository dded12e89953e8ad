"""Check the arguments of `integrate`, so that a mistake shows before any work starts."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.diagrams import Diagram
from symami.errors import SymamiError


def diagrams_of_one_kind(diagrams: Diagram | Iterable[Diagram]) -> list[Diagram]:
    """The diagrams as a list. Self-energies and responses do not add up."""
    several = isinstance(diagrams, Iterable) and not isinstance(diagrams, str)
    listed: list = list(diagrams) if several else [diagrams]  # type: ignore[arg-type]
    for item in listed:
        if not isinstance(item, Diagram):
            raise SymamiError(
                f"diagrams must be a Diagram or a flat list of them, and {type(item).__name__} "
                "is neither: get them from symami.diagrams, and join lists with +"
            )
    kinds = sorted({diagram.kind for diagram in listed})
    if len(kinds) > 1:
        raise SymamiError(f"diagrams mixes {' and '.join(kinds)} diagrams, which do not add up")
    return listed


def numbers(values: object, name: str, dtype: type, *, finite: bool = True) -> np.ndarray:
    """An array of ``dtype``, which is ``float`` or ``complex``. It may not be empty."""
    wanted = "complex" if dtype is complex else "real"
    try:
        array = np.asarray(values)
        if array.dtype.kind not in ("iufOc" if dtype is complex else "iufO"):
            raise TypeError
        array = array.astype(dtype)
    except (TypeError, ValueError):
        raise SymamiError(f"{name} must be made of {wanted} numbers, not {values!r}") from None
    if not array.size:
        raise SymamiError(f"{name} is empty")
    if finite and not np.isfinite(array).all():
        raise SymamiError(f"{name} must be finite, not {values!r}")
    return array


def momenta(k: ArrayLike) -> NDArray[np.float64]:
    """The external momentum, with one component for each dimension, or a path of them."""
    array = numbers(k, "k", float)
    if array.ndim not in (1, 2):
        raise SymamiError(
            "k must be one momentum with a component for each dimension, such as [0.5] or "
            f"[np.pi, 0], or a path of shape (K, d), but has shape {array.shape}"
        )
    return array


def real_number(value: object, name: str, *, finite: bool = True) -> float:
    """One real number."""
    number = numbers(value, name, float, finite=finite)
    if number.ndim:
        raise SymamiError(f"{name} must be one number, but has shape {number.shape}")
    return float(number)


def inverse_temperature(beta: float) -> float:
    """β, which is positive and may be infinite."""
    beta = real_number(beta, "beta", finite=False)
    if not beta > 0:
        raise SymamiError(f"beta must be positive, not {beta}")
    return beta
