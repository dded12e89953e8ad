"""How an expression without f and n behaves as β → ∞: its leading power, and its limit.

SymPy does the work. This module turns each way in which that can fail into one clear error, and
takes the two signs of an energy x apart where a function such as exp(βx) makes them differ.
"""

import sympy as sp

from symami.errors import SymamiError
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.fermi_bose import beta

# Each energy of unknown sign multiplies the cases that are tried, so only a few are allowed.
MAX_SIGNS = 4

# SymPy expands around zero, so series are taken in the temperature.
_T = sp.Dummy("T", positive=True)
_INFINITIES = sp.oo, -sp.oo, sp.zoo
# What SymPy raises when it cannot find a series or a limit.
_SYMPY_FAILURES = sp.PoleError, NotImplementedError, ValueError, TypeError


class NoLimitError(SymamiError):
    """An expression has no limit at zero temperature, or none that can be found."""


def leading_term(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The c and p of ``expr`` ≈ c·β^p at large β, or None if it follows no such law."""
    if not expr.has(beta):
        return expr, sp.S.Zero
    if _is_beyond_sympy(expr):
        return None
    try:
        coefficient, power = with_fractions(expr).xreplace({beta: 1 / _T}).leadterm(_T)
    except _SYMPY_FAILURES:
        return None
    is_power_law = power.is_Rational and not coefficient.has(_T, sp.AccumBounds)
    return (coefficient, -power) if is_power_law else None


def finite_limit(expr: sp.Expr) -> sp.Expr:
    """The limit of ``expr`` as β → ∞. It raises `NoLimitError` if there is no finite one."""
    if not expr.has(beta):
        return expr
    if _is_beyond_sympy(expr):
        raise NoLimitError(
            f"no limit at zero temperature can be found for {with_decimals(expr)}: keep beta finite"
        )
    if 0 < len(energies := _energies_of_unknown_sign(expr)) <= MAX_SIGNS:
        return _limit_by_sign(expr, energies[0])
    try:
        # Over one denominator, what cancels between the terms is gone before the limit is taken.
        limit = sp.limit(sp.cancel(expr) if expr.is_rational_function(beta) else expr, beta, sp.oo)
    except _SYMPY_FAILURES:
        limit = sp.nan
    if is_finite(limit) and not limit.has(beta, sp.AccumBounds):
        return limit
    if (leading := leading_term(expr)) and leading[1] > 0:
        raise NoLimitError("a term grows with beta, so it has no limit at zero temperature")
    raise NoLimitError(
        f"no limit at zero temperature can be found for {with_decimals(expr)}: it grows with "
        "beta, oscillates, or depends on the values of its symbols"
    )


def _is_beyond_sympy(expr: sp.Expr) -> bool:
    """Whether β stands in a function whose series SymPy does not know, and would guess."""
    return any(x.has(beta) for x in expr.atoms(sp.lerchphi, sp.polylog))


def _functions_of_beta(expr: sp.Expr) -> dict[sp.Expr, tuple[sp.Expr, sp.Expr]]:
    """The functions g(kβx) in ``expr``, each with its number k and its energy x."""
    found = {}
    for function in expr.atoms(sp.Function):
        if len(function.args) == 1 and not function.is_Piecewise:
            rate, energy = sp.expand_mul(function.args[0] / beta).primitive()
            sign = -1 if energy.could_extract_minus_sign() else 1
            if not energy.has(beta):
                found[function] = sign * rate, sign * energy
    return found


def _energies_of_unknown_sign(expr: sp.Expr) -> list[sp.Expr]:
    energies = {energy for _, energy in _functions_of_beta(expr).values()}
    real = (x for x in energies if not x.has(sp.I) and x.is_real is not False)
    return list(sp.ordered(x for x in real if not (x.is_positive or x.is_negative)))


def _limit_by_sign(expr: sp.Expr, energy: sp.Expr) -> sp.Expr:
    """Join the limits for a positive and a negative ``energy`` with a step function."""
    rates = {g: rate for g, (rate, x) in _functions_of_beta(expr).items() if x == energy}
    size = sp.Symbol(f"|{energy}|", positive=True)
    limits, errors = {}, {}
    for sign in (1, -1, 0):
        signed = {g: g.func(sign * rate * beta * size) for g, rate in rates.items()}
        try:
            limits[sign] = finite_limit(expr.xreplace(signed)).xreplace({size: sign * energy})
        except NoLimitError as error:
            errors[sign] = error
    if 1 in errors and -1 in errors:
        raise errors[1]
    if 1 in errors or -1 in errors:
        raise NoLimitError(
            f"a limit at zero temperature can be found only if {with_decimals(energy)} is "
            f"{'positive' if 1 in limits else 'negative'}: declare its sign, as in "
            "Symbol('a', positive=True)"
        )
    above, jump = limits[1], limits[-1] - limits[1]
    if jump == 0:
        if 0 in errors:  # A peak that grows may tend to a delta function, so it is not dropped.
            raise errors[0]
        return above
    on_the_step = (limits.get(0, sp.nan) - above) / jump
    return above + jump * sp.Heaviside(-energy, on_the_step if is_finite(on_the_step) else sp.nan)


def is_finite(expr: sp.Expr) -> bool:
    """Whether ``expr`` is not NaN and holds no infinity. A NaN as the θ(0) of a step is fine."""
    return expr is not sp.nan and not expr.has(*_INFINITIES)
