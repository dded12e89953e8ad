"""The normal form: a ratio of polynomials in Boltzmann factors.

Each of f, n, tanh, coth, cosh, sinh and exp is a rational function of one exponential exp(y), as

    f(x) = 1/(exp(βx) + 1),        tanh(y/2) = (exp(y) − 1)/(exp(y) + 1).

Write each exponent as y = Σ_i v_i m_i, with integers v_i and distinct products m_i such as βa. Then
exp(y) = Π t_i^(v_i) with the *generators* t_i = exp(m_i). Every identity of these functions becomes
one of polynomials in the t_i. The denominator is kept as a product, mostly of exp(y) ± 1, so that
common factors cancel by trial division.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache
from math import gcd, lcm
from typing import NamedTuple

import sympy as sp
from sympy.polys.rings import PolyElement

from symami.algebra.derivatives import coefficients_in_occupations
from symami.algebra.forms import Vector
from symami.algebra.linear import minus, negated
from symami.reading.sizes import can_expand
from symami.results.simplification.budget import Budget, OutOfReach
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import Bose, Distribution, Fermi

# The highest power and derivative that is written out. f(0.123) and f(0.7) together are beyond it,
# as they are of the degrees 123 and 700 in exp(β/1000).
MAX_DEGREE = 40
_MAX_MONOMIALS = 1_000
_MAX_EXPONENT_TERMS = 100
_MAX_GENERATORS = 40

EXPONENTIAL = sp.Dummy("t")
"""The exp(y) of one function."""

_t = EXPONENTIAL
# For each function of x: y/x, and the function in terms of exp(y). For f and n, x holds the β.
_FUNCTIONS = {
    Fermi: (1, 1 / (_t + 1)),
    Bose: (1, 1 / (_t - 1)),
    sp.exp: (1, _t),
    sp.tanh: (2, (_t - 1) / (_t + 1)),
    sp.coth: (2, (_t + 1) / (_t - 1)),
    sp.cosh: (1, (_t + 1 / _t) / 2),
    sp.sinh: (1, (_t - 1 / _t) / 2),
    sp.sech: (1, 2 / (_t + 1 / _t)),
    sp.csch: (1, 2 / (_t - 1 / _t)),
}
FUNCTIONS = tuple(_FUNCTIONS)


def as_rational_function(function: sp.Expr) -> sp.Expr:
    """``function`` in terms of `EXPONENTIAL`."""
    return _FUNCTIONS[function.func][1]


@lru_cache(maxsize=1 << 12)
def exponent(function: sp.Basic) -> dict[sp.Expr, sp.Rational] | None:
    """The terms of y, each with its number. It is None for a derivative, or another function."""
    if type(function) not in _FUNCTIONS:
        return None
    y = _FUNCTIONS[function.func][0] * function.args[0]
    if isinstance(function, Distribution):
        if function.args[2] != 0:
            return None
        y *= function.args[1]
    y = with_fractions(y)
    if y.has(sp.oo, -sp.oo, sp.zoo, sp.nan) or not can_expand(y, _MAX_EXPONENT_TERMS):
        return None
    y = sp.expand(y, power_base=False, power_exp=False, log=False)
    return {term: number for term, number in y.as_coefficients_dict().items() if number}


@lru_cache(maxsize=1 << 12)
def has_normal_form(expr: sp.Basic) -> bool:
    """Whether ``expr`` is a rational function of these functions, with no other symbol in it."""
    if expr.is_Add or expr.is_Mul:
        return all(map(has_normal_form, expr.args))
    if expr.is_Pow:
        return bool(expr.exp.is_Integer) and has_normal_form(expr.base)
    return bool(expr.is_Rational or exponent(expr))


def derivative_polynomial(sign: int, order: int, g: sp.Expr) -> sp.Expr:
    """The derivative of the occupation g with respect to βx, as a polynomial in g."""
    powers = enumerate(coefficients_in_occupations(sign, order))
    return sum(c * g ** (k + 1) * (1 - sign * g) ** (order - k) for k, c in powers if c)


def without_derivatives(expr: sp.Expr) -> sp.Expr:
    """``expr`` with f′ = −βf(1 − f), and so on."""
    polynomials = {}
    for derivative in expr.atoms(Distribution):
        x, beta, order = derivative.args
        if 0 < order <= MAX_DEGREE:
            sign, g = derivative._sign, derivative.func(x, beta)
            polynomials[derivative] = beta**order * derivative_polynomial(sign, int(order), g)
    return expr.xreplace(polynomials)


class Generators:
    """The exponents of all the functions in ``expr``, as integer vectors.

    Attributes
    ----------
    logarithms : list of Expr
        The m_i.
    vectors : dict
        The v of each function.
    """

    def __init__(self, expr: sp.Expr) -> None:
        exponents = {x: y for x in sp.ordered(expr.atoms(*FUNCTIONS)) if (y := exponent(x))}
        numbers = defaultdict(list)
        for y in exponents.values():
            for term, number in y.items():
                numbers[term].append(number)
        units = {
            term: sp.Rational(gcd(*(x.p for x in found)), lcm(*(x.q for x in found)))
            for term, found in numbers.items()
        }
        self.logarithms = [unit * term for term, unit in units.items()]
        self.vectors: dict[sp.Expr, Vector] = {
            function: tuple(int(y[term] / unit) if term in y else 0 for term, unit in units.items())
            for function, y in exponents.items()
        }

    def exponent(self, vector: Vector) -> sp.Expr:
        """The y of ``vector``."""
        return sp.Add(*(v * m for v, m in zip(vector, self.logarithms, strict=True)))


class BoltzmannRatio(NamedTuple):
    """``above / Π below``. Only ``above`` may hold negative powers of the generators."""

    above: PolyElement
    below: Counter[PolyElement]


class Binomial(NamedTuple):
    """``exp(vector) + sign``, which is the denominator of an occupation."""

    vector: Vector
    sign: int


def with_doubled_energies(binomials: Counter[Binomial]) -> Counter[Binomial]:
    """Join exp(y) − 1 and exp(y) + 1, as in f(x) n(x) = n(2x)."""
    for vector, sign in binomials:
        if binomials[Binomial(vector, -sign)]:
            pair = Counter([Binomial(vector, 1), Binomial(vector, -1)])
            joined = Counter([Binomial(tuple(2 * v for v in vector), -1)])
            return with_doubled_energies(binomials - pair + joined)
    return binomials


class NormalForm:
    """The normal form of ``expr``, for which `has_normal_form` must hold.

    Attributes
    ----------
    generators : Generators
    ratio : BoltzmannRatio
        The value, with the common factors cancelled.
    """

    def __init__(self, expr: sp.Expr, generators: Generators, budget: Budget) -> None:
        self.generators = generators
        vectors, count = self.generators.vectors.values(), len(self.generators.logarithms)
        if count > _MAX_GENERATORS or any(abs(v) > MAX_DEGREE for y in vectors for v in y):
            raise OutOfReach
        self._budget = budget
        self._ring = sp.ring([f"t{i}" for i in range(count)], sp.QQ)[0]
        self._divisors: dict[PolyElement, None] = {}  # in the order in which they were found
        self._known: dict[tuple[sp.Expr, Vector], BoltzmannRatio] = {}
        self.ratio = self._evaluate(expr)

    def factors(self, polynomial: PolyElement) -> tuple[PolyElement, Counter[PolyElement]]:
        """A monomial, and the factors that trial division finds. The last may be reducible."""
        if not polynomial:
            raise OutOfReach  # a division by zero
        factors: Counter[PolyElement] = Counter()
        if len(polynomial) > 2:
            for divisor in self._divisors:
                while (quotient := self._quotient(polynomial, divisor)) is not None:
                    polynomial = quotient
                    factors[divisor] += 1
        lowest = _lowest_powers(polynomial)
        rest = polynomial.mul_monom(negated(lowest))
        if len(rest) > 1:
            factors.update(self._halves(rest.monic()))
        self._divisors |= dict.fromkeys(factors)
        return self._ring.term_new(lowest, rest.LC), factors

    def as_binomials(self, factors: Counter[PolyElement]) -> tuple[Vector, Counter[Binomial]]:
        """The product of ``factors`` as a monomial times factors exp(y) ± 1."""
        monomial, binomials = self._ring.zero_monom, Counter[Binomial]()
        for factor, power in factors.items():
            if sorted(map(abs, factor.values())) != [1, 1]:
                raise OutOfReach
            (high, _), (low, sign) = factor.terms()
            monomial = minus(monomial, -power, low)
            binomials[Binomial(minus(high, 1, low), int(sign))] += power
        return monomial, binomials

    def _halves(self, factor: PolyElement) -> Iterable[PolyElement]:
        """Split t² − 1 into t − 1 and t + 1, which relates n(2x) to n(x) and f(x)."""
        if sorted(factor.values()) != [-1, 1] or any(v % 2 for y in factor for v in y):
            return [factor]
        high, low = (self._ring({tuple(v // 2 for v in y): 1}) for y in factor.monoms())
        return [high + low, *self._halves(high - low)]

    def _evaluate(self, expr: sp.Expr, vector: Vector = ()) -> BoltzmannRatio:
        """The value of ``expr``, in which `EXPONENTIAL` has the exponent ``vector``."""
        if (expr, vector) not in self._known:
            self._known[expr, vector] = self._cancelled(self._from_arguments(expr, vector))
        return self._known[expr, vector]

    def _from_arguments(self, expr: sp.Expr, vector: Vector) -> BoltzmannRatio:
        if expr.is_Rational:
            return BoltzmannRatio(self._ring(expr), Counter())
        if expr is EXPONENTIAL:
            return BoltzmannRatio(self._ring({vector: 1}), Counter())
        if expr.is_Pow:
            base = self._evaluate(expr.base, vector)
            if abs(expr.exp) > MAX_DEGREE:
                raise OutOfReach
            return self._product([self._inverse(base) if expr.exp < 0 else base] * abs(expr.exp))
        if expr.is_Add or expr.is_Mul:
            ratios = [self._evaluate(argument, vector) for argument in expr.args]
            return self._sum(ratios) if expr.is_Add else self._product(ratios)
        return self._evaluate(as_rational_function(expr), self.generators.vectors[expr])

    def _sum(self, ratios: list[BoltzmannRatio]) -> BoltzmannRatio:
        common: Counter[PolyElement] = Counter()
        for ratio in ratios:
            common |= ratio.below
        terms = (self._times([above, *(common - below).elements()]) for above, below in ratios)
        return BoltzmannRatio(sum(terms, self._ring.zero), common)

    def _product(self, ratios: list[BoltzmannRatio]) -> BoltzmannRatio:
        return BoltzmannRatio(
            self._times(x.above for x in ratios), sum((x.below for x in ratios), Counter())
        )

    def _inverse(self, ratio: BoltzmannRatio) -> BoltzmannRatio:
        monomial, factors = self.factors(ratio.above)
        ((powers, number),) = monomial.items()
        inverse = self._ring.term_new(negated(powers), 1 / number)
        return BoltzmannRatio(self._times([inverse, *ratio.below.elements()]), factors)

    def _times(self, polynomials: Iterable[PolyElement]) -> PolyElement:
        product = self._ring.one
        for polynomial in polynomials:
            self._budget.spend(len(product) * len(polynomial))
            product *= polynomial
            if len(product) > _MAX_MONOMIALS:
                raise OutOfReach
        return product

    def _cancelled(self, ratio: BoltzmannRatio) -> BoltzmannRatio:
        above, below = ratio.above, Counter[PolyElement]()
        for factor in ratio.below.elements() if above else ():
            if (quotient := self._quotient(above, factor)) is None:
                below[factor] += 1
            else:
                above = quotient
        return BoltzmannRatio(above, below)

    def _quotient(self, polynomial: PolyElement, divisor: PolyElement) -> PolyElement | None:
        """``polynomial / divisor``, or None if that leaves a remainder."""
        if len(polynomial) == 1:
            return None
        lowest = _lowest_powers(polynomial)
        rest, quotient = polynomial.mul_monom(negated(lowest)), self._ring.zero
        leading = divisor.leading_expv()
        # SymPy's division would go on after the first term that shows the remainder.
        while rest:
            self._budget.spend(len(divisor) + len(rest) // 8)
            powers = minus(rest.leading_expv(), 1, leading)
            if min(powers) < 0:
                return None
            quotient[powers] = rest.LC
            rest -= divisor.mul_term((powers, rest.LC))
        return quotient.mul_monom(lowest)


def _lowest_powers(polynomial: PolyElement) -> Vector:
    return tuple(map(min, zip(*polynomial, strict=True)))
