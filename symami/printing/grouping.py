"""Write a sum of ratios shorter, by what its terms have in common.

    g a/x + g b/y       = g [a/x + b/y]               A common factor comes out.
    N/x − N/y           = N [1/x − 1/y]               Equal numerators are written once.
    N/(z + a) − N/(z − a) = Σ_{s=±} s N/(z + s a)     So are the two signs of a pole,
    F(E₁) + F(E₂) + F(E₃) = Σ_j F(E_j)                and the roots of one polynomial.

Each function returns ratios whose sum has the value of the sum that it was given.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from math import gcd

import sympy as sp

from symami.printing.arrangement import Bracket, Factor, Ratio, arrange, name_key, summands

# A sum over two signs is harder to read than one pair of terms, so it must replace more.
_LEAST_PAIRS = 2


def grouped(ratios: Sequence[Ratio]) -> list[Ratio]:
    """The sum with its common factors in front, and with equal numerators written once."""
    ratios = _with_equal_signs(ratios)
    front, rest = _common_factors(ratios)
    # A number alone is not worth a bracket.
    if has_front := not all(base.is_number for base, _ in front.above + front.below):
        ratios = rest
    alike = defaultdict(list)
    for index, ratio in enumerate(ratios):
        alike[_numerator(ratio) or index].append(ratio)
    ratios = [x[0] if len(x) == 1 else _product(*_common_factors(x)) for x in alike.values()]
    return [_product(front, ratios)] if has_front else _as_a_sum(ratios)


def spread(ratio: Ratio, *, is_alone: bool) -> list[Ratio]:
    """The terms of a ratio that is a sum of fractions, which can then be grouped anew.

    Factors other than numbers are multiplied into that sum only if the ratio ``is_alone``.
    """
    sums = [x for x in ratio.above if x.base.is_Add and x.power == 1 and _has_fractions(x.base)]
    rest = ratio._replace(above=tuple(x for x in ratio.above if x not in sums))
    if len(sums) != 1 or not (is_alone or rest.expr.is_number):
        return [ratio]
    return [arrange(*rest.factors, *term.factors) for term in summands(sums[0].base)]


def gathered(ratio: Ratio) -> Ratio:
    """One term, with the common factors of a sum of fractions in it taken out."""
    first, *others = grouped(spread(ratio, is_alone=True))
    return ratio if others else first


def over_signs(ratios: Sequence[Ratio], sign: sp.Symbol) -> list[Ratio]:
    """The sum with one Σ over ``sign`` = ± for the pairs of terms with opposite poles."""
    alike = defaultdict(list)
    for ratio in _with_equal_signs(ratios):
        alike[ratio.above].append(ratio)
    merged = [len(x) == 2 and _as_one(x[0], x[1], sign) for x in alike.values()]
    if sum(map(bool, merged)) < _LEAST_PAIRS:
        return list(ratios)
    others = [
        x for terms, one in zip(alike.values(), merged, strict=True) if not one for x in terms
    ]
    return [*others, _summed([one for one in merged if one], sign, rf"{sign}=\pm")]


def over_roots(
    ratios: Sequence[Ratio], roots: Sequence[sp.Symbol], any_root: sp.Expr, slope: sp.Expr
) -> list[Ratio] | None:
    """The sum with one Σ_j over the roots, or None if some root is left over.

    ``any_root`` is root number j, as a multiple of one symbol E_j. ``slope`` is the derivative of
    Π (x − root) there, which is the product of its distances to the other roots.
    """
    others: list[Ratio] = []
    terms: dict[sp.Symbol, list[Ratio]] = {root: [] for root in roots}
    for ratio in ratios:
        if not ratio.expr.has(*roots):
            others.append(ratio)
            continue
        for root in roots:
            rest, power = _without_gaps(ratio, root, roots)
            factors = [factor.xreplace({root: any_root}) for factor in rest.factors]
            if not sp.Tuple(*factors).has(*roots):
                terms[root].append(arrange(*factors, over=slope**power))
                break
        else:
            return None
    first, *rest_of_roots = terms.values()
    if any(Counter(each) != Counter(first) for each in rest_of_roots):
        return None
    (symbol,) = any_root.free_symbols
    return [*others, _summed(first, symbol, symbol.name.partition("_")[2])] if first else others


def _without_gaps(ratio: Ratio, root: sp.Symbol, roots: Sequence[sp.Symbol]) -> tuple[Ratio, int]:
    """``ratio`` times a power of Π (root − other) that it has below the line, and that power."""
    gaps = [root - other for other in roots if other != root]
    below = dict(ratio.below)
    power = int(min(below.get(gap, 0) + below.get(-gap, 0) for gap in gaps))
    found = [Factor(gap if gap in below else -gap, sp.Integer(power)) for gap in gaps]
    turns = power * sum(gap not in below for gap in gaps)
    return Ratio(ratio.negative != turns % 2, ratio.above, _without(ratio.below, found)), power


def _has_fractions(total: sp.Expr) -> bool:
    return any(not base.is_Integer for term in summands(total) for base, _ in term.below)


def _with_equal_signs(ratios: Sequence[Ratio]) -> list[Ratio]:
    """The ratios with a − b for b − a, where both stand in numerators."""
    sums = {base for ratio in ratios for base, _ in ratio.above if base.is_Add}
    flips = {x for x in sums if min(x.args, key=name_key).as_coeff_Mul()[0] < 0 and -x in sums}

    def turned(ratio: Ratio) -> Ratio:
        odd = [factor for factor in ratio.above if factor.base in flips and factor.power.is_odd]
        # (a − b)(b − a) becomes one power, as common factors are counted by their base.
        powers: defaultdict[sp.Expr, sp.Expr] = defaultdict(int)
        for factor in ratio.above:
            powers[-factor.base if factor in odd else factor.base] += factor.power
        above = tuple(Factor(base, power) for base, power in powers.items())
        return Ratio(ratio.negative != len(odd) % 2, above, ratio.below)

    return list(map(turned, ratios))


def _numerator(ratio: Ratio) -> tuple[Factor, ...]:
    """What stands above, but for numbers and δ functions, which take the place of denominators."""
    return tuple(
        factor
        for factor in ratio.above
        if not (factor.base.is_number or isinstance(factor.base, sp.DiracDelta))
    )


def _common_factors(ratios: Sequence[Ratio]) -> tuple[Ratio, list[Ratio]]:
    """The factors that all of several ratios have, and the ratios without them."""
    if len(ratios) < 2:
        return Ratio(False, (), ()), list(ratios)
    above = _shared([ratio.above for ratio in ratios])
    below = _shared([ratio.below for ratio in ratios])
    rest = [Ratio(x.negative, _without(x.above, above), _without(x.below, below)) for x in ratios]
    return Ratio(False, above, below), rest


def _shared(products: Sequence[Sequence[Factor]]) -> tuple[Factor, ...]:
    """The greatest common divisor of some products."""
    divisor = reduce(gcd, map(_whole_number, products))
    shared = [Factor(sp.Integer(divisor))] * (divisor > 1)
    powers = [dict(product) for product in products]
    for factor in products[0]:
        if not _is_whole_number(factor) and (power := min(x.get(factor.base, 0) for x in powers)):
            shared.append(Factor(factor.base, power))
    return tuple(shared)


def _without(product: Sequence[Factor], divisor: Sequence[Factor]) -> tuple[Factor, ...]:
    number = _whole_number(product) // _whole_number(divisor)
    taken = dict(factor for factor in divisor if not _is_whole_number(factor))
    left = [
        Factor(x.base, x.power - taken.get(x.base, 0)) for x in product if not _is_whole_number(x)
    ]
    return (*[Factor(sp.Integer(number))] * (number > 1), *(x for x in left if x.power))


def _is_whole_number(factor: Factor) -> bool:
    return factor.base.is_Integer and factor.power == 1


def _whole_number(product: Sequence[Factor]) -> int:
    return int(product[0].base) if product and _is_whole_number(product[0]) else 1


def _product(front: Ratio, ratios: Iterable[Ratio]) -> Ratio:
    """``front`` times a sum, which opens with a term that is added."""
    ratios = list(ratios)
    negative = all(ratio.negative for ratio in ratios)
    if negative:
        ratios = [ratio._replace(negative=False) for ratio in ratios]
    return Ratio(negative, (*front.above, Factor(Bracket(_as_a_sum(ratios)))), front.below)


def _as_a_sum(ratios: Sequence[Ratio]) -> list[Ratio]:
    """The ratios with no bracket around a whole term, and with one that is added in front."""
    ratios = [x for term in ratios for x in (summands(term.lone_sum) if term.lone_sum else [term])]
    first = next((index for index, ratio in enumerate(ratios) if not ratio.negative), 0)
    return [*ratios[first : first + 1], *ratios[:first], *ratios[first + 1 :]]


def _as_one(first: Ratio, second: Ratio, sign: sp.Symbol) -> Ratio | None:
    """The ratio that is ``first`` or ``second`` by the value of ``sign``, if there is one."""
    differing = [x for x in first.below if x not in second.below]
    others = [x for x in second.below if x not in first.below]
    if not len(differing) == len(others) == 1 or differing[0].power != others[0].power:
        return None
    (here, power), there = differing[0], others[0].base
    kept = sp.Add(*set(sp.Add.make_args(here)) & set(sp.Add.make_args(there)))
    if kept == 0 or (turned := here - kept) != kept - there:
        return None
    if min(sp.Add.make_args(turned), key=name_key).could_extract_minus_sign():
        first, second, turned = second, first, -turned
    common = [x for x in first.below if x in second.below]
    above = list(first.above)
    if first.negative != second.negative:
        above.insert(sum(base.is_number for base, _ in above), Factor(sign))
    return Ratio(first.negative, tuple(above), (*common, Factor(kept + sign * turned, power)))


def _summed(ratios: Sequence[Ratio], index: sp.Symbol, over: str) -> Ratio:
    """Σ over ``index`` of the ratios, with the factors in front that do not depend on it."""
    terms = grouped(ratios)
    whole = terms[0] if len(terms) == 1 else _product(Ratio(False, (), ()), terms)

    def part(factors: Sequence[Factor], *, inside: bool) -> tuple[Factor, ...]:
        return tuple(
            x for x in factors if inside == (isinstance(x.base, Bracket) or x.base.has(index))
        )

    summand = Ratio(False, part(whole.above, inside=True), part(whole.below, inside=True))
    above = (*part(whole.above, inside=False), Factor(Bracket([summand], over)))
    return Ratio(whole.negative, above, part(whole.below, inside=False))
