"""The logarithms of free energies and entropies, written by log(1 ± exp(−y)) alone.

For a real y, all of log f, log(1 − f), log(1 + exp(y)) and log cosh(y/2) differ from
±log(1 + exp(−y)) by a multiple of y and a constant. The same holds for n and sinh with
log(1 − exp(−y)), if y is positive. For other y the logarithms differ by multiples of 2πi as well,
so they are left alone.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product as choices

import sympy as sp

from symami.results.simplification.boltzmann import (
    Binomial,
    Generators,
    NormalForm,
    has_normal_form,
    with_doubled_energies,
)
from symami.results.simplification.budget import Budget, OutOfReach


def with_plain_logarithms(expr: sp.Expr, budget: Budget) -> Iterator[sp.Expr]:
    """``expr`` in terms of log(1 ± exp(−y)), with either sign of y and with y or 2y."""
    found = [x for x in sp.ordered(expr.atoms(sp.log)) if has_normal_form(x.args[0])]
    generators, forms = Generators(sp.Tuple(*found)), {}
    for logarithm in found:
        exponents = Generators(logarithm).logarithms
        if exponents and all(m.is_real for m in exponents):
            with suppress(OutOfReach):
                forms[logarithm] = NormalForm(logarithm.args[0], generators, budget)
    for is_reversed, is_doubled in choices([False, True], repeat=2):
        plain = {}
        for logarithm, form in forms.items():
            with suppress(OutOfReach):
                plain[logarithm] = _logarithm(form, is_reversed, is_doubled)
        yield expr.xreplace(plain)


def _logarithm(form: NormalForm, is_reversed: bool, is_doubled: bool) -> sp.Expr:
    """The sum of the logarithms of the factors, if their product is known to be positive."""
    monomial, above = form.factors(form.ratio.above)
    ((powers, number),) = monomial.items()
    terms = [form.generators.exponent(powers)]
    for side, factors in (1, above), (-1, form.ratio.below):
        powers, binomials = form.as_binomials(factors)
        terms.append(side * form.generators.exponent(powers))
        for binomial in (with_doubled_energies(binomials) if is_doubled else binomials).elements():
            sign, logarithm = _of_binomial(binomial, form.generators, is_reversed)
            number *= sign
            terms.append(side * logarithm)
    if number < 0:
        raise OutOfReach
    return sp.Add(sp.log(sp.QQ.to_sympy(number)), *terms)


def _of_binomial(
    binomial: Binomial, generators: Generators, is_reversed: bool
) -> tuple[int, sp.Expr]:
    """The sign of exp(y) ± 1, and the logarithm of its modulus."""
    y, sign = generators.exponent(binomial.vector), binomial.sign
    if sign < 0 and not (y.is_positive or y.is_negative):
        raise OutOfReach
    stays = y.is_negative if sign < 0 else y.could_extract_minus_sign() != is_reversed
    if stays:
        return sign, sp.log(1 + sign * sp.exp(y))
    return 1, y + sp.log(1 + sign * sp.exp(-y))
