"""The contour crosses no pole, its weights are those of the map, and roulette brings no bias."""

from fractions import Fraction

import numpy as np
import pytest

from symami.diagrams import polarization, self_energy
from symami.lattice.functions import MomentumFunction
from symami.lattice.zone import Zone
from symami.momenta.contour.integrand import Contour
from symami.momenta.contour.roulette import Survivors
from symami.momenta.summands import BAND, FunctionAt, Group, Summand
from symami.sampling.line_sums import LambdifyOptions, statistics

DIAGRAMS = [self_energy(2)[0], self_energy(4)[2], self_energy(4)[7], polarization(2)[1]]


def random_band(seed, dimension):
    rng = np.random.default_rng(seed)
    vectors = np.vstack([np.eye(dimension), rng.integers(-3, 4, (3, dimension))])
    amplitudes, phases = rng.uniform(0.2, 2, len(vectors)), rng.uniform(0, 6, len(vectors))
    return lambda k: np.cos(k @ vectors.T + phases) @ amplitudes


def chain(k):
    return 0.4 - 2 * np.cos(k[..., 0])


def moved(diagram, functions, k, z, beta, loops, factors=(), of_lines=None):
    """The energies, factors and Jacobian at some loop momenta, which are in turns."""
    labels = map(tuple, diagram.momenta.tolist())
    lines = tuple(map(FunctionAt, of_lines or [BAND] * len(diagram.momenta), labels))
    summand = Summand(Fraction(1), lines, factors, 1, diagram.order, statistics(diagram))
    group = Group([summand], LambdifyOptions("numpy", None))
    zone = Zone([MomentumFunction(function, "function", len(k)) for function in functions])
    z = np.array(z, complex)
    values, is_pinched = Contour.around(group, zone, np.array(k), z, beta).moved(loops, z)
    assert not is_pinched.any()
    return values[[group.lines.index(line) for line in lines]], values[len(group.lines) :]


def random_loops(diagram, dimension, count):
    return np.random.default_rng(0).random((diagram.momenta.shape[1] - 1, dimension, count))


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("diagram", DIAGRAMS)
def test_no_pole_is_crossed(diagram, seed):
    dimension, beta, side = 1 + seed % 3, [1, 10, 300][seed // 3], (-1) ** seed
    z = np.array([1.0, 1.9]) - 1e-300j * (side < 0)
    band, loops = random_band(seed, dimension), random_loops(diagram, dimension, 1024)
    energies, _ = moved(diagram, [band], [0.9] * dimension, z, beta, loops)

    # The denominators come from the sum over spanning trees, and not from the contour's own cuts.
    solution, n_met = diagram.integrand().sum(), 0
    for denominator in solution.compact.denominators:
        if sign := int(denominator.coeff(solution.frequencies[0])):
            form = np.array([int(denominator.coeff(energy)) for energy in solution.energies])
            poles = -sign * form @ energies
            is_in_window = (z.real[0] <= poles.real) & (poles.real <= z.real[1])
            assert (side * poles.imag[is_in_window] < 0).all()
            n_met += is_in_window.sum()
    assert n_met > 10
    assert abs(energies.imag[abs(energies.real) < 0.01]).max(initial=0) < np.pi / beta


def test_a_soft_boson_keeps_a_positive_frequency():
    def phonon(q):
        return 1.02 - np.cos(q[..., 0])

    diagram = self_energy(2)[0]
    loops = random_loops(diagram, 1, 4096)
    energies, _ = moved(diagram, [chain, phonon], [1.0], [0.7], 5, loops, of_lines=[BAND, BAND, 1])
    assert 0.01 <= energies[2].real.min() < 0.03


@pytest.mark.parametrize("z", [[0.7], [0.5 + 0.1j, 1.5 + 0.2j], [-1 - 0.1j]])
@pytest.mark.parametrize("diagram", DIAGRAMS)
def test_the_weight_is_the_jacobian_of_the_map(diagram, z):
    """The factors cos k and sin k of each loop give away where it has been moved."""
    n_loops, step = diagram.momenta.shape[1] - 1, 1e-5
    functions = [chain, lambda k: np.cos(k[..., 0]), lambda k: np.sin(k[..., 0])]
    labels = [tuple(row) for row in np.eye(n_loops, n_loops + 1, dtype=int).tolist()]
    factors = tuple(FunctionAt(function, label) for function in (1, 2) for label in labels)

    def waves_and_weight(loops):
        _, values = moved(diagram, functions, [1.0], z, 5, loops, factors)
        return values[:n_loops] + 1j * values[n_loops:-1], values[-1]

    loops = random_loops(diagram, 1, 20)
    nudges = step / (2 * np.pi) * np.eye(n_loops)[:, :, None, None]
    ratios = [waves_and_weight(loops + x)[0] / waves_and_weight(loops - x)[0] for x in nudges]
    jacobian = np.log(ratios) / (2j * step)
    assert waves_and_weight(loops)[1] == pytest.approx(np.linalg.det(jacobian.T), rel=1e-5)


def test_the_weights_leave_the_integral_of_an_entire_function_unchanged():
    """On a fine grid this holds to many digits, so it also shows that Newton's method is tight."""
    grid = (np.indices((96, 96)).reshape(2, 1, -1) + 0.3) / 96
    energies, (weights,) = moved(self_energy(2)[0], [chain], [1.0], [0.7], 2, grid)
    assert abs(energies.imag).mean() > 0.1
    assert weights.mean() == pytest.approx(1, abs=1e-9)
    assert (weights * energies**2).mean(axis=1) == pytest.approx(2.16, abs=1e-9)


def after_roulette(values, guess, n_replicas, rng):
    """The sum that each replica counts, and the number of points that were kept."""
    survivors = Survivors.of(guess, 0.05, rng)
    rows = survivors.counted(values[survivors.kept, None], np.array([0.9]), n_replicas)
    return [own.sum() for own in rows], len(survivors.kept)


@pytest.mark.parametrize("n_replicas", [2, 128])  # with many, some keep no point
def test_roulette_keeps_the_mean_even_if_its_guess_is_wrong(n_replicas):
    rng = np.random.default_rng(0)
    values = rng.exponential(size=4096) ** 3 + 0j
    guess = np.where(np.arange(len(values)) % 4, (1 + 1j) * values, 0)
    sums, counts = zip(
        *(after_roulette(values, guess, n_replicas, rng) for _ in range(500)), strict=True
    )
    for chosen in slice(None), slice(n_replicas // 2):
        totals = np.array(sums)[:, chosen].sum(axis=1)
        expected = values.reshape(n_replicas, -1)[chosen].sum()
        assert abs(totals.mean() - expected) < 3 * totals.std() / np.sqrt(len(totals))
    assert np.mean(counts) < 0.1 * len(values)


@pytest.mark.parametrize("size", [0, np.inf, np.nan])
def test_roulette_drops_nothing_without_a_guess(size):
    guess, rng = np.full(1000, size, complex), np.random.default_rng(0)
    assert after_roulette(np.ones(1000), guess, 2, rng) == ([500, 500], 1000)
