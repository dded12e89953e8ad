"""Check the arguments that all sums share, so that a mistake shows before any work starts."""

from collections.abc import Iterable
from math import prod

import numpy as np

from symami.diagrams.diagram import Diagram, diagram_list
from symami.errors import SymamiError, TooLargeError, check_limit

MAX_VALUES, MAX_SAMPLED_VALUES = 10**8, 10**7
"""The values in one result. Either limit takes tens of gigabytes, as each value has several running
sums, and a sampled one also keeps its replicas and its largest samples."""


def check_size(shape: tuple[int, ...], is_sampled: bool) -> None:
    """Refuse a result of this shape if it is too large."""
    limit = MAX_SAMPLED_VALUES if is_sampled else MAX_VALUES
    advice = "split the momenta or the frequencies among several calls"
    check_limit(prod(shape), limit, f"a result of the shape {shape} has {{}} values", advice)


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
    # Before any copy, as a range or a broadcast array may stand for more than fits the memory.
    is_long = isinstance(values, range) and bool(values[MAX_VALUES:])
    if is_long or (isinstance(values, np.ndarray) and values.size > MAX_VALUES):
        raise TooLargeError(f"{name} is beyond the limit of {MAX_VALUES:.0e} numbers")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in ("iufOc" if dtype is complex else "iufO"):
            raise TypeError
        array = array.astype(dtype)
    except (TypeError, ValueError, OverflowError):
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
