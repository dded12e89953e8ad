"""Other ways to write the same result, of which a reader wants the shortest.

A numerator is a polynomial in occupations, and can be written

- as the route gave it, with factors f, 1 − f, n and 1 + n;
- multiplied out, as in f₁(1 − f₂) − (1 − f₁)f₂ = f₁ − f₂;
- as a scattering process and its reverse, as in Fermi's golden rule: f₁(1−f₂)(1−f₃) + (1−f₁)f₂f₃.

Before the sum, two lines with the same frequency can be parted by partial fractions,

    1/(ab) = (1/b − 1/a)/(a − b),

in which a − b is a difference of energies. This is how textbooks treat a phonon's propagator.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from itertools import product as cartesian
from math import prod

from symami.algebra.forms import Form, Monomial, Occupation, Product, Vector
from symami.algebra.linear import distinct, minus, primitive
from symami.algebra.monomials import merged
from symami.algebra.routes.trees import lines_on_axis

_MIN_GOLDEN_RULE_LINES = 3
"""With two lines, the form that is multiplied out is as short: f₁ − f₂."""

_MAX_GOLDEN_RULE_LINES = 5
"""Enough for three particles and two holes. The search takes four times as long for each more."""

_MAX_COMPLEMENTS = 8
"""A term with k factors 1 − f or 1 + n multiplies out into 2^k, which is then hardly shorter."""

_MAX_PARTIAL_FRACTIONS = 64
"""The pieces of six phonon lines. Each piece is a sum of its own."""

_MAX_STARTS = 4
"""How many terms are tried as the one whose denominators stay, when a pole is taken out."""

_MAX_FACTORED = 64
_MAX_FACTORED_LINES = 8
"""The search for the factors of a numerator tries every subset of its lines."""


def shortest_numerator(monomials: Sequence[Monomial]) -> list[Monomial]:
    """The form with the fewest terms of a sum over one denominator. Empty if the sum vanishes."""
    if len(monomials) < 2 or max(map(_count_complements, monomials)) > _MAX_COMPLEMENTS:
        return list(monomials)
    polynomial = expanded(monomials)
    return min(polynomial, list(monomials), *_golden_rule_forms(polynomial), key=len)


def _count_complements(monomial: Monomial) -> int:
    return sum(occupation.complement for occupation in monomial.occupations)


def expanded(monomials: Sequence[Monomial]) -> list[Monomial]:
    """Multiply out every 1 − f and 1 + n, and merge like terms, so that equal sums look alike."""
    terms = []
    for monomial in monomials:
        for choice in cartesian(*map(_summands, monomial.occupations)):
            coefficient = prod(sign for sign, _ in choice) * monomial.coefficient
            occupations = tuple(sorted(occupation for _, occupation in choice if occupation))
            terms.append(monomial._replace(coefficient=coefficient, occupations=occupations))
    return merged(terms)


def _summands(occupation: Occupation) -> list[tuple[int, Occupation | None]]:
    """The terms of f, n, 1 − f or 1 + n, each a sign and an occupation, with None for the 1."""
    if not occupation.complement:
        return [(1, occupation)]
    return [(1, None), (1 if occupation.bosonic else -1, occupation._replace(complement=False))]


def _golden_rule_forms(polynomial: Sequence[Monomial]) -> Iterator[list[Monomial]]:
    """The expanded ``polynomial`` as a process and its reverse, if it has that form.

    A process takes each line from a full state (f or n) or puts it into an empty one (1 − f or
    1 + n), and its reverse does the opposite. Every choice is multiplied out and compared.
    """
    lines = sorted({occupation for monomial in polynomial for occupation in monomial.occupations})
    if not _MIN_GOLDEN_RULE_LINES <= len(lines) <= _MAX_GOLDEN_RULE_LINES:
        return
    if any(line.order for line in lines):
        return
    target, first = set(polynomial), polynomial[0]
    # The product of all the lines must cancel between the two, and each 1 − f gives it a minus.
    n_fermions = sum(not line.bosonic for line in lines)
    reverse_sign = 1 if n_fermions % 2 else -1

    def process(coefficient: Fraction, is_empty: Sequence[bool]) -> Monomial:
        factors = (line._replace(complement=e) for line, e in zip(lines, is_empty, strict=True))
        return first._replace(coefficient=coefficient, occupations=tuple(sorted(factors)))

    for others in cartesian([False, True], repeat=len(lines) - 1):
        forward = [False, *others]  # of the two, call that the process whose first line is full
        reverse = [not is_empty for is_empty in forward]
        for coefficient in (first.coefficient, -first.coefficient):
            pair = [process(coefficient, forward), process(reverse_sign * coefficient, reverse)]
            if set(expanded(pair)) == target:
                yield pair
                return


def partial_fractions(
    original: Product, may_part: Callable[[Form, Form], bool] = lambda a, b: True
) -> list[tuple[Fraction, Product]]:
    """Write a product as Σ weight · piece, where no two lines of a piece have the same frequency.

    An example is 2W/(z² − W²) = 1/(z − W) − 1/(z + W). A product stays whole if it would fall into
    too many pieces, or if it counts without an infinite term, which its pieces would not all leave
    out. Two lines stay together if ``may_part`` says so.
    """
    whole = [(Fraction(1), original)]
    if lines_on_axis(original):
        return whole
    scale, powers = distinct(original.lines)
    pending = Counter({tuple(sorted(powers.elements())): 1})
    pieces = []
    while pending:
        lines, weight = pending.popitem()
        pairs = _lines_of_one_frequency(lines, original.n_internal)
        pair = next((pair for pair in pairs if may_part(*pair)), None)
        if pair is None:
            pieces.append((weight * scale, original._replace(lines=lines)))
            if len(pieces) > _MAX_PARTIAL_FRACTIONS:
                return whole
            continue
        a, b = pair
        difference = Form((0,) * len(a.alpha), minus(a.epsilon, 1, b.epsilon))
        for sign, removed in ((1, a), (-1, b)):  # 1/(ab) = 1/(b (a − b)) − 1/(a (a − b))
            rest = [*lines, difference]
            rest.remove(removed)
            pending[tuple(sorted(rest))] += sign * weight
    return pieces


def _lines_of_one_frequency(lines: Sequence[Form], n_internal: int) -> Iterator[tuple[Form, Form]]:
    """The pairs of lines that are summed over and differ in their energies alone."""
    for a, b in combinations(sorted(set(lines)), 2):
        if a.alpha == b.alpha and any(a.alpha[:n_internal]):
            yield a, b


def without_removable_pole(monomials: list[Monomial], pole: Form) -> list[Monomial]:
    """The same sum with no denominator ``pole``, if its residues cancel. Otherwise it stays."""
    starts = range(min(len(monomials), _MAX_STARTS))
    forms = (_reduced_beside(monomials[i:] + monomials[:i], pole) for i in starts)
    finite = (form for form in forms if not any(pole in m.denominators for m in form))
    return min(finite, key=len, default=monomials)


def _reduced_beside(monomials: list[Monomial], pole: Form) -> list[Monomial]:
    """The same sum, spelled so that equal residues at w = ``pole`` have equal denominators.

    Of the denominators that differ by a multiple of w, the first is kept beside w. Each other one,
    D = R + c·w, gives way to that R by 1/(w·D) = 1/(w·R) − c/(R·D).
    """
    column = next((i for i, entry in enumerate(pole.alpha) if abs(entry) == 1), None)
    if column is None:
        return monomials
    first: dict[Form, tuple[int, int, Form]] = {}
    pending = monomials[::-1]
    done: list[Monomial] = []
    while pending and len(done) <= _MAX_PARTIAL_FRACTIONS * len(monomials):
        monomial = pending.pop()
        others = [form for form in monomial.denominators if form != pole]
        for form in others if pole in monomial.denominators else ():
            # The form is shift·w + scale·rest.
            shift = form.alpha[column] * pole.alpha[column]
            scale, rest = primitive(Form(minus(form.alpha, shift, pole.alpha), form.epsilon))
            kept_shift, kept_scale, kept = first.setdefault(rest, (shift, scale, form))
            if kept != form:
                ratio = Fraction(kept_scale, scale)
                for removed, weight in (form, ratio), (pole, kept_shift - ratio * shift):
                    forms = sorted([*monomial.denominators, kept])
                    forms.remove(removed)
                    coefficient = weight * monomial.coefficient
                    pending.append(Monomial(coefficient, *monomial[1:3], tuple(forms)))
                break
        else:
            done.append(monomial)
    return merged(done + pending)


def factors_of(monomials: Sequence[Monomial]) -> list[list[Monomial]]:
    """A numerator as a product of sums that share no line, as in f₁(f₂ − f₃)(f₄ − f₅)."""
    lines = sorted({x.energy for monomial in monomials for x in monomial.occupations})
    if len(monomials) < 2 or len(monomials) > _MAX_FACTORED:
        return [list(monomials)]
    shared = Counter(monomials[0].occupations)
    for monomial in monomials:
        shared &= Counter(monomial.occupations)
    if shared:
        rests = [
            m._replace(occupations=tuple((Counter(m.occupations) - shared).elements()))
            for m in monomials
        ]
        return [[Monomial(Fraction(1), 0, tuple(shared.elements()), ())], *factors_of(rests)]
    is_composite = any(len(monomials) % k == 0 for k in range(2, len(monomials)))
    if is_composite and len(lines) <= _MAX_FACTORED_LINES:
        for size in range(1, len(lines) // 2 + 1):
            for some in combinations(lines, size):
                if halves := _two_factors(monomials, some):
                    return [halves[0], *factors_of(halves[1])]
    return [list(monomials)]


def _two_factors(
    monomials: Sequence[Monomial], some: Sequence[Vector]
) -> tuple[list[Monomial], list[Monomial]] | None:
    """A sum over ``some`` lines and a sum over the others, if the numerator is their product."""
    table = {}
    for coefficient, beta_power, occupations, _ in monomials:
        own = tuple(x for x in occupations if x.energy in some)
        table[own, (beta_power, tuple(x for x in occupations if x.energy not in some))] = (
            coefficient
        )
    rows, columns = (list(dict.fromkeys(keys)) for keys in zip(*table, strict=True))
    if not len(monomials) == len(table) == len(rows) * len(columns) or len(columns) == 1:
        return None
    left = {row: table[row, columns[0]] / table[rows[0], columns[0]] for row in rows}
    if any(x != left[row] * table[rows[0], column] for (row, column), x in table.items()):
        return None
    return (
        [Monomial(x, 0, row, ()) for row, x in left.items()],
        [Monomial(table[rows[0], (power, own)], power, own, ()) for power, own in columns],
    )
