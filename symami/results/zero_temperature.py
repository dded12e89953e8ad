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

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import sympy as sp

from symami.errors import SymamiError
from symami.results.steps import SYMPY_FAILURES, leading_term, oscillates, step, step_values
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.fermi_bose import Bose, Distribution, Fermi, beta
from symami.symbols.notation import is_bosonic_frequency, nonzero_frequencies

_INFINITIES = sp.oo, -sp.oo, sp.zoo
# Each energy of unknown sign doubles the cases that are tried, so only a few are.
_MAX_SIGNS = 4


class Quotient(NamedTuple):
    """One term in SymPy: ``coefficient · numerator / Π denominators``."""

    coefficient: sp.Expr
    numerator: sp.Expr
    denominators: tuple[sp.Expr, ...]

    @property
    def expr(self) -> sp.Expr:
        """The term as one expression."""
        return sp.Mul(self.coefficient, self.numerator, *(1 / d for d in self.denominators))

    def guarded(self) -> "Quotient":
        """The term with the factors of `nonzero_frequencies`, ahead of any cancellation."""
        guard = nonzero_frequencies(self.coefficient * self.numerator, self.denominators)
        return self._replace(coefficient=self.coefficient * guard)


class NoLimitError(SymamiError):
    """An expression has no limit at zero temperature, or none that can be found."""


def zero_temperature_limit(terms: Iterable[Quotient]) -> list[Quotient]:
    """The terms of the limit. Each keeps its place and its shape, if it has a limit of its own."""
    limits, singular = [], []
    for term in terms:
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


# Terms with a limit of their own


def _with_steps(term: Quotient) -> Quotient | None:
    """The common case, in which β stands only in functions that become steps. Otherwise None."""
    parts = [_steps_in(part) for part in (term.coefficient, term.numerator, *term.denominators)]
    if any(part is None for part in parts):
        return None
    coefficient, numerator, *denominators = parts
    if 0 in denominators and 0 not in term.denominators:
        return None
    return Quotient(coefficient, numerator, tuple(denominators))


@lru_cache(maxsize=1 << 12)
def _steps_in(expr: sp.Expr) -> sp.Expr | None:
    occupations = [o for o in expr.atoms(Distribution) if o.args[1] == beta]
    # A pole that moves with β is no common case, as it may meet another in the limit.
    if any(o.args[0].has(beta) or step(o) is None for o in occupations):
        return None
    if expr.xreplace({o: sp.Dummy() for o in occupations}).has(beta):
        return None
    limit = expr.xreplace({o: step(o) for o in occupations})
    return limit if _is_finite(limit) else None


def _static_apart(term: Quotient) -> Iterator[Quotient]:
    """Split a term over iΩ + 1/β into its cases Ω ≠ 0 and Ω = 0, whose limits differ."""
    for moving in dict.fromkeys(d for d in term.denominators if d.has(beta)):
        frequency, power = leading_term(moving) or (sp.S.One, None)
        if power == 0 and is_bosonic_frequency(frequency):
            delta = sp.KroneckerDelta(frequency, 0)
            if not term.coefficient.has(delta):
                at_zero = tuple(d - frequency if d == moving else d for d in term.denominators)
                yield from _static_apart(
                    Quotient(term.coefficient * delta, term.numerator, at_zero)
                )
                yield from _static_apart(term._replace(coefficient=term.coefficient * (1 - delta)))
                return
    yield term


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
    if _steps_in(expr) is None or len(occupations) > _MAX_SIGNS:
        return False
    corners = product(*map(step_values, occupations))
    return all(_is_finite(expr.xreplace(dict(zip(occupations, c, strict=True)))) for c in corners)


# Terms that have a limit only together


def _limit_of_sum(terms: list[sp.Expr]) -> Iterator[Quotient]:
    """The limit of a sum of terms, as one term for each product of steps."""
    total = sp.Add(*(_near_the_limit(_standard_form(term)) for term in terms))
    total = total.xreplace({o: _reflected(o) for o in _occupations(total)})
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
    occupations = [o for o in _occupations(term) if step(o) is not None]
    symbols = {o: sp.Dummy() for o in occupations}
    weight = _exponential_form(term.xreplace(symbols))
    is_polynomial = bool(weight.is_polynomial(*symbols.values()))
    growth = leading_term(weight) if is_polynomial else None
    expansions = {}
    for occupation in occupations:
        if step(occupation).has(sp.Heaviside, sp.DiracDelta):  # The sign of its energy is open.
            expansions[occupation] = _taylor(occupation, growth[1]) if growth else occupation
        elif growth:  # No power of β outgrows the exponentially small rest.
            expansions[occupation] = step(occupation)
        elif occupation.args[0].is_real:
            expansions[occupation] = occupation.rewrite(sp.exp)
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


def _reflected(occupation: Distribution) -> sp.Expr:
    """One spelling for x and −x, by f(−x) = 1 − f(x) and n(−x) = −1 − n(x)."""
    x, _, order = occupation.args
    if not x.could_extract_minus_sign():
        return occupation
    constant = 0 if order > 0 else -1 if isinstance(occupation, Bose) else 1
    return constant - (-1) ** order * occupation.func(-x, beta, order)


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
            "a prefactor is no polynomial in f and n, so its limit at zero temperature depends "
            "on the signs of the energies: declare them, as in Symbol('a', positive=True)"
        )
    for powers, coefficient in _monomials(polynomial, symbols).items():
        steps = sp.S.One
        for variable, power in zip(variables, powers, strict=True):
            limit = step(variable) if isinstance(variable, Distribution) else variable
            if limit is None and power:
                raise NoLimitError(
                    f"the pole at {with_decimals(variable.args[0])} tends to the imaginary axis, "
                    f"where {variable} oscillates as beta grows, so there is no limit at zero "
                    "temperature: keep beta finite"
                )
            steps *= limit**power if power else 1
        steps, beta_power = steps.as_independent(beta, as_Add=False)
        yield with_decimals(_finite_limit(coefficient * beta_power)), with_decimals(steps)


def _monomials(polynomial: sp.Expr, symbols: list[sp.Dummy]) -> dict[tuple[int, ...], sp.Expr]:
    """The coefficients by the powers of ``symbols``. `sympy.Poly` would multiply them out."""
    if not symbols:
        return {(): polynomial}
    *others, last = symbols
    found, power = {}, 0
    while polynomial != 0:
        for powers, coefficient in _monomials(
            polynomial.xreplace({last: sp.S.Zero}), others
        ).items():
            if sp.together(coefficient) != 0:
                found[(*powers, power)] = coefficient
        power += 1
        polynomial = polynomial.diff(last) / power
    return found


def _finite_limit(expr: sp.Expr) -> sp.Expr:
    if not expr.has(beta):
        return expr
    if 0 < len(energies := _energies_of_unknown_sign(expr)) <= _MAX_SIGNS:
        return _limit_by_sign(expr, energies[0])
    try:
        # Over one denominator, what cancels between the terms is gone before the limit is taken.
        limit = sp.limit(sp.cancel(expr) if expr.is_rational_function(beta) else expr, beta, sp.oo)
    except SYMPY_FAILURES:
        limit = sp.nan
    if _is_finite(limit) and not limit.has(beta, sp.AccumBounds):
        return limit
    if limit.has(*_INFINITIES) and leading_term(expr):
        raise NoLimitError("a term grows with beta, so it has no limit at zero temperature")
    raise NoLimitError(
        f"no limit at zero temperature can be found for {with_decimals(expr)}. It grows with "
        "beta, oscillates, or depends on a sign: declare that as in Symbol('a', positive=True)"
    )


def _energies_of_unknown_sign(expr: sp.Expr) -> list[sp.Expr]:
    """The x of the Boltzmann factors exp(kβx) in ``expr`` that may be positive or negative."""
    energies = {_rate_and_energy(factor)[1] for factor in expr.atoms(sp.exp)}
    real = (x for x in energies if not x.has(beta, sp.I) and x.is_real is not False)
    return list(sp.ordered(x for x in real if not (x.is_positive or x.is_negative)))


def _rate_and_energy(boltzmann: sp.exp) -> tuple[sp.Expr, sp.Expr]:
    """The number k and the energy x of exp(kβx)."""
    rate, energy = sp.expand_mul(boltzmann.exp / beta).primitive()
    return (-rate, -energy) if energy.could_extract_minus_sign() else (rate, energy)


def _limit_by_sign(expr: sp.Expr, energy: sp.Expr) -> sp.Expr:
    """Join the limits for a positive and a negative ``energy`` with a step function."""
    parts = {factor: _rate_and_energy(factor) for factor in expr.atoms(sp.exp)}
    rates = {factor: rate for factor, (rate, x) in parts.items() if x == energy}
    size = sp.Dummy("energy", positive=True)

    def limit(sign: int) -> sp.Expr:
        signed = {factor: sp.exp(sign * rate * beta * size) for factor, rate in rates.items()}
        return _finite_limit(expr.xreplace(signed)).xreplace({size: sign * energy})

    try:
        above, below = limit(1), limit(-1)
    except NoLimitError:
        raise NoLimitError(
            f"the limit of {with_decimals(expr)} at zero temperature cannot be found for both "
            f"signs of {energy}: declare its sign, as in Symbol('a', positive=True)"
        ) from None
    if above == below:
        return above
    try:
        on_the_step = (limit(0) - above) / (below - above)
    except NoLimitError:
        on_the_step = sp.nan
    edge = on_the_step if _is_finite(on_the_step) else sp.nan
    return above + (below - above) * sp.Heaviside(-energy, edge)


def _is_finite(expr: sp.Expr) -> bool:
    return expr is not sp.nan and not expr.has(*_INFINITIES)
