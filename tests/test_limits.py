"""Input beyond a limit is refused before the work starts, with its size and the limit."""

from functools import reduce
from itertools import repeat

import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami import Fermi as f
from symami.compat import pyami
from symami.diagrams import Diagram, draw, read, self_energy

z, nu = sa.fermionic("z"), sa.fermionic("nu", real=True)
a, b = sp.symbols("a b", real=True)
m, n = sp.symbols("m n", integer=True)
HUGE, UNPRINTABLE = 10**8, 10**5000
POWER = "power of 100,000,000, and the limit is "
FOCK = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (1, 2, 0)]
vectors = sa.Integrand.from_vectors


def nested(depth, step):
    return reduce(lambda inner, _: step(inner), range(depth), a)


def in_a_row(order):
    """A self-energy of Fock terms, one after the other."""
    fermions = [(i, i + 1, 1) for i in range(2 * order + 1)]
    return Diagram(fermions + [(2 * i + 1, 2 * i + 2, 0) for i in range(order)])


def dense(rows):
    return sp.ImmutableMatrix(rows, rows, lambda i, j: z * int(i == j) - sp.Symbol(f"h{i}{j}"))


def propagators(frequencies):
    return sa.Integrand.from_expr(sp.Mul(*(1 / (w - a) for w in frequencies)), frequencies)


SUMMANDS = [
    (lambda: 1 / (z - a) ** 65, "power of 65, and the limit is 64"),
    (lambda: 1 / (z**HUGE - a), POWER + "64"),
    (lambda: z**HUGE / (z**3 - a), POWER + "64"),
    (lambda: sp.log(z**HUGE - a), POWER + "64"),
    (lambda: (z - a) ** (sp.S.Half - HUGE), POWER + "64"),
    (lambda: 1 / (z**UNPRINTABLE - a), r"power of about 10\^5000, and the limit is 64"),
    (lambda: 1 / (z**2 - a**HUGE), POWER + "2,000"),
    (lambda: 1 / (z**3 - sp.exp(HUGE * a) * z - 1), POWER + "1,000,000"),
    (lambda: 1 / (z**3 - a**2001 * z - 1), "power of 2,001, and the limit is 2,000:"),
    (lambda: 1 / (z**2 - sp.exp(1.2345 * a)), "power of 2,469, and the limit is 2,000"),
    (lambda: 1 / ((z**64 + 1) ** 64 + 1), "degree 4,096, and the limit is 128"),
    (lambda: 1 / (z - sp.Float(10) ** HUGE), "100,000,001 digits, and the limit is 100,000"),
    (lambda: sp.S(10) ** 100_000 / (z - a), "100,001 digits, and the limit is 100,000"),
    (
        lambda: nested(201, lambda x: sp.Function("g")(x, z)),
        "201 levels deep, and the limit is 200",
    ),
    (lambda: 1 / (z - nested(30, lambda x: sp.Function("g")(x, x))), "limit is 10,000,000"),
    (lambda: sp.Mul(*(1 / (z - j) for j in range(501))), "501 factors, and the limit is 500"),
    (lambda: sp.Sum(1 / (z - a * n) ** 2, (n, 1, 1001)), "1,001 terms .* limit is 1,000"),
    (lambda: sp.Sum(1 / (z - a * n), (n, UNPRINTABLE, 1)), r"10\^5000 terms .* limit is 1,000"),
    (lambda: sp.Sum(1 / (z - m - n), (n, 1, 999), (m, 1, 999)), "998,001 terms .* the limit is"),
    (lambda: sp.Mul(*(1 / (z + sa.bosonic(f"w{j}") - a) for j in range(18))), "17 .* limit is 16"),
    (lambda: sp.Trace(sp.Inverse(dense(10))), "matrix has .* limit is 10,000,000"),
    (lambda: sp.Inverse(z * sp.Identity(10**4)), "10,000 rows or columns, and the limit is 500"),
]


@pytest.mark.parametrize(("summand", "message"), SUMMANDS, ids=range(len(SUMMANDS)))
def test_summands(summand, message):
    with pytest.raises(sa.TooLargeError, match=message):
        sa.matsubara_sum(summand(), z)


def construct(n_energies):
    line = pyami.AmiBase.g_struct([1] * n_energies, [1])
    pyami.AmiBase().construct(1, pyami.g_prod_t([line]), pyami.terms())


CALLS = [
    (lambda: sa.matsubara_sum(sp.Sum(1 / (n**HUGE + a), (n, 1, sp.oo))), POWER + "64"),
    (lambda: sa.matsubara_sum(sp.sign(nu) / (nu**HUGE + a), nu), POWER + "64"),
    (
        lambda: sa.matsubara_sum(sp.Sum(1 / (n**2 + m), (n, -sp.oo, sp.oo), (m, 1, HUGE))),
        "100,000,000 terms",
    ),
    (lambda: propagators([sa.fermionic(f"w{j}") for j in range(501)]), "501 summed .* is 500"),
    (
        lambda: propagators([sa.bosonic(f"w{j}") for j in range(17)]).sum(skip_zero_mode=True),
        "17 frequencies, and the limit is 16",
    ),
    (lambda: vectors([[1] * 10**5]), "alpha has 100,000 columns, and the limit is 10,000"),
    (lambda: vectors([[1, 1]], [range(10**12)]), "epsilon has 1,000,000,000,000 columns"),
    (lambda: vectors([[1, 1]] * 201), "alpha has 201 lines, and the limit is 200"),
    (lambda: vectors(repeat([1, 1])), "at least 201 lines"),
    (lambda: vectors(np.broadcast_to(1, (10**5, 10**5))), "10,000,000,000 entries"),
    (lambda: vectors([[1, -(10**6) - 1]]), r"alpha\[0\]\[1\] .* 1,000,001, .* is 1,000,000"),
    (lambda: construct(10_001), "10,001 columns"),
    (lambda: self_energy(UNPRINTABLE), "order has 5,001 digits"),
    (lambda: Diagram(FOCK).counterterms(101), "max_dots is 101, and the limit is 100"),
    (lambda: Diagram(repeat((0, 1, 1))), "at least 1,001 edges, and the limit is 1,000"),
    (lambda: in_a_row(100).tikz(), "301 edges, and the limit is 300"),
    (lambda: draw(repeat(Diagram(FOCK))), "at least 1,001 diagrams"),
]


@pytest.mark.parametrize(("call", "message"), CALLS, ids=range(len(CALLS)))
def test_calls(call, message):
    with pytest.raises(sa.TooLargeError, match=message):
        call()


def test_a_large_file_is_named(tmp_path):
    (file := tmp_path / "{big}.graph").write_bytes(b"#" * 2**21)
    with pytest.raises(sa.TooLargeError, match=r"\{big\}.graph: .* limit is 1,048,576"):
        read(file)


@pytest.mark.parametrize(
    ("summand", "expected"),
    [
        (1 / (z - a) ** 64, f(a, order=63) / sp.factorial(63)),
        (b**HUGE / (z - a**HUGE), b**HUGE * f(a**HUGE)),
        (sp.log((a - z) ** HUGE), HUGE * sp.log(1 + sp.exp(-sa.beta * a)) / sa.beta),
        (sp.Sum(1 / (z - a), (n, 1, 1000), (m, 1, 20)), 20_000 * f(a)),
    ],
    ids=range(4),
)
def test_what_is_large_but_within_the_limits_is_summed(summand, expected):
    assert sa.matsubara_sum(summand, z).doit() == expected


def test_the_largest_vectors_and_diagrams_are_taken():
    assert len(vectors([[1, 10**6]] * 200).energies) == 200
    assert len(vectors([[1, 1]], [[1] * 10_000]).energies) == 10_000
    assert len(Diagram(FOCK).counterterms(100)) == 100
    assert in_a_row(333).order == 333
    assert in_a_row(333)._repr_png_() is None  # A notebook shows the text instead.


def test_a_pivot_that_is_zero_in_disguise():
    zero = (z + 1) * a - z * a - a
    inverse = sp.Inverse(sp.ImmutableMatrix([[zero, z - a], [z - b, 1]]))
    assert sa.matsubara_sum(inverse, z)[1, 0] == f(a)
    with pytest.raises(sa.SymamiError, match="no inverse"):
        sa.matsubara_sum(sp.Inverse(sp.ImmutableMatrix([[zero, z], [0, 1]])), z)


def test_a_name_with_braces_stays_text():
    energy = sp.Symbol("e_{1}")
    with pytest.raises(sa.TooLargeError, match=r"e_\{1\} holds a number of 100,001 digits"):
        sa.Integrand.from_expr(1 / (z - energy), z).sum().limit({energy: 10**100_000})


def test_other_errors_can_show_a_long_number():
    with pytest.raises(sa.SymamiError, match=r"because of sqrt\(z - 1e\+5000\)"):
        sa.matsubara_sum(sp.sqrt(z - UNPRINTABLE), z)


def test_a_high_power_in_a_numerator_is_not_factorised():
    weight = sp.exp(sp.Rational(2469, 2000) * a)
    found = sa.matsubara_sum((z + weight) / (z**3 - z), z)
    expected = (1 + weight) * f(1) / 2 + (weight - 1) * f(-1) / 2 - weight / 2
    at = {a: 1, sa.beta: 2}
    assert float(found.subs(at)) == pytest.approx(float(expected.subs(at)))
