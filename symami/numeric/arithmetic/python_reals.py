"""Reals that write one Python function, on floats or on small NumPy arrays.

This is the tracing of ``c_reals``, whose expressions are translated. The function holds nothing but
the arithmetic, as all that does not depend on the numbers is decided while it is written. Its text
consists of these templates, of numbers and of names that are made here, and never of a user's.

Python's floats are IEEE doubles, but some of their operations raise an exception in place of giving
∞ or NaN. Division, which the confluent recursion needs at 0, is made to give them. The others, such
as ``sqrt(-1)``, still raise one of ``FAILURES``, and the point must then take another way.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from symami.errors import SymamiError
from symami.numeric.arithmetic.c_reals import Code, Variable
from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.error_bound import State
from symami.numeric.arithmetic.reals import Reals, nearest_double

FAILURES = ArithmeticError, ValueError

_LONGEST_MOVED = 120
"""A longer expression keeps a line of its own, as Python limits the nesting of brackets."""
_LARGEST_EXPONENT = 709.782712893384
"""exp overflows above this."""

_SHARED = "sqrt hypot expm1 log log1p log2 sin cos sinh cosh tanh"
_INVERSES = "asin acos atan atan2 asinh acosh atanh"
_FOR_FLOATS: dict[str, Any] = {
    **{name: getattr(math, name) for name in f"{_SHARED} {_INVERSES} erf erfc pow inf nan".split()},
    "abs": abs,
    "decay": math.exp,
    "exp": lambda x: math.inf if x > _LARGEST_EXPONENT else math.exp(x),
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "fmax": lambda a, b: a if a >= b or a != a else b,
    "fmin": lambda a, b: a if a <= b or a != a else b,
    "over_zero": lambda a, zero: a * math.copysign(math.inf, zero),
    "power_of_two": lambda exponent: math.ldexp(1.0, int(exponent)),
}
_FOR_ARRAYS: dict[str, Any] = {
    **{name: getattr(np, name) for name in f"{_SHARED} exp floor ceil where inf nan".split()},
    **{name: getattr(np, "arc" + name[1:]) for name in _INVERSES.split()},
    "abs": abs,
    "decay": np.exp,
    "pow": np.power,
    "fmax": np.maximum,
    "fmin": np.minimum,
    "logical_not": np.logical_not,
    "anywhere": np.count_nonzero,
    "power_of_two": Doubles().power_of_two,
}

_PRODUCT, _OR, _AND = "MUL({0}, {1})", "({0} || {1})", "({0} && {1})"
_LARGER, _ANYWHERE = "fmax({0}, {1})", "anywhere({0})"
_IN_PYTHON = {
    # For floats, and for arrays.
    _PRODUCT: ("({0} * {1})",) * 2,
    "MUL({1}, {0})": ("({1} * {0})",) * 2,
    "({0} / {1})": ("({0} / {1} if {1} else over_zero({0}, {1}))", "({0} / {1})"),
    "({1} / {0})": ("({1} / {0} if {0} else over_zero({1}, {0}))", "({1} / {0})"),
    _AND: ("({0} and {1})", "({0} & {1})"),
    _OR: ("({0} or {1})", "({0} | {1})"),
    "(!{0})": ("(not {0})", "logical_not({0})"),
    _LARGER: ("({0} if {0} >= {1} or {0} != {0} else {1})", _LARGER),
    _ANYWHERE: ("{0}", _ANYWHERE),
}
_NEUTRAL = {_PRODUCT: "1.0", _OR: "False", _AND: "True"}
"""With this operand, an operation gives its other one."""


@cache
def _translated(template: str, on_arrays: bool) -> str:
    """An expression of C in Python. A function that Python lacks is refused."""
    if template in _IN_PYTHON:
        return _IN_PYTHON[template][on_arrays]
    if choice := re.fullmatch(r"\((.+?) \? (.+?) : (.+)\)", template):
        condition, a, b = (_translated(f"({part})", on_arrays) for part in choice.groups())
        return f"where({condition}, {a}, {b})" if on_arrays else f"({a} if {condition} else {b})"
    text = template.replace("fabs", "abs").replace("HUGE_VAL", "inf")
    names = {*re.findall(r"\b[A-Za-z_]\w*", text)} - {"if", "else"}
    if names - {*(_FOR_ARRAYS if on_arrays else _FOR_FLOATS)} or re.search(r"[?&|]|!(?!=)", text):
        raise SymamiError(f"{template} has no translation into Python")
    return text


_Assignment = tuple[str, tuple[str, ...], str | None]
"""A template, its operands, and a guard: it runs only if that variable, if any, is true."""


class PythonCode(Code):
    """Doubles in one Python function. ``state`` is the one that ``if_anywhere`` updates."""

    def __init__(self, on_arrays: bool) -> None:
        self.state = State()
        self._on_arrays = on_arrays
        self._guard: str | None = None
        self._results: dict[_Assignment, str] = {}
        """Each distinct assignment in its order, and the name that stands for its result."""

    def define(self, template: str, *operands: Any, c_type: str = "double") -> Variable:
        names = tuple(self._names(operands))
        if _NEUTRAL.get(template) in names:
            return Variable(self, names[names[0] == _NEUTRAL[template]])
        if not any(map(_is_computed, names)):
            with suppress(*FAILURES):
                text = _translated(template, False).format(*names)
                return self.constant(eval(text, dict(_FOR_FLOATS)))
        return self._assign(_translated(template, self._on_arrays), names)

    def load(self, place: str) -> Variable:
        return self._assign(place, ())

    def _assign(self, template: str, operands: tuple[str, ...]) -> Variable:
        assignment: _Assignment = template, operands, None
        if self._guard and assignment not in self._results:
            assignment = template, operands, self._guard
        return Variable(self, self._results.setdefault(assignment, f"#{len(self._results)}"))

    def function(self, parameters: str, results: Sequence[Any]) -> Callable[..., tuple[Any, ...]]:
        """The function of the ``parameters``, which ``load`` reads, that gives the ``results``."""
        template = "".join(f"{{{index}}}, " for index in range(len(results)))
        last = f"return ({template})", tuple(self._names(results)), None
        lines = _printed(_shortened({**self._results, last: ""}))
        source = "\n    ".join([f"def traced({parameters}):", *lines])
        scope = dict(_FOR_ARRAYS if self._on_arrays else _FOR_FLOATS)
        exec(compile(source, "<symami>", "exec"), scope)
        return scope["traced"]

    # The methods of ``Reals``

    fma, fms, product_error = Reals.fma, Reals.fms, Doubles.product_error

    def constant(self, number: Fraction | float) -> Variable:
        text = repr(number if type(number) is bool else nearest_double(number))
        return Variable(self, f"({text})" if text.startswith("-") else text)

    def maximum(self, a: Any, b: Any) -> Variable:
        """NaN if either is, as in NumPy."""
        return self.define(_LARGER, a, b)

    maximum_or_nan = maximum

    def power_of_two(self, exponent: Variable) -> Variable:
        return self.define("power_of_two({0})", exponent)

    def exp(self, x: Variable) -> Variable:
        return self.define("decay({0})", x)  # x ≤ 0, so it needs no guard against overflow

    def if_anywhere(self, masks: list[Variable], update: Callable[[], None]) -> None:
        guard, before = self.define(_ANYWHERE, reduce(or_, masks)), dict(vars(self.state))
        self._guard = guard.name
        update()
        self._guard = None
        for field, old in before.items():
            if (new := getattr(self.state, field)) is not old:
                setattr(self.state, field, self.define("({1} if {0} else {2})", guard, new, old))


def _is_computed(name: str | None) -> bool:
    return name is not None and name[0] == "#"


class _Line(NamedTuple):
    target: str
    text: str
    """With {k} in place of the result #k."""
    guard: str | None


@cache
def _places(template: str) -> list[int]:
    """The operand that each pair of braces stands for."""
    return [*map(int, re.findall(r"\{(\d+)\}", template))]


def _shortened(results: dict[_Assignment, str]) -> list[_Line]:
    """Drop what nothing reads, and move what is read once into its reader."""
    n_reads, needed = Counter({"": 1}), []
    for assignment, target in reversed(results.items()):
        if n_reads[target]:
            needed.append((assignment, target))
            template, operands, guard = assignment
            for place in _places(template):
                n_reads[operands[place]] += 1
            if guard:
                n_reads[guard] += 2  # so that it keeps its line
    texts: dict[str, str] = {}
    lines = []
    for (template, operands, guard), target in reversed(needed):
        text = template.format(*[texts.get(x, x) for x in operands])
        if target and n_reads[target] == 1 and len(text) <= _LONGEST_MOVED:
            texts[target] = text
        else:
            texts[target] = f"{{{target[1:]}}}"
            lines.append(_Line(target[1:], text, guard and texts.get(guard, guard)))
    return lines


def _printed(lines: list[_Line]) -> list[str]:
    """The body. A variable is used again after its last reader, so that few arrays are alive."""
    reads = [re.findall(r"\{(\d+)\}", f"{line.text}{line.guard}") for line in lines]
    last_reader = {x: index for index, read in enumerate(reads) for x in read}
    names: dict[str, str] = {}
    free: list[str] = []
    body, block = [], None

    def named(text: str) -> str:
        return re.sub(r"\{(\d+)\}", lambda found: names[found[1]], text)

    for index, (target, text, guard) in enumerate(lines):
        if guard and guard != block:
            body.append(f"if {named(guard)}:")
        block, text = guard, named(text)
        free += [names[x] for x in dict.fromkeys(reads[index]) if last_reader[x] == index]
        if target:
            names[target] = free.pop() if free else f"t{index}"
            text = f"{names[target]} = {text}"
        body.append(f"    {text}" if guard else text)
    return body
