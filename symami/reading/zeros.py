"""Tell whether an expression is zero in disguise, as sin²k + cos²k − 1 or log 4 − 2 log 2 is.

No algorithm decides this for all expressions (Richardson, 1968). So we evaluate at a few
pseudo-random points, in two precisions. A value on which both agree is not rounding noise, and
shows that the expression is not zero. If there is no such value, SymPy must prove the identity.
"""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

from symami.errors import SymamiError
from symami.reading.probes import Probe, digits_for, new_context
from symami.reading.sizes import can_expand
from symami.symbols.roots import Root

# Two precisions agree if they differ by less than this fraction.
_AGREEMENT = 1e-6
# An identity such as √(a²) = a holds for one sign only, so several points are tried at each scale.
_POINTS_PER_SCALE = 6
# SymPy takes all squares out of the root of an integer below this, by trial division.
_MAX_RADICAND = 2**15
# SymPy's simplification takes seconds at these sizes, and grows quickly beyond them.
_MAX_PROOF_OPERATIONS = 200
_MAX_PROOF_TERMS = 2_000


def is_monomial(term: sp.Expr) -> bool:
    """Whether ``term`` is a product of a fraction, i, √integer and powers of symbols and π.

    Different products of this kind are linearly independent over the rational numbers.
    """
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term) if factor is not sp.I)
    return all(
        ((base.is_Symbol or base.is_Rational or base is sp.pi) and exponent.is_Integer)
        or (base.is_Integer and exponent == sp.S.Half and 0 < base < _MAX_RADICAND)
        for base, exponent in powers
    )


@lru_cache(maxsize=1 << 10)
def is_zero(expr: sp.Expr) -> bool:
    """Whether ``expr`` is zero for all values of its symbols. An undecided case is refused."""
    if not is_numerically_zero(expr):
        return False
    # SymPy proves nothing about a Root, so its digits have to do, as for a number.
    if expr.is_number or expr.has(Root) or any(form == 0 for form in _simplified(expr)):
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
    contexts = new_context(digits), new_context(2 * digits)
    # Functions such as tanh(10²⁰ a) are constant but at the scale that their numbers set.
    largest = max((max(abs(x), 1 / abs(x)) for x in expr.atoms(sp.Rational) if x), default=1)
    for scale in (sp.S.One, sp.S.One / largest, sp.S.One * largest):
        for point in range(_POINTS_PER_SCALE):
            coarse, fine = (Probe(context, point, scale).value(expr) for context in contexts)
            if coarse is None or fine is None:
                continue
            if abs(coarse - fine) < _AGREEMENT * abs(fine):
                return False
            has_value = True
    return has_value


def _simplified(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Forms that are zero only if ``expr`` is, the cheapest first."""
    for form in (expr, expr.rewrite(sp.exp), expr.rewrite(sp.log)):
        numerator = form.as_numer_denom()[0]
        if can_expand(numerator, _MAX_PROOF_TERMS):
            yield numerator.expand(func=True)
    if sp.count_ops(expr) <= _MAX_PROOF_OPERATIONS and can_expand(expr, _MAX_PROOF_TERMS):
        # Factoring under a root shows that √(a² + 2ab + b²) = a + b for positive a and b.
        roots = {x: sp.factor(x.base) ** x.exp for x in expr.atoms(sp.Pow) if not x.exp.is_Integer}
        yield sp.simplify(expr.xreplace(roots))
