"""The kernel: a bytecode interpreter whose every instruction acts on a tile of points.

It is a loop around one switch on the opcode. The code of each case is not written by hand: the case
loads its operands as ``TileValue``s and calls ``Operations``, whose arithmetic then emits the LLVM
instructions. So the methods of ``_KernelWriter`` run once, at compile time.

A kernel serves all diagrams, so it is compiled once and then comes from the cache.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from symami.numeric.arithmetic.error_bound import Fields, RunConstants, State
from symami.numeric.arithmetic.expansions import reals_of
from symami.numeric.arithmetic.numbers import LinearForm, Number
from symami.numeric.arithmetic.operations import Operations
from symami.numeric.arithmetic.plan import Kind
from symami.numeric.backends.numba.bytecode import (
    COMMON,
    ERROR_TERMS,
    OPERATIONS,
    SETTINGS,
    STATE,
    STATUS,
    KernelType,
    summed_pairs,
)
from symami.numeric.backends.numba.cache import cached_callback
from symami.numeric.backends.numba.vectors import DOUBLE, INTEGER, TileValue, Vectors
from symami.numeric.points import ACCURATE, DEGENERATE, INACCURATE, Stage

ALIGNMENT = 64
"""The bytes in a cache line, and in the widest vector register."""

SIGNATURE = types.void(types.CPointer(types.int64), types.int64, types.CPointer(types.float64))
"""The bytecode, the index in it to start from, and the registers, aligned to ``ALIGNMENT``."""


@cache
def kernel(kernel_type: KernelType) -> Any:
    """The compiled interpreter, as a C callback with the ``SIGNATURE``."""
    key = json.dumps(kernel_type)  # a string is a constant that Numba hands on to an intrinsic

    def interpret(bytecode: Any, start: Any, registers: Any) -> None:
        _interpret(key, bytecode, start, registers)

    return cached_callback(interpret, SIGNATURE, key)


@intrinsic(prefer_literal=True)
def _interpret(_: Any, key: Any, bytecode: Any, start: Any, registers: Any) -> Any:
    stage, *rest = json.loads(key.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _KernelWriter(builder, KernelType(Stage(*stage), *rest), *arguments[1:]).write()
        return context.get_dummy_value()

    return types.void(key, bytecode, start, registers), generate


class _KernelWriter:
    """Writes the kernel. The public methods are the opcodes of ``bytecode.OPERATIONS``."""

    def __init__(
        self, builder: Any, kernel_type: KernelType, bytecode: Any, start: Any, registers: Any
    ) -> None:
        self.builder, self.kernel_type = builder, kernel_type
        self.bytecode, self.registers = bytecode, registers
        self.cursor = cgutils.alloca_once_value(builder, builder.gep(bytecode, [start]))
        stage = kernel_type.stage
        self.plain = Vectors(builder, kernel_type.width, fuse=stage.n_words == 1)
        state = Fields(
            lambda name: self._row(STATE.index(name)),
            lambda name, x: self._store(self._place(STATE.index(name)), [x]),
        )
        reals = reals_of(self.plain, stage.n_words)
        constants = cast(RunConstants, Fields(self._setting))
        self.operations = Operations(reals, stage, constants, cast(State, state))

    def write(self) -> None:
        """The loop and its switch. The opcode "stop" has no case, and so leaves the loop."""
        builder = self.builder
        dispatch, done = builder.append_basic_block("dispatch"), builder.append_basic_block("done")
        builder.branch(dispatch)
        builder.position_at_end(dispatch)
        switch = builder.switch(self._word(), done)
        for opcode, (name, *arguments) in enumerate(OPERATIONS):
            if self._is_needed(name, arguments):
                block = builder.append_basic_block(name)
                switch.add_case(INTEGER(opcode), block)
                builder.position_at_end(block)
                getattr(self, name)(*arguments)
                builder.branch(dispatch)
        builder.position_at_end(done)

    def _is_needed(self, name: str, arguments: list[Any]) -> bool:
        if name == "occupation":
            return (arguments[0] is Kind.COMPLEX_FORM) == self.kernel_type.complex_energies
        if name == "cluster":
            return self.kernel_type.stage.gap_order is not None
        return name != "stop"

    # Reading the code

    def _word(self) -> Any:
        """Read the next integer of the bytecode."""
        cursor = self.builder.load(self.cursor)
        self.builder.store(self.builder.gep(cursor, [INTEGER(1)]), self.cursor)
        return self.builder.load(cursor)

    def _double(self) -> TileValue:
        return self.plain.broadcast(self.builder.bitcast(self._word(), DOUBLE))

    def _setting(self, name: str) -> TileValue:
        index = INTEGER(SETTINGS + RunConstants._fields.index(name))
        bits = self.builder.load(self.builder.gep(self.bytecode, [index]))
        return self.plain.broadcast(self.builder.bitcast(bits, DOUBLE))

    def _fold(
        self, first: Sequence[TileValue], step: Callable[[list[TileValue]], Sequence[TileValue]]
    ) -> list[TileValue]:
        """Apply ``step`` as many times as the next word says."""
        builder = self.builder
        cells = [cgutils.alloca_once(builder, self.plain.type) for _ in first]

        def read() -> list[TileValue]:
            return [TileValue(self.plain, builder.load(cell)) for cell in cells]

        def write(values: Sequence[TileValue]) -> None:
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

    # The registers

    def _place(self, row: int) -> Any:
        return INTEGER(row * self.kernel_type.width)

    def _address(self, place: Any, row: int) -> Any:
        pointer = self.builder.gep(self.builder.gep(self.registers, [place]), [self._place(row)])
        return self.builder.bitcast(pointer, self.plain.type.as_pointer())

    def _load(self, place: Any, n_rows: int) -> list[TileValue]:
        loads = (
            self.builder.load(self._address(place, row), align=ALIGNMENT) for row in range(n_rows)
        )
        return [TileValue(self.plain, load) for load in loads]

    def _row(self, row: int) -> TileValue:
        return self._load(self._place(row), 1)[0]

    def _store(self, place: Any, components: Sequence[TileValue]) -> None:
        for row, component in enumerate(components):
            self.builder.store(component.value, self._address(place, row), align=ALIGNMENT)

    def _zeros(self, kind: Kind) -> list[TileValue]:
        return [self.plain.constant(0)] * self.kernel_type.rows(kind)

    def _operand(self, kind: Kind) -> Number:
        """Load the value whose place is the next word."""
        return self.operations.number(self._load(self._word(), self.kernel_type.rows(kind)))

    def _put(self, place: Any, x: Number, single_term: bool = True) -> None:
        with_magnitude = not single_term or x.im is not None
        self._store(place, self.operations.components(x, with_magnitude))

    def _form(self, kind: Kind) -> LinearForm:
        """Σ weight · form, over a list of real forms and then one of complex ones."""

        def add(totals: list[TileValue]) -> list[TileValue]:
            components, weight = self._load(self._word(), len(totals)), self._double()
            return [self.plain.fma(weight, x, t) for x, t in zip(components, totals, strict=True)]

        totals = self._fold(self._zeros(Kind.REAL_FORM), add)
        if kind is Kind.COMPLEX_FORM:
            totals = self._fold(totals + self._zeros(Kind.REAL_FORM), add)
        return self.operations.form(totals)

    # The opcodes

    def start(self) -> None:
        def include_next(largest: list[TileValue]) -> list[TileValue]:
            return [self.plain.maximum(largest[0], abs(self._load(self._word(), 1)[0]))]

        # The largest real and the largest imaginary part stand for all energies.
        re, im = (self._fold([self.plain.constant(0)], include_next) for _ in range(2))
        self.operations.start(re, im, *self._load(self._place(COMMON), 3))

    def copy(self) -> None:
        self._store(self._word(), self._load(self._word(), 1))

    def constant(self) -> None:
        self._store(self._word(), [self._double() for _ in range(self.kernel_type.stage.n_words)])

    def prefactor(self) -> None:
        self._put(self._word(), self.operations.prefactor(*self._load(self._word(), 3)))

    def beta(self, power: int) -> None:
        self._put(self._word(), self.operations.beta(power))

    def split(self, kind: Kind) -> None:
        place, (re, *im) = self._word(), self._load(self._word(), 1 + (kind is Kind.COMPLEX_FORM))
        self._store(place, self.operations.split(re, im[0] if im else None).components)

    def linear(self, kind: Kind) -> None:
        self._store(self._word(), self._form(kind).components)

    def reciprocal(self, kind: Kind) -> None:
        self._put(self._word(), self.operations.reciprocal(self._form(kind)))

    def cluster(self, kind: Kind, has_frequency: bool) -> None:
        places, form = [self._word() for _ in range(3)], self._form(kind)
        n_rows = self.kernel_type.rows(Kind.COMPLEX_FORM)
        frequency = (
            self.operations.form(self._load(self._word(), n_rows)) if has_frequency else None
        )
        for place, x in zip(places, self.operations.cluster(form, frequency), strict=True):
            self._put(place, x)

    def occupation(self, kind: Kind, bosonic: bool, rounded: bool) -> None:
        places, form = [self._word() for _ in range(2)], self._form(kind)
        occupations = self.operations.occupations(form, bosonic, rounded)
        for place, x in zip(places, occupations, strict=True):
            self._put(place, x)

    def product(self, pair: tuple[Kind, Kind]) -> None:
        single_term = pair[0] is Kind.SINGLE_TERM
        place, a, b = self._word(), self._operand(pair[0]), self._operand(pair[1])
        self._put(place, self.operations.multiply(a, b, single_term), single_term)

    def sum(self, kind: Kind, scale: Kind | None) -> None:
        operations, place = self.operations, self._word()
        components = self._zeros(kind)
        for pair in summed_pairs(kind):
            components = self._fold(components, partial(self._add_term, pair=pair))
        total = operations.number(components)
        if scale is not None:
            total = operations.multiply(total, self._operand(scale))
        self._put(place, total, single_term=False)

    def _add_term(self, totals: list[TileValue], pair: tuple[Kind, Kind]) -> list[TileValue]:
        """Add the next ±a·b of the bytecode to a sum."""
        operations, reals = self.operations, self.operations.reals
        a, b, sign = self._operand(pair[0]), self._operand(pair[1]), self._double()

        def signed(x: Any) -> Any:
            return None if x is None else reals.join([sign * word for word in reals.words(x)])

        term = operations.multiply(a, Number(signed(b.re), signed(b.im), operations.magnitude(b)))
        return operations.components(operations.add(operations.number(totals), term))

    def error_terms(self) -> None:
        if (terms := self.operations.error_terms()) is not None:
            relative, underflow, regular = terms
            constant = self.plain.constant
            failure = self.plain.where(regular, constant(INACCURATE), constant(DEGENERATE))
            self._store(self._place(ERROR_TERMS), [relative, underflow, failure])
            self._store(self._place(STATUS), [constant(ACCURATE)])

    def finish(self, kind: Kind) -> None:
        place, x = self._word(), self._operand(kind)
        if not self.kernel_type.stage.checked:
            return self._store(place, self.operations.finish(x, None)[:2])
        relative, underflow, failure = self._load(self._place(ERROR_TERMS), 3)
        result = self.operations.finish(x, (relative, underflow, None))
        self._store(place, [result.re, result.im, result.error])
        status = self.plain.where(result.accurate, self._row(STATUS), failure)
        self._store(self._place(STATUS), [status])
