"""The callable's interface: values, shapes, bad input, pickling, memory."""

import pickle
import tracemalloc
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.references.random_sums import Sum
from tests.references.symbolic import CASES, INTEGRANDS

SECOND_ORDER = sa.Integrand.from_vectors(**INTEGRANDS["order2"]).sum()
FOURTH_ORDER = sa.Integrand.from_vectors(**INTEGRANDS["order4"]).sum()


@pytest.fixture(params=["numpy", "numba"])
def backend(request):
    return request.param


def second_order(energies, z, beta):
    a, b, c = np.moveaxis(energies, -1, 0)
    fa, fb, fc = (1 / (np.exp(beta * x) + 1) for x in (a, b, c))
    return -(fa * (1 - fb) * fc + (1 - fa) * fb * (1 - fc)) / (z - a + b - c)


def read(case):
    integrand = sa.Integrand.from_vectors(
        case["alpha"], case["epsilon"], case["n_internal"], case["statistics"]
    )
    energies, frequencies = (
        [complex(*x) for x in case[key]] for key in ("energies", "frequencies")
    )
    expected = pytest.approx(complex(*case["value"]), rel=1e-10, abs=0)
    return integrand.sum(), np.array(energies), frequencies, expected


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_reference_values_alone_and_among_ordinary_points(case, backend):
    solution, energies, frequencies, expected = read(case)
    f = solution.lambdify(backend=backend)
    assert f(energies, *frequencies, beta=case["beta"]) == expected

    batch = np.random.default_rng(0).uniform(-3, 3, (600, len(energies))).astype(complex)
    batch[[0, 321]] = energies
    beta = np.where(np.isin(range(600), [0, 321]), case["beta"], 5.0)
    values = f(batch, *frequencies, beta=beta)
    assert values[0] == expected
    assert values[321] == expected
    assert values[7] == pytest.approx(f(batch[7], *frequencies, beta=5.0), rel=2e-10, abs=0)


@pytest.mark.parametrize(
    "case", CASES[:3] + CASES[4:43] + CASES[-2:], ids=lambda case: case["kind"]
)
def test_reference_values_with_mpmath(case):
    solution, energies, frequencies, expected = read(case)
    value = solution.lambdify(backend="mpmath")(energies, *frequencies, beta=case["beta"])
    assert isinstance(value, mpmath.mpc)
    assert complex(value) == expected


@pytest.mark.parametrize(
    ("lead", "z_shape", "beta_shape"),
    [
        ((), (), ()),
        ((7,), (), ()),
        ((7,), (7,), (7,)),
        ((), (700,), ()),
        ((), (), (4,)),
        ((3, 1), (50,), ()),
        ((900, 1), (5,), ()),
        ((40,), (3, 1), ()),
        ((40, 1), (40, 6), (40, 1)),
        ((2, 1, 5, 1), (3, 1, 4), (5, 1)),
        ((4, 1, 1), (3,), (2, 1)),
        ((1,), (1, 1), ()),
        ((0,), (), ()),
        ((3, 1), (0,), ()),
    ],
)
@pytest.mark.parametrize("rtol", [1e-10, None])
@pytest.mark.parametrize("block_bytes", [1000, None])
def test_broadcasting(lead, z_shape, beta_shape, backend, rtol, block_bytes, monkeypatch):
    if block_bytes:
        monkeypatch.setattr("symami.numeric.inputs.blocks._BLOCK_BYTES", block_bytes)
    rng = np.random.default_rng(1)
    energies = np.asfortranarray(rng.uniform(-1, 1, (*lead, 3)))
    z, beta = rng.normal(size=z_shape) + 0.3j, rng.uniform(1, 3, beta_shape)
    value = SECOND_ORDER.lambdify(backend=backend, rtol=rtol)(energies, z, beta=beta)
    expected = second_order(energies, z, beta)
    assert (value.shape, value.dtype) == (expected.shape, complex)
    np.testing.assert_allclose(value, expected, rtol=1e-12)


@pytest.mark.parametrize(("n_sets", "n_scan"), [(1, 70), (3, 400), (37, 9), (700, 3)])
def test_a_scan_gives_the_values_of_its_points(n_sets, n_scan, backend):
    rng = np.random.default_rng(2)
    energies = rng.choice([-1.0, 0.0, 0.5, 1.0, 1.0 + 1e-9], (n_sets, 1, 7))
    z = np.linspace(-3, 3, n_scan) + 0.01j
    f = FOURTH_ORDER.lambdify(backend=backend)
    flat = f(np.repeat(energies[:, 0], n_scan, axis=0), np.tile(z, n_sets), beta=3)
    np.testing.assert_allclose(f(energies, z, beta=3).ravel(), flat, rtol=2e-10)


def test_threads_give_the_same_values(backend):
    energies = np.random.default_rng(3).choice([-1.0, 0.3, 0.5, 2.0], (60_000, 7))
    one, three = (FOURTH_ORDER.lambdify(backend=backend, threads=n) for n in (1, 3))
    np.testing.assert_allclose(three(energies, 1j, beta=2), one(energies, 1j, beta=2), rtol=2e-10)


@pytest.mark.parametrize(
    "energies",
    [
        [1, 2, -1],
        np.array([1, 2, -1], np.float32),
        np.array([1, 2, -1], np.int8),
        (Fraction(1), sp.Integer(2), mpmath.mpf(-1)),
    ],
)
def test_any_kind_of_number_will_do(energies):
    expected = second_order(np.array([1.0, 2, -1]), 1j * np.pi, 1)
    assert SECOND_ORDER.lambdify()(energies, sp.I * sp.pi, beta=1) == pytest.approx(expected)


def test_the_arguments_are_left_alone(backend):
    energies, z = np.zeros((5, 7)), np.full(5, 1j)
    energies.flags.writeable = z.flags.writeable = False
    assert np.isfinite(FOURTH_ORDER.lambdify(backend=backend)(energies, z, beta=2)).all()


@pytest.mark.parametrize(
    ("energies", "frequencies", "beta", "named"),
    [
        ([1, 2], [1j], 1, "energies"),
        (np.zeros((3, 5)), [1j], 1, "energies"),
        (1.0, [1j], 1, "energies"),
        ([[1, 2, 3], [1, 2]], [1j], 1, "energies"),
        (["1", "2", "3"], [1j], 1, "energies"),
        ([1, 2, sp.Symbol("x")], [1j], 1, "energies"),
        ([1, 2, None], [1j], 1, "energies"),
        ([1, 2, 3], [], 1, "frequencies"),
        ([1, 2, 3], [1j, 1j], 1, "frequencies"),
        ([1, 2, 3], ["1j"], 1, "frequencies"),
        (np.zeros((4, 3)), [np.ones(5)], 1, "frequencies"),
        ([1, 2, 3], [1j], 0, "beta"),
        ([1, 2, 3], [1j], -np.inf, "beta"),
        ([1, 2, 3], [1j], np.nan, "beta"),
        ([1, 2, 3], [1j], [1, -1], "beta"),
        ([1, 2, 3], [1j], [1, np.nan], "beta"),
        ([1, 2, 3], [1j], 1j, "beta"),
        ([1, 2, 3], [1j], None, "beta"),
    ],
)
@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_bad_arguments_are_named(energies, frequencies, beta, named, backend):
    with pytest.raises(sa.SymamiError, match=named):
        SECOND_ORDER.lambdify(backend=backend)(energies, *frequencies, beta=beta)


@pytest.mark.parametrize(
    "option",
    [{"backend": "cuda"}, {"rtol": 0}, {"rtol": np.nan}, {"rtol": "1e-3"}, {"threads": 0}],
)
def test_bad_options_are_named(option):
    with pytest.raises(sa.SymamiError, match=next(iter(option))):
        SECOND_ORDER.lambdify(**option)


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
def test_pickling(backend):
    f = FOURTH_ORDER.lambdify(backend=backend)
    value = f(np.full(7, 0.4), 1j, beta=2)
    assert pickle.loads(pickle.dumps(f))(np.full(7, 0.4), 1j, beta=2) == value


def test_working_memory_does_not_grow_with_the_batch():
    f = SECOND_ORDER.lambdify()
    energies = np.broadcast_to(np.float32([0.1, 0.2, 0.3]), (1500, 2000, 1, 3))
    tracemalloc.start()
    values = f(energies, [1j, 2j], beta=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - values.nbytes < 40e6


@pytest.mark.parametrize(
    "problem",
    [
        Sum(np.array([[1, 0], [1, 1]]), np.eye(2, dtype=int), 1, "BF"),
        Sum(np.array([[1, 0], [1, 2]]), np.array([[3, -1], [0, 1000]]), 1, "FF"),
        Sum(np.array([[1], [-1]]), np.eye(2, dtype=int), 1, "F"),
        Sum(np.array([[-1]]), np.eye(1, dtype=int), 1, "B"),
        Sum(np.array([[1, -1], [0, 1]]), np.eye(2, dtype=int), 2, "FF"),
        Sum(np.array([[1]] * 12), np.array([[1, 0]] * 9 + [[0, 1]] * 3), 1, "F"),
    ],
)
def test_unusual_problems(problem, backend):
    energies = [0.7, 0.0013][: problem.epsilon.shape[1]]
    frequencies = [0.2 + 0.1j] * (len(problem.statistics) - problem.n_internal)
    expected = complex(problem.exact(energies, frequencies, 2.0))
    value = problem.solution().lambdify(backend=backend)(energies, *frequencies, beta=2.0)
    assert value == pytest.approx(expected, rel=1e-10, abs=0)


def test_no_sum_at_all_is_the_product(backend):
    solution = sa.Integrand.from_vectors([[1, 0], [1, -1]], n_internal=0).sum()
    value = solution.lambdify(backend=backend)([0.5, 2.0], 1j, 3j, beta=1)
    assert value == pytest.approx(1 / ((1j - 0.5) * (-2j - 2)))


def test_terms_add_up_to_the_sum(backend):
    energies = np.random.default_rng(4).uniform(-2, 2, (30, 1, 7))
    terms = FOURTH_ORDER.terms.lambdify(backend=backend)(energies, [1j, 0.1 + 2j], beta=2)
    assert terms.shape == (30, 2, 82)
    total = FOURTH_ORDER.lambdify()(energies, [1j, 0.1 + 2j], beta=2)
    assert (abs(terms.sum(axis=-1) - total) < 1e-13 * abs(terms).sum(axis=-1)).all()
