"""Read a `sympy.Sum` over integers as a sum over frequencies.

With n = βν/(2π) − c, a sum over all integers n is β · T Σ over ν, which is fermionic if c is half
an odd number and bosonic if c is whole. Any such c is right. We take the one that the summand
spells, as in (2n + 1)πT or 2π(n − ½)T, so that no multiple of πT is left over.

A sum that starts at n = K is the whole sum of θ(n − K + ½) times its terms, and K may be a symbol.
If the terms are even and K is near their centre, it is half of the whole sum instead, give or take
a few terms. That keeps the result in Fermi and Bose functions.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple

import sympy as sp

from symami.errors import SymamiError, check_limit
from symami.reading.probes import Probe, digits_for, new_context
from symami.reading.signs import NOT_ANALYTIC, as_real
from symami.reading.sizes import MAX_WRITTEN_TERMS, can_expand, check_powers
from symami.reading.zeros import is_numerically_zero
from symami.symbols.fermi_bose import Distribution, beta
from symami.symbols.frequencies import Frequency, bosonic, fermionic, is_bosonic

FrequencySum = Callable[[sp.Expr, Sequence[sp.Symbol], bool], sp.Expr]
"""Tⁿ Σ…Σ of a summand over frequencies, and whether to leave out the zero mode."""

# The most terms of nested finite sums that are written out.
_MAX_NESTED_TERMS = 500_000
# Terms that are even at these unrelated integers are taken to be even at all.
_SAMPLES = 7, 12, 101
# So many terms are added to half of an even sum, or taken from it.
_FEW_TERMS = 6
# Between these integers a term that falls off as 1/n or faster loses more than a factor of 1,000.
_FAR, _FARTHER, _FALL = 10**9, 10**15, 1_000
# A denominator that was copied from a paper is short.
_MAX_EXPANDED = 200


class _Range(NamedTuple):
    integer: sp.Symbol
    first: sp.Expr
    last: sp.Expr


def read_temperature(temperature: Any) -> tuple[dict[sp.Expr, sp.Expr], dict[sp.Expr, sp.Expr]]:
    """The substitutions from the user's temperature to β, and back."""
    if temperature is None or temperature == 1 / beta:
        return {}, {}
    symbol, power = temperature.as_base_exp() if isinstance(temperature, sp.Expr) else (None, 0)
    is_plain = isinstance(symbol, sp.Symbol) and symbol != beta and is_bosonic(symbol) is None
    if not is_plain or power not in (1, -1):
        raise SymamiError(
            f"temperature must be a plain symbol, or 1 over your own symbol for β, not "
            f"{temperature!r}: substitute a number in the result"
        )
    return {symbol: beta**-power}, {beta: 1 / temperature}


def has_infinite_sum(expr: sp.Expr) -> bool:
    """Whether ``expr`` holds a Sum that runs to infinity."""
    return any(_is_infinite(limit) for total in expr.atoms(sp.Sum) for limit in total.limits)


def has_symbolic_end(expr: sp.Expr) -> bool:
    """Whether ``expr`` holds a Sum whose number of terms is a formula."""
    return any((b - a).free_symbols for total in expr.atoms(sp.Sum) for _, a, b in total.limits)


def with_finite_sums_written_out(expr: sp.Expr) -> sp.Expr:
    """``expr`` with the terms of each Sum over a few lines, such as the levels of a bath."""

    def is_over_lines(x: sp.Basic) -> bool:
        return isinstance(x, sp.Sum) and x.has(Frequency)

    def written_out(total: sp.Sum) -> sp.Expr:
        term = total.function
        for integer, first, last in total.limits:
            if isinstance(integer, Frequency):
                raise SymamiError(
                    f"a Sum runs over whole numbers, and {integer} is a Matsubara frequency: write "
                    f"matsubara_sum(term, {integer}), which includes the factor T"
                )
            is_finite = (last - first).is_Integer
            limit = integer, first, last
            term = _written_out(term, *limit) if is_finite else sp.Sum(term, limit)
        return term

    for total in filter(is_over_lines, expr.atoms(sp.Sum)):
        _check_nested(total)
    return expr.replace(is_over_lines, written_out) if expr.has(sp.Sum) else expr


def _check_nested(total: sp.Sum) -> None:
    """Refuse finite Sums inside each other that have too many terms together."""

    def n_terms(x: sp.Basic) -> int:
        if not isinstance(x, sp.Sum):
            return sum(map(n_terms, x.args))
        lengths = [abs(last - first + 1) for _, first, last in x.limits]
        return prod(int(n) for n in lengths if n.is_Integer) * max(1, n_terms(x.function))

    if len(total.limits) > 1 or total.function.has(sp.Sum):
        check_limit(n_terms(total), _MAX_NESTED_TERMS, "nested Sums need {} terms written out")


def with_sums_done(expr: sp.Expr, frequency_sum: FrequencySum) -> sp.Expr:
    """``expr`` with the value of each Sum that runs to infinity."""
    if not has_infinite_sum(expr):
        return expr
    if not isinstance(expr, sp.Sum):
        parts = [with_sums_done(part, frequency_sum) for part in expr.args]
        is_scaled_sum = expr.is_Mul and sum(part.has(sp.Sum) for part in expr.args) == 1
        return _product(*parts) if is_scaled_sum else expr.func(*parts)
    terms = (_sum(term, ranges, frequency_sum) for term, ranges in _flattened(expr, frequency_sum))
    return _without_beta(sp.Add(*terms), expr)


def with_finite_sums_done(expr: sp.Expr, frequency_sum: FrequencySum) -> sp.Expr:
    """``expr`` with the value of each Sum. None runs to infinity, but an end may be a symbol."""

    def done(total: sp.Sum) -> sp.Expr:
        _check_nested(total)
        term = total.function
        for integer, first, last in total.limits:
            if (last - first).is_Integer:
                term = _written_out(term, integer, first, last)
            elif not term.has(integer):
                term *= last - first + 1
            else:
                own = sp.Dummy(str(integer), integer=True)
                term = _sum(
                    term.xreplace({integer: own}), [_Range(own, first, last)], frequency_sum
                )
        return _without_beta(term, total)

    return expr.replace(lambda x: isinstance(x, sp.Sum), done)


def _without_beta(total: sp.Expr, series: sp.Expr) -> sp.Expr:
    if series.has(beta):
        return total
    # A series such as Σ 1/(n² + a²) has no temperature, so any β will do.
    return total.replace(lambda x: isinstance(x, Distribution), _as_tanh).xreplace({beta: sp.S.One})


def _product(*factors: sp.Expr) -> sp.Expr:
    """The product, with the factors taken into a sum among them if that is shorter."""
    product = sp.Mul(*factors)
    totals = [factor for factor in sp.Mul.make_args(product) if factor.is_Add]
    if len(totals) != 1:
        return product
    rest = product / totals[0]
    return min(product, sp.Add(*(rest * term for term in totals[0].args)), key=sp.count_ops)


def _as_tanh(occupation: sp.Expr) -> sp.Expr:
    return occupation.rewrite(sp.tanh)


def _is_infinite(limit: Sequence[sp.Expr]) -> bool:
    return any(end.is_infinite for end in limit[1:])


def _flattened(
    expr: sp.Expr, frequency_sum: FrequencySum
) -> Iterator[tuple[sp.Expr, tuple[_Range, ...]]]:
    """``expr`` as a sum of multiple sums, each with integers of its own, innermost first."""
    if isinstance(expr, sp.Sum):
        _check_nested(expr)
        *inner, (integer, first, last) = expr.limits
        function = sp.Sum(expr.function, *inner) if inner else expr.function
        if (last - first).is_Integer:
            yield from _flattened(_written_out(function, integer, first, last), frequency_sum)
        elif not _is_infinite(expr.limits[-1]):  # such as a sum over N momenta
            yield sp.Sum(with_sums_done(function, frequency_sum), (integer, first, last)), ()
        else:
            own = sp.Dummy(str(integer), integer=True)
            for term, ranges in _flattened(function.xreplace({integer: own}), frequency_sum):
                yield term, (*ranges, _Range(own, first, last))
    elif not expr.has(sp.Sum):
        yield expr, ()
    elif expr.is_Add:
        found = [x for term in expr.args for x in _flattened(term, frequency_sum)]
        # Terms that converge only together stay together.
        yield sp.Add(*(term for term, ranges in found if not ranges)), ()
        yield from (x for x in found if x[1])
    elif expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
        factors = expr.args if expr.is_Mul else [expr.base] * expr.exp
        for choice in product(*(list(_flattened(factor, frequency_sum)) for factor in factors)):
            terms, ranges = zip(*choice, strict=True)
            yield sp.Mul(*terms), sum(ranges, ())
    else:
        yield with_sums_done(expr, frequency_sum), ()


def _written_out(term: sp.Expr, integer: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """Σ from ``first`` to ``last``. A reversed range counts negatively, as it does in SymPy."""
    if (count := last - first + 1) < 0:
        return -_written_out(term, integer, last + 1, first - 1)
    check_limit(count, MAX_WRITTEN_TERMS, "a Sum needs {} terms written out")
    total = sp.Add(*(term.xreplace({integer: first + k}) for k in range(count)))
    if total.has(sp.zoo, sp.nan):
        raise SymamiError(
            f"a term with {first} <= {integer.name} <= {last} is infinite: leave it out of the Sum"
        )
    return total


def _sum(term: sp.Expr, ranges: Sequence[_Range], frequency_sum: FrequencySum) -> sp.Expr:
    """A multiple sum. Those that run over all integers in a row are done together."""
    if not ranges or term == 0:
        return term
    count = next((i for i, x in enumerate(ranges) if x[1:] != (-sp.oo, sp.oo)), len(ranges))
    integers = [x.integer for x in ranges[: max(count, 1)]]
    if absent := [n for n in integers if not term.has(n)]:
        raise SymamiError(f"the terms do not depend on {absent[0].name}, so their Sum diverges")
    check_powers(term, [x.integer for x in ranges])
    if count:
        total = _over_all_integers(term, integers, frequency_sum)
    else:
        total = _with_ends(term, ranges[0], frequency_sum)
    return _sum(total, ranges[max(count, 1) :], frequency_sum)


def _over_all_integers(
    term: sp.Expr,
    integers: list[sp.Symbol],
    frequency_sum: FrequencySum,
    offsets: dict[sp.Symbol, sp.Rational] | None = None,
    skip_zero_mode: bool = False,
) -> sp.Expr:
    offsets = offsets or _offsets(term, integers)
    frequencies = {
        n: (bosonic if c.is_Integer else fermionic)(_unused_name(n, offsets, term), real=True)
        for n, c in offsets.items()
    }
    summand = term.xreplace(
        {n: beta * nu / (2 * sp.pi) - offsets[n] for n, nu in frequencies.items()}
    )
    summand = summand.replace(
        lambda x: x.is_Add and x.has(*frequencies.values()), _with_offsets_cancelled
    )
    values = {nu: 2 * sp.pi * (n + offsets[n]) / beta for n, nu in frequencies.items()}
    try:
        total = frequency_sum(summand, [frequencies[n] for n in integers], skip_zero_mode)
    except SymamiError as error:
        for n, nu in frequencies.items():
            if nu.name in str(error):
                meaning = values[nu].xreplace({n: sp.Symbol(n.name)})
                error.args = (f"{error.args[0]} ({nu.name} stands for {meaning})",)
        raise
    return _product(beta ** len(integers), total.xreplace(values))


def _unused_name(integer: sp.Symbol, integers: dict[sp.Symbol, Any], term: sp.Expr) -> str:
    """A name for the frequency of an integer, as an error message will show it."""
    before = list(integers)[: list(integers).index(integer)]
    name = f"nu_{integer.name}" + "'" * sum(other.name == integer.name for other in before)
    while name in {symbol.name for symbol in term.atoms(sp.Symbol)}:
        name += "_"
    return name


def _with_offsets_cancelled(total: sp.Expr) -> sp.Expr:
    """2π(βν/2π − ½)/β + π/β is ν. A dispersion in the same sum stays as it was typed."""
    moving = sp.Add(*(term for term in total.args if term.has(beta)))
    if not can_expand(moving, _MAX_EXPANDED):
        return total
    return total - moving + min(moving.expand(func=False, log=False), moving, key=sp.count_ops)


def _offsets(term: sp.Expr, integers: list[sp.Symbol]) -> dict[sp.Symbol, sp.Rational]:
    """The c of each summed integer. In a logarithm, also of the integers added to them."""
    others = [x for x in sp.ordered(term.free_symbols) if x.is_integer and x not in integers]
    rows = sorted(_combinations(term, integers, others), key=lambda row: len(row[0]))
    offsets: dict[sp.Symbol, sp.Rational] = {}
    for weights, offset in rows:
        *settled, last = sorted(weights, key=lambda n: n not in offsets)
        for n in settled:
            offset -= weights[n] * offsets.setdefault(n, sp.S.Zero)
        if (2 * offset / weights[last]).is_Integer:
            offsets.setdefault(last, offset / weights[last])
    # Without logarithms, the frequency of another integer can be part of an energy.
    wanted = [*integers, *(n for n in others if n in offsets and term.has(sp.log))]
    return {n: offsets.get(n, sp.S.Zero) for n in wanted}


def _combinations(
    expr: sp.Expr, integers: list[sp.Symbol], others: list[sp.Symbol]
) -> Iterator[tuple[dict[sp.Symbol, sp.Rational], sp.Rational]]:
    """The weights w and the number c of each polynomial in Σ w·n + c that ``expr`` holds."""
    if not (own := [n for n in integers if expr.has(n)]) or _is_phase(expr):
        return
    n = own[0]
    is_linear = (
        isinstance(expr, sp.Expr) and expr.is_polynomial(*own) and not expr.diff(n).has(*own)
    )
    inner = [] if is_linear else [x for y in expr.args for x in _combinations(y, integers, others)]
    is_multiplied_out = expr.is_Add and all(offset == 0 for _, offset in inner)
    if is_linear or (is_multiplied_out and expr.is_polynomial(n) and can_expand(expr)):
        line = sp.Poly(expr, n).all_coeffs()
        centre = sp.expand(line[1] / ((len(line) - 1) * line[0])) if len(line) > 1 else sp.S.Zero
        weights = {m: centre.coeff(m) for m in [*own[1:], *others]}
        weights = {m: weight for m, weight in weights.items() if weight.is_Rational and weight}
        yield {n: sp.S.One} | weights, centre.as_coeff_Add()[0]
    yield from inner


def _is_phase(expr: sp.Expr) -> bool:
    """Whether ``expr`` is like (−1)ⁿ, which says nothing of the statistics."""
    return bool(expr.is_Pow and expr.base == -1)


def _with_ends(term: sp.Expr, limits: _Range, frequency_sum: FrequencySum) -> sp.Expr:
    """A sum with one or two finite ends."""
    n, names = limits.integer, _whole_numbers(limits)
    term, first, last = (x.xreplace(names) for x in (term, limits.first, limits.last))
    meanings = {name: x for x, name in names.items()}
    if first == -sp.oo:
        term, first, last = term.xreplace({n: -n}), -last, sp.oo
    offsets = _offsets(term, [n])
    if last == sp.oo and _is_half_of_even_sum(term, n, first, c := offsets[n]):
        half = _over_all_integers(term / 2, [n], frequency_sum, offsets, bool(c.is_Integer))
        return (half + _written_out(term, n, first, sp.floor(-c))).xreplace(meanings)
    below = first - sp.S.Half
    if last == sp.oo:
        weight = sp.Heaviside(n - below)
    else:
        # Without steps, the formula for a range also holds for a reversed one.
        if not (last - first + 1).is_nonnegative and not term.has(*NOT_ANALYTIC):
            count = sp.Dummy("count", integer=True, nonnegative=True)
            meanings[count], last = (last - first + 1).xreplace(meanings), first + count - 1
        # A reversed range counts negatively, as it does in SymPy.
        weight = sp.Heaviside((n - below) * (last + sp.S.Half - n)) * sp.sign(last + 1 - below)
    return _over_all_integers(weight * term, [n], frequency_sum, offsets).xreplace(meanings)


def _whole_numbers(limits: _Range) -> dict[sp.Expr, sp.Dummy]:
    """An integer symbol for each part of the ends that is not one already."""
    if limits.first == sp.oo or limits.last == -sp.oo:
        raise SymamiError(f"the Sum over {limits.integer.name} runs downwards: exchange its ends")
    names = {}
    for end in (end for end in limits[1:] if not end.is_infinite):
        for x, weight in end.as_coefficients_dict().items():
            is_whole = x.is_integer or x.is_Symbol or isinstance(x, sp.floor | sp.ceiling)
            if not (is_whole and weight.is_Integer and x != beta and not x.has(Frequency)):
                raise SymamiError(
                    f"the Sum over {limits.integer.name} ends at {end}, which need not be a whole "
                    "number: write floor() around it, or a symbol in its place"
                )
            if x != 1 and not (x.is_Symbol and x.is_integer):
                signs = {
                    key: True for key in ("positive", "nonnegative") if getattr(x, f"is_{key}")
                }
                names[x] = sp.Dummy(str(x), integer=True, **signs)
    return names


def _is_half_of_even_sum(term: sp.Expr, n: sp.Symbol, first: sp.Expr, c: sp.Rational) -> bool:
    """Whether the terms are even in n + c, and those that the Sum lacks are few and finite."""
    start = sp.floor(-c) + 1
    has_root = any(x.base.has(n) and not x.exp.is_Integer for x in term.atoms(sp.Pow))
    has_step = any(x.has(n) for x in term.atoms(*NOT_ANALYTIC))
    if not first.is_Integer or abs(first - start) > _FEW_TERMS or has_step or has_root:
        return False
    if not all(as_real(term.xreplace({n: sp.S(k)})).is_finite for k in range(start, first)):
        return False
    gaps = (term.xreplace({n: k}) - term.xreplace({n: -k - 2 * c}) for k in map(sp.S, _SAMPLES))
    return all(map(is_numerically_zero, gaps)) and (term.has(sp.log) or _falls_off(term, n))


def _falls_off(term: sp.Expr, n: sp.Symbol) -> bool:
    context = new_context(digits_for([term]))
    far, farther = (
        [Probe(context, 0).at(n, start + k).value(term) for k in (0, 1)]
        for start in (_FAR, _FARTHER)
    )
    if None in far + farther:
        return True  # The sum itself will tell.
    return bool(_FALL * max(map(abs, farther)) <= max(map(abs, far)))
