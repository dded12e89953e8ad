"""The limit β → ∞ of a sum of terms.

In most terms β stands only inside f and n, which become step functions (see `steps`). Where β
also stands in a prefactor, an energy or a denominator, the term is written as a polynomial

    Σ_m c_m(β) · Π_j o_j^(m_j)

in the occupations o_j that become steps, and each coefficient c_m goes to its own limit. Terms
that have no limit one by one are added up first, because their divergences may cancel. What still
has no limit is refused.

Energies are taken as generic. A contribution that lives only on the point ε = 0, such as that of
f′(ε)/β, is dropped unless it has the weight of a δ(ε).
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import product
from operator import methodcaller
from typing import NamedTuple

import sympy as sp

from symami.results.large_beta import MAX_SIGNS, NoLimitError, finite_limit, is_finite, leading_term
from symami.results.simplification.spellings import reflected
from symami.results.steps import oscillates, step, step_values
from symami.results.stirling import stirling_functions, stirling_limits
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.fermi_bose import Bose, Distribution, Fermi, beta
from symami.symbols.notation import is_bosonic_frequency, nonzero_frequencies
from symami.symbols.real_frequencies import FrequencySign, as_typed


class Quotient(NamedTuple):
    """One term in SymPy: ``coefficient · numerator / Π denominators``."""

    coefficient: sp.Expr
    numerator: sp.Expr
    denominators: tuple[sp.Expr, ...]

    @property
    def expr(self) -> sp.Expr:
        """The term as one expression."""
        return sp.Mul(self.coefficient, self.numerator, *(1 / d for d in self.denominators))

    def times(self, factor: sp.Expr) -> "Quotient":
        """The term with ``factor`` in its coefficient."""
        return self._replace(coefficient=self.coefficient * factor)

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Quotient":
        """The term with ``change`` applied to each of its factors."""
        denominators = tuple(map(change, self.denominators))
        return Quotient(change(self.coefficient), change(self.numerator), denominators)

    def guarded(self) -> "Quotient":
        """The term with the factors of `nonzero_frequencies`, ahead of any cancellation."""
        return self.times(nonzero_frequencies(self.coefficient * self.numerator, self.denominators))


def zero_temperature_limit(terms: Iterable[Quotient]) -> list[Quotient]:
    """The terms of the limit. Each keeps its place and its shape, if it has a limit of its own."""
    terms = [term.mapped(_in_the_first_period) for term in terms]
    if in_cases := [x for x in terms if _has_cases(x.coefficient) or _has_cases(x.numerator)]:
        others = zero_temperature_limit(term for term in terms if term not in in_cases)
        return others + [_limit_of_cases(term) for term in in_cases]
    limits, singular = [], []
    for term in _with_stirling_series(terms):
        if (limit := _with_steps(term)) is not None:
            limits.append(limit)
            continue
        for case in _static_apart(term.guarded()):
            try:
                limits.append(_limit_of_factors(case))
            except NoLimitError:
                singular.append(case.expr)
    if singular:
        limits += _limit_of_sum(singular)
    return [term for term in limits if term.coefficient != 0 and term.numerator != 0]


@lru_cache(maxsize=1 << 12)
def _in_the_first_period(expr: sp.Expr) -> sp.Expr:
    """``expr`` at a β that is longer than any fixed time t, so that ⌊t/β⌋ is 0 or −1."""
    times = {x: sp.expand_mul(beta * x.args[0]) for x in expr.atoms(sp.floor)}
    fixed = {x: t for x, t in times.items() if not t.has(beta) and t.is_nonzero}
    return expr.xreplace({x: (sp.sign(t) - 1) / 2 for x, t in fixed.items()})


@lru_cache(maxsize=1 << 12)
def _has_cases(expr: sp.Expr) -> bool:
    return any(x.has(beta) for x in expr.atoms(sp.Piecewise))


def _limit_of_cases(term: Quotient) -> Quotient:
    """The limit of a term with a Piecewise, as a sum with steps has, piece by piece."""
    whole = term.coefficient * term.numerator
    cases = next(x for x in sp.preorder_traversal(whole) if x.is_Piecewise and x.has(beta))
    pieces = []
    for value, condition in cases.args:
        parts = sp.Add.make_args(whole.xreplace({cases: value}))
        terms = (Quotient(sp.S.One, x, term.denominators) for x in parts)
        limit = sp.Add(*(x.expr for x in zero_temperature_limit(terms)))
        condition = condition.replace(FrequencySign, _limit_of_sign)
        condition = condition.replace(lambda x: x.is_Relational, _limit_of_relation)
        if condition.has(beta):
            raise NoLimitError(
                f"no limit at zero temperature can be found, as the formula depends on whether "
                f"{as_typed(condition)}: keep beta finite"
            )
        pieces.append((limit, condition))
    return Quotient(sp.S.One, sp.Piecewise(*pieces), ())


def _limit_of_sign(z: sp.Expr) -> sp.Expr:
    """The sign of Ω + c/β is that of Ω, and at Ω = 0 that of c."""
    fixed, moving = sp.expand_mul(z).as_independent(beta, as_Add=True)
    if (beta * moving).has(beta):
        return FrequencySign(z)
    return FrequencySign(fixed) + (1 - FrequencySign(fixed) ** 2) * FrequencySign(beta * moving)


def _limit_of_relation(relation: sp.Rel) -> sp.Basic:
    """The same for an inequality such as Ω + c/β > 0."""
    if isinstance(relation, sp.Eq | sp.Ne):
        return relation
    fixed, moving = sp.expand_mul(relation.gts - relation.lts).as_independent(beta, as_Add=True)
    if not (beta * moving).is_number or moving == 0:
        return relation
    return fixed >= 0 if moving.is_positive else fixed > 0


def _with_stirling_series(terms: list[Quotient]) -> list[Quotient]:
    """The terms with the limits of their logarithms and polygamma functions."""
    if not any(stirling_functions(x.coefficient) or stirling_functions(x.numerator) for x in terms):
        return terms
    limits = zip(stirling_limits(terms), terms, strict=True)
    return [Quotient(sp.S.One, limit, term.denominators) for limit, term in limits]


# Terms with a limit of their own


def _with_steps(term: Quotient) -> Quotient | None:
    """The common case, in which β stands only in functions that become steps. Otherwise None."""
    limit = term.mapped(_steps_in)
    if any(part is None for part in (limit.coefficient, limit.numerator, *limit.denominators)):
        return None
    return None if 0 in limit.denominators and 0 not in term.denominators else limit


@lru_cache(maxsize=1 << 12)
def _steps_in(expr: sp.Expr) -> sp.Expr | None:
    occupations = [o for o in expr.atoms(Distribution) if o.args[1] == beta]
    # A pole that moves with β is no common case, as it may meet another in the limit.
    if any(o.args[0].has(beta) or step(o) is None for o in occupations):
        return None
    if expr.xreplace({o: sp.Dummy() for o in occupations}).has(beta):
        return None
    limit = expr.xreplace({o: step(o) for o in occupations})
    return limit if is_finite(limit) else None


def _static_apart(term: Quotient) -> list[Quotient]:
    """Split a term over iΩ + 1/β into its cases Ω = 0 and Ω ≠ 0, whose limits differ."""
    powers = sp.Tuple(term.coefficient, term.numerator).atoms(sp.Pow)
    below = {*term.denominators, *(power.base for power in powers if power.exp.is_negative)}
    leading = (leading_term(denominator) for denominator in below if denominator.has(beta))
    limits = {limit for limit, power in filter(None, leading) if power == 0}
    cases = []
    for frequency in sp.ordered(filter(is_bosonic_frequency, limits)):
        symbol = next(sp.ordered(frequency.free_symbols))
        value = symbol - frequency / frequency.coeff(symbol)
        at_zero = term.mapped(methodcaller("xreplace", {symbol: value}))
        if 0 in at_zero.denominators:  # A term over iΩ itself does not count at Ω = 0.
            continue
        delta = sp.KroneckerDelta(frequency, 0)
        cases += [case.times(delta) for case in _static_apart(at_zero)]
        term = term.times(1 - delta)
    return [*cases, term]


def _limit_of_factors(term: Quotient) -> Quotient:
    """The limit of a term whose coefficient, numerator and denominators each have one."""
    denominators = tuple(map(_limit_of_factor, term.denominators))
    if 0 in denominators:
        raise NoLimitError("a denominator vanishes")
    coefficient, numerator = map(_limit_of_factor, (term.coefficient, term.numerator))
    return Quotient(coefficient, numerator, denominators)


@lru_cache(maxsize=1 << 12)
def _limit_of_factor(expr: sp.Expr) -> sp.Expr:
    if not expr.has(beta):
        return expr
    bounded = [factor for factor in sp.Mul.make_args(expr) if _is_bounded_function_of_steps(factor)]
    rest = _standard_form(sp.Mul(*(x for x in sp.Mul.make_args(expr) if x not in bounded)))
    limit = sp.Add(*(coefficient * steps for coefficient, steps in _limits_of_coefficients(rest)))
    return sp.Mul(limit, *map(_steps_in, bounded))


def _is_bounded_function_of_steps(expr: sp.Expr) -> bool:
    """Whether ``expr`` is like 1/(1 + f), and unlike log f, which grows with β."""
    occupations = _occupations(expr)
    if _steps_in(expr) is None or len(occupations) > MAX_SIGNS:
        return False
    corners = product(*map(step_values, occupations))
    return all(is_finite(expr.xreplace(dict(zip(occupations, c, strict=True)))) for c in corners)


# Terms that have a limit only together


def _limit_of_sum(terms: list[sp.Expr]) -> Iterator[Quotient]:
    """The limit of a sum of terms, as one term for each product of steps."""
    total = sp.Add(*(_near_the_limit(_standard_form(term)) for term in terms))
    # With one spelling for the energies x and −x, their occupations can cancel.
    negative = (o for o in _occupations(total) if o.args[0].could_extract_minus_sign())
    total = total.xreplace({o: reflected(o) for o in negative})
    for coefficient, steps in _limits_of_coefficients(total):
        above, below = sp.fraction(sp.factor(with_fractions(coefficient)))
        denominators = []
        for factor in sp.Mul.make_args(below):
            base, power = factor.as_base_exp()
            if power.is_Integer and not base.is_number:
                denominators += [with_decimals(base)] * power
            else:
                above /= factor
        yield Quotient(with_decimals(above), steps, tuple(denominators))


def _near_the_limit(term: sp.Expr) -> sp.Expr:
    """``term`` with each occupation expanded as far as the growth of its coefficient needs."""
    steps = {o: limit for o in _occupations(term) if (limit := step(o)) is not None}
    symbols = {o: sp.Dummy() for o in steps}
    weight = _exponential_form(term.xreplace(symbols))
    is_polynomial = bool(weight.is_polynomial(*symbols.values()))
    growth = leading_term(weight) if is_polynomial else None
    expansions = {}
    for occupation, limit in steps.items():
        if growth is None:  # The weight is no power of β, so exponentially small parts matter.
            if not oscillates(occupation):
                expansions[occupation] = occupation.rewrite(sp.exp)
        elif limit.has(sp.Heaviside, sp.DiracDelta):  # The sign of its energy is open.
            expansions[occupation] = _taylor(occupation, growth[1])
        else:  # No power of β outgrows the exponentially small rest.
            expansions[occupation] = limit
    return term.xreplace(expansions)


def _taylor(occupation: Distribution, growth: sp.Expr) -> sp.Expr:
    """f(x + s) = Σ f⁽ᵏ⁾(x) sᵏ/k! for a shift s → 0, up to what vanishes against β^growth."""
    moving, _, order = occupation.args
    x, power = leading_term(moving) or (None, None)
    if power != 0 or (shift := moving - x) == 0 or (leading := leading_term(shift)) is None:
        return occupation
    if leading[1] >= 0:
        return occupation
    orders = range(max(0, int(growth / -leading[1])) + 1)
    return sp.Add(
        *(occupation.func(x, beta, order + k) * shift**k / sp.factorial(k) for k in orders)
    )


# The limit of a polynomial in the occupations


def _occupations(expr: sp.Expr) -> list[Distribution]:
    return list(sp.ordered(o for o in expr.atoms(Distribution) if o.has(beta)))


def _standard_form(expr: sp.Expr) -> sp.Expr:
    """``expr`` with tanh, coth and the occupations at multiples of β written as f and n at β."""

    def as_occupation(function: sp.Expr) -> sp.Expr:
        if isinstance(function, Distribution):
            x, own_beta, order = function.args
            ratio = own_beta / beta
            return ratio**order * function.func(ratio * x, beta, order)
        x = 2 * function.args[0] / beta
        return 1 - 2 * Fermi(x) if isinstance(function, sp.tanh) else 1 + 2 * Bose(x)

    kinds = Distribution | sp.tanh | sp.coth
    return with_fractions(expr).replace(
        lambda e: isinstance(e, kinds) and e.has(beta), as_occupation
    )


def _exponential_form(expr: sp.Expr) -> sp.Expr:
    """``expr`` with the occupations whose βx stays finite written out."""
    smooth = [o for o in _occupations(expr) if step(o) is None and not oscillates(o)]
    return expr.xreplace({o: o.rewrite(sp.exp) for o in smooth})


def _limits_of_coefficients(expr: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The limit of ``expr``, as pairs of a coefficient and a product of steps."""
    expr = _exponential_form(expr)
    # Kronecker deltas are variables of the polynomial too, as SymPy takes no limit beside them.
    variables = [*_occupations(expr), *sp.ordered(expr.atoms(sp.KroneckerDelta))]
    symbols = [sp.Dummy() for _ in variables]
    polynomial = expr.xreplace(dict(zip(variables, symbols, strict=True)))
    if not polynomial.is_polynomial(*symbols) and symbols:
        raise NoLimitError(
            "no limit at zero temperature can be found for a prefactor that is no polynomial in "
            "f and n of complex energies: keep beta finite"
        )
    for powers, coefficient in _monomials(polynomial, symbols).items():
        factors = zip(variables, powers, strict=True)
        steps = sp.Mul(*(_limit_of_variable(x) ** power for x, power in factors if power))
        # A delta function of an energy that moves with β comes with a power of β.
        steps, beta_power = steps.as_coeff_exponent(beta)
        yield with_decimals(finite_limit(coefficient * beta**beta_power)), with_decimals(steps)


def _limit_of_variable(variable: sp.Expr) -> sp.Expr:
    """The step of an occupation. A Kronecker delta stays as it is."""
    limit = step(variable) if isinstance(variable, Distribution) else variable
    if limit is None:
        raise NoLimitError(
            f"the pole at {with_decimals(variable.args[0])} tends to the imaginary axis, where "
            f"{with_decimals(variable)} oscillates as beta grows, so there is no limit at zero "
            "temperature: keep beta finite"
        )
    return limit


def _monomials(polynomial: sp.Expr, symbols: list[sp.Dummy]) -> dict[tuple[int, ...], sp.Expr]:
    """The coefficients by the powers of ``symbols``. `sympy.Poly` would multiply them out."""
    if not symbols:
        return {(): polynomial}
    *others, last = symbols
    found, power = {}, 0
    while polynomial != 0:
        constant = polynomial.xreplace({last: sp.S.Zero})
        for powers, coefficient in _monomials(constant, others).items():
            if sp.together(coefficient) != 0:
                found[(*powers, power)] = coefficient
        power += 1
        polynomial = polynomial.diff(last) / power
    return found
