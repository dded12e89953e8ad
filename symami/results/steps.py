"""What becomes of one Fermi or Bose function as β → ∞.

f(x) = 1/(exp(βx) + 1) depends on βx alone, and x may itself depend on β. There are three cases.

- β Re x grows like a power of β. Then f(x) → θ(−Re x) and n(x) → −θ(−Re x), with an error that is
  exponentially small. The derivatives become those of the step.
- βx stays finite, as for x = 1/β. The function keeps its exponential form.
- β Re x stays finite while β Im x grows, as for a pole on the imaginary axis. The function
  oscillates for ever, and has no limit.

A symbol is taken as real unless it was declared complex, and the root of a sum of squares as
positive.
"""

from functools import lru_cache

import sympy as sp

from symami.results.large_beta import leading_term
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import Distribution, beta


@lru_cache(maxsize=1 << 12)
def step(occupation: Distribution) -> sp.Expr | None:
    """The step function, or its derivative, that ``occupation`` tends to. None if it is no step."""
    x, _, order = occupation.args
    sign = occupation._sign
    real_part = _real_part(x)
    if real_part == 0 or (leading := leading_term(real_part)) is None:
        return None
    energy, power = leading
    if power <= -1:
        return None
    if order > 0:
        delta = sp.S.Zero if energy.is_extended_nonzero else sp.DiracDelta(energy, order - 1)
        return -sign * delta / beta ** (power * order)
    if real_part != x:
        return sign * sp.Heaviside(-energy, sp.nan)  # At Re x = 0 it oscillates.
    gapped = _with_open_gaps(energy)
    if gapped != energy and (gapped.is_positive or gapped.is_negative):
        return sign * sp.Heaviside(-gapped)
    return sign * sp.Heaviside(-energy, _on_the_step(occupation, x - energy * beta**power))


def step_values(occupation: Distribution) -> tuple[sp.Expr, sp.Expr]:
    """The values of a `step` above and below its edge. That of a derivative is unbounded."""
    return sp.S.Zero, sp.oo if occupation.args[2] > 0 else sp.Integer(occupation._sign)


def oscillates(occupation: Distribution) -> bool:
    """Whether the phase β Im x of the exponential in ``occupation`` keeps turning."""
    x = _with_real_symbols(occupation.args[0])
    if _real_part(x) == x:
        return False
    phase = leading_term(sp.im(x))
    return phase is None or (phase[0] != 0 and bool(phase[1] > -1))


def _on_the_step(occupation: Distribution, rest: sp.Expr) -> sp.Expr:
    """The θ(0) of a step: where the leading term of the energy is zero, the ``rest`` decides."""
    if not occupation.args[0].has(beta) or (rest := rest.expand()) == 0:
        return sp.S.Half
    sign = occupation._sign
    # Only a finite sum of powers is sure to run out of leading terms.
    if all(not term.as_coeff_exponent(beta)[0].has(beta) for term in sp.Add.make_args(rest)):
        remainder = occupation.func(rest, evaluate=False)
        if (next_step := step(remainder)) is not None:
            return sign * next_step
        coefficient, power = leading_term(rest) or (sp.nan, -1)
        return sign / (sp.exp(coefficient if power == -1 else 0) + sign)
    return sp.nan


def _with_real_symbols(expr: sp.Expr) -> sp.Expr:
    symbols = expr.atoms(sp.Symbol, sp.Indexed)
    undeclared = [x for x in symbols if x.is_complex is None and x.is_real is None]
    return with_fractions(expr).xreplace({x: sp.Dummy(real=True) for x in undeclared})


def _with_open_gaps(energy: sp.Expr) -> sp.Expr:
    """``energy`` with a positive symbol for each root like √(ξ² + Δ²)."""
    roots = (x for x in energy.atoms(sp.Pow) if x.exp == sp.S.Half and x.base.is_Add)
    gaps = [x for x in roots if _with_real_symbols(x.base).is_nonnegative]
    return energy.xreplace({x: sp.Dummy(positive=True) for x in gaps})


def _real_part(x: sp.Expr) -> sp.Expr:
    """Re x in the user's symbols. It is a plain 0 also where it vanishes in disguise."""
    probe = _with_real_symbols(x)
    if probe.is_number and not probe.is_extended_nonzero:
        value = sp.re(probe.expand(complex=True))
        # Where SymPy finds no sign, no digit of the real part differs from zero.
        has_sign = value.is_extended_positive or value.is_extended_negative
        return value if has_sign else sp.S.Zero
    # SymPy does not see by itself that √(−a² − b²) is imaginary.
    roots = [p for p in probe.atoms(sp.Pow) if not p.exp.is_integer and p.base.is_nonpositive]
    probe = probe.xreplace({root: (-1) ** root.exp * (-root.base) ** root.exp for root in roots})
    if not (probe.has(sp.I) or any(part.is_real is False for part in sp.Add.make_args(probe))):
        return x  # If a value makes it complex after all, Heaviside refuses that value.
    return sp.S.Zero if sp.simplify(sp.re(probe)) == 0 else sp.re(x)
