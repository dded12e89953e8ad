"""Write an estimate as a short table, with the digits that its errors support.

An error is rounded to two digits, and its value to the same place: −0.01234 ± 0.00056.
"""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from symami.sampling.array_types import Floats

ERROR_DIGITS = 2
EXACT_DIGITS = 10
"""The digits that are shown of a value without a sampling error."""
PLAIN_EXPONENTS = range(-4, 6)
"""Numbers of these orders of magnitude are written without a power of ten."""
MAX_ROWS = 10
"""A longer table shows only its first and its last rows."""


class Component(NamedTuple):
    """The real or the imaginary part of an estimate, with its own standard error."""

    name: str
    value: Floats
    error: Floats


def with_error(value: float, error: float) -> str:
    """``value ± error``, or the value alone if it is exact or not a number."""
    if np.isnan(value):
        return "NaN"
    if error == 0 or np.isinf(value):
        return f"{value:z.{EXACT_DIGITS}g}"
    if not np.isfinite(error):
        return f"{value:z.{ERROR_DIGITS}g} ± ∞"
    # Decimal numbers are scaled without rounding, and neither overflow nor underflow.
    rounded_error = Decimal(f"{error:.{ERROR_DIGITS - 1}e}")
    exponent = max(abs(Decimal(value)), rounded_error).adjusted()
    last_place = rounded_error.adjusted() - (ERROR_DIGITS - 1)
    power = 0 if exponent in PLAIN_EXPONENTS and last_place <= 0 else exponent
    numbers = (Decimal(value), rounded_error)
    text = " ± ".join(f"{x.scaleb(-power):z.{power - last_place}f}" for x in numbers)
    return f"({text})e{power:+03d}" if power else text


def as_text(components: list[Component], remarks: list[str]) -> str:
    """The estimate for a terminal."""
    if components[0].value.ndim == 0:
        return "\n".join([_scalar(components), *remarks])
    rows = _rows(components)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join([*lines, *remarks])


def as_html(components: list[Component], remarks: list[str]) -> str:
    """The estimate for a notebook."""
    footer = f"<p><small>{'<br>'.join(remarks)}</small></p>"
    if components[0].value.ndim == 0:
        return f"<p>{_scalar(components)}</p>{footer}"
    head, *body = _rows(components)
    lines = "".join(_html_row(row, "td") for row in body)
    return f"<table><thead>{_html_row(head, 'th')}</thead><tbody>{lines}</tbody></table>{footer}"


def _scalar(components: list[Component]) -> str:
    real, imaginary = (with_error(float(x.value), float(x.error)) for x in components)
    if imaginary == "0" or real == imaginary == "NaN":
        return real
    return f"({real}) + ({imaginary}) i"


def _rows(components: list[Component]) -> list[list[str]]:
    """A heading, and then the index and the two parts of each entry that is shown."""
    shape, size = components[0].value.shape, components[0].value.size

    def row(position: int) -> list[str]:
        index = np.unravel_index(position, shape)
        cells = [with_error(float(x.value[index]), float(x.error[index])) for x in components]
        return [f"[{', '.join(map(str, index))}]", *cells]

    heading = ["index", *(component.name for component in components)]
    if size <= MAX_ROWS:
        return [heading, *map(row, range(size))]
    first, last = range(MAX_ROWS // 2), range(size - MAX_ROWS // 2, size)
    return [heading, *map(row, first), ["⋮"] * len(heading), *map(row, last)]


def _html_row(cells: list[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"
