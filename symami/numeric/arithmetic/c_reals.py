"""Reals that print C, so that the shared formulas become source as they stand.

This is tracing by operator overloading: ``a + b`` computes nothing, but notes the line
``const double t3 = t1 + t2;`` and returns a handle on ``t3``. Before the lines are printed, those
that nothing reads are dropped, as compilers warn of them, and short ones that are read once are
moved into their reader.

A compiler may fuse a product into the sum that reads it, which would break the error-free
transformations of ``arithmetic``. So products are printed as the macro ``MUL``, which cannot be
fused (see ``templates``).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from math import isinf, isnan
from operator import or_
from typing import Any, NamedTuple

from symami.numeric.arithmetic.reals import Reals, nearest_double

_LONGEST_MOVED = 40
"""An expression of more characters keeps a line of its own, so that lines stay short."""


def literal(number: Fraction | float) -> str:
    """The nearest double, in decimals that read back exactly. Old C++ has no hexadecimal floats."""
    x = nearest_double(number)
    return "NAN" if isnan(x) else repr(x).replace("inf", "HUGE_VAL") if isinf(x) else repr(x)


def _operator(template: str, c_type: str = "double") -> Callable[..., Variable]:
    return lambda *operands: operands[0].code.define(template, *operands, c_type=c_type)


class Variable:
    """A constant of the C code: a double, or an int for the result of a comparison."""

    def __init__(self, code: Code, name: str) -> None:
        self.code, self.name = code, name

    __add__, __radd__ = _operator("({0} + {1})"), _operator("({1} + {0})")
    __sub__, __rsub__ = _operator("({0} - {1})"), _operator("({1} - {0})")
    __mul__, __rmul__ = _operator("MUL({0}, {1})"), _operator("MUL({1}, {0})")
    __truediv__, __rtruediv__ = _operator("({0} / {1})"), _operator("({1} / {0})")
    __neg__, __abs__ = _operator("(-{0})"), _operator("fabs({0})")
    __lt__, __le__ = _operator("({0} < {1})", "int"), _operator("({0} <= {1})", "int")
    __gt__, __ge__ = _operator("({0} > {1})", "int"), _operator("({0} >= {1})", "int")
    __and__, __or__ = _operator("({0} && {1})", "int"), _operator("({0} || {1})", "int")
    __invert__ = _operator("(!{0})", "int")

    def __bool__(self) -> bool:
        raise TypeError("a formula that is printed as C cannot branch on a value")


class _Statement(NamedTuple):
    template: str
    operands: Sequence[str]
    target: str | None = None
    """The constant that the line defines. Without one, it is a statement."""
    c_type: str = "double"
    is_movable: bool = True
    """Whether it reads nothing that a later statement could change."""

    @property
    def reads(self) -> list[str]:
        """Each operand, as often as it is printed."""
        counts = (self.template.count(f"{{{i}}}") for i in range(len(self.operands)))
        return [x for x, count in zip(self.operands, counts, strict=True) for _ in range(count)]


class Code(Reals):
    """Doubles in one block of C, which grows as they are computed with."""

    is_probed = False  # the file itself refuses to compile without IEEE doubles

    def __init__(self) -> None:
        self._lines: list[_Statement] = []

    def define(self, template: str, *operands: Any, c_type: str = "double") -> Variable:
        """The value of an expression, in which {0}, {1}, … stand for variables or numbers."""
        return self._append(_Statement(template, self._names(operands), c_type=c_type))

    def load(self, place: str) -> Variable:
        """What a C variable or an entry of an array holds at this moment."""
        return self._append(_Statement(place, (), is_movable=False))

    def store(self, place: str, x: Any) -> None:
        """Assign to a C variable or an entry of an array."""
        self._lines.append(_Statement(f"{place} = {{0}};", self._names([x])))

    def lines(self) -> list[str]:
        """The block, without braces around it."""
        n_reads, needed = Counter[str](), []
        for line in reversed(self._lines):
            if line.target is None or n_reads[line.target]:
                n_reads.update(line.reads)
                needed.append(line)
        texts: dict[str, str] = {}
        printed: list[str] = []
        for line in reversed(needed):
            text = line.template.format(*(texts.get(x, x) for x in line.operands))
            if line.target is None:
                printed.append(text)
            elif line.is_movable and n_reads[line.target] == 1 and len(text) <= _LONGEST_MOVED:
                texts[line.target] = text
            else:
                texts[line.target] = f"t{len(printed)}"
                printed.append(f"const {line.c_type} {texts[line.target]} = {text};")
        return printed

    def _append(self, line: _Statement) -> Variable:
        name = f"#{len(self._lines)}"  # `lines` gives it its name in C
        self._lines.append(line._replace(target=name))
        return Variable(self, name)

    def _names(self, operands: Sequence[Any]) -> list[str]:
        return [(x if isinstance(x, Variable) else self.constant(x)).name for x in operands]

    # The methods of ``Reals``

    def constant(self, number: Fraction | float) -> Variable:
        text = literal(number)
        return Variable(self, f"({text})" if text.startswith("-") else text)

    def where(self, mask: Variable, a: Any, b: Any) -> Variable:
        return self.define("({0} ? {1} : {2})", mask, a, b)

    def maximum(self, a: Any, b: Any) -> Variable:
        return self.define("({0} > {1} ? {0} : {1})", a, b)

    def maximum_or_nan(self, a: Any, b: Any) -> Variable:
        """The larger, or NaN if either is, as in NumPy. ``maximum`` is quicker."""
        return self.define("({0} > {1} || {0} != {0} ? {0} : {1})", a, b)

    def fma(self, a: Variable, b: Variable, c: Variable) -> Variable:
        return self.define("MULADD({0}, {1}, {2})", a, b, c)

    def fms(self, a: Variable, b: Variable, c: Variable) -> Variable:
        return self.fma(-a, b, c)

    def product_error(self, a: Variable, b: Variable, product: Variable) -> Variable:
        return self.define("fma({0}, {1}, {2})", a, b, -product)

    def power_of_two(self, exponent: Variable) -> Variable:
        # C leaves it undefined to convert a NaN or a huge number to an int.
        return self.define("(fabs({0}) < 2048.0 ? ldexp(1.0, (int){0}) : HUGE_VAL)", exponent)

    def log2(self, x: Variable) -> Variable:
        return self.define("({0} < HUGE_VAL ? log2({0}) : 1024.0)", x)

    def if_anywhere(self, masks: list[Variable], update: Callable[[], None]) -> None:
        self._lines.append(_Statement("if ({0}) {{", [reduce(or_, masks).name]))
        update()
        self._lines.append(_Statement("}}", ()))

    def exp(self, x: Variable) -> Variable:
        return self.define("exp({0})", x)

    def exp_and_expm1(self, x: Variable) -> tuple[Variable, Variable]:
        return self.exp(x), self.define("expm1({0})", x)

    def sine_and_versine(self, y: Variable) -> tuple[Variable, Variable]:
        half = self.define("sin({0})", y * 0.5)
        return self.define("sin({0})", y), (half + half) * half
