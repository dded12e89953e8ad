"""The weights are those of the map that is used."""

from fractions import Fraction

import numpy as np
import pytest

from symami.diagrams import self_energy
from symami.lattice import fourier, integrate
from symami.lattice.functions import MomentumFunction
from symami.lattice.survey import ZoneSurvey
from symami.lattice.zone import Zone
from symami.momenta.legs import Legs
from symami.momenta.sampler import draws
from symami.momenta.strategy import Strategy
from symami.momenta.summands import BAND, FunctionAt, Summand
from symami.sampling.line_sums import LambdifyOptions, statistics
from symami.sampling.runs import Effort
from symami.sampling.sequences import Block


def random_band(seed, dimension):
    rng = np.random.default_rng(seed)
    vectors = np.vstack([np.eye(dimension), rng.integers(-3, 4, (3, dimension))])
    amplitudes, phases = rng.uniform(0.2, 2, len(vectors)), rng.uniform(0, 6, len(vectors))
    return lambda k: np.cos(k @ vectors.T + phases) @ amplitudes


def sampler_of(diagram, band, k, beta, samples):
    """Few samples give uniform points, and many in five dimensions give weighted ones."""
    functions, effort = [MomentumFunction(band, "band", len(k))], Effort.checked(samples, None, 0)
    lines = tuple(FunctionAt(BAND, tuple(label)) for label in diagram.momenta.tolist())
    summand = Summand(Fraction(1), lines, (), 1, diagram.order, statistics(diagram))
    strategy = Strategy(
        Zone(functions), np.array([k]), beta, LambdifyOptions("numpy", None), effort
    )
    legs = Legs.checked(diagram.kind, k, 1, None)
    survey = ZoneSurvey(functions[BAND], {}, {}, legs, beta, samples)
    part, *_ = strategy.parts([summand], np.array([4j]), survey)
    return part.sampler


def test_the_weights_leave_an_integral_unchanged():
    """⟨1⟩ = 1, and ⟨ε²⟩ = 4 on every line of the square lattice."""
    band = lambda k: -2 * np.cos(k).sum(axis=-1)  # noqa: E731
    sampler = sampler_of(self_energy(3)[0], band, [2.0, 0.5], 5, 1024)
    assert len(sampler.importance.channels)
    energies, (weights,), _ = draws.draw(sampler, Block(0, 8192, 8, (0,)), compiled=False)
    values = weights[:, None] * np.hstack([np.ones((len(weights), 1)), energies**2 / 4])
    errors = values.std(axis=0) / np.sqrt(len(values))
    assert (abs(values.mean(axis=0) - 1) < 4 * errors).all() and errors.max() < 0.02


def test_the_series_of_a_smooth_function_and_of_a_kink():
    series = fourier.fit(lambda k: 1 / (2 - np.cos(k[..., 0])), 1)
    ratio = 2 - np.sqrt(3)
    assert series.constant == pytest.approx(1 / np.sqrt(3))
    assert series.amplitude[:9] == pytest.approx(2 / np.sqrt(3) * ratio ** np.arange(1, 10))
    assert fourier.fit(lambda k: abs(np.sin(k[..., 0])), 1) is None
    # On a coarse grid this long hopping would pass for a constant.
    assert fourier.fit(lambda k: np.cos(16 * k[..., 0]), 2).vector.tolist() == [[16, 0]]


@pytest.mark.parametrize("k", [[0, 0], [2, 0], [1, 1], [1, 2]])
@pytest.mark.parametrize("anisotropy", [1, 0.7])
def test_a_grid_with_symmetries_equals_the_literal_sum(k, anisotropy):
    def band(k):
        return -2 * np.cos(k) @ [1, anisotropy] + 0.3

    k, z = np.pi / 2 * np.array(k), 0.4 + 1j
    p1, p2 = np.moveaxis(np.pi / 2 * np.indices((4,) * 4).reshape(2, 2, -1), 1, -1)
    e1, e2, e3 = band(p1), band(p2), band(k - p1 + p2)
    f1, f2, f3 = (1 / (np.exp(3 * e) + 1) for e in (e1, e2, e3))
    expected = np.mean((f1 * (1 - f2) * f3 + (1 - f1) * f2 * (1 - f3)) / (z - e1 + e2 - e3))
    sigma = integrate(self_energy(2), band, k, z, beta=3, grid=4)
    assert (sigma.value, sigma.n_points) == (pytest.approx(expected, rel=1e-12), 256)


@pytest.mark.parametrize("compiled", [False, True])
def test_the_loop_momenta_are_those_of_the_energies(compiled):
    if compiled:
        pytest.importorskip("numba")
    band = random_band(0, 2)
    sampler = sampler_of(self_energy(3)[0], band, [2.0, 0.5], 5, 1024)
    drawn = draws.draw(sampler, Block(0, 40, 2, (0,)), compiled, keeps_loops=True)
    again = draws.at_loops(sampler, drawn.loops, np.ones(80))
    assert again.energies == pytest.approx(drawn.energies)
