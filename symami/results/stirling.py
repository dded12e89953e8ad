"""The logarithms and polygamma functions of a sum as β → ∞.

With x = βy, Stirling's series and its derivatives in x give

    log Γ(c + x) = (x + c − ½) log x − x + ½ log 2π + Σ_j (−1)^(j+1) B_(j+1)(c) / [j(j + 1) x^j],

and log(1 ± exp(−βε)) → −βε θ(−Re ε). Each term is then a polynomial in β, 1/β and log β. Its
constant is its limit, if whatever grows cancels among the terms. `sympy.limit` is no help here: it
takes ψ(½ + βy) − ψ(½ + βȳ) to zero.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from symami.reading.branches import RealReading
from symami.reading.zeros import is_numerically_zero
from symami.results.large_beta import NoLimitError, finite_limit, leading_term
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import Distribution, beta
from symami.symbols.frequencies import Frequency
from symami.symbols.roots import Root
from symami.symbols.winding import Vanishes, Winding

_LOG_BETA = sp.Dummy("log_beta")
_LOG_TWO_PI = sp.log(2 * sp.pi)


def stirling_limits(terms: Iterable[tuple[sp.Expr, sp.Expr, Sequence[sp.Expr]]]) -> list[sp.Expr]:
    """The constant in ``weight · numerator`` of each term, once all that grows has cancelled."""
    limits = []
    growing: defaultdict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for weight, numerator, denominators in terms:
        above = sp.Add(*(weight * x for x in sp.Add.make_args(numerator)))
        above = above.xreplace({x: beta * _winding_limit(x) for x in above.atoms(Winding)})
        denominator, total = sp.Mul(*denominators), sp.S.Zero
        for summand in sp.Add.make_args(above):
            if not stirling_functions(summand) and not summand.has(sp.log(beta)):
                total += summand
                continue
            for power, coefficient in _expansion(summand, denominator):
                if power == _LOG_BETA:  # These add up to zero, and cancel the 2π in each log y.
                    total += coefficient * _LOG_TWO_PI
                if power == 1:
                    total += coefficient
                elif power.as_coeff_exponent(beta)[1] >= 0:
                    growing[power] += coefficient / denominator
        limits.append(total)
    if not all(is_numerically_zero(with_fractions(x)) for x in growing.values()):
        raise NoLimitError("the sum grows with beta, so it has no limit at zero temperature")
    return limits


def _winding_limit(winding: Winding) -> sp.Expr:
    """The limit of ``winding``/β, at generic values. A symbol is real unless declared complex."""
    formula, _, vanishes, undeclared, external, *stretches = winding.args
    if vanishes != Vanishes.UNKNOWN and not any(x.is_complex for x in undeclared):
        return sp.S.Zero
    try:
        terms = [(x / beta, sp.S.One, ()) for x in sp.Add.make_args(formula)]
        formula = finite_limit(sp.Add(*stirling_limits(terms)))
        stretches = [sp.Tuple(*map(finite_limit, stretch)) for stretch in stretches]
    except NoLimitError:
        raise NoLimitError(
            "the branch of this sum of logarithms has no limit at zero temperature that can be "
            "found: declare its symbols positive, or call the callable with beta=numpy.inf"
        ) from None
    return Winding(formula, 0, int(Vanishes.UNKNOWN), undeclared, external, *stretches)


def stirling_functions(expr: sp.Expr) -> list[sp.Expr]:
    """The functions in ``expr`` that have one of the series above."""
    found = expr.atoms(sp.polygamma, sp.loggamma, sp.log)
    return [x for x in found if x.has(beta) and (x.func is not sp.log or _energy(x) is not None)]


def _energy(logarithm: sp.Expr) -> sp.Expr | None:
    """The ε of log (1 ± exp(−βε))ᵏ, or None for any other logarithm."""
    base, power = logarithm.args[0].as_base_exp()
    sign, boltzmann = (base - 1).as_coeff_Mul()
    if abs(sign) != 1 or not isinstance(boltzmann, sp.exp) or not power.is_Integer:
        return None
    energy = sp.expand_mul(-boltzmann.args[0] / beta, deep=False)
    # An occupation in the energy, as in the RPA, becomes a step with the rest of the term.
    steps = (x for x in energy.atoms(Distribution) if not x.args[0].has(beta))
    return None if energy.xreplace({x: sp.Dummy() for x in steps}).has(beta) else energy


def _expansion(summand: sp.Expr, denominator: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Each product of powers of β and log β, with its coefficient."""
    functions = stirling_functions(summand)
    function = functions[0] if functions else sp.S.One
    weight = (summand / function).xreplace({sp.log(beta): _LOG_BETA})
    masks = {x: sp.Dummy() for x in summand.atoms(Distribution)}
    constant, moving = weight.xreplace(masks).as_independent(beta, _LOG_BETA, as_Add=False)
    growth = leading_term(moving)
    if denominator.has(beta) or growth is None or stirling_functions(weight):
        raise _no_limit(summand)
    series = _series(function, max(0, int(growth[1]))) if functions else [sp.S.One]
    for term in series:
        coefficient, power = (moving * term.xreplace(masks)).as_independent(
            beta, _LOG_BETA, as_Add=False
        )
        if power.as_coeff_exponent(beta)[0].has(beta):
            raise _no_limit(summand)
        yield power, (constant * coefficient).xreplace({v: k for k, v in masks.items()})


def _series(function: sp.Expr, order: int) -> list[sp.Expr]:
    """The terms of ``function`` at large β, down to 1/β^order."""
    if isinstance(function, sp.log):
        energy = _energy(function)
        assert energy is not None
        if isinstance(energy, sp.Abs) or (energy.is_Pow and energy.exp == sp.S.Half):
            return []
        roots = (x for x in energy.atoms(sp.Pow) if not x.exp.is_Integer)
        may_be_complex = any(not RealReading(beta, x)(x).is_real for x in roots)
        may_be_complex |= any(x.is_complex and not x.is_real for x in energy.free_symbols)
        real_part = sp.re(energy) if may_be_complex or energy.has(sp.I, Root, Frequency) else energy
        power = function.args[0].as_base_exp()[1]
        return [-power * beta * energy * sp.Heaviside(-real_part)]
    argument = function.args[-1]
    y = argument.diff(beta)
    c = sp.expand(argument - beta * y)
    derivatives = function.args[0] + 1 if isinstance(function, sp.polygamma) else sp.S.Zero
    if y.has(beta) or y.is_negative or not derivatives.is_Integer:
        raise _no_limit(function)
    x, log_energy = sp.Dummy(positive=True), sp.Dummy()
    series = (x + c - sp.S.Half) * sp.log(x) - x + _LOG_TWO_PI / 2
    for j in range(1, order + 1):
        series += (-1) ** (j + 1) * sp.bernoulli(j + 1, c) / (j * (j + 1) * x**j)
    log_x = _LOG_BETA + log_energy - _LOG_TWO_PI
    series = series.diff(x, derivatives).xreplace({sp.log(x): log_x})
    terms = sp.Add.make_args(sp.expand(series, log=False))
    return [term.xreplace({log_energy: sp.log(2 * sp.pi * y), x: beta * y}) for term in terms]


def _no_limit(expr: sp.Expr) -> NoLimitError:
    return NoLimitError(
        f"no limit at zero temperature can be found for {expr}: call the callable with "
        "beta=numpy.inf"
    )
