"""This module names the options of generated diagrams, and checks integer arguments."""

from math import log10
from numbers import Integral
from typing import NamedTuple

from symami.errors import SymamiError, check_limit

INTERACTIONS = ("hubbard", "general")
MEAN_FIELDS = ("none", "hartree", "hartree-fock")
MAX_DIGITS = 4_000
"""Python prints no integer of more than 4,300 digits, not even in a message."""


class Origin(NamedTuple):
    """The options for which a diagram was generated. None stands for unknown."""

    interaction: str | None = None
    mean_field: str | None = None


def whole_number(value: object, name: str, *, least: int | None = None) -> int:
    """``value`` as an int. A float such as 1e6 is as good as an integer."""
    integral = isinstance(value, float) and value.is_integer()
    if isinstance(value, bool) or not (integral or isinstance(value, Integral)):
        raise SymamiError(f"{name} must be an integer, not {value!r}")
    number: int = int(value)  # type: ignore[call-overload]
    check_limit(int(log10(abs(number) or 1)) + 1, MAX_DIGITS, name + " has {} digits")
    if least is not None and number < least:
        raise SymamiError(f"{name} must be at least {least}, not {number}")
    return number
