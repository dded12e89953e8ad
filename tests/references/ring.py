"""A ring of three sites, solved without diagram labels or Matsubara sums."""

from functools import cache, reduce
from itertools import permutations, product

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

SITES, BETA = 3, 1.3
MOMENTA = 2 * np.pi * np.arange(SITES) / SITES
SPINS = UP, DOWN = 0, 1


def band(k):
    """Different at k and −k, so that a momentum of the wrong sign shows."""
    return -np.cos(k[..., 0] - 0.4) + 0.3


def potential(q):
    return 0.5 + 0.4 * np.cos(q[..., 0])


ENERGIES = band(MOMENTA[:, None])


def annihilator(mode):
    factors = [np.diag([1, -1])] * mode + [np.array([[0, 1], [0, 0]])]
    return reduce(np.kron, factors + [np.eye(2)] * (2 * SITES - mode - 1))


C = [[annihilator(spin * SITES + k) for k in range(SITES)] for spin in SPINS]


def density(spin, q):
    return sum(C[spin][k].T @ C[spin][(k + q) % SITES] for k in range(SITES))


def pair(q):
    return sum(C[DOWN][(q - k) % SITES] @ C[UP][k] for k in range(SITES))


@cache
def interaction_terms(interaction):
    """The interaction's operator, and its Hartree energy per unit of density of one spin."""
    if interaction == "hubbard":
        return sum(density(UP, q) @ density(DOWN, -q) for q in range(SITES)) / SITES, 1
    v = potential(MOMENTA[:, None])
    operator = sum(
        v[q] * C[s][(k + q) % SITES].T @ C[t][(p - q) % SITES].T @ C[t][p] @ C[s][k]
        for s, t, k, p, q in product(SPINS, SPINS, *[range(SITES)] * 3)
    )
    return operator / (2 * SITES), 2 * v[0]


@cache
def diagonalise(interaction, u):
    """Levels, states and weights, with the exact Hartree energy taken off the band."""
    operator, hartree = interaction_terms(interaction)
    free = sum(ENERGIES[k] * C[s][k].T @ C[s][k] for s in SPINS for k in range(SITES))
    number = density(UP, 0) + density(DOWN, 0)

    def solve(filling):
        levels, states = np.linalg.eigh(free + u * (operator - hartree * filling * number))
        weights = np.exp(-BETA * levels)
        return levels, states, weights / weights.sum()

    filling = 0.5
    for _ in range(22):
        _, states, weights = solve(filling)
        filling = weights @ np.diag(states.T @ number @ states) / (2 * SITES)
    return solve(filling)


def lehmann(interaction, u, a, b, z, sign):
    """−∫dτ exp(zτ) ⟨a(τ) b†(0)⟩, with sign +1 for fermionic operators and −1 for bosonic ones."""
    levels, states, weights = diagonalise(interaction, u)
    elements = (states.T @ a @ states) * (states.T @ b @ states)
    return np.sum(elements * (weights[:, None] + sign * weights) / (z + levels[:, None] - levels))


def taylor(function):
    """The Taylor coefficients in U, from a fit to real values of U."""
    return (
        Chebyshev.interpolate(np.vectorize(function), 13, [-0.25, 0.25])
        .convert(kind=Polynomial)
        .coef
    )


def self_energy_series(interaction, k, z):
    return taylor(lambda u: z - ENERGIES[k] - 1 / lehmann(interaction, u, C[UP][k], C[UP][k], z, 1))


def response(interaction, u, a, b, z):
    return -lehmann(interaction, u, a, b, z, -1) / SITES


def real_space_integral(edges, k, z, *, n_nodes=7):
    """The product of an edge list's lines, integrated over each vertex's time and site."""
    ends = [vertex for edge in edges for vertex in edge[:2]]
    (first,) = (edge.target for edge in edges if ends.count(edge.source) == 1)
    (last,) = (edge.source for edge in edges if ends.count(edge.target) == 1)
    inner = [edge for edge in edges if min(map(ends.count, edge[:2])) > 1]
    event = {vertex: vertex for edge in inner for vertex in edge[:2]}
    event.update({edge.target: edge.source for edge in inner if edge.statistics == 0})
    moving = sorted(set(event.values()) - {event[first]})

    nodes, node_weights = np.polynomial.legendre.leggauss(n_nodes)
    index = np.array(list(product(range(n_nodes), repeat=len(moving))), dtype=int).T
    ordered = BETA * np.cumprod((nodes[index] + 1) / 2, axis=0)
    weights = np.prod(node_weights[index] * ordered / (nodes[index] + 1), axis=0)
    sites = np.array(list(product(range(SITES), repeat=len(moving))), dtype=int).T
    site = {event[first]: np.zeros(sites.shape[1]), **dict(zip(moving, sites, strict=True))}
    occupation = 1 / (np.exp(BETA * ENERGIES) + 1)

    total = 0
    for latest_first in permutations(moving):
        time = {event[first]: 0 * weights, **dict(zip(latest_first, ordered, strict=True))}
        value = np.outer(
            weights * np.exp(z * time[event[last]]), np.exp(-1j * k * site[event[last]])
        )
        for edge in inner:
            if edge.statistics == 1:
                tail, head = event[edge.source], event[edge.target]
                tau = (time[head] - time[tail])[:, None]
                propagator = np.exp(-ENERGIES * tau) * (occupation - (tau > 0))
                value *= (
                    propagator @ np.exp(1j * np.outer(MOMENTA, site[head] - site[tail])) / SITES
                )
        total += value.sum()
    return total
