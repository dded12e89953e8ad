"""The tables of docs/combinations.md: each cell has the right value, or is refused by name.

Summands are compared with their literal sums, and models with textbook formulas. The cells that
take seconds to compile run only if SYMAMI_STRESS is set.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.diagrams import grand_potential, pair_response, polarization, self_energy
from tests.lattice.models import BETA, Z, chain, form_factor
from tests.numeric.backends.c.compiled import compiled
from tests.numeric.backends.libraries import as_complex, library  # noqa: F401
from tests.references import textbook_models as textbook
from tests.references.literal import literal
from tests.stress import STRESS

slow = pytest.mark.skipif(not STRESS, reason="set SYMAMI_STRESS")


def slow_except(names, *quick):
    cases = [name if name in quick else pytest.param(name, marks=slow) for name in names]
    return pytest.mark.parametrize("name", cases)


@pytest.fixture(params=["numpy", "numba", "mpmath"])
def host_backend(request):
    pytest.importorskip(request.param)
    return request.param


# Each kind of summand, with each way to evaluate it

z, nu, Omega = sa.fermionic("z"), sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
a, b = sp.symbols("a b", real=True)
Gamma, tau = sp.symbols("Gamma tau", positive=True)
POINT = {a: 0.3, b: -0.8, Gamma: 0.4, tau: 0.7, Omega: -2 * np.pi / BETA, sa.beta: BETA}


class Summand(NamedTuple):
    expr: sp.Expr
    frequency: sp.Symbol
    convergence: str = "+"
    from_the_tail: sp.Expr = sp.S.Zero
    """What the convergence factor adds to the symmetric sum: ±c/2 for a tail c/z."""


def damped(frequency):
    return 1 / (sp.I * frequency - a + sp.I * Gamma * sp.sign(frequency))


SUMMANDS = {
    "real frequencies": Summand(Omega / ((nu**2 + a**2) * (sp.I * (nu + Omega) - b)), nu),
    "logarithm": Summand(sp.log((nu**2 + a**2) / (nu**2 + b**2)), nu),
    "sign": Summand(damped(nu), nu, "symmetric"),
    "external sign": Summand(damped(nu) * damped(nu + Omega), nu),
    "logarithm of a modulus": Summand(
        sp.log(((sp.Abs(nu) + Gamma) ** 2 + a**2) / ((sp.Abs(nu) + Gamma) ** 2 + b**2)), nu
    ),
    "square roots": Summand(1 / (z**2 - a**2 - b**2), z),
    "roots": Summand(1 / (z**3 - a * z - b), z),
    "time": Summand(sp.exp(-z * tau) / (a - z), z),
    "convergence +": Summand(b / (z - a), z, "+", b / 2),
    "convergence -": Summand(b / (z - a), z, "-", -b / 2),
    "symmetric": Summand(b / (z - a), z, "symmetric"),
}
NOT_IN_C = {"logarithm of a modulus": "loggamma", "roots": "Root"}
each_summand = pytest.mark.parametrize("name", SUMMANDS)


@cache
def solved(name):
    """The solution, and the arguments of its callable but for β."""
    expr, frequency, convergence, _ = SUMMANDS[name]
    solution = sa.Integrand.from_expr(expr, frequency, convergence=convergence).sum()
    energies = np.array([POINT[energy] for energy in solution.energies])
    return solution, [energies, *(POINT[external] for external in solution.frequencies)]


@cache
def literal_sum(name, *by):
    """The sum, or the sum of the summand's derivative ``by`` some energies."""
    expr, frequency, _, from_the_tail = SUMMANDS[name]
    for energy in by:
        expr, from_the_tail = expr.diff(energy), from_the_tail.diff(energy)
    return literal(expr, frequency, POINT) + complex(from_the_tail.subs(POINT))


def assert_is_the_sum(value, name):
    assert complex(value) == pytest.approx(literal_sum(name), rel=1e-8)


def assert_is_the_gradient(gradient, name):
    expected = [literal_sum(name, energy) for energy in solved(name)[0].energies]
    assert np.asarray(gradient).astype(complex) == pytest.approx(expected, rel=1e-7)


@each_summand
def test_summands_on_the_host(name, host_backend):
    solution, arguments = solved(name)
    f = solution.lambdify(backend=host_backend)
    assert_is_the_sum(f(*arguments, beta=BETA), name)
    if STRESS or host_backend == "numpy":
        assert_is_the_gradient(f.gradient(*arguments, beta=BETA), name)


@slow_except(SUMMANDS, "real frequencies", "sign", "time")
def test_summands_on_a_device(name, library):  # noqa: F811
    solution, (energies, *frequencies) = solved(name)
    f = solution.lambdify(backend=library.name)
    energies = library.array(energies)
    assert_is_the_sum(f(energies, *frequencies, beta=BETA), name)
    if STRESS:
        assert_is_the_gradient(f.gradient(energies, *frequencies, beta=BETA), name)
        slopes = library.jacrev(lambda x: library.parts(f(x, *frequencies, beta=BETA)))
        assert_is_the_gradient(as_complex(library.jit(slopes)(energies)), name)


@slow
@each_summand
def test_summands_in_compiled_loops(name):
    numba = pytest.importorskip("numba")
    solution, arguments = solved(name)
    scalar = solution.lambdify(backend="numba").scalar
    assert_is_the_sum(numba.njit(lambda point: scalar(*point))((*arguments, BETA)), name)


@slow_except(SUMMANDS, *NOT_IN_C)
def test_summands_in_c(name):
    solution, arguments = solved(name)
    if name in NOT_IN_C:
        with pytest.raises(sa.SymamiError, match=NOT_IN_C[name]):
            solution.source()
    else:
        assert_is_the_sum(compiled(solution.source())(*arguments, beta=BETA)[0], name)


@slow
@pytest.mark.parametrize("omega", [2 * np.pi / BETA, 0, 0.2 - 0.5j, -0.5j])
def test_c_takes_the_same_side_of_a_step(omega):
    """At Ω = −iω that is the retarded function."""
    solution, (energies, _) = solved("external sign")
    value, error = compiled(solution.source())(energies, omega, beta=BETA)
    assert abs(value - solution.lambdify(backend="mpmath")(energies, omega, beta=BETA)) < error
    assert error < 1e-10


# Each model, with each way to sum it

SITES, MANY_SITES = 4, 128
K, OMEGA = np.pi / 2, 1.5
GENERAL = {"interaction": "general", "mean_field": "hartree-fock"}


def on_a_chain(diagrams, band=chain, **model):
    return partial(sa.lattice.integrate, diagrams, band, k=[K], z=Z, beta=BETA, **model)


MODELS = {
    "V(q)": (
        on_a_chain(self_energy(2, **GENERAL), interaction=textbook.POTENTIAL),
        textbook.second_born,
    ),
    "form factor": (on_a_chain(polarization(0), form_factor=form_factor), textbook.lindhard),
    "pairing": (on_a_chain(pair_response(0), form_factor=form_factor), textbook.cooper),
    "phonons": (
        on_a_chain(
            self_energy(1, interaction="general"),
            interaction=sa.lattice.Boson(textbook.FREQUENCY, textbook.COUPLING),
        ),
        textbook.migdal,
    ),
    "bands": (on_a_chain(self_energy(2), textbook.HAMILTONIAN), textbook.two_band_hubbard),
    "grand potential": (
        partial(
            on_a_chain(grand_potential(1, interaction="general"), interaction=textbook.POTENTIAL),
            k=None,
            z=None,
            dimension=1,
        ),
        textbook.hartree_fock_energy,
    ),
    "orbitals": (
        partial(
            sa.orbitals.evaluate,
            self_energy(2, **GENERAL),
            textbook.LEVELS,
            textbook.TENSOR,
            z=Z,
            beta=BETA,
        ),
        textbook.molecular_second_born,
    ),
}
WITH_A_CONTOUR = ["V(q)", "form factor", "pairing", "phonons"]
each_model = pytest.mark.parametrize("name", MODELS)


def exactly(name, **options):
    """On a grid, or over all orbitals."""
    return MODELS[name][0](**({} if name == "orbitals" else {"grid": SITES}), **options).value


def sampled(name, **options):
    return MODELS[name][0](seed=0, **options)


@cache
def formula(name, n_sites, k=K, z=Z, beta=BETA):
    return MODELS[name][1](k, z, beta, n_sites)


@cache
def formula_on_the_real_axis(name):
    """The limit Γ → 0 along a polynomial. A ring must resolve each Γ, which two loops make dear."""
    n_sites = 2**9 if name == "V(q)" else 2**13
    gammas = np.arange(1, 6) * 30 / n_sites
    values = [formula(name, n_sites, z=OMEGA + 1j * gamma) for gamma in gammas]
    return np.polynomial.polynomial.polyfit(gammas, values, len(gammas) - 1)[0]


def assert_covers(estimate, expected, *, precision=0.03, bias=1e-6):
    """The error bar is small, and holds ``expected``. Both options are shares of the value."""
    size = np.max(abs(expected))
    assert np.max(estimate.error) < precision * size
    assert np.all(abs(estimate.value - expected) < 4 * estimate.error + bias * size)


@each_model
@pytest.mark.parametrize("beta", [BETA, np.inf])
def test_exact_sums(name, beta):
    assert exactly(name, beta=beta) == pytest.approx(formula(name, SITES, beta=beta), abs=1e-10)


@each_model
def test_samples(name):
    assert_covers(sampled(name, samples=2**12), formula(name, MANY_SITES))


@each_model
def test_a_tolerance(name):
    estimate = sampled(name, tolerance=2e-3)
    assert np.max(estimate.error) < 2e-3
    assert_covers(estimate, formula(name, MANY_SITES))


@each_model
def test_samples_at_zero_temperature(name):
    """The steps of f leave a ring of N sites off by about 1/N."""
    expected = formula(name, 2 * MANY_SITES, beta=np.inf)
    assert_covers(sampled(name, samples=2**15, beta=np.inf), expected, bias=0.01)


@pytest.mark.parametrize("name", [*WITH_A_CONTOUR, "bands"])
def test_a_path(name):
    path = [[K], [np.pi]]
    on_the_grid, in_the_limit = (
        np.array([formula(name, n_sites, k) for (k,) in path]) for n_sites in (SITES, MANY_SITES)
    )
    assert exactly(name, k=path) == pytest.approx(on_the_grid, abs=1e-10)
    assert_covers(sampled(name, k=path, samples=2**12), in_the_limit)


@pytest.mark.parametrize("name", WITH_A_CONTOUR)
def test_the_real_axis(name):
    expected = formula_on_the_real_axis(name)
    assert abs(expected.imag) > 0.2 * abs(expected)
    assert_covers(sampled(name, z=OMEGA, samples=2**14), expected, bias=1e-3)


@pytest.mark.parametrize("name", [*WITH_A_CONTOUR, "bands", "orbitals"])
def test_an_exact_sum_between_its_poles(name):
    assert exactly(name, z=OMEGA) == pytest.approx(formula(name, SITES, z=OMEGA), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "beta"), [("bands", BETA), *((name, np.inf) for name in WITH_A_CONTOUR)]
)
def test_the_real_axis_without_a_contour_is_warned_of(name, beta):
    omega = 2 if name == "pairing" else OMEGA  # at T = 0, Pauli's principle blocks pairs at OMEGA
    with pytest.warns(sa.AccuracyWarning, match="denominator can vanish"):
        sampled(name, z=omega, beta=beta, samples=64)


@pytest.mark.parametrize("legs", [{"k": [[0], [K]]}, {"z": OMEGA}])
def test_the_grand_potential_has_no_path_and_no_frequency(legs):
    with pytest.raises(sa.SymamiError, match="no k and no z"):
        exactly("grand potential", **legs)


@each_model
def test_an_executor(name):
    pytest.importorskip("cloudpickle")
    with ThreadPoolExecutor(2) as pool:
        assert exactly(name, executor=pool) == pytest.approx(formula(name, SITES), abs=1e-10)
        assert_covers(sampled(name, samples=2**12, executor=pool), formula(name, MANY_SITES))


def assert_works_with(backend, name):
    """Sampled values with NumPy are checked above, and the same seed gives the same points."""
    assert exactly(name, backend=backend) == pytest.approx(formula(name, SITES), abs=1e-10)
    if not STRESS:
        return
    cold = exactly(name, backend=backend, beta=np.inf)
    assert cold == pytest.approx(formula(name, SITES, beta=np.inf), abs=1e-10)
    for options in [{}, {"z": OMEGA}] if name in WITH_A_CONTOUR else [{}]:
        run = partial(sampled, name, samples=64, **options)
        with ThreadPoolExecutor(2) as pool:
            assert run(backend=backend, executor=pool).value == pytest.approx(run().value, rel=1e-8)


@each_model
def test_models_on_the_host(name, host_backend):
    assert_works_with(host_backend, name)


@slow_except(MODELS, "phonons")
def test_models_on_a_device(name, library):  # noqa: F811
    assert_works_with(library.name, name)
