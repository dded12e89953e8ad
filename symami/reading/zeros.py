"""Tell whether an expression is zero in disguise, as sin²k + cos²k − 1 or log 4 − 2 log 2 is.

No algorithm decides this for all expressions (Richardson, 1968). So we evaluate at a few
pseudo-random points, in two precisions. A value on which both agree is not rounding noise, and
shows that the expression is not zero. If there is no such value, SymPy must prove the identity.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from random import Random

import sympy as sp
from sympy.core.function import AppliedUndef

from symami.errors import SymamiError
from symami.reading.sizes import can_expand

# The digits of a test, beyond those that the rational numbers in the expression can cancel.
_GUARD_DIGITS = 60
# Two precisions agree if they differ by less than this fraction.
_AGREEMENT = sp.Rational(1, 10**6)
# An identity such as √(a²) = a holds for one sign only, so several points are tried at each scale.
_POINTS_PER_SCALE = 6
# SymPy's simplification takes seconds at these sizes, and grows quickly beyond them.
_MAX_PROOF_OPERATIONS = 200
_MAX_PROOF_TERMS = 2_000


def is_monomial(term: sp.Expr) -> bool:
    """Whether ``term`` is a product of a fraction and of integer powers of symbols, π and i.

    Different products of this kind are linearly independent over the rational numbers.
    """
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term) if factor is not sp.I)
    return all(
        (base.is_Symbol or base.is_Rational or base is sp.pi) and exponent.is_Integer
        for base, exponent in powers
    )


@lru_cache(maxsize=1 << 10)
def is_zero(expr: sp.Expr) -> bool:
    """Whether ``expr`` is zero for all values of its symbols. An undecided case is refused."""
    if not is_numerically_zero(expr):
        return False
    if expr.is_number or any(form == 0 for form in _simplified(expr)):
        return True
    raise SymamiError(
        f"cannot tell whether {expr} is zero, and the sum depends on it: write equal energies "
        "in the same way, or give them symbols of their own"
    )


def is_numerically_zero(expr: sp.Expr) -> bool:
    """Whether ``expr`` is rounding noise at every point that is tried."""
    if all(map(is_monomial, sp.Add.make_args(expr))):
        return bool(expr == 0)
    digits, has_value = digits_for([expr]), False
    # Functions such as tanh(10²⁰ a) are constant but at the scale that their numbers set.
    largest = max((max(abs(x), 1 / abs(x)) for x in expr.atoms(sp.Rational) if x), default=1)
    for scale in (sp.S.One, sp.S.One / largest, sp.S.One * largest):
        for point in range(_POINTS_PER_SCALE):
            coarse, fine = (value_at(expr, point, d, scale) for d in (digits, 2 * digits))
            if coarse is None or fine is None:
                continue
            if abs(coarse - fine) < _AGREEMENT * abs(fine):
                return False
            has_value = True
    return has_value


def digits_for(exprs: Iterable[sp.Expr]) -> int:
    """A precision that resolves the rational numbers in ``exprs``, in any unit of energy."""
    numbers = sp.Tuple(*exprs).atoms(sp.Rational)
    bits = max((x.p.bit_length() + x.q.bit_length() for x in numbers), default=0)
    return _GUARD_DIGITS + bits  # A digit for each bit also resolves the cubes of these numbers.


def value_at(expr: sp.Expr, point: int, digits: int, scale: sp.Expr = sp.S.One) -> sp.Expr | None:
    """The value at pseudo-random point number ``point``, or None if there is no finite one."""
    expr = _with_known_functions(expr)
    values = {x: scale * _coordinate(x, point, digits) for x in expr.free_symbols}
    try:
        value = expr.xreplace(values).evalf(digits)
    except (ArithmeticError, TypeError, ValueError):  # such as Max of a complex number
        return None
    is_finite = all(part.is_Number and part.is_finite for part in value.as_real_imag())
    return value if is_finite else None


@lru_cache(maxsize=1 << 12)
def _coordinate(symbol: sp.Symbol, point: int, digits: int) -> sp.Expr:
    """A transcendental number of size 1 that meets the assumptions on ``symbol``."""
    random = Random(f"{symbol} {getattr(symbol, 'dummy_index', '')} {point}")
    size = sp.exp(sp.sin(random.getrandbits(32), evaluate=False), evaluate=False).evalf(digits)
    if symbol.is_nonnegative or symbol.is_nonpositive:
        return size if symbol.is_nonnegative else -size
    phases = (1, -1) if symbol.is_real or point % 2 == 0 else (1 + sp.I / 3, -1 + sp.I / 3)
    return (size * random.choice(phases)).expand()


@lru_cache(maxsize=1 << 10)
def _with_known_functions(expr: sp.Expr) -> sp.Expr:
    """``expr`` with a stand-in for all that has no value, such as ε(k), ε′(k) or e[k]."""

    def stand_in(call: AppliedUndef) -> sp.Expr:
        random = Random(call.name)
        phase = sum(sp.Rational(random.random()) * x for x in (1, *call.args))
        return 1 / (2 + sp.sin(phase))

    opaque = expr.atoms(sp.Indexed, sp.Derivative, sp.Subs, sp.Integral, sp.Sum, sp.Product)
    expr = expr.xreplace({part: sp.Symbol(str(part)) for part in opaque})
    return expr.replace(lambda part: isinstance(part, AppliedUndef), stand_in)


def _simplified(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Forms that are zero only if ``expr`` is, the cheapest first."""
    for form in (expr, expr.rewrite(sp.exp)):
        numerator = form.as_numer_denom()[0]
        if can_expand(numerator, _MAX_PROOF_TERMS):
            yield numerator.expand(func=True)
    if sp.count_ops(expr) <= _MAX_PROOF_OPERATIONS and can_expand(expr, _MAX_PROOF_TERMS):
        # Factoring under a root shows that √(a² + 2ab + b²) = a + b for positive a and b.
        roots = {x: sp.factor(x.base) ** x.exp for x in expr.atoms(sp.Pow) if not x.exp.is_Integer}
        yield sp.simplify(expr.xreplace(roots))
