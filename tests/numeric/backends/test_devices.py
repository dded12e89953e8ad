"""JAX and PyTorch: values, derivatives and transformations, against references in many digits."""

import pickle
import subprocess
import sys
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.backends.device.function import DeviceFunction
from tests.numeric.accuracy.helpers import BUBBLE, a, assert_close, b, c, q, summed, z
from tests.numeric.backends.libraries import as_complex, library  # noqa: F401
from tests.references.differences import (
    SUMMANDS,
    assert_within_rtol,
    at_a_point,
    differences,
    read_case,
)
from tests.references.symbolic import CASES
from tests.stress import STRESS

# ruff: noqa: F811
SOLUTION = summed(BUBBLE)
AWKWARD = np.array([[0.3, -0.4], [0, 0], [0, 1], [0.5, 0.5], [0.5, 0.5 + 1e-9], [-300, 200]])


@cache
def bubble(name):
    """One callable for all tests, which spares JAX compiling it again."""
    return SOLUTION.lambdify(backend=name)


@cache
def slopes(frequency, by="energies"):
    return np.array([differences(SOLUTION, point, [frequency], 2, by) for point in AWKWARD])


@pytest.fixture
def sent_to_host(monkeypatch):
    counts, on_host = [], DeviceFunction.on_host

    def counting(self, request, arguments):
        counts.append(len(arguments[0]))
        return on_host(self, request, arguments)

    monkeypatch.setattr(DeviceFunction, "on_host", counting)
    return counts


def test_reference_values(library, sent_to_host):
    by_kind = {case["kind"]: case for case in sorted(CASES, key=lambda x: -len(x["alpha"]))}
    few = [by_kind["complex_energy"]] if library.name == "jax" else by_kind.values()
    for case in CASES if STRESS else few:
        solution, energies, frequencies, beta = read_case(case)
        f = solution.lambdify(backend=library.name)
        value = f(library.array(energies), *frequencies, beta=beta)
        assert isinstance(value, library.Array)
        assert_close(value, complex(*case["value"]))
    assert len(sent_to_host) < len(CASES if STRESS else few)


def test_only_the_points_that_fail_go_to_the_host(library, sent_to_host):
    at_one_point = SOLUTION.lambdify(backend=library.name)
    f = library.jit(library.vmap(lambda energies: at_one_point(energies, 0, beta=2)))
    expected = SOLUTION.lambdify(backend="mpmath")(AWKWARD, 0, beta=2)
    assert_close(f(library.array(AWKWARD)), expected)
    assert sent_to_host == [3]
    assert_close(f(library.array(AWKWARD[[0, 2, 5] * 2])), expected[[0, 2, 5] * 2])
    assert sent_to_host == [3]


def test_small_denominators_keep_their_digits_on_the_device(library, sent_to_host):
    solution = summed(1 / (z - a) / (q - a - b - c))
    energies = np.random.default_rng(0).uniform(-1, 1, (5000, 3))
    energies[:, 2] = 1e-12 - energies[:, 0] - energies[:, 1]
    f = solution.lambdify(backend=library.name)
    value, error = f(library.array(energies), 0, beta=2, return_error=True)
    gaps = np.array([float(sum(map(Fraction, row))) for row in energies])
    expected = -1 / (np.exp(2 * energies[:, 0]) + 1) / gaps
    assert np.all(abs(np.asarray(value) - expected) <= np.asarray(error))
    assert_close(value, expected)
    assert not sent_to_host


def test_broadcasting_and_zero_temperature(library):
    f, energies = bubble(library.name), AWKWARD[[0, 5], None]
    frequencies, beta = 1j * np.arange(3.0), np.array([[2], [np.inf]])
    found = f(library.array(energies), library.array(frequencies), beta=library.array(beta))
    assert_close(found, SOLUTION.lambdify()(energies, frequencies, beta=beta))
    assert f(library.array(np.empty((0, 2))), 0, beta=2).shape == (0,)


@pytest.mark.parametrize("frequency", [0, np.pi * 1j] if STRESS else [0])
def test_derivatives_by_the_energies(library, frequency):
    f, energies = bubble(library.name), library.array(AWKWARD)
    assert_within_rtol(f.gradient(energies, frequency, beta=2), slopes(frequency))

    def parts(point):
        return library.parts(f(point, frequency, beta=2))

    for jacobian in library.jacfwd, library.jacrev:
        found = library.vmap(jacobian(parts))(energies)
        assert_within_rtol(as_complex(np.moveaxis(np.asarray(found), 1, 0)), slopes(frequency))
    total = library.grad(lambda points: library.vmap(parts)(points)[:, 0].sum())
    assert_close(library.jit(total)(energies), slopes(frequency).real, atol=1e-11)


@pytest.mark.parametrize("jacobian", ["jacfwd", "jacrev"])
def test_derivatives_by_the_frequency_and_beta(library, jacobian):
    f, energies = bubble(library.name), library.array(AWKWARD)
    derivative, two = getattr(library, jacobian), library.array(2.0)
    by_omega = derivative(lambda omega: library.parts(f(energies, omega + 0.5j, beta=2)))(two)
    assert_close(as_complex(by_omega), slopes(2 + 0.5j, "frequencies")[:, 0])
    by_beta = derivative(lambda beta: library.parts(f(energies, 0, beta=beta)))(two)
    assert_close(as_complex(by_beta)[:-1], slopes(0, "beta")[:-1, 0])


def test_the_static_term_has_no_derivative_by_its_frequency(library):
    f = bubble(library.name)
    with pytest.warns(sa.DivergenceWarning):
        slope = library.grad(lambda w: f(AWKWARD[[3] * 6], w + 0j, beta=2).real[0])
        assert np.isnan(float(slope(library.array(0.0))))


@pytest.mark.parametrize("outer", ["jacfwd", "jacrev"])
@pytest.mark.parametrize("inner", ["jacfwd", "jacrev"])
def test_second_derivatives(library, outer, inner):
    # At a = b the static bubble has the second derivatives f‴/3 and f‴/6, and f‴(0) = β³/8.
    first = getattr(library, inner)(lambda x: bubble(library.name)(x, 0, beta=2).real)
    hessian = getattr(library, outer)(first)(library.array([0.0, 0.0]))
    assert_close(hessian, np.array([[2, 1], [1, 2]]) / 6)


FORMULAS = c**2 * sp.exp(-c) / (1 + b) / ((z + 2 * sp.cos(a)) * (z + q - sp.sqrt(b**2 + c**2)))


def test_formulas_on_the_device(library, sent_to_host):
    solution, point = summed(FORMULAS), [0.3, -0.4, 1.2]
    f = solution.lambdify(backend=library.name)
    assert_within_rtol(f.gradient(point, 1j, beta=2), differences(solution, point, [1j], 2))
    assert not sent_to_host


def test_formulas_on_the_host_and_a_list_of_arrays(library):
    solution = summed(sp.gamma(b) * sa.beta / (z - sp.Abs(a)))
    f = solution.lambdify(backend=library.name)
    found = library.grad(lambda x: f([x[0], x[1]], beta=x[2]).real)(library.array([-0.3, 1.4, 2]))
    expected = [differences(solution, [-0.3, 1.4], [], 2, by) for by in ("energies", "beta")]
    assert_close(found, np.concatenate(expected))
    with pytest.raises(sa.SymamiError, match="no analytic function of a"):
        library.grad(lambda x: f(x + 1j, beta=2).real)(library.array([-0.3, 1.4]))


@pytest.mark.parametrize("name", SUMMANDS)
def test_summands_as_papers_print_them(library, name):
    if library.name == "jax" and name != "real frequencies" and not STRESS:
        pytest.skip("what differs between these summands is common to both libraries")
    solution, energies, frequencies = at_a_point(name)
    f, n = solution.lambdify(backend=library.name), len(energies)
    jacobian = library.jacrev(lambda x: library.parts(f(x[:n], *x[n:-1], beta=x[-1])))
    found = as_complex(jacobian(library.array([*energies, *frequencies, 2])))
    by = ["energies", *["frequencies"] * len(frequencies), "beta"]
    expected = [differences(solution, energies, frequencies, 2, x) for x in by]
    assert_within_rtol(found, np.concatenate(expected))


def test_a_subnormal_boltzmann_factor_is_not_lost(library, sent_to_host):
    f = summed(1 / (z - a) ** 3).lambdify(backend=library.name)  # f″(a)/2
    assert_close(f([712 / 2**80], beta=2.0**80), float(mpmath.exp(-712) * 2**159))


def test_many_points_fail(library):
    energies = np.repeat(np.linspace(-1, 1, 5000)[:, None], 2, axis=1)
    found = bubble(library.name)(library.array(energies), 0, beta=2)
    assert_close(found, -0.5 / np.cosh(energies[:, 0]) ** 2)


def test_terms(library):
    f, point = SOLUTION.terms.lambdify(backend=library.name), library.array(AWKWARD[0])
    found = library.jacrev(lambda x: library.parts(f(x, 1j, beta=2)))(point)
    assert_within_rtol(as_complex(found), differences(SOLUTION.terms, AWKWARD[0], [1j], 2))


def test_single_precision_is_promoted(library):
    single = AWKWARD.astype(np.float32)
    value = bubble(library.name)(library.array(single), 0.1j, beta=2.1)
    assert np.asarray(value).dtype == complex
    assert_close(value, SOLUTION.lambdify()(single, 0.1j, beta=2.1))


def test_frequencies_that_cancel_but_for_rounding(library):
    p = sa.bosonic("p")
    solution = summed(1 / ((z + p - a) * (z + q - b)))
    frequencies = np.complex64(np.pi * 1j), np.pi * 1j
    found = solution.lambdify(backend=library.name)(library.array([0, 1e-3]), *frequencies, beta=2)
    assert_close(found, -np.tanh(1e-3) / 2e-3)


def test_bad_arguments(library):
    f, point = bubble(library.name), library.array([0.1, 0.2])
    for arguments, beta, message in [
        ((point[:1], 0), 2, "energies must have shape"),
        ((point,), 2, "frequencies"),
        ((point, 0), -1, "beta must be positive"),
        ((point, 0), library.array([1.0, 0.0]), "beta must be positive"),
        ((point, 0), library.array(1j), "beta must be real"),
        ((point, Fraction(1, 3)), 2, "takes floats"),
        ((library.array(AWKWARD), point), 2, "do not broadcast"),
    ]:
        with pytest.raises(sa.SymamiError, match=message):
            f(*arguments, beta=beta)


def test_an_integer_is_never_rounded_in_silence(library):
    f, array = bubble(library.name), library.array
    long, exact = 2**53 + 1, 2**53
    for energies in array([long, exact]), [array(long), array(0.5)], [long, array(0.5)]:
        with pytest.raises(sa.SymamiError, match="integer that no double holds"):
            f(energies, 1j, beta=1e-16)
    hidden = library.vmap(lambda x: f(x, 1j, beta=1e-16))(
        array([[long, exact], [exact + 2, exact]])
    )
    assert np.isnan(complex(hidden[0]))
    assert_close(hidden[1], SOLUTION.lambdify()([exact + 2, exact], 1j, beta=1e-16))


def test_a_large_unsigned_integer_that_a_double_holds_is_taken(library):
    energies = library.array(np.array([2**63, 0], np.uint64))
    found = bubble(library.name)(energies, 1j, beta=1e-19)
    assert_close(found, SOLUTION.lambdify()([2.0**63, 0.0], 1j, beta=1e-19))


def test_an_integer_beside_single_precision_keeps_its_digits(library):
    energies = [2**24 + 1, np.float32(2**24)]
    found = bubble(library.name)([*map(library.array, energies)], 1j, beta=1e-7)
    assert_close(found, SOLUTION.lambdify()([2.0**24 + 1, 2.0**24], 1j, beta=1e-7))


def test_a_time_is_checked_by_its_own_value(library):
    f = summed(sp.exp(-z * b) / (a - z)).lambdify(backend=library.name)
    green = library.vmap(lambda x: f(x, beta=0.5))
    assert_close(green(library.array([[0.3, 0.2]])), [np.exp(-0.06) / (1 + np.exp(-0.15))])
    with pytest.raises(sa.SymamiError, match=r"not for b = 0\.7"):
        f(library.array([0.3, 0.7]), beta=0.5)
    with pytest.raises(Exception, match=r"not for b = 0\.7"):  # JAX wraps it in an error of its own
        np.asarray(green(library.array([[0.3, 0.7]])))


def test_pickling(library):
    f = pickle.loads(pickle.dumps(summed(1 / (z - a)).lambdify(backend=library.name, rtol=None)))
    assert_close(f(library.array([[0.0], [-1.0]]), beta=[2, np.inf]), [0.5, 1])


@pytest.mark.parametrize("name", ["jax", "torch"])
def test_a_missing_library_names_its_extra(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=rf'pip install ".\[{name}\]"'):
        SOLUTION.lambdify(backend=name)


def test_numpy_callables_load_neither_library():
    code = (
        "import sys, symami as sa;"
        "sa.Integrand.from_vectors([[1]], n_internal=1).sum().lambdify().gradient([0], beta=1);"
        "sys.exit(bool({'jax', 'torch'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


only_jax, only_torch = (
    pytest.mark.parametrize("library", [name], indirect=True) for name in ("jax", "torch")
)


@only_jax
def test_jax_in_single_precision_is_refused_and_left_so(library):
    jax = sys.modules["jax"]
    jax.config.update("jax_enable_x64", False)
    with pytest.raises(sa.SymamiError, match="jax_enable_x64"):
        bubble("jax")(AWKWARD, 0, beta=2)
    assert not jax.config.jax_enable_x64
    with jax.enable_x64(True):  # which holds in this thread alone
        assert_close(bubble("jax")(AWKWARD, 0, beta=2), SOLUTION.lambdify()(AWKWARD, 0, beta=2))


@only_jax
def test_a_long_program_is_left_to_the_host(library, sent_to_host, monkeypatch):
    monkeypatch.setattr("symami.numeric.backends.jax._MOST_OPERATIONS", 0)
    found = SOLUTION.lambdify(backend="jax")(library.array(AWKWARD), 1j, beta=2)
    assert_close(found, SOLUTION.lambdify(backend="mpmath")(AWKWARD, 1j, beta=2))
    assert sent_to_host == [len(AWKWARD)]


def test_jax_on_several_devices():
    pytest.importorskip("jax")
    # The number of devices is fixed once JAX has started.
    subprocess.run([sys.executable, "-m", "tests.numeric.backends.sharded"], check=True)


@only_torch
def test_autograd_with_complex_arguments(library):
    torch = sys.modules["torch"]
    arguments = [library.array(x).requires_grad_() for x in ([0.1j, -0.4 + 0.2j], 0.3 + 1j, 2.0)]

    def f(energies, frequency, beta):
        return bubble("torch")(energies, frequency, beta=beta)

    assert torch.autograd.gradcheck(f, arguments, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(f, arguments)
    assert torch.get_default_dtype() == torch.float32


@only_torch
def test_tensors_stay_on_their_device(library):
    energies = library.array(AWKWARD).to("meta")
    f = summed(FORMULAS.subs(c, 1)).lambdify(backend="torch")
    for found in f(energies, 1j, beta=2), f.gradient(energies, library.array(1j), beta=[2] * 6):
        assert found.device == energies.device


def test_separate_arguments_and_real_values_under_transformations(library):
    g = SOLUTION.lambdify([q, b, sa.beta, a], real=True, backend=library.name)
    x, y = map(library.array, AWKWARD.T)
    expected = SOLUTION.lambdify()(AWKWARD, 0, beta=2).real
    table = g(0, y[:, None], 2, x)
    assert str(table.dtype).endswith("float64")
    np.testing.assert_allclose(np.diag(table), expected, rtol=1e-10)
    slope = library.jit(library.vmap(library.grad(lambda x, y: g(0, y, 2, x))))(x, y)
    np.testing.assert_allclose(slope, slopes(0)[:, 0].real, rtol=1e-9, atol=1e-14)
    with pytest.raises(sa.SymamiError, match="imaginary part"):
        g(1j, y, 2, x)
    with pytest.raises(Exception, match="imaginary part"):  # JAX wraps it in an error of its own
        np.asarray(library.jit(library.vmap(lambda x: g(1j, 0.5, 2, x)))(x))
    with pytest.raises(sa.SymamiError, match="takes floats"):
        g(0, Fraction(1, 3), 2, x)
