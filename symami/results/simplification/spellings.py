"""From the normal form back to f and n, in the ways that a textbook might write them.

Each factor exp(y) ± 1 of the denominator is a line, whose occupation g is f or n. If it stands to
the power k, then

    exp(jy)/(exp(y) ± 1)^k = g^(k−j) (1 ∓ g)^j,        for j from 0 to k.

So each monomial of the numerator is a product of occupations and their complements: a scattering
process. That sum is also offered multiplied out, in factors, and with derivatives for powers of g.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product as cartesian
from math import prod
from typing import NamedTuple

import sympy as sp
from sympy.polys.rings import PolyElement

from symami.algebra.forms import Vector
from symami.algebra.linear import minus, negated
from symami.results.simplification.boltzmann import (
    Binomial,
    Generators,
    NormalForm,
    derivative_polynomial,
    with_doubled_energies,
)
from symami.results.simplification.budget import EXPRESSION_COST, Budget, OutOfReach
from symami.symbols.fermi_bose import Bose, Distribution, Fermi, beta

# Longer polynomials are not multiplied out, and SymPy takes too long to factor more than these.
_MAX_CHOICES = 512
_MAX_FACTORED_TERMS = 32
_MAX_FACTORED_LINES = 6
_FACTORING_COST = 20_000


class _OccupationPower(NamedTuple):
    """The occupation 1/(exp(βx) + sign), the vector of βx, and how often it stands."""

    sign: int
    x: sp.Expr
    beta: sp.Expr
    vector: Vector
    power: int

    def occupation(self, order: int = 0) -> sp.Expr:
        """Its value or a derivative, which does not tell the sign: f(x + iπ/β) turns into −n(x)."""
        return (Fermi if self.sign > 0 else Bose)(self.x, self.beta, order)


class _Process(NamedTuple):
    """``number · exponential · Π g^(k−j) (1 ∓ g)^j``, with the j of each line in ``holes``."""

    number: sp.Rational
    exponential: sp.Expr
    holes: Vector


def is_reflected(occupation: sp.Expr, others: set[sp.Expr]) -> bool:
    """Whether to write f(x) by f(−x): if x has only minus signs, or ``others`` have both signs."""
    x, own_beta, _ = occupation.args
    if not x.could_extract_minus_sign():
        return False
    is_negative = all(term.could_extract_minus_sign() for term in sp.Add.make_args(x))
    return is_negative or any(other.args[:2] == (-x, own_beta) for other in others)


def reflected(occupation: Distribution) -> sp.Expr:
    """The same value at the opposite energy, by f(x) = 1 − f(−x) and n(x) = −1 − n(−x)."""
    x, own_beta, order = occupation.args
    constant = 0 if order else occupation._sign
    return constant - (-1) ** order * occupation.func(-x, own_beta, order)


def spellings(expr: sp.Expr, budget: Budget, *, derivatives: bool) -> Iterator[sp.Expr]:
    """Other ways to write ``expr``, which must have a normal form. There may be none."""
    try:
        form = NormalForm(expr, Generators(expr), budget)
        monomial, binomials = form.as_binomials(form.ratio.below)
        above = form.ratio.above.mul_monom(negated(monomial))
        doubled = with_doubled_energies(binomials)
        for below in [binomials, doubled] if doubled != binomials else [binomials]:
            numerator, lines = _lines(above, below, form.generators)
            processes = _processes(numerator, lines, form.generators, budget)
            yield from _written(processes, lines, budget, derivatives)
    except OutOfReach:
        return


def _lines(
    above: PolyElement, below: Counter[Binomial], generators: Generators
) -> tuple[PolyElement, list[_OccupationPower]]:
    """The numerator and the lines, whose energies have the signs and the β that they came with."""
    given = [x for x in generators.vectors if isinstance(x, Distribution)]
    arguments: dict[Vector, tuple[sp.Expr, sp.Expr]] = {}
    for occupation in given:
        (x, own_beta, _), vector = occupation.args, generators.vectors[occupation]
        if is_reflected(occupation, set(given)):
            x, vector = -x, negated(vector)
        arguments.setdefault(vector, (x, own_beta))
    lines = []
    for (vector, sign), power in below.items():
        if vector in arguments or negated(vector) in arguments:
            is_reversed = vector not in arguments
            x, own_beta = arguments[negated(vector) if is_reversed else vector]
        else:
            x, own_beta = _as_energy(generators.exponent(vector), [o.args[1] for o in given])
            if is_reversed := x.could_extract_minus_sign():
                x = -x
        if is_reversed:  # 1/(exp(y) ± 1) = ±exp(−y)/(exp(−y) ± 1)
            vector = negated(vector)
            above = above.mul_monom(tuple(power * v for v in vector)) * sign**power
        lines.append(_OccupationPower(sign, x, own_beta, vector, power))
    return above, lines


def _as_energy(y: sp.Expr, betas: Sequence[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """x and β with βx = y. There are none for a tanh(y/2) that has nothing to do with a β."""
    for own_beta in [*betas, beta]:
        x = sp.expand_mul(y / own_beta, deep=False)
        if not x.free_symbols & own_beta.free_symbols:
            return x, own_beta
    raise OutOfReach


def _processes(
    above: PolyElement, lines: Sequence[_OccupationPower], generators: Generators, budget: Budget
) -> list[_Process]:
    """One process for each monomial. What the lines cannot take up is left as an exponential."""
    n_choices = prod(line.power + 1 for line in lines)
    if n_choices > _MAX_CHOICES:
        raise OutOfReach
    budget.spend(len(above) * (n_choices + EXPRESSION_COST * (1 + len(lines))))
    choices: dict[Vector, Vector] = {}
    for holes in sorted(cartesian(*(range(line.power + 1) for line in lines)), key=sum):
        vector = (0,) * len(generators.logarithms)
        for line, count in zip(lines, holes, strict=True):
            vector = minus(vector, -count, line.vector)
        choices.setdefault(vector, holes)
    processes = []
    for powers, number in above.terms():
        nearest = powers
        if powers not in choices:
            nearest = min(choices, key=lambda v: sum(map(abs, minus(powers, 1, v))))
        left = sp.exp(generators.exponent(minus(powers, 1, nearest)))
        processes.append(_Process(sp.QQ.to_sympy(number), left, choices[nearest]))
    return processes


def _written(
    processes: Sequence[_Process],
    lines: Sequence[_OccupationPower],
    budget: Budget,
    derivatives: bool,
) -> Iterator[sp.Expr]:
    """The sum of the processes as it is, and as a polynomial in the occupations."""

    def total(occupations: Sequence[sp.Expr], exponentials: dict[sp.Expr, sp.Expr]) -> sp.Expr:
        def factors(process: _Process) -> Iterator[sp.Expr]:
            for line, g, count in zip(lines, occupations, process.holes, strict=True):
                yield g ** (line.power - count) * (1 - line.sign * g) ** count

        return sp.Add(
            *(
                sp.Mul(x.number, exponentials.get(x.exponential, x.exponential), *factors(x))
                for x in processes
            )
        )

    yield total([line.occupation() for line in lines], {})
    if not lines:
        return
    variables = [sp.Dummy() for _ in lines]
    exponentials = {x.exponential: sp.Dummy() for x in processes if x.exponential != 1}
    meanings = {g: line.occupation() for g, line in zip(variables, lines, strict=True)}
    meanings |= {symbol: exponential for exponential, symbol in exponentials.items()}
    ring = sp.ring([*variables, *exponentials.values()], sp.QQ)[0]
    budget.spend(len(processes) * prod(line.power + 1 for line in lines))
    polynomial = ring(total(variables, exponentials))
    yield from _sum_and_product(polynomial, meanings, budget)
    if derivatives and any(line.power > 1 for line in lines):
        polynomial, of_derivatives = _with_derivatives(polynomial, lines)
        yield from _sum_and_product(polynomial, meanings | of_derivatives, budget)


def _sum_and_product(polynomial: PolyElement, meanings: dict, budget: Budget) -> Iterator[sp.Expr]:
    budget.spend(EXPRESSION_COST * len(polynomial))
    yield polynomial.as_expr().xreplace(meanings)
    yield sp.Mul(*(x.as_expr().xreplace(meanings) ** k for x, k in _factors(polynomial, budget)))


def _factors(polynomial: PolyElement, budget: Budget) -> list[tuple[PolyElement, int]]:
    """The factors and their powers, with 1 − f and not f − 1."""
    is_large = len(polynomial) > _MAX_FACTORED_TERMS or polynomial.ring.ngens > _MAX_FACTORED_LINES
    if is_large or len(polynomial) < 2:
        return [(polynomial, 1)]
    budget.spend(_FACTORING_COST)
    number, found = polynomial.factor_list()
    factors = []
    for factor, power in found:
        sign = -1 if factor.const() < 0 else 1
        number *= sign**power
        factors.append((sign * factor, power))
    for index, (factor, power) in enumerate(factors):
        if number < 0 and power % 2 and not factor.const() and min(factor.values()) < 0:
            number, factors[index] = -number, (-factor, power)  # b − a, and not −(a − b)
    return [*factors, (polynomial.ring(number), 1)]


def _with_derivatives(
    polynomial: PolyElement, lines: Sequence[_OccupationPower]
) -> tuple[PolyElement, dict[sp.Dummy, sp.Expr]]:
    """Write the power g^(k+1) by the k-th derivative of g and lower powers, highest first."""
    symbols, meanings = {}, {}
    for index, line in enumerate(lines):
        for order in range(line.power - 1, 0, -1):
            symbols[index, order] = symbol = sp.Dummy()
            meanings[symbol] = line.occupation(order) / line.beta**order
    ring = sp.ring([*polynomial.ring.symbols, *symbols.values()], sp.QQ)[0]
    polynomial = polynomial.set_ring(ring)
    for (index, order), symbol in symbols.items():
        g = ring.gens[index]
        derivative = derivative_polynomial(lines[index].sign, order, g)
        weight = polynomial.coeff_wrt(g, order + 1) / derivative.LC
        polynomial += weight * (ring(symbol) - derivative)
    return polynomial, meanings
