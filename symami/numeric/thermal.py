"""A program split into its part at zero temperature, and the rest.

Each occupation is a step plus a small thermal part. With s = f(|x|), or s = n(|x|),

    x > 0:    f = 0 + s,    1 − f = 1 − s,    n = 0 + s,     1 + n = 1 + s,
    x < 0:    f = 1 − s,    1 − f = 0 + s,    n = −1 − s,    1 + n = 0 − s.

For given signs of the x, every value v of a program is therefore v₀ + δv, with

    (a + b)₀ = a₀ + b₀,    δ(a + b) = δa + δb,    (a·b)₀ = a₀·b₀,    δ(a·b) = δa·b + a₀·δb.

In a gapped system the terms of S₀ may cancel identically, through coherence factors, and leave an
*activated* sum S = δS of the order exp(−βE). To compute S whole then costs βE/ln 10 digits, and to
compute δS costs none. ``accuracy.exact_zeros`` tests whether S₀ vanishes.

The split holds for the confluent recursion too, if each |x| is above 1/β. A term of S₀ then has no
tiny denominator, as each of its denominators adds up the |x| of a cut.
"""

from symami.algebra.forms import Vector
from symami.algebra.program import ONE, ZERO, Builder, Instruction, Op, Program


class ThermalSplit(Builder):
    """Continues a program. ``is_positive`` has the sign of the energy of each occupation."""

    def __init__(self, program: Program, is_positive: dict[Vector, bool]) -> None:
        super().__init__(*program.n_inputs)
        self._resume(program)
        self._outputs, self._is_positive = program.outputs, is_positive
        self._n_columns = len(next(iter(is_positive)))  # any further ones are their low words
        self._forms: dict[int, Vector] = {}
        self._parts: dict[int, tuple[int, int]] = {}
        """v₀ and δv, for the values that depend on an occupation."""
        for instruction in program.instructions:
            if instruction.op in (Op.PRODUCT, Op.SUM):
                self._split_arithmetic(instruction)
            elif instruction.op in (Op.ENERGY, Op.FREQUENCY, Op.LINEAR):
                self._forms[instruction.results[0]] = self._form(instruction)
            elif instruction.op is Op.OCCUPATION:
                self._split_occupations(instruction)

    def ground_part(self) -> Program:
        """The program of S₀."""
        return self.finish([self._split(output)[0] for output in self._outputs])

    def thermal_part(self) -> Program:
        """The program of δS + 0·S₀. The second term is NaN wherever S₀ has no value."""
        zero, parts = self._unsigned(ZERO), map(self._split, self._outputs)
        return self.finish([self.sum([(rest, ONE), (ground, zero)]) for ground, rest in parts])

    def _split(self, value: int) -> tuple[int, int]:
        return self._parts.get(value, (value, ZERO))

    def _form(self, instruction: Instruction) -> Vector:
        """The coefficients of the energies in the linear form of an instruction."""
        columns = range(self._n_columns)
        if instruction.op is Op.ENERGY:
            return tuple(int(i == instruction.data) for i in columns)
        terms = list(zip(instruction.weights, instruction.operands, strict=True))
        return tuple(sum(c * self._forms[x][i] for c, x in terms) for i in columns)

    def _split_occupations(self, instruction: Instruction) -> None:
        full, empty = instruction.results
        sign = -1 if instruction.data else 1  # empty = 1 − sign·full
        if self._is_positive[self._form(instruction)]:
            self._parts[full], self._parts[empty] = (ZERO, full), (ONE, -sign * full)
        else:
            self._parts[full], self._parts[empty] = (sign * ONE, -sign * empty), (ZERO, empty)

    def _split_arithmetic(self, instruction: Instruction) -> None:
        if self._parts.keys().isdisjoint(instruction.reads):
            return
        operands, signs = instruction.operands, instruction.weights or (1,)
        ground, thermal = [], []
        for sign, a, b in zip(signs, operands[::2], operands[1::2], strict=True):
            (a0, da), (b0, db) = self._split(a), self._split(b)
            ground.append((sign * a0, b0))
            thermal += [(sign * da, b), (sign * a0, db)]
        scale = instruction.last or ONE
        (scale0, dscale), total0 = self._split(scale), self.sum(ground)
        rest = self.sum([(self.sum(thermal), scale), (total0, dscale)])
        self._parts[instruction.results[0]] = self.product(total0, scale0), rest
