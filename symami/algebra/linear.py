"""Integer linear algebra on the vectors of lines.

The alpha vectors of the lines are the rows of a matrix A. A change of the summed frequencies,
z = U z′, turns it into A U. The sum stays the same if U maps the integers one to one onto
themselves, that is if U is *unimodular*: an integer matrix with the determinant ±1.

Euclid's algorithm on the columns finds the U that brings A to its Hermite normal form, which is
lower triangular. That gives the rank, the simplest labels of the frequencies, and a test of whether
the lines can carry independent frequencies at all. Determinants use Bareiss's elimination, in which
every division is exact.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import gcd
from operator import add, mul, sub

from symami.algebra.forms import Form, Vector
from symami.errors import SymamiError

CACHE_SIZE = 1 << 15
"""The entries of each cache of forms. Terms share few forms, and a long session stays small."""

NOT_UNIMODULAR = (
    "alpha is not unimodular: some pole lies at a fraction of a Matsubara frequency, as in "
    "1/(2*z + w - a) or 1/((z1 + z2 - a)*(z1 - z2 - b)). Label the frequencies so that they are "
    "conserved with coefficients 0 and ±1"
)


def unit(index: int, length: int) -> Vector:
    """The unit vector along ``index``."""
    return tuple(int(i == index) for i in range(length))


def negated(vector: Vector) -> Vector:
    """``−vector``."""
    return tuple(-entry for entry in vector)


def minus(vector: Vector, factor: int, other: Vector) -> Vector:
    """``vector − factor · other``."""
    if factor in (1, -1):  # nearly always, and it needs no multiplication
        return tuple(map(sub if factor == 1 else add, vector, other))
    return tuple(a - factor * b for a, b in zip(vector, other, strict=True))


def leading(vector: Iterable[int]) -> int:
    """The first entry that is not zero, or 0."""
    return next(filter(None, vector), 0)


@lru_cache(maxsize=CACHE_SIZE)
def primitive(form: Form) -> tuple[int, Form]:
    """Write a form as an integer times a *primitive* form, which stands for all its multiples.

    The entries of a primitive form have no common factor, and its first term has a plus sign.
    So −2z + 4a is −2 (z − 2a):

    >>> primitive(Form((-2,), (-4,)))
    (-2, Form(alpha=(1,), epsilon=(2,)))
    """
    scale = gcd(*form.alpha, *form.epsilon)
    first_coefficient = leading(form.alpha) or -leading(form.epsilon)
    if first_coefficient < 0:
        scale = -scale
    if scale in (0, 1):
        return scale, form
    alpha = tuple(entry // scale for entry in form.alpha)
    epsilon = tuple(entry // scale for entry in form.epsilon)
    return scale, Form(alpha, epsilon)


def distinct(lines: Iterable[Form]) -> tuple[Fraction, Counter[Form]]:
    """Write ``Π 1/line`` as a number times powers of distinct primitive lines.

    This is how a repeated line is recognised. 1/((z − a)(a − z)) is −1/(z − a)²:

    >>> distinct([Form((1,), (1,)), Form((-1,), (-1,))])
    (Fraction(-1, 1), Counter({Form(alpha=(1,), epsilon=(1,)): 2}))
    """
    divisor = 1
    powers: Counter[Form] = Counter()
    for line in lines:
        scale, form = primitive(line)
        divisor *= scale
        powers[form] += 1
    return Fraction(1, divisor), powers


def hermite(rows: Sequence[Vector]) -> tuple[list[Vector], list[int]]:
    """The Hermite normal form of a matrix under column operations, and its pivots.

    Each row that is independent of those above it has a *pivot*: its last entry that is not zero.
    On alpha vectors this relabels the frequencies, one to one, so that the first independent
    lines carry one frequency each if the pivots are all 1.

    >>> hermite([(1, 1), (1, 0), (0, 1)])
    ([(1, 0), (0, 1), (1, -1)], [1, 1])
    """
    free = list(zip(*rows, strict=True))  # the columns that have no pivot yet
    finished: list[Vector] = []
    pivots = []
    for row in range(len(rows)):
        # Euclid's algorithm, until at most one free column has an entry in this row.
        active = [column for column in free if column[row]]
        while len(active) > 1:
            least = min(active, key=lambda column: abs(column[row]))
            free.remove(least)
            free = [*_remainders(free, least, row), least]
            active = [column for column in free if column[row]]
        if active:
            (column,) = active
            free.remove(column)
            if column[row] < 0:
                column = negated(column)
            finished = [*_remainders(finished, column, row), column]
            pivots.append(column[row])
    columns = finished + free
    return list(zip(*columns, strict=True)) if columns else [()] * len(rows), pivots


def _remainders(columns: list[Vector], divisor: Vector, row: int) -> list[Vector]:
    """Subtract from each column the multiple of ``divisor`` that leaves a remainder in ``row``."""
    return [
        minus(column, column[row] // divisor[row], divisor) if column[row] else column
        for column in columns
    ]


def rank(rows: Sequence[Vector]) -> int:
    """The number of independent rows."""
    _, pivots = hermite(rows)
    return len(pivots)


def gram_determinant(vectors: Sequence[Vector]) -> int:
    """The determinant of the matrix G of all scalar products of ``vectors``, exactly.

    A step of Bareiss's elimination drops the first row and column, and replaces the rest with

        G[i][j] ← (G[0][0]·G[i][j] − G[i][0]·G[0][j]) / (G[0][0] of the step before).

    Each G[0][0] is a leading minor of the first G, so the last one is its determinant.

    >>> gram_determinant([(1, 0, 1), (0, 1, -1)])
    3
    """
    matrix = [[sum(map(mul, u, v)) for v in vectors] for u in vectors]
    minor = 1
    while matrix and minor:  # a minor of 0 shows that the vectors are dependent
        (corner, *top), *others = matrix
        matrix = [
            [
                (corner * entry - left * above) // minor
                for entry, above in zip(row, top, strict=True)
            ]
            for left, *row in others
        ]
        minor = corner
    return minor


def check_pivots(pivots: Iterable[int]) -> None:
    """Refuse a pivot other than ±1, whose pole lies at a fraction of a Matsubara frequency."""
    if any(abs(pivot) != 1 for pivot in pivots):
        raise SymamiError(NOT_UNIMODULAR)


def are_generic(lines: Collection[Form]) -> bool:
    """Whether the lines have linearly independent energies, so that no two poles can ever meet."""
    return rank([line.epsilon for line in lines]) == len(lines)
