"""Other ways to write the same result, of which a reader wants the shortest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product

from symami.algebra.forms import Form, Monomial, Occupation, Product
from symami.algebra.linear import distinct, minus
from symami.algebra.monomials import merged
from symami.algebra.routes.trees import lines_on_axis

_MAX_GOLDEN_RULE_LINES = 5
_MAX_COMPLEMENTS = 8
_MAX_PARTIAL_FRACTIONS = 64


def shortest_numerator(monomials: Sequence[Monomial]) -> list[Monomial]:
    """The shortest form of a sum over one denominator. An empty list if it vanishes."""
    complements = (sum(o.complement for o in m.occupations) for m in monomials)
    if len(monomials) < 2 or max(complements) > _MAX_COMPLEMENTS:
        return list(monomials)
    polynomial = expanded(monomials)
    return min(polynomial, list(monomials), *_golden_rule(polynomial), key=len)


def expanded(monomials: Sequence[Monomial]) -> list[Monomial]:
    """Multiply out every 1 − f and 1 + n."""

    def summands(occupation: Occupation) -> list[tuple[int, Occupation | None]]:
        if not occupation.complement:
            return [(1, occupation)]
        return [(1, None), (1 if occupation.bosonic else -1, occupation._replace(complement=False))]

    terms = []
    for monomial in monomials:
        for choice in product(*map(summands, monomial.occupations)):
            sign = (-1) ** sum(factor < 0 for factor, _ in choice)
            occupations = tuple(sorted(occupation for _, occupation in choice if occupation))
            terms.append(
                monomial._replace(coefficient=sign * monomial.coefficient, occupations=occupations)
            )
    return merged(terms)


def _golden_rule(polynomial: Sequence[Monomial]) -> Iterator[list[Monomial]]:
    """The form of a process and its reverse, such as f₁(1−f₂)(1−f₃) + (1−f₁)f₂f₃, if it has one."""
    lines = sorted({occupation for monomial in polynomial for occupation in monomial.occupations})
    if not 3 <= len(lines) <= _MAX_GOLDEN_RULE_LINES or any(line.order for line in lines):
        return
    target = {monomial[1:]: monomial.coefficient for monomial in polynomial}
    first = polynomial[0]
    # The product of all the lines must cancel between the two.
    reverse_sign = -((-1) ** sum(not line.bosonic for line in lines))

    def process(coefficient: Fraction, empty: Sequence[bool]) -> Monomial:
        factors = (line._replace(complement=e) for line, e in zip(lines, empty, strict=True))
        return first._replace(coefficient=coefficient, occupations=tuple(sorted(factors)))

    for others in product([False, True], repeat=len(lines) - 1):
        empty = [False, *others]
        for weight in (first.coefficient, -first.coefficient):
            pair = [process(weight, empty), process(reverse_sign * weight, [not e for e in empty])]
            if {monomial[1:]: monomial.coefficient for monomial in expanded(pair)} == target:
                yield pair
                return


def partial_fractions(original: Product) -> list[tuple[Fraction, Product]]:
    """Part the lines that carry one frequency, as in 2W/(z²−W²) = 1/(z−W) − 1/(z+W).

    A product stays whole if it would fall into too many pieces, or if it counts without an
    infinite term, which its pieces would not all leave out.
    """
    whole = [(Fraction(1), original)]
    if lines_on_axis(original):
        return whole
    scale, powers = distinct(original.lines)
    pending = Counter({tuple(sorted(powers.elements())): 1})
    done = []
    while pending:
        lines, weight = pending.popitem()
        pairs = (
            (a, b)
            for a, b in combinations(sorted(set(lines)), 2)
            if a.alpha == b.alpha and any(a.alpha[: original.n_internal])
        )
        if pair := next(pairs, None):
            a, b = pair
            gap = Form((0,) * len(a.alpha), minus(a.epsilon, 1, b.epsilon))
            for sign, line in ((1, a), (-1, b)):
                rest = [*lines, gap]
                rest.remove(line)
                pending[tuple(sorted(rest))] += sign * weight
        else:
            done.append((weight * scale, original._replace(lines=lines)))
        if len(done) > _MAX_PARTIAL_FRACTIONS:
            return whole
    return done
