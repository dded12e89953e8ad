"""A model that is no lattice fills the protocol: a gas in one dimension, with ε = k² − μ."""

from math import pi
from typing import NamedTuple

import numpy as np
import pytest

from symami.diagrams import polarization
from symami.diagrams.wiring import wiring
from symami.errors import AccuracyWarning
from symami.momenta import strategy
from symami.momenta.regions import Region
from symami.momenta.sampler.lanes import cos_of_turns
from symami.momenta.space import Outline
from symami.momenta.summands import expanded
from symami.sampling.line_sums import LambdifyOptions
from symami.sampling.runs import Effort, sampled_sum
from symami.sampling.workers import Workers
from tests.stress import STRESS

quad = pytest.importorskip("scipy.integrate").quad

MU, BETA, Q = 1.0, 4.0, 0.8
SCALE = 0.2
"""Half of the points lie within this distance of p = k/2π = 0."""


class Parabola(NamedTuple):
    mu: float

    def value(self, function, p):
        return 4 * pi**2 * p[0] * p[0] - self.mu

    def n_kept(self):
        return 1

    def keep(self, function, p, k):
        k[0] = 2 * pi * p[0]

    def store_derivatives(self, function, k, gradient, hessian):
        gradient[0], hessian[0, 0] = 2.0 * k[0], 2.0
        return k[0] * k[0] - self.mu

    def complex_value(self, function, k, shift):
        return k[0] * k[0] - shift[0] * shift[0] - self.mu, 2.0 * k[0] * shift[0]


class Cauchy(NamedTuple):
    scale: float

    def draw_plain(self, u, p):
        cosine, sine = cos_of_turns(0.5 * u[0]), cos_of_turns(0.5 * u[0] - 0.25)
        p[0] = self.scale * cosine / sine
        return pi * self.scale / (sine * sine)

    def draw_focused(self, choice, u, p):
        p[0] = self.scale * cos_of_turns(0.5 * u[0]) / cos_of_turns(0.5 * u[0] - 0.25)

    def density_at(self, p):
        return self.scale / pi / (self.scale**2 + p[0] * p[0])


class Gas(NamedTuple):
    formulas: Parabola | None = Parabola(MU)
    obstacle: str = "this gas has no formula"
    precision: float = 1e-13
    width: float = 4 * MU
    outlines: tuple = (Outline(n_terms=1, amplitude=MU, wave_number=MU**-0.5),)

    def coordinates(self, k):
        return k / (2 * pi)

    def values(self, function, p):
        return self.derivatives(function, p)[0]

    def density(self, focus):
        return Cauchy(SCALE)

    def derivatives(self, function, p):
        k = 2 * pi * p
        return k[..., 0] ** 2 - MU, 2 * k, np.full((*k.shape, 1), 2.0)

    def remainders(self, function, length):
        return length**2, 0.0


class Lorentzian(NamedTuple):
    """The density of plain points, or of a region."""

    scale: float
    centre: float = 0.0

    def draw(self, choice, u):
        return self.centre + self.scale / np.tan(pi * u)

    def at(self, p):
        return Cauchy(self.scale).density_at(p - self.centre)


class GasSurvey(NamedTuple):
    shells: tuple = ()
    width: float = 4 * MU
    plain: Lorentzian = Lorentzian(SCALE)
    coordinates = Gas.coordinates

    def energies(self, function, p):
        return (2 * pi * p) ** 2 - MU

    def regions(self, function, k, power):
        return self.shells

    def edge(self, function):
        return 1.0

    def near_poles(self, levels, omega, gamma):
        return None


def bubble(space, z, backend="numpy", shells=()):
    (diagram,) = polarization(0)
    effort, options = Effort.checked(2**14, None, 0), LambdifyOptions(backend, 1e-10)
    summands = list(expanded(diagram, wiring(diagram), [], counterterm=1))
    plan = strategy.Strategy(space, np.array([[Q]]), BETA, options, effort)
    parts = plan.parts(summands, np.array([z], complex), GasSurvey(shells))
    return sampled_sum(parts, (), effort, Workers(None, 1, progress=False)).estimate()


def lindhard(z):
    """∫ dk/2π (f(k) − f(k + q))/(z + ε(k) − ε(k + q)), times the prefactor of the diagram."""

    def numerator(k):
        steps = np.tanh(BETA * ((k + Q) ** 2 - MU) / 2) - np.tanh(BETA * (k**2 - MU) / 2)
        return float(polarization(0)[0].prefactor) * steps / (4 * pi)

    pole = (z - Q**2) / (2 * Q)
    if z.imag:
        k, step = np.linspace(-9, 9, 4001, retstep=True)
        return (numerator(k) / (pole - k)).sum() * step / (2 * Q)
    principal = -quad(numerator, -9, 9, weight="cauchy", wvar=pole)[0]
    return (principal - 1j * pi * numerator(pole)) / (2 * Q)


@pytest.mark.parametrize("backend", ["numpy", "numba"] if STRESS else ["numpy"])
@pytest.mark.parametrize("many_coordinates", [1, 5], ids=["weighted", "plain"])
@pytest.mark.parametrize("z", [1j, 1.3])
def test_the_lindhard_function(z, many_coordinates, backend, monkeypatch):
    monkeypatch.setattr(strategy, "_MANY_COORDINATES", many_coordinates)
    estimate = bubble(Gas(), z, backend)
    assert abs(estimate.value - lindhard(z)) < 4 * estimate.error + 1e-9 < 0.02 * abs(lindhard(z))


@pytest.mark.parametrize("z", [1j, 1.3])
def test_channels_at_the_two_fermi_points_leave_the_value_unchanged(z):
    shells = [Region("a shell", 0.0, Lorentzian(0.02, side / (2 * pi))) for side in (1, -1)]
    estimate = bubble(Gas(), z, shells=shells)
    assert estimate.value != bubble(Gas(), z).value
    assert abs(estimate.value - lindhard(z)) < 4 * estimate.error < 0.02 * abs(lindhard(z))


def test_a_model_without_formulas_keeps_its_momenta_real():
    assert bubble(Gas(formulas=None), 1j).value == pytest.approx(lindhard(1j), abs=1e-7)
    with pytest.warns(AccuracyWarning) as caught:
        bubble(Gas(formulas=None), 1.3)
    assert "because this gas has no formula" in str(caught[0].message)
