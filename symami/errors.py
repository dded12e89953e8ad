"""What symami raises and warns."""

import inspect
import warnings
from collections.abc import Collection, Iterable, Sized
from itertools import islice
from math import log10
from typing import TypeVar

_Item = TypeVar("_Item")
# Nobody reads a longer integer, and Python refuses to print one of more than 4,300 digits.
_LONGEST_SHOWN = 10**30


class SymamiError(ValueError):
    """The input cannot be used. The message names the argument or the cause.

    Examples
    --------
    >>> import symami as sa
    >>> sa.Fermi(1, order=-1)
    Traceback (most recent call last):
    symami.errors.SymamiError: order must be a non-negative integer, not -1
    """


class TooLargeError(SymamiError):
    """A problem, or one form of its solution, is beyond a stated limit.

    The message names the quantity, its value and the limit. Where the explicit terms are too many,
    the callable from `Solution.lambdify` may still be within reach.

    Examples
    --------
    >>> import symami as sa
    >>> z = sa.fermionic("z")
    >>> sa.matsubara_sum(1 / (z - 1) ** 1_000_000, z)
    Traceback (most recent call last):
    symami.errors.TooLargeError: ...
    """


class DivergenceWarning(RuntimeWarning):
    """The sum has no finite value at some points, which come back as NaN.

    The other points of the batch keep their values.

    Examples
    --------
    A bosonic line of zero energy diverges at its zero frequency.

    >>> import warnings
    >>> import sympy as sp
    >>> import symami as sa
    >>> q, a = sa.bosonic("q"), sp.Symbol("a")
    >>> line = sa.Integrand.from_expr(1 / (q - a), [q]).sum().lambdify()
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     values = line([[0.0], [1.0]], beta=2)
    >>> caught[0].category.__name__, values.real.round(3).tolist()
    ('DivergenceWarning', [nan, -0.157])
    """


class AccuracyWarning(RuntimeWarning):
    """Some values are returned, but are not known to be as accurate as was asked.

    A callable warns so if it cannot bound the error by ``rtol``, and a momentum integral if its
    estimate is incomplete or its error bar cannot be trusted. The message gives the reason.

    Examples
    --------
    No double is within 10⁻²⁰ of the sum. A filter turns the warning into an error.

    >>> import warnings
    >>> import sympy as sp
    >>> import symami as sa
    >>> z, a = sa.fermionic("z"), sp.Symbol("a")
    >>> line = sa.Integrand.from_expr(1 / (z - a), [z]).sum().lambdify(rtol=1e-20)
    >>> with warnings.catch_warnings(action="error", category=sa.AccuracyWarning):
    ...     line([1.0], beta=2)
    Traceback (most recent call last):
    symami.errors.AccuracyWarning: ...
    """


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    """``value``, which must be among ``choices``. All options are refused in these words."""
    if not isinstance(value, str) or value not in choices:
        given = shown(value) if type(value) is int else repr(value)
        raise SymamiError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given}")
    return value


def shown(number: int) -> str:
    """An integer of any size, as a message writes it."""
    if abs(number) < _LONGEST_SHOWN:
        return f"{number:,}"
    return f"about {'-' * (number < 0)}10^{log10(abs(number)):.0f}"


def check_limit(count: int, limit: int, statement: str, advice: str = "") -> None:
    """Refuse a ``count`` beyond ``limit``. It takes the place of {} in the ``statement``.

    >>> check_limit(2000, 1000, "the Sum has {} terms", "split it")
    Traceback (most recent call last):
    symami.errors.TooLargeError: the Sum has 2,000 terms, and the limit is 1,000: split it
    """
    if count > limit:
        message = statement.replace("{}", shown(int(count))) + f", and the limit is {limit:,}"
        raise TooLargeError(f"{message}: {advice}" if advice else message)


def limited(items: Iterable[_Item], limit: int, statement: str, advice: str = "") -> list[_Item]:
    """The items as a list. Too many are refused without being read, even if they never end."""
    if isinstance(items, Sized):
        check_limit(len(items), limit, statement, advice)
    listed = list(islice(items, limit + 1))
    check_limit(len(listed), limit, statement.format("at least {}"), advice)
    return listed


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points to the user's line, however deep in symami it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("symami.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
