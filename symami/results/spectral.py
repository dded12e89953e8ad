"""The spectral function −Im/π of a sum at ω + i0, in the form of Fermi's golden rule.

For real energies, only the poles in the external frequency have an imaginary part:

    −(1/π) Im 1/(D + i0)^(k+1) = (−1)^k δ⁽ᵏ⁾(D)/k!,        D = ω − Σ ±ε.

So each term is expanded about each of its poles. If D stands to the power p, the rest of the term
is needed to the order p − 1 in D. For a simple pole, the rest is just taken at D = 0, where every
other denominator is a difference of energies.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from math import factorial
from typing import Any

import sympy as sp

from symami.algebra.forms import Form
from symami.algebra.leibniz import Leibniz, power_coefficient
from symami.algebra.linear import minus
from symami.algebra.monomials import normal
from symami.errors import SymamiError
from symami.reading.probes import Probe, digits_for, new_context
from symami.reading.problem import Problem
from symami.results.compact import by_denominator, textbook_groups
from symami.results.prefactors import weighted
from symami.results.summation import notation_of
from symami.results.terms import Terms, check_written
from symami.symbols.cases import away_from_zero
from symami.symbols.notation import Notation, ShownTerm, Weighted, free_name
from symami.symbols.real_frequencies import as_complex

# What SymPy cannot prove to be real, such as the root of a cubic, is tried at so many points. An
# imaginary part below this fraction of the value is rounding.
_REALITY_PROBES = 12
_ROUNDING = 1e-20

_Delta = tuple[Form, int]
"""The argument D and the order k of δ⁽ᵏ⁾(D)."""


def spectral_terms(problem: Problem, omega: Any) -> Terms:
    """−Im/π of the sum, as a function of ``omega``. Terms with the same δ follow one another."""
    omega = _real_frequency(problem, omega)
    problem = _with_poles_as_lines(problem)
    (frequency,) = problem.variables.external
    on_axis = Notation(problem.variables, continuation=((frequency, omega),))
    for energy in problem.variables.basis:
        _check_is_real(energy, "the energy")
    groups = textbook_groups(problem, notation_of(problem))
    check_written(sum(map(len, groups)))
    return Terms(_golden_rule_groups(groups, on_axis), on_axis)


def _real_frequency(problem: Problem, omega: Any) -> sp.Symbol:
    """The symbol that stands for the real frequency: the user's choice, or else ω."""
    external = problem.variables.external
    if len(external) != 1:
        found = (
            f"{external}: set all but one to zero in the summand, or use continued()"
            if external
            else "none: make one with fermionic() or bosonic(), not Symbol()"
        )
        raise SymamiError(f"spectral needs one external frequency, and this sum has {found}")
    taken = {energy.name for energy in problem.variables.energies} | {"beta"}
    if omega is None:
        omega = sp.Symbol(free_name(("omega", "nu"), taken), real=True)
    if type(omega) not in (sp.Symbol, sp.Dummy) or omega.is_real is False:
        raise SymamiError(f'omega must be a symbol such as Symbol("w", real=True), not {omega!r}')
    if omega.name in taken:
        raise SymamiError(f"the sum has a symbol named {omega.name}, so pass another as omega")
    return omega


def _with_poles_as_lines(problem: Problem) -> Problem:
    """The same sum with factors such as 1/(Ω² − W²) split, so that their poles count too."""
    (frequency,) = problem.variables.external
    powers = sp.Tuple(*(part.prefactor for part in problem.parts)).atoms(sp.Pow)
    if not any(x.exp.is_negative and x.base.has(frequency) for x in powers):
        return problem
    summand, split = as_complex(problem.summand), {}
    for base, power in (x.args for x in summand.atoms(sp.Pow)):
        is_outside = base.has(frequency) and not base.has(*problem.variables.internal)
        if is_outside and power.is_Integer and power < 0 and base.is_polynomial(frequency):
            polynomial = sp.Poly(base, frequency)
            roots = sp.roots(polynomial, multiple=True, cubics=False, quartics=False)
            if len(roots) == polynomial.degree():
                factors = ((frequency - root) ** power for root in roots)
                split[base**power] = sp.Mul(polynomial.LC() ** power, *factors)
    return problem.with_summand(summand.xreplace(split), problem.variables)


def _golden_rule_groups(groups: Sequence[ShownTerm], on_axis: Notation) -> list[ShownTerm]:
    """The terms of −Im/π of ``groups``. ``on_axis`` continues the external frequency to ω."""
    by_delta: defaultdict[_Delta, list[Weighted]] = defaultdict(list)
    leibniz = Leibniz()
    for group in groups:
        for prefactor, monomial in group:
            if (dynamic := _dynamic_part(prefactor, on_axis)) != 0:
                for delta, term in _at_poles((dynamic, monomial), on_axis, leibniz):
                    by_delta[delta].append(term)
    return [
        tuple((prefactor * sp.DiracDelta(on_axis.form(pole), order), m) for prefactor, m in group)
        for (pole, order), terms in by_delta.items()
        for group in by_denominator(terms)
    ]


def _dynamic_part(prefactor: sp.Expr, on_axis: Notation) -> sp.Expr:
    """The prefactor as a polynomial in ω. A term that counts only at Ω = 0 is not continued."""
    ((frequency, omega),) = on_axis.continuation
    dynamic = on_axis.continued(away_from_zero(prefactor, frequency))
    if not dynamic.is_polynomial(omega):
        raise SymamiError(
            f"spectral cannot find the poles of the factor {prefactor}: leave it out of the "
            f"summand, or write it with denominators that are linear in {frequency}"
        )
    _check_is_real(dynamic, "the factor")
    return dynamic


@lru_cache(maxsize=1 << 10)
def _check_is_real(expr: sp.Expr, what: str) -> None:
    """Refuse what is complex at some real values of its symbols, with positive radicands."""
    roots = [x for x in expr.atoms(sp.Pow) if not x.exp.is_Integer and x.base.free_symbols]
    real = {x: sp.Dummy(real=True) for x in expr.free_symbols if x.is_real is None}
    # A root such as √(A² − B²) is real where the user means it to be, unless it never is.
    plain = expr.xreplace(
        real | {x: sp.Dummy(positive=True) for x in roots if _may_be_real(x, real)}
    )
    if plain.is_extended_real:
        return
    context = new_context(digits_for([plain]))
    values = (Probe(context, index).value(plain) for index in range(_REALITY_PROBES))
    is_complex = any(x is not None and abs(x.imag) > _ROUNDING * abs(x) for x in values)
    if is_complex or plain.is_extended_real is False:
        raise SymamiError(
            f"spectral needs real energies and factors, and {what} {expr} can be complex, so that "
            "-Im/pi is no sum of delta functions: use continued(), or the callable"
        )


def _may_be_real(root: sp.Pow, real: dict[sp.Symbol, sp.Dummy]) -> bool:
    return not (root.has(sp.I) or root.base.xreplace(real).is_nonpositive)


def _at_poles(
    term: Weighted, on_axis: Notation, leibniz: Leibniz
) -> Iterator[tuple[_Delta, Weighted]]:
    """The δ functions of one term, each with a term of its weight."""
    prefactor, monomial = term
    ((_, omega),) = on_axis.continuation
    poles = Counter(form for form in monomial.denominators if any(form.alpha))
    constant = [form for form in monomial.denominators if form not in poles]
    for pole, power in poles.items():
        # The pole is D = cω − x, with c > 0. Another one, D′ = c′ω − x′, is (gap + c′D)/c.
        c = pole.alpha[-1]
        others = [
            (_gap(form, pole), form.alpha[-1], p) for form, p in poles.items() if form != pole
        ]
        position = omega - on_axis.form(pole) / c
        for order in range(power):
            for shares in leibniz.terms(power - 1 - order, len(others) + 1):
                k = shares[len(others)]  # the order in the Taylor series of the prefactor
                weight = prefactor.diff(omega, k).xreplace({omega: position})
                number = Fraction((-1) ** order, factorial(order) * factorial(k) * c**k)
                forms = list(constant)
                for index, (gap, slope, p) in enumerate(others):
                    number *= c**p * power_coefficient(p, slope, shares[index])
                    forms += [gap] * (p + shares[index])
                rest = normal(number * monomial.coefficient, monomial.beta_power, (), forms)
                rest = rest._replace(occupations=monomial.occupations)
                for piece in weighted(weight, {(): [rest]}, on_axis):
                    yield (pole, order), piece


def _gap(other: Form, pole: Form) -> Form:
    """c·other − c′·pole, in which the frequency cancels."""
    scaled = tuple(pole.alpha[-1] * entry for entry in other.epsilon)
    return Form((0,) * len(pole.alpha), minus(scaled, other.alpha[-1], pole.epsilon))
