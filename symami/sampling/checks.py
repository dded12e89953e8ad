"""Check the arguments that all sums share, so that a mistake shows before any work starts."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from symami.diagrams.diagram import Diagram, diagram_list
from symami.errors import SymamiError
from symami.numeric import lambdify_products
from symami.symbols.variables import Variables


class LambdifyOptions(NamedTuple):
    """How the Matsubara sums are evaluated: these two are passed to `Solution.lambdify`."""

    backend: str
    rtol: float | None

    @classmethod
    def checked(cls, backend: str, rtol: float | None) -> "LambdifyOptions":
        """Refuse bad options here, and not in a worker."""
        lambdify_products([], Variables((), (), (), (), ()), backend=backend, rtol=rtol)
        return cls(backend, rtol)


def diagrams_of_one_kind(diagrams: Diagram | Iterable[Diagram]) -> list[Diagram]:
    """The diagrams as a list. Self-energies and responses do not add up."""
    listed = diagram_list(diagrams)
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
