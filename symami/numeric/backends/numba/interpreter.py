"""The kernel: an interpreter whose every instruction acts on a tile of points.

It serves all diagrams, so it is compiled once and then comes from Numba's cache.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from symami.numeric.arithmetic.double_double import DoubleDoubles
from symami.numeric.arithmetic.numbers import LinearForm, Number
from symami.numeric.arithmetic.operations import Operations, Settings, State
from symami.numeric.arithmetic.plan import Kind
from symami.numeric.backends.numba import code
from symami.numeric.backends.numba.code import Shape
from symami.numeric.backends.numba.vectors import DOUBLE, INTEGER, Vector, Vectors
from symami.numeric.points import ACCURATE, DEGENERATE, INACCURATE, Stage

SIGNATURE = types.void(types.CPointer(types.int64), types.int64, types.CPointer(types.float64))
"""The image, the index in it to start from, and the register file, aligned to 64 bytes."""


def cached(decorator: Callable[..., Any], *args: Any, **options: Any) -> Callable[..., Any]:
    """A Numba decorator that uses the cache, if there is a folder to write it to."""

    def decorate(function: Callable[..., Any]) -> Any:
        # Numba notices changes to the function's own file alone, but keys its cache by this name.
        function.__qualname__ += f"_{_source_checksum():08x}"
        try:
            return decorator(*args, cache=True, **options)(function)
        except RuntimeError:
            return decorator(*args, **options)(function)

    return decorate


@cache
def kernel(shape: Shape) -> Any:
    key = json.dumps(shape)

    def interpret(image: Any, start: Any, registers: Any) -> None:
        _interpret(key, image, start, registers)

    return cached(numba.cfunc, SIGNATURE)(interpret)


@cache
def _source_checksum() -> int:
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))


@intrinsic(prefer_literal=True)
def _interpret(_: Any, key: Any, image: Any, start: Any, registers: Any) -> Any:
    stage, *rest = json.loads(key.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _Interpreter(builder, Shape(Stage(*stage), *rest), *arguments[1:]).write()
        return context.get_dummy_value()

    return types.void(key, image, start, registers), generate


class _View:
    """Attributes that are rows of the register file, or constants of the image."""

    _get: Callable[[str], Vector]
    _put: Callable[[str, Vector], None]

    def __init__(self, get: Callable[[str], Vector], put: Any = None) -> None:
        self.__dict__.update(_get=get, _put=put)

    def __getattr__(self, name: str) -> Vector:
        return self._get(name)

    def __setattr__(self, name: str, x: Vector) -> None:
        self._put(name, x)


class _Interpreter:
    """Writes the kernel. The public methods are the opcodes of ``code.VARIANTS``."""

    def __init__(self, builder: Any, shape: Shape, image: Any, start: Any, registers: Any) -> None:
        self.builder, self.shape, self.image, self.registers = builder, shape, image, registers
        self.cursor = cgutils.alloca_once_value(builder, builder.gep(image, [start]))
        self.plain = plain = Vectors(builder, shape.width, fuse=not shape.stage.doubled)
        state = _View(
            lambda name: self._row(code.STATE.index(name)),
            lambda name, x: self._store(self._place(code.STATE.index(name)), [x]),
        )
        self.operations = Operations(
            DoubleDoubles(plain) if shape.stage.doubled else plain,
            shape.stage,
            cast(Settings, _View(self._setting)),
            cast(State, state),
        )

    def write(self) -> None:
        builder = self.builder
        dispatch, done = builder.append_basic_block("dispatch"), builder.append_basic_block("done")
        builder.branch(dispatch)
        builder.position_at_end(dispatch)
        switch = builder.switch(self._word(), done)
        for opcode, (name, *arguments) in enumerate(code.VARIANTS):
            if self._is_needed(name, arguments):
                block = builder.append_basic_block(name)
                switch.add_case(INTEGER(opcode), block)
                builder.position_at_end(block)
                getattr(self, name)(*arguments)
                builder.branch(dispatch)
        builder.position_at_end(done)

    def _is_needed(self, name: str, arguments: list[Any]) -> bool:
        if name == "occupation":
            return (arguments[0] is Kind.COMPLEX_FORM) == self.shape.complex_energies
        return name != "stop" and (name != "cluster" or self.shape.stage.gap_order is not None)

    # Reading the code

    def _word(self) -> Any:
        cursor = self.builder.load(self.cursor)
        self.builder.store(self.builder.gep(cursor, [INTEGER(1)]), self.cursor)
        return self.builder.load(cursor)

    def _double(self) -> Vector:
        return self.plain.broadcast(self.builder.bitcast(self._word(), DOUBLE))

    def _setting(self, name: str) -> Vector:
        index = INTEGER(code.SETTINGS + Settings._fields.index(name))
        bits = self.builder.load(self.builder.gep(self.image, [index]))
        return self.plain.broadcast(self.builder.bitcast(bits, DOUBLE))

    def _fold(
        self, first: Sequence[Vector], step: Callable[[list[Vector]], Sequence[Vector]]
    ) -> list[Vector]:
        """Apply ``step`` as many times as the next word says."""
        builder = self.builder
        cells = [cgutils.alloca_once(builder, self.plain.type) for _ in first]

        def read() -> list[Vector]:
            return [Vector(self.plain, builder.load(cell)) for cell in cells]

        def write(values: Sequence[Vector]) -> None:
            for x, cell in zip(values, cells, strict=True):
                builder.store(x.value, cell)

        write(first)
        with cgutils.for_range(builder, self._word()):
            write(step(read()))
            latch = builder.append_basic_block("latch")
            builder.branch(latch)
            builder.position_at_end(latch)
        # The loops are short, so unrolling them only adds branches.
        latch.terminator.set_metadata("llvm.loop", self._no_unrolling())
        return read()

    def _no_unrolling(self) -> Any:
        module = self.builder.module
        hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
        loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
        loop.operands = (loop, hint)
        return loop

    # The register file

    def _place(self, row: int) -> Any:
        return INTEGER(row * self.shape.width)

    def _address(self, place: Any, row: int) -> Any:
        pointer = self.builder.gep(self.builder.gep(self.registers, [place]), [self._place(row)])
        return self.builder.bitcast(pointer, self.plain.type.as_pointer())

    def _load(self, place: Any, n_rows: int) -> list[Vector]:
        loads = (self.builder.load(self._address(place, row), align=64) for row in range(n_rows))
        return [Vector(self.plain, load) for load in loads]

    def _row(self, row: int) -> Vector:
        return self._load(self._place(row), 1)[0]

    def _store(self, place: Any, planes: Sequence[Vector]) -> None:
        for row, plane in enumerate(planes):
            self.builder.store(plane.value, self._address(place, row), align=64)

    def _zeros(self, kind: Kind) -> list[Vector]:
        return [self.plain.constant(0)] * self.shape.rows(kind)

    def _operand(self, kind: Kind) -> Number:
        return self.operations.number(self._load(self._word(), self.shape.rows(kind)))

    def _put(self, place: Any, x: Number, tight: bool = True) -> None:
        self._store(place, self.operations.planes(x, with_size=not tight or x.im is not None))

    def _as_form(self, planes: list[Vector]) -> LinearForm:
        n = self.shape.rows(Kind.REAL_FORM)
        return LinearForm(planes[:n], planes[n:] or None)

    def _terms(self, kind: Kind) -> list[Vector]:
        def add(totals: list[Vector]) -> list[Vector]:
            planes, weight = self._load(self._word(), len(totals)), self._double()
            return [self.plain.fma(weight, x, t) for x, t in zip(planes, totals, strict=True)]

        totals = self._fold(self._zeros(Kind.REAL_FORM), add)
        return (
            totals
            if kind is Kind.REAL_FORM
            else self._fold(totals + self._zeros(Kind.REAL_FORM), add)
        )

    # The opcodes

    def start(self) -> None:
        plain = self.plain
        largest = self._fold(
            [plain.constant(0)],
            lambda x: [plain.maximum(x[0], abs(self._load(self._word(), 1)[0]))],
        )
        self.operations.start(largest, *self._load(self._place(code.COMMON), 3))
        if self.shape.stage.gap_order is not None:
            self.operations.start_clusters()

    def copy(self) -> None:
        self._store(self._word(), self._load(self._word(), 1))

    def constant(self) -> None:
        place, words = self._word(), [self._double(), self._double()]
        self._store(place, words[: self.shape.rows(Kind.TIGHT)])

    def factor(self) -> None:
        self._put(self._word(), self.operations.factor(*self._load(self._word(), 3)))

    def beta(self, power: int) -> None:
        self._put(self._word(), self.operations.beta(power))

    def split(self, kind: Kind) -> None:
        place, (re, *im) = self._word(), self._load(self._word(), 1 + (kind is Kind.COMPLEX_FORM))
        form = self.operations.split(re, im[0] if im else None)
        self._store(place, [*form.re, *(form.im or ())])

    def linear(self, kind: Kind) -> None:
        self._store(self._word(), self._terms(kind))

    def reciprocal(self, kind: Kind) -> None:
        self._put(self._word(), self.operations.reciprocal(self._as_form(self._terms(kind))))

    def cluster(self, kind: Kind, has_frequency: bool) -> None:
        places, form = [self._word() for _ in range(3)], self._as_form(self._terms(kind))
        n_rows = self.shape.rows(Kind.COMPLEX_FORM)
        frequency = self._as_form(self._load(self._word(), n_rows)) if has_frequency else None
        for place, x in zip(places, self.operations.cluster(form, frequency), strict=True):
            self._put(place, x)

    def occupation(self, kind: Kind, bosonic: bool, blurred: bool) -> None:
        places, form = [self._word() for _ in range(2)], self._as_form(self._terms(kind))
        for place, x in zip(
            places, self.operations.occupations(form, bosonic, blurred), strict=True
        ):
            self._put(place, x)

    def product(self, pair: tuple[Kind, Kind]) -> None:
        tight = pair[0] is Kind.TIGHT
        place, operands = self._word(), [self._operand(kind) for kind in pair]
        self._put(place, self.operations.multiply(operands[0], operands[1], tight), tight)

    def sum(self, kind: Kind, scale: Kind | None) -> None:
        operations, place = self.operations, self._word()
        planes = self._zeros(kind)
        for pair in code.summed_pairs(kind):
            planes = self._fold(planes, lambda totals, pair=pair: self._add_term(totals, pair))  # type: ignore[misc]
        total = operations.number(planes)
        if scale is not None:
            total = operations.multiply(total, self._operand(scale))
        self._put(place, total, tight=False)

    def _add_term(self, totals: list[Vector], pair: tuple[Kind, Kind]) -> list[Vector]:
        operations, reals = self.operations, self.operations.reals
        a, b, sign = self._operand(pair[0]), self._operand(pair[1]), self._double()

        def signed(x: Any) -> Any:
            return None if x is None else reals.join([sign * word for word in reals.words(x)])

        term = operations.multiply(a, Number(signed(b.re), signed(b.im), operations.size(b)))
        return operations.planes(operations.add(operations.number(totals), term))

    def tolerance(self) -> None:
        if (tolerance := self.operations.tolerance()) is not None:
            constant = self.plain.constant
            verdict = self.plain.where(tolerance[1], constant(INACCURATE), constant(DEGENERATE))
            self._store(self._place(code.TOLERANCE), [tolerance[0], verdict, constant(ACCURATE)])

    def finish(self, kind: Kind) -> None:
        place, x = self._word(), self._operand(kind)
        if not self.shape.stage.checked:
            return self._store(place, self.operations.finish(x, None)[:2])
        tolerance, if_not, verdict = self._load(self._place(code.TOLERANCE), 3)
        result = self.operations.finish(x, (tolerance, None))
        self._store(place, result[:3])
        self._store(self._place(code.VERDICT), [self.plain.where(result.accurate, verdict, if_not)])
