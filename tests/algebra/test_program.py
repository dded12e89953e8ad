"""What the builder writes, run in exact fractions by the definitions in `Op`."""

from fractions import Fraction
from math import prod

import pytest

from symami.algebra import program as program_module
from symami.algebra.packed import pack
from symami.algebra.program import ONE, ZERO, Builder, Op
from symami.errors import TooLargeError

ENERGIES, FREQUENCY, BETA = (2, 5), 11, Fraction(7, 3)


def occupation(x, bosonic):
    """f or n, with 2 in place of exp(β), which keeps it a fraction."""
    return 1 / (Fraction(2) ** x + (-1 if bosonic else 1))


def run(program):
    values = {}
    for op, results, operands, weights, last, data in program.instructions:
        read = [values[operand] for operand in operands]
        if op is Op.SUM:
            read = [a * b for a, b in zip(read[::2], read[1::2], strict=True)]
        x = sum(weight * value for weight, value in zip(weights, read, strict=False))
        match op:
            case Op.ENERGY:
                new = [ENERGIES[data]]
            case Op.FREQUENCY:
                new = [FREQUENCY]
            case Op.CONSTANT:
                new = [data]
            case Op.BETA:
                new = [BETA**data]
            case Op.RECIPROCAL:
                new = [1 / Fraction(x)]
            case Op.OCCUPATION:
                new = [occupation(x, data), 1 + (1 if data else -1) * occupation(x, data)]
            case Op.PRODUCT:
                new = [prod(read)]
            case Op.LINEAR | Op.SUM:
                new = [x * values[last] if last else x]
        values.update(zip(results, new, strict=True))
    return [values[output] for output in program.outputs]


@pytest.fixture
def builder():
    return Builder(n_energies=2, n_frequencies=1, n_factors=0)


def test_signs_and_zeros(builder):
    form = builder.suggest(builder.suggest(pack((1, 0)), pack((0, 1))), -builder.frequency((1,)))
    quarter, third = builder.reciprocal(-form), builder.constant(Fraction(-1, 3))
    outputs = {
        builder.reciprocal(form): Fraction(-1, 4),
        builder.product(-quarter, third, builder.beta(-2)): 1 / (12 * BETA**2),
        builder.sum([(-quarter, ONE), (third, third), (ZERO, ONE)], third): Fraction(5, 108),
        builder.product(quarter, ZERO): 0,
    }
    assert run(builder.finish(list(outputs))) == list(outputs.values())


@pytest.mark.parametrize("bosonic", [False, True])
@pytest.mark.parametrize("direction", [1, -1])
def test_occupations_and_their_slope(builder, bosonic, direction):
    form = direction * pack((1, -1))
    outputs = [*builder.occupations(form, bosonic), builder.taylor_coefficient(form, bosonic, 1)]
    full = occupation(-3 * direction, bosonic)
    empty = 1 + full if bosonic else 1 - full
    assert run(builder.finish(outputs)) == [full, empty, -BETA * full * empty]


def test_work_is_shared_and_unused_work_is_dropped(builder):
    form = builder.frequency((1,)) - pack((1, 0))
    builder.occupations(pack((0, 1)), bosonic=False)
    assert builder.reciprocal(-form) == -builder.reciprocal(form)
    program = builder.finish([builder.reciprocal(form)])
    ops = [instruction.op for instruction in program.instructions]
    assert ops == [Op.CONSTANT, Op.ENERGY, Op.FREQUENCY, Op.RECIPROCAL]
    assert program.frequency_sums == [(1,)]


def test_a_program_beyond_the_limit_is_refused(builder, monkeypatch):
    monkeypatch.setattr(program_module, "MAX_INSTRUCTIONS", 10)
    with pytest.raises(TooLargeError, match="operations"):
        builder.beta(20)
