"""Random models with their true values, from textbook formulas that use nothing of symami.

Each function takes a random generator, and gives a `Case`.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

import symami as sa
from tests.calibration.quadrature import mesh, over_chain, over_gamma

ON_AXIS = 1e-8
"""The Γ that stands for +0 in a reference."""


class Case(NamedTuple):
    label: str
    run: Callable
    """Takes the effort and the seed as keywords, and gives an Estimate."""
    reference: Callable
    """Takes whether to be fine or coarse. The difference is the error of the reference."""
    entry: tuple = ()
    """Which entry of a matrix is compared."""


@cache
def diagrams(family, order, **options):
    return getattr(sa.diagrams, family)(order, **options)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def fermi(energies, beta):
    return np.heaviside(-energies, 0.5) if beta == np.inf else expit(-beta * energies)


def draw_beta(rng):
    return np.inf if rng.random() < 0.2 else log_uniform(rng, 0.1, 1000)


def draw_level(rng, half_width):
    """The centre of a band: anywhere, or such that μ is just inside or outside one of its edges."""
    if rng.random() < 0.5:
        return rng.uniform(-1.1, 1.1) * half_width
    return pick(rng, 1, -1) * (half_width + pick(rng, -1, -1, 1) * log_uniform(rng, 1e-4, 0.5))


def draw_z(rng, beta, is_bosonic, reach):
    """A Matsubara frequency, or one on or near the real axis."""
    if (kind := rng.random()) < 0.4:
        step = np.pi / beta if beta < np.inf else log_uniform(rng, 0.01, 1)
        return 1j * step * (2 * pick(rng, 0, 1, 5) + (not is_bosonic or beta == np.inf))
    return rng.uniform(-reach, reach) + 1j * (0 if kind < 0.55 else log_uniform(rng, 1e-3, 1))


def retarded(z, is_fine):
    return z if z.imag or not z else z + 1j * ON_AXIS * (1 if is_fine else 3)


class Bands:
    """H = A + Bγ(k) of one band or two, with γ = −Σ cos(k − k₀) and real symmetric A and B."""

    def __init__(self, rng, has_flux=True):
        self.dimension, self.n = pick(rng, 1, 2, 2, 3, 3), pick(rng, 1, 1, 2)
        self.origin = rng.uniform(0, 2 * np.pi, self.dimension) * (has_flux and rng.random() < 0.5)
        slopes = [2.0, pick(rng, 1, -1) * log_uniform(rng, 0.2, 2)][: self.n]
        levels = [draw_level(rng, abs(slope) * self.dimension) for slope in slopes]
        self.a = np.diag(levels) + pick(rng, 0, 0.02, 0.3) * (1 - np.eye(self.n))
        self.b = np.diag(slopes)

    def __str__(self):
        return f"d={self.dimension} A={self.a.round(5).tolist()} B={np.diag(self.b).round(3)}"

    def gamma(self, k):
        return -np.cos(k - self.origin).sum(axis=-1)

    def __call__(self, k):
        h = self.a + self.gamma(k)[..., None, None] * self.b
        return h if self.n > 1 else h[..., 0, 0]

    def states(self, gamma):
        """The energies (point, band), and the eigenvectors (point, orbital, band)."""
        h = self.a + gamma[:, None, None] * self.b
        return np.linalg.eigh(h) if self.n > 1 else (h[:, 0], np.ones_like(h))

    def average(self, integrand, denominators, is_fine):
        """Both take γ. The denominators have the points first, and any further axes."""

        def rows(gamma):
            return np.hstack([x.reshape(len(gamma), -1) for x in denominators(gamma)]).T

        return over_gamma(integrand, rows, self.dimension, 12 if is_fine else 8)


def draw_peak(rng, dimension):
    """A function of s = 2d − 2 Σ cos q ≈ q², with a peak at q = 0."""
    width = log_uniform(rng, 1e-3, 1)
    shapes = {
        f"screened {width:.2g}": lambda s: 1 / (s + width**2),
        f"sheet {width:.2g}": lambda s: 1 / (np.sqrt(s) + width),
        f"forward {width:.2g}": lambda s: 1 + np.exp(-s / width**2) / width**dimension,
        "smooth": lambda s: 1 + s / 5,
    }
    if dimension > 1:
        shapes["Coulomb"] = lambda s: s ** ((1 - dimension) / 2)
    return pick(rng, *shapes.items())


def squared(q):
    return (4 * np.sin(q / 2) ** 2).sum(axis=-1)


def self_energy_of_first_order(rng):
    """Fock's term with a peaked V(q), or Migdal's with a phonon, at the bottom or top of γ."""
    bands, beta, side = Bands(rng), draw_beta(rng), pick(rng, 1, -1)
    d, (name, peak) = bands.dimension, draw_peak(rng, bands.dimension)
    z, entry = draw_z(rng, beta, False, 2.5 * d), tuple(rng.integers(bands.n, size=2))
    has_phonon, lowest, slope = rng.random() < 0.6, log_uniform(rng, 0.02, 2), pick(rng, 0, 0.1)
    if has_phonon and rng.random() < 0.5:
        name, peak = "Holstein", np.ones_like

    def omega(s):
        return lowest + slope * s

    def pieces(gamma):
        """s, the energies at k − q, and the weight of each band in the entry."""
        s, (energies, vectors) = 2 * (d + gamma[:, None]), bands.states(side * gamma)
        return np.maximum(s, 1e-16), energies, vectors[:, entry[0]] * vectors[:, entry[1]]

    def integrand(gamma, z):
        s, e, weights = pieces(gamma)
        f, n = fermi(e, beta), 1 / np.expm1(beta * omega(s))
        kernel = (
            (1 - f + n) / (z - e - omega(s)) + (f + n) / (z - e + omega(s)) if has_phonon else -f
        )
        return (peak(s) * weights * kernel).sum(axis=1)

    def denominators(gamma):
        s, e, _ = pieces(gamma)
        return [e, z.real - e - omega(s), z.real - e + omega(s)][: 3 if has_phonon else 1]

    def potential(q):
        return peak(squared(q))

    boson = sa.lattice.Boson(lambda q: omega(squared(q)), lambda q: np.sqrt(potential(q)))
    fock, k = diagrams("self_energy", 1, interaction="general"), bands.origin + np.pi * (side < 0)
    options = {"beta": beta, "interaction": boson if has_phonon else potential}
    return Case(
        f"{'Migdal' if has_phonon else 'Fock'} {name} {bands} beta={beta:.4g} z={z:.4g}",
        partial(sa.lattice.integrate, fock, bands, k, z, **options),
        lambda fine: bands.average(partial(integrand, z=retarded(z, fine)), denominators, fine),
        entry if bands.n > 1 else (),
    )


def _bubble(first, second, beta, z):
    """(f(ε′) − f(ε))/(z + ε − ε′), whose limit at ε′ = ε and z = 0 is −f′."""
    f = fermi(first, beta)
    difference = fermi(second, beta) - f
    quotient = np.where(difference == 0, 0, difference / (z + first - second))
    is_limit = (z == 0) & (beta * abs(second - first) < 1e-6)
    return np.where(is_limit, beta * f * (1 - f), quotient)


def response_at_a_symmetric_momentum(rng):
    """The bubble of densities or of pairs at 0 or (π, …, π), with a form factor."""
    bands, beta, is_pair = Bands(rng, has_flux=False), draw_beta(rng), rng.random() < 0.5
    side, slope = pick(rng, 1, -1), pick(rng, 0, 0.5)
    z = draw_z(rng, beta, True, 4.5 * bands.dimension)
    if side == 1 and not is_pair and bands.n == 1:  # the density is conserved
        z, beta = 0j, min(beta, 1000)

    def pieces(gamma):
        (own, left), (other, right) = bands.states(gamma), bands.states(side * gamma)
        overlaps = np.einsum("xpa,xpb->xab", left, right) ** 2
        return (-1 if is_pair else 1) * own[:, :, None], other[:, None], overlaps

    def integrand(gamma, z):
        first, second, overlaps = pieces(gamma)
        bubbles = (overlaps * _bubble(first, second, beta, z)).sum(axis=(1, 2))
        return (1 + slope * gamma) ** 2 * bubbles

    def denominators(gamma):
        first, second, _ = pieces(gamma)
        return first, second, z.real + first - second

    family, k = "pair_response" if is_pair else "polarization", [np.pi * (side < 0)]
    options = {"beta": beta, "form_factor": lambda k: 1 + slope * bands.gamma(k)}
    arguments = diagrams(family, 0), bands, k * bands.dimension, z
    return Case(
        f"{family} q={k[0]:.2g} {bands} beta={beta:.4g} z={z:.4g}",
        partial(sa.lattice.integrate, *arguments, **options),
        lambda fine: bands.average(partial(integrand, z=retarded(z, fine)), denominators, fine),
    )


def _chain(rng):
    """A band with second neighbours and no symmetry."""
    second, phase = rng.uniform(-0.5, 0.5), rng.uniform(0, 2 * np.pi)

    def hopping(k):
        return -2 * np.cos(k) + second * np.cos(2 * k + phase)

    values = hopping(np.linspace(0, 2 * np.pi, 4096))
    level = draw_level(rng, np.ptp(values) / 2) - (values.max() + values.min()) / 2
    return lambda k: hopping(k) + level


def lindhard_function_of_a_chain(rng):
    band, beta, q = _chain(rng), draw_beta(rng), log_uniform(rng, 1e-3, np.pi)
    z = 0j if rng.random() < 0.3 else draw_z(rng, beta, True, 2.5 * q)

    def reference(is_fine):
        return over_chain(
            lambda k: _bubble(band(k), band(k + q), beta, retarded(z, is_fine)),
            lambda k: np.array([band(k), band(k + q), z.real + band(k) - band(k + q)]),
            12 if is_fine else 8,
        )

    arguments = diagrams("polarization", 0), lambda k: band(k[..., 0]), [q], z
    label = f"Lindhard q={q:.3g} beta={beta:.4g} z={z:.4g}"
    return Case(label, partial(sa.lattice.integrate, *arguments, beta=beta), reference)


def second_order_of_a_chain(rng):
    """The direct and the exchange term with a screened V(q), as a sum over a fine lattice."""
    band, beta, k = _chain(rng), log_uniform(rng, 0.1, 30), rng.uniform(0, 2 * np.pi)
    z, width = rng.uniform(-6, 6) + 1j * log_uniform(rng, 0.05, 2), log_uniform(rng, 0.05, 2)

    def potential(q):
        return 1 / (squared(q) + width**2)

    def reference(is_fine):
        q = mesh(720 if is_fine else 512, 1)
        v, e = potential(q), band(k - q[:, 0])
        both = np.add.outer(*[np.arange(len(q))] * 2) % len(q)
        f = fermi(e, beta)
        weights = np.outer(1 - f, 1 - f) * f[both] + np.outer(f, f) * (1 - f)[both]
        return np.mean(v[:, None] * (2 * v[:, None] - v) * weights / (z - e[:, None] - e + e[both]))

    second = diagrams("self_energy", 2, interaction="general", mean_field="hartree-fock")
    arguments, options = (second, lambda k: band(k[..., 0]), [k], z), {"interaction": potential}
    label = f"second order of a chain, screened {width:.2g} beta={beta:.4g} z={z:.4g}"
    return Case(label, partial(sa.lattice.integrate, *arguments, beta=beta, **options), reference)


def second_order_of_a_square_lattice(rng):
    """Σ(r, τ) = G(r, τ)² G(−r, β − τ) of the Hubbard model, at a Matsubara frequency."""
    level, beta = draw_level(rng, 4), log_uniform(rng, 0.1, 30)
    k, z = np.pi / 4 * rng.integers(8, size=2), 1j * np.pi / beta * pick(rng, 1, 3)

    def band(k):
        return level - 2 * np.cos(k).sum(axis=-1)

    def reference(is_fine):
        momenta = mesh(96 if is_fine else 72, 2)
        x, w = np.polynomial.legendre.leggauss(48 if is_fine else 40)
        tau, e = beta * (x + 1) / 2, band(momenta)
        g = np.fft.fft2(np.exp(-tau[:, None, None] * e - np.logaddexp(0, -beta * e))).real / e.size
        sigma = (g**2 * g[::-1] * np.cos(momenta @ k * len(e) / (2 * np.pi))).sum(axis=(1, 2))
        return -beta / 2 * (w * np.exp(z * tau)) @ sigma

    run = partial(sa.lattice.integrate, diagrams("self_energy", 2), band, k, z, beta=beta)
    return Case(f"Hubbard level={level:.5g} beta={beta:.4g} z={z:.4g}", run, reference)


def molecule(rng):
    """The second order of Σ, at any frequency or right beside one of its poles."""
    n, beta = int(rng.integers(3, 25)), pick(rng, np.inf, log_uniform(rng, 0.1, 1000))
    e = rng.uniform(log_uniform(rng, 0.01, 0.5), 2, n) * np.where(np.arange(n) < n / 3, -1, 1)
    factors = rng.normal(size=(n, n, n)) * np.exp(-pick(rng, 0, 3) * rng.random((n, n)))
    factors += factors.transpose(0, 2, 1)
    tensor, f = np.tensordot(factors, factors, (0, 0)) / n**2, fermi(e, beta)
    weights = np.einsum("a,i,b->aib", 1 - f, f, 1 - f) + np.einsum("a,i,b->aib", f, 1 - f, f)
    poles, z = e[:, None, None] - e[:, None] + e, draw_z(rng, beta, False, 3)
    if rng.random() < 0.4:
        z = np.sort(abs(poles[weights > 0.05]))[0] + pick(rng, -1, 1j) * log_uniform(rng, 1e-5, 0.1)
    p, q = rng.integers(n, size=2)
    exact = (
        tensor[p] * (2 * tensor[q] - tensor[q].transpose(2, 1, 0)) * weights / (z - poles)
    ).sum()
    second = diagrams("self_energy", 2, interaction="general", mean_field="hartree-fock")
    run = partial(sa.orbitals.evaluate, second, e, tensor, z, beta=beta)
    return Case(f"molecule n={n} beta={beta:.4g} z={z:.4g}", run, lambda _: exact, (p, q))


FAMILIES = {
    self_energy_of_first_order: 0.35,
    response_at_a_symmetric_momentum: 0.2,
    lindhard_function_of_a_chain: 0.1,
    second_order_of_a_chain: 0.1,
    second_order_of_a_square_lattice: 0.1,
    molecule: 0.15,
}
"""Each with its share of the cases."""
